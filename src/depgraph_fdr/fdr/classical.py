"""BH and the other procedures that use no graph, adjusted p-values, and BH's worst case.

Each procedure takes p-values, with NaN for what was not tested, the number m of all tests, and
alpha. It returns its rejections as sorted indices into the p-values.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, first_of_each
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.levels import TOLERANCE, harmonic, step_up_count, to_levels
from depgraph_fdr.runtime import Deadline

_AT_ONCE = 1 << 17  # p-values; few enough that temporary arrays stay in the processor's cache
_MOST_BUCKETS = 1 << 21  # 8 MB


def bh(p: Floats, m: int, alpha: float) -> Ints:
    """Benjamini and Hochberg's step-up procedure."""
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    return rows[levels <= step_up_count(levels)]


def by(p: Floats, m: int, alpha: float) -> Ints:
    """Benjamini and Yekutieli's correction of BH for any dependence."""
    return bh(p, m, alpha / harmonic(max(m, 1)))


def bonferroni(p: Floats, m: int, alpha: float) -> Ints:
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    return rows[levels == 1]


def bh_stepdown(p: Floats, m: int, alpha: float) -> Ints:
    """BH's thresholds, but it stops at the first p-value that fails its own."""
    rows, levels = _levels_up_to_alpha(p, m, alpha)
    failing = np.flatnonzero(np.sort(levels) > np.arange(1, len(levels) + 1))
    count = failing[0] if len(failing) else len(levels)
    return rows[levels <= count]


def ebh(p: Floats, m: int, alpha: float) -> Ints:
    """e-BH on the e-values 1 / (2√p), boosted by √(2 / alpha)."""
    return bh(2 * np.sqrt(p), m, math.sqrt(2 * alpha))


def _levels_up_to_alpha(p: Floats, m: int, alpha: float) -> tuple[Ints, Ints]:
    """The rows with p up to alpha, which alone can be rejected, and their levels."""
    rows = np.flatnonzero(p <= alpha * (1 + 2 * TOLERANCE))
    return rows, to_levels(p[rows], m, alpha)


# BH-adjusted p-values.


class AdjustedBH:
    """BH's adjusted p-value as a step function of p, with far fewer steps than there are tests.

    Attributes:
        values: The adjusted value of each step. The last is NaN.
    """

    def __init__(self, p: Floats, m: int) -> None:
        """`p` is NaN for a row that is not tested, and `m` is the number of tests."""
        self._starts, self.values = _adjustment_steps(p, m)

        # A binary search for every row would cost more than writing the row. So 0 to 1 is cut
        # into equal buckets, two to four for each step, and each knows the step at its start.
        # Their number is a power of two, so that no rounding puts a p-value in the wrong one.
        wanted_buckets = 2 ** (len(self._starts).bit_length() + 1)
        self._bucket_count = min(wanted_buckets, _MOST_BUCKETS)
        bucket_starts = np.arange(self._bucket_count + 1) / self._bucket_count
        steps = self._starts.searchsorted(bucket_starts, "right") - 1
        self._step_by_bucket = np.maximum(steps, 0).astype(np.int32)

    def __call__(self, p: Floats) -> Floats:
        """The adjusted values of p-values that are among the tests. NaN stays NaN."""
        return self.values.take(self.steps_of(p))

    def steps_of(self, p: Floats) -> Ints:
        """For each of these p-values, its index into `values`."""
        missing = np.isnan(p)
        last_step = len(self.values) - 1
        if missing.all():
            return np.full(len(p), last_step, np.int32)
        known = np.where(missing, 0, p)
        starts = self._starts
        buckets = (known * self._bucket_count).astype(np.int64)
        step = self._step_by_bucket.take(buckets)

        # Most p-values are on their bucket's first step or the next. The rest are searched for.
        is_past_first = starts.take(step + 1) <= known
        step += is_past_first
        further_on = np.flatnonzero(starts.take(step + 1) <= known)
        step[further_on] = starts.searchsorted(known[further_on], "right") - 1
        step[missing] = last_step
        return step


def _adjustment_steps(p: Floats, m: int) -> tuple[Floats, Floats]:
    """The p-value at which each step starts, and the step's adjusted value.

    The adjusted value of a p-value is the least p * m / rank at its own rank or a later one.
    The last step starts at infinity, so that every p-value's step has one after it.
    """
    # On some processors numpy sorts far more slowly than polars, which also puts NaN last.
    ordered = pl.Series(p).sort().to_numpy()
    ordered = ordered[: ordered.searchsorted(np.inf)]

    # The parts are made from the largest p-values down, and turned round at the end.
    starts = [np.array([np.inf])]
    values = [np.array([np.nan])]
    least_later = 1.0
    for first in reversed(range(0, len(ordered), _AT_ONCE)):
        part = ordered[first : first + _AT_ONCE]
        ranks = np.arange(first + 1.0, first + len(part) + 1)
        scaled = np.minimum(part * (m / ranks), least_later)
        adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
        least_later = adjusted[0]
        begins_step = first_of_each(adjusted)
        starts.append(part[begins_step])
        values.append(adjusted[begins_step])
    return np.concatenate(starts[::-1]), np.concatenate(values[::-1])


