"""T(M, r) under many masks at once, where each neighbourhood is one range of vertices (B9)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, prefix_sums
from depgraph_fdr.runtime.deadline import Deadline

# What is added to T before it is compared with r, for the three fields of `Crossings`.
_SPARES = (-1, 0, 1)


class RangeMasks(NamedTuple):
    """Several masks, each a union of as many ranges. Both arrays have the shape (ranges, masks)."""

    starts: Ints
    stops: Ints

    def plus(self, starts: Ints, stops: Ints) -> "RangeMasks":
        """Each mask with one more range. A single mask is repeated for each of the ranges."""
        shape = (len(self.starts) + 1, len(starts))
        longer = RangeMasks(np.empty(shape, self.starts.dtype), np.empty(shape, self.stops.dtype))
        longer.starts[:-1] = self.starts
        longer.stops[:-1] = self.stops
        longer.starts[-1] = starts
        longer.stops[-1] = stops
        return longer

    def at(self, indices: Ints) -> "RangeMasks":
        return RangeMasks(self.starts[:, indices], self.stops[:, indices])

    def leave(self, vertices: Ints) -> Bools:
        """Whether each vertex is outside its mask. A single mask serves for all the vertices."""
        outside = (vertices < self.starts) | (vertices >= self.stops)
        return np.asarray(outside.all(axis=0))


class Crossings(NamedTuple):
    """For each mask, where T(M, r) crosses r. Each of the three levels is at least 1."""

    sure: Ints  # the largest r with T > r; IndBH rejects every level up to it
    possible: Ints  # the largest r with T ≥ r; IndBH rejects no level above it
    threshold: Ints  # the largest r with T + 1 ≥ r, which is G(M)
    sure_count: Ints  # the unmasked vertices with a level up to `sure`
    possible_count: Ints  # and up to `possible`


@dataclass(frozen=True)
class _Layer:
    """The vertices up to one level. Each leads to the first later one that it is not joined to.

    That makes a tree, whose root stands past the last vertex.
    """

    before: Ints  # for each vertex of the graph, how many of the layer precede it
    depth: Ints  # in the tree, for each vertex of the layer
    preorder: Ints

    def independent_between(self, first: Ints, stop: Ints) -> Ints:
        """The size of a largest independent set in each of these ranges of the layer's vertices."""
        steps = self.depth.take(first) - self.depth.take(stop)
        return steps + (self.preorder.take(first) < self.preorder.take(stop))


class BandSizes:
    """Finds `Crossings`, and keeps the layers that it needed."""

    def __init__(self, graph: Graph, levels: Ints, ceiling: int, deadline: Deadline) -> None:
        """`ceiling` is an upper bound on G(∅), and at least 1."""
        self._graph = graph
        self._levels = levels
        self._ceiling = ceiling
        self._deadline = deadline
        self._layers: dict[int, _Layer] = {}

    def crossings(self, masks: RangeMasks) -> Crossings:
        """Go down from the ceiling, until every mask has met all three conditions."""
        gap_starts, gap_stops = self._gaps(masks)
        shape = (len(_SPARES), gap_starts.shape[1])
        spares = np.array(_SPARES)[:, None]
        found = np.zeros(shape, np.int64)  # 0 until it is found
        counts = np.zeros(shape, np.int64)

        r = self._ceiling
        while not found.all():
            layer = self._layer(r)
            firsts = layer.before.take(gap_starts)
            stops = layer.before.take(gap_stops)
            sizes = layer.independent_between(firsts, stops).sum(axis=0)

            reached = found == 0
            if r > 1:
                reached &= sizes + spares >= r
            found[reached] = r
            counts = np.where(reached, (stops - firsts).sum(axis=0), counts)
            r = min(r - 1, int(sizes.max()) + 1)

        sure, possible, threshold = found
        return Crossings(sure, possible, threshold, sure_count=counts[0], possible_count=counts[1])

    def _gaps(self, masks: RangeMasks) -> tuple[Ints, Ints]:
        """The starts and stops of what each mask leaves, both of the shape (ranges + 1, masks)."""
        range_count, mask_count = masks.starts.shape
        starts = np.zeros((range_count + 1, mask_count), masks.stops.dtype)
        stops = np.full_like(starts, self._graph.size)
        starts[1:] = np.sort(masks.stops, axis=0)
        stops[:-1] = np.sort(masks.starts, axis=0)
        # Between ranges that overlap, the gap is empty.
        return starts, np.maximum(stops, starts)

    def _layer(self, level: int) -> _Layer:
        if level not in self._layers:
            self._deadline.check()
            is_member = self._levels <= level
            before = prefix_sums(is_member, np.int32)
            parents = before[self._graph.stops[is_member]]
            self._layers[level] = _Layer(before, *_depths_and_preorder(parents.tolist()))
        return self._layers[level]


def _depths_and_preorder(parents: list[int]) -> tuple[Ints, Ints]:
    """For a tree in which each node's parent is a later node, and the root is len(parents)."""
    node_count = len(parents) + 1
    subtree_sizes = [1] * node_count
    after_parent = []  # how far each node comes after its parent in preorder
    for node, parent in enumerate(parents):
        after_parent.append(subtree_sizes[parent])
        subtree_sizes[parent] += subtree_sizes[node]

    depths = [0] * node_count
    preorder = [0] * node_count
    for node in reversed(range(len(parents))):
        parent = parents[node]
        depths[node] = depths[parent] + 1
        preorder[node] = preorder[parent] + after_parent[node]
    return np.array(depths, np.int32), np.array(preorder, np.int32)
