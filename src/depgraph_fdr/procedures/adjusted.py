"""BH-adjusted p-values."""

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Floats, first_of_each

_AT_ONCE = 1 << 17


class AdjustedBH:
    """A step function of p, which has far fewer steps than there are tests."""

    def __init__(self, p: Floats, m: int) -> None:
        ordered = (
            pl.Series(p).sort().to_numpy()
        )  # NaN last. On some processors numpy sorts far more slowly
        ordered = ordered[: ordered.searchsorted(np.inf)]
        edges, values, least = [np.array([np.inf])], [np.array([np.nan])], 1.0
        for start in reversed(range(0, len(ordered), _AT_ONCE)):
            part = ordered[start : start + _AT_ONCE]
            q = np.minimum(part * (m / np.arange(start + 1.0, start + len(part) + 1)), least)
            q = np.minimum.accumulate(q[::-1])[::-1]
            steps, least = first_of_each(q), q[0]
            edges.append(part[steps])
            values.append(q[steps])
        self._edges, self._values = np.concatenate(edges[::-1]), np.concatenate(values[::-1])
        # A binary search for every row would cost more than writing it. Equal buckets say where to begin.
        self._buckets = 1 << min(len(self._edges).bit_length() + 1, 21)
        starts = np.arange(self._buckets + 1) / self._buckets
        self._first_step = np.maximum(self._edges.searchsorted(starts, "right") - 1, 0).astype(
            np.int32
        )

    def __call__(self, p: Floats) -> Floats:
        """For p-values that are among the tests; NaN stays NaN."""
        missing = np.isnan(p)
        if missing.all():
            return p
        known = np.where(missing, 0, p)
        step = self._first_step.take((known * self._buckets).astype(np.int64))
        step += self._edges.take(step + 1) <= known
        further = np.flatnonzero(self._edges.take(step + 1) <= known)
        step[further] = self._edges.searchsorted(known[further], "right") - 1
        return np.where(missing, np.nan, self._values.take(step))
