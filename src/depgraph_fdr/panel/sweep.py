"""Correlate a panel's counted alleles along the genome.

The result is a list of pairs, a graph, the pairs of genes that are joined, or any r that is asked
for. Alleles that share a genotype vector are correlated only once where that saves work.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from depgraph_fdr.arrays import (
    Floats,
    Ints,
    concatenate_ranges,
    distinct,
    first_of_each,
    prefix_sums,
    ranks,
    split_span,
)
from depgraph_fdr.genome.chromosomes import chromosomes_of, window
from depgraph_fdr.graph.graph import Graph, pair_keys, second_of
from depgraph_fdr.ld.reference import Pairs
from depgraph_fdr.panel.genotypes import Calls, CountedAlleles
from depgraph_fdr.panel.r2 import Band, Tile, absolute_r, correlated
from depgraph_fdr.runtime import Run

_GROUP_TILE_SIZE = 256  # small, since the first edge ends the comparison of two groups
_TILES_REMEMBERED = 64  # a group's own tiles serve for each of its partners


class Findings(NamedTuple):
    pairs: Pairs
    constant: Ints  # the counted alleles that were seen not to vary


def sweep(
    calls: Calls,
    alleles: CountedAlleles,
    stops: Ints,
    compare: Callable[[Tile, Tile, Band], Pairs],
    run: Run,
    *,
    tiles_at_once: int = 1,
) -> Iterator[Findings]:
    """Compare each allele i with the alleles i + 1:stops[i], in threads.

    It yields what each tile of earlier alleles gave, as indices into all the alleles.

    Args:
        stops: They never decrease, and never reach into the next chromosome.
        compare: Gives the pairs that it keeps of a band between two tiles.
        tiles_at_once: Makes the tiles this many times their usual size.
    """
    tile_size = tiles_at_once * calls.tile_size

    def findings_of(span: slice) -> Findings:
        left = calls.tile(alleles.take(span))
        starts = np.arange(span.start, span.stop) + 1
        beyond = slice(span.stop, int(stops[span.stop - 1]))
        found = []
        for other in [span, *split_span(beyond, tile_size)]:
            run.deadline.check()
            right = left if other is span else calls.tile(alleles.take(other))
            band = Band(
                np.maximum(starts - other.start, 0),
                np.clip(stops[span] - other.start, 0, len(right)),
            )
            pairs = compare(left, right, band)
            found.append(Pairs(pairs.first + span.start, pairs.second + other.start, pairs.r2))
        constant = span.start + np.flatnonzero(left.is_constant)
        return Findings(Pairs.concatenate(found), constant)

    spans = alleles.spans(tile_size)
    with _one_blas_thread():
        yield from run.map(findings_of, spans, len(spans))


def sweep_around(
    calls: Calls,
    alleles: CountedAlleles,
    centres: Ints,
    threshold: float,
    window_kb: float,
    run: Run,
) -> Pairs:
    """Each of a few sorted `centres` with the alleles in its window whose r² passes, signed.

    All are indices into the `alleles`. A centre is paired with itself too.
    """
    starts, stops = window(alleles.sites, alleles.sites[centres], window_kb)

    def pairs_in(span: slice) -> Pairs:
        near = slice(stops.searchsorted(span.start, "right"), starts.searchsorted(span.stop))
        left = calls.tile(alleles.take(centres[near]))
        right = calls.tile(alleles.take(span))
        band = Band(
            np.maximum(starts[near] - span.start, 0),
            np.minimum(stops[near] - span.start, len(right)),
        )
        pairs = correlated(left, right, band, threshold)
        return Pairs(centres[near][pairs.first], pairs.second + span.start, pairs.r2)

    with _one_blas_thread():
        return Pairs.concatenate(run.map(pairs_in, alleles.spans(calls.tile_size)))


def _one_blas_thread() -> AbstractContextManager[object]:
    """Our own threads already keep every core busy."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a gene's whole graph."""
    return ThreadpoolController()


# The graph


