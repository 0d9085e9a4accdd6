"""Largest independent sets among the vertices up to each level, with and without a mask."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import pack
from depgraph_fdr.graph.independent_sets.components import Components, Solution
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort, Size
from depgraph_fdr.procedures.adapted.masks import Mask
from depgraph_fdr.runtime.arrays import Ints, first_of_each

# The masked vertices of each component that has any, as bits, by the component's label.
Removed = dict[int, int]


@dataclass(frozen=True)
class _Layer:
    """The unmasked graph up to one level."""

    level: int
    solutions: dict[int, Solution]  # by component; chains are left out
    in_chains: Ints  # a largest independent set of all the chains
    size: Size  # T(∅, level)


class Layers:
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

    def removed_by(self, mask: Mask) -> Removed:
        """The masked vertices that are in some layer, in the form that the other methods take."""
        vertices = mask.vertices[self._levels[mask.vertices] <= self.ceiling]
        if not len(vertices):
            return {}
        vertices = vertices[np.argsort(self._components.label[vertices], kind="stable")]
        labels = self._components.label[vertices]
        firsts = np.flatnonzero(first_of_each(labels))
        parts = zip(labels[firsts].tolist(), np.split(vertices, firsts[1:]), strict=True)
        return {label: self._components[label].bits(part) for label, part in parts}

    def size(self, level: int, removed: Removed) -> Size:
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

    def witness(self, level: int, removed: Removed) -> Ints:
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
