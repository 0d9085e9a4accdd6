"""Find a text table's header and separator, below any comments or title."""

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import (
    BLANKS,
    MAX_COLUMNS,
    NUMBER,
    SEPARATORS,
    EmptyFileError,
    HeaderTest,
    Layout,
    is_blank,
    is_comment,
    is_number,
    likeliest_separator,
    separators_in,
    split,
    trimmed,
    without_empty_end,
)

_LINES_SEARCHED = 200  # for a header, not counting ## lines
_LINES_BELOW = 49  # how far below a header its first rows are looked for, among comments
_SAMPLE_ROWS = 5  # enough to see what a table's rows are like
_HAS_NUMBER_CELL = rf'(^|[\s,;|"]){NUMBER}($|[\s,;|"])'


class Line(NamedTuple):
    number: int  # from 1
    text: str


def find_layout(
    name: str, text: bytes, is_header: HeaderTest | None, is_row: HeaderTest | None = None
) -> Layout:
    """The layout of the table that begins with `text`.

    Args:
        name: The file, for messages.
        text: Its first whole lines.
        is_header: The header is the first line that passes this test, or else the first that
            looks like a header.
        is_row: A line that passes this test before any header is found begins a table that has
            no header.
    """
    lines = list(itertools.islice(lines_with_content(text), _LINES_SEARCHED))
    if not lines:
        raise EmptyFileError(
            f"{name} is empty, or holds only comments. Check the step that wrote it."
        )
    _check_width_before_splitting(name, lines[0])

    layout = None
    if is_header is not None:
        layout = _search(lines, is_header, is_row, must_fit=True)
        if layout is None:
            layout = _search(lines, is_header, is_row, must_fit=False)
    if layout is None:
        layout = _layout_by_looks(lines, is_row)

    if layout.width > MAX_COLUMNS:
        raise _too_wide(name, _line_of_header(layout))
    return _with_rows_above_header(layout, lines)


def find_late_header(layout: Layout, text: bytes, is_header: HeaderTest) -> Layout | None:
    """The layout of a table whose true header stands among the rows in `text`, if it does.

    In `layout`, the first row was taken for the header. In the result it is a row again. The true
    header is later dropped from the rows, as any repeated header is.
    """
    lines = pl.Series(text.decode().split("\n"))
    without_numbers = lines.filter(~lines.str.contains(_HAS_NUMBER_CELL))
    for line in without_numbers.head(_LINES_SEARCHED):
        header = without_empty_end(split(line, layout.separator))
        if len(header) == layout.width and is_header(trimmed(header)):
            return Layout(layout.separator, header, layout.skipped - 1, header_line=line)
    return None


def lines_with_content(text: bytes) -> Iterator[Line]:
    """The lines that are not blank, not metadata (##), and not Excel's hint at the separator."""
    for number, raw in enumerate(io.BytesIO(text), 1):
        line = raw.removesuffix(b"\n").decode()
        if line.startswith("##") or is_blank(line) or re.fullmatch(r"sep=.", line):
            continue
        yield Line(number, line)


def header_cells(line: str, separator: str, rows: list[str]) -> list[str]:
    """The cells of a header above these rows. A column of R's row names gets an empty name."""
    header = without_empty_end(split(line.removeprefix("# "), separator))
    if _has_row_names(line, header, separator, rows):
        return ["", *header]
    return header


def fits(header: list[str], row: str, separator: str) -> bool:
    """Whether the row has a cell for each name, and beyond those only empty ones."""
    cells = split(row, separator)
    return len(without_empty_end(cells)) <= len(header) <= len(cells)


def _search(
    lines: list[Line], is_header: HeaderTest, is_row: HeaderTest | None, *, must_fit: bool
) -> Layout | None:
    """The layout that begins at the first line which, by some separator, is a header or a row.

    With `must_fit`, the line below a header must have as many cells, which rules out most titles.
    """
    for index, line in enumerate(lines):
        rows = _rows_below(lines, index)
        for separator in _separators_to_try(line.text):
            cells = without_empty_end(split(line.text.removeprefix("# "), separator))
            if len(cells) > MAX_COLUMNS:
                return Layout(separator, cells, skipped=line.number)  # the caller refuses it

            may_be_row = bool(cells) and not line.text.startswith("#")
            if is_row is not None and may_be_row and is_row(trimmed(cells)):
                return Layout(separator, cells, skipped=line.number - 1, has_header=False)

            if is_header(trimmed(cells)):
                layout = _layout_below(line, separator, rows, must_fit=must_fit)
                if layout is not None:
                    return layout
    return None


def _rows_below(lines: list[Line], index: int) -> list[str]:
    """The lines below one that are no comments. If there are none, it stands in for them."""
    below = lines[index + 1 : index + 1 + _LINES_BELOW]
    rows = [line.text for line in below if not is_comment(line.text)]
    return rows or [lines[index].text]


