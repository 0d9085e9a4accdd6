"""From files to results: read, match, BH, graph, procedures, write."""

import os
import shlex
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, flags
from depgraph_fdr.context import Context, Progress
from depgraph_fdr.deadline import OutOfTime
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.dependence import Dependence, input_files
from depgraph_fdr.options import Options, PathLike
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.q_values import q_values
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.report.findings import Findings, Status, Study
from depgraph_fdr.report.writing import write_outputs
from depgraph_fdr.sumstats.reader import Sumstats, read_sumstats
from depgraph_fdr.variants.chromosomes import name_of
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """`tested` and `rejected` have an entry for every input row. `summary` is what --summary writes."""

    tested: Bools
    rejected: Bools
    summary: dict[str, Any] = field(repr=False)


def analyze(sumstats: PathLike, *, progress: Progress | None = None, **options: Any) -> AnalysisResult:
    """Do what `depgraph-fdr run` does. Each flag is a keyword: `--ld-window-kb 500` is `ld_window_kb=500`.

    Only the outputs that are named are written. `progress` is called with a stage's name and the
    share of it that is done, or None. Expected failures raise a `DepgraphError`.
    """
    chosen = Options(**options)
    path = os.fspath(sumstats)
    context = Context(chosen.threads, chosen.time_limit, progress)
    targets = (chosen.output, chosen.summary, chosen.report, chosen.loci, chosen.multiqc)
    outputs = Outputs(targets, [path, *input_files(chosen)])
    study, dependence = load(path, chosen, context)
    widest = pose(study, dependence, study.p, max([chosen.alpha, *chosen.alpha_grid]), context)
    with context.stage("procedures"):
        try:
            findings = _solve(study, widest, context)
        except OutOfTime as stop:
            advise(stop, study.variants)
            raise
    summary = write_outputs(findings, outputs, _command_line(), context)
    return AnalysisResult(study.status == Status.TESTED, flags(len(study.p), findings.rejected), summary)


def load(path: str, options: Options, context: Context) -> tuple[Study, Dependence | None]:
    """Read the rows, find them in the graph source, and so fix which are tested and m."""
    with context.stage("read"):
        need_sites = bool(options.clique_region) or options.source not in (None, "edges", "block_column")
        sumstats = read_sumstats(path, options, context, label_column=options.block_column, need_sites=need_sites)
    p = sumstats.values.p
    testable = ~np.isnan(p)
    status = np.where(testable, np.int8(Status.TESTED), np.int8(Status.MISSING_P))
    status[sumstats.other_test] = Status.OTHER_TEST
    partial = (options.n_tests or 0) > len(p)
    if partial and (options.block_size or any(method.family == "bygraph" for method in options.methods)):
        raise DataError(
            f"{'--block-size' if options.block_size else 'bygraph'} needs every row, but by --n-tests "
            f"{sumstats.table.name} lacks some. Use the full results, or another source or method."
        )
    dependence = None
    if options.source:
        with context.stage("match"):
            dependence = Dependence(
                options,
                sumstats.variants,
                context,
                testable=testable,
                counted=~sumstats.other_test,
                labels=sumstats.labels,
            )
        if len(unmatched := np.flatnonzero(testable & ~dependence.tested)):
            status[unmatched] = Status.NOT_IN_LD
            p = p.copy()
            p[unmatched] = np.nan
        if options.source in ("block_size", "band") and not dependence.variants.placed.any():
            _warn_of_file_order(sumstats, context)
    study = Study(
        options=options,
        sumstats=sumstats,
        variants=dependence.variants if dependence else sumstats.variants,
        status=status,
        p=p,
        m=options.n_tests or int(np.count_nonzero(status == Status.TESTED)),
        graph_description=dependence.description if dependence else None,
        graph_files=input_files(options),
    )
    return study, dependence


