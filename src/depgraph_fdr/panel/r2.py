"""PLINK 1.9's r²: the squared correlation of dosages, over the samples called at both variants.

Every sum behind it is a whole number, and is found exactly. So a pair's r² does not depend on the
pairs that it is computed with. A signed r² is r · |r|. It is NaN where r is undefined.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    concatenate_ranges,
    distinct,
    first_of_each,
    flags,
    prefix_sums,
    ranks,
    split_span,
)
from depgraph_fdr.genome.chromosomes import chromosomes_of, window
from depgraph_fdr.graph.graph import Graph, pair_keys, second_of
from depgraph_fdr.ld.reference import Pairs, passes
from depgraph_fdr.panel.genotypes import Calls, Entries, Powers, Tile, Words, count_bits
from depgraph_fdr.runtime import Deadline, Run

# A band is covered by rectangles of this height. Lower ones waste less, and multiply more slowly.
_ROWS_AT_ONCE = 96
# Single precision holds whole numbers of 24 bits, and so two sums of 12 bits side by side.
_HALF_BITS = 12
_LARGEST_PRODUCT = 4  # of two dosages
_SCREEN_MARGIN = 1e-6  # far more than the rounding of the screen, which is in double precision


class Band(NamedTuple):
    """Variant i of one tile, with starts[i]:stops[i] of another. Neither array decreases."""

    starts: Ints
    stops: Ints


class Rectangle(NamedTuple):
    """A value for each of some rows and columns, and whether that pair is to be kept."""

    values: Floats | Ints
    is_kept: Bools


def correlated(left: Tile, right: Tile, band: Band, threshold: float) -> Pairs:
    """The pairs in the band whose r² reaches the threshold or is undefined, with signed r²."""
    if left.has_gaps or right.has_gaps:

        def exact(rows: slice, columns: slice) -> Rectangle:
            r2 = _signed_r2_with_gaps(left.powers.of(rows), right.powers.of(columns))
            return Rectangle(r2, passes(np.abs(r2), threshold))

        return kept_in_band(band, exact)

    # r passes if a sum of products is far enough from what it would be with no correlation.
    # For a constant variant, whose r is undefined, any distance is enough.
    means = left.totals / left.counts
    least_r = threshold**0.5 * (1 - _SCREEN_MARGIN)
    left_scales = least_r * np.sqrt(left.spreads) / left.counts
    right_scales = np.sqrt(right.spreads)

    def screened(rows: slice, columns: slice) -> Rectangle:
        products = sums_of_products(left.dosages[rows], right.dosages[columns])
        excess = np.outer(means[rows], right.totals[columns])
        excess -= products
        least_excess = np.outer(left_scales[rows], right_scales[columns])
        return Rectangle(products, np.abs(excess, out=excess) >= least_excess)

    pairs = kept_in_band(band, screened)
    r2 = signed_r2_of_products(left, right, pairs.first, pairs.second, pairs.values)
    return replace(pairs, r2=r2).where(passes(np.abs(r2), threshold))


def absolute_r(left: Tile, right: Tile) -> Floats:
    """(len(left), len(right)) |r| for every pair, and 0 where it is undefined."""
    if left.has_gaps or right.has_gaps:
        r2 = np.abs(_signed_r2_with_gaps(left.powers, right.powers))
        return np.sqrt(np.nan_to_num(r2))
    products = sums_of_products(left.dosages, right.dosages)
    r = np.multiply(products, left.sample_count, dtype=np.float64)
    r -= np.outer(left.totals, right.totals)
    r *= r
    # A constant variant has no covariance with any, so a spread of 1 in place of 0 gives r = 0.
    r /= np.outer(np.maximum(left.spreads, 1), np.maximum(right.spreads, 1))
    return np.sqrt(r, out=r)


def sums_of_products(left: Floats, right: Floats) -> Floats | Ints:
    """left @ right.T, exactly, for (variants, samples) in single precision.

    Each product must be whole, and at most 4. This is most of the cost of r². With up to 1,023
    samples it is halved, by multiplying two rows of `left` in one.
    """
    row_count, sample_count = left.shape
    if _LARGEST_PRODUCT * sample_count >= 1 << _HALF_BITS:
        return left @ right.T

    # The upper rows go in the low bits, and the lower rows in the high bits.
    lower_count = row_count // 2
    upper_count = row_count - lower_count
    two_in_one = left[:upper_count].copy()
    two_in_one[:lower_count] += left[upper_count:] * (1 << _HALF_BITS)
    both_sums = (two_in_one @ right.T).astype(np.int32)

    sums = np.empty((row_count, len(right)), np.int32)
    np.bitwise_and(both_sums, (1 << _HALF_BITS) - 1, out=sums[:upper_count])
    np.right_shift(both_sums[:lower_count], _HALF_BITS, out=sums[upper_count:])
    return sums


def kept_in_band(band: Band, compare: Callable[[slice, slice], Rectangle]) -> Pairs:
    """The pairs of the band that `compare` keeps, with its values in the place of r².

    It is given the rows and the columns of one rectangle at a time.
    """
    found = []
    for top in range(0, len(band.starts), _ROWS_AT_ONCE):
        bottom = min(top + _ROWS_AT_ONCE, len(band.starts))
        start = int(band.starts[top])
        stop = int(band.stops[bottom - 1])
        if start >= stop:
            continue
        rectangle = compare(slice(top, bottom), slice(start, stop))
        places = np.flatnonzero(rectangle.is_kept).astype(np.int32)
        rows, columns = np.divmod(places, stop - start)
        values = rectangle.values.take(places).astype(np.float64)
        found.append(Pairs(rows + top, columns + start, values))

    # The corners of a rectangle lie outside the band.
    pairs = Pairs.concatenate(found)
    is_past_start = pairs.second >= band.starts.take(pairs.first)
    is_before_stop = pairs.second < band.stops.take(pairs.first)
    return pairs.where(is_past_start & is_before_stop)


def signed_r2_of_products(
    left: Tile, right: Tile, first: Ints, second: Ints, products: Floats
) -> Floats:
    """For left's variant first[i] and right's second[i], whose sum of products is products[i].

    No call may be missing.
    """
    covariances = np.multiply(products, left.sample_count, dtype=np.float64)
    covariances -= left.totals.take(first) * right.totals.take(second)
    return _signed_r2(covariances, left.spreads.take(first), right.spreads.take(second))


def _signed_r2_with_gaps(left: Powers, right: Powers) -> Floats:
    """For every pair. Each has its own samples, so all six sums are products of matrices."""

    def summed(left_power: Floats, right_power: Floats) -> Floats:
        return sums_of_products(left_power, right_power).astype(np.float64)

    counts = summed(left.called, right.called)
    left_totals = summed(left.dosages, right.called)
    right_totals = summed(left.called, right.dosages)
    covariances = counts * summed(left.dosages, right.dosages) - left_totals * right_totals
    left_spreads = counts * summed(left.squares, right.called) - left_totals**2
    right_spreads = counts * summed(left.called, right.squares) - right_totals**2
    return _signed_r2(covariances, left_spreads, right_spreads)


def _signed_r2(covariances: Floats, left_spreads: Floats, right_spreads: Floats) -> Floats:
    """Like spreads, the covariances are multiplied by the square of the number of samples."""
    with np.errstate(invalid="ignore"):
        return covariances * np.abs(covariances) / (left_spreads * right_spreads)


# Go along the genome a tile at a time, comparing each entry with the later ones in its reach.


Compare = Callable[[Tile, Tile, Band], Pairs]


class TileFindings(NamedTuple):
    """What one tile of entries gave. Both hold indices into all the entries."""

    pairs: Pairs  # those whose earlier entry is in the tile
    constant: Ints  # its entries that don't vary


def sweep(
    calls: Calls,
    entries: Entries,
    stops: Ints,
    compare: Compare,
    run: Run,
    *,
    tiles_at_once: int = 1,
) -> Iterator[TileFindings]:
    """Compare each entry i with the entries i + 1:stops[i], in threads.

    Args:
        stops: They never decrease, and never reach into the next chromosome.
        compare: Gives the pairs that it keeps of a band between two tiles.
        tiles_at_once: Makes the tiles this many times their usual size.
    """
    tile_size = tiles_at_once * calls.tile_size

    def findings_of(span: slice) -> TileFindings:
        left = calls.tile(entries.take(span))
        starts = np.arange(span.start, span.stop) + 1
        beyond = slice(span.stop, int(stops[span.stop - 1]))
        found = []
        for other in [span, *split_span(beyond, tile_size)]:
            run.deadline.check()
            right = left if other is span else calls.tile(entries.take(other))
            band = Band(
                np.maximum(starts - other.start, 0),
                np.clip(stops[span] - other.start, 0, len(right)),
            )
            pairs = compare(left, right, band)
            found.append(Pairs(pairs.first + span.start, pairs.second + other.start, pairs.r2))
        constant = span.start + np.flatnonzero(left.is_constant)
        return TileFindings(Pairs.concatenate(found), constant)

    spans = entries.spans(tile_size)
    # Our own threads already keep every core busy.
    with threadpool_limits(1, "blas"):
        yield from run.map(findings_of, spans, len(spans))


# Any correlation among some of a panel's variants, however weak or far apart, for signals.
#
# An entry is one way of counting a variant: most have one, and a variant with several alleles has
# one for each. Entries with the same calls share a pattern, and each pattern is correlated only
# once.


class _Side(NamedTuple):
    """The rows or the columns of a matrix of r.

    Attributes:
        examples: One entry for each of their distinct patterns.
        places: For each of their entries in turn, the place of its pattern among those.
        starts: Where each variant's entries begin in `places`; None if each has just one.
    """

    examples: Ints
    places: Ints
    starts: Ints | None


class PanelCorrelations:
    """The `Correlations` among some variants. That of two is the largest |r| of their entries.

    Args:
        members: The variants, as indices into the panel. `between` takes places in this array.
        sample_counts: For each member, the number of samples that its r is taken from.
    """

    def __init__(self, calls: Calls, members: Ints, sample_counts: Ints) -> None:
        self.sample_counts = sample_counts
        self._calls = calls
        entries = calls.entries(members)
        # Member i owns the entries from bounds[i] to bounds[i + 1].
        self._entries = entries.take(np.argsort(entries.owners, kind="stable"))
        self._bounds = prefix_sums(np.bincount(entries.owners, minlength=len(members)))
        self._has_several_entries = len(entries) > len(members)
        self._chromosomes = chromosomes_of(self._entries.sites[self._bounds[:-1]])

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
        r = self._among_patterns(rows.examples, columns.examples)
        r = _by_variant(r, rows, axis=0)
        return _by_variant(r, columns, axis=1)

    def _side(self, member_indices: Ints) -> _Side:
        entry_indices = member_indices
        starts = None
        if self._has_several_entries:
            entry_starts = self._bounds[member_indices]
            entry_stops = self._bounds[member_indices + 1]
            entry_indices = concatenate_ranges(entry_starts, entry_stops)
            if len(entry_indices) > len(member_indices):
                starts = prefix_sums(entry_stops - entry_starts)[:-1]
        patterns = self._entries.patterns[entry_indices]
        _, firsts, places = np.unique(patterns, return_index=True, return_inverse=True)
        return _Side(entry_indices[firsts], places, starts)

    def _among_patterns(self, rows: Ints, columns: Ints) -> Floats:
        left = self._calls.tile(self._entries.take(rows))
        parts = []
        for span in split_span(slice(0, len(columns)), self._calls.tile_size):
            right = self._calls.tile(self._entries.take(columns[span]))
            parts.append(absolute_r(left, right))
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def _by_variant(by_pattern: Floats, side: _Side, axis: int) -> Floats:
    by_entry = by_pattern.take(side.places, axis=axis)
    if side.starts is None:
        return by_entry
    return np.maximum.reduceat(by_entry, side.starts, axis=axis)


# Which groups of variants, such as genes, have an edge between them.
#
# One edge is enough. So two groups are compared from their near ends outwards, until the first.


_TILE_SIZE = 256  # entries; small, since the first edge ends the comparison
_TILES_REMEMBERED = 64  # a group's own tiles serve for each of its partners


class JoinedGroups(NamedTuple):
    """`constant` are the entries that don't vary, in the tiles where edges were found."""

    pairs: Pairs
    constant: Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """Group i is the entries starts[i]:stops[i]. The starts never decrease.

    `window_stops` has, for each entry, the first that lies past its window.
    """

    calls: Calls
    entries: Entries
    starts: Ints
    stops: Ints
    window_stops: Ints

    def later_in_reach(self, group: int) -> range:
        """Those that begin within the group are left out: they overlap, and are joined anyway."""
        stop = self.stops[group]
        return range(*self.starts.searchsorted([stop, self.window_stops[stop - 1]]))


