"""Dates and durations that Python can't hold, such as SQL's infinity, in lists and structs too."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import polars as pl
import pyarrow as pa

from depgraph_fdr.files.parquet import with_far_dates_as_text

_EPOCH = date(1970, 1, 1)
# Each is a day short of Python's limit, since a time zone moves a date.
_FIRST_DAY = (date.min - _EPOCH).days + 1
_LAST_DAY = (date.max - _EPOCH).days - 1
_LONGEST_DAYS = timedelta.max.days - 1
_TICKS_PER_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def with_far_times_as_text(column: pl.Series) -> pl.Series:
    """The column, with Arrow's text for all its times if any of them could not be written."""
    if column.dtype in (pl.Date, pl.Datetime):
        return with_far_dates_as_text(column)  # polars spells these itself, and reaches further
    if all(_fits_python(leaf) for leaf in _leaves(column)):
        return column
    array = column.to_arrow()
    return pl.Series(column.name, array.cast(_with_text_for_times(array.type)))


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
