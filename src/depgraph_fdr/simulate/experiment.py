"""From a design to a table of estimates."""

import math
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, flags
from depgraph_fdr.dependence.dependence import ReferenceFiles
from depgraph_fdr.errors import DepgraphError, LimitError, UsageError
from depgraph_fdr.fdr.classical import GraphShape, bh
from depgraph_fdr.fdr.methods import reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.files.paths import Outputs, extension
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.report.tables import write_frame
from depgraph_fdr.runtime import Deadline, Run
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenarios import Scenario, paper_scenarios, real_scenarios

# Map a function over items in several processes, each of which gets the function only once.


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


# Run the procedures on draws of a scenario.
#
# Each replicate has its own seed, so the number of workers changes nothing.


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


def run_replicates(design: Design, scenarios: list[Scenario], run: Run) -> list[Ints]:
    """For each scenario, an array of the shape (replicates, graphs, methods, `Counts`)."""
    batch_size = math.ceil(design.replicates / _BATCHES_PER_SCENARIO)
    replicates = range(design.replicates)
    batches = []
    for number in range(len(scenarios)):
        for start in replicates[::batch_size]:
            batches.append(_Batch(number, replicates[start : start + batch_size]))

    # Processes and not threads, since the procedures hold the GIL.
    outcomes = map_in_processes(_Runner(design, scenarios), batches, run.threads)
    by_scenario: list[list[Ints]] = [[] for _ in scenarios]
    for number, counts in enumerate(outcomes):
        by_scenario[batches[number].scenario_number].append(counts)
        run.progress.advance((number + 1) / len(batches))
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


_DIGITS = 6
_STRENGTH_DIGITS = 4


def estimate(design: Design, scenarios: list[Scenario], run: Run) -> pl.DataFrame:
    """A row for each scenario, graph and method. With no `scenarios`, they are the paper's."""
    scenarios = scenarios or paper_scenarios(design)
    if any(method.needs_whole_graph for method in design.procedures):
        run.note("bygraph has no FDR guarantee; it is here for comparison.")

    rows = []
    for scenario, counts in zip(scenarios, run_replicates(design, scenarios, run), strict=True):
        rows += _scenario_rows(design, scenario, counts)

    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))  # empty columns are numbers too


def _scenario_rows(design: Design, scenario: Scenario, counts: Ints) -> list[dict[str, Any]]:
    """`counts` has the shape (replicates, graphs, methods, `Counts`)."""
    strength = scenario.strength
    if strength is not None:
        strength = round(strength, _STRENGTH_DIGITS)

    rows = []
    for graph_number, cut_off in enumerate(scenario.graphs):
        bh_counts = counts[:, graph_number, 0]  # a design's first method is BH
        for method_number, method in enumerate(design.procedures):
            setting = {
                "setting": design.name,
                "signal": scenario.signal,
                "strength": strength,
                "m": scenario.m,
                "r2": cut_off,
                "alpha": design.alpha,
                "method": method.name,
                "replicates": design.replicates,
            }
            estimates = _estimates(counts[:, graph_number, method_number], bh_counts)
            rows.append(setting | estimates)
    return rows


def _estimates(counts: Ints, bh_counts: Ints) -> dict[str, float | None]:
    """Means with their standard errors. Both arrays have the shape (replicates, `Counts`)."""
    rejected, rejected_non_null, non_null = counts.T
    bh_rejected, bh_rejected_non_null, _ = bh_counts.T
    rejected_null = rejected - rejected_non_null
    samples = {
        "fdr": rejected_null / np.maximum(rejected, 1),
        "power": _defined_ratios(rejected_non_null, non_null),
        "tp_ratio": _defined_ratios(rejected_non_null, bh_rejected_non_null),
        "rejection_ratio": _defined_ratios(rejected, bh_rejected),
    }
    estimates = {}
    for name, values in samples.items():
        estimates[name] = _mean(values)
        estimates[f"{name}_se"] = _standard_error(values)
    return estimates


def _defined_ratios(numerators: Ints, denominators: Ints) -> Floats:
    is_defined = denominators > 0
    return numerators[is_defined] / denominators[is_defined]


def _mean(values: Floats) -> float | None:
    if len(values) == 0:
        return None
    return round(float(values.mean()), _DIGITS)


def _standard_error(values: Floats) -> float | None:
    if len(values) < 2:
        return None
    return round(float(values.std(ddof=1)) / math.sqrt(len(values)), _DIGITS)


# `simulate`: run an experiment, and write its table and its figure.


_FIGURE_ENDINGS = (".png", ".pdf", ".svg")


def run_experiment(design: Design, output: str, figure: str | None, run: Run) -> None:
    if figure and extension(figure) not in _FIGURE_ENDINGS:
        raise UsageError(f"--figure must end in one of {', '.join(_FIGURE_ENDINGS)}.")

    panel_files = ReferenceFiles(design.panel, run)
    with Outputs([output, figure], panel_files.paths, run.unfinished) as outputs:
        scenarios = []
        if design.panel.is_panel:
            with run.stage("graph"):
                panel = panel_files.open_alone(run)
                scenarios = real_scenarios(design, panel, run)
        with run.stage("simulate"):
            table = estimate(design, scenarios, run)
        with outputs.open(output) as file:
            write_frame(file, table, output)
        if figure:
            from depgraph_fdr.simulate.figure import draw_estimates  # matplotlib is slow to import

            with outputs.open(figure) as file:
                draw_estimates(table, file, extension(figure).removeprefix("."))
