"""Lists of IDs or samples, with or without a header.

A list is read as a table is, with one separator, empty cells, quotes and R's row names. But its
lines may have any length, and without a header it may be just words, however they are separated.
"""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import (
    BLANKS,
    MAX_COLUMNS,
    Layout,
    Line,
    fits,
    header_cells,
    is_comment,
    likeliest_separator,
    lines_with_content,
    simplified,
    split,
)
from depgraph_fdr.files.rows import records
from depgraph_fdr.files.streams import Block, Stream, count_newlines, text_blocks
from depgraph_fdr.files.tables import Table, TextTable, open_table
from depgraph_fdr.runtime import Run

_LINES_SEARCHED = 5  # further down, a word such as "ID" is an entry
_ROWS_BELOW = 20  # enough to see what the rows are like, even if a cell has several lines
_UNNAMED_COLUMNS = ("x", "V1", "0")  # what R and pandas call a first column that has no name
_SAMPLE_LINES = 10  # enough to see the separator, below a title
_MAX_CELLS = 1 << 28  # more could exhaust the memory
_WORD = r"""[^\s,;|"']+"""
_SEVERAL_WORDS = r"""[^\s,;|"'][\s,;|"']+[^\s,;|"']"""
_NO_ENTRY = r"^(##|# |#\t|#$|//|```|sep=.$)"


@dataclass(frozen=True)
class ListFile:
    """A list, in each way that it can be read.

    Without columns to go by, `L1 wild` may be one entry or two. Only the names that the list is
    meant to choose among can tell, so the caller gives them to `cells_for`.

    Attributes:
        header: The simplified names of the columns, or None.
        cells: The usual reading, as text, with nulls for empty cells and after short lines.
        coarser_readings: Other readings, in which an entry may hold blanks or other separators.
    """

    header: list[str] | None
    cells: pl.DataFrame
    coarser_readings: tuple[pl.DataFrame, ...] = ()

    def cells_for(self, known_names: pl.Series) -> pl.DataFrame:
        """The first reading that keeps a known name of several words whole, or the usual one."""
        for reading in self.coarser_readings:
            entries = pl.concat(reading.get_columns())
            of_several_words = entries.filter(entries.str.contains(_SEVERAL_WORDS))
            if len(of_several_words) and known_names.is_in(of_several_words.implode()).any():
                return reading
        return self.cells


def read_list(path: str, run: Run, names: Collection[str]) -> ListFile:
    """Read a list. A line near its top is the header if it has one of these simplified `names`."""
    stream = Stream(path)
    if stream.is_parquet and stream.rereadable and path != "-":
        table = open_table(path, run)
        header = [simplified(name) for name in table.header]
        has_known_name = any(name in names for name in header)
        return ListFile(header if has_known_name else None, _text_cells(table))

    blocks = list(text_blocks(stream, run))
    top = _top_lines(b"".join(block.data for block in blocks))
    reader = _ListReader(stream, blocks, run)

    layout = _layout_with_known_name(top, names)
    if layout is not None:
        header = [simplified(name) for name in layout.header]
        if layout.width == 1:
            return replace(reader.read_words(layout.skipped), header=header)
        return ListFile(header, reader.cells(layout))

    layout = _layout_with_row_numbers(top)
    if layout is not None:
        return ListFile(None, reader.cells(layout)[:, 1:])
    return reader.read_words(skipped=0)


# Finding the header. Unlike a table, a list has no numbers to tell a title from a row.


class _Doubt(IntEnum):
    """How much speaks against a line as the header. A title may hold a known name too."""

    NONE = 0
    OTHER_SEPARATOR = 1  # the first row has as many cells, but another separator
    OTHER_WIDTH = 2


def _top_lines(text: bytes) -> list[Line]:
    """A list's first lines that are neither blank nor comments."""
    lines = (line for line in lines_with_content(text) if not is_comment(line.text.lstrip()))
    return list(itertools.islice(lines, _LINES_SEARCHED + _ROWS_BELOW))


def _layout_with_known_name(top: list[Line], names: Collection[str]) -> Layout | None:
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


def _layout_with_row_numbers(top: list[Line]) -> Layout | None:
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


def _rows(lines: list[Line], separator: str) -> list[str]:
    """The lines, joined where a quoted cell goes on over several."""
    return [record for _, record in records([line.text for line in lines], separator)]


