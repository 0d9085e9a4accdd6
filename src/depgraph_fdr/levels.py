"""P-values become integer levels once; nothing after that compares floats."""

import math

import numpy as np

from depgraph_fdr.arrays import Floats, Ints

# Lets a p-value pass that equals its threshold in decimals.
TOLERANCE = 1e-12
_SUMMED_UP_TO = 1000  # past this, the series for a harmonic number is exact in double precision


def to_levels(p: Floats, m: int, alpha: float) -> Ints:
    """For each p-value, the smallest r with p ≤ alpha·r/m, or m + 1 if there is none."""
    with np.errstate(over="ignore"):
        levels = np.ceil(p * m / alpha * (1 - TOLERANCE))
    return np.clip(levels, 1, m + 1).astype(np.int64)


def step_up_count(levels: Ints) -> int:
    """BH's number of rejections: the largest r such that r of the levels are at most r."""
    passing = np.flatnonzero(np.sort(levels) <= np.arange(1, len(levels) + 1))
    if not len(passing):
        return 0
    return int(passing[-1]) + 1


def harmonic(n: int) -> float:
    """1 + 1/2 + ... + 1/n."""
    if n <= _SUMMED_UP_TO:
        return math.fsum(1 / i for i in range(1, n + 1))
    return math.log(n) + float(np.euler_gamma) + 1 / (2 * n) - 1 / (12 * n**2) + 1 / (120 * n**4)
