"""A few rows of a table, against which a guess from a column's name is checked.

Nothing here refuses a cell. That is left to the pass that reads every row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import is_missing
from depgraph_fdr.files.tables import Chunk, Table, column_of
from depgraph_fdr.sumstats.pvalues import numbers_in

# Enough to know a share within about two percent, and parsed in a millisecond.
SAMPLE_ROWS = 2000
# With fewer rows, chance could pass for agreement or hide it.
FEWEST_TO_COMPARE = 20
# Two z of one test differ by rounding, and by about a tenth where p comes from a t distribution, a
# likelihood ratio or genomic control.
_ABSOLUTE_TOLERANCE = 0.1
_RELATIVE_TOLERANCE = 0.1
# Rare variants stray further. The z of another test would be that close in about a fifth of rows.
_SHARE_OF_CLOSE = 0.7


@dataclass(frozen=True)
class Sample:
    """The `chunks` hold these sorted `rows` of a table, and no others."""

    chunks: list[Chunk]
    rows: Ints
    _texts: dict[int, pl.Series] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def of_chunk(chunk: Chunk, size: int = SAMPLE_ROWS) -> "Sample":
        """Take evenly spread rows of one chunk, numbered from its start."""
        rows = evenly_spread(chunk.height, size)
        return Sample([chunk.subset(rows)], rows)

    @staticmethod
    def of_rows(table: Table, rows: Ints) -> "Sample":
        """Read these sorted rows again, with all their cells."""

        def own_rows(chunk: Chunk, span: slice) -> Chunk:
            first, last = rows.searchsorted([span.start, span.stop])
            return chunk.subset(rows[first:last] - span.start)

        return Sample(list(table.rescan(own_rows, rows)), rows)

    @staticmethod
    def concatenate(parts: "Sequence[Sample]", starts: Sequence[int]) -> "Sample":
        """Join the samples of chunks that begin at these rows of the table."""
        chunks = [chunk for part in parts for chunk in part.chunks]
        rows = [part.rows + start for part, start in zip(parts, starts, strict=True)]
        return Sample(chunks, np.concatenate(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def thinned(self) -> "Sample":
        """Keep about SAMPLE_ROWS rows, by whole chunks."""
        heights = [chunk.height for chunk in self.chunks]
        rows_by_chunk = np.split(self.rows, np.cumsum(heights[:-1], dtype=np.int64))
        step = max(len(self) // SAMPLE_ROWS, 1)
        return Sample(self.chunks[::step], np.concatenate(rows_by_chunk[::step]))

    def text(self, index: int) -> pl.Series:
        """A column's cells; null where they are missing."""
        if index not in self._texts:  # many checks ask for the same few columns
            self._texts[index] = self._parsed(index)
        return self._texts[index].clone()

    def _parsed(self, index: int) -> pl.Series:
        try:
            cells = column_of(self.chunks, index)
        except DataError:  # the column holds lists or records
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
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


def evenly_spread(height: int, size: int) -> Ints:
    """At most `size` of the numbers below `height`, in order."""
    if height <= size:
        return np.arange(height)
    return np.arange(size) * height // size


def can_be_compared(first: Floats, second: Floats) -> bool:
    """Whether enough rows have a number in both columns."""
    has_both = np.isfinite(first) & np.isfinite(second)
    return int(has_both.sum()) >= FEWEST_TO_COMPARE


def are_the_same_z(first: Floats, second: Floats) -> bool:
    """Whether two columns hold about the same z in most rows that have both, of one at least."""
    has_both = np.isfinite(first) & np.isfinite(second)
    if not has_both.any():
        return False
    is_close = np.isclose(
        first[has_both], second[has_both], rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE
    )
    return bool(is_close.mean() >= _SHARE_OF_CLOSE)


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, over the rows that have both. NaN if they are too few, or one is constant."""
    if not can_be_compared(first, second):
        return float("nan")
    has_both = np.isfinite(first) & np.isfinite(second)
    pairs = pl.DataFrame({"first": first[has_both], "second": second[has_both]})
    return float(pairs.select(pl.corr("first", "second", method="spearman")).item())
