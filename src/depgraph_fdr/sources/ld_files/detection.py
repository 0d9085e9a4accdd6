"""Open the files of --ld, and tell by their content whether they are lists of pairs or matrices."""

import itertools
import re
from collections.abc import Sequence

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import text_blocks
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.remedy import remedy
from depgraph_fdr.sources.ld_files.columns import has_pair_header
from depgraph_fdr.sources.ld_files.matrices import read_matrices
from depgraph_fdr.sources.ld_files.matrix_files import (
    MatrixFile,
    is_binary_matrix,
    open_binary_matrix,
    open_text_matrix,
)
from depgraph_fdr.sources.ld_files.pair_files import PairFile, open_pair_file
from depgraph_fdr.sources.ld_files.pair_lists import PairLists
from depgraph_fdr.sources.reference import OpenedReference, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.list_files import read_variant_list, stated_species
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants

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
    workers: Workers,
    messages: Messages,
) -> OpenedReference:
    """`groups` are from `ld_file_groups`, and `list_paths` are the files of --ld-variants."""
    lists = [read_variant_list(path, workers, messages) for path in list_paths]
    # A matrix needs a list of its own.
    own_lists: Sequence[Listing | None] = [None] * len(groups)
    if len(lists) == len(groups):
        own_lists = lists
    files = [
        _open(paths, own_list, options, workers, messages)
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

    def under(genome: Genome) -> Reference:
        if matrix_files:
            return read_matrices(matrix_files, genome, options, workers, messages)
        listed = Variants.under(genome, concatenated(lists)) if lists else None
        return PairLists(pair_files, listed, genome, options, workers, messages)

    return OpenedReference(evidence, under)


def _open(
    paths: list[str],
    own_list: Listing | None,
    options: ReferenceOptions,
    workers: Workers,
    messages: Messages,
) -> PairFile | MatrixFile:
    """`paths` are the pieces of one file."""
    if is_binary_matrix(paths[0]):
        return open_binary_matrix(paths, own_list, workers, messages)
    stream = Stream(paths[0])
    blocks = text_blocks(stream, workers, messages)
    first_blocks = list(itertools.islice(blocks, 1))
    blocks = itertools.chain(first_blocks, blocks)
    head = b"".join(block.data[:_HEAD_BYTES] for block in first_blocks)

    if has_pair_header(head):
        pair_file = open_pair_file(paths, stream, blocks, workers)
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
        matrix = open_text_matrix(paths, stream.name, blocks, own_list, workers, messages)
        if matrix is not None:
            return matrix
        content = "neither a PLINK pair list with its header nor a matrix" if head else "empty"
        fault = f"is {content}. {_USE_EDGES}"
    raise DataError(f"{stream.name} {fault} {remedy(options, None)}")