# Bounds on the worst FDR that plain BH can have under a graph, and BYgraph, which inverts one.


@dataclass
class GraphShape:
    """All that the bounds need of a whole graph, which can so be read a part at a time."""

    # How many vertices have each degree.
    degrees: Counter[int] = field(default_factory=Counter)
    # How many cliques have each size, in a partition of the vertices into cliques.
    cliques: Counter[int] = field(default_factory=Counter)

    def add(self, part: Graph, deadline: Deadline) -> "GraphShape":
        """Count in a part that has no edge to any other. Returns this same shape."""
        degrees, counts = np.unique(part.degrees, return_counts=True)
        for degree, count in zip(degrees.tolist(), counts.tolist(), strict=True):
            self.degrees[degree] += count
        self.cliques.update(_clique_partition_sizes(part, deadline))
        return self

    @property
    def m(self) -> int:
        """The number of vertices, which is the number of tests."""
        return self.degrees.total()

    @property
    def edges(self) -> int:
        edge_ends = sum(degree * count for degree, count in self.degrees.items())
        return edge_ends // 2

    @property
    def largest_alpha(self) -> float:
        """The lower bound holds for alpha below this."""
        largest = max(self.cliques)
        return self.m / (largest * harmonic(largest))

    def lower_bound(self, alpha: float) -> float | None:
        """An FDR that BH at alpha reaches for some p-values that obey the graph.

        In that worst case all hypotheses are null, and each clique independently has some chance
        of causing a rejection. The result is None where alpha is too large for the construction.
        """
        if alpha >= self.largest_alpha:
            return None
        m = self.m
        log_chances_of_none = []
        for size, count in self.cliques.items():
            chance = alpha * size * harmonic(size) / m
            if chance >= 1:  # by rounding, just under largest_alpha
                return 1.0
            log_chances_of_none.append(count * math.log1p(-chance))
        return -math.expm1(math.fsum(log_chances_of_none))

    def upper_bound(self, alpha: float) -> float:
        """An FDR that BH at alpha exceeds for no p-values that obey the graph."""
        m = self.m
        inflations = [count * _inflation(degree, m) for degree, count in self.degrees.items()]
        return alpha / m * math.fsum(inflations)

    def bygraph_alpha(self, alpha: float) -> float:
        """The largest alpha for BH at which the lower bound is at most this one."""
        low = 0.0
        high = self.largest_alpha
        while True:
            middle = (low + high) / 2
            if not low < middle < high:  # no float lies between them
                return low
            bound = self.lower_bound(middle)
            if bound is not None and bound <= alpha:
                low = middle
            else:
                high = middle


def _inflation(degree: int, m: int) -> float:
    """The factor by which a test of this degree may exceed alpha / m, its share of the FDR."""
    if degree == 0:
        return 1
    return 1 - degree * math.expm1(-math.log(m) / degree)


def _clique_partition_sizes(graph: Graph, deadline: Deadline) -> list[int]:
    """The sizes in a greedy partition into cliques, in vertex order. Blocks come out whole."""
    has_one_run_each = len(graph.starts) == graph.size
    if has_one_run_each:
        return _sizes_of_consecutive_cliques(graph)
    sizes = []
    is_free = np.ones(graph.size, bool)
    for vertex in range(graph.size):
        if not is_free[vertex]:
            continue
        deadline.check()
        around = graph.neighbourhood(vertex)
        clique = _greedy_clique(graph, around[is_free[around]])
        is_free[clique] = False
        sizes.append(len(clique))
    return sizes


def _sizes_of_consecutive_cliques(graph: Graph) -> list[int]:
    """Where each neighbourhood is one run, a vertex and its later neighbours are a clique."""
    sizes = []
    start = 0
    while start < graph.size:
        stop = int(graph.stops[start])
        sizes.append(stop - start)
        start = stop
    return sizes


def _greedy_clique(graph: Graph, candidates: Ints) -> list[int]:
    """Take the first candidate and keep only its neighbours, until none is left."""
    clique = []
    while len(candidates):
        member = int(candidates[0])
        clique.append(member)
        others = candidates[1:]
        starts, stops = graph.runs(member)
        # A vertex lies in a run if more runs have started than have stopped by then.
        is_neighbour = starts.searchsorted(others, "right") > stops.searchsorted(others, "right")
        candidates = others[is_neighbour]
    return clique
