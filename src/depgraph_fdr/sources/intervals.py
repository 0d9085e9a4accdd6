"""Rows that are genes or regions: joined where they overlap, or where LD joins a variant of each."""

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.reference import Joined, Reference
from depgraph_fdr.sources.source import Source
from depgraph_fdr.variants.table import Variants, base_pairs, placed_variants


class Overlaps(Source):
    def __init__(self, variants: Variants, flank_kb: float, gap_kb: float | None) -> None:
        widened = f", widened by {flank_kb:g} kb," if flank_kb else ""
        near = f"are at most {gap_kb:g} kb apart" if gap_kb else "overlap"
        super().__init__(
            placed_variants(variants, "a table of intervals"), f"intervals that{widened} {near}"
        )
        self.found, self.crosses_chromosomes = self.variants.placed, True
        self._flank_kb, self._gap = flank_kb, base_pairs(gap_kb or 0)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        first, last = self.variants.take(rows).spans(self._flank_kb)
        return Graph.from_reach(first.searchsorted(last + self._gap, "right"))


class IntervalLd(Source):
    def __init__(
        self,
        variants: Variants,
        tested: Bools,
        reference: Reference,
        flank_kb: float,
        workers: Workers,
        messages: Messages,
    ) -> None:
        description = f"intervals that hold {reference.description}"
        super().__init__(placed_variants(variants, "a table of intervals"), description)
        self._reference, self._workers, self._messages, self.crosses_chromosomes = (
            reference,
            workers,
            messages,
            True,
        )
        if not reference.complete:
            reference.load(None, None)
            messages.warn(
                f"{reference.name} does not list its variants, so an interval with no pair in it is unmatched, and it "
                "was not checked for gaps. Give the panel's .bim or .pvar with --ld-variants."
            )
        sites = reference.catalog.sites()
        if len(sites) and sites.max() < 0:
            raise DataError(
                f"{reference.name} has no positions, which intervals need. Give a .bim with --ld-variants."
            )
        self._order = np.argsort(sites, kind="stable")
        sites, (first, last) = sites[self._order], self.variants.spans(flank_kb)
        self._starts, self._stops = sites.searchsorted(first), sites.searchsorted(last, "right")
        self.found = self.variants.placed & (self._stops > self._starts)
        self._tested = np.flatnonzero(tested & self.found)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def prepare(self, rows: Ints) -> None:
        if self._reference.complete and self._reference.needs_loading:
            wanted, tested = (
                self._reference.catalog.take(self._members(each)[0])
                for each in (rows, self._tested)
            )
            self._reference.load(wanted, tested)

    def graph(self, rows: Ints) -> Graph:
        pairs = self._reference.joined_groups(*self._members(rows))
        return Graph.from_edges(len(rows), pairs.first, pairs.second)

    def check_window(self, rows: Ints, joined: Joined) -> None:
        members, _, stops = self._members(rows)
        owner = np.maximum.accumulate(stops).searchsorted(np.arange(len(members)), "right")
        self._reference.check_window(
            members, lambda first, second: joined(owner[first], owner[second])
        )

    def mismatch(self, rows: Ints) -> str:
        examples = ", ".join(self.variants.describe(row) for row in rows[:3].tolist())
        return f"They hold no variant of {self._reference.name}: {examples}. Check the genome build, and see --flank-kb."

    def _members(self, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """The variants in any of these intervals, by site, and each interval's range among them."""
        starts, stops, size = self._starts[rows], self._stops[rows], len(self._order) + 1
        inside = np.flatnonzero(
            np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size))
        )
        return self._order[inside], inside.searchsorted(starts), inside.searchsorted(stops)
