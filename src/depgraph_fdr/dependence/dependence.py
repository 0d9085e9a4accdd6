"""The graph that the options ask for: the union of its sources, matched to the study's rows."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, indices_in
from depgraph_fdr.dependence.blocks import (
    Band,
    BlockFile,
    DistanceBand,
    FixedBlocks,
    IntervalLd,
    LabelledBlocks,
    Overlaps,
    WholeChromosomes,
)
from depgraph_fdr.dependence.edges import (
    ReferenceSource,
    RowDirections,
    RowEdges,
    Source,
    rows_to_connect,
)
from depgraph_fdr.dependence.match import Matcher
from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.paths import expand
from depgraph_fdr.files.streams import Stream, text_blocks
from depgraph_fdr.genome.chromosomes import Genome, SpeciesEvidence, settle_genome, stated
from depgraph_fdr.genome.regions import Intervals, Region, Regions, read_regions
from depgraph_fdr.genome.variants import (
    Variants,
    concatenated,
    read_variant_list,
    stated_species,
)
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.edge_lists import open_edge_lists
from depgraph_fdr.ld.matrices import (
    MatrixFile,
    is_binary_matrix,
    open_binary_matrix,
    open_text_matrix,
    read_matrices,
)
from depgraph_fdr.ld.pair_lists import (
    PairFile,
    PairLists,
    has_pair_header,
    ld_file_groups,
    open_pair_file,
)
from depgraph_fdr.ld.plink_log import remedy
from depgraph_fdr.ld.reference import Correlations, OpenedReference, Pairs, Reference, window_pairs
from depgraph_fdr.options import GraphOptions, ReferenceOptions
from depgraph_fdr.panel.locate import FilesetPaths, fileset_paths, locate, refuse_downloads
from depgraph_fdr.panel.panel import open_panel
from depgraph_fdr.runtime import Run

# Open the files of --ld, and tell by their content whether they are lists of pairs or matrices.


_HEAD_BYTES = 1 << 16  # searched for PLINK's header, which may stand below comments
_FIRST_LINES_BYTES = 4096
# The first line below any comments has a column of correlations.
_HEADER_OF_ANOTHER_TOOL = re.compile(
    rb"(?im)\A(?:#.*\n)*.*[\s,;](r\^?2|r|rsq|corr|correlation|d'|d_?prime)[\s,;]"
)
_USE_EDGES = "For a plain table of ID pairs, use --edges."


def open_ld_files(
    groups: list[list[str]],
    list_paths: list[str],
    options: ReferenceOptions,
    run: Run,
) -> OpenedReference:
    """`groups` are from `ld_file_groups`, and `list_paths` are the files of --ld-variants."""
    lists = [read_variant_list(path, run) for path in list_paths]
    # A matrix needs a list of its own.
    own_lists: Sequence[Variants | None] = [None] * len(groups)
    if len(lists) == len(groups):
        own_lists = lists
    files = [
        _open(paths, own_list, options, run)
        for paths, own_list in zip(groups, own_lists, strict=True)
    ]
    pair_files = [file for file in files if isinstance(file, PairFile)]
    matrix_files = [file for file in files if isinstance(file, MatrixFile)]
    if pair_files and matrix_files:
        raise UsageError("--ld names both pair lists and matrices. Give one kind.")

    evidence = [stated_species(path) for path in list_paths]
    for listing in [matrix.variants for matrix in matrix_files] or lists:
        evidence += listing.species_evidence()
    evidence += [stated(file.log.autosomes, file.log.path) for file in files if file.log]

    if matrix_files:
        return OpenedReference(evidence, read_matrices(matrix_files, options, run))

    def under(genome: Genome, run: Run) -> Reference:
        listed = concatenated(lists).with_genome(genome) if lists else None
        return PairLists(pair_files, listed, genome, options, run)

    return OpenedReference(evidence, under)


def _open(
    paths: list[str],
    own_list: Variants | None,
    options: ReferenceOptions,
    run: Run,
) -> PairFile | MatrixFile:
    """`paths` are the pieces of one file."""
    if is_binary_matrix(paths[0]):
        return open_binary_matrix(paths, own_list, run)
    stream = Stream(paths[0])
    blocks = text_blocks(stream, run)
    first_blocks = list(itertools.islice(blocks, 1))
    blocks = itertools.chain(first_blocks, blocks)
    head = b"".join(block.data[:_HEAD_BYTES] for block in first_blocks)

    if has_pair_header(head):
        pair_file = open_pair_file(paths, stream, blocks, run)
        if pair_file is not None:
            return pair_file
        fault = f"lacks a column of r or r², or those that name both variants. {_USE_EDGES}"
    elif _HEADER_OF_ANOTHER_TOOL.match(head[:_FIRST_LINES_BYTES]):
        fault = (
            "is a list of pairs from another tool, such as vcftools, and only PLINK's can be "
            "checked. Give the genotypes with --vcf or --bfile; or the ID pairs that pass, with "
            "--edges."
        )
    else:
        matrix = open_text_matrix(paths, stream.name, blocks, own_list, run)
        if matrix is not None:
            return matrix
        content = "neither a PLINK pair list with its header nor a matrix" if head else "empty"
        fault = f"is {content}. {_USE_EDGES}"
    raise DataError(f"{stream.name} {fault} {remedy(options, None)}")


# From the options to the files that they name, and on to what those hold.


class ReferenceFiles:
    """The files of a reference. Patterns are expanded here, and what is missing fails early."""

    def __init__(self, options: ReferenceOptions, run: Run | None = None) -> None:
        run = run or Run()
        refuse_downloads("ld", options.ld)
        refuse_downloads("edges", options.edges)
        self.options = options
        self._ld_groups = ld_file_groups(options, run)
        self._ld_variants = expand(options.ld_variants, run=run)
        self._graphs = locate("graph", options.graph, run)
        self._edges = expand(options.edges, run=run)
        self.paths = locate("vcf", options.vcf, run)
        self._panels: list[FilesetPaths | str] = list(self.paths)
        genotype_paths = locate("bfile", options.bfile, run)
        genotype_paths += locate("pfile", options.pfile, run)
        for genotypes in genotype_paths:
            fileset = fileset_paths(genotypes, run)
            self._panels.append(fileset)
            self.paths += fileset
        for group in self._ld_groups:
            self.paths += group
        self.paths += [*self._ld_variants, *self._graphs, *self._edges]
        if options.keep:
            self.paths.append(options.keep)
        _check_present(self.paths)

    def open(self, run: Run, study: Variants | None = None) -> OpenedReference | None:
        """With a `study`, a panel may leave out the variants that none of its rows could be."""
        options = self.options
        if self._panels:
            return open_panel(self._panels, options, study, run)
        if self._ld_groups:
            return open_ld_files(self._ld_groups, self._ld_variants, options, run)
        if self._graphs:
            # Imported here, since pyarrow is slow to import.
            from depgraph_fdr.ld.stored import open_stored_graphs

            return open_stored_graphs(self._graphs, options)
        if self._edges:
            return open_edge_lists(self._edges)
        return None

    def open_alone(self, run: Run) -> Reference:
        """The reference under its own genome, for a job that reads no other file."""
        opened = self.open(run)
        assert opened is not None
        genome = settle_genome([stated(self.options.chr_set, "--chr-set"), *opened.evidence])
        reference = opened.with_genome(genome, run)
        reference.opening_run = run
        return reference


@dataclass(frozen=True)
class GraphContents:
    """What the files of all graph sources hold, before the genome is settled. Traits share it."""

    options: GraphOptions
    reference: OpenedReference | None
    blocks: Intervals | None
    block_paths: list[str]
    clique_regions: list[Region]
    matcher: Matcher

    @property
    def variant_lists(self) -> list[str]:
        """The files that list the reference's variants, as --extract would take them."""
        if self.reference is not None and self.reference.variant_lists:
            return list(self.reference.variant_lists)
        return list(self.options.reference.ld_variants)

    def species_evidence(self) -> list[SpeciesEvidence]:
        evidence = []
        if self.reference is not None:
            evidence += self.reference.evidence
        if self.blocks is not None:
            evidence.append(self.blocks.species_evidence())
        return evidence


