"""Genes from a table: BED, PLINK's glist, MAGMA's gene.loc, UCSC's tables, or one with a header."""

import os

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.layout import BLANKS
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.tables import TextTable
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.variants.gene_columns import GeneColumns, columns_by_header, columns_by_values
from depgraph_fdr.variants.gene_lists import (
    GENE_COLUMNS,
    GENE_FORMATS,
    GENE_SHAPE,
    GeneList,
    each_gene_once,
)
from depgraph_fdr.variants.interval_files import (
    NUMBER_CELL,
    column_name,
    interval_cells,
    is_faulty,
    refuse_rows,
)

_NUMBER_OR_ACCESSION = rf"{NUMBER_CELL}|^ENS[A-Z]*[GT]\d|^[NX][MR]_\d|^[A-Z]+:\d+$"
_STARTS_FROM_ZERO = ("chromstart", "txstart")  # as UCSC calls them
_GLIST_WIDTH = 4


def genes_of_table(table: Table, comments: str, messages: Messages) -> GeneList:
    """`comments` are the lines above the table."""
    chunks = list(table.scan(lambda chunk: chunk))
    columns = _find_columns(table, chunks[0])
    from_zero = _counts_from_zero(table, columns)
    genes = pl.concat([_genes_in(chunk, columns, from_zero) for chunk in chunks])

    is_in_doubt = columns.from_zero is None and (table.has_header or columns.interval[0] == 0)
    if is_in_doubt and extension(table.name) != ".bed":
        messages.note(f"The starts in {table.name} were taken to count from {int(not from_zero)}.")
    unplaced_count = sum(chunk.height for chunk in chunks) - len(genes)
    if unplaced_count:
        messages.note(f"{table.name} gives no position for {counted(unplaced_count, 'gene')}.")
    _note_names(table, columns, messages)

    start_column = table.header[columns.interval[1]] if table.has_header else ""
    return GeneList(table.name, each_gene_once(genes), f"{comments}\n{start_column}")


def _find_columns(table: Table, first_chunk: Chunk) -> GeneColumns:
    cells = _text_columns(first_chunk, list(range(len(table.header))))
    if not table.has_header:
        return columns_by_values(table.header, cells)
    columns = columns_by_header(table.header, cells)
    if columns is None:
        raise DataError(
            f"{table.name} is no list of genes. Give --genes one of these formats: {GENE_FORMATS}; "
            "or a table with the columns chr, start, end and gene."
        )
    return columns


def _counts_from_zero(table: Table, columns: GeneColumns) -> bool:
    """Starts do in BED and in UCSC's tables, and count from 1 in all others."""
    if columns.from_zero is not None:
        return columns.from_zero
    file_name = os.path.basename(table.name).lower()
    if ".bed" in file_name:
        return True
    if "glist" in file_name:
        return False
    chromosome_column, start_column, _ = columns.interval
    if table.has_header:
        return column_name(table.header[start_column]) in _STARTS_FROM_ZERO
    return chromosome_column == 0 and not _looks_like_glist(table)


def _looks_like_glist(table: Table) -> bool:
    """glist has BED's first four columns, but with blanks between them and bare chromosomes."""
    has_blanks = isinstance(table, TextTable) and table.layout.separator == BLANKS
    has_bare_chromosomes = not table.header[0].lower().startswith("chr")
    return len(table.header) == _GLIST_WIDTH and has_blanks and has_bare_chromosomes


def _genes_in(chunk: Chunk, columns: GeneColumns, from_zero: bool) -> pl.DataFrame:
    """The rows that have a place, with GENE_COLUMNS. NCBI and HGNC also list genes with none."""
    intervals = interval_cells(chunk, columns.interval, GENE_SHAPE)
    lacks_both_bounds = (intervals.starts < 0) & (intervals.stops < 0)
    is_unplaced = lacks_both_bounds | is_missing(intervals.chromosome_names).to_numpy()
    refuse_rows(is_faulty(intervals) & ~is_unplaced, chunk, columns.interval, GENE_SHAPE)

    genes = pl.DataFrame(
        {
            "sequence": intervals.chromosome_names,
            "start": np.minimum(intervals.starts + from_zero, intervals.stops),
            "end": intervals.stops,
        }
    )
    nothing = pl.lit(None, pl.String)
    labels = [pl.lit(cells) for cells in _labels(chunk, columns.labels)] or [nothing]
    biotype = nothing
    if columns.biotype is not None:
        biotype = pl.lit(_labels(chunk, [columns.biotype])[0])
    genes = genes.with_columns(name=_best_name(labels), ids=pl.concat_list(labels), biotype=biotype)
    return genes.filter(~is_unplaced).select(GENE_COLUMNS.names()).cast(GENE_COLUMNS)


def _best_name(labels: list[pl.Expr]) -> pl.Expr:
    """For each gene a symbol if it has one, else an accession, else a number."""
    symbols = [pl.when(~label.str.contains(_NUMBER_OR_ACCESSION)).then(label) for label in labels]
    accessions = [pl.when(~label.str.contains(NUMBER_CELL)).then(label) for label in labels]
    return pl.coalesce(*symbols, *accessions, *labels)


def _labels(chunk: Chunk, indices: list[int]) -> list[pl.Series]:
    """These columns on one line each, with nulls for NA and its like."""
    labels = []
    for cells in _text_columns(chunk, indices):
        on_one_line = cells.str.replace_all(r"\s+", " ")
        # pandas writes 7.0 for the ID 7 once another gene has none.
        as_typed = on_one_line.str.replace(r"^(\d+)\.0$", "$1")
        labels.append(as_typed.set(is_missing(cells), None))
    return labels


def _text_columns(chunk: Chunk, indices: list[int]) -> list[pl.Series]:
    if not indices:
        return []
    return [column.cast(pl.String) for column in chunk.columns(indices)]


def _note_names(table: Table, columns: GeneColumns, messages: Messages) -> None:
    if columns.guessed_label is not None:
        messages.note(
            f"The genes of {table.name} were named by its column "
            f"{quoted(table.header[columns.guessed_label])}. To choose another, call it gene."
        )
    if not columns.labels:
        messages.note(
            f"{table.name} has no column of names or symbols, so its genes go by their positions."
        )
