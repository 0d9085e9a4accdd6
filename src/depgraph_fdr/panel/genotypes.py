"""What every file of genotypes gives."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    expand_ranges,
    first_of_each,
    flags,
    is_among,
    prefix_sums,
    ranks,
    split_span,
)
from depgraph_fdr.genome.chromosomes import (
    Genome,
    SpeciesEvidence,
    X,
    chromosomes_of,
    codes_in,
    window,
)
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.panel.samples import Samples
from depgraph_fdr.runtime import Run


@dataclass(frozen=True, eq=False)
class PanelCatalog:
    """The variants that rows may be matched to. Each chromosome lies in one fileset.

    Attributes:
        starts: Where each fileset's variants begin, with all lists end to end.
        usable: The place there of each of `variants`, or None if none was left out.
    """

    name: str
    variants: Variants
    starts: Ints
    usable: Ints | None

    def locate(self, members: Ints) -> tuple[Ints, Ints]:
        """For each of these variants, the number of its fileset and its index in that."""
        places = members if self.usable is None else self.usable[members]
        filesets = self.starts.searchsorted(places, "right") - 1
        return filesets, places - self.starts[filesets]


MISSING_CALL = -9
SAMPLED = 200  # variants, where a few tell of all
_USUAL_ALLELE_COUNT = 2


class Fileset(ABC):
    """A PLINK fileset, a VCF or a BCF. Its methods take indices into its `variants`.

    Attributes:
        path: The file of genotypes.
        stated: What its header says of the species.
        founder_count: The number of samples that r² is taken from.
        allele_counts: For each variant, with REF; or None if none has more than two.
        may_be_haploid: False if every founder is known to have two copies of X.
    """

    path: str
    variants: Variants
    stated: SpeciesEvidence
    samples: Samples
    founder_count: int
    allele_counts: Ints | None = None
    may_be_haploid = True

    @abstractmethod
    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        """Count an allele of each of some variants that have been prefetched.

        Args:
            indices: (variants,) They lie on one chromosome.
            alleles: (variants,) The allele to count, with 0 for REF.
            chromosome: What that chromosome is in this species. X and Y may be haploid.

        Returns:
            The copies of the allele, (variants, founders), or MISSING_CALL. And the copies of the
            chromosome, in a shape that broadcasts to that.
        """

    def check(self, indices: Ints, genome: Genome, run: Run) -> None:
        """Warn of what would spoil these variants' r²."""
        return

    def prefetch(self, indices: Ints, run: Run) -> None:
        """`calls` will be asked for these."""
        return


def allele_counts(alternatives: pl.Series) -> Ints | None:
    """`Fileset.allele_counts`, from the column ALT."""
    commas = alternatives.str.count_matches(",", literal=True).fill_null(0)
    if not commas.sum():
        return None
    return commas.to_numpy().astype(np.int64) + _USUAL_ALLELE_COUNT


def evenly(indices: Ints) -> Ints:
    """At most SAMPLED of them, at equal steps."""
    step = len(indices) // SAMPLED + 1
    return indices[::step]


def warn_of_dosages(path: str, run: Run) -> None:
    run.warn(
        f"{path} has dosages, but r² is computed from its hard calls, so edges that only dosages "
        "show are lost. Use a lower --r2, or give --ld what plink2 --r2-unphased writes."
    )


# The calls at some variants, packed into bits, with the sums that every r² needs.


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


