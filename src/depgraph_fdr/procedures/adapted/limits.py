"""The limits: IndBH(∞) is the step up from itself, and SU the step down from itself.

Equal consecutive iterates don't prove a limit. But a step refers to a larger mask, so the
recursion ends, and bounds from both sides cut it short.
"""

from functools import cached_property

import numpy as np

from depgraph_fdr.procedures.adapted.floors import Shape, shape_for
from depgraph_fdr.procedures.adapted.masks import Mask, Overlap
from depgraph_fdr.procedures.adapted.procedure import Procedure, within_ceilings
from depgraph_fdr.procedures.adapted.step_down import StepDown
from depgraph_fdr.procedures.adapted.step_up import IndBH, StepUp
from depgraph_fdr.procedures.adapted.verdicts import Budget, Verdicts
from depgraph_fdr.procedures.levels import step_up_count
from depgraph_fdr.runtime.arrays import Bools, Ints

# Rounds of (B7). Each gives a valid table, so these only weigh its cost against its use.
_LEAST_ROUNDS = 10
_MOST_ROUNDS = 25


class _Limit(Procedure):
    """A procedure that is its own inner one. Its candidates are its support (B4)."""

    indbh: IndBH

    def threshold_floors(self, shape: Shape) -> Ints:
        return self._whole_table

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        # Nothing is known under this mask yet, so every unmasked candidate is counted.
        unmasked_count = self.candidate_count - len(mask.vertices)
        at_best = Verdicts(proven=unmasked_count, open={}, ruled_out=mask.vertices)
        return self.ceilings_from(at_best, self.support, vertices)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B5) Each vertex that is ruled out lowers the ceilings of the rest."""
        while verdicts.open:
            vertices = verdicts.open_vertices
            ceilings = self.ceilings_from(verdicts, self.support, vertices)
            failing = vertices[self.levels[vertices] > ceilings]
            if not len(failing):
                return
            verdicts.record(failing, False)

    @cached_property
    def _whole_table(self) -> Ints:
        """(B7) Floors on the threshold: start from IndBH's, and feed the counts back in."""
        shape = shape_for(self.base.member_count, self.candidate_count)
        candidates = np.flatnonzero(self.candidates)
        thresholds = np.repeat(self.indbh.threshold_floors(shape), shape.columns, axis=1)
        for rounds_done in range(_MOST_ROUNDS):
            self.deadline.check()
            by_count = 1 + self.floors.sure_counts(thresholds, candidates, shape)
            any_rose = np.any(by_count > thresholds)
            first_rose = by_count[0, 0] > thresholds[0, 0]  # the entry for no mask
            thresholds = np.maximum(thresholds, by_count)
            if not any_rose or (rounds_done >= _LEAST_ROUNDS and not first_rose):
                break
        return thresholds


class IndBHLimit(_Limit, StepUp):
    """IndBH(∞)."""

    def __init__(self, indbh: IndBH) -> None:
        super().__init__(self, indbh, _limit_candidates(indbh))


class SU(_Limit, StepDown):
    """The most powerful graph-adapted procedure."""

    def __init__(self, indbh: IndBH) -> None:
        self.indbh = indbh
        support = _limit_candidates(indbh)
        super().__init__(self, indbh.components, indbh.levels, support.members, indbh.base, support)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        [is_isolated] = self._are_isolated(self.verdicts(mask), np.array([vertex]))
        if is_isolated:
            return None  # its mask would add nothing, so it is left to `propagate`
        return super().judge(mask, vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B8) Vertices with no possible neighbour step up together, as in BH."""
        super().propagate(mask, verdicts)
        vertices = verdicts.open_vertices
        isolated = vertices[self._are_isolated(verdicts, vertices)]
        still_needed = self.levels[isolated] - verdicts.proven
        verdicts.record(isolated[still_needed <= step_up_count(still_needed)], True)

    def _are_isolated(self, verdicts: Verdicts, vertices: Ints) -> Bools:
        """Which of these open vertices have no neighbour that may still be rejected."""
        ruled_out_around = self.graph.count_among(vertices, verdicts.ruled_out)
        return self.support.around[vertices] - ruled_out_around == 1


def _limit_candidates(indbh: IndBH) -> Overlap:
    """Candidates that all pass (B5) among themselves. A limit depends on no others (B6)."""
    candidates = Overlap.of(indbh.graph, np.ones(indbh.graph.size, bool))
    while True:
        passing = indbh.candidates | within_ceilings(candidates, indbh.levels)
        if np.array_equal(passing, candidates.members):
            return candidates
        indbh.deadline.check()
        candidates = Overlap.of(indbh.graph, passing)
