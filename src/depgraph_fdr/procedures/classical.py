"""Procedures that use no graph.

Each takes p-values, with NaN for what was not tested, the number m of all tests, and alpha.
It returns its rejections as sorted indices into the p-values.
"""

import math

import numpy as np

from depgraph_fdr.procedures.levels import TOLERANCE, harmonic, step_up_count, to_levels
from depgraph_fdr.runtime.arrays import Floats, Ints


def bh(p: Floats, m: int, alpha: float) -> Ints:
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    return rows[levels <= step_up_count(levels)]


def by(p: Floats, m: int, alpha: float) -> Ints:
    return bh(p, m, alpha / harmonic(max(m, 1)))


def bonferroni(p: Floats, m: int, alpha: float) -> Ints:
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    return rows[levels == 1]


def bh_stepdown(p: Floats, m: int, alpha: float) -> Ints:
    """BH's thresholds, but it stops at the first p-value that fails its own."""
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    failing = np.flatnonzero(np.sort(levels) > np.arange(1, len(levels) + 1))
    count = failing[0] if len(failing) else len(levels)
    return rows[levels <= count]


def ebh(p: Floats, m: int, alpha: float) -> Ints:
    """e-BH on the e-values 1 / (2√p), boosted by √(2 / alpha)."""
    return bh(2 * np.sqrt(p), m, math.sqrt(2 * alpha))


def _levels_up_to_alpha(p: Floats, m: int, alpha: float) -> tuple[Ints, Ints]:
    """The rows with p up to alpha, which alone can be rejected, and their levels."""
    rows = np.flatnonzero(p <= alpha * (1 + 2 * TOLERANCE))
    return rows, to_levels(p[rows], m, alpha)
