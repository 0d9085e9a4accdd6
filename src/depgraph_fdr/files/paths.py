"""The files that a run names: inputs by {chr} or a glob, and outputs that appear whole."""

import contextlib
import glob
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import TracebackType
from typing import BinaryIO

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.dialect import likeliest_separator, split
from depgraph_fdr.files.streams import FileIdentity, FileVersion, Stream, file_identity, has_changed
from depgraph_fdr.runtime import Run, UnfinishedFiles

COMPRESSIONS = {".gz": "gz", ".bgz": "gz", ".zst": "zst", ".bz2": "bz2", ".xz": "xz"}
_NOT_WRITTEN = (".xls", ".xlsx", ".zip")
_STDOUT = "-"
_NAME_LENGTH_KEPT = 50  # so that a temporary name is never too long for the file system

_PLACEHOLDER = "{chr}"
_FILES_SHOWN = 3
_LONGEST_NUMBER = 20  # digits, in a file's name

# What {chr} surely stands for. A file with any other text in its place is named in a message.
_CHROMOSOME = re.compile(
    r"""
    (?i:chr)?
    (?: \d+[A-Za-z]?                            # 7, 2L, 1A
      | (?i: [XYZW] | XY | MT? | PAR[12] )
      | (?=[IVX]) X{0,3} (?:IX|IV|V?I{0,3})     # roman numerals
      | [A-D]\d\d                               # subgenomes, as in rapeseed and cotton
      | (?i: LG | scaffold | contig ) [_-]? \d+
      | (?i: Un | Mt | Pt | Mito )
      | (?: Un | \d+ | [XY] ) _ (?: [A-Z]{2}\d+v\d+ | gl\d+ ) (?:_random)?   # unplaced, at UCSC
    )
    """,
    re.VERBOSE,
)
_ALL_CHROMOSOMES = re.compile(
    r"(?i)(?<![a-z])(chr)?(all|merged|combined|concat|auto(som|$)|genome|whole)|\d(-|_?to_?)(chr)?\d\d$"
)
# After a chromosome's name, these mark more of its rows, not something made from its file.
_MORE_OF_A_CHROMOSOME = re.compile(r"(?i)(non.?)?par\d?|(part|chunk)?.?\d+|random|[pq]")


def extension(path: str) -> str:
    """The extension that names the format, under that of any compression."""
    stem, last = os.path.splitext(path.lower())
    if last in COMPRESSIONS:
        return os.path.splitext(stem)[1]
    return last


# Inputs


def expand(patterns: Sequence[str], suffix: str = "", *, run: Run | None = None) -> list[str]:
    """The files that some patterns stand for: each once, and each pattern's in natural order.

    Args:
        patterns: Paths, globs, or paths with {chr}.
        suffix: It completes each pattern, where these are prefixes.
        run: It is told of the files that {chr} passes over.
    """
    by_real_path: dict[str, str] = {}
    for pattern in patterns:
        for path in _paths_of(pattern + suffix, run):
            by_real_path.setdefault(os.path.realpath(path), path)
    return list(by_real_path.values())


def expand_each_once(patterns: Sequence[str], *, run: Run | None = None) -> list[str]:
    """`expand`, where a repeat is an error. Files are put in natural order; pipes keep theirs."""
    paths = []
    for pattern in patterns:
        paths.extend(_paths_of(pattern, run))
    _refuse_repeats(paths)
    if all(map(os.path.isfile, paths)):
        return sorted(paths, key=natural_order)
    return paths


def natural_order(path: str) -> list[str]:
    """A key by which chr2 comes before chr10."""
    parts = re.split(r"(\d+)", path)
    return [part.zfill(_LONGEST_NUMBER) if part.isdigit() else part for part in parts]


def _refuse_repeats(paths: list[str]) -> None:
    first_names: dict[FileIdentity | str, str] = {}
    for path in paths:
        identity = file_identity(path) or path
        if identity in first_names:
            first_name = first_names[identity]
            other_name = "" if path == first_name else f", also as {path}"
            raise UsageError(f"{first_name} is given twice{other_name}. Give it once.")
        first_names[identity] = path


