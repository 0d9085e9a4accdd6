"""IndBH, and the step up from it.

R1(M)   = { j : level[j] ≤ G(M ∪ N[j]) }
Rk+1(M) = R1(M) ∪ { j : level[j] ≤ 1 + |Rk(M ∪ N[j])| }
"""

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.bands import Bands
from depgraph_fdr.procedures.adapted.certificates import Certificates
from depgraph_fdr.procedures.adapted.floors import GRID, Shape
from depgraph_fdr.procedures.adapted.masks import Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Budget, Procedure, Verdicts, candidates_by
from depgraph_fdr.runtime.arrays import Ints


class IndBH(Procedure):
    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        self.certificates = Certificates(components, levels, ceiling)
        base = Overlap.of(components.graph, self.certificates.base_set)
        super().__init__(
            components,
            levels,
            levels <= self.certificates.ceiling,
            base,
            Overlap.empty(len(levels)),
        )
        self.bands = Bands(self.graph, levels, self.certificates.ceiling, self.deadline)

    def threshold_floors(self, shape: Shape) -> Ints:
        return self.certificates.floors(np.flatnonzero(self.base.members), GRID[: shape[0]])[
            :, None
        ]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.certificates.ceiling)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        level = int(self.levels[vertex])
        # Whether any certificate is large enough is a question that many vertices share, and may spare dear ones.
        if budget.effort and self.certificates.reaches(mask, level, 0, budget.effort) is False:
            return False
        return self.certificates.reaches(mask.around(self.graph, vertex), level, 1, budget.effort)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B2) with a set that is made for this mask, which is larger than what it leaves of the base set."""
        if not self.bands.decide(1, mask, verdicts, self.candidates):
            largest, independent = self.certificates.under(mask)
            vertices = verdicts.open_vertices
            floors = self.certificates.floors(
                independent, self.graph.count_among(vertices, independent)
            )
            verdicts.record(vertices[self.levels[vertices] <= floors], True)
            verdicts.record(vertices[self.levels[vertices] > largest], False)


class StepUp(Procedure):
    """A vertex masks itself and its neighbours. The support is the candidates of the procedure within."""

    inner: Procedure

    def __init__(self, indbh: IndBH, support: Overlap) -> None:
        self.indbh = indbh
        candidates = indbh.candidates | candidates_by(support, indbh.levels)
        super().__init__(indbh.components, indbh.levels, candidates, indbh.base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        return np.maximum(
            1 + self.inner.floors.counts(shape), self.indbh.threshold_floors(shape)
        )  # (B4)

    def ceilings_from(self, verdicts: Verdicts, overlap: Overlap, vertices: Ints) -> Ints:
        return np.maximum(
            super().ceilings_from(verdicts, overlap, vertices), self.indbh.certificates.ceiling
        )

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        own = mask.plus(vertex, around[self.support.members[around]])  # (B6)
        verdict = self.inner.at_least(own, int(self.levels[vertex]) - 1, budget.deeper())
        if verdict or not self.indbh.candidates[vertex]:
            return verdict
        certified = self.indbh.judge(mask, vertex, budget)
        return verdict if certified is False else certified


class LowerIterate(StepUp):
    """IndBH(k), given IndBH(k - 1). That sees only the part of a mask in its own candidates (B6)."""

    def __init__(self, k: int, inner: Procedure, indbh: IndBH) -> None:
        super().__init__(indbh, Overlap.of(inner.graph, inner.candidates))
        self.k, self.inner = k, inner

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return self.ceilings_from(
            self.inner.verdicts(mask.within(self.inner.candidates)), self.support, vertices
        )

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return super().judge(mask.within(self.inner.candidates), vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B1) What IndBH(k - 1) has proven stays rejected."""
        if len(vertices := verdicts.open_vertices):
            verdicts.record(
                vertices[self.inner.proven(mask.within(self.inner.candidates), vertices)], True
            )

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        self.indbh.bands.decide(self.k, mask, verdicts, self.inner.candidates)
