"""From a file, a pipe or stdin to blocks of whole lines.

A `Stream` undoes any compression, which is known by the first bytes. `text_blocks` makes its bytes
UTF-8 with plain newlines, however they were saved. A `Spool` keeps what can't be read twice.
"""

import codecs
import io
import os
import resource
import stat
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime import Run

BLOCK_BYTES = 1 << 23
MAX_LINES_IN_CELL = 100  # a quote that stays open for longer is taken for a stray one
_MAX_LINE_MIB = 16  # a longer line is no text, and could exhaust the memory
_MAX_LINE_BYTES = _MAX_LINE_MIB * 2**20
_HEAD_BYTES = 4096
_RAW_HEAD_BYTES = 16  # enough to tell every compression, and bgzip from gzip
_BYTES_IN_CACHE = 1 << 19
_SPOOLED_IN_MEMORY = 1 << 22  # bytes

_Compression = Literal["gz", "bz2", "xz", "zst"]
_COMPRESSED_STARTS: tuple[tuple[bytes, _Compression], ...] = (
    (b"\x1f\x8b", "gz"),
    (b"BZh", "bz2"),
    (b"\xfd7zXZ\x00", "xz"),
    (b"\x28\xb5\x2f\xfd", "zst"),
    (b"\x50\x2a\x4d\x18", "zst"),  # a skippable frame, as pzstd writes first
)
_BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZIP_FIELD = b"BC"  # bgzip puts an extra field with this name into the gzip header

_ZIP_START = b"PK\x03\x04"  # also of .xlsx
_XLS_START = b"\xd0\xcf\x11\xe0"
_DOS_END_OF_FILE = b"\x1a"
_BYTE_ORDER_MARKS = (  # UTF-32 first, since one of its marks begins with one of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Stream:
    """The uncompressed bytes of a file or a pipe; or of stdin, if the path is "-".

    Attributes:
        name: The file, for messages.
        head: The first few thousand bytes. `read` gives them too.
        size: The bytes in the file, before any decompression. None for a pipe.
        rereadable: Whether the file holds these very bytes, so that `reread` can fetch any.
    """

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        try:
            self._file = _File(path, self.name)
            self._raw = _WatchedFile(self._file)
        except OSError as error:
            raise cannot_read(self.name, error) from None
        self.size = self._file.size
        self._compression = _compression_of(self._raw.head)
        self._reader = _decompressing_reader(self._raw, self._compression)
        self.rereadable = self.size is not None and self._compression is None
        self.head = self._read(_HEAD_BYTES)
        self._unread = self.head

    @property
    def is_parquet(self) -> bool:
        # A text table may begin with PAR1 too, which is a part of chromosome X.
        return self.head.startswith(b"PAR1") and not self.head[4:5].isspace()

    @property
    def share_read(self) -> float | None:
        """How much of the file has been read, from 0 to 1. None for a pipe."""
        return self._raw.position / self.size if self.size else None

    def read(self, size: int) -> bytes:
        """About `size` bytes, and none only at the end."""
        unread = self._unread
        self._unread = b""
        return unread + self._read(size)

    def reread(self, offset: int, length: int) -> bytes:
        """Some bytes of a `rereadable` file, fewer at its end. Threads may call this at once."""
        try:
            return self._file.read_at(offset, length)
        except OSError as error:
            raise cannot_read(self.name, error) from None

    def _read(self, size: int) -> bytes:
        try:
            data: bytes = self._reader.read(size)
        except (MemoryError, DataError):
            raise
        except Exception as error:  # each decompressor has exceptions of its own
            if isinstance(error, OSError) and self._compression is None:
                raise cannot_read(self.name, error) from None
            raise self._damaged(str(error)) from None
        if data:
            return data

        self._reader = io.BytesIO()  # a decompressor may hold megabytes
        # A bgzip file that is cut between two blocks is still valid gzip.
        is_bgzip = self._compression == "gz" and self._raw.head[12:14] == _BGZIP_FIELD
        if is_bgzip and self._raw.tail != _BGZIP_END:
            raise self._damaged("bgzip's end-of-file marker is missing")
        return data

    def _damaged(self, reason: str) -> DataError:
        return DataError(
            f"{self.name} is truncated or damaged ({reason}). Download or write it again."
        )


class FileIdentity(NamedTuple):
    device: int
    inode: int


def file_identity(path: str) -> FileIdentity | None:
    """What is equal for all names of one plain file. None for a pipe, or if there is no file."""
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return FileIdentity(status.st_dev, status.st_ino)


def cannot_read(path: str, error: OSError) -> DataError:
    reason = error.strerror or error
    return DataError(f"cannot read {path}: {reason}. Check the path and its permissions.")


class FileVersion(NamedTuple):
    """What differs once a file has been written to."""

    size: int
    modified_ns: int

    @staticmethod
    def of(status: os.stat_result) -> "FileVersion":
        return FileVersion(status.st_size, status.st_mtime_ns)


def has_changed(name: str) -> DataError:
    return DataError(f"{name} changed while it was being read. Run again once it is complete.")


def may_keep_file_open() -> bool:
    """Whether the process has used less than half of the open files that it may have.

    That is 1,024 on Linux as a rule, and 256 on macOS. A run may have more inputs.
    """
    most_open, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    lowest_free = os.open(os.devnull, os.O_RDONLY)
    os.close(lowest_free)
    return lowest_free < most_open // 2


class _File:
    """A file, a pipe or stdin. Reading a file that has changed since it was opened is an error.

    It stays open, and so can be read even after it has been moved or deleted. But where the
    process has many files open already, it is opened anew for each read.
    """

    def __init__(self, path: str, name: str) -> None:
        self._name = name
        self._file = io.FileIO(os.dup(sys.stdin.fileno()) if path == "-" else path)
        weakref.finalize(self, self._file.close)
        status = os.fstat(self._file.fileno())
        is_whole_file = stat.S_ISREG(status.st_mode) and self._file.tell() == 0
        self.size = status.st_size if is_whole_file else None
        self._version = FileVersion.of(status)
        if is_whole_file and path != "-" and not may_keep_file_open():
            self._path = os.path.abspath(path)
            self._file.close()

    def read_into(self, buffer: Any, position: int) -> int:
        """The next bytes, after the `position` bytes that were read so far. Returns their count."""
        with self._opened() as file:
            if file is not self._file:
                file.seek(position)
            return file.readinto(buffer)

    def read_at(self, offset: int, length: int) -> bytes:
        with self._opened() as file:
            return os.pread(file.fileno(), length, offset)

    @contextmanager
    def _opened(self) -> Iterator[io.FileIO]:
        with io.FileIO(self._path) if self._file.closed else nullcontext(self._file) as file:
            yield file
            is_pipe = self.size is None
            if not is_pipe and FileVersion.of(os.fstat(file.fileno())) != self._version:
                raise has_changed(self._name)


class _WatchedFile(io.RawIOBase):
    """Shows a file's first bytes before they are read, and its last ones after, also of a pipe."""

    def __init__(self, file: _File) -> None:
        self._file = file
        self.head = _first_bytes(file, _RAW_HEAD_BYTES)
        self.tail = b""
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        from_head = self.head[self.position : self.position + len(buffer)]
        if from_head:
            count = len(from_head)
            buffer[:count] = from_head
        else:
            count = self._file.read_into(buffer, self.position)
        self.position += count

        tail_length = len(_BGZIP_END)
        newest = bytes(buffer[max(count - tail_length, 0) : count])
        self.tail = (self.tail + newest)[-tail_length:]
        return count


def _first_bytes(file: _File, size: int) -> bytes:
    """Fewer than `size` bytes only at the end. A pipe may give them a few at a time."""
    data = b""
    while len(data) < size:
        buffer = bytearray(size - len(data))
        count = file.read_into(buffer, len(data))
        if not count:
            break
        data += buffer[:count]
    return data


def _compression_of(head: bytes) -> _Compression | None:
    for start, compression in _COMPRESSED_STARTS:
        if head.startswith(start):
            return compression
    return None


def _decompressing_reader(raw: _WatchedFile, compression: _Compression | None) -> Any:
    reader = io.BufferedReader(raw)
    if compression is None:
        return reader
    from xopen import xopen  # slow to import

    return xopen(reader, "rb", format=compression, threads=0)


# Text


@dataclass(frozen=True)
class Block:
    """Some whole lines of a file."""

    data: bytes  # ends with a newline
    first_line: int  # from 1
    offset: int | None = None  # where the file holds exactly these bytes, if it does
    ended: bool = True  # False if the last newline is ours


def text_blocks(stream: Stream, run: Run) -> Iterator[Block]:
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
        run.deadline.check()
        run.progress.advance(stream.share_read)
        data = _cleaned(raw, stream.name, first_line, run)
        if data.endswith(b"\n"):
            is_in_file = data is raw and file_holds_the_text
            yield Block(data, first_line, offset if is_in_file else None)
        elif data:
            yield Block(data + b"\n", first_line, ended=False)
        first_line += count_newlines(data)
        offset += len(raw)


def newline_places(data: bytes) -> Ints:
    """The offset of each newline."""
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))