def allele_graph(
    calls: Calls,
    alleles: CountedAlleles,
    size: int,
    vertices: Ints,
    threshold: float,
    window_kb: float,
    run: Run,
) -> tuple[Graph, Ints]:
    """Join the alleles within the window whose r² reaches the threshold, or is undefined.

    Alleles with one genotype vector have the same neighbours, but for the ends of their windows.
    So those are found once for the vector, as runs, and each allele takes the runs in its window.
    No list of the edges is made, which would take three times as long.

    Returns:
        A graph of `size` vertices, in which vertices[i] has the edges of allele i. And the alleles
        that don't vary.
    """
    # Number the vectors in the order in which they first appear.
    _, first_alleles, numbers = np.unique(alleles.vectors, return_index=True, return_inverse=True)
    vectors = ranks(first_alleles)[numbers]
    examples = alleles.take(np.sort(first_alleles))
    last_alleles = np.zeros(len(examples), np.int64)
    np.maximum.at(last_alleles, vectors, np.arange(len(alleles)))

    # A vector meets every other that begins within the window of its last allele.
    _, stops = window(examples.sites, alleles.sites[last_alleles], window_kb)
    stops = np.maximum.accumulate(stops)

    pairs_by_code: dict[int, list[Pairs]] = {}
    is_constant = np.zeros(len(examples), bool)
    compare = partial(correlated, threshold=threshold)
    for pairs, constant in sweep(calls, examples, stops, compare, run):
        is_constant[constant] = True
        if len(pairs.first):
            code = int(chromosomes_of(examples.sites[pairs.first[0]]))
            pairs_by_code.setdefault(code, []).append(Pairs(pairs.first, pairs.second))

    def graph_of_chromosome(span: slice) -> Graph:
        sites = alleles.sites[span]
        pairs = Pairs.concatenate(pairs_by_code.pop(int(chromosomes_of(sites[0])), []))
        first_vector = vectors[span.start]
        own_vectors = vectors[span] - first_vector
        own_pairs = Pairs(pairs.first - first_vector, pairs.second - first_vector)
        neighbours = _neighbours_by_vector(own_vectors, own_pairs)
        return _within_windows(own_vectors, neighbours, *window(sites, sites, window_kb))

    graphs = list(run.map(graph_of_chromosome, alleles.chromosome_spans()))
    return _on_vertices(size, graphs, vertices, run), np.flatnonzero(is_constant[vectors])


def _neighbours_by_vector(vectors: Ints, pairs: Pairs) -> tuple[Ints, Ints]:
    """For each vector, the alleles that have it or a vector that it is paired with.

    Args:
        vectors: (alleles,) The vector of each, from 0.
        pairs: The pairs of vectors that are joined, each once.

    Returns:
        Sorted runs of alleles, as the pair keys of their vector with their start, and their stop.
    """
    alleles_by_vector = np.argsort(vectors, kind="stable").astype(np.int32)
    sizes = np.bincount(vectors)
    bounds = prefix_sums(sizes)
    each_vector = np.arange(len(sizes))
    owners = np.concatenate([each_vector, pairs.first, pairs.second])
    partners = np.concatenate([each_vector, pairs.second, pairs.first])

    keys = np.repeat(pair_keys(owners, 0), sizes.take(partners))
    places = concatenate_ranges(bounds.take(partners), bounds.take(partners + 1))
    keys |= alleles_by_vector.take(places)
    keys.sort()

    # Along a run, a key less its place stays the same.
    run_starts = np.flatnonzero(first_of_each(keys - np.arange(len(keys))))
    start_keys = keys.take(run_starts)
    return start_keys, start_keys + np.diff(run_starts, append=len(keys))


