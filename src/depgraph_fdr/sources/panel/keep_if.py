"""Which samples meet --keep-if. Columns and values mean what they do to PLINK 2.

A column holds categories, numbers, or cases and controls. A sample whose value is missing fails
every comparison but !=. Names and categories are told apart by case.
"""

import operator

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.options.sample_conditions import Comparison, SampleCondition
from depgraph_fdr.runtime.arrays import Bools, Floats

_OPERATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MISSING_WORD = r"^(NONE|(?i:nan?))$"
_MISSING_NUMBER = -9
_UNKNOWN_STATUS, _CONTROL, _CASE = 0, 1, 2
_STATUS_BY_NAME = {"control": _CONTROL, "ctrl": _CONTROL, "case": _CASE}
_NAMES_SHOWN = 30  # enough for the 26 populations of 1000 Genomes


def with_nulls_for_missing(column: pl.Series) -> pl.Series:
    """A .psam's column of text, in which NA, nan and NONE have become null."""
    is_missing = column.str.contains(_MISSING_WORD).fill_null(True)
    return column.set(is_missing, None)


def meets_condition(condition: SampleCondition, columns: pl.DataFrame, path: str) -> Bools:
    """For each row of `columns`, the text of the .psam at `path`: whether that sample is kept."""
    meets_any = np.zeros(columns.height, bool)
    for comparisons in condition.alternatives:
        outcomes = [_meets_comparison(each, columns, path) for each in comparisons]
        meets_any = meets_any | np.all(outcomes, axis=0)
    return meets_any


def _meets_comparison(comparison: Comparison, columns: pl.DataFrame, path: str) -> Bools:
    if comparison.column not in columns.columns:
        names = _listed(columns.columns) or "none"
        raise DataError(
            f"--keep-if: {path} has no column {quoted(comparison.column)}. Its columns to choose "
            f"by are: {names}. If none of those will do, list the samples for --keep."
        )

    cells = columns[comparison.column]
    where = f"--keep-if: the column {comparison.column} of {path}"
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        return _compare_categories(cells, comparison, where)

    values = numbers.replace(_MISSING_NUMBER, None).to_numpy()
    known_values = values[~np.isnan(values)]
    if np.isin(known_values, [_UNKNOWN_STATUS, _CONTROL, _CASE]).all():
        return _compare_statuses(values, comparison, where)
    return _compare_numbers(values, comparison, where)


def _compare_categories(cells: pl.Series, comparison: Comparison, where: str) -> Bools:
    _require_equality(comparison, f"{where} holds categories")
    sizes = cells.drop_nulls().alias("category").value_counts().sort("category")
    if comparison.value not in sizes["category"]:
        described = [f"{category} ({size:,})" for category, size in sizes.rows()]
        raise DataError(
            f"{where} has no value {quoted(comparison.value)}. It has {_listed(described)}."
        )
    is_equal = cells.eq_missing(comparison.value).to_numpy()
    return is_equal if comparison.operator == "==" else ~is_equal


def _compare_statuses(values: Floats, comparison: Comparison, where: str) -> Bools:
    holds = f"{where} holds controls (1) and cases (2), with 0 for unknown"
    _require_equality(comparison, holds)
    status = _STATUS_BY_NAME.get(comparison.value.lower(), _number_or_nan(comparison.value))
    if status not in (_CONTROL, _CASE):
        raise DataError(f"{holds}. Compare it with control or case.")
    outcome: Bools = _OPERATIONS[comparison.operator](values, status)
    return outcome


def _compare_numbers(values: Floats, comparison: Comparison, where: str) -> Bools:
    number = _number_or_nan(comparison.value)
    if np.isnan(number):
        raise DataError(
            f"{where} holds numbers, from {np.nanmin(values):g} to {np.nanmax(values):g}. "
            f"Compare it with a number, not with {quoted(comparison.value)}."
        )
    # A missing value is NaN, which fails every comparison but !=.
    outcome: Bools = _OPERATIONS[comparison.operator](values, number)
    return outcome


def _require_equality(comparison: Comparison, reason: str) -> None:
    if comparison.operator not in ("==", "!="):
        raise DataError(f"{reason}. Compare it by == or !=, not by {comparison.operator}.")


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _listed(names: list[str]) -> str:
    shown = ", ".join(names[:_NAMES_SHOWN])
    more = len(names) - _NAMES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown
