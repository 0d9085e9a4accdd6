"""Map a function over items in several processes, each of which gets the function only once."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from depgraph_fdr.errors import DepgraphError, LimitError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def map_in_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], most_processes: int
) -> Iterator[Outcome]:
    """The outcome of `work` for each item, in order. The processes take the items in turns."""
    count = min(most_processes, len(items))
    if count <= 1:
        yield from map(work, items)
        return

    context = multiprocessing.get_context("spawn")  # polars does not survive a fork
    processes = []
    pipes = []
    try:
        for turn in range(count):
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_serve, args=(work, items[turn::count], theirs))
            process.start()
            theirs.close()  # so that we notice if the process dies
            processes.append(process)
            pipes.append(ours)
        for number in range(len(items)):
            yield _receive(pipes[number % count])
    finally:
        for process in processes:
            process.terminate()
            process.join()


def _serve(work: Callable[[Item], Outcome], items: Sequence[Item], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    try:
        for item in items:
            pipe.send(work(item))
    except (DepgraphError, MemoryError) as error:
        pipe.send(error)


def _receive(pipe: Connection) -> Any:
    try:
        received = pipe.recv()
    except EOFError:
        raise LimitError(
            "a worker process ended early, perhaps for want of memory. Use fewer --threads."
        ) from None
    if isinstance(received, Exception):
        raise received
    return received
