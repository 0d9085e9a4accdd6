"""Large independent sets without proof: lower bounds."""

import random

from depgraph_fdr.graph.independent_sets.bitsets import Rows, by_rising_degree, lowest, members
from depgraph_fdr.runtime.deadline import Deadline

_SWAPS_PER_KICK = 40  # ends a walk among sets of equal size that leads nowhere
_CHANCE_OF_STEP_DOWN = 0.003  # a rare step down gets out of a local optimum


def complete_greedily(rows: Rows, start: int) -> int:
    """Extend the independent set `start` until nothing fits, low degrees first."""
    chosen = start
    for vertex in by_rising_degree(rows):
        if not rows[vertex] & chosen:
            chosen |= 1 << vertex
    return chosen


def improve(rows: Rows, start: int, goal: int, kicks: int, deadline: Deadline) -> int:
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
