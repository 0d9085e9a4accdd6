"""PLINK 1.9's r²: the squared correlation of dosages, over the samples called at both variants.

Every sum behind it is a whole number, and is found exactly. So a pair's r² does not depend on the
pairs that it is computed with. A signed r² is r · |r|. It is NaN where r is undefined.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.panel.tiles import Powers, Tile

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
