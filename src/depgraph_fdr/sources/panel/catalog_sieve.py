"""Which of a panel's variants could a study mean? The answer may err, but only by keeping more."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import MT, X
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES

Keys = NDArray[np.uint64]

# With three probes, at most 1 in 200 of the keys that a filter lacks pass it.
_BITS_PER_KEY = 16
_FEWEST_BITS = 1 << 24
# Odd numbers with well-mixed bits, from SplitMix64.
_MULTIPLIERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))
_CHROMOSOME_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ROWS_AT_ONCE = 1 << 18


class StudySieve:
    """Passes every variant that has the site or an ID of some row, and few others.

    It is made before the species is settled. So all chromosomes past the autosomes count as one,
    since a number there may be another file's X.

    Args:
        autosomes: Their number, if that is known by now.
    """

    def __init__(self, study: Listing, autosomes: int | None, workers: Workers) -> None:
        self._last_sure_autosome = min(autosomes or HUMAN_AUTOSOMES, HUMAN_AUTOSOMES)
        spans = [slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(study), _ROWS_AT_ONCE)]
        located = study.with_sites_from_ids()
        parts = [located.part(span) for span in spans]

        def site_filter() -> _BloomFilter:
            keys = (self._site_keys(part) for part in parts)
            return _BloomFilter(keys, len(study))

        def id_filter() -> _BloomFilter:
            keys = (_id_keys(spelled_ids(part.ids)["id"]) for part in parts)
            return _BloomFilter(keys, len(study))

        self._sites, self._ids = workers.map(lambda make: make(), [site_filter, id_filter])

    def passes(self, variants: Listing) -> Bools:
        by_site = self._sites.may_hold(self._site_keys(variants))
        by_id = self._ids.may_hold(_id_keys(variants.ids))
        return by_site | (by_id & variants.ids.is_not_null().to_numpy())

    def may_be_no_autosome(self, codes: Ints) -> Bools:
        """Where a chromosome is X, Y, XY or MT, or has a number that may stand for one."""
        return (codes > self._last_sure_autosome) & (codes <= MT)

    def suits(self, genome: Genome) -> bool:
        """Whether every two chromosomes that this genome takes for one were sieved as one."""
        codes = np.arange(MT + 1)
        return np.array_equal(self._folded(genome.comparable(codes)), self._folded(codes))

    def _folded(self, codes: Ints) -> Ints:
        if codes.max(initial=0) <= self._last_sure_autosome:
            return codes
        return np.where(self.may_be_no_autosome(codes), X, codes)

    def _site_keys(self, variants: Listing) -> Keys:
        """Neighbouring sites get neighbouring keys."""
        keys = self._folded(variants.chromosomes).astype(np.uint64)
        keys *= _CHROMOSOME_STRIDE
        keys += variants.positions.astype(np.uint64)
        return keys


def _id_keys(ids: pl.Series) -> Keys:
    return id_hashes(ids).view(np.uint64)


class _BloomFilter:
    """A set of about `count` keys, in two to four bytes each, that may hold a few more by chance.

    The first probe goes by a key's low bits, so that a sorted panel reads the filter in order.
    """

    def __init__(self, batches: Iterable[Keys], count: int) -> None:
        self._width = (max(count * _BITS_PER_KEY, _FEWEST_BITS) - 1).bit_length()
        bits = np.zeros(1 << self._width, bool)
        for keys in batches:
            bits[self._low_bits(keys)] = True
            for multiplier in _MULTIPLIERS:
                bits[self._mixed_bits(keys, multiplier)] = True
        self._bytes = np.packbits(bits, bitorder="little")

    def may_hold(self, keys: Keys) -> Bools:
        is_held = self._is_set(self._low_bits(keys))
        left = np.flatnonzero(is_held)
        for multiplier in _MULTIPLIERS:
            passed = self._is_set(self._mixed_bits(keys[left], multiplier))
            is_held[left] = passed
            left = left[passed]
        return is_held

    def _low_bits(self, keys: Keys) -> Ints:
        return keys.view(np.int64) & ((1 << self._width) - 1)

    def _mixed_bits(self, keys: Keys, multiplier: np.uint64) -> Ints:
        mixed = keys * multiplier
        mixed >>= np.uint64(64 - self._width)
        return mixed.view(np.int64)

    def _is_set(self, places: Ints) -> Bools:
        place_in_byte = places.astype(np.uint8) & 7
        bits = (self._bytes.take(places >> 3) >> place_in_byte) & 1
        return bits.view(bool)
