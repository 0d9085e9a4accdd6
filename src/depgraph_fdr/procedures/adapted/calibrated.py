"""Conditional calibration, with IndBH(k) as the initial procedure.

Let β(l) be the size of {i} ∪ IndBH(k) when i's neighbours are masked and i has level l. With
u = p·m/alpha, i is rejected if the integral of 1/β(⌈t⌉) from 0 to u is at most 1.

β falls as l rises, so this needs u ≤ β(1), and β(1) is at most BH's count with p set to 0.
That is BH's own test: nothing outside BH's rejections can pass, and no further edges are needed.
"""

import itertools
import math

import numpy as np

from depgraph_fdr.procedures.adapted.solver import Solver
from depgraph_fdr.procedures.levels import TOLERANCE
from depgraph_fdr.runtime.arrays import Bools, Floats


def calibrated(solver: Solver, k: int, scaled_p: Floats) -> Bools:
    """`scaled_p` is p·m/alpha for each vertex."""
    rejected = solver.indbh(k + 1)  # those whose u is at most the least value of β
    # An isolated vertex of level 1 raises every other threshold by one.
    boosted = Solver(solver.components, np.maximum(solver.levels - 1, 1))
    helped = boosted.indbh(k)
    most = 1 + int(helped.sum()) - solver.graph.count_around(helped)
    for vertex in np.flatnonzero(~rejected & (solver.levels <= most)).tolist():
        at_one = 1 + boosted.count_without(k, vertex)
        rejected[vertex] = solver.levels[vertex] <= at_one and _passes(
            solver, k, vertex, scaled_p[vertex], at_one
        )
    return rejected


def _passes(solver: Solver, k: int, vertex: int, u: float, at_one: int) -> bool:
    """Find β at ever more levels, until the sums above and below the integral agree on the answer."""
    last = int(solver.levels[vertex])
    beta = {1: at_one, last: 1 + solver.count_without(k, vertex)}
    while True:
        steps = list(itertools.pairwise(sorted(beta)))
        known = math.fsum(1 / beta[low] for low, _ in steps) + (u - last + 1) / beta[last]
        least = known + math.fsum((high - low - 1) / beta[low] for low, high in steps)
        doubts = [(high - low - 1) * (1 / beta[high] - 1 / beta[low]) for low, high in steps]
        if least > 1 + TOLERANCE or least + math.fsum(doubts) <= 1 + TOLERANCE:
            return bool(least <= 1 + TOLERANCE)
        middle = sum(steps[doubts.index(max(doubts))]) // 2
        levels = solver.levels.copy()
        levels[solver.graph.neighbourhood(vertex)] = solver.graph.size + 2
        levels[vertex] = middle
        chosen = Solver(solver.components, levels).indbh(k)
        beta[middle] = int(chosen.sum()) + (not chosen[vertex])
