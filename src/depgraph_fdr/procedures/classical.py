"""Procedures that use no graph. Each returns indices into p, where NaN marks what was not tested."""

import math

import numpy as np

from depgraph_fdr.arrays import Floats, Ints, first_of_each
from depgraph_fdr.procedures.levels import TOLERANCE, harmonic, step_up_count, to_levels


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
        q = np.arange(1.0, len(ordered) + 1)
        np.divide(m, q, out=q)
        q *= ordered
        np.minimum.accumulate(q[::-1], out=q[::-1])
        np.minimum(q, 1, out=q)
        steps = first_of_each(q)
        self._edges = ordered[steps]
        self.values = np.append(q[steps], np.nan)

    def step_of(self, p: Floats) -> Ints:
        """Indices into `values`; the last of those is NaN, for rows that were not tested."""
        return np.where(np.isnan(p), len(self._edges), self._edges.searchsorted(p, "right") - 1)

    def __call__(self, p: Floats) -> Floats:
        return self.values[self.step_of(p)]
