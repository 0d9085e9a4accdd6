"""A source says which edges join a trait's rows. Those here take them from a reference.

The sources that need only the rows themselves are in `blocks`.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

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
from depgraph_fdr.dependence.inputs import GraphContents
from depgraph_fdr.dependence.match import NO_VARIANT, Match
from depgraph_fdr.dependence.unmatched import (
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
    VARIANTS_SHOWN,
    Correlations,
    Joined,
    LoadedLd,
    Pairs,
    Query,
    Reference,
    tags_among,
    window_pairs,
)
from depgraph_fdr.runtime import Run

NEEDED_BY_INTERVALS = "a table of intervals"


class RowDirections(Protocol):
    """The directions of one-sided tests."""

    @property
    def expected(self) -> Floats:
        """For each row, the sign that its effect allele is tested for."""

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as "a1", and the other as "a2"."""


class Source(ABC):
    """A source of edges, matched to one trait's rows.

    `graph` and `check_window` take any of the rows that were last loaded, in the source's `order`.

    Attributes:
        variants: The rows, with any positions that the source could add.
        name: Completes "these rows are not in ...".
        description: The pairs that are dependent, in words.
        found: The rows whose edges it knows. By default, all.
        splits_by_chromosome: No edge joins rows whose chromosome codes differ, so that the whole
            graph can be built a chromosome at a time. A wrong True loses edges; False is safe.
    """

    name = "any block or band"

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

    def load(self, rows: Ints) -> None:
        """Read whatever the edges among these found rows need."""
        return

    def order(self, rows: Ints) -> Ints:
        """These rows in the order that its graph wants, in which neighbours come close together."""
        return self.variants.in_genome_order(rows)

    @abstractmethod
    def graph(self, rows: Ints) -> Graph:
        """Vertex i is rows[i]."""

    def joins_chromosomes(self, tested: Bools) -> bool:
        """Whether it says that tested rows on two chromosomes depend on each other."""
        return False

    def check_window(self, rows: Ints, joined: Joined) -> None:
        """Warn if LD goes on past the window. `joined` tells the pairs that the whole graph has."""
        return

    def remark(self, rows: Ints) -> str:
        """What else to know of rows that were not found, where that is no error."""
        return ""

    def mismatch(self, rows: Ints) -> str:
        """Why these rows may not have been found, and what to do."""
        return f"They lack a chromosome or a position. {NEEDS_SITES}"