def _layout(line: Line, header: list[str], separator: str) -> Layout:
    return Layout(separator, header, skipped=line.number, header_line=line.text, ragged=True)


# Reading the entries


@dataclass(frozen=True)
class _ListReader:
    """Reads the text of one list, as often as needed."""

    stream: Stream
    blocks: list[Block]
    run: Run

    def cells(self, layout: Layout) -> pl.DataFrame:
        """The list as a table with this layout."""
        line_count = sum(count_newlines(block.data) for block in self.blocks)
        self._check_size(layout.width, line_count)
        table = TextTable(self.stream, iter(self.blocks), layout, self.run)
        return _stripped(_text_cells(table))

    def read_words(self, skipped: int) -> ListFile:
        """The readings of the lines after the first `skipped`, where no header names columns."""
        lines = self._lines_with_entries(skipped)
        words = self._as_columns(lines.str.extract_all(_WORD))
        if words.width == 1:
            return ListFile(None, words)

        whole_lines = _stripped(lines.to_frame("0"))
        separator = _commonest_separator(lines)
        widths = _cell_counts(lines, separator)
        width = int(widths.to_numpy().max())
        if width > MAX_COLUMNS:
            return ListFile(None, words, (whole_lines,))
        layout = Layout(separator, [""] * width, skipped, has_header=False, ragged=True)
        cells = _without_empty_columns(self.cells(layout))

        # In a table, an empty cell holds its column's place. In ragged lines it is padding.
        is_table = widths.n_unique() == 1
        each_cell_is_one_word = _entry_count(cells) == _entry_count(words)
        if is_table and each_cell_is_one_word:
            return ListFile(None, cells, (whole_lines,))
        return ListFile(None, words, (whole_lines, cells))

    def _lines_with_entries(self, skipped: int) -> pl.Series:
        text = b"".join(block.data for block in self.blocks).decode()
        lines = pl.Series(text.split("\n")[skipped:], dtype=pl.String)
        is_entry = lines.str.contains(_WORD) & ~lines.str.strip_chars().str.contains(_NO_ENTRY)
        if not is_entry.any():
            raise _empty(self.stream.name)
        return lines.filter(is_entry)

    def _as_columns(self, words_by_line: pl.Series) -> pl.DataFrame:
        width = int(words_by_line.list.len().to_numpy().max())
        self._check_size(width, len(words_by_line))
        columns = {}
        for index in range(width):
            columns[str(index)] = words_by_line.list.get(index, null_on_oob=True)
        return pl.DataFrame(columns)

    def _check_size(self, width: int, height: int) -> None:
        if width > MAX_COLUMNS or width * height > _MAX_CELLS:
            raise DataError(
                f"{self.stream.name} has a line of {width:,} words. Put one entry on each line."
            )


def _text_cells(table: Table) -> pl.DataFrame:
    every_column = list(range(len(table.header)))
    frames = table.scan(lambda chunk: pl.DataFrame(chunk.columns(every_column)))
    cells = pl.concat(frames).cast(pl.String)
    if cells.is_empty():
        raise _empty(table.name)
    return cells


def _stripped(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells without separators and quotes at their ends, and null if that is all they hold."""
    stripped = cells.select(pl.all().str.strip_chars(" \t\xa0,;|\"'"))
    return stripped.select(pl.all().replace("", None))


def _commonest_separator(lines: pl.Series) -> str:
    """The separator of most of the list's first lines, of which one may be a title."""
    separators = [likeliest_separator(line) for line in lines.head(_SAMPLE_LINES)]
    return max(reversed(separators), key=separators.count)


def _cell_counts(lines: pl.Series, separator: str) -> pl.Series:
    """The number of cells on each line. A separator between quotes ends no cell."""
    without_quoted_text = lines.str.replace_all('"[^"]*"', "text")
    if separator == BLANKS:
        return without_quoted_text.str.count_matches(r"[^ \t]+")
    return without_quoted_text.str.count_matches(separator, literal=True) + 1


def _without_empty_columns(cells: pl.DataFrame) -> pl.DataFrame:
    filled = [column for column in cells.get_columns() if column.null_count() < len(column)]
    return pl.DataFrame(filled) if filled else cells


def _entry_count(cells: pl.DataFrame) -> int:
    return sum(column.count() for column in cells.get_columns())


def _empty(name: str) -> DataError:
    return DataError(f"{name} is empty, or holds only a header. Check the step that wrote it.")
