"""Read the summary statistics, with the columns that this run's other steps will want."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.arrays import Ints, distinct, is_among
from depgraph_fdr.dependence.dependence import (
    Dependence,
    GraphContents,
    GraphFiles,
    RowsToMatch,
    match_rows,
)
from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.genome.chromosomes import UNPLACED, codes_in, settle_genome, stated
from depgraph_fdr.genome.gene_files import read_genes
from depgraph_fdr.genome.genes import (
    BuildEvidence,
    Clue,
    Genes,
    any_of,
    are_different_builds,
    builds_named_in,
    header_clue,
    name_clue,
    position_clue,
)
from depgraph_fdr.genome.variants import Variants, listing_of
from depgraph_fdr.ld.reference import Reference
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.adjustments import (
    InflationRequest,
    check_sides,
    deflated,
    direction_extras,
    directions_of,
    inflation_request,
    measure_inflation,
    one_sided,
    weight_extras,
    weighted,
    weights_of,
)
from depgraph_fdr.study.circularity import Judge, block_label_extras, block_labels
from depgraph_fdr.study.filters import (
    FilterContents,
    FilterFiles,
    filter_extras,
    filtered,
    verdicts_of,
)
from depgraph_fdr.study.study import Status, Study, unfiltered_study
from depgraph_fdr.sumstats.candidates import Sample
from depgraph_fdr.sumstats.cells import Sumstats
from depgraph_fdr.sumstats.checks import (
    check_chromosomes,
    check_count,
    check_file_order,
    check_repeats,
    check_scale,
    seems_top_hits,
    unrounded,
    with_strengths_of_zeros,
)
from depgraph_fdr.sumstats.columns import Columns, choose_columns
from depgraph_fdr.sumstats.formats import Header
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.pvalues import RATIO
from depgraph_fdr.sumstats.read import Given, SumstatsInput, read_sumstats

# Every file that a run names. What is missing or misspelt fails here, before any table is read.


@dataclass(frozen=True)
class InputFiles:
    sumstats: SumstatsInput
    graph: GraphFiles
    filters: FilterFiles
    inflation: InflationRequest | None
    paths: list[str | None]  # all of them, so that no output overwrites one


def find_input_files(sumstats: Given, request: Request, run: Run) -> InputFiles:
    tables = SumstatsInput(sumstats, run)
    graph = GraphFiles(request.graph, run)
    filters = FilterFiles(request.filters, run)
    paths: list[str | None] = [*tables.paths, *graph.paths, *filters.paths]
    paths += [request.hypotheses.weights, request.loci.genes]
    inflation = None
    if request.hypotheses.inflation is not None:
        inflation = inflation_request(request.hypotheses.inflation)
        paths.append(inflation.path)
    return InputFiles(tables, graph, filters, inflation, paths)


def read_rows(files: InputFiles, request: Request, run: Run) -> Sumstats:
    """Choose the columns by the first rows, read all rows in one pass, and check the p-values."""
    options = request.columns
    table = files.sumstats.open(options, run)
    preview = Sample.of_chunk(table.peek())
    columns = choose_columns(Header(table.name, table.header), preview, options)
    if columns.kind.unit != VARIANT:
        _check_options_suit_genes(columns, request)
        _check_sources_suit_genes(columns, request, run)

    extras = filter_extras(files.filters, columns, options)
    extras |= weight_extras(columns, request.hypotheses, options)
    extras |= direction_extras(columns, request.hypotheses, options)
    extras |= block_label_extras(columns, request.graph.block_column, options)
    need_sites = _needs_sites(columns, request)
    sumstats = read_sumstats(table, files.sumstats.paths, columns, extras, need_sites=need_sites)

    check_scale(sumstats, options, run)
    sumstats = replace(sumstats, values=unrounded(sumstats, run))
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


def _check_sources_suit_genes(columns: Columns, request: Request, run: Run) -> None:
    """A gene or region needs its whole extent, or it loses the edges of its other variants."""
    graph = request.graph
    goes_by_distance = bool(graph.blocks or graph.band_kb is not None or graph.clique_region)
    if columns.bounds is not None:
        lacks_window = columns.format.lacks_window and request.columns.flank_kb is None
        if lacks_window and graph.sources:
            run.warn(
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
        run.warn(
            f"{facts}, but each was placed at one position, so long ones may lose edges. {remedy}."
        )
    elif goes_by_distance and not _has_ld(request):
        raise DataError(f"{facts}, and it is not known where they lie. {remedy}, and --chr-col.")


def _has_sites_in_ids(columns: Columns) -> bool:
    if columns.id is None:
        return False
    ids = columns.preview.text(columns.id)
    return bool(listing_of(len(ids), ids).with_sites_from_ids().placed.any())


# Read every other file of a run, and settle the genome from what they all say.


@dataclass(frozen=True)
class Contents:
    """What a run's files hold, all under one genome. `variants` are the study's rows."""

    variants: Variants
    reference: Reference | None
    graph: GraphContents
    filters: FilterContents
    genes: Genes | None


def read_contents(sumstats: Sumstats, files: InputFiles, request: Request, run: Run) -> Contents:
    # First every file has its say on the species. No chromosome is interpreted until then.
    gene_list = None
    if request.loci.genes:
        gene_list = read_genes(request.loci.genes, run)
    filters = files.filters.read(sumstats.listing.ids, run)
    graph = files.graph.read(run, sumstats.listing)

    evidence = [stated(request.graph.reference.chr_set, "--chr-set")]
    evidence += sumstats.listing.species_evidence()
    evidence += graph.species_evidence()
    evidence += filters.species_evidence()
    if gene_list is not None:
        evidence.append(gene_list.species_evidence())
    genome = settle_genome(evidence)
    if genome.autosomes is None:
        run.note(
            "The chromosomes are not a human's, so every number was read as an autosome. "
            "See --chr-set."
        )

    reference = None if graph.reference is None else graph.reference.under(genome)
    genes = None if gene_list is None else Genes(gene_list, genome)
    return Contents(sumstats.variants_under(genome), reference, graph, filters, genes)


# From rows to a study: filter them, match them to the graph's sources, settle their p-values.


@dataclass(frozen=True)
class Matched:
    """The rows that pass the filters and that the graph's sources have, if there is a graph."""

    study: Study
    dependence: Dependence | None


