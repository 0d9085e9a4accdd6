"""The lines of PLINK 1.9's .ld and PLINK 2's .vcor, read by column name."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import BLANKS
from depgraph_fdr.files.numbers import decimals, positions
from depgraph_fdr.files.tables import TextTable
from depgraph_fdr.files.text import Block
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sources.ld_files.fixed_width import parse_padded
from depgraph_fdr.sources.spooled_pairs import Batch
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of

ROUNDING = 5e-7  # of the six digits that PLINK prints, and of single precision

_SQUARED_NAMES = ("r2", "unphasedr2", "phasedr2")
_SIGNED_NAMES = ("r", "unphasedr", "phasedr")
_LARGEST_CORRELATION = 1 + 1e-4  # PLINK's own arithmetic may pass 1 by a hair
_REWRITE = "Write the file again with PLINK."
# SNP_A is a column, but Affymetrix has IDs such as SNP_A-1780270.
_NAME_IN_HEADER = re.compile(rb"(?i)\b(snp|id|bp|pos)[_ .]?a(?![-\w:.])")


class VariantColumns(NamedTuple):
    """The columns that name one of a pair's two variants, as far as the file has them."""

    chromosome: int | None
    position: int | None
    id: int | None

    @property
    def has_site(self) -> bool:
        return self.chromosome is not None and self.position is not None

    @property
    def first_of_three(self) -> int | None:
        """The chromosome's column, if the other two follow it as PLINK 1.9 has them."""
        first = self.chromosome
        if first is None or (self.position, self.id) != (first + 1, first + 2):
            return None
        return first


@dataclass(frozen=True)
class PairColumns:
    """Where a list has its two variants and their correlation, and which correlation that is."""

    a: VariantColumns
    b: VariantColumns
    statistic: int
    is_signed: bool  # r, not r²
    is_phased: bool  # of haplotypes, not of genotypes
    names_allele: bool  # PLINK 2 does for r, and for r² if some variant has several

    @property
    def has_ids(self) -> bool:
        return self.a.id is not None and self.b.id is not None

    @property
    def has_sites(self) -> bool:
        return self.a.has_site and self.b.has_site


def has_pair_header(text: bytes) -> bool:
    """Whether the start of a file names a column of a list of pairs."""
    return _NAME_IN_HEADER.search(text) is not None


def pair_columns(header: list[str]) -> PairColumns | None:
    """None if the header lacks the correlation, or has no way to name both variants."""
    names = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header]
    statistic = _first_column(names, *_SQUARED_NAMES, *_SIGNED_NAMES)
    if statistic is None:
        return None
    has_d = "d" in names or "dp" in names  # PLINK 1.9 adds D or D' only to the r² of haplotypes
    columns = PairColumns(
        a=_variant_columns(names, "a"),
        b=_variant_columns(names, "b"),
        statistic=statistic,
        is_signed=names[statistic] in _SIGNED_NAMES,
        is_phased=names[statistic].startswith("phased") or has_d,
        names_allele="maja" in names,
    )
    return columns if columns.has_ids or columns.has_sites else None


def parse_pairs(table: TextTable, columns: PairColumns, block: Block) -> Batch[Listing]:
    """The lines in one of the table's blocks, with r² also where the file has r."""
    if table.layout.separator == BLANKS:
        batch = _parse_padded(block.data, columns, len(table.header))
        if batch is not None:
            return batch
    return _parse_any(table, columns, block)


def _variant_columns(names: list[str], side: str) -> VariantColumns:
    return VariantColumns(
        chromosome=_first_column(names, f"chr{side}", f"chrom{side}"),
        position=_first_column(names, f"bp{side}", f"pos{side}"),
        id=_first_column(names, f"snp{side}", f"id{side}"),
    )


def _first_column(names: list[str], *wanted: str) -> int | None:
    for name in wanted:
        if name in names:
            return names.index(name)
    return None


def _parse_any(table: TextTable, columns: PairColumns, block: Block) -> Batch[Listing]:
    chunk = table.chunk(block)
    cells = chunk.cells([*columns.a, *columns.b, columns.statistic], decimal=columns.statistic)
    variants = concatenated([_listing(chunk, cells, columns.a), _listing(chunk, cells, columns.b)])

    name = table.header[columns.statistic].strip()
    values = decimals(cells[columns.statistic], chunk.where, name, _REWRITE)
    faulty_rows = _out_of_range(values, columns.is_signed)
    if len(faulty_rows):
        row = int(faulty_rows[0])
        raise DataError(
            f"{chunk.where(row)}: {name} is {quoted(cells[columns.statistic][row])}, which is out "
            "of range. The file is damaged, or from a PLINK 2 older than 2025 with a bug in "
            "phased r². Write it again: plink --bfile PANEL --r2 --ld-window 999999 --out NEW"
        )
    rows = np.arange(chunk.height)
    return Batch(variants, rows, rows + chunk.height, _as_r2(values, columns.is_signed))


def _listing(chunk: Chunk, cells: dict[int, pl.Series], columns: VariantColumns) -> Listing:
    """One of the two variants of each line."""
    ids = None if columns.id is None else cells[columns.id]
    chromosomes = None if columns.chromosome is None else cells[columns.chromosome]
    base_pairs = None
    if columns.position is not None:
        base_pairs = positions(cells[columns.position], chunk.where, _REWRITE)
    return listing_of(chunk.height, ids, chromosomes, base_pairs)


def _parse_padded(data: bytes, columns: PairColumns, width: int) -> Batch[Listing] | None:
    """None for anything unusual, faults too: the general parser can say on which line they are."""
    a, b = columns.a.first_of_three, columns.b.first_of_three
    if a is None or b is None:
        return None
    batch = parse_padded(data, width, a, b, columns.statistic)
    if batch is None or len(_out_of_range(batch.r2, columns.is_signed)):
        return None
    return replace(batch, r2=_as_r2(batch.r2, columns.is_signed))


def _out_of_range(values: Floats, is_signed: bool) -> Ints:
    smallest = -_LARGEST_CORRELATION if is_signed else 0
    return np.flatnonzero((values > _LARGEST_CORRELATION) | (values < smallest))


def _as_r2(values: Floats, is_signed: bool) -> Floats:
    """A rounded r is taken at the most that it may have been."""
    if is_signed:
        values = (np.abs(values) + ROUNDING) ** 2
    return np.minimum(values, 1)
