"""--ld with PLINK's lists of pairs.

A list is read in one pass, which keeps the wanted pairs and gathers what the checks need.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.alleles import multiallelic_pairs
from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.coverage import check_coverage
from depgraph_fdr.sources.ld_files.checks.limits import check_limits
from depgraph_fdr.sources.ld_files.checks.pair_statistics import (
    PairStatistics,
    merged_statistics,
    statistics_of,
)
from depgraph_fdr.sources.ld_files.checks.plink_log import logged_variant_count
from depgraph_fdr.sources.ld_files.checks.remedy import remedy
from depgraph_fdr.sources.ld_files.checks.settings import (
    check_alleles,
    check_logged_settings,
    warn_of_phase,
)
from depgraph_fdr.sources.ld_files.checks.variant_list import (
    check_log_against_list,
    check_log_against_study,
    check_same_variants,
)
from depgraph_fdr.sources.ld_files.columns import PairColumns, parse_pairs
from depgraph_fdr.sources.ld_files.pair_files import PairFile, TableBlock
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import Demand, Joined, Links, Reference
from depgraph_fdr.sources.spooled_pairs import Batch, KeyedPairs, PairKeys, PairSpool, SpooledLinks
from depgraph_fdr.sources.windows import check_crowding
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.table import Variants, site_finder

_MOSTLY_PLACED = 0.9  # of a list of variants; in a list of IDs, only a few may hold their sites
_SAMPLED_PAIRS = 200_000  # show how far apart pairs lie, and spare a second pass over millions

Locate = Callable[[Variants], Variants]  # gives unplaced variants their sites, as far as known


class PairLists(Reference):
    """`listed` are the variants of --ld-variants. Without them, only those in a pair are known."""

    def __init__(
        self,
        files: list[PairFile],
        listed: Variants | None,
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self.name = files[0].table.name if len(files) == 1 else f"{len(files)} LD files"
        self.description = f"variants with r² ≥ {options.min_r2:g} in {self.name}"
        self.threshold = options.min_r2
        self.complete = listed is not None
        self.catalog = Variants.under(genome, listing_of(0)) if listed is None else listed
        self._files = files
        self._keys = _shared_keys(files, listed, self.name)
        self._options = options
        self._workers = workers
        self._messages = messages

        for file in files:
            check_logged_settings(self._audit_of(file))
        logs = [file.log for file in files if file.log is not None]
        if len(logs) == len(files):
            self.window_kb = min(log.window_kb for log in logs)
            self.founder_count = min(log.founder_count or 0 for log in logs) or None

    def load(self, demand: Demand) -> Links:
        tested = demand.tested()
        known = self._variants_with_sites(tested)
        locate: Locate = _unchanged
        if known is not None and not self._keys.by_site:
            locate = site_finder(known)
        is_wanted = self._keys.selector(demand.wanted, self.complete)
        sieve = _Sieve(self.catalog.genome, self._keys, locate, is_wanted, self.threshold)

        spool = PairSpool()
        seen_by_file = [self._read(file, sieve, spool) for file in self._files]
        for file, seen in zip(self._files, seen_by_file, strict=True):
            self._check_file(file, seen, known)
        seen = seen_by_file[0] if len(self._files) == 1 else merged_statistics(seen_by_file)
        self._check_all_files(seen, tested)

        catalog = self.catalog if self.complete else seen.variants
        listed_pairs = SpooledLinks(catalog, self._keys, spool, self._workers.deadline)
        sample = SpooledLinks(catalog, self._keys, _thinned(spool), self._workers.deadline)
        return _PairListLinks(self, listed_pairs, sample, locate, self._audit_of(self._files[0]))

    def _audit_of(self, file: PairFile) -> Audit:
        return Audit(file.table.name, file.log, file.is_plink2, self._options, self._messages)

    def _variants_with_sites(self, tested: Variants | None) -> Variants | None:
        """Variants that the LD should have been computed for, from whichever side has sites."""
        if not self.complete:
            return tested
        if tested is None or self.catalog.placed.sum() > _MOSTLY_PLACED * len(self.catalog):
            return self.catalog
        return tested

    def _read(self, file: PairFile, sieve: "_Sieve", spool: PairSpool) -> PairStatistics:
        """Add the file's wanted edges to the spool, and return what all of its lines show."""
        blocks = file.blocks(self._audit_of(file), self._workers, self._messages)
        parts = []
        for seen, edges in self._workers.map(partial(sieve.sift, file.columns), blocks):
            parts.append(seen)
            spool.append(edges)
        return merged_statistics(parts)

    def _check_file(self, file: PairFile, seen: PairStatistics, known: Variants | None) -> None:
        audit = self._audit_of(file)
        columns = file.columns
        check_limits(audit, seen, known)
        if columns.is_phased:
            warn_of_phase(audit)
        if self.catalog.fetch_alleles is None:
            shows_several = columns.names_allele and not columns.is_signed
            check_alleles(audit, columns_show_several=shows_several)

    def _check_all_files(self, seen: PairStatistics, tested: Variants | None) -> None:
        """Together they must cover the listed variants and the tested ones."""
        logs = [file.log for file in self._files]
        audit = self._audit_of(self._files[0])
        if len(self._files) > 1:
            audit = replace(audit, name=self.name, log=None)

        if self.complete:
            check_same_variants(self.catalog, self._keys.of(self.catalog), seen, self.name)
            check_log_against_list(audit, logs, seen, self.catalog, tested)
        elif tested is not None:
            check_log_against_study(audit, logs, seen, tested)
        if tested is not None:
            check_coverage(audit, seen, tested, logged_variant_count(logs), has_list=self.complete)


