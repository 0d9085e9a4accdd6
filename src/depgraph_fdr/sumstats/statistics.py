"""What a row's other statistics say of its p-value: a z, a chi-square, an effect over its error.

They show whether the test is two-sided on one degree of freedom, and how small a p-value is that
the file gives as 0.
"""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from depgraph_fdr.arrays import Bools, Floats
from depgraph_fdr.errors import quoted
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.sumstats.columns import Columns, PColumn, split_p_columns, standard_error_of
from depgraph_fdr.sumstats.effects import Effect, effect_at
from depgraph_fdr.sumstats.formats import (
    EFFECTS,
    HARMONISED,
    ODDS_RATIOS,
    OTHER_EFFECTS,
    P_COLUMNS,
    PLAIN,
    SIGNED_STATISTICS,
    STATISTICS,
    words_of,
)
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.pvalues import PValues, neglog10_p_of_z, numbers_in
from depgraph_fdr.sumstats.read import Sumstats
from depgraph_fdr.sumstats.sample import (
    SAMPLE_ROWS,
    Sample,
    are_the_same_z,
    can_be_compared,
    evenly_spread,
    rank_correlation,
)

# These two are for the words of a name, with a blank between each two.
_JOINT_TEST = (
    r"\b([2-9]|[1-9]\d+) ?df\b|\bdf ([2-9]|[1-9]\d+)\b"
    r"|\b(joint|omnibus|geno|genotypic|gen|het|heterogeneity|hetp\w*)\b"
)
_ONE_SIDED = r"\b(one|1) ?(sided?|tail(ed)?)\b|\b(greater|less|upper|lower)\b"
_DEGREES = ("df", "ndf", "dof", "numdf", "df1", "markerdf", "degreesoffreedom")
# A column that is named df and holds this many or more has a t test's residual degrees.
_FEWEST_RESIDUAL_DEGREES = 30
_DEGREES_TRIED = range(2, 11)

_SMALLEST_FLOAT = math.ulp(0)
# Some programs write one of these in place of 0. REGENIE's is ten times the least normal float.
_FLOORS = (_SMALLEST_FLOAT, sys.float_info.min, 10 * sys.float_info.min)
_FLOOR_TOLERANCE = 0.05  # in -log10 p, since a floor may be written with one digit
_SAME_ORDER = 0.99  # the rank correlation of a column that is a function of p, up to rounding
_TIE_BREAK = 1e-6  # as a share of -log10 p: too little to matter, but enough to keep an order


# The kind of test.


def why_not_one_degree_of_freedom(sumstats: Sumstats) -> str | None:
    """Look for a sign that the p-values are not those of two-sided tests on one degree of freedom.

    The reason completes "..., but". It is None if the file gives none.
    """
    columns = sumstats.columns
    if sumstats.unit != VARIANT:
        return f"these rows are {sumstats.unit}s"
    if columns.scale == "z_upper":
        return "these p-values are one-sided"
    for name in (columns.test.name, columns.header.cells[columns.p].strip()):
        words = " ".join(words_of(name))
        is_joint = re.search(_JOINT_TEST, words)
        if is_joint and not _has_p_of_signed_statistic(columns, columns.preview):
            return f"{quoted(name)} is a test on several, by its name"
        if re.search(_ONE_SIDED, words):
            return f"{quoted(name)} is one-sided, by its name"
    return reason_in_df_column(sumstats) or _reason_in_statistics(sumstats)


def reason_in_df_column(sumstats: Sumstats) -> str | None:
    """Name the first row with several degrees of freedom, if a column gives them.

    Few tables have such a column, so all its rows are read.
    """
    table, columns = sumstats.table, sumstats.columns
    candidates = columns.header.in_groups([columns.group, PLAIN], _DEGREES)
    if not candidates:
        return None
    index = candidates[0]

    def read(chunk: Chunk, _: slice) -> Floats:
        return numbers_in(chunk.columns([index])[0].cast(str))

    degrees = np.concatenate(list(table.rescan(read)))
    has_several = sumstats.has_p & (degrees > 1)
    if columns.scale != "chisq":
        has_several &= degrees < _FEWEST_RESIDUAL_DEGREES
    rows = np.flatnonzero(has_several)
    if not len(rows):
        return None

    # If one signed statistic explains their p-values, the degrees are those of something else.
    sample = Sample.of_rows(table, rows[evenly_spread(len(rows), SAMPLE_ROWS)])
    if columns.scale != "chisq" and _has_p_of_signed_statistic(columns, sample):
        return None
    first = int(rows[0])
    return f"{columns.header.quote(index)} is {degrees[first]:g} in {table.where(first)}"


def _has_p_of_signed_statistic(columns: Columns, sample: Sample) -> bool:
    """Whether a z, a t or an effect gives the chosen test's p-values, as on one degree."""
    own_z = np.where(columns.test.holds_in(sample), columns.p_column.z_in(sample), np.nan)
    if not can_be_compared(own_z, own_z):
        return False
    return any(are_the_same_z(each.z_in(sample), own_z) for each in signed_statistics(columns))


