"""Group the rejections into loci: signals, leads and clumps."""

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.findings.clumps import clumps_of
from depgraph_fdr.findings.leads import Leads, leads_of
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.regional_ld import regional_ld
from depgraph_fdr.findings.results import Groups
from depgraph_fdr.findings.signals import Signals, signals_of
from depgraph_fdr.jobs.loading import Loaded
from depgraph_fdr.jobs.problems import Prepared
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.procedures.methods import LEADS, SIGNALS
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.q_values import q_values
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.edges import RowGraph


def group_into_loci(
    loaded: Loaded,
    prepared: Prepared,
    problem: Problem,
    rejected: Ints,
    request: Request,
    messages: Messages,
) -> Groups:
    """`problem` is at the run's own alpha, where the chosen method has `rejected` these rows."""
    leads = find_leads(loaded, problem, request)
    signals = find_signals(loaded, prepared, problem, request)
    with_genes = leads or signals  # every chromosome with a signal has a lead
    if with_genes is not None:
        _check_genes(with_genes, messages)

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


def _check_genes(loci: Loci, messages: Messages) -> None:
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
        messages.warn(
            f"{genes.name} has no gene on the chromosome of {counted(len(lacking), 'lead')}, "
            f"such as {variants.describe(lacking[0])}."
        )
