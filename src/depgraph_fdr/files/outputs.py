"""Outputs appear whole and together, or not at all."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import BinaryIO

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.streams import file_identity
from depgraph_fdr.options import PathLike

COMPRESSIONS = {".gz": "gz", ".bgz": "gz", ".zst": "zst", ".bz2": "bz2", ".xz": "xz"}
_unfinished: set[str] = set()


def extension(path: str) -> str:
    """The extension that names the format, under that of any compression."""
    stem, last = os.path.splitext(path.lower())
    return os.path.splitext(stem)[1] if last in COMPRESSIONS else last


class Outputs:
    """Checks every path at once, writes under temporary names, and renames on leaving without an error."""

    def __init__(
        self, paths: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
    ) -> None:
        self._temporary: dict[str, str] = {}
        names = [os.fspath(path) for path in paths if path is not None]
        targets = [os.path.realpath(name) for name in names]
        for name, target in zip(names, targets, strict=True):
            if targets.count(target) > 1 and target != os.devnull:
                raise UsageError(
                    f"two outputs are both {'stdout' if name == '-' else name}. Give each its own file."
                )
        sources = {
            identity for path in inputs if path and (identity := file_identity(os.fspath(path)))
        }
        for name in names:
            if name != "-" and file_identity(name) in sources:
                raise UsageError(
                    f"the output {name} would overwrite an input. Choose another name."
                )
            if extension(name) in (".xls", ".xlsx", ".zip"):
                raise UsageError(
                    f"{name} names a format that is not written. Use .tsv, .csv, .gz, .zst or .parquet."
                )
            self._check_writable(name)

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                for name, temporary in self._temporary.items():
                    with _writing(name):
                        os.replace(temporary, os.path.realpath(name))
        finally:
            remove_unfinished(self._temporary.values())

    @contextlib.contextmanager
    def open(self, path: str | os.PathLike[str], *, compress: bool = True) -> Iterator[BinaryIO]:
        """Compressed as the name says. "-" is stdout; devices and pipes are written directly."""
        name = os.fspath(path)
        with _writing(name), contextlib.ExitStack() as stack:
            if name == "-":
                sys.stdout.flush()
                file = sys.stdout.buffer
                stack.callback(file.flush)
            elif _is_stream(name):
                file = stack.enter_context(open(name, "ab"))
            else:
                self._temporary[name] = _temporary_name(name)
                _unfinished.add(self._temporary[name])
                file = stack.enter_context(open(self._temporary[name], "xb"))
                with contextlib.suppress(OSError):  # a file that is replaced keeps its permissions
                    os.chmod(file.fileno(), stat.S_IMODE(os.stat(name).st_mode))
            if compress and (compression := COMPRESSIONS.get(os.path.splitext(name.lower())[1])):
                from xopen import xopen

                file = stack.enter_context(xopen(file, "wb", format=compression, threads=0))
            yield file

    def write_text(self, path: str | os.PathLike[str], text: str) -> None:
        with self.open(path) as file:
            file.write(text.encode(errors="replace"))

    def _check_writable(self, name: str) -> None:
        if name == "-":
            return
        with _writing(name):
            if not name or os.path.isdir(name) or name.endswith(os.sep):
                raise OSError("it is a folder")
            if os.path.exists(name) and not os.access(name, os.W_OK):
                raise OSError("it is read-only")
            if not _is_stream(name):
                with open(probe := _temporary_name(name), "xb"):
                    os.unlink(probe)


def remove_unfinished(paths: Iterable[str] = _unfinished) -> None:
    for path in list(paths):
        with contextlib.suppress(OSError):
            os.unlink(path)
        _unfinished.discard(path)


@contextlib.contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"cannot write {'to stdout' if name == '-' else name}: {error.strerror or error}. "
            "Choose a file in a folder that exists, is writable and has room."
        ) from None


def _is_stream(name: str) -> bool:
    return name.startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(name) and not os.path.isfile(name)
    )


def _temporary_name(name: str) -> str:
    folder, base = os.path.split(os.path.realpath(name))
    return os.path.join(folder, f".{base[:50]}.{os.urandom(6).hex()}.tmp")