def filter_rows(sumstats: Sumstats, contents: Contents, request: Request, run: Run) -> Study:
    """The rows that have a p-value and pass the filters. They must look like a whole study."""
    variants = contents.variants
    unfiltered = unfiltered_study(sumstats, variants, request.hypotheses.n_tests)
    judge = Judge(unfiltered.tested, sumstats.values.p, variants)
    verdicts = verdicts_of(contents.filters, sumstats, variants, request.columns, run)
    study = filtered(unfiltered, verdicts, sumstats, judge, run)

    _check_not_top_hits(study, unfiltered, sumstats, judge, run)
    check_repeats(sumstats, variants, study.tested, run)
    catalog = None if contents.reference is None else contents.reference.catalog
    check_chromosomes(sumstats, variants, catalog, run)
    row_count = len(variants) - int(np.count_nonzero(sumstats.other_test))
    if (study.n_tests or 0) > row_count:
        _check_needs_no_missing_row(sumstats, request, run)
    return study


def match_to_sources(
    study: Study,
    sumstats: Sumstats,
    contents: Contents,
    request: Request,
    run: Run,
) -> Matched:
    if not request.has_graph:
        return Matched(study, None)
    judge = Judge(study.tested, sumstats.values.p, contents.variants)
    rows = RowsToMatch(
        contents.variants,
        testable=study.tested,
        counted=~sumstats.other_test,
        labels=block_labels(sumstats, request.graph.block_column, request.columns, judge),
        flank_kb=request.columns.flank_kb or 0,
    )
    dependence = match_rows(rows, contents.graph, contents.reference, run)
    if request.graph.row_counting_flag and not dependence.variants.placed.any():
        check_file_order(sumstats, run)
    study = study.only(dependence.tested, Status.NOT_IN_LD)
    return Matched(replace(study, variants=dependence.variants), dependence)


def settle_p_values(
    matched: Matched,
    sumstats: Sumstats,
    inflation_request: InflationRequest | None,
    request: Request,
    run: Run,
) -> Study:
    """Correct the p-values, take sides, then weigh them, as far as each was asked for."""
    options = request.hypotheses
    study = matched.study
    judge = Judge(study.tested, sumstats.values.p, matched.study.variants)

    inflation = measure_inflation(study, inflation_request, sumstats, run)
    study = deflated(study, inflation.applied)

    directions = None
    if options.direction is not None:
        directions = directions_of(sumstats, options.direction, request.columns)
        study = one_sided(study, directions, sumstats, run)

    weights = weights_of(sumstats, options, request.columns, run)
    if weights is not None:
        study = weighted(study, weights, sumstats, judge)

    if directions is not None:
        check_sides(study, directions, judge, run)
    variants = _located_for_loci(matched, request, run)
    return replace(study, variants=variants, inflation=inflation, directions=directions)


