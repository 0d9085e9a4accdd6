"""From files to results, as one line of steps. docs/code.md draws the values between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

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
from depgraph_fdr.dependence.dependence import Edges, RowGraph, load_edges
from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.fdr.classical import AdjustedBH, GraphShape, bh
from depgraph_fdr.fdr.methods import (
    INDBH,
    LEADS,
    MODEST_WORK,
    SIGNALS,
    Method,
    ProcedureOptions,
    answer_within_share,
    answer_within_work,
    q_values,
    upper_bound,
)
from depgraph_fdr.fdr.problem import Answer, Problem
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import Reference
from depgraph_fdr.loci import (
    Leads,
    Loci,
    Shadowing,
    Signals,
    clumping_of,
    clumps_of,
    find_shadowing,
    leads_of,
    signals_of,
    why_no_signals,
)
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.pipeline.load import InputFiles, Loaded, find_input_files, load_study
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.report.writing import Written, write_outputs
from depgraph_fdr.results import (
    WHOLE_CHROMOSOMES,
    Answers,
    Findings,
    GraphSource,
    Groups,
    Rejections,
    regional_ld,
)
from depgraph_fdr.runtime import Deadline, Note, Run, Whereabouts
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.effects import sampled_frequencies
from depgraph_fdr.sumstats.read import Given

# What to tell a user whose run meets a hard region.


_OFFERED_SHARE = 0.01  # for --max-undecided: it raises the FDR by too little to matter


def advising(study: Study, options: ProcedureOptions) -> Note:
    """A callback for the deadline. It fills in the advice: the region at fault and the ways out."""

    def note(whereabouts: Whereabouts) -> None:
        whereabouts.advice = _advice(study, options, whereabouts)

    return note


def _advice(study: Study, options: ProcedureOptions, whereabouts: Whereabouts) -> str:
    ways = []
    if whereabouts.extra_alpha:
        is_of_grid = whereabouts.extra_alpha in options.alpha_grid
        ways.append("leave out --alpha-grid" if is_of_grid else "leave out --q-values")
    elif _would_settle_for_a_share(options, whereabouts):
        ways.append(
            f"give --max-undecided {_OFFERED_SHARE:g}, which rejects the proven ones at an FDR of "
            f"{options.alpha * (1 + _OFFERED_SHARE):g}"
        )

    region = ""
    rows = whereabouts.vertices
    if rows is not None and len(rows):
        place, joining_flag = _describe_region(study.variants, rows)
        region = f"The region at fault has {len(rows):,} {study.unit}s {place}. "
        if not whereabouts.is_clique:
            ways.append(
                "join the region, which keeps the guarantee and costs some power, "
                f"with {joining_flag}"
            )

    # Each step of IndBH(K) costs more. But the first has no earlier one to bound it, and bounds
    # often settle a later step without it.
    if whereabouts.method == INDBH.name:
        ways.append("choose a larger K, which is often settled sooner")
    else:
        ways.append("choose a smaller K in --method indbhK")
    return f"{region}The ways out: {'; '.join(ways)}; or allow more time with --time-limit."


def _would_settle_for_a_share(options: ProcedureOptions, whereabouts: Whereabouts) -> bool:
    """Whether --max-undecided would end this run now."""
    if whereabouts.bounds is None or whereabouts.method != options.chosen.name:
        return False
    may_stop_early = options.chosen.is_adapted and not options.q_values  # which must be exact
    if not may_stop_early:
        return False
    proven, possible = whereabouts.bounds
    return possible - proven <= _OFFERED_SHARE * proven


def _describe_region(variants: Variants, rows: Ints) -> tuple[str, str]:
    """Where these rows lie, and the flag that would join them."""
    part = variants.take(rows)
    if not part.placed.all():
        place = f"from {variants.describe(rows[0])} to {variants.describe(rows[-1])}"
        return place, "--clique-region CHR:START-END, which needs chromosome and position columns"
    chromosome = part.chromosomes[0]
    positions = part.positions[part.chromosomes == chromosome]
    region = f"{part.chromosome_name(chromosome)}:{positions.min()}-{positions.max()}"
    return f"in {region}", f"--clique-region {region}"


# Check what the guarantee assumes: valid p-values, and a panel that fits the study.


def check_assumptions(
    loaded: Loaded, problem: Problem, columns: ColumnOptions, run: Run
) -> Assumptions:
    """Run the checks that bear on this run's graph source. `problem` is at the run's own alpha."""
    study = loaded.study
    inflation = check_inflation(study, problem.alpha, len(problem.vertices), run)

    dependence = loaded.dependence
    if dependence is None or dependence.reference is None or not dependence.reference.is_ld:
        no_panel = PANEL_FIT.not_run("This run uses no panel, so none has to fit.")
        return Assumptions(None, [inflation, no_panel])
    if study.unit != "variant":
        no_frequencies = fit_not_checked(f"the rows are {study.unit}s", run)
        return Assumptions(None, [inflation, no_frequencies])

    reference = dependence.reference
    if isinstance(reference, Panel) and dependence.twins is not None:
        genotypes = _check_genotypes(study, reference, dependence.twins, problem, columns, run)
    else:
        no_genotypes = fit_not_checked(f"there are no genotypes in {reference.name}", run)
        genotypes = Assumptions(None, [no_genotypes])
    coverage = _check_coverage(study, reference, dependence.matched, problem, run)
    return Assumptions(genotypes.panel_fit, [inflation, *genotypes.checks, *coverage])


def _check_genotypes(
    study: Study,
    panel: Panel,
    twins: Ints,
    problem: Problem,
    columns: ColumnOptions,
    run: Run,
) -> Assumptions:
    """`twins` has each row's variant in the panel, or -1."""
    frequencies = _comparable_frequencies(study, panel, twins, columns)
    if isinstance(frequencies, str):
        fit = fit_not_checked(frequencies, run)
        ancestries = check_ancestries(panel, twins, None, None, run)
        panel_fit = None
    else:
        fst = frequencies.fst_with(panel)
        fit = check_panel_fit(fst, frequencies.column, panel.name, run)
        ancestries = check_ancestries(panel, twins, frequencies, fst, run)
        panel_fit = None if fst is None else PanelFit(fst.value, fst.variants)

    in_graph = twins[problem.vertices]
    missing_calls = check_missing_calls(panel, in_graph[in_graph >= 0], run)
    return Assumptions(panel_fit, [fit, ancestries, missing_calls])


