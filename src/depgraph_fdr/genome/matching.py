"""Find rows in a list of variants by their sites and alleles, as a merge of sorted numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import (
    Bools,
    Ints,
    distinct,
    expand_ranges,
    first_of_each,
    flags,
    is_among,
    split_span,
)
from depgraph_fdr.genome.alleles import (
    FIRST_IRREGULAR,
    CodedAlleles,
    alleles_agree,
    alleles_may_agree,
    plainly_agree,
)
from depgraph_fdr.genome.chromosomes import NO_SITE
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.runtime import Run

ROWS_AT_ONCE = 1 << 17  # so that the arrays of one step stay in the processor's cache
# Rough shares of the time of a long match, for its progress. They follow each other in this order.
SHARE_OF_READING_LISTS = 0.6
_SHARE_OF_OUR_ALLELES = 0.3
_SHARE_OF_THEIR_ALLELES = 0.1


class Hits(NamedTuple):
    """Row rows[i] may be the listed variant variants[i]. They are sorted by row."""

    rows: Ints
    variants: Ints

    def where(self, chosen: Bools | Ints | slice) -> "Hits":
        return Hits(self.rows[chosen], self.variants[chosen])

    @staticmethod
    def concatenate(parts: list["Hits"]) -> "Hits":
        nothing = np.empty(0, np.int32)
        rows = np.concatenate([nothing, *(part.rows for part in parts)], dtype=np.int32)
        variants = np.concatenate([nothing, *(part.variants for part in parts)], dtype=np.int32)
        return Hits(rows, variants)


@dataclass(frozen=True)
class SiteMatch:
    """What the sites and alleles of some rows point to.

    Attributes:
        hits: Each row with the variants at its site that have its alleles; failing those, with
            the ones whose alleles may be its own. A row's variants are in the order of the list.
        loose_count: The number of rows of that second kind.
        other_alleles: The sorted rows whose site is listed, but only with other alleles.
    """

    hits: Hits
    loose_count: int
    other_alleles: Ints


class SiteIndex:
    """The variants of a list, in order of site."""

    def __init__(self, listed: Variants) -> None:
        self.listed = listed
        sites = listed.sites()
        self._order: Ints | None = None  # None if the list is sorted
        if not (sites[1:] >= sites[:-1]).all():
            self._order = np.argsort(sites, kind="stable").astype(np.int32)
            sites = sites[self._order]
        self._sites = sites

    def hits(self, variants: Variants, rows: Ints) -> Hits:
        """Each of these sorted rows with every listed variant at its site."""
        sites = variants.sites(rows)
        placed = np.flatnonzero(sites != NO_SITE)
        if not len(placed) or not len(self._sites):
            return Hits.concatenate([])
        indices, places = _equal_places(self._sites, sites[placed])
        found = places if self._order is None else self._order[places]
        return Hits(rows[placed[indices]].astype(np.int32), found.astype(np.int32))

    def crowded(self) -> Bools:
        """Which of the listed variants share their site with another."""
        is_repeat = (self._sites[1:] == self._sites[:-1]) & (self._sites[1:] != NO_SITE)
        repeats = np.flatnonzero(is_repeat)
        places = np.append(repeats, repeats + 1)
        return flags(len(self._sites), places if self._order is None else self._order[places])


def listed_by_site(variants: Variants, listed: Variants, run: Run) -> Bools:
    """Which rows have a listed variant at their site, with alleles that are or may be theirs."""
    match = match_by_site(variants, np.flatnonzero(variants.has_position), SiteIndex(listed), run)
    return flags(len(variants), match.hits.rows)


def match_by_site(variants: Variants, rows: Ints, index: SiteIndex, run: Run) -> SiteMatch:
    """Match these sorted rows of `variants`. Alleles are read only where a site is shared."""

    def at_sites(batch: Ints) -> Hits:
        return index.hits(variants, batch)

    hits = Hits.concatenate(list(run.map(at_sites, batches_of(rows))))
    with run.progress.part(SHARE_OF_READING_LISTS, _SHARE_OF_OUR_ALLELES):
        ours = variants.coded_alleles(hits.rows)
    with run.progress.part(1 - _SHARE_OF_THEIR_ALLELES, _SHARE_OF_THEIR_ALLELES):
        theirs = index.listed.coded_alleles(hits.variants)

    def judged(span: slice) -> SiteMatch:
        return _judged(hits.where(span), ours.take(span), theirs.take(span))

    parts = list(run.map(judged, _spans_of_whole_rows(hits.rows)))
    return SiteMatch(
        Hits.concatenate([part.hits for part in parts]),
        sum(part.loose_count for part in parts),
        np.concatenate([part.other_alleles for part in parts]),
    )


def batches_of(rows: Ints) -> list[Ints]:
    """Consecutive parts of `rows`, to be shared among threads."""
    return [rows[span] for span in split_span(slice(0, len(rows)), ROWS_AT_ONCE)]


def _equal_places(ordered: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Every pair of an index into `values` and a place in `ordered` that holds that value."""
    # The rows of a sorted study lie close together, and a short stretch is searched quickly.
    offset = int(ordered.searchsorted(values.min()))
    stretch = ordered[offset : ordered.searchsorted(values.max(), "right")]
    if not len(stretch):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    starts = stretch.searchsorted(values)
    indices = np.flatnonzero(stretch.take(starts, mode="clip") == values)
    starts = starts[indices]

    # Most sites are listed once, which needs no second search.
    stops = starts + 1
    goes_on = (stops < len(stretch)) & (stretch.take(stops, mode="clip") == values[indices])
    if not goes_on.any():
        return indices, starts + offset
    stops[goes_on] = stretch.searchsorted(values[indices[goes_on]], "right")
    owners, places = expand_ranges(starts, stops)
    return indices[owners], places + offset


def _spans_of_whole_rows(rows: Ints) -> list[slice]:
    """At least one span of these sorted rows. No row's repeats are split between two."""
    cuts = rows.searchsorted(rows[ROWS_AT_ONCE::ROWS_AT_ONCE]).tolist()
    return [slice(start, stop) for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True)]


def _judged(hits: Hits, ours: CodedAlleles, theirs: CodedAlleles) -> SiteMatch:
    """Those of the hits whose alleles fit. `ours` and `theirs` have an entry for each hit."""
    agree = plainly_agree(ours.codes, theirs.codes)
    irregular = np.flatnonzero(np.maximum(ours.codes, theirs.codes) >= FIRST_IRREGULAR)
    if len(irregular):
        agree[irregular] = alleles_agree(ours.take(irregular).text(), theirs.take(irregular).text())

    # The other strand and other spellings count only for a row that agrees with no variant.
    failing = np.flatnonzero(~agree)
    in_doubt = failing[~is_among(hits.rows[failing], hits.rows[agree])]
    if not len(in_doubt):
        return SiteMatch(hits.where(agree), 0, hits.rows[:0])
    may_agree = alleles_may_agree(ours.take(in_doubt).text(), theirs.take(in_doubt).text())
    agree[in_doubt] = may_agree
    doubted_rows = hits.rows[in_doubt]
    loose_rows = distinct(doubted_rows[may_agree])
    is_other = first_of_each(doubted_rows) & ~is_among(doubted_rows, loose_rows)
    return SiteMatch(hits.where(agree), len(loose_rows), doubted_rows[is_other])
