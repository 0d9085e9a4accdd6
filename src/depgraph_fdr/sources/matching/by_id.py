"""Find each row's ID among a reference's variants, and see whether their sites agree."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, distinct, first_of_each, split_span
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.id_index import IdIndex
from depgraph_fdr.variants.ids import sort_apart
from depgraph_fdr.variants.site_matching import ROWS_AT_ONCE, Hits, SiteIndex, batches_of
from depgraph_fdr.variants.table import Variants

NO_TWIN = -1
_LOOKED_UP_AT_ONCE = 1 << 18  # the more IDs, the closer together their places in the index
_SAMPLED_IDS = 1000
_FOREIGN_BELOW = 0.2  # of the IDs: so few cost less to look up twice than all to compare by site


@dataclass(frozen=True)
class IdMatch:
    """What the rows' IDs point to.

    Attributes:
        twins: For each row a variant with its ID, or NO_TWIN. Of several, it is the one on the
            row's own line if the two lists are equally long, else the first at the row's site,
            else the first.
        index: It finds all variants with an ID. None if no row has a twin.
        compared_count: The tested rows whose sites could be compared with their twins'.
        moved: Those of them, sorted, whose twins are somewhere else.
    """

    twins: Ints
    index: IdIndex | None
    compared_count: int
    moved: Ints

    @property
    def most_have_moved(self) -> bool:
        return 2 * len(self.moved) > self.compared_count


def no_id_match(size: int) -> IdMatch:
    return IdMatch(np.full(size, NO_TWIN, np.int32), None, 0, np.empty(0, np.int64))


def match_by_id(variants: Variants, tested: Bools, sites: SiteIndex, workers: Workers) -> IdMatch:
    """Untested rows get twins too, since a twin's site gives a row its place in a band."""
    catalog = sites.listed
    if not (variants.has_ids and catalog.has_ids):
        return no_id_match(len(variants))
    if sort_apart(variants.ids, catalog.ids):
        return no_id_match(len(variants))
    finished_index = workers.start(partial(IdIndex, catalog.ids))
    twins = _twins_on_own_lines(variants, catalog)
    index = finished_index()

    # Comparing an ID with those at its site is quicker than looking it up, if it is to be found.
    rest = np.flatnonzero(twins == NO_TWIN).astype(np.int32)
    if _seem_foreign(variants, rest, index):
        rest = _first_with_id(variants, rest, index, workers).rows
    for hits in workers.map(partial(_first_at_site, variants, sites), batches_of(rest)):
        twins[hits.rows] = hits.variants
    elsewhere = _first_with_id(variants, rest[twins[rest] == NO_TWIN], index, workers)
    twins[elsewhere.rows] = elsewhere.variants
    if (twins == NO_TWIN).all():
        return no_id_match(len(variants))

    spans = split_span(slice(0, len(twins)), ROWS_AT_ONCE)
    compare = partial(_compare_sites, variants, catalog, twins, tested)
    counts, moved = zip(*workers.map(compare, spans), strict=True)
    return IdMatch(twins, index, sum(counts), np.concatenate(moved))


def _twins_on_own_lines(variants: Variants, catalog: Variants) -> Ints:
    """A study that was run on the panel's own variants lists them line for line."""
    if len(variants) != len(catalog) or catalog.left_out:
        return np.full(len(variants), NO_TWIN, np.int32)
    twins = np.arange(len(variants), dtype=np.int32)
    # To compare the whole lists, polars would first copy one of them.
    for span in split_span(slice(0, len(variants)), ROWS_AT_ONCE):
        is_same = (variants.ids[span] == catalog.ids[span]).fill_null(False).to_numpy()
        twins[span][~is_same] = NO_TWIN
    return twins


def _seem_foreign(variants: Variants, rows: Ints, index: IdIndex) -> bool:
    """Whether the index lacks nearly all IDs of a sample of these rows. It changes no answer."""
    sample = rows[:: len(rows) // _SAMPLED_IDS + 1]
    found = distinct(index.hits(variants.ids.gather(sample)).rows)
    return len(found) < _FOREIGN_BELOW * len(sample)


def _first_at_site(variants: Variants, sites: SiteIndex, rows: Ints) -> Hits:
    """These rows, each with the first variant at its site that has its ID, if there is one."""
    at_site = sites.hits(variants, rows)
    is_same = variants.ids.gather(at_site.rows) == sites.listed.ids.gather(at_site.variants)
    named = at_site.where(is_same.fill_null(False).to_numpy())
    return named.where(first_of_each(named.rows))


def _first_with_id(variants: Variants, rows: Ints, index: IdIndex, workers: Workers) -> Hits:
    """These rows, each with the first variant that its ID names, if there is one."""

    def look_up(batch: Ints) -> Hits:
        hits = index.hits(variants.ids.gather(batch))
        firsts = hits.where(first_of_each(hits.rows))
        return Hits(batch[firsts.rows], firsts.variants)

    batches = np.array_split(rows, len(rows) // _LOOKED_UP_AT_ONCE + 1)
    return Hits.concatenate(list(workers.map(look_up, batches)))


def _compare_sites(
    variants: Variants, catalog: Variants, twins: Ints, tested: Bools, span: slice
) -> tuple[int, Ints]:
    """How many of these rows can be compared with their twins, and those that are elsewhere."""
    own_twins = twins[span]
    is_named = tested[span] & (own_twins != NO_TWIN)
    ours = variants.positions[span]
    theirs = catalog.positions.take(own_twins)
    have_positions = (ours > 0) & (theirs > 0)
    on_other_chromosome = variants.genome.differ(
        variants.chromosomes[span], catalog.chromosomes.take(own_twins)
    )
    is_compared = is_named & (have_positions | on_other_chromosome)
    has_moved = is_named & (on_other_chromosome | (have_positions & (ours != theirs)))
    return int(np.count_nonzero(is_compared)), span.start + np.flatnonzero(has_moved)
