"""The graph-adapted procedures for one set of levels: the one entrance to this package."""

import operator
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.blocks.partition import Partition, partition_of
from depgraph_fdr.procedures.adapted.blocks.solver import BlockSolver
from depgraph_fdr.procedures.adapted.general import GeneralSolver
from depgraph_fdr.procedures.adapted.masks import NO_MASK
from depgraph_fdr.procedures.adapted.nesting import STEP_DOWN_LIMIT, STEP_UP_LIMIT, Bounds, Enough
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.deadline import Whereabouts

__all__ = ["STEP_DOWN_LIMIT", "STEP_UP_LIMIT", "Solver"]


class Solver:
    """The procedures share their work, so ask one solver about them all.

    A graph of a few disjoint cliques is solved by counts per block. Any other graph, and any
    question for which those counts would take too long, goes to the general solver.

    In every method, `k` names IndBH(k). Where limits are allowed, it may also be STEP_UP_LIMIT for
    IndBH(∞) or STEP_DOWN_LIMIT for SU.
    """

    def __init__(self, components: Components, levels: Ints, above: "Solver | None" = None) -> None:
        """
        Args:
            components: The graph. It may hold vertices that BH doesn't reject.
            levels: One for each vertex.
            above: A solver for the same p-values at a larger alpha, whose work gives a start.
        """
        self.components = components
        self.graph = components.graph
        self.deadline = components.deadline
        # No threshold reaches this level, and tables need not go beyond it.
        self.levels = np.minimum(levels, self.graph.size + 2)

        certificate_ceiling = self.graph.size
        if above is not None:
            certificate_ceiling = min(certificate_ceiling, above._general.certificate_ceiling)
        self._general: GeneralSolver = GeneralSolver(components, self.levels, certificate_ceiling)

        self._partition: Partition | None
        if above is not None and above.graph is self.graph:
            self._partition = above._partition
        else:
            self._partition = partition_of(self.graph)
        self._by_blocks = None
        if self._partition is not None:
            self._by_blocks = BlockSolver(self._partition, self.levels, self.deadline)

    def indbh(self, k: int, wanted: Bools | None = None) -> Bools:
        """The rejections of IndBH(k) or a limit. With `wanted`, exact only for those vertices."""
        self.settle(k, wanted=wanted)
        return self.known(k).proven

    def settle(self, k: int, enough: Enough = operator.eq, wanted: Bools | None = None) -> None:
        """Work on IndBH(k) or a limit, until enough is known or the `wanted` vertices are decided.

        `known` has the result, also after a LimitError.
        """
        with self._blaming_an_open_vertex(k), _without_recursion_error():
            if self._by_blocks is None:
                self._general.settle(k, enough, wanted, None)
            elif not self._by_blocks.settle(k, enough):
                self._general.settle(k, enough, wanted, self._by_blocks.known(k))

    def known(self, k: int) -> Bounds:
        """What the work so far proves of IndBH(k) or a limit, and what it leaves possible."""
        proven, possible = self._general.known(k)
        if self._by_blocks is not None:
            by_blocks = self._by_blocks.known(k)
            proven |= by_blocks.proven
            possible &= by_blocks.possible
        return Bounds(proven, possible)

    def upper_iterate(self, k: int) -> Bools:
        """The kth iterate from BH. It holds what any graph-adapted procedure rejects."""
        if self._by_blocks is not None and k > 1:
            thresholds = self._by_blocks.upper_thresholds(k)
            if thresholds is not None:
                return self.levels <= thresholds
        return self._general.upper_iterate(k)

    def bh_counts_without_neighbours(self, vertices: Ints) -> Ints:
        """For some of U2's rejections, BH's count once each one's neighbours are masked."""
        if self._by_blocks is not None:
            thresholds = self._by_blocks.upper_thresholds(2)
            assert thresholds is not None  # U2 has only one case for each block
            return thresholds[vertices]
        return self._general.bh.counts_without_neighbours(vertices)

    def count_without(self, k: int, vertex: int) -> int:
        """IndBH(k)'s number of rejections once a vertex and its neighbours are masked."""
        if self._by_blocks is not None:
            count = self._by_blocks.count_without(k, vertex)
            if count is not None:
                return count
        with _without_recursion_error():
            return self._general.count_without(k, vertex)

    def count_beside(self, k: int, vertex: int, level: int) -> int:
        """IndBH(k)'s other rejections if a vertex has this level and its neighbours are masked."""
        if self._by_blocks is not None:
            count = self._by_blocks.count_beside(k, vertex, level)
            if count is not None:
                return count
        levels = self.levels.copy()
        levels[self.graph.neighbourhood(vertex)] = self.graph.size + 2
        levels[vertex] = level
        rejected = Solver(self.components, levels).indbh(k)
        return int(rejected.sum()) - int(rejected[vertex])

    def threshold(self, k: int, vertex: int) -> int:
        """The highest level at which IndBH(k) would reject a vertex."""
        by_count = 1
        if k > 1:
            by_count += self.count_without(k - 1, vertex)
        if self._by_blocks is not None:
            return max(by_count, self._by_blocks.certificate_threshold(vertex))
        mask = NO_MASK.around(self.graph, vertex)
        return self._general.indbh.certificates.threshold(mask, by_count)

    def certificate(self, vertex: int) -> Ints:
        """A certificate that holds the vertex, sorted; empty if IndBH does not reject it."""
        if self._by_blocks is not None:
            return self._by_blocks.certificate(vertex)
        return self._general.indbh.certificates.certificate(vertex)

    def _blaming_an_open_vertex(self, k: int) -> AbstractContextManager[None]:
        """If time runs out, name the largest neighbourhood of a vertex that is still open."""

        def note(where: Whereabouts) -> None:
            proven, possible = self.known(k)
            is_open = possible & ~proven
            if where.vertices is None and is_open.any():
                busiest = int(np.argmax(self.graph.degrees * is_open))
                where.vertices = self.graph.neighbourhood(busiest)

        return self.deadline.noting(note)


@contextmanager
def _without_recursion_error() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        message = "the recursion is too deep for this graph. Use indbhK with a smaller K."
        raise LimitError(message) from None
