"""Tables with a chromosome, a start and a stop in each row, as BED has."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import simplified
from depgraph_fdr.files.numbers import positions
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_of

# Patterns for simplified names, the likeliest first.
_CHROMOSOME_NAMES = (
    r"chr(om(osome)?)?(name)?|chromosomescaffoldname",
    r"chromosomes|seq(names?|id)|contig",
)
# What the bounds may be of. A gene's outweigh its transcript's, and an exon's are never meant.
_OWNERS = ("(chrom|gene|tx)?", "transcript|(annotation)?genomicrange|seq(region)?")
_UNIT = r"(bp|pos(ition)?|loc(ation)?)?(onthegenomicaccession)?"
_START_NAMES = tuple(f"({owner})(start|begin|from){_UNIT}" for owner in _OWNERS)
_STOP_NAMES = tuple(f"({owner})(stop|end|to){_UNIT}" for owner in _OWNERS)
# UCSC's Table Browser writes hg19.knownGene.chrom once it joins two tables.
_DATABASE_AND_TABLE = re.compile(r"^#?[a-zA-Z]+\d+\.\w+\.(?=\w)")
NUMBER_CELL = "^[0-9][0-9.,eE+' \xa0\u202f]*$"  # in any spelling of a spreadsheet's


class IntervalCells(NamedTuple):
    """The rows of a chunk, with the numbers as the file has them, and -1 for a missing one."""

    chromosome_names: pl.Series
    starts: Ints
    stops: Ints


def column_name(cell: str) -> str:
    """A header's cell, simplified, and without the table that it came from."""
    return simplified(_DATABASE_AND_TABLE.sub("", cell.strip()))


def interval_columns(cells: list[str]) -> list[int] | None:
    """The columns of the chromosome, the start and the stop, if this header has all three."""
    names = [column_name(cell) for cell in cells]
    columns = []
    for patterns in (_CHROMOSOME_NAMES, _START_NAMES, _STOP_NAMES):
        column = _first_match(patterns, names)
        if column is None:
            return None
        columns.append(column)
    return columns


def is_interval(cells: list[str]) -> bool:
    """Whether a line begins with a name and two positions."""
    return len(cells) >= 3 and all(re.match(NUMBER_CELL, cell) for cell in cells[1:3])


def read_intervals(
    chunk: Chunk, indices: list[int], shape: str, lost_boundary: Callable[[str], None] | None = None
) -> IntervalCells:
    """The intervals in a chunk, each of which must be whole.

    Args:
        chunk: Some rows of the table.
        indices: The columns of the chromosome, the start and the stop.
        shape: A sentence that says what a row needs, for a message.
        lost_boundary: If given, two rows that both lack the boundary between them become one
            interval, and this is called with the place of the first.
    """
    intervals = interval_cells(chunk, indices, shape)
    if lost_boundary is not None:
        for row in _rows_before_lost_boundaries(intervals):
            lost_boundary(chunk.where(row))
            intervals.stops[row] = intervals.stops[row + 1]
            intervals.starts[row + 1] = intervals.starts[row]
    refuse_rows(is_faulty(intervals), chunk, indices, shape)
    return intervals


def interval_cells(chunk: Chunk, indices: list[int], shape: str) -> IntervalCells:
    """Like `read_intervals`, but a row may lack a cell or end before it starts."""
    names, start_cells, stop_cells = chunk.columns(indices)
    starts = positions(start_cells, chunk.where, shape).astype(np.int64)
    stops = positions(stop_cells, chunk.where, shape).astype(np.int64)
    return IntervalCells(names.cast(pl.String), starts, stops)


def is_faulty(intervals: IntervalCells) -> Bools:
    """Which rows are no interval."""
    lacks_chromosome = codes_of(intervals.chromosome_names) == UNPLACED
    return lacks_chromosome | (intervals.starts < 0) | (intervals.stops < intervals.starts)


def refuse_rows(faulty: Bools, chunk: Chunk, indices: list[int], shape: str) -> None:
    """Stop at the first of the `faulty` rows, if there is one."""
    if not faulty.any():
        return
    row = int(faulty.argmax())
    cells = [column.cast(pl.String)[row] or "NA" for column in chunk.columns(indices)]
    raise DataError(f"{chunk.where(row)}: {quoted(' '.join(cells))} is no interval. {shape}")


def _first_match(patterns: tuple[str, ...], names: list[str]) -> int | None:
    for pattern in patterns:
        for index, name in enumerate(names):
            if re.fullmatch(pattern, name):
                return index
    return None


def _rows_before_lost_boundaries(intervals: IntervalCells) -> list[int]:
    codes = codes_of(intervals.chromosome_names)
    lacks_stop = intervals.stops[:-1] < 0
    next_lacks_start = intervals.starts[1:] < 0
    same_chromosome = codes[:-1] == codes[1:]
    return list(np.flatnonzero(lacks_stop & next_lacks_start & same_chromosome).tolist())
