"""The pairs with a high r², among all the variants of a genome, for tags.

That is far more pairs than a graph needs, so two short cuts keep most from being multiplied out:
exact repeats are found by a hash, and the rest are screened on a few of the samples.
"""

from dataclasses import replace

import numpy as np

from depgraph_fdr.runtime.arrays import Floats, Ints, first_of_each, flags
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.panel.correlation import (
    Band,
    Rectangle,
    correlated,
    kept_in_band,
    signed_r2_of_products,
)
from depgraph_fdr.sources.panel.tiles import Tile, Words, count_bits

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
