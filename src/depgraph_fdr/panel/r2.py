"""PLINK 1.9's r²: the squared correlation of dosages, over the samples called at both variants.

Calls are packed into tiles, and compared a tile with a tile. Every sum behind r² is a whole number,
and is found exactly. So a pair's r² does not depend on the pairs that it is computed with. A signed
r² is r · |r|. It is NaN where r is undefined.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    first_of_each,
    flags,
    ranks,
)
from depgraph_fdr.ld.reference import Pairs, passes

Words = NDArray[np.uint64]

_SAMPLES_PER_WORD = 64
_CALLS_IN_CACHE = 1 << 18
_DOSAGE_PLANES = 2

# A band is covered by rectangles of this height. Lower ones waste less, and multiply more slowly.
_ROWS_AT_ONCE = 96
# Single precision holds whole numbers of 24 bits, and so two sums of 12 bits side by side.
_HALF_BITS = 12
_LARGEST_PRODUCT = 4  # of two dosages
_SCREEN_MARGIN = 1e-6  # far more than the rounding of the screen, which is in double precision

_ROUNDING = 1e-3  # single precision errs far less than this in r
# Near-copies are screened on so many samples that an unlinked pair misses the bound by this factor.
_SCREEN_FACTOR = 3.7
_FEWEST_SCREENED_SAMPLES = 64
_MIXING_POWER = 25  # small odd numbers to this power fill all 64 bits


class _Powers(NamedTuple):
    """The dosage to the power 0, 1 and 2, as (variants, samples). All are 0 at a missing call."""

    called: Floats
    dosages: Floats
    squares: Floats

    def of(self, rows: slice) -> "_Powers":
        return _Powers(self.called[rows], self.dosages[rows], self.squares[rows])


@dataclass(frozen=True, eq=False)
class Tile:
    """The calls at some variants, packed into bits, with the sums that every r² needs.

    A dosage is a sample's number of copies of the allele that is counted: 0, 1 or 2.

    Attributes:
        bits: (variants, planes, words) A bit for each sample. Plane 0 marks those with at least
            one copy, and plane 1 those with two. Plane 2, if there is one, marks missing calls.
        counts: (variants,) The number of samples that were called.
        totals: (variants,) The sum of their dosages.
        spreads: (variants,) The variance of their dosages times counts², which is whole.
    """

    sample_count: int
    bits: Words
    counts: Floats
    totals: Floats
    spreads: Floats

    @staticmethod
    def of(calls: Ints) -> "Tile":
        """From dosages with the shape (variants, samples), which are negative where missing."""
        sample_count = calls.shape[1]
        bits = _packed(calls)
        marked = _count_bits(bits).astype(np.float64)
        carriers = marked[:, 0]
        homozygotes = marked[:, 1]
        counts = sample_count - marked[:, _DOSAGE_PLANES:].sum(axis=1)
        totals = carriers + homozygotes
        sums_of_squares = carriers + 3 * homozygotes
        return Tile(sample_count, bits, counts, totals, counts * sums_of_squares - totals**2)

    @staticmethod
    def stacked(tiles: "Sequence[Tile]") -> "Tile":
        """One or more tiles of the same samples, end to end."""
        plane_count = max(tile.bits.shape[1] for tile in tiles)
        word_count = tiles[0].bits.shape[2]
        bits = np.zeros((sum(map(len, tiles)), plane_count, word_count), np.uint64)
        start = 0
        for tile in tiles:
            bits[start : start + len(tile), : tile.bits.shape[1]] = tile.bits
            start += len(tile)
        return Tile(
            tiles[0].sample_count,
            bits,
            np.concatenate([tile.counts for tile in tiles]),
            np.concatenate([tile.totals for tile in tiles]),
            np.concatenate([tile.spreads for tile in tiles]),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: Ints) -> "Tile":
        bits = self.bits.take(rows, axis=0)
        return Tile(
            self.sample_count, bits, self.counts[rows], self.totals[rows], self.spreads[rows]
        )

    @property
    def has_missing(self) -> bool:
        return bool((self.counts < self.sample_count).any())

    @property
    def is_constant(self) -> Bools:
        return self.spreads == 0

    @cached_property
    def dosages(self) -> Floats:
        """(variants, samples) In single precision, and 0 where missing."""
        return self.thinned_dosages(1)

    @cached_property
    def powers(self) -> _Powers:
        missing = self._unpacked()[:, _DOSAGE_PLANES:].sum(axis=1, dtype=np.float32)
        return _Powers(1 - missing, self.dosages, self.dosages**2)

    def thinned_dosages(self, stride: int) -> Floats:
        """The `dosages` of only every stride-th sample."""
        marks = self._unpacked()[:, :, ::stride]
        return (marks[:, 0] + marks[:, 1]).astype(np.float32)

    def distinct(self) -> tuple[Ints, Ints]:
        """The first row with each genotype vector, in order; and each row's place among those."""
        words = self.bits.reshape(len(self), -1)
        as_bytes = words.view(np.dtype((np.void, words[0].nbytes))).ravel()
        _, first_rows, vector_of_row = np.unique(as_bytes, return_index=True, return_inverse=True)
        return np.sort(first_rows), ranks(first_rows)[vector_of_row]

    def _unpacked(self) -> NDArray[np.uint8]:
        """(variants, planes, samples) Each bit as a number."""
        size, plane_count, word_count = self.bits.shape
        marks = np.unpackbits(self.bits.view(np.uint8))
        padded = marks.reshape(size, plane_count, word_count * _SAMPLES_PER_WORD)
        return padded[:, :, : self.sample_count]


class Band(NamedTuple):
    """Variant i of one tile, with starts[i]:stops[i] of another. Neither array decreases."""

    starts: Ints
    stops: Ints


