"""Arrow's columns as polars' columns. polars panics at some types, so it never sees those."""

from typing import Any

import polars as pl
import pyarrow as pa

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
_FARTHEST_DAY = 3_000_000  # from 1970: a little past the year 9999
_LIST_TESTS = (pa.types.is_list, pa.types.is_large_list)


def series_of(array: Any) -> pl.Series:
    """An Arrow array as it is, if polars has its type, and else as text with the same values."""
    array.validate(full=True)
    array = _unwrapped(array)
    if not _polars_has(array.type):
        array = _as_text(array)
    return pl.Series(array)


def with_far_dates_as_text(column: pl.Series) -> pl.Series:
    """The column, as text if polars can't spell one of its dates, such as SQL's infinity."""
    if column.dtype not in (pl.Date, pl.Datetime):
        return column
    days = column.cast(pl.Date, strict=False).cast(pl.Int64)  # null if there are too many
    near_dates = (days.abs() <= _FARTHEST_DAY).sum()
    if near_dates == column.count():
        return column
    return pl.Series(column.name, _as_text(column.to_arrow()))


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


def _as_text(array: Any) -> Any:
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))  # the same moments
    try:
        return array.cast(pa.large_string())
    except pa.ArrowException:  # Arrow has no spelling for this type, but Python has
        texts = [None if value is None else str(value) for value in array.to_pylist()]
        return pa.array(texts, pa.large_string())
