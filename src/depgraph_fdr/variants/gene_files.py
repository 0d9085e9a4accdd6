"""Read genes from BED, GTF, GFF3, PLINK's glist and MAGMA's gene.loc."""

import itertools
import os
import re
from urllib.parse import unquote

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import BLANKS, simplified
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import TextTable, open_text_table
from depgraph_fdr.files.text import Block, text_blocks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import codes_of
from depgraph_fdr.variants.genes import GENE_COLUMNS, GeneList
from depgraph_fdr.variants.interval_files import interval_columns, is_interval, read_intervals

_FEATURE_LINE = re.compile(
    rb'^[^#\t\n][^\t\n]*\t[^\t\n]*\t[^\t\n]+\t"?\d+"?\t"?\d+"?\t[^\t\n]*\t"?[-+.?]"?\t',
    re.MULTILINE,
)
_GENE_NAMES = (
    "symbol",
    "genesymbol",
    "hgncsymbol",
    "genename",
    "name2",
    "gene",
    "name",
    "geneid",
    "id",
)
_NUMBER = r"\d[\d.,eE+]*"
_SHAPE = "Each row needs a chromosome, a start and an end that is no smaller."
_KINDS = "BED, GTF, GFF3, PLINK's glist or MAGMA's gene.loc"


def read_genes(path: str, workers: Workers, messages: Messages) -> GeneList:
    stream = Stream(path)
    blocks = text_blocks(stream, workers, messages)
    head = list(itertools.islice(blocks, 1))
    blocks = itertools.chain(head, blocks)
    if head and _FEATURE_LINE.search(head[0].data[: 1 << 20]):
        table = _from_features(
            pl.concat(workers.map(lambda block: _features(block, stream.name), blocks))
        )
    else:
        text = open_text_table(
            stream, blocks, workers, lambda cells: bool(interval_columns(cells)), _is_row
        )
        table = _from_table(text, messages)
    if not len(table):
        raise DataError(
            f"{stream.name} holds no gene. Give --genes a file in one of these formats: {_KINDS}."
        )
    # RefSeq names the human chromosomes by their accessions.
    names = table["chr"].str.replace(r"^NC_0000(\d\d)\.\d+$", "$1")
    site = pl.format("{}:{}-{}", "chr", "start", "end")
    table = table.with_columns(pl.coalesce("name", site)).with_columns(chr=codes_of(names))
    return GeneList(
        stream.name, table.select(list(GENE_COLUMNS)).cast(pl.Schema(GENE_COLUMNS)).unique()
    )


def _is_row(cells: list[str]) -> bool:
    return is_interval(cells) or is_interval(cells[1:])


def _from_table(table: TextTable, messages: Messages) -> pl.DataFrame:
    named = interval_columns(table.header) if table.has_header else None
    if table.has_header and not named:
        raise DataError(
            f"{table.name} is no list of genes. Give --genes one of these formats: {_KINDS}."
        )
    chunks = list(table.scan(lambda chunk: chunk))
    width = len(table.header)
    name_first = not named and _name_comes_first(chunks[0], width)
    interval = named or ([1, 2, 3] if name_first else [0, 1, 2])
    if named:
        header = [simplified(name) for name in table.header]
        labels = [header.index(name) for name in _GENE_NAMES if name in header]
    else:
        labels = [index for index in ([0, 5, 4] if name_first else [3]) if index < width]
    from_zero = not name_first and _is_bed(table)
    if extension(table.name) != ".bed" and not name_first:
        messages.note(f"The starts in {table.name} were taken to count from {int(not from_zero)}.")

    def read(chunk: Chunk) -> pl.DataFrame:
        names, starts, ends = read_intervals(chunk, interval, _SHAPE)
        frame = pl.DataFrame(
            {"chr": names, "start": np.minimum(starts + from_zero, ends), "end": ends}
        )
        return frame.with_columns(name=_best_name(chunk.columns(labels) if labels else []))

    return pl.concat(map(read, chunks))


def _name_comes_first(chunk: Chunk, width: int) -> bool:
    """gene.loc's first column may hold numbers, but its second is the chromosome, where BED has a position."""
    if width < 4:
        return False
    first, second, end = chunk.columns([0, 1, 3])
    if not end.str.contains(f"^{_NUMBER}$").all():
        return False
    return not second.str.contains(r"^\d{3}").any() and not first.str.contains(r"(?i)^chr").all()


