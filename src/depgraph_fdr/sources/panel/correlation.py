"""PLINK 1.9's r²: the squared correlation of calls, over the samples called at both variants. Here it has r's sign."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each, flags
from depgraph_fdr.sources.pairs import Pairs, passes

_ROWS_AT_ONCE = 128
_CALLS_IN_CACHE = 1 << 18
_SCREEN_MARGIN = (
    3.7  # screening uses so many samples that an unlinked pair lies this many times too far apart
)
_MARGIN = 1e-3  # single precision errs far less than this in r; nearer pairs are settled in double


class Tile:
    """The calls at some consecutive variants. Sums of their products are whole, so exact in float32."""

    def __init__(self, calls: Ints) -> None:
        self._calls = calls
        self.has_gaps = bool(calls.min(initial=0) < 0)
        self.count = (
            (calls >= 0).sum(axis=1) if self.has_gaps else np.full(len(calls), calls.shape[1])
        )
        self.bits = _packed(calls)
        one, two = _row_sums(np.bitwise_count(self.bits)).astype(np.float64).T
        self.total = one + two
        self.spread = self.count * (one + 3 * two) - self.total**2
        self._units: dict[int, Floats] = {}

    def take(self, rows: Ints) -> "Tile":
        part = Tile(self._calls[:0])
        for name in ("_calls", "count", "bits", "total", "spread"):
            setattr(part, name, getattr(self, name).take(rows, axis=0))
        return part

    @property
    def constant(self) -> Bools:
        return self.spread == 0

    @cached_property
    def dosage(self) -> Floats:
        return (np.maximum(self._calls, 0) if self.has_gaps else self._calls).astype(np.float32)

    def unit(self, stride: int = 1) -> Floats:
        """Centred and of length 1, or NaN if constant; then cut to every stride-th sample. Only with no gaps."""
        if stride not in self._units:
            with np.errstate(divide="ignore", invalid="ignore"):
                unit = self._units[stride] = self._calls[:, ::stride].astype(np.float32)
                unit -= (self.total / self.count).astype(np.float32)[:, None]
                unit *= np.sqrt(self.count / self.spread).astype(np.float32)[:, None]
        return self._units[stride]

    @cached_property
    def powers(self) -> Floats:
        """Whether each call was made, its dosage, and that squared."""
        return np.stack([(self._calls >= 0).astype(np.float32), self.dosage, self.dosage**2])


def _packed(calls: Ints) -> NDArray[np.uint64]:
    """For each variant, who has at least one copy and who has two, 64 samples to a word."""
    size, samples = calls.shape
    words, step = -(-samples // 64), _CALLS_IN_CACHE // samples + 1
    bits, marks = np.empty((size, 2, words), np.uint64), np.zeros((step, 2, 64 * words), bool)
    for top in range(0, size, step):
        part = calls[top : top + step]
        for copies in (0, 1):
            marks[: len(part), copies, :samples] = part > copies
        bits[top : top + step] = (
            np.packbits(marks[: len(part)]).view(np.uint64).reshape(-1, 2, words)
        )
    return bits


def correlated(
    left: Tile, right: Tile, starts: Ints, stops: Ints, threshold: float, with_r2: bool
) -> Pairs:
    """The pairs of left's variant i and right's starts[i]:stops[i] whose r² passes or is undefined."""
    if left.has_gaps or right.has_gaps:

        def exact(rows: slice, columns: slice) -> tuple[Floats, Bools]:
            block = _r2_with_gaps(left.powers[:, rows], right.powers[:, columns])
            return block, passes(np.abs(block), threshold)

        pairs = _in_band(starts, stops, exact)
        return pairs if with_r2 else replace(pairs, r2=None)

    def rough(rows: slice, columns: slice) -> tuple[Floats, Bools]:
        block = left.unit()[rows] @ right.unit()[columns].T
        passing = ~(np.abs(block, out=block) < np.float32(threshold**0.5 - _MARGIN))
        return (left.dosage[rows] @ right.dosage[columns].T if with_r2 else block), passing

    pairs = _in_band(starts, stops, rough)
    if with_r2:
        pairs = replace(
            pairs, r2=_r2_without_gaps(left, right, pairs.first, pairs.second, pairs.values)
        )
        return pairs.where(passes(np.abs(pairs.values), threshold))
    near = np.flatnonzero(pairs.values < threshold**0.5 + _MARGIN)
    keep = np.ones(len(pairs.first), bool)
    keep[near] = passes(_r2_by_bits(left, right, pairs.where(near)), threshold)
    return Pairs(pairs.first[keep], pairs.second[keep])


def near_copies(left: Tile, right: Tile, starts: Ints, stops: Ints, threshold: float) -> Pairs:
    """`correlated` for a high threshold, with no undefined pair, and just one for a variant that repeats another."""
    if left.has_gaps or right.has_gaps:
        pairs = correlated(left, right, starts, stops, threshold, with_r2=True)
        return replace(pairs, r2=np.abs(pairs.values)).where(~np.isnan(pairs.values))
    if left is not right:
        return _screened(left, right, starts, stops, threshold)
    repeats = _repeats(left, stops)
    rest = np.flatnonzero(~flags(len(starts), repeats.second))
    tile = left.take(rest)
    pairs = _screened(
        tile, tile, np.arange(len(rest)) + 1, rest.searchsorted(stops[rest]), threshold
    )
    return Pairs.concatenate([repeats, Pairs(rest[pairs.first], rest[pairs.second], pairs.r2)])


def _repeats(tile: Tile, stops: Ints) -> Pairs:
    """Each variant with the last one before it that has the same calls, for either allele. Half of a genome has one."""
    words = tile.bits[:, 0] + tile.bits[:, 1]
    weights = np.arange(1, 2 * words.shape[1], 2, dtype=np.uint64) ** np.uint64(25)
    hashes = (
        words @ weights
    )  # linear in the dosages, so the other allele's is that of all twos less this
    all_twos = np.uint64(2) * (Tile(np.ones((1, int(tile.count[0])), np.int8)).bits[:, 0] @ weights)
    order = np.argsort(hashes := np.minimum(hashes, all_twos - hashes), kind="stable")
    pairs = Pairs(order[:-1], order[1:]).where(
        ~first_of_each(hashes[order])[1:] & (order[1:] < stops[order[:-1]])
    )
    pairs = replace(pairs, r2=_r2_by_bits(tile, tile, pairs))
    return pairs.where(pairs.values == 1)


def _screened(left: Tile, right: Tile, starts: Ints, stops: Ints, threshold: float) -> Pairs:
    """Unit vectors with |r| ≥ t lie within a squared distance of 2(1 − t), up to sign, and so do any of their
    coordinates. A few of the samples therefore rule out most pairs.
    """
    room = 1 - threshold**0.5 + _MARGIN
    stride = max(min(int(1 / (_SCREEN_MARGIN * room)), int(left.count.max()) // 64), 1)
    ours, theirs = left.unit(stride), right.unit(stride)
    own = np.vecdot(ours, ours) / 2
    other = own if left is right else np.vecdot(theirs, theirs) / 2
    least = (own - np.float32(room))[:, None]

    def screened(rows: slice, columns: slice) -> tuple[Floats, Bools]:
        block = ours[rows] @ theirs[columns].T
        np.abs(block, out=block)
        block -= other[columns]
        return block, block >= least[rows]

    pairs = _in_band(starts, stops, screened)
    pairs = replace(pairs, r2=_r2_by_bits(left, right, pairs))
    return pairs.where(passes(pairs.values, threshold))


def _in_band(
    starts: Ints, stops: Ints, compare: Callable[[slice, slice], tuple[Floats, Bools]]
) -> Pairs:
    """The pairs i, starts[i]:stops[i] that `compare` lets pass, with its values. It gets a rectangle at a time."""
    hits, values, rectangles = [], [], []
    for top in range(0, len(starts), _ROWS_AT_ONCE):
        bottom = min(top + _ROWS_AT_ONCE, len(starts))
        if (first := int(starts[top])) < (past := int(stops[bottom - 1])):
            block, passing = compare(slice(top, bottom), slice(first, past))
            hits.append(passing.ravel().nonzero()[0].astype(np.int32))
            values.append(block.take(hits[-1]))
            rectangles.append((top, first, past - first))
    if not hits:
        return Pairs.concatenate([])
    tops, lefts, widths = np.repeat(np.array(rectangles, np.int32).T, list(map(len, hits)), axis=1)
    rows, columns = np.divmod(np.concatenate(hits), widths)
    pairs = Pairs(rows + tops, columns + lefts, np.concatenate(values))
    return pairs.where(
        (pairs.second >= starts.take(pairs.first)) & (pairs.second < stops.take(pairs.first))
    )


def _r2_by_bits(left: Tile, right: Tile, pairs: Pairs) -> Floats:
    ours, theirs = left.bits.take(pairs.first, axis=0), right.bits.take(pairs.second, axis=0)
    # A dosage is the sum of its two bits, so a product of dosages is the sum of four ANDs.
    counts = np.bitwise_count(ours & theirs)
    ours &= theirs.take([1, 0], axis=1)
    counts += np.bitwise_count(ours)
    products = _row_sums(counts.reshape(len(counts), 2 * counts.shape[2]))
    return np.abs(_r2_without_gaps(left, right, pairs.first, pairs.second, products))


def _row_sums(counts: NDArray[np.uint8]) -> Floats:
    """Over a short last axis, a product with ones is far quicker than `sum`."""
    width = counts.shape[-1]
    return (counts.reshape(-1, width).astype(np.float32) @ np.ones(width, np.float32)).reshape(
        counts.shape[:-1]
    )


def _r2_without_gaps(
    left: Tile, right: Tile, first: Ints, second: Ints, products: Floats
) -> Floats:
    covariance = (
        left.count[first] * products.astype(np.float64) - left.total[first] * right.total[second]
    )
    return _ratio(covariance, left.spread[first], right.spread[second])


def _r2_with_gaps(left: Floats, right: Floats) -> Floats:
    def summed(left_power: int, right_power: int) -> Floats:
        return (left[left_power] @ right[right_power].T).astype(np.float64)

    count, x, y = summed(0, 0), summed(1, 0), summed(0, 1)
    return _ratio(
        count * summed(1, 1) - x * y, count * summed(2, 0) - x**2, count * summed(0, 2) - y**2
    )


def _ratio(covariance: Floats, left_spread: Floats, right_spread: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return covariance * np.abs(covariance) / (left_spread * right_spread)
