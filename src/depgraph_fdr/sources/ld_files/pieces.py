"""Gather the pieces of a PLINK run with --parallel: x.ld.1, x.ld.2 and so on."""

import glob
import itertools
import os
import re

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.ld_files.checks.plink_log import first_log_beside, log_beside
from depgraph_fdr.sources.ld_files.checks.remedy import remedy
from depgraph_fdr.sources.ld_files.columns import has_pair_header

_PIECE = re.compile(
    r"(?P<stem>.*\.(?:ld|vcor[12]?)(?:\.bin)?\.)(?P<number>[1-9]\d*)(?P<ending>(?:\.gz|\.zst)?)",
    re.DOTALL,
)


def ld_file_groups(options: ReferenceOptions, messages: Messages | None) -> list[list[str]]:
    """Each file of --ld, with its later pieces. Naming any piece of a run brings in the others."""
    groups_by_first_piece: dict[str, list[str]] = {}
    for path in expand(options.ld, messages=messages):
        pieces = _pieces_with(path, options)
        groups_by_first_piece.setdefault(pieces[0], pieces)
    return list(groups_by_first_piece.values())


def _pieces_with(path: str, options: ReferenceOptions) -> list[str]:
    """All pieces of this file's run, in order; or the file alone."""
    name = _PIECE.fullmatch(path)
    if name is None or not os.path.isfile(path):
        return [path]
    stem, ending = name["stem"], name["ending"]
    pieces = _numbered_files(stem, ending)
    logs = [log_beside(piece) for piece in pieces.values()]
    logged_count = max((log.piece_count for log in logs if log), default=1)
    if logged_count == 1 and _is_whole_file(int(name["number"]), pieces):
        return [path]

    first_missing = next(number for number in itertools.count(1) if number not in pieces)
    if first_missing <= max(logged_count, *pieces):
        raise DataError(
            f"{path} is a piece of a --parallel run, and {stem}{first_missing}{ending} is missing. "
            "Edges would be lost. Write that piece too. "
            f"{remedy(options, first_log_beside(pieces.values()))}"
        )
    return [pieces[number] for number in sorted(pieces)]


def _numbered_files(stem: str, ending: str) -> dict[int, str]:
    files = {}
    for path in glob.glob(glob.escape(stem) + "*"):
        name = _PIECE.fullmatch(path)
        if name is not None and name["ending"] == ending:
            files[int(name["number"])] = path
    return files


def _is_whole_file(number: int, files: dict[int, str]) -> bool:
    """Whole files may be numbered too, as by chromosome. Of pieces, only the first has a header."""
    with_header = {each for each, path in files.items() if has_pair_header(Stream(path).head)}
    return with_header == set(files) or (number != 1 and number in with_header)
