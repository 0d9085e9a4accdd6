"""Lists of IDs or samples, with or without a header.

A list is read as a table is, with one separator, empty cells, quotes and R's row names. But its
lines may have any length, and without a header it may be just words, however they are separated.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Table
from depgraph_fdr.files.layout import (
    BLANKS,
    MAX_COLUMNS,
    Layout,
    likeliest_separator,
    simplified,
)
from depgraph_fdr.files.list_headers import (
    layout_with_known_name,
    layout_with_row_numbers,
    top_lines,
)
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import TextTable, open_table
from depgraph_fdr.files.text import Block, count_newlines, text_blocks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_SAMPLE_LINES = 10  # enough to see the separator, below a title
_MAX_CELLS = 1 << 28  # more could exhaust the memory
_WORD = r"""[^\s,;|"']+"""
_SEVERAL_WORDS = r"""[^\s,;|"'][\s,;|"']+[^\s,;|"']"""
_NO_ENTRY = r"^(##|# |#\t|#$|//|```|sep=.$)"


@dataclass(frozen=True)
class Listing:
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


def read_listing(
    path: str, workers: Workers, messages: Messages, names: Collection[str]
) -> Listing:
    """Read a list. A line near its top is the header if it has one of these simplified `names`."""
    stream = Stream(path)
    if stream.is_parquet and stream.rereadable and path != "-":
        return _parquet_listing(open_table(path, workers, messages), names)

    blocks = list(text_blocks(stream, workers, messages))
    text = b"".join(block.data for block in blocks)
    top = top_lines(text)
    reader = _ListReader(stream, blocks, workers)

    layout = layout_with_known_name(top, names)
    if layout is not None:
        header = [simplified(name) for name in layout.header]
        if layout.width == 1:
            return replace(reader.listing_of_words(layout.skipped), header=header)
        return Listing(header, reader.cells(layout))

    layout = layout_with_row_numbers(top)
    if layout is not None:
        return Listing(None, reader.cells(layout)[:, 1:])
    return reader.listing_of_words(skipped=0)


@dataclass(frozen=True)
class _ListReader:
    """Reads the text of one list, as often as needed."""

    stream: Stream
    blocks: list[Block]
    workers: Workers

    def cells(self, layout: Layout) -> pl.DataFrame:
        """The list as a table with this layout."""
        line_count = sum(count_newlines(block.data) for block in self.blocks)
        self._check_size(layout.width, line_count)
        table = TextTable(self.stream, iter(self.blocks), layout, self.workers)
        return _bare(_text_cells(table))

    def listing_of_words(self, skipped: int) -> Listing:
        """The readings of the lines after the first `skipped`, where no header names columns."""
        lines = self._lines_with_entries(skipped)
        words = self._as_columns(lines.str.extract_all(_WORD))
        if words.width == 1:
            return Listing(None, words)

        whole_lines = _bare(lines.to_frame("0"))
        separator = _commonest_separator(lines)
        widths = _cell_counts(lines, separator)
        width = int(widths.to_numpy().max())
        if width > MAX_COLUMNS:
            return Listing(None, words, (whole_lines,))
        layout = Layout(separator, [""] * width, skipped, has_header=False, ragged=True)
        cells = _without_empty_columns(self.cells(layout))

        # In a table, an empty cell holds its column's place. In ragged lines it is padding.
        is_table = widths.n_unique() == 1
        each_cell_is_one_word = _entry_count(cells) == _entry_count(words)
        if is_table and each_cell_is_one_word:
            return Listing(None, cells, (whole_lines,))
        return Listing(None, words, (whole_lines, cells))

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


def _parquet_listing(table: Table, names: Collection[str]) -> Listing:
    header = [simplified(name) for name in table.header]
    has_known_name = any(name in names for name in header)
    return Listing(header if has_known_name else None, _text_cells(table))


def _text_cells(table: Table) -> pl.DataFrame:
    every_column = list(range(len(table.header)))
    frames = table.scan(lambda chunk: pl.DataFrame(chunk.columns(every_column)))
    cells = pl.concat(frames).cast(pl.String)
    if cells.is_empty():
        raise _empty(table.name)
    return cells


def _bare(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells without separators and quotes at their ends, and null if that is all they hold."""
    bare = cells.select(pl.all().str.strip_chars(" \t\xa0,;|\"'"))
    return bare.select(pl.all().replace("", None))


def _commonest_separator(lines: pl.Series) -> str:
    """By the list's first lines, of which one may be a title."""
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
