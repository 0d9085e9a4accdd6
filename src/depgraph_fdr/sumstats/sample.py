"""A few rows of a table, against which a guess from a column's name is checked.

Nothing here refuses a cell. That is left to the pass that reads every row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.numbers import is_missing, respelled
from depgraph_fdr.runtime.arrays import Floats, Ints

# Enough to know a share within about two percent, and parsed in a millisecond.
SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Sample:
    """The `chunks` hold these sorted `rows` of a table, and no others."""

    chunks: list[Chunk]
    rows: Ints

    @staticmethod
    def of_chunk(chunk: Chunk, size: int = SAMPLE_ROWS) -> "Sample":
        """Evenly spread rows of one chunk, numbered from its start."""
        rows = evenly_spread(chunk.height, size)
        return Sample([chunk.subset(rows)], rows)

    @staticmethod
    def of_rows(table: Table, rows: Ints) -> "Sample":
        """Read these sorted rows again."""

        def own_rows(chunk: Chunk, span: slice) -> Chunk:
            first, last = rows.searchsorted([span.start, span.stop])
            return chunk.subset(rows[first:last] - span.start)

        return Sample(list(table.rescan(own_rows, rows)), rows)

    @staticmethod
    def concatenate(parts: "Sequence[Sample]", starts: Sequence[int]) -> "Sample":
        """The samples of chunks that begin at these rows of the table."""
        chunks = [chunk for part in parts for chunk in part.chunks]
        rows = [part.rows + start for part, start in zip(parts, starts, strict=True)]
        return Sample(chunks, np.concatenate(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def thinned(self) -> "Sample":
        """The rows of a few of its chunks, since each chunk is parsed by itself."""
        heights = [chunk.height for chunk in self.chunks]
        rows_by_chunk = np.split(self.rows, np.cumsum(heights[:-1], dtype=np.int64))
        step = max(len(self) // SAMPLE_ROWS, 1)
        return Sample(self.chunks[::step], np.concatenate(rows_by_chunk[::step]))

    def text(self, index: int) -> pl.Series:
        """A column's cells; null where they are missing."""
        try:
            parts = [chunk.columns([index])[0].cast(pl.String) for chunk in self.chunks]
        except DataError:  # the column holds lists or records
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        cells = pl.concat(parts, rechunk=True)
        return cells.set(is_missing(cells), None)

    def numbers(self, index: int) -> Floats:
        """A column's numbers; NaN where a cell is none."""
        return numbers_in(self.text(index))

    def is_empty(self, index: int) -> bool:
        return self.text(index).null_count() == len(self)

    def first_filled(self, candidates: Sequence[int]) -> int | None:
        """The first of these columns that is not empty. If all are, the first."""
        if len(candidates) > 1:
            for index in candidates:
                if not self.is_empty(index):
                    return index
        return next(iter(candidates), None)


def numbers_in(cells: pl.Series) -> Floats:
    """Text as numbers; NaN where it is none."""
    return respelled(cells).cast(pl.Float64, strict=False).to_numpy(writable=True)


def share_matching(cells: pl.Series, pattern: str) -> float:
    """The share of the cells, among those that are not null, in which a pattern is found."""
    present = cells.drop_nulls()
    if present.is_empty():
        return 0.0
    return int(present.str.contains(pattern).sum()) / len(present)


def evenly_spread(height: int, size: int) -> Ints:
    """At most `size` of the numbers below `height`, in order."""
    if height <= size:
        return np.arange(height)
    return np.arange(size) * height // size
