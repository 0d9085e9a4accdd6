"""What all the procedures share: their rejections under any mask, found lazily.

Floors and ceilings decide nearly every vertex. The few left open are judged one by one, and only
until the question at hand, "are there at least n rejections?", has its answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, is_among
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.independent_sets import Effort
from depgraph_fdr.indbh.bands import Bands, RangeCounts
from depgraph_fdr.indbh.floors import (
    NO_MASK,
    Budget,
    Certificates,
    Floors,
    Mask,
    Overlap,
    Shape,
    Verdicts,
    base_losses,
    merged,
    shape_for,
    step_up_floors,
)
from depgraph_fdr.levels import step_up_count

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


# BH, and the step down from it.
#
# U1(M)   = BH(M)
# Uk+1(M) = { j : level[j] ≤ |Uk(M ∪ N[j] − {j})| }


class BH(Procedure):
    """U1. Every vertex is a candidate and counts, and none masks its neighbours."""

    def __init__(self, components: Components, levels: Ints) -> None:
        size = len(levels)
        everyone = np.ones(size, bool)
        support = Overlap(everyone, around=np.zeros(size, np.int32))
        super().__init__(components, levels, everyone, Overlap.empty(size), support)
        self._at_most = np.cumsum(np.bincount(levels, minlength=size + 1))  # levels up to each r

    def count_without(self, masked: Ints) -> int:
        """BH's number of rejections without these vertices, found from above."""
        masked_levels = np.sort(self.levels[masked])
        count = self.graph.size
        while True:
            passing = int(self._at_most[count] - masked_levels.searchsorted(count, "right"))
            if passing >= count:
                return count
            count = passing

    def counts_without_neighbours(self, vertices: Ints) -> Ints:
        """For each of these vertices, BH's number of rejections without its neighbours."""
        levels_in_ranges = RangeCounts(self.levels)
        counts = np.full(len(vertices), self.graph.size)
        pending = np.arange(len(vertices))
        while len(pending):
            self.deadline.check()
            before = counts[pending]
            masked = self._neighbours_up_to(levels_in_ranges, vertices[pending], before)
            after = np.minimum(self._at_most[before] - masked, before)
            counts[pending] = after
            pending = pending[after < before]
        return counts

    def threshold_floors(self, shape: Shape) -> Ints:
        floors = step_up_floors(self._at_most, np.arange(shape.columns))
        return floors[None, :]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.count_without(mask.vertices))

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return bool(self.levels[vertex] <= self.count_without(mask.vertices))

    def _neighbours_up_to(self, ranges: RangeCounts, vertices: Ints, limits: Ints) -> Ints:
        """How many neighbours each vertex has with a level up to that vertex's limit."""
        runs, offsets = self.graph.runs_of(vertices)
        run_limits = np.repeat(limits, np.diff(offsets))
        in_runs = ranges.at_most(self.graph.starts[runs], self.graph.stops[runs], run_limits)
        with_itself = np.add.reduceat(in_runs, offsets[:-1])
        return with_itself - (self.levels[vertices] <= limits)


