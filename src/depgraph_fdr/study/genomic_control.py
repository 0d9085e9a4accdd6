"""Genomic control's λ: the median chi-square of a study's tests, over its value under the null."""

from statistics import NormalDist, fmean

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import counted
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.checks import fit_in, seems_top_hits
from depgraph_fdr.sumstats.columns import standard_error_of
from depgraph_fdr.sumstats.pvalues import TINY
from depgraph_fdr.sumstats.sample import Sample

_NULL_MEDIAN_CHI_SQUARE = NormalDist().inv_cdf(0.25) ** 2  # 0.4549
_FEWEST_TOP_HITS = 20  # fewer p-values may all be small by chance
# With two digits, λ would move in steps of 0.05. With three, rounding moves it by 0.002 at most.
_COARSE_DECIMALS = 2
_LEAST_COARSE_P = 0.1  # below this, two digits are more than two decimals
_FIRST_TRIED = 1000  # p-values, which show how all were rounded


def genomic_control(study: Study, run: Run) -> float | None:
    """Find λ. It is None where the file holds only top hits, whose median says nothing."""
    if study.lacks_rows:
        return None
    is_counted = study.tested
    untestable = _rows_without_a_test(study)
    if len(untestable):
        run.note(
            f"λ leaves out {counted(len(untestable), 'row')} with p = 1 and no standard error, "
            "which the program could not test. They still count towards m."
        )
        is_counted = is_counted.copy()
        is_counted[untestable] = False

    p = study.own_values.p[is_counted]
    if not len(p) or (len(p) >= _FEWEST_TOP_HITS and seems_top_hits(p)):
        return None
    middle_p = _middle_values(p)
    if min(middle_p) < TINY:
        return None
    chi_squares = [NormalDist().inv_cdf(each / 2) ** 2 for each in middle_p]
    return fmean(chi_squares) / _NULL_MEDIAN_CHI_SQUARE


def _rows_without_a_test(study: Study) -> Ints:
    """The tested rows that have a p of 1 in place of a result, as monomorphic variants may."""
    sumstats = study.sumstats
    columns = sumstats.columns
    p = study.own_values.p
    none = np.empty(0, np.int64)
    is_one_in_sample = p[sumstats.sample.rows] == 1
    if not is_one_in_sample.any():
        return none
    se = standard_error_of(columns.header, columns.preview, columns.p)
    if se is None:
        return none

    def lacks_error(sample: Sample) -> Bools:
        errors = sample.numbers(se)
        return ~(np.isfinite(errors) & (errors > 0))

    # Rounding gives a p of 1 too. The table is read again only if the sample shows more than that.
    lacks_in_sample = lacks_error(sumstats.sample)
    if lacks_in_sample.all() or not (lacks_in_sample & is_one_in_sample).any():
        return none
    ones = np.flatnonzero(study.tested & (p == 1))
    return ones[lacks_error(Sample.of_rows(sumstats.table, ones))]


def _middle_values(p: Floats) -> list[float]:
    """Find the one or two p-values in the middle. It reorders them, to spare a copy."""
    is_coarse = _are_coarse(p[:_FIRST_TRIED])
    middle = len(p) // 2
    p.partition(middle)
    upper = float(p[middle])
    if is_coarse and _LEAST_COARSE_P < upper < 1:
        return [_median_among_ties(p, upper)]
    if len(p) % 2:
        return [upper]
    return [float(p[:middle].max()), upper]


def _are_coarse(p: Floats) -> bool:
    """Whether the large p-values have two decimals at most, and are enough to be tied by that."""
    large = p[p >= _LEAST_COARSE_P]
    return len(large) >= 10**_COARSE_DECIMALS and bool(fit_in(large, _COARSE_DECIMALS).all())


def _median_among_ties(p: Floats, tied: float) -> float:
    """Take the p-values that were rounded to `tied` to be evenly spread over all that round so."""
    step = 10.0**-_COARSE_DECIMALS
    lowest = tied - step / 2
    below_count = int(np.count_nonzero(p < lowest))
    tied_count = int(np.count_nonzero(p < lowest + step)) - below_count
    return lowest + step * (len(p) / 2 - below_count) / tied_count
