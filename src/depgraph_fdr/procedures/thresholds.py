"""The largest p-value at which a method would reject one row, all others being as they are.

Each takes a problem, the method's k and the row. The problem's graph must hold all that BH
rejects once that row's p is 0.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.leads import clump, joined_to
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Ints

Threshold = Callable[[Problem, int, int], float | None]

_HALVINGS = 24  # about seven digits


def no_threshold(_problem: Problem, _k: int, _row: int) -> None:
    """For a method that is random, or whose rejections don't end at one p-value."""
    return None


def bonferroni_threshold(problem: Problem, _k: int, _row: int) -> float:
    return problem.alpha / problem.m


def bh_threshold(problem: Problem, _k: int, row: int) -> float:
    return _step_up_threshold(problem, row, problem.alpha)


def by_threshold(problem: Problem, _k: int, row: int) -> float:
    return _step_up_threshold(problem, row, problem.alpha / harmonic(problem.m))


def bygraph_threshold(problem: Problem, _k: int, row: int) -> float:
    assert problem.shape is not None
    return _step_up_threshold(problem, row, problem.shape.bygraph_alpha(problem.alpha))


def indbh_threshold(problem: Problem, k: int, row: int) -> float:
    vertex = int(np.flatnonzero(problem.vertices == row)[0])
    return problem.alpha * problem.solver.threshold(k, vertex) / problem.m


def lead_threshold(problem: Problem, _k: int, row: int) -> float:
    """A lead must pass BH among the leads, and come before every lead that it is joined to."""
    clumping = problem.lead_clumping
    if np.isnan(clumping.p[row]):  # it is no tag
        return 0.0
    graph = clumping.graph
    spacing = clumping.spacing
    p_by_vertex = clumping.p[clumping.rows]
    vertex = np.flatnonzero(clumping.rows == row)
    others = clumping.ranked[clumping.ranked != vertex]

    leads_if_first = clump(np.append(vertex, others), graph, spacing)
    p_if_first = np.append(0, p_by_vertex[leads_if_first[1:]])
    count = len(bh(p_if_first, clumping.m, problem.alpha))
    passing = problem.alpha * count / clumping.m

    leads_without_it = clump(others, graph, spacing)
    _, joined = joined_to(vertex, graph, spacing)
    rivals = np.intersect1d(leads_without_it, joined)
    return float(p_by_vertex[rivals].min(initial=passing))


def threshold_by_bisection(problem: Problem, row: int, reject: Callable[[Problem], Ints]) -> float:
    """For any monotone procedure `reject` that rejects no more than BH."""
    p = problem.p.copy()
    passing = 0.0
    failing = _step_up_threshold(problem, row, problem.alpha)
    for _ in range(_HALVINGS):
        middle = (passing + failing) / 2
        p[row] = middle
        if row in reject(replace(problem, p=p).narrowed()):
            passing = middle
        else:
            failing = middle
    return failing


def _step_up_threshold(problem: Problem, row: int, alpha: float) -> float:
    """BH's threshold at this alpha, once the row's p is 0."""
    p = problem.p.copy()
    p[row] = 0
    return alpha * len(bh(p, problem.m, alpha)) / problem.m
