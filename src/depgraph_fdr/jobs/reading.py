"""Read the summary statistics, with the columns that this run's other steps will want."""

from dataclasses import replace

import polars as pl

from depgraph_fdr.errors import UsageError
from depgraph_fdr.hypotheses.directions import direction_extras
from depgraph_fdr.hypotheses.weights import weight_extras
from depgraph_fdr.jobs.input_files import InputFiles
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.options.graph import GraphOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.checks import check_scale, unrounded
from depgraph_fdr.sumstats.columns import Columns, Header, choose_columns
from depgraph_fdr.sumstats.reader import Sumstats, read_sumstats

BLOCK_LABELS = "label"  # the name of the extra that holds --block-column


def read_rows(
    files: InputFiles, request: Request, workers: Workers, messages: Messages
) -> Sumstats:
    options = request.columns
    table = files.sumstats.open(options, workers, messages)
    columns = choose_columns(Header(table.name, table.header), options)
    if options.asks_for_intervals:
        columns = columns.as_intervals(options)
    interval_columns = None
    if _would_need_intervals(columns, request):
        interval_columns = columns.as_intervals(options)

    extras = files.filters.extras(columns, options)
    extras |= weight_extras(columns, request.hypotheses, options)
    extras |= direction_extras(columns, request.hypotheses, options)
    extras |= _block_label_extras(columns, request.graph)
    need_sites = columns.end is not None or _needs_sites(request)
    sumstats = read_sumstats(
        table, files.sumstats.paths, columns, options.test, extras, need_sites=need_sites
    )

    if interval_columns is not None and not sumstats.listing.with_sites_from_ids().placed.any():
        sumstats = sumstats.with_columns(interval_columns)
    if sumstats.listing.ends is not None:
        _check_intervals(sumstats.columns, request, messages)
    check_scale(sumstats, options, messages)
    return replace(sumstats, values=unrounded(sumstats, messages))


def _block_label_extras(columns: Columns, options: GraphOptions) -> dict[str, Extra]:
    if options.block_column is None:
        return {}
    index = columns.header.find(options.block_column, "--block-column")

    def labels(cells: Cells) -> pl.Series:
        return cells[index].cast(pl.String)

    return {BLOCK_LABELS: Extra((index,), labels)}


def _needs_sites(request: Request) -> bool:
    """Whether a position that can't be read must stop the run."""
    sources_by_site = set(request.graph.sources) - {"edges", "block_column"}
    takes_chromosomes = request.has_graph and not request.graph.sources
    return bool(
        sources_by_site
        or takes_chromosomes
        or request.asks_for_signals
        or request.graph.clique_region
        or request.filters.exclude_region
        or request.loci.lead_kb
        or request.loci.genes
    )


def _would_need_intervals(columns: Columns, request: Request) -> bool:
    """With no flag, a start and an end make intervals only if the graph has nothing else to go by."""
    if columns.end is not None or not columns.has_bounds:
        return False
    graph = request.graph
    is_unplaced = columns.position is None or columns.chromosome is None
    if graph.reference.kind not in (None, "edges"):
        return is_unplaced and (columns.id is None or columns.format.genes)
    if graph.reference.kind == "edges":
        has_default_gene_ids = columns.format.genes and request.columns.id_col is None
        if columns.id is None or has_default_gene_ids:
            return True
    by_site = graph.blocks or graph.band_kb is not None or graph.clique_region or request.loci.genes
    return is_unplaced and bool(by_site)


def _check_intervals(columns: Columns, request: Request, messages: Messages) -> None:
    for_variants = {
        "--lead-kb": request.loci.lead_kb,
        "--lead-tag-r2": request.loci.lead_tag_r2,
        "--direction": request.hypotheses.direction,
    }
    for flag, value in for_variants.items():
        if value:
            raise UsageError(
                f"{flag} is for variants, but these rows are genes or regions. Leave it out."
            )
    if columns.format.lacks_window and request.columns.flank_kb is None:
        messages.warn(
            f"{columns.format.name} prints each gene without the window that it tested, 50 kb by "
            "default. Edges are lost unless you give that window with --flank-kb."
        )