def _paths_of(pattern: str, run: Run | None) -> list[str]:
    is_pattern = _PLACEHOLDER in pattern or glob.has_magic(pattern)
    if not is_pattern or os.path.exists(pattern):
        return [pattern]
    paths = _paths_by_chromosome(pattern, run) if _PLACEHOLDER in pattern else glob.glob(pattern)
    if not paths:
        raise DataError(f"no file matches {pattern}. Check the pattern and the folder.")
    return sorted(paths, key=natural_order)


def _paths_by_chromosome(pattern: str, run: Run | None) -> list[str]:
    names = _names_in_place_of_chr(pattern)
    chosen = {path: name for path, name in names.items() if _CHROMOSOME.fullmatch(name)}
    passed_over = {path: name for path, name in names.items() if path not in chosen}
    if chosen:
        if run is not None:
            _tell_of_files_passed_over(pattern, chosen, passed_over, run)
        return list(chosen)
    if glob.has_magic(pattern):
        return glob.glob(pattern.replace(_PLACEHOLDER, "*"))
    if passed_over:
        raise DataError(
            f"no file matches {pattern}: no chromosome's name that is known stands for "
            f"{_PLACEHOLDER} in {_some_of(list(passed_over))}. Write * in its place."
        )
    return []


def _names_in_place_of_chr(pattern: str) -> dict[str, str]:
    """Each path that has some text, the same each time, in place of {chr}; and that text."""
    parts = pattern.split(_PLACEHOLDER)
    first, *later = map(re.escape, parts)
    shape = re.compile(first + "(?P<name>.+)" + "(?P=name)".join(later))
    names = {}
    for path in sorted(glob.glob("*".join(map(glob.escape, parts))), key=natural_order):
        match = shape.fullmatch(path)
        if match is not None:
            names[path] = match["name"]
    return names


def _tell_of_files_passed_over(
    pattern: str, chosen: dict[str, str], passed_over: dict[str, str], run: Run
) -> None:
    """Warn of files that may hold another chromosome, and note the rest.

    `chosen` and `passed_over` give, for each path, the text in place of {chr}.
    """
    chromosomes = set(chosen.values())
    model = next(iter(chosen))
    doubtful = []
    harmless = []
    for path, name in passed_over.items():
        if not _seems_made_from(chromosomes, name) and _may_be_of_one_kind(path, model):
            doubtful.append(path)
        else:
            harmless.append(path)
    if doubtful:
        run.warn(
            f"{pattern} left out {_some_of(doubtful)}, where {_PLACEHOLDER} stands for no "
            "chromosome's name that is known. If such a file belongs to the set, name it too, "
            f"or write * in place of {_PLACEHOLDER}."
        )
    if harmless:
        run.note(f"{pattern} left out {_some_of(harmless)}, as not one chromosome's file.")


def _seems_made_from(chromosomes: set[str], name: str) -> bool:
    """Whether a name is like "all", or like "1.log" and "1_top" where "1" is a chromosome."""
    if _ALL_CHROMOSOMES.search(name):
        return True
    start, *addition = re.split(r"[._-]", name, maxsplit=1)
    if start not in chromosomes:
        return False
    return not _MORE_OF_A_CHROMOSOME.fullmatch(addition[0])


def _may_be_of_one_kind(path: str, model: str) -> bool:
    """Whether two files may be alike: they are not, if their first lines differ in width."""
    width = _width_of_first_line(path)
    model_width = _width_of_first_line(model)
    return width is None or model_width is None or width == model_width


def _width_of_first_line(path: str) -> int | None:
    """The number of cells on a file's first line. None unless it is a file with text."""
    if not os.path.isfile(path):
        return None
    try:
        head = Stream(path).head
    except DataError:
        return None
    first_line = head.partition(b"\n")[0].strip().decode(errors="replace")
    if not first_line or not first_line.replace("\t", "").isprintable():
        return None
    return len(split(first_line, likeliest_separator(first_line)))


def _some_of(paths: list[str]) -> str:
    shown = ", ".join(paths[:_FILES_SHOWN])
    more = len(paths) - _FILES_SHOWN
    return f"{shown} and {counted(more, 'more file')}" if more > 0 else shown


