"""IndBH(1) to IndBH(3) for many vertices at once, where each neighbourhood is one range of vertices.

Bands and blocks are such graphs. A mask is then a few ranges, and T is a look-up (B9).
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.adapted.masks import Mask
from depgraph_fdr.procedures.adapted.procedure import Verdicts
from depgraph_fdr.runtime.arrays import Bools, Ints, expand_ranges, first_of_each, prefix_sums
from depgraph_fdr.runtime.deadline import Deadline

Spans = Ints  # of the shape (start or stop, ranges, masks)
_WORTH_IT = 2  # the open vertices' own masks must hold the graph this many times over


@dataclass(frozen=True)
class _Layer:
    """The vertices up to one level. Taking the first that fits leads from each to a next one, which makes a tree."""

    before: Ints  # how many of them precede each vertex of the graph
    depth: Ints
    preorder: Ints


class Bands:
    def __init__(self, graph: Graph, levels: Ints, ceiling: int, deadline: Deadline) -> None:
        self._graph, self._levels, self._ceiling, self._deadline = (
            graph,
            levels,
            max(ceiling, 1),
            deadline,
        )
        self._layer = cache(self._new_layer)

    def decide(self, k: int, mask: Mask, verdicts: Verdicts, support: Bools) -> bool:
        """Record IndBH(k)'s verdict on every open vertex, if this is the way to. `support` holds IndBH(k - 1)."""
        graph, vertices = self._graph, np.sort(verdicts.open_vertices)
        unlike = vertices[first_of_each(graph.starts[vertices])]
        if (
            k > 3
            or len(graph.starts) > graph.size
            or graph.degrees[unlike].sum() < _WORTH_IT * graph.size
        ):
            return False
        centres = np.array(mask.centres, np.int64)[:, None]
        spans = np.stack([graph.starts[centres], graph.stops[centres]])
        rejected = self._levels[vertices] <= self._crossings(self._plus(spans, vertices))[0][2]
        if k == 2:
            rejected = self._second(spans, vertices, exact=True)[0]
        elif k == 3:
            rejected[~rejected] = self._third(
                spans, vertices[~rejected], np.flatnonzero(support), 0
            )
        verdicts.record(vertices[rejected], True)
        verdicts.record(vertices[~rejected], False)
        return True

    def _third(self, spans: Spans, group: Ints, unsure: Ints, sure: int) -> Bools:
        """(B10) Under each of the group's own masks, IndBH(2) rejects `sure` vertices and some of `unsure`."""
        if len(group) <= 1:
            count = sure + sum(
                self._second(self._plus(spans, own), unsure, exact=True)[0].sum()
                for own in group[:, None]
            )
            return self._levels[group] <= 1 + count
        self._deadline.check()
        starts, stops = self._graph.starts[group[[0, -1]]], self._graph.stops[group[[0, -1]]]
        always = self._second(np.hstack([spans, [[starts[:1]], [stops[1:]]]]), unsure)[0]
        sure, unsure = sure + int(always.sum()), unsure[~always]
        if group[-1] < stops[0]:  # a clique
            unsure = unsure[
                self._second(np.hstack([spans, [[starts[1:]], [stops[:1]]]]), unsure)[1]
            ]
        rejected = self._levels[group] <= 1 + sure
        for half in np.array_split(
            np.flatnonzero(~rejected & (self._levels[group] <= 1 + sure + len(unsure))), 2
        ):
            rejected[half] = self._third(spans, group[half], unsure, sure)
        return rejected

    def _second(self, spans: Spans, vertices: Ints, exact: bool = False) -> tuple[Bools, Bools]:
        """Which vertices IndBH(2) surely rejects under one mask, and which it may."""
        masks, levels, unmasked = (
            self._plus(spans, vertices),
            self._levels[vertices],
            _outside(spans, vertices),
        )
        crossings, counts = self._crossings(masks)
        sure, possible = unmasked & (levels <= np.maximum(1 + counts[:2], crossings[2]))
        if exact and len(at := np.flatnonzero(possible & ~sure)):
            order, ends = self._by_level
            owners, others = expand_ranges(*ends[crossings[:2, at]])
            masks, others = masks[:, :, at[owners]], order[others]
            certified = self._levels[others] <= self._crossings(self._plus(masks, others))[0][2]
            more = np.bincount(owners[certified & _outside(masks, others)], minlength=len(at))
            sure[at] = levels[at] <= 1 + counts[0, at] + more
        return sure, possible

    def _crossings(self, masks: Spans) -> tuple[Ints, Ints]:
        """For s = -1, 0 and 1, the largest r with T + s ≥ r, or 1; and how many unmasked levels are at most that."""
        starts, stops = np.sort(masks, axis=1)
        lefts = np.vstack([np.zeros_like(stops[:1]), stops])
        rights = np.maximum(np.vstack([starts, np.full_like(starts[:1], self._graph.size)]), lefts)
        (crossings, counts), r = np.zeros((2, 3, masks.shape[2]), np.int64), self._ceiling
        while not crossings.all():
            layer = self._layer(r)
            x, y = layer.before.take(lefts), layer.before.take(rights)
            size = (
                layer.depth.take(x)
                - layer.depth.take(y)
                + (layer.preorder.take(x) < layer.preorder.take(y))
            ).sum(0)
            reached = (crossings == 0) & ((size + np.arange(-1, 2)[:, None] >= r) | (r == 1))
            crossings[reached], counts = r, np.where(reached, (y - x).sum(axis=0), counts)
            r = min(r - 1, int(size.max()) + 1)
        return crossings, counts

    def _plus(self, spans: Spans, vertices: Ints) -> Spans:
        own = np.stack([self._graph.starts[vertices], self._graph.stops[vertices]])[:, None]
        return np.hstack([np.broadcast_to(spans, (2, spans.shape[1], len(vertices))), own])

    @cached_property
    def _by_level(self) -> tuple[Ints, Ints]:
        return np.argsort(self._levels), np.cumsum(
            np.bincount(self._levels, minlength=self._ceiling + 1)
        )

    def _new_layer(self, level: int) -> _Layer:
        self._deadline.check()
        before = prefix_sums(members := self._levels <= level, np.int32)
        parent = before[self._graph.stops[members]].tolist()
        sizes, depth, preorder, offsets = (
            [1] * (len(parent) + 1),
            [0] * (len(parent) + 1),
            [0] * (len(parent) + 1),
            [],
        )
        for child, above in enumerate(parent):
            offsets.append(sizes[above])
            sizes[above] += sizes[child]
        for child in reversed(range(len(parent))):
            depth[child], preorder[child] = (
                depth[parent[child]] + 1,
                preorder[parent[child]] + offsets[child],
            )
        return _Layer(before, np.array(depth, np.int32), np.array(preorder, np.int32))


def _outside(spans: Spans, vertices: Ints) -> Bools:
    return ((vertices < spans[0]) | (vertices >= spans[1])).all(axis=0)