def _comparable_frequencies(
    study: Study, panel: Panel, twins: Ints, columns: ColumnOptions
) -> FrequencySample | str:
    """The study's frequencies at some of the panel's variants, or else why there are none."""
    known = sampled_frequencies(study.sumstats, columns)
    if known is None:
        return "the study has no column known to hold its allele frequencies (see --freq-col)"
    is_tested = study.tested[known.rows]
    rows = known.rows[is_tested]
    frequencies = known.frequencies[is_tested]
    sample = frequency_sample(rows, frequencies, known.column, study.variants, twins, panel)
    return why_not_comparable(sample) or sample


def _check_coverage(
    study: Study, reference: Reference, matched: Bools, problem: Problem, run: Run
) -> list[Check]:
    if not reference.complete:
        reason = "A list of pairs can't tell an absent variant from one with no partners."
        return [STRONGEST_VARIANTS.not_run(reason), UNMATCHED_STRETCHES.not_run(reason)]
    return [
        check_strongest_variants(study, problem.alpha, problem.vertices, run),
        check_unmatched_stretches(study, matched, run),
        check_chromosomes(study, reference.chromosomes, run),
    ]


# From a study to the problem that the procedures are given.


@dataclass(frozen=True)
class Prepared:
    """The problem at the run's widest alpha, and what it was made from.

    `why_no_signals` completes "there are no signals, since ...", if there can be none.
    """

    problem: Problem
    edges: Edges | None
    shadowing: Shadowing | None = None
    why_no_signals: str | None = None


