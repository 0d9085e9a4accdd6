"""Find each row among a reference's variants: by ID, then by position and alleles.

Where a row's ID and its site point to different variants:

- for a few rows, each may be either variant, and gets the edges of both;
- for most rows, and their sites are in the reference, the IDs are at fault;
- for most rows, and their sites are not, the builds differ and only the IDs count.
"""

import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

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
from depgraph_fdr.errors import DepgraphError, counted
from depgraph_fdr.files.paths import expand
from depgraph_fdr.genome.chromosomes import UNPLACED, codes_in
from depgraph_fdr.genome.matching import (
    ROWS_AT_ONCE,
    Hits,
    SiteIndex,
    SiteMatch,
    batches_of,
    match_by_site,
)
from depgraph_fdr.genome.variants import Variants, id_hashes, is_list, sort_apart, spelled_ids
from depgraph_fdr.ld.reference import VARIANTS_SHOWN, Reference, SharedResult, refuse_unless_trusted
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run, release_freed_memory

# Find IDs in a list of millions. A hash finds the candidates, and their text decides.


# A key has half of an ID's hash in its upper bits and an index in these, so one sort orders both.
_INDEX_BITS = 32
_INDEX_MASK = (1 << _INDEX_BITS) - 1
_IDS_AT_ONCE = 1 << 19


class IdIndex:
    """The IDs of a list of variants, which may repeat or be null."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids
        self._keys = _sorted_keys(ids)
        # The variants, sorted, whose ID another may have too.
        self.possible_repeats = _with_shared_hashes(self._keys)

    def hits(self, ids: pl.Series) -> Hits:
        """Every pair of an index into `ids` and a variant that it names, sorted by both.

        An ID such as "rs1,rs2" also names the variants of its members.
        """
        spelled = spelled_ids(ids)
        if not len(spelled) or not len(self._keys):
            return Hits.concatenate([])
        spellings, variants = self._with_equal_hashes(spelled["id"])
        is_same = spelled["id"].gather(spellings) == self._ids.gather(variants)
        indices = spelled["index"].gather(spellings).to_numpy().astype(np.int64)
        pairs = (indices << _INDEX_BITS) | variants
        pairs = distinct(pairs[is_same.to_numpy()])
        return Hits(pairs >> _INDEX_BITS, pairs & _INDEX_MASK)

    def _with_equal_hashes(self, ids: pl.Series) -> tuple[Ints, Ints]:
        """Every pair of an index into `ids` and a variant whose ID may be that one."""
        keys = _sorted_keys(ids)
        hashes = keys & ~_INDEX_MASK
        starts = self._keys.searchsorted(hashes)
        is_found = (self._keys.take(starts, mode="clip") & ~_INDEX_MASK) == hashes
        keys = keys[is_found]
        stops = self._keys.searchsorted(keys | _INDEX_MASK, "right")
        owners, places = expand_ranges(starts[is_found], stops)
        return keys[owners] & _INDEX_MASK, self._keys[places] & _INDEX_MASK


class VariantIndex:
    """A reference's variants, ready to be searched by site and by ID."""

    def __init__(self, variants: Variants) -> None:
        self.variants = variants
        self.by_site = SiteIndex(variants)

    @cached_property
    def by_id(self) -> IdIndex:
        return IdIndex(self.variants.ids)


def _with_shared_hashes(keys: Ints) -> Ints:
    """The sorted indices of those of these sorted keys whose hash is also a neighbour's."""
    hashes = np.empty(len(keys), np.int32)
    np.right_shift(keys, _INDEX_BITS, out=hashes, casting="unsafe")  # with no copy in 64 bits
    earlier = np.flatnonzero(hashes[1:] == hashes[:-1])
    return distinct(np.append(keys[earlier], keys[earlier + 1]) & _INDEX_MASK)


def _sorted_keys(ids: pl.Series) -> Ints:
    """A key for each ID that is not null."""
    keys = np.empty(len(ids), np.int64)
    for span in split_span(slice(0, len(ids)), _IDS_AT_ONCE):
        hashes = id_hashes(ids[span])
        keys[span] = (hashes & ~_INDEX_MASK) | np.arange(span.start, span.stop)
    if ids.has_nulls():
        keys = keys[ids.is_not_null().to_numpy()]
    keys.sort()
    return keys


# Find each row's ID among a reference's variants, and see whether their sites agree.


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


