"""Turn a run's keywords into its groups of options, and check how those fit together."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from depgraph_fdr.errors import KeywordError, UsageError, quoted
from depgraph_fdr.fdr.methods import SIGNALS, ProcedureOptions
from depgraph_fdr.files.endings import refuse_other_formats
from depgraph_fdr.options import (
    PANELS,
    STUDY_FILES,
    ColumnOptions,
    FilterOptions,
    GraphOptions,
    HypothesisOptions,
    LimitOptions,
    LocusOptions,
    OutputOptions,
    ReferenceOptions,
    ReplicationOptions,
    StudyOptions,
    by_flag,
    group_of,
)
from depgraph_fdr.runtime import Deadline, Progress, ProgressCallback, Run, UnfinishedFiles
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.pvalues import RATIO

_GROUPS = (
    ColumnOptions,
    FilterOptions,
    HypothesisOptions,
    ReferenceOptions,
    GraphOptions,
    ProcedureOptions,
    LocusOptions,
    OutputOptions,
    LimitOptions,
)
_DERIVED_FIELDS = ("reference", "has_graph")
KEYWORDS = tuple(
    field.name for group in _GROUPS for field in fields(group) if field.name not in _DERIVED_FIELDS
)
_ONLY_OF_RUN = {
    *(field.name for group in (ProcedureOptions, OutputOptions) for field in fields(group)),
    *("direction", "lead_tag_r2", "known", "known_kb"),
} - {"alpha"}
_IdleOption = tuple[str, str]  # a flag, and what it would need


@dataclass(frozen=True)
class Request:
    """All that a run was asked to do. Steps below the pipeline get only their own group."""

    columns: ColumnOptions
    filters: FilterOptions
    hypotheses: HypothesisOptions
    graph: GraphOptions
    procedures: ProcedureOptions
    loci: LocusOptions
    outputs: OutputOptions
    limits: LimitOptions
    returns_findings: bool = False  # to a caller in Python, whether or not they are written
    is_one_of_many: bool = False  # the trait's signals will be gathered with those of others
    is_pooled: bool = False  # the rows are those of many small traits, which are tested apart
    is_second_study: bool = False  # signals are looked up in it, with their effects

    @property
    def has_graph(self) -> bool:
        """It has one if it names a source, or needs a graph and so takes whole chromosomes."""
        return self.procedures.has_graph

    @property
    def asks_for_signals(self) -> bool:
        is_named = self.outputs.signals is not None or SIGNALS in self.procedures.methods
        return is_named or self.asks_for_findings or self.loci.known is not None

    @property
    def asks_for_findings(self) -> bool:
        paths = (self.outputs.findings, self.outputs.regions, self.outputs.part)
        return self.is_one_of_many or any(path is not None for path in paths)

    @property
    def shows_findings(self) -> bool:
        """They cost another pass over the table, so they are made only to be shown or returned."""
        return self.asks_for_findings or self.outputs.report is not None


def resolve(keywords: Mapping[str, Any]) -> Request:
    """`keywords` are the flags of `run`, as in {"band_kb": 500}. Any may be left out."""
    _check_spelling(keywords)
    reference = group_of(ReferenceOptions, keywords)
    request = Request(
        columns=group_of(ColumnOptions, keywords),
        filters=group_of(FilterOptions, keywords),
        hypotheses=group_of(HypothesisOptions, keywords),
        graph=group_of(GraphOptions, keywords, reference=reference),
        procedures=group_of(ProcedureOptions, keywords),
        loci=group_of(LocusOptions, keywords),
        outputs=group_of(OutputOptions, keywords),
        limits=group_of(LimitOptions, keywords),
    )
    has_graph = bool(request.graph.sources or request.graph.clique_region) or _needs_graph(request)
    request = replace(request, procedures=replace(request.procedures, has_graph=has_graph))
    if request.hypotheses.weighted:
        for method in request.procedures.methods:
            method.check_takes_weights()
    if request.loci.lead_tag_r2 is not None:
        _check_tags(request)
    refuse_other_formats(by_flag(request.outputs, "findings", "regions", "part"))
    return request


def resolve_study(keywords: Mapping[str, Any]) -> tuple[Request, StudyOptions]:
    """The keywords of `traits`, as the request for each trait and the options of the study."""
    of_study = [field.name for field in fields(StudyOptions)]
    of_trait = {name: value for name, value in keywords.items() if name not in of_study}
    request = resolve({**of_trait, "method": SIGNALS.name, "compare": "none"})
    for name in of_trait:
        if name in _ONLY_OF_RUN:
            raise KeywordError(f"{name} is an option of one trait's run. Leave it out.")
    # As in a plain run, whole chromosomes are the graph if no source is named.
    procedures = replace(request.procedures, has_graph=True)
    options = group_of(StudyOptions, keywords)
    refuse_other_formats(by_flag(options, *STUDY_FILES))
    return replace(request, procedures=procedures, is_one_of_many=True), options


def resolve_replication(keywords: Mapping[str, Any]) -> tuple[Request, ReplicationOptions]:
    """The keywords of `replicate`, as the request that reads the second study, and the others."""
    own = [field.name for field in fields(ReplicationOptions)]
    of_study = {name: value for name, value in keywords.items() if name not in own}
    request = resolve({**of_study, "method": "bh", "compare": "none"})  # it needs no graph
    options = group_of(ReplicationOptions, keywords)
    refuse_other_formats(by_flag(options, "output", "summary"))
    return replace(request, is_second_study=True), options


def start_run(
    limits: LimitOptions,
    progress: ProgressCallback | None = None,
    unfinished: UnfinishedFiles | None = None,
) -> Run:
    """The clock starts here. `unfinished` lets a caller remove temporary files from outside."""
    return Run(limits.threads, Deadline(limits.time_limit), Progress(progress), unfinished)


def _check_spelling(keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name in KEYWORDS:
            continue
        similar = difflib.get_close_matches(name, KEYWORDS, n=1)
        advice = f"Did you mean {similar[0]}?" if similar else "help(analyze) lists them."
        raise KeywordError(f"there is no option {quoted(name)}. {advice}")


def _needs_graph(request: Request) -> bool:
    procedures = request.procedures
    outputs = request.outputs
    if any(method.needs_graph for method in procedures.methods) or procedures.upper_bound:
        return True
    if outputs.loci or outputs.leads or outputs.graph_out:
        return True
    # These describe loci. Unless those are to be signals, they are leads.
    describes_loci = bool(request.loci.lead_kb or request.loci.genes)
    return describes_loci and not request.asks_for_signals


def _check_tags(request: Request) -> None:
    if request.hypotheses.n_tests:
        raise UsageError(
            "--lead-tag-r2 chooses its tags among all the tested variants, so it needs every row. "
            "Use the full results without --n-tests, or leave it out."
        )
    if request.graph.reference.kind not in (*PANELS, "graph"):
        raise UsageError(
            "--lead-tag-r2 finds its tags in genotypes or a stored graph. "
            "Give --bfile, --pfile, --vcf or --graph."
        )


def note_idle_options(request: Request, columns: Columns, run: Run) -> None:
    """Tell of options that were given, but have no effect in this run."""
    idle = [
        *_idle_column_options(request, columns),
        *_idle_graph_options(request),
        *_idle_procedure_options(request),
        *_idle_output_options(request),
    ]
    for flag, needed in idle:
        run.note(f"{flag} has no effect in this run: it needs {needed}.")


def _idle_column_options(request: Request, columns: Columns) -> Iterator[_IdleOption]:
    options = request.columns
    uses_effects = request.hypotheses.direction is not None or request.shows_findings
    uses_effects |= request.is_second_study
    if options.effect_allele_col and not uses_effects:
        yield "--effect-allele-col", "--direction or --findings"
    if options.beta_col and not uses_effects and columns.scale != RATIO:
        yield "--beta-col", "--direction or --se-col, or --findings"
    filters_by_frequency = (request.filters.min_maf, request.filters.min_mac) != (None, None)
    uses_frequency = filters_by_frequency or request.graph.reference.is_panel
    if options.freq_col and not (uses_frequency or request.shows_findings):
        yield "--freq-col", "--min-maf or a panel, or --min-mac or --findings"


def _idle_graph_options(request: Request) -> Iterator[_IdleOption]:
    options = request.graph
    reference = options.reference
    has_ld = reference.has_ld
    if reference.r2 is not None and not has_ld:
        yield "--r2", "a panel, --ld or --graph"
    if reference.ld_window_kb is not None and not has_ld and options.unmatched != "connect":
        yield "--ld-window-kb", "a panel, --ld, --graph or --unmatched connect"
    if reference.trust_ld and reference.kind not in ("ld", "graph", "edges"):
        yield "--trust-ld", "--ld, --graph or --edges"
    if options.match != "auto" and not has_ld:
        yield "--match", "a panel, --ld or --graph"
    if options.unmatched != "drop" and not options.sources:
        yield "--unmatched", "a panel, or other LD or blocks"
    if request.loci.signal_kb is not None and not (reference.is_panel or request.outputs.findings):
        yield "--signal-kb", "a panel; without one, see --lead-kb"
    if request.loci.signal_p is not None and not reference.is_panel:
        yield "--signal-p", "a panel"


def _idle_procedure_options(request: Request) -> Iterator[_IdleOption]:
    options = request.procedures
    if options.seed and not options.is_random:
        yield "--seed", "a random method, as su-pruned is"
    if options.max_undecided and not options.chosen.is_adapted:
        yield "--max-undecided", "--method indbhK, indbh-inf or su"


def _idle_output_options(request: Request) -> Iterator[_IdleOption]:
    options = request.outputs
    if options.name and not (request.shows_findings or options.multiqc):
        yield "--name", "--findings, --report or --multiqc"
    if request.loci.region_kb is not None and not (
        request.shows_findings or request.returns_findings
    ):
        yield "--region-kb", "--findings, --regions or --report"
    if request.loci.known_kb is not None and request.loci.known is None:
        yield "--known-kb", "--known"
    if options.plot_format is not None and options.plots is None:
        yield "--plot-format", "--plots"
    # A caller in Python who writes no table finds the genes in the result's own frames.
    tables = (options.leads, options.signals, options.loci, options.findings, options.part)
    names_genes = any(tables) or options.draws
    if request.loci.genes and options.output is not None and not names_genes:
        yield "--genes", "--findings, --signals, --leads, --loci, --plots or --report"
