"""A source that looks its rows up in a reference, and takes the edges from there."""

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import GraphOptions
from depgraph_fdr.runtime.arrays import Bools, Ints, distinct, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.matcher import Matcher
from depgraph_fdr.sources.matching.overlap import check_overlap
from depgraph_fdr.sources.matching.reference_edges import ReferenceEdges
from depgraph_fdr.sources.reference import Demand, Links, Reference
from depgraph_fdr.sources.source import RowEdges, Source
from depgraph_fdr.sources.tags import tags_among
from depgraph_fdr.variants.table import Variants


class ReferenceSource(Source):
    """Rows are matched to a complete reference at once, and to any other when it is loaded."""

    def __init__(
        self,
        variants: Variants,
        testable: Bools,
        reference: Reference,
        options: GraphOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self._testable = testable
        self._reference = reference
        self._options = options.reference
        self._workers = workers
        self._messages = messages
        self._mode = options.match if reference.is_ld else "id"
        variants = variants.with_sites_from_ids()
        _check_matchable(variants, self._mode)
        is_listed_ld = reference.is_ld and not reference.from_genotypes
        if is_listed_ld and options.reference.ld_window_kb is not None:
            messages.note(
                f"All pairs in {reference.name} count: "
                "--ld-window-kb only checks that none is missing."
            )

        self.matcher = None
        if reference.complete:
            self.matcher = self._matched(variants, reference.catalog)
            found = self.matcher.twin >= 0
            variants = _with_sites_of_twins(variants, self.matcher, reference.catalog)
        else:
            found = _could_be_found(variants, self._mode)
        super().__init__(
            variants, reference.description, found, splits_by_chromosome=reference.is_ld
        )

    @property
    def twins(self) -> Ints | None:
        return None if self.matcher is None else self.matcher.twin

    def load(self, rows: Ints) -> RowEdges:
        if self.matcher is None:
            return self._load_then_match(rows)
        _, variants = self.matcher.candidates(rows)
        members = distinct(variants)
        wanted = self._reference.catalog.take(members)
        links = self._reference.load(Demand(wanted, members, self._tested_twins))
        return self._edges(self.matcher, links)

    def tags(self, threshold: float) -> Bools:
        """A row is a tag if its variant is one, or if nothing is known of it."""
        catalog = self._reference.catalog
        matcher = self.matcher or self._matched(self.variants, catalog)
        is_matched = matcher.twin >= 0
        is_tested_variant = flags(len(catalog), matcher.twin[self._testable & is_matched])
        members = np.flatnonzero(is_tested_variant).astype(np.int32)
        member_is_tag = tags_among(self._reference, members, threshold, self._workers)
        variant_is_tag = flags(len(catalog), members[member_is_tag])
        row_is_tag = ~is_matched
        row_is_tag[is_matched] = variant_is_tag[matcher.twin[is_matched]]
        return row_is_tag

    def mismatch(self, rows: Ints) -> str:
        if self.matcher is not None:
            return self.matcher.diagnosis(rows)
        return (
            "They have no ID or position to match by; "
            "see --id-col, --chr-col, --pos-col and --match."
        )

    def remark(self, rows: Ints) -> str:
        if self.matcher is None:
            return ""
        return self.matcher.allele_note(rows)

    def _load_then_match(self, rows: Ints) -> RowEdges:
        tested = self._testable & self.found

        def tested_variants() -> Variants:
            return self.variants.take(np.flatnonzero(tested))

        links = self._reference.load(Demand(self.variants.take(rows), tested=tested_variants))
        matcher = self._matched(self.variants, links.catalog)
        check_overlap(
            self.variants,
            tested,
            self._reference,
            links.catalog,
            matcher,
            self._options,
            self._messages,
        )
        return self._edges(matcher, links)

    def _matched(self, variants: Variants, catalog: Variants) -> Matcher:
        return Matcher(variants, self._testable, catalog, self._mode, self._workers, self._messages)

    def _tested_twins(self) -> Variants:
        """The catalog's variants that are tested. A list of IDs has no sites, but the rows may."""
        assert self.matcher is not None
        rows = np.flatnonzero(self._testable & self.found)
        twins = self._reference.catalog.take(self.matcher.twin[rows])
        unplaced = np.flatnonzero(~twins.placed)
        own = self.variants.take(rows[unplaced])
        return twins.with_sites(unplaced, own.chromosomes, own.positions)

    def _edges(self, matcher: Matcher, links: Links) -> RowEdges:
        return ReferenceEdges(
            self.variants,
            matcher,
            links,
            self._workers,
            is_ld=self._reference.is_ld,
            by_bare_site=not self._reference.complete and self._mode != "id",
            window_kb=self._reference.unknown_ld_kb(self._options),
        )


def _check_matchable(variants: Variants, mode: str) -> None:
    if not len(variants) or variants.has_ids:
        return
    fault = "the summary statistics have nothing to match by. Name their IDs with --id-col"
    if mode == "id":
        raise DataError(f"{fault}.")
    if not variants.placed.any():
        raise DataError(f"{fault}, or their positions with --chr-col and --pos-col.")


def _could_be_found(variants: Variants, mode: str) -> Bools:
    """A row that a list of pairs does not name has no partners, provided it could be named."""
    could_be_found = np.zeros(len(variants), bool)
    if mode != "position":
        could_be_found |= variants.ids.is_not_null().to_numpy()
    if mode != "id":
        could_be_found |= variants.placed
    return could_be_found


def _with_sites_of_twins(variants: Variants, matcher: Matcher, catalog: Variants) -> Variants:
    """Unplaced rows take the sites of their variants, unless those are on another build."""
    rows = np.flatnonzero(~variants.placed & (matcher.twin >= 0))
    if matcher.builds_differ or not len(rows):
        return variants
    twins = matcher.twin[rows]
    return variants.with_sites(rows, catalog.chromosomes[twins], catalog.positions[twins])
