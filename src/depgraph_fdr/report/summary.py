"""The summary: one JSON object, whose keys are promised to users."""

import json
import math
import os
import resource
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from depgraph_fdr.findings.leads import Leads
from depgraph_fdr.findings.results import Findings, GraphSource
from depgraph_fdr.findings.signals import Signals
from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.options.study import HypothesisOptions
from depgraph_fdr.procedures.q_values import GRID_DESCRIPTION
from depgraph_fdr.runtime.arrays import first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.version import __version__

SCHEMA_VERSION = 1


def summarise(
    findings: Findings,
    hypothesis_options: HypothesisOptions,
    command: str,
    workers: Workers,
    messages: Messages,
    stages: Stages,
) -> dict[str, Any]:
    study, options = findings.study, findings.rejections.options
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "command": command,
        "inputs": _inputs(study, findings.graph_source),
        "alpha": options.alpha,
        "method": options.chosen.name,
        "m": study.hypotheses.m,
        "rows": study.hypotheses.status_counts,
        "rows_by_chromosome": _rows_by_chromosome(study, findings.graph_source is not None),
        "rejections": {
            name: len(answer.proven) for name, answer in findings.rejections.answers.items()
        },
        "guarantees": {
            method.name: findings.rejections.guarantee(method).name.lower()
            for method in options.methods
        },
        "graph": _graph(findings) if findings.graph_source else None,
        "loci": None if findings.groups.clumps is None else len(findings.groups.clumps),
        "leads": findings.groups.leads and _leads(findings.groups.leads),
        "upper_bound": findings.rejections.upper_bound,
        "alpha_grid": {
            f"{alpha:.12g}": {name: len(answer.proven) for name, answer in answers.items()}
            for alpha, answers in findings.rejections.grid.items()
        },
        "q_values": findings.rejections.q_values
        and (
            "exact" if findings.rejections.q_values.exact else f"rounded up to {GRID_DESCRIPTION}"
        ),
        "seed": options.seed if options.is_random else None,
        "warnings": messages.warnings,
        "notes": messages.notes,
        "threads": workers.threads,
        "undecided": {
            name: len(answer.undecided) for name, answer in findings.rejections.answers.items()
        },
        "alpha_grid_undecided": {
            f"{alpha:.12g}": {name: len(answer.undecided) for name, answer in answers.items()}
            for alpha, answers in findings.rejections.grid.items()
        },
        "max_undecided": options.max_undecided,
        "fdr_level": float(f"{options.alpha * options.fdr_factor:.12g}"),
        "unit": study.unit,
        "filtered": study.hypotheses.filter_counts,
        "direction": hypothesis_options.direction,
        "weights": hypothesis_options.weight_col or hypothesis_options.weights,
        "signals": findings.groups.signals and _signals(findings.groups.signals),
        "inflation": {"lambda_gc": study.inflation.lambda_gc, "applied": study.inflation.applied},
        "panel_fit": findings.assumptions.panel_fit and asdict(findings.assumptions.panel_fit),
    } | resources(stages)


def resources(stages: Stages) -> dict[str, Any]:
    seconds = stages.seconds()
    return {
        "seconds": {stage: round(value, 3) for stage, value in seconds.items()},
        "peak_memory_mb": _peak_memory_mb(),
    }


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def _peak_memory_mb() -> float:
    try:  # ru_maxrss can be inherited from the process that started us
        with open("/proc/self/status") as status:
            kilobytes = next(float(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except (OSError, StopIteration):
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1024 if sys.platform == "darwin" else 1
        )
    return round(kilobytes / 1024, 1)


def _inputs(study: Study, source: GraphSource | None) -> dict[str, Any]:
    sumstats = study.sumstats
    inputs: dict[str, Any] = {
        "sumstats": {
            **_file(sumstats.table.name),
            "format": sumstats.columns.format.name,
            "columns": sumstats.chosen_columns(),
            "p_scale": sumstats.columns.scale,
            "files": [_file(path) for path in sumstats.paths],
        },
        "graph": None,
    }
    if source:
        inputs["graph"] = {
            "source": source.sources[0],
            "description": source.description,
            "files": [_file(path) for path in source.paths],
            "match": source.match,
            "unmatched": source.unmatched,
            "sources": source.sources,
            "keep_if": source.keep_if,
        }
    return inputs


def _file(path: str) -> dict[str, Any]:
    return {"path": path, "bytes": os.path.getsize(path) if os.path.isfile(path) else None}


def _signals(signals: Signals) -> dict[str, Any]:
    rule = signals.shadowing.rule
    kb = "inf" if rule.kb == math.inf else rule.kb
    return {
        "count": len(signals.rows),
        "m": signals.m,
        "rule": rule.name,
        "kb": kb,
        "p": rule.p,
        "lead_kb": rule.lead_kb,
    }


def _leads(loci: Leads) -> dict[str, Any]:
    return {
        "count": len(loci.rows),
        "m": loci.m,
        "threshold": loci.threshold,
        "kb": loci.spacing_kb,
        "tag_r2": loci.tag_r2,
    }


def _graph(findings: Findings) -> dict[str, int]:
    thinned = (
        {
            "thinned_edges": (
                findings.rejections.thinned_graph or findings.rejections.graph
            ).edge_count
        }
        if findings.study.directions
        else {}
    )
    return {
        "vertices": findings.rejections.graph.size,
        "edges": findings.rejections.graph.edge_count,
        "components": len(findings.rejections.component_sizes),
        "largest_component": int(findings.rejections.component_sizes.max(initial=0)),
        **thinned,
    }


def _rows_by_chromosome(study: Study, has_graph: bool) -> dict[str, dict[str, Any]]:
    codes = study.variants.chromosomes
    starts = np.flatnonzero(first_of_each(codes))
    known, run_code = np.unique(codes[starts], return_inverse=True)
    aside = np.flatnonzero(study.hypotheses.status)
    counts = np.zeros((len(known), len(Status)), np.int64)
    np.add.at(counts, (known.searchsorted(codes[aside]), study.hypotheses.status[aside]), 1)
    totals = np.bincount(run_code, np.diff(starts, append=len(codes)), len(known))
    counts[:, Status.TESTED] = totals - counts.sum(axis=1)
    table = {}
    for code, row in zip(known.tolist(), counts.tolist(), strict=True):
        testable = row[Status.TESTED] + row[Status.NOT_IN_LD]
        rate = row[Status.TESTED] / testable if testable and has_graph else None
        table[study.variants.chromosome_name(code)] = {
            **{status.label: row[status] for status in Status},
            "match_rate": rate,
        }
    return table
