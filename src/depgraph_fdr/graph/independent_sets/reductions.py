"""Rules that shrink a graph and keep a largest independent set within reach."""

from typing import NamedTuple

from depgraph_fdr.graph.independent_sets.bitsets import Rows, highest, members
from depgraph_fdr.runtime.deadline import Deadline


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
