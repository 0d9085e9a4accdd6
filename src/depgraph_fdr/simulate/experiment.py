"""From a design to a table of estimates, and a figure."""

import math
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.outputs import Outputs, extension
from depgraph_fdr.report.frames import write_frame
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.paper import paper_scenarios
from depgraph_fdr.simulate.real_ld import real_scenarios
from depgraph_fdr.simulate.replicates import run_replicates
from depgraph_fdr.simulate.scenario import Scenario
from depgraph_fdr.sources.opening import GraphInputs
from depgraph_fdr.variants.species import one_species

_FIGURES = (".png", ".pdf", ".svg")


def run_experiment(
    design: Design, output: str, figure: str | None, workers: Workers, messages: Messages
) -> None:
    if figure and extension(figure) not in _FIGURES:
        raise UsageError(f"--figure must end in one of {', '.join(_FIGURES)}.")
    inputs = GraphInputs(design.panel)
    with Outputs([output, figure], inputs.paths) as outputs, one_species(design.chr_set):
        table = estimate(
            design,
            real_scenarios(design, inputs, workers, messages) if inputs.panels else [],
            workers,
            messages,
        )
        with outputs.open(output) as file:
            write_frame(file, table, output)
        if figure:
            from depgraph_fdr.simulate.figure import draw_estimates

            with outputs.open(figure) as file:
                draw_estimates(table, file, extension(figure)[1:])


def estimate(
    design: Design, scenarios: list[Scenario], workers: Workers, messages: Messages
) -> pl.DataFrame:
    with Stages(workers).stage("simulate"):
        scenarios = scenarios or paper_scenarios(design)
        results = run_replicates(
            design,
            scenarios,
            workers,
        )
    if any(method.family == "bygraph" for method in design.procedures):
        messages.note("bygraph has no FDR guarantee; it is here for comparison.")
    rows = [
        {
            "setting": design.name,
            "signal": scenario.signal,
            "strength": scenario.strength and round(scenario.strength, 4),
            "m": scenario.m,
            "r2": cut_off,
            "alpha": design.alpha,
            "method": method.name,
            "replicates": design.replicates,
            **_estimates(counts[:, graph, number], counts[:, graph, 0]),
        }
        for scenario, counts in zip(scenarios, results, strict=True)
        for graph, cut_off in enumerate(scenario.graphs)
        for number, method in enumerate(design.procedures)
    ]
    return pl.DataFrame(rows, infer_schema_length=None).with_columns(
        pl.col(pl.Null).cast(pl.Float64)
    )


def _estimates(counts: Ints, bh_counts: Ints) -> dict[str, Any]:
    """Each ratio is averaged over the replicates in which its denominator is not 0."""
    rejected, true, non_null = counts.T

    def ratio(top: Ints, bottom: Ints) -> Floats:
        return top[bottom > 0] / bottom[bottom > 0]

    samples = {
        "fdr": (rejected - true) / np.maximum(rejected, 1),
        "power": ratio(true, non_null),
        "tp_ratio": ratio(true, bh_counts[:, 1]),
        "rejection_ratio": ratio(rejected, bh_counts[:, 0]),
    }
    estimates = {}
    for name, values in samples.items():
        estimates[name] = round(float(values.mean()), 6) if len(values) else None
        estimates[f"{name}_se"] = (
            round(float(values.std(ddof=1)) / math.sqrt(len(values)), 6)
            if len(values) > 1
            else None
        )
    return estimates
