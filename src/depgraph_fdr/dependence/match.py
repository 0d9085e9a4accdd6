"""Find each row among a reference's variants: by ID, then by position and alleles.

Where a row's ID and its site point to different variants:

- for a few rows, each may be either variant, and gets the edges of both;
- for most rows, and their sites are in the reference, the IDs are at fault;
- for most rows, and their sites are not, the builds differ and only the IDs count.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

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
from depgraph_fdr.errors import counted
from depgraph_fdr.genome.matching import (
    ROWS_AT_ONCE,
    Hits,
    SiteIndex,
    batches_of,
    match_by_site,
)
from depgraph_fdr.genome.variants import (
    Variants,
    id_hashes,
    is_list,
    lists_among,
    share_a_spelling,
    sort_apart,
    spelled_ids,
)
from depgraph_fdr.ld.reference import SharedResult
from depgraph_fdr.runtime import Run

NO_VARIANT = -1

# Base pairs between an ID's place and its row's, past which their neighbours are not the same.
_FAR = 1_000_000
# The IDs are at fault if the reference lacks the site of at most one in this many moved rows.
_MOVED_PER_LACKING_SITE = 10
_SAMPLED_IDS = 1000
_FOREIGN_BELOW = 0.2  # of the IDs: so few cost less to look up twice than all to compare by site
_IDS_AT_ONCE = 1 << 18  # the more are looked up at once, the closer their places in the index
# Two numbers are packed into one, with the second in these bits, so that one sort orders both.
_LOW_BITS = 32
_LOW_MASK = (1 << _LOW_BITS) - 1


@dataclass(frozen=True, eq=False)
class Match:
    """Which of a reference's variants, the `listed` ones, each row of `variants` may be.

    Attributes:
        mode: That of --match.
        variant_of: For each row one of its candidates, or NO_VARIANT.
        is_named: The rows that may be any variant that has their ID.
        id_index: It finds those variants. None if there are no such rows.
        rows_by_site: The rows that were looked up by site and alleles.
        more_by_site: The candidates that this added.
        doubtful: The sorted rows whose ID is far from their own site, which the reference lacks.
        other_alleles: The sorted rows whose site the reference has, but only with other alleles.
        build_mismatch: Words on the evidence that the builds differ, if there is any.
    """

    variants: Variants
    listed: Variants
    mode: str
    variant_of: Ints
    is_named: Bools
    id_index: "IdIndex | None"
    rows_by_site: Ints
    more_by_site: Hits
    doubtful: Ints
    other_alleles: Ints
    build_mismatch: str | None

    @property
    def found(self) -> Bools:
        return self.variant_of != NO_VARIANT

    def candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `rows` and a variant that this row may be, sorted by both."""
        matched = self.variant_of[rows]
        found = np.flatnonzero(matched != NO_VARIANT)
        pairs = [_packed(found, matched[found])]

        more = self.more_by_site
        indices, places = expand_ranges(*equal_ranges(more.rows, rows.astype(more.rows.dtype)))
        pairs.append(_packed(indices, more.variants[places]))

        if self.id_index is not None:
            ids = self.variants.ids.gather(rows)
            # Any other ID is just that of the row's variant, which no second variant has.
            may_name_several = is_list(ids).to_numpy() | is_among(matched, self.id_index.repeats)
            ambiguous = np.flatnonzero(self.is_named[rows] & may_name_several)
            if len(ambiguous):
                by_id = self.id_index.hits(ids.gather(ambiguous))
                pairs.append(_packed(ambiguous[by_id.rows], by_id.variants))
        return _unpacked(distinct(np.concatenate(pairs)))


class Matcher:
    """Matches the rows of one study, or if it `is_shared`, of one trait after another.

    A shared one keeps the reference's indexes, and its last match. That serves again only for the
    very same rows, since a match decides some things by the majority of the tested ones.
    """

    def __init__(self, *, is_shared: bool) -> None:
        self._is_shared = is_shared
        self._index: VariantIndex | None = None
        self._last: _KeptMatch | None = None

    def match(
        self, variants: Variants, tested: Bools, listed: Variants, mode: str, run: Run
    ) -> Match:
        """As `match_variants`, to a reference's `listed` variants."""
        run.release_memory()  # of the threads that read the reference
        if not self._is_shared:
            return match_variants(variants, tested, VariantIndex(listed), mode, run)

        if self._index is None or self._index.variants is not listed:
            self._index = VariantIndex(listed)
            self._last = None
        if self._last is None or not self._last.serves(variants, tested, mode):
            self._last = _KeptMatch(variants, tested, self._index, mode, run)
        return replace(self._last.result.for_trait(run), variants=variants)


