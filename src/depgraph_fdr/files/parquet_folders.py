"""A folder of parquet files as one table, as Spark, Hive, Dask, DuckDB and Arrow write it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Table
from depgraph_fdr.files.parquet import BATCH_ROWS, ArrowTable, reading_parquet
from depgraph_fdr.files.patterns import natural_order
from depgraph_fdr.files.streams import Stream, cannot_read
from depgraph_fdr.runtime.workers import Workers

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_UNFINISHED = "_temporary"  # Spark and Hadoop remove this folder when the job succeeds
_VERSION_LOGS = ("_delta_log", ".hoodie")  # Delta Lake and Hudi keep outdated files too


@dataclass(frozen=True)
class _Part:
    path: str
    partition: dict[str, str | None]  # the columns that only its folders' names hold
    schema: Any  # with those columns, as text, last
    height: int


def parquet_folder_table(folder: str, workers: Workers) -> Table:
    """All the files below a folder, in natural order. A folder "name=value" adds a column."""
    paths = sorted(_data_files(folder), key=natural_order)
    if not paths:
        raise DataError(f"{folder} is a folder with no data. Check the step that wrote it.")
    parts = [_open_part(folder, path) for path in paths]
    schema = _common_schema(parts)
    height = sum(part.height for part in parts)
    return ArrowTable(folder, schema, height, partial(_batches, parts, schema), workers)


def _data_files(folder: str) -> Iterator[str]:
    try:
        names = os.listdir(folder)
    except OSError as error:
        raise cannot_read(folder, error) from None
    _check_that_files_are_the_table(folder, names)
    for name in names:
        if _is_bookkeeping(name):
            continue
        path = os.path.join(folder, name)
        if os.path.isdir(path):
            yield from _data_files(path)
        else:
            yield path


def _is_bookkeeping(name: str) -> bool:
    """Such as _SUCCESS, _metadata, checksums, and the marks that stand for folders on S3."""
    if name.endswith("_$folder$"):
        return True
    return name.startswith(("_", ".")) and "=" not in name


def _check_that_files_are_the_table(folder: str, names: list[str]) -> None:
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


def _open_part(folder: str, path: str) -> _Part:
    if not os.path.isfile(path) or not Stream(path).is_parquet:
        raise DataError(
            f"{folder} is a folder, but {path} is no parquet file. Name the files that you mean, "
            "or give a pattern for them with {chr} or *."
        )
    with reading_parquet(path), pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        height = file.metadata.num_rows

    partition = {}
    for name, value in _partition_values(os.path.relpath(path, folder)):
        if name not in schema.names:  # some programs write it into the files too
            partition[name] = value
            schema = schema.append(pa.field(name, pa.string()))
    return _Part(path, partition, schema, height)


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
        with reading_parquet(part.path), pq.ParquetFile(part.path) as file:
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
