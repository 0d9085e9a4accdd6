"""The smallest alpha at which IndBH(k) rejects each hypothesis. Rejections only grow with alpha."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.methods import Method
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Floats, Ints

EXACT_UP_TO = 100  # rejections of BH
GRID_DESCRIPTION = "one significant digit, from 1e-8 up to alpha"
_GRID = np.array([float(f"{digit}e{power}") for power in range(-8, 0) for digit in range(1, 10)])


@dataclass(frozen=True)
class QValues:
    rows: Ints  # the rejections at the problem's own alpha
    values: Floats
    exact: bool


def q_values(problem: Problem, method: Method, also: tuple[float, ...] = ()) -> QValues:
    """Exact for few rejections; else rounded up to the grid and the levels `also`."""
    rows = np.sort(problem.reject(method))
    exact = len(problem.vertices) <= EXACT_UP_TO
    bonferroni = problem.p[rows] * problem.m
    # The rejections change only where some p-value meets a threshold.
    breaks = (
        problem.p[problem.vertices][:, None] * problem.m / np.arange(1, EXACT_UP_TO + 1)
        if exact
        else None
    )
    alphas = np.unique(np.append(_GRID, also) if breaks is None else breaks[:, : len(breaks)])
    alphas = np.append(alphas[(alphas > 0) & (alphas < problem.alpha)], problem.alpha)
    values = np.empty(len(rows))

    def place(above: Problem, pending: Ints, low: int, high: int) -> None:
        """The pending are rejected at alphas[high], which is `above`'s, and at none under alphas[low]."""
        if low == high or not len(pending):
            values[pending] = alphas[high]
            return
        middle = (low + high) // 2
        below = above.just_below(float(alphas[middle]))
        wanted = np.isin(below.vertices, rows[pending])
        early = np.isin(rows[pending], below.reject(method, wanted) if wanted.any() else [])
        place(below, pending[early], low, middle)
        place(above, pending[~early], middle + 1, high)

    place(problem, np.arange(len(rows)), 0, len(alphas) - 1)
    return QValues(
        rows, np.minimum(values, bonferroni), exact
    )  # Bonferroni's rejections are IndBH's too
