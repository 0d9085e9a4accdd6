"""What every step has at hand: threads, the time limit, progress, warnings and notes.

The command imports this before it sizes the thread pools, so it must not import numpy or polars.
"""

from __future__ import annotations

import ctypes
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from depgraph_fdr.errors import LimitError

if TYPE_CHECKING:
    from depgraph_fdr.arrays import Ints


Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# It is called with a stage's name, and the share of that stage that is done if that is known.
ProgressCallback = Callable[[str, float | None], None]

MOST_THREADS = 64  # or one for each CPU, if that is more; each costs memory, and time to start
PATIENCE = 30.0  # seconds before the first word of a hard region
_WAIT_FACTOR = 3  # each later word comes after this many times as long, so that a log stays short
_LONG_SECONDS = 0.1  # a shorter stage has not freed enough to be worth releasing

_SCHEDULER_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CGROUPS = Path("/sys/fs/cgroup")
# The files that hold a quota and its period, in versions 2 and 1 of cgroups.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_POOL_VARIABLES = (
    "POLARS_MAX_THREADS",
    "POLARS_ASYNC_THREAD_COUNT",
    "OMP_NUM_THREADS",
    "ARROW_IO_THREADS",
)
_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# The parameters of glibc's mallopt, and our values. Another C library is left as it is.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_TRIM_ABOVE_BYTES = 1 << 27
_MAP_ABOVE_BYTES = 1 << 25
# What a thread frees in an arena of its own is of no use to the others. They lose little by
# sharing one, since they mostly allocate while they hold Python's lock.
_ARENAS = 1


class Run:
    """The threads, time limit, timings and messages of one analysis. Its clock starts here.

    By default it has all granted CPUs, no time limit and no progress bar. `unfinished` lets a
    caller remove the temporary files from outside.
    """

    def __init__(
        self,
        threads: int | None = None,
        deadline: Deadline | None = None,
        progress: Progress | None = None,
        unfinished: UnfinishedFiles | None = None,
    ) -> None:
        self.threads = thread_count(threads)
        self.deadline = deadline or Deadline()
        self.progress = progress or Progress()
        self.unfinished = unfinished or UnfinishedFiles()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._started = time.monotonic()
        self._seconds: dict[str, float] = {}
        self._is_one_of_many = False

    def for_trait(self) -> Run:
        """A run with the same threads, and a clock and later messages of its own."""
        own = Run(self.threads, Deadline(self.deadline.seconds), unfinished=self.unfinished)
        own.warnings = list(self.warnings)
        own.notes = list(self.notes)
        own._is_one_of_many = True
        return own

    def release_memory(self) -> None:
        """Give back what has been freed, since polars and the largest arrays can't reuse it.

        One trait of many keeps it, as the next would only fault it in again.
        """
        if not self._is_one_of_many:
            with suppress(AttributeError, OSError, TypeError):
                ctypes.CDLL(None).malloc_trim(0)

    def warn(self, text: str) -> None:
        """Say, once, that something may be wrong. A correct analysis gets no warning."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Say, once, what is worth knowing though nothing is wrong."""
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage, and name it to the progress bar and in the error of a time limit.

        A stage may be entered more than once, and its times add up.
        """

        def name_the_stage(activity: Activity) -> None:
            activity.stage = name

        start = time.monotonic()
        self.progress.begin(name)
        with self.deadline.noting(name_the_stage):
            yield
        if time.monotonic() - start > _LONG_SECONDS:
            self.release_memory()
        elapsed = time.monotonic() - start
        self._seconds[name] = self._seconds.get(name, 0) + elapsed

    def seconds(self) -> dict[str, float]:
        """The time so far by stage, and in all under "total"."""
        return {**self._seconds, "total": time.monotonic() - self._started}

    def map(
        self, work: Callable[[Item], Outcome], items: Iterable[Item], total: int = 0
    ) -> Iterator[Outcome]:
        """The outcome of `work` for each item, in order, with few items in memory at once.

        `total` is the number of items. If it is given, progress is reported.
        """
        for done, outcome in enumerate(self._outcomes(work, items), 1):
            self.deadline.check()
            if total:
                self.progress.advance(done / total)
            yield outcome

    def start(self, work: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Begin `work` beside the caller's own, if there is a thread to spare.

        Returns a function that waits for the outcome.
        """
        if self.threads == 1:
            return work
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        return future.result

    def ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        """The same items, each made while the caller works on the one before."""
        upcoming = self.start(lambda: list(islice(items, 1)))
        while made := upcoming():
            upcoming = self.start(lambda: list(islice(items, 1)))
            yield made.pop()

    def _outcomes(
        self, work: Callable[[Item], Outcome], items: Iterable[Item]
    ) -> Iterator[Outcome]:
        items = iter(items)
        first_two = list(islice(items, 2 if self.threads > 1 else 0))
        needs_threads = len(first_two) == 2  # starting one takes longer than a small item
        items = chain(iter(first_two), items)
        del first_two  # a used iterator lets go of its list
        if not needs_threads:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(self.threads)
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class Progress:
    """Passes each step's progress on to a callback, under the name of the current stage."""

    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self._callback = callback
        self._stage = ""
        self._part_start = 0.0
        self._part_size = 1.0

    def begin(self, stage: str) -> None:
        self._stage = stage
        self.advance(None)

    def advance(self, share: float | None) -> None:
        """Report that this share of the current work is done."""
        if self._callback is None:
            return
        if share is not None:
            share = self._part_start + self._part_size * share
        self._callback(self._stage, share)

    @contextmanager
    def part(self, start: float, size: float) -> Iterator[None]:
        """Within this, the current work is only the share `size` of the stage, from `start` on."""
        self._part_start = start
        self._part_size = size
        try:
            yield
        finally:
            self._part_start = 0.0
            self._part_size = 1.0


