"""A certificate is an independent set with no level above its size. IndBH rejects their members.

T(M, r) is the size of a largest independent set among the unmasked vertices of level at most r.
"""

from functools import cached_property

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.floors import step_up_floors
from depgraph_fdr.procedures.adapted.layers import Layers
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask
from depgraph_fdr.runtime.arrays import Bools, Ints, flags


class Certificates:
    """How large a certificate can be under any mask."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._graph = components.graph
        self._levels = levels
        self._layers = Layers(components, levels, ceiling)
        # No r above this has T(∅, r) + 1 ≥ r, so no certificate is larger.
        self.ceiling = self._layers.ceiling

    @cached_property
    def base_set(self) -> Bools:
        """One large independent set. What a mask leaves of it is a floor on T (B2)."""
        for piece in self._layers.size(self.ceiling, {}).pieces:
            piece.search(Effort.QUICK)
        return flags(len(self._levels), self._layers.witness(self.ceiling, {}))

    def floors(self, independent: Ints, losses: Ints) -> Ints:
        """(B2) For each loss, a floor on G under any mask that takes so many of this set."""
        at_each_level = np.bincount(self._levels[independent], minlength=self.ceiling + 1)
        floors = step_up_floors(np.cumsum(at_each_level) + 1, losses)
        return np.maximum(floors, 1)

    def ceiling_and_witness(self, mask: Mask) -> tuple[int, Ints]:
        """Under a mask: a bound on any certificate's size, and a large independent set, sorted."""
        removed = self._layers.removed_by(mask)
        ceiling = self.ceiling
        while True:
            most = self._layers.size(ceiling, removed).upper
            if most >= ceiling:
                return ceiling, np.sort(self._layers.witness(ceiling, removed))
            ceiling = most

    def reaches(self, mask: Mask, level: int, spare: int, effort: Effort) -> bool | None:
        """Is there an r ≥ level with T(mask, r) + spare ≥ r? None where this effort can't tell."""
        found = self._search(mask, level, spare, effort)
        if found is None:
            return None
        return found > 0

    def certificate(self, vertex: int, mask: Mask = NO_MASK) -> Ints:
        """A certificate that holds the vertex, sorted; empty if there is none under the mask."""
        own_mask = mask.around(self._graph, vertex)
        for effort in Effort:
            size = self._search(own_mask, int(self._levels[vertex]), 1, effort)
            if size is not None:
                break
        if not size:
            return np.empty(0, np.int64)
        others = self._layers.witness(size, self._layers.removed_by(own_mask))
        return np.sort(np.append(others, vertex))

    def threshold(self, mask: Mask, least: int) -> int:
        """G(mask), the largest r with T(mask, r) + 1 ≥ r; or `least`, if that is larger."""
        for effort in Effort:
            while True:
                higher = self._search(mask, least + 1, 1, effort)
                if not higher:
                    break
                least = higher
        return least

    def _search(self, mask: Mask, level: int, spare: int, effort: Effort) -> int | None:
        """An r as in `reaches`, 0 if there is none, or None if this effort can't tell."""
        removed = self._layers.removed_by(mask)
        any_undecided = False
        r = self.ceiling
        while r >= level:
            size = self._layers.size(r, removed)
            # T only shrinks as r falls, so one proof may settle all the rest.
            if size.at_least(level - spare, effort) is False:
                break
            is_reached = size.at_least(r - spare, effort)
            if is_reached:
                return r
            if is_reached is None:
                any_undecided = True
            r = min(r - 1, size.upper + spare)
        return None if any_undecided else 0
