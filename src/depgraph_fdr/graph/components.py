"""The graph, split into components that can each be solved for any subset of their vertices.

To solve is to find a largest independent set, and the subset is called the alive vertices. A chain
is solved greedily. Any other component is shrunk by reduction rules, and what is left falls into
connected pieces: igraph solves the small ones, and the rest are `HardPiece`s.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags, prefix_sums
from depgraph_fdr.graph.bitsets import (
    Rows,
    from_indices,
    highest,
    indices,
    members,
    subgraph,
    unpack,
)
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import HardPiece
from depgraph_fdr.runtime import Deadline, blame

_SMALL_PIECE = 36  # vertices. igraph lists all the largest sets, and there can be 3 ** (n / 3)
_MOST_SOLUTIONS_KEPT = 4096  # for each component, to bound the memory
# A solution that loses more than one vertex in so many is found afresh, and not repaired.
_REPAIR_UP_TO_ONE_IN = 8
_BYTES_AT_ONCE = 1 << 22  # bounds the temporary tables of a large component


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
        # Solutions share their pieces, so that each gains from the work done for another.
        self._small_pieces: dict[int, int] = {}  # a largest independent set of each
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

        affected = _reachable(self._rows, solution.alive, lost)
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
        deadline = self._whole.deadline
        taken, remaining = _reduced(rows, alive, alive_by_degree.tolist(), deadline)
        hard_pieces = []
        for piece in _connected_pieces(rows, remaining):
            if piece.bit_count() <= _SMALL_PIECE:
                if piece not in self._small_pieces:
                    self._small_pieces[piece] = _largest_in_small(rows, piece)
                taken |= self._small_pieces[piece]
            else:
                if piece not in self._hard_pieces:
                    self._hard_pieces[piece] = HardPiece(rows, piece, hint, self.vertices, deadline)
                hard_pieces.append(self._hard_pieces[piece])
        return Solution(alive, taken, tuple(hard_pieces))

    @cached_property
    def _by_degree(self) -> Ints:
        """The component's own vertex numbers, those with the fewest neighbours first."""
        return np.argsort(self._whole.graph.degrees[self.vertices], kind="stable")

    @cached_property
    def _rows(self) -> Rows:
        """The closed neighbourhood of each vertex, made from the graph's runs."""
        whole = self._whole
        row_bytes = len(self.vertices) // 8 + 1  # with room for a stop just past the last vertex
        batch_size = max(1, _BYTES_AT_ONCE // row_bytes)
        is_large = len(self.vertices) > batch_size
        seen: dict[int, int] = {}
        rows = []
        for start in range(0, len(self.vertices), batch_size):
            whole.deadline.check()
            batch = self.vertices[start : start + batch_size]
            new_rows = _rows_of_batch(whole, batch, self._first_place, row_bytes)
            if is_large:
                # Equal rows share one integer, so that a large clique takes no room.
                new_rows = [seen.setdefault(row, row) for row in new_rows]
            rows += new_rows
        return rows


def _rows_of_batch(whole: Components, batch: Ints, first_place: int, row_bytes: int) -> Rows:
    """The rows of some vertices, made end to end in one long integer and then cut apart.

    The bits of a run are 2**stop - 2**start, so one subtraction fills in every run.
    """
    graph = whole.graph
    runs, offsets = graph.runs_of(batch)
    run_starts = graph.starts[runs]
    run_lengths = graph.stops[runs] - run_starts

    # Adding a row's shift to a place gives its bit in the long integer.
    shift_by_row = np.arange(len(batch)) * (8 * row_bytes) - first_place
    start_bits = whole.place_of[run_starts] + np.repeat(shift_by_row, np.diff(offsets))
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


# Rules that shrink a graph and keep a largest independent set within reach.


def _reduced(rows: Rows, alive: int, order: list[int], deadline: Deadline) -> tuple[int, int]:
    """Drop dominated and unconfined vertices (Xiao and Nagamochi, 2013) until none is left.

    `order` lists the alive vertices, best with low degrees first.

    Returns:
        The vertices taken, and those that remain. The taken, with any largest independent set of
        the remaining, are a largest one of the whole.
    """
    taken, alive = _drop_dominated(rows, alive, order)
    while alive:
        before = alive
        for vertex in members(before):
            deadline.check()
            if _is_unconfined(rows, alive, vertex):
                alive ^= 1 << vertex
        if alive == before:
            break
        also_taken, alive = _drop_dominated(rows, alive, list(members(alive)))
        taken |= also_taken
    return taken, alive


def _drop_dominated(rows: Rows, alive: int, order: list[int]) -> tuple[int, int]:
    """Drop the vertices that are dominated, and take each vertex that is then left alone.

    A vertex is dominated if its closed neighbourhood holds all of a neighbour's: that neighbour
    can replace it in any independent set. The arguments and results are those of `_reduced`.
    """
    taken = 0
    while order:
        lost_a_neighbour = 0
        for vertex in order:
            itself = 1 << vertex
            if not alive & itself:
                continue
            around_at_first = rows[vertex] & alive
            around = around_at_first
            suspects = around ^ itself  # the neighbours that this vertex may dominate
            while suspects:
                suspect = suspects.bit_length() - 1
                around_suspect = rows[suspect]
                shared = around & around_suspect
                if shared == around:
                    dominated = 1 << suspect
                    suspects ^= dominated
                    around ^= dominated
                    lost_a_neighbour |= around_suspect
                else:
                    # A neighbour that this suspect lacks clears all others that lack it too.
                    lacked = (around ^ shared).bit_length() - 1
                    suspects &= rows[lacked]
            if around == itself:
                taken |= itself
                alive ^= around_at_first
            else:
                dropped = around_at_first ^ around
                alive ^= dropped
        order = list(members(lost_a_neighbour & alive))
    return taken, alive


def _is_unconfined(rows: Rows, alive: int, vertex: int) -> bool:
    """Whether it leads to a contradiction to suppose that every largest set holds the vertex.

    A set grows of the vertices that they would all have to hold. Its children are the vertices
    with exactly one neighbour in it. A child could be swapped for that neighbour, unless the
    largest set holds one of the child's neighbours further out. So a child with no neighbour
    further out is the contradiction, and a child with just one forces that one into the set.
    """
    covered = rows[vertex] & alive  # the growing set and its neighbours
    children = covered ^ (1 << vertex)
    while True:
        outside = alive ^ covered
        forced = 0
        for child in members(children):
            further_out = rows[child] & outside
            if not further_out:
                return True
            if not forced:
                all_but_lowest = further_out & (further_out - 1)  # quicker than counting
                if not all_but_lowest:
                    forced = further_out
        if not forced:
            return False
        around_forced = rows[highest(forced)] & alive
        still_children = children & ~around_forced
        new_children = around_forced & outside & ~forced
        children = still_children | new_children
        covered |= around_forced


# Connected pieces.


def _reachable(rows: Rows, alive: int, seeds: int) -> int:
    """The alive vertices that are connected to these alive seeds."""
    unseen = alive
    frontier = seeds
    while frontier:
        unseen ^= frontier
        neighbours = 0
        for vertex in members(frontier):
            neighbours |= rows[vertex]
        frontier = neighbours & unseen
    return alive ^ unseen


def _connected_pieces(rows: Rows, alive: int) -> list[int]:
    """The alive vertices, split into the sets that are connected."""
    if not alive:
        return []
    vertices = indices(alive)
    pieces = subgraph(rows, vertices).connected_components()
    return [from_indices(vertices[piece], len(rows)) for piece in pieces]


def _largest_in_small(rows: Rows, piece: int) -> int:
    """A largest independent set of a small piece, which is a largest clique of its complement."""
    vertices = indices(piece)
    complement = subgraph(rows, vertices).complementer(loops=False)
    largest = list(complement.largest_cliques()[0])
    return from_indices(vertices[largest], len(rows))
