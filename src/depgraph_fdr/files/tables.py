"""Tables that are read in chunks, and can be read again without being held in memory.

A table is one text file (`TextTable`), one source of Arrow's arrays (in `parquet`), or several of
those in a row (`Concatenation`). Whichever it is, its readers see only `Table` and `Chunk`.
"""

import itertools
import os
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints, ranks
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.dialect import (
    EmptyFileError,
    HeaderTest,
    Layout,
    find_late_header,
    find_layout,
    is_number,
    trimmed,
)
from depgraph_fdr.files.rows import PlainRows, plain_rows
from depgraph_fdr.files.streams import Block, Spool, Stream, text_blocks
from depgraph_fdr.runtime import Run

Outcome = TypeVar("Outcome")
Load = Callable[[], "Chunk"]  # makes a chunk, in whichever thread will work on it

_SHORT_BLOCK_BYTES = 1 << 16  # a first block below this size may end above the header
_TAIL_BYTES = 4096  # of the first block: if metadata go on there, the header is further down
_NAMES_SHOWN = 5


def stripped(cells: pl.Series) -> pl.Series:
    """Text without blanks around it, and null where nothing is left."""
    cells = cells.str.strip_chars()
    is_empty = cells == ""
    return cells.set(is_empty.fill_null(False), None) if is_empty.any() else cells


