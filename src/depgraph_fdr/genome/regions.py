"""Stretches of the genome: CHR:START-END, or the rows of a BED-like file.

Tables of genes have intervals too, and share the functions that find and read their columns.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.dialect import MAX_POSITION, positions, simplified
from depgraph_fdr.files.tables import Chunk, open_table
from depgraph_fdr.genome.chromosomes import (
    NO_SITE,
    UNPLACED,
    ContigNames,
    Genome,
    SpeciesEvidence,
    code_of,
    codes_and_contigs,
    codes_of,
    merged_contigs,
    observed,
    sites_of,
)
from depgraph_fdr.genome.variants import Spans
from depgraph_fdr.runtime import Run

_SHAPE = "Each row needs a chromosome, a start and a larger stop."
MHC = "mhc"  # a word for the next, which covers the human MHC on both GRCh37 and GRCh38
_MHC_REGION = "6:25000000-35000000"
_REGION = re.compile(r"(?P<chr>.+):(?P<start>[0-9]{1,12})-(?P<end>[0-9]{1,12})")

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


@dataclass(frozen=True)
class Intervals:
    """Interval i holds the positions with starts[i] ≤ position < stops[i]. They may overlap."""

    chromosomes: Ints
    starts: Ints
    stops: Ints
    contigs: ContigNames = field(default_factory=dict)

    @staticmethod
    def concatenate(parts: "Sequence[Intervals]") -> "Intervals":
        return Intervals(
            np.concatenate([part.chromosomes for part in parts]),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.stops for part in parts]),
            merged_contigs(part.contigs for part in parts),
        )

    def shifted(self, start_by: int, stop_by: int) -> "Intervals":
        return replace(self, starts=self.starts + start_by, stops=self.stops + stop_by)

    def species_evidence(self) -> SpeciesEvidence:
        return observed(self.chromosomes, self.starts, self.contigs)


@dataclass(frozen=True)
class Region:
    """A region that a user typed. Both ends are included."""

    text: str
    chromosome: int
    start: int
    end: int
    is_human_mhc: bool = False

    @staticmethod
    def parse(text: str, flag: str) -> "Region":
        if text.lower() == MHC:
            return replace(Region.parse(_MHC_REGION, flag), is_human_mhc=True)
        parts = _REGION.fullmatch(text.replace(",", "").strip())
        if not parts or int(parts["start"]) > int(parts["end"]) or not code_of(parts["chr"]):
            raise UsageError(
                f"{flag} must be CHR:START-END, such as {_MHC_REGION}, or the word {MHC}, "
                f"not {quoted(text)}."
            )
        start = min(int(parts["start"]), MAX_POSITION)
        end = min(int(parts["end"]), MAX_POSITION)
        return Region(text, code_of(parts["chr"]), start, end)

    def check_suits(self, genome: Genome, flag: str) -> None:
        if self.is_human_mhc and not genome.is_human:
            raise UsageError(
                f"{flag} {MHC} is the human MHC, {self.text}, but these chromosomes are not a "
                "human's. Give the region as CHR:START-END."
            )

    @property
    def intervals(self) -> Intervals:
        chromosomes = np.array([self.chromosome])
        return Intervals(chromosomes, np.array([self.start]), np.array([self.end + 1]))


class Regions:
    """Intervals under a genome, ready to be searched by site."""

    def __init__(self, intervals: Intervals, genome: Genome) -> None:
        chromosomes = genome.comparable(intervals.chromosomes)
        starts = sites_of(chromosomes, intervals.starts)
        stops = sites_of(chromosomes, intervals.stops)
        order = np.argsort(starts)
        # With an empty interval before all sites, each site has one that starts no later.
        before_all = NO_SITE - 1
        self._starts = np.append(before_all, starts[order])
        self._farthest_stops = np.maximum.accumulate(np.append(before_all, stops[order]))

    def reach_from(self, sites: Ints) -> Ints:
        """For each site, the last stop of the intervals that start no later than it."""
        last_started = self._starts.searchsorted(sites, "right") - 1
        return self._farthest_stops[last_started]

    def touch(self, spans: Spans) -> Bools:
        """Whether each span shares a site with some interval."""
        return spans.first < self.reach_from(spans.last)


def read_regions(path: str, run: Run) -> Intervals:
    """The intervals of a BED-like file, with the numbers as it has them."""
    table = open_table(path, run, is_interval_header, is_interval)
    if len(table.header) < 3:
        raise DataError(f"{table.name} is no table of intervals. {_SHAPE}")
    columns = interval_columns(table.header) or [0, 1, 2]

    def read(chunk: Chunk) -> Intervals:
        cells = interval_cells(chunk, columns, _SHAPE)
        codes, contigs = codes_and_contigs(cells.chromosome_names)
        intervals = Intervals(codes, cells.starts, cells.stops, contigs)
        _merge_over_missing_boundaries(intervals, chunk, run)
        refuse_rows(is_faulty(cells), chunk, columns, _SHAPE)
        return intervals

    intervals = Intervals.concatenate(list(table.scan(read)))
    if not len(intervals.starts):
        raise DataError(f"{table.name} has a header but no interval. Check the step that wrote it.")
    return intervals


def _merge_over_missing_boundaries(intervals: Intervals, chunk: Chunk, run: Run) -> None:
    """Make one interval of two rows that both lack the boundary between them, in place.

    LDetect's AFR file lacks one boundary. One block in place of two only adds edges.
    """
    lacks_stop = intervals.stops[:-1] < 0
    next_lacks_start = intervals.starts[1:] < 0
    same_chromosome = intervals.chromosomes[:-1] == intervals.chromosomes[1:]
    for row in np.flatnonzero(lacks_stop & next_lacks_start & same_chromosome).tolist():
        run.warn(
            f"{chunk.where(row)}: a boundary is missing, so two blocks were merged. "
            "Fill it in to split them."
        )
        intervals.stops[row] = intervals.stops[row + 1]
        intervals.starts[row + 1] = intervals.starts[row]


# Tables with a chromosome, a start and a stop in each row.


class IntervalCells(NamedTuple):
    """The rows of a chunk, with the numbers as the file has them, and -1 for a missing one."""

    chromosome_names: pl.Series
    starts: Ints
    stops: Ints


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


def _first_match(patterns: tuple[str, ...], names: list[str]) -> int | None:
    for pattern in patterns:
        for index, name in enumerate(names):
            if re.fullmatch(pattern, name):
                return index
    return None


def column_name(cell: str) -> str:
    """A header's cell, simplified, and without the table that it came from."""
    return simplified(_DATABASE_AND_TABLE.sub("", cell.strip()))


def is_interval_header(cells: list[str]) -> bool:
    return interval_columns(cells) is not None


def is_interval(cells: list[str]) -> bool:
    """Whether a line begins with a name and two positions."""
    return len(cells) >= 3 and all(re.match(NUMBER_CELL, cell) for cell in cells[1:3])


def interval_cells(chunk: Chunk, indices: list[int], shape: str) -> IntervalCells:
    """The cells of these three columns. A row may lack one, or end before it starts.

    `shape` is a sentence that says what a row needs, for a message.
    """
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
