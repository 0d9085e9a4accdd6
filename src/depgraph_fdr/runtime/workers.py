"""Long work, in threads, that heeds the time limit and shows its progress."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from depgraph_fdr.runtime.cpus import granted_cpus
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.progress import Progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Workers:
    """The threads of a run. By default: all granted CPUs, no time limit and no progress bar."""

    def __init__(
        self,
        threads: int | None = None,
        deadline: Deadline | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.threads = threads or granted_cpus()
        self.deadline = deadline or Deadline()
        self.progress = progress or Progress()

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

    def _outcomes(
        self, work: Callable[[Item], Outcome], items: Iterable[Item]
    ) -> Iterator[Outcome]:
        if self.threads == 1:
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
