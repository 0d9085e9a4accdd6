"""Tables are read in chunks, and can be read again without being held in memory."""

import itertools
import os
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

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
from depgraph_fdr.files.rows import ESCAPES, PlainRows, plain_rows
from depgraph_fdr.files.streams import (
    Block,
    Lines,
    PlainFileBlocks,
    ReadLines,
    Spool,
    Stream,
    WhereLine,
    count_newlines,
    lines_of_block,
    text_blocks,
)
from depgraph_fdr.runtime import Run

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
        yield from self.run.map(load_and_work, loads)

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
            self.run.progress.advance(start / total)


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
            table.name, header, table.run, has_header=table.has_header, types=table.types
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


# The cells of a text table's plain rows, parsed when they are asked for.


_NO_SEPARATOR = "\0"  # text never holds it, so each line is one cell


class TextChunk(Chunk):
    """Some rows of a text table that has `width` columns."""

    def __init__(self, rows: PlainRows, width: int, where_line: WhereLine) -> None:
        super().__init__(rows.height)
        self._rows = rows
        self._width = width
        self._where_line = where_line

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
        frame = self._parse_columns(list(range(self._width)), number_types={})
        return frame if empty is None else frame.fill_null(empty)

    def frame_of(self, rows: Ints) -> pl.DataFrame:
        return self.subset(rows).frame()

    def subset(self, rows: Ints) -> Chunk:
        return TextChunk(self._rows.subset(rows), self._width, self._where_line)

    def where(self, row: int) -> str:
        return self._where_line(self._rows.line_of(row))

    def plain_text(self) -> bytes | None:
        if self._rows.escaped or b'"' in self._rows.data:
            return None
        return self._rows.data

    def tab_separated(self) -> pl.Series | None:
        if self.plain_text() is None:
            return None
        lines = self._parse({"line": pl.String()}, _NO_SEPARATOR, [0], null_values={})
        return lines.to_series()

    def _trimmed_cells(
        self, indices: list[int], number_types: Mapping[int, pl.DataType]
    ) -> dict[int, pl.Series]:
        wanted = sorted(set(indices))
        frame = self._parse_columns(wanted, number_types)
        data = self._rows.data
        may_have_blanks = self._rows.escaped or b" " in data or not data.isascii()
        if may_have_blanks:
            trimmed = pl.col(pl.String).str.strip_chars()
            null_if_empty = pl.when(trimmed != "").then(trimmed)
            frame = frame.with_columns(null_if_empty.name.keep())
        return dict(zip(wanted, frame.get_columns(), strict=True))

    def _parse_columns(
        self, indices: list[int], number_types: Mapping[int, pl.DataType]
    ) -> pl.DataFrame:
        """These columns, named by their indices. Those without a number type are text."""
        schema = {str(index): number_types.get(index, pl.String()) for index in range(self._width)}
        null_values = {}
        # Comparing each cell with NA takes a fifth longer, and one letter is found in no time.
        if b"N" in self._rows.data:
            null_values = {str(index): "NA" for index in number_types}
        frame = self._parse(schema, "\t", indices, null_values)
        if not self._rows.escaped:
            return frame
        unescaped = pl.col(pl.String).str.replace_many(list(ESCAPES.values()), list(ESCAPES))
        return frame.with_columns(unescaped)

    def _parse(
        self,
        schema: dict[str, pl.DataType],
        separator: str,
        indices: list[int],
        null_values: dict[str, str],
    ) -> pl.DataFrame:
        if not self.height:
            return pl.DataFrame(schema=schema)[:, indices]
        data = self._rows.data
        added_lines = 0
        if data.startswith(b"x"):
            # polars would take text that begins as a zlib stream does, such as "x^", for one.
            data = b"\n" + data
            added_lines = 1
        return pl.read_csv(
            data,
            skip_lines=added_lines,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=schema,
            columns=indices,
            null_values=null_values or None,
        )


# Open a table, and read a text one.


_SHORT_BLOCK_BYTES = 1 << 16  # a first block below this size may end above the header
_TAIL_BYTES = 4096  # of the first block: if metadata go on there, the header is further down


