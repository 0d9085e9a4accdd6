"""What is known of a procedure under one mask, and how hard it was tried."""

import math
from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.graph.independent_sets.hard_pieces import Effort
from depgraph_fdr.procedures.adapted.masks import merged
from depgraph_fdr.procedures.adapted.nesting import Bounds
from depgraph_fdr.runtime.arrays import Bools, Ints


@dataclass(frozen=True)
class Budget:
    """How far one pass may go before it answers "not known"."""

    effort: Effort  # on hard pieces
    depth: float = math.inf  # of the recursion

    def deeper(self) -> "Budget":
        """What is left one step further into the recursion."""
        return Budget(self.effort, self.depth - 1)

    def covers(self, other: "Budget") -> bool:
        return self.effort >= other.effort and self.depth >= other.depth


@dataclass
class Verdicts:
    """Each of a procedure's candidates is proven, open or ruled out."""

    proven: int  # how many; they are the candidates that are in neither list below
    open: dict[int, None]  # an ordered set, with the likeliest to be rejected first
    ruled_out: Ints  # masked, or known not to be rejected; sorted
    tried: dict[int, Budget] = field(default_factory=dict)  # in vain, by vertex
    tried_together: bool = False  # whether `Procedure.judge_together` has had its turn

    @property
    def possible(self) -> int:
        return self.proven + len(self.open)

    @property
    def open_vertices(self) -> Ints:
        return np.fromiter(self.open, np.int64, len(self.open))

    def reaches(self, count: int) -> bool | None:
        """Are there at least so many rejections? None while that depends on the open vertices."""
        if self.proven >= count:
            return True
        if self.possible < count:
            return False
        return None

    def is_worth_trying(self, vertex: int, budget: Budget) -> bool:
        """Whether the vertex is open, and was not tried with as large a budget."""
        if vertex not in self.open:
            return False
        tried = self.tried.get(vertex)
        return tried is None or not tried.covers(budget)

    def record(self, vertices: Ints, rejected: bool) -> None:
        """Give one verdict to some open vertices."""
        for vertex in vertices.tolist():
            del self.open[vertex]
        if rejected:
            self.proven += len(vertices)
        else:
            self.ruled_out = merged(self.ruled_out, vertices)

    def record_each(self, vertices: Ints, is_rejected: Bools) -> None:
        """Give each of some open vertices its own verdict."""
        self.record(vertices[is_rejected], True)
        self.record(vertices[~is_rejected], False)

    def learn(self, bounds: Bounds) -> None:
        """Decide the open vertices that these bounds decide."""
        vertices = self.open_vertices
        self.record(vertices[bounds.proven[vertices]], True)
        self.record(vertices[~bounds.possible[vertices]], False)
