"""Bounds on the worst FDR that plain BH can have under a graph, and BYgraph, which inverts one."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline


@dataclass
class GraphShape:
    """All that the bounds need of a whole graph, which can so be read a part at a time."""

    # How many vertices have each degree.
    degrees: Counter[int] = field(default_factory=Counter)
    # How many cliques have each size, in a partition of the vertices into cliques.
    cliques: Counter[int] = field(default_factory=Counter)

    def add(self, part: Graph, deadline: Deadline) -> "GraphShape":
        """Count in a part that has no edge to any other. Returns this same shape."""
        degrees, counts = np.unique(part.degrees, return_counts=True)
        for degree, count in zip(degrees.tolist(), counts.tolist(), strict=True):
            self.degrees[degree] += count
        self.cliques.update(_clique_partition_sizes(part, deadline))
        return self

    @property
    def m(self) -> int:
        """The number of vertices, which is the number of tests."""
        return self.degrees.total()

    @property
    def edges(self) -> int:
        edge_ends = sum(degree * count for degree, count in self.degrees.items())
        return edge_ends // 2

    @property
    def largest_alpha(self) -> float:
        """The lower bound holds for alpha below this."""
        largest = max(self.cliques)
        return self.m / (largest * harmonic(largest))

    def lower_bound(self, alpha: float) -> float | None:
        """An FDR that BH at alpha reaches for some p-values that obey the graph.

        In that worst case all hypotheses are null, and each clique independently has some chance
        of causing a rejection. The result is None where alpha is too large for the construction.
        """
        if alpha >= self.largest_alpha:
            return None
        m = self.m
        log_chances_of_none = []
        for size, count in self.cliques.items():
            chance = alpha * size * harmonic(size) / m
            if chance >= 1:  # by rounding, just under largest_alpha
                return 1.0
            log_chances_of_none.append(count * math.log1p(-chance))
        return -math.expm1(math.fsum(log_chances_of_none))

    def upper_bound(self, alpha: float) -> float:
        """An FDR that BH at alpha exceeds for no p-values that obey the graph."""
        m = self.m
        inflations = [count * _inflation(degree, m) for degree, count in self.degrees.items()]
        return alpha / m * math.fsum(inflations)

    def bygraph_alpha(self, alpha: float) -> float:
        """The largest alpha for BH at which the lower bound is at most this one."""
        low = 0.0
        high = self.largest_alpha
        while True:
            middle = (low + high) / 2
            if not low < middle < high:  # no float lies between them
                return low
            bound = self.lower_bound(middle)
            if bound is not None and bound <= alpha:
                low = middle
            else:
                high = middle


def _inflation(degree: int, m: int) -> float:
    """The factor by which a test of this degree may exceed alpha / m, its share of the FDR."""
    if degree == 0:
        return 1
    return 1 - degree * math.expm1(-math.log(m) / degree)


def _clique_partition_sizes(graph: Graph, deadline: Deadline) -> list[int]:
    """The sizes in a greedy partition into cliques, in vertex order. Blocks come out whole."""
    has_one_run_each = len(graph.starts) == graph.size
    if has_one_run_each:
        return _sizes_of_consecutive_cliques(graph)
    sizes = []
    is_free = np.ones(graph.size, bool)
    for vertex in range(graph.size):
        if not is_free[vertex]:
            continue
        deadline.check()
        around = graph.neighbourhood(vertex)
        clique = _greedy_clique(graph, around[is_free[around]])
        is_free[clique] = False
        sizes.append(len(clique))
    return sizes


def _sizes_of_consecutive_cliques(graph: Graph) -> list[int]:
    """Where each neighbourhood is one run, a vertex and its later neighbours are a clique."""
    sizes = []
    start = 0
    while start < graph.size:
        stop = int(graph.stops[start])
        sizes.append(stop - start)
        start = stop
    return sizes


def _greedy_clique(graph: Graph, candidates: Ints) -> list[int]:
    """Take the first candidate and keep only its neighbours, until none is left."""
    clique = []
    while len(candidates):
        member = int(candidates[0])
        clique.append(member)
        others = candidates[1:]
        starts, stops = graph.runs(member)
        # A vertex lies in a run if more runs have started than have stopped by then.
        is_neighbour = starts.searchsorted(others, "right") > stops.searchsorted(others, "right")
        candidates = others[is_neighbour]
    return clique
