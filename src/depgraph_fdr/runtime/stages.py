"""The stages of a run, and how long each took."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from depgraph_fdr.runtime.deadline import Whereabouts
from depgraph_fdr.runtime.memory import release_freed_memory
from depgraph_fdr.runtime.workers import Workers

_LONG_SECONDS = 0.1  # a shorter stage has not freed enough to be worth releasing


class Stages:
    """Times each stage, and names it to the progress bar and in the error of a time limit."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._started = time.monotonic()
        self._seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """A stage may be entered more than once, and its times add up."""

        def name_the_stage(whereabouts: Whereabouts) -> None:
            whereabouts.stage = name

        start = time.monotonic()
        self._workers.progress.begin(name)
        with self._workers.deadline.noting(name_the_stage):
            yield
        if time.monotonic() - start > _LONG_SECONDS:
            release_freed_memory()
        elapsed = time.monotonic() - start
        self._seconds[name] = self._seconds.get(name, 0) + elapsed

    def seconds(self) -> dict[str, float]:
        """The time so far by stage, and in all under "total"."""
        return {**self._seconds, "total": time.monotonic() - self._started}
