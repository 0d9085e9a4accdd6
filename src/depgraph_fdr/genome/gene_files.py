"""Read genes from BED, GTF, GFF3, PLINK's glist, MAGMA's gene.loc or another table.

The last column of GTF and GFF3 holds quotes and separators, so those two are read by their own
rules. All others are tables, whose columns are found by their names or else by their values.
"""

import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.dialect import BLANKS, is_missing
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import Block, Stream, text_blocks
from depgraph_fdr.files.tables import Chunk, Table, TextTable, open_table, open_text_table
from depgraph_fdr.genome.chromosomes import FIRST_CONTIG, code_of
from depgraph_fdr.genome.genes import GENE_COLUMNS, GeneList
from depgraph_fdr.genome.regions import (
    NUMBER_CELL,
    column_name,
    interval_cells,
    interval_columns,
    is_faulty,
    is_interval,
    is_interval_header,
    refuse_rows,
)
from depgraph_fdr.runtime import Run

_SHAPE = "Each row needs a chromosome, a start and an end that is no smaller."
_FORMATS = "BED, GTF, GFF3, PLINK's glist or MAGMA's gene.loc"
_HEAD_BYTES = 1 << 20  # the header of a GFF3 may have a line for each of many scaffolds
_LINE_ABOVE_GENES = re.compile(r"^(?:#|track |browser ).*", re.MULTILINE)

# In tables
_MOST_LEADING_COLUMNS = 2  # before the chromosome: two of R's row names, an ID and a symbol
_STRANDS = ("+", "-")
# UCSC's genePred has the strand, txStart and txEnd after the chromosome, and later the symbol.
_GENE_PRED_SYMBOL = 10
_NUMBER_ABOVE_ANY_CHROMOSOME = r"^\d[.,' ]?\d[.,' ]?\d"
_BIOTYPE_NAME = re.compile(r"(gene)?biotype|genetype|typeofgene|locusgroup")
# A column with such a word tells something about a gene, but is not what the gene is called.
_OTHER_FACTS = re.compile(
    r"desc|synonym|alias|prev|source|type|class|status|strand|band|chr|cyto|location|version"
    r"|tax|org|species|assembly|family|group|pheno|disease|exon|cds|note|comment"
)
_OTHER_OWNERS = re.compile(r"transcript|protein|peptide|product|^tx")
_NUMBER_OR_ACCESSION = rf"{NUMBER_CELL}|^ENS[A-Z]*[GT]\d|^[NX][MR]_\d|^[A-Z]+:\d+$"
_STARTS_FROM_ZERO = ("chromstart", "txstart")  # as UCSC calls them
_GLIST_WIDTH = 4

# In GTF and GFF3
_FEATURE_LINE = re.compile(
    r'^[^#\t\n][^\t\n]*\t(?P<source>[^\t\n]*)\t[^\t\n]*[^\d\t\n][^\t\n]*\t"?\d+"?\t"?\d+"?'
    r'\t[^\t\n]*\t"?[-+.?]"?\t',
    re.MULTILINE,
)
_FIELDS = ["sequence", "source", "kind", "start", "end", "score", "strand", "phase", "attributes"]
_GENE_KINDS = r"(?i)gene$"
_TRANSCRIPT_KINDS = r"(?i)(rna|transcript)$"
_PIECE_KINDS = r"(?i)(exon|cds|utr|_codon)$"  # of a transcript
# Ensembl and NCBI put the kind before an ID, as in gene:ENSG00000130203 and gene-APOE.
_KIND_BEFORE_ID = r"^(gene|transcript|rna)[:-]"
# What the rows of one transcript have in common.
_TRANSCRIPT_KEYS = ["sequence", "gene_id", "symbol", "transcript", "parent"]


def read_genes(path: str, run: Run) -> GeneList:
    """Read a file of genes, whose content tells its format."""
    genes = _read(path, run)
    if genes.table.is_empty():
        raise DataError(
            f"{genes.name} holds no gene. Give --genes a file in one of these formats: {_FORMATS}."
        )
    return genes


def _read(path: str, run: Run) -> GeneList:
    stream = Stream(path)
    if stream.is_parquet and stream.rereadable and path != "-":
        return _genes_of_table(open_table(path, run), "", run)

    blocks = text_blocks(stream, run)
    first_blocks = list(itertools.islice(blocks, 1))
    blocks = itertools.chain(first_blocks, blocks)
    head = b"".join(block.data[:_HEAD_BYTES] for block in first_blocks).decode(errors="replace")
    header = "\n".join(_LINE_ABOVE_GENES.findall(head))

    feature = _FEATURE_LINE.search(head)
    if feature is not None:
        # UCSC names the build nowhere but in the source, as in hg19_refGene.
        return _genes_of_features(stream.name, f"{header}\n{feature['source']}", blocks, run)
    table = open_text_table(stream, blocks, run, is_interval_header, _is_gene_row)
    return _genes_of_table(table, header, run)


def _each_gene_once(table: pl.DataFrame) -> pl.DataFrame:
    """A table with GENE_COLUMNS may repeat a gene, as for each of its transcripts."""
    genes = table.explode("ids").group_by("name", "sequence", "start", "end", "biotype")
    return genes.agg(pl.col("ids").drop_nulls().unique()).select(GENE_COLUMNS.names())


# Tables


class _Naming(IntEnum):
    """How well a column names genes, the best first."""

    SYMBOL = 0
    GENE_NAME = 1
    NAME = 2
    BY_ITS_VALUES = 3
    GENE_ID = 4
    OTHER_ID = 5
    OF_A_PRODUCT = 6  # a transcript or a protein
    PHRASE = 7  # HGNC's `name` is "apolipoprotein E"


# Such a column is used only if there is no better one, and not to fill the gaps in one.
_LAST_RESORTS = (_Naming.BY_ITS_VALUES, _Naming.OF_A_PRODUCT, _Naming.PHRASE)

_NAMING_PATTERNS = (
    (_Naming.SYMBOL, r".*symbol.*"),
    (_Naming.GENE_NAME, r".*genename.*|name2|genes?"),
    (_Naming.NAME, r".*name"),
    (_Naming.GENE_ID, r".*gene.*(id|acc(ession)?)(version)?"),
    (_Naming.OTHER_ID, r".*id|locustag"),
)


@dataclass(frozen=True)
class _GeneColumns:
    """Indices into a table's columns.

    Attributes:
        interval: The chromosome, the start and the end.
        labels: Those that name the gene, the best first.
        guessed_label: The best of them, if its name does not say that it names genes.
        from_zero: Whether starts count from 0, if the layout leaves no doubt.
    """

    interval: list[int]
    labels: list[int]
    biotype: int | None = None
    guessed_label: int | None = None
    from_zero: bool | None = None


def _is_gene_row(cells: list[str]) -> bool:
    """Whether a line can begin a table of genes that has no header."""
    if is_interval(cells) or is_interval(cells[1:]):
        return True
    if _gene_pred_chromosome(cells) is not None:
        return True
    # Further right it takes a plain chromosome, or a title with two numbers would pass.
    later_cells = cells[_MOST_LEADING_COLUMNS:]
    return is_interval(later_cells) and code_of(later_cells[0]) < FIRST_CONTIG


def _genes_of_table(table: Table, comments: str, run: Run) -> GeneList:
    """Read the genes of a table. `comments` are the lines above it."""
    chunks = list(table.scan(lambda chunk: chunk))
    columns = _find_columns(table, chunks[0])
    from_zero = _counts_from_zero(table, columns)
    genes = pl.concat([_genes_in(chunk, columns, from_zero) for chunk in chunks])

    is_in_doubt = columns.from_zero is None and (table.has_header or columns.interval[0] == 0)
    if is_in_doubt and extension(table.name) != ".bed":
        run.note(f"The starts in {table.name} were taken to count from {int(not from_zero)}.")
    unplaced_count = sum(chunk.height for chunk in chunks) - len(genes)
    if unplaced_count:
        run.note(f"{table.name} gives no position for {counted(unplaced_count, 'gene')}.")
    if columns.guessed_label is not None:
        run.note(
            f"The genes of {table.name} were named by its column "
            f"{quoted(table.header[columns.guessed_label])}. To choose another, call it gene."
        )
    if not columns.labels:
        run.note(
            f"{table.name} has no column of names or symbols, so its genes go by their positions."
        )

    start_column = table.header[columns.interval[1]] if table.has_header else ""
    return GeneList(table.name, _each_gene_once(genes), f"{comments}\n{start_column}")


def _find_columns(table: Table, first_chunk: Chunk) -> _GeneColumns:
    cells = _text_columns(first_chunk, list(range(len(table.header))))
    if not table.has_header:
        return _columns_by_values(table.header, cells)
    columns = _columns_by_header(table.header, cells)
    if columns is None:
        raise DataError(
            f"{table.name} is no list of genes. Give --genes one of these formats: {_FORMATS}; "
            "or a table with the columns chr, start, end and gene."
        )
    return columns


def _columns_by_header(header: list[str], cells: list[pl.Series]) -> _GeneColumns | None:
    """Find the columns by their names. `cells` are the columns of the first rows, as text."""
    interval = interval_columns(header)
    if interval is None:
        return None
    names = [column_name(cell) for cell in header]
    others = [index for index in range(len(names)) if index not in interval]

    namings = {}
    for index in others:
        naming = _naming(names[index], cells[index].drop_nulls())
        if naming is not None:
            namings[index] = naming
    ranked = sorted(namings, key=namings.__getitem__)
    labels = ranked[:1] + [index for index in ranked[1:] if namings[index] not in _LAST_RESORTS]
    guessed_label = None
    if labels and namings[labels[0]] in _LAST_RESORTS:
        guessed_label = labels[0]

    biotypes = (index for index in others if _BIOTYPE_NAME.fullmatch(names[index]))
    return _GeneColumns(interval, labels, next(biotypes, None), guessed_label)


def _naming(name: str, values: pl.Series) -> _Naming | None:
    """How well a column with this simplified name and these values names genes, if at all."""
    is_other_fact = _OTHER_FACTS.search(name.removesuffix("version")) is not None
    if is_other_fact or values.is_empty():
        return None
    is_phrase = _mostly(values.str.contains(r"\s"))
    for naming, pattern in _NAMING_PATTERNS:
        if not re.fullmatch(pattern, name):
            continue
        if is_phrase:
            return _Naming.PHRASE
        return _Naming.OF_A_PRODUCT if _OTHER_OWNERS.search(name) else naming

    tells_genes_apart = 2 * values.n_unique() > len(values)
    if tells_genes_apart and _is_word(values) and not is_phrase and not _OTHER_OWNERS.search(name):
        return _Naming.BY_ITS_VALUES
    return None


def _columns_by_values(first_row: list[str], cells: list[pl.Series]) -> _GeneColumns:
    """Find the columns of a table with no header. `cells` are those of its first rows, as text."""
    chromosome = _gene_pred_chromosome([cell.strip() for cell in first_row])
    if chromosome is not None:
        interval = [chromosome, chromosome + 2, chromosome + 3]
        labels = [chromosome + _GENE_PRED_SYMBOL, *range(chromosome)]
        # A number before the names is UCSC's bin.
        labels = [index for index in labels if index < len(cells) and _is_word(cells[index])]
        return _GeneColumns(interval, labels, from_zero=True)

    chromosome = _chromosome_column(cells)
    interval = [chromosome, chromosome + 1, chromosome + 2]
    # After the end, BED and glist have the name; gene.loc has the strand, then perhaps a name.
    label = chromosome + 3
    if label < len(cells) and _mostly(cells[label].is_in(_STRANDS)):
        label += 1
    labels = list(range(chromosome))
    if label < len(cells):
        labels.append(label)
    labels.sort(key=lambda index: not _is_word(cells[index]))
    return _GeneColumns(interval, labels)


