"""A panel's calls, read from whichever of its filesets has them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, expand_ranges, first_of_each, flags
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.catalog_joining import PanelCatalog
from depgraph_fdr.sources.panel.entries import Entries
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.sources.panel.tiles import Tile
from depgraph_fdr.variants.chromosomes import X, codes_in
from depgraph_fdr.variants.sites import chromosomes_of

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
    """The `Calls` that are read from the files each time."""

    def __init__(
        self, filesets: Sequence[Fileset], catalog: PanelCatalog, workers: Workers
    ) -> None:
        self._filesets = filesets
        self._catalog = catalog
        self._genome = catalog.variants.genome
        self._workers = workers
        self.most_founders = max(fileset.founder_count for fileset in filesets)
        tile_size = CALLS_PER_TILE // self.most_founders
        self.tile_size = min(max(tile_size, _SMALLEST_TILE), _LARGEST_TILE)

    def check(self, variants: Ints) -> None:
        """Warn of what would spoil these variants' r²."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.check(indices, self._genome)

    def prefetch(self, variants: Ints) -> None:
        """A VCF can't jump to a variant, so it reads all that will be wanted in one pass."""
        for fileset, _, indices in self._by_fileset(variants):
            fileset.prefetch(indices)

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

        by_span = self._workers.map(count, entries.spans(self.tile_size))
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