class _Reach(NamedTuple):
    """The rows that can matter, and those of them that BH on all the tests rejects."""

    rows: Ints
    by_bh: Ints


def prepare_problem(
    loaded: Loaded, request: Request, run: Run, at_zero: Ints | None = None
) -> Prepared:
    """Run BH, and ask the sources for the edges among its rejections: no others can matter.

    With `at_zero`, the graph reaches as far as BH would if those rows had p = 0.
    """
    options = request.procedures
    study = loaded.study
    deadline = run.deadline
    alpha = max(options.alphas)
    with run.stage("bh"):
        reach = _rows_in_reach(study, loaded.lead_candidates, alpha, at_zero)
    problem = Problem(
        study.p,
        study.m,
        alpha,
        reach.rows,
        Graph.edgeless(len(reach.rows)),
        deadline,
        options.seed,
        main_alpha=options.alpha,
    )

    edges = None
    if loaded.dependence is not None:
        with run.stage("graph"):
            needed = np.flatnonzero(study.tested) if options.needs_whole_graph else reach.rows
            edges = load_edges(loaded.dependence, needed)
            problem = _with_graph(problem, edges, loaded, request, run)
            problem = problem.within(np.isin(problem.vertices, reach.by_bh))

    prepared = Prepared(problem, edges)
    if edges is None and not request.asks_for_signals:
        return prepared
    with run.stage("signals"):
        return _with_peaks(prepared, loaded.study, request, run)


def shape_of(edges: Edges, deadline: Deadline) -> GraphShape:
    """The shape of the graph among all tested rows."""
    shape = GraphShape()
    for part in edges.whole_graph():
        shape.add(part, deadline)
    return shape


def _rows_in_reach(
    study: Study, lead_candidates: Study, alpha: float, at_zero: Ints | None
) -> _Reach:
    by_bh = _bh_rejections(study, alpha, at_zero)
    rows = by_bh
    if lead_candidates is not study:
        # BH on the tags may reach further. A lead's top variant need be no tag, so all rows that
        # are as strong come along.
        rows = np.append(rows, _bh_rejections(lead_candidates, alpha, at_zero))
        truly_rejected = rows if at_zero is None else np.setdiff1d(rows, at_zero)
        weakest_p = study.p[truly_rejected].max(initial=-1)
        rows = np.union1d(rows, np.flatnonzero(study.p <= weakest_p))
    # Sorted by p, so that no later tie depends on the order of the file.
    rows = rows[np.argsort(study.p[rows], kind="stable")]
    return _Reach(rows, by_bh)


def _bh_rejections(study: Study, alpha: float, at_zero: Ints | None) -> Ints:
    p = study.p
    if at_zero is not None:
        p = p.copy()
        p[at_zero[study.tested[at_zero]]] = 0
    return bh(p, study.m, alpha)


def _with_graph(
    problem: Problem, edges: Edges, loaded: Loaded, request: Request, run: Run
) -> Problem:
    study = loaded.study
    whole = edges.graph(problem.vertices)
    edges.check_window(whole)
    thinned_graph = None
    if study.directions is not None:
        thinned_graph = edges.thinned_graph(whole, study.directions)
        if thinned_graph is None:
            run.note(
                "Only a panel has the signs of its correlations, "
                "so the one-sided tests use the whole graph."
            )
    shape = None
    if request.procedures.needs_whole_graph:
        shape = shape_of(edges, problem.deadline)
    clumping = clumping_of(study, loaded.lead_candidates, whole, request.loci.lead_spacing_kb)
    return replace(
        problem,
        vertices=whole.rows,
        graph=whole.graph,
        thinned_graph=thinned_graph,
        shape=shape,
        clumping=clumping,
    )


