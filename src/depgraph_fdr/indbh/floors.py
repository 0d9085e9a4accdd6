"""Masks, what is known of the rejections under one, and floors that hold under all of a size.

A mask is a set of vertices whose p-values are taken to be 1. Its size is two numbers: what it takes
from the base set, and what it takes from the support. A table of floors has a row for each value of
_GRID as the first, and a column for each value of the second. Its last row and column stand for all
beyond them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, first_of_each
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import Effort

# Each procedure from IndBH to SU has a number, in the order of (B1). IndBH(k) has k, and the limits
# have numbers past any k that can be named.
STEP_UP_LIMIT = 10**10  # IndBH(∞)
STEP_DOWN_LIMIT = 10**11  # SU

# Every number up to 16, and then steps of a quarter, to beyond the size of any graph.
_GRID = np.concatenate([np.arange(16), np.ceil(16 * 1.25 ** np.arange(90)).astype(np.int64)])

# Whether to stop, given the numbers of proven and of possible rejections.
Enough = Callable[[int, int], bool]


@dataclass(frozen=True)
class Mask:
    """Masks with the same vertices are equal, however they were made."""

    key: bytes = b""  # the sorted vertices, in a form that can be hashed
    # A subset. What is ruled out under it is ruled out here too (B1).
    parent: "Mask | None" = field(default=None, compare=False)
    # The vertices around which it was made.
    centres: tuple[int, ...] = field(default=(), compare=False)

    @property
    def vertices(self) -> Ints:
        return np.frombuffer(self.key, np.int32)

    def plus(self, centre: int, vertices: Ints) -> "Mask":
        """This mask with some more vertices, which are masked on account of `centre`."""
        key = merged(self.vertices, vertices).tobytes()
        return Mask(key, self, (*self.centres, centre))

    def around(self, graph: Graph, centre: int) -> "Mask":
        """This mask with a vertex and its neighbours."""
        return self.plus(centre, graph.neighbourhood(centre))

    def among(self, chosen: Bools) -> Ints:
        """The masked vertices that are chosen, sorted. `chosen` has a flag for every vertex."""
        vertices = self.vertices
        return vertices.compress(chosen.take(vertices))

    def within(self, chosen: Bools) -> "Mask":
        """This mask trimmed to the chosen vertices (B6)."""
        parent = None
        if self.parent is not None:
            parent = self.parent.within(chosen)
        return Mask(self.among(chosen).tobytes(), parent, self.centres)


NO_MASK = Mask()


@dataclass(frozen=True)
class Overlap:
    """A set of vertices, by whose overlap with a mask that mask is measured."""

    members: Bools
    around: Ints  # for each vertex j, how many of the members are in N[j]

    @staticmethod
    def of(graph: Graph, members: Bools) -> "Overlap":
        return Overlap(members, graph.count_around(members))

    @staticmethod
    def empty(size: int) -> "Overlap":
        return Overlap(np.zeros(size, bool), np.zeros(size, np.int32))

    @property
    def member_count(self) -> int:
        return int(np.count_nonzero(self.members))


def merged(first: Ints, second: Ints) -> Ints:
    """The sorted union of two arrays. It is quickest if each is sorted already."""
    both = np.concatenate([first, second], dtype=np.int32)
    both.sort(kind="stable")
    return both[first_of_each(both)]


# What is known under one mask.


class Bounds(NamedTuple):
    """Two flags for each vertex. The exact rejections lie between the two sets."""

    proven: Bools
    possible: Bools


@dataclass(frozen=True)
class Budget:
    """How far one pass may go before it answers "not known"."""

    effort: Effort  # on hard pieces
    depth: float = math.inf  # of the recursion

    def deeper(self) -> "Budget":
        """What is left one step further into the recursion."""
        return Budget(self.effort, self.depth - 1)

    def covers(self, other: "Budget") -> bool:
        return self.effort >= other.effort and self.depth >= other.depth


@dataclass
class Decisions:
    """Each of a procedure's candidates is proven, open or ruled out."""

    proven: int  # how many; they are the candidates that are in neither list below
    open: dict[int, None]  # an ordered set, with the likeliest to be rejected first
    ruled_out: Ints  # masked, or known not to be rejected; sorted
    tried: dict[int, Budget] = field(default_factory=dict)  # in vain, by vertex
    tried_together: bool = False  # whether `Procedure.decide_together` has had its turn

    @property
    def possible(self) -> int:
        return self.proven + len(self.open)

    @property
    def open_vertices(self) -> Ints:
        return np.fromiter(self.open, np.int64, len(self.open))

    def reaches(self, count: int) -> bool | None:
        """Are there at least so many rejections? None while that depends on the open vertices."""
        if self.proven >= count:
            return True
        if self.possible < count:
            return False
        return None

    def is_worth_trying(self, vertex: int, budget: Budget) -> bool:
        """Whether the vertex is open, and was not tried with as large a budget."""
        if vertex not in self.open:
            return False
        tried = self.tried.get(vertex)
        return tried is None or not tried.covers(budget)

    def record(self, vertices: Ints, rejected: bool) -> None:
        """Record the same decision for some open vertices."""
        for vertex in vertices.tolist():
            del self.open[vertex]
        if rejected:
            self.proven += len(vertices)
        else:
            self.ruled_out = merged(self.ruled_out, vertices)

    def record_each(self, vertices: Ints, is_rejected: Bools) -> None:
        """Record a decision for each of some open vertices."""
        self.record(vertices[is_rejected], True)
        self.record(vertices[~is_rejected], False)

    def learn(self, bounds: Bounds) -> None:
        """Decide the open vertices that these bounds decide."""
        vertices = self.open_vertices
        self.record(vertices[bounds.proven[vertices]], True)
        self.record(vertices[~bounds.possible[vertices]], False)


