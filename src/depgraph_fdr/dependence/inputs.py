"""From the options to the files of the graph's sources, and on to what those hold."""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from depgraph_fdr.dependence.match import Matcher
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.paths import expand
from depgraph_fdr.files.streams import Stream, text_blocks
from depgraph_fdr.genome.chromosomes import Genome, SpeciesEvidence, settle_genome, stated
from depgraph_fdr.genome.regions import Intervals, Region, read_regions
from depgraph_fdr.genome.variant_files import read_variant_list, stated_species
from depgraph_fdr.genome.variants import Variants, concatenated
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
from depgraph_fdr.ld.reference import OpenedReference, Reference
from depgraph_fdr.options import GraphOptions, ReferenceOptions
from depgraph_fdr.panel.locate import FilesetPaths, fileset_paths, locate, refuse_downloads
from depgraph_fdr.panel.panel import open_panel
from depgraph_fdr.runtime import Run

_HEAD_BYTES = 1 << 16  # searched for PLINK's header, which may stand below comments
_FIRST_LINES_BYTES = 4096
# The first line below any comments has a column of correlations.
_HEADER_OF_ANOTHER_TOOL = re.compile(
    rb"(?im)\A(?:#.*\n)*.*[\s,;](r\^?2|r|rsq|corr|correlation|d'|d_?prime)[\s,;]"
)
_USE_EDGES = "For a plain table of ID pairs, use --edges."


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

    def read(self, run: Run, study: Variants | None = None) -> "GraphContents":
        """With a `study`, the result serves only that. With none, it serves any number of them."""
        reference = self._reference.open(run, study)
        blocks = None
        if self._block_paths:
            parts = [read_regions(path, run) for path in self._block_paths]
            blocks = Intervals.concatenate(parts)
        matcher = Matcher(is_shared=study is None)
        return GraphContents(
            self._options, reference, blocks, self._block_paths, self._regions, matcher
        )


@dataclass(frozen=True)
class GraphContents:
    """What the files of all graph sources hold, before the genome is settled. Traits share it."""

    options: GraphOptions
    reference: OpenedReference | None
    blocks: Intervals | None
    block_paths: list[str]
    clique_regions: list[Region]
    matcher: Matcher

    def reference_for(self, genome: Genome, run: Run) -> Reference | None:
        """The reference under a trait's genome, if the graph has one."""
        return None if self.reference is None else self.reference.with_genome(genome, run)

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
            return _open_ld_files(self._ld_groups, self._ld_variants, options, run)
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
        return opened.with_genome(genome, run)


def _check_present(paths: list[str]) -> None:
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"cannot read {path}: No such file or directory. Check the path.")


def _open_ld_files(
    groups: list[list[str]],
    list_paths: list[str],
    options: ReferenceOptions,
    run: Run,
) -> OpenedReference:
    """Open the files of --ld, which are all lists of pairs, or all matrices.

    `groups` are from `ld_file_groups`, and `list_paths` are the files of --ld-variants.
    """
    lists = [read_variant_list(path, run) for path in list_paths]
    # A matrix needs a list of its own.
    own_lists: Sequence[Variants | None] = [None] * len(groups)
    if len(lists) == len(groups):
        own_lists = lists
    files = [
        _open_ld_file(paths, own_list, options, run)
        for paths, own_list in zip(groups, own_lists, strict=True)
    ]
    pair_files = [file for file in files if isinstance(file, PairFile)]
    matrix_files = [file for file in files if isinstance(file, MatrixFile)]
    if pair_files and matrix_files:
        raise UsageError("--ld names both pair lists and matrices. Give one kind.")

    evidence = [stated_species(path) for path in list_paths]
    for variants in [matrix.variants for matrix in matrix_files] or lists:
        evidence += variants.species_evidence()
    evidence += [stated(file.log.autosomes, file.log.path) for file in files if file.log]

    if matrix_files:
        return OpenedReference(evidence, read_matrices(matrix_files, options, run))

    def under(genome: Genome, run: Run) -> Reference:
        listed = concatenated(lists).with_genome(genome) if lists else None
        return PairLists(pair_files, listed, genome, options, run)

    return OpenedReference(evidence, under)


def _open_ld_file(
    paths: list[str],
    own_list: Variants | None,
    options: ReferenceOptions,
    run: Run,
) -> PairFile | MatrixFile:
    """Open one file, in the pieces `paths`, as the kind that its content shows."""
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
