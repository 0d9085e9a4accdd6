"""Sets of vertices as Python integers: bit v is set if v is a member.

So `1 << v` is the set of v alone, `a & b` the intersection, `a | b` the union and `a & ~b` the
difference. Where b is known to lie within a, `a ^ b` is that difference too, and is quicker.
The innermost loops write `highest` out as `bits.bit_length() - 1`, to save the call.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags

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


def subgraph(rows: Rows, vertices: Ints) -> "igraph.Graph":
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
