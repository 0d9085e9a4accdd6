"""The summary: one JSON object, whose keys are promised to users."""

import json
import os
import resource
import sys
from typing import Any

import numpy as np

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.findings.study import Status, Study
from depgraph_fdr.procedures.q_values import GRID_DESCRIPTION
from depgraph_fdr.runtime.arrays import first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import name_of
from depgraph_fdr.version import __version__

SCHEMA_VERSION = 1


def summarise(
    findings: Findings, command: str, workers: Workers, messages: Messages, stages: Stages
) -> dict[str, Any]:
    study, options = findings.study, findings.study.options
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "command": command,
        "inputs": _inputs(study),
        "alpha": options.alpha,
        "method": options.chosen.name,
        "m": study.m,
        "rows": study.status_counts,
        "rows_by_chromosome": _rows_by_chromosome(study),
        "rejections": {name: len(answer.proven) for name, answer in findings.answers.items()},
        "guarantees": {
            method.name: findings.guarantee(method).name.lower() for method in options.methods
        },
        "graph": _graph(findings) if options.source else None,
        "loci": None if findings.clumps is None else len(findings.clumps),
        "leads": findings.loci and _leads(findings.loci),
        "upper_bound": findings.upper_bound,
        "alpha_grid": {
            f"{alpha:.12g}": {name: len(answer.proven) for name, answer in answers.items()}
            for alpha, answers in findings.grid.items()
        },
        "q_values": findings.q_values
        and ("exact" if findings.q_values.exact else f"rounded up to {GRID_DESCRIPTION}"),
        "seed": options.seed
        if any(method.family == "su-pruned" for method in options.methods)
        else None,
        "warnings": messages.warnings,
        "notes": messages.notes,
        "threads": workers.threads,
        "undecided": {name: len(answer.undecided) for name, answer in findings.answers.items()},
        "alpha_grid_undecided": {
            f"{alpha:.12g}": {name: len(answer.undecided) for name, answer in answers.items()}
            for alpha, answers in findings.grid.items()
        },
        "max_undecided": options.max_undecided,
        "fdr_level": float(f"{options.alpha * options.fdr_factor:.12g}"),
        "unit": study.unit,
        "filtered": study.filter_counts,
        "direction": options.direction,
        "weights": options.weight_col or (options.weights and os.fspath(options.weights)),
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


def _inputs(study: Study) -> dict[str, Any]:
    sumstats, options = study.sumstats, study.options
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
    if options.source:
        inputs["graph"] = {
            "source": options.source,
            "description": study.graph_description,
            "files": [_file(path) for path in study.graph_files],
            "match": options.match,
            "unmatched": options.unmatched,
            "sources": options.sources,
        }
    return inputs


def _file(path: str) -> dict[str, Any]:
    return {"path": path, "bytes": os.path.getsize(path) if os.path.isfile(path) else None}


def _leads(loci: Loci) -> dict[str, Any]:
    options = loci.study.options
    return {
        "count": len(loci.rows),
        "m": loci.m,
        "threshold": loci.threshold,
        "kb": options.lead_kb,
        "tag_r2": options.lead_tag_r2,
    }


def _graph(findings: Findings) -> dict[str, int]:
    thinned = (
        {"thinned_edges": (findings.opposed or findings.graph).edge_count}
        if findings.study.directions
        else {}
    )
    return {
        "vertices": findings.graph.size,
        "edges": findings.graph.edge_count,
        "components": len(findings.component_sizes),
        "largest_component": int(findings.component_sizes.max(initial=0)),
        **thinned,
    }


def _rows_by_chromosome(study: Study) -> dict[str, dict[str, Any]]:
    codes = study.variants.chromosomes
    starts = np.flatnonzero(first_of_each(codes))
    known, run_code = np.unique(codes[starts], return_inverse=True)
    aside = np.flatnonzero(study.status)
    counts = np.zeros((len(known), len(Status)), np.int64)
    np.add.at(counts, (known.searchsorted(codes[aside]), study.status[aside]), 1)
    totals = np.bincount(run_code, np.diff(starts, append=len(codes)), len(known))
    counts[:, Status.TESTED] = totals - counts.sum(axis=1)
    table = {}
    for code, row in zip(known.tolist(), counts.tolist(), strict=True):
        testable = row[Status.TESTED] + row[Status.NOT_IN_LD]
        rate = row[Status.TESTED] / testable if testable and study.options.source else None
        table[name_of(code)] = {
            **{status.label: row[status] for status in Status},
            "match_rate": rate,
        }
    return table
