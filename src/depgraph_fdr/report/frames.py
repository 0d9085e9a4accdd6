"""Write frames as TSV, CSV or parquet, as the file's name says."""

import io
from collections.abc import Iterable
from typing import BinaryIO

import polars as pl

from depgraph_fdr.files.outputs import extension
from depgraph_fdr.report.wording import p_text

_FORMULA_START = r"^[=+\-@\t\r]"
# A signed number is no formula, and nor is a bare sign, as an allele or a strand is.
_SIGNED_NUMBER = r"^[+-]((\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?)?$"
_NEEDS_QUOTES = {",": r'[,"\r\n]', "\t": r'[\t\r\n]|^"'}  # by the separator


def is_parquet(path: str) -> bool:
    return extension(path) in (".parquet", ".pq")


def separator_of(path: str) -> str:
    return "," if extension(path) == ".csv" else "\t"


def write_frame(file: BinaryIO, frame: pl.DataFrame, path: str) -> None:
    """For tables of our own making, in the format that `path` names."""
    if is_parquet(path):
        write_parquet(file, [frame], frame.columns)
        return
    separator = separator_of(path)
    cells = quoted_cells(_without_formulas(frame), separator)
    file.write(header_line(frame.columns, separator))
    file.write(as_text(cells, separator))


def write_parquet(file: BinaryIO, frames: Iterable[pl.DataFrame], names: list[str]) -> None:
    """There must be at least one frame. The columns are given these `names`."""
    import pyarrow.parquet as pq

    without_enums = (frame.with_columns(pl.col(pl.Enum).cast(pl.String)) for frame in frames)
    tables = (frame.to_arrow().rename_columns(names) for frame in without_enums)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def header_line(names: list[str], separator: str) -> bytes:
    one_row = pl.DataFrame([names], orient="row")
    return as_text(quoted_cells(one_row, separator), separator)


def as_text(frame: pl.DataFrame, separator: str) -> bytes:
    """With no header and no quoting: `quoted_cells` does that where it is needed."""
    with_digits = frame.with_columns(pl.col(pl.Boolean).cast(pl.UInt8))
    text = io.BytesIO()
    with_digits.write_csv(
        text, include_header=False, separator=separator, quote_style="never", null_value="NA"
    )
    return text.getvalue()


def quoted_cells(frame: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Numbers and text only, with quotes around the cells that would else read back differently."""
    cell = pl.col(pl.String)
    is_safe = ~cell.str.contains(_NEEDS_QUOTES[separator])
    in_quotes = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    frame = frame.with_columns(_as_number_or_text(column) for column in frame)
    return frame.with_columns(pl.when(is_safe).then(cell).otherwise(in_quotes).name.keep())


def with_p_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """Only text can hold a p-value below 1e-308."""
    texts = [p_text(p, strength) for p, strength in table.select("p", "neglog10_p").iter_rows()]
    return table.with_columns(p=pl.Series(texts, dtype=pl.String))


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    cell = pl.col(pl.String)
    is_number = cell.str.contains(_SIGNED_NUMBER)
    guarded = cell.str.replace(_FORMULA_START, "'$0")
    return frame.with_columns(pl.when(is_number).then(cell).otherwise(guarded).name.keep())


def _as_number_or_text(column: pl.Series) -> pl.Series:
    """Parquet has types that text has not."""
    if column.dtype.is_numeric() or column.dtype == pl.String:
        return column
    if column.dtype.is_temporal() or column.dtype.is_nested():
        from depgraph_fdr.report.far_times import with_far_times_as_text  # it imports pyarrow

        column = with_far_times_as_text(column)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String)
