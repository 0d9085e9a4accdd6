"""How strongly the data say that something was made from the results.

Each measure is minus the natural log of a chance: roughly that of seeing as much in the sound
column that is best placed to show it. It is 0 where true signal or LD could explain what is seen.
"""

import math
from statistics import NormalDist

import numpy as np

from depgraph_fdr.hypotheses.independence.null_rows import (
    SIGN_WINDOWS,
    STRENGTH_WINDOWS,
    RowSample,
    Window,
    standard_ranks,
)
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each

FEWEST_ROWS = 20  # fewer can't give overwhelming evidence

# Among the weakest rows of any study, even the true effects follow p less closely than this.
_COPY_CORRELATION = 0.9
_WEAKEST_SPAN = 1.5  # in z, above the weakest row
_HIGHEST_CORRELATION = 1 - 1e-9  # keeps Fisher's transform finite
_CUT_SPAN = 0.5  # in z, above a cut
# Noise gives a sound choice a thin lower tail: two rows in three near its end are the most.
_TAIL_RATIO = 2 / 3
_LEAST_SHARE_AT_CUT = 0.1
_LEAST_COVERAGE = 0.8  # of the range of p, by the labels' own ranges


def of_following(scores: Floats, sample: RowSample) -> float:
    """That these scores, or their distances from their median, rise or fall with p.

    The distance catches a signed statistic or an odds ratio. `scores` has every row of the study,
    and NaN where a row has none.
    """
    sample = sample.where(~np.isnan(scores[sample.rows]))
    if len(sample.rows) < FEWEST_ROWS:
        return 0.0
    in_windows = [_of_following_in(window, scores, sample) for window in STRENGTH_WINDOWS]
    return max(*in_windows, _of_copying(scores, sample))


def of_difference(chosen: Bools, sample: RowSample) -> float:
    """That the chosen rows are stronger or weaker than the others, for whatever reason.

    It makes no allowance for signal or LD, so it can only back up other evidence.
    """
    ranks = standard_ranks(chosen[sample.rows].astype(float))
    correlation = float(np.mean(ranks * sample.ranks))
    return len(sample.rows) * correlation**2 / 2


def of_cut(chosen: RowSample, others: RowSample, strongest_other: float) -> float:
    """That rows were chosen for having a p-value below some threshold.

    Such rows never look null, so it is the threshold that gives them away.

    Args:
        chosen: A sample of the chosen rows.
        others: A sample of all the others.
        strongest_other: The smallest p-value of any other row, sampled or not.
    """
    if not len(chosen.rows) or len(others.rows) < FEWEST_ROWS:
        return 0.0
    threshold = float(chosen.p.max())
    if threshold >= np.median(others.p):
        return 0.0
    evidence = _of_crowding(chosen, others, threshold)
    if strongest_other >= threshold:
        # Each other row, null or not, had at least this chance of a p-value below the threshold.
        evidence -= others.independent_tests() * math.log1p(-threshold)
    return evidence


def is_clean_cut(weakest_chosen: float, strongest_other: float) -> bool:
    """Whether these two p-values part the chosen rows from the others, with no real gap between."""
    if weakest_chosen > strongest_other:
        return False
    return _z_of(weakest_chosen) <= _z_of(strongest_other) + _CUT_SPAN


def of_agreement(agreement: Floats, sample: RowSample) -> float:
    """That the directions are the effects' own signs, or follow them.

    `agreement` has every row of the study. It is above 0 where the effect has the expected sign,
    and below 0 where it has the other.
    """
    sample = sample.where(np.abs(agreement[sample.rows]) > 0)
    evidence = [0.0]
    for window in SIGN_WINDOWS:
        null_looking = sample.within(window)
        if len(null_looking.rows) < FEWEST_ROWS:
            continue
        seen = float(np.mean(agreement[null_looking.rows] > 0))
        explicable = (1 + sample.explicable_correlation(window)) / 2
        if seen > explicable:
            tests = null_looking.independent_tests(sample)
            evidence.append(tests * _divergence(seen, explicable))
    return max(evidence)


