"""IndBH(∞) and SU on a small problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import members
from depgraph_fdr.procedures.adapted.masks import NO_MASK
from depgraph_fdr.procedures.adapted.nesting import Bounds
from depgraph_fdr.procedures.adapted.small.problem import (
    SmallProblem,
    highest_place,
    lowest_place,
    only,
)
from depgraph_fdr.procedures.adapted.step_up import IndBH
from depgraph_fdr.runtime.arrays import flags


@dataclass
class _Known:
    """The limit under one mask lies between two sets. The proven support themselves (B12)."""

    proven: int
    possible: int

    @property
    def open(self) -> int:
        return self.possible & ~self.proven


class _Choice(NamedTuple):
    """The vertex to judge next."""

    place: int
    twins: int  # the vertices with the same neighbourhood, itself included
    outside: int  # all that is not in that neighbourhood


class _SmallLimit(ABC):
    """The search that both limits share. They differ in how they judge one vertex."""

    def __init__(self, problem: SmallProblem, *, judges_isolated: bool) -> None:
        self._problem = problem
        self._judges_isolated = judges_isolated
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
        place_in = lowest_place if hoping_to_pass else highest_place

        options = []
        for twins, outside in self._problem.twins_and_outside:
            open_twins = twins & still_open
            if not open_twins:
                continue
            ceiling = 1 + (possible & outside).bit_count()
            is_isolated = ceiling == possible_count
            if self._judges_isolated or not is_isolated:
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
        super().__init__(problem, judges_isolated=True)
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
        super().__init__(problem, judges_isolated=False)

    def _decide_more(self, known: _Known, *, hoping_to_pass: bool) -> None:
        choice = self._choose(known, hoping_to_pass)
        if choice is None:  # only isolated vertices are open
            self._step_up_isolated(known)
            known.possible = known.proven
            return

        level = self._problem.levels[choice.place]
        inner = self._known_among((known.possible & choice.outside) | only(choice.place))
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
            is_isolated = known.possible & problem.neighbourhoods[place] == only(place)
            if not is_isolated:
                continue
            counted |= only(place)
            if problem.levels[place] <= counted.bit_count():
                known.proven = counted
