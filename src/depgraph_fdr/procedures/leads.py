"""Lead variants with an FDR guarantee: clump first, then run BH on the leads with the full m.

The rule is that of Brzyski et al. (Genetics, 2017). docs/guarantee.md has our proof for a
dependency graph.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Floats, Ints, expand_ranges


@dataclass(frozen=True)
class Spacing:
    """More edges, by distance. Vertex v is joined to those with a place in starts[v]:stops[v]."""

    places: Ints
    starts: Ints
    stops: Ints


@dataclass(frozen=True)
class Clumping:
    """All that decides who is a lead. Only stronger rows matter to a lead, so alpha does not.

    Attributes:
        p: A p-value for each row, and NaN for one that can't be a lead.
        m: The number of rows that can.
        rows: The row of each vertex of `graph`.
        ranked: The vertices that can be leads, from the strongest down.
    """

    p: Floats
    m: int
    rows: Ints
    graph: Graph
    ranked: Ints
    spacing: Spacing | None = None

    @staticmethod
    def by_p(p: Floats, m: int, rows: Ints, graph: Graph) -> "Clumping":
        """Where nothing is known of the rows but their p-values. Ties go to the earlier row."""
        return Clumping(p, m, rows, graph, np.lexsort((rows, p[rows])))

    @cached_property
    def leads(self) -> Ints:
        """The vertices that are leads, rejected or not, strongest first."""
        return clump(self.ranked, self.graph, self.spacing)


def clump(ranked: Ints, graph: Graph, spacing: Spacing | None = None) -> Ints:
    """The leads among the vertices `ranked`: each in turn is one, unless it is joined to one."""
    # The loop runs for every vertex, and plain buffers are far quicker to index than arrays.
    offsets = np.ascontiguousarray(graph.offsets).data
    starts = np.ascontiguousarray(graph.starts).data
    stops = np.ascontiguousarray(graph.stops).data
    ones = memoryview(b"\1" * graph.size)
    joined_to_lead = bytearray(graph.size)
    near_lead = bytearray(graph.size)  # by place, not by vertex

    leads = []
    for vertex in ranked.tolist():
        if joined_to_lead[vertex]:
            continue
        if spacing:
            if near_lead[spacing.places[vertex]]:
                continue
            nearby = slice(spacing.starts[vertex], spacing.stops[vertex])
            near_lead[nearby] = ones[nearby]
        leads.append(vertex)
        for run in range(offsets[vertex], offsets[vertex + 1]):
            start = starts[run]
            stop = stops[run]
            if stop - start == 1:
                joined_to_lead[start] = 1
            else:
                joined_to_lead[start:stop] = ones[start:stop]
    return np.array(leads, np.int64)


def joined_to(leads: Ints, graph: Graph, spacing: Spacing | None = None) -> tuple[Ints, Ints]:
    """Every pair of an index into `leads` and a vertex that is that lead or is joined to it."""
    lead_indices, vertices = graph.neighbourhoods(leads)
    if not spacing:
        return lead_indices, vertices
    more_indices, places = expand_ranges(spacing.starts[leads], spacing.stops[leads])
    vertex_at = np.argsort(spacing.places)
    return np.append(lead_indices, more_indices), np.append(vertices, vertex_at[places])


def taken_by(leads: Ints, graph: Graph, spacing: Spacing | None = None) -> Ints:
    """For each vertex, the index of the first lead that it is joined to, or else len(leads)."""
    lead_indices, vertices = joined_to(leads, graph, spacing)
    first_lead = np.full(graph.size, len(leads))
    np.minimum.at(first_lead, vertices, lead_indices)
    return first_lead


def adjusted_leads(p: Floats, m: int) -> Floats:
    """The adjusted p-values of the rejected leads, whose `p` come strongest first.

    A lead that is not rejected could lower none of them.
    """
    by_rank = p * m / np.arange(1, len(p) + 1)
    least_from_the_end = np.minimum.accumulate(by_rank[::-1])
    return least_from_the_end[::-1]
