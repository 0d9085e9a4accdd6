"""Tables with a chromosome, a start and a stop in each row, as BED has."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import simplified
from depgraph_fdr.files.numbers import positions
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.variants.chromosomes import codes_of

_NAMES = (
    r"chr(om(osome)?)?(name)?|chromosomescaffoldname|seqnames?",
    r"(chrom|gene|tx)?(start|begin|from)(bp|pos(ition)?)?",
    r"(chrom|gene|tx)?(stop|end|to)(bp|pos(ition)?)?",
)


def interval_columns(cells: list[str]) -> list[int] | None:
    """Where a header has the three."""
    found = [
        next(
            (index for index, cell in enumerate(cells) if re.fullmatch(name, simplified(cell))), -1
        )
        for name in _NAMES
    ]
    return None if -1 in found else found


def is_interval(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(
        re.fullmatch(r"\d[\d.,eE+' \xa0\u202f]*", cell) for cell in cells[1:3]
    )


def read_intervals(
    chunk: Chunk, indices: list[int], shape: str, lost_boundary: Callable[[str], None] | None = None
) -> tuple[pl.Series, Ints, Ints]:
    """The chromosomes' names, the starts and the stops. With `lost_boundary`, two rows that lack theirs are merged."""
    names, *bounds = chunk.columns(indices)
    codes = codes_of(names)
    starts, stops = (np.array(positions(column, chunk.where, shape), np.int64) for column in bounds)
    if lost_boundary:
        for row in np.flatnonzero(
            (stops[:-1] < 0) & (starts[1:] < 0) & (codes[:-1] == codes[1:])
        ).tolist():
            lost_boundary(chunk.where(row))
            stops[row], starts[row + 1] = stops[row + 1], starts[row]
    if len(bad := np.flatnonzero((codes == 0) | (starts < 0) | (stops < starts))):
        cells = " ".join(column.cast(pl.String)[int(bad[0])] or "NA" for column in (names, *bounds))
        raise DataError(f"{chunk.where(bad[0])}: {quoted(cells)} is no interval. {shape}")
    return names.cast(pl.String), starts, stops