def _within_windows(
    vectors: Ints, neighbours: tuple[Ints, Ints], window_starts: Ints, window_stops: Ints
) -> Graph:
    """Each allele gets those of its vector's neighbours that lie in its own window."""
    start_keys, stop_keys = neighbours
    first_runs = stop_keys.searchsorted(pair_keys(vectors, window_starts), "right")
    past_last_runs = start_keys.searchsorted(pair_keys(vectors, window_stops))
    runs = concatenate_ranges(first_runs, past_last_runs)
    starts = second_of(start_keys).take(runs)
    stops = second_of(stop_keys).take(runs)

    # Every allele has a run, which holds itself. Its first and its last may stick out.
    offsets = prefix_sums(past_last_runs - first_runs)
    firsts = offsets[:-1]
    lasts = offsets[1:] - 1
    starts[firsts] = np.maximum(starts[firsts], window_starts)
    stops[lasts] = np.minimum(stops[lasts], window_stops)
    return Graph(offsets, starts, stops)


def _on_vertices(size: int, parts: list[Graph], vertex_of_allele: Ints, run: Run) -> Graph:
    """Carry a graph of alleles, given by chromosome, over to `size` vertices.

    A vertex has the edges of all its alleles. Mostly it has one, and both are in the same order.
    """
    if not parts:
        return Graph.edgeless(size)
    allele_cuts = prefix_sums(np.array([part.size for part in parts]))
    vertices_by_part = np.split(vertex_of_allele, allele_cuts[1:-1])
    neighbouring_parts = itertools.pairwise(vertices_by_part)
    if any(earlier.max() >= later.min() for earlier, later in neighbouring_parts):
        return _renumbered(size, Graph.side_by_side(parts), vertex_of_allele)

    # Each chromosome has a stretch of the vertices. One at a time takes far less memory.
    cuts = [0, *(int(vertices.min()) for vertices in vertices_by_part[1:]), size]

    def renumbered_part(number: int) -> Graph:
        start = cuts[number]
        stop = cuts[number + 1]
        return _renumbered(stop - start, parts[number], vertices_by_part[number] - start)

    return Graph.side_by_side(list(run.map(renumbered_part, range(len(parts)))))


def _renumbered(size: int, graph: Graph, new_numbers: Ints) -> Graph:
    if np.array_equal(new_numbers, np.arange(size)):
        return graph
    return Graph.edgeless(size).union(graph, new_numbers)


# Groups of variants, such as genes


def join_groups(
    calls: Calls,
    alleles: CountedAlleles,
    starts: Ints,
    stops: Ints,
    threshold: float,
    window_kb: float,
    run: Run,
) -> Findings:
    """The pairs of groups that have an edge between them. Group i is alleles[starts[i]:stops[i]].

    One edge is enough, so two groups are compared from their near ends outwards, until the first.
    Constant alleles are noted only where it is found. The starts never decrease. Groups that
    overlap are left out, since they are joined anyway.
    """
    window_stops = alleles.window_stops(window_kb)

    def spans_in_reach(group: int, other: int) -> Iterator[tuple[slice, slice]]:
        for stop in range(stops[group], starts[group], -_GROUP_TILE_SIZE):
            ours = slice(max(stop - _GROUP_TILE_SIZE, starts[group]), stop)
            in_reach = slice(starts[other], min(stops[other], window_stops[stop - 1]))
            for theirs in split_span(in_reach, _GROUP_TILE_SIZE):
                yield ours, theirs

    def later_partners(group: int) -> Findings:
        @lru_cache(_TILES_REMEMBERED)
        def tile(start: int, stop: int) -> Tile:
            return calls.tile(alleles.take(slice(start, stop)))

        partners = []
        constant = [np.empty(0, np.int64)]
        end = stops[group]
        for other in range(*starts.searchsorted([end, window_stops[end - 1]])):
            for ours, theirs in spans_in_reach(group, other):
                run.deadline.check()
                left = tile(ours.start, ours.stop)
                right = tile(theirs.start, theirs.stop)
                band_stops = np.clip(window_stops[ours] - theirs.start, 0, len(right))
                band = Band(np.zeros_like(band_stops), band_stops)
                if len(correlated(left, right, band, threshold).first):
                    partners.append(other)
                    constant.append(ours.start + np.flatnonzero(left.is_constant))
                    constant.append(theirs.start + np.flatnonzero(right.is_constant))
                    break
        pairs = Pairs(np.full(len(partners), group), np.array(partners, np.int64))
        return Findings(pairs, np.concatenate(constant))

    with _one_blas_thread():
        found = list(run.map(later_partners, range(len(starts)), len(starts)))
    constant = np.concatenate([np.empty(0, np.int64), *(each.constant for each in found)])
    return Findings(Pairs.concatenate(each.pairs for each in found), distinct(constant))