def count_newlines(data: bytes) -> int:
    """Count in slices that fit the cache, which is several times as quick as bytes.count."""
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
        if len(pending) > _MAX_LINE_BYTES:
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


def _cleaned(raw: bytes, name: str, first_line: int, run: Run) -> bytes:
    """Whole lines as UTF-8 with plain newlines: `raw` itself, if they are that already."""
    if len(raw) > _MAX_LINE_BYTES and not raw.endswith((b"\n", b"\r")):
        raise DataError(
            f"{name}, line {first_line}: the line is longer than the limit of {_MAX_LINE_MIB} MiB. "
            "Check that this is a text table."
        )
    data = raw
    if b"\r" in data:
        for line_ending in (b"\r\r\n", b"\r\n", b"\r"):
            data = data.replace(line_ending, b"\n")
    first_zero_byte = data.find(b"\0")
    if first_zero_byte >= 0:
        line = first_line + data.count(b"\n", 0, first_zero_byte)
        raise DataError(
            f"{name}, line {line}: binary data where text was expected. "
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
        run.warn(
            f"{name} is not UTF-8 and was read as Windows-1252. "
            "If accents come out wrong, save it as UTF-8."
        )
        return data.decode("cp1252", "replace").encode()
    return data


# Temporary storage


class Spool:
    """Bytes put aside for later: in memory while they are few, else in an unnamed file in TMPDIR.

    Several threads may use one at once. `content` says what it holds, for a message.
    """

    def __init__(self, content: str) -> None:
        self.size = 0
        self._content = content
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, data: bytes) -> int:
        """Add the data, and return the offset at which they begin."""
        try:
            with self._lock:
                offset = self._file.seek(self.size)
                self.size += self._file.write(data)
                self._file.flush()
            return offset
        except OSError as error:
            raise DataError(
                f"cannot keep {self._content} in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for it, uncompressed."
            ) from None

    def read(self, offset: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)
