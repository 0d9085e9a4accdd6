"""Outputs appear whole and together, or not at all."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import BinaryIO

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.streams import file_identity

COMPRESSIONS = {".gz": "gz", ".bgz": "gz", ".zst": "zst", ".bz2": "bz2", ".xz": "xz"}
_NOT_WRITTEN = (".xls", ".xlsx", ".zip")
_STDOUT = "-"
_NAME_LENGTH_KEPT = 50  # so that a temporary name is never too long for the file system


def extension(path: str) -> str:
    """The extension that names the format, under that of any compression."""
    stem, last = os.path.splitext(path.lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1]
    return last


class UnfinishedFiles:
    """The temporary files of a job, which another thread may remove if the job is killed."""

    def __init__(self) -> None:
        self._paths: list[str] = []

    def add(self, path: str) -> None:
        self._paths.append(path)

    def remove_all(self) -> None:
        """One that has been renamed is gone already."""
        for path in list(self._paths):
            with contextlib.suppress(OSError):
                os.unlink(path)


class Outputs:
    """Checks every path at once, writes under temporary names, and renames them all at the end.

    Files are opened within `with`, and renamed if that is left without an error.

    Args:
        paths: The outputs, with None for one that was not asked for.
        inputs: The files that must not be overwritten.
    """

    def __init__(
        self,
        paths: Iterable[str | None],
        inputs: Iterable[str | None] = (),
        unfinished: UnfinishedFiles | None = None,
    ) -> None:
        self._unfinished = unfinished or UnfinishedFiles()
        self._temporary_by_name: dict[str, str] = {}
        names = [path for path in paths if path is not None]
        _check_distinct(names)
        input_identities = {file_identity(path) for path in inputs if path} - {None}
        for name in names:
            if name == _STDOUT:
                continue
            if file_identity(name) in input_identities:
                raise UsageError(
                    f"the output {name} would overwrite an input. Choose another name."
                )
            if extension(name) in _NOT_WRITTEN:
                raise UsageError(
                    f"{name} names a format that is not written. "
                    "Use .tsv, .csv, .gz, .zst or .parquet."
                )
            _check_writable(name)

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error_type is None:
                for name, temporary in self._temporary_by_name.items():
                    with _writing(name):
                        os.replace(temporary, os.path.realpath(name))
        finally:
            self._unfinished.remove_all()

    @contextlib.contextmanager
    def open(self, name: str, *, compress: bool = True) -> Iterator[BinaryIO]:
        """Compressed as the name says. "-" is stdout; devices and pipes are written directly."""
        with _writing(name), contextlib.ExitStack() as stack:
            if name == _STDOUT:
                file = stack.enter_context(_buffered_stdout())
            elif _is_stream(name):
                file = stack.enter_context(open(name, "ab"))
            else:
                file = stack.enter_context(self._create_temporary(name))
            last_extension = os.path.splitext(name.lower())[1]
            if compress and last_extension in COMPRESSIONS:
                from xopen import xopen

                compression = COMPRESSIONS[last_extension]
                file = stack.enter_context(xopen(file, "wb", format=compression, threads=0))
            yield file

    def write_text(self, name: str, text: str) -> None:
        with self.open(name) as file:
            file.write(text.encode(errors="replace"))

    def _create_temporary(self, name: str) -> BinaryIO:
        temporary = _temporary_name(name)
        self._temporary_by_name[name] = temporary
        self._unfinished.add(temporary)
        file = open(temporary, "xb")  # noqa: SIM115
        with contextlib.suppress(OSError):  # a file that is replaced keeps its permissions
            os.chmod(file.fileno(), stat.S_IMODE(os.stat(name).st_mode))
        return file


def _check_distinct(names: list[str]) -> None:
    targets = [os.path.realpath(name) for name in names]
    for name, target in zip(names, targets, strict=True):
        if targets.count(target) > 1 and target != os.devnull:
            shown = "stdout" if name == _STDOUT else name
            raise UsageError(f"two outputs are both {shown}. Give each its own file.")


def _check_writable(name: str) -> None:
    with _writing(name):
        if not name or os.path.isdir(name) or name.endswith(os.sep):
            raise OSError("it is a folder")
        if os.path.exists(name) and not os.access(name, os.W_OK):
            raise OSError("it is read-only")
        if _is_stream(name):
            return
        probe = _temporary_name(name)
        with open(probe, "xb"):
            os.unlink(probe)


@contextlib.contextmanager
def _writing(name: str) -> Iterator[None]:
    """Within this, a failure of the system becomes an error that names the output."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        shown = "to stdout" if name == _STDOUT else name
        raise DataError(
            f"cannot write {shown}: {error.strerror or error}. "
            "Choose a file in a folder that exists, is writable and has room."
        ) from None


@contextlib.contextmanager
def _buffered_stdout() -> Iterator[BinaryIO]:
    sys.stdout.flush()
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        # So it is under PYTHONUNBUFFERED, and a write may then stop short without an error.
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def _is_stream(name: str) -> bool:
    if name.startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(name) and not os.path.isfile(name)


def _temporary_name(name: str) -> str:
    folder, base = os.path.split(os.path.realpath(name))
    return os.path.join(folder, f".{base[:_NAME_LENGTH_KEPT]}.{os.urandom(6).hex()}.tmp")