# Any correlation, however weak or far apart, for signals


class _Side(NamedTuple):
    """The rows or the columns of a matrix of r.

    Attributes:
        examples: One allele for each of their distinct vectors.
        places: For each of their alleles in turn, the place of its vector among those.
        starts: Where each variant's alleles begin in `places`; None if each has just one.
    """

    examples: Ints
    places: Ints
    starts: Ints | None


class PanelCorrelations:
    """The `Correlations` among some variants. That of two is the largest |r| of their alleles.

    Args:
        members: The variants, as indices into the panel. `between` takes places in this array.
        sample_counts: For each member, the number of samples that its r is taken from.
    """

    def __init__(self, calls: Calls, members: Ints, sample_counts: Ints) -> None:
        self.sample_counts = sample_counts
        self._calls = calls
        alleles = calls.counted_alleles(members)
        # Member i owns the alleles from bounds[i] to bounds[i + 1].
        self._alleles = alleles.take(np.argsort(alleles.owners, kind="stable"))
        self._bounds = prefix_sums(np.bincount(alleles.owners, minlength=len(members)))
        self._has_several_alleles = len(alleles) > len(members)
        self._chromosomes = chromosomes_of(self._alleles.sites[self._bounds[:-1]])

    def between(self, first: Ints, second: Ints) -> Floats:
        first_codes = self._chromosomes[first]
        second_codes = self._chromosomes[second]
        codes = np.concatenate([first_codes, second_codes])
        if len(first) and len(second) and codes.min() == codes.max():
            return self._on_one_chromosome(first, second)

        r = np.zeros((len(first), len(second)))
        for code in np.intersect1d(first_codes, second_codes):
            rows = np.flatnonzero(first_codes == code)
            columns = np.flatnonzero(second_codes == code)
            r[np.ix_(rows, columns)] = self._on_one_chromosome(first[rows], second[columns])
        return r

    def _on_one_chromosome(self, first: Ints, second: Ints) -> Floats:
        rows = self._side(first)
        columns = self._side(second)
        r = self._among_vectors(rows.examples, columns.examples)
        r = _by_variant(r, rows, axis=0)
        return _by_variant(r, columns, axis=1)

    def _side(self, member_indices: Ints) -> _Side:
        allele_indices = member_indices
        starts = None
        if self._has_several_alleles:
            allele_starts = self._bounds[member_indices]
            allele_stops = self._bounds[member_indices + 1]
            allele_indices = concatenate_ranges(allele_starts, allele_stops)
            if len(allele_indices) > len(member_indices):
                starts = prefix_sums(allele_stops - allele_starts)[:-1]
        vectors = self._alleles.vectors[allele_indices]
        _, firsts, places = np.unique(vectors, return_index=True, return_inverse=True)
        return _Side(allele_indices[firsts], places, starts)

    def _among_vectors(self, rows: Ints, columns: Ints) -> Floats:
        left = self._calls.tile(self._alleles.take(rows))
        parts = []
        for span in split_span(slice(0, len(columns)), self._calls.tile_size):
            right = self._calls.tile(self._alleles.take(columns[span]))
            parts.append(absolute_r(left, right))
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def _by_variant(by_vector: Floats, side: _Side, axis: int) -> Floats:
    by_allele = by_vector.take(side.places, axis=axis)
    if side.starts is None:
        return by_allele
    return np.maximum.reduceat(by_allele, side.starts, axis=axis)
