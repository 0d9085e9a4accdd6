"""Run every method that was asked for, at every alpha."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from depgraph_fdr.findings.results import Answers, Rejections
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.methods import Method
from depgraph_fdr.procedures.options import ProcedureOptions
from depgraph_fdr.procedures.problem import Answer, Problem
from depgraph_fdr.procedures.q_values import q_values
from depgraph_fdr.procedures.running import (
    MODEST_WORK,
    answer_within_share,
    answer_within_work,
    upper_bound,
)
from depgraph_fdr.runtime.messages import Messages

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


def with_compared_methods(
    rejections: Rejections, problems: Problems, messages: Messages
) -> Rejections:
    """They come last and never fail a run, so they may use up the time that is left."""
    options = rejections.options
    answers: dict[float, Answers] = {}
    for alpha, problem in problems.items():
        answers[alpha] = dict(rejections.grid.get(alpha, rejections.answers))
        for method in options.methods[1:]:
            was_named = options.compare is not None
            answers[alpha][method.name] = _compared_answer(problem, method, was_named, messages)
    grid = {alpha: answers[alpha] for alpha in rejections.grid}
    return replace(rejections, answers=answers[options.alpha], grid=grid)


def warn_of_limits(
    hypotheses: Hypotheses, widest: Problem, options: ProcedureOptions, messages: Messages
) -> None:
    """What the answers lack, through the choice of method or the file's cut-off."""
    if options.needs_whole_graph:
        messages.warn(
            "bygraph has no FDR guarantee: it inverts a lower bound. Use it only for comparison."
        )
    if not hypotheses.lacks_rows or not hypotheses.tested_count:
        return
    cut_off = np.nanmax(hypotheses.p)
    if cut_off >= widest.alpha:
        return
    if len(widest.vertices) == hypotheses.tested_count:
        messages.warn(
            f"BH rejects every row of the file, so its cut-off (about p = {cut_off:.2g}) may hide "
            "rejections. The guarantee holds. For all rejections, give the rows up to "
            f"p = {widest.alpha:g}."
        )
    else:
        messages.note(f"The tests that the file lacks, with p above {cut_off:.2g}, count as p = 1.")


def _compared_answer(
    problem: Problem, method: Method, was_named: bool, messages: Messages
) -> Answer:
    """A method that nobody named gets only a modest budget."""
    answer = answer_within_work(problem, method, math.inf if was_named else MODEST_WORK)
    if not len(answer.undecided):
        return answer
    if was_named:
        messages.warn(
            f"{method.name} was not settled within the limits, so it has no guarantee. "
            "See --time-limit."
        )
    else:
        messages.note(
            f"{method.name} was not settled with modest work. "
            "Name it in --compare to let it take longer."
        )
    return answer
