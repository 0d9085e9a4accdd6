"""Each block's threshold under an upper iterate (B16).

Going down, a vertex masks the rest of its block and stays, with no neighbour. So a case of the
recursion is a list of masked blocks, and the levels of the lone vertices that they have left.
"""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.procedures.adapted.blocks.partition import Block
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline


@dataclass(frozen=True)
class _Cases:
    """Many cases of one depth. Both arrays have the shape (depth, cases)."""

    masked: Ints
    lone_levels: Ints

    def __len__(self) -> int:
        return self.masked.shape[1]

    def at(self, indices: Ints) -> "_Cases":
        return _Cases(self.masked.take(indices, axis=1), self.lone_levels.take(indices, axis=1))

    def plus(self, blocks: Ints, levels: Ints) -> "_Cases":
        """Each case with one more block reduced to one vertex of the given level."""
        return _Cases(np.vstack([self.masked, blocks]), np.vstack([self.lone_levels, levels]))


class UpperIterates:
    """Uk for k ≥ 2 on some blocks, of which there is at least one."""

    def __init__(self, blocks: list[Block], deadline: Deadline) -> None:
        self._deadline = deadline
        self._block_count = len(blocks)
        self._vertex_count = sum(len(block) for block in blocks)
        # No count exceeds the number of vertices, since a lone vertex takes its block's place.
        levels = np.arange(self._vertex_count + 1)
        self._up_to = np.stack([block.count_up_to(levels) for block in blocks], dtype=np.int32)
        self._all_up_to = self._up_to.sum(axis=0)

    def thresholds(self, k: int) -> Ints:
        """Uk rejects the levels up to these, one for each block."""
        nothing = np.empty((0, self._block_count), np.int64)
        return self._thresholds(k, _Cases(nothing, nothing), np.arange(self._block_count))

    def _thresholds(self, k: int, cases: _Cases, blocks: Ints) -> Ints:
        """In each case, the highest level that Uk would reject in the given block."""
        # The count falls as the lone vertex's level rises, so level 1 gives a ceiling.
        high = self._counts(k - 1, cases.plus(blocks, np.ones_like(blocks)))
        if k == 2:
            return high  # BH's count is the same for every level that passes

        low = self._counts(k - 1, cases.plus(blocks, high))
        pending = np.flatnonzero(low < high)
        high[pending] -= 1  # which has just failed
        pending = pending[low[pending] < high[pending]]
        while len(pending):
            middle = (low[pending] + high[pending] + 1) // 2
            counts = self._counts(k - 1, cases.at(pending).plus(blocks[pending], middle))
            passes = middle <= counts
            low[pending[passes]] = middle[passes]
            high[pending[~passes]] = middle[~passes] - 1
            pending = pending[low[pending] < high[pending]]
        return low

    def _counts(self, k: int, cases: _Cases) -> Ints:
        """Uk's number of rejections in each case, with the lone vertices."""
        self._deadline.check()
        if k == 1:
            return self._bh_counts(cases)

        # A lone vertex has nothing to mask.
        counts = (cases.lone_levels <= self._counts(k - 1, cases)).sum(axis=0)

        is_left = np.ones((len(cases), self._block_count), bool)
        is_left[np.arange(len(cases)), cases.masked] = False
        owners, blocks = np.nonzero(is_left)
        thresholds = self._thresholds(k, cases.at(owners), blocks)
        np.add.at(counts, owners, self._up_to[blocks, thresholds])
        return counts

    def _bh_counts(self, cases: _Cases) -> Ints:
        """From above: no r between the number of levels up to r and r itself can be the count."""
        counts = np.full(len(cases), self._vertex_count)
        pending = np.arange(len(cases))
        while len(pending):
            before = counts[pending]
            lost = self._up_to[cases.masked, before].sum(axis=0)
            lone = (cases.lone_levels <= before).sum(axis=0)
            after = self._all_up_to[before] - lost + lone
            counts[pending] = after

            fell = np.flatnonzero(after < before)
            pending, cases = pending[fell], cases.at(fell)
        return counts