class UnfinishedFiles:
    """The temporary files of a job, which another thread may remove if the job is killed."""

    def __init__(self) -> None:
        self._paths: list[str] = []

    def add(self, path: str) -> None:
        self._paths.append(path)

    def remove_all(self) -> None:
        """One that has been renamed is gone already."""
        for path in list(self._paths):
            with suppress(OSError):
                os.unlink(path)


@dataclass
class Activity:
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


Note = Callable[[Activity], None]  # adds what one layer knows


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
        activity = self._activity()
        if now >= self._end:
            raise OutOfTime(f"the time limit of {self.seconds:g} s was reached{activity}")
        elapsed = now - self._hard_work_began
        self._next_look = min(self._hard_work_began + _WAIT_FACTOR * elapsed, self._end)
        logger = logging.getLogger("depgraph_fdr")
        logger.warning(f"After {elapsed:.0f} s the run is still{activity}")

    @contextmanager
    def noting(self, note: Note) -> Iterator[None]:
        """Within this, `note` adds what it knows of the activity. Inner notes come first."""
        self._notes.append(note)
        try:
            yield
        finally:
            self._notes.pop()

    @contextmanager
    def logging_delays(self) -> Iterator[None]:
        """Within this, work that outlasts PATIENCE is logged with what it is."""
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

    def _activity(self) -> Activity:
        activity = Activity()
        for note in reversed(self._notes):
            note(activity)
        return activity


def blame(vertices: Ints) -> Note:
    """A note that names these vertices as the part of the graph at fault."""

    def note(activity: Activity) -> None:
        activity.vertices = vertices

    return note


def thread_count(asked: int | None) -> int:
    """The threads that were asked for, within reason, or else the CPUs granted."""
    if not asked:
        return granted_cpus()
    return min(asked, max(MOST_THREADS, _cpus_by_affinity()))


def granted_cpus() -> int:
    """The least that the affinity, a scheduler or a cgroup allows."""
    limits = [_cpus_by_affinity(), *_cpus_by_scheduler(), *_cpus_by_cgroup()]
    return min(limit for limit in limits if limit > 0)


def _cpus_by_affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _cpus_by_scheduler() -> list[int]:
    values = [os.environ.get(name, "") for name in _SCHEDULER_VARIABLES]
    return [int(value) for value in values if value.isdecimal()]


def _cpus_by_cgroup() -> list[int]:
    limits = []
    for names in _QUOTA_FILES:
        try:
            text = " ".join((_CGROUPS / name).read_text() for name in names)
            quota, period = text.split()
            limits.append(math.ceil(int(quota) / int(period)))
        except (OSError, ValueError):  # no such cgroup, or a quota of "max"
            continue
    return limits


def bound_thread_pools(threads: int) -> None:
    """Call before polars and numpy are imported: they size their pools then."""
    for name in _POOL_VARIABLES:
        os.environ[name] = str(threads)
    # Our own threads each run a matrix product, so BLAS needs no more.
    for name in _BLAS_VARIABLES:
        os.environ[name] = "1"


def reuse_freed_memory() -> None:
    """glibc gives each large array back, and faulting in the next costs more than filling it.

    This holds for the whole process from now on.
    """
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MAP_ABOVE_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _TRIM_ABOVE_BYTES)
        mallopt(_M_ARENA_MAX, _ARENAS)
