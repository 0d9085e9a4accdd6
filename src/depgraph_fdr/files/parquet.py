"""A parquet file, or a data frame, as a table."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk, Load, Table
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.runtime.workers import Workers

_BATCH_ROWS = 1 << 17


@contextmanager
def reading_parquet(name: str, remedy: str = "Download or write it again.") -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
        reason = " ".join(str(error).split())[:120]
        raise DataError(f"{name} is truncated or damaged ({reason!a}). {remedy}") from None


class ParquetChunk(Chunk):
    def __init__(self, name: str, batch: Any, first_row: int) -> None:
        self._name = name
        self._batch = batch.rename_columns([str(index) for index in range(batch.num_columns)])
        self._first_row = first_row
        self.height = batch.num_rows

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return [self._column(index) for index in indices]

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        with reading_parquet(self._name):
            self._batch.validate(full=True)
            return pl.DataFrame(self._batch)

    def where(self, row: int) -> str:
        return f"{self._name}, row {self._first_row + row + 1}"

    def _column(self, index: int) -> pl.Series:
        with reading_parquet(self._name):
            self._batch.column(index).validate(full=True)
            column = pl.Series(self._batch.column(index))
        if column.dtype.is_nested():
            raise DataError(
                f"{self._name}: column {index + 1} holds lists or records. Choose a plain column."
            )
        if column.dtype == pl.Float64 or column.dtype.is_integer():
            return column
        # Through text, a 32-bit 0.05 stays 0.05.
        with reading_parquet(self._name):
            return column.cast(pl.String).str.strip_chars().replace("", None)


class ArrowTable(Table):
    def __init__(
        self,
        name: str,
        schema: Any,
        batches: Callable[[], Iterable[Any]],
        workers: Workers,
    ) -> None:
        self.name, self.header, self.workers = name, schema.names, workers
        self.types = frozenset(zip(schema.names, schema.types, strict=True))
        self._schema, self._batches = schema, batches

    def first_pass(self, keep: bool) -> Iterator[Load]:
        return (load for _, load in self.later_pass())

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        start = 0
        with reading_parquet(self.name):
            for batch in self._batches():
                yield batch.num_rows, partial(ParquetChunk, self.name, batch, start)
                start += batch.num_rows
        if not start:
            yield (
                0,
                partial(ParquetChunk, self.name, pa.RecordBatch.from_pylist([], self._schema), 0),
            )


def parquet_table(
    path: str,
    stream: Stream,
    workers: Workers,
) -> Table:
    with reading_parquet(stream.name):
        if stream.rereadable and path != "-":
            source: Any = open(path, "rb")  # noqa: SIM115
        else:  # parquet is read from its end, which a pipe can't give
            source = tempfile.TemporaryFile()  # noqa: SIM115
            while data := stream.read(1 << 22):
                source.write(data)
        weakref.finalize(file := pq.ParquetFile(source), source.close)
        batches = partial(file.iter_batches, _BATCH_ROWS, use_threads=False)
        return ArrowTable(
            stream.name,
            file.schema_arrow,
            batches,
            workers,
        )


def frame_table(
    frame: Any,
    workers: Workers,
) -> Table:
    """A polars or pandas frame. An index with a name is a column."""
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            table = frame.lazy().collect().to_arrow()
        else:
            table = pa.Table.from_pandas(
                frame.reset_index(drop=not any(frame.index.names)), preserve_index=False
            )
    except (pa.ArrowException, ValueError) as error:
        raise DataError(
            f"the data frame can't be read: {error}. Give each column one name and one type."
        ) from None
    return ArrowTable(
        "the data frame",
        table.schema,
        partial(table.to_batches, _BATCH_ROWS),
        workers,
    )
