"""Build a graph from batches of edges, a stretch of vertices at a time."""

import itertools

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.workers import Workers

_EDGES_AT_ONCE = 1 << 18


def assemble(
    size: int,
    batches: list[tuple[Ints, Ints]],
    workers: Workers,
) -> Graph:
    """Cut the vertices where no edge crosses, and sort each part's edges on their own, in threads."""
    spans = [(np.minimum(*batch), np.maximum(*batch)) for batch in batches if len(batch[0])]
    batches.clear()
    farthest, edges = np.arange(size, dtype=np.int32), np.zeros(size, np.int64)
    for low, high in spans:
        np.maximum.at(farthest, low, high)
        np.add.at(edges, low, 1)
    free = np.flatnonzero(np.maximum.accumulate(farthest) == np.arange(size))
    shares = np.cumsum(edges)[free] // _EDGES_AT_ONCE
    cuts = sorted({0, *(free[np.flatnonzero(np.diff(shares))] + 1).tolist(), size})
    ranges = [(low.min(), low.max()) for low, _ in spans]

    def build(part: tuple[int, int]) -> Graph:
        start, stop = part
        firsts, seconds = [farthest[:0]], [farthest[:0]]
        for (low, high), (least, most) in zip(spans, ranges, strict=True):
            if least < stop and most >= start:
                inside = (
                    slice(None) if least >= start and most < stop else (low >= start) & (low < stop)
                )
                firsts.append(low[inside] - start)
                seconds.append(high[inside] - start)
        return Graph.from_edges(stop - start, np.concatenate(firsts), np.concatenate(seconds))

    return Graph.side_by_side(list(workers.map(build, itertools.pairwise(cuts))))
