"""Find each row's ID among a reference's variants, and see whether their sites agree."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.id_index import IdIndex
from depgraph_fdr.variants.site_matching import ROWS_AT_ONCE, Hits, SiteIndex
from depgraph_fdr.variants.table import Variants

NO_TWIN = -1
_LOOKED_UP_AT_ONCE = 1 << 19  # the more IDs, the closer together their places in the index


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
    finished_index = workers.start(partial(IdIndex, catalog.ids))
    spans = [
        slice(start, min(start + ROWS_AT_ONCE, len(variants)))
        for start in range(0, len(variants), ROWS_AT_ONCE)
    ]
    twins = np.concatenate(list(workers.map(partial(_twins_in_place, variants, sites), spans)))
    index = finished_index()

    def first_with_id(rows: Ints) -> Hits:
        hits = index.hits(variants.ids.gather(rows))
        firsts = hits.where(first_of_each(hits.rows))
        return Hits(rows[firsts.rows], firsts.variants)

    rest = np.flatnonzero(twins == NO_TWIN)
    batches = np.array_split(rest, len(rest) // _LOOKED_UP_AT_ONCE + 1)
    for hits in workers.map(first_with_id, batches):
        twins[hits.rows] = hits.variants
    if (twins == NO_TWIN).all():
        return no_id_match(len(variants))

    compare = partial(_compare_sites, variants, catalog, twins, tested)
    counts, moved = zip(*workers.map(compare, spans), strict=True)
    return IdMatch(twins, index, sum(counts), np.concatenate(moved))


def _twins_in_place(variants: Variants, sites: SiteIndex, span: slice) -> Ints:
    """For these rows, the variant with the same ID on the same line, or else at the same site."""
    catalog = sites.listed
    rows = np.arange(span.start, span.stop, dtype=np.int32)
    twins = np.full(len(rows), NO_TWIN, np.int32)
    ids = variants.ids[span]
    if len(variants) == len(catalog) and not catalog.left_out:
        is_same = (ids == catalog.ids[span]).fill_null(False).to_numpy()
        twins[is_same] = rows[is_same]

    at_site = sites.hits(variants, rows[twins == NO_TWIN])
    is_same_id = ids.gather(at_site.rows - span.start) == catalog.ids.gather(at_site.variants)
    named = at_site.where(is_same_id.fill_null(False).to_numpy())
    firsts = named.where(first_of_each(named.rows))
    twins[firsts.rows - span.start] = firsts.variants
    return twins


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
