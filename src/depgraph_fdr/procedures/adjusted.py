"""BH-adjusted p-values."""

from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Floats, Ints, first_of_each

_AT_ONCE = 1 << 17  # p-values; few enough that temporary arrays stay in the processor's cache
_MOST_BUCKETS = 1 << 21  # 8 MB


class _Steps(NamedTuple):
    """From the p-value starts[i] up to the next start, the adjusted value is values[i].

    The last step starts at infinity, so that every p-value's step has one after it.
    """

    starts: Floats
    values: Floats


class AdjustedBH:
    """A step function of p, which has far fewer steps than there are tests."""

    def __init__(self, p: Floats, m: int) -> None:
        """`p` is NaN for a row that is not tested, and `m` is the number of tests."""
        self._steps = _adjustment_steps(_sorted_without_nan(p), m)

        # A binary search for every row would cost more than writing the row. So 0 to 1 is cut
        # into equal buckets, two to four for each step, and each knows the step at its start.
        # Their number is a power of two, so that no rounding puts a p-value in the wrong one.
        wanted_buckets = 2 ** (len(self._steps.starts).bit_length() + 1)
        self._bucket_count = min(wanted_buckets, _MOST_BUCKETS)
        bucket_starts = np.arange(self._bucket_count + 1) / self._bucket_count
        steps = self._steps.starts.searchsorted(bucket_starts, "right") - 1
        self._step_by_bucket = np.maximum(steps, 0).astype(np.int32)

    def __call__(self, p: Floats) -> Floats:
        """The adjusted values of p-values that are among the tests. NaN stays NaN."""
        return self.values.take(self.steps_of(p))

    @property
    def values(self) -> Floats:
        """The adjusted value of each step. The last is NaN."""
        return self._steps.values

    def steps_of(self, p: Floats) -> Ints:
        """For each of these p-values, its index into `values`."""
        missing = np.isnan(p)
        last_step = len(self.values) - 1
        if missing.all():
            return np.full(len(p), last_step, np.int32)
        known = np.where(missing, 0, p)
        starts = self._steps.starts
        buckets = (known * self._bucket_count).astype(np.int64)
        step = self._step_by_bucket.take(buckets)

        # Most p-values are on their bucket's first step or the next. The rest are searched for.
        is_past_first = starts.take(step + 1) <= known
        step += is_past_first
        further_on = np.flatnonzero(starts.take(step + 1) <= known)
        step[further_on] = starts.searchsorted(known[further_on], "right") - 1
        step[missing] = last_step
        return step


def _sorted_without_nan(p: Floats) -> Floats:
    # On some processors numpy sorts far more slowly than polars, which also puts NaN last.
    ordered = pl.Series(p).sort().to_numpy()
    tested_count = ordered.searchsorted(np.inf)
    return ordered[:tested_count]


def _adjustment_steps(ordered: Floats, m: int) -> _Steps:
    """The adjusted value of a p-value is the least p * m / rank at its own rank or a later one."""
    # The parts are made from the largest p-values down, and turned round at the end.
    starts = [np.array([np.inf])]
    values = [np.array([np.nan])]
    least_later = 1.0
    for first in reversed(range(0, len(ordered), _AT_ONCE)):
        part = ordered[first : first + _AT_ONCE]
        ranks = np.arange(first + 1.0, first + len(part) + 1)
        scaled = np.minimum(part * (m / ranks), least_later)
        adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
        least_later = adjusted[0]
        begins_step = first_of_each(adjusted)
        starts.append(part[begins_step])
        values.append(adjusted[begins_step])
    return _Steps(np.concatenate(starts[::-1]), np.concatenate(values[::-1]))