def _separators_to_try(line: str) -> list[str]:
    """Those in the line. Last, if the line has no tab, a tab reads it as one cell."""
    separators = separators_in(line)
    if "\t" not in separators:
        separators.append("\t")
    return separators


def _layout_below(line: Line, separator: str, rows: list[str], *, must_fit: bool) -> Layout | None:
    """The layout that has this line as its header.

    If the first row does not fit it, that is None with `must_fit`, or for a comment. Otherwise the
    layout is given all the same, so that reading can name the row that is at fault.
    """
    header = header_cells(line.text, separator, rows)
    layout = Layout(separator, header, skipped=line.number, header_line=line.text)
    first_row = rows[0]
    agree_on_tabs = ("\t" in line.text) == ("\t" in first_row)
    if agree_on_tabs and fits(header, first_row, separator):
        return layout
    if must_fit or is_comment(line.text):
        return None

    # The header may have been typed with another separator than the rows have.
    for other in separators_in(first_row):
        if fits(header, first_row, other):
            return replace(layout, separator=other)
    return layout


def _has_row_names(line: str, header: list[str], separator: str, rows: list[str]) -> bool:
    """R writes no name above them. Unquoted ones are distinct, and are integers or copy a cell."""
    sample = [without_empty_end(split(row, separator)) for row in rows[:_SAMPLE_ROWS]]
    if len(sample[0]) != len(header) + 1:
        return False
    if line.startswith('"'):
        return True
    if not all(map(_begins_with_row_name, sample)):
        return False
    row_names = {cells[0] for cells in sample}
    return len(row_names) == len(sample)


def _begins_with_row_name(cells: list[str]) -> bool:
    if not cells:
        return False
    return cells[0].isdecimal() or cells[0] in cells[1:]


def _layout_by_looks(lines: list[Line], is_row: HeaderTest | None) -> Layout:
    """Where no name is known, the header is the first full line, or else simply the first."""
    candidates = [line for line in lines if not is_comment(line.text)] or lines
    layout = _search(candidates, _looks_like_header, is_row, must_fit=True)
    if layout is not None:
        return layout
    first = candidates[0]
    separator = likeliest_separator(first.text)
    return Layout(separator, split(first.text, separator), skipped=first.number)


def _looks_like_header(cells: list[str]) -> bool:
    """Several names, and none lacking but perhaps the first, which stands above row names."""
    names = [cell for cell in cells if cell]
    return len(names) > 1 and all(cells[1:])


def _with_rows_above_header(layout: Layout, lines: list[Line]) -> Layout:
    """Begin the rows earlier if some stand above the header, as they may after `sort`.

    What is above the header is skipped as a title. A row must never be lost that way, and it is
    told from a title by having numbers in the columns where the other rows have them.
    """
    header_number = _line_of_header(layout)
    # Unlike in `is_comment`, a line such as "#1 2 3" counts too: it is a row that was switched off.
    uncommented = [line for line in lines if not line.text.startswith(("#", "//"))]
    above = [line for line in uncommented if line.number < header_number]
    below = [line for line in uncommented if line.number > layout.skipped]

    # If the header came last, the line just above it shows what a row is like.
    sample_rows = below[:_SAMPLE_ROWS] or above[-1:]
    numeric_columns = _columns_with_numbers(sample_rows, layout.separator)
    for line in above:
        if _looks_like_row(line, layout, numeric_columns):
            return replace(layout, skipped=line.number - 1)
    return layout


def _columns_with_numbers(rows: list[Line], separator: str) -> set[int]:
    columns = set()
    for row in rows:
        for column, cell in enumerate(split(row.text, separator)):
            if is_number(cell):
                columns.add(column)
    return columns


def _looks_like_row(line: Line, layout: Layout, numeric_columns: set[int]) -> bool:
    """Whether a line has enough numbers, or NA, in the columns that hold numbers."""
    cells = split(line.text, layout.separator)
    in_numeric_columns = [cells[column] for column in numeric_columns if column < len(cells)]
    numbers = sum(is_number(cell) or cell.strip() == "NA" for cell in in_numeric_columns)
    fills_half = 2 * numbers >= len(numeric_columns)

    has_full_width = len(without_empty_end(cells)) == layout.width
    if not has_full_width:
        return fills_half and numbers >= 2
    if layout.separator == BLANKS:
        # By chance, a title may have as many words as the table has columns.
        return fills_half and numbers >= 1
    return numbers >= 1


def _line_of_header(layout: Layout) -> int:
    """The number of the line that `layout.header` was taken from."""
    return layout.skipped if layout.has_header else layout.skipped + 1


def _check_width_before_splitting(name: str, line: Line) -> None:
    for separator in SEPARATORS:
        # Blanks may be padding, so their number says nothing.
        if separator != BLANKS and line.text.count(separator) >= MAX_COLUMNS:
            raise _too_wide(name, line.number)


def _too_wide(name: str, line_number: int) -> DataError:
    return DataError(
        f"{name}, line {line_number}: more than the limit of {MAX_COLUMNS:,} columns. "
        "Keep only those that are needed."
    )