def open_table(
    path: str,
    run: Run,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> "Table":
    """Open text or parquet, compressed or not, as its content shows; or a folder of parquet files.

    `is_header` and `is_row` find the start of a text table, as `find_layout` says.
    """
    # pyarrow is slow to import, so these two wait until they are needed.
    if os.path.isdir(path):
        from depgraph_fdr.files.parquet import parquet_folder_table

        return parquet_folder_table(path, run)
    stream = Stream(path)
    if stream.is_parquet:
        from depgraph_fdr.files.parquet import parquet_table

        return parquet_table(stream, run)
    return open_text_table(stream, text_blocks(stream, run), run, is_header, is_row)


def open_text_table(
    stream: Stream,
    blocks: Iterator[Block],
    run: Run,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> "TextTable":
    """`open_table` for a caller that has looked at the text already. `blocks` are all of it."""
    head = list(itertools.islice(blocks, 1))
    if head and _may_end_above_header(head[0]):
        head.extend(itertools.islice(blocks, 1))
    layout = find_layout(stream.name, b"".join(block.data for block in head), is_header, is_row)
    blocks = itertools.chain(iter(head), blocks)  # a used iterator lets go of its list

    if is_header is not None and is_row is None:
        header_has_number = any(map(is_number, layout.header))
        if header_has_number and not is_header(trimmed(layout.header)):
            layout, blocks = _search_all_blocks(stream.name, blocks, layout, is_header)
    return TextTable(stream, blocks, layout, run)


class Chunk(ABC):
    """Some rows of a table, as text or as Arrow's arrays. Its columns and rows count from 0."""

    @property
    @abstractmethod
    def height(self) -> int:
        """The number of rows."""

    @abstractmethod
    def columns(self, indices: list[int]) -> list[pl.Series]:
        """These columns, in this order. Text is trimmed, and empty cells are null."""

    @abstractmethod
    def frame(self, empty: str | None = None) -> pl.DataFrame:
        """Every cell, unchanged. Empty cells of a text table become `empty`."""

    @abstractmethod
    def where(self, row: int) -> str:
        """The file and the line of a row, for a message."""

    @abstractmethod
    def subset(self, rows: Ints) -> "Chunk":
        """A copy of a few rows, which does not hold on to the memory of the others."""

    @abstractmethod
    def aligned(self, order: Sequence[int], as_text: bool) -> "Chunk":
        """The chunk as part of a table whose column i is the file's column `order[i]`.

        With `as_text`, `frame` gives every column as text.
        """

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
        return self.subset(rows).frame()

    def plain_text(self) -> bytes | None:
        """The rows as TSV, each ending in a newline, where the chunk holds them so."""
        return None

    def tab_separated(self) -> pl.Series | None:
        """Each row as a line of TSV, where that needs no parsing."""
        return None


class Table(ABC):
    """A table that is read with `scan`, once, since it may come from a pipe.

    A scan holds a few chunks at a time. With `keep`, it can be followed by `rescan`, `gather`,
    `whole_rows` and `where`: text that the file does not hold as plain rows then goes to TMPDIR.

    Attributes:
        name: The file, for messages.
        header: The columns' names; or the first row's cells, if `has_header` is false. A caller
            may give it other names.
        types: Equal for tables whose columns have equal types. None if all are text.
    """

    def __init__(
        self,
        name: str,
        header: list[str],
        run: Run,
        *,
        has_header: bool = True,
        types: Hashable = None,
    ) -> None:
        self.name = name
        self.header = header
        self.run = run
        self.has_header = has_header
        self.types = types
        self._peeked_pass: Iterator[Load] | None = None

    @property
    @abstractmethod
    def height(self) -> int:
        """The number of rows. A text table knows only of those that have been scanned."""

    @abstractmethod
    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        """A load for each chunk, and at least one. A later pass needs a `spool` for its copies."""

    @abstractmethod
    def later_pass(self) -> Iterator[tuple[int, Load]]:
        """The same chunks again, each with its height."""

    def peek(self, *, keep: bool = True) -> Chunk:
        """The first chunk that has rows, or else an empty one. Call it once, before `scan`.

        That scan begins with the same chunks, and `keep` is decided here.
        """
        loads = self._begin(keep)
        chunks = deque([next(loads)()])
        while not chunks[-1].height:
            load = next(loads, None)
            if load is None:
                break
            chunks.append(load())
        self._peeked_pass = itertools.chain(_loads_of(chunks), loads)
        return chunks[-1]

    def abandon(self) -> None:
        """Free what `peek` has read, if no scan follows. Else it waits for the collector."""
        self._peeked_pass = None

    def scan(
        self, work: Callable[[Chunk], Outcome], *, keep: bool = False, only: int | None = None
    ) -> Iterator[Outcome]:
        """The outcome of `work` for each chunk, in order. It runs in the run's threads.

        If `work` looks at `only` one column, the chunks may lack the others.
        """
        loads = self._peeked_pass or self._begin(keep, only)
        yield from self.run.map(lambda load: work(load()), loads)

    def rescan(
        self, work: Callable[[Chunk, slice], Outcome], rows: Ints | None = None
    ) -> Iterator[Outcome]:
        """`scan` again.

        Args:
            work: It is given each chunk, and the slice of the table's rows that the chunk holds.
            rows: If given, sorted rows. Only their chunks are read, and the first in any case.
        """

        def load_and_work(load_and_span: tuple[Load, slice]) -> Outcome:
            load, span = load_and_span
            return work(load(), span)

        return self.run.map(load_and_work, self._loads_holding(rows))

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
        return self.gather(rows, Chunk.frame_of)

    def where(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        start = 0
        for height, load in self.later_pass():
            if row < start + height:
                return load().where(row - start)
            start += height
        raise IndexError(f"{self.name} has no row {row}")

    def _begin(self, keep: bool, only: int | None = None) -> Iterator[Load]:
        return self.first_pass(Spool(f"a copy of {self.name}") if keep else None, only)

    def _loads_holding(self, rows: Ints | None) -> Iterator[tuple[Load, slice]]:
        total = max(self.height, 1)
        start = 0
        for index, (height, load) in enumerate(self.later_pass()):
            span = slice(start, start + height)
            if rows is None or index == 0 or len(_rows_within(rows, span)):
                yield load, span
            start = span.stop
            self.run.progress.advance(start / total)


def _loads_of(chunks: deque[Chunk]) -> Iterator[Load]:
    """A load for each chunk. They leave the queue, so that their memory can be freed."""

    def loaded(chunk: Chunk) -> Chunk:
        return chunk

    while chunks:
        yield partial(loaded, chunks.popleft())


def _rows_within(sorted_rows: Ints, span: slice) -> Ints:
    first, last = sorted_rows.searchsorted([span.start, span.stop])
    return sorted_rows[first:last]


# Text


@dataclass(frozen=True)
class _TextChunk(Chunk):
    """Plain rows, whose cells are parsed when they are asked for."""

    rows: PlainRows
    order: Sequence[int]  # for each column of the table, that of the file
    name: str
    first_line: int  # of the block that the rows were in

    @property
    def height(self) -> int:
        return self.rows.height

    def columns(self, indices: list[int]) -> list[pl.Series]:
        cells = self._trimmed_cells(indices, number_types={})
        return [cells[index] for index in indices]

    def cells(
        self, indices: Iterable[int | None], *, whole: int | None = None, decimal: int | None = None
    ) -> dict[int, pl.Series]:
        used = [index for index in indices if index is not None]
        number_types: dict[int, pl.DataType] = {}
        for index, number_type in ((whole, pl.Int32()), (decimal, pl.Float64())):
            # A column with a second use may be needed as text there.
            if index is not None and used.count(index) == 1:
                number_types[index] = number_type
        try:
            return self._trimmed_cells(used, number_types)
        except pl.exceptions.ComputeError:  # some number is spelt another way
            return self._trimmed_cells(used, number_types={})

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self._parse(range(len(self.order)), number_types={})
        return frame if empty is None else frame.fill_null(empty)

    def where(self, row: int) -> str:
        return _where_line(self.name, self.first_line, self.rows.line_of(row))

    def subset(self, rows: Ints) -> Chunk:
        return replace(self, rows=self.rows.subset(rows))

    def aligned(self, order: Sequence[int], as_text: bool) -> Chunk:
        return replace(self, order=order)

    def plain_text(self) -> bytes | None:
        is_in_order = list(self.order) == sorted(self.order)
        may_need_quotes = self.rows.escaped or b'"' in self.rows.data
        return self.rows.data if is_in_order and not may_need_quotes else None

    def tab_separated(self) -> pl.Series | None:
        return None if self.plain_text() is None else self.rows.whole_lines()

    def _trimmed_cells(
        self, indices: list[int], number_types: Mapping[int, pl.DataType]
    ) -> dict[int, pl.Series]:
        wanted = sorted(set(indices))
        frame = self._parse(wanted, number_types)
        data = self.rows.data
        may_have_blanks = self.rows.escaped or b" " in data or not data.isascii()
        if may_have_blanks:
            stripped = pl.col(pl.String).str.strip_chars()
            null_if_empty = pl.when(stripped != "").then(stripped)
            frame = frame.with_columns(null_if_empty.name.keep())
        return dict(zip(wanted, frame.get_columns(), strict=True))

    def _parse(
        self, indices: Sequence[int], number_types: Mapping[int, pl.DataType]
    ) -> pl.DataFrame:
        """These columns, named by their indices. Those without a number type are text."""
        in_file_order = sorted(range(len(self.order)), key=self.order.__getitem__)
        schema = {str(index): number_types.get(index, pl.String()) for index in in_file_order}
        frame = self.rows.columns(schema, sorted(self.order[index] for index in indices))
        return pl.DataFrame([frame.get_column(str(index)) for index in indices])


def column_of(chunks: Sequence[Chunk], index: int) -> pl.Series:
    """One column of several small chunks, as text. Those of one layout are parsed at once."""
    texts = [chunk for chunk in chunks if isinstance(chunk, _TextChunk)]
    layouts = {tuple(chunk.order) for chunk in texts}
    if len(texts) == len(chunks) and len(layouts) == 1:
        rows = PlainRows.concatenate([chunk.rows for chunk in texts])
        chunks = [replace(texts[0], rows=rows)]
    return pl.concat([chunk.columns([index])[0].cast(pl.String) for chunk in chunks], rechunk=True)


class TextTable(Table):
    """The rows in `blocks`, which are all the text of `stream`.

    A caller with a parser of its own may take `self.blocks`, the lines below the header, instead
    of scanning the table.
    """

    def __init__(self, stream: Stream, blocks: Iterator[Block], layout: Layout, run: Run) -> None:
        super().__init__(stream.name, layout.header, run, has_header=layout.has_header)
        self.layout = layout
        self.blocks = _without_first_lines(blocks, layout.skipped)
        self._stream = stream
        # Both by the chunk's index, since threads finish in any order.
        self._heights: dict[int, int] = {}
        self._later_loads: dict[int, Load] = {}

    @property
    def height(self) -> int:
        return sum(self._heights.values())

    def chunk(self, block: Block) -> _TextChunk:
        """The rows in one of `self.blocks`."""
        where = partial(_where_line, self.name, block.first_line)
        rows = plain_rows(block.data, self.layout, where)
        return _TextChunk(rows, range(self.layout.width), self.name, block.first_line)

    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        for index, block in enumerate(self.blocks):
            yield partial(self._load, index, block, spool)

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        for index, load in sorted(self._later_loads.items()):
            yield self._heights[index], load

    def _load(self, index: int, block: Block, spool: Spool | None) -> Chunk:
        chunk = self.chunk(block)
        self._heights[index] = chunk.height
        if spool is None:
            return chunk

        data = chunk.rows.data
        if data is block.data and block.offset is not None:
            read_data = partial(self._stream.reread, block.offset, len(data))
        else:
            read_data = partial(spool.read, spool.append(data), len(data))
        emptied = replace(chunk, rows=replace(chunk.rows, data=b"", newlines=None))
        self._later_loads[index] = partial(_refilled, emptied, read_data)
        return chunk


def _refilled(chunk: _TextChunk, read_data: Callable[[], bytes]) -> Chunk:
    return replace(chunk, rows=replace(chunk.rows, data=read_data()))


def _where_line(name: str, first_line: int, line_in_block: int) -> str:
    return f"{name}, line {first_line + line_in_block}"


def _may_end_above_header(block: Block) -> bool:
    return len(block.data) < _SHORT_BLOCK_BYTES or b"\n##" in block.data[-_TAIL_BYTES:]


def _search_all_blocks(
    name: str, blocks: Iterator[Block], layout: Layout, is_header: HeaderTest
) -> tuple[Layout, Iterator[Block]]:
    """Look for a header that `sort` has moved. Returns the layout, and all the blocks again."""
    spool = Spool(f"a copy of {name}")
    searched = []
    for block in blocks:
        offset = spool.append(block.data)
        read_data = partial(spool.read, offset, len(block.data))
        searched.append((replace(block, data=b""), read_data))
        found = find_late_header(layout, block.data, is_header)
        if found is not None:
            layout = found
            break
    searched_again = (replace(block, data=read_data()) for block, read_data in searched)
    return layout, itertools.chain(searched_again, blocks)


def _without_first_lines(blocks: Iterator[Block], count: int) -> Iterator[Block]:
    """The blocks without the file's first `count` lines; one empty block if nothing is left."""
    nothing_is_left = True
    for block in blocks:
        lines_to_drop = count - (block.first_line - 1)
        if lines_to_drop > 0:
            block = _block_without_first_lines(block, lines_to_drop)
        if block.data:
            nothing_is_left = False
            yield block
    if nothing_is_left:
        yield Block(b"", first_line=count + 1)


def _block_without_first_lines(block: Block, count: int) -> Block:
    *dropped, data = block.data.split(b"\n", count)
    dropped_bytes = len(block.data) - len(data)
    offset = None if block.offset is None else block.offset + dropped_bytes
    return Block(data, block.first_line + len(dropped), offset, block.ended)


# Several files as one table


class Concatenation(Table):
    """The rows of the files in `paths`, under the first one's header. Columns go by name.

    An open table holds its first block in memory, so `open_one` is called for each file only when
    the scan reaches it. `parts` are the tables that have been opened. They and `height` are whole
    only after the scan, since a pipe can't be opened ahead.
    """

    def __init__(
        self,
        paths: Sequence[str],
        open_one: Callable[[str], Table],
        run: Run,
    ) -> None:
        name = f"{paths[0]} and {counted(len(paths) - 1, 'more file')}"
        tables = _opened_one_by_one(paths, open_one, run)
        first = next(tables, None)
        if first is None:
            raise DataError(f"{name} are all empty. Check the step that wrote them.")
        super().__init__(name, first.header, run, has_header=first.has_header)
        self.parts = [first]
        self._later_tables = tables

    @property
    def height(self) -> int:
        return sum(part.height for part in self.parts)

    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        for part in self._all_parts():
            order = self._order_of_columns(part)
            for load in part.first_pass(spool, None if only is None else order[only]):
                yield partial(_load_aligned, load, order, as_text=False)

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        # Frames can be stacked only if their columns have the same types.
        types_differ = len({part.types for part in self.parts}) > 1
        for part in self.parts:
            order = self._order_of_columns(part)
            for height, load in part.later_pass():
                yield height, partial(_load_aligned, load, order, as_text=types_differ)

    def scan(
        self, work: Callable[[Chunk], Outcome], *, keep: bool = False, only: int | None = None
    ) -> Iterator[Outcome]:
        yield from super().scan(work, keep=keep, only=only)
        for part in self.parts:
            if not part.height:
                _warn_of_empty_file(part.name, self.run)

    def _all_parts(self) -> Iterator[Table]:
        yield self.parts[0]
        for table in self._later_tables:
            self.parts.append(table)
            yield table

    def _order_of_columns(self, part: Table) -> list[int]:
        """Where a part has each of our columns. Columns that share a name keep their order."""
        ours = trimmed(self.header)
        theirs = trimmed(part.header)
        only_ours = Counter(ours) - Counter(theirs)
        only_theirs = Counter(theirs) - Counter(ours)
        if only_ours or only_theirs:
            unshared = [*only_ours, *only_theirs][:_NAMES_SHOWN]
            raise DataError(
                f"{self.parts[0].name} and {part.name} have different columns: only one has "
                f"{', '.join(map(quoted, unshared))}. Give the results of one analysis."
            )
        # In sorted order both headers are the same, and both sorts keep equal names in order.
        their_places_by_name = np.argsort(theirs, kind="stable")
        our_ranks_by_name = ranks(np.array(ours))
        return their_places_by_name[our_ranks_by_name].tolist()


def _load_aligned(load: Load, order: list[int], *, as_text: bool) -> Chunk:
    return load().aligned(order, as_text)


def _opened_one_by_one(
    paths: Sequence[str], open_one: Callable[[str], Table], run: Run
) -> Iterator[Table]:
    for path in paths:
        try:
            yield open_one(path)
        except EmptyFileError:
            _warn_of_empty_file(path, run)


def _warn_of_empty_file(name: str, run: Run) -> None:
    run.warn(
        f"{name} has no rows: it is empty, as after a failed job. "
        "Without its tests, m is too small."
    )
