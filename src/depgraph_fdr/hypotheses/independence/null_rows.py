"""The rows that look null, and how far LD and true signal can make a sound column follow them.

A sound column knows a row's true effect at best. It never knows the noise that is added to it.
Among rows with large p-values it is mostly the noise that tells one from another, so there a
sound column follows the results only a little, and the less so the less signal the study has.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.variants.table import Variants

_MOST_ROWS = 50_000  # more would sharpen no verdict
_LEAST_SORTED_SHARE = 0.9  # of the steps from row to row, in a file that was sorted by p


@dataclass(frozen=True)
class Window:
    """The rows with a p-value above `least_p`, and one measure of their results.

    A true effect that shifts the measure within the window also puts rows into the band of
    p-values just below it. So the band's rows, beyond a null's, limit what signal can explain.

    Attributes:
        least_p_of_band: Where the band ends.
        reach: Whatever the true effects, no sound column has a squared correlation with the
            measure of more than this, times the band's excess for each row of the window. The
            tests derive it by integration.
        granted: A correlation that is allowed besides, since genomic control hides signal.
    """

    least_p: float
    least_p_of_band: float
    reach: float
    granted: float

    @property
    def null_band_per_row(self) -> float:
        return (self.least_p - self.least_p_of_band) / (1 - self.least_p)


# A wide window tells more in a study with little signal, and a narrow one in a study full of it.
STRENGTH_WINDOWS = (
    Window(0.01, 0.0001, reach=4.1, granted=0.22),
    Window(0.1, 0.01, reach=0.63, granted=0.15),
)
SIGN_WINDOWS = (
    Window(0.1, 0.01, reach=2.7, granted=0.36),
    Window(0.5, 0.1, reach=0.25, granted=0.2),
)


@dataclass(frozen=True)
class RowSample:
    """Rows of a study, evenly spread, and in an order that keeps those in LD near each other.

    Attributes:
        rows: Their numbers in the study.
        p: Their two-sided p-values, as the file has them.
    """

    rows: Ints
    p: Floats

    @cached_property
    def ranks(self) -> Floats:
        """The standard ranks of the p-values."""
        return standard_ranks(self.p)

    def where(self, chosen: Bools) -> "RowSample":
        return RowSample(self.rows[chosen], self.p[chosen])

    def within(self, window: Window) -> "RowSample":
        return self.where(self.p > window.least_p)

    def explicable_correlation(self, window: Window) -> float:
        """The most that true signal can give a sound column in this window, up to 1."""
        in_window = np.count_nonzero(self.p > window.least_p)
        if not in_window:
            return 1.0
        in_band = np.count_nonzero(self.p > window.least_p_of_band) - in_window
        excess = max(in_band / in_window - window.null_band_per_row, 0)
        return min(math.sqrt(window.reach * excess + window.granted**2), 1.0)

    def rows_per_test(self) -> float:
        """How many rows are worth one independent test.

        It is the sum of the p-values' autocorrelations at all lags, in both directions. So it
        needs no panel, and fits the long LD of a cross as well as a pruned study.
        """
        # Where clusters of strong and weak rows interleave, they may cancel in the ranks
        # themselves. They seldom also do so in the ranks' distances from the middle.
        folded = standard_ranks(np.abs(self.ranks))
        return max(_summed_autocorrelation(self.ranks), _summed_autocorrelation(folded))

    def independent_tests(self, *beside: "RowSample") -> float:
        """How many tests the rows are worth. Rows in perfect LD count once, wherever they are.

        Rows that are all of one cluster can't show their own LD. Other samples of the study,
        given `beside` them, can.
        """
        rows_per_test = max(sample.rows_per_test() for sample in (self, *beside))
        return min(len(self.rows) / rows_per_test, len(np.unique(self.p)))


def sample_of(chosen: Bools, p: Floats, variants: Variants) -> RowSample:
    """A sample of the `chosen` rows, which all have a p-value. Each argument has every row."""
    rows = np.flatnonzero(chosen)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    rows = rows[order_of_linkage(variants.take(rows), p[rows])]
    return RowSample(rows, p[rows])


def standard_ranks(values: Floats) -> Floats:
    """Ranks with a mean of 0 and a variance of 1, or all 0 if the values are equal."""
    ranks = pl.Series(values).rank().to_numpy()
    if len(ranks) < 2 or ranks.min() == ranks.max():
        return np.zeros(len(ranks))
    standard: Floats = (ranks - ranks.mean()) / ranks.std()
    return standard


def order_of_linkage(variants: Variants, p: Floats) -> Ints:
    """By site. Without sites it is the file's order, unless that is by p, and then the IDs'."""
    variants = variants.with_sites_from_ids()
    every_row = np.arange(len(variants))
    if variants.placed.any():
        return variants.in_genome_order(every_row)
    if not _is_sorted(p):
        return every_row
    shuffled = np.random.default_rng(0).permutation(every_row)  # for rows that have no ID either
    return variants.in_genome_order(shuffled)


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values)
    rising = np.count_nonzero(steps > 0)
    falling = np.count_nonzero(steps < 0)
    return bool(max(rising, falling) >= _LEAST_SORTED_SHARE * (rising + falling))


def _summed_autocorrelation(standard: Floats) -> float:
    """Of a series with a mean of 0 and a variance of 1, over all lags in both directions."""
    size = max(len(standard), 1)
    padded_size = 1 << (2 * size).bit_length()  # so that no lag wraps around; and it is quickest
    spectrum = np.fft.rfft(standard, padded_size)
    correlations = np.fft.irfft(np.abs(spectrum) ** 2)[1:size] / size

    # Past the first that is not positive, they are noise.
    is_before_noise = np.minimum.accumulate(correlations) > 0
    return 1 + 2 * float(correlations[is_before_noise].sum())
