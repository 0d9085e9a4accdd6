"""The limits: IndBH(∞) is the step up from itself, and SU the step down from itself.

Equal consecutive iterates don't prove a limit. A step refers to a larger mask, and bounds from both sides cut that
recursion short.
"""

from functools import cached_property

import numpy as np

from depgraph_fdr.procedures.adapted.floors import Shape, row_of
from depgraph_fdr.procedures.adapted.masks import Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Budget, Procedure, Verdicts, candidates_by
from depgraph_fdr.procedures.adapted.step_down import StepDown
from depgraph_fdr.procedures.adapted.step_up import IndBH, StepUp
from depgraph_fdr.procedures.levels import step_up_count
from depgraph_fdr.runtime.arrays import Ints

_LEAST_ROUNDS, _ROUNDS = 10, 25


class _Limit(Procedure):
    indbh: IndBH

    def threshold_floors(self, shape: Shape) -> Ints:
        return self._thresholds

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        unmasked = Verdicts(self.candidate_count - len(mask.vertices), {}, mask.vertices)
        return self.ceilings_from(unmasked, self.support, vertices)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B5) Each vertex that is ruled out lowers the ceilings of the rest."""
        while len(vertices := verdicts.open_vertices):
            failing = self.levels[vertices] > self.ceilings_from(verdicts, self.support, vertices)
            if not failing.any():
                return
            verdicts.record(vertices[failing], False)

    @cached_property
    def _thresholds(self) -> Ints:
        """(B7) Start from IndBH's floors, and feed the counts back in. Every round gives a valid table."""
        shape = (int(row_of(int(self.base.members.sum()))) + 1, self.candidate_count + 1)
        thresholds = np.repeat(self.indbh.threshold_floors(shape), shape[1], axis=1)
        top = 0
        for done in range(_ROUNDS):
            self.deadline.check()
            counts = self.floors.survivors(thresholds, np.flatnonzero(self.candidates), shape)
            gain, thresholds = np.max(counts + 1 - thresholds), np.maximum(thresholds, 1 + counts)
            if gain <= 0 or (done >= _LEAST_ROUNDS and thresholds[0, 0] == top):
                break
            top = thresholds[0, 0]
        return thresholds


class IndBHLimit(_Limit, StepUp):
    def __init__(self, indbh: IndBH) -> None:
        super().__init__(indbh, _own_support(indbh))
        self.inner = self


class SU(_Limit, StepDown):
    def __init__(self, indbh: IndBH) -> None:
        support = _own_support(indbh)
        super().__init__(indbh.components, indbh.levels, support.members, indbh.base, support)
        self.inner, self.indbh = self, indbh

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        if len(self._isolated(self.verdicts(mask), np.array([vertex]))):
            return None  # its mask would add nothing
        return super().judge(mask, vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B8) Vertices with no possible neighbour step up together, as in BH."""
        super().propagate(mask, verdicts)
        isolated = self._isolated(verdicts, verdicts.open_vertices)
        needed = self.levels[isolated] - verdicts.proven
        verdicts.record(isolated[needed <= step_up_count(needed)], True)

    def _isolated(self, verdicts: Verdicts, vertices: Ints) -> Ints:
        return vertices[
            self.support.own[vertices] == 1 + self.graph.count_among(vertices, verdicts.ruled_out)
        ]


def _own_support(indbh: IndBH) -> Overlap:
    """Candidates that all pass (B5) among themselves. A limit depends on no others (B6)."""
    support = Overlap.of(indbh.graph, np.ones(indbh.graph.size, bool))
    while not np.array_equal(
        fewer := indbh.candidates | candidates_by(support, indbh.levels), support.members
    ):
        indbh.deadline.check()
        support = Overlap.of(indbh.graph, fewer)
    return support
