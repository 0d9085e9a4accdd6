"""File options take {chr} or a glob."""

import glob
import os
import re
from collections.abc import Sequence

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.streams import file_identity

_CHROMOSOME = r"(?i:chr)?(?:\d+[A-Za-z]?|(?i:[XYZW]|XY|MT?|PAR[12]))"


def expand(patterns: Sequence[str], suffix: str = "", *, repeats: bool = False) -> list[str]:
    """The files that exist, in natural order and each once. A prefix is completed by `suffix`."""
    paths: dict[str, str] = {}
    for given in patterns:
        pattern = given + suffix
        if (
            pattern == "-"
            or os.path.exists(pattern)
            or not ("{chr}" in pattern or glob.has_magic(pattern))
        ):
            found = [pattern]
        elif not (found := sorted(_matches(pattern), key=_natural)):
            raise DataError(f"no file matches {pattern}. Check the pattern and the folder.")
        for path in found:
            paths.setdefault(path if repeats else os.path.realpath(path), path)
    return list(paths.values())


def expand_each_once(patterns: Sequence[str]) -> list[str]:
    """`expand`, where a repeat is an error. Files are put in natural order; pipes keep theirs."""
    paths = [path for pattern in patterns for path in expand([pattern], repeats=True)]
    seen: dict[object, str] = {}
    for path in paths:
        if (key := file_identity(path) or path) in seen:
            raise UsageError(
                f"{seen[key]} is given twice{'' if seen[key] == path else f', also as {path}'}. Give it once."
            )
        seen[key] = path
    return sorted(paths, key=_natural) if all(map(os.path.isfile, paths)) else paths


def _matches(pattern: str) -> list[str]:
    if "{chr}" not in pattern:
        return glob.glob(pattern)
    parts = pattern.split("{chr}")
    shape = re.escape(parts[0]) + f"({_CHROMOSOME})" + r"(?:\1)".join(map(re.escape, parts[1:]))
    literal = [
        path for path in glob.glob("*".join(map(glob.escape, parts))) if re.fullmatch(shape, path)
    ]
    return literal or (glob.glob("*".join(parts)) if glob.has_magic(pattern) else [])


def _natural(path: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)]
