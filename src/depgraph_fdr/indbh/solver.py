"""The graph-adapted procedures for one set of levels: the entrance to this package.

docs/algorithm.md explains the terms, and states the bounds that the code names, such as (B3).
"""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.independent_sets import Effort
from depgraph_fdr.indbh.blocks import BlockSolver, Partition, partition_of
from depgraph_fdr.indbh.floors import (
    NO_MASK,
    STEP_DOWN_LIMIT,
    STEP_UP_LIMIT,
    Bounds,
    Budget,
    Decisions,
    Enough,
    Mask,
)
from depgraph_fdr.indbh.recursion import (
    BH,
    SU,
    IndBH,
    IndBHLimit,
    LowerIterate,
    Procedure,
    UpperIterate,
)
from depgraph_fdr.indbh.small import (
    SMALL_PROBLEM,
    SmallIndBHLimit,
    SmallProblem,
    SmallSU,
    SmallUpperIterates,
)
from depgraph_fdr.levels import TOLERANCE, step_up_count
from depgraph_fdr.runtime import Activity, OutOfWork

# How much work the floors get on a small problem, in the units of Deadline.check.
_TRIAL_WORK = 0.4
# This iterate is cheap, and proves most of what the limits and the upper iterates reject.
_STARTING_ITERATE = 3

_FREE_PASS = (Budget(Effort.FREE),)
_EVERY_EFFORT = tuple(Budget(effort) for effort in Effort)


class Solver:
    """The procedures share their work, so ask one solver about them all.

    A graph of a few disjoint cliques is solved by counts per block. Any other graph, and any
    question for which those counts would take too long, goes to the general solver.

    In every method, `k` names IndBH(k). Where limits are allowed, it may also be STEP_UP_LIMIT for
    IndBH(∞) or STEP_DOWN_LIMIT for SU.
    """

    def __init__(self, components: Components, levels: Ints, above: "Solver | None" = None) -> None:
        """
        Args:
            components: The graph. It may hold vertices that BH doesn't reject.
            levels: One for each vertex.
            above: A solver for the same p-values at a larger alpha, whose work gives a start.
        """
        self.components = components
        self.graph = components.graph
        self.deadline = components.deadline
        # No threshold reaches this level, and tables need not go beyond it.
        self.levels = np.minimum(levels, self.graph.size + 2)

        certificate_ceiling = self.graph.size
        if above is not None:
            certificate_ceiling = min(certificate_ceiling, above._general.certificate_ceiling)
        self._general: GeneralSolver = GeneralSolver(components, self.levels, certificate_ceiling)

        self._partition: Partition | None
        if above is not None and above.graph is self.graph:
            self._partition = above._partition
        else:
            self._partition = partition_of(self.graph)
        self._by_blocks = None
        if self._partition is not None:
            self._by_blocks = BlockSolver(self._partition, self.levels, self.deadline)

    def indbh(self, k: int, wanted: Bools | None = None) -> Bools:
        """The rejections of IndBH(k) or a limit. With `wanted`, exact only for those vertices."""
        self.settle(k, wanted=wanted)
        return self.known(k).proven

    def settle(self, k: int, enough: Enough = operator.eq, wanted: Bools | None = None) -> None:
        """Work on IndBH(k) or a limit, until enough is known or the `wanted` vertices are decided.

        `known` has the result, also after a LimitError.
        """
        with self._blaming_an_open_vertex(k), _without_recursion_error():
            if self._by_blocks is None:
                self._general.settle(k, enough, wanted, None)
            elif not self._by_blocks.settle(k, enough):
                self._general.settle(k, enough, wanted, self._by_blocks.known(k))

    def known(self, k: int) -> Bounds:
        """What the work so far proves of IndBH(k) or a limit, and what it leaves possible."""
        proven, possible = self._general.known(k)
        if self._by_blocks is not None:
            by_blocks = self._by_blocks.known(k)
            proven |= by_blocks.proven
            possible &= by_blocks.possible
        return Bounds(proven, possible)

    def upper_iterate(self, k: int) -> Bools:
        """The kth iterate from BH. It holds what any graph-adapted procedure rejects."""
        if self._by_blocks is not None and k > 1:
            thresholds = self._by_blocks.upper_thresholds(k)
            if thresholds is not None:
                return self.levels <= thresholds
        return self._general.upper_iterate(k)

    def bh_counts_without_neighbours(self, vertices: Ints) -> Ints:
        """For some of U2's rejections, BH's count once each one's neighbours are masked."""
        if self._by_blocks is not None:
            thresholds = self._by_blocks.upper_thresholds(2)
            assert thresholds is not None  # U2 has only one case for each block
            return thresholds[vertices]
        return self._general.bh.counts_without_neighbours(vertices)

    def count_without(self, k: int, vertex: int) -> int:
        """IndBH(k)'s number of rejections once a vertex and its neighbours are masked."""
        if self._by_blocks is not None:
            count = self._by_blocks.count_without(k, vertex)
            if count is not None:
                return count
        with _without_recursion_error():
            return self._general.count_without(k, vertex)

    def count_beside(self, k: int, vertex: int, level: int) -> int:
        """IndBH(k)'s other rejections if a vertex has this level and its neighbours are masked."""
        if self._by_blocks is not None:
            count = self._by_blocks.count_beside(k, vertex, level)
            if count is not None:
                return count
        levels = self.levels.copy()
        levels[self.graph.neighbourhood(vertex)] = self.graph.size + 2
        levels[vertex] = level
        rejected = Solver(self.components, levels).indbh(k)
        return int(rejected.sum()) - int(rejected[vertex])

    def threshold(self, k: int, vertex: int) -> int:
        """The highest level at which IndBH(k) would reject a vertex."""
        by_count = 1
        if k > 1:
            by_count += self.count_without(k - 1, vertex)
        if self._by_blocks is not None:
            return max(by_count, self._by_blocks.certificate_threshold(vertex))
        mask = NO_MASK.around(self.graph, vertex)
        return self._general.indbh.certificates.threshold(mask, by_count)

    def certificate(self, vertex: int) -> Ints:
        """A certificate that holds the vertex, sorted; empty if IndBH does not reject it."""
        if self._by_blocks is not None:
            return self._by_blocks.certificate(vertex)
        return self._general.indbh.certificates.certificate(vertex)

    def _blaming_an_open_vertex(self, k: int) -> AbstractContextManager[None]:
        """If time runs out, name the largest neighbourhood of a vertex that is still open."""

        def note(activity: Activity) -> None:
            proven, possible = self.known(k)
            is_open = possible & ~proven
            if activity.vertices is None and is_open.any():
                busiest = int(np.argmax(self.graph.degrees * is_open))
                activity.vertices = self.graph.neighbourhood(busiest)

        return self.deadline.noting(note)


