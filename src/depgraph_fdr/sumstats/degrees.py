"""Whether each p-value is that of a two-sided test on one degree of freedom."""

import re

import numpy as np

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.runtime.arrays import Bools, Floats
from depgraph_fdr.sumstats.agreement import are_the_same_z, can_be_compared
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.families import PLAIN, words_of
from depgraph_fdr.sumstats.other_statistics import other_p_columns, signed_statistics
from depgraph_fdr.sumstats.row_kinds import VARIANT
from depgraph_fdr.sumstats.sample import SAMPLE_ROWS, Sample, evenly_spread, numbers_in

# For the words of a name, with a blank between each two.
_JOINT_TEST = (
    r"\b([2-9]|[1-9]\d+) ?df\b|\bdf ([2-9]|[1-9]\d+)\b"
    r"|\b(joint|omnibus|geno|genotypic|gen|het|heterogeneity|hetp\w*)\b"
)
_ONE_SIDED = r"\b(one|1) ?(sided?|tail(ed)?)\b|\b(greater|less|upper|lower)\b"
_DEGREES = ("df", "ndf", "dof", "numdf", "df1", "markerdf", "degreesoffreedom")
# A column that is named df and holds this many or more has a t test's residual degrees.
_FEWEST_RESIDUAL_DEGREES = 30
_DEGREES_TRIED = range(2, 11)


def why_not_one_degree_of_freedom(
    table: Table, columns: Columns, sample: Sample, tested: Bools
) -> str | None:
    """A reason that completes "..., but", or None if the file gives none.

    Args:
        table: It has been scanned.
        columns: Its chosen columns.
        sample: Rows from all over it.
        tested: Which of its rows have a p-value of the chosen test.
    """
    if columns.kind.unit != VARIANT:
        return f"these rows are {columns.kind.unit}s"
    if columns.scale == "z_upper":
        return "these p-values are one-sided"
    return (
        _reason_in_names(columns)
        or _reason_in_degrees(table, columns, tested)
        or _reason_in_statistics(columns, sample, tested[sample.rows])
    )


def check_chi_squares_have_one_degree(table: Table, columns: Columns, tested: Bools) -> None:
    """For p-values that were derived from chi-squares."""
    reason = _reason_in_degrees(table, columns, tested)
    if reason is not None:
        raise DataError(
            f"{table.name}: p-values are derived from a chi-square only on one degree of freedom, "
            f"but {reason}. Add a column of p-values."
        )


def _reason_in_names(columns: Columns) -> str | None:
    for name in (columns.chosen_test.name, columns.header.cells[columns.p].strip()):
        words = " ".join(words_of(name))
        if re.search(_JOINT_TEST, words):
            return f"{quoted(name)} is a test on several, by its name"
        if re.search(_ONE_SIDED, words):
            return f"{quoted(name)} is one-sided, by its name"
    return None


def _reason_in_degrees(table: Table, columns: Columns, tested: Bools) -> str | None:
    """From a column of degrees of freedom. Few tables have one, so all its rows are read."""
    candidates = columns.header.in_families([columns.family, PLAIN], _DEGREES)
    if not candidates:
        return None
    index = candidates[0]

    def read(chunk: Chunk, _: slice) -> Floats:
        return numbers_in(chunk.columns([index])[0].cast(str))

    degrees = np.concatenate(list(table.rescan(read)))
    has_several = tested & (degrees > 1)
    if columns.scale != "chisq":
        has_several &= degrees < _FEWEST_RESIDUAL_DEGREES
    rows = np.flatnonzero(has_several)
    if not len(rows):
        return None

    # If one signed statistic explains their p-values, the degrees are those of something else.
    sample = Sample.of_rows(table, rows[evenly_spread(len(rows), SAMPLE_ROWS)])
    own_z = columns.p_column.values_in(sample).z(np.arange(len(sample)))
    if columns.scale != "chisq" and can_be_compared(own_z, own_z):
        for statistic in signed_statistics(columns):
            if are_the_same_z(statistic.z_in(sample), own_z):
                return None
    first = int(rows[0])
    return f"{columns.header.quote(index)} is {degrees[first]:g} in {table.where(first)}"


def _reason_in_statistics(columns: Columns, sample: Sample, tested: Bools) -> str | None:
    """From another column, which gives the p-values only as those of another kind of test."""
    statistics = list(signed_statistics(columns))
    chi_squares = list(other_p_columns(columns, ("chisq",)))
    if not statistics and not chi_squares:
        return None
    from scipy.special import chdtri, ndtri

    p = np.where(tested, columns.p_column.values_in(sample).p, np.nan)
    two_sided_z = -ndtri(p / 2)
    signed_z = {each.index: each.z_in(sample) for each in statistics}
    roots = {each.column.index: each.z_in(sample) for each in chi_squares}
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
