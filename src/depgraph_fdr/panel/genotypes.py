"""A panel's calls, read from its filesets or held in memory.

What is correlated is a counted allele. Most variants have one, their second allele. A variant with
several alleles has one for each, and a variant on X has two if neither allele is the rarer. A
counted allele's dosages in all the samples are its genotype vector.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    expand_ranges,
    first_of_each,
    flags,
    is_among,
    prefix_sums,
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
from depgraph_fdr.panel.r2 import Tile
from depgraph_fdr.panel.samples import Samples
from depgraph_fdr.runtime import Run

MISSING_CALL = -9
_SAMPLED = 200  # variants, where a few tell of all
_SECOND_ALLELE = 1

CALLS_PER_TILE = 1 << 21  # 8 MB in single precision
_SMALLEST_TILE = 128  # alleles; smaller matrices multiply slowly
_LARGEST_TILE = 4096

# At two or three bits each, at most 130 to 200 MB: a million variants of 500 samples.
MOST_CALLS_HELD = 1 << 29
# With few samples, it is the alleles themselves that take up the room.
_MOST_VARIANTS_HELD = 1 << 21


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
        """Get ready to give the `calls` of these variants."""
        return


@dataclass(frozen=True, eq=False)
class PanelVariants:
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


@dataclass(frozen=True, eq=False)
class CountedAlleles:
    """The counted alleles of a list of variants, in order of site, and then of that list.

    Attributes:
        owners: The place of each one's variant in the list.
        variants: Its index in the panel.
        sites: On the panel's own chromosomes, where X and XY are two.
        numbers: Which of its variant's alleles it is, from 0 for the first.
        flipped: All other alleles are counted instead.
        vectors: Those with the same number here have the same genotype vector.
    """

    owners: Ints
    variants: Ints
    sites: Ints
    numbers: Ints
    flipped: Bools
    vectors: Ints

    def __len__(self) -> int:
        return len(self.owners)

    def take(self, chosen: Ints | slice) -> "CountedAlleles":
        return CountedAlleles(
            self.owners[chosen],
            self.variants[chosen],
            self.sites[chosen],
            self.numbers[chosen],
            self.flipped[chosen],
            self.vectors[chosen],
        )

    def chromosome_spans(self) -> list[slice]:
        starts = np.flatnonzero(first_of_each(chromosomes_of(self.sites))).tolist()
        return [slice(start, stop) for start, stop in itertools.pairwise([*starts, len(self)])]

    def spans(self, longest: int) -> list[slice]:
        """All the alleles, in stretches of at most this length, each on one chromosome."""
        return [part for span in self.chromosome_spans() for part in split_span(span, longest)]

    def window_stops(self, window_kb: float) -> Ints:
        """For each allele, the first that lies past its window."""
        return window(self.sites, self.sites, window_kb)[1]


class AlleleTally(NamedTuple):
    """Each array has a count of chromosomes for each variant."""

    second: Ints  # those with the panel's second allele; where that lists several, the first
    called: Ints
    missing: Ints


class Calls(Protocol):
    """Where calls come from: the panel's files, or memory. Several threads may use it at once."""

    @property
    def tile_size(self) -> int:
        """How many alleles a tile should have."""

    def counted_alleles(self, variants: Ints) -> CountedAlleles:
        """Those of these variants, which may come in any order, and more than once."""

    def tile(self, alleles: CountedAlleles) -> Tile:
        """The calls of one or more of its own alleles, all on one chromosome."""


