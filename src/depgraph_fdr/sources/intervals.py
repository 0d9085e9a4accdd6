"""Rows that are genes or regions: joined if they overlap, or if LD joins a variant of each."""

from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.reference import Demand, Joined, Links, Reference
from depgraph_fdr.sources.source import PositionalSource, RowEdges, Source
from depgraph_fdr.variants.sites import base_pairs
from depgraph_fdr.variants.table import Spans, Variants

_NEEDED_BY = "a table of intervals"


class Overlaps(PositionalSource):
    """Intervals are widened by `flank_kb`, and joined if at most `gap_kb` lies between them."""

    def __init__(self, variants: Variants, flank_kb: float, gap_kb: float | None) -> None:
        variants = variants.require_sites(_NEEDED_BY)
        widened = f", widened by {flank_kb:g} kb," if flank_kb else ""
        near = f"are at most {gap_kb:g} kb apart" if gap_kb else "overlap"
        description = f"intervals that{widened} {near}"
        super().__init__(variants, description, variants.placed, splits_by_chromosome=False)
        self._flank_kb = flank_kb
        self._gap = base_pairs(gap_kb or 0)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        spans = self.variants.take(rows).spans(self._flank_kb)
        return Graph.from_reach(spans.first.searchsorted(spans.last + self._gap, "right"))


class _Groups(NamedTuple):
    """The catalog's variants in some intervals, by site.

    Interval i has members[starts[i]:stops[i]].
    """

    members: Ints
    starts: Ints
    stops: Ints


class _Contents:
    """Which of a catalog's variants each interval holds."""

    def __init__(self, spans: Spans, catalog_sites: Ints) -> None:
        self._site_order = np.argsort(catalog_sites, kind="stable")
        sorted_sites = catalog_sites[self._site_order]
        self._starts = sorted_sites.searchsorted(spans.first)
        self._stops = sorted_sites.searchsorted(spans.last, "right")

    @property
    def holds_any(self) -> Bools:
        return self._stops > self._starts

    def groups(self, rows: Ints) -> _Groups:
        starts = self._starts[rows]
        stops = self._stops[rows]
        size = len(self._site_order) + 1
        opened = np.bincount(starts, minlength=size)
        closed = np.bincount(stops, minlength=size)
        inside = np.flatnonzero(np.cumsum(opened - closed))
        members = self._site_order[inside]
        return _Groups(members, inside.searchsorted(starts), inside.searchsorted(stops))


class IntervalLd(Source):
    """Two intervals are joined if the reference joins a variant of one to one of the other."""

    def __init__(
        self,
        variants: Variants,
        testable: Bools,
        reference: Reference,
        flank_kb: float,
        messages: Messages,
    ) -> None:
        variants = variants.require_sites(_NEEDED_BY)
        self._reference = reference
        self._all_links = None
        catalog = reference.catalog
        if not reference.complete:
            # Its variants are known only once all of its pairs have been read.
            self._all_links = reference.load(Demand())
            catalog = self._all_links.catalog
            messages.warn(
                f"{reference.name} does not list its variants, so an interval with no pair in it "
                "is unmatched, and it was not checked for gaps. Give the panel's .bim or .pvar "
                "with --ld-variants."
            )
        if len(catalog) and not catalog.placed.any():
            raise DataError(
                f"{reference.name} has no positions, which intervals need. "
                "Give a .bim with --ld-variants."
            )
        self._contents = _Contents(variants.spans(flank_kb), catalog.sites())
        found = variants.placed & self._contents.holds_any
        self._tested_rows = np.flatnonzero(testable & found)
        description = f"intervals that hold {reference.description}"
        super().__init__(variants, description, found, splits_by_chromosome=False)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def load(self, rows: Ints) -> RowEdges:
        if self._all_links is not None:
            return _IntervalEdges(self._contents, self._all_links)
        catalog = self._reference.catalog

        def tested_variants() -> Variants:
            return catalog.take(self._contents.groups(self._tested_rows).members)

        members = np.sort(self._contents.groups(rows).members)
        links = self._reference.load(Demand(catalog.take(members), members, tested_variants))
        return _IntervalEdges(self._contents, links)

    def mismatch(self, rows: Ints) -> str:
        examples = ", ".join(self.variants.describe(row) for row in rows[:3].tolist())
        return (
            f"They hold no variant of {self._reference.name}: {examples}. "
            "Check the genome build, and see --flank-kb."
        )


class _IntervalEdges(RowEdges):
    def __init__(self, contents: _Contents, links: Links) -> None:
        self._contents = contents
        self._links = links

    def graph(self, rows: Ints) -> Graph:
        groups = self._contents.groups(rows)
        pairs = self._links.joined_groups(groups.members, groups.starts, groups.stops)
        return Graph.from_edges(len(rows), pairs.first, pairs.second)

    def check_window(self, rows: Ints, joined: Joined) -> None:
        groups = self._contents.groups(rows)
        # A variant stands for the first interval that holds it.
        farthest_stops = np.maximum.accumulate(groups.stops)
        owners = farthest_stops.searchsorted(np.arange(len(groups.members)), "right")
        catalog_order = np.argsort(groups.members)
        owners = owners[catalog_order]

        def owners_joined(first: Ints, second: Ints) -> Bools:
            return joined(owners[first], owners[second])

        self._links.check_window(groups.members[catalog_order], owners_joined)
