"""Analyse one trait, as one line of steps. docs/code.md draws the values between them."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.checks.ancestry import (
    PANEL_FIT,
    FrequencySample,
    check_ancestries,
    check_missing_calls,
    check_panel_fit,
    fit_not_checked,
    frequency_sample,
    why_not_comparable,
)
from depgraph_fdr.checks.assumptions import (
    STRONGEST_VARIANTS,
    UNMATCHED_STRETCHES,
    Assumptions,
    Check,
    PanelFit,
    check_chromosomes,
    check_inflation,
    check_strongest_variants,
    check_unmatched_stretches,
)
from depgraph_fdr.dependence.dependence import Dependence, RowGraph
from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.fdr.classical import AdjustedBH
from depgraph_fdr.fdr.methods import (
    LEADS,
    MODEST_WORK,
    Method,
    ProcedureOptions,
    answer_within_share,
    answer_within_work,
    q_values,
    upper_bound,
)
from depgraph_fdr.fdr.problem import Answer, Problem
from depgraph_fdr.files.endings import warn_of_other_formats
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.findings import Findings, describe_signals, gather_findings
from depgraph_fdr.ld.reference import Reference
from depgraph_fdr.loci import Leads, Loci, clumps_of, find_leads
from depgraph_fdr.options import RUN_FILES, ColumnOptions, by_flag
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.parts import part_of
from depgraph_fdr.pipeline.load import (
    InputFiles,
    Shared,
    find_input_files,
    load_genes,
    load_known,
    load_study,
    open_shared,
    read_trait,
)
from depgraph_fdr.pipeline.problem import add_peaks, advising, build_problem, choose_lead_candidates
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.pipeline.trait_files import name_from_path
from depgraph_fdr.report.writing import Written, write_outputs
from depgraph_fdr.results import (
    WHOLE_CHROMOSOMES,
    Answers,
    GraphSource,
    Groups,
    Rejections,
    Results,
    regional_ld,
)
from depgraph_fdr.runtime import Run
from depgraph_fdr.signal_notes import note_doubts
from depgraph_fdr.signals import Signals, find_signals, why_no_signals
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.effects import sampled_frequencies
from depgraph_fdr.sumstats.read import Given, Sumstats, SumstatsInput

_Problems = dict[float, Problem]  # by alpha, the run's own first


def run_one(given: Given, request: Request, run: Run) -> tuple[Results, Written]:
    """Do what `depgraph-fdr run` does."""
    # Whatever can be refused without reading a table is refused here.
    tables = SumstatsInput(given, run)
    files = find_input_files(request, run)
    part_name = _name_in_part(tables, request)
    inputs = [*tables.paths, *files.paths]
    outputs = Outputs(request.outputs.paths, inputs, run.unfinished, request.outputs.plots)
    warn_of_other_formats(by_flag(request.outputs, *RUN_FILES), run)

    with outputs.inputs:
        sumstats = read_trait(tables, files, request, run)
        shared = open_shared(files, request, run, only_for=sumstats)
        results = analyse(sumstats, shared, request, run)

    run.deadline.lift()  # the answer is known, and must not be thrown away for want of time
    part = None
    if part_name is not None:
        part = part_of(part_name, results, request.procedures.alpha, request.graph, run)
    return results, write_outputs(results, part, request.outputs, request.hypotheses, outputs, run)


def analyse(sumstats: Sumstats, shared: Shared, request: Request, run: Run) -> Results:
    """Analyse one trait against the open reference. It writes nothing, and warns only `run`."""
    options = request.procedures
    study, dependence = load_study(sumstats, shared, request, run)
    genes = load_genes(study, dependence, shared, run)
    lead_candidates = choose_lead_candidates(study, dependence, request, run)

    # The table's q_bh needs a sort of all p-values, for which the next steps leave a core free.
    q_bh: Callable[[], AdjustedBH] = partial(AdjustedBH, study.p, study.m)
    if request.outputs.output is not None:
        q_bh = run.start(q_bh)

    # One graph, built for the largest alpha of --alpha and --alpha-grid, serves them all.
    widest = build_problem(study, lead_candidates, dependence, request, run)
    widest, shadowing = add_peaks(widest, study, dependence, request, run)
    known = load_known(study, shared, request, run)
    problems = {alpha: widest.at(alpha) for alpha in options.alphas}
    problem = problems[options.alpha]

    with run.stage("checks"):
        assumptions = check_assumptions(study, dependence, problem.vertices, request, run)

    with run.stage("procedures"), run.deadline.noting(advising(study, options)):
        rejections = _run_chosen_method(problems, options, q_bh)
        leads = find_leads(study, problem, request.loci, genes)
        signals = find_signals(study, problem, shadowing, options, genes, known)
        findings = _findings(signals, request, run)
        groups = _group(study, dependence, leads, signals, rejections.rejected, request, run)
        rejections = _with_compared_methods(rejections, problems, run)
    if signals is not None:
        with run.stage("checks"):
            note_doubts(signals, request.columns, request.graph.reference.min_r2, run)
    _warn_of_limits(study, widest, options, run)
    graph_source = _graph_source(dependence, shared.files, request)
    return Results(study, graph_source, rejections, groups, assumptions, findings)


def _name_in_part(tables: SumstatsInput, request: Request) -> str | None:
    """The trait's name under --part: that of --name, or else the one that `traits` would give."""
    if request.outputs.part is None:
        return None
    if request.outputs.name:
        return request.outputs.name
    if len(tables.paths) != 1 or not os.path.isfile(tables.paths[0]):
        raise UsageError("--part needs the trait's name. Give it with --name.")
    return name_from_path(tables.paths[0])


