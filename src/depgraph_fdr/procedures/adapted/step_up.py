"""IndBH, and the step up from it.

R1(M)   = { j : level[j] ≤ G(M ∪ N[j]) }
Rk+1(M) = R1(M) ∪ { j : level[j] ≤ 1 + |Rk(M ∪ N[j])| }
"""

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.bands import Bands
from depgraph_fdr.procedures.adapted.certificates import Certificates
from depgraph_fdr.procedures.adapted.floors import Shape, base_losses
from depgraph_fdr.procedures.adapted.masks import Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Procedure, within_ceilings
from depgraph_fdr.procedures.adapted.verdicts import Budget, Verdicts
from depgraph_fdr.runtime.arrays import Ints


class IndBH(Procedure):
    """R1. Its thresholds count no rejections, so its support is empty."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self.certificates = Certificates(components, levels, ceiling)
        candidates = levels <= self.certificates.ceiling
        base = Overlap.of(components.graph, self.certificates.base_set)
        super().__init__(components, levels, candidates, base, Overlap.empty(len(levels)))
        self.bands = Bands(self.graph, levels, self.certificates.ceiling, self.deadline)

    def threshold_floors(self, shape: Shape) -> Ints:
        base_set = np.flatnonzero(self.base.members)
        floors = self.certificates.floors(base_set, base_losses(shape.rows))
        return floors[:, None]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.certificates.ceiling)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        level = int(self.levels[vertex])
        if budget.effort > Effort.FREE:
            # Many vertices share this question, whose answer may spare each a dear one of its own.
            any_is_large_enough = self.certificates.reaches(mask, level, 0, budget.effort)
            if any_is_large_enough is False:
                return False
        own_mask = mask.around(self.graph, vertex)
        return self.certificates.reaches(own_mask, level, 1, budget.effort)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if self.bands.are_worth_using(1, verdicts):
            self.bands.decide(1, mask, verdicts, self.candidates)
            return

        # (B2) with a set made for this mask, which is larger than what it leaves of the base set.
        ceiling, independent = self.certificates.ceiling_and_witness(mask)
        vertices = verdicts.open_vertices
        losses = self.graph.count_among(vertices, independent)
        floors = self.certificates.floors(independent, losses)
        verdicts.record(vertices[self.levels[vertices] <= floors], True)
        verdicts.record(vertices[self.levels[vertices] > ceiling], False)


class StepUp(Procedure):
    """A vertex masks itself and its neighbours, and counts what the inner procedure rejects."""

    def __init__(self, inner: Procedure, indbh: IndBH, support: Overlap) -> None:
        """`support` is the inner procedure's candidates."""
        self.inner = inner
        self.indbh = indbh
        candidates = indbh.candidates | within_ceilings(support, indbh.levels)
        super().__init__(indbh.components, indbh.levels, candidates, indbh.base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        by_count = 1 + self.inner.floors.counts(shape)  # (B4)
        return np.maximum(by_count, self.indbh.threshold_floors(shape))

    def ceilings_from(self, verdicts: Verdicts, candidates: Overlap, vertices: Ints) -> Ints:
        by_count = super().ceilings_from(verdicts, candidates, vertices)
        return np.maximum(by_count, self.indbh.certificates.ceiling)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        own_mask = mask.plus(vertex, around[self.support.members[around]])  # (B6)
        others_needed = int(self.levels[vertex]) - 1
        by_count = self.inner.rejects_at_least(own_mask, others_needed, budget.deeper())
        if by_count or not self.indbh.candidates[vertex]:
            return by_count

        by_certificate = self.indbh.judge(mask, vertex, budget)
        if by_certificate is False:
            return by_count
        return by_certificate


class LowerIterate(StepUp):
    """IndBH(k), given IndBH(k - 1) as the inner procedure."""

    def __init__(self, k: int, inner: Procedure, indbh: IndBH) -> None:
        super().__init__(inner, indbh, Overlap.of(inner.graph, inner.candidates))
        self.k = k

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        inner_verdicts = self.inner.verdicts(self._trimmed(mask))
        return self.ceilings_from(inner_verdicts, self.support, vertices)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return super().judge(self._trimmed(mask), vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B1) What IndBH(k - 1) has proven stays rejected."""
        if verdicts.open:
            vertices = verdicts.open_vertices
            is_proven = self.inner.are_proven(self._trimmed(mask), vertices)
            verdicts.record(vertices[is_proven], True)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if self.indbh.bands.are_worth_using(self.k, verdicts):
            self.indbh.bands.decide(self.k, mask, verdicts, self.inner.candidates)

    def _trimmed(self, mask: Mask) -> Mask:
        """(B6) The inner procedure sees only the part of a mask in its own candidates."""
        return mask.within(self.inner.candidates)
