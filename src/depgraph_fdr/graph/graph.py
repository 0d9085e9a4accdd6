"""The dependency graph: its type, how it is built from edges or blocks, and its export.

A vertex's closed neighbourhood is the vertex with its neighbours. Each is kept as sorted runs of
consecutive vertices, so a block, band or region costs one run per vertex however many edges it has.
"""

import itertools
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import (
    Bools,
    Ints,
    concatenate_ranges,
    distinct,
    equal_ranges,
    expand_ranges,
    flags,
    prefix_sums,
)
from depgraph_fdr.errors import LimitError
from depgraph_fdr.runtime import Run

if TYPE_CHECKING:
    import igraph

ANY_BLOCK = -1  # the block of a vertex that may belong to any

_SECOND_BITS = 32  # of a pair's key; vertex numbers are int32
# With these sizes, temporary arrays stay in the processor's cache.
_RUNS_AT_ONCE = 1 << 17
_EDGES_AT_ONCE = 1 << 18
# A binary search for one run costs about as much as tabulating this many vertices.
_VERTICES_PER_SEARCH = 8

_MOST_EDGES = 100_000_000  # that are exported; igraph needs about 60 bytes for each
_END_OF_GRAPHML = b"</graphml>\n"
_NOT_IN_XML = r"[\x00-\x1f\u{fffe}\u{ffff}]"
_REPLACEMENT_CHARACTER = "\ufffd"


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
        return _merge_runs(size, keys, keys + 1)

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
        neighbourhood_sizes = self.reduce_runs(np.add, lambda starts, stops: stops - starts)
        return neighbourhood_sizes - 1

    @property
    def edge_count(self) -> int:
        return int(self.degrees.sum(dtype=np.int64)) // 2

    @cached_property
    def components(self) -> Ints:
        """Each vertex's connected component, numbered from 0 in order of first vertex."""
        # Most vertices are grouped by a cheap rule, which leaves igraph few links.
        group = _group_by_lowest_neighbour(self)
        links = _links_between_groups(self, group)
        if not len(links):
            return group

        import igraph

        group_count = int(group.max()) + 1
        components = igraph.Graph(group_count, links).connected_components()
        component_of_group = np.array(components.membership)
        return component_of_group[group]

    def runs(self, vertex: int) -> tuple[Ints, Ints]:
        """The starts and the stops of one vertex's runs."""
        owned = slice(self.offsets[vertex], self.offsets[vertex + 1])
        return self.starts[owned], self.stops[owned]

    def runs_of(self, vertices: Ints) -> tuple[Ints, Ints]:
        """The indices of these vertices' runs, and where each vertex's begin among them."""
        begins = self.offsets[vertices]
        ends = self.offsets[vertices + 1]
        return concatenate_ranges(begins, ends), prefix_sums(ends - begins)

    def reduce_runs(self, combine: np.ufunc, value_of: Callable[[Ints, Ints], Ints]) -> Ints:
        """Give each run a value by its start and stop, and combine those of each vertex."""
        results = np.empty(self.size, np.int32)
        for vertices, runs in self._stretches():
            values = value_of(self.starts[runs], self.stops[runs])
            combine.reduceat(values, self.offsets[vertices] - runs.start, out=results[vertices])
        return results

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
        """For every vertex, how many of its closed neighbourhood are flagged as chosen."""
        chosen_before = prefix_sums(chosen, np.int32)

        def chosen_in_each(starts: Ints, stops: Ints) -> Ints:
            return chosen_before.take(stops) - chosen_before.take(starts)

        return self.reduce_runs(np.add, chosen_in_each)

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
        """The subgraph on the vertices that are flagged to keep, renumbered in order."""
        if keep.all():
            return self
        kept_before = prefix_sums(keep)
        kept_count = int(kept_before[-1])
        runs, offsets = self.runs_of(np.flatnonzero(keep))
        owners = np.repeat(np.arange(kept_count), np.diff(offsets))
        start_keys = pair_keys(owners, kept_before[self.starts[runs]])
        stop_keys = pair_keys(owners, kept_before[self.stops[runs]])
        not_empty = stop_keys > start_keys
        return _merge_runs(kept_count, start_keys[not_empty], stop_keys[not_empty])

    def _run_owners(self) -> Ints:
        """(runs,) The vertex to which each run belongs."""
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    def _stretches(self) -> Iterator[tuple[slice, slice]]:
        """Some consecutive vertices at a time, each time with the runs that they own."""
        run_cuts = np.append(np.arange(0, len(self.starts), _RUNS_AT_ONCE), len(self.starts))
        vertex_cuts = distinct(self.offsets.searchsorted(run_cuts))
        for start, stop in itertools.pairwise(vertex_cuts.tolist()):
            yield slice(start, stop), slice(self.offsets[start], self.offsets[stop])

    def _with_runs(self, owners: Ints, starts: Ints, stops: Ints) -> "Graph":
        """This graph, with each starts[i]:stops[i] added to the neighbourhood of owners[i]."""
        all_owners = np.concatenate([self._run_owners(), owners])
        start_keys = pair_keys(all_owners, np.concatenate([self.starts, starts]))
        stop_keys = pair_keys(all_owners, np.concatenate([self.stops, stops]))
        # Both halves are sorted already, which the stable sort exploits.
        start_keys.sort(kind="stable")
        stop_keys.sort(kind="stable")
        return _merge_runs(self.size, start_keys, stop_keys)


