"""The filesets of a panel as one list of variants, and plans for reading their calls in genome order."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import (
    Bools,
    Floats,
    Ints,
    expand_ranges,
    first_of_each,
    flags,
)
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.catalog_joining import join_filesets
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.variants.chromosomes import X
from depgraph_fdr.variants.genome import Genome

_CALLS_AT_ONCE = 1 << 22


class AlleleTally(NamedTuple):
    """Each array has a count of chromosomes for each variant."""

    second: Ints  # those with the catalog's second allele; where that lists several, the first
    called: Ints
    missing: Ints


@dataclass(frozen=True)
class Plan:
    """What to correlate. A variant has an entry for each way of counting it: most have one."""

    members: Ints  # indices into those that the plan was made for
    fileset: Ints
    index: Ints  # in that fileset
    allele: Ints
    flipped: Bools  # all other alleles are counted instead
    loci: Ints

    def take(self, entries: Ints) -> "Plan":
        return Plan(*(getattr(self, each.name)[entries] for each in fields(self)))

    def spans(self, step: int) -> list[slice]:
        """Stretches of entries, each on one chromosome."""
        cuts = [*np.flatnonzero(first_of_each(self.loci >> 32)).tolist(), len(self.loci)]
        return [
            slice(at, min(at + step, stop))
            for first, stop in itertools.pairwise(cuts)
            for at in range(first, stop, step)
        ]

    @property
    def signs(self) -> Floats:
        """Turns each entry's count to that of the second allele; NaN where a variant has several entries."""
        return np.where(
            np.bincount(self.members)[self.members] > 1, np.nan, np.where(self.flipped, -1.0, 1.0)
        )


class Genotypes:
    def __init__(
        self, filesets: Sequence[Fileset], genome: Genome, workers: Workers, messages: Messages
    ) -> None:
        joined = join_filesets(filesets, genome, messages)
        self.name, self.catalog, self._locate = joined.name, joined.variants, joined.locate
        self._filesets, self._workers, self._genome = filesets, workers, genome
        self.most_founders = max(fileset.founder_count for fileset in filesets)

    def check(self, members: Ints) -> None:
        fileset, index = self._locate(members)
        for number, each in enumerate(self._filesets):
            each.check(index[fileset == number], self._genome)

    def prefetch(self, members: Ints) -> None:
        fileset, index = self._locate(members)
        for number, each in enumerate(self._filesets):
            each.prefetch(index[fileset == number])

    def plan(self, members: Ints) -> Plan:
        self.prefetch(members)
        loci = self.catalog.own_sites(members)
        order = np.argsort(loci, kind="stable").astype(np.int32)
        fileset, index = self._locate(members[order])
        counts = np.full(len(order), 2)
        for number, each in enumerate(self._filesets):
            if each.allele_counts is not None:
                counts[fileset == number] = each.allele_counts[index[fileset == number]]
        entry, allele = expand_ranges((counts == 2).astype(np.int64), counts)
        flipped = np.zeros(len(entry), bool)
        return self._by_minor_allele(
            Plan(order[entry], fileset[entry], index[entry], allele, flipped, loci[order[entry]])
        )

    def calls(self, plan: Plan, span: slice) -> Ints:
        calls, ploidy = self._read(plan, span)
        flipped = plan.flipped[span, None]
        return np.where(flipped & (calls >= 0), ploidy - calls, calls) if flipped.any() else calls

    def copies(self, plan: Plan) -> Ints:
        """For each entry, how many chromosomes have its allele, and how many have another."""

        def count(span: slice) -> Ints:
            calls, ploidy = self._read(plan, span)
            return np.stack(
                [np.where(calls >= 0, each, 0).sum(axis=1) for each in (calls, ploidy - calls)]
            )

        spans = plan.spans(_CALLS_AT_ONCE // self.most_founders + 1)
        return np.hstack([np.empty((2, 0), np.int64), *self._workers.map(count, spans)])

    def allele_tally(self, variants: Ints, samples: Ints | None) -> AlleleTally:
        self.prefetch(variants)
        fileset, index = self._locate(variants)
        chromosomes = self.catalog.chromosomes[variants]
        columns = slice(None) if samples is None else samples
        counts = np.zeros((3, len(variants)), np.int64)
        for code in np.unique(chromosomes).tolist():
            own = np.flatnonzero(chromosomes == code)
            calls, ploidy = self._filesets[fileset[own[0]]].calls(
                index[own], np.ones(len(own), np.int64), self._genome.meaning_of(code)
            )
            ploidy = np.broadcast_to(ploidy, calls.shape)[:, columns]
            calls = calls[:, columns]
            counts[0, own] = calls.sum(axis=1, where=calls >= 0)
            counts[1, own] = ploidy.sum(axis=1, where=calls >= 0)
            counts[2, own] = ploidy.sum(axis=1, where=calls < 0)
        return AlleleTally(*counts)

    def _by_minor_allele(self, plan: Plan) -> Plan:
        """On X, r² depends on the allele. PLINK 1.9 counts the minor one; at a tie we count both."""
        on_x = np.isin(plan.loci >> 32, [X, (self._genome.autosomes or X - 1) + 1])
        if not len(
            entries := np.flatnonzero(
                on_x & np.array([f.may_be_haploid for f in self._filesets])[plan.fileset]
            )
        ):
            return plan
        own, other = self.copies(plan.take(entries))
        plan.flipped[entries] = own > other
        twice = np.repeat(
            np.arange(len(on_x)), 1 + flags(len(on_x), entries[(own == other) & (own > 0)])
        )
        return replace(plan.take(twice), flipped=plan.flipped[twice] | ~first_of_each(twice))

    def _read(self, plan: Plan, span: slice) -> tuple[Ints, Ints]:
        chromosome = self._genome.meaning_of(int(plan.loci[span.start] >> 32))
        return self._filesets[plan.fileset[span.start]].calls(
            plan.index[span], plan.allele[span], chromosome
        )
