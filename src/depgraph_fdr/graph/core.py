"""The dependency graph.

Each closed neighbourhood is kept as sorted runs of consecutive vertices, so a block, band or
region costs one run per vertex however many edges it has. igraph finds the components.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from depgraph_fdr.runtime.arrays import (
    Bools,
    Ints,
    concatenate_ranges,
    distinct,
    expand_ranges,
    flags,
    prefix_sums,
)

_RUNS_AT_ONCE = 1 << 17
_SHIFT = 32
_LOW = (1 << _SHIFT) - 1


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertex v and its neighbours are starts[i]:stops[i] for i in offsets[v]:offsets[v + 1]."""

    offsets: Ints
    starts: Ints
    stops: Ints

    @staticmethod
    def from_edges(size: int, first: Ints, second: Ints) -> "Graph":
        """Takes self-loops, repeats and either direction."""
        vertices = np.arange(size)
        keys = np.empty(2 * len(first) + size, np.int64)
        parts = np.split(keys, [len(first), 2 * len(first)])
        for part, owner, member in zip(
            parts, (first, second, vertices), (second, first, vertices), strict=True
        ):
            part[:] = owner
            part <<= _SHIFT
            part |= member
        keys.sort(kind="stable")  # edges come nearly in order, which this sort exploits
        return _merge_runs(size, keys, keys + 1)

    @staticmethod
    def from_spans(starts: Ints, stops: Ints) -> "Graph":
        """Vertex v is joined to all of starts[v]:stops[v]; the spans must be symmetric and hold v."""
        return Graph(np.arange(len(starts) + 1), starts.astype(np.int32), stops.astype(np.int32))

    @staticmethod
    def from_reach(stops: Ints) -> "Graph":
        """Vertex v is joined to the later ones before stops[v]."""
        vertices = np.arange(len(stops))
        if (np.diff(stops := np.maximum(stops, vertices + 1)) >= 0).all():
            return Graph.from_spans(stops.searchsorted(vertices, "right"), stops)
        return Graph.from_edges(len(stops), *expand_ranges(vertices + 1, stops))

    @staticmethod
    def edgeless(size: int) -> "Graph":
        return Graph.from_spans(np.arange(size), np.arange(size) + 1)

    @staticmethod
    def side_by_side(graphs: "list[Graph]") -> "Graph":
        """The disjoint union, with the vertices numbered on from one graph to the next."""
        firsts = prefix_sums(np.array([len(graph.starts) for graph in graphs], np.int64))
        starts, stops = np.empty(firsts[-1], np.int32), np.empty(firsts[-1], np.int32)
        shift = 0
        for graph, first, last in zip(graphs, firsts, firsts[1:], strict=False):
            np.add(graph.starts, shift, out=starts[first:last])
            np.add(graph.stops, shift, out=stops[first:last])
            shift += graph.size
        offsets = [graph.offsets[:-1] + first for graph, first in zip(graphs, firsts, strict=False)]
        return Graph(np.concatenate([*offsets, firsts[-1:]]), starts, stops)

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def degrees(self) -> Ints:
        return self._sum_by_vertex(lambda starts, stops: stops - starts) - 1

    @property
    def edge_count(self) -> int:
        return int(self.degrees.sum(dtype=np.int64)) // 2

    def runs(self, vertex: int) -> tuple[Ints, Ints]:
        span = slice(self.offsets[vertex], self.offsets[vertex + 1])
        return self.starts[span], self.stops[span]

    def neighbourhood(self, vertex: int) -> Ints:
        """The vertex and its neighbours, sorted."""
        return concatenate_ranges(*self.runs(vertex))

    def neighbourhoods(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Every pair of an index into `vertices` and a member of that vertex's closed neighbourhood."""
        owners, runs = expand_ranges(self.offsets[vertices], self.offsets[vertices + 1])
        in_run, members = expand_ranges(self.starts[runs], self.stops[runs])
        return owners[in_run], members

    def edges(self) -> Ints:
        """Each edge once, as a row."""
        owners = self._owners()
        runs, later = expand_ranges(np.clip(owners + 1, self.starts, self.stops), self.stops)
        return np.column_stack([owners[runs], later])

    def blocks_among(self, vertices: Ints, least: int) -> list[Ints]:
        """Each group of at least so many of these vertices whose neighbourhoods are one and the same range."""
        vertices = vertices[self.offsets[vertices + 1] - self.offsets[vertices] == 1]
        ranges = (
            self.starts[self.offsets[vertices]].astype(np.int64) << _SHIFT
            | self.stops[self.offsets[vertices]]
        )
        keys, counts = np.unique(ranges, return_counts=True)
        return [vertices[ranges == key] for key in keys[counts >= least]]

    def count_around(self, chosen: Bools) -> Ints:
        """For every vertex, how many of its closed neighbourhood are chosen."""
        before = prefix_sums(chosen, np.int32)
        return self._sum_by_vertex(lambda starts, stops: before.take(stops) - before.take(starts))

    def count_among(self, vertices: Ints, members: Ints) -> Ints:
        """count_around for a few vertices, with the chosen ones as a sorted array."""
        if not len(vertices) or not len(members):
            return np.zeros(len(vertices), np.int64)
        runs, offsets = self.runs_of(vertices)
        # For many runs a table of all answers is quicker than a search for each.
        before = (
            prefix_sums(flags(self.size, members), np.int32).take
            if 8 * len(runs) > self.size
            else members.searchsorted
        )
        inside = before(self.stops.take(runs)) - before(self.starts.take(runs))
        return np.add.reduceat(inside, offsets[:-1])

    def is_clique(self, vertices: Ints) -> bool:
        return bool((self.count_among(vertices, np.sort(vertices)) == len(vertices)).all())

    def joins(self, first: Ints, second: Ints) -> Bools:
        """Whether each of these pairs is an edge, or one vertex twice."""
        owners = distinct(first)
        runs, offsets = self.runs_of(owners)
        high = np.repeat(owners.astype(np.int64) << _SHIFT, np.diff(offsets))
        keys = first.astype(np.int64) << _SHIFT | second
        return (high | self.starts[runs]).searchsorted(keys, "right") > (
            high | self.stops[runs]
        ).searchsorted(keys, "right")

    def union(self, other: "Graph", places: Ints | None = None) -> "Graph":
        """Also the edges of another graph, whose vertex i is places[i] here, or else i."""
        if not other.edge_count:
            return self
        if places is None:
            return self._with_runs(other._owners(), other.starts, other.stops)
        # A run is split wherever the places are not consecutive.
        cuts = np.flatnonzero(np.r_[True, np.diff(places) != 1, True])
        runs, parts = expand_ranges(
            cuts.searchsorted(other.starts, "right") - 1, cuts.searchsorted(other.stops)
        )
        starts, stops = (
            np.maximum(other.starts[runs], cuts[parts]),
            np.minimum(other.stops[runs], cuts[parts + 1]),
        )
        return self._with_runs(places[other._owners()[runs]], places[starts], places[stops - 1] + 1)

    def with_clique(self, members: Ints) -> "Graph":
        size = len(members)
        return self.union(Graph.from_spans(np.full(size, 0), np.full(size, size)), members)

    def induced(self, keep: Bools) -> "Graph":
        """The subgraph on the kept vertices, renumbered in order."""
        if keep.all():
            return self
        before = prefix_sums(keep)
        runs, offsets = self.runs_of(np.flatnonzero(keep))
        starts, stops = before[self.starts[runs]], before[self.stops[runs]]
        owners = np.repeat(np.arange(before[-1]) << _SHIFT, np.diff(offsets))
        filled = stops > starts
        return _merge_runs(int(before[-1]), (owners | starts)[filled], (owners | stops)[filled])

    @cached_property
    def components(self) -> Ints:
        """Each vertex's connected component, numbered from 0 in order of first vertex."""
        # Vertices are first merged with their lowest neighbour, which leaves igraph few links.
        root = self.starts[self.offsets[:-1]]
        while not np.array_equal(higher := root[root], root):
            root = higher
        label = (np.cumsum(root == np.arange(self.size), dtype=np.int32) - 1)[root]
        links = self._links_between(label)
        if not len(links):
            return label
        import igraph

        merged = np.array(
            igraph.Graph(int(label.max()) + 1, links).connected_components().membership
        )
        return merged[label]

    def _links_between(self, label: Ints) -> Ints:
        """Enough pairs of different labels to connect all that the edges connect."""
        changes = prefix_sums(label[:-1] != label[1:], np.int32)
        keys, depth = [np.empty(0, np.int64)], np.zeros(self.size + 1, np.int64)
        for vertices, offsets, starts, stops in self._stretches():
            own, reached = np.repeat(label[vertices], np.diff(offsets)), label.take(starts)
            crossing = np.flatnonzero(own != reached)
            keys.append(distinct(own[crossing].astype(np.int64) << _SHIFT | reached[crossing]))
            # Two consecutive vertices in one run share a neighbour.
            mixed = np.flatnonzero(changes.take(stops - 1) != changes.take(starts))
            np.add.at(depth, starts[mixed], 1)
            np.add.at(depth, stops[mixed] - 1, -1)
        chained = np.flatnonzero(np.cumsum(depth))
        keys.append(label[chained].astype(np.int64) << _SHIFT | label[chained + 1])
        links = distinct(np.concatenate(keys))
        return np.column_stack([links >> _SHIFT, links & _LOW])

    def _sum_by_vertex(self, of_runs: Callable[[Ints, Ints], Ints]) -> Ints:
        sums = np.empty(self.size, np.int32)
        for vertices, offsets, starts, stops in self._stretches():
            np.add.reduceat(of_runs(starts, stops), offsets[:-1], out=sums[vertices])
        return sums

    def _stretches(self) -> Iterator[tuple[slice, Ints, Ints, Ints]]:
        """Some vertices at a time, with their offsets and runs, so that temporary arrays stay in the cache."""
        cuts = distinct(
            self.offsets.searchsorted(
                np.append(np.arange(0, len(self.starts), _RUNS_AT_ONCE), len(self.starts))
            )
        )
        for first, last in itertools.pairwise(cuts.tolist()):
            offsets = self.offsets[first : last + 1]
            runs = slice(offsets[0], offsets[-1])
            yield slice(first, last), offsets - offsets[0], self.starts[runs], self.stops[runs]

    def runs_of(self, vertices: Ints) -> tuple[Ints, Ints]:
        """The indices of these vertices' runs, and where each vertex's begin among them."""
        first, last = self.offsets[vertices], self.offsets[vertices + 1]
        return concatenate_ranges(first, last), prefix_sums(last - first)

    def _owners(self) -> Ints:
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    def _with_runs(self, owners: Ints, starts: Ints, stops: Ints) -> "Graph":
        high = np.concatenate([self._owners(), owners]) << _SHIFT
        # Both halves are sorted already, which the stable sort exploits.
        start_keys = np.sort(high | np.concatenate([self.starts, starts]), kind="stable")
        stop_keys = np.sort(high | np.concatenate([self.stops, stops]), kind="stable")
        return _merge_runs(self.size, start_keys, stop_keys)


def _merge_runs(size: int, start_keys: Ints, stop_keys: Ints) -> Graph:
    """Fuse runs that touch. Keys are (vertex, bound) pairs, each array sorted on its own."""
    gap = np.ones(len(start_keys) + 1, bool)
    np.greater(start_keys[1:], stop_keys[:-1], out=gap[1:-1])
    bounds = np.flatnonzero(gap)
    starts = start_keys.take(bounds[:-1])
    offsets = np.searchsorted(starts, np.arange(size + 1) << _SHIFT)
    return Graph(offsets, starts.astype(np.int32), stop_keys.take(bounds[1:] - 1).astype(np.int32))
