"""The one question that every graph source answers: which edges join these rows?"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
import polars as pl

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    equal_ranges,
    expand_ranges,
    flags,
    is_among,
    join,
    prefix_sums,
)
from depgraph_fdr.dependence.match import (
    Match,
    Matcher,
    allele_note,
    check_overlap,
    diagnosis,
    sparse_panel_advice,
)
from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.alleles import orientation
from depgraph_fdr.genome.chromosomes import NO_SITE, UNPLACED, codes_in
from depgraph_fdr.genome.variants import NEEDS_SITES, Variants
from depgraph_fdr.graph.graph import Graph, assemble
from depgraph_fdr.ld.reference import (
    Correlations,
    Joined,
    LoadedLd,
    Pairs,
    Query,
    Reference,
    tags_among,
    window_pairs,
)
from depgraph_fdr.options import GraphOptions
from depgraph_fdr.runtime import Run


class RowDirections(Protocol):
    """The directions of one-sided tests."""

    @property
    def expected(self) -> Floats:
        """For each row, the sign that its effect allele is tested for."""

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as "a1", and the other as "a2"."""


class RowEdges(ABC):
    """One source's edges among the rows that it was loaded for.

    Each method takes some of those rows, in the source's order. Vertex i is rows[i].
    """

    @abstractmethod
    def graph(self, rows: Ints) -> Graph: ...

    def joins_chromosomes(self, tested: Bools) -> bool:
        """Whether the source says that tested rows on two chromosomes depend on each other."""
        return False

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows may also be a variant on another chromosome than their own."""
        return np.zeros(len(rows), bool)

    def thinned_graph(self, rows: Ints, directions: RowDirections) -> Graph | None:
        """`graph` without the edges known to be positive correlations, if the source has signs."""
        return None

    def check_window(self, rows: Ints, joined: Joined) -> None:
        """Warn if LD goes on past the window. `joined` tells the pairs that the whole graph has."""
        return

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges with their r², if the source has that."""
        return None

    def correlations(self, rows: Ints) -> Correlations | None:
        """All their correlations, if the source has genotypes. Here `rows` may be any."""
        return None


class Source(ABC):
    """A source of edges, matched to the study's rows.

    Attributes:
        variants: The rows, with any positions that the source could add.
        description: Completes "the graph joins ...".
        found: The rows whose edges it knows. By default, all.
        splits_by_chromosome: No edge joins rows whose chromosome codes differ, so that the whole
            graph can be built a chromosome at a time. A wrong True loses edges; False is safe.
    """

    def __init__(
        self,
        variants: Variants,
        description: str,
        found: Bools | None = None,
        *,
        splits_by_chromosome: bool,
    ) -> None:
        self.variants = variants
        self.description = description
        self.found = np.ones(len(variants), bool) if found is None else found
        self.splits_by_chromosome = splits_by_chromosome

    @abstractmethod
    def load(self, rows: Ints) -> RowEdges:
        """The edges among these found rows."""

    @property
    def twins(self) -> Ints | None:
        """Each row's variant in a reference's catalog, or -1, if rows were looked up in one."""
        return None

    def order(self, rows: Ints) -> Ints:
        """These rows in the order that its graph wants, in which neighbours come close together."""
        return self.variants.in_genome_order(rows)

    def tags(self, threshold: float) -> Bools:
        """Which rows are left when near-copies, at this r², are thinned out."""
        raise NotImplementedError  # the options allow tags only from sources that have them

    def remark(self, rows: Ints) -> str:
        """What else to know of rows that were not found, where that is no error."""
        return ""

    def mismatch(self, rows: Ints) -> str:
        """Why these rows may not have been found, and what to do."""
        return f"They lack a chromosome or a position. {NEEDS_SITES}"


class PositionalSource(Source, RowEdges):
    """One whose edges follow from the rows themselves, so that it has nothing to load."""

    def load(self, rows: Ints) -> RowEdges:
        return self


# What becomes of the rows that a graph source lacks.


_CHROMOSOMES_RATED = 50  # each costs a pass over all rows, and scaffolds may be thousands
_CHROMOSOMES_NAMED = 3


