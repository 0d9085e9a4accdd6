"""Recognise a graph of a few disjoint cliques, and count the levels in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints

# A set of blocks is kept in the bits of one 64-bit integer.
MOST_BLOCKS = 64
# One binary search costs about as much as this many entries of a table of all answers.
_ENTRIES_PER_SEARCH = 16


@dataclass(frozen=True)
class Partition:
    """The blocks of a graph. A hub, which is joined to every other vertex, is in none of them."""

    block_count: int
    block_of: Ints  # for each vertex; a hub has `block_count`
    members: list[Ints]  # the vertices of each block, in order


def partition_of(graph: Graph) -> Partition | None:
    """None unless the graph without its hubs is at most MOST_BLOCKS disjoint cliques."""
    is_hub = graph.degrees == graph.size - 1
    if is_hub.all():
        return Partition(0, np.zeros(graph.size, np.int8), [])

    rest = graph.induced(~is_hub)
    sizes = np.bincount(rest.components)
    if len(sizes) > MOST_BLOCKS:
        return None
    if not np.array_equal(rest.degrees + 1, sizes[rest.components]):
        return None

    block_of = np.full(graph.size, len(sizes), np.int8)
    block_of[~is_hub] = rest.components
    by_block = np.argsort(block_of, kind="stable")
    *members, _hubs = np.split(by_block, np.cumsum(sizes))
    return Partition(len(sizes), block_of, members)


class Block:
    """The levels of one clique. It has at least one."""

    def __init__(self, levels: Ints) -> None:
        self._levels = np.sort(levels.astype(np.int32))
        self.lowest = int(self._levels[0])
        # Once searches have cost as much as the table would, the table is made.
        self._searches_left = int(self._levels[-1]) // _ENTRIES_PER_SEARCH

    def __len__(self) -> int:
        return len(self._levels)

    def count_up_to(self, thresholds: Ints) -> Ints:
        """How many of the levels are at most each threshold. The shape is that of `thresholds`."""
        self._searches_left -= thresholds.size
        if self._searches_left > 0:
            return self._levels.searchsorted(thresholds, "right")
        return self._counts.take(thresholds, mode="clip")

    @cached_property
    def _counts(self) -> Ints:
        return np.cumsum(np.bincount(self._levels), dtype=np.int32)