class Genotypes:
    """The `Calls` that are read from the files each time, on behalf of one run."""

    def __init__(self, filesets: Sequence[Fileset], panel: PanelVariants, run: Run) -> None:
        self._filesets = filesets
        self._panel = panel
        self._genome = panel.variants.genome
        self._run = run
        self.most_founders = max(fileset.founder_count for fileset in filesets)
        tile_size = CALLS_PER_TILE // self.most_founders
        self.tile_size = min(max(tile_size, _SMALLEST_TILE), _LARGEST_TILE)

    def check(self, variants: Ints) -> None:
        """Warn of what would spoil these variants' r²."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.check(indices, self._genome, self._run)

    def prefetch(self, variants: Ints) -> None:
        """Let a VCF, which can't jump to a variant, read all that will be wanted in one pass."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.prefetch(indices, self._run)

    def counted_alleles(self, variants: Ints) -> CountedAlleles:
        alleles = self._for_each_carried_allele(self._second_alleles(variants))
        alleles = self._by_minor_allele_on_x(alleles)
        return replace(alleles, vectors=np.arange(len(alleles), dtype=np.int32))

    def tile(self, alleles: CountedAlleles) -> Tile:
        return Tile.of(self.dosages(alleles))

    def dosages(self, alleles: CountedAlleles) -> Ints:
        """(alleles, founders) Negative where missing. The alleles lie on one chromosome."""
        dosages, ploidies = self._read(alleles)
        if not alleles.flipped.any():
            return dosages
        is_flipped = alleles.flipped[:, np.newaxis] & (dosages >= 0)
        return np.where(is_flipped, ploidies - dosages, dosages)

    def signs(self, alleles: CountedAlleles) -> Floats:
        """What turns each allele's r into that of its variant's second allele, or else NaN."""
        signs = np.where(alleles.flipped, -1.0, 1.0)
        is_counted_twice = np.bincount(alleles.owners)[alleles.owners] > 1
        signs[is_counted_twice | (self._allele_counts(alleles.variants) > 2)] = np.nan
        return signs

    def founder_counts(self, variants: Ints) -> Ints:
        numbers, _ = self._panel.locate(variants)
        return np.array([fileset.founder_count for fileset in self._filesets])[numbers]

    def copies(self, alleles: CountedAlleles) -> tuple[Ints, Ints]:
        """For each allele, flipped or not: the called chromosomes with it, and with another."""
        own, called, _ = self._count_chromosomes(alleles, slice(None))
        return own, called - own

    def allele_tally(self, variants: Ints, samples: Ints | None) -> AlleleTally:
        alleles = self._second_alleles(variants)
        counts = self._count_chromosomes(alleles, slice(None) if samples is None else samples)
        return AlleleTally(*counts[:, np.argsort(alleles.owners)])

    def _second_alleles(self, variants: Ints) -> CountedAlleles:
        """Count just the second allele of each variant."""
        self.prefetch(variants)
        sites = self._panel.variants.own_sites(variants)
        order = np.argsort(sites, kind="stable").astype(np.int32)
        return CountedAlleles(
            owners=order,
            variants=variants[order],
            sites=sites[order],
            numbers=np.full(len(order), _SECOND_ALLELE, np.int16),
            flipped=np.zeros(len(order), bool),
            vectors=np.arange(len(order), dtype=np.int32),
        )

    def _count_chromosomes(self, alleles: CountedAlleles, samples: Ints | slice) -> Ints:
        """(3, alleles) Among these samples: those with the allele, the called and the missing."""

        def count(span: slice) -> Ints:
            dosages, ploidies = self._read(alleles.take(span))
            ploidies = np.broadcast_to(ploidies, dosages.shape)[:, samples]
            dosages = dosages[:, samples]
            is_called = dosages >= 0
            with_allele = (dosages * is_called).sum(axis=1)
            called = (ploidies * is_called).sum(axis=1)
            return np.stack([with_allele, called, ploidies.sum(axis=1) - called])

        by_span = self._run.map(count, alleles.spans(self.tile_size))
        return np.hstack([np.empty((3, 0), np.int64), *by_span])

    def _for_each_carried_allele(self, alleles: CountedAlleles) -> CountedAlleles:
        """Where a variant is listed with several alleles, count each that is carried.

        An allele that nobody carries would be constant, and join the variant to its whole window.
        """
        allele_counts = self._allele_counts(alleles.variants)
        is_multiallelic = allele_counts > 2
        if not is_multiallelic.any():
            return alleles
        first_alleles = np.where(is_multiallelic, 0, _SECOND_ALLELE)
        origins, numbers = expand_ranges(first_alleles, allele_counts)
        alleles = replace(alleles.take(origins), numbers=numbers)

        in_doubt = np.flatnonzero(is_multiallelic[origins])
        is_carried = np.ones(len(alleles), bool)
        copies, _ = self.copies(alleles.take(in_doubt))
        is_carried[in_doubt] = copies > 0
        carried_counts = np.bincount(origins[is_carried], minlength=len(allele_counts))[origins]

        # A variant with no call at all keeps one allele, whose r² is undefined.
        is_kept = is_carried | ((carried_counts == 0) & first_of_each(origins))
        kept = np.flatnonzero(is_kept)
        # Of just two alleles, either tells all.
        is_redundant = (carried_counts[kept] == 2) & first_of_each(origins[kept])
        return alleles.take(kept[~is_redundant])

    def _by_minor_allele_on_x(self, alleles: CountedAlleles) -> CountedAlleles:
        """On X, count the rarer allele, as PLINK 1.9 does. At a tie, count both.

        Where males have one copy, r² depends on the allele that is counted.
        """
        chromosomes = chromosomes_of(alleles.sites)
        x_codes = [code for code in codes_in(chromosomes) if self._genome.meaning_of(code) == X]
        on_x = np.flatnonzero(np.isin(chromosomes, x_codes))
        numbers, _ = self._panel.locate(alleles.variants[on_x])
        may_be_haploid = np.array([fileset.may_be_haploid for fileset in self._filesets])
        affected = on_x[may_be_haploid[numbers]]
        if not len(affected):
            return alleles

        own, other = self.copies(alleles.take(affected))
        is_major = flags(len(alleles), affected[own > other])
        is_tied = flags(len(alleles), affected[(own == other) & (own > 0)])
        origins = np.repeat(np.arange(len(alleles)), 1 + is_tied)
        is_second_of_tie = ~first_of_each(origins)
        return replace(alleles.take(origins), flipped=is_major[origins] | is_second_of_tie)

    def _allele_counts(self, variants: Ints) -> Ints:
        """The number of alleles that each is listed with."""
        counts = np.full(len(variants), 2, np.int16)
        if all(fileset.allele_counts is None for fileset in self._filesets):
            return counts
        for fileset, places, indices in self._by_fileset(variants):
            if fileset.allele_counts is not None:
                counts[places] = fileset.allele_counts[indices]
        return counts

    def _read(self, alleles: CountedAlleles) -> tuple[Ints, Ints]:
        """`Fileset.calls`, for alleles on one chromosome."""
        numbers, indices = self._panel.locate(alleles.variants)
        code = int(chromosomes_of(alleles.sites[0]))
        fileset = self._filesets[numbers[0]]
        return fileset.calls(indices, alleles.numbers, self._genome.meaning_of(code))

    def _by_fileset(self, variants: Ints) -> Iterator[tuple[Fileset, Bools, Ints]]:
        """Each fileset, with which of these variants it has, and their indices in it."""
        numbers, indices = self._panel.locate(variants)
        for number, fileset in enumerate(self._filesets):
            is_own = numbers == number
            yield fileset, is_own, indices[is_own]


