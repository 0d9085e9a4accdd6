"""Find each trait's name and files: from patterns with {trait}, from plain paths, or in a sheet."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.dialect import MISSING, simplified, typed_number
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.files.paths import expand_each_once, extension
from depgraph_fdr.runtime import Run

_TRAIT = "{trait}"
_CHROMOSOME = "{chr}"
# Where {trait} and {chr} share a name, the chromosome is what surely is one, if anything is.
_CHROMOSOME_SHAPES = (r"(?i:chr)?(?:\d+|[XYZW]|XY|MT?)", r"[^/]+?")
_SHEET_COLUMNS = ("trait", "sumstats")


@dataclass(frozen=True)
class TraitFiles:
    """`patterns` are as for `run`. A sheet may give the trait its own `n_tests` and `inflation`."""

    name: str
    patterns: list[str]
    n_tests: int | None = None
    inflation: str | None = None


def traits_in_paths(given: Sequence[str], run: Run) -> list[TraitFiles]:
    """A trait for each text that {trait} stands for, and for each other path."""
    traits: dict[str, TraitFiles] = {}
    for pattern in given:
        for name, own_pattern in _names_and_patterns(pattern, run):
            if name in traits:
                raise UsageError(
                    f"{traits[name].patterns[0]} and {own_pattern} are both the trait "
                    f"{quoted(name)}. Mark what names a trait with {_TRAIT}, as in "
                    f"'{_TRAIT}/chr{_CHROMOSOME}.tsv', or list the files in a --sheet."
                )
            traits[name] = TraitFiles(name, [own_pattern])
    return list(traits.values())


def names_its_traits(given: Sequence[str], known: Sequence[str], run: Run) -> bool:
    """Whether the paths are those of traits: by {trait}, or since a file has a `known` name."""
    if any(_TRAIT in pattern for pattern in given):
        return True
    names = [name for pattern in given for name, _ in _names_and_patterns(pattern, run)]
    return len(set(names)) > 1 and not set(known).isdisjoint(names)


def traits_in_sheet(path: str, run: Run) -> list[TraitFiles]:
    """Read a sheet, which has a row for each file. A trait may have several."""
    sheet = read_list(path, run, _SHEET_COLUMNS)
    header = sheet.header or []
    if not set(_SHEET_COLUMNS) <= set(header):
        raise DataError(f"{path} must have a header with the columns trait and sumstats.")

    traits: dict[str, TraitFiles] = {}
    for number, cells in enumerate(sheet.cells.iter_rows(), 1):
        if not any(cells):
            continue
        row = _trait_in_row(dict(zip(header, cells, strict=False)), path, number)
        earlier = traits.get(row.name, replace(row, patterns=[]))
        if (earlier.n_tests, earlier.inflation) != (row.n_tests, row.inflation):
            raise DataError(
                f"{path}, row {number}: the trait {quoted(row.name)} has another n_tests or "
                "inflation in an earlier row. Give all its rows those of the whole trait."
            )
        traits[row.name] = replace(row, patterns=earlier.patterns + row.patterns)
    if not traits:
        raise DataError(f"{path} lists no files. Under its header, give a row for each file.")
    return list(traits.values())


def name_from_path(path: str) -> str:
    """A file's name without its folder, its extension, and any {chr}."""
    name = os.path.basename(path.rstrip(os.sep))
    ending = extension(name)
    stem = name[: name.lower().rindex(ending)] if ending else name.partition(".")[0]
    return re.sub(r"(?i)[._-]?(chr|c)?\{chr\}", "", stem).lstrip("._-") or name


def _names_and_patterns(pattern: str, run: Run) -> list[tuple[str, str]]:
    if _TRAIT in pattern:
        return [(name, pattern.replace(_TRAIT, name)) for name in _names_in_place(pattern)]
    if _CHROMOSOME in pattern:
        return [(name_from_path(pattern), pattern)]
    return [(name_from_path(path), path) for path in expand_each_once([pattern], run=run)]


def _names_in_place(pattern: str) -> list[str]:
    """Each text that {trait} stands for in the path of some file."""
    shapes = [re.compile(_as_regex(pattern, chromosome)) for chromosome in _CHROMOSOME_SHAPES]
    names = set()
    for path in glob.glob(pattern.replace(_TRAIT, "?*").replace(_CHROMOSOME, "?*")):
        matches = filter(None, (shape.fullmatch(path) for shape in shapes))
        match = next(matches, None)
        if match is not None:
            names.add(match["trait"])
    if not names:
        raise DataError(f"no file matches {pattern}. Check the pattern and the folder.")
    return sorted(names)


def _as_regex(pattern: str, chromosome: str) -> str:
    meanings = {_TRAIT: "(?P=trait)", _CHROMOSOME: chromosome, "*": "[^/]*?", "?": "[^/]"}
    parts = re.split(r"(\{trait\}|\{chr\}|\*|\?|\[[^/\]]+\])", pattern)
    regex = ""
    for part in parts:
        is_character_class = part.startswith("[") and part.endswith("]")
        regex += "[^/]" if is_character_class else meanings.get(part, re.escape(part))
    return regex.replace("(?P=trait)", "(?P<trait>[^/]+)", 1)


def _trait_in_row(cells: dict[str, str | None], sheet: str, number: int) -> TraitFiles:
    where = f"{sheet}, row {number}"
    name = cells.get("trait")
    pattern = cells.get("sumstats")
    if not name or not pattern:
        raise DataError(f"{where} lacks a trait or a file. Fill in both.")

    n_tests = None
    typed_tests = _optional(cells, "n_tests")
    if typed_tests is not None:
        value = typed_number(typed_tests, f"n_tests in {where}")
        if value is None or not value.is_integer() or value < 1:
            raise DataError(f"{where}: n_tests is {quoted(typed_tests)}. Give a whole number.")
        n_tests = int(value)

    inflation = _optional(cells, "inflation")
    if inflation is not None:
        inflation = _beside_sheet(inflation, sheet)
    return TraitFiles(name, [_beside_sheet(pattern, sheet)], n_tests, inflation)


def _optional(cells: dict[str, str | None], column: str) -> str | None:
    cell = cells.get(simplified(column))
    return None if cell is None or cell.lower() in MISSING else cell


def _beside_sheet(pattern: str, sheet: str) -> str:
    """A path counts from the sheet's folder if it leads somewhere from there."""
    beside = os.path.join(os.path.dirname(sheet), pattern)
    is_there = os.path.exists(beside) or glob.glob(beside.replace(_CHROMOSOME, "*"))
    return beside if is_there else pattern
