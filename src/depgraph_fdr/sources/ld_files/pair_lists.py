"""--ld with PLINK's lists of pairs."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import BLANKS
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import TextTable
from depgraph_fdr.files.text import Block, text_blocks
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.alleles import multiallelic_pairs
from depgraph_fdr.sources.ld_files.checks.gaps import GAP_FROM, bare_chromosomes, bare_ends, gaps
from depgraph_fdr.sources.ld_files.checks.limits import Audit
from depgraph_fdr.sources.ld_files.checks.pair_statistics import PairStatistics
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, remedy
from depgraph_fdr.sources.ld_files.checks.variant_list import (
    check_logged_variants,
    check_same_variants,
)
from depgraph_fdr.sources.ld_files.columns import PairColumns, parse_pairs
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import Demand, Joined, Links
from depgraph_fdr.sources.spooled_pairs import ListedPairs
from depgraph_fdr.sources.windows import Distances
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.table import Variants, site_finder


@dataclass(frozen=True)
class PairFile:
    table: TextTable
    columns: PairColumns
    later_pieces: list[str]  # of a --parallel run; they have no header
    log: PlinkLog | None


class PairLists(ListedPairs):
    def __init__(
        self,
        files: list[PairFile],
        catalog: Variants | None,
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        by_id = all(file.columns.has_ids for file in files) and (catalog is None or catalog.has_ids)
        by_site = all(file.columns.has_sites for file in files) and (
            catalog is None or bool(catalog.placed.any())
        )
        if (
            by_id
            and catalog is not None
            and catalog.fetch_alleles is None
            and not catalog.ids.has_nulls()
        ):
            by_site = False  # a list of IDs, of which only some may hold positions
        super().__init__(catalog, genome, workers, messages, by_id=by_id, by_site=by_site)
        self.name = files[0].table.name if len(files) == 1 else f"{len(files)} LD files"
        if not (by_id or by_site):
            raise DataError(
                f"{self.name} and --ld-variants share neither IDs nor positions. Give the panel's .bim or .pvar."
            )
        self.description = f"variants with r² ≥ {options.min_r2:g} in {self.name}"
        self.threshold = options.min_r2
        self._files = files
        self._options = options
        self._audits = [
            Audit(
                file.table.name, file.log, file.table.header[0].startswith("#"), options, messages
            )
            for file in files
        ]
        self._logs = [file.log for file in files]
        self._distances = Distances(listing_of(0), None)
        self._locate: Callable[[Variants], Variants] = lambda variants: variants
        for audit in self._audits:
            audit.check_log()
        self.founder_count = min((log and log.founder_count) or 0 for log in self._logs) or None
        if all(file.log for file in files):
            self.window_kb = min(file.log.window_kb for file in files if file.log)

    def load(self, demand: Demand) -> Links:
        wanted, tested = demand.wanted, demand.tested()
        known = (
            self.catalog
            if self.complete
            and (tested is None or self.catalog.placed.sum() > 0.9 * len(self.catalog))
            else tested
        )
        if known is not None and not self._by_site:
            self._locate = site_finder(known)
        each = [
            self._read(file, audit, wanted)
            for file, audit in zip(self._files, self._audits, strict=True)
        ]
        for seen, file, audit in zip(each, self._files, self._audits, strict=True):
            audit.check_content(seen, known)
            says_so = file.columns.names_allele and not file.columns.signed
            audit.check_statistic(
                file.columns.phased, says_so, knows_alleles=self.catalog.fetch_alleles is not None
            )
        whole = each[0] if len(each) == 1 else PairStatistics.merged(each)
        audit = replace(
            self._audits[0], name=self.name, log=self._logs[0] if len(each) == 1 else None
        )
        if self.complete:
            check_same_variants(self.catalog, self.keys(self.catalog), whole, self.name)
        check_logged_variants(
            self._logs, self.catalog if self.complete else None, tested, whole, audit
        )
        self.catalog = self.catalog if self.complete else whole.variants
        if tested is not None:
            self._check_coverage(whole, tested, audit)
        return self

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        variants = self.catalog.take(members)
        self._distances = Distances(self._locate(variants), self.founder_count)
        yield from map(self._distances.add, super().pairs(members))
        yield multiallelic_pairs(variants, self.name, self._options, self.messages)

    def check_window(self, members: Ints, joined: Joined) -> None:
        wider = remedy(
            replace(self._options, ld_window_kb=math.inf),
            self._logs[0],
            plink2=self._audits[0].is_plink2,
        )
        self._distances.check(self.name, self.window_kb, wider, self.messages)

    def _read(self, file: PairFile, audit: Audit, wanted: Variants | None) -> PairStatistics:
        select = self.selector(wanted)

        def work(item: tuple[TextTable, Block]) -> tuple[PairStatistics, tuple[Ints, Ints, Floats]]:
            batch = parse_pairs(item[0], file.columns, item[1]).under(self.catalog.genome)
            batch, keys = self.tidied(batch)
            chromosomes = batch.variants.chromosomes
            within = np.ones(len(batch.r2), bool)
            if len(chromosomes) and chromosomes.min() < chromosomes.max():
                within = ~batch.variants.genome.differ(
                    chromosomes[batch.first], chromosomes[batch.second]
                )
            if (
                not self._by_site
            ):  # these positions serve the matching and the checks, and drop no pair
                batch = replace(batch, variants=self._locate(batch.variants.with_sites_from_ids()))
            chosen = select(batch.variants)
            keep = np.flatnonzero(chosen[batch.first] & chosen[batch.second] & within)
            keep = keep[passes(batch.r2[keep], self._options.min_r2)]
            return PairStatistics.of(batch, keys, within), (
                keys[batch.first[keep]],
                keys[batch.second[keep]],
                batch.r2[keep],
            )

        parts = []
        for evidence, kept in self.workers.map(work, self._blocks(file, audit)):
            parts.append(evidence)
            self.keep(*kept)
        return PairStatistics.merged(parts)

    def _blocks(self, file: PairFile, audit: Audit) -> Iterator[tuple[TextTable, Block]]:
        layout = file.table.layout.without_header()
        streams = map(Stream, file.later_pieces)
        later = (
            TextTable(
                stream,
                text_blocks(stream, self.workers, self.messages),
                layout,
                self.workers,
            )
            for stream in streams
        )
        for table in itertools.chain([file.table], later):
            previous = b""
            for block in table.blocks:
                if not block.data and table is not file.table:
                    audit.suspect(f"has an empty piece, {table.name}, as a killed job leaves")
                if not block.ended and _cut_within_line(previous + block.data[-4096:], table):
                    audit.suspect(
                        f"seems truncated: line {block.first_line + block.data.count(10) - 1} breaks off"
                    )
                previous = block.data[-4096:]
                yield table, block

    def _check_coverage(self, seen: PairStatistics, tested: Variants, audit: Audit) -> None:
        computed = self._logged_variants()
        if computed is not None and computed >= len(tested) and not seen.lines:
            return  # PLINK looked at them all and found nothing
        unplaced = tested.take(np.flatnonzero(~tested.placed))
        if (
            len(unplaced)
            and (count := int((~seen.names(unplaced)).sum())) >= GAP_FROM
            and seen.variants.placed.any()
        ):
            self.messages.warn(
                f"{count:,} tested variants with no pair in {self.name} have no position, so it was not checked for "
                "gaps among them. Give the panel's .bim or .pvar with --ld-variants."
            )
        if fault := bare_chromosomes(seen.variants, tested):
            audit.suspect(fault)
        chromosomes = seen.variants.sites() >> 32
        for chromosome, fault in bare_ends(seen.variants, tested):
            # Where a list ends by itself, few variants lie past its last A; where it was cut, that A's partners do.
            leads = seen.leads[chromosomes == chromosome]
            dangling = len(leads) - 1 - np.flatnonzero(leads).max(initial=-1)
            if self.complete or dangling >= 3 or (computed or 0) >= len(tested):
                audit.suspect(f"seems truncated: it {fault}")
            else:
                self.messages.warn(
                    f"{self.name} {fault}. Check that it is whole, and give --ld-variants."
                )
        for fault, inside in gaps(
            seen.variants.take(np.flatnonzero(seen.leads | bool(seen.backward))), tested
        ):
            if inside or self.complete:
                audit.suspect(fault)
            else:  # the LD may be that of one region
                self.messages.warn(
                    f"{self.name} {fault}. Check that it is whole, and give --ld-variants."
                )

    def _logged_variants(self) -> int | None:
        counts = [file.log.variant_count if file.log else None for file in self._files]
        return None if None in counts else sum(count or 0 for count in counts)


def _cut_within_line(tail: bytes, table: TextTable) -> bool:
    """PLINK ends every line. An editor may drop the last newline, but leaves the line as full as the others."""
    *earlier, last, _ = tail.split(b"\n")
    if table.layout.separator == BLANKS and len({len(line) for line in earlier[-5:]}) == 1:
        return len(last.rstrip()) < len(earlier[-1].rstrip())
    digits = re.sub(rb"\D", b"", re.split(rb"[\s,;]", last.strip())[-1]).lstrip(b"0")
    return len(digits) < 6 and not last.rstrip().endswith((b"\t1", b" 1", b",1"))
