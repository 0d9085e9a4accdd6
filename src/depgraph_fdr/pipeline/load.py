"""Open what all traits share, read one trait, and choose its tests and their p-values.

These are the first steps of every command that takes summary statistics.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.checks.gene_build import check_gene_build
from depgraph_fdr.dependence.dependence import (
    Dependence,
    RowsToMatch,
    match_rows,
)
from depgraph_fdr.dependence.inputs import GraphContents, GraphFiles
from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.paths import WatchedInputs
from depgraph_fdr.genome.chromosomes import Genome, settle_genome, stated
from depgraph_fdr.genome.gene_files import read_genes
from depgraph_fdr.genome.genes import GeneList, Genes
from depgraph_fdr.genome.variants import Variants, variant_table
from depgraph_fdr.known import Known, KnownList, place_known, read_known
from depgraph_fdr.ld.reference import Reference
from depgraph_fdr.pipeline.request import Request, note_idle_options
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.adjustments import (
    InflationRequest,
    adjust,
    columns_for_adjustments,
    inflation_request,
)
from depgraph_fdr.study.circularity import block_labels, columns_for_block_labels
from depgraph_fdr.study.filters import (
    FilterFiles,
    Filters,
    apply_filters,
    columns_for_filters,
)
from depgraph_fdr.study.study import Status, Study, unfiltered_study
from depgraph_fdr.sumstats.checks import (
    check_chromosomes,
    check_file_order,
    check_no_file_is_cut,
    check_scale,
    seems_top_hits,
    unrounded,
)
from depgraph_fdr.sumstats.columns import Columns, choose_columns
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.read import Given, Sumstats, SumstatsInput, read_sumstats
from depgraph_fdr.sumstats.repeats import check_repeats
from depgraph_fdr.sumstats.statistics import recover_underflow


@dataclass(frozen=True)
class InputFiles:
    """The files that the options name. `paths` lists all, so that no output overwrites one."""

    graph: GraphFiles
    filters: FilterFiles
    inflation: InflationRequest | None
    paths: list[str | None]


@dataclass(frozen=True)
class Shared:
    """What is opened once, and serves any number of traits."""

    files: InputFiles
    filters: Filters
    graph: GraphContents
    gene_list: GeneList | None
    known_list: KnownList | None


def find_input_files(request: Request, run: Run) -> InputFiles:
    """Expand the patterns. What is missing or misspelt fails here, before any table is read."""
    graph = GraphFiles(request.graph, run)
    filters = FilterFiles(request.filters, run)
    paths = [*graph.paths, *filters.paths, request.hypotheses.weights]
    paths += [request.loci.genes, request.loci.known]
    inflation = None
    if request.hypotheses.inflation is not None:
        inflation = inflation_request(request.hypotheses.inflation)
        paths.append(inflation.path)
    return InputFiles(graph, filters, inflation, paths)


def open_shared(
    files: InputFiles, request: Request, run: Run, only_for: Sumstats | None = None
) -> Shared:
    """Open the lists, filters and graph's sources. `only_for` one trait holds less of a panel."""
    with run.stage("match"):
        gene_list = read_genes(request.loci.genes, run) if request.loci.genes else None
        known_list = read_known(request.loci.known, run) if request.loci.known else None
        filters = files.filters.read(run)
        graph = files.graph.read(run, None if only_for is None else only_for.variants)
    return Shared(files, filters, graph, gene_list, known_list)


def read_trait(tables: SumstatsInput, files: InputFiles, request: Request, run: Run) -> Sumstats:
    """Choose the columns by the first rows, read all rows in one pass, and check the p-values."""
    options = request.columns
    with run.stage("read"):
        table = tables.open(options, run)
        columns = choose_columns(table, options)
        if columns.kind.unit != VARIANT:
            _check_options_suit_genes(columns, request)
            _check_sources_suit_genes(columns, request, run)

        extra_columns = columns_for_filters(files.filters, columns, options)
        extra_columns |= columns_for_adjustments(columns, request.hypotheses, options)
        extra_columns |= columns_for_block_labels(columns, request.graph.block_column, options)
        need_sites = _needs_sites(columns, request)
        sumstats = read_sumstats(table, tables.paths, columns, extra_columns, need_sites=need_sites)

        check_scale(sumstats, options, run)
        sumstats = replace(sumstats, values=unrounded(sumstats, run))
        sumstats = replace(sumstats, values=recover_underflow(sumstats))
        note_idle_options(request, columns, run)
    return sumstats