def match_by_id(variants: Variants, tested: Bools, listed: VariantIndex, run: Run) -> IdMatch:
    """Untested rows get twins too, since a twin's site gives a row its place in a band."""
    catalog = listed.variants
    if not (variants.has_ids and catalog.has_ids):
        return no_id_match(len(variants))
    if sort_apart(variants.ids, catalog.ids):
        return no_id_match(len(variants))
    finished_index = run.start(lambda: listed.by_id)
    twins = _twins_on_own_lines(variants, catalog)
    index = finished_index()

    # Comparing an ID with those at its site is quicker than looking it up, if it is to be found.
    rest = np.flatnonzero(twins == NO_TWIN).astype(np.int32)
    if _seem_foreign(variants, rest, index):
        rest = _first_with_id(variants, rest, index, run).rows
    for hits in run.map(partial(_first_at_site, variants, listed.by_site), batches_of(rest)):
        twins[hits.rows] = hits.variants
    elsewhere = _first_with_id(variants, rest[twins[rest] == NO_TWIN], index, run)
    twins[elsewhere.rows] = elsewhere.variants
    if (twins == NO_TWIN).all():
        return no_id_match(len(variants))

    spans = split_span(slice(0, len(twins)), ROWS_AT_ONCE)
    compare = partial(_compare_sites, variants, catalog, twins, tested)
    counts, moved = zip(*run.map(compare, spans), strict=True)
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


