"""Build the problem that the procedures are given: BH's rejections, their graph and their peaks.

No other row can be rejected, so other edges are built only to name the lost peaks.
"""

import shlex
from dataclasses import replace

import numpy as np

from depgraph_fdr.arrays import Ints, is_one_of
from depgraph_fdr.dependence.dependence import Dependence, RowGraph
from depgraph_fdr.fdr.classical import GraphShape, bh
from depgraph_fdr.fdr.methods import INDBH, ProcedureOptions
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.loci import clumping_of
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.runtime import Activity, Deadline, Note, Run
from depgraph_fdr.signals import (
    Shadowing,
    find_shadowing,
    genome_wide_rows,
    require_signals,
    why_no_signals,
    with_peaks,
)
from depgraph_fdr.study.study import Status, Study

_OFFERED_SHARE = 0.01  # for --max-undecided: it raises the FDR by too little to matter


def choose_lead_candidates(
    study: Study, dependence: Dependence | None, request: Request, run: Run
) -> Study:
    """The tests among which leads are chosen: all, or under --lead-tag-r2 the tags."""
    if dependence is None or request.loci.lead_tag_r2 is None:
        return study
    with run.stage("tags"):
        return study.only(dependence.tags(request.loci.lead_tag_r2), Status.FILTERED)


def build_problem(
    study: Study,
    lead_candidates: Study,
    dependence: Dependence | None,
    request: Request,
    run: Run,
    at_zero: Ints | None = None,
) -> Problem:
    """Run BH at the run's widest alpha, and ask the sources for the edges among its rejections.

    With `at_zero`, the graph reaches as far as BH would if those rows had p = 0.
    """
    options = request.procedures
    alpha = max(options.alphas)
    with run.stage("bh"):
        by_bh = _bh_rejections(study, alpha, at_zero)
        rows = _rows_in_reach(study, lead_candidates, by_bh, alpha, at_zero)
    problem = Problem(
        study.p,
        study.m,
        alpha,
        rows,
        Graph.edgeless(len(rows)),
        run.deadline,
        options.seed,
        main_alpha=options.alpha,
    )
    if dependence is None:
        return problem

    with run.stage("graph"):
        needed = np.flatnonzero(study.tested) if options.needs_whole_graph else _needed(study, rows)
        dependence.load(needed)
        whole = dependence.graph(rows)
        dependence.check_window(whole)
        problem = replace(
            problem,
            vertices=whole.rows,
            graph=whole.graph,
            thinned_graph=_one_sided_graph(study, dependence, whole, run),
            shape=shape_of(dependence, run.deadline) if options.needs_whole_graph else None,
            clumping=clumping_of(lead_candidates, whole, request.loci.lead_spacing_kb),
        )
        return problem.within(is_one_of(problem.vertices, by_bh))


def add_peaks(
    problem: Problem, study: Study, dependence: Dependence | None, request: Request, run: Run
) -> tuple[Problem, Shadowing | None]:
    """Find the peaks among BH's rejections, if the run can have signals."""
    if dependence is None and not request.asks_for_signals:
        return problem, None
    with run.stage("signals"):
        if request.asks_for_signals:
            require_signals(study, dependence)
        elif why_no_signals(study, dependence) is not None:
            return problem, None

        actual = problem.narrowed()  # without the rows that are there only for their thresholds
        by_bh = RowGraph(actual.vertices, actual.graph)
        shadowing = find_shadowing(study, by_bh, dependence, request.loci, run)
        # A run that names no source has been told so already.
        if request.graph.sources and study.is_on_one_chromosome():
            _note_bonferroni(study, request.procedures.alpha, run)
        return with_peaks(problem, shadowing), shadowing


def shape_of(dependence: Dependence, deadline: Deadline) -> GraphShape:
    """The shape of the graph among all tested rows."""
    shape = GraphShape()
    for part in dependence.whole_graph():
        shape.add(part, deadline)
    return shape


def _bh_rejections(study: Study, alpha: float, at_zero: Ints | None) -> Ints:
    p = study.p
    if at_zero is not None:
        p = p.copy()
        p[at_zero[study.tested[at_zero]]] = 0
    return bh(p, study.m, alpha)