@dataclass(frozen=True, eq=False)
class HeldCalls:
    """The `Calls` of some variants, in memory, for the graph and the signals alike.

    Variants in tight LD often have the very same genotype vector. Each is held once, and its r is
    found once. That spares most of the pairs, since BH's rejections come in such clusters.

    Attributes:
        members: Those variants, as sorted indices into the panel.
        by_member: Their counted alleles, those of member i being bounds[i]:bounds[i + 1].
        tiles: For each chromosome's code, a row for each of its vectors.
        first_vectors: For each chromosome's code, the number of the vector in its first row.
    """

    members: Ints
    by_member: CountedAlleles
    bounds: Ints
    tiles: dict[int, Tile]
    first_vectors: dict[int, int]
    tile_size: int

    def has(self, variants: Ints) -> bool:
        return bool(is_among(variants, self.members).all())

    def counted_alleles(self, variants: Ints) -> CountedAlleles:
        places = self.members.searchsorted(variants)
        owners, numbers = expand_ranges(self.bounds[places], self.bounds[places + 1])
        order = np.argsort(self.by_member.sites[numbers], kind="stable")
        return replace(self.by_member.take(numbers[order]), owners=owners[order].astype(np.int32))

    def tile(self, alleles: CountedAlleles) -> Tile:
        code = int(chromosomes_of(alleles.sites[0]))
        return self.tiles[code].take(alleles.vectors - self.first_vectors[code])


def held_if_few(genotypes: Genotypes, members: Ints, run: Run) -> Calls:
    """The calls of these sorted variants: in memory, or still in the files if they are many."""
    call_count = len(members) * genotypes.most_founders
    if call_count > MOST_CALLS_HELD or len(members) > _MOST_VARIANTS_HELD:
        genotypes.prefetch(members)
        return genotypes
    return _hold(genotypes, members, run)


def _hold(genotypes: Genotypes, members: Ints, run: Run) -> HeldCalls:
    alleles = genotypes.counted_alleles(members)

    def read_vectors(span: slice) -> tuple[Tile, Ints]:
        # Copies lie close together, so it is enough to look for them within a tile.
        tile = genotypes.tile(alleles.take(span))
        first_rows, vector_of_row = tile.distinct()
        return tile.take(first_rows), vector_of_row

    spans = alleles.spans(genotypes.tile_size)
    vectors = np.empty(len(alleles), np.int32)
    vector_count = 0
    parts: dict[int, list[Tile]] = {}
    first_vectors: dict[int, int] = {}
    for span, (tile, vector_of_row) in zip(spans, run.map(read_vectors, spans), strict=True):
        code = int(chromosomes_of(alleles.sites[span.start]))
        parts.setdefault(code, []).append(tile)
        first_vectors.setdefault(code, vector_count)
        vectors[span] = vector_count + vector_of_row
        vector_count += len(tile)
    tiles = {code: Tile.stacked(parts.pop(code)) for code in first_vectors}

    by_member = replace(alleles, vectors=vectors).take(np.argsort(alleles.owners, kind="stable"))
    bounds = prefix_sums(np.bincount(alleles.owners, minlength=len(members)))
    return HeldCalls(members, by_member, bounds, tiles, first_vectors, genotypes.tile_size)


# For the filesets


def allele_counts(alternatives: pl.Series) -> Ints | None:
    """`Fileset.allele_counts`, from the column ALT."""
    commas = alternatives.str.count_matches(",", literal=True).fill_null(0)
    if not commas.sum():
        return None
    return commas.to_numpy().astype(np.int64) + 2


def evenly(indices: Ints) -> Ints:
    """A sample of the indices, at equal steps."""
    step = len(indices) // _SAMPLED + 1
    return indices[::step]


def warn_of_dosages(path: str, run: Run) -> None:
    run.warn(
        f"{path} has dosages, but r² is computed from its hard calls, so edges that only dosages "
        "show are lost. Use a lower --r2, or give --ld what plink2 --r2-unphased writes."
    )
