"""The graph, split into components that can each be solved for any subset of their vertices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.independent_sets.bitsets import Rows, pack, reachable, unpack
from depgraph_fdr.graph.independent_sets.hard_pieces import HardPiece
from depgraph_fdr.graph.independent_sets.pieces import (
    SMALL_PIECE,
    connected_pieces,
    largest_in_small,
)
from depgraph_fdr.graph.independent_sets.reductions import reduced
from depgraph_fdr.runtime.arrays import Bools, Ints, flags, prefix_sums
from depgraph_fdr.runtime.deadline import Deadline, blame

_REMEMBERED = 4096  # solutions per component
_BYTES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Solution:
    """A largest independent set among `alive` is `taken` with a largest one of each hard piece."""

    alive: int
    taken: int
    pieces: tuple[HardPiece, ...] = ()

    @property
    def best(self) -> int:
        return self.taken + sum(piece.best for piece in self.pieces)


class Components:
    """Vertices get places, such that each component fills a range of them, in the graph's order."""

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.graph = graph
        self.deadline = deadline
        self.label = graph.components
        self.vertex_at = np.argsort(self.label, kind="stable")
        self.place_of = np.empty(graph.size, np.int64)
        self.place_of[self.vertex_at] = np.arange(graph.size)
        self.bounds = prefix_sums(np.bincount(self.label))
        first = self.place_of[graph.starts[graph.offsets[:-1]]]
        last = self.place_of[graph.stops[graph.offsets[1:] - 1] - 1]
        # In a chain every neighbourhood is one range of places: cliques, blocks and bands are chains.
        self.is_chain = ~flags(len(self.bounds) - 1, self.label[last - first != graph.degrees])
        self.past_neighbours = last[self.vertex_at] + 1
        self._built: dict[int, Component] = {}

    def __getitem__(self, label: int) -> "Component":
        if label not in self._built:
            self._built[label] = Component(self, label)
        return self._built[label]

    def largest_in_chains(self, places: Ints) -> Ints:
        """Among these sorted places, all in chains, taking the first that fits is optimal."""
        following, taken, index = places.searchsorted(self.past_neighbours[places]).data, [], 0
        while index < len(places):
            taken.append(index)
            index = following[index]
        return places[taken]


class Component:
    """Bit i of a set is vertices[i]."""

    def __init__(self, whole: Components, label: int) -> None:
        self._whole = whole
        self._first = int(whole.bounds[label])
        self._is_chain = bool(whole.is_chain[label])
        self.vertices = whole.vertex_at[self._first : whole.bounds[label + 1]]
        self._solutions: dict[int, Solution] = {}
        self._pieces: dict[int, int | HardPiece] = {}

    def bits(self, vertices: Ints) -> int:
        return pack(flags(len(self.vertices), self._whole.place_of[vertices] - self._first))

    def named(self, bits: int) -> Ints:
        return self.vertices[self._flags(bits)]

    def solve(self, alive: int, hint: int = 0) -> Solution:
        """`hint` is an independent set from which the search of a piece starts."""
        if alive not in self._solutions:
            if len(self._solutions) >= _REMEMBERED:
                self._solutions.clear()
            with self._whole.deadline.noting(blame(self.vertices)):
                self._whole.deadline.check()
                self._solutions[alive] = (
                    self._solve_chain(alive) if self._is_chain else self._solve(alive, hint)
                )
        return self._solutions[alive]

    def without(self, solution: Solution, removed: int) -> Solution:
        """Remove vertices, and solve again only the pieces in which that may matter."""
        alive = solution.alive & ~removed
        missed = removed & (solution.taken + sum(piece.bits for piece in solution.pieces))
        if not missed:
            return Solution(alive, solution.taken, solution.pieces)
        if (
            alive in self._solutions
            or self._is_chain
            or missed.bit_count() * 8 > solution.taken.bit_count()
        ):
            return self.solve(alive, solution.best)
        touched = reachable(self._rows, solution.alive, missed)
        part = self.solve(touched & alive, solution.best)
        kept = tuple(piece for piece in solution.pieces if not piece.bits & touched)
        self._solutions[alive] = Solution(
            alive, solution.taken & ~touched | part.taken, kept + part.pieces
        )
        return self._solutions[alive]

    def _flags(self, bits: int) -> Bools:
        return unpack(bits, len(self.vertices))

    def _solve_chain(self, alive: int) -> Solution:
        taken = self._whole.largest_in_chains(np.flatnonzero(self._flags(alive)) + self._first)
        return Solution(alive, pack(flags(len(self.vertices), taken - self._first)))

    def _solve(self, alive: int, hint: int) -> Solution:
        rows, deadline = self._rows, self._whole.deadline
        order = self._by_degree[self._flags(alive)[self._by_degree]]
        taken, rest = reduced(rows, alive, order.tolist(), deadline)
        hard = []
        for piece in connected_pieces(rows, rest):
            if piece not in self._pieces:
                is_small = piece.bit_count() <= SMALL_PIECE
                self._pieces[piece] = (
                    largest_in_small(rows, piece)
                    if is_small
                    else HardPiece(rows, piece, hint, self.vertices, deadline)
                )
            found = self._pieces[piece]
            if isinstance(found, HardPiece):
                hard.append(found)
            else:
                taken |= found
        return Solution(alive, taken, tuple(hard))

    @cached_property
    def _by_degree(self) -> Ints:
        return np.argsort(self._whole.graph.degrees[self.vertices], kind="stable")

    @cached_property
    def _rows(self) -> Rows:
        width = len(self.vertices) // 8 + 1
        step = max(1, _BYTES_AT_ONCE // width)
        twins: dict[int, int] = {}  # equal rows share one integer, so a large clique takes no room
        rows = []
        for first in range(0, len(self.vertices), step):
            self._whole.deadline.check()
            some = self._rows_of(self.vertices[first : first + step], width)
            rows += (
                [twins.setdefault(row, row) for row in some] if step < len(self.vertices) else some
            )
        return rows

    def _rows_of(self, vertices: Ints, width: int) -> Rows:
        """A run is 2**stop - 2**start, so a row is its stops less its starts."""
        graph = self._whole.graph
        runs, offsets = graph.runs_of(vertices)
        row_bits = np.repeat(np.arange(len(vertices)) * (8 * width) - self._first, np.diff(offsets))
        first = graph.starts[runs]
        starts = self._whole.place_of[first] + row_bits
        totals = []
        for bounds in (starts + (graph.stops[runs] - first), starts):
            packed = np.zeros(len(vertices) * width, np.uint8)
            np.add.at(packed, bounds >> 3, (1 << (bounds & 7)).astype(np.uint8))
            totals.append(int.from_bytes(packed.tobytes(), "little"))
        table = (totals[0] - totals[1]).to_bytes(len(vertices) * width, "little")
        return [
            int.from_bytes(table[at : at + width], "little") for at in range(0, len(table), width)
        ]
