"""Rewrite a block of any text table as plain rows: cells split by tabs, as many on each line."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.block_rewrites import ends_of_regular_rows, tab_separated_rewrites
from depgraph_fdr.files.layout import (
    BLANKS,
    Layout,
    is_blank,
    is_comment,
    likeliest_separator,
    split,
    without_empty_end,
)
from depgraph_fdr.files.text import MAX_LINES_IN_CELL, WhereLine, newline_places
from depgraph_fdr.runtime.arrays import Ints

# Tabs and newlines within quoted cells travel as these.
ESCAPES = {"\t": "\x1f", "\n": "\x1e"}
_ESCAPE_TABLE = str.maketrans(ESCAPES)


@dataclass(frozen=True)
class PlainRows:
    """Rows as unquoted, tab-separated lines."""

    data: bytes
    height: int
    lines: Ints | None = None  # each row's line in the block, where some lines are no rows
    escaped: bool = False  # whether some cell holds one of the ESCAPES
    newlines: Ints | None = None  # where each row ends in `data`, if that is known already

    def subset(self, rows: Ints) -> "PlainRows":
        """A copy of some rows."""
        if not len(rows):
            return PlainRows(b"", 0)
        newlines = self.newlines
        if newlines is None:
            newlines = newline_places(self.data)
        starts = np.where(rows > 0, newlines[rows - 1] + 1, 0).tolist()
        stops = (newlines[rows] + 1).tolist()
        texts = [self.data[start:stop] for start, stop in zip(starts, stops, strict=True)]
        lines = rows if self.lines is None else self.lines[rows]
        return PlainRows(b"".join(texts), len(rows), lines, self.escaped)

    def line_of(self, row: int) -> int:
        """The line of the block on which a row begins. Both count from 0."""
        if self.lines is None:
            return row
        return int(self.lines[row])


def plain_rows(data: bytes, layout: Layout, where: WhereLine) -> PlainRows:
    """The rows in a block of whole lines. If these are plain already, `data` is not copied."""
    if not data:
        return PlainRows(b"", 0)
    for rewritten in tab_separated_rewrites(data, layout.separator):
        newlines = ends_of_regular_rows(rewritten, layout)
        if newlines is not None:
            return PlainRows(rewritten, len(newlines), newlines=newlines)
    return rows_line_by_line(data, layout, where)


def rows_line_by_line(data: bytes, layout: Layout, where: WhereLine) -> PlainRows:
    """The slow way to `plain_rows`, for a block with comments, odd quotes or a faulty line."""
    lines = data.decode().split("\n")[:-1]
    width = layout.width
    rows = []
    line_indices = []
    escaped = False
    for index, record in records(lines, layout.separator):
        if is_blank(record) or is_comment(record) or record == layout.header_line:
            continue
        cells = _cells_of(record, layout.separator, width)
        if len(cells) != width:
            if record.startswith("#"):
                continue  # a comment after all
            if not layout.ragged:
                raise _wrong_width(where(index), len(cells), layout)
            cells = _fitted_to_width(cells, width)
        if layout.has_header and cells == layout.header:
            continue  # files were concatenated

        row = "\t".join(cells)
        if "\n" in row or row.count("\t") != width - 1:
            row = "\t".join(cell.translate(_ESCAPE_TABLE) for cell in cells)
            escaped = True
        rows.append(row + "\n")
        line_indices.append(index)
    return PlainRows("".join(rows).encode(), len(rows), np.array(line_indices, np.int32), escaped)


def _cells_of(record: str, separator: str, width: int) -> list[str]:
    """A record's cells, without empty ones beyond the table's width."""
    cells = split(record, separator)
    if len(cells) != width and separator == BLANKS and record.count(" ") == width - 1:
        cells = record.split(" ")  # two blanks enclose an empty cell
    return without_empty_end(cells, keep=width)


def _fitted_to_width(cells: list[str], width: int) -> list[str]:
    """A list's line that has too few cells or too many, filled up or cut off."""
    if len(cells) == 1:
        by_another_separator = split(cells[0], likeliest_separator(cells[0]))
        if len(by_another_separator) == width:
            return by_another_separator

    without_padding = [cell for cell in cells if cell.strip()]
    if len(without_padding) == width:
        return without_padding

    lacking = width - len(cells)
    return cells[:width] + [""] * lacking


def _wrong_width(place: str, cell_count: int, layout: Layout) -> DataError:
    model = "the header" if layout.has_header else "the first row"
    return DataError(
        f"{place}: {counted(cell_count, 'cell')}, but {model} has {layout.width}. "
        "Mend the line, or write the file again if it is truncated."
    )


def records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Lines with their indices, joined where a quoted cell goes on over several."""
    index = 0
    while index < len(lines):
        line = lines[index]
        leaves_quote_open = line.count('"') % 2 == 1
        if leaves_quote_open and separator != BLANKS and not line.startswith("#"):
            own_lines = _lines_of_first_record(lines[index : index + MAX_LINES_IN_CELL], separator)
            yield index, "\n".join(own_lines)
            index += len(own_lines)
        else:
            yield index, line
            index += 1


def _lines_of_first_record(lines: list[str], separator: str) -> list[str]:
    """The lines up to that which closes the first one's quote, or the first alone."""
    reader = csv.reader(lines, delimiter=separator, strict=True)
    try:
        next(reader)
    except csv.Error:
        return lines[:1]  # a stray quote is text
    own_lines = lines[: reader.line_num]

    # Two stray quotes must not swallow the rows between them.
    separator_counts = {line.count(separator) for line in own_lines}
    each_is_a_row = len(separator_counts) == 1
    return lines[:1] if each_is_a_row else own_lines
