"""The graph-adapted procedures for one set of levels, which share their work."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property

import numpy as np

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.limits import SU, IndBHLimit
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask
from depgraph_fdr.procedures.adapted.procedure import Budget, Procedure, Verdicts
from depgraph_fdr.procedures.adapted.small import SMALL_PROBLEM, SmallProblem
from depgraph_fdr.procedures.adapted.step_down import BH, UpperIterate
from depgraph_fdr.procedures.adapted.step_up import IndBH, LowerIterate
from depgraph_fdr.runtime.arrays import Bools, Ints, flags
from depgraph_fdr.runtime.deadline import OutOfWork, Whereabouts

_TRIAL_WORK = 0.4
Enough = Callable[[int, int], bool]  # given the numbers of proven and of possible rejections
# The limits stand in the nesting of (B1) as if they were these iterates, which lie past any K that can be named.
STEP_UP_LIMIT, STEP_DOWN_LIMIT = 10**10, 10**11


class Solver:
    """Vertices that BH doesn't reject may be in the graph; they get a level that nothing reaches."""

    def __init__(self, components: Components, levels: Ints, above: "Solver | None" = None) -> None:
        """`above` is a solver at a larger alpha, whose certificates are no smaller."""
        self.components, self.graph, self.deadline = (
            components,
            components.graph,
            components.deadline,
        )
        self.levels = np.minimum(levels, self.graph.size + 2)
        self._ceiling: int = min(above._ceiling, self.graph.size) if above else self.graph.size
        self._lower: list[Procedure] = []
        self._limits: dict[bool, Procedure] = {}

    @cached_property
    def first(self) -> IndBH:
        first = IndBH(self.components, self.levels, self._ceiling)
        self._ceiling = first.certificates.ceiling
        return first

    @cached_property
    def bh(self) -> BH:
        return BH(self.components, self.levels)

    def indbh(self, k: int, wanted: Bools | None = None) -> Bools:
        """With `wanted`, the answer is exact only for those vertices."""
        self.settle(k, wanted=wanted)
        return self.known(k)[0]

    def settle(self, k: int, enough: Enough = operator.eq, wanted: Bools | None = None) -> None:
        """Work on IndBH(k), or on a limit, until enough is known. `known` has the result, also after a LimitError."""
        # Each step of the recursion masks a vertex, so it has ended after as many steps as there are.
        with self._noting(k), _without_recursion_error():
            if k <= self.graph.size + 1:
                self._pass_over(self.lower_iterate(k), NO_MASK, map(Budget, Effort), enough, wanted)
            else:
                self._settle_limit(k, enough)

    def known(self, k: int) -> tuple[Bools, Bools]:
        """What is proven so far and what is possible, by all the procedures that were begun (B1)."""
        proven, possible = self.levels == 1, self.levels <= self.graph.size
        limits = [
            (STEP_UP_LIMIT if upwards else STEP_DOWN_LIMIT, each)
            for upwards, each in self._limits.items()
        ]
        k = max(k, STEP_UP_LIMIT) if k > self.graph.size + 1 else k
        for own, procedure in [*enumerate(self._lower, 1), *limits]:
            if verdicts := procedure.known.get(NO_MASK):
                left = procedure.candidates & ~flags(len(proven), verdicts.ruled_out)
                proven |= left & ~flags(len(proven), verdicts.open_vertices) & (own <= k)
                possible &= left | (own < k)
        return proven, possible

    def upper_iterate(self, k: int) -> Bools:
        """The kth iterate from BH. It holds what any graph-adapted procedure rejects."""
        procedure: Procedure = self.bh
        for _ in range(k - 1):
            procedure = UpperIterate(procedure)
        verdicts = procedure.verdicts(NO_MASK)
        with self._trial() if k > 2 else nullcontext():
            self._pass_over(procedure, NO_MASK, [Budget(Effort.FREE)])
        if verdicts.open:
            return SmallProblem(self.first).upper_iterate(k, self._lower_start())
        return procedure.candidates & ~flags(self.graph.size, verdicts.ruled_out)

    def count_without(self, k: int, vertex: int) -> int:
        """IndBH(k)'s number of rejections once a vertex and its neighbours are masked."""
        procedure, mask = (
            self.lower_iterate(min(k, self.graph.size + 1)),
            NO_MASK.around(self.graph, vertex),
        )
        with _without_recursion_error():
            self._pass_over(procedure, mask, map(Budget, Effort))
        return procedure.verdicts(mask).proven

    def lower_iterate(self, k: int) -> Procedure:
        self._lower = self._lower or [self.first]
        while len(self._lower) < k:
            self._pass_over(self._lower[-1], NO_MASK, [Budget(Effort.FREE)])
            self._lower.append(LowerIterate(len(self._lower) + 1, self._lower[-1], self.first))
        return self._lower[k - 1]

    def _lower_start(self) -> Bools:
        self._pass_over(self.lower_iterate(3), NO_MASK, [Budget(Effort.FREE)])
        return self.known(min(3, self.graph.size + 1))[0]

    def _settle_limit(self, k: int, enough: Enough) -> None:
        if (upwards := k != STEP_DOWN_LIMIT) not in self._limits:
            self._limits[upwards] = (IndBHLimit if upwards else SU)(self.first)
        verdicts = (limit := self._limits[upwards]).verdicts(NO_MASK)

        def learn(proven: Bools, possible: Bools) -> None:
            vertices = verdicts.open_vertices
            verdicts.record(vertices[proven[vertices]], True)
            verdicts.record(vertices[~possible[vertices]], False)

        if verdicts.open:
            self._lower_start()
            learn(*self.known(k))
        budgets = (
            Budget(Effort(min(depth // 2, Effort.EXACT)), depth) for depth in itertools.count(1)
        )
        with self._trial():
            self._pass_over(limit, NO_MASK, budgets, enough)
        if not enough(verdicts.proven, verdicts.possible):
            for bounds in SmallProblem(self.first).limit(*self.known(k), upwards=upwards):
                learn(*bounds)
                if enough(verdicts.proven, verdicts.possible):
                    break

    def _pass_over(
        self,
        procedure: Procedure,
        mask: Mask,
        budgets: Iterable[Budget],
        enough: Enough = operator.eq,
        wanted: Bools | None = None,
    ) -> None:
        """Cheap passes first: what they decide often makes the dear questions needless."""

        def done(verdicts: Verdicts) -> bool:
            return enough(verdicts.proven, verdicts.possible) or (
                wanted is not None and not wanted[verdicts.open_vertices].any()
            )

        for budget in budgets:
            if done(procedure.verdicts(mask)):
                return
            procedure.settle(mask, budget, done, among=wanted)

    @contextmanager
    def _trial(self) -> Iterator[None]:
        """The floors settle most problems at once. A small one that they don't is left to bitsets."""
        if self.graph.size > SMALL_PROBLEM:
            yield
            return
        with suppress(OutOfWork), self.deadline.budget(_TRIAL_WORK):
            yield

    def _noting(self, k: int) -> AbstractContextManager[None]:
        def note(where: Whereabouts) -> None:
            proven, possible = self.known(k)
            if where.vertices is None and (possible & ~proven).any():
                where.vertices = self.graph.neighbourhood(
                    int(np.argmax(self.graph.degrees * (possible & ~proven)))
                )

        return self.deadline.noting(note)


@contextmanager
def _without_recursion_error() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError(
            "the recursion is too deep for this graph. Use indbhK with a smaller K."
        ) from None
