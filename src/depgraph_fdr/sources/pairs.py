"""Pairs of variants as arrays, with their r² where it was asked for."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, expand_ranges, is_among
from depgraph_fdr.variants.sites import NO_SITE, base_pairs
from depgraph_fdr.variants.table import Spans

# An r² that equals the threshold on paper must pass, however it was rounded.
R2_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Pairs:
    """Pair i joins first[i] and second[i]."""

    first: Ints
    second: Ints
    r2: Floats | None = None  # NaN where it is undefined

    @property
    def values(self) -> Floats:
        """The r² of pairs that were asked for with it."""
        assert self.r2 is not None
        return self.r2

    @staticmethod
    def concatenate(parts: "Iterable[Pairs]") -> "Pairs":
        parts = list(parts)
        if not parts:
            return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        first = np.concatenate([part.first for part in parts])
        second = np.concatenate([part.second for part in parts])
        if parts[0].r2 is None:
            return Pairs(first, second)
        return Pairs(first, second, np.concatenate([part.values for part in parts]))

    def where(self, chosen: Bools | Ints) -> "Pairs":
        r2 = None if self.r2 is None else self.r2[chosen]
        return Pairs(self.first[chosen], self.second[chosen], r2)

    def renamed(self, names: Ints) -> "Pairs":
        """Each end v becomes names[v]."""
        return Pairs(names.take(self.first), names.take(self.second), self.r2)

    def oriented(self) -> "Pairs":
        """Each pair with its smaller end first. Those whose ends are the same are left out."""
        smaller = np.minimum(self.first, self.second)
        larger = np.maximum(self.first, self.second)
        return Pairs(smaller, larger, self.r2).where(smaller < larger)

    def spread(self, starts: Ints, stops: Ints) -> "Pairs":
        """Each end v becomes, in turn, every number in range(starts[v], stops[v])."""
        origins, first = expand_ranges(starts[self.first], stops[self.first])
        old_second = self.second[origins]
        repeats, second = expand_ranges(starts[old_second], stops[old_second])
        r2 = None if self.r2 is None else self.r2[origins[repeats]]
        return Pairs(first[repeats], second, r2)

    def among(self, members: Ints) -> "Pairs":
        """The pairs with both ends among the sorted `members`, as indices into those."""
        pairs = self.where(is_among(self.first, members))
        pairs = pairs.where(is_among(pairs.second, members))
        first = members.searchsorted(pairs.first)
        second = members.searchsorted(pairs.second)
        return Pairs(first, second, pairs.r2)


def passes(r2: Floats, threshold: float) -> Bools:
    """An undefined r² passes: we know nothing of that pair."""
    return ~(r2 < threshold * (1 - R2_TOLERANCE))


def window_pairs(spans: Spans, centres: Ints, kb: float) -> Pairs:
    """For rows whose LD is not known: each of the `centres` with every row at most `kb` from it.

    `centres` are indices into `spans`. One with no position is paired with all.
    """
    distance = base_pairs(kb)
    lowest = spans.first[centres] - distance
    highest = spans.last[centres] + distance
    is_unplaced = spans.first[centres] == NO_SITE

    order = np.argsort(spans.first, kind="stable")
    farthest_so_far = np.maximum.accumulate(spans.last[order])
    starts = farthest_so_far.searchsorted(lowest)
    stops = spans.first[order].searchsorted(highest, "right")
    stops[is_unplaced] = len(order)
    centre_indices, places = expand_ranges(starts, stops)
    others = order[places]

    # A short row within a long one may end before the window, though the long one reaches it.
    reaches = spans.last[others] >= lowest[centre_indices]
    pairs = Pairs(centres[centre_indices], others, np.full(len(others), np.nan))
    return pairs.where(reaches)
