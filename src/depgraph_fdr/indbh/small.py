"""The limits and the upper iterates of a small problem, with sets as integers.

One locus has few independent signals, so each mask changes the count by much, and the tables of
floors say little. Here a mask is given by the vertices that it leaves alive. Those are cut down to
what may still be rejected (B6), which makes most masks equal.

Twin vertices have the same closed neighbourhood, and are decided together (B13).
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags
from depgraph_fdr.graph.bitsets import highest, indices, lowest, members, pack
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.indbh.floors import NO_MASK, Bounds
from depgraph_fdr.indbh.recursion import IndBH
from depgraph_fdr.runtime import Deadline

# With more vertices, one pass over the bitsets costs more than the tables of floors do.
SMALL_PROBLEM = 2500


class SmallProblem:
    """A small graph and its levels as bitsets, and the bounds that need no recursion.

    The vertices get places in order of level, and bit i of a set is the vertex in place i.
    """

    def __init__(self, graph: Graph, levels: Ints, deadline: Deadline) -> None:
        self.deadline = deadline
        self.vertex_at = np.argsort(levels, kind="stable")
        self.levels: list[int] = levels[self.vertex_at].tolist()  # by place
        self.everyone = _first_places(graph.size)
        # For each r, the vertices with a level of at most r.
        self.up_to = [_first_places(bisect_right(self.levels, r)) for r in range(graph.size + 2)]

        place_of = np.argsort(self.vertex_at)
        self.neighbourhoods: list[int] = []  # by place
        sharing: dict[int, int] = defaultdict(int)
        for place, vertex in enumerate(self.vertex_at.tolist()):
            around = pack(flags(graph.size, place_of[graph.neighbourhood(vertex)]))
            self.neighbourhoods.append(around)
            sharing[around] |= _only(place)
        # Each pair is a set of twin vertices and all that lies outside their neighbourhood.
        # Plain pairs unpack the quickest in the inner loops.
        self.twins_and_outside = [
            (twins, self.everyone ^ around) for around, twins in sharing.items()
        ]

    def to_bits(self, chosen: Bools) -> int:
        """The set for a flag on each of the graph's vertices."""
        return pack(chosen[self.vertex_at])

    def to_flags(self, bits: int) -> Bools:
        return flags(len(self.vertex_at), self.vertex_at[indices(bits)])

    def rejected_by_bh(self, alive: int) -> int:
        """Drop the levels above the number of vertices left, until there are none to drop."""
        while True:
            passing = alive & self.up_to[alive.bit_count()]
            if passing == alive:
                return alive
            alive = passing

    def carried_by_level_one(self, alive: int, among: int) -> int:
        """Those of `among` that pass by counting only the alive of level 1, which always pass."""
        up_to = self.up_to
        counted = alive & up_to[1]
        passing = 0
        for twins, outside in self.twins_and_outside:
            if twins & among:
                threshold = 1 + (counted & outside).bit_count()
                passing |= twins & up_to[threshold]
        return passing & among

    def within_ceilings(self, alive: int) -> int:
        """Drop the vertices that fail (B5) among the alive ones, until all that are left pass."""
        up_to = self.up_to
        while True:
            before = alive
            for twins, outside in self.twins_and_outside:
                alive_twins = twins & alive
                if not alive_twins:
                    continue
                ceiling = 1 + (alive & outside).bit_count()
                passing = alive_twins & up_to[ceiling]
                if passing != alive_twins:
                    alive ^= alive_twins ^ passing
            if alive == before:
                return alive

    def greedy_certificate(self, alive: int) -> int:
        """The largest certificate met while taking each vertex that fits, from the lowest up."""
        taken = 0
        certificate = 0
        while alive:
            place = lowest(alive)
            taken |= _only(place)
            alive &= ~self.neighbourhoods[place]
            if self.levels[place] <= taken.bit_count():
                certificate = taken
        return certificate


def _only(place: int) -> int:
    """The set of one vertex."""
    return 1 << place


def _first_places(count: int) -> int:
    return (1 << count) - 1


# IndBH(∞) and SU.


@dataclass
class _Known:
    """The limit under one mask lies between two sets. The proven support themselves (B12)."""

    proven: int
    possible: int

    @property
    def open(self) -> int:
        return self.possible & ~self.proven


class _Choice(NamedTuple):
    """The vertex to decide next."""

    place: int
    twins: int  # the vertices with the same neighbourhood, itself included
    outside: int  # all that is not in that neighbourhood


