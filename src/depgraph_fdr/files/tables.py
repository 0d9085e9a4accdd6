"""Open a table, and read a text one."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.files.chunks import Chunk, Load, Table
from depgraph_fdr.files.layout import HeaderTest, Layout, find_layout
from depgraph_fdr.files.rows import ESCAPES, PlainRows, plain_rows
from depgraph_fdr.files.spool import Spool
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import Block, text_blocks
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_HEAD_BLOCKS = 2  # how far down a header is looked for


@dataclass
class TextChunk(Chunk):
    name: str
    width: int
    first_line: int
    rows: PlainRows

    def __post_init__(self) -> None:
        self.height = self.rows.height

    def columns(self, indices: list[int]) -> list[pl.Series]:
        cells = self._cells(indices, {})
        return [cells[index] for index in indices]

    def cells(
        self, indices: Iterable[int | None], *, whole: int | None = None, decimal: int | None = None
    ) -> dict[int, pl.Series]:
        used = [index for index in indices if index is not None]
        types = {whole: pl.Int32(), decimal: pl.Float64()}
        try:
            return self._cells(
                used,
                {
                    index: types[index]
                    for index in used
                    if index in types and used.count(index) == 1
                },
            )
        except pl.exceptions.ComputeError:  # some cell is spelt another way
            return self._cells(used, {})

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self._read(list(range(self.width)), {})
        if self.rows.escaped:
            frame = frame.select(pl.all().str.replace_many(list(ESCAPES.values()), list(ESCAPES)))
        return frame if empty is None else frame.fill_null(empty)

    def frame_of(self, rows: Ints) -> pl.DataFrame:
        data = self.rows.data if len(rows) else b""
        starts = np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == 10) + 1)
        lines = b"".join(
            data[start:stop] for start, stop in zip(starts[rows], starts[rows + 1], strict=True)
        )
        return replace(self, rows=replace(self.rows, data=lines, height=len(rows))).frame()

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.first_line + (row if self.rows.lines is None else self.rows.lines[row])}"

    def tab_separated(self) -> pl.Series | None:
        if self.rows.escaped or b'"' in self.rows.data:
            return None
        return self._parse({"line": pl.String()}, "\0", [0], {}).to_series()

    def _cells(self, indices: list[int], types: Mapping[int, pl.DataType]) -> dict[int, pl.Series]:
        wanted = sorted(set(indices))
        frame = self._read(wanted, types)
        if b" " in self.rows.data or not self.rows.data.isascii():
            text = pl.col(pl.String).str.strip_chars()
            frame = frame.with_columns(pl.when(text != "").then(text).name.keep())
        return dict(zip(wanted, frame, strict=True))

    def _read(self, indices: list[int], types: Mapping[int, pl.DataType]) -> pl.DataFrame:
        schema = {str(index): types.get(index, pl.String()) for index in range(self.width)}
        return self._parse(schema, "\t", indices, {str(index): "NA" for index in types})

    def _parse(
        self,
        schema: dict[str, pl.DataType],
        separator: str,
        indices: list[int],
        nulls: dict[str, str],
    ) -> pl.DataFrame:
        if not self.height:
            return pl.DataFrame(schema=schema)[:, indices]
        # polars would take text that begins as a zlib stream does, such as "x^", for compressed.
        guard = self.rows.data.startswith(b"x")
        return pl.read_csv(
            b"\n" + self.rows.data if guard else self.rows.data,
            skip_lines=int(guard),
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=schema,
            columns=indices,
            null_values=nulls or None,
        )


class TextTable(Table):
    def __init__(
        self,
        stream: Stream,
        blocks: Iterator[Block],
        layout: Layout,
        workers: Workers,
    ) -> None:
        self.name = stream.name
        self.header = layout.header
        self.has_header = layout.has_header
        self.layout = layout
        self.blocks = _below(blocks, layout.skipped)
        self._stream = stream
        self.workers = workers
        self._kept: dict[int, tuple[TextChunk, Callable[[], bytes]]] = {}
        self._spool = Spool(f"a copy of {self.name}")

    def chunk(self, block: Block) -> TextChunk:
        return TextChunk(
            self.name, len(self.header), block.first_line, plain_rows(self.name, block, self.layout)
        )

    def first_pass(self, keep: bool) -> Iterator[Load]:
        for index, block in enumerate(self.blocks):
            yield partial(self._keep, index, block) if keep else partial(self.chunk, block)

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        for _, (chunk, read) in sorted(self._kept.items()):
            yield chunk.height, partial(_refilled, chunk, read)

    def _keep(self, index: int, block: Block) -> TextChunk:
        """Rows that the file holds as they are will be read from it again; others go to a temporary file."""
        chunk = self.chunk(block)
        if (data := chunk.rows.data) is block.data and block.offset is not None:
            read = partial(self._stream.reread, block.offset, len(data))
        else:
            read = partial(self._spool.read, self._spool.append(data), len(data))
        self._kept[index] = (_refilled(chunk, bytes), read)
        return chunk


def _refilled(chunk: TextChunk, read: Callable[[], bytes]) -> TextChunk:
    return replace(chunk, rows=replace(chunk.rows, data=read()))


def open_text_table(
    stream: Stream,
    blocks: Iterator[Block],
    workers: Workers,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> TextTable:
    head = list(itertools.islice(blocks, 1))
    while (
        len(head) < _HEAD_BLOCKS
        and head
        and (len(head[-1].data) < 1 << 16 or b"\n##" in head[-1].data[-4096:])
    ):
        if not (more := next(blocks, None)):
            break
        head.append(more)
    layout = find_layout(stream.name, b"".join(block.data for block in head), is_header, is_row)
    blocks = itertools.chain(head, blocks)
    if (
        is_header
        and not is_row
        and layout.seems_data
        and not is_header([cell.strip() for cell in layout.header])
    ):
        layout, blocks = _with_late_header(stream.name, blocks, layout, is_header)
    return TextTable(
        stream,
        blocks,
        layout,
        workers,
    )


def _with_late_header(
    name: str, blocks: Iterator[Block], layout: Layout, is_header: HeaderTest
) -> tuple[Layout, Iterator[Block]]:
    """`sort` may have moved the header anywhere. The blocks that are searched are put aside, to be read again."""
    spool, passed = Spool(f"a copy of {name}"), []
    for block in blocks:
        passed.append((replace(block, data=b""), spool.append(block.data), len(block.data)))
        if found := layout.with_header_from(block.data, is_header):
            layout = found
            break
    again = (replace(block, data=spool.read(offset, length)) for block, offset, length in passed)
    return layout, itertools.chain(again, blocks)


def open_table(
    path: str,
    workers: Workers,
    messages: Messages,
    is_header: HeaderTest | None = None,
    is_row: HeaderTest | None = None,
) -> Table:
    """Text or parquet, compressed or not, by content. The tests are those of `find_layout`."""
    stream = Stream(path)
    if stream.head.startswith(b"PAR1") and not stream.head[4:5].isspace():
        from depgraph_fdr.files.parquet import parquet_table

        return parquet_table(
            path,
            stream,
            workers,
        )
    return open_text_table(
        stream, text_blocks(stream, workers, messages), workers, is_header, is_row
    )


def _below(blocks: Iterator[Block], skipped: int) -> Iterator[Block]:
    """The blocks without the file's first lines; one empty block if nothing is left."""
    empty = True
    for block in blocks:
        if (drop := skipped - block.first_line + 1) > 0:
            *dropped, data = block.data.split(b"\n", drop)
            offset = None if block.offset is None else block.offset + len(block.data) - len(data)
            block = Block(data, block.first_line + len(dropped), offset, block.ended)
        if block.data:
            empty = False
            yield block
    if empty:
        yield Block(b"", skipped + 1)