def _reason_in_statistics(sumstats: Sumstats) -> str | None:
    """Name a column that gives the p-values only as those of another kind of test."""
    columns = sumstats.columns
    sample = sumstats.sample.thinned()
    signed_z = {each.index: each.z_in(sample) for each in signed_statistics(columns)}
    roots = {each.index: each.z_in(sample) for each in _other_p_columns(columns, ("chisq",))}
    if not signed_z and not roots:
        return None
    from scipy.special import chdtri, ndtri

    p = np.where(sumstats.has_p[sample.rows], columns.p_column.values_in(sample).p, np.nan)
    two_sided_z = -ndtri(p / 2)
    if any(are_the_same_z(z, two_sided_z) for z in [*signed_z.values(), *roots.values()]):
        return None

    for index, z in signed_z.items():
        if can_be_compared(z, p) and are_the_same_z(z, np.abs(ndtri(p))):
            return f"these p-values are one-sided, as {columns.header.quote(index)} shows"
    for index, z in roots.items():
        for degrees in _DEGREES_TRIED:
            if can_be_compared(z, p) and are_the_same_z(z, np.sqrt(chdtri(degrees, p))):
                return f"{columns.header.quote(index)} gives these p-values only on several"
    return None


# P-values too small for the program that wrote them.


def recover_underflow(sumstats: Sumstats) -> PValues:
    """Give a finite -log10 p to each p of 0 of which another column says more.

    The p-values stay as they are. Their logarithms order the top rows, and give signals their z.
    """
    values = sumstats.values
    is_censored = _is_censored(values.tiny_neglog10_p)
    if not is_censored.any():
        return values
    statistics = list(_statistics_of_same_test(sumstats.columns, sumstats.sample.thinned()))
    if not statistics:
        return values

    censored = Sample.of_rows(sumstats.table, values.tiny[is_censored])
    found = np.full(len(censored), np.nan)
    for statistic in statistics:
        neglog10_p = neglog10_p_of_z(statistic.z_in(censored))
        is_usable = np.isnan(found) & np.isfinite(neglog10_p) & ~_is_censored(neglog10_p)
        found[is_usable] = neglog10_p[is_usable]

    # However weak another statistic makes a row, the file puts its p below those that it writes.
    least = _largest_written_neglog10_p(values, is_censored)
    found = np.where(found < least, least + _TIE_BREAK * found, found)
    recovered = values.tiny_neglog10_p.copy()
    recovered[is_censored] = np.where(np.isnan(found), recovered[is_censored], found)
    return replace(values, tiny_neglog10_p=recovered)


def _is_censored(neglog10_p: Floats) -> Bools:
    """Which p-values only say that the true one is too small to be written."""
    is_censored = np.isinf(neglog10_p)
    for floor in _FLOORS:
        is_censored |= np.abs(neglog10_p + math.log10(floor)) <= _FLOOR_TOLERANCE
    return is_censored


def _statistics_of_same_test(columns: Columns, sample: Sample) -> Iterator[PColumn | Effect]:
    """Yield the other columns whose values don't contradict p, the most exact first."""
    candidates: list[PColumn | Effect] = [
        *_other_p_columns(columns, ("neglog10", "log10", "ln", "p")),
        *_other_p_columns(columns, ("chisq",)),
        *signed_statistics(columns),
    ]
    if not candidates:
        return
    own_z = columns.p_column.z_in(sample)
    for candidate in candidates:
        z = candidate.z_in(sample)
        if not can_be_compared(z, own_z) or are_the_same_z(z, own_z):
            yield candidate
        elif isinstance(candidate, PColumn) and rank_correlation(z, own_z) >= _SAME_ORDER:
            yield candidate  # a chi-square on more degrees of freedom, for one


def _largest_written_neglog10_p(values: PValues, is_censored: Bools) -> float:
    """-log10 of the smallest p that is not censored, up to that of the smallest float."""
    written_tiny = values.tiny_neglog10_p[~is_censored]
    if len(written_tiny):
        return min(float(written_tiny.max()), -math.log10(_SMALLEST_FLOAT))
    p = values.p.copy()
    p[values.tiny] = 1
    return -math.log10(np.fmin.reduce(p))


# The candidates, by name alone: those in the column group of p, and then the plain ones.


def _other_p_columns(columns: Columns, scales: tuple[str, ...]) -> Iterator[PColumn]:
    """Yield the other columns that give p-values on one of these scales."""
    header = columns.header
    for group in dict.fromkeys([columns.group, PLAIN]):
        for known in (*P_COLUMNS, *STATISTICS):
            for index in header.in_groups([group], [known.pattern]):
                scale = header.scale_of(index) or known.scale
                if index != columns.p and scale in scales:
                    yield PColumn(index, scale)
    if "p" in scales:
        yield from (split for split in split_p_columns(header) if split.index != columns.p)


def signed_statistics(columns: Columns) -> Iterator[Effect]:
    """Yield the columns of z or t, and the effects that have standard errors."""
    header = columns.header
    for group in dict.fromkeys([columns.group, PLAIN, HARMONISED]):
        for index in header.in_groups([group], SIGNED_STATISTICS):
            if index != columns.p:
                yield Effect(index)
        for index in header.in_groups([group], (*EFFECTS, *OTHER_EFFECTS, *ODDS_RATIOS)):
            has_errors = standard_error_of(header, columns.preview, index) is not None
            if index != columns.p and has_errors:
                yield effect_at(columns, index)