def _is_bed(table: TextTable) -> bool:
    """glist has BED's first four columns, but counts from 1. PLINK writes it with blanks and bare chromosomes."""
    name = os.path.basename(table.name).lower()
    if ".bed" in name or "glist" in name:
        return ".bed" in name
    if table.has_header:
        return any(simplified(cell) in ("chromstart", "txstart") for cell in table.header)
    return (
        len(table.header) != 4
        or table.layout.separator != BLANKS
        or table.header[0].lower().startswith("chr")
    )


def _best_name(columns: list[pl.Series]) -> pl.Expr:
    """A symbol if there is one, else an accession, else a number."""
    cells = [pl.lit(column.set(is_missing(column) | (column == "+"), None)) for column in columns]
    symbols = [pl.when(~cell.str.contains(r"^\d+$|^ENS[A-Z]*G\d")).then(cell) for cell in cells]
    return pl.coalesce(*symbols, *cells, pl.lit(None, pl.String))


def _features(block: Block, file: str) -> pl.DataFrame:
    """The rows of GTF or GFF3. Their last column holds quotes and separators, so they are no ordinary table."""
    lines = (
        pl.Series("text", block.data.decode().split("\n"))
        .to_frame()
        .with_row_index("line", block.first_line)
    )
    cells = (
        pl.col("text")
        .str.splitn("\t", 9)
        .struct.rename_fields(["chr", "source", "kind", "start", "end", "a", "b", "c", "notes"])
    )
    lines = lines.filter(pl.col("text").str.contains(r"^[^#].*\t.*\S")).select(
        "line", cells.struct.unnest()
    )
    lines = lines.with_columns(pl.col("chr", "kind", "start", "end").str.strip_chars(' "'))
    lines = lines.with_columns(pl.col("start", "end").cast(pl.Int32, strict=False))
    if len(bad := lines.filter(~(pl.col("start").is_between(0, pl.col("end"))).fill_null(False))):
        raise DataError(f"{file}, line {bad['line'][0]}: this is no row of GTF or GFF3. {_SHAPE}")

    def attribute(*keys: str) -> pl.Expr:
        return pl.coalesce(
            pl.col("notes").str.extract(rf'(?:^"?|;)\s*{key}(?:=|\s+"*)([^;"]+)') for key in keys
        )

    is_gene = pl.col("kind").str.contains(r"(?i)gene$")
    name = pl.coalesce(
        attribute("gene_name", "gene_symbol"),
        pl.when(is_gene).then(attribute("Name")),
        attribute("gene", "gene_id"),
        pl.when(is_gene).then(attribute("ID")),
        pl.when(pl.col("kind").is_in(["mRNA", "transcript"])).then(
            attribute("Name", "Parent", "ID")
        ),
    )
    lines = lines.with_columns(
        is_gene=is_gene, name=name.str.strip_chars(), part=attribute("transcript_id")
    )
    spans = _spans(lines.filter(~pl.col("is_gene")).drop_nulls("name"))
    return pl.concat([lines.filter("is_gene").select(spans.columns), spans])


def _spans(parts: pl.DataFrame) -> pl.DataFrame:
    """By transcript, since one name may stand for copies of a gene that lie far apart."""
    return parts.group_by("is_gene", "chr", "name", "part").agg(
        pl.col("start").min(), pl.col("end").max()
    )


def _from_features(features: pl.DataFrame) -> pl.DataFrame:
    genes = features.filter("is_gene")
    lacking = features.filter(~pl.col("is_gene")).join(genes, on=["chr", "name"], how="anti")
    if len(genes):  # a transcript may go by a name of its own
        lacking = lacking.filter(
            pl.col("part").is_not_null() & ~pl.col("chr").is_in(genes["chr"].implode())
        )
    apart = (
        (pl.col("start") > pl.col("end").cum_max().shift())
        .fill_null(True)
        .cum_sum()
        .over("chr", "name")
    )
    merged = _spans(_spans(lacking).sort("start").with_columns(part=apart))
    table = pl.concat([part.select("chr", "name", "start", "end") for part in (genes, merged)])
    return table.with_columns(
        name=pl.Series([name and unquote(name) for name in table["name"]], dtype=pl.String)
    )