def pose(study: Study, dependence: Dependence | None, p: Floats, alpha: float, context: Context) -> Problem:
    """Run BH, and ask the source for the edges among its rejections: no others can matter."""
    with context.stage("bh"):
        rows = bh(p, study.m, alpha)
        rows = rows[np.argsort(p[rows], kind="stable")]  # so that no later tie depends on the file's order
    graph, shape = Graph.edgeless(len(rows)), None
    if dependence:
        with context.stage("graph"):
            whole = any(method.family == "bygraph" for method in study.options.methods)
            dependence.prepare(np.flatnonzero(dependence.tested) if whole else rows)
            rows, graph = dependence.graph(rows)
            if whole:
                shape = GraphShape()
                for part in dependence.whole_graph():
                    shape.add(part, context.deadline)
    return Problem(p, study.m, alpha, rows, graph, context.deadline, study.options.seed, shape)


def advise(stop: OutOfTime, variants: Variants) -> None:
    """Name the region at fault, and the ways out."""
    ways = "choose a smaller K in --method indbhK, or raise --time-limit."
    if stop.method == "indbh1":
        ways = "leave indbh1 out of --method and --compare (a larger K is often settled sooner), or raise --time-limit."
    if stop.vertices is None or not len(stop.vertices):
        stop.advice = ways[0].upper() + ways[1:]
        return
    part = variants.take(stop.vertices)
    if part.placed.all():
        code = int(part.chromosomes[0])
        positions = part.positions[part.chromosomes == code]
        region = f"{name_of(code)}:{positions.min()}-{positions.max()}"
        place, join = f"in {region}", f"--clique-region {region}"
    else:
        place = f"from {variants.describe(stop.vertices[0])} to {variants.describe(stop.vertices[-1])}"
        join = "--clique-region CHR:START-END, which needs chromosome and position columns"
    stop.advice = (
        f"The region at fault has {len(part):,} variants {place}. No table was written. "
        f"Join the region, which keeps the guarantee and costs some power, with {join}; or {ways}"
    )


def _solve(study: Study, widest: Problem, context: Context) -> Findings:
    options = study.options
    adjusted = context.start(lambda: AdjustedBH(study.p, study.m))
    problem = widest.at(options.alpha)
    rejections = {method.name: problem.reject(method) for method in options.methods}
    grid = {}
    for alpha in sorted(set(options.alpha_grid)):
        level = problem if alpha == options.alpha else widest.at(alpha)
        grid[alpha] = {method.name: level.reject(method) for method in options.methods}
    _warn_of_limits(study, widest, context)
    return Findings(
        study=study,
        vertices=problem.vertices,
        graph=problem.graph,
        rejections=rejections,
        grid=grid,
        adjusted=adjusted(),
        q_values=q_values(problem, options.chosen, tuple(options.alpha_grid)) if options.q_values else None,
        upper_bound=problem.upper_bound() if options.upper_bound else None,
    )


def _warn_of_file_order(sumstats: Sumstats, context: Context) -> None:
    p = sumstats.values.p[:10_000]
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) >= 20 and steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
        context.warn(
            "The rows are sorted by p-value, so their order says nothing of their dependence and the guarantee is "
            "void. Put them in genome order, or name their positions with --chr-col and --pos-col."
        )
    elif (sumstats.columns.chromosome is None) != (sumstats.columns.position is None):
        context.warn(
            "Rows were counted in file order, since only one of chromosome and position was found. "
            "For genome order, name both with --chr-col and --pos-col."
        )


def _warn_of_limits(study: Study, widest: Problem, context: Context) -> None:
    if any(method.family == "bygraph" for method in study.options.methods):
        context.warn("bygraph has no FDR guarantee: it inverts a lower bound. Use it only for comparison.")
    if not study.partial or not study.tested_count:
        return
    cut_off = np.nanmax(study.p)
    if len(widest.vertices) == study.tested_count and cut_off < widest.alpha:
        context.warn(
            f"BH rejects every row of the file, so its cut-off (about p = {cut_off:.2g}) may hide rejections. "
            f"The guarantee holds. For all rejections, give the rows up to p = {widest.alpha:g}."
        )
    elif cut_off < widest.alpha:
        context.note(f"The tests that the file lacks, with p above {cut_off:.2g}, count as p = 1.")


def _command_line() -> str:
    return shlex.join([os.path.basename(sys.argv[0]).replace("__main__.py", "depgraph-fdr"), *sys.argv[1:]])