# Floors.


class Shape(NamedTuple):
    rows: int
    columns: int


class Floors:
    """One procedure's tables, which grow as larger masks are asked about."""

    def __init__(
        self,
        levels: Ints,
        candidates: Bools,
        base: Overlap,
        support: Overlap,
        tabulate: Callable[[Shape], Ints],
    ) -> None:
        """The first four are the procedure's, as in `Procedure`.

        `tabulate` makes a table of floors on a vertex's threshold, by the size of the mask once
        that vertex's neighbourhood is added to it.
        """
        self._levels = levels
        self._candidates = np.flatnonzero(candidates)
        self._base = base
        self._support = support
        self._tabulate = tabulate

        self._covered = Shape(0, 0)  # the sizes of mask that the tables serve so far
        self._thresholds: Ints = np.zeros(self._covered, np.int64)
        self._counts: Ints = np.zeros(self._covered, np.int64)
        self._at_risk = self._candidates  # those that such a mask may cost

    def thresholds(self, vertices: Ints, base_lost: int, support_lost: Ints | int) -> Ints:
        """Floors on these vertices' thresholds, under a mask of a size that is covered."""
        row_count, column_count = self._thresholds.shape
        rows = _row_of(base_lost + self._base.around[vertices])
        columns = support_lost + self._support.around[vertices]
        rows = np.minimum(rows, row_count - 1)
        columns = np.minimum(columns, column_count - 1)
        return self._thresholds[rows, columns]

    def unsure(self, base_lost: int, support_lost: int) -> Ints:
        """The candidates that a mask of this size may cost."""
        self._cover(shape_for(base_lost, support_lost))
        return self._above_floors(self._at_risk, base_lost, support_lost)

    def counts(self, shape: Shape) -> Ints:
        """A table of floors on the number of rejections.

        Here a column must also cover what a mask takes from the candidates.
        """
        self._cover(shape)
        if self._counts.shape != self._covered:
            self._counts = self.sure_counts(self._thresholds, self._at_risk, self._covered)
        return self._counts[: shape.rows, : shape.columns]

    def sure_counts(self, thresholds: Ints, at_risk: Ints, shape: Shape) -> Ints:
        """(B3) A table of how many candidates are rejected under any mask of each size.

        Args:
            thresholds: A table of floors on the threshold.
            at_risk: The candidates that need checking. All others are taken to pass.
            shape: That of the result.
        """
        # By loss from the base set and then by falling level, so that the searches below ascend.
        level_range = len(self._levels) + 3.0
        order = np.argsort(self._base.around[at_risk] * level_range - self._levels[at_risk])
        at_risk = at_risk[order]
        levels = self._levels[at_risk]
        own_support = self._support.around[at_risk]
        own_base, repeats = np.unique(self._base.around[at_risk], return_counts=True)

        # Each row descends, so these keys ascend through the table, and one search serves all rows.
        row_count, column_count = thresholds.shape
        stride = int(max(thresholds.max(), levels.max(initial=0))) + 1
        keys = (np.arange(row_count)[:, None] * stride - thresholds).ravel()

        width = shape.columns
        unmasked = len(self._candidates) - np.arange(width)
        counts = np.empty(shape, np.int64)
        for index, base_lost in enumerate(base_losses(shape.rows)):
            distinct_rows = np.minimum(_row_of(base_lost + own_base), row_count - 1)
            rows = np.repeat(distinct_rows, repeats)
            passing_columns = keys.searchsorted(rows * stride - levels, "right")
            passing_columns -= rows * column_count

            # The least loss from the support at which each vertex is no longer sure.
            first_unsure = np.clip(passing_columns - own_support, 0, width)
            first_unsure[passing_columns == column_count] = width
            newly_unsure = np.bincount(first_unsure, minlength=width + 1)[:width]
            counts[index] = unmasked - np.cumsum(newly_unsure)
        return np.maximum(counts, 0, out=counts)

    def _above_floors(self, vertices: Ints, base_lost: int, support_lost: int) -> Ints:
        floors = self.thresholds(vertices, base_lost, support_lost)
        return vertices[self._levels[vertices] > floors]

    def _cover(self, shape: Shape) -> None:
        """Make the tables serve masks up to this size."""
        rows, columns = self._covered
        if shape.rows <= rows and shape.columns <= columns:
            return
        rows = max(shape.rows, rows)
        if shape.columns > columns:
            columns = max(shape.columns, 2 * columns)  # doubling keeps the rebuilds few
        base_lost = int(_GRID[rows - 1])
        support_lost = columns - 1

        most_base = self._with_a_neighbourhood(self._base, base_lost)
        most_support = self._with_a_neighbourhood(self._support, support_lost)
        self._thresholds = self._tabulate(shape_for(most_base, most_support))

        lowest_floor = self._thresholds[-1, -1]
        doubtful = self._candidates[self._levels[self._candidates] > lowest_floor]
        self._at_risk = self._above_floors(doubtful, base_lost, support_lost)
        self._covered = Shape(rows, columns)

    def _with_a_neighbourhood(self, overlap: Overlap, lost: int) -> int:
        """The most that a mask takes from a set, once a candidate's neighbourhood is added."""
        largest = int(overlap.around[self._candidates].max(initial=0))
        return min(lost + largest, overlap.member_count)


def step_up_floors(at_most: Ints, losses: Ints) -> Ints:
    """(B2) For each loss, the largest r with at_most[r] - loss ≥ r; or 0 if there is none.

    `at_most[r]` is the number of levels up to r.
    """
    slack = at_most - np.arange(len(at_most))
    best_slack_from_top = np.maximum.accumulate(slack[::-1])
    steps_from_top = best_slack_from_top.searchsorted(losses)
    return np.maximum(len(at_most) - 1 - steps_from_top, 0)


def shape_for(base_lost: int, support_lost: int) -> Shape:
    """The smallest table that has an entry for a mask of this size."""
    return Shape(int(_row_of(base_lost)) + 1, support_lost + 1)


def base_losses(rows: int) -> Ints:
    """The loss from the base set that each of the first rows stands for."""
    return _GRID[:rows]


def _row_of(base_lost: Ints | int) -> Ints:
    """The row for a loss from the base set. It is rounded up, which only loosens a bound (B1)."""
    return _GRID.searchsorted(np.asarray(base_lost))
