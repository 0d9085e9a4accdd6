"""Sets of vertices within one component, as Python integers: bit v is set if v is a member.

So `1 << v` is the set of v alone, `a & b` the intersection, `a | b` the union and `a & ~b` the
difference. Where b is known to lie within a, `a ^ b` is that difference too, and is quicker.
The innermost loops write `highest` out as `bits.bit_length() - 1`, to save the call.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags
from depgraph_fdr.runtime import Deadline

if TYPE_CHECKING:
    import igraph


Rows = list[int]  # for each vertex, the set of itself and its neighbours


def highest(bits: int) -> int:
    """The highest member of a set that is not empty."""
    return bits.bit_length() - 1


def lowest(bits: int) -> int:
    """The lowest member of a set that is not empty."""
    lowest_alone = bits & -bits
    return lowest_alone.bit_length() - 1


def members(bits: int) -> Iterator[int]:
    """From the highest vertex down."""
    while bits:
        vertex = bits.bit_length() - 1
        yield vertex
        bits ^= 1 << vertex


def pack(chosen: Bools) -> int:
    """The set of the vertices whose flag is true."""
    packed = np.packbits(chosen, bitorder="little")
    return int.from_bytes(packed.tobytes(), "little")


def unpack(bits: int, size: int) -> Bools:
    """(size,) For each vertex, whether it is in the set."""
    byte_count = (size + 7) // 8
    packed = np.frombuffer(bits.to_bytes(byte_count, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").view(bool)


def from_indices(vertices: Ints, size: int) -> int:
    """The set of these vertices, which are all below `size`."""
    return pack(flags(size, vertices))


def indices(bits: int) -> Ints:
    """The members, sorted."""
    return np.flatnonzero(unpack(bits, bits.bit_length()))


def by_rising_degree(rows: Rows) -> list[int]:
    """All vertices, those with the fewest neighbours first."""
    return sorted(range(len(rows)), key=lambda vertex: rows[vertex].bit_count())


def reachable(rows: Rows, alive: int, seeds: int) -> int:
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


# Rules that shrink a graph and keep a largest independent set within reach.


class Reduction(NamedTuple):
    """`taken`, with any largest independent set of `remaining`, is a largest one of the whole."""

    taken: int
    remaining: int


def reduced(rows: Rows, alive: int, order: list[int], deadline: Deadline) -> Reduction:
    """Apply both rules until neither changes anything.

    Args:
        rows: The graph.
        alive: The set of vertices to reduce.
        order: The same vertices as a list, best with low degrees first.
        deadline: Checked at each vertex of the slower rule.
    """
    taken, alive = drop_dominated(rows, alive, order)
    while alive:
        confined = drop_unconfined(rows, alive, deadline)
        if confined == alive:
            break
        also_taken, alive = drop_dominated(rows, confined, list(members(confined)))
        taken |= also_taken
    return Reduction(taken, alive)


def drop_dominated(rows: Rows, alive: int, order: list[int]) -> Reduction:
    """Drop the vertices that are dominated, and take each vertex that is then left alone.

    A vertex is dominated if its closed neighbourhood holds all of a neighbour's: that neighbour
    can replace it in any independent set. The arguments are those of `reduced`.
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
    return Reduction(taken, alive)


def drop_unconfined(rows: Rows, alive: int, deadline: Deadline) -> int:
    """The alive vertices, less some that a largest set avoids (Xiao and Nagamochi, 2013)."""
    for vertex in members(alive):
        deadline.check()
        if _is_unconfined(rows, alive, vertex):
            alive ^= 1 << vertex
    return alive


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


# A piece is a connected part of what the reductions leave of a component. igraph works on them.


SMALL_PIECE = 36  # vertices. igraph lists all the largest sets, and there can be 3 ** (n / 3)
_COLOURED_AT_ONCE = 1500  # a complement has n² edges


def connected_pieces(rows: Rows, alive: int) -> list[int]:
    """The alive vertices, split into the sets that are connected."""
    if not alive:
        return []
    vertices = indices(alive)
    pieces = _subgraph(rows, vertices).connected_components()
    return [from_indices(vertices[piece], len(rows)) for piece in pieces]


def largest_in_small(rows: Rows, piece: int) -> int:
    """A largest independent set of a small piece, which is a largest clique of its complement."""
    vertices = indices(piece)
    complement = _subgraph(rows, vertices).complementer(loops=False)
    largest = list(complement.largest_cliques()[0])
    return from_indices(vertices[largest], len(rows))


def clique_cover_size(rows: Rows) -> int:
    """A number of cliques that cover the vertices, which no independent set exceeds (B11)."""
    part_count = len(rows) // _COLOURED_AT_ONCE + 1
    clique_count = 0
    for part in np.array_split(np.arange(len(rows)), part_count):
        # The vertices of one colour in the complement are a clique.
        complement = _subgraph(rows, part).complementer(loops=False)
        colours = complement.vertex_coloring_greedy("dsatur")
        clique_count += max(colours) + 1
    return clique_count


def _subgraph(rows: Rows, vertices: Ints) -> "igraph.Graph":
    """The graph among these vertices. Its vertex i is vertices[i]."""
    import igraph

    earlier_neighbours = []
    for index, vertex in enumerate(vertices.tolist()):
        is_neighbour = unpack(rows[vertex], len(rows))
        earlier_neighbours.append(np.flatnonzero(is_neighbour[vertices[:index]]))
    counts = [len(neighbours) for neighbours in earlier_neighbours]
    earlier = np.concatenate(earlier_neighbours)
    later = np.repeat(np.arange(len(vertices)), counts)
    return igraph.Graph(len(vertices), np.column_stack([earlier, later]))
