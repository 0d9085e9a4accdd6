"""Find a list's header. Unlike a table, a list has no numbers to tell a title from a row."""

import itertools
from collections.abc import Collection, Iterator
from enum import IntEnum

from depgraph_fdr.files.headers import Line, fits, header_cells, lines_with_content
from depgraph_fdr.files.layout import (
    BLANKS,
    Layout,
    is_comment,
    likeliest_separator,
    simplified,
    split,
)
from depgraph_fdr.files.rows import records

_LINES_SEARCHED = 5  # further down, a word such as "ID" is an entry
_ROWS_BELOW = 20  # enough to see what the rows are like, even if a cell has several lines
_UNNAMED_COLUMNS = ("x", "V1", "0")  # what R and pandas call a first column that has no name


class _Doubt(IntEnum):
    """How much speaks against a line as the header. A title may hold a known name too."""

    NONE = 0
    OTHER_SEPARATOR = 1  # the first row has as many cells, but another separator
    OTHER_WIDTH = 2


def top_lines(text: bytes) -> list[Line]:
    """A list's first lines that are neither blank nor comments."""
    lines = (line for line in lines_with_content(text) if not is_comment(line.text.lstrip()))
    return list(itertools.islice(lines, _LINES_SEARCHED + _ROWS_BELOW))


def layout_with_known_name(top: list[Line], names: Collection[str]) -> Layout | None:
    """The layout under the likeliest line that has one of these simplified names above a cell."""
    first_by_doubt: dict[_Doubt, Layout] = {}
    for index, line in enumerate(top[:_LINES_SEARCHED]):
        rows = _rows(top[index + 1 :] or [line], likeliest_separator(line.text))
        for layout, doubt in _possible_layouts(line, rows):
            first_row = split(rows[0], layout.separator)
            names_above_cells = layout.header[: len(first_row)]
            if any(simplified(name) in names for name in names_above_cells):
                first_by_doubt.setdefault(doubt, layout)
    if not first_by_doubt:
        return None
    return first_by_doubt[min(first_by_doubt)]


def layout_with_row_numbers(top: list[Line]) -> Layout | None:
    """The layout of what R or pandas writes: columns of any name, after one of row numbers."""
    if len(top) < 2:
        return None
    line = top[0]
    separator = likeliest_separator(top[1].text)
    rows = _rows(top[1:], separator)
    header = header_cells(line.text, separator, rows)
    if len(header) < 2 or header[0] != "":
        return None
    if not line.text.startswith('"') and header[1] not in _UNNAMED_COLUMNS:
        return None  # this may be an entry whose first cell is empty
    if not all(split(row, separator)[0].isdecimal() for row in rows):
        return None
    return _layout(line, header, separator)


def _possible_layouts(line: Line, rows: list[str]) -> Iterator[tuple[Layout, _Doubt]]:
    """The layouts that a list may have, if this line is its header."""
    separator = likeliest_separator(line.text)
    header = _header(line, separator, rows)
    is_fitting = fits(header, rows[0], separator)
    row_separator = likeliest_separator(rows[0])

    if separator not in rows[0] and row_separator in rows[0]:
        # The header may have been typed in later, or have one name and so no separator.
        has_one_name = separator not in line.text
        other = _header(line, row_separator, rows) if has_one_name else header
        if fits(other, rows[0], row_separator):
            doubt = _Doubt.NONE if has_one_name else _Doubt.OTHER_SEPARATOR
            yield _layout(line, other, row_separator), doubt

    yield _layout(line, header, separator), _Doubt.NONE if is_fitting else _Doubt.OTHER_WIDTH

    if separator == BLANKS:
        # It may be one name of several words, such as "Sample ID".
        yield _layout(line, [line.text], "\t"), _Doubt.NONE


def _header(line: Line, separator: str, rows: list[str]) -> list[str]:
    header = header_cells(line.text, separator, rows)
    first_row = split(rows[0], separator)
    is_indented = header[:1] == [""] and len(first_row) < len(header)
    return header[1:] if is_indented else header


def _rows(lines: list[Line], separator: str) -> list[str]:
    """The lines, joined where a quoted cell goes on over several."""
    return [record for _, record in records([line.text for line in lines], separator)]


def _layout(line: Line, header: list[str], separator: str) -> Layout:
    return Layout(separator, header, skipped=line.number, header_line=line.text, ragged=True)
