"""Find each row among a reference's variants: by ID, then by position and alleles.

Where a row's ID and its site point to different variants:

- for a few rows, each may be either variant, and gets the edges of both;
- for most rows, and their sites are in the reference, the IDs are at fault;
- for most rows, and their sites are not, the builds differ and only the IDs count.
"""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.runtime.arrays import (
    Bools,
    Ints,
    distinct,
    equal_ranges,
    expand_ranges,
    flags,
    is_among,
)
from depgraph_fdr.runtime.memory import release_freed_memory
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.by_id import NO_TWIN, IdMatch, match_by_id, no_id_match
from depgraph_fdr.sources.matching.id_index import IdIndex
from depgraph_fdr.variants.ids import is_list, spelled_ids
from depgraph_fdr.variants.site_matching import Hits, SiteIndex, SiteMatch, match_by_site
from depgraph_fdr.variants.table import Variants

# Base pairs between an ID's place and its row's, past which their neighbours are not the same.
_FAR = 1_000_000
# The IDs are at fault if the reference lacks the site of at most one in this many moved rows.
_MOVED_PER_LACKING_SITE = 10
_VARIANT_BITS = 32  # of a number that holds both a row and a variant


@dataclass(frozen=True, eq=False)
class Match:
    """Which variants of the catalog each row may be.

    Attributes:
        twins: For each row one of its candidates, or NO_TWIN.
        is_named: The rows that may be any variant that has their ID.
        id_index: It finds those variants. None if there are no such rows.
        more_by_site: The candidates that sites and alleles add to those.
        doubtful: The sorted rows whose ID is far from their own site, which the catalog lacks.
        other_alleles: The sorted rows whose site the catalog has, but only with other alleles.
        build_mismatch: Words on the evidence that the builds differ, if there is any.
    """

    variants: Variants
    catalog: Variants
    twins: Ints
    is_named: Bools
    id_index: IdIndex | None
    more_by_site: Hits
    doubtful: Ints
    other_alleles: Ints
    build_mismatch: str | None

    @property
    def found(self) -> Bools:
        return self.twins != NO_TWIN

    def candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `rows` and a variant that this row may be, sorted by both."""
        twins = self.twins[rows]
        with_twin = np.flatnonzero(twins != NO_TWIN)
        pairs = [_as_numbers(with_twin, twins[with_twin])]

        indices, places = expand_ranges(*equal_ranges(self.more_by_site.rows, rows))
        pairs.append(_as_numbers(indices, self.more_by_site.variants[places]))

        if self.id_index is not None:
            named = np.flatnonzero(self.is_named[rows])
            named = named[self._may_name_several(self.id_index, rows[named])]
            by_id = self.id_index.hits(self.variants.ids.gather(rows[named]))
            pairs.append(_as_numbers(named[by_id.rows], by_id.variants))
        return np.divmod(distinct(np.concatenate(pairs)), 1 << _VARIANT_BITS)

    def _may_name_several(self, index: IdIndex, rows: Ints) -> Bools:
        """Of rows that are named. Any other has its twin's ID, which no second variant has."""
        has_several_ids = is_list(self.variants.ids.gather(rows)).to_numpy()
        return has_several_ids | is_among(self.twins[rows], index.possible_repeats)


def match_to_catalog(
    variants: Variants,
    tested: Bools,
    catalog: Variants,
    mode: str,
    workers: Workers,
    messages: Messages,
) -> Match:
    """Match the rows, and warn of what is in doubt.

    Args:
        variants: The rows of the study.
        tested: Only these rows are matched by site, and count as evidence.
        catalog: The reference's variants. Those with no row's site or ID make no difference.
        mode: That of --match.
    """
    release_freed_memory()  # of the threads that read the catalog
    sites = SiteIndex(catalog)
    by_id = no_id_match(len(variants))
    if mode != "position":
        by_id = match_by_id(variants, tested, sites, workers)

    by_site = SiteMatch(Hits.concatenate([]), loose_count=0, other_alleles=np.empty(0, np.int64))
    if mode == "id":
        return _by_id_alone(variants, catalog, by_id, by_site, messages)
    rows = _rows_to_match_by_site(variants, tested, by_id, sites)
    release_freed_memory()
    by_site = match_by_site(variants, rows, sites, workers)
    if by_site.loose_count:
        messages.note(
            f"{counted(by_site.loose_count, 'row')} matched on the other strand, "
            "or as an indel spelt another way."
        )

    lacking_site = by_id.moved[~is_among(by_id.moved, by_site.hits.rows)]
    if by_id.most_have_moved and 2 * len(lacking_site) > len(by_id.moved):
        # Across builds, equal positions are chance.
        return _by_id_alone(variants, catalog, by_id, by_site, messages)
    if by_id.most_have_moved and _MOVED_PER_LACKING_SITE * len(lacking_site) <= len(by_id.moved):
        by_id = _without_faulty_ids(variants, catalog, by_id, by_site, messages)
        lacking_site = lacking_site[:0]
    return _by_id_and_site(variants, catalog, by_id, by_site, lacking_site, messages)


def build_mismatch(variants: Variants, catalog: Variants, by_id: IdMatch) -> str | None:
    """A sentence on the IDs that have moved, if most have."""
    if not by_id.most_have_moved:
        return None
    example = _example(variants, catalog, by_id, by_id.moved[0])
    return (
        f"{len(by_id.moved):,} of {by_id.compared_count:,} shared IDs disagree in position "
        f"({example}), which points to a genome build mismatch."
    )


