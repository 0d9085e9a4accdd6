"""Where p is too small for the program that wrote it, take its strength from another column.

The p-values stay as they are. Strengths order the strongest rows, and give signals their z.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats
from depgraph_fdr.sumstats.agreement import are_the_same_z, can_be_compared, rank_correlation
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.other_statistics import (
    OtherP,
    SignedStatistic,
    other_p_columns,
    signed_statistics,
)
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.sample import Sample
from depgraph_fdr.sumstats.scales import PValues, strength_of_z

_SMALLEST_FLOAT = math.ulp(0)
# Some programs write one of these in place of 0. REGENIE's is ten times the least normal float.
_FLOORS = (_SMALLEST_FLOAT, sys.float_info.min, 10 * sys.float_info.min)
_FLOOR_TOLERANCE = 0.05  # in strength, since a floor may be written with one digit
_SAME_ORDER = 0.99  # the rank correlation of a column that is a function of p, up to rounding
_TIE_BREAK = 1e-6  # of a strength: too little to matter, but enough to keep an order


def with_strengths_of_zeros(sumstats: Sumstats) -> PValues:
    """The p-values, with a finite strength for each 0 of which the file says more."""
    values = sumstats.values
    is_censored = _is_censored(values.tiny_strength)
    if not is_censored.any():
        return values
    statistics = list(_statistics_that_agree(sumstats.columns, sumstats.sample.thinned()))
    if not statistics:
        return values

    censored = Sample.of_rows(sumstats.table, values.tiny[is_censored])
    found = np.full(len(censored), np.nan)
    for statistic in statistics:
        strengths = strength_of_z(statistic.z_in(censored))
        is_usable = np.isnan(found) & np.isfinite(strengths) & ~_is_censored(strengths)
        found[is_usable] = strengths[is_usable]

    # However weak another statistic makes a row, the file puts its p below those that it writes.
    least = _strongest_written(values, is_censored)
    found = np.where(found < least, least + _TIE_BREAK * found, found)
    all_strengths = values.tiny_strength.copy()
    all_strengths[is_censored] = np.where(np.isnan(found), all_strengths[is_censored], found)
    return replace(values, tiny_strength=all_strengths)


def _is_censored(strengths: Floats) -> Bools:
    """Which p-values only say that the true one is too small to be written."""
    is_censored = np.isinf(strengths)
    for floor in _FLOORS:
        is_censored |= np.abs(strengths + math.log10(floor)) <= _FLOOR_TOLERANCE
    return is_censored


def _statistics_that_agree(columns: Columns, sample: Sample) -> Iterator[OtherP | SignedStatistic]:
    """The other columns that tell of the same test as p, the most exact first."""
    candidates: list[OtherP | SignedStatistic] = [
        *other_p_columns(columns, ("neglog10", "log10", "ln", "p")),
        *other_p_columns(columns, ("chisq",)),
        *signed_statistics(columns),
    ]
    if not candidates:
        return
    own_z = columns.p_column.values_in(sample).z(np.arange(len(sample)))
    for candidate in candidates:
        z = candidate.z_in(sample)
        if not can_be_compared(z, own_z) or are_the_same_z(z, own_z):
            yield candidate
        elif isinstance(candidate, OtherP) and rank_correlation(z, own_z) >= _SAME_ORDER:
            yield candidate  # a chi-square on more degrees of freedom, for one


def _strongest_written(values: PValues, is_censored: Bools) -> float:
    """The strength of the smallest p that is not censored, up to that of the smallest float."""
    written_tiny = values.tiny_strength[~is_censored]
    if len(written_tiny):
        return min(float(written_tiny.max()), -math.log10(_SMALLEST_FLOAT))
    p = values.p.copy()
    p[values.tiny] = 1
    return -math.log10(np.fmin.reduce(p))