class _KeptMatch:
    """A match, with all that it took from its study."""

    def __init__(
        self, variants: Variants, tested: Bools, index: "VariantIndex", mode: str, run: Run
    ) -> None:
        self.result = SharedResult(partial(match_variants, variants, tested, index, mode), run)
        self._match = self.result.for_trait(run)
        self._tested = tested.copy()
        self._alleles = variants.alleles(self._match.rows_by_site)

    def serves(self, variants: Variants, tested: Bools, mode: str) -> bool:
        match = self._match
        return (
            mode == match.mode
            and np.array_equal(tested, self._tested)
            and np.array_equal(variants.chromosomes, match.variants.chromosomes)
            and np.array_equal(variants.positions, match.variants.positions)
            and variants.ids.equals(match.variants.ids)
            and variants.alleles(match.rows_by_site).equals(self._alleles)
        )


def match_variants(
    variants: Variants, tested: Bools, index: "VariantIndex", mode: str, run: Run
) -> Match:
    """Match the rows, and warn of what is in doubt.

    Args:
        variants: The rows of the study.
        tested: Only these rows are matched by site, and count as evidence.
        index: The reference's variants. Those with no row's site or ID make no difference.
        mode: That of --match.
    """
    no_rows = np.empty(0, np.int32)
    if mode == "position":
        by_id = IdMatch.empty(variants, index.variants)
    else:
        by_id = match_by_id(variants, tested, index, run)

    rows_by_site = no_rows if mode == "id" else _rows_to_match_by_site(by_id, tested, index)
    run.release_memory()
    by_site = match_by_site(variants, rows_by_site, index.by_site, run)
    if by_site.loose_count:
        run.note(
            f"{counted(by_site.loose_count, 'row')} matched on the other strand, "
            "or as an indel spelt another way."
        )

    hits = by_site.hits
    moved_count = len(by_id.moved)
    lacking_site = by_id.moved[~is_among(by_id.moved, hits.rows)]
    build_mismatch = None
    if by_id.most_have_moved and 2 * len(lacking_site) > moved_count:
        build_mismatch = by_id.build_mismatch()
        run.warn(
            f"{build_mismatch} Rows were matched by ID alone. "
            "Check that the IDs name the same variants."
        )
        hits = Hits.concatenate([])  # across builds, equal positions are chance
        lacking_site = no_rows
    elif by_id.most_have_moved and _MOVED_PER_LACKING_SITE * len(lacking_site) <= moved_count:
        by_id = _without_faulty_ids(by_id, hits, run)
        lacking_site = no_rows

    is_named = by_id.variant_of != NO_VARIANT
    hit_is_named = is_named[hits.rows]
    conflicts = _contradicting_ids(by_id, hits.where(hit_is_named), run)
    doubtful = no_rows if mode == "id" else _far_from_their_ids(by_id, lacking_site, run)

    # A row that its ID did not match takes the last of the variants at its site.
    is_last_of_row = np.ones(len(hits.rows), bool)
    is_last_of_row[:-1] = hits.rows[1:] != hits.rows[:-1]
    by_site_alone = hits.where(is_last_of_row & ~hit_is_named)
    variant_of = by_id.variant_of.copy()
    variant_of[by_site_alone.rows] = by_site_alone.variants
    more = Hits.concatenate([conflicts, hits.where(~is_last_of_row & ~hit_is_named)])
    return Match(
        variants,
        index.variants,
        mode,
        variant_of,
        is_named,
        by_id.index,
        rows_by_site,
        more_by_site=more.where(np.argsort(more.rows, kind="stable")),
        doubtful=doubtful,
        other_alleles=by_site.other_alleles,
        build_mismatch=build_mismatch,
    )


