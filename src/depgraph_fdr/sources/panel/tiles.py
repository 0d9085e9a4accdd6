"""The calls at some variants, packed into bits, with the sums that every r² needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, ranks

Words = NDArray[np.uint64]

_SAMPLES_PER_WORD = 64
_CALLS_IN_CACHE = 1 << 18
_DOSAGE_PLANES = 2


class Powers(NamedTuple):
    """The dosage to the power 0, 1 and 2, as (variants, samples). All are 0 at a missing call."""

    called: Floats
    dosages: Floats
    squares: Floats

    def of(self, rows: slice) -> "Powers":
        return Powers(self.called[rows], self.dosages[rows], self.squares[rows])


@dataclass(frozen=True, eq=False)
class Tile:
    """A dosage is a sample's number of copies of the allele that is counted: 0, 1 or 2.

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
        marked = count_bits(bits).astype(np.float64)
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
    def has_gaps(self) -> bool:
        """Whether any call is missing."""
        return bool((self.counts < self.sample_count).any())

    @property
    def is_constant(self) -> Bools:
        return self.spreads == 0

    @cached_property
    def dosages(self) -> Floats:
        """(variants, samples) In single precision, and 0 where missing."""
        return self.thinned_dosages(1)

    @cached_property
    def powers(self) -> Powers:
        missing = self._unpacked()[:, _DOSAGE_PLANES:].sum(axis=1, dtype=np.float32)
        return Powers(1 - missing, self.dosages, self.dosages**2)

    def thinned_dosages(self, stride: int) -> Floats:
        """The `dosages` of only every stride-th sample."""
        marks = self._unpacked()[:, :, ::stride]
        return (marks[:, 0] + marks[:, 1]).astype(np.float32)

    def distinct(self) -> tuple[Ints, Ints]:
        """The first row with each pattern of calls, in order; and each row's place among those."""
        words = self.bits.reshape(len(self), -1)
        as_bytes = words.view(np.dtype((np.void, words[0].nbytes))).ravel()
        _, first_rows, pattern_of_row = np.unique(as_bytes, return_index=True, return_inverse=True)
        return np.sort(first_rows), ranks(first_rows)[pattern_of_row]

    def _unpacked(self) -> NDArray[np.uint8]:
        """(variants, planes, samples) Each bit as a number."""
        size, plane_count, word_count = self.bits.shape
        marks = np.unpackbits(self.bits.view(np.uint8))
        padded = marks.reshape(size, plane_count, word_count * _SAMPLES_PER_WORD)
        return padded[:, :, : self.sample_count]


def count_bits(words: Words) -> Floats:
    """The number of set bits along the last axis."""
    word_count = words.shape[-1]
    by_word = np.bitwise_count(words).reshape(-1, word_count).astype(np.float32)
    # Over so short an axis, a product with ones is far quicker than `sum`.
    sums: Floats = by_word @ np.ones(word_count, np.float32)
    return sums.reshape(words.shape[:-1])


def _packed(calls: Ints) -> Words:
    """The `bits` of a tile."""
    size, sample_count = calls.shape
    has_gaps = bool(calls.min(initial=0) < 0)
    plane_count = _DOSAGE_PLANES + has_gaps
    word_count = -(-sample_count // _SAMPLES_PER_WORD)
    bits = np.empty((size, plane_count, word_count), np.uint64)

    step = _CALLS_IN_CACHE // sample_count + 1
    padded_marks = np.zeros((min(step, size), plane_count, word_count * _SAMPLES_PER_WORD), bool)
    for start in range(0, size, step):
        part = calls[start : start + step]
        marks = padded_marks[: len(part)]
        marks[:, 0, :sample_count] = part >= 1
        marks[:, 1, :sample_count] = part >= 2
        if has_gaps:
            marks[:, 2, :sample_count] = part < 0
        words = np.packbits(marks).view(np.uint64)
        bits[start : start + step] = words.reshape(len(part), plane_count, word_count)
    return bits
