"""A reference's links, carried over to the rows that were matched to its variants."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from depgraph_fdr.graph.assembly import assemble
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import (
    Bools,
    Floats,
    Ints,
    equal_ranges,
    expand_ranges,
    flags,
    is_among,
    join,
    prefix_sums,
)
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.matcher import Match
from depgraph_fdr.sources.pairs import Pairs, window_pairs
from depgraph_fdr.sources.reference import Correlations, Joined, Links
from depgraph_fdr.sources.source import RowDirections, RowEdges
from depgraph_fdr.variants.alleles import orientation
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.sites import NO_SITE
from depgraph_fdr.variants.table import Variants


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
        links: Links,
        workers: Workers,
        *,
        is_ld: bool,
        by_bare_site: bool,
        window_kb: float,
    ) -> None:
        self._variants = variants
        self._match = match
        self._links = links
        self._workers = workers
        self._is_ld = is_ld
        self._by_bare_site = by_bare_site
        self._window_kb = window_kb

    def graph(self, rows: Ints) -> Graph:
        graph = self._links.graph(len(rows), *self._candidates(rows))
        if graph is not None:
            return self._with_edges_by_site(rows, graph)
        return self._assembled(rows, self._row_pairs(rows, self._links.pairs))

    def joins_chromosomes(self, tested: Bools) -> bool:
        return self._links.joins_chromosomes

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        vertices, variants = self._candidates(rows)
        genome = self._variants.genome
        own = genome.comparable(self._variants.chromosomes[rows[vertices]])
        theirs = genome.comparable(self._links.catalog.chromosomes[variants])

        differs = (own != theirs) & (own != UNPLACED) & (theirs != UNPLACED)
        if differs.any():
            # A chromosome that the reference lacks may only have another name there.
            differs &= np.isin(own, codes_in(self._links.catalog.comparable_chromosomes))
        return flags(len(rows), vertices[differs])

    def thinned_graph(self, rows: Ints, directions: RowDirections) -> Graph | None:
        vertices, variants = self._candidates(rows)
        signed_pairs = self._links.signed_pairs(np.unique(variants))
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

        self._links.check_window(members, members_joined)

    def r2(self, rows: Ints) -> Pairs | None:
        if not self._is_ld:
            return None
        return Pairs.concatenate(self._row_pairs(rows, partial(self._links.pairs, with_r2=True)))

    def correlations(self, rows: Ints) -> Correlations | None:
        vertices, variants = self._candidates(rows)
        members, member_indices = np.unique(variants, return_inverse=True)
        among_members = self._links.correlations(members)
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
        theirs = self._links.catalog.alleles(variants)
        signs = np.full(len(rows), np.nan)
        signs[vertices] = directions.expected[rows[vertices]] * orientation(ours, theirs)
        signs[is_among(rows, self._match.doubtful)] = np.nan
        return signs

    def _assembled(self, rows: Ints, batches: Iterable[Pairs]) -> Graph:
        """The graph of these pairs, and of the edges that the rows' own sites call for."""
        edge_batches = [(pairs.first, pairs.second) for pairs in batches]
        return self._with_edges_by_site(rows, assemble(len(rows), edge_batches, self._workers))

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
        catalog = self._links.catalog
        nameless = np.flatnonzero(catalog.ids.is_null().to_numpy() & catalog.placed)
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
