"""File options take {chr} or a glob."""

import glob
import os
import re
from collections.abc import Sequence

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.layout import likeliest_separator, split
from depgraph_fdr.files.streams import FileIdentity, Stream, file_identity
from depgraph_fdr.runtime.messages import Messages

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


def expand(
    patterns: Sequence[str], suffix: str = "", *, messages: Messages | None = None
) -> list[str]:
    """The files that some patterns stand for: each once, and each pattern's in natural order.

    Args:
        patterns: Paths, globs, or paths with {chr}.
        suffix: It completes each pattern, where these are prefixes.
        messages: It is told of the files that {chr} passes over.
    """
    by_real_path: dict[str, str] = {}
    for pattern in patterns:
        for path in _paths_of(pattern + suffix, messages):
            by_real_path.setdefault(os.path.realpath(path), path)
    return list(by_real_path.values())


def expand_each_once(patterns: Sequence[str], *, messages: Messages | None = None) -> list[str]:
    """`expand`, where a repeat is an error. Files are put in natural order; pipes keep theirs."""
    paths = []
    for pattern in patterns:
        paths.extend(_paths_of(pattern, messages))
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


def _paths_of(pattern: str, messages: Messages | None) -> list[str]:
    is_pattern = _PLACEHOLDER in pattern or glob.has_magic(pattern)
    if not is_pattern or os.path.exists(pattern):
        return [pattern]
    if _PLACEHOLDER in pattern:
        paths = _paths_by_chromosome(pattern, messages)
    else:
        paths = glob.glob(pattern)
    if not paths:
        raise DataError(f"no file matches {pattern}. Check the pattern and the folder.")
    return sorted(paths, key=natural_order)


def _paths_by_chromosome(pattern: str, messages: Messages | None) -> list[str]:
    names = _names_in_place_of_chr(pattern)
    chosen = {path: name for path, name in names.items() if _CHROMOSOME.fullmatch(name)}
    passed_over = {path: name for path, name in names.items() if path not in chosen}
    if chosen:
        if messages is not None:
            _tell_of_files_passed_over(pattern, chosen, passed_over, messages)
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
    pattern: str, chosen: dict[str, str], passed_over: dict[str, str], messages: Messages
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
        messages.warn(
            f"{pattern} left out {_some_of(doubtful)}, where {_PLACEHOLDER} stands for no "
            "chromosome's name that is known. If such a file belongs to the set, name it too, "
            f"or write * in place of {_PLACEHOLDER}."
        )
    if harmless:
        messages.note(f"{pattern} left out {_some_of(harmless)}, as not one chromosome's file.")


def _seems_made_from(chromosomes: set[str], name: str) -> bool:
    """Whether a name is like "all", or like "1.log" and "1_top" where "1" is a chromosome."""
    if _ALL_CHROMOSOMES.search(name):
        return True
    start, *addition = re.split(r"[._-]", name, maxsplit=1)
    if start not in chromosomes:
        return False
    return not _MORE_OF_A_CHROMOSOME.fullmatch(addition[0])


def _may_be_of_one_kind(path: str, model: str) -> bool:
    """False only for two texts whose first lines have different numbers of cells."""
    width = _width_of_first_line(path)
    model_width = _width_of_first_line(model)
    return width is None or model_width is None or width == model_width


def _width_of_first_line(path: str) -> int | None:
    """None unless this is a file with text."""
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
