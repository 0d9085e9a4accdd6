"""The limits and the upper iterates of a small problem, with sets as integers.

One locus has few independent signals, so each mask changes the count by much, and the tables of floors say little.
Here what a mask leaves is cut down to what may still be rejected (B6), which makes most masks equal.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import indices, members, pack
from depgraph_fdr.procedures.adapted.masks import NO_MASK
from depgraph_fdr.procedures.adapted.step_up import IndBH
from depgraph_fdr.runtime.arrays import Bools, flags

SMALL_PROBLEM = 2500  # vertices


@dataclass
class _Known:
    proven: int
    possible: int


class SmallProblem:
    """Bit i is the vertex with the ith smallest level. Twins are vertices with one neighbourhood."""

    def __init__(self, indbh: IndBH) -> None:
        graph, self._indbh, self._deadline = indbh.graph, indbh, indbh.deadline
        self._order = np.argsort(indbh.levels, kind="stable")
        places, self._levels = np.argsort(self._order), indbh.levels[self._order].tolist()
        self._rows = [
            pack(flags(graph.size, places[graph.neighbourhood(vertex)]))
            for vertex in self._order.tolist()
        ]
        self._all = (1 << graph.size) - 1
        self._up_to = [
            (1 << bisect_right(self._levels, level)) - 1 for level in range(graph.size + 2)
        ]
        twins: dict[int, int] = defaultdict(int)
        for place, row in enumerate(self._rows):
            twins[self._all ^ row] |= 1 << place
        self._twins = list(twins.items())  # each set with what lies outside its neighbourhood
        self._upper = cache(self._upper_iterate)

    def bits(self, chosen: Bools) -> int:
        return pack(chosen[self._order])

    def flags(self, bits: int) -> Bools:
        return flags(len(self._order), self._order[indices(bits)])

    def limit(
        self, proven: Bools, possible: Bools, *, upwards: bool
    ) -> Iterator[tuple[Bools, Bools]]:
        """IndBH(∞) or SU: the proven and the possible vertices, ever closer until they meet."""
        self._upwards, self._known = upwards, dict[int, _Known]()
        known = self._state(self.bits(possible))
        known.proven |= self.bits(proven)
        while True:
            yield self.flags(known.proven), self.flags(known.possible)
            if known.proven == known.possible:
                return
            self._judge_one(known, hopeful=True)

    def upper_iterate(self, k: int, proven: Bools) -> Bools:
        return self.flags(self._upper(k, self._by_bh(self._all), self.bits(proven)))

    def _upper_iterate(self, k: int, alive: int, rejected: int = 0) -> int:
        """`alive` are BH's rejections, and `rejected` some of the answer."""
        if k == 1:
            return alive
        self._deadline.check()
        inner = self._upper(k - 1, alive)
        rejected |= self._passing(alive & self._up_to[1], inner) if k > 2 else 0
        for outside, twins in self._twins:
            if not (
                pending := twins
                & inner
                & ~rejected
                & self._up_to[1 + (inner & outside).bit_count()]
            ):  # (B5)
                continue
            floor = self._upper(k - 1, self._by_bh(alive & outside)).bit_count()  # (B4)
            for place in members(pending & ~self._up_to[1 + floor]):
                if (
                    self._levels[place]
                    <= self._upper(k - 1, self._by_bh(alive & outside | 1 << place)).bit_count()
                ):
                    break  # and so do its twins of lower levels
                pending ^= 1 << place
            rejected |= pending
        return rejected

    def _by_bh(self, alive: int) -> int:
        while alive != (alive := alive & self._up_to[alive.bit_count()]):
            pass
        return alive

    def _passing(self, counted: int, among: int) -> int:
        """Those whose level is at most one more than the counted vertices outside their neighbourhood."""
        up_to = self._up_to
        return among & sum(
            twins & up_to[1 + (counted & outside).bit_count()]
            for outside, twins in self._twins
            if twins & among
        )

    def _trimmed(self, alive: int) -> int:
        """(B5), until it holds for all that are left."""
        while True:
            before = alive
            for outside, twins in self._twins:
                if (own := twins & alive) and (
                    failing := own & ~self._up_to[1 + (alive & outside).bit_count()]
                ):
                    alive ^= failing
            if alive == before:
                return alive

    def _state(self, alive: int) -> _Known:
        if alive not in self._known:
            self._deadline.check()
            if (possible := self._trimmed(alive)) not in self._known:
                first = possible & self._up_to[1]
                self._known[possible] = _Known(
                    self._passing(first, possible) | self._certificate(possible), possible
                )
            self._known[alive] = self._known[possible]
        return self._known[alive]

    def _certificate(self, free: int) -> int:
        """One that is found greedily, from the lowest level up."""
        taken = best = 0
        while free:
            taken |= (lowest := free & -free)
            free &= ~self._rows[place := lowest.bit_length() - 1]
            best = taken if self._levels[place] <= taken.bit_count() else best
        return best

    def _at_least(self, known: _Known, count: int) -> bool:
        while (short := count - known.proven.bit_count()) > 0 and (
            spare := known.possible.bit_count() - count
        ) >= 0:
            self._judge_one(known, hopeful=short <= spare + 1)
        return short <= 0

    def _judge_one(self, known: _Known, *, hopeful: bool) -> None:
        """The open vertex that is likeliest to pass, or else to fail."""
        possible, levels, options = known.possible, self._levels, []
        open_ = possible & ~known.proven
        for outside, twins in self._twins:
            if (own := twins & open_) and (self._upwards or (possible & ~outside).bit_count() > 1):
                place = (own & -own if hopeful else own).bit_length() - 1
                options.append(
                    (levels[place] / (1 + (possible & outside).bit_count()), place, outside, twins)
                )
        if not options:  # only isolated vertices are open
            known.proven = known.possible = self._with_isolated(known)
            return
        _, place, outside, twins = min(options) if hopeful else max(options)
        inner = self._state(
            possible & outside if self._upwards else possible & outside | 1 << place
        )
        passed = self._at_least(inner, levels[place] - self._upwards) or self._certify(known, place)
        known.proven |= inner.proven  # (B1)
        if passed:
            # (B12) What is proven under the mask also counts for every vertex with no neighbour in it.
            free = sum(
                others
                for beyond, others in self._twins
                if others & open_ and not inner.proven & ~beyond
            )
            known.proven |= possible & (
                twins & self._up_to[levels[place]]
                | free & self._up_to[1 + inner.proven.bit_count()]
            )
            known.proven = known.proven if self._upwards else self._with_isolated(known)
        else:
            ceiling = (
                max(1 + inner.possible.bit_count(), self._indbh.certificates.ceiling)
                if self._upwards
                else len(levels)
            )
            known.possible = self._trimmed(
                possible & (~twins | self._up_to[min(ceiling, levels[place] - 1)])
            )

    def _certify(self, known: _Known, place: int) -> bool:
        """Whether IndBH rejects it. Its certificate is proven with it, so that the proven support themselves (B12)."""
        vertex = int(self._order[place])
        if not (self._upwards and self._indbh.candidates[vertex]):
            return False
        mask = NO_MASK.plus(vertex, np.flatnonzero(~self.flags(known.possible)))
        certificate = self._indbh.certificates.certificate(vertex, mask)
        known.proven |= self.bits(flags(len(self._order), certificate))
        return len(certificate) > 0

    def _with_isolated(self, known: _Known) -> int:
        """(B8)"""
        proven, taken = known.proven, 0
        for place in reversed(list(members(known.possible & ~proven))):
            if known.possible & self._rows[place] == 1 << place:
                taken |= 1 << place
                proven = (
                    proven | taken
                    if self._levels[place] <= (known.proven | taken).bit_count()
                    else proven
                )
        return proven