class GraphFiles:
    """The files of all graph sources."""

    def __init__(self, options: GraphOptions, run: Run) -> None:
        self._options = options
        self._regions = [Region.parse(text, "--clique-region") for text in options.clique_region]
        refuse_downloads("blocks", options.blocks)
        self._reference = ReferenceFiles(options.reference, run)
        self._block_paths = expand(options.blocks, run=run)
        _check_present(self._block_paths)
        self.paths = [*self._block_paths, *self._reference.paths]

    def read(self, run: Run, study: Variants | None = None) -> GraphContents:
        """With a `study`, the result serves only that. With none, it serves any number of them."""
        reference = self._reference.open(run, study)
        if reference is not None:
            reference.opening_run = run
        blocks = None
        if self._block_paths:
            parts = [read_regions(path, run) for path in self._block_paths]
            blocks = Intervals.concatenate(parts)
        matcher = Matcher(is_shared=study is None)
        return GraphContents(
            self._options, reference, blocks, self._block_paths, self._regions, matcher
        )


def _check_present(paths: list[str]) -> None:
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"cannot read {path}: No such file or directory. Check the path.")


@dataclass(frozen=True)
class RowsToMatch:
    """What the sources may know of a study. It holds no p-value, so no edge can depend on one.

    Attributes:
        testable: The rows whose edges must be known.
        counted: The rows that take up a place in blocks and bands, tested or not.
        labels: The cells of --block-column.
        flank_kb: By how much rows that are intervals are widened.
    """

    variants: Variants
    testable: Bools
    counted: Bools
    labels: pl.Series | None = None
    flank_kb: float = 0


