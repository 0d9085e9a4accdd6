"""Split a long table into batches of whole groups, such as traits, without holding it.

A first pass counts each group's rows. The second deals the rows out, and gives each batch as soon
as it is whole. Rows that must wait long, as in a table that is sorted by p, go to TMPDIR.
"""

import io
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.streams import Spool
from depgraph_fdr.files.tables import Chunk, Load, Table, stripped
from depgraph_fdr.runtime import Run

BATCH_ROWS = 1_000_000  # about; a group with a quarter of these is a batch of its own
_CHUNK_ROWS = 1 << 17
# The columns that are added to a table's own, whose names are their numbers.
_ROW = "row"
_GROUP = "group"
_BATCH = "batch"


def count_groups(table: Table, column: int) -> dict[str, int]:
    """Scan the table, and count the rows of each name in `column`, by first appearance."""

    def count_in(chunk: Chunk) -> dict[str, int]:
        names = _names_in(chunk, column)
        if names.has_nulls():
            raise DataError(
                f"{chunk.where(names.is_null().arg_true()[0])}: column "
                f"{quoted(table.header[column])} is empty. Name the trait of every row."
            )
        return dict(zip(names.unique(maintain_order=True), names.unique_counts(), strict=True))

    counts: Counter[str] = Counter()
    for of_chunk in table.scan(count_in, keep=True, only=column):
        counts.update(of_chunk)
    return dict(counts)


def batches_of_groups(table: Table, column: int, counts: dict[str, int]) -> Iterator["Batch"]:
    """Read the table again, and give its rows in batches. `counts` are from `count_groups`."""
    names = list(counts)
    sizes = np.array(list(counts.values()))
    batch_of_group = _batch_numbers(sizes)
    name_type = pl.Enum(names)

    def deal(chunk: Chunk, span: slice) -> list[pl.DataFrame]:
        groups = _names_in(chunk, column).cast(name_type).to_physical().to_numpy()
        rows = np.arange(span.start, span.stop)
        added = {_ROW: rows, _GROUP: groups, _BATCH: batch_of_group[groups]}
        return chunk.frame().drop(str(column)).with_columns(**added).partition_by(_BATCH)

    header = [name for index, name in enumerate(table.header) if index != column]
    rows_to_come = np.bincount(batch_of_group, sizes)
    waiting = _WaitingRows(table.name)
    for pieces in table.rescan(deal):
        for piece in pieces:
            number = piece[_BATCH][0]
            waiting.add(number, piece.drop(_BATCH))
            rows_to_come[number] -= piece.height
            if not rows_to_come[number]:
                yield Batch(table, header, names, waiting.take(number))


@dataclass(frozen=True)
class Batch:
    """All the rows of some groups of a long table, in its order, without the groups' column."""

    _source: Table
    _header: list[str]
    _all_names: list[str]
    _frame: pl.DataFrame

    def rows_by_group(self) -> dict[str, Ints]:
        """Each group's rows, as indices into the batch."""
        groups = self._frame[_GROUP].to_numpy()
        order = np.argsort(groups, kind="stable")
        numbers, starts = np.unique(groups[order], return_index=True)
        names = [self._all_names[number] for number in numbers]
        return dict(zip(names, np.split(order, starts[1:]), strict=True))

    def only(self, rows: Ints) -> "Batch":
        return replace(self, _frame=self._frame[rows])

    def as_table(self, run: Run) -> Table:
        """The rows as a table whose messages name the file, the line and the group."""
        cells = self._frame.drop(_ROW, _GROUP)
        cells.columns = [str(index) for index in range(cells.width)]
        whole = _FrameChunk(cells, np.arange(cells.height), self._where)
        return _FrameTable(self._source.name, self._header, run, whole)

    def _where(self, row: int) -> str:
        name = self._all_names[self._frame[_GROUP][row]]
        return f"{self._source.where(self._frame[_ROW][row])} ({quoted(name)})"


def _names_in(chunk: Chunk, column: int) -> pl.Series:
    return chunk.columns([column])[0].cast(pl.String)


def _batch_numbers(sizes: Ints) -> Ints:
    """For each group, its batch. Small groups share batches of about equal size."""
    is_large = sizes >= BATCH_ROWS // 4
    small_sizes = np.where(is_large, 0, sizes)
    total = max(int(small_sizes.sum()), 1)
    shared_count = math.ceil(total / BATCH_ROWS)
    rows_before = np.cumsum(small_sizes) - small_sizes
    return np.where(
        is_large, shared_count + np.cumsum(is_large), rows_before * shared_count // total
    )


class _WaitingRows:
    """The pieces of batches that are not yet whole: in memory at first, and then in TMPDIR."""

    def __init__(self, name: str) -> None:
        self._spool = Spool(f"the rows of {name}, sorted by trait,")
        self._pieces: dict[int, list[Callable[[], pl.DataFrame]]] = defaultdict(list)
        self._rows_held: Counter[int] = Counter()

    def add(self, batch: int, piece: pl.DataFrame) -> None:
        if self._rows_held.total() <= 2 * BATCH_ROWS:
            self._rows_held[batch] += piece.height
            self._pieces[batch].append(piece.clone)
            return
        data = piece.write_ipc(None, compression="lz4").getvalue()
        self._pieces[batch].append(partial(self._read, self._spool.append(data), len(data)))

    def take(self, batch: int) -> pl.DataFrame:
        del self._rows_held[batch]
        return pl.concat([read() for read in self._pieces.pop(batch)], how="vertical_relaxed")

    def _read(self, offset: int, length: int) -> pl.DataFrame:
        return pl.read_ipc(io.BytesIO(self._spool.read(offset, length)))


@dataclass(frozen=True)
class _FrameChunk(Chunk):
    """Some `rows` of a batch, whose `cells` are text or have the types of a parquet file."""

    content: pl.DataFrame
    rows: Ints
    where_in_batch: Callable[[int], str]

    @property
    def height(self) -> int:
        return len(self.rows)

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return [_numbers_or_text(self.content[:, index]) for index in indices]

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        return self.content if empty is None else self.content.fill_null(empty)

    def where(self, row: int) -> str:
        return self.where_in_batch(int(self.rows[row]))

    def subset(self, rows: Ints | slice) -> "_FrameChunk":
        return replace(self, content=self.content[rows], rows=self.rows[rows])

    def aligned(self, order: Sequence[int], as_text: bool) -> Chunk:
        raise AssertionError("a batch is never one of several files")


def _numbers_or_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float64 or column.dtype.is_integer():
        return column
    if column.dtype.is_nested():
        raise DataError("a chosen column holds lists or records. Choose a plain column.")
    return stripped(column.cast(pl.String))


class _FrameTable(Table):
    def __init__(self, name: str, header: list[str], run: Run, whole: _FrameChunk) -> None:
        super().__init__(name, header, run)
        self._whole = whole

    @property
    def height(self) -> int:
        return self._whole.height

    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        return (load for _, load in self.later_pass())

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        for start in range(0, self.height, _CHUNK_ROWS):
            stop = min(start + _CHUNK_ROWS, self.height)
            yield stop - start, partial(self._whole.subset, slice(start, stop))
