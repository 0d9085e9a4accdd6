"""Neighbourhoods as runs of consecutive vertices: the arrays behind a graph."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.pair_keys import pair_keys, second_of
from depgraph_fdr.runtime.arrays import Ints, distinct

_RUNS_AT_ONCE = 1 << 17  # few enough that temporary arrays stay in the processor's cache


class Runs(NamedTuple):
    """The i-th vertex owns the runs offsets[i]:offsets[i + 1]. Run r is starts[r]:stops[r]."""

    offsets: Ints
    starts: Ints
    stops: Ints


def merge_runs(size: int, start_keys: Ints, stop_keys: Ints) -> Runs:
    """Fuse each vertex's runs where they touch or overlap.

    Args:
        size: The number of vertices.
        start_keys: (runs,) The pair key of each run's owner and start, sorted.
        stop_keys: (runs,) The same for the stops, sorted on their own.
    """
    # A fused run ends wherever the next start lies beyond the stop before it.
    is_boundary = np.ones(len(start_keys) + 1, bool)
    np.greater(start_keys[1:], stop_keys[:-1], out=is_boundary[1:-1])
    boundaries = np.flatnonzero(is_boundary)

    fused_start_keys = start_keys.take(boundaries[:-1])
    least_key_by_owner = pair_keys(np.arange(size + 1), 0)
    offsets = fused_start_keys.searchsorted(least_key_by_owner)
    starts = second_of(fused_start_keys)
    stops = second_of(stop_keys.take(boundaries[1:] - 1))
    return Runs(offsets, starts, stops)


def stretches(runs: Runs) -> Iterator[tuple[slice, Runs]]:
    """Some consecutive vertices at a time, each time with the runs that they own."""
    run_count = len(runs.starts)
    run_cuts = np.append(np.arange(0, run_count, _RUNS_AT_ONCE), run_count)
    vertex_cuts = distinct(runs.offsets.searchsorted(run_cuts))
    for start, stop in itertools.pairwise(vertex_cuts.tolist()):
        offsets = runs.offsets[start : stop + 1]
        owned = slice(offsets[0], offsets[-1])
        yield slice(start, stop), Runs(offsets - offsets[0], runs.starts[owned], runs.stops[owned])