def rows_to_connect(
    variants: Variants,
    testable: Bools,
    unmatched: Ints,
    source: Source,
    policy: str,
    window_kb: float,
    run: Run,
) -> Ints:
    """Those of the `unmatched` rows that are tested all the same, joined to their whole window.

    `policy` is that of --unmatched, and `source` is the one that lacks the most of them.
    """
    total = int(testable.sum())
    lacking = f"{len(unmatched):,} of {total:,} rows with a p-value are not in the graph source"
    if 2 * len(unmatched) > total:
        raise DataError(
            f"fewer than half of the rows matched: {lacking}. {source.mismatch(unmatched)}"
        )
    if policy == "error":
        raise DataError(
            f"{lacking}. {source.mismatch(unmatched)} Or give --unmatched drop or connect."
        )
    lacking += _lowest_match_rates(variants, testable, unmatched)
    if policy == "drop":
        run.warn(
            f"{lacking}.{source.remark(unmatched)} They are marked not_in_ld and left out of m. "
            "To test them, use a source that has them, or --unmatched connect."
        )
        return unmatched[:0]

    connected = unmatched[variants.has_position[unmatched]]
    unplaced_count = len(unmatched) - len(connected)
    text = f"{lacking}. Of those, {len(connected):,} were joined to all variants"
    text += f" within {window_kb:g} kb"
    if unplaced_count:
        text += f", and {unplaced_count:,} that have no position are marked not_in_ld"
    run.warn(text + ". A source that has them would cost less power.")
    return connected


def _lowest_match_rates(variants: Variants, testable: Bools, unmatched: Ints) -> str:
    """Some words in brackets, or none if the rows have no chromosomes."""
    codes, counts = np.unique(variants.chromosomes[unmatched], return_counts=True)
    rates = []
    for code, count in zip(codes[:_CHROMOSOMES_RATED].tolist(), counts.tolist(), strict=False):
        if code != UNPLACED:
            total = np.count_nonzero(testable & (variants.chromosomes == code))
            rates.append((1 - count / total, code))
    words = []
    for rate, code in sorted(rates)[:_CHROMOSOMES_NAMED]:
        percent = math.floor(rate * 1000) / 10  # down, so that only all is 100%
        words.append(f"{variants.chromosome_name(code)}: {percent:g}%")
    if not words:
        return ""
    return f" (lowest match rates by chromosome: {', '.join(words)})"


# A reference's LD, carried over to the rows that were matched to its variants.


