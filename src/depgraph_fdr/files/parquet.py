"""A parquet file, a folder of them, or a data frame, as a table.

This module imports pyarrow, which is slow, so others import it only when they need it.
"""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.paths import natural_order
from depgraph_fdr.files.streams import Spool, Stream, cannot_read
from depgraph_fdr.files.tables import Chunk, Load, Table, stripped
from depgraph_fdr.runtime import Run

BATCH_ROWS = 1 << 17
_BYTES_PER_READ = 1 << 20
_LONGEST_REASON = 120  # characters of a library's message that are shown
_READING_ERRORS = (
    pa.ArrowException,
    OSError,
    UnicodeError,
    OverflowError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_UNFINISHED = "_temporary"  # Spark and Hadoop remove this folder when the job succeeds
_VERSION_LOGS = ("_delta_log", ".hoodie")  # Delta Lake and Hudi keep outdated files too

_PLAIN_TYPE_TESTS = (
    pa.types.is_null,
    pa.types.is_boolean,
    pa.types.is_integer,
    pa.types.is_float32,
    pa.types.is_float64,
    pa.types.is_string,
    pa.types.is_large_string,
    pa.types.is_string_view,
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_date,
    pa.types.is_time,
    pa.types.is_duration,
)
_LIST_TESTS = (pa.types.is_list, pa.types.is_large_list)

_FARTHEST_DAY = 3_000_000  # from 1970: a little past the year 9999
_EPOCH = date(1970, 1, 1)
# Each is a day short of Python's limit, since a time zone moves a date.
_FIRST_DAY = (date.min - _EPOCH).days + 1
_LAST_DAY = (date.max - _EPOCH).days - 1
_LONGEST_DAYS = timedelta.max.days - 1
_TICKS_PER_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def parquet_table(stream: Stream, run: Run) -> Table:
    """The parquet file that `stream` has opened but not yet read."""
    with reading_parquet(stream.name):
        file = _open_parquet(stream)
        batches = partial(file.iter_batches, BATCH_ROWS, use_threads=False)
        height = file.metadata.num_rows
        return _ParquetFile(stream.name, file.schema_arrow, height, batches, run)


def parquet_folder_table(folder: str, run: Run) -> Table:
    """All the files below a folder, as Spark, Hive, Dask, DuckDB and Arrow write them.

    They come in natural order, and a folder "name=value" adds a column.
    """
    paths = sorted(_data_files(folder), key=natural_order)
    if not paths:
        raise DataError(f"{folder} is a folder with no data. Check the step that wrote it.")
    parts = [_open_part(folder, path) for path in paths]
    schema = _common_schema(parts)
    height = sum(part.height for part in parts)
    return _ArrowTable(folder, schema, height, partial(_batches, parts, schema), run)


def frame_table(frame: Any, run: Run) -> Table:
    """A polars or pandas frame. An index with a name is a column."""
    try:
        table = _frame_as_arrow(frame)
    except (pa.ArrowException, ValueError) as error:
        raise DataError(
            f"the data frame can't be read: {error}. Give each column one name and one type."
        ) from None
    batches = partial(table.to_batches, BATCH_ROWS)
    return _ArrowTable("the data frame", table.schema, table.num_rows, batches, run)


@contextmanager
def reading_parquet(name: str, remedy: str = "Download or write it again.") -> Iterator[None]:
    """Within this, the libraries' complaints of a damaged file become our own error."""
    try:
        yield
    except _READING_ERRORS as error:
        reason = " ".join(str(error).split())[:_LONGEST_REASON]
        raise DataError(f"{name} is truncated or damaged ({reason!a}). {remedy}") from None


def _open_parquet(stream: Stream) -> Any:
    """Open a file so that it is read piece by piece. Otherwise Arrow buffers all of it ahead."""
    return pq.ParquetFile(_SeekableFile(stream), pre_buffer=False, buffer_size=_BYTES_PER_READ)


class _SeekableFile(io.RawIOBase):
    """A stream's bytes in any order, since parquet is read from its end.

    A pipe or a compressed file can't give them so, and is copied first.
    """

    def __init__(self, stream: Stream) -> None:
        self._position = 0
        self._size = stream.size or 0
        self._read_at = stream.reread
        if not stream.rereadable:
            copy = Spool(f"a copy of {stream.name}")
            for data in iter(partial(stream.read, _BYTES_PER_READ), b""):
                copy.append(data)
            self._size = copy.size
            self._read_at = copy.read

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        left = max(self._size - self._position, 0)
        data = self._read_at(self._position, left if size < 0 else min(size, left))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position


def _frame_as_arrow(frame: Any) -> Any:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect().to_arrow()
    index_has_name = any(frame.index.names)
    without_index = frame.reset_index(drop=not index_has_name)
    return pa.Table.from_pandas(without_index, preserve_index=False)


class _ArrowTable(Table):
    """The `height` rows that each call of `batches` gives, as record batches with this schema."""

    def __init__(
        self,
        name: str,
        schema: Any,
        height: int,
        batches: Callable[..., Iterable[Any]],
        run: Run,
    ) -> None:
        types = frozenset(zip(schema.names, map(str, schema.types), strict=True))
        super().__init__(name, schema.names, run, types=types)
        self._schema = schema
        self._height = height
        self._batches = batches

    @property
    def height(self) -> int:
        return self._height

    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        return (load for _, load in self.later_pass())

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        start = 0
        with reading_parquet(self.name):
            for batch in self._batches():
                stop = start + batch.num_rows
                yield batch.num_rows, partial(self._chunk, batch.columns, start, stop)
                start = stop
            if start == 0:
                no_cells = [pa.nulls(0, arrow_type) for arrow_type in self._schema.types]
                yield 0, partial(self._chunk, no_cells, 0, 0)

    def _chunk(self, arrays: list[Any], start: int, stop: int) -> Chunk:
        return _ArrowChunk(self.name, arrays, np.arange(start, stop), range(len(arrays)))


class _ParquetFile(_ArrowTable):
    """Its `batches` can be asked for some `columns`, and then decode no others."""

    def first_pass(self, spool: Spool | None, only: int | None = None) -> Iterator[Load]:
        if only is None or self.header.count(self.header[only]) > 1 or not self.height:
            yield from super().first_pass(spool)
            return
        name = self.header[only]
        start = 0
        with reading_parquet(self.name):
            for batch in self._batches(columns=[name]):
                stop = start + batch.num_rows
                yield partial(self._chunk, [batch[name]] * len(self.header), start, stop)
                start = stop


@dataclass(frozen=True)
class _ArrowChunk(Chunk):
    """Arrow's arrays, one for each column of a file, which become polars' when asked for."""

    name: str
    arrays: list[Any]
    rows: Ints  # their places in the file
    order: Sequence[int]  # for each column of the table, that of the file
    as_text: bool = False

    @property
    def height(self) -> int:
        return len(self.rows)

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return [self._numbers_or_text(index) for index in indices]

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        columns = [self._column(index) for index in range(len(self.order))]
        is_for_text = empty is not None
        if is_for_text:
            columns = [_with_far_dates_as_text(column) for column in columns]
        if self.as_text:
            columns = [as_text(column) for column in columns]
        return pl.DataFrame(columns)

    def where(self, row: int) -> str:
        return f"{self.name}, row {self.rows[row] + 1}"

    def subset(self, rows: Ints) -> Chunk:
        with reading_parquet(self.name):
            arrays = [_take(array, rows) for array in self.arrays]
        return replace(self, arrays=arrays, rows=self.rows[rows])

    def aligned(self, order: Sequence[int], as_text: bool) -> Chunk:
        return replace(self, order=order, as_text=as_text)

    def _column(self, index: int) -> pl.Series:
        with reading_parquet(self.name):
            return _series_of(self.arrays[self.order[index]]).alias(str(index))

    def _numbers_or_text(self, index: int) -> pl.Series:
        column = self._column(index)
        if column.dtype.is_nested():
            raise DataError(
                f"{self.name}: column {self.order[index] + 1} holds lists or records. "
                "Choose a plain column."
            )
        if column.dtype == pl.Float64 or column.dtype.is_integer():
            return column
        # Through text, a 32-bit 0.05 stays 0.05.
        with reading_parquet(self.name):
            text = _with_far_dates_as_text(column).cast(pl.String)
        return stripped(text)


def _take(array: Any, rows: Ints) -> Any:
    try:
        return array.take(pl.Series(rows).to_arrow())  # numpy would import pandas
    except pa.ArrowException:  # Arrow can't take from every type of column
        return _series_of(array).gather(rows).to_arrow()


# A folder of files


@dataclass(frozen=True)
class _Part:
    path: str
    stream: Stream
    partition: dict[str, str | None]  # the columns that only its folders' names hold
    schema: Any  # with those columns, as text, last
    height: int


def _data_files(folder: str) -> Iterator[str]:
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise cannot_read(folder, error) from None
    _check_folder(folder, names)
    for name in names:
        if _is_bookkeeping(name):
            continue
        path = os.path.join(folder, name)
        if os.path.isdir(path):
            yield from _data_files(path)
        else:
            yield path


def _check_folder(folder: str, names: list[str]) -> None:
    """Refuse a folder whose files may be fewer than the table's, or more."""
    if _UNFINISHED in names:
        raise DataError(
            f"{folder} holds {_UNFINISHED}, so the job that writes it has not finished, and rows "
            "may be lacking. Run again once it is complete."
        )
    for log in _VERSION_LOGS:
        if log in names:
            raise DataError(
                f"{folder} holds {log}, so some of its files may be outdated versions of others. "
                "Export the table as plain parquet."
            )


def _is_bookkeeping(name: str) -> bool:
    """Such as _SUCCESS, _metadata, checksums, and the marks that stand for folders on S3."""
    if name.endswith("_$folder$"):
        return True
    return name.startswith(("_", ".")) and "=" not in name


def _open_part(folder: str, path: str) -> _Part:
    stream = Stream(path) if os.path.isfile(path) else None
    if stream is None or not (stream.is_parquet and stream.rereadable):
        raise DataError(
            f"{folder} is a folder, but {path} is no parquet file. Name the files that you mean, "
            "or give a pattern for them with {chr} or *."
        )
    with reading_parquet(path), _open_parquet(stream) as file:
        schema = file.schema_arrow
        height = file.metadata.num_rows

    partition = {}
    for name, value in _partition_values(os.path.relpath(path, folder)):
        if name not in schema.names:  # some programs write it into the files too
            partition[name] = value
            schema = schema.append(pa.field(name, pa.string()))
    return _Part(path, stream, partition, schema, height)


def _partition_values(relative_path: str) -> Iterator[tuple[str, str | None]]:
    for folder in os.path.dirname(relative_path).split(os.sep):
        name, equals, value = folder.partition("=")
        if equals:
            yield unquote(name), None if value == _NULL_PARTITION else unquote(value)


def _common_schema(parts: list[_Part]) -> Any:
    """The parts' columns, with types that hold every part's values."""
    first = parts[0]
    for part in parts:
        unshared = set(first.schema.names) ^ set(part.schema.names)
        if unshared:
            raise DataError(
                f"{first.path} and {part.path} have different columns: only one has "
                f"{quoted(min(unshared))}. Give the results of one analysis."
            )
    try:
        return pa.unify_schemas([part.schema for part in parts], promote_options="permissive")
    except pa.ArrowException as error:
        raise DataError(
            f"{first.path} and the files beside it don't make one table ({quoted(error, 120)}). "
            "Give each column one name and one type."
        ) from None


def _batches(parts: list[_Part], schema: Any) -> Iterator[Any]:
    for part in parts:
        with reading_parquet(part.path), _open_parquet(part.stream) as file:
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                columns = [_column(part, batch, field) for field in schema]
                yield pa.RecordBatch.from_arrays(columns, names=schema.names)


def _column(part: _Part, batch: Any, field: Any) -> Any:
    if field.name in part.partition:
        value = pa.scalar(part.partition[field.name], pa.string())
        return pa.repeat(value, batch.num_rows).cast(field.type)
    column = batch.column(field.name)
    if column.type == field.type:
        return column
    if pa.types.is_float32(column.type):
        column = column.cast(pa.string())  # through text, a 32-bit 0.05 stays 0.05
    return column.cast(field.type)


# Arrow's types as polars' types


def _series_of(array: Any) -> pl.Series:
    """An Arrow array as it is, if polars has its type, and else as text with the same values.

    polars panics at some types, so it never sees those.
    """
    array.validate(full=True)
    array = _unwrapped(array)
    if not _polars_has(array.type):
        array = _arrow_text(array)
    return pl.Series(array)


def _unwrapped(array: Any) -> Any:
    """The values themselves, where a type only says how they are stored or what they mean."""
    if isinstance(array, pa.ExtensionArray):
        if array.type.extension_name == "arrow.uuid":
            return array  # its bytes are no text
        return _unwrapped(array.storage)
    if pa.types.is_dictionary(array.type) and not _polars_has(array.type):
        return _unwrapped(array.dictionary_decode())
    return array


def _polars_has(arrow_type: Any) -> bool:
    if pa.types.is_dictionary(arrow_type):
        values = arrow_type.value_type
        return bool(pa.types.is_string(values) or pa.types.is_large_string(values))
    if pa.types.is_timestamp(arrow_type):
        return _polars_knows_time_zone(arrow_type)
    if pa.types.is_decimal128(arrow_type):
        return bool(0 <= arrow_type.scale <= arrow_type.precision)
    if pa.types.is_struct(arrow_type):
        names = {field.name for field in arrow_type}
        names_differ = 0 < len(names) == arrow_type.num_fields
        return names_differ and all(_polars_has(field.type) for field in arrow_type)
    if any(test(arrow_type) for test in _LIST_TESTS):
        return _polars_has(arrow_type.value_type)
    return any(test(arrow_type) for test in _PLAIN_TYPE_TESTS)


def _polars_knows_time_zone(timestamp_type: Any) -> bool:
    try:
        pl.Series(pa.nulls(0, timestamp_type))
    except pl.exceptions.ComputeError:
        return False
    return True


def _arrow_text(array: Any) -> Any:
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))  # the same moments
    try:
        return array.cast(pa.large_string())
    except pa.ArrowException:  # Arrow has no spelling for this type, but Python has
        texts = [None if value is None else str(value) for value in array.to_pylist()]
        return pa.array(texts, pa.large_string())


