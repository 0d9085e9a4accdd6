"""The upper iterates of a small problem."""

from depgraph_fdr.graph.independent_sets.bitsets import members
from depgraph_fdr.procedures.adapted.small.problem import SmallProblem, only
from depgraph_fdr.runtime.arrays import Bools


class SmallUpperIterates:
    """Uk under any mask, remembered by what BH rejects under it."""

    def __init__(self, problem: SmallProblem) -> None:
        self._problem = problem
        self._remembered: dict[tuple[int, int], int] = {}  # by k and BH's rejections

    def rejections(self, k: int, proven: Bools) -> Bools:
        """Uk's rejections, for k ≥ 2. `proven` flags some that are known already."""
        problem = self._problem
        by_bh = problem.rejected_by_bh(problem.everyone)
        return problem.to_flags(self._step_down(k, by_bh, problem.to_bits(proven)))

    def _rejected(self, k: int, alive: int) -> int:
        """Uk's rejections when all but the alive vertices are masked."""
        by_bh = self._problem.rejected_by_bh(alive)
        if k == 1:
            return by_bh
        if (k, by_bh) not in self._remembered:
            self._remembered[k, by_bh] = self._step_down(k, by_bh, 0)
        return self._remembered[k, by_bh]

    def _step_down(self, k: int, alive: int, rejected: int) -> int:
        """Uk from Uk-1. BH rejects all the alive vertices, and Uk is known to hold `rejected`."""
        problem = self._problem
        problem.deadline.check()
        inner = self._rejected(k - 1, alive)
        if k > 2:
            rejected |= problem.carried_by_level_one(alive, among=inner)

        undecided = inner & ~rejected
        for twins, outside in problem.twins_and_outside:
            pending = twins & undecided
            if not pending:
                continue
            ceiling = 1 + (inner & outside).bit_count()  # (B5)
            pending &= problem.up_to[ceiling]
            if pending:
                rejected |= self._passing_twins(k, pending, alive & outside)
        return rejected

    def _passing_twins(self, k: int, twins: int, others: int) -> int:
        """Which of some twins Uk rejects. `others` are the alive outside their neighbourhood."""
        problem = self._problem
        floor = 1 + self._rejected(k - 1, others).bit_count()  # (B4)
        for place in members(twins & ~problem.up_to[floor]):  # from the highest level down
            threshold = self._rejected(k - 1, others | only(place)).bit_count()
            if problem.levels[place] <= threshold:
                break  # and so do its twins of lower levels (B13)
            twins ^= only(place)
        return twins
