"""One PLINK fileset: its founders, and their calls at chosen variants."""

import math
import os
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, first_of_each, prefix_sums, split_span
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.genome.alleles import (
    CodedAlleles,
    alleles_held,
    coded,
    concatenated_alleles,
    unknown_alleles,
)
from depgraph_fdr.genome.chromosomes import HUMAN_AUTOSOMES, MT, Genome, X, Y, codes_in, sites_of
from depgraph_fdr.genome.variants import (
    VariantListFile,
    Variants,
    concatenated,
    id_hashes,
    open_variant_list,
    spelled_ids,
    stated_species,
    variant_table,
)
from depgraph_fdr.ld.reference import VARIANTS_SHOWN
from depgraph_fdr.panel.genotypes import (
    MISSING_CALL,
    Fileset,
    Words,
    allele_counts,
    evenly,
    warn_of_dosages,
)
from depgraph_fdr.panel.locate import FilesetPaths
from depgraph_fdr.panel.samples import SampleChoice, plink_samples
from depgraph_fdr.runtime import Run

# Which of a panel's variants could a study mean? The answer may err, but only by keeping more.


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

    def passes(self, variants: Variants) -> Bools:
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

    def _site_keys(self, variants: Variants) -> Ints:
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


# Read a panel's .bim or .pvar once, and keep only the lines that a run can need.


class Lines(NamedTuple):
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
    past_autosomes: Lines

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
    kept: Lines
    alleles: CodedAlleles
    allele_counts: Ints | None
    past_autosomes: Lines


def read_panel_list(
    path: str,
    sieve: StudySieve | None,
    run: Run,
    *,
    counts_alleles: bool,
) -> PanelList:
    """With no `sieve`, every line is kept. A .pgen can't be read unless one `counts_alleles`."""
    file = open_variant_list(path, run)
    if sieve is None and not counts_alleles:
        variants = file.read_all()
        return PanelList(variants, None, len(variants), None, _no_lines())

    blocks = list(file.table.scan(partial(_read_block, file, sieve, counts_alleles)))
    starts = prefix_sums(np.array([block.height for block in blocks]))
    line_count = int(starts[-1])
    kept = _joined([block.kept for block in blocks], starts)
    alleles = concatenated_alleles([block.alleles for block in blocks])
    return PanelList(
        variants=replace(kept.variants, fetch_alleles=alleles_held(alleles)),
        numbers=kept.numbers if len(kept.numbers) < line_count else None,
        line_count=line_count,
        allele_counts=_all_allele_counts(blocks),
        past_autosomes=_joined([block.past_autosomes for block in blocks], starts),
    )