def _first_with_id(variants: Variants, rows: Ints, index: IdIndex, run: Run) -> Hits:
    """These rows, each with the first variant that its ID names, if there is one."""

    def look_up(batch: Ints) -> Hits:
        hits = index.hits(variants.ids.gather(batch))
        firsts = hits.where(first_of_each(hits.rows))
        return Hits(batch[firsts.rows], firsts.variants)

    batches = np.array_split(rows, len(rows) // _LOOKED_UP_AT_ONCE + 1)
    return Hits.concatenate(list(run.map(look_up, batches)))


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
        rows_by_site: The rows that were looked up by site and alleles.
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
    rows_by_site: Ints = field(default_factory=lambda: np.empty(0, np.int32))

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


class Matcher:
    """Matches the rows of one study, or if it `is_shared`, of one trait after another.

    A shared one keeps the reference's indexes, and its last match. That serves again only for the
    very same rows, since a match decides some things by the majority of the tested ones.
    """

    def __init__(self, *, is_shared: bool) -> None:
        self._is_shared = is_shared
        self._index: VariantIndex | None = None
        self._last: tuple[_Rows, SharedResult[Match]] | None = None

    def match(
        self, variants: Variants, tested: Bools, catalog: Variants, mode: str, run: Run
    ) -> Match:
        """As `match_to_catalog`."""
        release_freed_memory()  # of the threads that read the catalog
        if not self._is_shared:
            return match_to_catalog(variants, tested, VariantIndex(catalog), mode, run)

        if self._index is None or self._index.variants is not catalog:
            self._index = VariantIndex(catalog)
            self._last = None
        if self._last is None or not self._last[0].are_same(variants, tested, mode):
            work = partial(match_to_catalog, variants, tested, self._index, mode)
            shared = SharedResult(work, run)
            by_alleles = shared.for_trait(run).rows_by_site
            rows = _Rows(variants, tested.copy(), mode, by_alleles, variants.alleles(by_alleles))
            self._last = rows, shared
        return replace(self._last[1].for_trait(run), variants=variants)


@dataclass(frozen=True, eq=False)
class _Rows:
    """All that a match took from a study. Only the `alleles` of `rows_by_site` had a say."""

    variants: Variants
    tested: Bools
    mode: str
    rows_by_site: Ints
    alleles: pl.DataFrame

    def are_same(self, variants: Variants, tested: Bools, mode: str) -> bool:
        return (
            mode == self.mode
            and np.array_equal(tested, self.tested)
            and np.array_equal(variants.chromosomes, self.variants.chromosomes)
            and np.array_equal(variants.positions, self.variants.positions)
            and variants.ids.equals(self.variants.ids)
            and variants.alleles(self.rows_by_site).equals(self.alleles)
        )


def match_to_catalog(
    variants: Variants,
    tested: Bools,
    index: VariantIndex,
    mode: str,
    run: Run,
) -> Match:
    """Match the rows, and warn of what is in doubt.

    Args:
        variants: The rows of the study.
        tested: Only these rows are matched by site, and count as evidence.
        index: The reference's variants. Those with no row's site or ID make no difference.
        mode: That of --match.
    """
    catalog = index.variants
    sites = index.by_site
    by_id = no_id_match(len(variants))
    if mode != "position":
        by_id = match_by_id(variants, tested, index, run)

    by_site = SiteMatch(Hits.concatenate([]), loose_count=0, other_alleles=np.empty(0, np.int64))
    if mode == "id":
        return _by_id_alone(variants, catalog, by_id, by_site, run)
    rows = _rows_to_match_by_site(variants, tested, by_id, sites)
    release_freed_memory()
    by_site = match_by_site(variants, rows, sites, run)
    if by_site.loose_count:
        run.note(
            f"{counted(by_site.loose_count, 'row')} matched on the other strand, "
            "or as an indel spelt another way."
        )

    lacking_site = by_id.moved[~is_among(by_id.moved, by_site.hits.rows)]
    if by_id.most_have_moved and 2 * len(lacking_site) > len(by_id.moved):
        # Across builds, equal positions are chance.
        return replace(_by_id_alone(variants, catalog, by_id, by_site, run), rows_by_site=rows)
    if by_id.most_have_moved and _MOVED_PER_LACKING_SITE * len(lacking_site) <= len(by_id.moved):
        by_id = _without_faulty_ids(variants, catalog, by_id, by_site, run)
        lacking_site = lacking_site[:0]
    match = _by_id_and_site(variants, catalog, by_id, by_site, lacking_site, run)
    return replace(match, rows_by_site=rows)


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
    return np.flatnonzero(is_unsure & tested & variants.has_position).astype(np.int32)


def _by_id_alone(
    variants: Variants, catalog: Variants, by_id: IdMatch, by_site: SiteMatch, run: Run
) -> Match:
    mismatch = build_mismatch(variants, catalog, by_id)
    if mismatch is not None:
        run.warn(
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
    variants: Variants, catalog: Variants, by_id: IdMatch, by_site: SiteMatch, run: Run
) -> IdMatch:
    """An ID still counts only if its row's site neither contradicts it nor offers a choice."""
    example = _example(variants, catalog, by_id, by_id.moved[0])
    run.warn(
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
    run: Run,
) -> Match:
    """`lacking_site` are the moved rows that no variant matches by site and alleles."""
    is_named = by_id.twins != NO_TWIN
    hits = by_site.hits
    hit_is_named = is_named[hits.rows]
    conflicts = _contradicting_ids(variants, catalog, hits.where(hit_is_named))
    if len(conflicts.rows):
        example = _example(variants, catalog, by_id, conflicts.rows[0])
        run.warn(
            f"For {counted(len(distinct(conflicts.rows)), 'row')}, the ID and the site or alleles "
            f"point to different variants ({example}). Each got the edges of both. Check the IDs, "
            "or use --match position."
        )

    doubtful = _far_from_their_twins(variants, catalog, by_id, lacking_site)
    if len(doubtful):
        example = _example(variants, catalog, by_id, doubtful[0])
        run.warn(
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


# What to tell a user whose rows were not found.


def diagnosis(match: Match, rows: Ints, mode: str, run: Run) -> str:
    """Examples of these unmatched rows and of the reference, and the likely cause."""
    variants = match.variants
    catalog = match.catalog
    ours = ", ".join(variants.describe(row) for row in rows[:VARIANTS_SHOWN].tolist())
    theirs = ", ".join(map(catalog.describe, range(min(VARIANTS_SHOWN, len(catalog)))))
    text = f"Unmatched rows: {ours}. The LD has: {theirs or 'no variants'}."
    text += allele_note(match, rows)

    mismatch = match.build_mismatch
    if mode == "position":
        # The IDs had no say in the match, but they may tell why it failed.
        by_id = match_by_id(variants, flags(len(variants), rows), VariantIndex(catalog), run)
        mismatch = build_mismatch(variants, catalog, by_id)
    if mismatch is not None:
        return f"{text} {mismatch} Lift one side over, or use --match id."
    return (
        f"{text} Check that both sides have the same chromosomes, IDs and genome build, "
        "and see --id-col, --chr-col, --pos-col and --match."
    )


def allele_note(match: Match, rows: Ints) -> str:
    """How many of these unmatched rows differ only in their alleles, if any do."""
    differing = rows[is_among(rows, match.other_alleles)]
    if not len(differing):
        return ""
    return (
        f" For {len(differing):,} of them the site is there and only the alleles differ, on either "
        f"strand, as for {match.variants.describe(differing[0])}."
    )


def sparse_panel_advice(
    match: Match, unmatched: Ints, reference: Reference, lists: list[str]
) -> str:
    """The way out for a study that has most of the reference's variants, and many more.

    Args:
        lists: The reference's .bim or .pvar files. With none, there is no advice.
    """
    used = np.flatnonzero(flags(len(match.catalog), match.twins[match.found]))
    if not lists or not len(used):
        return ""
    chromosomes = codes_in(match.catalog.comparable_chromosomes[used])
    listed_count = reference.variant_count_on(chromosomes)
    # A reference that lacks whole chromosomes is incomplete, which --extract would only hide.
    is_covered = np.isin(match.variants.comparable_chromosomes[unmatched], [UNPLACED, *chromosomes])
    if 2 * len(used) <= listed_count or 2 * is_covered.sum() <= len(unmatched):
        return ""
    flags_to_add = " ".join(f"--extract {shlex.quote(each)}" for each in _as_one_pattern(lists))
    return (
        f"\nBut {len(used):,} of the {listed_count:,} variants that {reference.name} has on these "
        "chromosomes did match, so it may only be sparser than the study, as a HapMap3 panel is. "
        f"To test just the variants that it has, add {flags_to_add}"
    )


def _as_one_pattern(paths: list[str]) -> list[str]:
    """One path with {chr} if that stands for exactly these files; else the paths themselves."""
    if len(paths) == 1:
        return paths
    first = paths[0]
    for number in re.finditer(r"\d+", first):
        pattern = first[: number.start()] + "{chr}" + first[number.end() :]
        with suppress(DepgraphError):
            if set(expand([pattern])) == set(paths):
                return [pattern]
    return paths


# Does a list of pairs that names no isolated variants belong to this study at all?


_ENOUGH_TO_JUDGE = 100  # variants of one chromosome, on each side


class _Part(NamedTuple):
    """Some rows, and the list's variants that they should match."""

    rows: Bools
    listed: Bools
    place: str  # for a message


def check_overlap(
    match: Match,
    tested: Bools,
    reference: Reference,
    diagnosis: Callable[[Ints], str],
    options: ReferenceOptions,
    run: Run,
) -> None:
    """Rows that the list lacks may be isolated, and its variants untested; but not most of both.

    Args:
        match: Of the rows to the variants that the list's pairs name.
        diagnosis: Says why some rows may not have been found.
    """
    is_absent = tested & ~match.found
    is_used = flags(len(match.catalog), match.twins[tested & match.found])
    for rows, listed, place in _parts_to_judge(match, tested):
        absent = np.flatnonzero(is_absent & rows)
        used_count = is_used[listed].sum()
        if 2 * len(absent) > rows.sum() and 2 * used_count < listed.sum():
            text = (
                f"only {used_count:,} of the {listed.sum():,} variants{place} in {reference.name} "
                f"match a row, so edges would be lost. {diagnosis(absent)}"
            )
            refuse_unless_trusted(text, options, run)
            break

    absent_count = int(is_absent.sum())
    unused_count = int((~is_used).sum())
    if reference.is_ld and absent_count:
        run.warn(
            f"{counted(absent_count, 'tested variant')} with no row in {reference.name} were taken "
            "to have no partners: a pair list can't tell an isolated variant from an absent one. "
            "Give the panel's .bim or .pvar with --ld-variants to settle it."
        )
    elif not reference.is_ld and unused_count:
        run.warn(
            f"{counted(unused_count, 'ID')} in {reference.name} match no tested row, and their "
            "edges were not used. Check their spelling if they should."
        )


def _parts_to_judge(match: Match, tested: Bools) -> Iterator[_Part]:
    """The whole study, then each chromosome that is large enough on both sides."""
    ours = match.variants.comparable_chromosomes
    theirs = match.catalog.comparable_chromosomes
    shared_codes = sorted(set(codes_in(ours)) & set(codes_in(theirs)) - {UNPLACED})
    if not shared_codes:
        yield _Part(tested, np.ones(len(theirs), bool), "")
        return
    yield _Part(tested, np.isin(theirs, shared_codes), "")
    for code in shared_codes:
        rows = tested & (ours == code)
        listed = theirs == code
        if min(rows.sum(), listed.sum()) >= _ENOUGH_TO_JUDGE:
            yield _Part(rows, listed, f" on chromosome {match.variants.chromosome_name(code)}")