def _rows_to_match_by_site(by_id: "IdMatch", tested: Bools, index: "VariantIndex") -> Ints:
    """Those that no ID matched, and those whose site and alleles may name another variant."""
    is_unsure = by_id.variant_of == NO_VARIANT
    is_unsure[by_id.moved] = True
    if index.shares_site.any():
        is_unsure |= index.shares_site[by_id.variant_of]
    return np.flatnonzero(is_unsure & tested & by_id.variants.has_position).astype(np.int32)


def _without_faulty_ids(by_id: "IdMatch", by_site: Hits, run: Run) -> "IdMatch":
    """An ID still counts only if its row's site neither contradicts it nor offers a choice."""
    run.warn(
        f"{len(by_id.moved):,} of {by_id.compared_count:,} shared IDs name another variant in the "
        f"LD ({by_id.describe(by_id.moved[0])}), but the sites match. So the IDs are at fault, and "
        "rows were matched by position and alleles."
    )
    variant_of = by_id.variant_of.copy()
    variant_of[by_id.moved] = NO_VARIANT
    variant_of[by_site.rows] = NO_VARIANT
    return replace(by_id, variant_of=variant_of, moved=by_id.moved[:0])


def _contradicting_ids(by_id: "IdMatch", hits: Hits, run: Run) -> Hits:
    """The hits by site of those rows whose ID names none of their hits, with a warning."""
    own_ids = by_id.variants.ids.gather(hits.rows)
    confirmed_rows = hits.rows[share_a_spelling(own_ids, by_id.listed.ids.gather(hits.variants))]
    conflicts = hits.where(~flags(len(by_id.variants), confirmed_rows)[hits.rows])
    if len(conflicts.rows):
        run.warn(
            f"For {counted(len(distinct(conflicts.rows)), 'row')}, the ID and the site or alleles "
            f"point to different variants ({by_id.describe(conflicts.rows[0])}). Each got the "
            "edges of both. Check the IDs, or use --match position."
        )
    return conflicts


def _far_from_their_ids(by_id: "IdMatch", rows: Ints, run: Run) -> Ints:
    """Those of these rows whose ID names a variant far from their own site, with a warning."""
    ours = by_id.variants
    theirs = by_id.listed
    matched = by_id.variant_of[rows]
    on_other_chromosome = ours.genome.differ(ours.chromosomes[rows], theirs.chromosomes[matched])
    distances = np.abs(ours.positions[rows] - theirs.positions[matched])
    far = rows[on_other_chromosome | (distances > _FAR)]
    if len(far):
        run.warn(
            f"For {counted(len(far), 'row')}, the ID is far from the row's own site, which the LD "
            f"lacks ({by_id.describe(far[0])}). Its whole window was also taken to be in LD. "
            "Check the IDs."
        )
    return far


# Matching by ID


@dataclass(frozen=True, eq=False)
class IdMatch:
    """What the IDs of the rows, `variants`, point to among a reference's `listed` variants.

    Attributes:
        variant_of: For each row a variant with its ID, or NO_VARIANT. Of several, it is the one on
            the row's own line if the two lists are equally long, else the first at the row's site,
            else the first.
        index: It finds all variants with an ID. None if no row has a variant.
        compared_count: The tested rows whose sites could be compared with their variants'.
        moved: Those of them, sorted, whose variants are somewhere else.
    """

    variants: Variants
    listed: Variants
    variant_of: Ints
    index: "IdIndex | None"
    compared_count: int
    moved: Ints

    @staticmethod
    def empty(variants: Variants, listed: Variants) -> "IdMatch":
        variant_of = np.full(len(variants), NO_VARIANT, np.int32)
        return IdMatch(variants, listed, variant_of, None, 0, np.empty(0, np.int64))

    @property
    def most_have_moved(self) -> bool:
        return 2 * len(self.moved) > self.compared_count

    def build_mismatch(self) -> str | None:
        """A sentence on the IDs that have moved, if most have."""
        if not self.most_have_moved:
            return None
        return (
            f"{len(self.moved):,} of {self.compared_count:,} shared IDs disagree in position "
            f"({self.describe(self.moved[0])}), which points to a genome build mismatch."
        )

    def describe(self, row: int) -> str:
        """For messages: a row, and where the reference has its ID."""
        listed = self.listed
        variant = self.variant_of[row]
        site = f"{listed.chromosome_name(listed.chromosomes[variant])}:{listed.positions[variant]}"
        return f"{self.variants.describe(row)} is at {site} in the LD"


