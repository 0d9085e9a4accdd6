"""A small graph and its levels as bitsets, and the bounds that need no recursion."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.independent_sets.bitsets import indices, pack
from depgraph_fdr.runtime.arrays import Bools, Ints, flags
from depgraph_fdr.runtime.deadline import Deadline

# With more vertices, one pass over the bitsets costs more than the tables of floors do.
SMALL_PROBLEM = 2500


def only(place: int) -> int:
    """The set of one vertex."""
    return 1 << place


def lowest_place(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def highest_place(bits: int) -> int:
    return bits.bit_length() - 1


class SmallProblem:
    """The vertices get places in order of level, and bit i of a set is the vertex in place i."""

    def __init__(self, graph: Graph, levels: Ints, deadline: Deadline) -> None:
        self.deadline = deadline
        self.vertex_at = np.argsort(levels, kind="stable")
        self.levels: list[int] = levels[self.vertex_at].tolist()  # by place
        self.everyone = _first_places(graph.size)
        # For each r, the vertices with a level of at most r.
        self.up_to = [_first_places(bisect_right(self.levels, r)) for r in range(graph.size + 2)]

        place_of = np.argsort(self.vertex_at)
        self.neighbourhoods: list[int] = []  # by place
        sharing: dict[int, int] = defaultdict(int)
        for place, vertex in enumerate(self.vertex_at.tolist()):
            around = pack(flags(graph.size, place_of[graph.neighbourhood(vertex)]))
            self.neighbourhoods.append(around)
            sharing[around] |= only(place)
        # Twins are vertices with one neighbourhood. Each pair here is a set of twins and all that
        # lies outside their neighbourhood. Plain pairs unpack the quickest in the inner loops.
        self.twins_and_outside = [
            (twins, self.everyone ^ around) for around, twins in sharing.items()
        ]

    def to_bits(self, chosen: Bools) -> int:
        """The set for a flag on each of the graph's vertices."""
        return pack(chosen[self.vertex_at])

    def to_flags(self, bits: int) -> Bools:
        return flags(len(self.vertex_at), self.vertex_at[indices(bits)])

    def rejected_by_bh(self, alive: int) -> int:
        """Drop the levels above the number of vertices left, until there are none to drop."""
        while True:
            passing = alive & self.up_to[alive.bit_count()]
            if passing == alive:
                return alive
            alive = passing

    def carried_by_level_one(self, alive: int, among: int) -> int:
        """Those of `among` that pass by counting only the alive of level 1, which always pass."""
        up_to = self.up_to
        counted = alive & up_to[1]
        passing = 0
        for twins, outside in self.twins_and_outside:
            if twins & among:
                threshold = 1 + (counted & outside).bit_count()
                passing |= twins & up_to[threshold]
        return passing & among

    def within_ceilings(self, alive: int) -> int:
        """Drop the vertices that fail (B5) among the alive ones, until all that are left pass."""
        up_to = self.up_to
        while True:
            before = alive
            for twins, outside in self.twins_and_outside:
                alive_twins = twins & alive
                if not alive_twins:
                    continue
                ceiling = 1 + (alive & outside).bit_count()
                passing = alive_twins & up_to[ceiling]
                if passing != alive_twins:
                    alive ^= alive_twins ^ passing
            if alive == before:
                return alive

    def greedy_certificate(self, alive: int) -> int:
        """The largest certificate met while taking each vertex that fits, from the lowest up."""
        taken = 0
        certificate = 0
        while alive:
            place = lowest_place(alive)
            taken |= only(place)
            alive &= ~self.neighbourhoods[place]
            if self.levels[place] <= taken.bit_count():
                certificate = taken
        return certificate


def _first_places(count: int) -> int:
    return (1 << count) - 1