def as_text(column: pl.Series) -> pl.Series:
    """A column of any type as text. Python spells what polars can't, such as a list."""
    if column.dtype.is_temporal() or column.dtype.is_nested():
        column = _with_far_times_as_text(column)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String)


# Dates and durations that Python can't hold, such as SQL's infinity


def _with_far_times_as_text(column: pl.Series) -> pl.Series:
    """The column, with Arrow's text for all its times if any of them could not be written."""
    if column.dtype in (pl.Date, pl.Datetime):
        return _with_far_dates_as_text(column)  # polars spells these itself, and reaches further
    if all(_fits_python(leaf) for leaf in _leaves(column)):
        return column
    array = column.to_arrow()
    return pl.Series(column.name, array.cast(_with_text_for_times(array.type)))


def _with_far_dates_as_text(column: pl.Series) -> pl.Series:
    """The column, as text if polars can't spell one of its dates, such as SQL's infinity."""
    if column.dtype not in (pl.Date, pl.Datetime):
        return column
    days = column.cast(pl.Date, strict=False).cast(pl.Int64)  # null if there are too many
    near_dates = (days.abs() <= _FARTHEST_DAY).sum()
    if near_dates == column.count():
        return column
    return pl.Series(column.name, _arrow_text(column.to_arrow()))


def _leaves(column: pl.Series) -> Iterator[pl.Series]:
    """The columns of plain values that a nested one is made of."""
    if column.dtype == pl.Struct:
        for field in column.struct.unnest():
            yield from _leaves(field)
    elif column.dtype.is_nested():
        yield from _leaves(column.explode())
    else:
        yield column


def _fits_python(column: pl.Series) -> bool:
    dtype = column.dtype
    if dtype not in (pl.Date, pl.Datetime, pl.Duration):
        return True
    days = column.to_physical()
    if isinstance(dtype, pl.Datetime | pl.Duration):
        days = days // _TICKS_PER_DAY[dtype.time_unit]
    if dtype == pl.Duration:
        return days.is_between(-_LONGEST_DAYS, _LONGEST_DAYS).all()
    return days.is_between(_FIRST_DAY, _LAST_DAY).all()


def _with_text_for_times(arrow_type: Any) -> Any:
    if pa.types.is_struct(arrow_type):
        return pa.struct(field.with_type(_with_text_for_times(field.type)) for field in arrow_type)
    if pa.types.is_nested(arrow_type):
        return pa.large_list(_with_text_for_times(arrow_type.value_type))
    if pa.types.is_temporal(arrow_type):
        return pa.large_string()
    return arrow_type
