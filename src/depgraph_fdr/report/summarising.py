"""Fill in the summary from a run's findings."""

import os
import resource
import shlex
import sys
from dataclasses import replace

from depgraph_fdr.findings.leads import Leads
from depgraph_fdr.findings.results import Answers, Findings, GraphSource
from depgraph_fdr.findings.row_counts import RowCounts
from depgraph_fdr.findings.signals import Signals
from depgraph_fdr.hypotheses.inflation import Inflation
from depgraph_fdr.options.study import HypothesisOptions
from depgraph_fdr.procedures.q_values import GRID_DESCRIPTION, QValues
from depgraph_fdr.report.summary import (
    SCHEMA_VERSION,
    ByMethod,
    Display,
    GraphInput,
    GraphSize,
    InflationSummary,
    InputFile,
    Inputs,
    LeadSummary,
    SignalSummary,
    Summary,
    SumstatsInput,
)
from depgraph_fdr.report.wording import alpha_text
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.version import __version__


def summarise(
    findings: Findings,
    hypothesis_options: HypothesisOptions,
    threads: int,
    messages: Messages,
    stages: Stages,
) -> Summary:
    """With the messages, the time and the memory so far."""
    study = findings.study
    rejections = findings.rejections
    groups = findings.groups
    options = rejections.options
    grid = {alpha_text(alpha): answers for alpha, answers in rejections.grid.items()}
    return Summary(
        schema_version=SCHEMA_VERSION,
        version=__version__,
        command=_command_line(),
        inputs=Inputs(_sumstats_input(study.sumstats), _graph_input(findings.graph_source)),
        alpha=options.alpha,
        method=options.chosen.name,
        m=study.hypotheses.m,
        rows=RowCounts(**study.hypotheses.status_counts),
        rows_by_chromosome=findings.rows_by_chromosome,
        rejections=_proven(rejections.answers),
        guarantees={each.name: rejections.guarantee(each).name.lower() for each in options.methods},
        graph=_graph_size(findings),
        loci=None if groups.clumps is None else len(groups.clumps),
        leads=_leads(groups.leads),
        upper_bound=rejections.upper_bound,
        alpha_grid={alpha: _proven(answers) for alpha, answers in grid.items()},
        q_values=_exactness(rejections.q_values),
        seed=options.seed if options.is_random else None,
        warnings=list(messages.warnings),
        notes=list(messages.notes),
        threads=threads,
        undecided=_undecided(rejections.answers),
        alpha_grid_undecided={alpha: _undecided(answers) for alpha, answers in grid.items()},
        max_undecided=options.max_undecided,
        fdr_level=float(alpha_text(options.alpha * options.fdr_factor)),
        unit=study.unit,
        filtered=study.hypotheses.filter_counts,
        direction=hypothesis_options.direction,
        weights=hypothesis_options.weight_col or hypothesis_options.weights,
        signals=_signals(groups.signals),
        why_no_signals=groups.why_no_signals,
        genome_wide=findings.genome_wide_count,
        inflation=_inflation(study.inflation),
        panel_fit=findings.assumptions.panel_fit,
        checks=findings.assumptions.checks,
        conditions={each.name: findings.condition(each) for each in options.methods},
        assumes_gaussian=rejections.assumes_gaussian(options.chosen),
        seconds=_seconds(stages),
        peak_memory_mb=_peak_memory_mb(),
        display=Display(leads=groups.shows_leads, clumps=groups.shows_clumps),
    )


def with_latest_costs(summary: Summary, stages: Stages) -> Summary:
    """The same summary, with the time and the memory that have been used by now."""
    return replace(summary, seconds=_seconds(stages), peak_memory_mb=_peak_memory_mb())


def _command_line() -> str:
    program = os.path.basename(sys.argv[0]).replace("__main__.py", "depgraph-fdr")
    return shlex.join([program, *sys.argv[1:]])


def _sumstats_input(sumstats: Sumstats) -> SumstatsInput:
    whole = _input_file(sumstats.table.name)
    return SumstatsInput(
        path=whole.path,
        bytes=whole.bytes,
        format=sumstats.columns.format.name,
        columns=sumstats.chosen_columns(),
        p_scale=sumstats.columns.scale,
        files=[_input_file(path) for path in sumstats.paths],
    )


def _graph_input(source: GraphSource | None) -> GraphInput | None:
    if source is None:
        return None
    return GraphInput(
        source=source.sources[0],
        description=source.description,
        files=[_input_file(path) for path in source.paths],
        match=source.match,
        unmatched=source.unmatched,
        sources=source.sources,
        keep_if=source.keep_if,
    )


def _input_file(path: str) -> InputFile:
    size = os.path.getsize(path) if os.path.isfile(path) else None
    return InputFile(path, size)


def _proven(answers: Answers) -> ByMethod:
    return {name: len(answer.proven) for name, answer in answers.items()}


def _undecided(answers: Answers) -> ByMethod:
    return {name: len(answer.undecided) for name, answer in answers.items()}


def _graph_size(findings: Findings) -> GraphSize | None:
    if findings.graph_source is None:
        return None
    rejections = findings.rejections
    thinned_edges = None
    if findings.study.directions is not None:
        thinned_edges = (rejections.thinned_graph or rejections.graph).edge_count
    return GraphSize(
        vertices=rejections.graph.size,
        edges=rejections.graph.edge_count,
        components=len(rejections.component_sizes),
        largest_component=int(rejections.component_sizes.max(initial=0)),
        thinned_edges=thinned_edges,
    )


def _leads(leads: Leads | None) -> LeadSummary | None:
    if leads is None:
        return None
    return LeadSummary(len(leads.rows), leads.m, leads.threshold, leads.spacing_kb, leads.tag_r2)


def _signals(signals: Signals | None) -> SignalSummary | None:
    if signals is None:
        return None
    rule = signals.shadowing.rule
    return SignalSummary(
        count=len(signals.rows),
        m=signals.m,
        rule=rule.name,
        kb=rule.kb,
        p=rule.p,
        lead_kb=rule.lead_kb,
        genome_wide=signals.genome_wide_count,
        gained=len(signals.rows) - signals.genome_wide_count,
        alpha_grid={alpha_text(alpha): count for alpha, count in signals.grid_counts.items()},
    )


def _inflation(inflation: Inflation) -> InflationSummary:
    return InflationSummary(
        lambda_gc=inflation.lambda_gc,
        applied=inflation.applied,
        origin=None if inflation.origin is None else inflation.origin.value,
        approximate=inflation.is_estimated,
    )


def _exactness(q_values: QValues | None) -> str | None:
    if q_values is None:
        return None
    if q_values.exact:
        return "exact"
    return f"rounded up to {GRID_DESCRIPTION}"


def _seconds(stages: Stages) -> dict[str, float]:
    return {stage: round(seconds, 3) for stage, seconds in stages.seconds().items()}


def _peak_memory_mb() -> float:
    return round(_peak_kilobytes() / 1024, 1)


def _peak_kilobytes() -> float:
    # Linux's own figure comes first, since ru_maxrss can be inherited from the parent process.
    try:
        with open("/proc/self/status") as status:
            return next(float(line.split()[1]) for line in status if line.startswith("VmHWM"))
    except (OSError, StopIteration):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":  # it counts in bytes
        return peak / 1024
    return peak
