"""From a study to the problem that the procedures are given."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import UsageError
from depgraph_fdr.findings.leads import clumping_of
from depgraph_fdr.findings.shadowing import Shadowing, find_shadowing, why_no_signals
from depgraph_fdr.findings.study import Study
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.loading import Loaded
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.edges import Edges, RowGraph, load_edges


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
    loaded: Loaded, request: Request, facilities: Facilities, at_zero: Ints | None = None
) -> Prepared:
    """Run BH, and ask the sources for the edges among its rejections: no others can matter.

    With `at_zero`, the graph reaches as far as BH would if those rows had p = 0.
    """
    options = request.procedures
    hypotheses = loaded.study.hypotheses
    deadline = facilities.workers.deadline
    alpha = max(options.alphas)
    with facilities.stages.stage("bh"):
        reach = _rows_in_reach(hypotheses, loaded.lead_candidates, alpha, at_zero)
    problem = Problem(
        hypotheses.p,
        hypotheses.m,
        alpha,
        reach.rows,
        Graph.edgeless(len(reach.rows)),
        deadline,
        options.seed,
        main_alpha=options.alpha,
    )

    edges = None
    if loaded.dependence is not None:
        with facilities.stages.stage("graph"):
            needed = np.flatnonzero(hypotheses.tested) if options.needs_whole_graph else reach.rows
            edges = load_edges(loaded.dependence, needed)
            problem = _with_graph(problem, edges, loaded, request, facilities.messages)
            problem = problem.within(np.isin(problem.vertices, reach.by_bh))

    prepared = Prepared(problem, edges)
    if edges is None and not request.asks_for_signals:
        return prepared
    with facilities.stages.stage("signals"):
        return _with_peaks(prepared, loaded.study, request, facilities)


def shape_of(edges: Edges, deadline: Deadline) -> GraphShape:
    """The shape of the graph among all tested rows."""
    shape = GraphShape()
    for part in edges.whole_graph():
        shape.add(part, deadline)
    return shape


def _rows_in_reach(
    hypotheses: Hypotheses, lead_candidates: Hypotheses, alpha: float, at_zero: Ints | None
) -> _Reach:
    by_bh = _bh_rejections(hypotheses, alpha, at_zero)
    rows = by_bh
    if lead_candidates is not hypotheses:
        # BH on the tags may reach further. A lead's top variant need be no tag, so all rows that
        # are as strong come along.
        rows = np.append(rows, _bh_rejections(lead_candidates, alpha, at_zero))
        truly_rejected = rows if at_zero is None else np.setdiff1d(rows, at_zero)
        weakest_p = hypotheses.p[truly_rejected].max(initial=-1)
        rows = np.union1d(rows, np.flatnonzero(hypotheses.p <= weakest_p))
    # Sorted by p, so that no later tie depends on the order of the file.
    rows = rows[np.argsort(hypotheses.p[rows], kind="stable")]
    return _Reach(rows, by_bh)


def _bh_rejections(hypotheses: Hypotheses, alpha: float, at_zero: Ints | None) -> Ints:
    p = hypotheses.p
    if at_zero is not None:
        p = p.copy()
        p[at_zero[hypotheses.tested[at_zero]]] = 0
    return bh(p, hypotheses.m, alpha)


def _with_graph(
    problem: Problem, edges: Edges, loaded: Loaded, request: Request, messages: Messages
) -> Problem:
    study = loaded.study
    whole = edges.graph(problem.vertices)
    edges.check_window(whole)
    thinned_graph = None
    if study.directions is not None:
        thinned_graph = edges.thinned_graph(whole, study.directions)
        if thinned_graph is None:
            messages.note(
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


def _with_peaks(
    prepared: Prepared, study: Study, request: Request, facilities: Facilities
) -> Prepared:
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
        facilities.workers,
        facilities.messages,
    )
    # A run that names no source has been told so already.
    if request.graph.sources and study.is_on_one_chromosome():
        _note_bonferroni(study.hypotheses, request.procedures.alpha, facilities.messages)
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


def _note_bonferroni(hypotheses: Hypotheses, alpha: float, messages: Messages) -> None:
    value = "p" if hypotheses.scaled_weights is None else "p/w"
    messages.note(
        "All tests are on one chromosome, so the rule for signals is Bonferroni's: a signal needs "
        f"{value} <= {alpha:g} / {hypotheses.m:,} = {alpha / hypotheses.m:.3g}."
    )
