"""Is a column the effect that the p-values test, and is it a difference or a ratio?

All arrays have an entry for each row of a sample, and NaN where it is missing.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.sumstats.agreement import FEWEST_TO_JUDGE, are_the_same_z, rank_correlation

# Effects grow with |z|. Even where standard errors differ a hundredfold, they do by more than this.
_CLEAR_CORRELATION = 0.25
# Below this, the most negative values are those of the weakest rows, as log-odds are.
_CLEARLY_INVERSE = -0.5
_CENTRE_OF_RATIOS = (0.8, 1.25)
# A normal's absolute value has a twentieth of its mass below a tenth of its median.
_LOW_QUANTILE = 0.05
_NEAR_ZERO = 0.25  # of the median
_STRAY_NEGATIVES = 0.1  # a share of cells that may be codes for "missing", such as -9


class Reading(Enum):
    """What a column of effects holds."""

    DIFFERENCE = auto()  # a beta, a log ratio or a z: no effect is 0
    RATIO = auto()  # no effect is 1
    IN_DOUBT = auto()  # it is never negative, and could be either
    NO_EFFECT = auto()  # its sign follows from p


@dataclass(frozen=True)
class EffectSample:
    """A column's `values`, beside their standard `errors` and the `z` that p gives, as |z|."""

    values: Floats
    errors: Floats
    z: Floats

    @property
    def has_p_values(self) -> bool:
        return not np.isnan(self.z).all()

    def reading(self, is_named_as_ratio: bool) -> Reading:
        """The name decides only where the values don't."""
        known = self.values[np.isfinite(self.values)]
        negative_count = np.count_nonzero(known < 0)
        if negative_count > _STRAY_NEGATIVES * len(known):
            return self._reading_of_signed()

        fits_as_difference = self.fits_errors(Reading.DIFFERENCE)
        fits_as_ratio = self.fits_errors(Reading.RATIO)
        if fits_as_ratio and not fits_as_difference:
            return Reading.RATIO
        if len(known) < FEWEST_TO_JUDGE:
            return Reading.RATIO if is_named_as_ratio else Reading.DIFFERENCE
        if fits_as_difference and not fits_as_ratio:
            return Reading.DIFFERENCE
        if is_named_as_ratio:
            return Reading.RATIO
        if negative_count:
            return self._reading_of_signed()
        return self._reading_by_centre(known)

    def differences(self, reading: Reading) -> Floats:
        """The effects on a scale where 0 is none."""
        return as_differences(self.values, reading)

    def fits_errors(self, reading: Reading) -> bool:
        """Whether the effects over their standard errors give the p-values."""
        with np.errstate(all="ignore"):
            own_z = np.abs(self.differences(reading)) / self.errors
        return are_the_same_z(own_z, self.z)

    def follows_p(self, reading: Reading) -> bool:
        """Whether the larger effects have the smaller p-values."""
        sizes = np.abs(self.differences(reading))
        return self.fits_errors(reading) or rank_correlation(sizes, self.z) >= _CLEAR_CORRELATION

    def centres_on_one(self) -> bool:
        """Whether the values are never negative, and lie around 1 without coming near 0."""
        known = self.values[np.isfinite(self.values)]
        if len(known) < FEWEST_TO_JUDGE or (known < 0).any():
            return False
        lowest, highest = _CENTRE_OF_RATIOS
        return bool(lowest <= np.median(known) <= highest) and not _comes_near_zero(known)

    def _reading_of_signed(self) -> Reading:
        negative_sizes = np.where(self.values < 0, -self.values, np.nan)
        if rank_correlation(negative_sizes, self.z) <= _CLEARLY_INVERSE:
            return Reading.NO_EFFECT
        return Reading.DIFFERENCE

    def _reading_by_centre(self, known: Floats) -> Reading:
        """For values that are never negative, and that no standard error explains."""
        if self.centres_on_one() and self.follows_p(Reading.RATIO):
            return Reading.RATIO
        if _comes_near_zero(known) and self.follows_p(Reading.DIFFERENCE):
            return Reading.DIFFERENCE
        if np.ptp(known) == 0:
            return Reading.DIFFERENCE  # a column of signs
        return Reading.IN_DOUBT


def as_differences(values: Floats, reading: Reading) -> Floats:
    """Ratios as their logarithms, and other effects as they are."""
    if reading is not Reading.RATIO:
        return values
    with np.errstate(all="ignore"):
        return np.log(values)


def _comes_near_zero(values: Floats) -> bool:
    return bool(np.quantile(values, _LOW_QUANTILE) < _NEAR_ZERO * np.median(values))
