"""Which rows to test: by lists, regions and columns, never by their results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.hypotheses.conditions import Condition
from depgraph_fdr.hypotheses.core import Hypotheses, Status
from depgraph_fdr.hypotheses.filter_files import FilterContents, FilterFiles
from depgraph_fdr.hypotheses.independence.judge import Judge
from depgraph_fdr.hypotheses.independence.names import ChoosingColumn, Use, choosing_column
from depgraph_fdr.hypotheses.variant_lists import VariantList, listed_rows
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.arrays import Bools, Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.frequencies import require_frequency
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.regions import Intervals, Regions
from depgraph_fdr.variants.table import Variants

_MIN_MAF = "--min-maf"
_ROUNDING = 1e-12  # 1 - 0.9 is a hair below 0.1


class Verdicts(NamedTuple):
    """Which rows pass one filter.

    Attributes:
        name: Its flag, and for --filter its expression.
        is_safe: Whether it is known not to follow from the results.
        values: The numbers that it compared, if they are to be judged.
    """

    name: str
    passes: Bools
    is_safe: bool
    values: Floats | None = None


def filter_extras(files: FilterFiles, columns: Columns, options: ColumnOptions) -> dict[str, Extra]:
    """What the filters need from each row, under their names."""
    extras = {}
    if files.options.min_maf is not None:
        _is_frequency_safe(columns, options)  # refuses a known result before the file is read
        extras[_MIN_MAF] = require_frequency(columns, options, _MIN_MAF).values
    for condition in files.conditions:
        column = _column_of(condition, columns, options)
        if column.index != columns.chromosome:
            extras[condition.name] = _condition_extra(condition, column.index)
    return extras


def verdicts_of(
    filters: FilterContents,
    sumstats: Sumstats,
    variants: Variants,
    options: ColumnOptions,
    workers: Workers,
    messages: Messages,
) -> list[Verdicts]:
    """Those of every filter, in the order in which rows are counted."""
    verdicts = list(_by_lists(filters.lists, variants, workers, messages))
    if filters.regions is not None:
        verdicts.append(_by_regions(filters.regions, variants, messages))
    if filters.options.min_maf is not None:
        verdicts.append(_by_frequency(filters.options.min_maf, sumstats, options, messages))
    for condition in filters.conditions:
        verdicts.append(_by_condition(condition, sumstats, variants, options, messages))
    return verdicts


def filtered(
    hypotheses: Hypotheses,
    verdicts: list[Verdicts],
    sumstats: Sumstats,
    judge: Judge,
    messages: Messages,
) -> Hypotheses:
    """Without the rows that fail a filter. A row counts under the first that it fails."""
    if not verdicts:
        return hypotheses
    _check_independence(hypotheses, verdicts, judge)

    remains = ~sumstats.other_test
    counts = {}
    for each in verdicts:
        counts[each.name] = int(np.count_nonzero(remains & ~each.passes))
        remains = remains & each.passes
    fails = ~remains & ~sumstats.other_test

    if fails.any() and not (remains & hypotheses.tested).any():
        reasons = ", ".join(f"{count:,} by {name}" for name, count in counts.items())
        raise DataError(
            f"the filters leave no row of {sumstats.table.name} to test: {reasons}. Loosen them."
        )
    if hypotheses.n_tests:
        messages.note(
            "m is --n-tests, unchanged by the filters. It must count every test that would pass "
            "them."
        )
    status = np.where(fails, np.int8(Status.FILTERED), hypotheses.status)
    return replace(hypotheses, status=status, filter_counts=counts)


def _check_independence(hypotheses: Hypotheses, verdicts: list[Verdicts], judge: Judge) -> None:
    for each in verdicts:
        # With m given, a list of the study's own hits is only a way to say which rows matter.
        keeps_m = each.name in ("--extract", "--exclude") and hypotheses.n_tests
        if not each.is_safe and not keeps_m:
            judge.check_filter(each.name, each.passes, each.values)


def _column_of(condition: Condition, columns: Columns, options: ColumnOptions) -> ChoosingColumn:
    return choosing_column(columns, options, condition.column, "--filter", Use.FILTER)


def _is_frequency_safe(columns: Columns, options: ColumnOptions) -> bool:
    if options.freq_col is None:
        return True
    return choosing_column(columns, options, options.freq_col, "--freq-col", Use.FILTER).is_safe


def _condition_extra(condition: Condition, index: int) -> Extra:
    """The column's numbers. Text would take much memory, so of that only the verdicts are kept."""

    def numbers(cells: Cells) -> Floats:
        remedy = f"--filter {quoted(condition.text)} needs a number there, or NA."
        return cells.numbers(index, remedy)

    def verdicts(cells: Cells) -> pl.Series:
        return condition.holds_for_text(cells[index])

    return Extra((index,), verdicts if condition.number is None else numbers)


def _by_lists(
    lists: list[VariantList], variants: Variants, workers: Workers, messages: Messages
) -> Iterator[Verdicts]:
    """A row is listed if any file of the flag has it."""
    listed_by_flag: dict[str, Bools] = {}
    for each in lists:
        rows = listed_rows(each, variants, workers, messages)
        listed_by_flag[each.files.flag] = rows | listed_by_flag.get(each.files.flag, False)
    for flag, is_listed in listed_by_flag.items():
        yield Verdicts(flag, is_listed if flag == "--extract" else ~is_listed, is_safe=False)


def _by_regions(regions: Intervals, variants: Variants, messages: Messages) -> Verdicts:
    """A row without a site may lie in a region, and so fails."""
    flag = "--exclude-region"
    variants = variants.require_sites(flag)
    is_inside = Regions(regions, variants.genome).touch(variants.spans())
    if not is_inside.any():
        messages.warn(f"{flag} holds no row. Check its chromosomes and its genome build.")
    return Verdicts(flag, variants.placed & ~is_inside, is_safe=True)


def _by_frequency(
    least: float, sumstats: Sumstats, options: ColumnOptions, messages: Messages
) -> Verdicts:
    frequencies = sumstats.extras[_MIN_MAF].to_numpy()
    minor = np.minimum(frequencies, 1 - frequencies)
    holds = pl.Series(minor, nan_to_null=True) >= least - _ROUNDING
    passes = _failing_without_value(holds, _MIN_MAF, messages)
    return Verdicts(_MIN_MAF, passes, _is_frequency_safe(sumstats.columns, options), minor)


def _by_condition(
    condition: Condition,
    sumstats: Sumstats,
    variants: Variants,
    options: ColumnOptions,
    messages: Messages,
) -> Verdicts:
    column = _column_of(condition, sumstats.columns, options)
    values = None
    if column.index == sumstats.columns.chromosome:
        holds = condition.holds_for_chromosomes(variants.chromosomes, variants.genome)
    elif condition.number is None:
        holds = sumstats.extras[condition.name]
    else:
        values = sumstats.extras[condition.name].to_numpy()
        holds = condition.holds_for_numbers(values)
    passes = _failing_without_value(holds, condition.name, messages)
    return Verdicts(condition.name, passes, column.is_safe, values)


def _failing_without_value(holds: pl.Series, name: str, messages: Messages) -> Bools:
    if holds.null_count():
        count = counted(holds.null_count(), "row")
        messages.note(f"{count} had no value for {name}, and so failed it.")
    return holds.fill_null(False).to_numpy()