class _SmallLimit(ABC):
    """The search that both limits share. They differ in how they decide one vertex."""

    def __init__(self, problem: SmallProblem, *, decides_isolated: bool) -> None:
        self._problem = problem
        self._decides_isolated = decides_isolated
        self._known: dict[int, _Known] = {}  # by the alive vertices

    def narrowing_bounds(self, start: Bounds) -> Iterator[Bounds]:
        """Bounds on the limit, from those given and ever closer, until they meet."""
        problem = self._problem
        known = self._known_among(problem.to_bits(start.possible))
        known.proven |= problem.to_bits(start.proven)
        while True:
            yield Bounds(problem.to_flags(known.proven), problem.to_flags(known.possible))
            if not known.open:
                return
            self._decide_more(known, hoping_to_pass=True)

    @abstractmethod
    def _decide_more(self, known: _Known, *, hoping_to_pass: bool) -> None:
        """Decide at least one open vertex, by choice one that is likely to go the hoped-for way."""

    def _known_among(self, alive: int) -> _Known:
        """What is known when all but the alive vertices are masked."""
        if alive in self._known:
            return self._known[alive]
        problem = self._problem
        problem.deadline.check()
        possible = problem.within_ceilings(alive)
        if possible not in self._known:
            proven = problem.carried_by_level_one(possible, among=possible)
            proven |= problem.greedy_certificate(possible)
            self._known[possible] = _Known(proven, possible)
        self._known[alive] = self._known[possible]
        return self._known[alive]

    def _rejects_at_least(self, known: _Known, count: int) -> bool:
        while True:
            passes_needed = count - known.proven.bit_count()
            failures_needed = known.possible.bit_count() - count + 1
            if passes_needed <= 0:
                return True
            if failures_needed <= 0:
                return False
            self._decide_more(known, hoping_to_pass=passes_needed <= failures_needed)

    def _choose(self, known: _Known, hoping_to_pass: bool) -> _Choice | None:
        """The open vertex with the least or the greatest level as a share of its ceiling."""
        levels = self._problem.levels
        possible = known.possible
        possible_count = possible.bit_count()
        still_open = known.open
        place_in = lowest if hoping_to_pass else highest

        options = []
        for twins, outside in self._problem.twins_and_outside:
            open_twins = twins & still_open
            if not open_twins:
                continue
            ceiling = 1 + (possible & outside).bit_count()
            is_isolated = ceiling == possible_count
            if self._decides_isolated or not is_isolated:
                place = place_in(open_twins)
                options.append((levels[place] / ceiling, place, twins, outside))
        if not options:
            return None
        _share, place, twins, outside = min(options) if hoping_to_pass else max(options)
        return _Choice(place, twins, outside)

    def _record_pass(self, known: _Known, choice: _Choice, inner: _Known) -> None:
        """Prove the vertex and all that follows. `inner` is what is known under its own mask."""
        problem = self._problem
        lower_twins = choice.twins & problem.up_to[problem.levels[choice.place]]  # (B13)

        # (B12) What is proven under the mask counts for every vertex with no neighbour in it.
        still_open = known.open
        supporters = inner.proven
        supported = 0
        for twins, outside in problem.twins_and_outside:
            if twins & still_open and supporters & outside == supporters:
                supported |= twins
        supported &= problem.up_to[1 + supporters.bit_count()]
        known.proven |= known.possible & (lower_twins | supported)

    def _record_failure(self, known: _Known, choice: _Choice, ceiling: int) -> None:
        """Rule out the vertex, its twins from its level or above `ceiling`, and what follows."""
        problem = self._problem
        highest_passing = min(ceiling, problem.levels[choice.place] - 1)
        failing = choice.twins & ~problem.up_to[highest_passing]
        known.possible = problem.within_ceilings(known.possible & ~failing)


class SmallIndBHLimit(_SmallLimit):
    """IndBH(∞): a vertex passes by the count outside its neighbourhood, or by a certificate."""

    def __init__(self, problem: SmallProblem, indbh: IndBH) -> None:
        super().__init__(problem, decides_isolated=True)
        self._indbh = indbh

    def _decide_more(self, known: _Known, *, hoping_to_pass: bool) -> None:
        choice = self._choose(known, hoping_to_pass)
        assert choice is not None
        inner = self._known_among(known.possible & choice.outside)
        passes = self._rejects_at_least(inner, self._problem.levels[choice.place] - 1)
        if not passes:
            # The whole certificate is proven, so that the proven still support themselves.
            certificate = self._certificate(choice.place, known.possible)
            known.proven |= certificate
            passes = certificate != 0

        known.proven |= inner.proven  # (B1)
        if passes:
            self._record_pass(known, choice, inner)
        else:
            ceiling = max(1 + inner.possible.bit_count(), self._indbh.certificates.ceiling)
            self._record_failure(known, choice, ceiling)

    def _certificate(self, place: int, alive: int) -> int:
        """A certificate among the alive vertices that holds this one; empty if there is none."""
        problem = self._problem
        vertex = int(problem.vertex_at[place])
        if not self._indbh.candidates[vertex]:
            return 0
        mask = NO_MASK.plus(vertex, np.flatnonzero(~problem.to_flags(alive)))
        certificate = self._indbh.certificates.certificate(vertex, mask)
        return problem.to_bits(flags(len(problem.levels), certificate))


class SmallSU(_SmallLimit):
    """SU: a vertex stays under its own mask, and the isolated ones step up together."""

    def __init__(self, problem: SmallProblem) -> None:
        super().__init__(problem, decides_isolated=False)

    def _decide_more(self, known: _Known, *, hoping_to_pass: bool) -> None:
        choice = self._choose(known, hoping_to_pass)
        if choice is None:  # only isolated vertices are open
            self._step_up_isolated(known)
            known.possible = known.proven
            return

        level = self._problem.levels[choice.place]
        inner = self._known_among((known.possible & choice.outside) | _only(choice.place))
        passes = self._rejects_at_least(inner, level)
        known.proven |= inner.proven  # (B1)
        if passes:
            self._record_pass(known, choice, inner)
            self._step_up_isolated(known)
        else:
            self._record_failure(known, choice, ceiling=level - 1)

    def _step_up_isolated(self, known: _Known) -> None:
        """(B8) Prove the open vertices with no possible neighbour that pass together, as in BH."""
        problem = self._problem
        lowest_first = reversed(list(members(known.open)))
        counted = known.proven
        for place in lowest_first:
            is_isolated = known.possible & problem.neighbourhoods[place] == _only(place)
            if not is_isolated:
                continue
            counted |= _only(place)
            if problem.levels[place] <= counted.bit_count():
                known.proven = counted


# The upper iterates.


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
            threshold = self._rejected(k - 1, others | _only(place)).bit_count()
            if problem.levels[place] <= threshold:
                break  # and so do its twins of lower levels (B13)
            twins ^= _only(place)
        return twins
