"""Tell of options that were given, but have no effect in this run."""

from collections.abc import Iterator

from depgraph_fdr.jobs.request import Request
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.scales import RATIO

IdleOption = tuple[str, str]  # a flag, and what it would need


def note_idle_options(request: Request, columns: Columns, messages: Messages) -> None:
    idle = [
        *_of_columns(request, columns),
        *_of_graph(request),
        *_of_procedures(request),
        *_of_outputs(request),
    ]
    for flag, needed in idle:
        messages.note(f"{flag} has no effect in this run: it needs {needed}.")


def _of_columns(request: Request, columns: Columns) -> Iterator[IdleOption]:
    options = request.columns
    is_one_sided = request.hypotheses.direction is not None
    if options.effect_allele_col and not is_one_sided:
        yield "--effect-allele-col", "--direction"
    if options.beta_col and not is_one_sided and columns.scale != RATIO:
        yield "--beta-col", "--direction or --se-col"
    uses_frequency = request.filters.min_maf is not None or request.graph.reference.is_panel
    if options.freq_col and not uses_frequency:
        yield "--freq-col", "--min-maf or a panel"


def _of_graph(request: Request) -> Iterator[IdleOption]:
    options = request.graph
    reference = options.reference
    has_ld = reference.kind not in (None, "edges")
    if reference.r2 is not None and not has_ld:
        yield "--r2", "a panel, --ld or --graph"
    if reference.ld_window_kb is not None and not has_ld and options.unmatched != "connect":
        yield "--ld-window-kb", "a panel, --ld, --graph or --unmatched connect"
    if reference.trust_ld and reference.kind not in ("ld", "graph", "edges"):
        yield "--trust-ld", "--ld, --graph or --edges"
    if options.match != "auto" and not has_ld:
        yield "--match", "a panel, --ld or --graph"
    if options.unmatched != "drop" and not options.sources:
        yield "--unmatched", "a graph source"
    if request.loci.signal_kb is not None and not reference.is_panel:
        yield "--signal-kb", "a panel; without one, see --lead-kb"
    if request.loci.signal_p is not None and not reference.is_panel:
        yield "--signal-p", "a panel"


def _of_procedures(request: Request) -> Iterator[IdleOption]:
    options = request.procedures
    if options.seed and not options.is_random:
        yield "--seed", "a random method, as su-pruned is"
    if options.max_undecided and not options.chosen.is_adapted:
        yield "--max-undecided", "--method indbhK, indbh-inf or su"


def _of_outputs(request: Request) -> Iterator[IdleOption]:
    options = request.outputs
    if options.name and not (options.report or options.multiqc):
        yield "--name", "--report or --multiqc"
    # A caller in Python who writes no table finds the genes in the result's own frames.
    writes_table = options.output is not None
    if (
        request.loci.genes
        and writes_table
        and not (options.leads or options.signals or options.report)
    ):
        yield "--genes", "--signals, --leads or --report"
