"""How many values in a range are at most a limit, for many ranges at once: a wavelet matrix."""

from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, prefix_sums


class _Layer(NamedTuple):
    bit: int
    zeros_before: Ints  # (values + 1,) how many before each place have 0 in that bit


class RangeCounts:
    """There is a layer for each bit, from the highest down.

    From one layer to the next, the values with 0 in its bit move to the front, keeping their
    order. So a range of one layer becomes two ranges of the next: its zeros and its ones.
    """

    def __init__(self, values: Ints) -> None:
        """None of the values may be negative."""
        past_largest = int(values.max(initial=0) + 1)
        self._layers = []
        for bit in reversed(range(past_largest.bit_length())):
            is_one = _has_bit(values, bit)
            is_zero = ~is_one
            self._layers.append(_Layer(bit, prefix_sums(is_zero, np.int32)))
            values = np.concatenate([values[is_zero], values[is_one]])

    def at_most(self, starts: Ints, stops: Ints, limits: Ints) -> Ints:
        """For each i, how many of values[starts[i]:stops[i]] are at most limits[i]."""
        # We count the values below a ceiling, which has to fit in the layers' bits.
        highest_ceiling = 2 ** len(self._layers) - 1
        ceilings = np.minimum(limits + 1, highest_ceiling)
        counts = np.zeros(len(starts), np.int32)
        # (2, ranges) The start and stop of the values that agree with the ceiling so far.
        bounds = np.stack([starts, stops])
        for layer in self._layers:
            zeros_before = layer.zeros_before.take(bounds)
            zeros_inside = zeros_before[1] - zeros_before[0]
            # Where the ceiling has a 1, the zeros are below it, and the ones are undecided.
            ceiling_has_one = _has_bit(ceilings, layer.bit)
            counts += zeros_inside * ceiling_has_one
            ones_before = bounds - zeros_before
            all_zeros = layer.zeros_before[-1]
            bounds = np.where(ceiling_has_one, all_zeros + ones_before, zeros_before)
        return counts


def _has_bit(values: Ints, bit: int) -> Bools:
    return (values >> bit) & 1 == 1
