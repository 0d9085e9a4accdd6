"""The summary of a run. Its fields are the keys of its JSON, which are promised to users."""

import json
import math
import os
import resource
import shlex
import sys
from dataclasses import asdict, dataclass, replace
from typing import Any

from depgraph_fdr.checks.assumptions import FEWEST_TESTS_FOR_LAMBDA, Check, PanelFit
from depgraph_fdr.fdr.methods import GRID_DESCRIPTION, Method, QValues
from depgraph_fdr.loci import Leads
from depgraph_fdr.options import HypothesisOptions, OutputOptions
from depgraph_fdr.results import Answers, ChromosomeRows, GraphSource, Results, RowCounts
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import Signals
from depgraph_fdr.study.study import Inflation
from depgraph_fdr.sumstats.read import Sumstats
from depgraph_fdr.version import __version__

SCHEMA_VERSION = 1

ByMethod = dict[str, int]  # by the method's name, the chosen one first


@dataclass(frozen=True)
class InputFile:
    """`bytes` is None for what is no regular file, such as a pipe."""

    path: str
    bytes: int | None


@dataclass(frozen=True)
class SumstatsInput(InputFile):
    """`columns` are by their role, and None where the table has no such column."""

    format: str
    columns: dict[str, str | None]
    p_scale: str
    files: list[InputFile]


@dataclass(frozen=True)
class GraphInput:
    """`source` is the first of `sources`. `description` names the pairs that are dependent."""

    source: str
    description: str
    files: list[InputFile]
    match: str
    unmatched: str
    sources: list[str]
    keep_if: str | None


@dataclass(frozen=True)
class Inputs:
    sumstats: SumstatsInput
    graph: GraphInput | None


@dataclass(frozen=True)
class GraphSize:
    """Among BH's rejections. Only one-sided tests have `thinned_edges`."""

    vertices: int
    edges: int
    components: int
    largest_component: int
    thinned_edges: int | None


@dataclass(frozen=True)
class LeadSummary:
    """`count` leads with p up to `threshold`, among `m` tests and more than `kb` apart."""

    count: int
    m: int
    threshold: float
    kb: float
    tag_r2: float | None


@dataclass(frozen=True)
class SignalSummary:
    """The signals, and the `SignalRule` that told them apart.

    Attributes:
        genome_wide, gained: How many have p < 5e-8, and how many have not.
        alpha_grid: Their number at each alpha of --alpha-grid.
        lost: The peaks with p < 5e-8 that are no signals, strongest first.
        new: How many are new signals, under --known.
    """

    count: int
    m: int
    rule: str
    kb: float | None
    p: float | None
    lead_kb: float
    genome_wide: int
    gained: int
    alpha_grid: dict[str, int]
    lost: list[str]
    new: int | None


@dataclass(frozen=True)
class InflationSummary:
    """Each chi-square was divided by `applied`.

    Attributes:
        lambda_gc: Before any correction. None where the file holds only top hits.
        origin: Of `applied`: "number", "gc" or "ldsc".
        approximate: Whether the study itself gave it, so that the guarantee is approximate.
    """

    lambda_gc: float | None
    applied: float
    origin: str | None
    approximate: bool


@dataclass(frozen=True)
class Display:
    """What people are shown besides variants and signals. It is no part of the JSON.

    Attributes:
        unknown_ld: How many signals the source of LD lacks.
        weak_unlisted: Under --known, how many signals are neither known nor new.
        compared: Whether other methods were asked for by name.
        loci, intervals: If the findings are shown: their number of loci, and whether any has one.
    """

    leads: bool
    clumps: bool
    unknown_ld: int
    weak_unlisted: int
    compared: bool
    loci: int | None
    intervals: bool


@dataclass(frozen=True)
class Summary:
    """What the terminal, the report and MultiQC say of a run.

    Attributes:
        guarantees: For each method, the name of its `Guarantee`.
        loci: The number of clumps, if they were made.
        q_values: How exact they are, if they were asked for.
        undecided: How many more rows each method may reject, beyond its `rejections`.
        fdr_level: The bound on the chosen method's FDR, which --max-undecided raises above alpha.
        filtered: How many rows each filter was the first to leave out.
        why_no_signals: Completes "there are no signals, since ...", if there can be none.
        genome_wide: The tested variants with p < 5e-8. None for genes and one-sided tests.
        conditions: For each method, what completes "its FDR is at most alpha ...".
        assumes_gaussian: Whether the chosen method's condition includes Gaussian statistics.
        methods: A paragraph for a paper. It is worded from the rest, and so is filled in last.
    """

    schema_version: int
    version: str
    command: str
    inputs: Inputs
    alpha: float
    method: str
    m: int
    rows: RowCounts
    rows_by_chromosome: dict[str, ChromosomeRows]
    rejections: ByMethod
    guarantees: dict[str, str]
    graph: GraphSize | None
    loci: int | None
    leads: LeadSummary | None
    upper_bound: int | None
    alpha_grid: dict[str, ByMethod]
    q_values: str | None
    seed: int | None
    warnings: list[str]
    notes: list[str]
    threads: int
    undecided: ByMethod
    alpha_grid_undecided: dict[str, ByMethod]
    max_undecided: float
    fdr_level: float
    unit: str
    filtered: dict[str, int]
    direction: str | None
    weights: str | None
    signals: SignalSummary | None
    why_no_signals: str | None
    genome_wide: int | None
    inflation: InflationSummary
    panel_fit: PanelFit | None
    checks: list[Check]
    conditions: dict[str, str]
    assumes_gaussian: bool
    seconds: dict[str, float]
    peak_memory_mb: float
    trust_choice: bool
    display: Display
    methods: str = ""

    @property
    def chosen(self) -> Method:
        return Method.parse(self.method)

    @property
    def shown_lambda(self) -> float | None:
        """λ, if there are enough tests for it to say anything."""
        return self.inflation.lambda_gc if self.rows.tested >= FEWEST_TESTS_FOR_LAMBDA else None

    @property
    def counts_rows(self) -> bool:
        """Whether the chosen method rejects variants or genes, and not loci."""
        return self.chosen.counts_rows

    def as_dict(self) -> dict[str, Any]:
        """What --summary writes."""
        content = asdict(self)
        del content["display"]
        if self.graph is not None and self.graph.thinned_edges is None:
            del content["graph"]["thinned_edges"]
        if self.signals is not None and self.signals.kb == math.inf:
            content["signals"]["kb"] = "inf"  # JSON has no such number
        for check in content["checks"]:
            check["outcome"] = check["outcome"].value
        return content


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def alpha_text(alpha: float) -> str:
    """Without the noise that arithmetic leaves in a float's last digits."""
    return f"{alpha:.12g}"