class VariantSource(Source):
    """Rows that are variants of a reference. One that may be any of several has all their edges.

    They are matched at once if the reference is complete, and else when it is loaded.

    Attributes:
        match: The one to a complete reference's variants.
    """

    _ld: LoadedLd
    _ld_match: Match  # to the variants of `_ld`
    _nameless: Ints  # those of them that may be any row at their site
    _has_one_candidate: Bools  # for each row; known only of the loaded ones

    def __init__(
        self,
        variants: Variants,
        testable: Bools,
        reference: Reference,
        contents: GraphContents,
        run: Run,
    ) -> None:
        self._testable = testable
        self._reference = reference
        self._contents = contents
        self._options = contents.options.reference
        self._run = run
        self._mode = contents.options.match if reference.is_ld else "id"
        variants = variants.with_sites_from_ids()
        _check_matchable(variants, self._mode)
        is_listed_ld = reference.is_ld and not reference.from_genotypes
        if is_listed_ld and self._options.ld_window_kb is not None:
            run.note(
                f"All pairs in {reference.name} count: "
                "--ld-window-kb only checks that none is missing."
            )

        self.match = None
        if reference.complete:
            self.match = self._match_to(reference.variants, variants)
            found = self.match.found
            variants = _with_sites_of_matched(self.match)
        else:
            found = _could_be_found(variants, self._mode)
        super().__init__(
            variants, reference.description, found, splits_by_chromosome=reference.is_ld
        )
        self.name = _kind_of(reference)

    def load(self, rows: Ints) -> None:
        reference = self._reference
        self._nameless = np.empty(0, np.int64)
        self._has_one_candidate = np.zeros(len(self.variants), bool)
        if self.match is not None:
            vertices, variants = self.match.candidates(rows)
            self._has_one_candidate[rows] = np.bincount(vertices, minlength=len(rows)) == 1
            members = distinct(variants)
            del vertices, variants  # a genome's are large, and the genotypes come next
            query = Query(reference.variants.take(members), members, self._tested_variants)
            self._ld = reference.load_ld(query, self._run)
            self._ld_match = self.match
            return

        query = Query(self.variants.take(rows), tested=self._tested_variants)
        self._ld = reference.load_ld(query, self._run)
        listed = self._ld.variants
        self._ld_match = self._match_to(listed, self.variants)
        tested = self._testable & self.found
        check_overlap(self._ld_match, tested, reference, self._options, self._run)
        if self._mode != "id":
            # A list of pairs has no alleles that would tell which row such a variant is.
            self._nameless = np.flatnonzero(listed.ids.is_null().to_numpy() & listed.has_position)

    def graph(self, rows: Ints) -> Graph:
        vertices, variants = self._candidates(rows)
        graph = self._ld.graph(len(rows), vertices, variants)
        if graph is None:
            batches = self._ld.pairs(distinct(variants))
            graph = self._assemble(len(rows), _row_pairs(batches, vertices, variants))
        return self._with_edges_by_site(rows, graph)

    def thinned_graph(self, rows: Ints, directions: RowDirections) -> Graph | None:
        """`graph` without the edges known to be positive correlations, if there are signs."""
        vertices, variants = self._candidates(rows)
        signed_pairs = self._ld.signed_pairs(distinct(variants))
        if signed_pairs is None:
            return None
        signs = self._signs(rows, vertices, variants, directions)

        def may_be_negative(pairs: Pairs) -> Pairs:
            # An unknown sign is NaN, which is not positive, so its edges stay.
            is_positive = pairs.values * signs[pairs.first] * signs[pairs.second] > 0
            return pairs.where(~is_positive)

        batches = map(may_be_negative, _row_pairs(signed_pairs, vertices, variants))
        return self._with_edges_by_site(rows, self._assemble(len(rows), batches))

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges with their r², if they are LD."""
        if not self._reference.is_ld:
            return None
        vertices, variants = self._candidates(rows)
        batches = self._ld.pairs(distinct(variants), with_r2=True)
        return Pairs.concatenate(_row_pairs(batches, vertices, variants))

    def correlations(self, rows: Ints) -> Correlations | None:
        """All their correlations, if there are genotypes. Here `rows` may be any."""
        vertices, variants = self._candidates(rows)
        members, member_indices = np.unique(variants, return_inverse=True)
        among_members = self._ld.correlations(members)
        if among_members is None:
            return None
        return _RowCorrelations(among_members, len(rows), vertices, member_indices)

    def tags(self, threshold: float) -> Bools:
        """Which rows are left when near-copies, at this r², are thinned out.

        A row is a tag if its variant is one, or if nothing is known of it.
        """
        listed = self._reference.variants
        match = self.match or self._match_to(listed, self.variants)
        is_matched = match.found
        is_tested_variant = flags(len(listed), match.variant_of[self._testable & is_matched])
        members = np.flatnonzero(is_tested_variant).astype(np.int32)
        member_is_tag = tags_among(self._reference, members, threshold, self._run)
        variant_is_tag = flags(len(listed), members[member_is_tag])
        row_is_tag = ~is_matched
        row_is_tag[is_matched] = variant_is_tag[match.variant_of[is_matched]]
        return row_is_tag

    def joins_chromosomes(self, tested: Bools) -> bool:
        return self._ld.joins_chromosomes

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows may also be a variant on another chromosome than their own."""
        vertices, variants = self._candidates(rows)
        listed = self._ld.variants
        genome = self.variants.genome
        own = genome.comparable(self.variants.chromosomes[rows[vertices]])
        theirs = genome.comparable(listed.chromosomes[variants])

        differs = (own != theirs) & (own != UNPLACED) & (theirs != UNPLACED)
        if differs.any():
            # A chromosome that the reference lacks may only have another name there.
            differs &= np.isin(own, codes_in(listed.comparable_chromosomes))
        return flags(len(rows), vertices[differs])

    def check_window(self, rows: Ints, joined: Joined) -> None:
        variants = self._ld_match.variant_of[rows]
        matched = np.flatnonzero(variants != NO_VARIANT)
        members, first_matched = np.unique(variants[matched], return_index=True)
        _check_window(self._ld, members, matched[first_matched], joined)

    def remark(self, rows: Ints) -> str:
        return "" if self.match is None else allele_note(self.match, rows)

    def mismatch(self, rows: Ints) -> str:
        if self.match is None:
            return (
                "They have no ID or position to match by; "
                "see --id-col, --chr-col, --pos-col and --match."
            )
        text = diagnosis(self.match, rows, self._run)
        if 2 * len(rows) > self._testable.sum():
            lists = self._contents.variant_lists
            text += sparse_panel_advice(self.match, rows, self._reference, lists)
        return text

    def _match_to(self, listed: Variants, variants: Variants) -> Match:
        return self._contents.matcher.match(variants, self._testable, listed, self._mode, self._run)

    def _tested_variants(self) -> Variants:
        """The tested rows; as the reference has them, if it is complete."""
        rows = np.flatnonzero(self._testable & self.found)
        if self.match is None:
            return self.variants.take(rows)
        # A list of IDs has no sites, but the rows may.
        matched = self._reference.variants.take(self.match.variant_of[rows])
        no_position = np.flatnonzero(~matched.has_position)
        own = self.variants.take(rows[no_position])
        return matched.with_sites(no_position, own.chromosomes, own.positions)

    def _candidates(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `rows` and a variant that this row may be."""
        if self._has_one_candidate[rows].all():
            # Looking at the IDs would be much of the cost of a small set of rows.
            return np.arange(len(rows)), self._ld_match.variant_of[rows].astype(np.int64)
        vertices, variants = self._ld_match.candidates(rows)
        if not len(self._nameless):
            return vertices, variants
        nameless_sites = self._ld.variants.sites(self._nameless)
        more_vertices, found = join(self.variants.sites(rows), nameless_sites)
        return np.append(vertices, more_vertices), np.append(variants, self._nameless[found])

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
        signs[is_among(rows, self._ld_match.doubtful)] = np.nan
        return signs

    def _assemble(self, size: int, batches: Iterable[Pairs]) -> Graph:
        return assemble(size, [(pairs.first, pairs.second) for pairs in batches], self._run)

    def _with_edges_by_site(self, rows: Ints, graph: Graph) -> Graph:
        """Join each row whose match is in doubt to its window, and for LD, the rows of one site."""
        doubtful = np.flatnonzero(is_among(rows, self._ld_match.doubtful))
        if len(doubtful):
            window_kb = self._reference.unknown_ld_kb(self._options)
            pairs = window_pairs(self.variants.take(rows).spans(), doubtful, window_kb)
            graph = graph.union(Graph.from_edges(len(rows), pairs.first, pairs.second))
        if self._reference.is_ld:
            graph = _joined_by_site(graph, self.variants.sites(rows))
        return graph


def _kind_of(reference: Reference) -> str:
    """Not its path, so that a trait's warning is the same from any job."""
    return "the reference panel" if reference.from_genotypes else "the given LD"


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


def _with_sites_of_matched(match: Match) -> Variants:
    """Rows with no position take the sites of their variants, unless those are on another build."""
    rows = np.flatnonzero(~match.variants.has_position & match.found)
    if match.build_mismatch is not None or not len(rows):
        return match.variants
    matched = match.variant_of[rows]
    listed = match.listed
    return match.variants.with_sites(rows, listed.chromosomes[matched], listed.positions[matched])


def _row_pairs(batches: Iterable[Pairs], vertices: Ints, variants: Ints) -> Iterator[Pairs]:
    """Turn pairs among the distinct `variants` into pairs of vertices.

    Vertex vertices[i] may be variants[i]. Two that may be one variant are paired as well.
    """
    _, member_indices = np.unique(variants, return_inverse=True)
    # Member i may be each of vertices_by_member[bounds[i]:bounds[i + 1]].
    vertices_by_member = vertices[np.argsort(member_indices, kind="stable")].astype(np.int32)
    bounds = prefix_sums(np.bincount(member_indices))
    shared = np.flatnonzero(np.diff(bounds) > 1)
    with_themselves = Pairs(shared, shared, np.full(len(shared), np.nan))
    for pairs in itertools.chain([with_themselves], batches):
        if len(shared):
            pairs = pairs.spread(bounds[:-1], bounds[1:])
        yield pairs.renamed(vertices_by_member)


def _check_window(ld: LoadedLd, members: Ints, vertex_of: Ints, joined: Joined) -> None:
    """Check the window among variants, each of which stands for one vertex of the whole graph."""
    ld.check_window(members, lambda first, second: joined(vertex_of[first], vertex_of[second]))


def _joined_by_site(graph: Graph, sites: Ints) -> Graph:
    """The graph with a clique at each site. It is made of runs, since a site may have many rows."""
    order = np.flatnonzero(sites != NO_SITE)
    order = order[np.argsort(sites[order], kind="stable")]
    cliques = Graph.from_spans(*equal_ranges(sites[order], sites[order]))
    return graph.union(cliques, order)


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


# Rows that are genes or regions


class _Groups(NamedTuple):
    """A reference's variants in some intervals, in order of site.

    Interval i has members[starts[i]:stops[i]].
    """

    members: Ints
    starts: Ints
    stops: Ints


class IntervalSource(Source):
    """Two intervals are joined if the reference joins a variant of one to one of the other."""

    def __init__(
        self, variants: Variants, testable: Bools, reference: Reference, flank_kb: float, run: Run
    ) -> None:
        variants = variants.require_sites(NEEDED_BY_INTERVALS)
        self._reference = reference
        self._run = run
        listed = reference.variants
        if not reference.complete:
            # Its variants are known only once all of its pairs have been read.
            self._ld = reference.load_ld(Query(), run)
            listed = self._ld.variants
            run.warn(
                f"{reference.name} does not list its variants, so an interval with no pair in it "
                "is unmatched, and it was not checked for gaps. Give the panel's .bim or .pvar "
                "with --ld-variants."
            )
        if len(listed) and not listed.has_position.any():
            raise DataError(
                f"{reference.name} has no positions, which intervals need. "
                "Give a .bim with --ld-variants."
            )

        # Row i holds the variants _site_order[_starts[i]:_stops[i]].
        spans = variants.spans(flank_kb)
        sites = listed.sites()
        self._site_order = np.argsort(sites, kind="stable")
        sites = sites[self._site_order]
        self._starts = sites.searchsorted(spans.first)
        self._stops = sites.searchsorted(spans.last, "right")

        found = variants.has_position & (self._stops > self._starts)
        self._tested_rows = np.flatnonzero(testable & found)
        description = f"intervals that hold {reference.description}"
        super().__init__(variants, description, found, splits_by_chromosome=False)
        self.name = _kind_of(reference)

    def load(self, rows: Ints) -> None:
        if not self._reference.complete:
            return
        listed = self._reference.variants

        def tested_variants() -> Variants:
            return listed.take(self._groups(self._tested_rows).members)

        members = np.sort(self._groups(rows).members)
        query = Query(listed.take(members), members, tested_variants)
        self._ld = self._reference.load_ld(query, self._run)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        pairs = self._ld.joined_groups(*self._groups(rows))
        return Graph.from_edges(len(rows), pairs.first, pairs.second)

    def check_window(self, rows: Ints, joined: Joined) -> None:
        groups = self._groups(rows)
        # A variant stands for the first interval that holds it.
        farthest_stops = np.maximum.accumulate(groups.stops)
        owners = farthest_stops.searchsorted(np.arange(len(groups.members)), "right")
        order = np.argsort(groups.members)
        _check_window(self._ld, groups.members[order], owners[order], joined)

    def mismatch(self, rows: Ints) -> str:
        examples = ", ".join(self.variants.describe(row) for row in rows[:VARIANTS_SHOWN].tolist())
        return (
            f"They hold no variant of {self._reference.name}: {examples}. "
            "Check the genome build, and see --flank-kb."
        )

    def _groups(self, rows: Ints) -> _Groups:
        starts = self._starts[rows]
        stops = self._stops[rows]
        size = len(self._site_order) + 1
        opened = np.bincount(starts, minlength=size)
        closed = np.bincount(stops, minlength=size)
        inside = np.flatnonzero(np.cumsum(opened - closed))
        members = self._site_order[inside]
        return _Groups(members, inside.searchsorted(starts), inside.searchsorted(stops))