class _Rectangle(NamedTuple):
    """A value for each of some rows and columns, and whether that pair is to be kept."""

    values: Floats | Ints
    is_kept: Bools


def correlated(left: Tile, right: Tile, band: Band, threshold: float) -> Pairs:
    """The pairs in the band whose r² reaches the threshold or is undefined, with signed r²."""
    if left.has_missing or right.has_missing:

        def exact(rows: slice, columns: slice) -> _Rectangle:
            r2 = _signed_r2_with_missing(left.powers.of(rows), right.powers.of(columns))
            return _Rectangle(r2, passes(np.abs(r2), threshold))

        return _kept_in_band(band, exact)

    # r passes if a sum of products is far enough from what it would be with no correlation.
    # For a constant variant, whose r is undefined, any distance is enough.
    means = left.totals / left.counts
    least_r = threshold**0.5 * (1 - _SCREEN_MARGIN)
    left_scales = least_r * np.sqrt(left.spreads) / left.counts
    right_scales = np.sqrt(right.spreads)

    def screened(rows: slice, columns: slice) -> _Rectangle:
        products = sums_of_products(left.dosages[rows], right.dosages[columns])
        excess = np.outer(means[rows], right.totals[columns])
        excess -= products
        least_excess = np.outer(left_scales[rows], right_scales[columns])
        return _Rectangle(products, np.abs(excess, out=excess) >= least_excess)

    pairs = _kept_in_band(band, screened)
    r2 = _signed_r2_of_products(left, right, pairs.first, pairs.second, pairs.values)
    return replace(pairs, r2=r2).where(passes(np.abs(r2), threshold))


def absolute_r(left: Tile, right: Tile) -> Floats:
    """(len(left), len(right)) |r| for every pair, and 0 where it is undefined."""
    if left.has_missing or right.has_missing:
        r2 = np.abs(_signed_r2_with_missing(left.powers, right.powers))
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


def _kept_in_band(band: Band, compare: Callable[[slice, slice], _Rectangle]) -> Pairs:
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


def _signed_r2_of_products(
    left: Tile, right: Tile, first: Ints, second: Ints, products: Floats
) -> Floats:
    """For left's variant first[i] and right's second[i], whose sum of products is products[i].

    No call may be missing.
    """
    covariances = np.multiply(products, left.sample_count, dtype=np.float64)
    covariances -= left.totals.take(first) * right.totals.take(second)
    return _signed_r2(covariances, left.spreads.take(first), right.spreads.take(second))


def _signed_r2_with_missing(left: _Powers, right: _Powers) -> Floats:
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


def _packed(calls: Ints) -> Words:
    """The `bits` of a tile."""
    size, sample_count = calls.shape
    has_missing = bool(calls.min(initial=0) < 0)
    plane_count = _DOSAGE_PLANES + has_missing
    word_count = -(-sample_count // _SAMPLES_PER_WORD)
    bits = np.empty((size, plane_count, word_count), np.uint64)

    step = _CALLS_IN_CACHE // sample_count + 1
    padded_marks = np.zeros((min(step, size), plane_count, word_count * _SAMPLES_PER_WORD), bool)
    for start in range(0, size, step):
        part = calls[start : start + step]
        marks = padded_marks[: len(part)]
        marks[:, 0, :sample_count] = part >= 1
        marks[:, 1, :sample_count] = part >= 2
        if has_missing:
            marks[:, 2, :sample_count] = part < 0
        words = np.packbits(marks).view(np.uint64)
        bits[start : start + step] = words.reshape(len(part), plane_count, word_count)
    return bits


def _count_bits(words: Words) -> Floats:
    """The number of set bits along the last axis."""
    word_count = words.shape[-1]
    by_word = np.bitwise_count(words).reshape(-1, word_count).astype(np.float32)
    # Over so short an axis, a product with ones is far quicker than `sum`.
    sums: Floats = by_word @ np.ones(word_count, np.float32)
    return sums.reshape(words.shape[:-1])


# Near-copies, for tags


def near_copies(left: Tile, right: Tile, band: Band, threshold: float) -> Pairs:
    """The pairs in the band whose r² is defined and reaches the threshold, with that r².

    A variant that repeats an earlier one of its tile may have that pair alone.

    Tags compare all the variants of a genome, so two short cuts keep most pairs from being
    multiplied out: exact repeats are found by a hash, and the rest are screened on a few samples.
    Together they save more than half of the time.
    """
    if left.has_missing or right.has_missing:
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
    stride = int(1 / (_SCREEN_FACTOR * room))
    stride = max(min(stride, left.sample_count // _FEWEST_SCREENED_SAMPLES), 1)
    left_parts = _unit_vectors(left, stride)
    right_parts = left_parts if left is right else _unit_vectors(right, stride)
    left_bounds = np.vecdot(left_parts, left_parts) / 2 - np.float32(room)
    right_halves = np.vecdot(right_parts, right_parts) / 2

    def may_pass(rows: slice, columns: slice) -> _Rectangle:
        closeness = left_parts[rows] @ right_parts[columns].T
        np.abs(closeness, out=closeness)
        closeness -= right_halves[columns]
        return _Rectangle(closeness, closeness >= left_bounds[rows, np.newaxis])

    pairs = _with_r2(left, right, _kept_in_band(band, may_pass))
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
    by_plane = _count_bits(ours & theirs)
    by_plane += _count_bits(ours & theirs.take([1, 0], axis=1))
    products = by_plane[:, 0] + by_plane[:, 1]
    r2 = _signed_r2_of_products(left, right, pairs.first, pairs.second, products)
    return replace(pairs, r2=np.abs(r2))
