"""The time limit and the budget of work, as something that every long loop can check."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from depgraph_fdr.errors import LimitError
from depgraph_fdr.runtime.arrays import Ints

PATIENCE = 30.0  # seconds before the first word of a hard region
_WAIT_FACTOR = 3  # each later word comes after this many times as long, so that a log stays short


@dataclass
class Whereabouts:
    """What is being worked on when time runs short. Each layer adds what it knows."""

    stage: str | None = None
    method: str | None = None
    extra_alpha: float | None = None  # the alpha being worked on, if it is not the run's own
    bounds: tuple[int, int] | None = None  # on that method's number of rejections
    vertices: Ints | None = None  # the part of the graph at fault
    is_clique: bool = False  # whether that part is one
    advice: str = "Raise --time-limit."

    def __str__(self) -> str:
        """The end of a sentence such as "the time limit was reached", and the advice."""
        text = ""
        if self.method:
            text = f" in {self.method}"
        elif self.stage:
            text = f" in the stage {self.stage!r}"
        if self.extra_alpha:
            text += f" at alpha = {self.extra_alpha:.3g}"
        if self.bounds:
            least, most = self.bounds
            there = " there" if self.extra_alpha else ""
            text += f", whose number of rejections{there} lies between {least:,} and {most:,}"
        return f"{text}. {self.advice}"


Note = Callable[[Whereabouts], None]  # adds what one layer knows


class OutOfTime(LimitError):
    """The time limit has passed."""


class OutOfWork(LimitError):
    """A budget of work is spent. Whoever set the budget catches this."""


class Deadline:
    """A limit of `seconds` from now."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self.work_left = math.inf
        self._end = time.monotonic() + seconds
        self._next_look = self._end  # when `check` next has something to say
        self._hard_work_began = 0.0
        self._notes: list[Note] = []

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    def lift(self) -> None:
        """From now on there is no time limit."""
        self._end = math.inf
        self._next_look = math.inf

    def check(self, work: float = 0) -> None:
        """Raise if the time or the budget is spent.

        `work` is about to be done. Its unit is about a second, but it is counted and never timed,
        so that the same input gives the same answer on any machine.
        """
        if work:
            self.work_left -= work
            if self.work_left < 0:
                raise OutOfWork
        now = time.monotonic()
        if now < self._next_look:
            return
        whereabouts = self._whereabouts()
        if now >= self._end:
            raise OutOfTime(f"the time limit of {self.seconds:g} s was reached{whereabouts}")
        elapsed = now - self._hard_work_began
        self._next_look = min(self._hard_work_began + _WAIT_FACTOR * elapsed, self._end)
        logger = logging.getLogger("depgraph_fdr")
        logger.warning(f"After {elapsed:.0f} s the run is still{whereabouts}")

    @contextmanager
    def noting(self, note: Note) -> Iterator[None]:
        """Within this, `note` adds to the whereabouts. Inner notes are taken first."""
        self._notes.append(note)
        try:
            yield
        finally:
            self._notes.pop()

    @contextmanager
    def logging_delays(self) -> Iterator[None]:
        """Within this, work that outlasts PATIENCE is logged with its whereabouts."""
        self._hard_work_began = time.monotonic()
        self._next_look = min(self._hard_work_began + PATIENCE, self._end)
        try:
            yield
        finally:
            self._next_look = self._end

    @contextmanager
    def budget(self, work: float) -> Iterator[None]:
        """Within this, `check` raises OutOfWork once this much work has been counted."""
        outer_budget = self.work_left
        self.work_left = work
        try:
            yield
        finally:
            self.work_left = outer_budget

    def _whereabouts(self) -> Whereabouts:
        whereabouts = Whereabouts()
        for note in reversed(self._notes):
            note(whereabouts)
        return whereabouts


def blame(vertices: Ints) -> Note:
    """A note that names these vertices as the part of the graph at fault."""

    def note(whereabouts: Whereabouts) -> None:
        whereabouts.vertices = vertices

    return note
