"""Open a file, a pipe or stdin, and undo its compression, which is known by its first bytes."""

import io
import os
import stat
import sys
import weakref
from typing import Any, Literal, NamedTuple

from depgraph_fdr.errors import DataError

Compression = Literal["gz", "bz2", "xz", "zst"]

_COMPRESSED_STARTS: tuple[tuple[bytes, Compression], ...] = (
    (b"\x1f\x8b", "gz"),
    (b"BZh", "bz2"),
    (b"\xfd7zXZ\x00", "xz"),
    (b"\x28\xb5\x2f\xfd", "zst"),
    (b"\x50\x2a\x4d\x18", "zst"),  # a skippable frame, as pzstd writes first
)
_BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_RAW_HEAD_BYTES = 16  # enough to tell every compression, and bgzip from gzip
_HEAD_BYTES = 4096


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


class Stream:
    """The uncompressed bytes of a file or a pipe; or of stdin, if the path is "-".

    Attributes:
        name: The file, for messages.
        head: The first few thousand bytes. `read` gives them too.
        rereadable: Whether the file holds these very bytes, so that `reread` can fetch any.
    """

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        try:
            self._file = io.FileIO(os.dup(sys.stdin.fileno()) if path == "-" else path)
            weakref.finalize(self, self._file.close)
            self._status = os.fstat(self._file.fileno())
            is_whole_file = stat.S_ISREG(self._status.st_mode) and self._file.tell() == 0
            self._raw = _WatchedFile(self._file)
        except OSError as error:
            raise cannot_read(self.name, error) from None
        self._size = self._status.st_size if is_whole_file else None
        self._compression = _compression_of(self._raw.head)
        self._reader = _decompressing_reader(self._raw, self._compression)
        self.rereadable = is_whole_file and self._compression is None
        self.head = self._read(_HEAD_BYTES)
        self._unread = self.head

    @property
    def is_parquet(self) -> bool:
        # A text table may begin with PAR1 too, which is a part of chromosome X.
        return self.head.startswith(b"PAR1") and not self.head[4:5].isspace()

    @property
    def share_read(self) -> float | None:
        """How much of the file has been read, from 0 to 1. None for a pipe."""
        return self.share_at(self._raw.position)

    def share_at(self, offset: int) -> float | None:
        """How much of the file lies before this offset, from 0 to 1. None for a pipe."""
        return offset / self._size if self._size else None

    def read(self, size: int) -> bytes:
        """About `size` bytes, and none only at the end."""
        unread = self._unread
        self._unread = b""
        return unread + self._read(size)

    def reread(self, offset: int, length: int) -> bytes:
        """Some bytes of a `rereadable` file, fewer at its end. Threads may call this at once."""
        try:
            data = os.pread(self._file.fileno(), length, offset)
            now = os.fstat(self._file.fileno())
        except OSError as error:
            raise cannot_read(self.name, error) from None
        if now.st_size != self._status.st_size or now.st_mtime_ns != self._status.st_mtime_ns:
            raise DataError(
                f"{self.name} changed while it was being read. Run again once it is complete."
            )
        return data

    def _read(self, size: int) -> bytes:
        try:
            data: bytes = self._reader.read(size)
        except MemoryError:
            raise
        except Exception as error:  # each decompressor has exceptions of its own
            if isinstance(error, OSError) and self._compression is None:
                raise cannot_read(self.name, error) from None
            raise self._damaged(str(error)) from None

        # A bgzip file that is cut between two blocks is still valid gzip.
        is_bgzip = self._compression == "gz" and _is_bgzip(self._raw.head)
        if not data and is_bgzip and self._raw.tail != _BGZIP_END:
            raise self._damaged("bgzip's end-of-file marker is missing")
        return data

    def _damaged(self, reason: str) -> DataError:
        return DataError(
            f"{self.name} is truncated or damaged ({reason}). Download or write it again."
        )


class _WatchedFile(io.RawIOBase):
    """Shows a file's first bytes before they are read, and its last ones after, also of a pipe."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.head = _read_fully(file, _RAW_HEAD_BYTES)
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
            count = self._file.readinto(buffer)
        self.position += count

        tail_length = len(_BGZIP_END)
        newest = bytes(buffer[max(count - tail_length, 0) : count])
        self.tail = (self.tail + newest)[-tail_length:]
        return count


def _read_fully(file: io.FileIO, size: int) -> bytes:
    """Fewer than `size` bytes only at the end. A pipe may give them a few at a time."""
    data = b""
    while len(data) < size:
        more = file.read(size - len(data))
        if not more:
            break
        data += more
    return data


def _compression_of(head: bytes) -> Compression | None:
    for start, compression in _COMPRESSED_STARTS:
        if head.startswith(start):
            return compression
    return None


def _is_bgzip(head: bytes) -> bool:
    """bgzip puts an extra field with this name into the gzip header."""
    return head[12:14] == b"BC"


def _decompressing_reader(raw: _WatchedFile, compression: Compression | None) -> Any:
    reader = io.BufferedReader(raw)
    if compression is None:
        return reader
    from xopen import xopen  # slow to import

    return xopen(reader, "rb", format=compression, threads=0)
