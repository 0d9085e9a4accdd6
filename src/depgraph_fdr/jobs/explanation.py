"""Why one variant was or was not rejected."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.study import Status, Study
from depgraph_fdr.jobs.advice import advise
from depgraph_fdr.jobs.loading import Inputs, load
from depgraph_fdr.jobs.posing import pose
from depgraph_fdr.methods import Method
from depgraph_fdr.options import Options
from depgraph_fdr.procedures.levels import scaled_weights
from depgraph_fdr.procedures.problem import MODEST_WORK, Problem
from depgraph_fdr.procedures.thresholds import threshold
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline, OutOfWork
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.progress import Progress, ProgressCallback
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.opening import Given
from depgraph_fdr.variants.species import one_species
from depgraph_fdr.variants.table import Variants, spelled_ids


def explain(
    sumstats: Given, variant: str, options: Options, progress: ProgressCallback | None = None
) -> dict[str, Any]:
    workers = Workers(options.threads, Deadline(options.time_limit), Progress(progress))
    messages = Messages()
    stages = Stages(workers)
    with one_species(options.chr_set):
        study, dependence = load(Inputs(sumstats, options), workers, messages, stages)
        rows = _rows_named(study, variant)
        # A threshold is the largest p that would pass, so the graph must reach as far as BH does with p = 0.
        wide = pose(study, dependence, options.alpha, workers, stages, at_zero=rows)
        with stages.stage("procedures"), workers.deadline.noting(partial(advise, study)):
            actual = wide.narrowed()
            explained = [_explain_row(study, wide, actual, int(row)) for row in rows]
    return {
        "schema_version": SCHEMA_VERSION,
        "variant": variant,
        "alpha": options.alpha,
        "method": options.chosen.name,
        "m": study.m,
        "rows": explained,
        "warnings": messages.warnings,
        "unit": study.unit,
        "direction": options.direction,
    }


def _rows_named(study: Study, variant: str) -> Ints:
    """By ID, or else by CHR:POS. Rows of other tests come in only if there is nothing else."""
    ids = study.variants.ids
    holding = ids.str.contains(variant, literal=True).arg_true()
    named = spelled_ids(ids.gather(holding)).filter(id=variant)["index"]
    rows = np.unique(holding.gather(named).to_numpy()).astype(np.int64)
    site = Variants.of(1, ids.clear(1).scatter(0, variant)).with_sites_from_ids()
    if not len(rows) and site.placed[0]:
        first, last = study.variants.spans()
        rows = np.flatnonzero((first <= site.sites()[0]) & (site.sites()[0] <= last))
    if not len(rows):
        examples = ", ".join(study.variants.describe(row) for row in range(min(3, len(ids))))
        raise DataError(
            f"{study.sumstats.table.name} has no {study.unit} {quoted(variant)}. Its {study.unit}s look like: "
            f"{examples}. Check the spelling, give CHR:POS, or name another column with --id-col."
        )
    main = rows[study.status[rows] != Status.OTHER_TEST]
    return main if len(main) else rows


def _explain_row(study: Study, wide: Problem, actual: Problem, row: int) -> dict[str, Any]:
    explained: dict[str, Any] = _records(study, np.array([row]))[0] | {
        "status": Status(study.status[row]).label
    }
    explained |= {"methods": {}, "neighbours": []} | dict.fromkeys(
        ("certificate", "first_k", "carried_by", "locus", "weight")
    )
    if study.status[row] != Status.TESTED:
        return explained
    chosen = study.options.chosen
    steps = (
        [Method.parse(f"indbh{k}") for k in range(1, min(chosen.k, 20) + 1)]
        if chosen.family == "indbh"
        else []
    )
    methods = dict.fromkeys([*study.options.compared, *steps, chosen])
    explained["weight"] = (
        None if study.weights is None else float(scaled_weights(study.weights)[row])
    )
    for method in methods:
        # IndBH is the dearest to settle. If nobody named it, it gets a modest budget and may stay undecided.
        named = (
            method.name != "indbh1"
            or method == chosen
            or (study.options.compare and method in study.options.compared)
        )
        result = explained["methods"][method.name] = dict.fromkeys(("threshold", "rejected"))
        with wide.deadline.budget(math.inf if named else MODEST_WORK), suppress(OutOfWork):
            result["rejected"] = bool(row in actual.reject(method, actual.vertices == row))
            result["threshold"] = threshold(wide, method, row)
    vertex = int(np.flatnonzero(wide.vertices == row)[0])
    around = wide.vertices[wide.graph.neighbourhood(vertex)]
    explained["neighbours"] = _records(
        study, around[(around != row) & np.isin(around, actual.vertices)]
    )
    if study.options.source:
        explained["locus"] = _locus(Loci(study, actual), row)
    rejecting = sorted(
        m.k for m in methods if m.family == "indbh" and explained["methods"][m.name]["rejected"]
    )
    if rejecting:
        explained["first_k"] = k = rejecting[0]
        members = np.empty(0, np.int64)
        with wide.deadline.budget(MODEST_WORK if k > 1 else math.inf), suppress(OutOfWork):
            members = wide.vertices[wide.solver.first.certificates.certificate(vertex)]
        if len(members):
            explained["first_k"] = 1
            bound = actual.alpha * len(members) / actual.m
            explained["certificate"] = {
                "size": len(members),
                "threshold": bound,
                "variants": _records(study, members),
            }
        else:
            explained["carried_by"] = wide.solver.count_without(k - 1, vertex)
    return explained


def _locus(loci: Loci, row: int) -> dict[str, Any]:
    rows, numbers = loci.members
    number = numbers[rows == row]
    return {
        "number": int(number[0]) + 1 if len(number) else None,
        "lead": _records(loci.study, loci.rows[number])[0] if len(number) else None,
        "is_tag": None if loci.study.tags is None else bool(loci.study.tags[row]),
        "leads": len(loci.rows),
        "m": loci.m,
        "threshold": loci.threshold,
    }


def _records(study: Study, rows: Ints) -> list[dict[str, Any]]:
    frame = study.describe(rows).with_columns(row=rows + 1)
    return frame.select("id", "row", "chr", "pos", "p", "neglog10_p").to_dicts()
