"""Read a panel's .bim or .pvar once, and keep only the lines that a study can need.

So memory follows the study, however large the panel. The prefilter may err, but only by keeping
more. It is a Bloom filter: on 68 million variants, joins in chunks took three times the memory.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, first_of_each, prefix_sums, split_span
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.genome.alleles import (
    CodedAlleles,
    coded,
    concatenated_alleles,
    unknown_alleles,
)
from depgraph_fdr.genome.chromosomes import HUMAN_AUTOSOMES, MT, Genome, X, sites_of
from depgraph_fdr.genome.variant_files import VariantListFile, open_variant_list
from depgraph_fdr.genome.variants import (
    Variants,
    concatenated,
    id_hashes,
    may_be_named,
    spelled_ids,
    variant_table,
)
from depgraph_fdr.ld.reference import VARIANTS_SHOWN
from depgraph_fdr.panel.genotypes import (
    allele_counts,
)
from depgraph_fdr.panel.r2 import Words
from depgraph_fdr.runtime import Run

# With these, at most about 1 in 100 of the keys that a filter lacks pass it.
_KEYS_PER_WORD = 4
_BITS_PER_MARK = 5
_MARK_WIDTH = 12  # so many bits of a key choose its mark
_FEWEST_WORDS = 1 << 18
_WORD_BITS = 64
_MIXER = 0x9E3779B97F4A7C15  # odd, so that every bit of a key moves the product's high bits
_ROWS_AT_ONCE = 1 << 18


class Prefilter:
    """Passes every variant that has the site or an ID of some row, and few others.

    It is made before the species is settled. So all chromosomes past the autosomes count as one,
    since a number there may be another file's X.

    Args:
        autosomes: Their number, if that is known by now.
    """

    def __init__(self, study: Variants, autosomes: int | None, run: Run) -> None:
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

        self._sites, self._ids = run.map(lambda make: make(), [site_filter, id_filter])

    def passes(self, variants: Variants, text: bytes | None = None) -> Bools:
        """The `text` that they were read from spares a search of each ID for a list."""
        by_site = self._sites.may_hold(self._site_keys(variants))
        has_lists = text is None or b"," in text or b";" in text
        return by_site | may_be_named(variants.ids, self._ids.may_hold, has_lists=has_lists)

    def may_be_no_autosome(self, codes: Ints) -> Bools:
        """Where a chromosome is X, Y, XY or MT, or has a number that may stand for one."""
        return (codes > self._last_sure_autosome) & (codes <= MT)

    def suits(self, genome: Genome) -> bool:
        """Whether every two chromosomes that this genome takes for one were filtered as one."""
        codes = np.arange(MT + 1)
        return np.array_equal(self._folded(genome.comparable(codes)), self._folded(codes))

    def _folded(self, codes: Ints) -> Ints:
        if codes.max(initial=0) <= self._last_sure_autosome:
            return codes
        return np.where(self.may_be_no_autosome(codes), X, codes)

    def _site_keys(self, variants: Variants) -> Ints:
        return sites_of(self._folded(variants.chromosomes), variants.positions)


class _BloomFilter:
    """A set of about `count` keys, in two to four bytes each, that may hold a few more by chance.

    A key chooses one word, and a mark of a few bits to set there. So it costs one read of memory.
    """

    def __init__(self, batches: Iterable[Ints], count: int) -> None:
        word_count = max(count // _KEYS_PER_WORD, _FEWEST_WORDS)
        self._place_width = (word_count - 1).bit_length()
        # The marks are words with a few bits set, the same in every run.
        shape = (1 << _MARK_WIDTH, _BITS_PER_MARK)
        bits = np.random.default_rng(0).integers(_WORD_BITS, size=shape, dtype=np.uint64)
        self._marks: Words = np.bitwise_or.reduce(np.uint64(1) << bits, axis=1)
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


class _Lines(NamedTuple):
    """Some variants of a list. `numbers` are their sorted indices in the file, from 0."""

    variants: Variants
    numbers: Ints


@dataclass(frozen=True)
class PanelList:
    """What is kept of a panel's variant list.

    Attributes:
        variants: Those that the study could mean, and enough others for the panel's checks.
        numbers: Their indices in the file, or None if all were kept.
        line_count: The number of variants in the file.
        allele_counts: For every variant in the file, if some has more than two alleles.
        past_autosomes: The sites that were left out on X, Y, XY and MT, or on numbers that may
            stand for them. They tell of the species and of the samples' sexes.
    """

    variants: Variants
    numbers: Ints | None
    line_count: int
    allele_counts: Ints | None
    past_autosomes: _Lines

    def numbers_of(self, indices: Ints) -> Ints:
        """The indices in the file of these of `variants`."""
        return indices if self.numbers is None else self.numbers[indices]

    def numbers_on(self, chromosome: int) -> Ints:
        """The indices in the file of all variants on a chromosome that may be no autosome."""
        kept = np.flatnonzero(self.variants.chromosomes == chromosome)
        if self.numbers is None:
            return kept
        others = self.past_autosomes
        left_out = others.numbers[others.variants.chromosomes == chromosome]
        return np.sort(np.append(self.numbers[kept], left_out))


class _Block(NamedTuple):
    """What is kept of one chunk. Its lines count from the chunk's first."""

    height: int
    kept: _Lines
    alleles: CodedAlleles
    allele_counts: Ints | None
    past_autosomes: _Lines