def _with_peaks(prepared: Prepared, study: Study, request: Request, run: Run) -> Prepared:
    reason = why_no_signals(study, prepared.edges)
    if reason is not None:
        if request.asks_for_signals:
            raise UsageError(f"there are no signals, since {reason}. --leads gives other loci.")
        return replace(prepared, why_no_signals=reason)

    problem = prepared.problem
    actual = problem.narrowed()  # without the rows that are there only for their thresholds
    shadowing = find_shadowing(
        study,
        RowGraph(actual.vertices, actual.graph),
        prepared.edges,
        request.loci,
        run,
    )
    # A run that names no source has been told so already.
    if request.graph.sources and study.is_on_one_chromosome():
        _note_bonferroni(study, request.procedures.alpha, run)
    peaks = Problem(
        problem.p,
        problem.m,
        problem.alpha,
        shadowing.rows[shadowing.peaks.vertices],
        shadowing.peaks.graph,
        problem.deadline,
        main_alpha=problem.main_alpha,
    )
    problem = replace(problem, peaks=peaks.narrowed())
    return replace(prepared, problem=problem, shadowing=shadowing)


def _note_bonferroni(study: Study, alpha: float, run: Run) -> None:
    value = "p" if study.scaled_weights is None else "p/w"
    run.note(
        "All tests are on one chromosome, so the rule for signals is Bonferroni's: a signal needs "
        f"{value} <= {alpha:g} / {study.m:,} = {alpha / study.m:.3g}."
    )


# Group the rejections into loci: signals, leads and clumps.


def group_into_loci(
    loaded: Loaded,
    prepared: Prepared,
    problem: Problem,
    rejected: Ints,
    request: Request,
    run: Run,
) -> Groups:
    """`problem` is at the run's own alpha, where the chosen method has `rejected` these rows."""
    leads = find_leads(loaded, problem, request)
    signals = find_signals(loaded, prepared, problem, request)
    with_genes = leads or signals  # every chromosome with a signal has a lead
    if with_genes is not None:
        _check_genes(with_genes, run)

    shown: Loci | None = signals
    if signals is None or request.procedures.chosen == LEADS:
        shown = leads
    regions = []
    if request.outputs.report and shown is not None:
        regions = regional_ld(shown, prepared.edges)

    clumps = None
    if leads is not None and (request.outputs.loci or request.outputs.report):
        whole = RowGraph(leads.clumping.rows, leads.clumping.graph)
        clumps = clumps_of(loaded.study, whole, rejected, loaded.genes)
    return Groups(
        leads=leads,
        signals=signals,
        why_no_signals=prepared.why_no_signals,
        clumps=clumps,
        shown=shown,
        regions=tuple(regions),
        shows_leads=leads is not None and (signals is None or _asks_for_leads(request)),
        shows_clumps=clumps is not None and (signals is None or bool(request.outputs.loci)),
    )


def _asks_for_leads(request: Request) -> bool:
    if request.outputs.leads or request.loci.lead_tag_r2 is not None:
        return True
    return LEADS in request.procedures.methods


def find_leads(loaded: Loaded, problem: Problem, request: Request) -> Leads | None:
    """Every run that has a graph has leads."""
    if problem.clumping is None:
        return None
    return leads_of(loaded.study, problem, request.loci, loaded.genes)


def find_signals(
    loaded: Loaded, prepared: Prepared, problem: Problem, request: Request
) -> Signals | None:
    if prepared.shadowing is None:
        return None
    options = request.procedures
    signal_q_values = None
    if options.q_values:
        signal_q_values = q_values(problem, SIGNALS, options.alpha_grid)
    return signals_of(
        loaded.study, problem, prepared.shadowing, signal_q_values, loaded.genes, options.alpha_grid
    )


def _check_genes(loci: Loci, run: Run) -> None:
    """The list of genes should have the chromosome of every locus."""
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


# Run every method that was asked for, at every alpha.


Problems = dict[float, Problem]  # by alpha, the run's own first


