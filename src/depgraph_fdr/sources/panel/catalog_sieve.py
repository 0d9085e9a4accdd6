"""Which of a panel's variants could a study mean? The answer may err, but only by keeping more."""

from collections.abc import Iterable

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import MT, X
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.sites import sites_of
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES

# With three probes, at most 1 in 200 of the keys that a filter lacks pass it.
_BITS_PER_KEY = 16
_FEWEST_BITS = 1 << 24
_STRIDES = (0x9E3779B9, 0x85EBCA6B, 0xC2B2AE35)  # odd, with well-mixed bits; one for each probe
_KEYS_IN_CACHE = 1 << 15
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
            keys = (id_hashes(spelled_ids(part.ids)["id"]) for part in parts)
            return _BloomFilter(keys, len(study))

        self._sites, self._ids = workers.map(lambda make: make(), [site_filter, id_filter])

    def passes(self, variants: Listing) -> Bools:
        by_site = self._sites.may_hold(self._site_keys(variants))
        by_id = self._ids.may_hold(id_hashes(variants.ids))
        if variants.ids.has_nulls():  # they all have one hash, which may pass
            by_id &= variants.ids.is_not_null().to_numpy()
        return by_site | by_id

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

    def _site_keys(self, variants: Listing) -> Ints:
        return sites_of(self._folded(variants.chromosomes), variants.positions)


class _BloomFilter:
    """A set of about `count` keys, in two to four bytes each, that may hold a few more by chance.

    Neighbouring keys have neighbouring bits, so a sorted panel reads the filter in order.
    """

    def __init__(self, batches: Iterable[Ints], count: int) -> None:
        self._width = (max(count * _BITS_PER_KEY, _FEWEST_BITS) - 1).bit_length()
        bits = np.zeros(1 << self._width, bool)
        for keys in batches:
            for stride in _STRIDES:
                bits[self._places(keys, stride)] = True
        self._bytes = np.packbits(bits, bitorder="little")

    def may_hold(self, keys: Ints) -> Bools:
        is_held = np.zeros(len(keys), bool)
        for start in range(0, len(keys), _KEYS_IN_CACHE):
            batch = keys[start : start + _KEYS_IN_CACHE]
            left = np.flatnonzero(self._is_set(batch, _STRIDES[0]))
            for stride in _STRIDES[1:]:
                left = left.compress(self._is_set(batch.take(left), stride))
            is_held[start + left] = True
        return is_held

    def _places(self, keys: Ints, stride: int) -> Ints:
        """A key's low bits, shifted by an amount that its high bits give."""
        places = keys >> self._width
        places *= stride
        places += keys
        places &= (1 << self._width) - 1
        return places

    def _is_set(self, keys: Ints, stride: int) -> Bools:
        places = self._places(keys, stride)
        place_in_byte = places.astype(np.uint8) & 7
        places >>= 3
        bits = (self._bytes.take(places) >> place_in_byte) & 1
        return bits.view(bool)
