"""Read genes from BED, GTF, GFF3, PLINK's glist, MAGMA's gene.loc or another table."""

import itertools
import re

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import open_table, open_text_table
from depgraph_fdr.files.text import text_blocks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.gene_columns import is_gene_header, is_gene_row
from depgraph_fdr.variants.gene_features import first_feature_source, genes_of_features
from depgraph_fdr.variants.gene_lists import GENE_FORMATS, GeneList
from depgraph_fdr.variants.gene_tables import genes_of_table

_HEAD_BYTES = 1 << 20  # the header of a GFF3 may have a line for each of many scaffolds
_LINE_ABOVE_GENES = re.compile(r"^(?:#|track |browser ).*", re.MULTILINE)


def read_genes(path: str, workers: Workers, messages: Messages) -> GeneList:
    """The format is told by the content."""
    genes = _read(path, workers, messages)
    if genes.table.is_empty():
        raise DataError(
            f"{genes.name} holds no gene. "
            f"Give --genes a file in one of these formats: {GENE_FORMATS}."
        )
    return genes


def _read(path: str, workers: Workers, messages: Messages) -> GeneList:
    stream = Stream(path)
    if stream.is_parquet and stream.rereadable and path != "-":
        return genes_of_table(open_table(path, workers, messages), "", messages)

    blocks = text_blocks(stream, workers, messages)
    first_blocks = list(itertools.islice(blocks, 1))
    blocks = itertools.chain(first_blocks, blocks)
    head = b"".join(block.data[:_HEAD_BYTES] for block in first_blocks).decode(errors="replace")
    header = "\n".join(_LINE_ABOVE_GENES.findall(head))

    source = first_feature_source(head)
    if source is not None:
        # UCSC names the build nowhere but in the source, as in hg19_refGene.
        return genes_of_features(stream.name, f"{header}\n{source}", blocks, workers)
    table = open_text_table(stream, blocks, workers, is_gene_header, is_gene_row)
    return genes_of_table(table, header, messages)
