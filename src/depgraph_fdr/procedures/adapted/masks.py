"""A mask is a set of vertices whose p-values are taken to be 1."""

from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each


@dataclass(frozen=True)
class Mask:
    key: bytes = b""
    parent: "Mask | None" = field(
        default=None, compare=False
    )  # a subset; what it loses, this loses too (B1)
    centres: tuple[int, ...] = field(
        default=(), compare=False
    )  # the vertices around which it was made

    @property
    def vertices(self) -> Ints:
        return np.frombuffer(self.key, np.int32)

    def plus(self, centre: int, vertices: Ints) -> "Mask":
        return Mask(merged(self.vertices, vertices).tobytes(), self, (*self.centres, centre))

    def around(self, graph: Graph, centre: int) -> "Mask":
        return self.plus(centre, graph.neighbourhood(centre))

    def among(self, chosen: Bools) -> Ints:
        return self.vertices.compress(chosen.take(self.vertices))

    def within(self, chosen: Bools) -> "Mask":
        return Mask(
            self.among(chosen).tobytes(), self.parent and self.parent.within(chosen), self.centres
        )


NO_MASK = Mask()


@dataclass(frozen=True)
class Overlap:
    """A set by which masks are measured."""

    members: Bools
    own: Ints  # how many of them each vertex's own neighbourhood takes

    @staticmethod
    def of(graph: Graph, members: Bools) -> "Overlap":
        return Overlap(members, graph.count_around(members))

    @staticmethod
    def empty(size: int) -> "Overlap":
        return Overlap(np.zeros(size, bool), np.zeros(size, np.int32))


def merged(first: Ints, second: Ints) -> Ints:
    """The union of two sorted arrays; the stable sort only has to interleave them."""
    both = np.sort(np.concatenate([first, second], dtype=np.int32), kind="stable")
    return both[first_of_each(both)]
