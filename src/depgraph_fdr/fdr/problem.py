"""What a procedure is given: p-values, alpha, and the graph among those that can be rejected.

Clumping is here too, since the method `leads` is BH on the problem that clumping leaves, with the
full m. That rule is Brzyski et al.'s (Genetics, 2017), and docs/guarantee.md has our proof for a
dependency graph.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints, expand_ranges
from depgraph_fdr.fdr.classical import GraphShape
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.indbh.solver import Solver
from depgraph_fdr.levels import step_up_count, to_levels
from depgraph_fdr.runtime import Deadline

# Solved components are worth sharing while BH still rejects more than this share of them.
_SHARED_WHILE = 0.5


@dataclass(frozen=True)
class Problem:
    """What a procedure is given. Rejections are returned as rows, which are indices into `p`.

    Attributes:
        p: A p-value for each row, and NaN where it is not tested.
        m: The number of all tests.
        vertices: The row of each vertex of `graph`. They are BH's rejections.
        seed: For procedures that are random.
        shape: Of the whole graph, for procedures that need that.
        thinned_graph: For one-sided tests, the only edges that graph-adapted procedures need.
        clumping: How leads are found. By default they are ranked by p on `graph`.
        peaks: The problem whose rejections are the signals, if there are any to be had.
        main_alpha: The run's own alpha, of which this may be a further one.
        above: The solver at a larger alpha, whose work still holds. See `warm_at`.
    """

    p: Floats
    m: int
    alpha: float
    vertices: Ints
    graph: Graph
    deadline: Deadline
    seed: int = 0
    shape: GraphShape | None = None
    thinned_graph: Graph | None = None
    clumping: "Clumping | None" = None
    peaks: "Problem | None" = None
    main_alpha: float | None = None
    above: Solver | None = None

    @property
    def levels(self) -> Ints:
        """The level of each vertex."""
        return to_levels(self.p[self.vertices], self.m, self.alpha)

    @cached_property
    def solver(self) -> Solver:
        """The solver that all graph-adapted procedures share, along with its work."""
        graph = self.graph if self.thinned_graph is None else self.thinned_graph
        if self.above is not None and self.above.graph is graph:
            components = self.above.components
        else:
            components = Components(graph, self.deadline)
        return Solver(components, self.levels, self.above)

    def at(self, alpha: float) -> "Problem":
        """The same problem at an alpha that is no larger."""
        if alpha == self.alpha:
            return self
        return replace(self, alpha=alpha).narrowed()

    def warm_at(self, alpha: float) -> "Problem":
        """Like `at`, and quicker, but for IndBH(k) alone: vertices that BH drops may stay."""
        lower = replace(self, alpha=alpha)
        passing = lower._passes_bh()
        if passing.sum() <= _SHARED_WHILE * len(passing):
            lower = lower.within(passing)
        return replace(lower, above=self.solver)

    def narrowed(self) -> "Problem":
        """Without the vertices that BH no longer rejects, after alpha or p has changed."""
        return self.within(self._passes_bh())

    def within(self, keep: Bools) -> "Problem":
        """With only the vertices to `keep`."""
        if keep.all():
            return replace(self, above=None)
        thinned_graph = None
        if self.thinned_graph is not None:
            thinned_graph = self.thinned_graph.induced(keep)
        return replace(
            self,
            vertices=self.vertices[keep],
            graph=self.graph.induced(keep),
            thinned_graph=thinned_graph,
            above=None,
        )

    @cached_property
    def unthinned(self) -> "Problem":
        """With all edges, for procedures whose guarantee the thinned graph would void."""
        if self.thinned_graph is None:
            return self
        return replace(self, thinned_graph=None)

    @cached_property
    def lead_clumping(self) -> "Clumping":
        """`clumping`, or else one by p alone, in which ties go to the earlier row."""
        if self.clumping is not None:
            return self.clumping
        ranked = np.lexsort((self.vertices, self.p[self.vertices]))
        return Clumping(self.p, self.m, self.vertices, self.graph, ranked)

    @cached_property
    def of_leads(self) -> "Problem":
        """The problem among the leads, strongest first. No two of them are joined."""
        clumping = self.lead_clumping
        rows = clumping.rows[clumping.leads]
        return Problem(
            clumping.p, clumping.m, self.alpha, rows, Graph.edgeless(len(rows)), self.deadline
        )

    @cached_property
    def of_peaks(self) -> "Problem":
        """The problem among the peaks, at this alpha."""
        assert self.peaks is not None, "a run that has no signals refuses to be asked for them"
        return self.peaks.at(self.alpha)

    def _passes_bh(self) -> Bools:
        levels = self.levels
        return levels <= step_up_count(levels)


@dataclass(frozen=True)
class Answer:
    """Rows. The exact rejections hold the proven ones, and may hold any of the undecided."""

    proven: Ints
    undecided: Ints = field(default_factory=lambda: np.empty(0, np.int64))


# Clumping.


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