def join_groups(groups: Groups, threshold: float, run: Run) -> JoinedGroups:
    def partners_of(group: int) -> JoinedGroups:
        return _Search(groups, group, threshold, run.deadline).partners()

    group_count = len(groups.starts)
    with threadpool_limits(1, "blas"):
        found = list(run.map(partners_of, range(group_count), group_count))
    constant = np.concatenate([np.empty(0, np.int64), *(each.constant for each in found)])
    return JoinedGroups(Pairs.concatenate(each.pairs for each in found), distinct(constant))


class _Search:
    """For the later groups that one group has an edge with."""

    def __init__(self, groups: Groups, group: int, threshold: float, deadline: Deadline) -> None:
        self._groups = groups
        self._group = group
        self._threshold = threshold
        self._deadline = deadline

        @lru_cache(_TILES_REMEMBERED)
        def tile(start: int, stop: int) -> Tile:
            return groups.calls.tile(groups.entries.take(slice(start, stop)))

        self._tile = tile

    def partners(self) -> JoinedGroups:
        partners = []
        constant = [np.empty(0, np.int64)]
        for other in self._groups.later_in_reach(self._group):
            spans = self._first_joined_spans(other)
            if spans:
                partners.append(other)
            for span in spans:
                is_constant = self._tile(span.start, span.stop).is_constant
                constant.append(span.start + np.flatnonzero(is_constant))
        pairs = Pairs(np.full(len(partners), self._group), np.array(partners, np.int64))
        return JoinedGroups(pairs, np.concatenate(constant))

    def _first_joined_spans(self, other: int) -> list[slice]:
        """A span of this group and one of the other that have an edge; or none if no two do."""
        groups = self._groups
        group_start = groups.starts[self._group]
        for stop in range(groups.stops[self._group], group_start, -_TILE_SIZE):
            ours = slice(max(stop - _TILE_SIZE, group_start), stop)
            end_of_reach = min(groups.stops[other], groups.window_stops[stop - 1])
            for theirs in split_span(slice(groups.starts[other], end_of_reach), _TILE_SIZE):
                if self._have_edge(ours, theirs):
                    return [ours, theirs]
        return []

    def _have_edge(self, ours: slice, theirs: slice) -> bool:
        self._deadline.check()
        left = self._tile(ours.start, ours.stop)
        right = self._tile(theirs.start, theirs.stop)
        stops = np.clip(self._groups.window_stops[ours] - theirs.start, 0, len(right))
        pairs = correlated(left, right, Band(np.zeros_like(stops), stops), self._threshold)
        return len(pairs.first) > 0