def _rows_in_reach(
    study: Study, lead_candidates: Study, by_bh: Ints, alpha: float, at_zero: Ints | None
) -> Ints:
    """The rows that can matter to any method or to the leads."""
    rows = by_bh
    if lead_candidates is not study:
        # BH on the tags may reach further. A lead's top variant need be no tag, so all rows that
        # are as strong come along.
        rows = np.append(rows, _bh_rejections(lead_candidates, alpha, at_zero))
        truly_rejected = rows if at_zero is None else np.setdiff1d(rows, at_zero)
        weakest_p = study.p[truly_rejected].max(initial=-1)
        rows = np.union1d(rows, np.flatnonzero(study.p <= weakest_p))
    # Sorted by p, so that no later tie depends on the order of the file.
    return rows[np.argsort(study.p[rows], kind="stable")]


def _needed(study: Study, rows: Ints) -> Ints:
    """These rows, and any others that may be lost peaks."""
    if why_no_signals(study, None) is not None:
        return rows
    passing = genome_wide_rows(study)
    return np.append(rows, passing[~is_one_of(passing, rows)])


def _one_sided_graph(
    study: Study, dependence: Dependence, whole: RowGraph, run: Run
) -> Graph | None:
    """The graph without the edges that one-sided tests don't need, if the source can tell."""
    if study.directions is None:
        return None
    thinned_graph = dependence.thinned_graph(whole, study.directions)
    if thinned_graph is None:
        run.note(
            "Only a panel has the signs of its correlations, "
            "so the one-sided tests use the whole graph."
        )
    return thinned_graph


def _note_bonferroni(study: Study, alpha: float, run: Run) -> None:
    value = "p" if study.scaled_weights is None else "p/w"
    run.note(
        "All tests are on one chromosome, so the rule for signals is Bonferroni's: a signal needs "
        f"{value} <= {alpha:g} / {study.m:,} = {alpha / study.m:.3g}."
    )


def advising(study: Study, options: ProcedureOptions) -> Note:
    """Give the deadline its advice for a hard region: where it lies, and the ways out."""

    def note(activity: Activity) -> None:
        activity.advice = _advice(study, options, activity)

    return note


def _advice(study: Study, options: ProcedureOptions, activity: Activity) -> str:
    ways = []
    if activity.extra_alpha:
        is_of_grid = activity.extra_alpha in options.alpha_grid
        ways.append("leave out --alpha-grid" if is_of_grid else "leave out --q-values")
    elif _would_settle_for_a_share(options, activity):
        ways.append(
            f"give --max-undecided {_OFFERED_SHARE:g}, which rejects the proven ones at an FDR of "
            f"{options.alpha * (1 + _OFFERED_SHARE):g}"
        )

    region = ""
    rows = activity.vertices
    if rows is not None and len(rows):
        place, joining_flag = _describe_region(study.variants, rows)
        region = f"The region at fault has {len(rows):,} {study.unit}s {place}. "
        if not activity.is_clique:
            ways.append(
                "take the whole region to be in LD, which keeps the guarantee and costs some "
                f"power, with {joining_flag}"
            )

    # Each step of IndBH(K) costs more. But the first has no earlier one to bound it, and bounds
    # often settle a later step without it.
    if activity.method == INDBH.name:
        ways.append("choose a larger K, which is often decided sooner")
    else:
        ways.append("choose a smaller K in --method indbhK")
    return f"{region}The ways out: {'; '.join(ways)}; or allow more time with --time-limit."


def _would_settle_for_a_share(options: ProcedureOptions, activity: Activity) -> bool:
    """Whether --max-undecided would end this run now."""
    if activity.bounds is None or activity.method != options.chosen.name:
        return False
    may_stop_early = options.chosen.is_adapted and not options.q_values  # which must be exact
    if not may_stop_early:
        return False
    proven, possible = activity.bounds
    return possible - proven <= _OFFERED_SHARE * proven


def _describe_region(variants: Variants, rows: Ints) -> tuple[str, str]:
    """Where these rows lie, and the flag that would join them."""
    part = variants.take(rows)
    if not part.has_position.all():
        place = f"from {variants.describe(rows[0])} to {variants.describe(rows[-1])}"
        return place, "--clique-region CHR:START-END, which needs chromosome and position columns"
    chromosome = part.chromosomes[0]
    positions = part.positions[part.chromosomes == chromosome]
    region = f"{part.chromosome_name(chromosome)}:{positions.min()}-{positions.max()}"
    return f"in {region}", f"--clique-region {shlex.quote(region)}"