def open_table(
    path: str,
    run: Run,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> Table:
    """Text or parquet, compressed or not, as its content shows; or a folder of parquet files.

    `is_header` and `is_row` find the start of a text table, as `find_layout` says.
    """
    # pyarrow is slow to import, so these two wait until they are needed.
    if os.path.isdir(path):
        from depgraph_fdr.files.parquet import parquet_folder_table

        return parquet_folder_table(path, run)
    stream = Stream(path)
    if stream.is_parquet:
        from depgraph_fdr.files.parquet import parquet_table

        return parquet_table(path, stream, run)

    blocks = text_blocks(stream, run)
    layout, blocks = _layout_and_blocks(stream.name, blocks, is_header, is_row)
    return _SharedTextTable(stream, blocks, layout, run)


def open_text_table(
    stream: Stream,
    blocks: Iterator[Block],
    run: Run,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> "TextTable":
    """`open_table` for a caller that has looked at the text already. `blocks` are all of it."""
    layout, blocks = _layout_and_blocks(stream.name, blocks, is_header, is_row)
    return TextTable(stream, blocks, layout, run)


@dataclass(frozen=True)
class _KeptRows:
    """A chunk's rows between two passes, while their bytes are on disk."""

    without_data: PlainRows
    read_data: Callable[[], bytes]
    where: WhereLine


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
        self._spool = Spool(f"a copy of {self.name}")
        # Both by the chunk's index, since threads finish in any order.
        self._heights: dict[int, int] = {}
        self._kept: dict[int, _KeptRows] = {}

    @property
    def height(self) -> int:
        return sum(self._heights.values())

    def chunk(self, block: Block) -> TextChunk:
        """The rows in one of `self.blocks`."""
        lines = lines_of_block(self.name, block)
        rows = plain_rows(lines.data, self.layout, lines.where)
        return TextChunk(rows, self.layout.width, lines.where)

    def first_pass(self, keep: bool) -> Iterator[Load]:
        for index, read_lines in enumerate(self._readers()):
            yield partial(self._load, index, read_lines, keep)

    def later_pass(self) -> Iterator[SizedLoad]:
        for index in sorted(self._kept):
            yield SizedLoad(self._heights[index], partial(self._load_again, self._kept[index]))

    def _readers(self) -> Iterator[ReadLines]:
        for block in self.blocks:
            yield partial(lines_of_block, self.name, block)

    def _load(self, index: int, read_lines: ReadLines, keep: bool) -> TextChunk:
        lines = read_lines()
        rows = plain_rows(lines.data, self.layout, lines.where)
        self._heights[index] = rows.height
        if keep:
            self._kept[index] = self._put_aside(rows, lines)
        return TextChunk(rows, self.layout.width, lines.where)

    def _put_aside(self, rows: PlainRows, lines: Lines) -> _KeptRows:
        """Rows that the file holds as they are will be read from it. Others go to the spool."""
        if rows.data is lines.data and lines.offset is not None:
            read_data = partial(self._stream.reread, lines.offset, len(rows.data))
        else:
            offset = self._spool.append(rows.data)
            read_data = partial(self._spool.read, offset, len(rows.data))
        return _KeptRows(replace(rows, data=b"", newlines=None), read_data, lines.where)

    def _load_again(self, kept: _KeptRows) -> TextChunk:
        rows = replace(kept.without_data, data=kept.read_data())
        return TextChunk(rows, self.layout.width, kept.where)


class _SharedTextTable(TextTable):
    """A text table whose threads share the reading too, as far as the file allows it."""

    def __init__(
        self,
        stream: Stream,
        blocks: Iterator[Block],
        layout: Layout,
        run: Run,
    ) -> None:
        super().__init__(stream, blocks, layout, run)
        self._run = run

    def _readers(self) -> Iterator[ReadLines]:
        for block in self.blocks:
            yield partial(lines_of_block, self.name, block)
            if block.offset is not None:
                # This block's place in the file is known, and so is that of all the rest.
                start = block.offset + len(block.data)
                first_line = block.first_line + count_newlines(block.data)
                rest = PlainFileBlocks(self._stream, start, first_line, self._run)
                self.blocks.close()  # it holds a block or two in memory
                yield from rest.readers(self.run.progress)
                return


def _layout_and_blocks(
    name: str, blocks: Iterator[Block], is_header: HeaderTest | None, is_row: HeaderTest | None
) -> tuple[Layout, Iterator[Block]]:
    """The table's layout, and all the blocks again, those that were searched included."""
    head = list(itertools.islice(blocks, 1))
    if head and _may_end_above_header(head[0]):
        head.extend(itertools.islice(blocks, 1))
    layout = find_layout(name, b"".join(block.data for block in head), is_header, is_row)
    blocks = itertools.chain(head, blocks)

    if is_header is None or is_row is not None:
        return layout, blocks
    header_has_number = any(map(is_number, layout.header))
    if header_has_number and not is_header(trimmed(layout.header)):
        return _search_all_blocks(name, blocks, layout, is_header)
    return layout, blocks


def _may_end_above_header(block: Block) -> bool:
    return len(block.data) < _SHORT_BLOCK_BYTES or b"\n##" in block.data[-_TAIL_BYTES:]


def _search_all_blocks(
    name: str, blocks: Iterator[Block], layout: Layout, is_header: HeaderTest
) -> tuple[Layout, Iterator[Block]]:
    """`sort` may have moved the header anywhere. Searched blocks are kept, to be read again."""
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


def _without_first_lines(blocks: Iterator[Block], count: int) -> Generator[Block, None, None]:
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


# Several files as one table. Columns go by name.


_NAMES_SHOWN = 5


class Concatenation(Table):
    """The rows of the files in `paths`, under the first one's header.

    An open table holds its first block in memory, so `open_one` is called for each file only when
    the scan reaches it. `parts` are the tables that have been opened.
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
        self._run = run

    @property
    def height(self) -> int:
        return sum(part.height for part in self.parts)

    def first_pass(self, keep: bool) -> Iterator[Load]:
        """Go through the files, opening each in its turn. With `keep`, they can be read again.

        `parts` and `height` are whole only after this, since a pipe can't be opened ahead.
        """
        for part in self._all_parts():
            places = self._places_of_columns(part)
            for load in part.first_pass(keep):
                yield partial(_load_rearranged, load, places, as_text=False)

    def later_pass(self) -> Iterator[SizedLoad]:
        # Frames can be stacked only if their columns have the same types.
        types_differ = len({part.types for part in self.parts}) > 1
        for part in self.parts:
            places = self._places_of_columns(part)
            for height, load in part.later_pass():
                rearranged = partial(_load_rearranged, load, places, as_text=types_differ)
                yield SizedLoad(height, rearranged)

    def scan(self, work: Callable[[Chunk], Outcome], *, keep: bool = False) -> Iterator[Outcome]:
        yield from super().scan(work, keep=keep)
        for part in self.parts:
            if not part.height:
                _warn_of_empty_file(part.name, self._run)

    def _all_parts(self) -> Iterator[Table]:
        yield self.parts[0]
        for table in self._later_tables:
            self.parts.append(table)
            yield table

    def _places_of_columns(self, part: Table) -> list[int]:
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


class _Rearranged(Chunk):
    """A chunk whose column i is the column `places[i]` of another."""

    def __init__(self, chunk: Chunk, places: list[int], as_text: bool) -> None:
        super().__init__(chunk.height)
        self._chunk = chunk
        self._places = places
        self._as_text = as_text

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return self._chunk.columns([self._places[index] for index in indices])

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self._chunk.frame(empty)[:, self._places]
        frame.columns = [str(index) for index in range(frame.width)]
        return frame.cast(pl.String) if self._as_text else frame

    def subset(self, rows: Ints) -> Chunk:
        return _Rearranged(self._chunk.subset(rows), self._places, self._as_text)

    def where(self, row: int) -> str:
        return self._chunk.where(row)


def _load_rearranged(load: Load, places: list[int], *, as_text: bool) -> Chunk:
    chunk = load()
    if places == sorted(places) and not as_text:
        return chunk
    return _Rearranged(chunk, places, as_text)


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