def pair_keys(first: Ints, second: Ints | int, out: Ints | None = None) -> Ints:
    """Each pair of vertices as one integer, so that pairs sort by `first` and then by `second`."""
    keys = np.left_shift(first, _SECOND_BITS, out=out, dtype=np.int64)
    keys |= second
    return keys


def second_of(keys: Ints) -> Ints:
    """The second vertex of each pair's key."""
    return keys.astype(np.int32)  # the cast keeps the low 32 bits


def _merge_runs(size: int, start_keys: Ints, stop_keys: Ints) -> Graph:
    """The graph of these runs, with each vertex's fused where they touch or overlap.

    Args:
        size: The number of vertices.
        start_keys: (runs,) The pair key of each run's owner and start, sorted.
        stop_keys: (runs,) The same for the stops, sorted on their own.
    """
    # A fused run ends wherever the next start lies beyond the stop before it.
    is_boundary = np.ones(len(start_keys) + 1, bool)
    np.greater(start_keys[1:], stop_keys[:-1], out=is_boundary[1:-1])
    boundaries = np.flatnonzero(is_boundary)

    fused_start_keys = start_keys.take(boundaries[:-1])
    least_key_by_owner = pair_keys(np.arange(size + 1), 0)
    offsets = fused_start_keys.searchsorted(least_key_by_owner)
    starts = second_of(fused_start_keys)
    stops = second_of(stop_keys.take(boundaries[1:] - 1))
    return Graph(offsets, starts, stops)


# Connected components, found from the runs without listing the edges.


def _group_by_lowest_neighbour(graph: Graph) -> Ints:
    """Each vertex's group, if every vertex joins the group of its lowest neighbour."""
    # Follow lowest neighbours down to a root, twice as many steps in each round.
    root = graph.starts[graph.offsets[:-1]]
    while True:
        root_of_root = root[root]
        if np.array_equal(root_of_root, root):
            break
        root = root_of_root

    is_root = root == np.arange(len(root))
    group_of_root = np.cumsum(is_root, dtype=np.int32) - 1
    return group_of_root[root]


def _links_between_groups(graph: Graph, group: Ints) -> Ints:
    """Enough pairs of groups, as rows, to connect all that the edges connect.

    Each vertex is linked to the first vertex of each of its runs. The rest of a run is linked
    one vertex to the next, which is sound since they all share a neighbour.
    """
    changes_before = prefix_sums(group[:-1] != group[1:], np.int32)
    # Summed from the left, this counts the runs of several groups that hold both v and v + 1.
    mixed_run_steps = np.zeros(len(group) + 1, np.int64)
    link_keys = []
    run_counts = np.diff(graph.offsets)
    for vertices, runs in graph._stretches():
        starts = graph.starts[runs]
        owner_group = np.repeat(group[vertices], run_counts[vertices])
        start_group = group.take(starts)
        crossing = np.flatnonzero(owner_group != start_group)
        link_keys.append(distinct(pair_keys(owner_group[crossing], start_group[crossing])))

        lasts = graph.stops[runs] - 1
        mixed = np.flatnonzero(changes_before.take(lasts) != changes_before.take(starts))
        np.add.at(mixed_run_steps, starts[mixed], 1)
        np.add.at(mixed_run_steps, lasts[mixed], -1)

    linked_to_next = np.flatnonzero(np.cumsum(mixed_run_steps))
    link_keys.append(pair_keys(group[linked_to_next], group[linked_to_next + 1]))
    links = distinct(np.concatenate(link_keys))
    return np.column_stack([links >> _SECOND_BITS, second_of(links)])


# Graphs from blocks, and from batches of edges.


def joined_by_block(sorted_blocks: Ints) -> Graph:
    """The graph of vertices with these block numbers, among which ANY_BLOCK comes first."""
    is_in_any = sorted_blocks == ANY_BLOCK
    any_count = int(is_in_any.sum())
    block_starts, block_stops = equal_ranges(sorted_blocks, sorted_blocks)
    block_stops[is_in_any] = len(sorted_blocks)
    # Runs that touch must be one run, as the first block's and that of ANY_BLOCK do.
    block_starts[block_starts == any_count] = 0

    has_two_runs = (block_starts > 0) & (any_count > 0)
    offsets = prefix_sums(1 + has_two_runs)
    starts = np.zeros(offsets[-1], np.int32)
    stops = np.full(offsets[-1], any_count, np.int32)
    last_runs = offsets[1:] - 1
    starts[last_runs] = block_starts
    stops[last_runs] = block_stops
    return Graph(offsets, starts, stops)


class _Batch(NamedTuple):
    """Some edges, each from its earlier vertex to its later one."""

    earlier: Ints
    later: Ints
    least_earlier: int
    greatest_earlier: int