def tags_of(study: Study, dependence: Dependence | None, r2: float) -> Study:
    """The hypotheses among which leads are chosen under --lead-tag-r2."""
    assert dependence is not None, "the options allow tags only with a source"
    return study.only(dependence.tags(r2), Status.FILTERED)


def _located_for_loci(matched: Matched, request: Request, run: Run) -> Variants:
    """The rows, with the sites in their IDs where loci need them."""
    options = request.loci
    variants = matched.study.variants
    if options.lead_kb:
        variants = variants.require_sites("--lead-kb")
        unplaced = int(np.count_nonzero(matched.study.tested & ~variants.placed))
        if unplaced:
            run.warn(
                f"--lead-kb can't keep apart {counted(unplaced, 'tested row')} without a position."
            )
    if options.genes:
        variants = variants.require_sites("--genes")
    if request.asks_for_signals:
        variants = variants.with_sites_from_ids()
    return variants


def _check_not_top_hits(
    study: Study,
    unfiltered: Study,
    sumstats: Sumstats,
    judge: Judge,
    run: Run,
) -> None:
    """What a sound filter leaves may look like top hits: an earlier study's may all replicate."""
    name = sumstats.table.name
    if any(study.filter_counts.values()):
        name = f"what the filters leave of {name}"
        filters_leave_hits = seems_top_hits(study.p) and not seems_top_hits(unfiltered.p)
        if filters_leave_hits and not study.n_tests and not judge.may_be_cut(study.tested):
            run.note(
                "Hardly any row that passes the filters has a p-value above 0.5. That is sound if "
                "they were chosen from other data. If they are this study's own hits, it voids the "
                "guarantee: give the number of all tests with --n-tests."
            )
            return
    check_count(name, study.p, study.n_tests, run)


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


# Are the genes on the study's genome build? On another, the wrong ones would be named.


_HEADER_BYTES = 1 << 16
# Of a header's lines, those that may tell the build of the file's own positions. A command line
# or the description of a field may name any other.
_LINE_ABOUT_BUILD = re.compile(
    r"^#(?!#(?:INFO|FORMAT|FILTER|\w*command))[^\t\n]*(?:reference|assembly|build|contig)[^\t\n]*$",
    re.MULTILINE | re.IGNORECASE,
)
_FILES_OF_VARIANTS = (".bim", ".pvar", ".vcf", ".bcf", ".ld", ".vcor", ".graph")
# The GWAS Catalog lifts what it harmonises to GRCh38, but may keep the submitted build in the name.
_HARMONISED_NAME = re.compile(r"\.h\.tsv(\.gz)?$")
_CATALOG_METADATA = "-meta.yaml"
_ASSEMBLY_IN_METADATA = re.compile(r"^genome_assembly:.*", re.MULTILINE)


def check_gene_build(
    genes: Genes,
    study: Study,
    dependence: Dependence | None,
    graph_paths: list[str],
    run: Run,
) -> None:
    """Warn if the evidence puts the two on different builds, and note it if there is too little."""
    of_genes = _evidence_of_genes(genes, study.variants.genome.is_human)
    of_study = _evidence_of_study(study, dependence, graph_paths)
    are_different = are_different_builds(of_genes, of_study)
    if are_different is None:
        run.note(
            f"Whether {genes.name} is on the study's genome build could not be checked: "
            "the files' headers, names and positions don't tell."
        )
    elif are_different:
        reasons = [each.verdict.reason for each in (of_genes, of_study) if each.verdict]
        run.warn(
            f"The genes seem to be on another genome build than the study: {reasons[0]}, but "
            f"{reasons[1]}. Loci may be named after the wrong genes. "
            "Give --genes a file on the study's build."
        )


def _evidence_of_genes(genes: Genes, is_human: bool) -> BuildEvidence:
    named = _narrowed(header_clue(genes.header, genes.name), name_clue(genes.name))
    if not is_human:
        return BuildEvidence(named, None)
    chromosomes, ends = genes.table["chr"].to_numpy(), genes.table["end"].to_numpy()
    return BuildEvidence(named, position_clue(chromosomes, ends, genes.name))