@contextmanager
def _without_recursion_error() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        message = "the recursion is too deep for this graph. Use indbhK with a smaller K."
        raise LimitError(message) from None


# The general solver: which procedure is worked on, in what order and how hard.


class GeneralSolver:
    """The procedures on any graph. Its methods are those of `Solver`, which describes them."""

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
            procedure.decisions(NO_MASK).learn(start)
        _pass_over(procedure, NO_MASK, _EVERY_EFFORT, enough, wanted)

    def known(self, k: int) -> Bounds:
        """(B1) What a lower procedure proves is in, and what a higher one rules out is out."""
        if k > self._last_iterate:
            k = max(k, STEP_UP_LIMIT)
        size = self._graph.size
        proven = self._levels == 1
        possible = self._levels <= size
        for other_k, procedure in self._begun.items():
            decisions = procedure.known.get(NO_MASK)
            if decisions is None:
                continue
            not_ruled_out = procedure.candidates & ~flags(size, decisions.ruled_out)
            if other_k <= k:
                proven |= not_ruled_out & ~flags(size, decisions.open_vertices)
            if other_k >= k:
                possible &= not_ruled_out
        return Bounds(proven, possible)

    def upper_iterate(self, k: int) -> Bools:
        procedure: Procedure = self.bh
        for _ in range(k - 1):
            procedure = UpperIterate(procedure)
        decisions = procedure.decisions(NO_MASK)
        if k <= 2:
            _pass_over(procedure, NO_MASK, _FREE_PASS)
        else:
            with self._trial():
                _pass_over(procedure, NO_MASK, _FREE_PASS)

        if decisions.open:
            self._begin_from_below()
            proven = self.known(min(_STARTING_ITERATE, self._last_iterate)).proven
            return SmallUpperIterates(self._small_problem).rejections(k, proven)
        return procedure.candidates & ~flags(self._graph.size, decisions.ruled_out)

    def count_without(self, k: int, vertex: int) -> int:
        procedure = self.lower_iterate(min(k, self._last_iterate))
        mask = NO_MASK.around(self._graph, vertex)
        _pass_over(procedure, mask, _EVERY_EFFORT)
        return procedure.decisions(mask).proven

    def lower_iterate(self, k: int) -> Procedure:
        """IndBH(k). Each iterate before it has had a free pass, whose decisions it starts from."""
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
        decisions = limit.decisions(NO_MASK)
        if start is not None:
            decisions.learn(start)
        if decisions.open:
            self._begin_from_below()
            decisions.learn(self.known(k))

        with self._trial():
            _pass_over(limit, NO_MASK, _ever_deeper_budgets(), enough)
        if enough(decisions.proven, decisions.possible):
            return

        problem = self._small_problem
        on_bitsets = SmallSU(problem) if is_su else SmallIndBHLimit(problem, self.indbh)
        for bounds in on_bitsets.narrowing_bounds(self.known(k)):
            decisions.learn(bounds)
            if enough(decisions.proven, decisions.possible):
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
    """Decide the open vertices with each budget in turn, until enough is known.

    Cheap passes come first, since what they decide often makes the dear questions needless.
    """

    def is_done(decisions: Decisions) -> bool:
        if enough(decisions.proven, decisions.possible):
            return True
        return wanted is not None and not np.any(wanted[decisions.open_vertices])

    for budget in budgets:
        if is_done(procedure.decisions(mask)):
            return
        procedure.settle(mask, budget, is_done, among=wanted)