@dataclass(frozen=True)
class _Sieve:
    """Turns a block of lines into what is kept of it. Several threads use it at once."""

    genome: Genome
    keys: PairKeys
    locate: Locate
    is_wanted: Callable[[Variants], Bools]
    threshold: float

    def sift(self, columns: PairColumns, lines: TableBlock) -> tuple[PairStatistics, KeyedPairs]:
        """What the lines show, and the edges among them that are wanted."""
        parsed = parse_pairs(lines.table, columns, lines.block)
        batch, keys = self.keys.tidied(parsed.under(self.genome))
        on_one_chromosome = _on_one_chromosome(batch)
        if not self.keys.by_site:
            # These sites serve the matching and the checks. They come too late to drop a pair.
            batch = replace(batch, variants=self.locate(batch.variants.with_sites_from_ids()))

        is_wanted = self.is_wanted(batch.variants)
        kept = np.flatnonzero(is_wanted[batch.first] & is_wanted[batch.second] & on_one_chromosome)
        kept = kept[passes(batch.r2[kept], self.threshold)]
        edges = KeyedPairs(keys[batch.first[kept]], keys[batch.second[kept]], batch.r2[kept])
        return statistics_of(batch, keys, on_one_chromosome), edges


class _PairListLinks(Links):
    """The listed pairs, and those that a list can't have.

    `sample` has enough of the listed pairs to judge their window, and `audit` is the first file's.
    """

    def __init__(
        self, reference: Reference, listed_pairs: Links, sample: Links, locate: Locate, audit: Audit
    ) -> None:
        self.catalog = listed_pairs.catalog
        self._reference = reference
        self._listed_pairs = listed_pairs
        self._sample = sample
        self._locate = locate
        self._audit = audit

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        yield from self._listed_pairs.pairs(members, with_r2=with_r2)
        variants = self.catalog.take(members)
        audit = self._audit
        yield multiallelic_pairs(variants, self._reference.name, audit.options, audit.messages)

    def check_window(self, members: Ints, joined: Joined) -> None:
        audit = self._audit
        without_window = replace(audit.options, ld_window_kb=math.inf)
        check_crowding(
            self._sample.pairs(members, with_r2=True),
            self._locate(self.catalog.take(members)),
            audit.messages,
            name=self._reference.name,
            founders=self._reference.founder_count,
            window_kb=self._reference.window_kb,
            remedy=remedy(without_window, audit.log, is_plink2=audit.is_plink2),
        )


def _shared_keys(files: list[PairFile], listed: Variants | None, name: str) -> PairKeys:
    """Variants are known by whatever all the files have."""
    by_id = all(file.columns.has_ids for file in files)
    by_site = all(file.columns.has_sites for file in files)
    if listed is not None:
        by_id = by_id and listed.has_ids
        # In a list of bare IDs only some may hold a site, so sites can't be relied on.
        is_list_of_ids = listed.fetch_alleles is None and not listed.ids.has_nulls()
        by_site = by_site and bool(listed.placed.any()) and not (by_id and is_list_of_ids)
    if not (by_id or by_site):
        raise DataError(
            f"{name} and --ld-variants share neither IDs nor positions. "
            "Give the panel's .bim or .pvar."
        )
    return PairKeys(by_id, by_site)


def _on_one_chromosome(batch: Batch[Variants]) -> Bools:
    """For each pair, whether its variants may lie on the same one."""
    chromosomes = batch.variants.chromosomes
    if not len(chromosomes) or chromosomes.min() == chromosomes.max():
        return np.ones(len(batch.r2), bool)
    return ~batch.variants.genome.differ(chromosomes[batch.first], chromosomes[batch.second])


def _thinned(spool: PairSpool) -> PairSpool:
    """All its pairs if they are few, and else an evenly spaced sample."""
    stride = len(spool) // _SAMPLED_PAIRS
    if stride <= 1:
        return spool
    sample = PairSpool()
    for first, second, r2 in spool:
        sample.append(KeyedPairs(first[::stride], second[::stride], r2[::stride]))
    return sample


def _unchanged(variants: Variants) -> Variants:
    return variants