def _evidence_of_study(
    study: Study, dependence: Dependence | None, graph_paths: list[str]
) -> BuildEvidence:
    """A panel speaks for the study if the two have the same positions."""
    variants = study.variants
    sumstats = study.sumstats
    reference = None if dependence is None else dependence.reference
    if reference is not None and not _share_positions(variants, reference.catalog):
        reference = None

    paths = []
    if reference is not None:
        paths += [path for path in graph_paths if extension(path) in _FILES_OF_VARIANTS]
    has_positions_of_panel = reference is not None and not sumstats.listing.placed.any()
    if not has_positions_of_panel:
        paths += sumstats.paths
    by_headers = any_of(header_clue(_header_of(path), path) for path in paths)
    by_names = any_of(name_clue(path) for path in paths if not _HARMONISED_NAME.search(path))
    named = _column_clue(sumstats) or _narrowed(by_headers, by_names)
    if not variants.genome.is_human:
        return BuildEvidence(named, None)

    by_positions = position_clue(variants.chromosomes, variants.positions, sumstats.table.name)
    if by_positions is None and reference is not None:
        catalog = reference.catalog
        by_positions = position_clue(catalog.chromosomes, catalog.positions, reference.name)
    return BuildEvidence(named, by_positions)


def _narrowed(by_header: Clue | None, by_name: Clue | None) -> Clue | None:
    """A header outweighs a name, which may only choose among the header's builds."""
    if by_header is None:
        return by_name
    if by_name is not None and by_name.builds < by_header.builds:
        return by_name
    return by_header


def _column_clue(sumstats: Sumstats) -> Clue | None:
    """A file may have positions on two builds, so the column in use outweighs all else."""
    if sumstats.columns.position is None:
        return None
    column = sumstats.table.header[sumstats.columns.position].strip()
    builds = frozenset({"GRCh38"}) if column == "hm_pos" else builds_named_in(column)
    if not builds:
        return None
    return Clue(builds, f"the study's column {column} means {' or '.join(sorted(builds))}")


def _header_of(path: str) -> str:
    """The lines that may tell a file's build, also from the GWAS Catalog's metadata beside it."""
    lines = _LINE_ABOUT_BUILD.findall(_first_text(path))
    lines += _ASSEMBLY_IN_METADATA.findall(_first_text(path + _CATALOG_METADATA))
    return "\n".join(lines)


def _first_text(path: str) -> str:
    """Nothing for a pipe, which has been read already."""
    if not os.path.isfile(path):
        return ""
    try:
        return Stream(path).read(_HEADER_BYTES).decode(errors="replace")
    except DataError:
        return ""


def _share_positions(study: Variants, catalog: Variants) -> bool:
    """Whether most of the sparser one's sites are the other's too, on one chromosome of both."""
    shared_chromosomes = np.intersect1d(_chromosomes_in(study), _chromosomes_in(catalog))
    if not len(shared_chromosomes):
        return False
    chromosome = shared_chromosomes[-1]  # as a rule the smallest
    sparser, denser = sorted(
        (_positions_on(chromosome, study), _positions_on(chromosome, catalog)), key=len
    )
    return bool(2 * np.count_nonzero(is_among(sparser, denser)) > len(sparser))


def _chromosomes_in(variants: Variants) -> list[int]:
    return [code for code in codes_in(variants.comparable_chromosomes) if code != UNPLACED]


def _positions_on(chromosome: int, variants: Variants) -> Ints:
    return distinct(variants.positions[variants.comparable_chromosomes == chromosome])


# Tell of options that were given, but have no effect in this run.


IdleOption = tuple[str, str]  # a flag, and what it would need


def note_idle_options(request: Request, columns: Columns, run: Run) -> None:
    idle = [
        *_of_columns(request, columns),
        *_of_graph(request),
        *_of_procedures(request),
        *_of_outputs(request),
    ]
    for flag, needed in idle:
        run.note(f"{flag} has no effect in this run: it needs {needed}.")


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


# From files to a study: the steps that `run`, `explain` and `bounds` share.


@dataclass(frozen=True)
class Loaded:
    """All that is known before any procedure is run."""

    study: Study
    dependence: Dependence | None
    lead_candidates: Study
    genes: Genes | None


def load_study(files: InputFiles, request: Request, run: Run) -> Loaded:

    stage = run.stage

    with stage("read"):
        sumstats = read_rows(files, request, run)
        note_idle_options(request, sumstats.columns, run)

    with stage("match"):
        contents = read_contents(sumstats, files, request, run)
        study = filter_rows(sumstats, contents, request, run)
        matched = match_to_sources(study, sumstats, contents, request, run)
        study = settle_p_values(matched, sumstats, files.inflation, request, run)
        if contents.genes is not None:
            check_gene_build(contents.genes, study, matched.dependence, files.graph.paths, run)

    candidates = study
    if request.loci.lead_tag_r2 is not None:
        with stage("tags"):
            candidates = tags_of(study, matched.dependence, request.loci.lead_tag_r2)
    return Loaded(study, matched.dependence, candidates, contents.genes)
