"""Turn a stream into blocks of whole lines, in UTF-8 with plain newlines, however it was saved."""

import codecs
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

BLOCK_BYTES = 1 << 23
MAX_LINE_MIB = 16  # a longer line is no text, and could exhaust the memory
MAX_LINE_BYTES = MAX_LINE_MIB * 2**20
MAX_LINES_IN_CELL = 100  # a quote that stays open for longer is taken for a stray one

_BYTES_IN_CACHE = 1 << 19
_TAIL_BYTES = 1 << 17  # of a block: enough, as a rule, to see where it may end
_ZIP_START = b"PK\x03\x04"  # also of .xlsx
_XLS_START = b"\xd0\xcf\x11\xe0"
_DOS_END_OF_FILE = b"\x1a"
_BYTE_ORDER_MARKS = (  # UTF-32 first, since one of its marks begins with one of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# It is given a line of some block, counted from 0, and names the file and line for a message.
WhereLine = Callable[[int], str]


@dataclass(frozen=True)
class Block:
    """Some whole lines of a file."""

    data: bytes  # ends with a newline
    first_line: int  # from 1
    offset: int | None = None  # where the file holds exactly these bytes, if it does
    ended: bool = True  # False if the last newline is ours


def text_blocks(stream: Stream, workers: Workers, messages: Messages) -> Iterator[Block]:
    """The stream's text, from its start. No block is empty, or ends within a quoted cell."""
    if stream.head.startswith((_ZIP_START, _XLS_START)):
        raise DataError(
            f"{stream.name} is a zip archive or a spreadsheet. Unpack it, or save it as TSV or CSV."
        )
    encoding = _wide_encoding(stream.head)
    pieces = _pieces(stream) if encoding is None else _pieces_as_utf8(stream, encoding)
    file_holds_the_text = stream.rereadable and encoding is None

    first_line = 1
    offset = 0
    for raw in _whole_lines(pieces):
        workers.deadline.check()
        workers.progress.advance(stream.share_read)
        where = partial(where_line, stream.name, first_line)
        data = cleaned(raw, stream.name, where, messages)
        if data is raw and file_holds_the_text and data.endswith(b"\n"):
            yield Block(data, first_line, offset)
        elif data:
            yield Block(with_last_newline(data), first_line, ended=data.endswith(b"\n"))
        first_line += count_newlines(data)
        offset += len(raw)


def where_line(name: str, first_line: int, line_in_block: int) -> str:
    return f"{name}, line {first_line + line_in_block}"


def block_length_at(stream: Stream, offset: int) -> int:
    """The length of the block that begins at this offset of a plain file, or 0 at its end.

    As a rule only the block's tail is read, so that a worker's thread can read the rest.
    """
    tail_start = max(BLOCK_BYTES - _TAIL_BYTES, 0)
    tail_length = BLOCK_BYTES - tail_start
    tail = stream.reread(offset + tail_start, tail_length)
    file_goes_on = len(tail) == tail_length
    is_outside_quotes = b'"' not in tail and count_newlines(tail) > MAX_LINES_IN_CELL
    if file_goes_on and is_outside_quotes:
        return tail_start + tail.rfind(b"\n") + 1

    pieces = (stream.reread(start, BLOCK_BYTES) for start in itertools.count(offset, BLOCK_BYTES))
    blocks = _whole_lines(itertools.takewhile(bool, pieces))
    return len(next(blocks, b""))


def cleaned(raw: bytes, name: str, where: WhereLine, messages: Messages) -> bytes:
    """Whole lines as UTF-8 with plain newlines: `raw` itself, if they are that already."""
    if len(raw) > MAX_LINE_BYTES and not raw.endswith((b"\n", b"\r")):
        raise DataError(
            f"{where(0)}: the line is longer than the limit of {MAX_LINE_MIB} MiB. "
            "Check that this is a text table."
        )
    data = with_plain_newlines(raw)
    first_zero_byte = data.find(b"\0")
    if first_zero_byte >= 0:
        line = data.count(b"\n", 0, first_zero_byte)
        raise DataError(
            f"{where(line)}: binary data where text was expected. "
            "Check that this is the right file."
        )
    if data.endswith(_DOS_END_OF_FILE):
        data = data[:-1]
    if data.isascii():
        return data

    if codecs.BOM_UTF8 in data:  # also at the seams of concatenated files
        data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        messages.warn(
            f"{name} is not UTF-8 and was read as Windows-1252. "
            "If accents come out wrong, save it as UTF-8."
        )
        return data.decode("cp1252", "replace").encode()
    return data


def with_plain_newlines(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    for line_ending in (b"\r\r\n", b"\r\n", b"\r"):
        data = data.replace(line_ending, b"\n")
    return data


def with_last_newline(data: bytes) -> bytes:
    if not data or data.endswith(b"\n"):
        return data
    return data + b"\n"


def newline_places(data: bytes) -> Ints:
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))


