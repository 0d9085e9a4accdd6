"""What each family of methods does with a problem. `methods.py` lists them.

A rule takes a problem and the method's k, and returns the rows that it rejects.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from depgraph_fdr.procedures.adapted.calibrated import calibrated
from depgraph_fdr.procedures.adapted.nesting import Bounds
from depgraph_fdr.procedures.adapted.pruned import su_pruned
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Floats, Ints

Rule = Callable[[Problem, int], Ints]
Classical = Callable[[Floats, int, float], Ints]  # from p, m and alpha to the rejections


def without_graph(procedure: Classical) -> Rule:
    """The rule of a classical procedure that rejects nothing outside BH's rejections."""
    return partial(_reject_among_vertices, procedure)  # a closure could not go to another process


def _reject_among_vertices(procedure: Classical, problem: Problem, _k: int) -> Ints:
    # Looking at the vertices alone spares a pass over all p-values.
    chosen = procedure(problem.p[problem.vertices], problem.m, problem.alpha)
    return problem.vertices[chosen]


def reject_by_bygraph(problem: Problem, _k: int) -> Ints:
    assert problem.shape is not None
    return bh(problem.p, problem.m, problem.shape.bygraph_alpha(problem.alpha))


def reject_by_solver(problem: Problem, k: int) -> Ints:
    """IndBH(k). The solver takes its two limits for very large k."""
    return problem.vertices[problem.solver.indbh(k)]


def reject_by_pruned_su(problem: Problem, _k: int) -> Ints:
    return problem.vertices[su_pruned(problem.solver, problem.seed)]


def reject_by_calibration(problem: Problem, k: int) -> Ints:
    scaled_p = problem.p[problem.vertices] * problem.m / problem.alpha
    return problem.vertices[calibrated(problem.solver, k, scaled_p)]


# What is known of a rule's answer when it has been stopped early.


def no_bounds(problem: Problem, _k: int) -> Bounds:
    size = len(problem.vertices)
    return Bounds(proven=np.zeros(size, bool), possible=np.ones(size, bool))


def solver_bounds(problem: Problem, k: int) -> Bounds:
    return problem.solver.known(k)


def calibration_bounds(problem: Problem, k: int) -> Bounds:
    """Calibrating IndBH(k) rejects all that IndBH(k + 1) does."""
    proven = solver_bounds(problem, k + 1).proven
    return Bounds(proven, possible=np.ones(len(proven), bool))
