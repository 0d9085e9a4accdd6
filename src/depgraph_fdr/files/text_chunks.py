"""The cells of a text table's plain rows, parsed when they are asked for."""

from collections.abc import Iterable, Mapping

import polars as pl

from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.rows import ESCAPES, PlainRows
from depgraph_fdr.files.text import WhereLine
from depgraph_fdr.runtime.arrays import Ints

_NO_SEPARATOR = "\0"  # text never holds it, so each line is one cell


class TextChunk(Chunk):
    """Some rows of a text table that has `width` columns."""

    def __init__(self, rows: PlainRows, width: int, where_line: WhereLine) -> None:
        super().__init__(rows.height)
        self._rows = rows
        self._width = width
        self._where_line = where_line

    def columns(self, indices: list[int]) -> list[pl.Series]:
        cells = self._trimmed_cells(indices, number_types={})
        return [cells[index] for index in indices]

    def cells(
        self, indices: Iterable[int | None], *, whole: int | None = None, decimal: int | None = None
    ) -> dict[int, pl.Series]:
        used = [index for index in indices if index is not None]
        number_types: dict[int, pl.DataType] = {}
        for index, number_type in ((whole, pl.Int32()), (decimal, pl.Float64())):
            # A column with a second use may be needed as text there.
            if index is not None and used.count(index) == 1:
                number_types[index] = number_type
        try:
            return self._trimmed_cells(used, number_types)
        except pl.exceptions.ComputeError:  # some number is spelt another way
            return self._trimmed_cells(used, number_types={})

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self._parse_columns(list(range(self._width)), number_types={})
        return frame if empty is None else frame.fill_null(empty)

    def frame_of(self, rows: Ints) -> pl.DataFrame:
        return self.subset(rows).frame()

    def subset(self, rows: Ints) -> Chunk:
        return TextChunk(self._rows.subset(rows), self._width, self._where_line)

    def where(self, row: int) -> str:
        return self._where_line(self._rows.line_of(row))

    def plain_text(self) -> bytes | None:
        if self._rows.escaped or b'"' in self._rows.data:
            return None
        return self._rows.data

    def tab_separated(self) -> pl.Series | None:
        if self.plain_text() is None:
            return None
        lines = self._parse({"line": pl.String()}, _NO_SEPARATOR, [0], null_values={})
        return lines.to_series()

    def _trimmed_cells(
        self, indices: list[int], number_types: Mapping[int, pl.DataType]
    ) -> dict[int, pl.Series]:
        wanted = sorted(set(indices))
        frame = self._parse_columns(wanted, number_types)
        data = self._rows.data
        may_have_blanks = self._rows.escaped or b" " in data or not data.isascii()
        if may_have_blanks:
            trimmed = pl.col(pl.String).str.strip_chars()
            null_if_empty = pl.when(trimmed != "").then(trimmed)
            frame = frame.with_columns(null_if_empty.name.keep())
        return dict(zip(wanted, frame.get_columns(), strict=True))

    def _parse_columns(
        self, indices: list[int], number_types: Mapping[int, pl.DataType]
    ) -> pl.DataFrame:
        """These columns, named by their indices. Those without a number type are text."""
        schema = {str(index): number_types.get(index, pl.String()) for index in range(self._width)}
        null_values = {}
        # Comparing each cell with NA takes a fifth longer, and one letter is found in no time.
        if b"N" in self._rows.data:
            null_values = {str(index): "NA" for index in number_types}
        frame = self._parse(schema, "\t", indices, null_values)
        if not self._rows.escaped:
            return frame
        unescaped = pl.col(pl.String).str.replace_many(list(ESCAPES.values()), list(ESCAPES))
        return frame.with_columns(unescaped)

    def _parse(
        self,
        schema: dict[str, pl.DataType],
        separator: str,
        indices: list[int],
        null_values: dict[str, str],
    ) -> pl.DataFrame:
        if not self.height:
            return pl.DataFrame(schema=schema)[:, indices]
        data = self._rows.data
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
