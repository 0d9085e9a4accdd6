"""The dependency graph.

A vertex's closed neighbourhood is the vertex with its neighbours. Each is kept as sorted runs of
consecutive vertices, so a block, band or region costs one run per vertex however many edges it has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.graph.connectivity import component_labels
from depgraph_fdr.graph.pair_keys import pair_keys
from depgraph_fdr.graph.runs import Runs, merge_runs, stretches
from depgraph_fdr.runtime.arrays import (
    Bools,
    Ints,
    concatenate_ranges,
    distinct,
    expand_ranges,
    flags,
    prefix_sums,
)

# A binary search for one run costs about as much as tabulating this many vertices.
_VERTICES_PER_SEARCH = 8


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertex v and its neighbours are starts[i]:stops[i] for i in offsets[v]:offsets[v + 1]."""

    offsets: Ints  # (size + 1,)
    starts: Ints  # (runs,)
    stops: Ints  # (runs,)

    @staticmethod
    def from_edges(size: int, first: Ints, second: Ints) -> "Graph":
        """Join each first[i] to second[i]. Self-loops, repeats and either direction are fine."""
        # Each edge puts either end in the other's neighbourhood, and each vertex is in its own.
        vertices = np.arange(size)
        keys = np.empty(2 * len(first) + size, np.int64)
        forward, backward, own = np.split(keys, [len(first), 2 * len(first)])
        pair_keys(first, second, out=forward)
        pair_keys(second, first, out=backward)
        pair_keys(vertices, vertices, out=own)
        keys.sort(kind="stable")  # edges come nearly in order, which this sort exploits
        return Graph(*merge_runs(size, keys, keys + 1))

    @staticmethod
    def from_spans(starts: Ints, stops: Ints) -> "Graph":
        """Join each v to all of starts[v]:stops[v]. The spans must be symmetric and hold v."""
        offsets = np.arange(len(starts) + 1)
        return Graph(offsets, starts.astype(np.int32), stops.astype(np.int32))

    @staticmethod
    def from_reach(stops: Ints) -> "Graph":
        """Join each vertex v to the later ones before stops[v]."""
        vertices = np.arange(len(stops))
        stops = np.maximum(stops, vertices + 1)
        if (np.diff(stops) >= 0).all():
            # Then all vertices from the first that reaches v do so, and v has a single run.
            starts = stops.searchsorted(vertices, "right")
            return Graph.from_spans(starts, stops)
        earlier, later = expand_ranges(vertices + 1, stops)
        return Graph.from_edges(len(stops), earlier, later)

    @staticmethod
    def edgeless(size: int) -> "Graph":
        vertices = np.arange(size)
        return Graph.from_spans(vertices, vertices + 1)

    @staticmethod
    def side_by_side(graphs: "list[Graph]") -> "Graph":
        """The disjoint union, with the vertices numbered on from one graph to the next."""
        run_count = sum(len(graph.starts) for graph in graphs)
        starts = np.empty(run_count, np.int32)
        stops = np.empty(run_count, np.int32)
        offsets = []
        runs_before = 0
        vertices_before = 0
        for graph in graphs:
            its_runs = slice(runs_before, runs_before + len(graph.starts))
            np.add(graph.starts, vertices_before, out=starts[its_runs])
            np.add(graph.stops, vertices_before, out=stops[its_runs])
            offsets.append(graph.offsets[:-1] + runs_before)
            runs_before += len(graph.starts)
            vertices_before += graph.size
        offsets.append(np.array([run_count]))
        return Graph(np.concatenate(offsets), starts, stops)

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.offsets) - 1

    @cached_property
    def degrees(self) -> Ints:
        """Each vertex's number of neighbours, itself not counted."""
        neighbourhood_sizes = self._sum_by_vertex(lambda runs: runs.stops - runs.starts)
        return neighbourhood_sizes - 1

    @property
    def edge_count(self) -> int:
        return int(self.degrees.sum(dtype=np.int64)) // 2

    @cached_property
    def components(self) -> Ints:
        """Each vertex's connected component, numbered from 0 in order of first vertex."""
        return component_labels(self._all_runs)

    def runs(self, vertex: int) -> tuple[Ints, Ints]:
        """The starts and the stops of one vertex's runs."""
        owned = slice(self.offsets[vertex], self.offsets[vertex + 1])
        return self.starts[owned], self.stops[owned]

    def runs_of(self, vertices: Ints) -> tuple[Ints, Ints]:
        """The indices of these vertices' runs, and where each vertex's begin among them."""
        begins = self.offsets[vertices]
        ends = self.offsets[vertices + 1]
        return concatenate_ranges(begins, ends), prefix_sums(ends - begins)

    def neighbourhood(self, vertex: int) -> Ints:
        """The vertex and its neighbours, sorted."""
        starts, stops = self.runs(vertex)
        return concatenate_ranges(starts, stops)

    def neighbourhoods(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index i and a member of the closed neighbourhood of vertices[i]."""
        index_of_run, runs = expand_ranges(self.offsets[vertices], self.offsets[vertices + 1])
        run_of_member, members = expand_ranges(self.starts[runs], self.stops[runs])
        return index_of_run[run_of_member], members

    def edges(self) -> Ints:
        """(edges, 2) Each edge once, with its earlier vertex first."""
        owners = self._run_owners()
        starts_past_owner = np.clip(owners + 1, self.starts, self.stops)
        runs, later = expand_ranges(starts_past_owner, self.stops)
        return np.column_stack([owners[runs], later])

    def blocks_among(self, vertices: Ints, least: int) -> list[Ints]:
        """The groups of `least` or more of these vertices that have one and the same single run."""
        run_counts = self.offsets[vertices + 1] - self.offsets[vertices]
        with_one_run = vertices[run_counts == 1]
        runs = self.offsets[with_one_run]
        spans = pair_keys(self.starts[runs], self.stops[runs])
        distinct_spans, counts = np.unique(spans, return_counts=True)
        common_spans = distinct_spans[counts >= least]
        return [with_one_run[spans == span] for span in common_spans]

    def count_around(self, chosen: Bools) -> Ints:
        """For every vertex, how many of its closed neighbourhood are chosen.

        Args:
            chosen: (size,) A flag for each vertex.
        """
        chosen_before = prefix_sums(chosen, np.int32)

        def chosen_in_each(runs: Runs) -> Ints:
            return chosen_before.take(runs.stops) - chosen_before.take(runs.starts)

        return self._sum_by_vertex(chosen_in_each)

    def count_among(self, vertices: Ints, members: Ints) -> Ints:
        """For each of `vertices`, how many of the sorted `members` its closed neighbourhood has."""
        if not len(vertices) or not len(members):
            return np.zeros(len(vertices), np.int64)
        runs, offsets = self.runs_of(vertices)
        starts = self.starts.take(runs)
        stops = self.stops.take(runs)
        if len(runs) * _VERTICES_PER_SEARCH > self.size:
            members_before = prefix_sums(flags(self.size, members), np.int32)
            members_by_run = members_before.take(stops) - members_before.take(starts)
        else:
            members_by_run = members.searchsorted(stops) - members.searchsorted(starts)
        return np.add.reduceat(members_by_run, offsets[:-1])

    def is_clique(self, vertices: Ints) -> bool:
        counts = self.count_among(vertices, np.sort(vertices))
        return bool((counts == len(vertices)).all())

    def joins(self, first: Ints, second: Ints) -> Bools:
        """Whether each pair (first[i], second[i]) is an edge, or one vertex twice."""
        vertices = distinct(first)
        runs, offsets = self.runs_of(vertices)
        owners = np.repeat(vertices, np.diff(offsets))
        wanted = pair_keys(first, second)
        # A pair lies in a run if more runs have started than have stopped by then.
        started = pair_keys(owners, self.starts[runs]).searchsorted(wanted, "right")
        stopped = pair_keys(owners, self.stops[runs]).searchsorted(wanted, "right")
        return started > stopped

    def union(self, other: "Graph", places: Ints | None = None) -> "Graph":
        """This graph with the edges of another.

        Args:
            other: The graph whose edges are added.
            places: (other.size,) The vertex here of each of its vertices. Without them, both
                graphs number their vertices alike.
        """
        if not other.edge_count:
            return self
        if places is None:
            return self._with_runs(other._run_owners(), other.starts, other.stops)

        # The other's vertices fall into segments whose places are consecutive.
        is_cut = np.r_[True, np.diff(places) != 1, True]
        cuts = np.flatnonzero(is_cut)

        # Each of its runs is split into a part for each segment that it meets.
        first_segment = cuts.searchsorted(other.starts, "right") - 1
        past_last_segment = cuts.searchsorted(other.stops)
        runs, segments = expand_ranges(first_segment, past_last_segment)
        part_starts = np.maximum(other.starts[runs], cuts[segments])
        part_stops = np.minimum(other.stops[runs], cuts[segments + 1])

        owners = places[other._run_owners()[runs]]
        return self._with_runs(owners, places[part_starts], places[part_stops - 1] + 1)

    def with_clique(self, members: Ints) -> "Graph":
        """This graph with an edge between every two of these vertices."""
        size = len(members)
        clique = Graph.from_spans(np.full(size, 0), np.full(size, size))
        return self.union(clique, members)

    def induced(self, keep: Bools) -> "Graph":
        """The subgraph on the kept vertices, renumbered in order.

        Args:
            keep: (size,) A flag for each vertex.
        """
        if keep.all():
            return self
        kept_before = prefix_sums(keep)
        kept_count = int(kept_before[-1])
        runs, offsets = self.runs_of(np.flatnonzero(keep))
        owners = np.repeat(np.arange(kept_count), np.diff(offsets))
        start_keys = pair_keys(owners, kept_before[self.starts[runs]])
        stop_keys = pair_keys(owners, kept_before[self.stops[runs]])
        not_empty = stop_keys > start_keys
        return Graph(*merge_runs(kept_count, start_keys[not_empty], stop_keys[not_empty]))

    @property
    def _all_runs(self) -> Runs:
        return Runs(self.offsets, self.starts, self.stops)

    def _run_owners(self) -> Ints:
        """(runs,) The vertex to which each run belongs."""
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    def _sum_by_vertex(self, value_of_each: Callable[[Runs], Ints]) -> Ints:
        """Give each run a value, and add up each vertex's."""
        sums = np.empty(self.size, np.int32)
        for vertices, runs in stretches(self._all_runs):
            np.add.reduceat(value_of_each(runs), runs.offsets[:-1], out=sums[vertices])
        return sums

    def _with_runs(self, owners: Ints, starts: Ints, stops: Ints) -> "Graph":
        """This graph, with each starts[i]:stops[i] added to the neighbourhood of owners[i]."""
        all_owners = np.concatenate([self._run_owners(), owners])
        start_keys = pair_keys(all_owners, np.concatenate([self.starts, starts]))
        stop_keys = pair_keys(all_owners, np.concatenate([self.stops, stops]))
        # Both halves are sorted already, which the stable sort exploits.
        start_keys.sort(kind="stable")
        stop_keys.sort(kind="stable")
        return Graph(*merge_runs(self.size, start_keys, stop_keys))
