"""What all the procedures share: their rejections under any mask, found lazily.

Floors and ceilings decide nearly every vertex. The few left open are judged one by one, and only until the
question at hand, "are there at least n rejections?", has its answer.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.floors import Floors, Shape
from depgraph_fdr.procedures.adapted.masks import NO_MASK, Mask, Overlap, merged
from depgraph_fdr.runtime.arrays import Bools, Ints, is_among

MANY_OPEN = 16
_LEAST_BLOCK = 256
_WORK_PER_MASK = 5e-4
_REMEMBERED_BYTES = 1 << 28


@dataclass(frozen=True)
class Budget:
    """How far one pass may go before it answers "not known"."""

    effort: Effort
    depth: float = math.inf

    def deeper(self) -> "Budget":
        return Budget(self.effort, self.depth - 1)


@dataclass
class Verdicts:
    """What is known of a procedure's candidates under one mask."""

    proven: int
    open: dict[int, None]  # in order: the likeliest to be rejected first
    ruled_out: Ints  # masked, or known not to be rejected; sorted
    tried: dict[int, Budget] = field(default_factory=dict)
    tried_together: bool = False

    @property
    def possible(self) -> int:
        return self.proven + len(self.open)

    @property
    def open_vertices(self) -> Ints:
        return np.fromiter(self.open, np.int64, len(self.open))

    def awaits(self, vertex: int, budget: Budget) -> bool:
        """Whether it is open, and was not tried with as much."""
        tried = self.tried.get(vertex)
        return vertex in self.open and not (
            tried and tried.effort >= budget.effort and tried.depth >= budget.depth
        )

    def record(self, vertices: Ints, rejected: bool) -> None:
        for vertex in vertices.tolist():
            del self.open[vertex]
        if rejected:
            self.proven += len(vertices)
        else:
            self.ruled_out = merged(self.ruled_out, vertices)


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
        self.components, self.graph, self.deadline = (
            components,
            components.graph,
            components.deadline,
        )
        self.levels = levels
        self.candidates = candidates  # holds the rejections under every mask
        self.candidate_count = int(candidates.sum())
        self.base, self.support = base, support
        self.floors = Floors(levels, candidates, base, support, self.threshold_floors)
        self.known: dict[Mask, Verdicts] = {}
        self._remembered = 0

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
        """Decide many open vertices at once, where there is a way."""
        return

    def propagate(self, mask: Mask, verdicts: Verdicts) -> None:
        """Draw what follows from the verdicts so far."""
        return

    def verdicts(self, mask: Mask) -> Verdicts:
        if mask not in self.known:
            self.deadline.check(_WORK_PER_MASK)
            if self._remembered > _REMEMBERED_BYTES:
                self.known, self._remembered = {NO_MASK: self.known[NO_MASK]}, 0
            self.known[mask] = verdicts = self._by_bounds(mask)
            self._remembered += (
                1000 + len(mask.key) + verdicts.ruled_out.nbytes + 100 * len(verdicts.open)
            )
            self.propagate(mask, verdicts)
        return self.known[mask]

    def proven(self, mask: Mask, vertices: Ints) -> Bools:
        verdicts = self.verdicts(mask)
        unproven = merged(verdicts.ruled_out, verdicts.open_vertices)
        return self.candidates[vertices] & ~is_among(vertices, unproven)

    def at_least(self, mask: Mask, count: int, budget: Budget) -> bool | None:
        verdicts = self.verdicts(mask)
        if budget.depth > 0:
            nearer_failure = count - verdicts.proven > verdicts.possible - count + 1
            self.settle(
                mask,
                budget,
                lambda now: not now.proven < count <= now.possible,
                backwards=nearer_failure,
            )
        return None if verdicts.proven < count <= verdicts.possible else verdicts.proven >= count

    def settle(
        self,
        mask: Mask,
        budget: Budget,
        enough: Callable[[Verdicts], bool],
        backwards: bool = False,
        among: Bools | None = None,
    ) -> None:
        """Judge the open vertices, as far as the budget goes, until enough is known."""
        if not enough(verdicts := self.verdicts(mask)):
            self.propagate(mask, verdicts)
        if len(verdicts.open) >= MANY_OPEN and not verdicts.tried_together and not enough(verdicts):
            self.judge_together(mask, verdicts)
            verdicts.tried_together = True
        if len(verdicts.open) >= _LEAST_BLOCK and not enough(verdicts):
            for block in self.graph.blocks_among(verdicts.open_vertices, _LEAST_BLOCK):
                self._bisect(
                    mask, verdicts, block[np.argsort(self.levels[block], kind="stable")], budget
                )
        for vertex in list(verdicts.open)[:: -1 if backwards else 1]:
            if enough(verdicts):
                return
            if (among is not None and not among[vertex]) or not verdicts.awaits(vertex, budget):
                continue
            self.deadline.check()
            if (verdict := self.judge(mask, vertex, budget)) is None:
                verdicts.tried[vertex] = budget
            else:
                verdicts.record(np.array([vertex]), verdict)
                self.propagate(mask, verdicts)

    def ceilings_from(self, verdicts: Verdicts, overlap: Overlap, vertices: Ints) -> Ints:
        """(B5) One more than the possible rejections outside each neighbourhood. `overlap` is with the candidates."""
        return (
            1
            + verdicts.possible
            - overlap.own[vertices]
            + self.graph.count_among(vertices, verdicts.ruled_out)
        )

    def _bisect(self, mask: Mask, verdicts: Verdicts, block: Ints, budget: Budget) -> None:
        """(B13) Of vertices with one neighbourhood, here in order of level, the rejected ones come first."""
        if not len(block := block[[verdicts.awaits(vertex, budget) for vertex in block.tolist()]]):
            return
        self.deadline.check()
        middle = len(block) // 2
        if (verdict := self.judge(mask, int(block[middle]), budget)) is not None:
            verdicts.record(block[: middle + 1] if verdict else block[middle:], verdict)
            self.propagate(mask, verdicts)
        elif len(block) < _LEAST_BLOCK:
            verdicts.tried.update(dict.fromkeys(block.tolist(), budget))
        else:
            verdicts.tried[int(block[middle])] = budget
        for half in (block[:middle], block[middle + 1 :]):
            self._bisect(mask, verdicts, half, budget)

    def _by_bounds(self, mask: Mask) -> Verdicts:
        base_lost, removed = len(mask.among(self.base.members)), mask.among(self.support.members)
        unsure = self.floors.unsure(base_lost, len(removed))
        ruled_out = mask.among(self.candidates)
        if mask.parent is not None:
            ruled_out = merged(ruled_out, self.verdicts(mask.parent).ruled_out)
        unsure = unsure[~is_among(unsure, ruled_out)]
        # Neighbours that the mask has taken already were counted twice.
        twice = np.minimum(self.graph.count_among(unsure, removed), self.support.own[unsure])
        shortfall = self.levels[unsure] - self.floors.thresholds(
            unsure, base_lost, len(removed) - twice
        )
        unsure, shortfall = unsure[shortfall > 0], shortfall[shortfall > 0]
        proven = self.candidate_count - len(ruled_out) - len(unsure)

        room = self.ceilings(mask, unsure) - self.levels[unsure] if len(unsure) else unsure
        order = np.argsort(-(room + 0.5) / (np.abs(room) + shortfall), kind="stable")
        still_open = dict.fromkeys(unsure[order[room[order] >= 0]].tolist())
        return Verdicts(proven, still_open, merged(ruled_out, unsure[room < 0]))


def candidates_by(inner: Overlap, levels: Ints) -> Bools:
    """(B5) with no mask: who could pass, if the procedure within rejected all these candidates of its own."""
    return levels <= 1 + int(inner.members.sum()) - inner.own