class StepDown(Procedure):
    """A vertex masks its neighbours and stays, and counts what the inner procedure rejects."""

    def __init__(
        self,
        inner: Procedure,
        components: Components,
        levels: Ints,
        candidates: Bools,
        base: Overlap,
        support: Overlap,
    ) -> None:
        self.inner = inner
        super().__init__(components, levels, candidates, base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        return 1 + self.inner.floors.counts(shape)  # (B4)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        neighbours = around[self.support.members[around] & (around != vertex)]
        own_mask = mask.plus(vertex, neighbours)
        return self.inner.rejects_at_least(own_mask, int(self.levels[vertex]), budget.deeper())


class UpperIterate(StepDown):
    """Uk+1, given Uk as the inner procedure."""

    def __init__(self, inner: Procedure) -> None:
        self._inner_candidates = Overlap.of(inner.graph, inner.candidates)
        candidates = inner.candidates & within_ceilings(self._inner_candidates, inner.levels)
        # A vertex that the last iterate does not reject still counts in those before it.
        support = Overlap(np.ones(inner.graph.size, bool), around=inner.graph.degrees + 1)
        super().__init__(inner, inner.components, inner.levels, candidates, inner.base, support)

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return self.ceilings_from(self.inner.verdicts(mask), self._inner_candidates, vertices)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if isinstance(self.inner, BH) and mask == NO_MASK:
            vertices = verdicts.open_vertices
            thresholds = self.inner.counts_without_neighbours(vertices)
            verdicts.record_each(vertices, self.levels[vertices] <= thresholds)


# IndBH, and the step up from it.
#
# R1(M)   = { j : level[j] ≤ G(M ∪ N[j]) }
# Rk+1(M) = R1(M) ∪ { j : level[j] ≤ 1 + |Rk(M ∪ N[j])| }


class IndBH(Procedure):
    """R1. Its thresholds count no rejections, so its support is empty."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self.certificates = Certificates(components, levels, ceiling)
        candidates = levels <= self.certificates.ceiling
        base = Overlap.of(components.graph, self.certificates.base_set)
        super().__init__(components, levels, candidates, base, Overlap.empty(len(levels)))
        self.bands = Bands(self.graph, levels, self.certificates.ceiling, self.deadline)

    def threshold_floors(self, shape: Shape) -> Ints:
        base_set = np.flatnonzero(self.base.members)
        floors = self.certificates.floors(base_set, base_losses(shape.rows))
        return floors[:, None]

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return np.full(len(vertices), self.certificates.ceiling)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        level = int(self.levels[vertex])
        if budget.effort > Effort.FREE:
            # Many vertices share this question, whose answer may spare each a dear one of its own.
            any_is_large_enough = self.certificates.reaches(mask, level, 0, budget.effort)
            if any_is_large_enough is False:
                return False
        own_mask = mask.around(self.graph, vertex)
        return self.certificates.reaches(own_mask, level, 1, budget.effort)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if self.bands.are_worth_using(1, verdicts):
            self.bands.decide(1, mask, verdicts, self.candidates)
            return

        # (B2) with a set made for this mask, which is larger than what it leaves of the base set.
        ceiling, independent = self.certificates.ceiling_and_witness(mask)
        vertices = verdicts.open_vertices
        losses = self.graph.count_among(vertices, independent)
        floors = self.certificates.floors(independent, losses)
        verdicts.record(vertices[self.levels[vertices] <= floors], True)
        verdicts.record(vertices[self.levels[vertices] > ceiling], False)


class StepUp(Procedure):
    """A vertex masks itself and its neighbours, and counts what the inner procedure rejects."""

    def __init__(self, inner: Procedure, indbh: IndBH, support: Overlap) -> None:
        """`support` is the inner procedure's candidates."""
        self.inner = inner
        self.indbh = indbh
        candidates = indbh.candidates | within_ceilings(support, indbh.levels)
        super().__init__(indbh.components, indbh.levels, candidates, indbh.base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        by_count = 1 + self.inner.floors.counts(shape)  # (B4)
        return np.maximum(by_count, self.indbh.threshold_floors(shape))

    def ceilings_from(self, verdicts: Verdicts, candidates: Overlap, vertices: Ints) -> Ints:
        by_count = super().ceilings_from(verdicts, candidates, vertices)
        return np.maximum(by_count, self.indbh.certificates.ceiling)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        own_mask = mask.plus(vertex, around[self.support.members[around]])  # (B6)
        others_needed = int(self.levels[vertex]) - 1
        by_count = self.inner.rejects_at_least(own_mask, others_needed, budget.deeper())
        if by_count or not self.indbh.candidates[vertex]:
            return by_count

        by_certificate = self.indbh.judge(mask, vertex, budget)
        if by_certificate is False:
            return by_count
        return by_certificate


class LowerIterate(StepUp):
    """IndBH(k), given IndBH(k - 1) as the inner procedure."""

    def __init__(self, k: int, inner: Procedure, indbh: IndBH) -> None:
        super().__init__(inner, indbh, Overlap.of(inner.graph, inner.candidates))
        self.k = k

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        inner_verdicts = self.inner.verdicts(self._trimmed(mask))
        return self.ceilings_from(inner_verdicts, self.support, vertices)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return super().judge(self._trimmed(mask), vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B1) What IndBH(k - 1) has proven stays rejected."""
        if verdicts.open:
            vertices = verdicts.open_vertices
            is_proven = self.inner.are_proven(self._trimmed(mask), vertices)
            verdicts.record(vertices[is_proven], True)

    def judge_together(self, mask: Mask, verdicts: Verdicts) -> None:
        if self.indbh.bands.are_worth_using(self.k, verdicts):
            self.indbh.bands.decide(self.k, mask, verdicts, self.inner.candidates)

    def _trimmed(self, mask: Mask) -> Mask:
        """(B6) The inner procedure sees only the part of a mask in its own candidates."""
        return mask.within(self.inner.candidates)


# The limits: IndBH(∞) is the step up from itself, and SU the step down from itself.
#
# Equal consecutive iterates don't prove a limit. But a step refers to a larger mask, so the
# recursion ends, and bounds from both sides cut it short.


# Rounds of (B7). Each gives a valid table, so these only weigh its cost against its use.
_LEAST_ROUNDS = 10
_MOST_ROUNDS = 25


class _Limit(Procedure):
    """A procedure that is its own inner one. Its candidates are its support (B4)."""

    indbh: IndBH

    def threshold_floors(self, shape: Shape) -> Ints:
        return self._whole_table

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        # Nothing is known under this mask yet, so every unmasked candidate is counted.
        unmasked_count = self.candidate_count - len(mask.vertices)
        at_best = Verdicts(proven=unmasked_count, open={}, ruled_out=mask.vertices)
        return self.ceilings_from(at_best, self.support, vertices)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B5) Each vertex that is ruled out lowers the ceilings of the rest."""
        while verdicts.open:
            vertices = verdicts.open_vertices
            ceilings = self.ceilings_from(verdicts, self.support, vertices)
            failing = vertices[self.levels[vertices] > ceilings]
            if not len(failing):
                return
            verdicts.record(failing, False)

    @cached_property
    def _whole_table(self) -> Ints:
        """(B7) Floors on the threshold: start from IndBH's, and feed the counts back in."""
        shape = shape_for(self.base.member_count, self.candidate_count)
        candidates = np.flatnonzero(self.candidates)
        thresholds = np.repeat(self.indbh.threshold_floors(shape), shape.columns, axis=1)
        for rounds_done in range(_MOST_ROUNDS):
            self.deadline.check()
            by_count = 1 + self.floors.sure_counts(thresholds, candidates, shape)
            any_rose = np.any(by_count > thresholds)
            first_rose = by_count[0, 0] > thresholds[0, 0]  # the entry for no mask
            thresholds = np.maximum(thresholds, by_count)
            if not any_rose or (rounds_done >= _LEAST_ROUNDS and not first_rose):
                break
        return thresholds


class IndBHLimit(_Limit, StepUp):
    """IndBH(∞)."""

    def __init__(self, indbh: IndBH) -> None:
        super().__init__(self, indbh, _limit_candidates(indbh))


class SU(_Limit, StepDown):
    """The most powerful graph-adapted procedure."""

    def __init__(self, indbh: IndBH) -> None:
        self.indbh = indbh
        support = _limit_candidates(indbh)
        super().__init__(self, indbh.components, indbh.levels, support.members, indbh.base, support)

    def judge(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        [is_isolated] = self._are_isolated(self.verdicts(mask), np.array([vertex]))
        if is_isolated:
            return None  # its mask would add nothing, so it is left to `propagate`
        return super().judge(mask, vertex, budget)

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """(B8) Vertices with no possible neighbour step up together, as in BH."""
        super().propagate(mask, verdicts)
        vertices = verdicts.open_vertices
        isolated = vertices[self._are_isolated(verdicts, vertices)]
        still_needed = self.levels[isolated] - verdicts.proven
        verdicts.record(isolated[still_needed <= step_up_count(still_needed)], True)

    def _are_isolated(self, verdicts: Verdicts, vertices: Ints) -> Bools:
        """Which of these open vertices have no neighbour that may still be rejected."""
        ruled_out_around = self.graph.count_among(vertices, verdicts.ruled_out)
        return self.support.around[vertices] - ruled_out_around == 1


def _limit_candidates(indbh: IndBH) -> Overlap:
    """Candidates that all pass (B5) among themselves. A limit depends on no others (B6)."""
    candidates = Overlap.of(indbh.graph, np.ones(indbh.graph.size, bool))
    while True:
        passing = indbh.candidates | within_ceilings(candidates, indbh.levels)
        if np.array_equal(passing, candidates.members):
            return candidates
        indbh.deadline.check()
        candidates = Overlap.of(indbh.graph, passing)
