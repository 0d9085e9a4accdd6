"""Genes from GTF or GFF3.

Their last column holds quotes and separators, so they are no ordinary table. A gene is its `gene`
row. One that has none spans its transcripts, and those their exons.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.text import Block
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.gene_lists import GENE_COLUMNS, GENE_SHAPE, GeneList, each_gene_once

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


def first_feature_source(text: str) -> str | None:
    """The second cell of the first row of GTF or GFF3 in this text, or None if it has none."""
    line = _FEATURE_LINE.search(text)
    return None if line is None else line["source"]


def genes_of_features(
    name: str, header: str, blocks: Iterator[Block], workers: Workers
) -> GeneList:
    """`blocks` are all the text of the file `name`, and `header` is handed on."""
    by_block = workers.map(partial(_features_in, name), blocks)
    features = _Features(*(pl.concat(frames) for frames in zip(*by_block, strict=True)))

    from_parts = _genes_from_parts(_parts_without_gene(features))
    table = pl.concat([features.genes.select(from_parts.columns), from_parts])
    names = [symbol and unquote(symbol) for symbol in table["name"]]
    table = table.with_columns(
        name=pl.Series(names, dtype=pl.String), ids=pl.concat_list("gene_id", "entrez_id")
    )
    table = each_gene_once(table.select(GENE_COLUMNS.names()).cast(GENE_COLUMNS))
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
            f"{name}, line {faulty['line'][0]}: this is no row of GTF or GFF3. {GENE_SHAPE}"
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
    """By transcript, since one name may stand for copies of a gene that lie far apart."""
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
    """NCBI names a chromosome for its unlocalized scaffolds too, whose positions are their own."""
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
