"""The edges of all sources among the rows that a run needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, indices_in
from depgraph_fdr.sources.dependence import Dependence
from depgraph_fdr.sources.pairs import Pairs, window_pairs
from depgraph_fdr.sources.reference import Correlations
from depgraph_fdr.sources.source import RowDirections, RowEdges


class RowGraph(NamedTuple):
    """Vertex i of the graph is rows[i]."""

    rows: Ints
    graph: Graph


def load_edges(dependence: Dependence, rows: Ints) -> "Edges":
    """Read what the sources have for these tested rows."""
    loaded = [source.load(rows[source.found[rows]]) for source in dependence.sources]
    return Edges(dependence, loaded)


@dataclass(frozen=True)
class Edges:
    """Its methods take any of the rows that it was loaded for.

    Source 0 is the main one. If the run has a panel or LD files, it is that source, so it alone
    may have r² and signs. The others, such as blocks and bands, only add edges.
    """

    dependence: Dependence
    by_source: list[RowEdges]

    def graph(self, rows: Ints) -> RowGraph:
        """The first source's rows come first, in its order; then those that it lacks."""
        first_source = self.dependence.sources[0]
        is_found = first_source.found[rows]
        found = first_source.order(rows[is_found])
        lacking = self.dependence.variants.in_genome_order(rows[~is_found])
        ordered = np.append(found, lacking)
        first_graph = self.by_source[0].graph(found)
        return RowGraph(ordered, self._with_other_edges(ordered, first_graph))

    def thinned_graph(self, whole: RowGraph, directions: RowDirections) -> Graph | None:
        """For one-sided tests: that graph without the edges that are positive correlations.

        It is None if the source has no signs.
        """
        first_graph = self.by_source[0].thinned_graph(self._found(whole.rows), directions)
        if first_graph is None:
            return None
        return self._with_other_edges(whole.rows, first_graph)

    def check_window(self, whole: RowGraph) -> None:
        """Warn if LD among these rows goes on past the window."""
        self.by_source[0].check_window(self._found(whole.rows), joined=whole.graph.joins)

    def joins_chromosomes(self) -> bool:
        return any(edges.joins_chromosomes(self.dependence.tested) for edges in self.by_source)

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows were matched to a variant on another chromosome than their own."""
        is_found = self.dependence.sources[0].found[rows]
        elsewhere = np.zeros(len(rows), bool)
        elsewhere[is_found] = self.by_source[0].may_lie_elsewhere(rows[is_found])
        return elsewhere

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges whose r² is known, as pairs of rows."""
        found = self._found(rows)
        pairs = self.by_source[0].r2(found)
        return None if pairs is None else pairs.renamed(found)

    def correlations(self, rows: Ints) -> Correlations | None:
        """Any correlation among these rows, by their indices, if there is a panel."""
        return self.by_source[0].correlations(rows)

    def whole_graph(self) -> Iterator[Graph]:
        """The graph among all tested rows, a chromosome at a time where edges stay within one."""
        dependence = self.dependence
        rows = np.flatnonzero(dependence.tested)
        splits = all(source.splits_by_chromosome for source in dependence.sources)
        if not splits or not dependence.variants.placed[rows].all():
            yield self.graph(rows).graph
            return
        chromosomes = dependence.variants.chromosomes[rows]
        for chromosome in np.unique(chromosomes):
            yield self.graph(rows[chromosomes == chromosome]).graph

    def _found(self, rows: Ints) -> Ints:
        """Those that the first source has."""
        return rows[self.dependence.sources[0].found[rows]]

    def _with_other_edges(self, rows: Ints, first_graph: Graph) -> Graph:
        """Add all other edges to the main source's graph, whose vertices begin these `rows`.

        They join a row of unknown LD to its window, come from the other sources, or lie within
        a clique region.
        """
        dependence = self.dependence
        graph = first_graph
        unmatched = np.flatnonzero(~dependence.matched[rows])
        if len(unmatched):
            spans = dependence.variants.take(rows).spans(dependence.flank_kb)
            pairs = window_pairs(spans, unmatched, dependence.window_kb)
            graph = Graph.from_edges(len(rows), pairs.first, pairs.second).union(graph)
        for source, edges in zip(dependence.sources[1:], self.by_source[1:], strict=True):
            own_rows = source.order(rows[source.found[rows]])
            graph = graph.union(edges.graph(own_rows), indices_in(rows, own_rows))
        for region in dependence.clique_regions:
            graph = graph.with_clique(dependence.within(region, rows))
        return graph
