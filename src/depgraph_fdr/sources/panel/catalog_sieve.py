"""Which of a panel's variants could a study mean? The answer may err, but only by keeping more."""

from collections.abc import Iterable

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, split_span
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.tiles import Words
from depgraph_fdr.variants.chromosomes import MT, X
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.sites import sites_of
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES

# With these, at most about 1 in 100 of the keys that a filter lacks pass it.
_KEYS_PER_WORD = 4
_BITS_PER_MARK = 5
_MARK_WIDTH = 12  # so many bits of a key choose its mark
_FEWEST_WORDS = 1 << 18
_WORD_BITS = 64
_MIXER = 0x9E3779B97F4A7C15  # odd, so that every bit of a key moves the product's high bits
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
        spans = split_span(slice(0, len(study)), _ROWS_AT_ONCE)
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

    A key chooses one word, and a mark of a few bits to set there. So it costs one read of memory.
    """

    def __init__(self, batches: Iterable[Ints], count: int) -> None:
        word_count = max(count // _KEYS_PER_WORD, _FEWEST_WORDS)
        self._place_width = (word_count - 1).bit_length()
        self._marks = _random_marks()
        self._words = np.zeros(1 << self._place_width, np.uint64)
        for keys in batches:
            places, marks = self._places_and_marks(keys)
            np.bitwise_or.at(self._words, places, marks)

    def may_hold(self, keys: Ints) -> Bools:
        places, marks = self._places_and_marks(keys)
        words = self._words.take(places)
        words &= marks
        is_held: Bools = words == marks
        return is_held

    def _places_and_marks(self, keys: Ints) -> tuple[Ints, Words]:
        """The highest bits of a mixed key are its word's place, and the next choose its mark."""
        mixed = keys.view(np.uint64) * np.uint64(_MIXER)
        mixed >>= _WORD_BITS - self._place_width - _MARK_WIDTH
        high_bits = mixed.view(np.int64)
        marks = self._marks.take(high_bits & (len(self._marks) - 1))
        high_bits >>= _MARK_WIDTH
        return high_bits, marks


def _random_marks() -> Words:
    """Words with a few bits set, the same in every run."""
    shape = (1 << _MARK_WIDTH, _BITS_PER_MARK)
    bits = np.random.default_rng(0).integers(_WORD_BITS, size=shape, dtype=np.uint64)
    marks: Words = np.bitwise_or.reduce(np.uint64(1) << bits, axis=1)
    return marks