class ReferenceEdges(RowEdges):
    """A row that may be any of several variants gets the edges of them all.

    Args:
        is_ld: The links are LD, so rows at one site are joined as well.
        by_bare_site: A variant with no ID may be any row at its site, as in a list of pairs,
            which has no alleles.
        window_kb: A row whose match is in doubt is joined to all within this distance.
    """

    def __init__(
        self,
        variants: Variants,
        match: Match,
        ld: LoadedLd,
        run: Run,
        *,
        is_ld: bool,
        by_bare_site: bool,
        window_kb: float,
    ) -> None:
        self._variants = variants
        self._match = match
        self._ld = ld
        self._run = run
        self._is_ld = is_ld
        self._by_bare_site = by_bare_site
        self._window_kb = window_kb

    def graph(self, rows: Ints) -> Graph:
        graph = self._ld.graph(len(rows), *self._candidates(rows))
        if graph is not None:
            return self._with_edges_by_site(rows, graph)
        return self._assembled(rows, self._row_pairs(rows, self._ld.pairs))

    def joins_chromosomes(self, tested: Bools) -> bool:
        return self._ld.joins_chromosomes

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        vertices, variants = self._candidates(rows)
        genome = self._variants.genome
        own = genome.comparable(self._variants.chromosomes[rows[vertices]])
        theirs = genome.comparable(self._ld.variants.chromosomes[variants])

        differs = (own != theirs) & (own != UNPLACED) & (theirs != UNPLACED)
        if differs.any():
            # A chromosome that the reference lacks may only have another name there.
            differs &= np.isin(own, codes_in(self._ld.variants.comparable_chromosomes))
        return flags(len(rows), vertices[differs])

    def thinned_graph(self, rows: Ints, directions: RowDirections) -> Graph | None:
        vertices, variants = self._candidates(rows)
        signed_pairs = self._ld.signed_pairs(np.unique(variants))
        if signed_pairs is None:
            return None
        signs = self._signs(rows, vertices, variants, directions)

        def may_be_negative(pairs: Pairs) -> Pairs:
            # An unknown sign is NaN, which is not positive, so its edges stay.
            is_positive = pairs.values * signs[pairs.first] * signs[pairs.second] > 0
            return pairs.where(~is_positive)

        row_pairs = self._row_pairs(rows, lambda _: signed_pairs)
        return self._assembled(rows, map(may_be_negative, row_pairs))

    def check_window(self, rows: Ints, joined: Joined) -> None:
        twins = self._match.twins[rows]
        matched = np.flatnonzero(twins >= 0)
        members, first_with_twin = np.unique(twins[matched], return_index=True)
        vertex_of = matched[first_with_twin]

        def members_joined(first: Ints, second: Ints) -> Bools:
            return joined(vertex_of[first], vertex_of[second])

        self._ld.check_window(members, members_joined)

    def r2(self, rows: Ints) -> Pairs | None:
        if not self._is_ld:
            return None
        return Pairs.concatenate(self._row_pairs(rows, partial(self._ld.pairs, with_r2=True)))

    def correlations(self, rows: Ints) -> Correlations | None:
        vertices, variants = self._candidates(rows)
        members, member_indices = np.unique(variants, return_inverse=True)
        among_members = self._ld.correlations(members)
        if among_members is None:
            return None
        return _RowCorrelations(among_members, len(rows), vertices, member_indices)

    def _signs(
        self, rows: Ints, vertices: Ints, variants: Ints, directions: RowDirections
    ) -> Floats:
        """For each row, the sign that its variant's second allele is tested for, or NaN."""
        has_one_candidate = np.bincount(vertices)[vertices] == 1
        vertices = vertices[has_one_candidate]
        variants = variants[has_one_candidate]
        ours = directions.alleles(rows[vertices])
        theirs = self._ld.variants.alleles(variants)
        signs = np.full(len(rows), np.nan)
        signs[vertices] = directions.expected[rows[vertices]] * orientation(ours, theirs)
        signs[is_among(rows, self._match.doubtful)] = np.nan
        return signs

    def _assembled(self, rows: Ints, batches: Iterable[Pairs]) -> Graph:
        """The graph of these pairs, and of the edges that the rows' own sites call for."""
        edge_batches = [(pairs.first, pairs.second) for pairs in batches]
        return self._with_edges_by_site(rows, assemble(len(rows), edge_batches, self._run))

    def _with_edges_by_site(self, rows: Ints, graph: Graph) -> Graph:
        doubtful = np.flatnonzero(is_among(rows, self._match.doubtful))
        if len(doubtful):
            pairs = window_pairs(self._variants.take(rows).spans(), doubtful, self._window_kb)
            graph = graph.union(Graph.from_edges(len(rows), pairs.first, pairs.second))
        if self._is_ld:
            graph = graph.union(_same_site_graph(self._variants.sites(rows)))
        return graph

    def _row_pairs(
        self, rows: Ints, pairs_among: Callable[[Ints], Iterator[Pairs]]
    ) -> Iterator[Pairs]:
        """The pairs that `pairs_among` gives for the rows' variants, as indices into the rows."""
        vertices, variants = self._candidates(rows)
        members, member_indices = np.unique(variants, return_inverse=True)
        # Member i may be each of vertices_by_member[bounds[i]:bounds[i + 1]].
        vertices_by_member = vertices[np.argsort(member_indices, kind="stable")].astype(np.int32)
        bounds = prefix_sums(np.bincount(member_indices))
        # Rows that may be one variant are joined.
        shared = np.flatnonzero(np.diff(bounds) > 1)
        with_themselves = Pairs(shared, shared, np.full(len(shared), np.nan))
        for pairs in itertools.chain([with_themselves], pairs_among(members)):
            if len(shared):
                pairs = pairs.spread(bounds[:-1], bounds[1:])
            yield pairs.renamed(vertices_by_member)

    def _candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `rows` and a variant that this row may be."""
        vertices, variants = self._match.candidates(rows)
        if not self._by_bare_site:
            return vertices, variants
        catalog = self._ld.variants
        nameless = np.flatnonzero(catalog.ids.is_null().to_numpy() & catalog.has_position)
        row_sites = self._variants.sites(rows)
        more_vertices, found = join(row_sites, catalog.sites(nameless))
        return np.append(vertices, more_vertices), np.append(variants, nameless[found])


def _same_site_graph(sites: Ints) -> Graph:
    starts, stops = equal_ranges(np.sort(sites), sites)
    crowded = np.flatnonzero((stops - starts > 1) & (sites != NO_SITE))
    first, second = join(sites[crowded], sites[crowded])
    return Graph.from_edges(len(sites), crowded[first], crowded[second])


class _RowCorrelations:
    """Two rows have the largest |r| of any variants that they may be, and 0 if either has none.

    Row vertices[i] may be the member member_indices[i]. `vertices` is sorted.
    """

    def __init__(
        self, among_members: Correlations, size: int, vertices: Ints, member_indices: Ints
    ) -> None:
        self._among_members = among_members
        self._member_indices = member_indices
        self._bounds = prefix_sums(np.bincount(vertices, minlength=size))
        self._each_has_one = bool((np.diff(self._bounds) == 1).all())
        member_counts = among_members.sample_counts
        self.sample_counts = np.full(size, member_counts.max(initial=1))
        np.minimum.at(self.sample_counts, vertices, member_counts[member_indices])

    def between(self, first: Ints, second: Ints) -> Floats:
        if self._each_has_one:
            members = self._member_indices
            return self._among_members.between(members[first], members[second])
        first_owners, first_members = self._members_of(first)
        second_owners, second_members = self._members_of(second)
        by_member = self._among_members.between(first_members, second_members)
        r = np.zeros((len(first), len(second)))
        np.maximum.at(r, (first_owners[:, None], second_owners[None, :]), by_member)
        return r

    def _members_of(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `vertices` and a member that this row may be."""
        owners, places = expand_ranges(self._bounds[vertices], self._bounds[vertices + 1])
        return owners, self._member_indices[places]


