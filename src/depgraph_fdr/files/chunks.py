"""Tables are read in chunks, and can be read again without being held in memory."""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.workers import Workers

Outcome = TypeVar("Outcome")


class Chunk(ABC):
    """`height` consecutive rows of a table. Its columns and its rows count from 0."""

    def __init__(self, height: int) -> None:
        self.height = height

    @abstractmethod
    def columns(self, indices: list[int]) -> list[pl.Series]:
        """These columns, in this order. Text is trimmed, and empty cells are null."""

    @abstractmethod
    def frame(self, empty: str | None = None) -> pl.DataFrame:
        """Every cell, unchanged. Empty cells of a text table become `empty`."""

    @abstractmethod
    def where(self, row: int) -> str:
        """The file and the line of a row, for a message. It may take a pass over the file."""

    def cells(
        self, indices: Iterable[int | None], *, whole: int | None = None, decimal: int | None = None
    ) -> dict[int, pl.Series]:
        """`columns`, each under its index.

        Args:
            indices: The columns. None stands for one that the table lacks, and is passed over.
            whole: One of them that may come as integers, which is quicker than as text.
            decimal: One of them that may come as floats.
        """
        used = [index for index in indices if index is not None]
        return dict(zip(used, self.columns(used), strict=True))

    def frame_of(self, rows: Ints) -> pl.DataFrame:
        """`frame` for a few rows."""
        return self.frame()[rows]

    def subset(self, rows: Ints) -> "Chunk":
        """A few rows as a chunk. Where it can, it lets go of the other rows' memory."""
        return _Subset(self, rows)

    def plain_text(self) -> bytes | None:
        """The rows as TSV, each ending in a newline, where the chunk holds them so."""
        return None

    def tab_separated(self) -> pl.Series | None:
        """Each row as a line of TSV, where that needs no parsing."""
        return None


Load = Callable[[], Chunk]  # does the reading and parsing, so that threads can share them


class SizedLoad(NamedTuple):
    height: int  # of the chunk that it will load
    load: Load


class Table(ABC):
    """A table that is read with `scan`, once, since it may come from a pipe.

    Only a scan with `keep` can be followed by `rescan`, `gather`, `whole_rows` and `where`.

    Attributes:
        name: The file, for messages.
        header: The columns' names; or the first row's cells, if `has_header` is false.
        types: Equal for tables whose columns have equal types. None if all are text.
    """

    def __init__(
        self,
        name: str,
        header: list[str],
        workers: Workers,
        *,
        has_header: bool = True,
        types: Hashable = None,
    ) -> None:
        self.name = name
        self.header = header
        self.workers = workers
        self.has_header = has_header
        self.types = types
        self._peeked_pass: Iterator[Load] | None = None

    @property
    @abstractmethod
    def height(self) -> int:
        """The number of rows. A text table knows only of those that have been scanned."""

    @abstractmethod
    def first_pass(self, keep: bool) -> Iterator[Load]:
        """At least one chunk. `keep` allows more passes."""

    @abstractmethod
    def later_pass(self) -> Iterator[SizedLoad]:
        """The same chunks again."""

    def with_header(self, header: list[str]) -> "Table":
        """This table with other names for its columns, to be used in its place."""
        return _Renamed(self, header)

    def peek(self) -> Chunk:
        """The first chunk that has rows, or else an empty one. Call it once, before `scan`.

        That scan begins with the same chunks, and has `keep`.
        """
        loads = self.first_pass(keep=True)
        chunks = deque([next(loads)()])
        while not chunks[-1].height:
            load = next(loads, None)
            if load is None:
                break
            chunks.append(load())
        self._peeked_pass = itertools.chain(_loads_of(chunks), loads)
        return chunks[-1]

    def scan(self, work: Callable[[Chunk], Outcome], *, keep: bool = False) -> Iterator[Outcome]:
        """The outcome of `work` for each chunk, in order. It runs in the workers' threads."""

        def load_and_work(load: Load) -> Outcome:
            return work(load())

        loads = self._peeked_pass or self.first_pass(keep)
        yield from self.workers.map(load_and_work, loads)

    def rescan(
        self, work: Callable[[Chunk, slice], Outcome], rows: Ints | None = None
    ) -> Iterator[Outcome]:
        """`scan` again.

        Args:
            work: It is given each chunk, and the slice of the table's rows that the chunk holds.
            rows: If given, sorted rows. Only their chunks are read, and the first in any case.
        """

        def load_and_work(placed_load: tuple[Load, slice]) -> Outcome:
            load, span = placed_load
            return work(load(), span)

        return self.workers.map(load_and_work, self._loads_holding(rows))

    def gather(self, rows: Ints, read: Callable[[Chunk, Ints], pl.DataFrame]) -> pl.DataFrame:
        """Read some rows again, and return what `read` makes of them, in the order of `rows`.

        Args:
            rows: Rows of the table, in any order. They may repeat.
            read: It is given a chunk and sorted rows of that chunk, and returns a row for each.
        """
        wanted, places = np.unique(rows, return_inverse=True)

        def read_own_rows(chunk: Chunk, span: slice) -> pl.DataFrame:
            return read(chunk, _rows_within(wanted, span) - span.start)

        in_table_order = pl.concat(self.rescan(read_own_rows, wanted))
        return in_table_order[places]

    def whole_rows(self, rows: Ints) -> pl.DataFrame:
        """Every cell of these rows, unchanged."""
        return self.gather(rows, lambda chunk, own_rows: chunk.frame_of(own_rows))

    def where(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        start = 0
        for height, load in self.later_pass():
            if row < start + height:
                return load().where(row - start)
            start += height
        raise IndexError(f"{self.name} has no row {row}")

    def _loads_holding(self, rows: Ints | None) -> Iterator[tuple[Load, slice]]:
        total = max(self.height, 1)
        start = 0
        for index, (height, load) in enumerate(self.later_pass()):
            span = slice(start, start + height)
            if rows is None or index == 0 or len(_rows_within(rows, span)):
                yield load, span
            start = span.stop
            self.workers.progress.advance(start / total)


class _Subset(Chunk):
    def __init__(self, chunk: Chunk, rows: Ints) -> None:
        super().__init__(len(rows))
        self._chunk = chunk
        self._rows = rows

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return [column.gather(self._rows) for column in self._chunk.columns(indices)]

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        return self._chunk.frame(empty)[self._rows]

    def where(self, row: int) -> str:
        return self._chunk.where(int(self._rows[row]))


class _Renamed(Table):
    def __init__(self, table: Table, header: list[str]) -> None:
        super().__init__(
            table.name, header, table.workers, has_header=table.has_header, types=table.types
        )
        self._table = table

    @property
    def height(self) -> int:
        return self._table.height

    def first_pass(self, keep: bool) -> Iterator[Load]:
        return self._table.first_pass(keep)

    def later_pass(self) -> Iterator[SizedLoad]:
        return self._table.later_pass()


def _loads_of(chunks: deque[Chunk]) -> Iterator[Load]:
    """A load for each chunk. They leave the queue, so that their memory can be freed."""

    def loaded(chunk: Chunk) -> Chunk:
        return chunk

    while chunks:
        yield partial(loaded, chunks.popleft())


def _rows_within(sorted_rows: Ints, span: slice) -> Ints:
    first, last = sorted_rows.searchsorted([span.start, span.stop])
    return sorted_rows[first:last]