def _gene_pred_chromosome(cells: list[str]) -> int | None:
    """The column of the chromosome, if this is a row of UCSC's refGene, refFlat or knownGene."""
    if is_interval(cells):
        return None  # BED too may have two positions after its strand
    for column in range(1, _MOST_LEADING_COLUMNS + 1):
        from_strand = cells[column + 1 :]
        if not is_interval(from_strand) or from_strand[0] not in _STRANDS:
            continue
        # In gene.loc, what stands before the strand is the gene's end.
        if not is_interval(cells[max(column - 2, 0) : column + 1]):
            return column
    return None


def _chromosome_column(cells: list[pl.Series]) -> int:
    """The column that two of positions follow.

    Entrez IDs or R's row numbers may stand before it, and BED's names may be numbers too. So it
    is the last that could be: one with no large numbers, before starts that precede their ends.
    """
    found = 0
    for column in range(min(_MOST_LEADING_COLUMNS, len(cells) - 3) + 1):
        chromosomes, starts, ends = cells[column : column + 3]
        if not (
            _mostly(starts.str.contains(NUMBER_CELL)) and _mostly(ends.str.contains(NUMBER_CELL))
        ):
            continue
        if _mostly(chromosomes.str.contains("(?i)^chr")):
            return column
        is_reversed = starts.cast(pl.Float64, strict=False) > ends.cast(pl.Float64, strict=False)
        has_large_numbers = _mostly(chromosomes.str.contains(_NUMBER_ABOVE_ANY_CHROMOSOME))
        if not has_large_numbers and not _mostly(is_reversed):
            found = column
    return found


def _is_word(values: pl.Series) -> bool:
    return _mostly(values.str.contains(r"^\p{L}"))


def _mostly(truths: pl.Series) -> bool:
    """Whether more than half of those that are not null are true."""
    return 2 * int(truths.sum()) > truths.count()


def _counts_from_zero(table: Table, columns: _GeneColumns) -> bool:
    """Whether starts count from 0, as they do in BED and in UCSC's tables alone."""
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

    # glist has BED's first four columns, but with blanks between them and bare chromosomes.
    has_blanks = isinstance(table, TextTable) and table.layout.separator == BLANKS
    has_bare_chromosomes = not table.header[0].lower().startswith("chr")
    is_glist = len(table.header) == _GLIST_WIDTH and has_blanks and has_bare_chromosomes
    return chromosome_column == 0 and not is_glist


def _genes_in(chunk: Chunk, columns: _GeneColumns, from_zero: bool) -> pl.DataFrame:
    """The rows that have a place, with GENE_COLUMNS. NCBI and HGNC also list genes with none."""
    intervals = interval_cells(chunk, columns.interval, _SHAPE)
    lacks_both_bounds = (intervals.starts < 0) & (intervals.stops < 0)
    is_unplaced = lacks_both_bounds | is_missing(intervals.chromosome_names).to_numpy()
    refuse_rows(is_faulty(intervals) & ~is_unplaced, chunk, columns.interval, _SHAPE)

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


# GTF and GFF3. A gene is its `gene` row. One that has none spans its transcripts or their exons.


class _Features(NamedTuple):
    """What is kept of some rows.

    Attributes:
        genes: The `gene` rows.
        parts: The spans of the other rows, by _TRANSCRIPT_KEYS.
        ids: Those of the rows that may be the parent of others.
        chromosomes: `sequence` and `chromosome`, where a row says which chromosome that is.
    """

    genes: pl.DataFrame
    parts: pl.DataFrame
    ids: pl.DataFrame
    chromosomes: pl.DataFrame


def _genes_of_features(name: str, header: str, blocks: Iterator[Block], run: Run) -> GeneList:
    """Read the genes of GTF or GFF3. `blocks` are all the text of the file `name`."""
    by_block = run.map(partial(_features_in, name), blocks)
    features = _Features(*(pl.concat(frames) for frames in zip(*by_block, strict=True)))

    from_parts = _genes_from_parts(_parts_without_gene(features))
    table = pl.concat([features.genes.select(from_parts.columns), from_parts])
    names = [symbol and unquote(symbol) for symbol in table["name"]]
    table = table.with_columns(
        name=pl.Series(names, dtype=pl.String), ids=pl.concat_list("gene_id", "entrez_id")
    )
    table = _each_gene_once(table.select(GENE_COLUMNS.names()).cast(GENE_COLUMNS))
    return GeneList(name, table, header, dict(features.chromosomes.iter_rows()))


