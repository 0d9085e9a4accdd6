"""SU stopped after one step from BH, and made valid by random pruning."""

import numpy as np

from depgraph_fdr.procedures.adapted.solver import Solver
from depgraph_fdr.procedures.levels import step_up_count
from depgraph_fdr.runtime.arrays import Bools, flags


def su_pruned(solver: Solver, seed: int) -> Bools:
    """The rejections, as a flag for each vertex. The vertices must be BH's rejections.

    One uniform number is drawn for each vertex, in order. Each of U2's rejections gets a new level:
    its draw times BH's count without its neighbours. BH on those levels is the answer.
    """
    size = solver.graph.size
    kept = np.flatnonzero(solver.upper_iterate(2))
    draws = np.random.default_rng(seed).random(size)[kept]

    # BH's own count bounds each vertex's. A vertex that passes with it needs no exact count.
    new_levels = np.ceil(draws * size).astype(np.int64)
    unsure = np.flatnonzero(new_levels > step_up_count(new_levels))
    exact_counts = solver.bh_counts_without_neighbours(kept[unsure])
    new_levels[unsure] = np.ceil(draws[unsure] * exact_counts)
    return flags(size, kept[new_levels <= step_up_count(new_levels)])
