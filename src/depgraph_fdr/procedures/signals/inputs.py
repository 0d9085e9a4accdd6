"""What the search for signals is given: the candidates, and the rule by which they shadow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Floats, Ints

# A site is its chromosome's code times this, plus its position.
SITES_PER_CHROMOSOME = 1 << 32


@dataclass(frozen=True, eq=False)
class Candidates:
    """BH's rejections at the widest alpha. Each array has an entry for each vertex of the graph.

    The vertices may come in any order. Any larger set will do too, if it holds every tested
    variant that is stronger than one of its own.

    Attributes:
        graph: The edges among them. It is read only if the rule lets neighbours shadow.
        ranks: The numbers from 0, for the strongest, to `size - 1`, with no ties. A smaller
            p-value (with weights, p / w) must have the smaller rank.
        z: The finite |z| of each two-sided p-value. With weights it does not follow the ranks.
        sites: The chromosome's code and the position, as `code << 32 | position`. Only vertices
            of one code shadow each other. A vertex with position 0, or with site -1 where the
            chromosome is unknown too, is near no other, and only a neighbour can shadow it.
        blocks: A number from 0 that is shared by all vertices whose p-values may depend on each
            other, as those of X and XY may; or `ANY_BLOCK`.
    """

    graph: Graph
    ranks: Ints
    z: Floats
    sites: Ints
    blocks: Ints

    @property
    def size(self) -> int:
        return len(self.ranks)

    @cached_property
    def strongest_first(self) -> Ints:
        """The vertex of each rank."""
        vertices = np.empty(self.size, np.int64)
        vertices[self.ranks] = np.arange(self.size)
        return vertices

    @cached_property
    def positions(self) -> Ints:
        """In base pairs, and 0 where unknown."""
        return np.where(self.sites < 0, 0, self.sites % SITES_PER_CHROMOSOME).astype(np.int32)

    @cached_property
    def chromosomes(self) -> Ints:
        """A number from 0 that two vertices share if one may shadow the other.

        They must share their block as well as their code. The guarantee rests on that: no
        block's peaks depend on a p-value from outside it.
        """
        codes = self.sites // SITES_PER_CHROMOSOME
        codes_per_block = int(codes.max(initial=0)) + 2  # they begin at -1
        labels = self.blocks.astype(np.int64) * codes_per_block + codes
        return np.unique(labels, return_inverse=True)[1]


class Correlations(Protocol):
    """A panel's correlations among the candidates."""

    @property
    def sample_counts(self) -> Ints:
        """For each vertex, the number of samples that its r is taken from, which is at least 1.

        A pair has the smaller of its two counts. A vertex that the panel lacks needs one too.
        """

    def between(self, first: Ints, second: Ints) -> Floats:
        """|r| with shape (len(first), len(second)), and 0 where it is undefined or unknown.

        All these vertices have positions on one chromosome. They come in no particular order, and
        one may be in both arrays. A pair's r must be the same to its last digit in every call, or a
        vertex could be shadowed and yet have no owner. Several threads may call this at once.
        """


@dataclass(frozen=True)
class PanelRule:
    """A stronger vertex shadows one within `distance` if it leaves less than `z` unexplained.

    Attributes:
        distance: In base pairs, the end included. It may be infinite.
        z: The |z| of the two-sided p-value that the unexplained part must reach.
    """

    correlations: Correlations
    distance: float
    z: float


@dataclass(frozen=True)
class ShadowRule:
    """A stronger vertex of the same chromosome shadows another if any of these says so.

    Attributes:
        lead_distance: It shadows all within so many base pairs, the end included. So at 0 it
            still shadows those at its own position.
        neighbours_shadow: It shadows its neighbours in the graph.
        panel: It shadows those that it explains, where there is a panel.
    """

    lead_distance: float
    neighbours_shadow: bool
    panel: PanelRule | None = None
