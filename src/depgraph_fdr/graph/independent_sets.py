"""Largest independent sets of the hard pieces, which no reduction solves.

A size is carried as two bounds, which are tightened on demand: the lower one by local search, and
the upper one by covers of cliques and by the programs of programs.py.
"""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from depgraph_fdr.arrays import Ints
from depgraph_fdr.graph.bitsets import (
    Rows,
    by_rising_degree,
    from_indices,
    indices,
    lowest,
    members,
    pack,
    subgraph,
    unpack,
)
from depgraph_fdr.runtime import Deadline, blame

if TYPE_CHECKING:
    from depgraph_fdr.graph.programs import Program


class Effort(IntEnum):
    """How hard to try before answering "not known"."""

    FREE = 0  # greedy bounds
    QUICK = 1  # a short local search, and the linear program
    LONG = 2  # a long local search
    EXACT = 3  # the integer program


_KICKS_PER_VERTEX: Mapping[Effort, int] = {Effort.QUICK: 2, Effort.LONG: 16}
_SWAPS_PER_KICK = 40  # ends a walk among sets of equal size that leads nowhere
_CHANCE_OF_STEP_DOWN = 0.003  # a rare step down gets out of a local optimum
_COLOURED_AT_ONCE = 1500  # vertices; a complement has n² edges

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
        self._best = _complete_greedily(self._rows, self._renumbered(hint))
        self.upper = _clique_cover_size(self._rows)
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
        self._best = _improve(self._rows, self._best, self.upper, kicks, self.deadline)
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
        from depgraph_fdr.graph.programs import Program  # scipy is slow to import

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
        reaches = self._reaches(target)
        if reaches is not None:
            return reaches
        for step in (Effort.QUICK, Effort.LONG, Effort.EXACT):
            if step > effort:
                break
            for piece in self._unsolved_pieces():
                with piece.deadline.noting(blame(piece.vertices)):
                    self._tighten(piece, step, target)
                reaches = self._reaches(target)
                if reaches is not None:
                    return reaches
        return None

    def _reaches(self, target: int) -> bool | None:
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


def _clique_cover_size(rows: Rows) -> int:
    """A number of cliques that cover the vertices, which no independent set exceeds (B11)."""
    part_count = len(rows) // _COLOURED_AT_ONCE + 1
    clique_count = 0
    for part in np.array_split(np.arange(len(rows)), part_count):
        # The vertices of one colour in the complement are a clique.
        complement = subgraph(rows, part).complementer(loops=False)
        colours = complement.vertex_coloring_greedy("dsatur")
        clique_count += max(colours) + 1
    return clique_count


# Local search: large independent sets without proof.


def _complete_greedily(rows: Rows, start: int) -> int:
    """Extend the independent set `start` until nothing fits, low degrees first."""
    chosen = start
    for vertex in by_rising_degree(rows):
        if not rows[vertex] & chosen:
            chosen |= 1 << vertex
    return chosen


def _improve(rows: Rows, start: int, goal: int, kicks: int, deadline: Deadline) -> int:
    """The largest independent set met on a random walk, which is the same in every run.

    Args:
        rows: The graph.
        start: The independent set from which the walk starts.
        goal: A size at which to stop.
        kicks: The number of steps. A step that makes the set smaller is nearly always undone.
        deadline: Checked at each step.
    """
    rng = random.Random(kicks)
    best = start
    chosen = start
    largest_count = max(row.bit_count() for row in rows)
    counts = _TouchCounts([0] * largest_count.bit_length())
    for vertex in members(chosen):
        counts.add(rows[vertex])

    for _ in range(kicks):
        if best.bit_count() >= goal:
            break
        deadline.check()
        trial_counts = _TouchCounts(counts.digits.copy())
        trial = _kick(rows, chosen, trial_counts, rng)
        if rng.random() < _CHANCE_OF_STEP_DOWN:
            least_accepted = best.bit_count() - 1
        else:
            least_accepted = chosen.bit_count()
        if trial.bit_count() >= least_accepted:
            chosen = trial
            counts = trial_counts
        if chosen.bit_count() > best.bit_count():
            best = chosen
    return best


def _kick(rows: Rows, chosen: int, counts: "_TouchCounts", rng: random.Random) -> int:
    """Force a random vertex into the set, then add any that fit, or else swap one for one nearby.

    Returns the new set. `counts` come in as those of `chosen`, and are left as the new set's.
    """
    everyone = (1 << len(rows)) - 1
    size_before = chosen.bit_count()
    nearby = 0  # the neighbours of the vertices that have left
    moved = 0  # those that have entered or left, and are not swapped in again
    entering = rng.randrange(len(rows))
    for _ in range(_SWAPS_PER_KICK):
        for leaving in members(rows[entering] & chosen):
            chosen ^= 1 << leaving
            moved |= 1 << leaving
            nearby |= rows[leaving]
            counts.remove(rows[leaving])
        chosen |= 1 << entering
        moved |= 1 << entering
        counts.add(rows[entering])

        crowded = counts.above_one()
        touched = counts.digits[0] | crowded
        candidates = everyone ^ touched
        if not candidates and chosen.bit_count() <= size_before:
            candidates = nearby & ~(crowded | chosen | moved)
        if not candidates:
            break
        # Take the first candidate from a random place on.
        place = rng.randrange(candidates.bit_length())
        entering = place + lowest(candidates >> place)
    return chosen


class _TouchCounts:
    """For every vertex at once, how many chosen vertices its closed neighbourhood holds.

    The counts are in binary: digits[i] is the set of the vertices whose count has digit i set.
    """

    def __init__(self, digits: list[int]) -> None:
        self.digits = digits

    def add(self, vertices: int) -> None:
        """Add one to the count of each of these."""
        digits = self.digits
        carry = vertices
        place = 0
        while carry:
            before = digits[place]
            digits[place] = before ^ carry
            carry &= before
            place += 1

    def remove(self, vertices: int) -> None:
        """Take one from the count of each of these."""
        digits = self.digits
        borrow = vertices
        place = 0
        while borrow:
            digits[place] ^= borrow
            borrow &= digits[place]
            place += 1

    def above_one(self) -> int:
        """The set of the vertices whose count is two or more."""
        vertices = 0
        for digit in self.digits[1:]:
            vertices |= digit
        return vertices
