"""Find rows in a list of variants by their sites and alleles."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import (
    Bools,
    Ints,
    distinct,
    equal_ranges,
    expand_ranges,
    first_of_each,
    flags,
    is_among,
    split_span,
)
from depgraph_fdr.genome.alleles import CodedAlleles, alleles_agree, alleles_may_agree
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
    """The variants of a list, in order of site. It never changes, so many studies can share it."""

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
        has_site = sites != NO_SITE
        indices, places = expand_ranges(*equal_ranges(self._sites, sites[has_site]))
        found = self._variants_at(places)
        return Hits(rows[has_site][indices].astype(np.int32), found.astype(np.int32))

    def crowded(self) -> Bools:
        """Which of the listed variants share their site with another."""
        is_repeat = (self._sites[1:] == self._sites[:-1]) & (self._sites[1:] != NO_SITE)
        repeats = np.flatnonzero(is_repeat)
        return flags(len(self._sites), self._variants_at(np.append(repeats, repeats + 1)))

    def _variants_at(self, places: Ints) -> Ints:
        return places if self._order is None else self._order[places]


def listed_by_site(variants: Variants, listed: Variants, run: Run) -> Bools:
    """Which rows have a listed variant at their site, with alleles that are or may be theirs."""
    match = match_by_site(variants, np.flatnonzero(variants.has_position), SiteIndex(listed), run)
    return flags(len(variants), match.hits.rows)


def match_by_site(variants: Variants, rows: Ints, index: SiteIndex, run: Run) -> SiteMatch:
    """Match these sorted rows of `variants`. Alleles are read only where a site is shared."""
    hits = Hits.concatenate(list(run.map(partial(index.hits, variants), batches_of(rows))))
    with run.progress.part(SHARE_OF_READING_LISTS, _SHARE_OF_OUR_ALLELES):
        ours = variants.coded_alleles(hits.rows)
    with run.progress.part(1 - _SHARE_OF_THEIR_ALLELES, _SHARE_OF_THEIR_ALLELES):
        theirs = index.listed.coded_alleles(hits.variants)

    def match_span(span: slice) -> SiteMatch:
        return _match_alleles(hits.where(span), ours.take(span), theirs.take(span))

    parts = list(run.map(match_span, _spans_of_whole_rows(hits.rows)))
    return SiteMatch(
        Hits.concatenate([part.hits for part in parts]),
        sum(part.loose_count for part in parts),
        np.concatenate([part.other_alleles for part in parts]),
    )


def batches_of(rows: Ints) -> list[Ints]:
    """Consecutive parts of `rows`, to be shared among threads."""
    return [rows[span] for span in split_span(slice(0, len(rows)), ROWS_AT_ONCE)]


def _spans_of_whole_rows(rows: Ints) -> list[slice]:
    """At least one span of these sorted rows. No row's repeats are split between two."""
    cuts = rows.searchsorted(rows[ROWS_AT_ONCE::ROWS_AT_ONCE]).tolist()
    return [slice(start, stop) for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True)]


def _match_alleles(hits: Hits, ours: CodedAlleles, theirs: CodedAlleles) -> SiteMatch:
    """Keep the hits whose alleles fit. `ours` and `theirs` have the alleles of each hit."""
    agree = alleles_agree(ours, theirs)

    # The other strand and other spellings count only for a row that agrees with no variant.
    failing = np.flatnonzero(~agree)
    in_doubt = failing[~is_among(hits.rows[failing], hits.rows[agree])]
    if not len(in_doubt):
        return SiteMatch(hits.where(agree), 0, hits.rows[:0])
    may_agree = alleles_may_agree(ours.take(in_doubt), theirs.take(in_doubt))
    agree[in_doubt] = may_agree
    doubted_rows = hits.rows[in_doubt]
    loose_rows = distinct(doubted_rows[may_agree])
    is_other = first_of_each(doubted_rows) & ~is_among(doubted_rows, loose_rows)
    return SiteMatch(hits.where(agree), len(loose_rows), doubted_rows[is_other])