def assemble(size: int, batches: list[tuple[Ints, Ints]], run: Run) -> Graph:
    """Cut the vertices where no edge crosses, and build each part on its own, in threads.

    Args:
        size: The number of vertices.
        batches: Edges, as pairs of arrays of their two ends. The list is emptied, to free them.
        run: Gives the threads.
    """
    oriented = [_oriented(first, second) for first, second in batches if len(first)]
    batches.clear()
    spans = itertools.pairwise(_cuts(size, oriented))
    parts = run.map(lambda span: _part_of_graph(oriented, *span), spans)
    return Graph.side_by_side(list(parts))


def _oriented(first: Ints, second: Ints) -> _Batch:
    earlier = np.minimum(first, second)
    later = np.maximum(first, second)
    return _Batch(earlier, later, int(earlier.min()), int(earlier.max()))


def _cuts(size: int, batches: list[_Batch]) -> list[int]:
    """The bounds of the parts, from 0 to `size`. No edge joins two parts."""
    farthest_neighbour = np.arange(size, dtype=np.int32)
    edges_from = np.zeros(size, np.int64)
    for batch in batches:
        np.maximum.at(farthest_neighbour, batch.earlier, batch.later)
        np.add.at(edges_from, batch.earlier, 1)

    # A part can end at a vertex if no edge from there or before reaches past it.
    farthest_so_far = np.maximum.accumulate(farthest_neighbour)
    possible_ends = np.flatnonzero(farthest_so_far == np.arange(size))

    # It does end there if the next possible end would complete another full load of edges.
    edges_so_far = np.cumsum(edges_from)[possible_ends]
    full_loads = edges_so_far // _EDGES_AT_ONCE
    ends = possible_ends[np.flatnonzero(np.diff(full_loads))]
    inner_cuts = (ends + 1).tolist()
    return sorted({0, *inner_cuts, size})


def _part_of_graph(batches: list[_Batch], start: int, stop: int) -> Graph:
    """The graph on the vertices start:stop, which no edge leaves, renumbered from 0."""
    no_vertices: Ints = np.empty(0, np.int32)
    earlier_ends = [no_vertices]
    later_ends = [no_vertices]
    for batch in batches:
        if batch.least_earlier >= stop or batch.greatest_earlier < start:
            continue
        earlier = batch.earlier
        later = batch.later
        if batch.least_earlier < start or batch.greatest_earlier >= stop:
            inside = (earlier >= start) & (earlier < stop)
            earlier = earlier[inside]
            later = later[inside]
        earlier_ends.append(earlier - start)
        later_ends.append(later - start)
    return Graph.from_edges(stop - start, np.concatenate(earlier_ends), np.concatenate(later_ends))


# Export, to igraph and as GraphML.


@dataclass(frozen=True)
class LabelledGraph:
    """A graph with attributes on its vertices."""

    graph: Graph
    attributes: pl.DataFrame  # a row for each vertex

    def as_igraph(self) -> "igraph.Graph":
        """The graph with every edge listed, and a vertex attribute for each column."""
        import igraph

        edge_count = self.graph.edge_count
        if edge_count > _MOST_EDGES:
            raise LimitError(
                f"the graph has {edge_count:,} edges, and at most {_MOST_EDGES:,} are listed. "
                "Leave out --graph-out; the table's ld_component and ld_degree describe the graph."
            )
        attributes = self.attributes.to_dict(as_series=False)
        return igraph.Graph(self.graph.size, self.graph.edges(), vertex_attrs=attributes)

    def write_graphml(self, file: BinaryIO) -> None:
        import igraph

        writable = LabelledGraph(self.graph, _fit_for_graphml(self.attributes))
        # igraph writes only to a plain file, and `file` may compress.
        with tempfile.TemporaryFile() as plain:
            # igraph does not notice if its last write fails, so the file's end must tell.
            with suppress(igraph.InternalError):
                writable.as_igraph().write_graphml(plain)
            size = plain.seek(0, os.SEEK_END)
            plain.seek(max(size - len(_END_OF_GRAPHML), 0))
            if plain.read() != _END_OF_GRAPHML:
                raise OSError(f"its draft in TMPDIR ({tempfile.gettempdir()}) was cut short")
            plain.seek(0)
            shutil.copyfileobj(plain, file)


def _fit_for_graphml(attributes: pl.DataFrame) -> pl.DataFrame:
    """The attributes with no nulls, and no characters that XML forbids."""
    text = pl.col(pl.String).fill_null("")
    clean_text = text.str.replace_all(_NOT_IN_XML, _REPLACEMENT_CHARACTER)

    # An unknown value should be left out. igraph does that only for NaN, so booleans and integers
    # with nulls become floats.
    with_unknowns = []
    for column in attributes:
        if column.dtype != pl.String and column.has_nulls():
            with_unknowns.append(column.name)
    numbers = pl.col(with_unknowns).cast(pl.Float64).fill_null(math.nan)
    return attributes.with_columns(clean_text, numbers)
