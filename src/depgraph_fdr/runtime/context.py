"""What every stage of a run shares: threads, the deadline, timings, progress and warnings."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from depgraph_fdr.runtime.cpus import granted_cpus
from depgraph_fdr.runtime.deadline import Deadline

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, float | None], None]  # a stage, and the share of it that is done


class Context:
    def __init__(
        self,
        threads: int | None = None,
        time_limit: float = math.inf,
        progress: Progress | None = None,
    ) -> None:
        self.threads = threads or granted_cpus()
        self.deadline = Deadline(time_limit)
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.seconds: dict[str, float] = {}
        self.started = time.monotonic()
        self._progress = progress
        self._stage = ""
        self._part = (0.0, 1.0)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._stage, start = name, time.monotonic()
        self.advance(None)
        with self.deadline.noting(lambda where: setattr(where, "stage", name)):
            yield
        self.seconds[name] = self.seconds.get(name, 0) + time.monotonic() - start

    @contextmanager
    def part(self, before: float, size: float) -> Iterator[None]:
        """Within this, progress covers only this share of the stage."""
        self._part = (before, size)
        try:
            yield
        finally:
            self._part = (0.0, 1.0)

    def advance(self, share: float | None) -> None:
        if self._progress:
            self._progress(
                self._stage, None if share is None else self._part[0] + self._part[1] * share
            )

    def map(
        self, work: Callable[[Item], Outcome], items: Iterable[Item], total: int = 0
    ) -> Iterator[Outcome]:
        """In order and in threads, with few items in flight. `total` is their number, if known."""
        for done, outcome in enumerate(self._map(work, items), 1):
            self.deadline.check()
            if total:
                self.advance(done / total)
            yield outcome

    def start(self, work: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Begin some work beside the caller's, if there is a thread to spare. Call the result for its outcome."""
        if self.threads == 1:
            return work
        pool = ThreadPoolExecutor(1)
        future = pool.submit(copy_context().run, work)
        pool.shutdown(wait=False)
        return future.result

    def _map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        if self.threads == 1:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(self.threads)
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(copy_context().run, work, item))
                if len(pending) > self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
