"""A panel's links: whatever a run asks about the correlations of the variants that it demanded."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints, distinct
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.any_correlation import PanelCorrelations
from depgraph_fdr.sources.panel.correlation import correlated
from depgraph_fdr.sources.panel.entries import Calls, Entries
from depgraph_fdr.sources.panel.genotypes import Genotypes
from depgraph_fdr.sources.panel.groups import Groups, join_groups
from depgraph_fdr.sources.panel.held_calls import HeldCalls, held_if_few
from depgraph_fdr.sources.panel.pattern_graph import entry_graph, on_vertices
from depgraph_fdr.sources.panel.sweep import sweep
from depgraph_fdr.sources.reference import Correlations, Joined, Links, Reference
from depgraph_fdr.sources.windows import LostEdges, beyond_chance, report_lost_edges
from depgraph_fdr.variants.chromosomes import codes_in

# The look past the window takes as many variants as have this many calls, within these limits.
_CALLS_LOOKED_AT = 6_000_000
_LEAST_LOOKED_AT = 500
_MOST_LOOKED_AT = 3000
_FEW_COPIES = 10  # with fewer of its rarer allele, even a variant's r² = 1 may be chance


class PanelLinks(Links):
    """The links of `panel`, whose `demanded` variants are read here, once, unless too many."""

    def __init__(
        self,
        panel: Reference,
        genotypes: Genotypes,
        demanded: Ints,
        workers: Workers,
        messages: Messages,
    ) -> None:
        assert panel.window_kb is not None
        self.catalog = panel.catalog
        self._panel = panel
        self._window_kb = panel.window_kb
        self._compare = partial(correlated, threshold=panel.threshold)
        self._genotypes = genotypes
        self._workers = workers
        self._messages = messages
        self._demanded_calls = held_if_few(genotypes, demanded, workers)

    def graph(self, size: int, vertices: Ints, variants: Ints) -> Graph:
        calls = self._calls_of(variants)
        entries = calls.entries(variants)
        found = entry_graph(calls, entries, self._panel.threshold, self._window_kb, self._workers)
        self._warn_of_constant(entries.variants[found.constant])
        return on_vertices(size, found.by_chromosome, vertices[entries.owners], self._workers)

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        calls = self._calls_of(members)
        entries = calls.entries(members)
        for pairs in self._entry_pairs(calls, entries):
            r2 = np.abs(pairs.values) if with_r2 else None
            yield replace(pairs, r2=r2).renamed(entries.owners)

    def signed_pairs(self, members: Ints) -> Iterator[Pairs]:
        calls = self._calls_of(members)
        entries = calls.entries(members)
        signs = self._genotypes.signs(entries)
        for pairs in self._entry_pairs(calls, entries):
            signed_r2 = pairs.values * signs[pairs.first] * signs[pairs.second]
            yield replace(pairs, r2=signed_r2).renamed(entries.owners)

    def correlations(self, members: Ints) -> Correlations:
        sample_counts = self._genotypes.founder_counts(members)
        return PanelCorrelations(self._calls_of(members), members, sample_counts)

    def joined_groups(self, members: Ints, starts: Ints, stops: Ints) -> Pairs:
        calls = self._calls_of(members)
        entries = calls.entries(members)
        codes = np.array(codes_in(self.catalog.chromosomes[members]), np.int64)
        has_x_and_xy = len(distinct(self.catalog.genome.comparable(codes))) < len(codes)
        if has_x_and_xy or (np.diff(entries.owners) < 0).any():
            # Then a group's entries need not be consecutive.
            return super().joined_groups(members, starts, stops)

        groups = Groups(
            calls,
            entries,
            entries.owners.searchsorted(starts),
            entries.owners.searchsorted(stops),
            entries.window_stops(self._window_kb),
        )
        found = join_groups(groups, self._panel.threshold, self._workers)
        self._warn_of_constant(entries.variants[found.constant])
        return found.pairs

    def check_window(self, members: Ints, joined: Joined) -> None:
        """Compare a sample of the members across whole chromosomes."""
        sample = self._sample_of(members)
        calls = self._calls_of(members[sample])
        entries = calls.entries(members[sample])
        window_stops = entries.window_stops(self._window_kb)
        chromosome_stops = entries.window_stops(math.inf)
        if np.array_equal(window_stops, chromosome_stops):
            return

        by_tile = sweep(calls, entries, chromosome_stops, self._compare, self._workers)
        edges = Pairs.concatenate(found.pairs for found in by_tile)
        edges = edges.where(~np.isnan(edges.values))
        far = edges.where(edges.second >= window_stops[edges.first])
        # Another source of the graph may have them.
        far_members = far.renamed(sample[entries.owners])
        lost = far.where(~joined(far_members.first, far_members.second))

        counts = LostEdges(
            on_chromosomes=len(edges.first),
            past_window=len(lost.first),
            credible=self._count_credible(entries, lost),
            of_a_sample=len(sample) < len(members),
        )
        report_lost_edges(counts, self._window_kb, self._messages)

    def _calls_of(self, variants: Ints) -> Calls:
        demanded = self._demanded_calls
        if isinstance(demanded, HeldCalls) and demanded.has(variants):
            return demanded
        return held_if_few(self._genotypes, distinct(variants), self._workers)

    def _entry_pairs(self, calls: Calls, entries: Entries) -> Iterator[Pairs]:
        """The edges among the entries, with signed r²."""
        window_stops = entries.window_stops(self._window_kb)
        constant = [np.empty(0, np.int64)]
        for found in sweep(calls, entries, window_stops, self._compare, self._workers):
            constant.append(found.constant)
            yield found.pairs
        self._warn_of_constant(entries.variants[np.concatenate(constant)])

    def _sample_of(self, members: Ints) -> Ints:
        """Sorted indices into the members, the same in every run."""
        affordable = _CALLS_LOOKED_AT // self._genotypes.most_founders
        size = min(max(affordable, _LEAST_LOOKED_AT), _MOST_LOOKED_AT, len(members))
        return np.sort(np.random.default_rng(0).choice(len(members), size, replace=False))

    def _count_credible(self, entries: Entries, pairs: Pairs) -> int:
        """How many of these pairs of entries are too strong to be chance."""
        pairs = pairs.where(beyond_chance(np.abs(pairs.values), self._panel.founder_count))
        involved = distinct(np.append(pairs.first, pairs.second))
        copies = self._genotypes.copies(entries.take(involved))
        is_common = np.zeros(len(entries), bool)
        is_common[involved] = np.minimum(copies.own, copies.other) >= _FEW_COPIES
        return int(np.count_nonzero(is_common[pairs.first] & is_common[pairs.second]))

    def _warn_of_constant(self, variants: Ints) -> None:
        variants = distinct(variants)
        if len(variants):
            self._messages.warn(
                f"r² is undefined for {counted(len(variants), 'variant')} with no variation in "
                f"{self._panel.name}, such as {self.catalog.describe(variants[0])}. Each was "
                "joined to its whole window. That costs power, and can widen the start, end and "
                "n_variants of signals and leads. Use a panel in which such variants vary, or "
                "list them in a file for --exclude."
            )
