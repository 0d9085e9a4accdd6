"""Lower bounds that hold under every mask of a given size.

A table has a row for each number of GRID that a mask takes from the base set, and a column for each number that it
takes from the support. Its last row and column stand for all beyond them.
"""

from collections.abc import Callable

import numpy as np

from depgraph_fdr.procedures.adapted.masks import Overlap
from depgraph_fdr.runtime.arrays import Bools, Ints

# Exact while small, then in steps of a quarter.
GRID = np.concatenate([np.arange(16), np.ceil(16 * 1.25 ** np.arange(90)).astype(np.int64)])
Shape = tuple[int, int]


def row_of(base_lost: Ints | int) -> Ints:
    """Rounded up, which only loosens a bound (B1)."""
    return GRID.searchsorted(np.asarray(base_lost))


def step_up_floors(at_most: Ints, losses: Ints) -> Ints:
    """(B2) For each loss, the largest r with at_most[r] - loss ≥ r; or 0."""
    slack_from_top = np.maximum.accumulate((at_most - np.arange(len(at_most)))[::-1])
    return np.maximum(len(at_most) - 1 - slack_from_top.searchsorted(losses), 0)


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
        self._levels, self._base, self._support = levels, base, support
        self._candidates = np.flatnonzero(candidates)
        self._tabulate = (
            tabulate  # floors on the threshold, by the size of the mask with a vertex's own added
        )
        self._shape = (0, 0)
        self._thresholds = self._counts = np.zeros((0, 0), np.int64)
        self._at_risk = self._candidates  # those that a mask within `_shape` may cost

    def thresholds(self, vertices: Ints, base_lost: int, support_lost: Ints | int) -> Ints:
        rows, columns = self._thresholds.shape
        row, column = (
            row_of(base_lost + self._base.own[vertices]),
            support_lost + self._support.own[vertices],
        )
        return self._thresholds[np.minimum(row, rows - 1), np.minimum(column, columns - 1)]

    def unsure(self, base_lost: int, support_lost: int) -> Ints:
        """The candidates that a mask of this size may cost."""
        self._cover((int(row_of(base_lost)) + 1, support_lost + 1))
        return self._at_risk[
            self._levels[self._at_risk] > self.thresholds(self._at_risk, base_lost, support_lost)
        ]

    def counts(self, shape: Shape) -> Ints:
        """Floors on the number of rejections. A column must also cover what a mask takes from the candidates."""
        self._cover(shape)
        if self._counts.shape != self._shape:
            self._counts = self.survivors(self._thresholds, self._at_risk, self._shape)
        return self._counts[: shape[0], : shape[1]]

    def survivors(self, thresholds: Ints, at_risk: Ints, shape: Shape) -> Ints:
        """(B3) How many candidates are rejected under any mask of each size. Only those at risk need checking."""
        at_risk = at_risk[
            np.argsort(self._base.own[at_risk] * (len(self._levels) + 3.0) - self._levels[at_risk])
        ]
        levels, support_own = (
            self._levels[at_risk],
            self._support.own[at_risk],
        )  # in the order of the search below
        base_own, repeats = np.unique(self._base.own[at_risk], return_counts=True)
        (rows, columns), width = thresholds.shape, shape[1]
        # Each row descends, so this key ascends through the whole table, and one search serves all rows.
        stride = int(max(thresholds.max(), levels.max(initial=0))) + 1
        keys = (np.arange(rows)[:, None] * stride - thresholds).ravel()
        counts = np.empty(shape, np.int64)
        for index in range(shape[0]):
            row = np.repeat(np.minimum(row_of(GRID[index] + base_own), rows - 1), repeats)
            passing = keys.searchsorted(row * stride - levels, "right") - row * columns
            lasts = np.where(passing == columns, width, np.clip(passing - support_own, 0, width))
            fallen = np.cumsum(np.bincount(lasts, minlength=width + 1))[:width]
            counts[index] = len(self._candidates) - fallen - np.arange(width)
        return np.maximum(counts, 0, out=counts)

    def _cover(self, shape: Shape) -> None:
        if shape[0] <= self._shape[0] and shape[1] <= self._shape[1]:
            return
        # Growing by doubling keeps the number of rebuilds small.
        rows = max(shape[0], self._shape[0])
        columns = (
            self._shape[1] if shape[1] <= self._shape[1] else max(shape[1], 2 * self._shape[1])
        )
        most_base, most_support = (
            min(
                int(lost + overlap.own[self._candidates].max(initial=0)), int(overlap.members.sum())
            )
            for lost, overlap in ((GRID[rows - 1], self._base), (columns - 1, self._support))
        )
        self._thresholds = self._tabulate((int(row_of(most_base)) + 1, most_support + 1))
        vertices = self._candidates[self._levels[self._candidates] > self._thresholds[-1, -1]]
        self._at_risk = vertices[
            self._levels[vertices] > self.thresholds(vertices, int(GRID[rows - 1]), columns - 1)
        ]
        self._shape = (rows, columns)