def _features_in(name: str, block: Block) -> _Features:
    rows = _rows_in(name, block).with_columns(gene_id=_attribute("gene_id"))
    kind = pl.col("kind")
    is_piece = kind.str.contains(_PIECE_KINDS)
    pieces = rows.filter(is_piece).with_columns(id=pl.lit(None, pl.String))
    wholes = rows.filter(~is_piece).with_columns(id=_attribute("ID"))
    has_id_of_gene = pl.col("id").str.starts_with("gene:").fill_null(False)
    is_gene = kind.str.contains(_GENE_KINDS) | has_id_of_gene
    genes = _genes(wholes.filter(is_gene))

    # Most rows belong to a gene in the same block, and their other attributes need no reading.
    others = pl.concat([wholes.filter(~is_gene), pieces])
    others = others.join(genes, on=["sequence", "gene_id"], how="anti")
    return _Features(
        genes=genes,
        parts=_parts(others),
        ids=wholes.select("id").drop_nulls(),
        chromosomes=_chromosomes(wholes.filter(kind.is_in(["region", "chromosome"]))),
    )


def _rows_in(name: str, block: Block) -> pl.DataFrame:
    """The block's rows, with _FIELDS. Comments, and the sequences that may follow, are none."""
    lines = pl.DataFrame({"text": block.data.decode().split("\n")})
    lines = lines.with_row_index("line", block.first_line)
    lines = lines.filter(pl.col("text").str.contains(r"^[^#].*\t.*\S"))
    fields = pl.col("text").str.splitn("\t", len(_FIELDS)).struct.rename_fields(_FIELDS)
    rows = lines.select("line", fields.struct.unnest())
    rows = rows.with_columns(pl.col("sequence", "kind", "start", "end").str.strip_chars(' "'))
    rows = rows.with_columns(pl.col("start", "end").cast(pl.Int32, strict=False))

    is_interval = pl.col("start").is_between(0, pl.col("end")).fill_null(False)
    faulty = rows.filter(~is_interval)
    if len(faulty):
        raise DataError(
            f"{name}, line {faulty['line'][0]}: this is no row of GTF or GFF3. {_SHAPE}"
        )
    return rows


def _attribute(*keys: str) -> pl.Expr:
    """The value of the first of these that a row has, as key=value or as key "value"."""
    patterns = [rf'(?:^"?|;)\s*{key}(?:=|\s+"*)([^;"\s][^;"]*)' for key in keys]
    values = [pl.col("attributes").str.extract(pattern) for pattern in patterns]
    return pl.coalesce(values).str.strip_chars_end()


def _without_kind(ids: pl.Expr) -> pl.Expr:
    return ids.str.replace(_KIND_BEFORE_ID, "")


def _genes(rows: pl.DataFrame) -> pl.DataFrame:
    attributes = pl.col("attributes")
    bare_word = attributes.str.extract(r'^\s*([^\s;=".][^\s;="]*)\s*$')  # as AUGUSTUS writes
    gene_id = pl.coalesce("gene_id", _without_kind(pl.col("id")), bare_word)
    return rows.select(
        "sequence",
        "start",
        "end",
        name=pl.coalesce(_attribute("gene_name", "gene_symbol", "Name", "gene"), gene_id),
        gene_id=gene_id,
        entrez_id=attributes.str.extract(r"\bGeneID:(\d+)"),
        biotype=_attribute("gene_biotype", "gene_type", "biotype"),
    )


