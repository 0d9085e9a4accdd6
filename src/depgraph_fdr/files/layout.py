"""How a text table is laid out, and what one of its lines holds."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

from depgraph_fdr.errors import DataError

MAX_COLUMNS = 10_000  # a wider file is no table of results, and could exhaust the memory
BLANKS = " "  # as a separator: any run of blanks and tabs
SEPARATORS = ("\t", ";", ",", "|", BLANKS)  # those that are rarer within a cell come first
NUMBER = r"[-+<]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"

_RUN_OF_BLANKS = re.compile(r"[ \t]+")
_LONGEST_NUMBER = 100  # characters; the pattern is slow on a long run of digits

# It is given a line's cells, trimmed, and says whether the line is of some kind.
HeaderTest = Callable[[list[str]], bool]


class EmptyFileError(DataError):
    """Among several files, an empty one is only warned of."""


@dataclass(frozen=True)
class Layout:
    """What is needed to read the rows of a text table."""

    separator: str
    header: list[str]  # the cells of the first row, if the table has no header
    skipped: int  # lines above the first row
    has_header: bool = True
    header_line: str | None = None  # as the file has it, since it may also stand among the rows
    ragged: bool = False  # whether rows may be shorter or longer than the header, as in a list

    @property
    def width(self) -> int:
        return len(self.header)

    def without_header(self) -> "Layout":
        """The layout of a file that goes on where this one ends."""
        return Layout(self.separator, self.header, skipped=0)


def split(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted."""
    if separator == BLANKS:
        line = line.strip(" \t")
        if '"' not in line:
            return _RUN_OF_BLANKS.split(line)
        line = line.replace("\t", " ")
    if '"' not in line:
        return line.split(separator)

    # Tab-separated files are seldom quoted, so their quotes must be in order to count as such.
    strict = separator == "\t"
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        return next(reader)
    except csv.Error:
        return line.split(separator)  # stray quotes are text


def separators_in(line: str) -> list[str]:
    """The separators that occur in a line, the likeliest first."""
    return [separator for separator in SEPARATORS if separator in line]


def likeliest_separator(line: str) -> str:
    """A line of one cell counts as tab-separated."""
    separators = separators_in(line.strip())
    return separators[0] if separators else "\t"


def trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def without_empty_end(cells: list[str], keep: int = 0) -> list[str]:
    """The cells without the empty ones at their end. The first `keep` stay in any case."""
    end = len(cells)
    while end > keep and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def simplified(name: str) -> str:
    """Lower case, without punctuation: "P-value", "p.value" and "P_VALUE" are one name."""
    # The sign is no punctuation: "-log10P" is not "log10P".
    sign_spelled_out = re.sub(r"^\s*[-−]", "neg", name.lower())
    return re.sub(r"[^a-z0-9]", "", sign_spelled_out)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell.strip()[:_LONGEST_NUMBER]))


def is_comment(line: str) -> bool:
    """A line such as "#CHROM POS" is none: it may be the header."""
    return line.startswith(("##", "# ", "#\t", "//", "```")) or line == "#"


def is_blank(line: str) -> bool:
    """Whether a line is empty, or holds only empty cells."""
    return not line.strip(' \t,;|"\xa0')