@dataclass(frozen=True)
class Dependence:
    """All sources, matched to the rows. `edges.load_edges` builds a graph from it.

    Attributes:
        sources: The first gives the order of the vertices, and the others add to its edges.
        reference: That of the first source, if it has one.
        variants: The rows, with any positions that a source could add.
        tested: The testable rows that are not left out as unmatched.
        matched: The rows whose edges the sources know. Any other that is tested is joined to all
            within `window_kb`.
    """

    sources: list[Source]
    reference: Reference | None
    variants: Variants
    tested: Bools
    matched: Bools
    window_kb: float
    flank_kb: float
    clique_regions: list[Region]

    @property
    def description(self) -> str:
        """Completes "the graph joins ..."."""
        text = ", and ".join(source.description for source in self.sources)
        if self.clique_regions:
            text += ", and all within " + ", ".join(region.text for region in self.clique_regions)
        return text

    @property
    def twins(self) -> Ints | None:
        """Each row's variant in the reference's catalog, or -1, if rows were looked up in one."""
        return self.sources[0].twins

    def tags(self, threshold: float) -> Bools:
        """The tested rows that are left when near-copies, at this r², are thinned out."""
        return self.sources[0].tags(threshold) & self.tested

    def within(self, region: Region, rows: Ints) -> Ints:
        """The indices of those of these rows that touch a region."""
        spans = self.variants.take(rows).spans(self.flank_kb)
        return np.flatnonzero(Regions(region.intervals, self.variants.genome).touch(spans))


