"""T(M, r): the size of a largest independent set among the unmasked vertices of level at most r.

A certificate is an independent set with no level above its own size. IndBH rejects their members.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import pack
from depgraph_fdr.graph.independent_sets.components import Components, Solution
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort, Size
from depgraph_fdr.procedures.adapted.floors import step_up_floors
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask
from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each, flags


@dataclass(frozen=True)
class _Layer:
    """The unmasked graph up to one level."""

    level: int
    solutions: dict[int, Solution]  # by component; chains are left out
    in_chains: Ints
    size: Size


class Certificates:
    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._components = components
        self._levels = levels
        self._chain_places = np.flatnonzero(
            components.is_chain[components.label[components.vertex_at]]
        )
        self._chain_levels = levels[components.vertex_at[self._chain_places]]
        self._top = self._descend(ceiling)
        self._chain_solutions: dict[tuple[int, int], Solution] = {}
        self._layers = {self._top.level: self._top}

    @property
    def ceiling(self) -> int:
        """No r above this has T(∅, r) + 1 ≥ r, so no certificate is larger."""
        return self._top.level

    @cached_property
    def base_set(self) -> Bools:
        """One large independent set. What a mask leaves of it is a floor on T (B2)."""
        for piece in self._top.size.pieces:
            piece.search(Effort.QUICK)
        return flags(len(self._levels), self._witness(self._top, {}))

    def floors(self, independent: Ints, losses: Ints) -> Ints:
        """(B2) For each loss a, the largest r at which this set less a vertices shows T + 1 ≥ r."""
        at_most = np.cumsum(np.bincount(self._levels[independent], minlength=self.ceiling + 1))
        return np.maximum(step_up_floors(at_most + 1, losses), 1)

    def under(self, mask: Mask) -> tuple[int, Ints]:
        """A bound on the size of any certificate under this mask, and a large independent set, sorted."""
        removed, r = self._by_component(mask), self.ceiling
        while (most := self._size(self._layer(r), removed).upper) < r:
            r = most
        layer = self._layer(r)
        return r, np.sort(self._witness(layer, self._masked(layer, removed)))

    def reaches(self, mask: Mask, level: int, spare: int, effort: Effort) -> bool | None:
        """Is there an r ≥ level with T(mask, r) + spare ≥ r? None where this effort can't tell."""
        found = self._search(mask, level, spare, effort)
        return None if found is None else found > 0

    def certificate(self, vertex: int, mask: Mask = NO_MASK) -> Ints:
        """A certificate that holds the vertex; empty if there is none."""
        mask = mask.around(self._components.graph, vertex)
        for effort in Effort:
            if (found := self._search(mask, int(self._levels[vertex]), 1, effort)) is not None:
                break
        if not found:
            return np.empty(0, np.int64)
        layer = self._layer(found)
        return np.sort(
            np.append(self._witness(layer, self._masked(layer, self._by_component(mask))), vertex)
        )

    def threshold(self, mask: Mask, least: int) -> int:
        """G(mask), the largest r with T(mask, r) + 1 ≥ r; or `least`, if that is larger."""
        for effort in Effort:
            while found := self._search(mask, least + 1, 1, effort):
                least = found
        return least

    def _search(self, mask: Mask, level: int, spare: int, effort: Effort) -> int | None:
        """An r as in `reaches`, 0 if there is none, None if that is not known."""
        removed = self._by_component(mask)
        undecided = False
        r = self.ceiling
        while r >= level:
            size = self._size(self._layer(r), removed)
            # T only shrinks with r, so one proof may settle all the rest.
            if size.at_least(level - spare, effort) is False:
                break
            verdict = size.at_least(r - spare, effort)
            if verdict:
                return r
            undecided |= verdict is None
            r = min(r - 1, size.upper + spare)
        return None if undecided else 0

    def _descend(self, level: int) -> _Layer:
        """Repeat r ← T(∅, r) + 1 from above. Any upper bound on T will do."""
        components = self._components
        solutions = {
            label: components[label].solve(self._alive(label, level))
            for label in np.flatnonzero(~components.is_chain).tolist()
        }
        layer = self._assemble(level, solutions)
        while True:
            if layer.size.upper + 1 >= layer.level:
                layer.size.at_least(layer.level - 1, Effort.QUICK)
            if layer.size.upper + 1 >= layer.level:
                return layer
            layer = self._lowered(layer, layer.size.upper + 1)

    def _layer(self, level: int) -> _Layer:
        if level not in self._layers:
            above = min(known for known in self._layers if known > level)
            self._layers[level] = self._lowered(self._layers[above], level)
        return self._layers[level]

    def _lowered(self, layer: _Layer, level: int) -> _Layer:
        leaving = (self._levels > level) & (self._levels <= layer.level)
        solutions = dict(layer.solutions)
        for label in np.flatnonzero(np.bincount(self._components.label[leaving])).tolist():
            if old := solutions.get(label):
                solutions[label] = self._components[label].without(
                    old, old.alive ^ self._alive(label, level)
                )
        return self._assemble(level, solutions)

    def _assemble(self, level: int, solutions: dict[int, Solution]) -> _Layer:
        in_chains = self._components.largest_in_chains(
            self._chain_places[self._chain_levels <= level]
        )
        known = len(in_chains) + sum(solution.taken.bit_count() for solution in solutions.values())
        pieces = tuple(piece for solution in solutions.values() for piece in solution.pieces)
        return _Layer(level, solutions, self._components.vertex_at[in_chains], Size(known, pieces))

    def _alive(self, label: int, level: int) -> int:
        return pack(self._levels[self._components[label].vertices] <= level)

    def _by_component(self, mask: Mask) -> dict[int, int]:
        """The masked vertices that can matter, as bits of their components."""
        vertices = mask.vertices[self._levels[mask.vertices] <= self.ceiling]
        vertices = vertices[np.argsort(self._components.label[vertices], kind="stable")]
        labels = self._components.label[vertices]
        cuts = np.flatnonzero(first_of_each(labels))
        return {
            label: self._components[label].bits(part)
            for label, part in zip(
                labels[cuts].tolist(), np.split(vertices, cuts[1:]), strict=False
            )
        }

    def _unmasked(self, layer: _Layer, label: int) -> Solution:
        if label in layer.solutions:
            return layer.solutions[label]
        if (key := (label, layer.level)) not in self._chain_solutions:
            self._chain_solutions[key] = self._components[label].solve(self._alive(*key))
        return self._chain_solutions[key]

    def _masked(self, layer: _Layer, removed: dict[int, int]) -> dict[int, Solution]:
        return {
            label: self._components[label].without(self._unmasked(layer, label), bits)
            for label, bits in removed.items()
        }

    def _size(self, layer: _Layer, removed: dict[int, int]) -> Size:
        known, pieces = layer.size.known, layer.size.pieces
        for label, new in self._masked(layer, removed).items():
            old = self._unmasked(layer, label)
            known += new.taken.bit_count() - old.taken.bit_count()
            pieces = tuple(piece for piece in pieces if piece not in old.pieces) + new.pieces
        return Size(known, pieces)

    def _witness(self, layer: _Layer, changed: dict[int, Solution]) -> Ints:
        kept = layer.in_chains[~np.isin(self._components.label[layer.in_chains], list(changed))]
        solutions = layer.solutions | changed
        return np.concatenate(
            [kept, *(self._components[label].named(s.best) for label, s in solutions.items())]
        )
