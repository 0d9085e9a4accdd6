"""Pieces that no reduction solves. Their sizes are carried as bounds and tightened on demand."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

from depgraph_fdr.graph.independent_sets import local_search
from depgraph_fdr.graph.independent_sets.bitsets import Rows, from_indices, indices, pack, unpack
from depgraph_fdr.graph.independent_sets.pieces import clique_cover_size
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline, blame

if TYPE_CHECKING:
    from depgraph_fdr.graph.independent_sets.programs import Program


class Effort(IntEnum):
    """How hard to try before answering "not known"."""

    FREE = 0  # greedy bounds
    QUICK = 1  # a short local search, and the linear program
    LONG = 2  # a long local search
    EXACT = 3  # the integer program


_KICKS_PER_VERTEX: Mapping[Effort, int] = {Effort.QUICK: 2, Effort.LONG: 16}

# What the steps cost, in the deadline's units of work.
_SETUP_PAIRS_PER_WORK = 2e6  # the greedy bounds look at every pair of vertices
_KICK_WORK = 4e-5
_KICK_VERTICES_PER_WORK = 2e7  # a kick costs more where the sets are wider


class HardPiece:
    """Bounds on the size of a largest independent set of one piece: `lower` and `upper`."""

    def __init__(self, rows: Rows, bits: int, hint: int, names: Ints, deadline: Deadline) -> None:
        """Start from the greedy bounds.

        Args:
            rows: The component that holds the piece.
            bits: The piece, as a set of the component's vertices.
            hint: An independent set of the component, from which the search starts.
            names: (len(rows),) The vertex in the whole graph of each of the component's.
            deadline: Charged for the work, now and later.
        """
        deadline.check(bits.bit_count() ** 2 / _SETUP_PAIRS_PER_WORK)
        self.bits = bits
        self.deadline = deadline
        self._component_size = len(rows)
        # The piece numbers its own vertices from 0. Its vertex i is _members[i] of the component.
        self._members = indices(bits)
        self.vertices = names[self._members]
        self._rows = [self._renumbered(rows[member]) for member in self._members.tolist()]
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
        chosen = self._members[indices(self._best)]
        return from_indices(chosen, self._component_size)

    def search(self, effort: Effort) -> None:
        """Try to raise the lower bound by local search, once for each effort."""
        if self._searched >= effort:
            return
        size = len(self._rows)
        kicks = _KICKS_PER_VERTEX[effort] * size
        work_per_kick = _KICK_WORK + size / _KICK_VERTICES_PER_WORK
        self.deadline.check(kicks * work_per_kick)
        self._best = local_search.improve(self._rows, self._best, self.upper, kicks, self.deadline)
        self._searched = effort

    def relax(self) -> None:
        """Try, once, to bring the upper bound down by the linear program."""
        if not self._relaxed and self.lower < self.upper:
            self.upper = min(self.upper, self._program.relaxed_bound(self.lower))
            self._relaxed = True

    def solve(self) -> None:
        """Make the bounds meet, by the integer program."""
        larger = self._program.largest_between(self.lower + 1, self.upper)
        if larger is not None:
            self._best = larger
        self.upper = self.lower

    def decide(self, target: int) -> None:
        """Find only whether the size reaches the target, which is often much quicker."""
        found = self._program.largest_between(target, target)
        if found is None:
            self.upper = target - 1
        else:
            self._best = found

    @cached_property
    def _program(self) -> "Program":
        from depgraph_fdr.graph.independent_sets.programs import Program  # scipy is slow to import

        return Program(self._rows, self.deadline)

    def _renumbered(self, bits: int) -> int:
        """The part of a set of the component that lies in the piece, in the piece's numbering."""
        in_set = unpack(bits, self._component_size)
        return pack(in_set[self._members])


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
        """Whether the size reaches the target, or None if this effort does not tell.

        The pieces are tightened, cheapest step first, only until the answer is known.
        """
        verdict = self._verdict(target)
        if verdict is not None:
            return verdict
        for step in (Effort.QUICK, Effort.LONG, Effort.EXACT):
            if step > effort:
                break
            for piece in self._unsolved_pieces():
                with piece.deadline.noting(blame(piece.vertices)):
                    self._tighten(piece, step, target)
                verdict = self._verdict(target)
                if verdict is not None:
                    return verdict
        return None

    def _verdict(self, target: int) -> bool | None:
        """Whether the size reaches the target, if the present bounds tell."""
        if self.lower >= target:
            return True
        if self.upper < target:
            return False
        return None

    def _unsolved_pieces(self) -> list[HardPiece]:
        """Those whose bounds differ, smallest first."""
        unsolved = [piece for piece in self.pieces if piece.lower < piece.upper]
        return sorted(unsolved, key=lambda piece: len(piece.vertices))

    def _tighten(self, piece: HardPiece, step: Effort, target: int) -> None:
        """Take one step on one piece, towards deciding whether the total reaches the target."""
        if step == Effort.QUICK:
            piece.search(step)
            if self.lower < target:
                piece.relax()
        elif step == Effort.LONG:
            piece.search(step)
        elif len(self._unsolved_pieces()) == 1:
            from_the_rest = self.lower - piece.lower
            piece.decide(target - from_the_rest)
        else:
            piece.solve()