# What is correlated: an entry is one way of counting one variant.
#
# Most variants have one entry, which counts their second allele. One with several alleles has an
# entry for each, and one on X has two if neither allele is the rarer.


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a list of variants, in order of site, and then of that list.

    Attributes:
        owners: The place of each one's variant in the list.
        variants: Its index in the catalog.
        sites: On the panel's own chromosomes, where X and XY are two.
        alleles: The number of the allele that is counted, from 0 for the first.
        flipped: All other alleles are counted instead.
        patterns: Entries with the same number here have the same calls.
    """

    owners: Ints
    variants: Ints
    sites: Ints
    alleles: Ints
    flipped: Bools
    patterns: Ints

    def __len__(self) -> int:
        return len(self.owners)

    def take(self, chosen: Ints | slice) -> "Entries":
        return Entries(
            self.owners[chosen],
            self.variants[chosen],
            self.sites[chosen],
            self.alleles[chosen],
            self.flipped[chosen],
            self.patterns[chosen],
        )

    def chromosome_spans(self) -> list[slice]:
        starts = np.flatnonzero(first_of_each(chromosomes_of(self.sites))).tolist()
        return [slice(start, stop) for start, stop in itertools.pairwise([*starts, len(self)])]

    def spans(self, longest: int) -> list[slice]:
        """All the entries, in stretches of at most this length, each on one chromosome."""
        return [part for span in self.chromosome_spans() for part in split_span(span, longest)]

    def window_stops(self, window_kb: float) -> Ints:
        """For each entry, the first that lies past its window."""
        return window(self.sites, self.sites, window_kb)[1]


class Calls(Protocol):
    """Where calls come from: the panel's files, or memory. Several threads may use it at once."""

    @property
    def tile_size(self) -> int:
        """How many entries a tile should have."""

    def entries(self, variants: Ints) -> Entries:
        """Of these catalog variants, which may come in any order, and more than once."""

    def tile(self, entries: Entries) -> Tile:
        """The calls of one or more of its own entries, all on one chromosome."""


# A panel's calls, read from whichever of its filesets has them.


CALLS_PER_TILE = 1 << 21  # 8 MB in single precision
_SMALLEST_TILE = 128  # entries; smaller matrices multiply slowly
_LARGEST_TILE = 4096
_SECOND_ALLELE = 1


class AlleleTally(NamedTuple):
    """Each array has a count of chromosomes for each variant."""

    second: Ints  # those with the catalog's second allele; where that lists several, the first
    called: Ints
    missing: Ints


class Copies(NamedTuple):
    """For each entry, the number of called chromosomes with its allele, and with another."""

    own: Ints
    other: Ints


class _RawCalls(NamedTuple):
    """Both have the shape (entries, samples), or broadcast to it."""

    dosages: Ints  # negative where missing
    ploidies: Ints