# The pairs with a high r², among all the variants of a genome, for tags.
#
# That is far more pairs than a graph needs, so two short cuts keep most from being multiplied out:
# exact repeats are found by a hash, and the rest are screened on a few of the samples.


_ROUNDING = 1e-3  # single precision errs far less than this in r
# The screen takes so many samples that an unlinked pair misses its bound by this factor.
_SCREEN_STRENGTH = 3.7
_FEWEST_SCREENED_SAMPLES = 64
_MIXING_POWER = 25  # small odd numbers to this power fill all 64 bits


def near_copies(left: Tile, right: Tile, band: Band, threshold: float) -> Pairs:
    """The pairs in the band whose r² is defined and reaches the threshold, with that r².

    A variant that repeats an earlier one of its tile may have that pair alone.
    """
    if left.has_gaps or right.has_gaps:
        pairs = correlated(left, right, band, threshold)
        r2 = np.abs(pairs.values)
        return replace(pairs, r2=r2).where(~np.isnan(r2))
    if left is not right:
        return _screened(left, right, band, threshold)

    repeats = _repeats(left, band.stops)
    rest = np.flatnonzero(~flags(len(left), repeats.second))
    tile = left.take(rest)
    band_of_rest = Band(np.arange(len(rest)) + 1, rest.searchsorted(band.stops[rest]))
    among_rest = _screened(tile, tile, band_of_rest, threshold)
    return Pairs.concatenate([repeats, among_rest.renamed(rest)])


