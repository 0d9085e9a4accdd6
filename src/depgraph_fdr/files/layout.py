"""Find a text table's header and separator, below any comments or title."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import polars as pl

from depgraph_fdr.errors import DataError

MAX_COLUMNS = 10_000
BLANKS = " "  # as a separator: any run of blanks and tabs
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_LINES_SEARCHED = 200  # not counting ## lines
_SPACES = re.compile(r"[ \t]+")
_NUMBER = r"[-+<]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"

HeaderTest = Callable[[list[str]], bool]


class EmptyFileError(DataError):
    """Among several files, an empty one is only warned of."""


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    skipped: int  # lines above the first row
    has_header: bool = True
    header_line: str | None = None  # as the file has it, since it may also stand among the rows

    @property
    def seems_data(self) -> bool:
        """Whether what was taken for the header holds a number."""
        return any(map(is_number, self.header))

    def with_header_from(self, text: bytes, is_header: HeaderTest) -> "Layout | None":
        """The layout if the line that was taken for the header is a row, and the true one is in this text."""
        lines = pl.Series(text.decode().split("\n"))
        for line in lines.filter(~lines.str.contains(rf'(^|[\s,;|"]){_NUMBER}($|[\s,;|"])')).head(
            _LINES_SEARCHED
        ):
            header = without_empty_end(split(line, self.separator))
            if len(header) == len(self.header) and is_header([cell.strip() for cell in header]):
                return Layout(self.separator, header, self.skipped - 1, header_line=line)
        return None

    def without_header(self) -> "Layout":
        """The layout of a file that goes on where this one ends."""
        return Layout(self.separator, self.header, 0)


def split(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted."""
    if separator == BLANKS:
        line = line.strip(" \t")
        if '"' not in line:
            return _SPACES.split(line)
        line = line.replace("\t", " ")
    if '"' in line:
        try:
            return next(
                csv.reader(
                    [line], delimiter=separator, skipinitialspace=True, strict=separator == "\t"
                )
            )
        except csv.Error:
            pass  # stray quotes are text
    return line.split(separator)


def simplified(name: str) -> str:
    """Lower case, without punctuation: "P-value", "p.value" and "P_VALUE" are one name."""
    return re.sub(r"[^a-z0-9]", "", re.sub(r"^\s*[-−]", "neg", name.lower()))


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell.strip()[:100]))


def is_comment(line: str) -> bool:
    return line.startswith(("##", "# ", "#\t", "//", "```")) or line == "#"


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0')


def without_empty_end(cells: list[str], keep: int = 0) -> list[str]:
    end = len(cells)
    while end > keep and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def find_layout(
    name: str, text: bytes, is_header: HeaderTest | None, is_row: HeaderTest | None = None
) -> Layout:
    """The header is the first line that passes `is_header`, or else the first that looks like one.

    A line that passes `is_row` before any header is found begins a table that has none.
    """
    lines = list(_first_lines(text))
    if not lines:
        raise EmptyFileError(
            f"{name} is empty, or holds only comments. Check the step that wrote it."
        )
    if max(map(lines[0][1].count, _SEPARATORS[:-1])) >= MAX_COLUMNS:
        raise _too_wide(name, lines[0][0])
    layout = None
    if is_header:
        layout = _search(lines, is_header, is_row, aligned=True) or _search(
            lines, is_header, is_row, aligned=False
        )
    if not layout:
        plain = [(number, line) for number, line in lines if not is_comment(line)] or lines
        layout = _search(
            plain, lambda cells: sum(map(bool, cells)) > 1 and all(cells[1:]), is_row, aligned=True
        )
        separator = next((mark for mark in _SEPARATORS if mark in plain[0][1].strip()), "\t")
        layout = layout or Layout(separator, split(plain[0][1], separator), plain[0][0] + 1)
    if len(layout.header) > MAX_COLUMNS:
        raise _too_wide(name, layout.skipped - layout.has_header)
    return _with_rows_above(layout, lines)


def _with_rows_above(layout: Layout, lines: list[tuple[int, str]]) -> Layout:
    """No line is skipped as a title that has numbers where the rows do."""
    rows = [
        (number, split(line, layout.separator))
        for number, line in lines
        if not line.startswith(("#", "//"))
    ]
    above = [
        (number, cells) for number, cells in rows if number < layout.skipped - layout.has_header
    ]
    models = [cells for number, cells in rows if number >= layout.skipped][:5] or [
        cells for _, cells in above[-1:]
    ]
    numeric = {index for cells in models for index, cell in enumerate(cells) if is_number(cell)}
    for number, cells in above:
        shared = sum(
            is_number(cell) or cell.strip() == "NA"
            for index, cell in enumerate(cells)
            if index in numeric
        )
        full = len(without_empty_end(cells)) == len(layout.header)
        if shared >= (
            1 if full and layout.separator != BLANKS else max(len(numeric) / 2, 2 - full)
        ):
            return replace(layout, skipped=number)
    return layout


def _too_wide(name: str, index: int) -> DataError:
    return DataError(
        f"{name}, line {index + 1}: more than the limit of {MAX_COLUMNS:,} columns. Keep only those that are needed."
    )


def _first_lines(text: bytes) -> Iterator[tuple[int, str]]:
    found = 0
    for number, line in enumerate(io.BytesIO(text)):
        content = line[:-1].decode()
        if not (content.startswith("##") or is_blank(content) or re.fullmatch(r"sep=.", content)):
            yield number, content
            if (found := found + 1) == _LINES_SEARCHED:
                return


def _search(
    lines: list[tuple[int, str]], is_header: HeaderTest, is_row: HeaderTest | None, *, aligned: bool
) -> Layout | None:
    """`aligned` asks that the next line has as many cells, which a title hardly does."""
    for index, (number, line) in enumerate(lines):
        below = [later for _, later in lines[index + 1 : index + 50] if not is_comment(later)] or [
            line
        ]
        for separator in dict.fromkeys([*(mark for mark in _SEPARATORS if mark in line), "\t"]):
            header = without_empty_end(split(line.removeprefix("# "), separator))
            if len(header) > MAX_COLUMNS:
                return Layout(separator, header, number + 1)
            names = [cell.strip() for cell in header]
            if is_row and not line.startswith("#") and names and is_row(names):
                return Layout(separator, header, number, has_header=False)
            if not is_header(names):
                continue
            if _has_row_names(
                line, header, [without_empty_end(split(later, separator)) for later in below[:5]]
            ):
                header = ["", *header]
            if _fits(header, below[0], separator) and ("\t" in line) == ("\t" in below[0]):
                return Layout(separator, header, number + 1, header_line=line)
            if not (
                aligned or is_comment(line)
            ):  # the header may have been typed with another separator
                fitting = (
                    mark
                    for mark in _SEPARATORS
                    if mark in below[0] and _fits(header, below[0], mark)
                )
                return Layout(next(fitting, separator), header, number + 1, header_line=line)
    return None


def _fits(header: list[str], line: str, separator: str) -> bool:
    return len(without_empty_end(cells := split(line, separator))) <= len(header) <= len(cells)


def _has_row_names(line: str, header: list[str], rows: list[list[str]]) -> bool:
    """R writes no name above them. Unquoted, they are known by counting, or by repeating a cell."""
    if len(rows[0]) != len(header) + 1:
        return False
    named = all(cells and (cells[0].isdecimal() or cells[0] in cells[1:]) for cells in rows)
    return line.startswith('"') or (named and len({cells[0] for cells in rows}) == len(rows))