def match_rows(
    rows: RowsToMatch,
    contents: GraphContents,
    reference: Reference | None,
    run: Run,
) -> Dependence:
    """Find the rows in every source. With no source, whole chromosomes are the blocks."""
    options = contents.options
    sources: list[Source] = []
    variants = rows.variants
    window_kb = options.reference.window_kb
    if reference is not None:
        window_kb = reference.unknown_ld_kb(options.reference)
        sources.append(_reference_source(rows, contents, reference, run))
        variants = sources[0].variants
    sources += _positional_sources(rows, variants, contents, run)
    variants = _best_placed(sources)

    # Where a source of LD knows a row's edges, blocks and bands only add to them.
    has_ld = reference is not None and reference.is_ld
    required = sources[:1] if has_ld else sources
    matched = np.logical_and.reduce([source.found for source in required])
    tested = rows.testable & matched
    for source in sources[len(required) :]:
        _warn_if_lacking(source, tested, run)

    unmatched = np.flatnonzero(rows.testable & ~matched)
    if len(unmatched):
        at_fault = min(required, key=lambda source: source.found[unmatched].sum())
        connected = rows_to_connect(
            variants, rows.testable, unmatched, at_fault, options.unmatched, window_kb, run
        )
        tested[connected] = True

    regions = contents.clique_regions
    if regions:
        variants = variants.require_sites("--clique-region")
    dependence = Dependence(
        sources, reference, variants, tested, matched, window_kb, rows.flank_kb, regions
    )
    _check_clique_regions(dependence, run)
    return dependence


def _reference_source(
    rows: RowsToMatch,
    contents: GraphContents,
    reference: Reference,
    run: Run,
) -> Source:
    if reference.is_ld and rows.variants.ends is not None:
        return IntervalLd(rows.variants, rows.testable, reference, rows.flank_kb, run)
    lists = contents.variant_lists
    return ReferenceSource(
        rows.variants, rows.testable, reference, contents.matcher, lists, contents.options, run
    )


def _positional_sources(
    rows: RowsToMatch, variants: Variants, contents: GraphContents, run: Run
) -> list[Source]:
    """`variants` are the rows with any positions that a reference has added."""
    options = contents.options
    if not options.sources:
        return [WholeChromosomes(variants, rows.testable, run)]
    sources: list[Source] = []
    if variants.ends is not None:
        sources.append(Overlaps(variants, rows.flank_kb, options.band_kb))
    elif options.band_kb is not None:
        sources.append(DistanceBand(variants, options.band_kb))
    if contents.blocks is not None:
        name = ", ".join(contents.block_paths)
        sources.append(BlockFile(variants, contents.blocks, name, rows.flank_kb))
    if options.block_size is not None:
        sources.append(FixedBlocks(variants, rows.counted, options.block_size))
    if options.band is not None:
        sources.append(Band(variants, rows.counted, options.band))
    if options.block_column is not None and rows.labels is not None:
        sources.append(LabelledBlocks(variants, rows.labels, options.block_column))
    return sources


def _best_placed(sources: list[Source]) -> Variants:
    """The rows as that source has them which could place the most."""
    if len(sources) == 1:
        return sources[0].variants
    return max((source.variants for source in sources), key=lambda each: each.has_position.sum())


def _warn_if_lacking(source: Source, tested: Bools, run: Run) -> None:
    lacking = int(np.count_nonzero(tested & ~source.found))
    if lacking:
        run.warn(
            f"{lacking:,} tested rows have only their LD, and none of the edges between "
            f"{source.description}."
        )


def _check_clique_regions(dependence: Dependence, run: Run) -> None:
    if not dependence.clique_regions:
        return
    unplaced = int(np.count_nonzero(dependence.tested & ~dependence.variants.has_position))
    if unplaced:
        run.warn(
            f"{counted(unplaced, 'tested row')} without a position can't be in a --clique-region."
        )
    tested_rows = np.flatnonzero(dependence.tested)
    for region in dependence.clique_regions:
        if not len(dependence.within(region, tested_rows)):
            run.warn(
                f"--clique-region {region.text} holds no tested variant. Check its coordinates."
            )


# The edges of all sources among the rows that a run needs.


class RowGraph(NamedTuple):
    """Vertex i of the graph is rows[i]."""

    rows: Ints
    graph: Graph


def load_edges(dependence: Dependence, rows: Ints) -> "Edges":
    """Read what the sources have for these tested rows."""
    loaded = [source.load(rows[source.found[rows]]) for source in dependence.sources]
    return Edges(dependence, loaded)


