"""Bytes put aside for later: in memory while they are few, else in an unnamed file in TMPDIR."""

import tempfile
import threading
import weakref

from depgraph_fdr.errors import DataError

_BYTES_IN_MEMORY = 1 << 22


class Spool:
    """Several threads may use one at once. `content` says what it holds, for a message."""

    def __init__(self, content: str) -> None:
        self.size = 0
        self._content = content
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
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