def _repeats(tile: Tile, stops: Ints) -> Pairs:
    """Each variant with the last one before it that has the same calls, for either allele.

    Half of a genome's variants have one. Variant i is paired only with those before stops[i].
    """
    hashes = _dosage_hashes(tile.bits)
    all_twos = Tile.of(np.full((1, tile.sample_count), 2, np.int8))
    other_allele_hashes = _dosage_hashes(all_twos.bits) - hashes
    hashes = np.minimum(hashes, other_allele_hashes)

    order = np.argsort(hashes, kind="stable")
    earlier = order[:-1]
    later = order[1:]
    same_hash = ~first_of_each(hashes[order])[1:]
    suspects = Pairs(earlier, later).where(same_hash & (later < stops[earlier]))
    suspects = _with_r2(tile, tile, suspects)
    return suspects.where(suspects.values == 1)


def _dosage_hashes(bits: Words) -> Words:
    """A hash of each variant's dosages that is linear in them."""
    word_count = bits.shape[2]
    odd_numbers = np.arange(1, 2 * word_count, 2, dtype=np.uint64)
    weights = odd_numbers ** np.uint64(_MIXING_POWER)
    return (bits[:, 0] + bits[:, 1]) @ weights


def _screened(left: Tile, right: Tile, band: Band, threshold: float) -> Pairs:
    """Rule out most pairs on a few samples, and find the exact r² of the others.

    Centred and scaled to length 1, two variants u and v have |u ∓ v|² / 2 = 1 − |r|. Some of the
    samples can only give a smaller distance than all do. So on those, a pair that passes has

        (|u|² + |v|²) / 2 − |u · v| ≤ 1 − √threshold.
    """
    room = 1 - threshold**0.5 + _ROUNDING
    stride = int(1 / (_SCREEN_STRENGTH * room))
    stride = max(min(stride, left.sample_count // _FEWEST_SCREENED_SAMPLES), 1)
    left_parts = _unit_vectors(left, stride)
    right_parts = left_parts if left is right else _unit_vectors(right, stride)
    left_bounds = np.vecdot(left_parts, left_parts) / 2 - np.float32(room)
    right_halves = np.vecdot(right_parts, right_parts) / 2

    def may_pass(rows: slice, columns: slice) -> Rectangle:
        closeness = left_parts[rows] @ right_parts[columns].T
        np.abs(closeness, out=closeness)
        closeness -= right_halves[columns]
        return Rectangle(closeness, closeness >= left_bounds[rows, np.newaxis])

    pairs = _with_r2(left, right, kept_in_band(band, may_pass))
    return pairs.where(passes(pairs.values, threshold))


def _unit_vectors(tile: Tile, stride: int) -> Floats:
    """Dosages centred and of length 1, or NaN if constant; then cut to every stride-th sample."""
    vectors = tile.thinned_dosages(stride)
    with np.errstate(divide="ignore", invalid="ignore"):
        vectors -= (tile.totals / tile.counts).astype(np.float32)[:, np.newaxis]
        vectors *= np.sqrt(tile.counts / tile.spreads).astype(np.float32)[:, np.newaxis]
    return vectors


def _with_r2(left: Tile, right: Tile, pairs: Pairs) -> Pairs:
    """For scattered pairs, counting bits beats multiplying matrices."""
    ours = left.bits.take(pairs.first, axis=0)[:, :2]
    theirs = right.bits.take(pairs.second, axis=0)[:, :2]
    # A dosage is the sum of its two bits, so a product of dosages is the sum of four ANDs.
    by_plane = count_bits(ours & theirs)
    by_plane += count_bits(ours & theirs.take([1, 0], axis=1))
    products = by_plane[:, 0] + by_plane[:, 1]
    r2 = signed_r2_of_products(left, right, pairs.first, pairs.second, products)
    return replace(pairs, r2=np.abs(r2))


# The graph among entries, from the r² of their distinct patterns of calls.
#
# Entries with one pattern have the same neighbours, but for the ends of their windows. So those
# neighbours are found once for the pattern, as runs, and each entry takes the runs in its window.
# No list of the edges is ever made.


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
    calls: Calls, entries: Entries, threshold: float, window_kb: float, run: Run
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
    for pairs, constant in sweep(calls, examples, stops, compare, run):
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

    graphs = list(run.map(graph_of_chromosome, entries.chromosome_spans()))
    return EntryGraph(graphs, np.flatnonzero(is_constant[patterns.of_entry]))


def on_vertices(size: int, parts: list[Graph], vertex_of_entry: Ints, run: Run) -> Graph:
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

    return Graph.side_by_side(list(run.map(renumbered_part, range(len(parts)))))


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