@contextmanager
def reading_alone(given: Given, request: Request, run: Run) -> Iterator[tuple[Sumstats, Shared]]:
    """Read a command's only trait, and open the other files for it. None may change meanwhile."""
    tables = SumstatsInput(given, run)
    files = find_input_files(request, run)
    with WatchedInputs([*tables.paths, *files.paths]):
        sumstats = read_trait(tables, files, request, run)
        yield sumstats, open_shared(files, request, run, only_for=sumstats)


def load_study(
    sumstats: Sumstats, shared: Shared, request: Request, run: Run
) -> tuple[Study, Dependence | None]:
    """Filter the rows, match them to the graph's sources if any, and adjust their p-values."""
    with run.stage("match"):
        genome = _choose_genome(sumstats, shared, request, run)
        reference = shared.graph.reference_for(genome, run)

        variants = sumstats.variants_under(genome)
        study = unfiltered_study(sumstats, variants, request.hypotheses)
        study = apply_filters(study, shared.filters, request.columns, run)
        _check_study_is_whole(study, reference, request, run)

        dependence = None
        if request.has_graph:
            dependence = _match(study, shared.graph, reference, request, run)
            study = study.only(dependence.tested, Status.NOT_IN_LD)
            study = replace(study, variants=dependence.variants)

        adjusted = adjust(study, shared.files.inflation, request.hypotheses, request.columns, run)
        return replace(adjusted, variants=_with_needed_sites(study, request, run)), dependence


def load_genes(
    study: Study, dependence: Dependence | None, shared: Shared, run: Run
) -> Genes | None:
    """Put the genes of --genes under the study's genome, and check their build."""
    if shared.gene_list is None:
        return None
    with run.stage("match"):
        genes = Genes(shared.gene_list, study.variants.genome)
        check_gene_build(genes, study, dependence, shared.files.graph.paths, run)
    return genes


def load_known(study: Study, shared: Shared, request: Request, run: Run) -> Known | None:
    """Place the entries of --known in the study."""
    if shared.known_list is None:
        return None
    with run.stage("match"):
        return place_known(shared.known_list, study.variants, request.loci.known_window_kb, run)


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


def _check_options_suit_genes(columns: Columns, request: Request) -> None:
    """For rows that are genes or regions."""
    refused: dict[str, object] = {}
    if columns.bounds is not None:
        refused["--lead-kb"] = request.loci.lead_kb
        refused["--lead-tag-r2"] = request.loci.lead_tag_r2
    # A gene's fold change has a sign, and so has a burden. But no allele ties that to LD.
    needs_allele = columns.bounds is not None and request.graph.reference.has_ld
    if needs_allele or columns.format.genes or request.columns.asks_for_intervals:
        refused["--direction"] = request.hypotheses.direction is not None
    for flag, value in refused.items():
        if value:
            raise UsageError(
                f"{flag} is for variants, but these rows are genes or regions. Leave it out."
            )


def _check_sources_suit_genes(columns: Columns, request: Request, run: Run) -> None:
    """A gene or region needs its whole extent, or it loses the edges of its other variants."""
    graph = request.graph
    goes_by_distance = bool(graph.blocks or graph.band_kb is not None or graph.clique_region)
    if columns.bounds is not None:
        lacks_window = columns.format.lacks_window or columns.has_best_variants
        if lacks_window and request.columns.flank_kb is None and graph.sources:
            writer, usual = columns.format.name, "50 kb"
            if columns.has_best_variants:
                writer, usual = "A permutation pass", "1000 kb"
            run.warn(
                f"{writer} prints each gene without the window that it tested, {usual} by default. "
                "Edges are lost unless you give that window with --flank-kb."
            )
        return

    facts = f"The rows of {columns.header.file} are {columns.kind.unit}s, not single variants"
    remedy = "Give their bounds in base pairs with --start-col and --end-col"
    if columns.position is not None:
        remedy += ", or a --flank-kb that reaches over each from its position"
    if columns.has_best_variants and graph.reference.has_ld:
        raise DataError(
            f"{facts}, and the LD of a gene's best variant is not that of its whole cis window. "
            f"{remedy}. Or leave out the LD, so that whole chromosomes are the blocks."
        )
    is_point = columns.position is not None or _has_sites_in_ids(columns)
    takes_for_variants = graph.reference.is_panel or (is_point and request.graph.reference.has_ld)
    if takes_for_variants and graph.match != "id":
        raise DataError(
            f"{facts}, and one that is matched to a variant loses the edges of all its others. "
            f"{remedy}. If the source of LD holds the {columns.kind.unit}s themselves, give "
            "--match id."
        )
    if goes_by_distance and is_point:
        run.warn(
            f"{facts}, but each was placed at one position, so long ones may lose edges. {remedy}."
        )
    elif goes_by_distance and not request.graph.reference.has_ld:
        raise DataError(f"{facts}, and it is not known where they lie. {remedy}, and --chr-col.")


