"""Find each row among a reference's variants: by ID, then by position and alleles."""

from functools import partial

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
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.alleles import alleles_agree, alleles_may_agree
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.table import Variants

_SLICE = 1 << 19
_FAR = 1_000_000  # base pairs between an ID's place and its row's, past which their neighbours are not the same
_NO_PAIRS = (np.empty(0, np.int64), np.empty(0, np.int64))


class Matcher:
    def __init__(
        self,
        variants: Variants,
        tested: Bools,
        catalog: Variants,
        mode: str,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self._variants = variants
        self._catalog = catalog
        self._workers, self._messages = workers, messages
        self._sites: tuple[Ints, Ints | None] | None = None
        self._by_id = np.full(len(variants), mode != "position")  # the rows whose IDs are believed
        self.twin = np.full(len(variants), -1, np.int32)  # one of each row's candidates, or -1
        self._shared, self._moved = (
            0,
            _NO_PAIRS[0],
        )  # rows placed on both sides under one ID; those placed differently
        self._by_site, self._other_alleles = _NO_PAIRS, _NO_PAIRS[0]
        self.doubtful = _NO_PAIRS[
            0
        ]  # rows whose ID is far from their own site, which the catalog lacks
        self.builds_differ = False
        if mode != "position":
            self._match_ids(tested)
        if mode != "id":
            self._match_sites(tested)
        if self.builds_differ:
            messages.warn(
                f"{self._build_note} Rows were matched by ID alone. Check that the IDs name the same variants."
            )
        self._sites = None

    def candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `rows` and a variant that this row may be."""
        indices, places = expand_ranges(*equal_ranges(self._by_site[0], rows))
        named = np.flatnonzero(self._by_id[rows])
        by_id, variants = self._join_ids(rows[named])
        keys = distinct(
            np.append(named[by_id], indices) << 32 | np.append(variants, self._by_site[1][places])
        )
        return keys >> 32, keys & 0xFFFFFFFF

    def allele_note(self, rows: Ints) -> str:
        """For rows that were not found: how many only differ in their alleles."""
        if not len(odd := rows[is_among(rows, self._other_alleles)]):
            return ""
        return (
            f" For {len(odd):,} of them the site is there and only the alleles differ, on either strand, as for "
            f"{self._variants.describe(odd[0])}."
        )

    def diagnosis(self, rows: Ints) -> str:
        """What to tell a user whose rows were not found."""
        ours = ", ".join(self._variants.describe(row) for row in rows[:3].tolist())
        theirs = ", ".join(self._catalog.describe(row) for row in range(min(3, len(self._catalog))))
        text = f"Unmatched rows: {ours}. The LD has: {theirs or 'no variants'}.{self.allele_note(rows)}"
        if not self._by_id.any():
            self._match_ids(flags(len(self._variants), rows))
        if self.builds_differ:
            return f"{text} {self._build_note} Lift one side over, or use --match id."
        return (
            f"{text} Check that both sides have the same chromosomes, IDs and genome build, "
            "and see --id-col, --chr-col, --pos-col and --match."
        )

    def _match_ids(self, tested: Bools) -> None:
        variants, catalog = self._variants, self._catalog
        if not (variants.has_ids and catalog.has_ids):
            return
        spans = [
            slice(start, min(start + _SLICE, len(variants)))
            for start in range(0, len(variants), _SLICE)
        ]
        # Hashing every ID is slow. Most rows are found in the same row, or else at their own position.
        if len(variants) == len(catalog):
            list(self._workers.map(self._try_same_row, spans))
        if (tested & (self.twin < 0)).sum() > len(catalog) // 50:
            self._sorted_sites()
            list(self._workers.map(self._try_same_site, spans))
        rest = np.flatnonzero(tested & (self.twin < 0))
        indices, found = self._join_ids(rest)
        self.twin[rest[indices[::-1]]] = found[::-1]
        shared, moved = zip(
            *self._workers.map(partial(self._compare_sites, tested), spans), strict=True
        )
        self._shared, self._moved = sum(shared), np.concatenate(moved)
        self.builds_differ = 2 * len(self._moved) > self._shared

    @property
    def _build_note(self) -> str:
        return (
            f"{len(self._moved):,} of {self._shared:,} shared IDs disagree in position "
            f"({self._example(self._moved[0])}), which points to a genome build mismatch."
        )

    def _try_same_row(self, span: slice) -> None:
        same = (self._variants.ids[span] == self._catalog.ids[span]).fill_null(False).to_numpy()
        self.twin[span] = np.where(same, np.arange(span.start, span.stop, dtype=np.int32), -1)

    def _try_same_site(self, span: slice) -> None:
        sites, order = self._sorted_sites()
        part = self._variants.part(span)
        guess = np.minimum(sites.searchsorted(part.sites()), len(sites) - 1)
        guess = guess if order is None else order[guess]
        same = (part.ids == self._catalog.ids.gather(guess)).fill_null(False).to_numpy()
        self.twin[span][same] = guess[same]

    def _join_ids(self, rows: Ints) -> tuple[Ints, Ints]:
        if not len(rows):
            return _NO_PAIRS
        ours = spelled_ids(self._variants.ids.gather(rows))
        theirs = self._catalog.ids.to_frame().lazy().with_row_index("variant")
        pairs = (
            theirs.join(ours.lazy(), on="id")
            .select("index", "variant")
            .collect()
            .sort("index", "variant")
        )
        return pairs["index"].to_numpy().astype(np.int64), pairs["variant"].to_numpy().astype(
            np.int64
        )

    def _compare_sites(self, tested: Bools, span: slice) -> tuple[int, Ints]:
        twins, ours = self.twin[span], self._variants.part(span)
        named, positions = tested[span] & (twins >= 0), self._catalog.positions.take(twins)
        both, elsewhere = (
            (ours.positions > 0) & (positions > 0),
            self._variants.genome.differ(ours.chromosomes, self._catalog.chromosomes.take(twins)),
        )
        moved = named & (elsewhere | (both & (ours.positions != positions)))
        return int(np.count_nonzero(named & (both | elsewhere))), span.start + np.flatnonzero(moved)

    def _example(self, row: int) -> str:
        twin = self.twin[row]
        site = f"{self._catalog.chromosome_name(self._catalog.chromosomes[twin])}:{self._catalog.positions[twin]}"
        return f"{self._variants.describe(row)} is at {site} in the LD"

    def _match_sites(self, tested: Bools) -> None:
        """For rows with no match by ID, and those whose ID may name another variant than their site and alleles do."""
        moved, asked = self._moved, tested & (self.twin < 0)
        asked[moved] = True
        sites, order = self._sorted_sites()
        if len(crowded := np.flatnonzero((sites[1:] == sites[:-1]) & (sites[1:] >= 0))):
            crowded = np.append(crowded, crowded + 1)
            asked |= (
                tested & flags(len(sites), crowded if order is None else order[crowded])[self.twin]
            )
        rows, found = self._at_sites(np.flatnonzero(asked & self._variants.placed))
        homeless = moved[~is_among(moved, rows)]
        if self.builds_differ and 2 * len(homeless) > len(moved):
            return  # across builds, equal positions are chance
        if self.builds_differ and 10 * len(homeless) <= len(moved):
            self._messages.warn(
                f"{len(moved):,} of {self._shared:,} shared IDs name another variant in the LD "
                f"({self._example(moved[0])}), but the sites match. So the IDs are at fault, and rows were matched by "
                "position and alleles."
            )
            self._by_id = ~self._variants.placed
            self.twin[moved], homeless = -1, homeless[:0]
        self.builds_differ = False
        # Where the ID's own variant is among those at the site, that settles it.
        indices, variants = self._join_ids(
            named := distinct(rows[self._by_id[rows] & (self.twin[rows] >= 0)])
        )
        settled = distinct(
            named[indices][np.isin(named[indices] << 32 | variants, rows << 32 | found)]
        )
        rows, found = self._by_site = rows[keep := ~is_among(rows, settled)], found[keep]
        self._warn_of_conflicts(distinct(rows[self.twin[rows] >= 0]), homeless)
        self.twin[rows] = np.where(self.twin[rows] < 0, found, self.twin[rows])

    def _warn_of_conflicts(self, rows: Ints, homeless: Ints) -> None:
        ours, theirs = self._variants.take(homeless), self._catalog.take(self.twin[homeless])
        self.doubtful = homeless[
            self._variants.genome.differ(ours.chromosomes, theirs.chromosomes)
            | (abs(ours.positions - theirs.positions) > _FAR)
        ]
        if len(rows):
            self._messages.warn(
                f"For {counted(len(rows), 'row')}, the ID and the site or alleles point to different variants "
                f"({self._example(rows[0])}). Each got the edges of both. Check the IDs, or use --match position."
            )
        if len(self.doubtful):
            self._messages.warn(
                f"For {counted(len(self.doubtful), 'row')}, the ID is far from the row's own site, which the LD lacks "
                f"({self._example(self.doubtful[0])}). Each was also joined to its whole window. Check the IDs."
            )

    def _at_sites(self, rows: Ints) -> tuple[Ints, Ints]:
        """Rows and the variants at their sites: those with their alleles, or else those whose alleles may be theirs."""
        sites, order = self._sorted_sites()
        indices, found = expand_ranges(*equal_ranges(sites, self._variants.take(rows).sites()))
        rows, found = rows[indices], found if order is None else order[found]
        if not len(rows):
            return _NO_PAIRS
        ours, theirs = self._variants.alleles(rows), self._catalog.alleles(found)
        agree = alleles_agree(ours, theirs).copy()
        if len(rest := np.flatnonzero(~is_among(rows, rows[agree]))):
            agree[rest] = alleles_may_agree(ours[rest], theirs[rest])
            self._other_alleles = distinct(rows[~is_among(rows, rows[agree])])
            if loose := len(distinct(rows[rest][agree[rest]])):
                self._messages.note(
                    f"{counted(loose, 'row')} matched on the other strand, or as an indel spelt another way."
                )
        return rows[agree], found[agree]

    def _sorted_sites(self) -> tuple[Ints, Ints | None]:
        """The catalog's sites, sorted, and their order if it is not the catalog's own."""
        if self._sites is None:
            sites = self._catalog.sites()
            order = None if (sites[1:] >= sites[:-1]).all() else np.argsort(sites, kind="stable")
            self._sites = (sites if order is None else sites[order], order)
        return self._sites
