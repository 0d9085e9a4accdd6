"""Certificates: how large they can be under any mask, and the members of one.

A certificate is an independent set with no level above its size, and IndBH rejects its members.
T(M, r) is the size of a largest independent set among the unmasked vertices of level at most r.
Those vertices are a layer.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, first_of_each, flags
from depgraph_fdr.graph.bitsets import pack
from depgraph_fdr.graph.components import Components, Solution
from depgraph_fdr.graph.independent_sets import Effort, Size
from depgraph_fdr.indbh.floors import NO_MASK, Mask, step_up_floors

# The masked vertices of each component that has any, as bits, by the component's label.
_Removed = dict[int, int]


class Certificates:
    """How large a certificate can be under any mask."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._graph = components.graph
        self._levels = levels
        self._layers = _Layers(components, levels, ceiling)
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


@dataclass(frozen=True)
class _Layer:
    """The unmasked graph up to one level."""

    level: int
    solutions: dict[int, Solution]  # by component; chains are left out
    in_chains: Ints  # a largest independent set of all the chains
    size: Size  # T(∅, level)


class _Layers:
    """T(M, r) for r up to `ceiling`. A layer is made from the one above, when it is asked for."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅). A closer one is found here."""
        self._components = components
        self._levels = levels
        is_in_chain = components.is_chain[components.label[components.vertex_at]]
        self._chain_places = np.flatnonzero(is_in_chain)
        self._chain_levels = levels[components.vertex_at[self._chain_places]]
        self._chain_solutions: dict[tuple[int, int], Solution] = {}  # by component and level

        top = self._top_layer(ceiling)
        self.ceiling = top.level
        self._layers = {top.level: top}

    def removed_by(self, mask: Mask) -> _Removed:
        """The masked vertices that are in some layer, in the form that the other methods take."""
        vertices = mask.vertices[self._levels[mask.vertices] <= self.ceiling]
        if not len(vertices):
            return {}
        vertices = vertices[np.argsort(self._components.label[vertices], kind="stable")]
        labels = self._components.label[vertices]
        firsts = np.flatnonzero(first_of_each(labels))
        parts = zip(labels[firsts].tolist(), np.split(vertices, firsts[1:]), strict=True)
        return {label: self._components[label].bits(part) for label, part in parts}

    def size(self, level: int, removed: _Removed) -> Size:
        """T(M, level). Only the components that the mask touches are solved again."""
        layer = self._layer(level)
        known = layer.size.known
        pieces = layer.size.pieces
        for label, bits in removed.items():
            unmasked = self._solution(layer, label)
            masked = self._components[label].without(unmasked, bits)
            known += masked.taken.bit_count() - unmasked.taken.bit_count()
            other_pieces = tuple(piece for piece in pieces if piece not in unmasked.pieces)
            pieces = other_pieces + masked.pieces
        return Size(known, pieces)

    def witness(self, level: int, removed: _Removed) -> Ints:
        """An independent set as large as the lower bound of `size`, in no order."""
        layer = self._layer(level)
        solutions = dict(layer.solutions)
        for label, bits in removed.items():
            solutions[label] = self._components[label].without(self._solution(layer, label), bits)

        is_touched = np.isin(self._components.label[layer.in_chains], list(removed))
        parts = [layer.in_chains[~is_touched]]
        for label, solution in solutions.items():
            parts.append(self._components[label].named(solution.best))
        return np.concatenate(parts)

    def _top_layer(self, level: int) -> _Layer:
        """Repeat r ← T(∅, r) + 1 from this level down. Any upper bound on T will do."""
        solutions = {}
        for label in np.flatnonzero(~self._components.is_chain).tolist():
            solutions[label] = self._components[label].solve(self._bits_up_to(level, label))
        layer = self._assembled(level, solutions)
        while True:
            if layer.size.upper + 1 >= layer.level:
                # A little work on the hard pieces may lower the bound.
                layer.size.at_least(layer.level - 1, Effort.QUICK)
            if layer.size.upper + 1 >= layer.level:
                return layer
            layer = self._lowered(layer, layer.size.upper + 1)

    def _layer(self, level: int) -> _Layer:
        if level not in self._layers:
            nearest_above = min(known for known in self._layers if known > level)
            self._layers[level] = self._lowered(self._layers[nearest_above], level)
        return self._layers[level]

    def _lowered(self, layer: _Layer, level: int) -> _Layer:
        """The layer at a lower level. Only the components that lose a vertex are solved again."""
        is_leaving = (self._levels > level) & (self._levels <= layer.level)
        losing = np.flatnonzero(np.bincount(self._components.label[is_leaving]))
        solutions = dict(layer.solutions)
        for label in losing.tolist():
            if label in solutions:
                leaving = solutions[label].alive ^ self._bits_up_to(level, label)
                solutions[label] = self._components[label].without(solutions[label], leaving)
        return self._assembled(level, solutions)

    def _assembled(self, level: int, solutions: dict[int, Solution]) -> _Layer:
        """The layer with these solutions of the components that are no chains."""
        places = self._components.largest_in_chains(self._chain_places[self._chain_levels <= level])
        known = len(places) + sum(solution.taken.bit_count() for solution in solutions.values())
        pieces = tuple(piece for solution in solutions.values() for piece in solution.pieces)
        return _Layer(level, solutions, self._components.vertex_at[places], Size(known, pieces))

    def _solution(self, layer: _Layer, label: int) -> Solution:
        """One component's part of a layer. A chain gets its own only once a mask touches it."""
        if label in layer.solutions:
            return layer.solutions[label]
        key = (label, layer.level)
        if key not in self._chain_solutions:
            alive = self._bits_up_to(layer.level, label)
            self._chain_solutions[key] = self._components[label].solve(alive)
        return self._chain_solutions[key]

    def _bits_up_to(self, level: int, label: int) -> int:
        return pack(self._levels[self._components[label].vertices] <= level)
