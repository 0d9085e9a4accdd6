"""Normalise a block of any text table to plain rows: cells split by tabs, as many on each line.

A block is rewritten whole, and then every line's shape is checked. Only a block that fails the
check is read line by line, which takes from seven to fifty times as long.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.dialect import (
    BLANKS,
    Layout,
    Where,
    is_blank,
    is_comment,
    likeliest_separator,
    split,
    without_empty_end,
)
from depgraph_fdr.files.streams import MAX_LINES_IN_CELL, newline_places

_TAB = ord("\t")
_NEWLINE = ord("\n")
_SPACE = ord(" ")
_QUOTE = ord('"')
_HASH = ord("#")
_BYTES_IN_CACHE = 1 << 20  # a slice of this size is scanned several times for the price of once
_WORD_BITS = 64

_NO_SEPARATOR = "\0"  # text never holds it, so each line is one cell

# Tabs and newlines within quoted cells travel as these.
_ESCAPES = {"\t": "\x1f", "\n": "\x1e"}
_ESCAPE_TABLE = str.maketrans(_ESCAPES)


@dataclass(frozen=True)
class PlainRows:
    """Rows as unquoted, tab-separated lines."""

    data: bytes
    height: int
    lines: Ints | None = None  # each row's line in the block, where some lines are no rows
    escaped: bool = False  # whether some cell holds one of the _ESCAPES
    newlines: Ints | None = None  # where each row ends in `data`, if that is known already

    @staticmethod
    def concatenate(parts: "Sequence[PlainRows]") -> "PlainRows":
        """All their rows, without the numbers of their lines."""
        data = b"".join(part.data for part in parts)
        height = sum(part.height for part in parts)
        return PlainRows(data, height, escaped=any(part.escaped for part in parts))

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

    def columns(self, schema: dict[str, pl.DataType], indices: list[int]) -> pl.DataFrame:
        """Parse the columns at these sorted indices. `schema` names and types every column."""
        null_values = {}
        # Comparing each cell with NA takes a fifth longer, and one letter is found in no time.
        if b"N" in self.data:
            null_values = {name: "NA" for name, dtype in schema.items() if dtype != pl.String}
        frame = self._parse(schema, "\t", indices, null_values)
        if not self.escaped:
            return frame
        unescaped = pl.col(pl.String).str.replace_many(list(_ESCAPES.values()), list(_ESCAPES))
        return frame.with_columns(unescaped)

    def whole_lines(self) -> pl.Series:
        """Each row as one string, without its newline."""
        return self._parse({"line": pl.String()}, _NO_SEPARATOR, [0], null_values={}).to_series()

    def _parse(
        self,
        schema: dict[str, pl.DataType],
        separator: str,
        indices: list[int],
        null_values: dict[str, str],
    ) -> pl.DataFrame:
        if not self.height:
            return pl.DataFrame(schema=schema)[:, indices]
        data = self.data
        added_lines = 0
        if data.startswith(b"x"):
            # polars would take text that begins as a zlib stream does, such as "x^", for one.
            data = b"\n" + data
            added_lines = 1
        return pl.read_csv(
            data,
            skip_lines=added_lines,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=schema,
            columns=indices,
            null_values=null_values or None,
        )


def plain_rows(data: bytes, layout: Layout, where: Where) -> PlainRows:
    """The rows in a block of whole lines. If these are plain already, `data` is not copied.

    `where` is given a line of the block, counted from 0, and names it for a message.
    """
    if not data:
        return PlainRows(b"", 0)
    for with_tabs in _with_tabs(data, layout.separator):
        unquoted = _without_quotes(with_tabs)
        if unquoted is None:
            continue
        newlines = _ends_of_regular_rows(unquoted, layout)
        if newlines is not None:
            return PlainRows(unquoted, len(newlines), newlines=newlines)
    return rows_line_by_line(data, layout, where)


# A whole block at once


def _with_tabs(data: bytes, separator: str) -> Iterator[bytes]:
    """The block with tabs between its cells, in each way that may be right."""
    if separator == "\t":
        yield data
    elif separator == BLANKS:
        yield from _blanks_as_tabs(data)
    elif b"\t" not in data:
        yield data.replace(separator.encode(), b"\t")


def _blanks_as_tabs(data: bytes) -> Iterator[bytes]:
    """Both readings of two blanks in a row: as padding, and as enclosing an empty cell."""
    if b" " not in data:
        if b"\t\t" not in data:
            yield data
        return
    if _may_be_padded(data):
        yield _each_run_of_blanks_as_tab(data)
    if b"\t" not in data:
        yield data.replace(b" ", b"\t")


def _may_be_padded(data: bytes) -> bool:
    if data.startswith(b" "):
        return True
    return any(padding in data for padding in (b"  ", b" \n", b"\n ", b"\t"))


def _each_run_of_blanks_as_tab(data: bytes) -> bytes:
    """Replace each run of blanks by a tab. Runs at the start or end of a line are dropped."""
    characters = np.frombuffer(data, np.uint8)
    is_blank = (characters == _SPACE) | (characters == _TAB)

    # Keep all text, and the first character after each cell.
    keep = ~is_blank
    follows_cell = keep[:-1] & (characters[:-1] != _NEWLINE)
    keep[1:] |= follows_cell

    single_blanks = characters[keep].tobytes()
    return single_blanks.replace(b" ", b"\t").replace(b"\t\n", b"\n")


def _without_quotes(data: bytes) -> bytes | None:
    """Drop quotes that each enclose one whole, ordinary cell. None if there are others."""
    if b'"' not in data:
        return data
    characters = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(characters == _QUOTE)
    if len(quotes) % 2:
        return None
    opening = quotes[0::2]
    closing = quotes[1::2]

    # One comparison finds tabs and newlines. Index -1 is the block's last newline.
    ends_cell = characters <= _NEWLINE
    if not ends_cell[opening - 1].all():
        return None
    cell_ends = np.flatnonzero(ends_cell)
    ends_of_quoted_cells = cell_ends[cell_ends.searchsorted(opening)]
    if not np.array_equal(ends_of_quoted_cells, closing + 1):
        return None
    return data.replace(b'"', b"")


def _ends_of_regular_rows(data: bytes, layout: Layout) -> Ints | None:
    """Where a tab-separated block has its newlines, if each line is a row of the right width.

    None if any line is ragged, or may be blank, a comment or the header again.
    """
    header = "\t".join(layout.header).encode() if layout.has_header else b""
    all_ends = [np.empty(0, np.int64)]
    start = 0
    for lines in _slices_of_whole_lines(data):
        ends = np.flatnonzero(lines == _NEWLINE)
        if not _each_line_has_tabs(lines, ends, layout.width - 1):
            return None
        if _has_line_that_is_no_row(lines, ends, header):
            return None
        all_ends.append(ends + start)
        start += len(lines)
    return np.concatenate(all_ends)


def _slices_of_whole_lines(data: bytes) -> Iterator[NDArray[np.uint8]]:
    characters = np.frombuffer(data, np.uint8)
    start = 0
    while start < len(data):
        newline = data.find(b"\n", start + _BYTES_IN_CACHE)
        stop = len(data) if newline < 0 else newline + 1
        yield characters[start:stop]
        start = stop


def _each_line_has_tabs(lines: NDArray[np.uint8], ends: Ints, tabs: int) -> bool:
    """Whether each line has this many tabs. `ends` are the places of the newlines in `lines`."""
    tabs_so_far = _count_true_before(lines == _TAB, ends)
    tabs_in_later_lines = tabs_so_far[1:] - tabs_so_far[:-1]
    return bool(tabs_so_far[0] == tabs and (tabs_in_later_lines == tabs).all())


def _count_true_before(mask: Bools, places: Ints) -> Ints:
    """For each place, `mask[:place].sum()`. As bits, the values are counted 64 at a time."""
    packed = np.packbits(mask, bitorder="little")
    padding = np.zeros(-len(packed) % 8, np.uint8)
    words = np.concatenate([packed, padding]).view("<u8")
    through_word = np.cumsum(np.bitwise_count(words), dtype=np.int32)

    word_of_place = places // _WORD_BITS
    bit_of_place = (places & (_WORD_BITS - 1)).view(np.uint64)
    bits_from_place_on = words.take(word_of_place) >> bit_of_place
    return through_word.take(word_of_place) - np.bitwise_count(bits_from_place_on)


def _has_line_that_is_no_row(lines: NDArray[np.uint8], ends: Ints, header: bytes) -> bool:
    """Whether some line begins with #, is blank, or is `header` (unless that is empty)."""
    starts = np.concatenate([[0], ends[:-1] + 1])
    first_characters = lines.take(starts)
    if (first_characters == _HASH).any():
        return True

    for index in np.flatnonzero(first_characters <= _SPACE).tolist():
        line = lines[starts[index] : ends[index]].tobytes()
        if not line.strip():
            return True

    if not header:
        return False
    like_header = np.flatnonzero(first_characters == header[0])
    lengths = ends[like_header] - starts[like_header]
    return bool((lengths == len(header)).any()) and header + b"\n" in lines.tobytes()


# Line by line


def rows_line_by_line(data: bytes, layout: Layout, where: Where) -> PlainRows:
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
        "Fix the line, or write the file again if it is truncated."
    )
