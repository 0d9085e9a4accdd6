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

    degrees: Counter[int] = field(default_factory=Counter)
    cliques: Counter[int] = field(
        default_factory=Counter
    )  # how many of each size cover the vertices

    def add(self, part: Graph, deadline: Deadline) -> "GraphShape":
        values, counts = np.unique(part.degrees, return_counts=True)
        self.degrees.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        self.cliques.update(_clique_cover(part, deadline))
        return self

    @property
    def m(self) -> int:
        return self.degrees.total()

    @property
    def edges(self) -> int:
        return sum(degree * count for degree, count in self.degrees.items()) // 2

    @property
    def largest_alpha(self) -> float:
        """The lower bound holds for alpha below this."""
        largest = max(self.cliques)
        return self.m / (largest * harmonic(largest))

    def lower_bound(self, alpha: float) -> float | None:
        if alpha >= self.largest_alpha:
            return None
        chances = {size: alpha * size * harmonic(size) / self.m for size in self.cliques}
        if max(chances.values()) >= 1:  # by rounding, just under largest_alpha
            return 1.0
        return -math.expm1(
            math.fsum(self.cliques[size] * math.log1p(-chance) for size, chance in chances.items())
        )

    def upper_bound(self, alpha: float) -> float:
        m = self.m
        inflation = (
            count * (1 - degree * math.expm1(-math.log(m) / degree) if degree else 1)
            for degree, count in self.degrees.items()
        )
        return alpha / m * math.fsum(inflation)

    def bygraph_alpha(self, alpha: float) -> float:
        """The largest level at which the lower bound is at most alpha."""
        low, high = 0.0, self.largest_alpha
        while low < (middle := (low + high) / 2) < high:
            low, high = (
                (middle, high) if (self.lower_bound(middle) or 0) <= alpha else (low, middle)
            )
        return low


def _clique_cover(graph: Graph, deadline: Deadline) -> list[int]:
    """Sizes of a greedy partition into cliques, in vertex order. For blocks these are the blocks."""
    sizes = []
    if (
        len(graph.starts) == graph.size
    ):  # one run each: a vertex and its later neighbours form a clique
        vertex = 0
        while vertex < graph.size:
            sizes.append(int(graph.stops[vertex]) - vertex)
            vertex += sizes[-1]
        return sizes
    free = np.ones(graph.size, bool)
    for vertex in range(graph.size):
        if free[vertex]:
            deadline.check()
            around = graph.neighbourhood(vertex)
            clique = _grow(graph, around[free[around]])
            free[clique] = False
            sizes.append(len(clique))
    return sizes


def _grow(graph: Graph, options: Ints) -> list[int]:
    clique = []
    while len(options):
        clique.append(int(options[0]))
        starts, stops = graph.runs(clique[-1])
        options = options[1:]
        options = options[
            starts.searchsorted(options, "right") > stops.searchsorted(options, "right")
        ]
    return clique