# A source that looks its rows up in a reference, and takes the edges from there.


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
        matcher: Matcher,
        variant_lists: list[str],
        options: GraphOptions,
        run: Run,
    ) -> None:
        self._testable = testable
        self._reference = reference
        self._matcher = matcher
        self._variant_lists = variant_lists
        self._options = options.reference
        self._run = run
        self._mode = options.match if reference.is_ld else "id"
        variants = variants.with_sites_from_ids()
        _check_matchable(variants, self._mode)
        is_listed_ld = reference.is_ld and not reference.from_genotypes
        if is_listed_ld and options.reference.ld_window_kb is not None:
            run.note(
                f"All pairs in {reference.name} count: "
                "--ld-window-kb only checks that none is missing."
            )

        self._match = None
        if reference.complete:
            self._match = self._matched(variants, reference.variants)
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
        wanted = self._reference.variants.take(members)
        ld = self._reference.load_ld(Query(wanted, members, self._tested_twins), self._run)
        return self._edges(self._match, ld)

    def tags(self, threshold: float) -> Bools:
        """A row is a tag if its variant is one, or if nothing is known of it."""
        catalog = self._reference.variants
        match = self._match or self._matched(self.variants, catalog)
        is_matched = match.found
        is_tested_variant = flags(len(catalog), match.twins[self._testable & is_matched])
        members = np.flatnonzero(is_tested_variant).astype(np.int32)
        member_is_tag = tags_among(self._reference, members, threshold, self._run)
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
        text = diagnosis(self._match, rows, self._mode, self._run)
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

        ld = self._reference.load_ld(
            Query(self.variants.take(rows), tested=tested_variants), self._run
        )
        match = self._matched(self.variants, ld.variants)
        diagnose = partial(diagnosis, match, mode=self._mode, run=self._run)
        check_overlap(match, tested, self._reference, diagnose, self._options, self._run)
        return self._edges(match, ld)

    def _matched(self, variants: Variants, catalog: Variants) -> Match:
        return self._matcher.match(variants, self._testable, catalog, self._mode, self._run)

    def _tested_twins(self) -> Variants:
        """The catalog's variants that are tested. A list of IDs has no sites, but the rows may."""
        assert self._match is not None
        rows = np.flatnonzero(self._testable & self.found)
        twins = self._reference.variants.take(self._match.twins[rows])
        unplaced = np.flatnonzero(~twins.has_position)
        own = self.variants.take(rows[unplaced])
        return twins.with_sites(unplaced, own.chromosomes, own.positions)

    def _edges(self, match: Match, ld: LoadedLd) -> RowEdges:
        return ReferenceEdges(
            self.variants,
            match,
            ld,
            self._run,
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
    if not variants.has_position.any():
        raise DataError(f"{fault}, or their positions with --chr-col and --pos-col.")


def _could_be_found(variants: Variants, mode: str) -> Bools:
    """A row that a list of pairs does not name has no partners, provided it could be named."""
    could_be_found = np.zeros(len(variants), bool)
    if mode != "position":
        could_be_found |= variants.ids.is_not_null().to_numpy()
    if mode != "id":
        could_be_found |= variants.has_position
    return could_be_found


def _with_sites_of_twins(match: Match) -> Variants:
    """Unplaced rows take the sites of their variants, unless those are on another build."""
    variants = match.variants
    catalog = match.catalog
    rows = np.flatnonzero(~variants.has_position & match.found)
    if match.build_mismatch is not None or not len(rows):
        return variants
    twins = match.twins[rows]
    return variants.with_sites(rows, catalog.chromosomes[twins], catalog.positions[twins])