class WatchedInputs:
    """The input files as they are now. Any may be read again later, so none may change.

    Leaving `with` checks them. A change also explains any error that a reader has met by then.
    """

    def __init__(self, paths: Iterable[str | None]) -> None:
        files = [file for path in paths if path for file in _files_at(path)]
        self._versions = {file: _version_of(file) for file in files}

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None or issubclass(error_type, Exception):
            self.check()

    def check(self) -> None:
        """A file that is gone is left to its reader, who may have it open still."""
        for path, version in self._versions.items():
            if _version_of(path) not in (version, None):
                raise has_changed(path)


def _files_at(path: str) -> list[str]:
    """A plain file, or those below a folder. A pipe has none."""
    if os.path.isfile(path):
        return [path]
    return [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]


def _version_of(path: str) -> FileVersion | None:
    try:
        return FileVersion.of(os.stat(path))
    except OSError:
        return None


# Outputs


class Outputs:
    """Checks every path at once, writes under temporary names, and renames them all at the end.

    Files are opened within `with`, and renamed if that is left without an error. A reader
    that leaves a pipe early, as `head` does, stops only its own output: the BrokenPipeError is
    raised once the other files are in place.

    Args:
        paths: The outputs, with None for one that was not asked for.
        inputs: The files that must not be overwritten, by us or by others until the end.
        folder: A folder for some of the outputs. If it is absent, it is made along with them.
    """

    def __init__(
        self,
        paths: Iterable[str | None],
        inputs: Iterable[str | None] = (),
        unfinished: UnfinishedFiles | None = None,
        folder: str | None = None,
    ) -> None:
        self._new_folders = [] if folder is None else _absent_folders(folder)
        self._unfinished = unfinished or UnfinishedFiles()
        self._temporary_by_name: dict[str, str] = {}
        self._closed_pipe: BrokenPipeError | None = None
        inputs = list(inputs)
        self.inputs = WatchedInputs(inputs)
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
            if not self._is_in_new_folder(name):
                _check_writable(name)

    def __enter__(self) -> "Outputs":
        self.inputs.check()  # what goes to a pipe can't be taken back
        return self

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error_type is None:
                self.inputs.check()
                self._rename_all()
        finally:
            self._unfinished.remove_all()
            if error_type is not None:
                for folder in self._new_folders:
                    with contextlib.suppress(OSError):
                        os.rmdir(folder)
        if error_type is None and self._closed_pipe is not None:
            raise self._closed_pipe

    @contextlib.contextmanager
    def open(self, name: str, *, compress: bool = True) -> Iterator[BinaryIO]:
        """Open an output, compressed as its name says.

        Stdout ("-"), devices and pipes are written directly.
        """
        with self._outliving_reader(), _writing(name), contextlib.ExitStack() as stack:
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

    def _is_in_new_folder(self, name: str) -> bool:
        return os.path.dirname(os.path.realpath(name)) in self._new_folders

    @contextlib.contextmanager
    def _outliving_reader(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError as error:
            self._closed_pipe = error

    def _rename_all(self) -> None:
        """Rename none unless all can be. A folder may have been removed or locked meanwhile."""
        for name, temporary in self._temporary_by_name.items():
            _check_writable(name)
            with _writing(name):
                os.stat(temporary)
        for name, temporary in self._temporary_by_name.items():
            with _writing(name):
                os.replace(temporary, os.path.realpath(name))

    def _create_temporary(self, name: str) -> BinaryIO:
        if self._is_in_new_folder(name):
            os.makedirs(self._new_folders[0], exist_ok=True)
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


def _absent_folders(folder: str) -> list[str]:
    """Those that must be made for it to exist, the deepest first. Checks that they can be."""
    if folder in ("", _STDOUT):
        raise UsageError(f"several files need a folder, and '{folder}' is none. Give its name.")
    absent = []
    existing = os.path.realpath(folder)
    while not os.path.exists(existing):
        absent.append(existing)
        existing = os.path.dirname(existing)
    if not os.path.isdir(existing):
        raise DataError(f"cannot write into {folder}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(f"cannot write into {folder}: {existing} is read-only. Name another.")
    return absent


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
