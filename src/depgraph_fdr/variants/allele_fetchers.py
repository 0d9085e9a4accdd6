"""Alleles are often not needed, so they stay in their file until some rows are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.runtime.arrays import Ints, ranks
from depgraph_fdr.variants.allele_codes import (
    CodedAlleles,
    coded,
    concatenated_alleles,
    unknown_alleles,
)

# Given rows, it returns their alleles as two text columns, "a1" and "a2".
AlleleFetcher = Callable[[Ints], pl.DataFrame]

_FEW_ROWS = 0.02  # of a chunk: up to this share, cutting them out is quicker than parsing all


class CodedFetcher(ABC):
    """An `AlleleFetcher` that can give millions of rows without holding their text."""

    @abstractmethod
    def coded(self, rows: Ints) -> CodedAlleles:
        """The alleles of these rows, which may come in any order, and may repeat."""

    def __call__(self, rows: Ints) -> pl.DataFrame:
        return self.coded(rows).text()


def fetched(fetcher: AlleleFetcher | None, rows: Ints) -> CodedAlleles:
    """The alleles of these rows, which are unknown if there is no fetcher."""
    if fetcher is None or not len(rows):
        return unknown_alleles(len(rows))
    if isinstance(fetcher, CodedFetcher):
        return fetcher.coded(rows)
    text = fetcher(rows)
    return coded(text["a1"], text["a2"])


def alleles_in(table: Table, first_column: int, second_column: int) -> AlleleFetcher:
    """A fetcher that reads two columns of a table again."""
    return _InTable(table, [first_column, second_column])


def alleles_held(alleles: CodedAlleles) -> AlleleFetcher:
    """A fetcher of alleles that have been read already."""
    return _Held(alleles)


def fetcher_among(fetcher: AlleleFetcher | None, kept: Ints) -> AlleleFetcher | None:
    """The fetcher of the list that holds only the rows `kept`."""
    if fetcher is None:
        return None
    return _Among(fetcher, kept)


def joined_fetcher(fetchers: Sequence[AlleleFetcher | None], starts: Ints) -> AlleleFetcher | None:
    """The fetcher of several lists put end to end, of which list i begins at row starts[i]."""
    if all(fetcher is None for fetcher in fetchers):
        return None
    return _Joined(fetchers, starts)


@dataclass(frozen=True, eq=False)
class _InTable(CodedFetcher):
    table: Table
    columns: list[int]

    def coded(self, rows: Ints) -> CodedAlleles:
        if (rows[1:] >= rows[:-1]).all():
            return self._of_sorted(rows)
        # A table is read from its start to its end.
        is_wanted = np.zeros(rows.max() + 1, bool)
        is_wanted[rows] = True
        places = np.cumsum(is_wanted, dtype=np.int32) - 1
        return self._of_sorted(np.flatnonzero(is_wanted)).take(places[rows])

    def _of_sorted(self, rows: Ints) -> CodedAlleles:
        rows = rows.astype(np.int64, copy=False)  # else each search would convert them all

        def read(chunk: Chunk, span: slice) -> CodedAlleles:
            first, last = rows.searchsorted([span.start, span.stop])
            return self._of_chunk(chunk, rows[first:last] - span.start)

        return concatenated_alleles(list(self.table.rescan(read, rows)))

    def _of_chunk(self, chunk: Chunk, rows: Ints) -> CodedAlleles:
        if not len(rows):
            return unknown_alleles(0)
        if len(rows) > _FEW_ROWS * chunk.height:
            first, second = chunk.columns(self.columns)
            return coded(first, second).take(rows)
        cells = chunk.frame_of(rows)
        first, second = (_trimmed(cells.to_series(column)) for column in self.columns)
        return coded(first, second)


@dataclass(frozen=True, eq=False)
class _Held(CodedFetcher):
    alleles: CodedAlleles

    def coded(self, rows: Ints) -> CodedAlleles:
        return self.alleles.take(rows)


@dataclass(frozen=True, eq=False)
class _Among(CodedFetcher):
    whole: AlleleFetcher
    kept: Ints

    def coded(self, rows: Ints) -> CodedAlleles:
        return fetched(self.whole, self.kept[rows])


@dataclass(frozen=True, eq=False)
class _Joined(CodedFetcher):
    fetchers: Sequence[AlleleFetcher | None]
    starts: Ints

    def coded(self, rows: Ints) -> CodedAlleles:
        owners = self.starts.searchsorted(rows, "right") - 1
        parts = []
        for number, fetcher in enumerate(self.fetchers):
            own_rows = rows[owners == number] - self.starts[number]
            parts.append(fetched(fetcher, own_rows))
        by_owner = concatenated_alleles(parts)
        return by_owner.take(ranks(owners))


def _trimmed(cells: pl.Series) -> pl.Series:
    """The cells as `Chunk.columns` gives them."""
    return cells.cast(pl.String).str.strip_chars().replace("", None)
