"""The linear program's constraints: an independent set has at most one vertex in a clique (B11)."""

from depgraph_fdr.graph.independent_sets.bitsets import Rows, by_rising_degree, members, pack
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.runtime.deadline import Deadline

_LEAST_WEIGHT = 1e-6  # less than this is the solver's rounding
_OVERFULL_ABOVE = 1.01  # a clique that is barely over 1 would hardly move the bound


def cover_edges(rows: Rows, deadline: Deadline) -> list[int]:
    """Maximal cliques that between them hold every edge."""
    # For each vertex, the neighbours with which it shares no clique yet.
    uncovered = [row ^ (1 << vertex) for vertex, row in enumerate(rows)]
    cliques = []
    for vertex in by_rising_degree(rows):
        while uncovered[vertex]:
            deadline.check()
            clique = _grow(rows, 1 << vertex, rows[vertex], preferred=uncovered[vertex])
            cliques.append(clique)
            for member in members(clique):
                uncovered[member] &= ~clique
    return cliques


def overfull_cliques(rows: Rows, weights: Floats, deadline: Deadline) -> list[int]:
    """Maximal cliques that weigh more than 1, and so rule out this fractional solution.

    Args:
        rows: The graph.
        weights: (vertices,) The linear program's solution.
        deadline: Checked at each vertex.
    """
    weighted = pack(weights > _LEAST_WEIGHT)
    weight_of = weights.tolist()
    found = set()
    for vertex in members(weighted):
        deadline.check()
        heavy_clique = _grow_by_weight(rows, vertex, weighted, weight_of)
        large_clique = _grow(rows, 1 << vertex, rows[vertex] & weighted)
        for clique in (heavy_clique, large_clique):
            weight = sum(weight_of[member] for member in members(clique))
            if weight > _OVERFULL_ABOVE:
                found.add(_made_maximal(rows, clique))
    return sorted(found)


def _grow_by_weight(rows: Rows, vertex: int, allowed: int, weight_of: list[float]) -> int:
    """A clique around the vertex: add the heaviest allowed vertex that fits, while any does."""
    clique = 1 << vertex
    candidates = (rows[vertex] ^ clique) & allowed
    while candidates:
        heaviest = max(members(candidates), key=weight_of.__getitem__)
        clique |= 1 << heaviest
        candidates &= rows[heaviest] ^ (1 << heaviest)
    return clique


def _made_maximal(rows: Rows, clique: int) -> int:
    """The clique, extended until no vertex of the graph fits."""
    joined_to_all = (1 << len(rows)) - 1
    for member in members(clique):
        joined_to_all &= rows[member]
    return _grow(rows, clique, joined_to_all)


def _grow(rows: Rows, clique: int, joined_to_all: int, preferred: int = 0) -> int:
    """Extend a clique, each time by the vertex that leaves the most candidates.

    Args:
        rows: The graph.
        clique: The set to extend.
        joined_to_all: The vertices that may be added. Each is joined to the whole clique.
        preferred: Vertices that are added before any other.
    """
    candidates = joined_to_all & ~clique
    while candidates:
        choices = candidates & preferred
        if not choices:
            choices = candidates
        vertices = list(members(choices))
        candidates_left = [(rows[vertex] & candidates).bit_count() for vertex in vertices]
        best = vertices[candidates_left.index(max(candidates_left))]
        clique |= 1 << best
        candidates &= rows[best] ^ (1 << best)
    return clique
