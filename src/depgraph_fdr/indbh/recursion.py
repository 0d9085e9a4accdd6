"""The procedures as recursions: their rejections under any mask, found lazily.

Floors and ceilings decide nearly every vertex. The few left open are decided one by one, and only
until the question at hand, "are there at least n rejections?", has its answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, is_among, prefix_sums
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.independent_sets import Effort
from depgraph_fdr.indbh.bands import Bands
from depgraph_fdr.indbh.certificates import Certificates
from depgraph_fdr.indbh.floors import (
    NO_MASK,
    Budget,
    Decisions,
    Floors,
    Mask,
    Overlap,
    Shape,
    base_losses,
    merged,
    shape_for,
    step_up_floors,
)
from depgraph_fdr.levels import step_up_count

# With fewer open vertices, deciding each is quicker than `decide_together`.
_MANY_OPEN = 16
# With fewer open vertices in a block, it is not worth looking for the block to bisect it.
_LEAST_BLOCK = 256
_WORK_PER_MASK = 5e-4  # in the units of Deadline.check

# Decisions are forgotten once they fill this much memory, as estimated with the two sizes below.
_REMEMBERED_BYTES = 1 << 28
_BYTES_PER_MASK = 1000
_BYTES_PER_OPEN_VERTEX = 100

# Rounds of (B7). Each gives a valid table, so these only weigh its cost against its use.
_LEAST_ROUNDS = 10
_MOST_ROUNDS = 25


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
        self.known: dict[Mask, Decisions] = {}
        self._remembered_bytes = 0

    @abstractmethod
    def threshold_floors(self, shape: Shape) -> Ints:
        """A table, as in floors.py, of lower bounds on the threshold."""

    @abstractmethod
    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        """Upper bounds on these vertices' thresholds."""

    @abstractmethod
    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        """Is the vertex rejected? None where the budget can't tell."""

    def decide_together(self, mask: Mask, decisions: Decisions) -> None:
        """Decide many open vertices at once, if the procedure has a way."""
        return

    def propagate(self, mask: Mask, decisions: Decisions) -> None:
        """Record what follows from the decisions so far, if anything does for this procedure."""
        return

    def decisions(self, mask: Mask) -> Decisions:
        """What is known under a mask. At first that is what the bounds decide."""
        decisions = self.known.get(mask)
        if decisions is not None:
            return decisions

        self.deadline.check(_WORK_PER_MASK)
        if self._remembered_bytes > _REMEMBERED_BYTES:
            self.known = {NO_MASK: self.known[NO_MASK]}
            self._remembered_bytes = 0
        decisions = self._decisions_by_bounds(mask)
        self.known[mask] = decisions
        self._remembered_bytes += _BYTES_PER_MASK + len(mask.key) + decisions.ruled_out.nbytes
        self._remembered_bytes += _BYTES_PER_OPEN_VERTEX * len(decisions.open)
        self.propagate(mask, decisions)
        return decisions

    def are_proven(self, mask: Mask, vertices: Ints) -> Bools:
        """Which of these vertices are known to be rejected under the mask."""
        decisions = self.decisions(mask)
        unproven = merged(decisions.ruled_out, decisions.open_vertices)
        return self.candidates[vertices] & ~is_among(vertices, unproven)

    def rejects_at_least(self, mask: Mask, count: int, budget: Budget) -> bool | None:
        """Are there so many rejections under the mask? None where the budget can't tell."""

        def is_answered(decisions: Decisions) -> bool:
            return decisions.reaches(count) is not None

        decisions = self.decisions(mask)
        if budget.depth > 0:
            passes_needed = count - decisions.proven
            failures_needed = decisions.possible - count + 1
            self.settle(mask, budget, is_answered, weakest_first=failures_needed < passes_needed)
        return decisions.reaches(count)

    def settle(
        self,
        mask: Mask,
        budget: Budget,
        is_done: Callable[[Decisions], bool],
        weakest_first: bool = False,
        among: Bools | None = None,
    ) -> None:
        """Decide the open vertices under a mask, as far as the budget goes, until `is_done`.

        Args:
            weakest_first: Begin with the vertices that are likeliest to fail.
            among: Flags for the only vertices that are worth deciding one by one.
        """
        decisions = self.decisions(mask)
        if not is_done(decisions):
            self.propagate(mask, decisions)
        many_are_open = len(decisions.open) >= _MANY_OPEN
        if many_are_open and not decisions.tried_together and not is_done(decisions):
            self.decide_together(mask, decisions)
            decisions.tried_together = True
        if len(decisions.open) >= _LEAST_BLOCK and not is_done(decisions):
            for block in self.graph.blocks_among(decisions.open_vertices, _LEAST_BLOCK):
                by_level = block[np.argsort(self.levels[block], kind="stable")]
                self._bisect(mask, decisions, by_level, budget)

        vertices = list(decisions.open)
        if weakest_first:
            vertices.reverse()
        for vertex in vertices:
            if is_done(decisions):
                return
            is_wanted = among is None or among[vertex]
            if not is_wanted or not decisions.is_worth_trying(vertex, budget):
                continue
            self.deadline.check()
            is_rejected = self.decide(mask, vertex, budget)
            if is_rejected is None:
                decisions.tried[vertex] = budget
            else:
                decisions.record(np.array([vertex]), is_rejected)
                self.propagate(mask, decisions)

    def ceilings_from(self, decisions: Decisions, candidates: Overlap, vertices: Ints) -> Ints:
        """(B5) For each vertex, one more than the possible rejections outside its neighbourhood.

        `decisions` and `candidates` are those of the procedure whose rejections are counted.
        """
        ruled_out_around = self.graph.count_among(vertices, decisions.ruled_out)
        possible_around = candidates.around[vertices] - ruled_out_around
        return 1 + decisions.possible - possible_around

    def _bisect(self, mask: Mask, decisions: Decisions, block: Ints, budget: Budget) -> None:
        """(B13) Decide vertices with one neighbourhood, given in order of level."""
        worth_trying = [decisions.is_worth_trying(vertex, budget) for vertex in block.tolist()]
        block = block[worth_trying]
        if not len(block):
            return

        self.deadline.check()
        middle = len(block) // 2
        is_rejected = self.decide(mask, int(block[middle]), budget)
        if is_rejected is not None:
            decided = block[: middle + 1] if is_rejected else block[middle:]
            decisions.record(decided, is_rejected)
            self.propagate(mask, decisions)
        elif len(block) < _LEAST_BLOCK:
            # The others' levels are close to this one, so the budget would hardly decide them.
            decisions.tried.update(dict.fromkeys(block.tolist(), budget))
        else:
            decisions.tried[int(block[middle])] = budget
        self._bisect(mask, decisions, block[:middle], budget)
        self._bisect(mask, decisions, block[middle + 1 :], budget)

    def _decisions_by_bounds(self, mask: Mask) -> Decisions:
        """Prove the candidates within their floors, and rule out those above their ceilings."""
        base_lost = len(mask.among(self.base.members))
        masked_support = mask.among(self.support.members)
        unsure = self.floors.unsure(base_lost, len(masked_support))

        ruled_out = mask.among(self.candidates)
        if mask.parent is not None:
            ruled_out = merged(ruled_out, self.decisions(mask.parent).ruled_out)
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
            return Decisions(proven, {}, ruled_out)

        below_ceiling = self.ceilings(mask, unsure) - self.levels[unsure]
        is_open = below_ceiling >= 0
        ruled_out = merged(ruled_out, unsure[~is_open])

        # The threshold is taken to lie anywhere between the floor and the ceiling.
        below_ceiling, above_floor = below_ceiling[is_open], above_floor[is_open]
        chance = (below_ceiling + 0.5) / (below_ceiling + above_floor)
        likeliest_first = unsure[is_open][np.argsort(-chance, kind="stable")]
        return Decisions(proven, dict.fromkeys(likeliest_first.tolist()), ruled_out)