def _findings(signals: Signals | None, request: Request, run: Run) -> Findings | None:
    if signals is None or not (request.shows_findings or request.returns_findings):
        return None
    min_r2 = request.graph.reference.min_r2
    described = describe_signals(signals, request.columns, min_r2, run)
    trait = pl.lit(request.outputs.name, pl.String)
    described = described.with_columns(trait=trait, threshold=signals.thresholds)
    return gather_findings(described, request.loci.locus_window_kb)


def check_assumptions(
    study: Study, dependence: Dependence | None, by_bh: Ints, request: Request, run: Run
) -> Assumptions:
    """Run the checks that bear on this run's source of LD. `by_bh` are BH's rejections."""
    alpha = request.procedures.alpha
    inflation = check_inflation(study, alpha, len(by_bh), run, is_cis=request.is_pooled)

    if dependence is None or dependence.reference is None or not dependence.reference.is_ld:
        no_panel = PANEL_FIT.not_run("This run uses no panel, so none has to fit.")
        return Assumptions(None, [inflation, no_panel])
    if study.unit != "variant":
        no_frequencies = fit_not_checked(f"the rows are {study.unit}s", run)
        return Assumptions(None, [inflation, no_frequencies])

    reference = dependence.reference
    if isinstance(reference, Panel) and dependence.variant_of is not None:
        genotypes = _check_genotypes(
            study, reference, dependence.variant_of, by_bh, request.columns, run
        )
    else:
        no_genotypes = fit_not_checked(f"there are no genotypes in {reference.name}", run)
        genotypes = Assumptions(None, [no_genotypes])
    coverage = _check_coverage(study, reference, dependence.matched, request, run)
    return Assumptions(genotypes.panel_fit, [inflation, *genotypes.checks, *coverage])


