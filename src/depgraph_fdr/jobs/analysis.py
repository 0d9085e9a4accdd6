"""From files to results: read, match, BH, graph, procedures, write."""

import itertools
import math
import os
import shlex
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.findings.loci import REGIONAL_PLOTS, Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.findings.study import Status, Study
from depgraph_fdr.graph.labelled import LabelledGraph
from depgraph_fdr.jobs.advice import advise
from depgraph_fdr.jobs.loading import Inputs, load
from depgraph_fdr.jobs.posing import pose
from depgraph_fdr.options import Options
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.problem import MODEST_WORK, Problem
from depgraph_fdr.procedures.q_values import q_values
from depgraph_fdr.report.table import leads_frame
from depgraph_fdr.report.writing import write_outputs
from depgraph_fdr.runtime.arrays import Bools, distinct, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.progress import Progress, ProgressCallback
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.dependence import Dependence
from depgraph_fdr.sumstats.opening import Given
from depgraph_fdr.variants.gene_files import read_genes
from depgraph_fdr.variants.genes import Genes
from depgraph_fdr.variants.species import one_species

if TYPE_CHECKING:
    import igraph


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """`tested` and `rejected` have an entry for every input row.

    `summary` is what --summary writes, and `leads` what --leads does, or None without a graph.
    """

    tested: Bools
    rejected: Bools
    summary: dict[str, Any] = field(repr=False)
    leads: pl.DataFrame | None = field(default=None, repr=False)
    _graph: LabelledGraph | None = field(default=None, repr=False)

    @cached_property
    def graph(self) -> "igraph.Graph | None":
        """What --graph-out writes. It lists every edge, so it is made on first use."""
        return self._graph and self._graph.as_igraph()


def analyze(
    sumstats: Given, *, progress: ProgressCallback | None = None, **options: Any
) -> AnalysisResult:
    """Do what `depgraph-fdr run` does. Each flag is a keyword: `--ld-window-kb 500` is `ld_window_kb=500`.

    `sumstats` is a path or a pattern, a list of them, or a polars or pandas frame.
    Only the outputs that are named are written. `progress` is called with a stage's name and the
    share of it that is done, or None. Expected failures raise a `DepgraphError`.
    """
    chosen = Options(**options)
    with one_species(chosen.chr_set):
        findings, summary = run_analysis(sumstats, chosen, progress)
        leads = leads_frame(findings.loci, lambda _: None) if findings.loci else None
    tested = findings.study.status == Status.TESTED
    graph = findings.labelled_graph if findings.loci else None
    return AnalysisResult(tested, flags(len(tested), findings.rejected), summary, leads, graph)


def run_analysis(
    sumstats: Given, options: Options, progress: ProgressCallback | None
) -> tuple[Findings, dict[str, Any]]:
    """The findings and the summary. `analyze` adds only what a caller in Python wants of them."""
    workers = Workers(options.threads, Deadline(options.time_limit), Progress(progress))
    messages = Messages()
    stages = Stages(workers)
    inputs = Inputs(sumstats, options)
    outputs = Outputs(options.outputs, inputs.paths)
    with stages.stage("read"):
        genes = read_genes(os.fspath(options.genes), workers, messages) if options.genes else None
    study, dependence = load(inputs, workers, messages, stages)
    widest = pose(study, dependence, max([options.alpha, *options.alpha_grid]), workers, stages)
    with stages.stage("procedures"), workers.deadline.noting(partial(advise, study)):
        findings = _by_main_method(
            study,
            levels := _levels(widest, options),
            workers,
        )
        if dependence and findings.loci:
            findings = replace(
                findings, loci=_annotated(findings.loci, genes, dependence, messages)
            )
        findings = _with_compared(findings, levels, messages)
    _warn_of_limits(study, widest, messages)
    return findings, write_outputs(findings, outputs, _command_line(), workers, messages, stages)


def _levels(widest: Problem, options: Options) -> dict[float, Problem]:
    """The run's own alpha comes first."""
    return {
        alpha: widest.at(alpha)
        for alpha in dict.fromkeys([options.alpha, *sorted(options.alpha_grid)])
    }


