"""The largest p-value at which a method would reject one hypothesis, all others being as they are."""

from dataclasses import replace

import numpy as np

from depgraph_fdr.methods import Method
from depgraph_fdr.procedures.adapted.masks import NO_MASK
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.leads import clump, joined_to
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.procedures.problem import Problem

_HALVINGS = 24


def threshold(problem: Problem, method: Method, row: int) -> float | None:
    """The problem's graph must hold all that BH rejects once the row's p is 0. None for a random method."""
    alpha, m = problem.alpha, problem.m
    p = problem.p.copy()
    p[row] = 0

    def step_up(level: float) -> float:
        return level * len(bh(p, m, level)) / m

    match method.family:
        case "su-pruned":
            return None
        case "leads":
            return _lead_threshold(problem.for_leads, row)
        case "bonferroni":
            return alpha / m
        case "bh":
            return step_up(alpha)
        case "by":
            return step_up(alpha / harmonic(m))
        case "bygraph":
            assert problem.shape is not None
            return step_up(problem.shape.bygraph_alpha(alpha))
        case "indbh":
            solver, vertex = problem.solver, int(np.flatnonzero(problem.vertices == row)[0])
            level = 1 + solver.count_without(method.k - 1, vertex) if method.k > 1 else 1
            mask = NO_MASK.around(solver.graph, vertex)
            return alpha * solver.first.certificates.threshold(mask, level) / m
    low, high = 0.0, step_up(alpha)
    for _ in range(_HALVINGS):
        p[row] = (low + high) / 2
        low, high = (
            (p[row], high)
            if row in replace(problem, p=p).narrowed().reject(method)
            else (low, p[row])
        )
    return float(high)


def _lead_threshold(problem: Problem, row: int) -> float:
    """A lead must pass BH among the leads, and come before every lead that it is joined to. 0 if it is no tag."""
    if np.isnan(problem.p[row]):
        return 0.0
    graph, spacing, vertex = problem.graph, problem.spacing, np.flatnonzero(problem.vertices == row)
    others = problem.ranked[problem.ranked != vertex]
    beside = problem.p[problem.vertices[clump(np.append(vertex, others), graph, spacing)[1:]]]
    passing = problem.alpha * len(bh(np.append(0, beside), problem.m, problem.alpha)) / problem.m
    rivals = np.intersect1d(clump(others, graph, spacing), joined_to(vertex, graph, spacing)[1])
    return float(problem.p[problem.vertices[rivals]].min(initial=passing))
