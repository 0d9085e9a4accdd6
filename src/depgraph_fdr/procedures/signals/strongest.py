"""The strongest candidate among each vertex's neighbours, or within a distance of it.

Both are minima of ranks over ranges, so no pair of vertices is ever listed.
"""

import itertools

import numpy as np

from depgraph_fdr.procedures.signals.inputs import SITES_PER_CHROMOSOME, Candidates
from depgraph_fdr.runtime.arrays import Ints, distinct

# Few enough that the temporary arrays stay in the processor's cache.
_RUNS_AT_ONCE = 1 << 16
# Chromosomes are laid out so far apart that no window reaches from one to the next.
_CHROMOSOME_STRIDE = 4 * SITES_PER_CHROMOSOME
_LARGEST_POSITION = np.iinfo(np.int32).max


class RangeMinima:
    """The least of values[start:stop], in constant time for each range (a sparse table)."""

    def __init__(self, values: Ints) -> None:
        self._size = len(values)
        # Row k has, at each start, the least of the 2**k values from there on.
        row_count = max(self._size.bit_length(), 1)
        table = np.empty((row_count, self._size), np.int32)
        table[0] = values
        for row in range(1, row_count):
            half = 2 ** (row - 1)
            start_count = self._size - 2 * half + 1
            left = table[row - 1, :start_count]
            right = table[row - 1, half : half + start_count]
            np.minimum(left, right, out=table[row, :start_count])
        self._table = table.ravel()

        # A range is covered by two stretches of the largest power of two that fits in it.
        lengths = np.arange(self._size + 1)
        rows = np.maximum(np.frexp(lengths)[1].astype(np.int64) - 1, 0)
        self._left_shift = rows * self._size
        self._right_shift = self._left_shift - 2**rows

    def over(self, starts: Ints, stops: Ints) -> Ints:
        """The minimum of each range. None may be empty."""
        lengths = stops - starts
        left = self._table.take(starts + self._left_shift.take(lengths))
        right = self._table.take(stops + self._right_shift.take(lengths))
        minima: Ints = np.minimum(left, right)
        return minima


class Layout:
    """The candidates along one line, chromosome after chromosome.

    Attributes:
        coordinates: Each vertex's point on the line. On one chromosome they differ as the
            positions do. A vertex with no position lies far from all others.
        order: The vertices by coordinate.
    """

    def __init__(self, candidates: Candidates) -> None:
        has_position = candidates.positions > 0
        own_stretch = candidates.size + np.arange(candidates.size)
        stretches = np.where(has_position, candidates.chromosomes, own_stretch)
        self.coordinates: Ints = stretches * _CHROMOSOME_STRIDE + candidates.positions
        self.order: Ints = np.argsort(self.coordinates, kind="stable")
        self._ordered_coordinates = self.coordinates[self.order]
        self._least_ranks = RangeMinima(candidates.ranks[self.order])
        self._strongest_first = candidates.strongest_first

    def windows(self, vertices: Ints, distance: float) -> tuple[Ints, Ints]:
        """Where in `order` those within this distance of each vertex start and stop."""
        reach = whole_base_pairs(distance)
        centres = self.coordinates[vertices]
        starts = self._ordered_coordinates.searchsorted(centres - reach, "left")
        stops = self._ordered_coordinates.searchsorted(centres + reach, "right")
        return starts, stops

    def strongest_within(self, vertices: Ints, distance: float) -> Ints:
        """For each of these vertices, the strongest within this distance, which may be itself."""
        starts, stops = self.windows(vertices, distance)
        return self._strongest_first[self._least_ranks.over(starts, stops)]


def whole_base_pairs(distance: float) -> int:
    """The distance as an integer. An infinite one becomes one that spans any chromosome."""
    return int(min(distance, _LARGEST_POSITION))


def strongest_neighbours(candidates: Candidates) -> Ints:
    """For each vertex, the strongest of itself and its neighbours on its own chromosome."""
    graph = candidates.graph
    least_ranks = RangeMinima(candidates.ranks)
    best_ranks = np.empty(graph.size, np.int64)
    batch_starts = np.arange(0, len(graph.starts), _RUNS_AT_ONCE)
    cuts = distinct(np.append(graph.offsets.searchsorted(batch_starts), graph.size))
    for first, stop in itertools.pairwise(cuts.tolist()):
        runs = slice(graph.offsets[first], graph.offsets[stop])
        best_of_runs = least_ranks.over(graph.starts[runs], graph.stops[runs])
        first_runs = graph.offsets[first:stop] - graph.offsets[first]
        best_ranks[first:stop] = np.minimum.reduceat(best_of_runs, first_runs)
    strongest = candidates.strongest_first[best_ranks]

    # Edges seldom leave a chromosome, so the slower search is kept for the vertices that need it.
    strayed = np.flatnonzero(candidates.chromosomes[strongest] != candidates.chromosomes)
    if len(strayed):
        strongest[strayed] = _strongest_on_own_chromosome(candidates, strayed)
    return strongest


def _strongest_on_own_chromosome(candidates: Candidates, vertices: Ints) -> Ints:
    """`strongest_neighbours` for these vertices, with each run cut down to one chromosome."""
    graph = candidates.graph
    # Sorted by chromosome and then by vertex, a run's members on one chromosome are a range again.
    origins = candidates.chromosomes * graph.size
    keys = origins + np.arange(graph.size)
    order = np.argsort(keys)
    ordered_keys = keys[order]

    runs, offsets = graph.runs_of(vertices)
    run_origins = np.repeat(origins[vertices], np.diff(offsets))
    starts = ordered_keys.searchsorted(run_origins + graph.starts[runs])
    stops = ordered_keys.searchsorted(run_origins + graph.stops[runs])

    filled = stops > starts
    least_ranks = RangeMinima(candidates.ranks[order])
    best_of_runs = np.full(len(runs), graph.size)
    best_of_runs[filled] = least_ranks.over(starts[filled], stops[filled])
    return candidates.strongest_first[np.minimum.reduceat(best_of_runs, offsets[:-1])]
