"""BH, and the step down from it.

U1(M)   = BH(M)
Uk+1(M) = { j : level[j] ≤ |Uk(M ∪ N[j] − {j})| }
"""

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.floors import Shape, step_up_floors
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Procedure, within_ceilings
from depgraph_fdr.procedures.adapted.verdicts import Budget, Verdicts
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.range_counts import RangeCounts


class BH(Procedure):
    """U1. Every vertex is a candidate and counts, and none masks its neighbours."""

    def __init__(self, components: Components, levels: Ints) -> None:
        size = len(levels)
        everyone = np.ones(size, bool)
        support = Overlap(everyone, around=np.zeros(size, np.int32))
        super().__init__(components, levels, everyone, Overlap.empty(size), support)
        self._at_most = np.cumsum(np.bincount(levels, minlength=size + 1))  # levels up to each r

    def count_without(self, masked: Ints) -> int:
        """BH's number of rejections without these vertices, found from above."""
        masked_levels = np.sort(self.levels[masked])
        count = self.graph.size
        while True:
            passing = int(self._at_most[count] - masked_levels.searchsorted(count, "right"))
            if passing >= count:
                return count
            count = passing

    def counts_without_neighbours(self, vertices: Ints) -> Ints:
        """For each of these vertices, BH's number of rejections without its neighbours."""
        levels_in_ranges = RangeCounts(self.levels)
        counts = np.full(len(vertices), self.graph.size)
        pending = np.arange(len(vertices))
        while len(pending):
            self.deadline.check()
            before = counts[pending]
            masked = self._neighbours_up_to(levels_in_ranges, vertices[pending], before)
            after = np.minimum(self._at_most[before] - masked, before)
            counts[pending] = after
            pending = pending[after < before]
        return counts

    def threshold_floors(self, shape: Shape) -> Ints:
        floors = step_up_floors(self._at_most, np.arange(shape.columns))
        return floors[None, :]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.count_without(mask.vertices))

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return bool(self.levels[vertex] <= self.count_without(mask.vertices))

    def _neighbours_up_to(self, ranges: RangeCounts, vertices: Ints, limits: Ints) -> Ints:
        """How many neighbours each vertex has with a level up to that vertex's limit."""
        runs, offsets = self.graph.runs_of(vertices)
        run_limits = np.repeat(limits, np.diff(offsets))
        in_runs = ranges.at_most(self.graph.starts[runs], self.graph.stops[runs], run_limits)
        with_itself = np.add.reduceat(in_runs, offsets[:-1])
        return with_itself - (self.levels[vertices] <= limits)


class StepDown(Procedure):
    """A vertex masks its neighbours and stays, and counts what the inner procedure rejects."""

    def __init__(
        self,
        inner: Procedure,
        components: Components,
        levels: Ints,
        candidates: Bools,
        base: Overlap,
        support: Overlap,
    ) -> None:
        self.inner = inner
        super().__init__(components, levels, candidates, base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        return 1 + self.inner.floors.counts(shape)  # (B4)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        neighbours = around[self.support.members[around] & (around != vertex)]
        own_mask = mask.plus(vertex, neighbours)
        return self.inner.rejects_at_least(own_mask, int(self.levels[vertex]), budget.deeper())


class UpperIterate(StepDown):
    """Uk+1, given Uk as the inner procedure."""

    def __init__(self, inner: Procedure) -> None:
        self._inner_candidates = Overlap.of(inner.graph, inner.candidates)
        candidates = inner.candidates & within_ceilings(self._inner_candidates, inner.levels)
        # A vertex that the last iterate does not reject still counts in those before it.
        support = Overlap(np.ones(inner.graph.size, bool), around=inner.graph.degrees + 1)
        super().__init__(inner, inner.components, inner.levels, candidates, inner.base, support)

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return self.ceilings_from(self.inner.verdicts(mask), self._inner_candidates, vertices)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if isinstance(self.inner, BH) and mask == NO_MASK:
            vertices = verdicts.open_vertices
            thresholds = self.inner.counts_without_neighbours(vertices)
            verdicts.record_each(vertices, self.levels[vertices] <= thresholds)