def of_binning(labels: Ints, p: Floats) -> float:
    """That the labels are ranges of p. Both arrays have an entry for each of the same rows.

    The rows of a true block have similar p-values too. But the ranges of true blocks overlap or
    leave gaps, where bins lie side by side.
    """
    p, firsts = np.unique(p, return_index=True)
    labels = labels[firsts]
    if len(p) < FEWEST_ROWS or not are_runs(labels):
        return 0.0
    stays = ~first_of_each(labels)[1:]
    coverage = np.diff(p)[stays].sum() / (p[-1] - p[0])
    if coverage < _LEAST_COVERAGE:
        return 0.0
    # Each row outside the commonest label could as well have fallen among that label's rows.
    sizes = np.unique(labels, return_counts=True)[1]
    return float(len(p) - sizes.max()) * math.log(2)


def are_runs(labels: Ints) -> bool:
    """Whether equal labels stand together. Rounding, or overlap at the borders, may split some."""
    return bool(np.count_nonzero(first_of_each(labels)) <= 2 * len(np.unique(labels)))


def _of_following_in(window: Window, scores: Floats, sample: RowSample) -> float:
    null_looking = sample.within(window)
    if len(null_looking.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(scores[null_looking.rows])
    seen = max(_correlation_with_strength(form, null_looking, window) for form in forms)
    return _of_correlation(seen, sample.explicable_correlation(window), null_looking)


def _of_copying(scores: Floats, sample: RowSample) -> float:
    """By the weakest rows. A file of top hits has those too, though none of them looks null."""
    least_z = _z_of(float(sample.p.max()))
    weakest = sample.where(sample.p > _p_of(least_z + _WEAKEST_SPAN))
    if len(weakest.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(scores[weakest.rows])
    seen = max(abs(float(np.mean(form * weakest.ranks))) for form in forms)
    return _of_correlation(seen, _COPY_CORRELATION, weakest)


def _ranked_forms(scores: Floats) -> list[Floats]:
    """The standard ranks of the scores, of their sizes, and of their distances from the median."""
    ranks = standard_ranks(scores)
    forms = [ranks, standard_ranks(np.abs(ranks))]
    if (scores < 0).any():
        forms.append(standard_ranks(np.abs(scores)))
    return forms


def _correlation_with_strength(ranks: Floats, sample: RowSample, window: Window) -> float:
    """The size of the rank correlation, as far as it comes from p-values that are too small.

    A rare variant's test is often conservative, so that whatever marks rare variants goes with
    large p-values. That is harmless while the other rows have p-values as a null should.
    """
    correlation = -float(np.mean(ranks * sample.ranks))
    if not correlation:
        return 0.0

    # Under the null, this has a mean of 0 and a variance of 1 within the window.
    place_in_window = (1 - sample.p) / (1 - window.least_p)
    strength = (place_in_window - 0.5) * math.sqrt(12)
    favour = np.maximum(ranks * np.sign(correlation), 0)
    slope_among_favoured = float(favour @ strength / (favour @ favour))
    return min(abs(correlation), slope_among_favoured)


def _of_correlation(seen: float, explicable: float, sample: RowSample) -> float:
    """By Fisher's transform, whose variance is 1 / (tests - 3)."""
    seen = min(seen, _HIGHEST_CORRELATION)
    if seen <= explicable:
        return 0.0
    return (
        max(sample.independent_tests() - 3, 0)
        * (math.atanh(seen) - math.atanh(explicable)) ** 2
        / 2
    )


def _of_crowding(chosen: RowSample, others: RowSample, threshold: float) -> float:
    """That the chosen rows crowd against the threshold, where a sound choice would thin out."""
    if not threshold:
        return 0.0
    is_near = chosen.p > _p_of(_z_of(threshold) + _CUT_SPAN)
    if is_near.mean() < _LEAST_SHARE_AT_CUT:
        return 0.0
    tests = chosen.where(is_near).independent_tests(chosen, others)
    return -max(tests - 1, 0) * math.log(_TAIL_RATIO)


def _divergence(seen: float, expected: float) -> float:
    """Kullback and Leibler's, of two shares. `seen` is the larger."""
    divergence = seen * math.log(seen / expected)
    if seen < 1:
        divergence += (1 - seen) * math.log((1 - seen) / (1 - expected))
    return divergence


def _z_of(p: float) -> float:
    return -NormalDist().inv_cdf(p / 2) if p / 2 else math.inf


def _p_of(z: float) -> float:
    return math.erfc(z / math.sqrt(2))