def _by_main_method(
    study: Study,
    levels: dict[float, Problem],
    workers: Workers,
) -> Findings:
    options, problem = study.options, levels[study.options.alpha]
    adjusted = workers.start(lambda: AdjustedBH(study.p, study.m))
    answers = {
        alpha: {options.chosen.name: level.nearly(options.chosen, options.max_undecided)}
        for alpha, level in levels.items()
    }
    return Findings(
        study=study,
        vertices=problem.vertices,
        graph=problem.graph,
        answers=answers[options.alpha],
        grid={alpha: answers[alpha] for alpha in sorted(set(options.alpha_grid))},
        q_values=q_values(problem, options.chosen, tuple(options.alpha_grid))
        if options.q_values
        else None,
        upper_bound=problem.upper_bound() if options.upper_bound else None,
        adjusted=adjusted(),
        loci=Loci(study, problem) if options.source else None,
        opposed=problem.opposed,
    )


def _with_compared(
    findings: Findings, levels: dict[float, Problem], messages: Messages
) -> Findings:
    """They come last, and never fail a run. Those that nobody named get a modest budget."""
    options = findings.study.options
    answers = {alpha: dict(findings.grid.get(alpha, findings.answers)) for alpha in levels}
    for (alpha, level), method in itertools.product(levels.items(), options.methods[1:]):
        answer = answers[alpha][method.name] = level.as_far_as(
            method, MODEST_WORK if options.compare is None else math.inf
        )
        if len(answer.undecided) and options.compare is None:
            messages.note(
                f"{method.name} was not settled with modest work. Name it in --compare to let it take longer."
            )
        elif len(answer.undecided):
            messages.warn(
                f"{method.name} was not settled within the limits, so it has no guarantee. See --time-limit."
            )
    return replace(
        findings,
        answers=answers[options.alpha],
        grid={alpha: answers[alpha] for alpha in findings.grid},
    )


def _annotated(loci: Loci, genes: Genes | None, dependence: Dependence, messages: Messages) -> Loci:
    """With the genes, and with the r² that the report's regional plots show."""
    study = loci.study
    shown = [
        loci.neighbours(locus)
        for locus in range(min(len(loci.rows), REGIONAL_PLOTS))
        if study.options.report
    ]
    if genes and len(loci.rows):
        leads = study.variants.take(loci.rows)
        lacking = genes.nearest(leads)["gene"].is_null().arg_true()
        if len(lacking) == len(leads):
            raise DataError(
                f"{genes.name} shares no chromosome with the leads, such as {leads.describe(0)}. "
                "Give --genes the genes of this species and build, with its chromosomes named alike."
            )
        if len(lacking):
            messages.warn(
                f"{genes.name} has no gene on the chromosome of {counted(len(lacking), 'lead')}, "
                f"such as {leads.describe(lacking[0])}."
            )
    return replace(
        loci, genes=genes, r2=dependence.r2(distinct(np.concatenate(shown))) if shown else None
    )


def _warn_of_limits(study: Study, widest: Problem, messages: Messages) -> None:
    if study.options.needs_whole_graph:
        messages.warn(
            "bygraph has no FDR guarantee: it inverts a lower bound. Use it only for comparison."
        )
    if not study.partial or not study.tested_count:
        return
    cut_off = np.nanmax(study.p)
    if len(widest.vertices) == study.tested_count and cut_off < widest.alpha:
        messages.warn(
            f"BH rejects every row of the file, so its cut-off (about p = {cut_off:.2g}) may hide rejections. "
            f"The guarantee holds. For all rejections, give the rows up to p = {widest.alpha:g}."
        )
    elif cut_off < widest.alpha:
        messages.note(f"The tests that the file lacks, with p above {cut_off:.2g}, count as p = 1.")


def _command_line() -> str:
    return shlex.join(
        [os.path.basename(sys.argv[0]).replace("__main__.py", "depgraph-fdr"), *sys.argv[1:]]
    )
