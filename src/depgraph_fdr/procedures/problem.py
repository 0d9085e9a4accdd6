"""One set of p-values at one alpha, and any procedure on it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.methods import Method
from depgraph_fdr.procedures import classical
from depgraph_fdr.procedures.adapted.calibrated import calibrated
from depgraph_fdr.procedures.adapted.pruned import su_pruned
from depgraph_fdr.procedures.adapted.solver import STEP_DOWN_LIMIT, STEP_UP_LIMIT, Solver
from depgraph_fdr.procedures.leads import LeadRule, Spacing, clump
from depgraph_fdr.procedures.levels import step_up_count, to_levels
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.runtime.deadline import Deadline, OutOfWork, Whereabouts

UPPER_BOUND_ITERATE = 4
_MOST = 0.5
MODEST_WORK = 6.0  # in the units of Deadline.check


@dataclass(frozen=True)
class Answer:
    """The exact rejections hold the proven ones, and may hold any of the undecided."""

    proven: Ints
    undecided: Ints = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True)
class Problem:
    """Rejections are returned as indices into p, where NaN marks what was not tested."""

    p: Floats
    m: int
    alpha: float
    vertices: Ints  # BH's rejections, in the order of the graph's vertices
    graph: Graph
    deadline: Deadline
    seed: int = 0
    shape: GraphShape | None = None  # of the whole graph, for bygraph
    lead_rule: LeadRule = field(default_factory=LeadRule)
    among_tags: "Problem | None" = (
        None  # with its own m. Its graph also holds other rows, whose p is NaN
    )
    opposed: Graph | None = (
        None  # for one-sided tests: the edges that the graph-adapted procedures need
    )

    run_alpha: float | None = None  # where this problem is one of a run's further levels

    def at(self, alpha: float) -> "Problem":
        """The same problem at an alpha that is no larger."""
        if alpha == self.alpha:
            return self
        return replace(
            self, alpha=alpha, among_tags=self.among_tags and replace(self.among_tags, alpha=alpha)
        ).narrowed()

    def just_below(self, alpha: float) -> "Problem":
        """`at`, for IndBH(k) alone. It shares the solved components, for as long as BH rejects most of them."""
        levels = to_levels(self.p[self.vertices], self.m, alpha)
        if (keep := levels <= step_up_count(levels)).sum() > _MOST * len(keep):
            below, components = replace(self, alpha=alpha), self.solver.components
        else:
            below = replace(self, alpha=alpha).within(keep)
            levels, components = (
                levels[keep],
                Components(below.opposed or below.graph, self.deadline),
            )
        vars(below)["solver"] = Solver(components, levels, self.solver)
        return below

    def narrowed(self) -> "Problem":
        """Without the vertices that BH no longer rejects, after alpha or p has changed."""
        levels = to_levels(self.p[self.vertices], self.m, self.alpha)
        return self.within(levels <= step_up_count(levels))

    def within(self, keep: Bools) -> "Problem":
        opposed = self.opposed and self.opposed.induced(keep)
        return replace(
            self, vertices=self.vertices[keep], graph=self.graph.induced(keep), opposed=opposed
        )

    @cached_property
    def solver(self) -> Solver:
        graph = self.opposed or self.graph
        return Solver(
            Components(graph, self.deadline), to_levels(self.p[self.vertices], self.m, self.alpha)
        )

    @property
    def for_leads(self) -> "Problem":
        return self.among_tags or self

    @cached_property
    def spacing(self) -> Spacing | None:
        return self.lead_rule.spacing(self.vertices)

    @cached_property
    def ranked(self) -> Ints:
        """The vertices that could be leads, from the strongest down."""
        known = np.flatnonzero(~np.isnan(p := self.p[self.vertices]))
        return known[self.lead_rule.ranking(self.vertices[known], p[known])]

    @cached_property
    def leads(self) -> Ints:
        """The vertices that are rejected leads, strongest first."""
        leads = clump(self.ranked, self.graph, self.spacing)
        return leads[classical.bh(self.p[self.vertices[leads]], self.m, self.alpha)]

    def reject(self, method: Method, wanted: Bools | None = None) -> Ints:
        """With `wanted`, IndBH(k) may leave out rejections among the other vertices."""
        if method.family == "leads":
            return self.for_leads.vertices[self.for_leads.leads]
        if method.family in classical.CLASSICAL:
            # Each of these rejects within BH's set, which spares a pass over all p-values.
            return self.vertices[
                classical.CLASSICAL[method.family](self.p[self.vertices], self.m, self.alpha)
            ]
        if method.family == "bygraph":
            assert self.shape is not None
            return (
                classical.bh(self.p, self.m, self.shape.bygraph_alpha(self.alpha))
                if self.m
                else self.vertices
            )
        if not len(self.vertices):
            return self.vertices
        if self.opposed and not method.is_adapted:
            return replace(self, opposed=None).reject(method)
        with self._noting(method):
            if method.is_adapted:
                return self.vertices[self.solver.indbh(_depth(method), wanted)]
            if method.family == "su-pruned":
                return self.vertices[su_pruned(self.solver, self.seed)]
            return self.vertices[
                calibrated(self.solver, method.k, self.p[self.vertices] * self.m / self.alpha)
            ]

    def nearly(self, method: Method, share: float) -> Answer:
        """Exact if a modest budget allows. Else the undecided are at most this share of the proven."""
        if share and method.is_adapted and len(self.vertices):
            with self._noting(method):
                with suppress(OutOfWork), self.deadline.budget(MODEST_WORK):
                    self.solver.settle(_depth(method))
                self.solver.settle(
                    _depth(method), lambda proven, possible: possible - proven <= share * proven
                )
            return self._known(method)
        return Answer(self.reject(method))

    def as_far_as(self, method: Method, work: float) -> Answer:
        """What this much work proves, or the time that is left."""
        try:
            with self.deadline.budget(work):
                return Answer(self.reject(method))
        except LimitError:
            return self._known(method)

    def upper_bound(self) -> int:
        """No graph-adapted procedure rejects more than this. It has no FDR guarantee of its own."""
        return (
            int(self.solver.upper_iterate(UPPER_BOUND_ITERATE).sum()) if len(self.vertices) else 0
        )

    def _known(self, method: Method) -> Answer:
        proven, possible = self._bounds(method)
        return Answer(self.vertices[proven], self.vertices[possible & ~proven])

    def _bounds(self, method: Method) -> tuple[Bools, Bools]:
        if method.is_adapted:
            return self.solver.known(_depth(method))
        everyone = np.ones(len(self.vertices), bool)
        calibrating = method.family == "calibrated" and not self.opposed
        return self.solver.known(method.k + 1)[0] if calibrating else ~everyone, everyone

    @contextmanager
    def _noting(self, method: Method) -> Iterator[None]:
        def note(where: Whereabouts) -> None:
            proven, possible = self._bounds(method)
            where.method, where.bounds = method.name, (int(proven.sum()), int(possible.sum()))
            where.alpha = None if self.run_alpha in (None, self.alpha) else self.alpha
            if where.vertices is not None:
                where.is_clique = self.graph.is_clique(where.vertices)
                where.vertices = self.vertices[where.vertices]

        with self.deadline.noting(note), self.deadline.speaking_up():
            yield


def _depth(method: Method) -> int:
    return {"indbh-inf": STEP_UP_LIMIT, "su": STEP_DOWN_LIMIT}.get(method.family, method.k)
