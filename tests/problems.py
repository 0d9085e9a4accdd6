"""Small random problems for the procedures."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import strategies as st

from depgraph_fdr import control_fdr
from depgraph_fdr.fdr.classical import GraphShape
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.graph import components, independent_sets
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import Effort
from depgraph_fdr.indbh import bands, blocks, floors, recursion, solver
from depgraph_fdr.indbh.solver import GeneralSolver, Solver
from depgraph_fdr.runtime import Deadline

from twins import Recursion

ALPHA = Fraction(1, 10)
ADAPTED = ["indbh1", "indbh2", "indbh3", "indbh-inf", "su"]
PAPER_GRAPH = [(0, 1), (0, 2), (1, 2), (2, 3), (2, 4)]


@st.composite
def problems(draw, largest=11):
    return random_p_and_edges(draw(st.integers(0, 2**32)), largest)


def random_p_and_edges(seed, largest=11):
    """Half of the p-values sit exactly on a threshold."""
    rng = np.random.default_rng(seed)
    m, density = int(rng.integers(1, largest + 1)), rng.choice([0.1, 0.25, 0.5])
    p = tuple(
        ALPHA * int(half) / (2 * m) for half in rng.random(m) ** rng.uniform(1, 2) * (2 * m + 3)
    )
    return p, [pair for pair in itertools.combinations(range(m), 2) if rng.random() < density]


def rejected(p, edges, method, alpha=ALPHA, **options):
    result = control_fdr([float(value) for value in p], edges, float(alpha), method, **options)
    return set(np.flatnonzero(result.rejected).tolist())


def problem_of(p, edges, alpha=ALPHA):
    p, edges = np.array(p, float), np.array(edges, int).reshape(-1, 2)
    whole = Graph.from_edges(len(p), *edges.T)
    shape = GraphShape().add(whole, Deadline())
    return Problem(p, len(p), float(alpha), np.arange(len(p)), whole, Deadline(), shape=shape)


def upper_iterate(p, edges, k, alpha=ALPHA):
    problem = problem_of(p, edges, alpha).narrowed()
    return (
        set(problem.vertices[problem.solver.upper_iterate(k)].tolist())
        if len(problem.vertices)
        else set()
    )


seeds = st.integers(0, 2**32)


def random_edges(rng, size, degree, reach=None):
    first = rng.integers(size, size=int(size * degree / 2))
    second = (
        rng.integers(size, size=len(first))
        if reach is None
        else first + rng.integers(reach, size=len(first))
    )
    return np.column_stack([first, second])[(first != second) & (second < size)]


def recursion_on(graph, levels):
    around = [frozenset(graph.neighbourhood(vertex).tolist()) for vertex in range(graph.size)]
    return Recursion(levels, around)


def solver_and_twin(graph, levels):
    return Solver(Components(graph, Deadline()), np.array(levels)), recursion_on(graph, levels)


def general_solver(graph, levels):
    """It does not look for blocks."""
    return GeneralSolver(Components(graph, Deadline()), np.array(levels), graph.size)


def some_slow(count, quick):
    """Seeds to parametrize by, of which only the first few are in the quick suite."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count)]
    return [*range(quick), *slow]


def turn_limits_low(patch, searching=True):
    """So that small graphs take every path that large ones do."""
    patch.setattr(components, "_SMALL_PIECE", 4)
    patch.setattr(recursion, "_MANY_OPEN", 1)
    patch.setattr(bands, "_LEAST_COVER", 0)
    patch.setattr(recursion, "_LEAST_BLOCK", 2)
    patch.setattr(solver, "_TRIAL_WORK", 0)
    patch.setattr(blocks, "_MOST_BLOCKS", 0)
    patch.setattr(floors, "_GRID", np.append(0, 2 ** np.arange(20)))
    if not searching:
        patch.setattr(independent_sets, "_KICKS_PER_VERTEX", dict.fromkeys(Effort, 0))
