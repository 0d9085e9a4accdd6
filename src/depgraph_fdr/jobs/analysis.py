"""From files to results, as one line of steps. docs/code.md draws the values between them."""

from dataclasses import dataclass
from functools import partial

from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.findings.results import WHOLE_CHROMOSOMES, Findings, GraphSource
from depgraph_fdr.jobs.advice import advising
from depgraph_fdr.jobs.assumptions import check_assumptions
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.grouping import group_into_loci
from depgraph_fdr.jobs.input_files import InputFiles, find_input_files
from depgraph_fdr.jobs.loading import Loaded, load_study
from depgraph_fdr.jobs.problems import prepare_problem
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.jobs.testing import (
    problems_by_alpha,
    run_chosen_method,
    warn_of_limits,
    with_compared_methods,
)
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.report.writing import Written, write_outputs
from depgraph_fdr.sumstats.opening import Given


@dataclass(frozen=True)
class Analysis:
    findings: Findings
    written: Written


def run_analysis(sumstats: Given, request: Request, facilities: Facilities) -> Analysis:
    """Do what `depgraph-fdr run` does."""
    options = request.procedures
    workers = facilities.workers
    messages = facilities.messages
    stages = facilities.stages

    # Resolve: whatever can be refused without reading a table is refused here.
    files = find_input_files(sumstats, request, messages)
    outputs = Outputs(request.outputs.paths, files.paths, facilities.unfinished)

    # Read, match and choose.
    loaded = load_study(files, request, facilities)
    study = loaded.study

    # q_bh needs a sort of all p-values, for which the next steps leave a core free.
    finish_adjusting = workers.start(partial(AdjustedBH, study.hypotheses.p, study.hypotheses.m))

    # Build the graph among BH's rejections, and find their peaks.
    prepared = prepare_problem(loaded, request, facilities)
    problems = problems_by_alpha(prepared.problem, options)
    problem = problems[options.alpha]

    with stages.stage("checks"):
        assumptions = check_assumptions(loaded, problem, request.columns, messages)

    # Test and group. The compared methods come last, since they may use up the time.
    with stages.stage("procedures"), workers.deadline.noting(advising(study, options)):
        rejections = run_chosen_method(problems, options, finish_adjusting)
        groups = group_into_loci(loaded, prepared, problem, rejections.rejected, request, messages)
        rejections = with_compared_methods(rejections, problems, messages)
    warn_of_limits(study.hypotheses, prepared.problem, options, messages)

    # Write. The answer is known, and must not be thrown away for want of time.
    workers.deadline.lift()
    graph_source = _graph_source(loaded, files, request)
    findings = Findings(study, graph_source, rejections, groups, assumptions)
    written = write_outputs(
        findings, request.outputs, request.hypotheses, outputs, workers, messages, stages
    )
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
