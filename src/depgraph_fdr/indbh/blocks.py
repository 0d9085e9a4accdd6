"""The procedures on a graph of a few disjoint cliques, such as whole chromosomes.

All the vertices of a block share one threshold, which depends only on how many levels the other
blocks hold under theirs. See "A few blocks" in docs/algorithm.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.arrays import Ints
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.indbh.floors import STEP_DOWN_LIMIT, Bounds, Enough
from depgraph_fdr.runtime import Deadline

# A set of blocks is kept in the bits of one 64-bit integer.
_MOST_BLOCKS = 64
# One binary search costs about as much as this many entries of a table of all answers.
_ENTRIES_PER_SEARCH = 16
_WORK_PER_LOOK_UP = 4e-9  # in the units of Deadline.check

# The whole table of 28 blocks, which needs some 500 MB at its widest.
_LARGEST_TABLE = 1 << 28
# With few vertices the general solver is quick too, so they are worth only a smaller table.
_ENTRIES_PER_VERTEX = 1 << 15
# Among more blocks than this each is a small share, and the general solver's floors do well.
_FEW_BLOCKS = 32
_ENTRIES_PER_VERTEX_AMONG_MANY = 1 << 6
# A table that gives only bounds must be so many times smaller than the one that it may spare.
_BOUNDS_ARE_CHEAPER_BY = 32
# Up to this size, the time goes on numpy's calls and not on the entries.
_TINY_TABLE = 1 << 14

_BlockSets = NDArray[np.uint64]  # bit b stands for block b
_Tiles = dict[tuple[int, int], Ints]  # by the number of masked blocks in each half


@dataclass(frozen=True)
class Partition:
    """The blocks of a graph. A hub, which is joined to every other vertex, is in none of them."""

    block_count: int
    block_of: Ints  # for each vertex; a hub has `block_count`
    members: list[Ints]  # the vertices of each block, in order


def partition_of(graph: Graph) -> Partition | None:
    """None unless the graph without its hubs is at most _MOST_BLOCKS disjoint cliques."""
    is_hub = graph.degrees == graph.size - 1
    if is_hub.all():
        return Partition(0, np.zeros(graph.size, np.int8), [])

    rest = graph.induced(~is_hub)
    sizes = np.bincount(rest.components)
    if len(sizes) > _MOST_BLOCKS:
        return None
    if not np.array_equal(rest.degrees + 1, sizes[rest.components]):
        return None

    block_of = np.full(graph.size, len(sizes), np.int8)
    block_of[~is_hub] = rest.components
    by_block = np.argsort(block_of, kind="stable")
    *members, _hubs = np.split(by_block, np.cumsum(sizes))
    return Partition(len(sizes), block_of, members)


class Block:
    """The levels of one clique. It has at least one."""

    def __init__(self, levels: Ints) -> None:
        self._levels = np.sort(levels.astype(np.int32))
        self.lowest = int(self._levels[0])
        # Once searches have cost as much as the table would, the table is made.
        self._searches_left = int(self._levels[-1]) // _ENTRIES_PER_SEARCH

    def __len__(self) -> int:
        return len(self._levels)

    def count_up_to(self, thresholds: Ints) -> Ints:
        """How many of the levels are at most each threshold. The shape is that of `thresholds`."""
        self._searches_left -= thresholds.size
        if self._searches_left > 0:
            return self._levels.searchsorted(thresholds, "right")
        return self._counts.take(thresholds, mode="clip")

    @cached_property
    def _counts(self) -> Ints:
        return np.cumsum(np.bincount(self._levels), dtype=np.int32)


class BlockSolver:
    """The graph-adapted procedures for one set of levels on a few blocks.

    As in `Solver`, k names IndBH(k) or a limit. None leaves a question to the general solver.
    """

    def __init__(self, partition: Partition, levels: Ints, deadline: Deadline) -> None:
        self._partition = partition
        self._levels = levels
        self._deadline = deadline
        self._blocks = [Block(levels[members]) for members in partition.members]
        self._are_few = partition.block_count <= _FEW_BLOCKS
        per_vertex = _ENTRIES_PER_VERTEX if self._are_few else _ENTRIES_PER_VERTEX_AMONG_MANY
        self._largest_table = min(_LARGEST_TABLE, per_vertex * len(levels))
        # By k, bounds on each block's threshold.
        self._floors: dict[int, Ints] = {}
        self._ceilings: dict[int, Ints] = {}
        self._counts_without: dict[tuple[int, int], int | None] = {}  # by k and block

    def settle(self, k: int, enough: Enough) -> bool:
        """Work on ever deeper tables. Returns whether they came to show enough."""
        if self._shows_enough(k, enough):
            return True
        exact_size = _table_size(len(self._blocks), min(k, len(self._blocks)))
        if exact_size > _TINY_TABLE:
            largest = min(exact_size, self._largest_table) // _BOUNDS_ARE_CHEAPER_BY
            if self._settle_by_bounds(k, enough, largest):
                return True

        thresholds = self._exact_thresholds(k, self._blocks)
        if thresholds is None:
            return False
        self._floors[k] = self._ceilings[k] = thresholds
        return True

    def known(self, k: int) -> Bounds:
        """What the tables so far prove and leave possible (B1)."""
        floors = np.ones(len(self._blocks), np.int64)
        for lower_k, thresholds in self._floors.items():
            if lower_k <= k:
                floors = np.maximum(floors, thresholds)

        ceilings = np.full(len(self._blocks), len(self._levels))
        for higher_k, thresholds in self._ceilings.items():
            if higher_k >= k:
                ceilings = np.minimum(ceilings, thresholds)
        proven = self._levels <= self._by_vertex(floors)
        possible = self._levels <= self._by_vertex(ceilings)
        return Bounds(proven, possible)

    def upper_thresholds(self, k: int) -> Ints | None:
        """For each vertex, the highest level at which Uk would reject it, where k ≥ 2."""
        if not self._blocks:
            return np.ones_like(self._levels)
        case_count = len(self._blocks) ** (k - 1)
        if not self._are_few and case_count > len(self._levels):
            return None
        return self._by_vertex(self._upper_iterates.thresholds(k))

    def count_without(self, k: int, vertex: int) -> int | None:
        """IndBH(k)'s number of rejections once a vertex and its neighbours are masked."""
        key = (k, int(self._partition.block_of[vertex]))
        if key not in self._counts_without:
            others = self._blocks_apart_from(vertex)
            thresholds = self._exact_thresholds(k, others)
            if thresholds is None:
                return None
            self._counts_without[key] = _count_passing(others, thresholds)
        return self._counts_without[key]

    def count_beside(self, k: int, vertex: int, level: int) -> int | None:
        """IndBH(k)'s other rejections if a vertex has this level and its neighbours are masked."""
        others = self._blocks_apart_from(vertex)
        thresholds = self._exact_thresholds(k, [*others, Block(np.array([level]))])
        if thresholds is None:
            return None
        return _count_passing(others, thresholds[:-1])

    def certificate_threshold(self, vertex: int) -> int:
        """G(N[vertex]): the highest level at which IndBH would reject the vertex."""
        lowest_levels = sorted(block.lowest for block in self._blocks_apart_from(vertex))
        sizes = [size for size, level in enumerate(lowest_levels, start=2) if level <= size]
        return max(sizes, default=1)

    def certificate(self, vertex: int) -> Ints:
        """A certificate that holds the vertex, sorted; empty if there is none."""
        size = self.certificate_threshold(vertex)
        if self._levels[vertex] > size:
            return np.empty(0, np.int64)
        chosen = [vertex]
        for number in self._numbers_apart_from(vertex):
            members = self._partition.members[number]
            passing = members[self._levels[members] <= size]
            chosen.extend(passing[:1])
        return np.sort(chosen)

    def _settle_by_bounds(self, k: int, enough: Enough, largest: int) -> bool:
        """Try the tables that stop short of k, up to the size `largest`."""
        depth = 1
        while _table_size(len(self._blocks), depth) <= largest:
            table = Table(self._blocks, depth, self._deadline, upwards=k != STEP_DOWN_LIMIT)
            self._floors[k] = table.floors()
            self._ceilings[k] = table.ceilings()
            if self._shows_enough(k, enough):
                return True
            depth += 1
        return False

    def _shows_enough(self, k: int, enough: Enough) -> bool:
        if k not in self._ceilings:
            return False
        proven, possible = self.known(k)
        return enough(int(proven.sum()), int(possible.sum()))

    def _exact_thresholds(self, k: int, blocks: list[Block]) -> Ints | None:
        if not blocks:
            return np.empty(0, np.int64)
        depth = min(k, len(blocks))
        if _table_size(len(blocks), depth) > self._largest_table:
            return None
        return Table(blocks, depth, self._deadline, upwards=k != STEP_DOWN_LIMIT).floors()

    @cached_property
    def _upper_iterates(self) -> "_UpperIterates":
        return _UpperIterates(self._blocks, self._deadline)

    def _by_vertex(self, thresholds: Ints) -> Ints:
        """Each vertex's threshold, from each block's. A hub's is 1 (B17)."""
        return np.append(thresholds, 1).take(self._partition.block_of)

    def _numbers_apart_from(self, vertex: int) -> list[int]:
        """The blocks that hold no neighbour of the vertex."""
        own = self._partition.block_of[vertex]
        is_hub = own == self._partition.block_count
        if is_hub:
            return []
        return [number for number in range(len(self._blocks)) if number != own]

    def _blocks_apart_from(self, vertex: int) -> list[Block]:
        return [self._blocks[number] for number in self._numbers_apart_from(vertex)]


