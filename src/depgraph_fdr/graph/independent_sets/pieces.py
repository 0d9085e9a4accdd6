"""A piece is a connected part of what the reductions leave of a component. igraph works on them."""

from typing import TYPE_CHECKING

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import Rows, from_indices, indices, unpack
from depgraph_fdr.runtime.arrays import Ints

if TYPE_CHECKING:
    import igraph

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
