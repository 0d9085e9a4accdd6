"""What the reductions leave of a component, as igraph sees it."""

from typing import TYPE_CHECKING

import numpy as np

from depgraph_fdr.graph.independent_sets.bitsets import Rows, indices, pack, unpack
from depgraph_fdr.runtime.arrays import Ints, flags

if TYPE_CHECKING:
    import igraph

SMALL_PIECE = 36  # vertices. igraph lists all the largest sets, and there can be 3 ** (n / 3)
_COLOURED_AT_ONCE = 1500  # a complement has n² edges


def connected_pieces(rows: Rows, alive: int) -> list[int]:
    places = indices(alive)
    pieces = _explicit(rows, places).connected_components() if alive else []
    return [pack(flags(len(rows), places[piece])) for piece in pieces]


def largest_in_small(rows: Rows, piece: int) -> int:
    places = indices(piece)
    return pack(
        flags(
            len(rows),
            places[list(_explicit(rows, places).complementer(loops=False).largest_cliques()[0])],
        )
    )


def clique_cover_size(rows: Rows) -> int:
    """(B11) A colouring of the complement covers the vertices with cliques."""
    parts = np.array_split(np.arange(len(rows)), len(rows) // _COLOURED_AT_ONCE + 1)
    return sum(
        max(_explicit(rows, part).complementer(loops=False).vertex_coloring_greedy("dsatur")) + 1
        for part in parts
    )


def _explicit(rows: Rows, places: Ints) -> "igraph.Graph":
    import igraph

    earlier = [
        np.flatnonzero(unpack(rows[place], len(rows))[places[:at]])
        for at, place in enumerate(places.tolist())
    ]
    later = np.repeat(np.arange(len(places)), list(map(len, earlier)))
    return igraph.Graph(len(places), np.column_stack([np.concatenate(earlier), later]))
