"""A mask is a set of vertices whose p-values are taken to be 1."""

from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each


@dataclass(frozen=True)
class Mask:
    """Masks with the same vertices are equal, however they were made."""

    key: bytes = b""  # the sorted vertices, in a form that can be hashed
    # A subset. What is ruled out under it is ruled out here too (B1).
    parent: "Mask | None" = field(default=None, compare=False)
    # The vertices around which it was made.
    centres: tuple[int, ...] = field(default=(), compare=False)

    @property
    def vertices(self) -> Ints:
        return np.frombuffer(self.key, np.int32)

    def plus(self, centre: int, vertices: Ints) -> "Mask":
        """This mask with some more vertices, which are masked on account of `centre`."""
        key = merged(self.vertices, vertices).tobytes()
        return Mask(key, self, (*self.centres, centre))

    def around(self, graph: Graph, centre: int) -> "Mask":
        """This mask with a vertex and its neighbours."""
        return self.plus(centre, graph.neighbourhood(centre))

    def among(self, chosen: Bools) -> Ints:
        """The masked vertices that are chosen, sorted. `chosen` has a flag for every vertex."""
        vertices = self.vertices
        return vertices.compress(chosen.take(vertices))

    def within(self, chosen: Bools) -> "Mask":
        """This mask trimmed to the chosen vertices (B6)."""
        parent = None
        if self.parent is not None:
            parent = self.parent.within(chosen)
        return Mask(self.among(chosen).tobytes(), parent, self.centres)


NO_MASK = Mask()


@dataclass(frozen=True)
class Overlap:
    """A set of vertices, by whose overlap with a mask that mask is measured."""

    members: Bools
    around: Ints  # for each vertex j, how many of the members are in N[j]

    @staticmethod
    def of(graph: Graph, members: Bools) -> "Overlap":
        return Overlap(members, graph.count_around(members))

    @staticmethod
    def empty(size: int) -> "Overlap":
        return Overlap(np.zeros(size, bool), np.zeros(size, np.int32))

    @property
    def member_count(self) -> int:
        return int(np.count_nonzero(self.members))


def merged(first: Ints, second: Ints) -> Ints:
    """The sorted union of two arrays. It is quickest if each is sorted already."""
    both = np.concatenate([first, second], dtype=np.int32)
    both.sort(kind="stable")
    return both[first_of_each(both)]
