"""Run the procedures on draws of a scenario.

Each replicate has its own seed, so the number of workers changes nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Ints, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.processes import map_in_processes
from depgraph_fdr.simulate.scenario import Scenario

_BATCHES_PER_SCENARIO = 20  # enough to share the work evenly, and to move a progress bar
_SEED_LIMIT = 1 << 62


class Counts(NamedTuple):
    """What one method found in one replicate."""

    rejected: int
    rejected_non_null: int
    non_null: int


@dataclass(frozen=True)
class _Batch:
    scenario_number: int
    replicates: range


def run_replicates(design: Design, scenarios: list[Scenario], workers: Workers) -> list[Ints]:
    """For each scenario, an array of the shape (replicates, graphs, methods, `Counts`)."""
    batch_size = math.ceil(design.replicates / _BATCHES_PER_SCENARIO)
    replicates = range(design.replicates)
    batches = []
    for number in range(len(scenarios)):
        for start in replicates[::batch_size]:
            batches.append(_Batch(number, replicates[start : start + batch_size]))

    # Processes and not threads, since the procedures hold the GIL.
    outcomes = map_in_processes(_Runner(design, scenarios), batches, workers.threads)
    by_scenario: list[list[Ints]] = [[] for _ in scenarios]
    for number, counts in enumerate(outcomes):
        by_scenario[batches[number].scenario_number].append(counts)
        workers.progress.advance((number + 1) / len(batches))
    return [np.concatenate(parts) for parts in by_scenario]


class _Runner:
    """Runs batches. It is sent once to each process, with the scenarios' genotypes and graphs."""

    def __init__(self, design: Design, scenarios: list[Scenario]) -> None:
        self._design = design
        self._scenarios = scenarios
        self._methods = design.procedures
        self._shapes = []
        for scenario in scenarios:
            self._shapes.append([self._shape_of(graph) for graph in scenario.graphs.values()])

    def __call__(self, batch: _Batch) -> Ints:
        counts = [self._run(batch.scenario_number, replicate) for replicate in batch.replicates]
        return np.array(counts)

    def _shape_of(self, graph: Graph) -> GraphShape | None:
        if any(method.needs_whole_graph for method in self._methods):
            return GraphShape().add(graph, Deadline())
        return None

    def _run(self, scenario_number: int, replicate: int) -> list[list[Counts]]:
        """One replicate's counts, by graph and method."""
        design = self._design
        scenario = self._scenarios[scenario_number]
        shapes = self._shapes[scenario_number]

        rng = np.random.default_rng([design.seed, scenario.m, len(scenario.signal), replicate])
        p, is_non_null = scenario.draw(rng)
        seed = int(rng.integers(_SEED_LIMIT))
        non_null = int(is_non_null.sum())
        candidates = bh(p, scenario.m, design.alpha)

        by_graph = []
        for graph, shape in zip(scenario.graphs.values(), shapes, strict=True):
            subgraph = graph.induced(flags(scenario.m, candidates))
            deadline = Deadline(design.time_limit)
            problem = Problem(
                p, scenario.m, design.alpha, candidates, subgraph, deadline, seed, shape
            )
            by_method = []
            for method in self._methods:
                rejected = reject(problem, method)
                by_method.append(Counts(len(rejected), int(is_non_null[rejected].sum()), non_null))
            by_graph.append(by_method)
        return by_graph
