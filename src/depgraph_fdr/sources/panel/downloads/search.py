"""The files that a user could mean by a folder, a prefix, a pattern or one file of a panel."""

import glob
import os
import re
from contextlib import suppress

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.outputs import COMPRESSIONS
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.sources.panel.downloads.names import (
    ARCHIVE_ENDINGS,
    CHROMOSOME,
    GENOTYPES_OF_LIST,
    OPTION_OF_ENDING,
    PLINK_ENDINGS,
    parsed_name,
    plink_prefix,
)
from depgraph_fdr.sources.panel.vcf.binary import is_bcf

_PLINK_MAGIC = b"\x6c\x1b"
_FOLDER_DEPTH = 3  # an archive is unpacked into a folder, and often holds a folder itself


def ending_by_content(path: str) -> str | None:
    """The usual ending for a file with these first bytes, if it is of a kind that we know."""
    head = b""
    if os.path.isfile(path):  # a pipe would lose the bytes
        with suppress(DataError):
            head = Stream(path).head
    ending = parsed_name(path).ending
    if head.startswith(_PLINK_MAGIC):
        return ".pgen" if ending == ".pgen" else ".bed"
    if head.startswith(b"##fileformat=VCF") or is_bcf(head):
        return ".vcf"
    if head.startswith(b"PAR1") and ending == ".graph":
        return ".graph"
    if head.startswith(b"PK\x03\x04"):
        return ".zip"
    if head[257:262] == b"ustar":
        return ".tar"
    if head[16:20] == b"bgen":
        return ".bgen"
    return None


def existing_paths(pattern: str, ending: str = "") -> list[str]:
    """The files and folders that a path or a pattern names, with this `ending` added."""
    try:
        return [path for path in expand([pattern], ending) if os.path.exists(path)]
    except DataError:
        return []


def files_meant(given: str) -> list[str]:
    """Files of genotypes and archives. There are none if `given` names a file of another kind."""
    named = existing_paths(given)
    is_list = parsed_name(given).ending in GENOTYPES_OF_LIST
    if named and not os.path.isdir(named[0]) and not is_list:
        return named + _made_from(named) if ending_by_content(named[0]) else []

    prefix = plink_prefix(given)
    found = _with_prefix(prefix)
    for folder in filter(os.path.isdir, named):
        found += _within(folder)
    if found:
        return found
    if is_list and named:
        return _lacking_such_a_list(given)
    return _with_chromosome_after(prefix)


def files_beside(path: str) -> list[str]:
    """The files of genotypes and the archives in a file's folder."""
    return _matching(os.path.join(glob.escape(os.path.dirname(path)), "*"))


def _made_from(paths: list[str]) -> list[str]:
    """The files that have already been uncompressed or converted from these."""
    made = []
    for path in paths:
        name = parsed_name(path)
        ready_ending = PLINK_ENDINGS.get(OPTION_OF_ENDING.get(name.ending, ""))
        if ready_ending is not None and os.path.exists(name.stem + ready_ending):
            made.append(name.stem + ready_ending)
    return made


def _with_prefix(prefix: str) -> list[str]:
    paths = []
    for ending in (*OPTION_OF_ENDING, *ARCHIVE_ENDINGS):
        for compression in ("", *COMPRESSIONS):
            paths += existing_paths(prefix, ending + compression)
    return [path for path in paths if _is_download(path)]


def _with_chromosome_after(prefix: str) -> list[str]:
    """As LDSC takes a prefix: 1000G.EUR.QC. stands for 1000G.EUR.QC.1 and so on."""
    if not os.path.basename(prefix):
        return []
    # A chromosome does not begin within a number: chr2 must not stand for chr21 and chr22.
    shape = re.compile(rf"{re.escape(prefix)}[._-]?(chr)?(?<!\d){CHROMOSOME}")
    paths = [path for path in _matching(glob.escape(prefix) + "*") if shape.match(path)]
    # Alone, panel2 may as well be another panel as a chromosome of the one that is missing.
    is_plainly_a_start = prefix.endswith((".", "_", "-", "chr"))
    return paths if is_plainly_a_start or len(paths) > 1 else []


def _lacking_such_a_list(list_path: str) -> list[str]:
    """The files of genotypes beside a list that have no list of its kind under their own name."""
    ending = parsed_name(list_path).ending
    paths = []
    for path in files_beside(list_path):
        name = parsed_name(path)
        has_own_list = bool(glob.glob(glob.escape(name.stem + ending) + "*"))
        if name.ending == GENOTYPES_OF_LIST[ending] and not has_own_list:
            paths.append(path)
    return paths


def _within(folder: str) -> list[str]:
    """The genotypes that lie least deep in a folder; or else its archives."""
    pattern = glob.escape(folder)
    archives = []
    for _ in range(_FOLDER_DEPTH):
        pattern = os.path.join(pattern, "*")
        paths = _matching(pattern)
        if any(parsed_name(path).ending in OPTION_OF_ENDING for path in paths):
            return paths
        archives += paths
    return archives


def _matching(pattern: str) -> list[str]:
    return [path for path in glob.glob(pattern) if _is_download(path)]


def _is_download(path: str) -> bool:
    """By its name, so that a damaged file is not passed over. But a .bed may hold intervals."""
    name = parsed_name(path)
    if os.path.isdir(path):
        return False
    if name.ending == ".bed":
        return ending_by_content(path) == ".bed" or os.path.exists(name.stem + ".bim")
    return name.ending in OPTION_OF_ENDING or name.ending in ARCHIVE_ENDINGS