def _within_ceilings(inner_candidates: Overlap, levels: Ints) -> Bools:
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
        levels_in_ranges = _RangeCounts(self.levels)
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

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return bool(self.levels[vertex] <= self.count_without(mask.vertices))

    def _neighbours_up_to(self, ranges: "_RangeCounts", vertices: Ints, limits: Ints) -> Ints:
        """How many neighbours each vertex has with a level up to that vertex's limit."""
        runs, offsets = self.graph.runs_of(vertices)
        run_limits = np.repeat(limits, np.diff(offsets))
        in_runs = ranges.at_most(self.graph.starts[runs], self.graph.stops[runs], run_limits)
        with_itself = np.add.reduceat(in_runs, offsets[:-1])
        return with_itself - (self.levels[vertices] <= limits)


class _RangeCounts:
    """How many values in a range are at most a limit, for many ranges at once: a wavelet matrix.

    There is a layer for each bit, from the highest down. From one layer to the next, the values
    with 0 in its bit move to the front, keeping their order. So a range of one layer becomes two
    ranges of the next: its zeros and its ones.
    """

    def __init__(self, values: Ints) -> None:
        """None of the values may be negative."""
        past_largest = int(values.max(initial=0) + 1)
        # For each bit, how many values before each place have a 0 there.
        self._layers: dict[int, Ints] = {}
        for bit in reversed(range(past_largest.bit_length())):
            is_zero = (values >> bit) & 1 == 0
            self._layers[bit] = prefix_sums(is_zero, np.int32)
            values = np.concatenate([values[is_zero], values[~is_zero]])

    def at_most(self, starts: Ints, stops: Ints, limits: Ints) -> Ints:
        """For each i, how many of values[starts[i]:stops[i]] are at most limits[i]."""
        # We count the values below a ceiling, which has to fit in the layers' bits.
        highest_ceiling = 2 ** len(self._layers) - 1
        ceilings = np.minimum(limits + 1, highest_ceiling)
        counts = np.zeros(len(starts), np.int32)
        # (2, ranges) The start and stop of the values that agree with the ceiling so far.
        bounds = np.stack([starts, stops])
        for bit, layer in self._layers.items():
            zeros_before = layer.take(bounds)
            zeros_inside = zeros_before[1] - zeros_before[0]
            # Where the ceiling has a 1, the zeros are below it, and the ones are undecided.
            ceiling_has_one = (ceilings >> bit) & 1 == 1
            counts += zeros_inside * ceiling_has_one
            ones_before = bounds - zeros_before
            all_zeros = layer[-1]
            bounds = np.where(ceiling_has_one, all_zeros + ones_before, zeros_before)
        return counts