def _parts(rows: pl.DataFrame) -> pl.DataFrame:
    """The span of each transcript. A gene's name may stand for copies that lie far apart."""
    rows = rows.with_columns(
        symbol=_attribute("gene_name", "gene_symbol", "gene"),
        biotype=_attribute("gene_biotype", "gene_type"),
    )
    is_transcript = pl.col("kind").str.contains(_TRANSCRIPT_KINDS)
    is_piece = pl.col("kind").str.contains(_PIECE_KINDS)
    names_its_gene = pl.col("gene_id").is_not_null() | pl.col("symbol").is_not_null()
    rows = rows.filter(is_transcript | is_piece | names_its_gene)

    rows = rows.with_columns(parent=_attribute("Parent").str.replace(",.*", ""))
    transcript = pl.coalesce(
        _attribute("transcript_id"), pl.when(is_transcript).then("id"), "parent"
    )
    # For want of its gene's name, a transcript goes by one of its own.
    own_name = pl.when(is_transcript).then(pl.coalesce(_attribute("Name"), "parent"))
    rows = rows.with_columns(
        transcript=transcript, own_name=_without_kind(pl.coalesce(own_name, transcript))
    )
    return _spans(rows, _TRANSCRIPT_KEYS, ["own_name", "biotype"])


def _chromosomes(regions: pl.DataFrame) -> pl.DataFrame:
    """Each `sequence` that these rows declare to be a whole `chromosome`."""
    # NCBI names a chromosome for its unlocalized scaffolds too, whose positions are their own.
    is_whole = _attribute("genome").fill_null("chromosome") == "chromosome"
    is_mitochondrion = _attribute("genome") == "mitochondrion"
    chromosome = pl.when(is_mitochondrion).then(pl.lit("MT")).when(is_whole)
    named = regions.select("sequence", chromosome=chromosome.then(_attribute("chromosome")))
    return named.drop_nulls()


def _spans(rows: pl.DataFrame, keys: list[str], facts: list[str]) -> pl.DataFrame:
    """A row for each value of the `keys`, with its whole span and any `facts` that it has."""
    return rows.group_by(keys).agg(pl.min("start"), pl.max("end"), pl.col(facts).min())


def _parts_without_gene(features: _Features) -> pl.DataFrame:
    """The transcripts that belong to no `gene` row: by their parent, ID, symbol or place."""
    genes = features.genes
    parts = features.parts.join(features.ids, left_on="parent", right_on="id", how="anti")
    parts = parts.join(genes, on=["sequence", "gene_id"], how="anti")
    parts = _spans(parts, _TRANSCRIPT_KEYS, ["own_name", "biotype"])

    # A row with another gene_id than its namesake has is a copy elsewhere, and a gene of its own.
    symbols = genes.select("sequence", symbol="name", has_namesake=True).unique()
    parts = parts.join(symbols, on=["sequence", "symbol"], how="left")
    lacks_id = pl.col("gene_id").is_null()
    parts = parts.filter(~(lacks_id & pl.col("has_namesake").is_not_null()))

    # Where the transcripts' rows were filtered out, an exon has nothing but its place.
    reaches = genes.sort("start").select(
        "sequence", "start", reach=pl.col("end").cum_max().over("sequence")
    )
    parts = parts.sort("start").join_asof(
        reaches, on="start", by="sequence", check_sortedness=False
    )
    is_within_gene = (pl.col("end") <= pl.col("reach")).fill_null(False)
    return parts.filter(~(lacks_id & pl.col("symbol").is_null() & is_within_gene))


def _genes_from_parts(parts: pl.DataFrame) -> pl.DataFrame:
    """Transcripts of one name that overlap are one gene."""
    gene_id = pl.col("gene_id")
    symbol_on_another_row = pl.col("symbol").min().over("sequence", "gene_id")
    name = pl.coalesce(
        "symbol", pl.when(gene_id.is_not_null()).then(symbol_on_another_row), gene_id, "own_name"
    )
    parts = parts.with_columns(name=name).drop_nulls("name")
    transcripts = _spans(parts, ["sequence", "name", "transcript"], ["gene_id", "biotype"])

    begins_copy = (pl.col("start") > pl.col("end").cum_max().shift()).fill_null(True)
    copy_number = begins_copy.cum_sum().over("sequence", "name")
    copies = transcripts.sort("start").with_columns(copy=copy_number)
    genes = _spans(copies, ["sequence", "name", "copy"], ["gene_id", "biotype"])
    return genes.drop("copy").with_columns(entrez_id=pl.lit(None, pl.String))
