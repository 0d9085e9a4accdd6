"""Run a method on a problem: exactly, or as far as a limit allows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from depgraph_fdr.errors import LimitError
from depgraph_fdr.procedures.methods import Method
from depgraph_fdr.procedures.problem import Answer, Problem
from depgraph_fdr.procedures.thresholds import threshold_by_bisection
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import OutOfWork, Whereabouts

# For what nobody asked to wait for, in the units of Deadline.check: a few seconds.
MODEST_WORK = 6.0
_UPPER_BOUND_ITERATE = 4  # later iterates cost much more, and seldom lower the bound


def reject(problem: Problem, method: Method) -> Ints:
    """The rows that the method rejects."""
    own = method.own_problem(problem)
    if not own.m or not (len(own.vertices) or method.needs_whole_graph):
        return own.vertices
    with _named_if_slow(own, method):
        return method.family.rule(own, method.k)


def reject_among(problem: Problem, method: Method, rows: Ints) -> Ints:
    """Those of these rows that the method rejects. IndBH(k) need not settle the others."""
    if not method.family.is_indbh:
        return rows[np.isin(rows, reject(problem, method))]
    return indbh_among(method.own_problem(problem), method, rows)


def indbh_among(problem: Problem, method: Method, rows: Ints) -> Ints:
    """Those of these rows that IndBH(method.k) rejects on this very problem."""
    wanted = np.isin(problem.vertices, rows)
    if not wanted.any():
        return rows[:0]
    with _named_if_slow(problem, method):
        rejected = problem.vertices[problem.solver.indbh(method.k, wanted)]
    return rows[np.isin(rows, rejected)]


def answer_within_share(problem: Problem, method: Method, share: float) -> Answer:
    """Exact if modest work allows. Else the undecided are at most this `share` of the proven."""
    if not (share and method.is_adapted and len(problem.vertices)):
        return Answer(reject(problem, method))

    def few_enough_undecided(proven: int, possible: int) -> bool:
        return possible - proven <= share * proven

    with _named_if_slow(problem, method):
        with suppress(OutOfWork), problem.deadline.budget(MODEST_WORK):
            problem.solver.settle(method.k)
        problem.solver.settle(method.k, few_enough_undecided)
    return _answer_so_far(problem, method)


def answer_within_work(problem: Problem, method: Method, work: float) -> Answer:
    """What this much `work` proves, or the time that is left."""
    try:
        with problem.deadline.budget(work):
            return Answer(reject(problem, method))
    except LimitError:
        return _answer_so_far(method.own_problem(problem), method)


def upper_bound(problem: Problem) -> int:
    """No graph-adapted procedure rejects more than this. It has no FDR guarantee of its own."""
    if not len(problem.vertices):
        return 0
    return int(problem.solver.upper_iterate(_UPPER_BOUND_ITERATE).sum())


def threshold(problem: Problem, method: Method, row: int) -> float | None:
    """The largest p at which the method would reject this row; see `thresholds.py`."""
    if method.family.threshold is not None:
        return method.family.threshold(problem, method.k, row)
    return threshold_by_bisection(problem, row, partial(reject, method=method))


def _answer_so_far(problem: Problem, method: Method) -> Answer:
    bounds = method.family.bounds(problem, method.k)
    undecided = bounds.possible & ~bounds.proven
    return Answer(problem.vertices[bounds.proven], problem.vertices[undecided])


@contextmanager
def _named_if_slow(problem: Problem, method: Method) -> Iterator[None]:
    """Within this, word of a delay or of the time limit names the method and its progress."""

    def note(whereabouts: Whereabouts) -> None:
        bounds = method.family.bounds(problem, method.k)
        whereabouts.method = method.name
        whereabouts.bounds = (int(bounds.proven.sum()), int(bounds.possible.sum()))
        if problem.main_alpha not in (None, problem.alpha):
            whereabouts.extra_alpha = problem.alpha
        if whereabouts.vertices is not None:
            whereabouts.is_clique = problem.graph.is_clique(whereabouts.vertices)
            whereabouts.vertices = problem.vertices[whereabouts.vertices]  # from here on, rows

    with problem.deadline.noting(note), problem.deadline.logging_delays():
        yield
