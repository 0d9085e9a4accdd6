"""The time limit and the budget of work, as something that every long loop can check."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from depgraph_fdr.errors import LimitError
from depgraph_fdr.runtime.arrays import Ints

PATIENCE = (
    30.0  # seconds before the first word of a hard region; each later one waits three times as long
)


@dataclass
class Whereabouts:
    """What is being worked on. Each layer adds what it knows."""

    stage: str | None = None
    method: str | None = None
    alpha: float | None = None  # where that is not the run's own
    bounds: tuple[int, int] | None = None  # on that method's number of rejections
    vertices: Ints | None = None  # the part of the graph at fault
    is_clique: bool = False  # that part
    advice: str = "Raise --time-limit."

    def __str__(self) -> str:
        text = (
            f" in {self.method}"
            if self.method
            else f" in the stage {self.stage!r}"
            if self.stage
            else ""
        )
        text += f" at alpha = {self.alpha:.3g}" if self.alpha else ""
        if self.bounds:
            text += f", whose number of rejections{' there' * bool(self.alpha)} lies between "
            text += f"{self.bounds[0]:,} and {self.bounds[1]:,}"
        return f"{text}. {self.advice}"


class OutOfTime(LimitError):
    pass


class OutOfWork(LimitError):
    pass


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self.work_left = math.inf
        self._end = self._next_look = time.monotonic() + seconds
        self._began = 0.0
        self._notes: list[Callable[[Whereabouts], None]] = []

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    def lift(self) -> None:
        """From now on there is no time limit."""
        self._end = math.inf
        self._next_look = math.inf

    def check(self, work: float = 0) -> None:
        """`work` is about to be done. Its unit is about a second, but it is counted and never timed."""
        if work:
            self.work_left -= work
            if self.work_left < 0:
                raise OutOfWork
        if (now := time.monotonic()) >= self._next_look:
            where = Whereabouts()
            for note in reversed(self._notes):
                note(where)
            if now >= self._end:
                raise OutOfTime(f"the time limit of {self.seconds:g} s was reached{where}")
            self._next_look = min(self._began + 3 * (now - self._began), self._end)
            logging.getLogger("depgraph_fdr").warning(
                f"After {now - self._began:.0f} s the run is still{where}"
            )

    @contextmanager
    def noting(self, note: Callable[[Whereabouts], None]) -> Iterator[None]:
        """The inner notes are taken first."""
        self._notes.append(note)
        try:
            yield
        finally:
            self._notes.pop()

    @contextmanager
    def speaking_up(self) -> Iterator[None]:
        self._began = time.monotonic()
        self._next_look = min(self._began + PATIENCE, self._end)
        try:
            yield
        finally:
            self._next_look = self._end

    @contextmanager
    def budget(self, work: float) -> Iterator[None]:
        before, self.work_left = self.work_left, work
        try:
            yield
        finally:
            self.work_left = before


def blame(vertices: Ints) -> Callable[[Whereabouts], None]:
    return lambda where: setattr(where, "vertices", vertices)
