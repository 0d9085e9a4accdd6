"""One set of p-values at one alpha, with the graph among those that can be rejected."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.solver import Solver
from depgraph_fdr.procedures.leads import Clumping
from depgraph_fdr.procedures.levels import step_up_count, to_levels
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.runtime.deadline import Deadline

# Solved components are worth sharing while BH still rejects more than this share of them.
_SHARED_WHILE = 0.5


@dataclass(frozen=True)
class Answer:
    """Rows. The exact rejections hold the proven ones, and may hold any of the undecided."""

    proven: Ints
    undecided: Ints = field(default_factory=lambda: np.empty(0, np.int64))


class _WarmStart(NamedTuple):
    """Work that was done at a larger alpha, and still holds."""

    solver: Solver
    components: Components | None  # where the graph is the same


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
    clumping: Clumping | None = None
    peaks: "Problem | None" = None
    main_alpha: float | None = None
    warm_start: _WarmStart | None = None

    @property
    def levels(self) -> Ints:
        """The level of each vertex."""
        return to_levels(self.p[self.vertices], self.m, self.alpha)

    @cached_property
    def solver(self) -> Solver:
        """It is kept, since the graph-adapted procedures share their work."""
        start = self.warm_start
        if start is not None and start.components is not None:
            return Solver(start.components, self.levels, start.solver)
        graph = self.graph if self.thinned_graph is None else self.thinned_graph
        above = None if start is None else start.solver
        return Solver(Components(graph, self.deadline), self.levels, above)

    def at(self, alpha: float) -> "Problem":
        """The same problem at an alpha that is no larger."""
        if alpha == self.alpha:
            return self
        return replace(self, alpha=alpha).narrowed()

    def warm_at(self, alpha: float) -> "Problem":
        """Like `at`, and quicker, but for IndBH(k) alone: vertices that BH drops may stay."""
        lower = replace(self, alpha=alpha)
        passing = lower._passes_bh()
        if passing.sum() > _SHARED_WHILE * len(passing):
            return replace(lower, warm_start=_WarmStart(self.solver, self.solver.components))
        return replace(lower.within(passing), warm_start=_WarmStart(self.solver, None))

    def narrowed(self) -> "Problem":
        """Without the vertices that BH no longer rejects, after alpha or p has changed."""
        return self.within(self._passes_bh())

    def within(self, keep: Bools) -> "Problem":
        """With only the vertices to `keep`."""
        if keep.all():
            return replace(self, warm_start=None)
        thinned_graph = None
        if self.thinned_graph is not None:
            thinned_graph = self.thinned_graph.induced(keep)
        return replace(
            self,
            vertices=self.vertices[keep],
            graph=self.graph.induced(keep),
            thinned_graph=thinned_graph,
            warm_start=None,
        )

    @cached_property
    def unthinned(self) -> "Problem":
        """With all edges, for procedures whose guarantee the thinned graph would void."""
        if self.thinned_graph is None:
            return self
        return replace(self, thinned_graph=None)

    @cached_property
    def lead_clumping(self) -> Clumping:
        if self.clumping is not None:
            return self.clumping
        return Clumping.by_p(self.p, self.m, self.vertices, self.graph)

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
