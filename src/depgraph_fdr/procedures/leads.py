"""Lead variants with an FDR guarantee: clump first, then run BH on the leads with m the number of all tests.

The rule is that of Brzyski et al. (Genetics, 2017). docs/guarantee.md has our proof for a dependency graph.
"""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Floats, Ints, expand_ranges


@dataclass(frozen=True)
class Spacing:
    """Further edges, by distance. Vertex v is joined to those whose place is in starts[v]:stops[v]."""

    places: Ints
    starts: Ints
    stops: Ints


class LeadRule:
    """How hypotheses are ranked and kept apart. A study knows more of both than their p-values tell."""

    def ranking(self, rows: Ints, p: Floats) -> Ints:
        """Indices into `rows`, whose p-values these are, from the strongest down."""
        return np.lexsort((rows, p))

    def spacing(self, rows: Ints) -> Spacing | None:
        return None


def clump(ranked: Ints, graph: Graph, spacing: Spacing | None = None) -> Ints:
    """Each of these vertices in turn is a lead, unless it is joined to one."""
    offsets, starts, stops = (
        np.ascontiguousarray(part).data for part in (graph.offsets, graph.starts, graph.stops)
    )
    taken, near, ones = bytearray(graph.size), bytearray(graph.size), memoryview(b"\1" * graph.size)
    leads = []
    for vertex in ranked.tolist():
        if taken[vertex]:
            continue
        if spacing:
            if near[spacing.places[vertex]]:
                continue
            span = slice(spacing.starts[vertex], spacing.stops[vertex])
            near[span] = ones[span]
        leads.append(vertex)
        for run in range(offsets[vertex], offsets[vertex + 1]):
            start, stop = starts[run], stops[run]
            if stop - start == 1:
                taken[start] = 1
            else:
                taken[start:stop] = ones[start:stop]
    return np.array(leads, np.int64)


def joined_to(leads: Ints, graph: Graph, spacing: Spacing | None = None) -> tuple[Ints, Ints]:
    """Every pair of an index into `leads` and a vertex that is that lead or is joined to it."""
    owners, vertices = graph.neighbourhoods(leads)
    if not spacing:
        return owners, vertices
    near, places = expand_ranges(spacing.starts[leads], spacing.stops[leads])
    return np.append(owners, near), np.append(vertices, np.argsort(spacing.places)[places])


def taken_by(leads: Ints, graph: Graph, spacing: Spacing | None = None) -> Ints:
    """For each vertex, the index of the first lead that it is joined to, or the number of leads if there is none."""
    owners, vertices = joined_to(leads, graph, spacing)
    first = np.full(graph.size, len(leads))
    np.minimum.at(first, vertices, owners)
    return first


def adjusted_leads(p: Floats, m: int) -> Floats:
    """For the rejected leads, strongest first. A lead that is not rejected could lower none of these."""
    return np.minimum.accumulate((p * m / np.arange(1, len(p) + 1))[::-1])[::-1]