# Fill in the summary from a run's findings.


def summarise(
    results: Results,
    hypothesis_options: HypothesisOptions,
    output_options: OutputOptions,
    run: Run,
) -> Summary:
    """With the messages, the time and the memory so far."""
    study = results.study
    rejections = results.rejections
    groups = results.groups
    options = rejections.options
    grid = {alpha_text(alpha): answers for alpha, answers in rejections.grid.items()}
    return Summary(
        schema_version=SCHEMA_VERSION,
        version=__version__,
        command=_command_line(),
        inputs=Inputs(_sumstats_input(study.sumstats), _graph_input(results.graph_source)),
        alpha=options.alpha,
        method=options.chosen.name,
        m=study.m,
        rows=RowCounts(**study.status_counts),
        rows_by_chromosome=results.rows_by_chromosome,
        rejections=_proven(rejections.answers),
        guarantees={each.name: rejections.guarantee(each).name.lower() for each in options.methods},
        graph=_graph_size(results),
        loci=None if groups.clumps is None else len(groups.clumps),
        leads=_leads(groups.leads),
        upper_bound=rejections.upper_bound,
        alpha_grid={alpha: _proven(answers) for alpha, answers in grid.items()},
        q_values=_exactness(rejections.q_values),
        seed=options.seed if options.is_random else None,
        warnings=list(run.warnings),
        notes=list(run.notes),
        threads=run.threads,
        undecided=_undecided(rejections.answers),
        alpha_grid_undecided={alpha: _undecided(answers) for alpha, answers in grid.items()},
        max_undecided=options.max_undecided,
        fdr_level=float(alpha_text(options.alpha * options.fdr_factor)),
        unit=study.unit,
        filtered=study.filter_counts,
        direction=hypothesis_options.direction,
        weights=hypothesis_options.weight_col or hypothesis_options.weights,
        signals=_signals(groups.signals),
        why_no_signals=groups.why_no_signals,
        genome_wide=results.genome_wide_count,
        inflation=_inflation(study.inflation),
        panel_fit=results.assumptions.panel_fit,
        checks=results.assumptions.checks,
        conditions={each.name: results.condition(each) for each in options.methods},
        assumes_gaussian=rejections.assumes_gaussian(options.chosen),
        seconds=_seconds(run),
        peak_memory_mb=_peak_memory_mb(),
        trust_choice=hypothesis_options.trust_choice,
        display=_display(results, output_options),
    )


def with_latest_costs(summary: Summary, run: Run) -> Summary:
    """The same summary, with the time and the memory that have been used by now."""
    return replace(summary, seconds=_seconds(run), peak_memory_mb=_peak_memory_mb())


def _display(results: Results, options: OutputOptions) -> Display:
    findings = results.findings if options.shows_findings else None
    procedures = results.rejections.options
    signals = results.groups.signals
    return Display(
        leads=results.groups.shows_leads,
        clumps=results.groups.shows_clumps,
        unknown_ld=0 if signals is None else len(signals.of_unknown_ld),
        weak_unlisted=0 if signals is None else signals.weak_unlisted_count,
        compared=procedures.compare is not None and len(procedures.methods) > 1,
        loci=None if findings is None else len(findings.regions),
        intervals=findings is not None and findings.table["beta_low"].count() > 0,
    )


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


def _graph_size(results: Results) -> GraphSize | None:
    if results.graph_source is None:
        return None
    rejections = results.rejections
    thinned_edges = None
    if results.study.directions is not None:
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
        lost=signals.study.names(signals.lost).to_list(),
        new=signals.new_count,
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


def _seconds(run: Run) -> dict[str, float]:
    return {stage: round(seconds, 3) for stage, seconds in run.seconds().items()}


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
