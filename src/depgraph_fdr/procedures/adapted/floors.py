"""Lower bounds that hold under every mask of a given size.

A mask's size is two numbers: what it takes from the base set, and what it takes from the support.
A table has a row for each value of GRID as the first, and a column for each value of the second.
Its last row and column stand for all beyond them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from depgraph_fdr.procedures.adapted.masks import Overlap
from depgraph_fdr.runtime.arrays import Bools, Ints

# Every number up to 16, and then steps of a quarter, to beyond the size of any graph.
GRID = np.concatenate([np.arange(16), np.ceil(16 * 1.25 ** np.arange(90)).astype(np.int64)])


class Shape(NamedTuple):
    rows: int
    columns: int


def row_of(base_lost: Ints | int) -> Ints:
    """The row for a loss from the base set. It is rounded up, which only loosens a bound (B1)."""
    return GRID.searchsorted(np.asarray(base_lost))


def base_losses(rows: int) -> Ints:
    """The loss from the base set that each of the first rows stands for."""
    return GRID[:rows]


def shape_for(base_lost: int, support_lost: int) -> Shape:
    """The smallest table that has an entry for a mask of this size."""
    return Shape(int(row_of(base_lost)) + 1, support_lost + 1)


def step_up_floors(at_most: Ints, losses: Ints) -> Ints:
    """(B2) For each loss, the largest r with at_most[r] - loss ≥ r; or 0 if there is none.

    `at_most[r]` is the number of levels up to r.
    """
    slack = at_most - np.arange(len(at_most))
    best_slack_from_top = np.maximum.accumulate(slack[::-1])
    steps_from_top = best_slack_from_top.searchsorted(losses)
    return np.maximum(len(at_most) - 1 - steps_from_top, 0)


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
        rows = row_of(base_lost + self._base.around[vertices])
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
            distinct_rows = np.minimum(row_of(base_lost + own_base), row_count - 1)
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
        base_lost = int(GRID[rows - 1])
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
