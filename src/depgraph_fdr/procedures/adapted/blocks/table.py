"""Each block's threshold under IndBH(k), IndBH(∞) or SU, from a table over sets of masked blocks.

The table holds, for each such set, the threshold of a vertex that has no neighbour in the blocks
that are left. An entry follows from those with one more block masked, by (B14) or (B15).

The blocks are split into two halves, so that a set is a pair of a row and a column. The sets with
a given number of masked blocks in each half then fill a matrix, called a tile, and every step
works on whole rows of a tile.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.procedures.adapted.blocks.partition import Block
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline

BlockSets = NDArray[np.uint64]  # bit b stands for block b
Tiles = dict[tuple[int, int], Ints]  # by the number of masked blocks in each half

_WORK_PER_LOOK_UP = 4e-9  # in the units of Deadline.check


def table_size(block_count: int, depth: int) -> int:
    """How many sets of at most `depth` blocks there are."""
    return sum(math.comb(block_count, masked) for masked in range(depth + 1))


@dataclass(frozen=True)
class _Link:
    """How masking one more block leads from some sets to larger ones."""

    block: Block
    rows: Ints  # the sets that leave the block unmasked
    deeper_rows: Ints  # the same sets with the block, among the sets of the next size


class _Half:
    """The sets of up to `depth` of some blocks, which are numbered by `numbers`."""

    def __init__(self, blocks: list[Block], numbers: range, depth: int) -> None:
        self.block_count = len(numbers)
        self.sets: list[BlockSets] = [np.zeros(1, np.uint64)]  # by size, each sorted
        self.links: list[list[_Link]] = []  # by the size from which they lead
        for _ in range(min(depth, self.block_count)):
            self._add_next_size(blocks, numbers)

    def _add_next_size(self, blocks: list[Block], numbers: range) -> None:
        smaller = self.sets[-1]
        bits = [np.uint64(1 << number) for number in numbers]
        # Each larger set is made once, from its highest block. That leaves them sorted.
        larger = np.concatenate([smaller[smaller < bit] | bit for bit in bits])

        links = []
        for number, bit in zip(numbers, bits, strict=True):
            rows = np.flatnonzero((smaller & bit) == 0)
            deeper_rows = larger.searchsorted(smaller[rows] | bit)
            links.append(_Link(blocks[number], rows, deeper_rows))
        self.sets.append(larger)
        self.links.append(links)


class Table:
    """The recursion down to `depth` masked blocks, where 1 ≤ depth ≤ len(blocks).

    With `upwards` it is that of IndBH(depth), and otherwise that of SU.
    """

    def __init__(
        self, blocks: list[Block], depth: int, deadline: Deadline, *, upwards: bool
    ) -> None:
        self._blocks = blocks
        self._depth = depth
        self._deadline = deadline
        self._upwards = upwards
        middle = len(blocks) // 2
        self._first_half = _Half(blocks, range(middle), depth)
        self._second_half = _Half(blocks, range(middle, len(blocks)), depth)

        lowest_levels = np.array([block.lowest for block in blocks])
        by_lowest = np.argsort(lowest_levels)
        self._lowest_levels = lowest_levels[by_lowest].astype(np.int32)
        # Entry i is the set of the i blocks whose lowest levels are the smallest.
        self._earliest_blocks = np.zeros(len(blocks) + 1, np.uint64)
        self._earliest_blocks[1:] = np.cumsum(np.uint64(1) << by_lowest.astype(np.uint64))

    def floors(self) -> Ints:
        """Each block's threshold if the deepest entries count certificates alone.

        That is exact for IndBH(depth), and for a limit if the depth is the number of blocks.
        """
        deepest = {place: self._tile(place, None) for place in self._places(self._depth)}
        return self._thresholds_from(deepest)

    def ceilings(self) -> Ints:
        """Each block's threshold if everything passes at the deepest entries."""
        highest = 1 + sum(len(block) for block in self._blocks)
        deepest: Tiles = {
            place: np.full(self._shape(place), highest, np.int32)
            for place in self._places(self._depth)
        }
        return self._thresholds_from(deepest)

    def _thresholds_from(self, tiles: Tiles) -> Ints:
        """Work back from the deepest tiles to the sets of one block."""
        for masked in range(self._depth - 1, 0, -1):
            tiles = {place: self._tile(place, tiles) for place in self._places(masked)}
        return np.concatenate([tiles[place].ravel() for place in self._places(1)])

    def _places(self, masked: int) -> list[tuple[int, int]]:
        """The ways to share so many masked blocks between the halves, the first half's first."""
        most = min(masked, self._first_half.block_count)
        least = max(masked - self._second_half.block_count, 0)
        return [(first, masked - first) for first in range(most, least - 1, -1)]

    def _shape(self, place: tuple[int, int]) -> tuple[int, int]:
        first, second = place
        return len(self._first_half.sets[first]), len(self._second_half.sets[second])

    def _tile(self, place: tuple[int, int], deeper: Tiles | None) -> Ints:
        """One tile, from those with one more block masked. With None, these reject nothing."""
        shape = self._shape(place)
        blocks_left = len(self._blocks) - sum(place)
        self._deadline.check(math.prod(shape) * blocks_left * _WORK_PER_LOOK_UP)
        if deeper is None:
            counts: Ints = np.zeros(shape, np.int32)
        else:
            counts = self._counts(place, deeper)

        if not self._upwards:
            return self._step_up(place, counts)  # (B15)
        if counts.min() >= blocks_left:
            return 1 + counts  # no certificate is larger
        by_certificate = self._step_up(place, np.zeros_like(counts))
        return np.maximum(1 + counts, by_certificate)  # (B14)

    def _counts(self, place: tuple[int, int], deeper: Tiles) -> Ints:
        """For each set of a tile, the rejections in the other blocks; for SU, but one in each."""
        first, second = place
        counts = np.zeros(self._shape(place), np.int32)
        if first < self._first_half.block_count:
            self._add_counts(counts, self._first_half.links[first], deeper[first + 1, second])
        if second < self._second_half.block_count:
            # Rows are gathered far more quickly than columns.
            by_column = np.ascontiguousarray(counts.T)
            deeper_by_column = np.ascontiguousarray(deeper[first, second + 1].T)
            self._add_counts(by_column, self._second_half.links[second], deeper_by_column)
            counts = np.ascontiguousarray(by_column.T)
        return counts

    def _add_counts(self, counts: Ints, links: list[_Link], deeper: Ints) -> None:
        for link in links:
            passing = link.block.count_up_to(deeper[link.deeper_rows])
            if not self._upwards:
                passing -= passing > 0
            counts[link.rows] += passing

    def _step_up(self, place: tuple[int, int], counts: Ints) -> Ints:
        """For each set, the largest r with 1 + count + #{blocks left with a level ≤ r} ≥ r."""
        blocks_left = len(self._blocks) - sum(place)
        thresholds = (1 + blocks_left + counts).ravel()
        pending = np.flatnonzero(thresholds < self._lowest_levels[-1])

        first, second = place
        masked = self._first_half.sets[first][:, None] | self._second_half.sets[second]
        left = ~masked.ravel()[pending]
        base = 1 + counts.ravel()[pending]
        while len(pending):
            before = thresholds[pending]
            reached = self._earliest_blocks[self._lowest_levels.searchsorted(before, "right")]
            after = base + np.bitwise_count(left & reached)
            thresholds[pending] = after

            fell = after < before
            pending, left, base = pending[fell], left[fell], base[fell]
        return thresholds.reshape(counts.shape)