class _StepDown(Procedure):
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

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        neighbours = around[self.support.members[around] & (around != vertex)]
        own_mask = mask.plus(vertex, neighbours)
        return self.inner.rejects_at_least(own_mask, int(self.levels[vertex]), budget.deeper())


class UpperIterate(_StepDown):
    """Uk+1, given Uk as the inner procedure."""

    def __init__(self, inner: Procedure) -> None:
        self._inner_candidates = Overlap.of(inner.graph, inner.candidates)
        candidates = inner.candidates & _within_ceilings(self._inner_candidates, inner.levels)
        # A vertex that the last iterate does not reject still counts in those before it.
        support = Overlap(np.ones(inner.graph.size, bool), around=inner.graph.degrees + 1)
        super().__init__(inner, inner.components, inner.levels, candidates, inner.base, support)

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        return self.ceilings_from(self.inner.decisions(mask), self._inner_candidates, vertices)

    def decide_together(self, mask: Mask, decisions: Decisions) -> None:
        if isinstance(self.inner, BH) and mask == NO_MASK:
            vertices = decisions.open_vertices
            thresholds = self.inner.counts_without_neighbours(vertices)
            decisions.record_each(vertices, self.levels[vertices] <= thresholds)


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

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        level = int(self.levels[vertex])
        if budget.effort > Effort.FREE:
            # Many vertices share this question, whose answer may spare each a dear one of its own.
            any_is_large_enough = self.certificates.reaches(mask, level, 0, budget.effort)
            if any_is_large_enough is False:
                return False
        own_mask = mask.around(self.graph, vertex)
        return self.certificates.reaches(own_mask, level, 1, budget.effort)

    def decide_together(self, mask: Mask, decisions: Decisions) -> None:
        if self.bands.are_worth_using(1, decisions):
            self.bands.decide(1, mask, decisions, self.candidates)
            return

        # (B2) with a set made for this mask, which is larger than what it leaves of the base set.
        ceiling, independent = self.certificates.ceiling_and_witness(mask)
        vertices = decisions.open_vertices
        losses = self.graph.count_among(vertices, independent)
        floors = self.certificates.floors(independent, losses)
        decisions.record(vertices[self.levels[vertices] <= floors], True)
        decisions.record(vertices[self.levels[vertices] > ceiling], False)


class _StepUp(Procedure):
    """A vertex masks itself and its neighbours, and counts what the inner procedure rejects."""

    def __init__(self, inner: Procedure, indbh: IndBH, support: Overlap) -> None:
        """`support` is the inner procedure's candidates."""
        self.inner = inner
        self.indbh = indbh
        candidates = indbh.candidates | _within_ceilings(support, indbh.levels)
        super().__init__(indbh.components, indbh.levels, candidates, indbh.base, support)

    def threshold_floors(self, shape: Shape) -> Ints:
        by_count = 1 + self.inner.floors.counts(shape)  # (B4)
        return np.maximum(by_count, self.indbh.threshold_floors(shape))

    def ceilings_from(self, decisions: Decisions, candidates: Overlap, vertices: Ints) -> Ints:
        by_count = super().ceilings_from(decisions, candidates, vertices)
        return np.maximum(by_count, self.indbh.certificates.ceiling)

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        around = self.graph.neighbourhood(vertex)
        own_mask = mask.plus(vertex, around[self.support.members[around]])  # (B6)
        others_needed = int(self.levels[vertex]) - 1
        by_count = self.inner.rejects_at_least(own_mask, others_needed, budget.deeper())
        if by_count or not self.indbh.candidates[vertex]:
            return by_count

        by_certificate = self.indbh.decide(mask, vertex, budget)
        if by_certificate is False:
            return by_count
        return by_certificate