def match_by_id(variants: Variants, tested: Bools, index: "VariantIndex", run: Run) -> IdMatch:
    """Match untested rows too, since its variant's site gives a row its place in a band."""
    listed = index.variants
    if not (variants.has_ids and listed.has_ids) or sort_apart(variants.ids, listed.ids):
        return IdMatch.empty(variants, listed)
    wait_for_ids = run.start(lambda: index.by_id)
    variant_of = _match_line_for_line(variants, listed)
    id_index = wait_for_ids()

    # Comparing an ID with those at its site is quicker than looking it up, if it is to be found.
    rest = np.flatnonzero(variant_of == NO_VARIANT).astype(np.int32)
    if _seem_foreign(variants, rest, id_index):
        rest = _first_with_id(variants, rest, id_index, run).rows
    for hits in run.map(partial(_first_at_site, variants, index), batches_of(rest)):
        variant_of[hits.rows] = hits.variants
    elsewhere = _first_with_id(variants, rest[variant_of[rest] == NO_VARIANT], id_index, run)
    variant_of[elsewhere.rows] = elsewhere.variants
    if (variant_of == NO_VARIANT).all():
        return IdMatch.empty(variants, listed)

    spans = split_span(slice(0, len(variants)), ROWS_AT_ONCE)
    compare = partial(_compare_sites, variants, listed, variant_of, tested)
    counts, moved = zip(*run.map(compare, spans), strict=True)
    return IdMatch(variants, listed, variant_of, id_index, sum(counts), np.concatenate(moved))


def _match_line_for_line(variants: Variants, listed: Variants) -> Ints:
    """A study that was run on the panel's own variants lists them line for line."""
    if len(variants) != len(listed) or listed.left_out:
        return np.full(len(variants), NO_VARIANT, np.int32)
    variant_of = np.arange(len(variants), dtype=np.int32)
    # To compare the whole lists, polars would first copy one of them.
    for span in split_span(slice(0, len(variants)), ROWS_AT_ONCE):
        is_same = (variants.ids[span] == listed.ids[span]).fill_null(False).to_numpy()
        variant_of[span][~is_same] = NO_VARIANT
    return variant_of


