"""Which groups of variants, such as genes, have an edge between them.

One edge is enough. So two groups are compared from their near ends outwards, until the first.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from depgraph_fdr.runtime.arrays import Ints, distinct, split_span
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.correlation import Band, correlated
from depgraph_fdr.sources.panel.entries import Calls, Entries
from depgraph_fdr.sources.panel.tiles import Tile

_TILE_SIZE = 256  # entries; small, since the first edge ends the comparison
_TILES_REMEMBERED = 64  # a group's own tiles serve for each of its partners


class JoinedGroups(NamedTuple):
    """`constant` are the entries that don't vary, in the tiles where edges were found."""

    pairs: Pairs
    constant: Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """Group i is the entries starts[i]:stops[i]. The starts never decrease.

    `window_stops` has, for each entry, the first that lies past its window.
    """

    calls: Calls
    entries: Entries
    starts: Ints
    stops: Ints
    window_stops: Ints

    def later_in_reach(self, group: int) -> range:
        """Those that begin within the group are left out: they overlap, and are joined anyway."""
        stop = self.stops[group]
        return range(*self.starts.searchsorted([stop, self.window_stops[stop - 1]]))


def join_groups(groups: Groups, threshold: float, workers: Workers) -> JoinedGroups:
    def partners_of(group: int) -> JoinedGroups:
        return _Search(groups, group, threshold, workers.deadline).partners()

    group_count = len(groups.starts)
    with threadpool_limits(1, "blas"):
        found = list(workers.map(partners_of, range(group_count), group_count))
    constant = np.concatenate([np.empty(0, np.int64), *(each.constant for each in found)])
    return JoinedGroups(Pairs.concatenate(each.pairs for each in found), distinct(constant))


class _Search:
    """For the later groups that one group has an edge with."""

    def __init__(self, groups: Groups, group: int, threshold: float, deadline: Deadline) -> None:
        self._groups = groups
        self._group = group
        self._threshold = threshold
        self._deadline = deadline

        @lru_cache(_TILES_REMEMBERED)
        def tile(start: int, stop: int) -> Tile:
            return groups.calls.tile(groups.entries.take(slice(start, stop)))

        self._tile = tile

    def partners(self) -> JoinedGroups:
        partners = []
        constant = [np.empty(0, np.int64)]
        for other in self._groups.later_in_reach(self._group):
            spans = self._first_joined_spans(other)
            if spans:
                partners.append(other)
            for span in spans:
                is_constant = self._tile(span.start, span.stop).is_constant
                constant.append(span.start + np.flatnonzero(is_constant))
        pairs = Pairs(np.full(len(partners), self._group), np.array(partners, np.int64))
        return JoinedGroups(pairs, np.concatenate(constant))

    def _first_joined_spans(self, other: int) -> list[slice]:
        """A span of this group and one of the other that have an edge; or none if no two do."""
        groups = self._groups
        group_start = groups.starts[self._group]
        for stop in range(groups.stops[self._group], group_start, -_TILE_SIZE):
            ours = slice(max(stop - _TILE_SIZE, group_start), stop)
            end_of_reach = min(groups.stops[other], groups.window_stops[stop - 1])
            for theirs in split_span(slice(groups.starts[other], end_of_reach), _TILE_SIZE):
                if self._have_edge(ours, theirs):
                    return [ours, theirs]
        return []

    def _have_edge(self, ours: slice, theirs: slice) -> bool:
        self._deadline.check()
        left = self._tile(ours.start, ours.stop)
        right = self._tile(theirs.start, theirs.stop)
        stops = np.clip(self._groups.window_stops[ours] - theirs.start, 0, len(right))
        pairs = correlated(left, right, Band(np.zeros_like(stops), stops), self._threshold)
        return len(pairs.first) > 0
