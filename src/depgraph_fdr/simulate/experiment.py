"""The `simulate` command: run the methods on draws of each scenario, then tabulate and draw.

Each replicate has its own seed, so the number of processes changes nothing.
"""

import math
import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, flags
from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.errors import DepgraphError, LimitError, UsageError
from depgraph_fdr.fdr.classical import GraphShape, bh
from depgraph_fdr.fdr.methods import Method, reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.files.paths import Outputs, extension
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.report.tables import write_frame
from depgraph_fdr.runtime import Deadline, Run
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenarios import Scenario, paper_scenarios, real_scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCHES_PER_SCENARIO = 20  # enough to share the work evenly, and to move a progress bar
_SEED_LIMIT = 1 << 62
_DIGITS = 6
_STRENGTH_DIGITS = 4

_FIGURE_ENDINGS = (".png", ".pdf", ".svg")
_MEASURE_LABELS = {
    "fdr": "FDR",
    "tp_ratio": "True positives / BH's",
    "rejection_ratio": "Rejections / BH's",
}
_X_LABELS = {"m": "Number of tests, m", "r2": "r² cut-off"}
_SIGNAL_TITLES = {
    "none": "Global null",
    "fixed": "Fixed signals",
    "random": "Random signals",
    "causal": "Causal variants",
}
_MARKERS = "osD^vPX*"
_STANDARD_ERRORS_PER_BAR = 2

# In inches.
_PLOT_WIDTH = 3.6
_PLOT_HEIGHT = 2.6
_TITLE_AND_LEGEND_HEIGHT = 0.8

_Batch = tuple[int, range]  # a scenario's number, and some of its replicates


def run_experiment(design: Design, output: str, figure: str | None, run: Run) -> None:
    """Write the table of a design's estimates, and their figure if it is asked for."""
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
            with outputs.open(figure) as file:
                _draw_estimates(table, file, extension(figure).removeprefix("."))


def estimate(design: Design, scenarios: list[Scenario], run: Run) -> pl.DataFrame:
    """A row for each scenario, graph and method. With no `scenarios`, they are the paper's."""
    scenarios = scenarios or paper_scenarios(design)
    if any(method.needs_whole_graph for method in design.procedures):
        run.note("bygraph has no FDR guarantee; it is here for comparison.")

    rows = []
    for scenario, counts in zip(scenarios, _run_replicates(design, scenarios, run), strict=True):
        rows += _scenario_rows(design, scenario, counts)

    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))  # empty columns are numbers too


def _scenario_rows(design: Design, scenario: Scenario, counts: Ints) -> list[dict[str, Any]]:
    """`counts` has the shape (replicates, graphs, methods, `_Counts`)."""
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
    """Means with their standard errors. Both arrays have the shape (replicates, `_Counts`)."""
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


# The replicates, in processes.


class _Counts(NamedTuple):
    """What one method found in one replicate."""

    rejected: int
    rejected_non_null: int
    non_null: int


def _run_replicates(design: Design, scenarios: list[Scenario], run: Run) -> list[Ints]:
    """For each scenario, an array of the shape (replicates, graphs, methods, `_Counts`)."""
    batch_size = math.ceil(design.replicates / _BATCHES_PER_SCENARIO)
    replicates = range(design.replicates)
    batches = []
    for number in range(len(scenarios)):
        for start in replicates[::batch_size]:
            batches.append((number, replicates[start : start + batch_size]))

    # Processes and not threads, since the procedures hold the GIL.
    outcomes = _map_in_processes(_Runner(design, scenarios), batches, run.threads)
    by_scenario: list[list[Ints]] = [[] for _ in scenarios]
    for number, counts in enumerate(outcomes):
        scenario_number, _ = batches[number]
        by_scenario[scenario_number].append(counts)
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
        scenario_number, replicates = batch
        return np.array([self._run(scenario_number, replicate) for replicate in replicates])

    def _shape_of(self, graph: Graph) -> GraphShape | None:
        if any(method.needs_whole_graph for method in self._methods):
            return GraphShape().add(graph, Deadline())
        return None

    def _run(self, scenario_number: int, replicate: int) -> list[list[_Counts]]:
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
                by_method.append(_Counts(len(rejected), int(is_non_null[rejected].sum()), non_null))
            by_graph.append(by_method)
        return by_graph


