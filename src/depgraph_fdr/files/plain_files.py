"""The lines of an uncompressed file, in blocks that each thread reads for itself."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import (
    Block,
    WhereLine,
    block_length_at,
    cleaned,
    count_newlines,
    where_line,
    with_last_newline,
    with_plain_newlines,
)
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.progress import Progress


class Lines(NamedTuple):
    """A block whose place in the file is named only on demand."""

    data: bytes  # whole lines, in UTF-8 with plain newlines
    where: WhereLine
    offset: int | None  # where the file holds exactly these bytes, if it does


ReadLines = Callable[[], Lines]


def lines_of_block(name: str, block: Block) -> Lines:
    return Lines(block.data, partial(where_line, name, block.first_line), block.offset)


class PlainFileBlocks:
    """The blocks of a plain file, from the byte `start` on, where the line `first_line` begins.

    No thread knows how many lines come before its block. They are counted if a message needs them.
    """

    def __init__(self, stream: Stream, start: int, first_line: int, messages: Messages) -> None:
        self._stream = stream
        self._start = start
        self._first_line = first_line
        self._messages = messages
        self._line_counts: dict[range, int] = {}

    def readers(self, progress: Progress) -> Iterator[ReadLines]:
        """A function for each block that reads it, in any thread."""
        for span in self._spans():
            progress.advance(self._stream.share_at(span.stop))
            yield partial(self._read, span)

    def _spans(self) -> Iterator[range]:
        """Each block's bytes in the file."""
        start = self._start
        while True:
            length = block_length_at(self._stream, start)
            if not length:
                return
            yield range(start, start + length)
            start += length

    def _read(self, span: range) -> Lines:
        where = partial(self._where, span)
        raw = self._stream.reread(span.start, len(span))
        data = with_last_newline(cleaned(raw, self._stream.name, where, self._messages))
        return Lines(data, where, span.start if data is raw else None)

    def _where(self, span: range, line_in_block: int) -> str:
        first_line = self._first_line
        for earlier in self._spans():
            if earlier == span:
                break
            first_line += self._count_lines(earlier)
        return where_line(self._stream.name, first_line, line_in_block)

    def _count_lines(self, span: range) -> int:
        if span not in self._line_counts:
            raw = self._stream.reread(span.start, len(span))
            self._line_counts[span] = count_newlines(with_plain_newlines(raw))
        return self._line_counts[span]
