"""The smallest alpha at which IndBH(k) rejects each row. Rejections only grow with alpha."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.procedures.methods import Method
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import indbh_among, reject
from depgraph_fdr.runtime.arrays import Floats, Ints

EXACT_UP_TO = 100  # rejections of BH; the alphas to try grow with their square
GRID_DESCRIPTION = "one significant digit, from 1e-8 up to alpha"
_GRID = tuple(float(f"{digit}e{power}") for power in range(-8, 0) for digit in range(1, 10))


@dataclass(frozen=True)
class QValues:
    rows: Ints  # the rejections at the problem's own alpha, sorted
    values: Floats
    exact: bool


def q_values(problem: Problem, method: Method, also: tuple[float, ...] = ()) -> QValues:
    """Exact for few rejections; else rounded up to the grid, or to one of the alphas `also`."""
    rows = np.sort(reject(problem, method))
    problem = method.own_problem(problem)
    exact = len(problem.vertices) <= EXACT_UP_TO
    alphas = _breakpoints(problem) if exact else np.array([*_GRID, *also])
    alphas = np.unique(alphas[(alphas > 0) & (alphas < problem.alpha)])
    alphas = np.append(alphas, problem.alpha)
    values = np.empty(len(rows))

    def bisect(at_high: Problem, pending: Ints, low: int, high: int) -> None:
        """Each of rows[pending] is first rejected at one of alphas[low] to alphas[high]."""
        if low == high or not len(pending):
            values[pending] = alphas[high]
            return
        middle = (low + high) // 2
        at_middle = at_high.warm_at(float(alphas[middle]))
        rejected = indbh_among(at_middle, method, rows[pending])
        is_rejected = np.isin(rows[pending], rejected)
        bisect(at_middle, pending[is_rejected], low, middle)
        bisect(at_high, pending[~is_rejected], middle + 1, high)

    bisect(problem, np.arange(len(rows)), 0, len(alphas) - 1)
    by_bonferroni = problem.p[rows] * problem.m  # its rejections are IndBH's too
    return QValues(rows, np.minimum(values, by_bonferroni), exact)


def _breakpoints(problem: Problem) -> Floats:
    """The alphas at which some p-value meets a threshold. The rejections change nowhere else."""
    p = problem.p[problem.vertices]
    levels = np.arange(1, len(p) + 1)
    return (p[:, None] * problem.m / levels).ravel()
