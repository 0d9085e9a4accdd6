"""Procedures that use no graph. Each returns indices into p, where NaN marks what was not tested."""

import math

import numpy as np

from depgraph_fdr.arrays import Floats, Ints, first_of_each
from depgraph_fdr.procedures.levels import TOLERANCE, harmonic, step_up_count, to_levels

_AT_ONCE = 1 << 17


def _within_reach(p: Floats, m: int, alpha: float) -> tuple[Ints, Ints]:
    small = np.flatnonzero(p <= alpha * (1 + 2 * TOLERANCE))
    return small, to_levels(p[small], m, alpha)


def bh(p: Floats, m: int, alpha: float) -> Ints:
    small, levels = _within_reach(p, m, alpha)
    return small[levels <= step_up_count(levels)]


def by(p: Floats, m: int, alpha: float) -> Ints:
    return bh(p, m, alpha / harmonic(max(m, 1)))


def bonferroni(p: Floats, m: int, alpha: float) -> Ints:
    small, levels = _within_reach(p, m, alpha)
    return small[levels == 1]


def bh_stepdown(p: Floats, m: int, alpha: float) -> Ints:
    small, levels = _within_reach(p, m, alpha)
    failing = np.flatnonzero(np.sort(levels) > np.arange(1, len(levels) + 1))
    return small[levels <= (failing[0] if len(failing) else len(levels))]


def ebh(p: Floats, m: int, alpha: float) -> Ints:
    """e-BH on the e-values 1 / (2√p), boosted by √(2 / alpha)."""
    return bh(2 * np.sqrt(p), m, math.sqrt(2 * alpha))


CLASSICAL = {"bh": bh, "by": by, "bonferroni": bonferroni, "bh-stepdown": bh_stepdown, "ebh": ebh}


class AdjustedBH:
    """BH-adjusted p-values, as a step function of p. It has far fewer steps than there are tests."""

    def __init__(self, p: Floats, m: int) -> None:
        ordered = np.sort(p)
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
        self._first_step = np.maximum(self._edges.searchsorted(starts, "right") - 1, 0).astype(np.int32)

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