class LowerIterate(_StepUp):
    """IndBH(k), given IndBH(k - 1) as the inner procedure."""

    def __init__(self, k: int, inner: Procedure, indbh: IndBH) -> None:
        super().__init__(inner, indbh, Overlap.of(inner.graph, inner.candidates))
        self.k = k

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        inner_decisions = self.inner.decisions(self._trimmed(mask))
        return self.ceilings_from(inner_decisions, self.support, vertices)

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        return super().decide(self._trimmed(mask), vertex, budget)

    def propagate(self, mask: Mask, decisions: Decisions) -> None:
        """(B1) What IndBH(k - 1) has proven stays rejected."""
        if decisions.open:
            vertices = decisions.open_vertices
            is_proven = self.inner.are_proven(self._trimmed(mask), vertices)
            decisions.record(vertices[is_proven], True)

    def decide_together(self, mask: Mask, decisions: Decisions) -> None:
        if self.indbh.bands.are_worth_using(self.k, decisions):
            self.indbh.bands.decide(self.k, mask, decisions, self.inner.candidates)

    def _trimmed(self, mask: Mask) -> Mask:
        """(B6) The inner procedure sees only the part of a mask in its own candidates."""
        return mask.within(self.inner.candidates)


# The limits: IndBH(∞) is the step up from itself, and SU the step down from itself.
#
# Equal consecutive iterates don't prove a limit. But a step refers to a larger mask, so the
# recursion ends, and bounds from both sides cut it short.


class _Limit(Procedure):
    """A procedure that is its own inner one. Its candidates are its support (B4)."""

    indbh: IndBH

    def threshold_floors(self, shape: Shape) -> Ints:
        return self._whole_table

    def ceilings(self, mask: Mask, vertices: Ints) -> Ints:
        # Nothing is known under this mask yet, so every unmasked candidate is counted.
        unmasked_count = self.candidate_count - len(mask.vertices)
        at_best = Decisions(proven=unmasked_count, open={}, ruled_out=mask.vertices)
        return self.ceilings_from(at_best, self.support, vertices)

    def propagate(self, mask: Mask, decisions: Decisions) -> None:
        """(B5) Each vertex that is ruled out lowers the ceilings of the rest."""
        while decisions.open:
            vertices = decisions.open_vertices
            ceilings = self.ceilings_from(decisions, self.support, vertices)
            failing = vertices[self.levels[vertices] > ceilings]
            if not len(failing):
                return
            decisions.record(failing, False)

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


class IndBHLimit(_Limit, _StepUp):
    """IndBH(∞)."""

    def __init__(self, indbh: IndBH) -> None:
        super().__init__(self, indbh, _limit_candidates(indbh))


class SU(_Limit, _StepDown):
    """The most powerful graph-adapted procedure."""

    def __init__(self, indbh: IndBH) -> None:
        self.indbh = indbh
        support = _limit_candidates(indbh)
        super().__init__(self, indbh.components, indbh.levels, support.members, indbh.base, support)

    def decide(self, mask: Mask, vertex: int, budget: Budget) -> bool | None:
        [is_isolated] = self._are_isolated(self.decisions(mask), np.array([vertex]))
        if is_isolated:
            return None  # its mask would add nothing, so it is left to `propagate`
        return super().decide(mask, vertex, budget)

    def propagate(self, mask: Mask, decisions: Decisions) -> None:
        """(B8) Vertices with no possible neighbour step up together, as in BH."""
        super().propagate(mask, decisions)
        vertices = decisions.open_vertices
        isolated = vertices[self._are_isolated(decisions, vertices)]
        still_needed = self.levels[isolated] - decisions.proven
        decisions.record(isolated[still_needed <= step_up_count(still_needed)], True)

    def _are_isolated(self, decisions: Decisions, vertices: Ints) -> Bools:
        """Which of these open vertices have no neighbour that may still be rejected."""
        ruled_out_around = self.graph.count_among(vertices, decisions.ruled_out)
        return self.support.around[vertices] - ruled_out_around == 1


def _limit_candidates(indbh: IndBH) -> Overlap:
    """Candidates that all pass (B5) among themselves. A limit depends on no others (B6)."""
    candidates = Overlap.of(indbh.graph, np.ones(indbh.graph.size, bool))
    while True:
        passing = indbh.candidates | _within_ceilings(candidates, indbh.levels)
        if np.array_equal(passing, candidates.members):
            return candidates
        indbh.deadline.check()
        candidates = Overlap.of(indbh.graph, passing)
