"""IndBH(1) to IndBH(3) for many vertices at once, where each neighbourhood is one range.

Bands and blocks are such graphs. A mask is then a few ranges, and T(M, r) is a look-up (B9).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, expand_ranges, first_of_each, prefix_sums
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.indbh.floors import Bounds, Decisions, Mask
from depgraph_fdr.runtime import Deadline

_LARGEST_K = 3
# Judging one by one is quicker unless the open vertices' masks hold the graph so many times over.
_LEAST_COVER = 2
# What is added to T before it is compared with r, for the three fields of `_Crossings`.
_SPARES = (-1, 0, 1)


class _RangeMasks(NamedTuple):
    """Several masks, each a union of as many ranges. Both arrays have the shape (ranges, masks)."""

    starts: Ints
    stops: Ints

    def plus(self, starts: Ints, stops: Ints) -> "_RangeMasks":
        """Each mask with one more range. A single mask is repeated for each of the ranges."""
        shape = (len(self.starts) + 1, len(starts))
        longer = _RangeMasks(np.empty(shape, self.starts.dtype), np.empty(shape, self.stops.dtype))
        longer.starts[:-1] = self.starts
        longer.stops[:-1] = self.stops
        longer.starts[-1] = starts
        longer.stops[-1] = stops
        return longer

    def at(self, indices: Ints) -> "_RangeMasks":
        return _RangeMasks(self.starts[:, indices], self.stops[:, indices])

    def leave(self, vertices: Ints) -> Bools:
        """Whether each vertex is outside its mask. A single mask serves for all the vertices."""
        outside = (vertices < self.starts) | (vertices >= self.stops)
        return np.asarray(outside.all(axis=0))


class _Crossings(NamedTuple):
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


class Bands:
    """Decides open vertices in bulk. A `mask` of a private method has a single column."""

    def __init__(self, graph: Graph, levels: Ints, ceiling: int, deadline: Deadline) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._graph = graph
        self._levels = levels
        self._ceiling = max(ceiling, 1)
        self._deadline = deadline
        self._layers: dict[int, _Layer] = {}  # by level

    def are_worth_using(self, k: int, decisions: Decisions) -> bool:
        """Whether `decide` can serve IndBH(k) on this graph, and is the quicker way."""
        graph = self._graph
        has_one_range_each = len(graph.starts) == graph.size
        if k > _LARGEST_K or not has_one_range_each:
            return False
        vertices = np.sort(decisions.open_vertices)
        one_per_mask = vertices[first_of_each(graph.starts[vertices])]
        return bool(graph.degrees[one_per_mask].sum() >= _LEAST_COVER * graph.size)

    def decide(self, k: int, mask: Mask, decisions: Decisions, support: Bools) -> None:
        """Record IndBH(k)'s decision on every open vertex. `support` holds IndBH(k - 1)."""
        vertices = np.sort(decisions.open_vertices)
        centres = np.array(mask.centres, np.int64)[:, None]
        ranges = _RangeMasks(self._graph.starts[centres], self._graph.stops[centres])
        if k == 2:
            rejected = self._rejected_by_indbh2(ranges, vertices)
        else:
            rejected = self._have_certificates(ranges, vertices)
        if k == 3:
            rest = vertices[~rejected]
            rejected[~rejected] = self._carried_by_indbh2(ranges, rest, 0, np.flatnonzero(support))
        decisions.record_each(vertices, rejected)

    def _carried_by_indbh2(self, mask: _RangeMasks, group: Ints, sure: int, unsure: Ints) -> Bools:
        """(B10) Which of a group pass in IndBH(3) by IndBH(2)'s count under their own masks.

        Args:
            group: Sorted vertices.
            sure: How many vertices IndBH(2) is known to reject under all of those masks.
            unsure: The further vertices that it may reject under some of them.
        """
        if not len(group):
            return np.zeros(0, bool)
        levels = self._levels[group]
        if len(group) == 1:
            own_mask = self._with_neighbourhoods(mask, group)
            count = sure + self._rejected_by_indbh2(own_mask, unsure).sum()
            return levels <= 1 + count

        self._deadline.check()
        starts, stops = self._graph.starts, self._graph.stops
        first, last = group[:1], group[-1:]

        # What is rejected with all their neighbourhoods masked is rejected for each of them.
        widest_mask = mask.plus(starts[first], stops[last])
        always_rejected = self._bounds_on_indbh2(widest_mask, unsure).proven
        sure += int(always_rejected.sum())
        unsure = unsure[~always_rejected]

        # What fails with only the common part of a clique's neighbourhoods masked fails for each.
        is_clique = group[-1] < stops[group[0]]
        if is_clique:
            common_mask = mask.plus(starts[last], stops[first])
            unsure = unsure[self._bounds_on_indbh2(common_mask, unsure).possible]

        passes = levels <= 1 + sure
        may_pass = levels <= 1 + sure + len(unsure)
        for half in np.array_split(np.flatnonzero(may_pass & ~passes), 2):
            passes[half] = self._carried_by_indbh2(mask, group[half], sure, unsure)
        return passes

    def _bounds_on_indbh2(self, mask: _RangeMasks, vertices: Ints) -> Bounds:
        """Which of these vertices IndBH(2) surely rejects under the mask, and which it may."""
        crossings = self._crossings(self._with_neighbourhoods(mask, vertices))
        return self._bounds_from(crossings, mask, vertices)

    def _rejected_by_indbh2(self, mask: _RangeMasks, vertices: Ints) -> Bools:
        """Which of these vertices IndBH(2) rejects under the mask."""
        own_masks = self._with_neighbourhoods(mask, vertices)
        crossings = self._crossings(own_masks)
        rejected, possible = self._bounds_from(crossings, mask, vertices)
        undecided = np.flatnonzero(possible & ~rejected)
        if not len(undecided):
            return rejected

        # Under each one's own mask, try IndBH on the vertices whose levels lie between its bounds.
        by_level, count_up_to = self._in_order_of_level
        owners, places = expand_ranges(
            count_up_to[crossings.sure[undecided]], count_up_to[crossings.possible[undecided]]
        )
        others = by_level[places]
        masks = own_masks.at(undecided[owners])
        is_counted = masks.leave(others) & self._have_certificates(masks, others)

        further = np.bincount(owners[is_counted], minlength=len(undecided))
        counts = crossings.sure_count[undecided] + further
        rejected[undecided] = self._levels[vertices[undecided]] <= 1 + counts
        return rejected

    def _bounds_from(self, crossings: _Crossings, mask: _RangeMasks, vertices: Ints) -> Bounds:
        """(B9) Bounds on IndBH(2), from the crossings under each vertex's own mask."""
        levels = self._levels[vertices]
        unmasked = mask.leave(vertices)
        floors = np.maximum(1 + crossings.sure_count, crossings.threshold)
        ceilings = np.maximum(1 + crossings.possible_count, crossings.threshold)
        return Bounds(unmasked & (levels <= floors), unmasked & (levels <= ceilings))

    def _have_certificates(self, masks: _RangeMasks, vertices: Ints) -> Bools:
        """Which vertices pass in IndBH, under a single mask or each under one of its own."""
        crossings = self._crossings(self._with_neighbourhoods(masks, vertices))
        return self._levels[vertices] <= crossings.threshold

    def _with_neighbourhoods(self, masks: _RangeMasks, vertices: Ints) -> _RangeMasks:
        """One mask for each vertex, with that vertex's neighbourhood added."""
        return masks.plus(self._graph.starts[vertices], self._graph.stops[vertices])

    @cached_property
    def _in_order_of_level(self) -> tuple[Ints, Ints]:
        """All vertices in order of level, and for each r the number of levels up to r."""
        at_each_level = np.bincount(self._levels, minlength=self._ceiling + 1)
        return np.argsort(self._levels), np.cumsum(at_each_level)

    def _crossings(self, masks: _RangeMasks) -> _Crossings:
        """Find the crossings: go down from the ceiling until every mask has met all three."""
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
        return _Crossings(sure, possible, threshold, sure_count=counts[0], possible_count=counts[1])

    def _gaps(self, masks: _RangeMasks) -> tuple[Ints, Ints]:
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