def _map_in_processes(
    runner: _Runner, batches: list[_Batch], most_processes: int
) -> Iterator[Ints]:
    """The counts of each batch, in order. The processes take the batches in turns."""
    count = min(most_processes, len(batches))
    if count <= 1:
        yield from map(runner, batches)
        return

    context = multiprocessing.get_context("spawn")  # polars does not survive a fork
    processes = []
    pipes = []
    try:
        for turn in range(count):
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_serve, args=(runner, batches[turn::count], theirs))
            process.start()
            theirs.close()  # so that we notice if the process dies
            processes.append(process)
            pipes.append(ours)
        for number in range(len(batches)):
            yield _receive(pipes[number % count])
    finally:
        for process in processes:
            process.terminate()
            process.join()


def _serve(runner: _Runner, batches: list[_Batch], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    try:
        for batch in batches:
            pipe.send(runner(batch))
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


# The figure. matplotlib is slow to import, so it is imported only to draw.


def _draw_estimates(table: pl.DataFrame, file: BinaryIO, kind: str) -> None:
    """Write a row of plots for each kind of signal. `kind` is png, pdf or svg."""
    from matplotlib.figure import Figure

    from depgraph_fdr.report.figures import PALETTE, image_bytes, journal_style

    x_column = "m" if table["r2"].has_nulls() else "r2"
    measures = [measure for measure in _MEASURE_LABELS if _has_values(table[measure])]
    by_signal = table.partition_by("signal", maintain_order=True)
    width = _PLOT_WIDTH * len(measures)
    height = _TITLE_AND_LEGEND_HEIGHT + _PLOT_HEIGHT * len(by_signal)
    with journal_style():
        figure = Figure((width, height), layout="constrained")
        grid = figure.subplots(len(by_signal), len(measures), squeeze=False)
        for estimates, plots in zip(by_signal, grid, strict=True):
            for measure, axes in zip(measures, plots, strict=True):
                _draw_plot(axes, estimates, x_column, measure, PALETTE)

        setting = table["setting"][0]
        replicates = table["replicates"][0]
        figure.suptitle(
            f"{setting}: {replicates:,} replicates, "
            f"bars of {_STANDARD_ERRORS_PER_BAR} standard errors"
        )
        handles, labels = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=7)
    file.write(image_bytes(figure, kind, dpi=130))


def _has_values(column: pl.Series) -> bool:
    return column.null_count() < len(column)


def _draw_plot(
    axes: "Axes", estimates: pl.DataFrame, x_column: str, measure: str, colours: Sequence[str]
) -> None:
    """One measure under one kind of signal, with a line for each method."""
    if not _has_values(estimates[measure]):
        axes.set_axis_off()
        return
    by_method = estimates.partition_by("method", maintain_order=True)
    for number, line in enumerate(by_method):
        standard_errors = line[f"{measure}_se"].fill_null(0).to_numpy()
        axes.errorbar(
            line[x_column],
            line[measure].to_numpy(),
            _STANDARD_ERRORS_PER_BAR * standard_errors,
            color=colours[number % len(colours)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4,
            linewidth=1.2,
            capsize=2,
            label=Method.parse(line["method"][0]).label,
        )
    if measure == "fdr":
        alpha = estimates["alpha"][0]
        axes.axhline(alpha, color="grey", linestyle="--", linewidth=1, label="alpha")

    ticks = estimates[x_column].unique().sort().to_list()
    axes.set_xscale("log" if ticks[0] > 0 else "linear")
    axes.set_xlabel(_X_LABELS[x_column])
    axes.set_ylabel(_MEASURE_LABELS[measure])
    axes.set_title(_SIGNAL_TITLES[estimates["signal"][0]])
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_ylim(bottom=0)
    axes.minorticks_off()