@dataclass(frozen=True)
class Edges:
    """Its methods take any of the rows that it was loaded for.

    Source 0 is the main one. If the run has a panel or LD files, it is that source, so it alone
    may have r² and signs. The others, such as blocks and bands, only add edges.
    """

    dependence: Dependence
    by_source: list[RowEdges]

    def graph(self, rows: Ints) -> RowGraph:
        """The first source's rows come first, in its order; then those that it lacks."""
        first_source = self.dependence.sources[0]
        is_found = first_source.found[rows]
        found = first_source.order(rows[is_found])
        lacking = self.dependence.variants.in_genome_order(rows[~is_found])
        ordered = np.append(found, lacking)
        first_graph = self.by_source[0].graph(found)
        return RowGraph(ordered, self._with_other_edges(ordered, first_graph))

    def thinned_graph(self, whole: RowGraph, directions: RowDirections) -> Graph | None:
        """For one-sided tests: that graph without the edges that are positive correlations.

        It is None if the source has no signs.
        """
        first_graph = self.by_source[0].thinned_graph(self._found(whole.rows), directions)
        if first_graph is None:
            return None
        return self._with_other_edges(whole.rows, first_graph)

    def check_window(self, whole: RowGraph) -> None:
        """Warn if LD among these rows goes on past the window."""
        self.by_source[0].check_window(self._found(whole.rows), joined=whole.graph.joins)

    def joins_chromosomes(self) -> bool:
        return any(edges.joins_chromosomes(self.dependence.tested) for edges in self.by_source)

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows were matched to a variant on another chromosome than their own."""
        is_found = self.dependence.sources[0].found[rows]
        elsewhere = np.zeros(len(rows), bool)
        elsewhere[is_found] = self.by_source[0].may_lie_elsewhere(rows[is_found])
        return elsewhere

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges whose r² is known, as pairs of rows."""
        found = self._found(rows)
        pairs = self.by_source[0].r2(found)
        return None if pairs is None else pairs.renamed(found)

    def correlations(self, rows: Ints) -> Correlations | None:
        """Any correlation among these rows, by their indices, if there is a panel."""
        return self.by_source[0].correlations(rows)

    def whole_graph(self) -> Iterator[Graph]:
        """The graph among all tested rows, a chromosome at a time where edges stay within one."""
        dependence = self.dependence
        rows = np.flatnonzero(dependence.tested)
        splits = all(source.splits_by_chromosome for source in dependence.sources)
        if not splits or not dependence.variants.has_position[rows].all():
            yield self.graph(rows).graph
            return
        chromosomes = dependence.variants.chromosomes[rows]
        for chromosome in np.unique(chromosomes):
            yield self.graph(rows[chromosomes == chromosome]).graph

    def _found(self, rows: Ints) -> Ints:
        """Those that the first source has."""
        return rows[self.dependence.sources[0].found[rows]]

    def _with_other_edges(self, rows: Ints, first_graph: Graph) -> Graph:
        """Add all other edges to the main source's graph, whose vertices begin these `rows`.

        They join a row of unknown LD to its window, come from the other sources, or lie within
        a clique region.
        """
        dependence = self.dependence
        graph = first_graph
        unmatched = np.flatnonzero(~dependence.matched[rows])
        if len(unmatched):
            spans = dependence.variants.take(rows).spans(dependence.flank_kb)
            pairs = window_pairs(spans, unmatched, dependence.window_kb)
            graph = Graph.from_edges(len(rows), pairs.first, pairs.second).union(graph)
        for source, edges in zip(dependence.sources[1:], self.by_source[1:], strict=True):
            own_rows = source.order(rows[source.found[rows]])
            graph = graph.union(edges.graph(own_rows), indices_in(rows, own_rows))
        for region in dependence.clique_regions:
            graph = graph.with_clique(dependence.within(region, rows))
        return graph
