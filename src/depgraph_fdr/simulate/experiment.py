"""From a design to a table of estimates."""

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

_DIGITS = 6
_STRENGTH_DIGITS = 4


def estimate(
    design: Design, scenarios: list[Scenario], workers: Workers, messages: Messages
) -> pl.DataFrame:
    """A row for each scenario, graph and method. With no `scenarios`, they are the paper's."""
    scenarios = scenarios or paper_scenarios(design)
    if any(method.needs_whole_graph for method in design.procedures):
        messages.note("bygraph has no FDR guarantee; it is here for comparison.")

    rows = []
    for scenario, counts in zip(scenarios, run_replicates(design, scenarios, workers), strict=True):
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