def _seem_foreign(variants: Variants, rows: Ints, index: "IdIndex") -> bool:
    """Whether the index lacks nearly all IDs of a sample of these rows. It changes no answer."""
    sample = rows[:: len(rows) // _SAMPLED_IDS + 1]
    found = distinct(index.hits(variants.ids.gather(sample)).rows)
    return len(found) < _FOREIGN_BELOW * len(sample)


def _first_at_site(variants: Variants, index: "VariantIndex", rows: Ints) -> Hits:
    """These rows, each with the first variant at its site that has its ID, if there is one."""
    at_site = index.by_site.hits(variants, rows)
    is_same = variants.ids.gather(at_site.rows) == index.variants.ids.gather(at_site.variants)
    named = at_site.where(is_same.fill_null(False).to_numpy())
    return named.where(first_of_each(named.rows))


def _first_with_id(variants: Variants, rows: Ints, index: "IdIndex", run: Run) -> Hits:
    """These rows, each with the first variant that its ID names, if there is one."""

    def look_up(batch: Ints) -> Hits:
        hits = index.hits(variants.ids.gather(batch))
        firsts = hits.where(first_of_each(hits.rows))
        return Hits(batch[firsts.rows], firsts.variants)

    batches = np.array_split(rows, len(rows) // _IDS_AT_ONCE + 1)
    return Hits.concatenate(list(run.map(look_up, batches)))


def _compare_sites(
    variants: Variants, listed: Variants, variant_of: Ints, tested: Bools, span: slice
) -> tuple[int, Ints]:
    """How many of these rows can be compared with their variants, and those that are elsewhere."""
    matched = variant_of[span]
    is_named = tested[span] & (matched != NO_VARIANT)
    ours = variants.positions[span]
    theirs = listed.positions.take(matched)
    have_positions = (ours > 0) & (theirs > 0)
    on_other_chromosome = variants.genome.differ(
        variants.chromosomes[span], listed.chromosomes.take(matched)
    )
    is_compared = is_named & (have_positions | on_other_chromosome)
    has_moved = is_named & (on_other_chromosome | (have_positions & (ours != theirs)))
    return int(np.count_nonzero(is_compared)), span.start + np.flatnonzero(has_moved)


# The indexes


class VariantIndex:
    """A reference's variants, ready to be searched by site and by ID."""

    def __init__(self, variants: Variants) -> None:
        self.variants = variants
        self.by_site = SiteIndex(variants)

    @cached_property
    def by_id(self) -> "IdIndex":
        return IdIndex(self.variants.ids)

    @cached_property
    def shares_site(self) -> Bools:
        return self.by_site.crowded()


class IdIndex:
    """The IDs of a list of variants, which may repeat or be null.

    Half of a hash finds the candidates, and their text decides. A join in polars is no quicker,
    takes several times the memory, and leaves no index for the next trait.

    Attributes:
        repeats: The sorted variants whose ID another may have too.
    """

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids
        self._keys = keys = _sorted_keys(ids, with_members=True)
        hashes = np.empty(len(keys), np.int32)
        np.right_shift(keys, _LOW_BITS, out=hashes, casting="unsafe")  # with no copy in 64 bits
        earlier = np.flatnonzero(hashes[1:] == hashes[:-1])
        self.repeats = distinct(np.append(keys[earlier], keys[earlier + 1]) & _LOW_MASK)

    def hits(self, ids: pl.Series) -> Hits:
        """Every pair of an index into `ids` and a variant that it names, sorted by both.

        On either side, an ID such as "rs1,rs2" also stands for each of its members.
        """
        spelled = spelled_ids(ids)
        if not len(spelled) or not len(self._keys):
            return Hits.concatenate([])
        spellings, variants = self._with_equal_hashes(spelled["id"])
        is_same = share_a_spelling(spelled["id"].gather(spellings), self._ids.gather(variants))
        pairs = _packed(spelled["index"].gather(spellings).to_numpy(), variants)
        return Hits(*_unpacked(distinct(pairs[is_same])))

    def _with_equal_hashes(self, ids: pl.Series) -> tuple[Ints, Ints]:
        """Every pair of an index into `ids` and a variant whose ID may be that one."""
        keys = _sorted_keys(ids)
        hashes = keys & ~_LOW_MASK
        starts = self._keys.searchsorted(hashes)
        is_found = (self._keys.take(starts, mode="clip") & ~_LOW_MASK) == hashes
        keys = keys[is_found]
        stops = self._keys.searchsorted(keys | _LOW_MASK, "right")
        owners, places = expand_ranges(starts[is_found], stops)
        return keys[owners] & _LOW_MASK, self._keys[places] & _LOW_MASK


def _sorted_keys(ids: pl.Series, *, with_members: bool = False) -> Ints:
    """For each ID that is not null, half of its hash packed with its index.

    `with_members`, each member of a list has a key too.
    """
    keys = np.empty(len(ids), np.int64)
    of_members = []
    for span in split_span(slice(0, len(ids)), _IDS_AT_ONCE):
        hashes = id_hashes(ids[span])
        keys[span] = (hashes & ~_LOW_MASK) | np.arange(span.start, span.stop)
        if with_members and len(lists := span.start + lists_among(ids[span])):
            members = spelled_ids(ids.gather(lists))[len(lists) :]
            owners = lists[members["index"].to_numpy()]
            of_members.append((id_hashes(members["id"]) & ~_LOW_MASK) | owners)
    if ids.has_nulls():
        keys = keys[ids.is_not_null().to_numpy()]
    if of_members:
        keys = np.concatenate([keys, *of_members])
    keys.sort()
    return keys


def _packed(first: Ints, second: Ints) -> Ints:
    return (first.astype(np.int64) << _LOW_BITS) | second


def _unpacked(pairs: Ints) -> tuple[Ints, Ints]:
    return pairs >> _LOW_BITS, pairs & _LOW_MASK
