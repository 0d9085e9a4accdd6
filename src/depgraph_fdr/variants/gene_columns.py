"""Which columns of a table hold a gene's place, its names and its biotype."""

import re
from dataclasses import dataclass
from enum import IntEnum

import polars as pl

from depgraph_fdr.variants.chromosomes import FIRST_CONTIG, code_of
from depgraph_fdr.variants.interval_files import (
    NUMBER_CELL,
    column_name,
    interval_columns,
    is_interval,
)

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
class GeneColumns:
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


def is_gene_header(cells: list[str]) -> bool:
    return interval_columns(cells) is not None


def is_gene_row(cells: list[str]) -> bool:
    """Whether a line can begin a table of genes that has no header."""
    if is_interval(cells) or is_interval(cells[1:]):
        return True
    if _gene_pred_chromosome(cells) is not None:
        return True
    # Further right it takes a plain chromosome, or a title with two numbers would pass.
    later_cells = cells[_MOST_LEADING_COLUMNS:]
    return is_interval(later_cells) and code_of(later_cells[0]) < FIRST_CONTIG


def columns_by_header(header: list[str], cells: list[pl.Series]) -> GeneColumns | None:
    """`cells` are the columns of the table's first rows, as text with nulls for missing ones."""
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
    return GeneColumns(interval, labels, next(biotypes, None), guessed_label)


def columns_by_values(first_row: list[str], cells: list[pl.Series]) -> GeneColumns:
    """For a table with no header. `cells` are as for `columns_by_header`."""
    chromosome = _gene_pred_chromosome([cell.strip() for cell in first_row])
    if chromosome is not None:
        interval = [chromosome, chromosome + 2, chromosome + 3]
        labels = [chromosome + _GENE_PRED_SYMBOL, *range(chromosome)]
        # A number before the names is UCSC's bin.
        labels = [index for index in labels if index < len(cells) and _is_word(cells[index])]
        return GeneColumns(interval, labels, from_zero=True)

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
    return GeneColumns(interval, labels)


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
