"""The graph, split into components that can each be solved for any subset of their vertices.

To solve is to find a largest independent set. The subset is called the alive vertices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags, prefix_sums
from depgraph_fdr.graph.bitsets import (
    SMALL_PIECE,
    Rows,
    connected_pieces,
    from_indices,
    largest_in_small,
    reachable,
    reduced,
    unpack,
)
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import HardPiece
from depgraph_fdr.runtime import Deadline, blame

# One component's neighbourhoods, turned from the graph's runs into bit sets.


_BYTES_AT_ONCE = 1 << 22  # bounds the temporary tables of a large component


def component_rows(graph: Graph, vertices: Ints, place_of: Ints, deadline: Deadline) -> Rows:
    """The closed neighbourhood of each vertex of a component. Bit i stands for vertices[i].

    Args:
        graph: The whole graph.
        vertices: All of one component, sorted.
        place_of: (graph.size,) A numbering in which those vertices are consecutive.
        deadline: Checked at each batch of rows.
    """
    first_place = int(place_of[vertices[0]])
    row_bytes = len(vertices) // 8 + 1  # with room for a stop just past the last vertex
    batch_size = max(1, _BYTES_AT_ONCE // row_bytes)
    is_large = len(vertices) > batch_size
    seen: dict[int, int] = {}
    rows = []
    for start in range(0, len(vertices), batch_size):
        deadline.check()
        batch = vertices[start : start + batch_size]
        new_rows = _rows_of_batch(graph, batch, place_of, first_place, row_bytes)
        if is_large:
            # Equal rows share one integer, so that a large clique takes no room.
            new_rows = [seen.setdefault(row, row) for row in new_rows]
        rows += new_rows
    return rows


def _rows_of_batch(
    graph: Graph, batch: Ints, place_of: Ints, first_place: int, row_bytes: int
) -> Rows:
    """The rows of some vertices, made end to end in one long integer and then cut apart.

    The bits of a run are 2**stop - 2**start, so one subtraction fills in every run.
    """
    runs, offsets = graph.runs_of(batch)
    run_starts = graph.starts[runs]
    run_lengths = graph.stops[runs] - run_starts

    # Adding a row's shift to a place gives its bit in the long integer.
    shift_by_row = np.arange(len(batch)) * (8 * row_bytes) - first_place
    start_bits = place_of[run_starts] + np.repeat(shift_by_row, np.diff(offsets))
    stop_bits = start_bits + run_lengths

    byte_count = len(batch) * row_bytes
    all_rows = _with_bits(stop_bits, byte_count) - _with_bits(start_bits, byte_count)
    table = all_rows.to_bytes(byte_count, "little")
    row_starts = range(0, byte_count, row_bytes)
    return [int.from_bytes(table[start : start + row_bytes], "little") for start in row_starts]


def _with_bits(bits: Ints, byte_count: int) -> int:
    """The integer of so many bytes in which just these distinct bits are set."""
    byte_of_bit = bits >> 3  # bits // 8, but quicker
    place_in_byte = bits & 7  # bits % 8
    values = (1 << place_in_byte).astype(np.uint8)
    packed = np.zeros(byte_count, np.uint8)
    np.add.at(packed, byte_of_bit, values)
    return int.from_bytes(packed.tobytes(), "little")


_MOST_SOLUTIONS_KEPT = 4096  # for each component, to bound the memory
# A solution that loses more than one vertex in so many is found afresh, and not repaired.
_REPAIR_UP_TO_ONE_IN = 8


@dataclass(frozen=True)
class Solution:
    """A largest independent set among `alive` is `taken` with a largest one of each hard piece."""

    alive: int
    taken: int
    pieces: tuple[HardPiece, ...] = ()

    @property
    def best(self) -> int:
        """The largest independent set found so far."""
        chosen = self.taken
        for piece in self.pieces:
            chosen |= piece.best
        return chosen


class Components:
    """Vertices get places, such that each component fills a range of them, in the graph's order.

    A chain is a component in which every neighbourhood is one range of places. Cliques, blocks
    and bands are chains, and need no search.

    Attributes:
        label: (vertices,) Each vertex's component.
        vertex_at: (vertices,) The vertex at each place.
        place_of: (vertices,) The place of each vertex.
        bounds: (components + 1,) Component c has the places bounds[c]:bounds[c + 1].
        is_chain: (components,)
        past_neighbours: (vertices,) For each place, the one after its last neighbour's.
    """

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.graph = graph
        self.deadline = deadline
        self.label = graph.components
        self.vertex_at = np.argsort(self.label, kind="stable")
        self.place_of = np.empty(graph.size, np.int64)
        self.place_of[self.vertex_at] = np.arange(graph.size)
        component_sizes = np.bincount(self.label)
        self.bounds = prefix_sums(component_sizes)

        lowest_neighbour = graph.starts[graph.offsets[:-1]]
        highest_neighbour = graph.stops[graph.offsets[1:] - 1] - 1
        lowest_place = self.place_of[lowest_neighbour]
        highest_place = self.place_of[highest_neighbour]
        has_gap = highest_place - lowest_place != graph.degrees
        self.is_chain = ~flags(len(component_sizes), self.label[has_gap])
        self.past_neighbours = highest_place[self.vertex_at] + 1
        self._built: dict[int, Component] = {}

    def __getitem__(self, label: int) -> "Component":
        if label not in self._built:
            self._built[label] = Component(self, label)
        return self._built[label]

    def largest_in_chains(self, places: Ints) -> Ints:
        """The places of a largest independent set among these sorted places, all in chains.

        In a chain, always taking the first that fits is optimal.
        """
        # The loop reads a memoryview more quickly than an array.
        next_that_fits = places.searchsorted(self.past_neighbours[places]).data
        taken = []
        index = 0
        while index < len(places):
            taken.append(index)
            index = next_that_fits[index]
        return places[taken]


class Component:
    """One component, which remembers what it has solved. Bit i of its sets is vertices[i]."""

    def __init__(self, whole: Components, label: int) -> None:
        self._whole = whole
        self._first_place = int(whole.bounds[label])
        self._is_chain = bool(whole.is_chain[label])
        self.vertices = whole.vertex_at[self._first_place : whole.bounds[label + 1]]
        self._solutions: dict[int, Solution] = {}  # by alive set
        self._largest_by_small_piece: dict[int, int] = {}
        self._hard_pieces: dict[int, HardPiece] = {}

    def bits(self, vertices: Ints) -> int:
        """These vertices of the whole graph, as a set of this component."""
        return self._bits_at(self._whole.place_of[vertices])

    def named(self, bits: int) -> Ints:
        """A set of this component, as vertices of the whole graph."""
        return self.vertices[self._flags(bits)]

    def solve(self, alive: int, hint: int = 0) -> Solution:
        """Solve the alive vertices. A search starts from `hint`, an independent set."""
        if alive in self._solutions:
            return self._solutions[alive]
        if len(self._solutions) >= _MOST_SOLUTIONS_KEPT:
            self._solutions.clear()
        deadline = self._whole.deadline
        with deadline.noting(blame(self.vertices)):
            deadline.check()
            if self._is_chain:
                solution = self._solve_chain(alive)
            else:
                solution = self._solve_by_reduction(alive, hint)
        self._solutions[alive] = solution
        return solution

    def without(self, solution: Solution, removed: int) -> Solution:
        """The solution once a set is removed. Only the parts where that may matter are redone."""
        alive = solution.alive & ~removed
        relied_on = solution.taken
        for piece in solution.pieces:
            relied_on |= piece.bits
        lost = removed & relied_on
        if not lost:
            return Solution(alive, solution.taken, solution.pieces)

        lost_much = lost.bit_count() * _REPAIR_UP_TO_ONE_IN > solution.taken.bit_count()
        if alive in self._solutions or self._is_chain or lost_much:
            return self.solve(alive, solution.best)

        affected = reachable(self._rows, solution.alive, lost)
        redone = self.solve(affected & alive, solution.best)
        kept_taken = solution.taken & ~affected
        kept_pieces = tuple(piece for piece in solution.pieces if not piece.bits & affected)
        repaired = Solution(alive, kept_taken | redone.taken, kept_pieces + redone.pieces)
        self._solutions[alive] = repaired
        return repaired

    def _flags(self, bits: int) -> Bools:
        return unpack(bits, len(self.vertices))

    def _bits_at(self, places: Ints) -> int:
        return from_indices(places - self._first_place, len(self.vertices))

    def _solve_chain(self, alive: int) -> Solution:
        alive_places = np.flatnonzero(self._flags(alive)) + self._first_place
        taken_places = self._whole.largest_in_chains(alive_places)
        return Solution(alive, self._bits_at(taken_places))

    def _solve_by_reduction(self, alive: int, hint: int) -> Solution:
        """Reduce the graph. Of the pieces that remain, solve the small ones and bound the rest."""
        rows = self._rows
        is_alive = self._flags(alive)
        alive_by_degree = self._by_degree[is_alive[self._by_degree]]
        taken, remaining = reduced(rows, alive, alive_by_degree.tolist(), self._whole.deadline)
        hard_pieces = []
        for piece in connected_pieces(rows, remaining):
            if piece.bit_count() <= SMALL_PIECE:
                taken |= self._largest_in_small(piece)
            else:
                hard_pieces.append(self._hard_piece(piece, hint))
        return Solution(alive, taken, tuple(hard_pieces))

    def _largest_in_small(self, piece: int) -> int:
        if piece not in self._largest_by_small_piece:
            self._largest_by_small_piece[piece] = largest_in_small(self._rows, piece)
        return self._largest_by_small_piece[piece]

    def _hard_piece(self, piece: int, hint: int) -> HardPiece:
        """Solutions share a piece, so that each gains from the work done for another."""
        if piece not in self._hard_pieces:
            deadline = self._whole.deadline
            self._hard_pieces[piece] = HardPiece(self._rows, piece, hint, self.vertices, deadline)
        return self._hard_pieces[piece]

    @cached_property
    def _by_degree(self) -> Ints:
        """The component's own vertex numbers, those with the fewest neighbours first."""
        return np.argsort(self._whole.graph.degrees[self.vertices], kind="stable")

    @cached_property
    def _rows(self) -> Rows:
        whole = self._whole
        return component_rows(whole.graph, self.vertices, whole.place_of, whole.deadline)