def _rows_to_match_by_site(
    variants: Variants, tested: Bools, by_id: IdMatch, sites: SiteIndex
) -> Ints:
    """Those with no twin, and those whose site and alleles may name another variant."""
    is_unsure = by_id.twins == NO_TWIN
    is_unsure[by_id.moved] = True
    is_crowded = sites.crowded()
    if is_crowded.any():
        is_unsure |= is_crowded[by_id.twins]
    return np.flatnonzero(is_unsure & tested & variants.placed).astype(np.int32)


def _by_id_alone(
    variants: Variants, catalog: Variants, by_id: IdMatch, by_site: SiteMatch, messages: Messages
) -> Match:
    mismatch = build_mismatch(variants, catalog, by_id)
    if mismatch is not None:
        messages.warn(
            f"{mismatch} Rows were matched by ID alone. Check that the IDs name the same variants."
        )
    return Match(
        variants,
        catalog,
        by_id.twins,
        is_named=by_id.twins != NO_TWIN,
        id_index=by_id.index,
        more_by_site=Hits.concatenate([]),
        doubtful=np.empty(0, np.int64),
        other_alleles=by_site.other_alleles,
        build_mismatch=mismatch,
    )


def _without_faulty_ids(
    variants: Variants, catalog: Variants, by_id: IdMatch, by_site: SiteMatch, messages: Messages
) -> IdMatch:
    """An ID still counts only if its row's site neither contradicts it nor offers a choice."""
    example = _example(variants, catalog, by_id, by_id.moved[0])
    messages.warn(
        f"{len(by_id.moved):,} of {by_id.compared_count:,} shared IDs name another variant in the "
        f"LD ({example}), but the sites match. So the IDs are at fault, and rows were matched by "
        "position and alleles."
    )
    twins = by_id.twins.copy()
    twins[by_id.moved] = NO_TWIN
    twins[by_site.hits.rows] = NO_TWIN
    return IdMatch(twins, by_id.index, by_id.compared_count - len(by_id.moved), by_id.moved[:0])


def _by_id_and_site(
    variants: Variants,
    catalog: Variants,
    by_id: IdMatch,
    by_site: SiteMatch,
    lacking_site: Ints,
    messages: Messages,
) -> Match:
    """`lacking_site` are the moved rows that no variant matches by site and alleles."""
    is_named = by_id.twins != NO_TWIN
    hits = by_site.hits
    hit_is_named = is_named[hits.rows]
    conflicts = _contradicting_ids(variants, catalog, hits.where(hit_is_named))
    if len(conflicts.rows):
        example = _example(variants, catalog, by_id, conflicts.rows[0])
        messages.warn(
            f"For {counted(len(distinct(conflicts.rows)), 'row')}, the ID and the site or alleles "
            f"point to different variants ({example}). Each got the edges of both. Check the IDs, "
            "or use --match position."
        )

    doubtful = _far_from_their_twins(variants, catalog, by_id, lacking_site)
    if len(doubtful):
        example = _example(variants, catalog, by_id, doubtful[0])
        messages.warn(
            f"For {counted(len(doubtful), 'row')}, the ID is far from the row's own site, which "
            f"the LD lacks ({example}). Each was also joined to its whole window. Check the IDs."
        )

    # A row with no twin by ID takes the last of the variants at its site.
    is_last_of_row = np.ones(len(hits.rows), bool)
    is_last_of_row[:-1] = hits.rows[1:] != hits.rows[:-1]
    new_twins = hits.where(is_last_of_row & ~hit_is_named)
    twins = by_id.twins.copy()
    twins[new_twins.rows] = new_twins.variants

    more = Hits.concatenate([conflicts, hits.where(~is_last_of_row & ~hit_is_named)])
    return Match(
        variants,
        catalog,
        twins,
        is_named,
        by_id.index,
        more_by_site=more.where(np.argsort(more.rows, kind="stable")),
        doubtful=doubtful,
        other_alleles=by_site.other_alleles,
        build_mismatch=None,
    )


def _contradicting_ids(variants: Variants, catalog: Variants, hits: Hits) -> Hits:
    """The hits by site of those rows whose ID names none of their hits."""
    spelled = spelled_ids(variants.ids.gather(hits.rows))
    hit_numbers = spelled["index"].to_numpy()
    is_same = spelled["id"] == catalog.ids.gather(hits.variants[hit_numbers])
    confirmed_rows = hits.rows[hit_numbers[is_same.fill_null(False).to_numpy()]]
    return hits.where(~flags(len(variants), confirmed_rows)[hits.rows])


def _far_from_their_twins(
    variants: Variants, catalog: Variants, by_id: IdMatch, rows: Ints
) -> Ints:
    twins = by_id.twins[rows]
    on_other_chromosome = variants.genome.differ(
        variants.chromosomes[rows], catalog.chromosomes[twins]
    )
    distances = np.abs(variants.positions[rows] - catalog.positions[twins])
    return rows[on_other_chromosome | (distances > _FAR)]


def _example(variants: Variants, catalog: Variants, by_id: IdMatch, row: int) -> str:
    twin = by_id.twins[row]
    chromosome = catalog.chromosome_name(catalog.chromosomes[twin])
    return f"{variants.describe(row)} is at {chromosome}:{catalog.positions[twin]} in the LD"


def _as_numbers(indices: Ints, variants: Ints) -> Ints:
    """One number for each pair, which sorts as the pairs do."""
    return (indices.astype(np.int64) << _VARIANT_BITS) | variants
