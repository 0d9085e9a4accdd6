"""IndBH(1) to IndBH(3) for many vertices at once, where each neighbourhood is one range.

Bands and blocks are such graphs. A mask is then a few ranges, and T is a look-up (B9).
"""

from functools import cached_property

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.adapted.band_sizes import BandSizes, Crossings, RangeMasks
from depgraph_fdr.procedures.adapted.masks import Mask
from depgraph_fdr.procedures.adapted.nesting import Bounds
from depgraph_fdr.procedures.adapted.verdicts import Verdicts
from depgraph_fdr.runtime.arrays import Bools, Ints, expand_ranges, first_of_each
from depgraph_fdr.runtime.deadline import Deadline

_LARGEST_K = 3
# Judging one by one is quicker unless the open vertices' masks hold the graph so many times over.
_LEAST_COVER = 2


class Bands:
    """The private methods take one mask, as `RangeMasks` with a single column."""

    def __init__(self, graph: Graph, levels: Ints, ceiling: int, deadline: Deadline) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._graph = graph
        self._levels = levels
        self._ceiling = max(ceiling, 1)
        self._deadline = deadline
        self._sizes = BandSizes(graph, levels, self._ceiling, deadline)

    def are_worth_using(self, k: int, verdicts: Verdicts) -> bool:
        """Whether `decide` can serve IndBH(k) on this graph, and is the quicker way."""
        graph = self._graph
        has_one_range_each = len(graph.starts) == graph.size
        if k > _LARGEST_K or not has_one_range_each:
            return False
        vertices = np.sort(verdicts.open_vertices)
        one_per_mask = vertices[first_of_each(graph.starts[vertices])]
        return bool(graph.degrees[one_per_mask].sum() >= _LEAST_COVER * graph.size)

    def decide(self, k: int, mask: Mask, verdicts: Verdicts, support: Bools) -> None:
        """Record IndBH(k)'s verdict on every open vertex. `support` holds IndBH(k - 1)."""
        vertices = np.sort(verdicts.open_vertices)
        centres = np.array(mask.centres, np.int64)[:, None]
        ranges = RangeMasks(self._graph.starts[centres], self._graph.stops[centres])
        if k == 2:
            rejected = self._rejected_by_indbh2(ranges, vertices)
        else:
            rejected = self._have_certificates(ranges, vertices)
        if k == 3:
            rest = vertices[~rejected]
            rejected[~rejected] = self._carried_by_indbh2(ranges, rest, 0, np.flatnonzero(support))
        verdicts.record_each(vertices, rejected)

    def _carried_by_indbh2(self, mask: RangeMasks, group: Ints, sure: int, unsure: Ints) -> Bools:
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

    def _bounds_on_indbh2(self, mask: RangeMasks, vertices: Ints) -> Bounds:
        """Which of these vertices IndBH(2) surely rejects under the mask, and which it may."""
        crossings = self._sizes.crossings(self._with_neighbourhoods(mask, vertices))
        return self._bounds_from(crossings, mask, vertices)

    def _rejected_by_indbh2(self, mask: RangeMasks, vertices: Ints) -> Bools:
        """Which of these vertices IndBH(2) rejects under the mask."""
        own_masks = self._with_neighbourhoods(mask, vertices)
        crossings = self._sizes.crossings(own_masks)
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

    def _bounds_from(self, crossings: Crossings, mask: RangeMasks, vertices: Ints) -> Bounds:
        """(B9) Bounds on IndBH(2), from the crossings under each vertex's own mask."""
        levels = self._levels[vertices]
        unmasked = mask.leave(vertices)
        floors = np.maximum(1 + crossings.sure_count, crossings.threshold)
        ceilings = np.maximum(1 + crossings.possible_count, crossings.threshold)
        return Bounds(unmasked & (levels <= floors), unmasked & (levels <= ceilings))

    def _have_certificates(self, masks: RangeMasks, vertices: Ints) -> Bools:
        """Which vertices pass in IndBH, under a single mask or each under one of its own."""
        crossings = self._sizes.crossings(self._with_neighbourhoods(masks, vertices))
        return self._levels[vertices] <= crossings.threshold

    def _with_neighbourhoods(self, masks: RangeMasks, vertices: Ints) -> RangeMasks:
        """One mask for each vertex, with that vertex's neighbourhood added."""
        return masks.plus(self._graph.starts[vertices], self._graph.stops[vertices])

    @cached_property
    def _in_order_of_level(self) -> tuple[Ints, Ints]:
        """All vertices in order of level, and for each r the number of levels up to r."""
        at_each_level = np.bincount(self._levels, minlength=self._ceiling + 1)
        return np.argsort(self._levels), np.cumsum(at_each_level)
