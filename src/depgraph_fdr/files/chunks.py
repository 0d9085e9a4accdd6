"""Tables are read in chunks, and can be read again without being held in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.workers import Workers

Outcome = TypeVar("Outcome")


class Chunk(ABC):
    height: int

    @abstractmethod
    def columns(self, indices: list[int]) -> list[pl.Series]:
        """Text is trimmed, and empty cells are null."""

    @abstractmethod
    def frame(self, empty: str | None = None) -> pl.DataFrame:
        """Every cell, unchanged. Empty cells of a text table become `empty`."""

    @abstractmethod
    def where(self, row: int) -> str:
        """The file and the line, for a message."""

    def cells(
        self, indices: Iterable[int | None], *, whole: int | None = None, decimal: int | None = None
    ) -> dict[int, pl.Series]:
        """`columns` by index. The columns `whole` and `decimal` may come as numbers, which is quicker."""
        used = [index for index in indices if index is not None]
        return dict(zip(used, self.columns(used), strict=True))

    def frame_of(self, rows: Ints) -> pl.DataFrame:
        """`frame` for a few rows."""
        return self.frame()[rows]

    def tab_separated(self) -> pl.Series | None:
        """Each row as a line of TSV, where that needs no parsing."""
        return None


Load = Callable[[], Chunk]  # does the parsing, so that threads can share it


class Table(ABC):
    name: str
    header: list[str]
    workers: Workers
    has_header = True
    types: object = None  # of the columns, unless all are text
    height = 0  # after the first pass

    @abstractmethod
    def first_pass(self, keep: bool) -> Iterator[Load]:
        """At least one chunk. `keep` allows more passes."""

    @abstractmethod
    def later_pass(self) -> Iterator[tuple[int, Load]]:
        """The same chunks, each with its number of rows."""

    def scan(self, work: Callable[[Chunk], Outcome], *, keep: bool = False) -> Iterator[Outcome]:
        for height, outcome in self.workers.map(
            lambda load: ((c := load()).height, work(c)), self.first_pass(keep)
        ):
            self.height += height
            yield outcome

    def rescan(
        self, work: Callable[[Chunk, slice], Outcome], rows: Ints | None = None
    ) -> Iterator[Outcome]:
        """The slice says which rows a chunk holds. With sorted `rows`, only the first chunk and theirs are read."""

        def wanted() -> Iterator[tuple[Load, slice]]:
            start = 0
            for index, (height, load) in enumerate(self.later_pass()):
                if (
                    rows is None
                    or not index
                    or rows.searchsorted(start) < rows.searchsorted(start + height)
                ):
                    yield load, slice(start, start + height)
                start += height
                self.workers.progress.advance(start / max(self.height, 1))

        return self.workers.map(lambda item: work(item[0](), item[1]), wanted())

    def gather(self, rows: Ints, read: Callable[[Chunk, Ints], pl.DataFrame]) -> pl.DataFrame:
        """Read these rows again. `read` gets each chunk with the sorted rows that it holds."""
        wanted, places = np.unique(rows, return_inverse=True)

        def within(chunk: Chunk, span: slice) -> pl.DataFrame:
            return read(
                chunk, wanted[slice(*wanted.searchsorted([span.start, span.stop]))] - span.start
            )

        return pl.concat(self.rescan(within, wanted))[places]

    def whole_rows(self, rows: Ints) -> pl.DataFrame:
        return self.gather(rows, lambda chunk, own: chunk.frame_of(own))

    def where(self, row: int) -> str:
        """The file and the line of a row, after the first pass."""
        rows = np.array([row])
        return self.gather(
            rows, lambda chunk, own: pl.Series(map(chunk.where, own), dtype=pl.String).to_frame()
        ).item()