def read_panel_list(
    path: str,
    prefilter: Prefilter | None,
    run: Run,
    *,
    counts_alleles: bool,
) -> PanelList:
    """Read the lines that the `prefilter` passes, or else all. A .pgen needs `counts_alleles`."""
    file = open_variant_list(path, run)
    if prefilter is None and not counts_alleles:
        variants = file.read_all()
        return PanelList(variants, None, len(variants), None, _no_lines())

    blocks = list(file.table.scan(partial(_read_block, file, prefilter, counts_alleles)))
    starts = prefix_sums(np.array([block.height for block in blocks]))
    line_count = int(starts[-1])
    kept = _joined([block.kept for block in blocks], starts)
    alleles = concatenated_alleles([block.alleles for block in blocks])
    return PanelList(
        variants=replace(kept.variants, fetch_alleles=alleles.take),
        numbers=kept.numbers if len(kept.numbers) < line_count else None,
        line_count=line_count,
        allele_counts=_all_allele_counts(blocks),
        past_autosomes=_joined([block.past_autosomes for block in blocks], starts),
    )


def _read_block(
    file: VariantListFile, prefilter: Prefilter | None, counts_alleles: bool, chunk: Chunk
) -> _Block:
    variants, alleles = file.variants_and_alleles_in(chunk)
    kept = _Lines(variants, np.arange(chunk.height, dtype=np.int32))
    is_kept = np.ones(chunk.height, bool)
    past_autosomes = _no_lines()
    if prefilter is not None:
        is_kept = prefilter.passes(variants, chunk.plain_text()) | _needed_by_checks(variants)
        kept = _kept_lines(variants, is_kept)
        is_telling = prefilter.may_be_no_autosome(variants.chromosomes) & ~is_kept
        past_autosomes = _sites_alone(variants, np.flatnonzero(is_telling))

    if alleles is None:
        return _Block(chunk.height, kept, unknown_alleles(len(kept.numbers)), None, past_autosomes)
    kept_flags = pl.Series(is_kept)
    kept_alleles = coded(alleles["a1"].filter(kept_flags), alleles["a2"].filter(kept_flags))
    counts = allele_counts(alleles["a2"]) if counts_alleles else None
    if counts is not None:
        counts = counts.astype(np.int16)
    return _Block(chunk.height, kept, kept_alleles, counts, past_autosomes)


def _needed_by_checks(variants: Variants) -> Bools:
    """The lines on which a check or a message depends, whatever the study has.

    They are those with no position, whose IDs may hold a site and which are counted; the first
    ones, which are shown as examples; and one of each chromosome.
    """
    is_needed = ~variants.has_position
    positioned: Ints = np.arange(len(variants))
    codes = variants.chromosomes
    if is_needed.any():
        positioned = np.flatnonzero(~is_needed)
        codes = codes[positioned]
    is_needed[positioned[:VARIANTS_SHOWN]] = True

    run_starts = np.flatnonzero(first_of_each(codes))
    _, first_runs = np.unique(codes[run_starts], return_index=True)
    is_needed[positioned[run_starts[first_runs]]] = True
    return is_needed


def _kept_lines(variants: Variants, is_kept: Bools) -> _Lines:
    numbers = np.flatnonzero(is_kept)
    kept = variants.take(numbers)
    left_out = _counts_by_code(variants.chromosomes) - _counts_by_code(kept.chromosomes)
    return _Lines(replace(kept, left_out=left_out), numbers.astype(np.int32))


def _counts_by_code(codes: Ints) -> Counter[int]:
    # Chromosomes come in long runs, so there is little to sort.
    run_starts = np.flatnonzero(first_of_each(codes))
    run_lengths = np.diff(run_starts, append=len(codes))
    distinct_codes, code_of_run = np.unique(codes[run_starts], return_inverse=True)
    counts = np.bincount(code_of_run, run_lengths).astype(np.int64)
    return Counter(dict(zip(distinct_codes.tolist(), counts.tolist(), strict=True)))


def _sites_alone(variants: Variants, numbers: Ints) -> _Lines:
    sites = replace(
        variant_table(len(numbers)),
        chromosomes=variants.chromosomes[numbers],
        positions=variants.positions[numbers],
    )
    return _Lines(sites, numbers.astype(np.int32))


def _no_lines() -> _Lines:
    return _Lines(variant_table(0), np.empty(0, np.int32))


def _joined(parts: list[_Lines], starts: Ints) -> _Lines:
    """The lines of all blocks, of which block i begins at the line starts[i]."""
    numbers = [part.numbers + int(start) for part, start in zip(parts, starts, strict=False)]
    return _Lines(concatenated([part.variants for part in parts]), np.concatenate(numbers))


def _all_allele_counts(blocks: list[_Block]) -> Ints | None:
    if all(block.allele_counts is None for block in blocks):
        return None
    parts = []
    for block in blocks:
        if block.allele_counts is None:
            parts.append(np.full(block.height, 2, np.int16))
        else:
            parts.append(block.allele_counts)
    return np.concatenate(parts)
