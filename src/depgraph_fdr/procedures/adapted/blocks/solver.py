"""The graph-adapted procedures for one set of levels on a few blocks."""

from functools import cached_property

import numpy as np

from depgraph_fdr.procedures.adapted.blocks.partition import Block, Partition
from depgraph_fdr.procedures.adapted.blocks.table import Table, table_size
from depgraph_fdr.procedures.adapted.blocks.upper import UpperIterates
from depgraph_fdr.procedures.adapted.nesting import STEP_DOWN_LIMIT, Bounds, Enough
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline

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


class BlockSolver:
    """As in `Solver`, k names IndBH(k) or a limit. None leaves a question to `Solver`."""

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
        exact_size = table_size(len(self._blocks), min(k, len(self._blocks)))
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
        while table_size(len(self._blocks), depth) <= largest:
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
        if table_size(len(blocks), depth) > self._largest_table:
            return None
        return Table(blocks, depth, self._deadline, upwards=k != STEP_DOWN_LIMIT).floors()

    @cached_property
    def _upper_iterates(self) -> UpperIterates:
        return UpperIterates(self._blocks, self._deadline)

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