def _read_block(
    file: VariantListFile, sieve: StudySieve | None, counts_alleles: bool, chunk: Chunk
) -> _Block:
    variants, alleles = file.variants_and_alleles_in(chunk)
    kept = Lines(variants, np.arange(chunk.height, dtype=np.int32))
    is_kept = np.ones(chunk.height, bool)
    past_autosomes = _no_lines()
    if sieve is not None:
        is_kept = sieve.passes(variants) | _needed_by_checks(variants)
        kept = _kept_lines(variants, is_kept)
        is_telling = sieve.may_be_no_autosome(variants.chromosomes) & ~is_kept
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

    They are the unplaced ones, whose IDs may hold a site and which are counted; the first ones,
    which are shown as examples; and one of each chromosome.
    """
    is_needed = ~variants.has_position
    placed: Ints = np.arange(len(variants))
    codes = variants.chromosomes
    if is_needed.any():
        placed = np.flatnonzero(~is_needed)
        codes = codes[placed]
    is_needed[placed[:VARIANTS_SHOWN]] = True

    run_starts = np.flatnonzero(first_of_each(codes))
    _, first_runs = np.unique(codes[run_starts], return_index=True)
    is_needed[placed[run_starts[first_runs]]] = True
    return is_needed


def _kept_lines(variants: Variants, is_kept: Bools) -> Lines:
    numbers = np.flatnonzero(is_kept)
    kept = variants.take(numbers)
    left_out = _counts_by_code(variants.chromosomes) - _counts_by_code(kept.chromosomes)
    return Lines(replace(kept, left_out=left_out), numbers.astype(np.int32))


def _counts_by_code(codes: Ints) -> Counter[int]:
    # Chromosomes come in long runs, so there is little to sort.
    run_starts = np.flatnonzero(first_of_each(codes))
    run_lengths = np.diff(run_starts, append=len(codes))
    distinct_codes, code_of_run = np.unique(codes[run_starts], return_inverse=True)
    counts = np.bincount(code_of_run, run_lengths).astype(np.int64)
    return Counter(dict(zip(distinct_codes.tolist(), counts.tolist(), strict=True)))


def _sites_alone(variants: Variants, numbers: Ints) -> Lines:
    sites = replace(
        variant_table(len(numbers)),
        chromosomes=variants.chromosomes[numbers],
        positions=variants.positions[numbers],
    )
    return Lines(sites, numbers.astype(np.int32))


def _no_lines() -> Lines:
    return Lines(variant_table(0), np.empty(0, np.int32))


def _joined(parts: list[Lines], starts: Ints) -> Lines:
    """The lines of all blocks, of which block i begins at the line starts[i]."""
    numbers = [part.numbers + int(start) for part, start in zip(parts, starts, strict=False)]
    return Lines(concatenated([part.variants for part in parts]), np.concatenate(numbers))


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


_BED_MAGIC = b"\x6c\x1b\x01"
_CALLS_PER_BYTE = 4
_ALT = 1  # the allele that pgenlib counts unless it is told another
# Of the males who carry an allele on X or Y, errors explain that this share is heterozygous.
_HETEROZYGOUS_SHARE = 0.25
_FEW_HETEROZYGOUS = 10  # so many such calls prove nothing


class PlinkFileset(Fileset):
    """Its methods take indices into `variants`, which are those that a `sieve` has passed."""

    def __init__(
        self,
        paths: FilesetPaths,
        sieve: StudySieve | None,
        choice: SampleChoice,
        run: Run,
    ) -> None:
        is_bed = paths.genotypes.endswith(".bed")
        lines = read_panel_list(paths.variants, sieve, run, counts_alleles=not is_bed)
        self.path = paths.genotypes
        self.variants = lines.variants
        self.left_out_past_autosomes = lines.past_autosomes.variants
        self.stated = stated_species(paths.variants)
        self._paths = paths
        self._lines = lines

        self.samples = plink_samples(paths.samples, choice, run)
        self._sample_count = len(self.samples.is_used)
        self._founders = np.flatnonzero(self.samples.is_used).astype(np.uint32)
        self._males = self.samples.is_male[self._founders]
        self.founder_count = len(self._founders)
        self.may_be_haploid = bool(self._males.any())

        self._allele_offsets = None
        if lines.allele_counts is not None:
            kept = lines.numbers_of(np.arange(len(self.variants)))
            self.allele_counts = lines.allele_counts[kept]
            self._allele_offsets = prefix_sums(lines.allele_counts).view(np.uintp)

        self._local = threading.local()  # a reader has a place in the file, so each thread has one
        if is_bed:
            self._check_bed()
        else:
            self._reader()

    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        calls = self._copies(self._lines.numbers_of(indices), alleles)
        is_haploid = self._males & (chromosome in (X, Y))
        if is_haploid.any():
            # As in PLINK 1.9, a heterozygous call is then missing. The missing call is odd too.
            of_males = calls[:, is_haploid]
            calls[:, is_haploid] = np.where(of_males % 2, MISSING_CALL, of_males // 2)
        if chromosome == Y:
            calls[:, ~is_haploid] = MISSING_CALL
        ploidy = 2 - is_haploid.astype(np.int8)
        return calls, ploidy

    def check(self, indices: Ints, genome: Genome, run: Run) -> None:
        for code in codes_in(self.variants.chromosomes[indices]):
            if genome.meaning_of(code) in (X, Y):
                self._check_males(code, genome, run)
        if self.path.endswith(".pgen") and self._has_dosages(indices):
            warn_of_dosages(self.path, run)

    def _has_dosages(self, indices: Ints) -> bool:
        if self.allele_counts is not None:
            indices = indices[self.allele_counts[indices] == 2]
        numbers = self._lines.numbers_of(evenly(indices))
        dosages = np.empty((len(numbers), self.founder_count), np.float32)
        with self._reading() as reader:
            for number, row in zip(numbers.tolist(), dosages, strict=True):
                reader.read_dosages(number, row)
        return bool((dosages != np.rint(dosages)).any())

    def _check_males(self, code: int, genome: Genome, run: Run) -> None:
        """Males have one X and one Y. Heterozygous calls there mean wrong sexes, or an autosome."""
        numbers = evenly(self._lines.numbers_on(code))
        calls = self._copies(numbers, np.full(len(numbers), _ALT))
        # Where no sexes are given, all who have calls on Y are male.
        if self.may_be_haploid or genome.meaning_of(code) == X:
            calls = calls[:, self._males]
        if not _has_many_heterozygous(calls):
            return
        text = (
            f"{self.path} has many heterozygous calls on chromosome "
            f"{self.variants.chromosome_name(code)}, where males have one copy."
        )
        if code < X and not genome.stated_by:
            raise DataError(
                f"{text} If that is an autosome, give the species' number of autosomes with "
                "--chr-set; for human data with the pseudo-autosomal regions in X, give "
                "--chr-set 22."
            )
        run.warn(
            f"{text} As in PLINK they count as missing, so edges may be lost. Check the sexes, "
            "and split off the pseudo-autosomal regions with plink2 --split-par."
        )

    def _copies(self, numbers: Ints, alleles: Ints) -> Ints:
        """Variants by founders: the copies of each one's allele. `numbers` count in the file."""
        calls = np.empty((len(numbers), self.founder_count), np.int8)
        with self._reading() as reader:
            reader.read_list(numbers.astype(np.uint32), calls)
            for row in np.flatnonzero(alleles != _ALT).tolist():
                reader.read(int(numbers[row]), calls[row], allele_idx=int(alleles[row]))
        return calls

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        try:
            yield self._reader()
        except RuntimeError as error:
            raise self._damaged(error) from None

    def _reader(self) -> Any:
        if hasattr(self._local, "reader"):
            return self._local.reader
        import pgenlib

        uses_all = self.founder_count == self._sample_count
        try:
            self._local.reader = pgenlib.PgenReader(
                os.fsencode(self.path),
                raw_sample_ct=self._sample_count,
                variant_ct=self._lines.line_count,
                sample_subset=None if uses_all else self._founders,
                allele_idx_offsets=self._allele_offsets,
            )
        except RuntimeError as error:
            raise self._damaged(error) from None
        return self._local.reader

    def _check_bed(self) -> None:
        try:
            with open(self.path, "rb") as file:
                magic = file.read(len(_BED_MAGIC))
                size = os.fstat(file.fileno()).st_size
        except OSError as error:
            raise cannot_read(self.path, error) from None
        if magic != _BED_MAGIC:
            raise DataError(
                f"{self.path} is no variant-major PLINK .bed. Write it again with plink --make-bed."
            )
        variant_count = self._lines.line_count
        bytes_per_variant = math.ceil(self._sample_count / _CALLS_PER_BYTE)
        expected = len(_BED_MAGIC) + variant_count * bytes_per_variant
        if size != expected:
            raise DataError(
                f"{self.path} has {size:,} bytes, but the {variant_count:,} variants of "
                f"{self._paths.variants} and the {self._sample_count:,} samples of "
                f"{self._paths.samples} need {expected:,}. One of the three is truncated or from "
                "another panel: copy them again, or write them with plink --make-bed."
            )

    def _damaged(self, error: RuntimeError) -> DataError:
        reason = error.args[0] if error.args else "no reason given"
        if isinstance(reason, bytes):
            reason = reason.decode(errors="replace")
        reason = " ".join(str(reason).split())
        return DataError(
            f"{self.path} is damaged, or not of this fileset ({reason}). Check that "
            f"{self._paths.variants} and {self._paths.samples} belong to it, "
            "or write it again with PLINK."
        )


def _has_many_heterozygous(calls: Ints) -> bool:
    """Among the carriers of each variant's rarer allele, since most variants may be rare."""
    with_alt = (calls > 0).sum(axis=1)
    with_ref = ((calls == 0) | (calls == 1)).sum(axis=1)
    carrier_count = np.minimum(with_alt, with_ref).sum()
    heterozygous_count = (calls == 1).sum()
    return bool(heterozygous_count > max(_HETEROZYGOUS_SHARE * carrier_count, _FEW_HETEROZYGOUS))
