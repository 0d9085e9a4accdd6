"""Pieces that no reduction solves. Their sizes are carried as bounds and tightened on demand."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from depgraph_fdr.graph.independent_sets import local_search
from depgraph_fdr.graph.independent_sets.bitsets import Rows, indices, pack, unpack
from depgraph_fdr.graph.independent_sets.pieces import clique_cover_size
from depgraph_fdr.runtime.arrays import Ints, flags
from depgraph_fdr.runtime.deadline import Deadline, blame

if TYPE_CHECKING:
    from depgraph_fdr.graph.independent_sets.programs import Program


class Effort(IntEnum):
    """How hard to try before answering "not known"."""

    FREE = 0  # greedy bounds
    QUICK = 1  # a short local search, and the linear program
    LONG = 2  # a long local search
    EXACT = 3  # the integer program


_KICKS_PER_VERTEX = {Effort.QUICK: 2, Effort.LONG: 16}


class HardPiece:
    def __init__(self, rows: Rows, bits: int, hint: int, names: Ints, deadline: Deadline) -> None:
        """The piece `bits` of a component whose vertices have these `names` in the whole graph."""
        deadline.check(bits.bit_count() ** 2 / 2e6)
        self.bits = bits
        self._places = indices(bits)
        self._width = len(rows)
        self.deadline = deadline
        self.vertices = names[self._places]
        self._rows = [self._renumbered(rows[place]) for place in self._places.tolist()]
        self._best = local_search.complete_greedily(self._rows, self._renumbered(hint))
        self.upper = clique_cover_size(self._rows)
        self._searched = Effort.FREE
        self._relaxed = False

    @property
    def lower(self) -> int:
        return self._best.bit_count()

    @property
    def best(self) -> int:
        """The largest set found, in the component's numbering."""
        return pack(flags(self._width, self._places[indices(self._best)]))

    def search(self, effort: Effort) -> None:
        if self._searched < effort:
            kicks = _KICKS_PER_VERTEX[effort] * len(self._rows)
            self.deadline.check(kicks * (4e-5 + len(self._rows) / 2e7))
            self._best = local_search.improve(
                self._rows, self._best, self.upper, kicks, self.deadline
            )
            self._searched = effort

    def relax(self) -> None:
        if not self._relaxed and self.lower < self.upper:
            self.upper = min(self.upper, self._program.relaxed_bound(self.lower))
            self._relaxed = True

    def solve(self, target: int | None = None) -> None:
        """Find the exact size, or only whether it reaches the target."""
        least, most = (self.lower + 1, self.upper) if target is None else (target, target)
        found = self._program.largest_between(least, most)
        if found is None:
            self.upper = least - 1
        else:
            self._best = found
            if target is None:
                self.upper = self.lower

    @cached_property
    def _program(self) -> "Program":
        from depgraph_fdr.graph.independent_sets.programs import Program  # scipy is slow to import

        return Program(self._rows, self.deadline)

    def _renumbered(self, bits: int) -> int:
        return pack(unpack(bits, self._width)[self._places])


@dataclass(frozen=True)
class Size:
    """The size of a largest independent set: a known part, plus some pieces."""

    known: int
    pieces: tuple[HardPiece, ...] = ()

    @property
    def lower(self) -> int:
        return self.known + sum(piece.lower for piece in self.pieces)

    @property
    def upper(self) -> int:
        return self.known + sum(piece.upper for piece in self.pieces)

    def at_least(self, target: int, effort: Effort) -> bool | None:
        """Tighten the pieces, cheapest step first, only until the answer is known."""
        for step in Effort:
            if step > effort:
                break
            for piece in self._loose():
                if not self.lower < target <= self.upper:
                    break
                with piece.deadline.noting(blame(piece.vertices)):
                    self._tighten(piece, step, target)
        return None if self.lower < target <= self.upper else self.lower >= target

    def _loose(self) -> list[HardPiece]:
        loose = [piece for piece in self.pieces if piece.lower < piece.upper]
        return [
            loose[index]
            for index in np.argsort([len(piece.vertices) for piece in loose], kind="stable")
        ]

    def _tighten(self, piece: HardPiece, step: Effort, target: int) -> None:
        if step == Effort.QUICK:
            piece.search(step)
            if self.lower < target:
                piece.relax()
        elif step == Effort.LONG:
            piece.search(step)
        elif step == Effort.EXACT:
            piece.solve(target - self.lower + piece.lower if len(self._loose()) == 1 else None)