class Genotypes:
    """The `Calls` that are read from the files each time, on behalf of one run."""

    def __init__(self, filesets: Sequence[Fileset], catalog: PanelCatalog, run: Run) -> None:
        self._filesets = filesets
        self._catalog = catalog
        self._genome = catalog.variants.genome
        self._run = run
        self.most_founders = max(fileset.founder_count for fileset in filesets)
        tile_size = CALLS_PER_TILE // self.most_founders
        self.tile_size = min(max(tile_size, _SMALLEST_TILE), _LARGEST_TILE)

    def check(self, variants: Ints) -> None:
        """Warn of what would spoil these variants' r²."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.check(indices, self._genome, self._run)

    def prefetch(self, variants: Ints) -> None:
        """A VCF can't jump to a variant, so it reads all that will be wanted in one pass."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.prefetch(indices, self._run)

    def entries(self, variants: Ints) -> Entries:
        entries = self._for_each_carried_allele(self.second_alleles(variants))
        entries = self._by_minor_allele_on_x(entries)
        return replace(entries, patterns=np.arange(len(entries), dtype=np.int32))

    def second_alleles(self, variants: Ints) -> Entries:
        """Just one entry for each variant, which counts its second allele."""
        self.prefetch(variants)
        sites = self._catalog.variants.own_sites(variants)
        order = np.argsort(sites, kind="stable").astype(np.int32)
        return Entries(
            owners=order,
            variants=variants[order],
            sites=sites[order],
            alleles=np.full(len(order), _SECOND_ALLELE, np.int16),
            flipped=np.zeros(len(order), bool),
            patterns=np.arange(len(order), dtype=np.int32),
        )

    def tile(self, entries: Entries) -> Tile:
        return Tile.of(self.dosages(entries))

    def dosages(self, entries: Entries) -> Ints:
        """(entries, founders) Negative where missing. The entries lie on one chromosome."""
        dosages, ploidies = self._read(entries)
        if not entries.flipped.any():
            return dosages
        is_flipped = entries.flipped[:, np.newaxis] & (dosages >= 0)
        return np.where(is_flipped, ploidies - dosages, dosages)

    def signs(self, entries: Entries) -> Floats:
        """What turns each entry's r into that of its variant's second allele, or else NaN."""
        signs = np.where(entries.flipped, -1.0, 1.0)
        has_several_entries = np.bincount(entries.owners)[entries.owners] > 1
        signs[has_several_entries | (self._allele_counts(entries.variants) > 2)] = np.nan
        return signs

    def founder_counts(self, variants: Ints) -> Ints:
        numbers, _ = self._catalog.locate(variants)
        return np.array([fileset.founder_count for fileset in self._filesets])[numbers]

    def copies(self, entries: Entries) -> Copies:
        """Whether an entry is flipped plays no part."""
        own, called, _ = self._count_chromosomes(entries, slice(None))
        return Copies(own, called - own)

    def allele_tally(self, variants: Ints, samples: Ints | None) -> AlleleTally:
        entries = self.second_alleles(variants)
        counts = self._count_chromosomes(entries, slice(None) if samples is None else samples)
        return AlleleTally(*counts[:, np.argsort(entries.owners)])

    def _count_chromosomes(self, entries: Entries, samples: Ints | slice) -> Ints:
        """(3, entries) Among these samples: those with the allele, the called and the missing."""

        def count(span: slice) -> Ints:
            dosages, ploidies = self._read(entries.take(span))
            ploidies = np.broadcast_to(ploidies, dosages.shape)[:, samples]
            dosages = dosages[:, samples]
            is_called = dosages >= 0
            with_allele = (dosages * is_called).sum(axis=1)
            called = (ploidies * is_called).sum(axis=1)
            return np.stack([with_allele, called, ploidies.sum(axis=1) - called])

        by_span = self._run.map(count, entries.spans(self.tile_size))
        return np.hstack([np.empty((3, 0), np.int64), *by_span])

    def _for_each_carried_allele(self, entries: Entries) -> Entries:
        """Give a variant that is listed with several alleles an entry for each that is carried.

        An allele that nobody carries would be constant, and join the variant to its whole window.
        """
        allele_counts = self._allele_counts(entries.variants)
        is_multiallelic = allele_counts > 2
        if not is_multiallelic.any():
            return entries
        first_alleles = np.where(is_multiallelic, 0, _SECOND_ALLELE)
        origins, alleles = expand_ranges(first_alleles, allele_counts)
        entries = replace(entries.take(origins), alleles=alleles)

        in_doubt = np.flatnonzero(is_multiallelic[origins])
        is_carried = np.ones(len(entries), bool)
        is_carried[in_doubt] = self.copies(entries.take(in_doubt)).own > 0
        carried_counts = np.bincount(origins[is_carried], minlength=len(allele_counts))[origins]

        # A variant with no call at all keeps one entry, whose r² is undefined.
        is_kept = is_carried | ((carried_counts == 0) & first_of_each(origins))
        kept = np.flatnonzero(is_kept)
        # Of just two alleles, either tells all.
        is_redundant = (carried_counts[kept] == 2) & first_of_each(origins[kept])
        return entries.take(kept[~is_redundant])

    def _by_minor_allele_on_x(self, entries: Entries) -> Entries:
        """Where males have one copy, r² depends on the allele that is counted.

        PLINK 1.9 counts the rarer. At a tie we count both.
        """
        chromosomes = chromosomes_of(entries.sites)
        x_codes = [code for code in codes_in(chromosomes) if self._genome.meaning_of(code) == X]
        on_x = np.flatnonzero(np.isin(chromosomes, x_codes))
        numbers, _ = self._catalog.locate(entries.variants[on_x])
        may_be_haploid = np.array([fileset.may_be_haploid for fileset in self._filesets])
        affected = on_x[may_be_haploid[numbers]]
        if not len(affected):
            return entries

        own, other = self.copies(entries.take(affected))
        is_major = flags(len(entries), affected[own > other])
        is_tied = flags(len(entries), affected[(own == other) & (own > 0)])
        origins = np.repeat(np.arange(len(entries)), 1 + is_tied)
        is_second_of_tie = ~first_of_each(origins)
        return replace(entries.take(origins), flipped=is_major[origins] | is_second_of_tie)

    def _allele_counts(self, variants: Ints) -> Ints:
        """The number of alleles that each is listed with."""
        counts = np.full(len(variants), 2, np.int16)
        if all(fileset.allele_counts is None for fileset in self._filesets):
            return counts
        for fileset, places, indices in self._by_fileset(variants):
            if fileset.allele_counts is not None:
                counts[places] = fileset.allele_counts[indices]
        return counts

    def _read(self, entries: Entries) -> _RawCalls:
        numbers, indices = self._catalog.locate(entries.variants)
        code = int(chromosomes_of(entries.sites[0]))
        fileset = self._filesets[numbers[0]]
        return _RawCalls(*fileset.calls(indices, entries.alleles, self._genome.meaning_of(code)))

    def _by_fileset(self, variants: Ints) -> Iterator[tuple[Fileset, Bools, Ints]]:
        """Each fileset, with which of these variants it has, and their indices in it."""
        numbers, indices = self._catalog.locate(variants)
        for number, fileset in enumerate(self._filesets):
            is_own = numbers == number
            yield fileset, is_own, indices[is_own]


