"""Open a file, a pipe or stdin, and undo its compression, which is known by its first bytes."""

import io
import os
import stat
import sys
from typing import Any, BinaryIO

from depgraph_fdr.errors import DataError

_MAGIC = {
    b"\x1f\x8b": "gz",
    b"BZh": "bz2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x50\x2a\x4d\x18": "zst",  # a skippable frame, as pzstd writes first
}
_BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def cannot_read(path: str, error: OSError) -> DataError:
    return DataError(
        f"cannot read {path}: {error.strerror or error}. Check the path and its permissions."
    )


def check_ending(path: str) -> None:
    """For a file that another library will read, more than once, and would not find truncated."""
    if not os.path.isfile(path):
        raise DataError(
            f"{path} is no plain file, but it is read more than once. Give the file itself, not a pipe."
        )
    with open(path, "rb") as file:
        head = file.read(16)
        file.seek(max(os.path.getsize(path) - len(_BGZIP_END), 0))
        tail = file.read()
    if (head[12:14] == b"BC" and tail != _BGZIP_END) or (
        head.startswith(b"##") and not tail.endswith(b"\n")
    ):
        raise DataError(
            f"{path} is truncated: its last line or block breaks off. Download or write it again."
        )


class Stream:
    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        try:
            self._file = open(
                os.dup(sys.stdin.fileno()) if path == "-" else path, "rb", buffering=0
            )
            status = os.fstat(self._file.fileno())
            regular = stat.S_ISREG(status.st_mode) and self._file.tell() == 0
            self._raw = _Replayed(self._file)
        except OSError as error:
            raise cannot_read(self.name, error) from None
        self._size = status.st_size if regular else None
        self._stamp = (status.st_size, status.st_mtime_ns)
        self._compression = next(
            (kind for magic, kind in _MAGIC.items() if self._raw.head.startswith(magic)), None
        )
        self._reader: Any = io.BufferedReader(self._raw)
        self.rereadable = regular and not self._compression
        if self._compression:
            from xopen import xopen

            self._reader = xopen(self._reader, "rb", format=self._compression, threads=0)
        self.head = self._read(4096)
        self._unread = self.head

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    @property
    def share_read(self) -> float | None:
        return self._raw.position / self._size if self._size else None

    def read(self, size: int) -> bytes:
        """About `size` bytes, and none only at the end."""
        unread, self._unread = self._unread, b""
        return unread + self._read(size)

    def reread(self, offset: int, length: int) -> bytes:
        data = os.pread(self._file.fileno(), length, offset)
        status = os.fstat(self._file.fileno())
        if (status.st_size, status.st_mtime_ns) != self._stamp:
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
            if isinstance(error, OSError) and not self._compression:
                raise cannot_read(self.name, error) from None
            raise self._damaged(str(error)) from None
        is_bgzip = self._compression == "gz" and self._raw.head[12:14] == b"BC"
        if not data and is_bgzip and self._raw.tail != _BGZIP_END:
            raise self._damaged("bgzip's end-of-file marker is missing")
        return data

    def _damaged(self, reason: str) -> DataError:
        return DataError(
            f"{self.name} is truncated or damaged ({reason}). Download or write it again."
        )


class _Replayed(io.RawIOBase):
    """Lets the first and last bytes be seen, also of a pipe."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.head = b""
        while len(self.head) < 16 and (more := file.read(16 - len(self.head))):
            self.head += more
        self.tail = b""
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if replayed := self.head[self.position : self.position + len(buffer)]:
            count = len(replayed)
            buffer[:count] = replayed
        else:
            count = self._file.readinto(buffer)  # type: ignore[attr-defined]
        self.position += count
        self.tail = (self.tail + bytes(buffer[max(count - len(_BGZIP_END), 0) : count]))[
            -len(_BGZIP_END) :
        ]
        return count


def file_identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.fstat(0) if path == "-" else os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
