"""A source that looks its rows up in a reference and takes the edges from there."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.graph.assembly import assemble
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.options import GraphOptions
from depgraph_fdr.runtime.arrays import (
    Bools,
    Ints,
    equal_ranges,
    first_of_each,
    flags,
    is_among,
    join,
    prefix_sums,
)
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.gaps import MANY
from depgraph_fdr.sources.matching.matcher import Matcher
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.reference import (
    Joined,
    Pairs,
    Reference,
    refuse_unless_trusted,
    window_pairs,
)
from depgraph_fdr.sources.source import RowDirections, Source
from depgraph_fdr.sources.tags import tags_among
from depgraph_fdr.variants.alleles import orientation
from depgraph_fdr.variants.chromosomes import comparable, name_of
from depgraph_fdr.variants.table import Variants


class ReferenceSource(Source):
    def __init__(
        self,
        variants: Variants,
        tested: Bools,
        reference: Reference,
        options: GraphOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        super().__init__(variants.with_sites_from_ids(), reference.description)
        self.crosses_chromosomes = not reference.is_ld
        self._tested = tested
        self._reference = reference
        self._options = options
        self._workers, self._messages = workers, messages
        self._mode = options.match if reference.is_ld else "id"
        self._doubtful = np.empty(0, np.int64)
        if (
            len(variants)
            and not self.variants.has_ids
            and (self._mode == "id" or not self.variants.placed.any())
        ):
            raise DataError(
                "the summary statistics have nothing to match by. Name their IDs with --id-col"
                + (
                    "."
                    if self._mode == "id"
                    else ", or their positions with --chr-col and --pos-col."
                )
            )
        if reference.is_ld and not reference.from_genotypes and options.ld_window_kb is not None:
            messages.note(
                f"All pairs in {reference.name} count: --ld-window-kb only checks that none is missing."
            )
        if reference.complete:
            self._match()
            self.found = self._matcher.twin >= 0
        else:  # a row can be taken to have no partners only if it could have been found
            by_id = self.variants.ids.is_not_null().to_numpy() & (self._mode != "position")
            self.found = by_id | (self.variants.placed & (self._mode != "id"))

    def prepare(self, rows: Ints) -> None:
        reference = self._reference
        tested = self._tested & self.found
        if reference.complete:
            if reference.needs_loading:
                wanted = reference.catalog.take(self._matcher.candidates(rows)[1])
                twins, own = (
                    reference.catalog.take(self._matcher.twin[tested]),
                    self.variants.take(np.flatnonzero(tested)),
                )
                unplaced = np.flatnonzero(
                    ~twins.placed
                )  # a list of IDs has no positions, but the rows may
                reference.load(
                    wanted,
                    twins.with_sites(unplaced, own.chromosomes[unplaced], own.positions[unplaced]),
                )
            return
        reference.load(self.variants.take(rows), self.variants.take(np.flatnonzero(tested)))
        self._match()
        self._check_overlap(tested)

    def graph(self, rows: Ints) -> Graph:
        return self._assembled(rows, self._pairs(rows, self._reference.pairs))

    def opposed(self, rows: Ints, directions: RowDirections) -> Graph | None:
        if not isinstance(panel := self._reference, Panel):
            return None
        vertices, variants = self._candidates(rows)
        signs, alone = np.full(len(rows), np.nan), np.bincount(vertices)[vertices] == 1
        own = rows[vertices[alone]]
        signs[vertices[alone]] = directions.expected[own] * orientation(
            directions.alleles(own), panel.catalog.alleles(variants[alone])
        )
        signs[is_among(rows, self._doubtful)] = np.nan
        signed = self._pairs(rows, panel.signed_pairs)
        return self._assembled(
            rows,
            (
                each.where(~(each.values * signs[each.first] * signs[each.second] > 0))
                for each in signed
            ),
        )

    def check_window(self, rows: Ints, joined: Joined) -> None:
        known = np.flatnonzero(self._matcher.twin[rows] >= 0)
        members, owners = np.unique(self._matcher.twin[rows[known]], return_index=True)
        self._reference.check_window(
            members, lambda first, second: joined(known[owners[first]], known[owners[second]])
        )

    def r2(self, rows: Ints) -> Pairs | None:
        pairs = self._pairs(rows, partial(self._reference.pairs, with_r2=True))
        return Pairs.concatenate(pairs) if self._reference.is_ld else None

    def tags(self, threshold: float) -> Bools:
        """A row is a tag if its variant is one, or if nothing is known of it."""
        if not self._reference.complete:
            self._match()
        twin, size = self._matcher.twin, len(self._reference.catalog)
        is_tag = flags(size + 1, twin[self._tested])
        members = np.flatnonzero(is_tag[:size]).astype(np.int32)
        is_tag[members] = tags_among(
            self._reference,
            members,
            threshold,
            self._workers,
        )
        return is_tag[twin]

    def _assembled(self, rows: Ints, batches: Iterable[Pairs]) -> Graph:
        graph = assemble(
            len(rows),
            [(pairs.first, pairs.second) for pairs in batches],
            self._workers,
        )
        if len(centres := np.flatnonzero(is_among(rows, self._doubtful))):
            pairs = window_pairs(self.variants.take(rows), centres, self._options.window_kb)
            graph = graph.union(Graph.from_edges(len(rows), pairs.first, pairs.second))
        return graph.union(self._same_site(rows)) if self._reference.is_ld else graph

    def _pairs(self, rows: Ints, among: Callable[[Ints], Iterator[Pairs]]) -> Iterator[Pairs]:
        """The reference's edges, as indices into these rows."""
        vertices, variants = self._candidates(rows)
        members, member_of = np.unique(variants, return_inverse=True)
        owners = vertices[np.argsort(member_of, kind="stable")].astype(np.int32)
        bounds = prefix_sums(np.bincount(member_of))
        shared = np.flatnonzero(np.diff(bounds) > 1)  # rows that may be one variant are joined
        same = Pairs(shared, shared, np.full(len(shared), np.nan))
        for pairs in itertools.chain([same], among(members)):
            if len(shared):
                pairs = pairs.spread(bounds[:-1], bounds[1:])
            yield Pairs(owners.take(pairs.first), owners.take(pairs.second), pairs.r2)

    def mismatch(self, rows: Ints) -> str:
        if self._reference.complete:
            return self._matcher.diagnosis(rows)
        return "They have no ID or position to match by; see --id-col, --chr-col, --pos-col and --match."

    def remark(self, rows: Ints) -> str:
        return self._matcher.allele_note(rows) if self._reference.complete else ""

    def _match(self) -> None:
        catalog = self._reference.catalog
        self._matcher = Matcher(
            self.variants, self._tested, catalog, self._mode, self._workers, self._messages
        )
        self._doubtful = self._matcher.doubtful
        if self._reference.complete and not self._matcher.builds_differ:
            rows = np.flatnonzero(~self.variants.placed & (self._matcher.twin >= 0))
            if len(rows):
                twins = self._matcher.twin[rows]
                self.variants = self.variants.with_sites(
                    rows, catalog.chromosomes[twins], catalog.positions[twins]
                )

    def _candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """A pair list has no alleles, so a variant with no ID may be any row at its site."""
        vertices, variants = self._matcher.candidates(rows)
        catalog = self._reference.catalog
        if self._reference.complete or self._mode == "id":
            return vertices, variants
        nameless = np.flatnonzero(catalog.ids.is_null().to_numpy() & catalog.placed)
        more, found = join(self.variants.take(rows).sites(), catalog.take(nameless).sites())
        return np.append(vertices, more), np.append(variants, nameless[found])

    def _same_site(self, rows: Ints) -> Graph:
        sites = self.variants.take(rows).sites()
        sites = np.where(sites < 0, -1 - np.arange(len(rows)), sites)
        ordered = np.sort(sites)
        starts, stops = equal_ranges(ordered, sites)
        crowded = np.flatnonzero(stops - starts > 1)
        first, second = join(sites[crowded], sites[crowded])
        return Graph.from_edges(len(rows), crowded[first], crowded[second])

    def _check_overlap(self, tested: Bools) -> None:
        """Rows that the list lacks may be isolated, and its variants untested; but not most of both."""
        catalog, twin = self._reference.catalog, self._matcher.twin
        absent = np.flatnonzero(tested & (twin < 0))
        matched = flags(len(catalog), twin[tested & (twin >= 0)])
        ours, theirs = comparable(self.variants.chromosomes), comparable(catalog.chromosomes)
        shared = [
            code
            for code in np.intersect1d(
                ours[first_of_each(ours)], theirs[first_of_each(theirs)]
            ).tolist()
            if code
        ]
        for code in [None, *shared]:
            rows = tested if code is None else tested & (ours == code)
            listed = (
                theirs == code
                if code
                else np.isin(theirs, shared)
                if shared
                else np.ones(len(catalog), bool)
            )
            lost = absent if code is None else absent[ours[absent] == code]
            judged = code is None or min(rows.sum(), listed.sum()) >= MANY
            if judged and len(lost) * 2 > rows.sum() and matched[listed].sum() * 2 < listed.sum():
                where = f" on chromosome {name_of(code)}" if code else ""
                refuse_unless_trusted(
                    f"only {matched[listed].sum():,} of the {listed.sum():,} variants{where} in {self._reference.name} "
                    f"match a row, so edges would be lost. {self._matcher.diagnosis(lost)}",
                    self._options,
                    self._messages,
                )
                break
        used = int(matched.sum())
        if self._reference.is_ld and len(absent):
            self._messages.warn(
                f"{counted(len(absent), 'tested variant')} with no row in {self._reference.name} were taken to have no "
                "partners: a pair list can't tell an isolated variant from an absent one. Give the panel's "
                ".bim or .pvar with --ld-variants to settle it."
            )
        elif not self._reference.is_ld and used < len(catalog):
            self._messages.warn(
                f"{counted(len(catalog) - used, 'ID')} in {self._reference.name} match no tested row, and their edges "
                "were not used. Check their spelling if they should."
            )