def problems_by_alpha(widest: Problem, options: ProcedureOptions) -> Problems:
    return {alpha: widest.at(alpha) for alpha in options.alphas}


def run_chosen_method(
    problems: Problems, options: ProcedureOptions, finish_adjusting: Callable[[], AdjustedBH]
) -> Rejections:
    """Its answers are exact, or within --max-undecided; else the time limit ends the run."""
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
        adjusted=finish_adjusting(),
    )


def with_compared_methods(rejections: Rejections, problems: Problems, run: Run) -> Rejections:
    """They come last and never fail a run, so they may use up the time that is left."""
    options = rejections.options
    answers: dict[float, Answers] = {}
    for alpha, problem in problems.items():
        answers[alpha] = dict(rejections.grid.get(alpha, rejections.answers))
        for method in options.methods[1:]:
            was_named = options.compare is not None
            answers[alpha][method.name] = _compared_answer(problem, method, was_named, run)
    grid = {alpha: answers[alpha] for alpha in rejections.grid}
    return replace(rejections, answers=answers[options.alpha], grid=grid)


def warn_of_limits(study: Study, widest: Problem, options: ProcedureOptions, run: Run) -> None:
    """What the answers lack, through the choice of method or the file's cut-off."""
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


def _compared_answer(problem: Problem, method: Method, was_named: bool, run: Run) -> Answer:
    """A method that nobody named gets only a modest budget."""
    answer = answer_within_work(problem, method, math.inf if was_named else MODEST_WORK)
    if not len(answer.undecided):
        return answer
    if was_named:
        run.warn(
            f"{method.name} was not settled within the limits, so it has no guarantee. "
            "See --time-limit."
        )
    else:
        run.note(
            f"{method.name} was not settled with modest work. "
            "Name it in --compare to let it take longer."
        )
    return answer


@dataclass(frozen=True)
class Analysis:
    findings: Findings
    written: Written


def run_analysis(sumstats: Given, request: Request, run: Run) -> Analysis:
    """Do what `depgraph-fdr run` does."""
    options = request.procedures

    # Resolve: whatever can be refused without reading a table is refused here.
    files = find_input_files(sumstats, request, run)
    outputs = Outputs(request.outputs.paths, files.paths, run.unfinished)

    # Read, match and choose.
    loaded = load_study(files, request, run)
    study = loaded.study

    # q_bh needs a sort of all p-values, for which the next steps leave a core free.
    finish_adjusting = run.start(partial(AdjustedBH, study.p, study.m))

    # Build the graph among BH's rejections, and find their peaks.
    prepared = prepare_problem(loaded, request, run)
    problems = problems_by_alpha(prepared.problem, options)
    problem = problems[options.alpha]

    with run.stage("checks"):
        assumptions = check_assumptions(loaded, problem, request.columns, run)

    # Test and group. The compared methods come last, since they may use up the time.
    with run.stage("procedures"), run.deadline.noting(advising(study, options)):
        rejections = run_chosen_method(problems, options, finish_adjusting)
        groups = group_into_loci(loaded, prepared, problem, rejections.rejected, request, run)
        rejections = with_compared_methods(rejections, problems, run)
    warn_of_limits(study, prepared.problem, options, run)

    # Write. The answer is known, and must not be thrown away for want of time.
    run.deadline.lift()
    graph_source = _graph_source(loaded, files, request)
    findings = Findings(study, graph_source, rejections, groups, assumptions)
    written = write_outputs(findings, request.outputs, request.hypotheses, outputs, run)
    return Analysis(findings, written)


def _graph_source(loaded: Loaded, files: InputFiles, request: Request) -> GraphSource | None:
    if loaded.dependence is None:
        return None
    options = request.graph
    return GraphSource(
        sources=options.sources or [WHOLE_CHROMOSOMES],
        description=loaded.dependence.description,
        paths=files.graph.paths,
        match=options.match,
        unmatched=options.unmatched,
        keep_if=options.reference.keep_if,
    )
