"""The graph among entries, from the r² of their distinct patterns of calls.

Entries with one pattern have the same neighbours, but for the ends of their windows. So those
neighbours are found once for the pattern, as runs, and each entry takes the runs in its window.
No list of the edges is ever made.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.pair_keys import pair_keys, second_of
from depgraph_fdr.runtime.arrays import (
    Ints,
    concatenate_ranges,
    first_of_each,
    prefix_sums,
    ranks,
)
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.correlation import correlated
from depgraph_fdr.sources.panel.entries import Calls, Entries
from depgraph_fdr.sources.panel.sweep import sweep
from depgraph_fdr.variants.sites import chromosomes_of, window


class EntryGraph(NamedTuple):
    """A graph with a vertex for each entry, in parts; and the entries that don't vary."""

    by_chromosome: list[Graph]
    constant: Ints


class _Patterns(NamedTuple):
    """The distinct patterns of some entries, numbered in the order in which they first appear."""

    of_entry: Ints
    first_entries: Ints
    last_entries: Ints


class _KeyedRuns(NamedTuple):
    """Runs of entries, sorted, as the pair keys of their pattern with their start and stop."""

    start_keys: Ints
    stop_keys: Ints


def entry_graph(
    calls: Calls, entries: Entries, threshold: float, window_kb: float, workers: Workers
) -> EntryGraph:
    """Join the entries within the window whose r² reaches the threshold, or is undefined."""
    patterns = _patterns_of(entries)
    examples = entries.take(patterns.first_entries)

    # A pattern meets every other that begins within the window of its last entry.
    _, stops = window(examples.sites, entries.sites[patterns.last_entries], window_kb)
    stops = np.maximum.accumulate(stops)

    pairs_by_code: dict[int, list[Pairs]] = {}
    is_constant = np.zeros(len(examples), bool)
    compare = partial(correlated, threshold=threshold)
    for pairs, constant in sweep(calls, examples, stops, compare, workers):
        is_constant[constant] = True
        if len(pairs.first):
            code = int(chromosomes_of(examples.sites[pairs.first[0]]))
            pairs_by_code.setdefault(code, []).append(Pairs(pairs.first, pairs.second))

    def graph_of_chromosome(span: slice) -> Graph:
        sites = entries.sites[span]
        pairs = Pairs.concatenate(pairs_by_code.pop(int(chromosomes_of(sites[0])), []))
        first_pattern = patterns.of_entry[span.start]
        own_patterns = patterns.of_entry[span] - first_pattern
        own_pairs = Pairs(pairs.first - first_pattern, pairs.second - first_pattern)
        neighbours = _neighbours_by_pattern(own_patterns, own_pairs)
        return _within_windows(own_patterns, neighbours, *window(sites, sites, window_kb))

    graphs = list(workers.map(graph_of_chromosome, entries.chromosome_spans()))
    return EntryGraph(graphs, np.flatnonzero(is_constant[patterns.of_entry]))


def on_vertices(size: int, parts: list[Graph], vertex_of_entry: Ints, workers: Workers) -> Graph:
    """Carry a graph of entries, given by chromosome, over to `size` vertices.

    A vertex has the edges of all its entries. Mostly it has one, and both are in the same order.
    """
    if not parts:
        return Graph.edgeless(size)
    entry_cuts = prefix_sums(np.array([part.size for part in parts]))
    vertices_by_part = np.split(vertex_of_entry, entry_cuts[1:-1])
    neighbouring_parts = itertools.pairwise(vertices_by_part)
    if any(earlier.max() >= later.min() for earlier, later in neighbouring_parts):
        return _renumbered(size, Graph.side_by_side(parts), vertex_of_entry)

    # Each chromosome has a stretch of the vertices. One at a time takes far less memory.
    cuts = [0, *(int(vertices.min()) for vertices in vertices_by_part[1:]), size]

    def renumbered_part(number: int) -> Graph:
        start = cuts[number]
        stop = cuts[number + 1]
        return _renumbered(stop - start, parts[number], vertices_by_part[number] - start)

    return Graph.side_by_side(list(workers.map(renumbered_part, range(len(parts)))))


def _renumbered(size: int, graph: Graph, new_numbers: Ints) -> Graph:
    if np.array_equal(new_numbers, np.arange(size)):
        return graph
    return Graph.edgeless(size).union(graph, new_numbers)


def _patterns_of(entries: Entries) -> _Patterns:
    _, first_entries, numbers = np.unique(entries.patterns, return_index=True, return_inverse=True)
    of_entry = ranks(first_entries)[numbers]
    last_entries = np.zeros(len(first_entries), np.int64)
    np.maximum.at(last_entries, of_entry, np.arange(len(entries)))
    return _Patterns(of_entry, np.sort(first_entries), last_entries)


def _neighbours_by_pattern(patterns: Ints, pairs: Pairs) -> _KeyedRuns:
    """For each pattern, the entries that have it or a pattern that it is paired with.

    Args:
        patterns: (entries,) The pattern of each, from 0.
        pairs: The pairs of patterns that are joined, each once.
    """
    entries_by_pattern = np.argsort(patterns, kind="stable").astype(np.int32)
    sizes = np.bincount(patterns)
    bounds = prefix_sums(sizes)
    each_pattern = np.arange(len(sizes))
    owners = np.concatenate([each_pattern, pairs.first, pairs.second])
    partners = np.concatenate([each_pattern, pairs.second, pairs.first])

    keys = np.repeat(pair_keys(owners, 0), sizes.take(partners))
    places = concatenate_ranges(bounds.take(partners), bounds.take(partners + 1))
    keys |= entries_by_pattern.take(places)
    keys.sort()

    # Along a run, a key less its place stays the same.
    run_starts = np.flatnonzero(first_of_each(keys - np.arange(len(keys))))
    start_keys = keys.take(run_starts)
    return _KeyedRuns(start_keys, start_keys + np.diff(run_starts, append=len(keys)))


def _within_windows(
    patterns: Ints, neighbours: _KeyedRuns, window_starts: Ints, window_stops: Ints
) -> Graph:
    """Each entry gets those of its pattern's neighbours that lie in its own window."""
    first_runs = neighbours.stop_keys.searchsorted(pair_keys(patterns, window_starts), "right")
    past_last_runs = neighbours.start_keys.searchsorted(pair_keys(patterns, window_stops))
    runs = concatenate_ranges(first_runs, past_last_runs)
    starts = second_of(neighbours.start_keys).take(runs)
    stops = second_of(neighbours.stop_keys).take(runs)

    # Every entry has a run, which holds itself. Its first and its last may stick out.
    offsets = prefix_sums(past_last_runs - first_runs)
    firsts = offsets[:-1]
    lasts = offsets[1:] - 1
    starts[firsts] = np.maximum(starts[firsts], window_starts)
    stops[lasts] = np.minimum(stops[lasts], window_stops)
    return Graph(offsets, starts, stops)