def _count_passing(blocks: list[Block], thresholds: Ints) -> int:
    pairs = zip(blocks, thresholds, strict=True)
    return sum(int(block.count_up_to(threshold)) for block, threshold in pairs)


# Each block's threshold under IndBH(k), IndBH(∞) or SU, from a table over sets of masked blocks.
#
# The table holds, for each such set, the threshold of a vertex that has no neighbour in the blocks
# that are left. An entry follows from those with one more block masked, by (B14) or (B15).
#
# The blocks are split into two halves, so that a set is a pair of a row and a column. The sets with
# a given number of masked blocks in each half then fill a matrix, called a tile, and every step
# works on whole rows of a tile.


def _table_size(block_count: int, depth: int) -> int:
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
        self.sets: list[_BlockSets] = [np.zeros(1, np.uint64)]  # by size, each sorted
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
        deepest: _Tiles = {
            place: np.full(self._shape(place), highest, np.int32)
            for place in self._places(self._depth)
        }
        return self._thresholds_from(deepest)

    def _thresholds_from(self, tiles: _Tiles) -> Ints:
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

    def _tile(self, place: tuple[int, int], deeper: _Tiles | None) -> Ints:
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

    def _counts(self, place: tuple[int, int], deeper: _Tiles) -> Ints:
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


# Each block's threshold under an upper iterate (B16).
#
# Going down, a vertex masks the rest of its block and stays, with no neighbour. So a case of the
# recursion is a list of masked blocks, and the levels of the lone vertices that they have left.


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


class _UpperIterates:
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
