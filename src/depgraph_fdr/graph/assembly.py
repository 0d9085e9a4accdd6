"""Build a graph from batches of edges, a stretch of vertices at a time."""

import itertools
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.workers import Workers

_EDGES_AT_ONCE = 1 << 18  # few enough that the sort stays in the processor's cache


class _Batch(NamedTuple):
    """Some edges, each from its earlier vertex to its later one."""

    earlier: Ints
    later: Ints
    least_earlier: int
    greatest_earlier: int


def assemble(size: int, batches: list[tuple[Ints, Ints]], workers: Workers) -> Graph:
    """Cut the vertices where no edge crosses, and build each part on its own, in threads.

    Args:
        size: The number of vertices.
        batches: Edges, as pairs of arrays of their two ends. The list is emptied, to free them.
        workers: The threads.
    """
    oriented = [_oriented(first, second) for first, second in batches if len(first)]
    batches.clear()

    def build(part: tuple[int, int]) -> Graph:
        start, stop = part
        return _part_of_graph(oriented, start, stop)

    parts = itertools.pairwise(_cuts(size, oriented))
    return Graph.side_by_side(list(workers.map(build, parts)))


def _oriented(first: Ints, second: Ints) -> _Batch:
    earlier = np.minimum(first, second)
    later = np.maximum(first, second)
    return _Batch(earlier, later, int(earlier.min()), int(earlier.max()))


def _cuts(size: int, batches: list[_Batch]) -> list[int]:
    """The bounds of the parts, from 0 to `size`. No edge joins two parts."""
    farthest_neighbour = np.arange(size, dtype=np.int32)
    edges_from = np.zeros(size, np.int64)
    for batch in batches:
        np.maximum.at(farthest_neighbour, batch.earlier, batch.later)
        np.add.at(edges_from, batch.earlier, 1)

    # A part can end at a vertex if no edge from there or before reaches past it.
    farthest_so_far = np.maximum.accumulate(farthest_neighbour)
    possible_ends = np.flatnonzero(farthest_so_far == np.arange(size))

    # It does end there if the next possible end would complete another full load of edges.
    edges_so_far = np.cumsum(edges_from)[possible_ends]
    full_loads = edges_so_far // _EDGES_AT_ONCE
    ends = possible_ends[np.flatnonzero(np.diff(full_loads))]
    inner_cuts = (ends + 1).tolist()
    return sorted({0, *inner_cuts, size})


def _part_of_graph(batches: list[_Batch], start: int, stop: int) -> Graph:
    """The graph on the vertices start:stop, which no edge leaves, renumbered from 0."""
    no_vertices: Ints = np.empty(0, np.int32)
    earlier_ends = [no_vertices]
    later_ends = [no_vertices]
    for batch in batches:
        if batch.least_earlier >= stop or batch.greatest_earlier < start:
            continue
        earlier = batch.earlier
        later = batch.later
        if batch.least_earlier < start or batch.greatest_earlier >= stop:
            inside = (earlier >= start) & (earlier < stop)
            earlier = earlier[inside]
            later = later[inside]
        earlier_ends.append(earlier - start)
        later_ends.append(later - start)
    return Graph.from_edges(stop - start, np.concatenate(earlier_ends), np.concatenate(later_ends))