def _has_sites_in_ids(columns: Columns) -> bool:
    if columns.id is None:
        return False
    ids = columns.preview.text(columns.id)
    return bool(variant_table(len(ids), ids).with_sites_from_ids().has_position.any())


def _choose_genome(sumstats: Sumstats, shared: Shared, request: Request, run: Run) -> Genome:
    """Let every file have its say on the species. No chromosome is interpreted before this."""
    evidence = [stated(request.graph.reference.chr_set, "--chr-set")]
    evidence += sumstats.variants.species_evidence()
    evidence += shared.graph.species_evidence()
    evidence += shared.filters.species_evidence()
    if shared.gene_list is not None:
        evidence.append(shared.gene_list.species_evidence())
    genome = settle_genome(evidence)
    if genome.autosomes is None:
        run.note(
            "The chromosomes are not a human's, so every number was read as an autosome. "
            "See --chr-set."
        )
    return genome


def _check_study_is_whole(
    study: Study, reference: Reference | None, request: Request, run: Run
) -> None:
    """Check that no test comes twice, and that no chromosome or needed row is missing."""
    sumstats = study.sumstats
    if not request.is_pooled:
        check_repeats(
            sumstats, study.variants, study.tested, run, is_one_of_many=request.is_one_of_many
        )
    if study.n_tests is None:
        check_no_file_is_cut(sumstats, run)
    listed = None if reference is None else reference.variants
    check_chromosomes(sumstats, study.variants, listed, run)
    row_count = len(study.variants) - int(np.count_nonzero(sumstats.other_test))
    has_only_top_hits = study.lacks_rows and seems_top_hits(sumstats.values.p)
    if (study.n_tests or 0) > row_count or has_only_top_hits:
        _check_needs_no_missing_row(sumstats, request, run)


def _check_needs_no_missing_row(sumstats: Sumstats, request: Request, run: Run) -> None:
    """For a file that has fewer rows than there are tests."""
    needy = request.graph.row_counting_flag
    if request.procedures.needs_whole_graph:
        needy = "bygraph"
    if needy is None:
        return
    # Rows that are missing whatever their p only bring others closer, which adds edges to a band.
    if needy == "--band" and not seems_top_hits(sumstats.values.p):
        run.note(
            "--band counts only the rows that the file has. If the others were left out by their "
            "p-values, that voids the guarantee: use --band-kb."
        )
        return
    raise DataError(
        f"{needy} needs every row, but by --n-tests {sumstats.table.name} lacks some. "
        "Use the full results, or another source or method, such as --band-kb."
    )


def _match(
    study: Study, sources: GraphContents, reference: Reference | None, request: Request, run: Run
) -> Dependence:
    sumstats = study.sumstats
    rows = RowsToMatch(
        study.variants,
        testable=study.tested,
        counted=~sumstats.other_test,
        labels=block_labels(study, request.graph.block_column, request.columns, run),
        flank_kb=request.columns.flank_kb or 0,
    )
    dependence = match_rows(rows, sources, reference, run)
    if request.graph.row_counting_flag and not dependence.variants.has_position.any():
        check_file_order(sumstats, run)
    return dependence


def _with_needed_sites(study: Study, request: Request, run: Run) -> Variants:
    """The rows, with the sites in their IDs where loci need them."""
    options = request.loci
    variants = study.variants
    if options.lead_kb:
        variants = variants.require_sites("--lead-kb")
        unplaced = int(np.count_nonzero(study.tested & ~variants.has_position))
        if unplaced:
            run.warn(
                f"--lead-kb can't keep apart {counted(unplaced, 'tested row')} without a position."
            )
    if options.genes:
        variants = variants.require_sites("--genes")
    if request.asks_for_signals:
        variants = variants.with_sites_from_ids()
    return variants
