"""Write frames as TSV, CSV or parquet, as the file's name says."""

import io
from collections.abc import Iterable
from typing import BinaryIO

import polars as pl

from depgraph_fdr.files.outputs import extension
from depgraph_fdr.report.wording import p_text

_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = (
    r"^[+-]((\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?)?$"  # or a bare sign, as an allele or a strand is
)


def is_parquet(path: str) -> bool:
    return extension(path) in (".parquet", ".pq")


def separator_of(path: str) -> str:
    return "," if extension(path) == ".csv" else "\t"


def as_text(frame: pl.DataFrame, separator: str) -> bytes:
    """No header and no quoting; `quoted_cells` does that where it is needed."""
    buffer = io.BytesIO()
    frame.with_columns(pl.col(pl.Boolean).cast(pl.UInt8)).write_csv(
        buffer, include_header=False, separator=separator, quote_style="never", null_value="NA"
    )
    return buffer.getvalue()


def quoted_cells(frame: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Quote the cells that would otherwise read back differently."""
    cell = pl.col(pl.String)
    special = r'[,"\r\n]' if separator == "," else r'[\t\r\n]|^"'
    enclosed = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    plain = frame.with_columns(_plain(column) for column in frame)
    return plain.with_columns(
        pl.when(~cell.str.contains(special)).then(cell).otherwise(enclosed).name.keep()
    )


def header_line(names: list[str], separator: str) -> bytes:
    return as_text(quoted_cells(pl.DataFrame([names], orient="row"), separator), separator)


def write_parquet(file: BinaryIO, frames: Iterable[pl.DataFrame], names: list[str]) -> None:
    """There must be at least one frame."""
    import pyarrow.parquet as pq

    tables = (
        frame.with_columns(pl.col(pl.Enum).cast(pl.String)).to_arrow().rename_columns(names)
        for frame in frames
    )
    first = next(tables)
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def write_frame(file: BinaryIO, frame: pl.DataFrame, path: str) -> None:
    """For tables of our own making. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if is_parquet(path):
        write_parquet(file, [frame], frame.columns)
        return
    separator = separator_of(path)
    cell = pl.col(pl.String)
    guarded = frame.with_columns(
        pl.when(cell.str.contains(_NUMBER))
        .then(cell)
        .otherwise(cell.str.replace(_FORMULA, "'$0"))
        .name.keep()
    )
    file.write(
        header_line(frame.columns, separator) + as_text(quoted_cells(guarded, separator), separator)
    )


def _plain(column: pl.Series) -> pl.Series:
    """Parquet has types that text has not."""
    if column.dtype.is_numeric() or column.dtype == pl.String:
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series(
            column.name,
            [None if cell is None else str(cell) for cell in column.to_list()],
            pl.String,
        )
    return column.cast(pl.String)


def with_p_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """Only text can hold a p-value below 1e-308."""
    p = [p_text(*pair) for pair in table.select("p", "neglog10_p").iter_rows()]
    return table.with_columns(p=pl.Series(p, dtype=pl.String))
