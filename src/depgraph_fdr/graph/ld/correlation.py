"""PLINK 1.9's r²: the squared correlation of calls, over the samples called at both variants."""

from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.graph.ld.reference import Pairs, passes

_ROWS_AT_ONCE = 128
_MARGIN = 1e-3  # single precision errs far less than this in r; nearer pairs are settled in double


class Tile:
    """The calls at some consecutive variants. Sums of their products are whole, so exact in float32."""

    def __init__(self, calls: Ints) -> None:
        self._calls = calls
        self.has_gaps = bool(calls.min(initial=0) < 0)
        self.dosage = (np.maximum(calls, 0) if self.has_gaps else calls).astype(np.float32)
        self.count = (calls >= 0).sum(axis=1) if self.has_gaps else np.full(len(calls), calls.shape[1])
        self.total = self.dosage.sum(axis=1).astype(np.float64)
        self.spread = self.count * np.einsum("ij,ij->i", self.dosage, self.dosage).astype(np.float64) - self.total**2

    @property
    def constant(self) -> Bools:
        return self.spread == 0

    @cached_property
    def unit(self) -> Floats:
        """Centred and of length 1, or NaN if constant. Only for a tile with no gaps."""
        with np.errstate(divide="ignore", invalid="ignore"):
            unit = self.dosage - (self.total / self.count).astype(np.float32)[:, None]
            unit *= np.sqrt(self.count / self.spread).astype(np.float32)[:, None]
        return unit

    @cached_property
    def powers(self) -> Floats:
        """Whether each call was made, its dosage, and that squared."""
        return np.stack([(self._calls >= 0).astype(np.float32), self.dosage, self.dosage**2])


def correlated(left: Tile, right: Tile, starts: Ints, stops: Ints, threshold: float, with_r2: bool) -> Pairs:
    """The pairs of left's variant i and right's starts[i]:stops[i] whose r² passes or is undefined."""
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for top in range(0, len(starts), _ROWS_AT_ONCE):
        rows = slice(top, min(top + _ROWS_AT_ONCE, len(starts)))
        columns = slice(int(starts[top]), int(stops[rows.stop - 1]))
        if columns.stop <= columns.start:
            continue
        exact = left.has_gaps or right.has_gaps
        if exact:
            block = _r2_with_gaps(left.powers[:, rows], right.powers[:, columns])
            hits = np.flatnonzero(passes(block, threshold))
        else:
            block = left.unit[rows] @ right.unit[columns].T
            np.abs(block, out=block)
            hits = np.flatnonzero(~(block < np.float32(threshold**0.5 - _MARGIN)))
        first = hits // block.shape[1]
        second = hits - first * block.shape[1] + columns.start
        first += top
        keep = (second >= starts[first]) & (second < stops[first])
        first, second, values = first[keep], second[keep], block.ravel()[hits[keep]]
        if not exact:
            if with_r2:
                products = (left.dosage[rows] @ right.dosage[columns].T)[first - top, second - columns.start]
                values = _r2_without_gaps(left, right, first, second, products)
                keep = passes(values, threshold)
            else:
                near = np.flatnonzero(values < threshold**0.5 + _MARGIN)
                products = np.einsum("ij,ij->i", left.dosage[first[near]], right.dosage[second[near]])
                keep = np.ones(len(first), bool)
                keep[near] = passes(_r2_without_gaps(left, right, first[near], second[near], products), threshold)
            first, second, values = first[keep], second[keep], values[keep]
        found.append((first, second, values))
    firsts, seconds, r2s = zip(*found, strict=True)
    return Pairs(np.concatenate(firsts), np.concatenate(seconds), np.concatenate(r2s) if with_r2 else None)


def _r2_without_gaps(left: Tile, right: Tile, first: Ints, second: Ints, products: Floats) -> Floats:
    covariance = left.count[first] * products.astype(np.float64) - left.total[first] * right.total[second]
    return _ratio(covariance, left.spread[first], right.spread[second])


def _r2_with_gaps(left: Floats, right: Floats) -> Floats:
    def summed(left_power: int, right_power: int) -> Floats:
        return (left[left_power] @ right[right_power].T).astype(np.float64)

    count, x, y = summed(0, 0), summed(1, 0), summed(0, 1)
    return _ratio(count * summed(1, 1) - x * y, count * summed(2, 0) - x**2, count * summed(0, 2) - y**2)


def _ratio(covariance: Floats, left_spread: Floats, right_spread: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return covariance**2 / (left_spread * right_spread)
