"""BH, and the step down from it.

U1(M)   = BH(M)
Uk+1(M) = { j : level[j] ≤ |Uk(M ∪ N[j] − {j})| }
"""

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.floors import Shape, step_up_floors
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Budget, Procedure, Verdicts, candidates_by
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.range_counts import RangeCounts


class BH(Procedure):
    def __init__(self, components: Components, levels: Ints) -> None:
        nobody = Overlap.empty(len(levels))
        super().__init__(
            components, levels, ~nobody.members, nobody, Overlap(~nobody.members, nobody.own)
        )
        self._at_most = np.cumsum(np.bincount(levels, minlength=len(levels) + 1))

    def count(self, masked: Ints) -> int:
        """BH's number of rejections without these vertices."""
        levels, r = np.sort(self.levels[masked]), self.graph.size
        while (passing := int(self._at_most[r] - levels.searchsorted(r, "right"))) < r:
            r = passing
        return r

    def counts_without_neighbours(self, vertices: Ints) -> Ints:
        """`count` for each of these vertices' neighbours, all at once."""
        graph, counts, pending = (
            self.graph,
            np.full(len(vertices), self.graph.size),
            np.arange(len(vertices)),
        )
        ranges = RangeCounts(self.levels)
        while len(pending):
            self.deadline.check()
            (runs, offsets), r = graph.runs_of(own := vertices[pending]), counts[pending]
            around = ranges.at_most(
                graph.starts[runs], graph.stops[runs], np.repeat(r, np.diff(offsets))
            )
            masked = np.add.reduceat(around, offsets[:-1]) - (self.levels[own] <= r)
            counts[pending] = np.minimum(self._at_most[r] - masked, r)
            pending = pending[counts[pending] < r]
        return counts

    def threshold_floors(self, shape: Shape) -> Ints:
        return step_up_floors(self._at_most, np.arange(shape[1]))[None, :]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.count(mask.vertices))

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return bool(self.levels[vertex] <= self.count(mask.vertices))


class StepDown(Procedure):
    """A vertex masks its neighbours, and stays."""

    inner: Procedure

    def threshold_floors(self, shape: Shape) -> Ints:
        return 1 + self.inner.floors.counts(shape)  # (B4)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        own = mask.plus(vertex, around[self.support.members[around] & (around != vertex)])
        return self.inner.at_least(own, int(self.levels[vertex]), budget.deeper())


class UpperIterate(StepDown):
    """The support is every vertex: one that the last iterate does not reject still counts in those before it."""

    def __init__(self, inner: Procedure) -> None:
        self.inner, self._inner_candidates = inner, Overlap.of(inner.graph, inner.candidates)
        candidates = inner.candidates & candidates_by(self._inner_candidates, inner.levels)
        everyone = Overlap(np.ones(inner.graph.size, bool), inner.graph.degrees + 1)
        super().__init__(inner.components, inner.levels, candidates, inner.base, everyone)

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return self.ceilings_from(self.inner.verdicts(mask), self._inner_candidates, vertices)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if isinstance(self.inner, BH) and mask == NO_MASK:
            passing = self.levels[
                vertices := verdicts.open_vertices
            ] <= self.inner.counts_without_neighbours(vertices)
            verdicts.record(vertices[passing], True)
            verdicts.record(vertices[~passing], False)