def _check_genotypes(
    study: Study,
    panel: Panel,
    variant_of: Ints,
    by_bh: Ints,
    columns: ColumnOptions,
    run: Run,
) -> Assumptions:
    """`variant_of` has each row's variant in the panel, or -1."""
    frequencies = _comparable_frequencies(study, panel, variant_of, columns)
    if isinstance(frequencies, str):
        fit = fit_not_checked(frequencies, run)
        ancestries = check_ancestries(panel, variant_of, None, None, run)
        panel_fit = None
    else:
        fst = frequencies.fst_with(panel, run)
        fit = check_panel_fit(fst, frequencies.column, panel.name, run)
        ancestries = check_ancestries(panel, variant_of, frequencies, fst, run)
        panel_fit = None if fst is None else PanelFit(fst.value, fst.variants)

    in_graph = variant_of[by_bh]
    missing_calls = check_missing_calls(panel, in_graph[in_graph >= 0], run)
    return Assumptions(panel_fit, [fit, ancestries, missing_calls])


def _comparable_frequencies(
    study: Study, panel: Panel, variant_of: Ints, columns: ColumnOptions
) -> FrequencySample | str:
    """The study's frequencies at some of the panel's variants, or else why there are none."""
    known = sampled_frequencies(study.sumstats, columns)
    if known is None:
        return "the study has no column known to hold its allele frequencies (see --freq-col)"
    is_tested = study.tested[known.rows]
    rows = known.rows[is_tested]
    frequencies = known.frequencies[is_tested]
    sample = frequency_sample(rows, frequencies, known.column, study.variants, variant_of, panel)
    return why_not_comparable(sample) or sample


def _check_coverage(
    study: Study, reference: Reference, matched: Bools, request: Request, run: Run
) -> list[Check]:
    if not reference.complete:
        reason = "A list of pairs can't tell an absent variant from one with no partners."
        return [STRONGEST_VARIANTS.not_run(reason), UNMATCHED_STRETCHES.not_run(reason)]
    checks = [
        check_strongest_variants(study, request.procedures.alpha, run),
        check_unmatched_stretches(study, matched, run),
    ]
    if not request.is_pooled:  # a batch of genes lies on few chromosomes
        checks.append(check_chromosomes(study, reference.chromosomes, run))
    return checks


def _run_chosen_method(
    problems: _Problems, options: ProcedureOptions, q_bh: Callable[[], AdjustedBH]
) -> Rejections:
    """Answer exactly at every alpha, or within --max-undecided, unless time runs out."""
    problem = problems[options.alpha]
    method = options.chosen
    answers: dict[float, Answers] = {}
    for alpha, each in problems.items():
        answers[alpha] = {method.name: answer_within_share(each, method, options.max_undecided)}
    return Rejections(
        options=options,
        vertices=problem.vertices,
        graph=problem.graph,
        thinned_graph=problem.thinned_graph,
        answers=answers[options.alpha],
        grid={alpha: answers[alpha] for alpha in sorted(set(options.alpha_grid))},
        q_values=q_values(problem, method, options.alpha_grid) if options.q_values else None,
        upper_bound=upper_bound(problem) if options.upper_bound else None,
        q_bh=q_bh,
    )


def _group(
    study: Study,
    dependence: Dependence | None,
    leads: Leads | None,
    signals: Signals | None,
    rejected: Ints,
    request: Request,
    run: Run,
) -> Groups:
    """Add the clumps of the `rejected` rows, and decide which loci people are shown."""
    outputs = request.outputs
    with_genes = leads or signals  # every chromosome with a signal has a lead
    if with_genes is not None:
        _check_genes(with_genes, run)

    shown: Loci | None = signals
    if signals is None or request.procedures.chosen == LEADS:
        shown = leads
    regions = regional_ld(shown, dependence) if outputs.draws and shown is not None else []

    clumps = None
    if leads is not None and (outputs.loci or outputs.report):
        whole = RowGraph(leads.clumping.rows, leads.clumping.graph)
        clumps = clumps_of(study, whole, rejected, leads.genes)

    lacks_signals = signals is None and dependence is not None
    asks_for_leads = (
        bool(outputs.leads)
        or request.loci.lead_tag_r2 is not None
        or LEADS in request.procedures.methods
    )
    return Groups(
        leads=leads,
        signals=signals,
        why_no_signals=why_no_signals(study, dependence) if lacks_signals else None,
        clumps=clumps,
        shown=shown,
        regions=tuple(regions),
        shows_leads=leads is not None and (signals is None or asks_for_leads),
        shows_clumps=clumps is not None and (signals is None or bool(outputs.loci)),
    )