def count_newlines(data: bytes) -> int:
    """Several times as quick as bytes.count, while each slice fits the cache."""
    characters = np.frombuffer(data, np.uint8)
    count = 0
    for start in range(0, len(characters), _BYTES_IN_CACHE):
        part = characters[start : start + _BYTES_IN_CACHE]
        count += int(np.count_nonzero(part == ord("\n")))
    return count


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that begins like this is in one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding

    # Without a mark: in UTF-16, every other byte of plain text is zero.
    even_bytes = head[0:16:2]
    odd_bytes = head[1:16:2]
    if not odd_bytes:
        return None
    if all(even_bytes) and not any(odd_bytes):
        return "utf-16-le"
    if all(odd_bytes) and not any(even_bytes):
        return "utf-16-be"
    return None


def _pieces(stream: Stream) -> Iterator[bytes]:
    while True:
        piece = stream.read(BLOCK_BYTES)
        if not piece:
            return
        yield piece


def _pieces_as_utf8(stream: Stream, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in _pieces(stream):
            yield decoder.decode(piece).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise DataError(
            f"{stream.name} is truncated, or not valid {encoding.upper()}. Save it as UTF-8."
        ) from None


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The same bytes, cut at the ends of lines.

    Only the last block, or one past the limit on a line's length, may end within a line.
    """
    pending = b""
    for piece in pieces:
        # A last line without its newline stays with the others: a block's cells are judged
        # together, and one cell alone may not tell a decimal comma from a thousands separator.
        is_short = len(pending) + len(piece) < BLOCK_BYTES
        cut = 0 if is_short else _end_of_last_row(pending, piece)
        if cut:
            yield b"".join([pending, memoryview(piece)[:cut]])
            pending = piece[cut:]
            continue
        pending += piece
        if len(pending) > MAX_LINE_BYTES:
            yield pending
            pending = b""
    if pending:
        yield pending


def _end_of_last_row(pending: bytes, piece: bytes) -> int:
    """Where the last whole row in `piece` ends, or 0. `pending` precedes it and starts a row."""
    cut = piece.rfind(b"\n") + 1
    if not cut:
        # A carriage return at the very end may be half of a line ending.
        cut = piece.rfind(b"\r", 0, -1) + 1
    if b'"' not in piece:
        return cut

    # After an odd number of quotes, the cut would split a quoted cell. Move it back, line by line.
    quotes = pending.count(b'"') + piece.count(b'"', 0, cut)
    earlier_cut = cut
    for _ in range(MAX_LINES_IN_CELL + 1):
        if not earlier_cut:
            break
        if quotes % 2 == 0:
            return earlier_cut
        line_start = piece.rfind(b"\n", 0, earlier_cut - 1) + 1
        quotes -= piece.count(b'"', line_start, earlier_cut)
        earlier_cut = line_start
    return cut  # the quote is a stray one
