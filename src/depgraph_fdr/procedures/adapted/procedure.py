"""What all the procedures share: their rejections under any mask, found lazily.

Floors and ceilings decide nearly every vertex. The few left open are judged one by one, and only
until the question at hand, "are there at least n rejections?", has its answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.floors import Floors, Shape
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask, Overlap, merged
from depgraph_fdr.procedures.adapted.verdicts import Budget, Verdicts
from depgraph_fdr.runtime.arrays import Bools, Ints, is_among

# With fewer open vertices, judging each is quicker than `judge_together`.
MANY_OPEN = 16
# With fewer open vertices in a block, it is not worth looking for the block to bisect it.
_LEAST_BLOCK = 256
_WORK_PER_MASK = 5e-4  # in the units of Deadline.check

# Verdicts are forgotten once they fill this much memory, as estimated with the two sizes below.
_REMEMBERED_BYTES = 1 << 28
_BYTES_PER_MASK = 1000
_BYTES_PER_OPEN_VERTEX = 100


class Procedure(ABC):
    """A vertex is rejected if its level is at most a threshold that ignores its neighbours."""

    def __init__(
        self,
        components: Components,
        levels: Ints,
        candidates: Bools,
        base: Overlap,
        support: Overlap,
    ) -> None:
        """
        Args:
            components: The graph.
            levels: One for each vertex.
            candidates: Flags for a set that holds the rejections under every mask.
            base: The base set, one large independent set.
            support: The vertices that may be counted towards a threshold, at any depth.
        """
        self.components = components
        self.graph = components.graph
        self.deadline = components.deadline
        self.levels = levels
        self.candidates = candidates
        self.candidate_count = int(candidates.sum())
        self.base = base
        self.support = support
        self.floors = Floors(levels, candidates, base, support, self.threshold_floors)
        self.known: dict[Mask, Verdicts] = {}
        self._remembered_bytes = 0

    @abstractmethod
    def threshold_floors(self, shape: Shape) -> Ints:
        """A table, as in floors.py, of lower bounds on the threshold."""

    @abstractmethod
    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        """Upper bounds on these vertices' thresholds."""

    @abstractmethod
    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        """Is the vertex rejected? None where the budget can't tell."""

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        """Decide many open vertices at once, if the procedure has a way."""
        return

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """Record what follows from the verdicts so far, if anything does for this procedure."""
        return

    def verdicts(self, mask: Mask) -> Verdicts:
        """What is known under a mask. At first that is what the bounds decide."""
        verdicts = self.known.get(mask)
        if verdicts is not None:
            return verdicts

        self.deadline.check(_WORK_PER_MASK)
        if self._remembered_bytes > _REMEMBERED_BYTES:
            self.known = {NO_MASK: self.known[NO_MASK]}
            self._remembered_bytes = 0
        verdicts = self._verdicts_by_bounds(mask)
        self.known[mask] = verdicts
        self._remembered_bytes += _BYTES_PER_MASK + len(mask.key) + verdicts.ruled_out.nbytes
        self._remembered_bytes += _BYTES_PER_OPEN_VERTEX * len(verdicts.open)
        self.propagate(mask, verdicts)
        return verdicts

    def are_proven(self, mask: Mask, vertices: Ints) -> Bools:
        """Which of these vertices are known to be rejected under the mask."""
        verdicts = self.verdicts(mask)
        unproven = merged(verdicts.ruled_out, verdicts.open_vertices)
        return self.candidates[vertices] & ~is_among(vertices, unproven)

    def rejects_at_least(self, mask: Mask, count: int, budget: Budget) -> bool | None:
        """Are there so many rejections under the mask? None where the budget can't tell."""

        def is_answered(verdicts: Verdicts) -> bool:
            return verdicts.reaches(count) is not None

        verdicts = self.verdicts(mask)
        if budget.depth > 0:
            passes_needed = count - verdicts.proven
            failures_needed = verdicts.possible - count + 1
            self.settle(mask, budget, is_answered, weakest_first=failures_needed < passes_needed)
        return verdicts.reaches(count)

    def settle(
        self,
        mask: Mask,
        budget: Budget,
        is_done: Callable[[Verdicts], bool],
        weakest_first: bool = False,
        among: Bools | None = None,
    ) -> None:
        """Judge the open vertices under a mask, as far as the budget goes, until `is_done`.

        Args:
            weakest_first: Begin with the vertices that are likeliest to fail.
            among: Flags for the only vertices that are worth judging one by one.
        """
        verdicts = self.verdicts(mask)
        if not is_done(verdicts):
            self.propagate(mask, verdicts)
        many_are_open = len(verdicts.open) >= MANY_OPEN
        if many_are_open and not verdicts.tried_together and not is_done(verdicts):
            self.judge_together(mask, verdicts)
            verdicts.tried_together = True
        if len(verdicts.open) >= _LEAST_BLOCK and not is_done(verdicts):
            for block in self.graph.blocks_among(verdicts.open_vertices, _LEAST_BLOCK):
                by_level = block[np.argsort(self.levels[block], kind="stable")]
                self._bisect(mask, verdicts, by_level, budget)

        vertices = list(verdicts.open)
        if weakest_first:
            vertices.reverse()
        for vertex in vertices:
            if is_done(verdicts):
                return
            is_wanted = among is None or among[vertex]
            if not is_wanted or not verdicts.is_worth_trying(vertex, budget):
                continue
            self.deadline.check()
            is_rejected = self.judge(mask, vertex, budget)
            if is_rejected is None:
                verdicts.tried[vertex] = budget
            else:
                verdicts.record(np.array([vertex]), is_rejected)
                self.propagate(mask, verdicts)

    def ceilings_from(self, verdicts: Verdicts, candidates: Overlap, vertices: Ints) -> Ints:
        """(B5) For each vertex, one more than the possible rejections outside its neighbourhood.

        `verdicts` and `candidates` are those of the procedure whose rejections are counted.
        """
        ruled_out_around = self.graph.count_among(vertices, verdicts.ruled_out)
        possible_around = candidates.around[vertices] - ruled_out_around
        return 1 + verdicts.possible - possible_around

    def _bisect(self, mask: Mask, verdicts: Verdicts, block: Ints, budget: Budget) -> None:
        """(B13) Judge vertices with one neighbourhood, given in order of level."""
        worth_trying = [verdicts.is_worth_trying(vertex, budget) for vertex in block.tolist()]
        block = block[worth_trying]
        if not len(block):
            return

        self.deadline.check()
        middle = len(block) // 2
        is_rejected = self.judge(mask, int(block[middle]), budget)
        if is_rejected is not None:
            decided = block[: middle + 1] if is_rejected else block[middle:]
            verdicts.record(decided, is_rejected)
            self.propagate(mask, verdicts)
        elif len(block) < _LEAST_BLOCK:
            # The others' levels are close to this one, so the budget would hardly decide them.
            verdicts.tried.update(dict.fromkeys(block.tolist(), budget))
        else:
            verdicts.tried[int(block[middle])] = budget
        self._bisect(mask, verdicts, block[:middle], budget)
        self._bisect(mask, verdicts, block[middle + 1 :], budget)

    def _verdicts_by_bounds(self, mask: Mask) -> Verdicts:
        """Prove the candidates within their floors, and rule out those above their ceilings."""
        base_lost = len(mask.among(self.base.members))
        masked_support = mask.among(self.support.members)
        unsure = self.floors.unsure(base_lost, len(masked_support))

        ruled_out = mask.among(self.candidates)
        if mask.parent is not None:
            ruled_out = merged(ruled_out, self.verdicts(mask.parent).ruled_out)
        unsure = unsure[~is_among(unsure, ruled_out)]

        # A neighbour that the mask has taken already was counted twice. Without it, floors rise.
        masked_around = self.graph.count_among(unsure, masked_support)
        counted_twice = np.minimum(masked_around, self.support.around[unsure])
        floors = self.floors.thresholds(unsure, base_lost, len(masked_support) - counted_twice)
        above_floor = self.levels[unsure] - floors
        is_above = above_floor > 0
        unsure, above_floor = unsure[is_above], above_floor[is_above]
        proven = self.candidate_count - len(ruled_out) - len(unsure)
        if not len(unsure):
            return Verdicts(proven, {}, ruled_out)

        below_ceiling = self.ceilings(mask, unsure) - self.levels[unsure]
        is_open = below_ceiling >= 0
        ruled_out = merged(ruled_out, unsure[~is_open])

        # The threshold is taken to lie anywhere between the floor and the ceiling.
        below_ceiling, above_floor = below_ceiling[is_open], above_floor[is_open]
        chance = (below_ceiling + 0.5) / (below_ceiling + above_floor)
        likeliest_first = unsure[is_open][np.argsort(-chance, kind="stable")]
        return Verdicts(proven, dict.fromkeys(likeliest_first.tolist()), ruled_out)


def within_ceilings(inner_candidates: Overlap, levels: Ints) -> Bools:
    """(B5) with no mask: who could pass, if the procedure within rejected all its candidates."""
    outside = inner_candidates.member_count - inner_candidates.around
    return levels <= 1 + outside
