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
    """The rejections, as a flag for each vertex. `scaled_p` is u = p·m/alpha for each vertex."""
    # These have a u of at most the least value of β.
    rejected = solver.indbh(k + 1)

    # An isolated vertex of level 1 raises every other threshold by one, as if levels fell by one.
    boosted = Solver(solver.components, np.maximum(solver.levels - 1, 1))
    boosted_rejections = boosted.indbh(k)
    outside = int(boosted_rejections.sum()) - solver.graph.count_around(boosted_rejections)
    may_pass = solver.levels <= 1 + outside  # (B5) bounds β(1)

    for vertex in np.flatnonzero(may_pass & ~rejected).tolist():
        beta_at_one = 1 + boosted.count_without(k, vertex)
        if solver.levels[vertex] <= beta_at_one:
            rejected[vertex] = _integral_passes(solver, k, vertex, scaled_p[vertex], beta_at_one)
    return rejected


def _integral_passes(solver: Solver, k: int, vertex: int, u: float, beta_at_one: int) -> bool:
    """Find β at ever more levels, until the sums below and above the integral agree."""
    own_level = int(solver.levels[vertex])
    # IndBH(k + 1) does not reject the vertex, so at its own level it helps no other.
    beta = {1: beta_at_one, own_level: 1 + solver.count_without(k, vertex)}
    last_part = (u - own_level + 1) / beta[own_level]
    while True:
        # Between two levels at which β is known, it lies between their values.
        gaps = list(itertools.pairwise(sorted(beta)))
        least_parts = [(high - low) / beta[low] for low, high in gaps]
        doubts = [(high - low - 1) * (1 / beta[high] - 1 / beta[low]) for low, high in gaps]

        least = math.fsum(least_parts) + last_part
        if least > 1 + TOLERANCE:
            return False
        if least + math.fsum(doubts) <= 1 + TOLERANCE:
            return True

        low, high = gaps[doubts.index(max(doubts))]
        middle = (low + high) // 2
        beta[middle] = 1 + solver.count_beside(k, vertex, middle)
