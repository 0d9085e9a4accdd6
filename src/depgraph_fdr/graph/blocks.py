"""Graphs of blocks: each block is a clique, and some vertices are joined to all others."""

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints, equal_ranges, prefix_sums

ANY_BLOCK = -1  # the block of a vertex that may belong to any


def joined_by_block(sorted_blocks: Ints) -> Graph:
    """The graph of vertices with these block numbers, among which ANY_BLOCK comes first."""
    is_in_any = sorted_blocks == ANY_BLOCK
    any_count = int(is_in_any.sum())
    block_starts, block_stops = equal_ranges(sorted_blocks, sorted_blocks)
    block_stops[is_in_any] = len(sorted_blocks)
    # Runs that touch must be one run, as the first block's and that of ANY_BLOCK do.
    block_starts[block_starts == any_count] = 0

    has_two_runs = (block_starts > 0) & (any_count > 0)
    offsets = prefix_sums(1 + has_two_runs)
    starts = np.zeros(offsets[-1], np.int32)
    stops = np.full(offsets[-1], any_count, np.int32)
    last_runs = offsets[1:] - 1
    starts[last_runs] = block_starts
    stops[last_runs] = block_stops
    return Graph(offsets, starts, stops)
