"""A source that looks its rows up in a reference, and takes the edges from there."""

from functools import partial

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import GraphOptions
from depgraph_fdr.runtime.arrays import Bools, Ints, distinct, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.diagnosis import allele_note, diagnosis, sparse_panel_advice
from depgraph_fdr.sources.matching.matcher import Match, match_to_catalog
from depgraph_fdr.sources.matching.overlap import check_overlap
from depgraph_fdr.sources.matching.reference_edges import ReferenceEdges
from depgraph_fdr.sources.reference import Demand, Links, Reference
from depgraph_fdr.sources.source import RowEdges, Source
from depgraph_fdr.sources.tags import tags_among
from depgraph_fdr.variants.table import Variants


class ReferenceSource(Source):
    """Rows are matched to a complete reference at once, and to any other when it is loaded.

    Args:
        variant_lists: The files that list the reference's variants, for advice on a poor match.
    """

    def __init__(
        self,
        variants: Variants,
        testable: Bools,
        reference: Reference,
        variant_lists: list[str],
        options: GraphOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self._testable = testable
        self._reference = reference
        self._variant_lists = variant_lists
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

        self._match = None
        if reference.complete:
            self._match = self._matched(variants, reference.catalog)
            found = self._match.found
            variants = _with_sites_of_twins(self._match)
        else:
            found = _could_be_found(variants, self._mode)
        super().__init__(
            variants, reference.description, found, splits_by_chromosome=reference.is_ld
        )

    @property
    def twins(self) -> Ints | None:
        return None if self._match is None else self._match.twins

    def load(self, rows: Ints) -> RowEdges:
        if self._match is None:
            return self._load_then_match(rows)
        _, variants = self._match.candidates(rows)
        members = distinct(variants)
        wanted = self._reference.catalog.take(members)
        links = self._reference.load(Demand(wanted, members, self._tested_twins))
        return self._edges(self._match, links)

    def tags(self, threshold: float) -> Bools:
        """A row is a tag if its variant is one, or if nothing is known of it."""
        catalog = self._reference.catalog
        match = self._match or self._matched(self.variants, catalog)
        is_matched = match.found
        is_tested_variant = flags(len(catalog), match.twins[self._testable & is_matched])
        members = np.flatnonzero(is_tested_variant).astype(np.int32)
        member_is_tag = tags_among(self._reference, members, threshold, self._workers)
        variant_is_tag = flags(len(catalog), members[member_is_tag])
        row_is_tag = ~is_matched
        row_is_tag[is_matched] = variant_is_tag[match.twins[is_matched]]
        return row_is_tag

    def mismatch(self, rows: Ints) -> str:
        if self._match is None:
            return (
                "They have no ID or position to match by; "
                "see --id-col, --chr-col, --pos-col and --match."
            )
        text = diagnosis(self._match, rows, self._mode, self._workers)
        if 2 * len(rows) > self._testable.sum():
            text += sparse_panel_advice(self._match, rows, self._reference, self._variant_lists)
        return text

    def remark(self, rows: Ints) -> str:
        if self._match is None:
            return ""
        return allele_note(self._match, rows)

    def _load_then_match(self, rows: Ints) -> RowEdges:
        tested = self._testable & self.found

        def tested_variants() -> Variants:
            return self.variants.take(np.flatnonzero(tested))

        links = self._reference.load(Demand(self.variants.take(rows), tested=tested_variants))
        match = self._matched(self.variants, links.catalog)
        diagnose = partial(diagnosis, match, mode=self._mode, workers=self._workers)
        check_overlap(match, tested, self._reference, diagnose, self._options, self._messages)
        return self._edges(match, links)

    def _matched(self, variants: Variants, catalog: Variants) -> Match:
        return match_to_catalog(
            variants, self._testable, catalog, self._mode, self._workers, self._messages
        )

    def _tested_twins(self) -> Variants:
        """The catalog's variants that are tested. A list of IDs has no sites, but the rows may."""
        assert self._match is not None
        rows = np.flatnonzero(self._testable & self.found)
        twins = self._reference.catalog.take(self._match.twins[rows])
        unplaced = np.flatnonzero(~twins.placed)
        own = self.variants.take(rows[unplaced])
        return twins.with_sites(unplaced, own.chromosomes, own.positions)

    def _edges(self, match: Match, links: Links) -> RowEdges:
        return ReferenceEdges(
            self.variants,
            match,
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


def _with_sites_of_twins(match: Match) -> Variants:
    """Unplaced rows take the sites of their variants, unless those are on another build."""
    variants = match.variants
    catalog = match.catalog
    rows = np.flatnonzero(~variants.placed & match.found)
    if match.build_mismatch is not None or not len(rows):
        return variants
    twins = match.twins[rows]
    return variants.with_sites(rows, catalog.chromosomes[twins], catalog.positions[twins])
