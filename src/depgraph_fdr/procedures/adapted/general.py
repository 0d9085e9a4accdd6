"""The procedures on any graph: which of them is worked on, in what order and how hard."""

import itertools
import operator
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.limits import SU, IndBHLimit
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask
from depgraph_fdr.procedures.adapted.nesting import STEP_DOWN_LIMIT, STEP_UP_LIMIT, Bounds, Enough
from depgraph_fdr.procedures.adapted.procedure import Procedure
from depgraph_fdr.procedures.adapted.small.limits import SmallIndBHLimit, SmallSU
from depgraph_fdr.procedures.adapted.small.problem import SMALL_PROBLEM, SmallProblem
from depgraph_fdr.procedures.adapted.small.upper import SmallUpperIterates
from depgraph_fdr.procedures.adapted.step_down import BH, UpperIterate
from depgraph_fdr.procedures.adapted.step_up import IndBH, LowerIterate
from depgraph_fdr.procedures.adapted.verdicts import Budget, Verdicts
from depgraph_fdr.runtime.arrays import Bools, Ints, flags
from depgraph_fdr.runtime.deadline import OutOfWork

# How much work the floors get on a small problem, in the units of Deadline.check.
_TRIAL_WORK = 0.4
# This iterate is cheap, and proves most of what the limits and the upper iterates reject.
_STARTING_ITERATE = 3

_FREE_PASS = (Budget(Effort.FREE),)
_EVERY_EFFORT = tuple(Budget(effort) for effort in Effort)


class GeneralSolver:
    """Its methods are those of `Solver`, which describes them."""

    def __init__(self, components: Components, levels: Ints, certificate_ceiling: int) -> None:
        """`certificate_ceiling` is any upper bound on G(∅)."""
        self.certificate_ceiling = certificate_ceiling
        self._components = components
        self._graph = components.graph
        self._deadline = components.deadline
        self._levels = levels
        # Each step of the recursion masks a vertex, so from this k on IndBH(k) is the limit.
        self._last_iterate = self._graph.size + 1
        self._begun: dict[int, Procedure] = {}  # by k

    @cached_property
    def indbh(self) -> IndBH:
        indbh = IndBH(self._components, self._levels, self.certificate_ceiling)
        self.certificate_ceiling = indbh.certificates.ceiling
        return indbh

    @cached_property
    def bh(self) -> BH:
        return BH(self._components, self._levels)

    def settle(self, k: int, enough: Enough, wanted: Bools | None, start: Bounds | None) -> None:
        """`start` is what is known already by other means."""
        if k > self._last_iterate:
            self._settle_limit(max(k, STEP_UP_LIMIT), enough, start)
            return
        procedure = self.lower_iterate(k)
        if start is not None:
            procedure.verdicts(NO_MASK).learn(start)
        _pass_over(procedure, NO_MASK, _EVERY_EFFORT, enough, wanted)

    def known(self, k: int) -> Bounds:
        """(B1) What a lower procedure proves is in, and what a higher one rules out is out."""
        if k > self._last_iterate:
            k = max(k, STEP_UP_LIMIT)
        size = self._graph.size
        proven = self._levels == 1
        possible = self._levels <= size
        for other_k, procedure in self._begun.items():
            verdicts = procedure.known.get(NO_MASK)
            if verdicts is None:
                continue
            not_ruled_out = procedure.candidates & ~flags(size, verdicts.ruled_out)
            if other_k <= k:
                proven |= not_ruled_out & ~flags(size, verdicts.open_vertices)
            if other_k >= k:
                possible &= not_ruled_out
        return Bounds(proven, possible)

    def upper_iterate(self, k: int) -> Bools:
        procedure: Procedure = self.bh
        for _ in range(k - 1):
            procedure = UpperIterate(procedure)
        verdicts = procedure.verdicts(NO_MASK)
        if k <= 2:
            _pass_over(procedure, NO_MASK, _FREE_PASS)
        else:
            with self._trial():
                _pass_over(procedure, NO_MASK, _FREE_PASS)

        if verdicts.open:
            self._begin_from_below()
            proven = self.known(min(_STARTING_ITERATE, self._last_iterate)).proven
            return SmallUpperIterates(self._small_problem).rejections(k, proven)
        return procedure.candidates & ~flags(self._graph.size, verdicts.ruled_out)

    def count_without(self, k: int, vertex: int) -> int:
        procedure = self.lower_iterate(min(k, self._last_iterate))
        mask = NO_MASK.around(self._graph, vertex)
        _pass_over(procedure, mask, _EVERY_EFFORT)
        return procedure.verdicts(mask).proven

    def lower_iterate(self, k: int) -> Procedure:
        """IndBH(k). Each iterate before it has had a free pass, whose verdicts it starts from."""
        self._begun[1] = self.indbh
        for next_k in range(2, k + 1):
            if next_k not in self._begun:
                inner = self._begun[next_k - 1]
                _pass_over(inner, NO_MASK, _FREE_PASS)
                self._begun[next_k] = LowerIterate(next_k, inner, self.indbh)
        return self._begun[k]

    @cached_property
    def _small_problem(self) -> SmallProblem:
        return SmallProblem(self._graph, self._levels, self._deadline)

    def _begin_from_below(self) -> None:
        """Prove what is cheap to prove, for `known` to report."""
        _pass_over(self.lower_iterate(_STARTING_ITERATE), NO_MASK, _FREE_PASS)

    def _settle_limit(self, k: int, enough: Enough, start: Bounds | None) -> None:
        """First with the tables of floors, and then, on a small problem, with bitsets."""
        is_su = k == STEP_DOWN_LIMIT
        if k not in self._begun:
            self._begun[k] = SU(self.indbh) if is_su else IndBHLimit(self.indbh)
        limit = self._begun[k]
        verdicts = limit.verdicts(NO_MASK)
        if start is not None:
            verdicts.learn(start)
        if verdicts.open:
            self._begin_from_below()
            verdicts.learn(self.known(k))

        with self._trial():
            _pass_over(limit, NO_MASK, _ever_deeper_budgets(), enough)
        if enough(verdicts.proven, verdicts.possible):
            return

        problem = self._small_problem
        on_bitsets = SmallSU(problem) if is_su else SmallIndBHLimit(problem, self.indbh)
        for bounds in on_bitsets.narrowing_bounds(self.known(k)):
            verdicts.learn(bounds)
            if enough(verdicts.proven, verdicts.possible):
                return

    @contextmanager
    def _trial(self) -> Iterator[None]:
        """The floors settle most problems at once. Stop early on a small one that they don't."""
        if self._graph.size > SMALL_PROBLEM:
            yield
            return
        with suppress(OutOfWork), self._deadline.budget(_TRIAL_WORK):
            yield


def _pass_over(
    procedure: Procedure,
    mask: Mask,
    budgets: Iterable[Budget],
    enough: Enough = operator.eq,
    wanted: Bools | None = None,
) -> None:
    """Judge the open vertices with each budget in turn, until enough is known.

    Cheap passes come first, since what they decide often makes the dear questions needless.
    """

    def is_done(verdicts: Verdicts) -> bool:
        if enough(verdicts.proven, verdicts.possible):
            return True
        return wanted is not None and not np.any(wanted[verdicts.open_vertices])

    for budget in budgets:
        if is_done(procedure.verdicts(mask)):
            return
        procedure.settle(mask, budget, is_done, among=wanted)


def _ever_deeper_budgets() -> Iterator[Budget]:
    """The effort rises at every second step of depth."""
    for depth in itertools.count(1):
        effort = Effort(min(depth // 2, Effort.EXACT))
        yield Budget(effort, depth)