# The calls of some variants, read and prepared once, for the graph and the signals alike.
#
# Variants in tight LD often have the very same calls. Each such pattern is held once, and its r is
# found once. That spares most of the pairs, since BH's rejections come in such clusters.


# At two or three bits each, at most 130 to 200 MB: a million variants of 500 samples.
MOST_CALLS_HELD = 1 << 29
# With few samples, it is the entries themselves that take up the room.
_MOST_VARIANTS_HELD = 1 << 21


@dataclass(frozen=True, eq=False)
class HeldCalls:
    """The `Calls` of some variants, in memory.

    Attributes:
        members: Those variants, as sorted indices into the catalog.
        by_member: Their entries, those of member i being bounds[i]:bounds[i + 1].
        tiles: For each chromosome's code, a row for each of its patterns.
        first_patterns: For each chromosome's code, the number of the pattern in its first row.
    """

    members: Ints
    by_member: Entries
    bounds: Ints
    tiles: dict[int, Tile]
    first_patterns: dict[int, int]
    tile_size: int

    def has(self, variants: Ints) -> bool:
        return bool(is_among(variants, self.members).all())

    def entries(self, variants: Ints) -> Entries:
        places = self.members.searchsorted(variants)
        owners, numbers = expand_ranges(self.bounds[places], self.bounds[places + 1])
        order = np.argsort(self.by_member.sites[numbers], kind="stable")
        return replace(self.by_member.take(numbers[order]), owners=owners[order].astype(np.int32))

    def tile(self, entries: Entries) -> Tile:
        code = int(chromosomes_of(entries.sites[0]))
        return self.tiles[code].take(entries.patterns - self.first_patterns[code])


def held_if_few(genotypes: Genotypes, members: Ints, run: Run) -> Calls:
    """The calls of these sorted variants: in memory, or still in the files if they are many."""
    call_count = len(members) * genotypes.most_founders
    if call_count > MOST_CALLS_HELD or len(members) > _MOST_VARIANTS_HELD:
        genotypes.prefetch(members)
        return genotypes
    return _held(genotypes, members, run)


def _held(genotypes: Genotypes, members: Ints, run: Run) -> HeldCalls:
    entries = genotypes.entries(members)

    def read_patterns(span: slice) -> tuple[Tile, Ints]:
        # Copies lie close together, so it is enough to look for them within a tile.
        tile = genotypes.tile(entries.take(span))
        first_rows, pattern_of_row = tile.distinct()
        return tile.take(first_rows), pattern_of_row

    spans = entries.spans(genotypes.tile_size)
    patterns = np.empty(len(entries), np.int32)
    pattern_count = 0
    parts: dict[int, list[Tile]] = {}
    first_patterns: dict[int, int] = {}
    for span, (tile, pattern_of_row) in zip(spans, run.map(read_patterns, spans), strict=True):
        code = int(chromosomes_of(entries.sites[span.start]))
        parts.setdefault(code, []).append(tile)
        first_patterns.setdefault(code, pattern_count)
        patterns[span] = pattern_count + pattern_of_row
        pattern_count += len(tile)
    tiles = {code: Tile.stacked(parts.pop(code)) for code in first_patterns}

    by_member = replace(entries, patterns=patterns).take(np.argsort(entries.owners, kind="stable"))
    bounds = prefix_sums(np.bincount(entries.owners, minlength=len(members)))
    return HeldCalls(members, by_member, bounds, tiles, first_patterns, genotypes.tile_size)
