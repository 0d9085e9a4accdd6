"""Run the procedures on draws of a scenario. Each replicate has its own seed, so workers change nothing."""

import multiprocessing
import signal
from collections.abc import Iterator

import numpy as np

from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Ints, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenario import Scenario

_BATCHES = 20  # per scenario
Batch = tuple[int, range]


class _Runner:
    def __init__(self, design: Design, scenarios: list[Scenario]) -> None:
        self._design, self._scenarios, self._methods = design, scenarios, design.procedures
        shaped = any(method.needs_whole_graph for method in self._methods)
        self._shapes = [
            [
                GraphShape().add(graph, Deadline()) if shaped else None
                for graph in scenario.graphs.values()
            ]
            for scenario in scenarios
        ]

    def __call__(self, batch: Batch) -> Ints:
        return np.array([self._replicate(batch[0], replicate) for replicate in batch[1]])

    def _replicate(self, number: int, replicate: int) -> list[list[tuple[int, int, int]]]:
        design, scenario = self._design, self._scenarios[number]
        rng = np.random.default_rng([design.seed, scenario.m, len(scenario.signal), replicate])
        p, non_null = scenario.draw(rng)
        vertices, seed = bh(p, scenario.m, design.alpha), int(rng.integers(1 << 62))
        counts = []
        for graph, shape in zip(scenario.graphs.values(), self._shapes[number], strict=True):
            subgraph = graph.induced(flags(scenario.m, vertices))
            problem = Problem(
                p,
                scenario.m,
                design.alpha,
                vertices,
                subgraph,
                Deadline(design.time_limit),
                seed,
                shape,
            )
            rejections = [reject(problem, method) for method in self._methods]
            counts.append(
                [(len(rows), int(non_null[rows].sum()), int(non_null.sum())) for rows in rejections]
            )
        return counts


_runner: _Runner


def _start_worker(runner: _Runner) -> None:
    global _runner
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    _runner = runner


def _run_in_worker(batch: Batch) -> Ints:
    return _runner(batch)


def run_replicates(
    design: Design,
    scenarios: list[Scenario],
    workers: Workers,
) -> list[Ints]:
    """For each scenario, by replicate, graph and method: rejections, true rejections and non-nulls."""
    step = -(-design.replicates // _BATCHES)
    spans = [
        range(start, min(start + step, design.replicates))
        for start in range(0, design.replicates, step)
    ]
    batches = [(number, span) for number in range(len(scenarios)) for span in spans]
    results = []
    for counts in _each(_Runner(design, scenarios), batches, workers.threads):
        results.append(counts)
        workers.progress.advance(len(results) / len(batches))
    return [
        np.concatenate(results[start : start + len(spans)])
        for start in range(0, len(results), len(spans))
    ]


def _each(runner: _Runner, batches: list[Batch], workers: int) -> Iterator[Ints]:
    if workers == 1:
        yield from map(runner, batches)
        return
    # Processes, since the procedures hold the GIL; spawned, since polars does not survive a fork.
    with multiprocessing.get_context("spawn").Pool(
        min(workers, len(batches)), _start_worker, (runner,)
    ) as pool:
        yield from pool.imap(_run_in_worker, batches)