def _check_genes(loci: Loci, run: Run) -> None:
    """Check that the list of genes has the chromosome of every locus."""
    genes = loci.genes
    if genes is None or not len(loci.rows):
        return
    variants = loci.study.variants.take(loci.rows)
    lacking = genes.nearest(variants)["gene"].is_null().arg_true()
    if len(lacking) == len(variants) and genes.unexplained_accession:
        raise DataError(
            f"{genes.name} names its chromosomes by accessions, such as "
            f"{genes.unexplained_accession}, and does not say which is which. Give --genes NCBI's "
            "GFF3 with its region rows, or Ensembl's GTF."
        )
    if len(lacking) == len(variants):
        raise DataError(
            f"{genes.name} shares no chromosome with the leads, such as {variants.describe(0)}. "
            "Give --genes the genes of this species and build, with its chromosomes named alike."
        )
    if len(lacking):
        run.warn(
            f"{genes.name} has no gene on the chromosome of {counted(len(lacking), 'lead')}, "
            f"such as {variants.describe(lacking[0])}."
        )


def _with_compared_methods(rejections: Rejections, problems: _Problems, run: Run) -> Rejections:
    """Add the methods of --compare. They never fail a run, so they may use up the time left."""
    options = rejections.options
    answers: dict[float, Answers] = {}
    for alpha, problem in problems.items():
        answers[alpha] = dict(rejections.grid.get(alpha, rejections.answers))
        for method in options.methods[1:]:
            was_named = options.compare is not None
            answers[alpha][method.name] = _compared_answer(problem, method, was_named, run)
    grid = {alpha: answers[alpha] for alpha in rejections.grid}
    return replace(rejections, answers=answers[options.alpha], grid=grid)


def _compared_answer(problem: Problem, method: Method, was_named: bool, run: Run) -> Answer:
    """Run a compared method, with only a modest budget if nobody named it."""
    answer = answer_within_work(problem, method, math.inf if was_named else MODEST_WORK)
    if not len(answer.undecided):
        return answer
    if was_named:
        run.warn(
            f"{method.name} was not finished within the limits, so it has no guarantee. "
            "See --time-limit."
        )
    else:
        run.note(
            f"{method.name} was not finished with modest work. "
            "Name it in --compare to let it take longer."
        )
    return answer


def _warn_of_limits(study: Study, widest: Problem, options: ProcedureOptions, run: Run) -> None:
    """Say what the answers lack, through the choice of method or the file's cut-off."""
    if options.needs_whole_graph:
        run.warn(
            "bygraph has no FDR guarantee: it inverts a lower bound. Use it only for comparison."
        )
    if not study.lacks_rows or not study.tested_count:
        return
    cut_off = np.nanmax(study.p)
    if cut_off >= widest.alpha:
        return
    if len(widest.vertices) == study.tested_count:
        run.warn(
            f"BH rejects every row of the file, so its cut-off (about p = {cut_off:.2g}) may hide "
            "rejections. The guarantee holds. For all rejections, give the rows up to "
            f"p = {widest.alpha:g}."
        )
    else:
        run.note(f"The tests that the file lacks, with p above {cut_off:.2g}, count as p = 1.")


def _graph_source(
    dependence: Dependence | None, files: InputFiles, request: Request
) -> GraphSource | None:
    if dependence is None:
        return None
    options = request.graph
    return GraphSource(
        sources=options.sources or [WHOLE_CHROMOSOMES],
        description=dependence.description,
        paths=files.graph.paths,
        match=options.match,
        unmatched=options.unmatched,
        keep_if=options.reference.keep_if,
    )
