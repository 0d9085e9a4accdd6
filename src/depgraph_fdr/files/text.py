"""Turn a stream into blocks of whole lines, in UTF-8 with plain newlines, however it was saved."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

BLOCK_BYTES = 1 << 23
MAX_LINE_BYTES = 1 << 24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Block:
    data: bytes  # ends with a newline
    first_line: int
    offset: int | None = None  # where the file holds exactly these bytes, if it does
    ended: bool = True  # False if the last newline is ours


def text_blocks(stream: Stream, workers: Workers, messages: Messages) -> Iterator[Block]:
    if stream.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(
            f"{stream.name} is a zip archive or a spreadsheet. Unpack it, or save it as TSV or CSV."
        )
    encoding = _wide_encoding(stream.head)
    pieces = (
        _transcoded(stream, encoding) if encoding else iter(lambda: stream.read(BLOCK_BYTES), b"")
    )
    line, offset = 1, 0
    for raw in _whole_lines(pieces):
        workers.deadline.check()
        workers.progress.advance(stream.share_read)
        if len(raw) > MAX_LINE_BYTES and not raw.endswith((b"\n", b"\r")):
            raise DataError(
                f"{stream.name}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Check that this is a text table."
            )
        data = _cleaned(raw, stream.name, line, messages)
        ended = data.endswith(b"\n")
        untouched = data is raw and ended and stream.rereadable and not encoding
        if data:
            yield Block(data if ended else data + b"\n", line, offset if untouched else None, ended)
        line += _count_lines(data)
        offset += len(raw)


def _count_lines(data: bytes) -> int:
    """Several times as quick as bytes.count, while each slice fits the cache."""
    buffer, step = np.frombuffer(data, np.uint8), 1 << 19
    return sum(
        int(np.count_nonzero(buffer[start : start + step] == 10))
        for start in range(0, len(buffer), step)
    )


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:16:2], head[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


def _transcoded(stream: Stream, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while raw := stream.read(BLOCK_BYTES):
            yield decoder.decode(raw).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise DataError(
            f"{stream.name} is truncated, or not valid {encoding.upper()}. Save it as UTF-8."
        ) from None


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Only the last piece, or one past the limit on line length, may end within a line."""
    rest = b""
    for piece in pieces:
        # A carriage return at the very end may be half of a line ending.
        cut = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
        if b'"' in piece:
            cut = _outside_quotes(rest, piece, cut)
        if cut:
            yield b"".join([rest, memoryview(piece)[:cut]])
            rest = piece[cut:]
        elif len(rest := rest + piece) > MAX_LINE_BYTES:
            yield rest
            rest = b""
    if rest:
        yield rest


def _outside_quotes(rest: bytes, piece: bytes, cut: int) -> int:
    """Move the cut back a few lines if it would split a quoted cell."""
    quotes, earlier = rest.count(b'"') + piece.count(b'"', 0, cut), cut
    for _ in range(100):
        if quotes % 2 == 0 or not earlier:
            break
        later, earlier = earlier, piece.rfind(b"\n", 0, earlier - 1) + 1
        quotes -= piece.count(b'"', earlier, later)
    return earlier if quotes % 2 == 0 and earlier else cut


def _cleaned(data: bytes, name: str, line: int, messages: Messages) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := data.find(b"\0")) >= 0:
        line += data.count(b"\n", 0, at)
        raise DataError(
            f"{name}, line {line}: binary data where text was expected. Check that this is the right file."
        )
    if data.endswith(b"\x1a"):  # the end-of-file mark of DOS
        data = data[:-1]
    if data.isascii():
        return data
    if codecs.BOM_UTF8 in data:  # also at the seams of concatenated files
        data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        messages.warn(
            f"{name} is not UTF-8 and was read as Windows-1252. If accents come out wrong, save it as UTF-8."
        )
        return data.decode("cp1252", "replace").encode()
    return data
