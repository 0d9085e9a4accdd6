"""Open a table, and read a text one."""

import itertools
import os
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

from depgraph_fdr.files.chunks import Load, SizedLoad, Table
from depgraph_fdr.files.headers import find_late_header, find_layout
from depgraph_fdr.files.layout import HeaderTest, Layout, is_number, trimmed
from depgraph_fdr.files.plain_files import Lines, PlainFileBlocks, ReadLines, lines_of_block
from depgraph_fdr.files.rows import PlainRows, plain_rows
from depgraph_fdr.files.spool import Spool
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import Block, WhereLine, count_newlines, text_blocks
from depgraph_fdr.files.text_chunks import TextChunk
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_SHORT_BLOCK_BYTES = 1 << 16  # a first block below this size may end above the header
_TAIL_BYTES = 4096  # of the first block: if metadata go on there, the header is further down


def open_table(
    path: str,
    workers: Workers,
    messages: Messages,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> Table:
    """Text or parquet, compressed or not, as its content shows; or a folder of parquet files.

    `is_header` and `is_row` find the start of a text table, as `find_layout` says.
    """
    # pyarrow is slow to import, so these two wait until they are needed.
    if os.path.isdir(path):
        from depgraph_fdr.files.parquet_folders import parquet_folder_table

        return parquet_folder_table(path, workers)
    stream = Stream(path)
    if stream.is_parquet:
        from depgraph_fdr.files.parquet import parquet_table

        return parquet_table(path, stream, workers)

    blocks = text_blocks(stream, workers, messages)
    layout, blocks = _layout_and_blocks(stream.name, blocks, is_header, is_row)
    return _SharedTextTable(stream, blocks, layout, workers, messages)


def open_text_table(
    stream: Stream,
    blocks: Iterator[Block],
    workers: Workers,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> "TextTable":
    """`open_table` for a caller that has looked at the text already. `blocks` are all of it."""
    layout, blocks = _layout_and_blocks(stream.name, blocks, is_header, is_row)
    return TextTable(stream, blocks, layout, workers)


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

    def __init__(
        self, stream: Stream, blocks: Iterator[Block], layout: Layout, workers: Workers
    ) -> None:
        super().__init__(stream.name, layout.header, workers, has_header=layout.has_header)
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
        workers: Workers,
        messages: Messages,
    ) -> None:
        super().__init__(stream, blocks, layout, workers)
        self._messages = messages

    def _readers(self) -> Iterator[ReadLines]:
        for block in self.blocks:
            yield partial(lines_of_block, self.name, block)
            if block.offset is not None:
                # This block's place in the file is known, and so is that of all the rest.
                start = block.offset + len(block.data)
                first_line = block.first_line + count_newlines(block.data)
                rest = PlainFileBlocks(self._stream, start, first_line, self._messages)
                self.blocks.close()  # it holds a block or two in memory
                yield from rest.readers(self.workers.progress)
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
