"""A parquet file, or a data frame, as a table."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.arrow_types import series_of, with_far_dates_as_text
from depgraph_fdr.files.chunks import Chunk, Load, SizedLoad, Table
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.workers import Workers

BATCH_ROWS = 1 << 17
_COPY_BYTES = 1 << 22
_LONGEST_REASON = 120  # characters of a library's message that are shown
_READING_ERRORS = (
    pa.ArrowException,
    OSError,
    UnicodeError,
    OverflowError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


@contextmanager
def reading_parquet(name: str, remedy: str = "Download or write it again.") -> Iterator[None]:
    """Within this, the libraries' complaints of a damaged file become our own error."""
    try:
        yield
    except _READING_ERRORS as error:
        reason = " ".join(str(error).split())[:_LONGEST_REASON]
        raise DataError(f"{name} is truncated or damaged ({reason!a}). {remedy}") from None


def parquet_table(path: str, stream: Stream, workers: Workers) -> Table:
    """The parquet file at `path`, which `stream` has opened but not yet read."""
    with reading_parquet(stream.name):
        source = _seekable_file(path, stream)
        file = pq.ParquetFile(source)
        weakref.finalize(file, source.close)
        batches = partial(file.iter_batches, BATCH_ROWS, use_threads=False)
        return ArrowTable(stream.name, file.schema_arrow, file.metadata.num_rows, batches, workers)


def frame_table(frame: Any, workers: Workers) -> Table:
    """A polars or pandas frame. An index with a name is a column."""
    try:
        table = _frame_as_arrow(frame)
    except (pa.ArrowException, ValueError) as error:
        raise DataError(
            f"the data frame can't be read: {error}. Give each column one name and one type."
        ) from None
    batches = partial(table.to_batches, BATCH_ROWS)
    return ArrowTable("the data frame", table.schema, table.num_rows, batches, workers)


class ArrowChunk(Chunk):
    """One of Arrow's record batches. In the file `name`, `first_row` rows come before it.

    If it was taken from a longer batch, `places` are its rows there.
    """

    def __init__(self, name: str, batch: Any, first_row: int, places: Ints | None = None) -> None:
        super().__init__(batch.num_rows)
        self._name = name
        self._batch = batch
        self._first_row = first_row
        self._places = places

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return [self._numbers_or_text(index) for index in indices]

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        columns = [self._column(index) for index in range(self._batch.num_columns)]
        is_for_text = empty is not None
        if is_for_text:
            columns = [with_far_dates_as_text(column) for column in columns]
        return pl.DataFrame(columns)

    def subset(self, rows: Ints) -> Chunk:
        try:
            batch = self._batch.take(pl.Series(rows).to_arrow())  # numpy would import pandas
        except pa.ArrowException:  # not every type of column can be taken from
            return super().subset(rows)
        places = rows if self._places is None else self._places[rows]
        return ArrowChunk(self._name, batch, self._first_row, places)

    def where(self, row: int) -> str:
        place = row if self._places is None else int(self._places[row])
        return f"{self._name}, row {self._first_row + place + 1}"

    def _column(self, index: int) -> pl.Series:
        with reading_parquet(self._name):
            return series_of(self._batch.column(index)).alias(str(index))

    def _numbers_or_text(self, index: int) -> pl.Series:
        column = self._column(index)
        if column.dtype.is_nested():
            raise DataError(
                f"{self._name}: column {index + 1} holds lists or records. Choose a plain column."
            )
        if column.dtype == pl.Float64 or column.dtype.is_integer():
            return column
        # Through text, a 32-bit 0.05 stays 0.05.
        with reading_parquet(self._name):
            text = with_far_dates_as_text(column).cast(pl.String)
        return text.str.strip_chars().replace("", None)


class ArrowTable(Table):
    """The `height` rows that each call of `batches` gives, as record batches with this schema."""

    def __init__(
        self,
        name: str,
        schema: Any,
        height: int,
        batches: Callable[[], Iterable[Any]],
        workers: Workers,
    ) -> None:
        types = frozenset(zip(schema.names, map(str, schema.types), strict=True))
        super().__init__(name, schema.names, workers, types=types)
        self._schema = schema
        self._height = height
        self._batches = batches

    @property
    def height(self) -> int:
        return self._height

    def first_pass(self, keep: bool) -> Iterator[Load]:
        return (sized.load for sized in self.later_pass())

    def later_pass(self) -> Iterator[SizedLoad]:
        first_row = 0
        with reading_parquet(self.name):
            for batch in self._batches():
                yield SizedLoad(batch.num_rows, partial(ArrowChunk, self.name, batch, first_row))
                first_row += batch.num_rows
            if first_row == 0:
                no_cells = [pa.nulls(0, arrow_type) for arrow_type in self._schema.types]
                no_rows = pa.RecordBatch.from_arrays(no_cells, schema=self._schema)
                yield SizedLoad(0, partial(ArrowChunk, self.name, no_rows, 0))


def _seekable_file(path: str, stream: Stream) -> IO[bytes]:
    """Parquet is read from its end, which a pipe or a compressed file can't give."""
    if stream.rereadable and path != "-":
        return open(path, "rb")
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    for data in iter(partial(stream.read, _COPY_BYTES), b""):
        copy.write(data)
    return copy


def _frame_as_arrow(frame: Any) -> Any:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect().to_arrow()
    index_has_name = any(frame.index.names)
    without_index = frame.reset_index(drop=not index_has_name)
    return pa.Table.from_pandas(without_index, preserve_index=False)
