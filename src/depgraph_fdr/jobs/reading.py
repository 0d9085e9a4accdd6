"""Read the summary statistics, with the columns that this run's other steps will want."""

from dataclasses import replace

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.hypotheses.block_labels import block_label_extras
from depgraph_fdr.hypotheses.directions import direction_extras
from depgraph_fdr.hypotheses.filters import filter_extras
from depgraph_fdr.hypotheses.weights import weight_extras
from depgraph_fdr.jobs.input_files import InputFiles
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.columns import Columns, choose_columns
from depgraph_fdr.sumstats.header import Header
from depgraph_fdr.sumstats.reader import Sumstats, read_sumstats
from depgraph_fdr.sumstats.rounding import unrounded
from depgraph_fdr.sumstats.row_kinds import VARIANT
from depgraph_fdr.sumstats.sample import Sample
from depgraph_fdr.sumstats.scale_checks import check_scale
from depgraph_fdr.sumstats.underflow import with_strengths_of_zeros
from depgraph_fdr.variants.listing import listing_of


def read_rows(
    files: InputFiles, request: Request, workers: Workers, messages: Messages
) -> Sumstats:
    """Choose the columns by the first rows, read all rows in one pass, and check the p-values."""
    options = request.columns
    table = files.sumstats.open(options, workers, messages)
    preview = Sample.of_chunk(table.peek())
    columns = choose_columns(Header(table.name, table.header), preview, options)
    if columns.kind.unit != VARIANT:
        _check_options_suit_genes(columns, request)
        _check_sources_suit_genes(columns, request, messages)

    extras = filter_extras(files.filters, columns, options)
    extras |= weight_extras(columns, request.hypotheses, options)
    extras |= direction_extras(columns, request.hypotheses, options)
    extras |= block_label_extras(columns, request.graph.block_column, options)
    need_sites = _needs_sites(columns, request)
    sumstats = read_sumstats(table, files.sumstats.paths, columns, extras, need_sites=need_sites)

    check_scale(sumstats, options, messages)
    sumstats = replace(sumstats, values=unrounded(sumstats, messages))
    return replace(sumstats, values=with_strengths_of_zeros(sumstats))


def _needs_sites(columns: Columns, request: Request) -> bool:
    """Whether a position that can't be read must stop the run."""
    if columns.bounds is not None and request.has_graph:
        return True
    sources_by_site = set(request.graph.sources) - {"edges", "block_column"}
    takes_chromosomes = request.has_graph and not request.graph.sources
    return bool(
        sources_by_site
        or takes_chromosomes
        or request.asks_for_signals
        or request.columns.asks_for_intervals
        or request.graph.clique_region
        or request.filters.exclude_region
        or request.loci.lead_kb
        or request.loci.genes
    )


def _has_ld(request: Request) -> bool:
    return request.graph.reference.kind not in (None, "edges")


def _check_options_suit_genes(columns: Columns, request: Request) -> None:
    """For rows that are genes or regions."""
    refused: dict[str, object] = {}
    if columns.bounds is not None:
        refused["--lead-kb"] = request.loci.lead_kb
        refused["--lead-tag-r2"] = request.loci.lead_tag_r2
    # A gene's fold change has a sign, and so has a burden. But no allele ties that to LD.
    needs_allele = columns.bounds is not None and _has_ld(request)
    if needs_allele or columns.format.genes or request.columns.asks_for_intervals:
        refused["--direction"] = request.hypotheses.direction is not None
    for flag, value in refused.items():
        if value:
            raise UsageError(
                f"{flag} is for variants, but these rows are genes or regions. Leave it out."
            )


def _check_sources_suit_genes(columns: Columns, request: Request, messages: Messages) -> None:
    """A gene or region needs its whole extent, or it loses the edges of its other variants."""
    graph = request.graph
    goes_by_distance = bool(graph.blocks or graph.band_kb is not None or graph.clique_region)
    if columns.bounds is not None:
        lacks_window = columns.format.lacks_window and request.columns.flank_kb is None
        if lacks_window and graph.sources:
            messages.warn(
                f"{columns.format.name} prints each gene without the window that it tested, 50 kb "
                "by default. Edges are lost unless you give that window with --flank-kb."
            )
        return

    facts = f"The rows of {columns.header.file} are {columns.kind.unit}s, not single variants"
    remedy = "Give their bounds in base pairs with --start-col and --end-col"
    if columns.position is not None:
        remedy += ", or a --flank-kb that reaches over each from its position"
    is_point = columns.position is not None or _has_sites_in_ids(columns)
    takes_for_variants = graph.reference.is_panel or (is_point and _has_ld(request))
    if takes_for_variants and graph.match != "id":
        raise DataError(
            f"{facts}, and one that is matched to a variant loses the edges of all its others. "
            f"{remedy}. If the source of LD holds the {columns.kind.unit}s themselves, give "
            "--match id."
        )
    if goes_by_distance and is_point:
        messages.warn(
            f"{facts}, but each was placed at one position, so long ones may lose edges. {remedy}."
        )
    elif goes_by_distance and not _has_ld(request):
        raise DataError(f"{facts}, and it is not known where they lie. {remedy}, and --chr-col.")


def _has_sites_in_ids(columns: Columns) -> bool:
    if columns.id is None:
        return False
    ids = columns.preview.text(columns.id)
    return bool(listing_of(len(ids), ids).with_sites_from_ids().placed.any())
