"""From a design to a table of estimates, and a figure."""

import math
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.paper import paper_scenarios
from depgraph_fdr.simulate.replicates import run_replicates
from depgraph_fdr.simulate.scenario import Scenario


def estimate(
    design: Design, scenarios: list[Scenario], workers: Workers, messages: Messages
) -> pl.DataFrame:
    scenarios = scenarios or paper_scenarios(design)
    results = run_replicates(
        design,
        scenarios,
        workers,
    )
    if any(method.needs_whole_graph for method in design.procedures):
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