def _ever_deeper_budgets() -> Iterator[Budget]:
    """The effort rises at every second step of depth."""
    for depth in itertools.count(1):
        effort = Effort(min(depth // 2, Effort.EXACT))
        yield Budget(effort, depth)


# Conditional calibration, with IndBH(k) as the initial procedure.
#
# Let β(l) be the size of {i} ∪ IndBH(k) when i's neighbours are masked and i has level l. With
# u = p·m/alpha, i is rejected if the integral of 1/β(⌈t⌉) from 0 to u is at most 1.
#
# β falls as l rises, so this needs u ≤ β(1), and β(1) is at most BH's count with p set to 0.
# That is BH's own test: nothing outside BH's rejections can pass, and no further edges are needed.


def calibrated(solver: Solver, k: int, scaled_p: Floats) -> Bools:
    """The rejections, as a flag for each vertex. `scaled_p` is u = p·m/alpha for each vertex."""
    # These have a u of at most the least value of β.
    rejected = solver.indbh(k + 1)

    # An isolated vertex of level 1 raises every other threshold by one, as if levels fell by one.
    boosted = Solver(solver.components, np.maximum(solver.levels - 1, 1))
    boosted_rejections = boosted.indbh(k)
    outside = int(boosted_rejections.sum()) - solver.graph.count_around(boosted_rejections)
    may_pass = solver.levels <= 1 + outside  # (B5) bounds β(1)

    for vertex in np.flatnonzero(may_pass & ~rejected).tolist():
        beta_at_one = 1 + boosted.count_without(k, vertex)
        if solver.levels[vertex] <= beta_at_one:
            rejected[vertex] = _integral_passes(solver, k, vertex, scaled_p[vertex], beta_at_one)
    return rejected


def _integral_passes(solver: Solver, k: int, vertex: int, u: float, beta_at_one: int) -> bool:
    """Find β at ever more levels, until the sums below and above the integral agree."""
    own_level = int(solver.levels[vertex])
    # IndBH(k + 1) does not reject the vertex, so at its own level it helps no other.
    beta = {1: beta_at_one, own_level: 1 + solver.count_without(k, vertex)}
    last_part = (u - own_level + 1) / beta[own_level]
    while True:
        # Between two levels at which β is known, it lies between their values.
        gaps = list(itertools.pairwise(sorted(beta)))
        least_parts = [(high - low) / beta[low] for low, high in gaps]
        doubts = [(high - low - 1) * (1 / beta[high] - 1 / beta[low]) for low, high in gaps]

        least = math.fsum(least_parts) + last_part
        if least > 1 + TOLERANCE:
            return False
        if least + math.fsum(doubts) <= 1 + TOLERANCE:
            return True

        low, high = gaps[doubts.index(max(doubts))]
        middle = (low + high) // 2
        beta[middle] = 1 + solver.count_beside(k, vertex, middle)


# Pruned SU: stopped after one step from BH, and made valid by random pruning.


def su_pruned(solver: Solver, seed: int) -> Bools:
    """The rejections, as a flag for each vertex. The vertices must be BH's rejections.

    One uniform number is drawn for each vertex, in order. Each of U2's rejections gets a new level:
    its draw times BH's count without its neighbours. BH on those levels is the answer.
    """
    size = solver.graph.size
    kept = np.flatnonzero(solver.upper_iterate(2))
    draws = np.random.default_rng(seed).random(size)[kept]

    # BH's own count bounds each vertex's. A vertex that passes with it needs no exact count.
    new_levels = np.ceil(draws * size).astype(np.int64)
    unsure = np.flatnonzero(new_levels > step_up_count(new_levels))
    exact_counts = solver.bh_counts_without_neighbours(kept[unsure])
    new_levels[unsure] = np.ceil(draws[unsure] * exact_counts)
    return flags(size, kept[new_levels <= step_up_count(new_levels)])
