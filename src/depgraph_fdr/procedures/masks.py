"""A mask is a set of vertices whose p-values are taken to be 1."""

from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, distinct


@dataclass(frozen=True)
class Mask:
    key: bytes = b""
    parent: "Mask | None" = field(default=None, compare=False)  # a subset; what it loses, this loses too

    @property
    def vertices(self) -> Ints:
        return np.frombuffer(self.key, np.int32)

    def plus(self, vertices: Ints) -> "Mask":
        merged = distinct(np.concatenate([self.vertices, vertices], dtype=np.int32))
        return Mask(merged.tobytes(), self)

    def among(self, chosen: Bools) -> Ints:
        vertices = self.vertices
        return vertices[chosen[vertices]]


NO_MASK = Mask()


def holds(members: Ints, vertices: Ints) -> Bools:
    """Which vertices are in this sorted array."""
    if not len(members):
        return np.zeros(len(vertices), bool)
    return members.take(members.searchsorted(vertices), mode="clip") == vertices
