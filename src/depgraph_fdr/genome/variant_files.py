"""Read the variants of a panel or an LD file from a .bim, a .pvar, or a list of IDs."""

import os
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import is_number, positions
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import Chunk, Table, open_table
from depgraph_fdr.genome.alleles import (
    alleles_in,
)
from depgraph_fdr.genome.chromosomes import (
    SpeciesEvidence,
    stated_in_header,
)
from depgraph_fdr.genome.variants import Variants, concatenated, variant_table
from depgraph_fdr.runtime import Run

_POSITION = r"-?\d[\d.,eE+' ]*"
_HEADER_BYTES = 1 << 20


class _ListColumns(NamedTuple):
    """The index of each column, or None if the list lacks it."""

    id: int | None = None
    chromosome: int | None = None
    position: int | None = None
    ref: int | None = None
    alt: int | None = None


# A .bim may come without its centimorgans.
_BIM_COLUMNS_BY_WIDTH = {
    6: _ListColumns(id=1, chromosome=0, position=3, ref=5, alt=4),
    5: _ListColumns(id=1, chromosome=0, position=2, ref=4, alt=3),
}


@dataclass(frozen=True)
class VariantListFile:
    """An open list, whose table has not been scanned yet."""

    table: Table
    columns: _ListColumns

    def read_all(self) -> Variants:
        """Every variant. Their alleles stay in the file until they are asked for."""
        columns = self.columns
        variants = concatenated(list(self.table.scan(self._variants_in, keep=True)))
        if columns.ref is not None and columns.alt is not None:
            fetcher = alleles_in(self.table, columns.ref, columns.alt)
            variants = replace(variants, fetch_alleles=fetcher)
        if columns.position is None:
            return variants.with_sites_from_ids()
        return variants

    def variants_and_alleles_in(self, chunk: Chunk) -> tuple[Variants, pl.DataFrame | None]:
        """A chunk's variants, and their REF and ALT as "a1" and "a2" if the list has them."""
        columns = self.columns
        cells = chunk.cells(columns, whole=columns.position)
        variants = self._variants_of(chunk, cells)
        if columns.ref is None or columns.alt is None:
            return variants, None
        alleles = pl.DataFrame({"a1": cells[columns.ref], "a2": cells[columns.alt]})
        return variants, alleles.cast(pl.String)

    def _variants_in(self, chunk: Chunk) -> Variants:
        columns = self.columns
        wanted = (columns.id, columns.chromosome, columns.position)
        return self._variants_of(chunk, chunk.cells(wanted, whole=columns.position))

    def _variants_of(self, chunk: Chunk, cells: dict[int, pl.Series]) -> Variants:
        columns = self.columns
        ids = None if columns.id is None else cells[columns.id]
        chromosomes = None if columns.chromosome is None else cells[columns.chromosome]
        base_pairs = None
        if columns.position is not None:
            remedy = "Write the file again with PLINK."
            base_pairs = positions(cells[columns.position], chunk.where, remedy)
        return variant_table(chunk.height, ids, chromosomes, base_pairs)


def read_variant_list(path: str, run: Run) -> Variants:
    """Every variant of the list."""
    return open_variant_list(path, run).read_all()


def open_variant_list(path: str, run: Run) -> VariantListFile:
    """Open a list and find its columns, by its header or else by its width."""
    is_row = partial(_is_row, may_be_bare_id=extension(path) not in (".bim", ".pvar"))
    table = open_table(path, run, _is_header, is_row)
    if not table.has_header:
        columns = _BIM_COLUMNS_BY_WIDTH.get(len(table.header), _ListColumns(id=0))
        return VariantListFile(table, columns)
    if not _is_header(table.header):
        raise DataError(
            f"{table.name} is no .bim, .pvar or list of IDs. "
            f"Check that {os.path.basename(path)} is whole."
        )
    return VariantListFile(table, _named_columns(table.header))


def _named_columns(header: list[str]) -> _ListColumns:
    names = [cell.strip().lstrip("#").lower() for cell in header]

    def first_of(*aliases: str) -> int | None:
        for alias in aliases:
            if alias in names:
                return names.index(alias)
        return None

    return _ListColumns(
        id=first_of("id", "snp", "rsid"),
        chromosome=first_of("chrom", "chr", "chromosome"),
        position=first_of("pos", "bp", "position"),
        ref=first_of("ref"),
        alt=first_of("alt"),
    )


def _is_header(cells: list[str]) -> bool:
    columns = _named_columns(cells)
    has_sites = columns.chromosome is not None and columns.position is not None
    return columns.id is not None or has_sites


def _is_row(cells: list[str], *, may_be_bare_id: bool) -> bool:
    if len(cells) in _BIM_COLUMNS_BY_WIDTH:
        return bool(re.fullmatch(_POSITION, cells[-3]))
    # An ID alone, or with a number such as FINEMAP's z.
    if not may_be_bare_id or len(cells) > 2 or _is_header(cells):
        return False
    return " " not in cells[0] and all(map(is_number, cells[1:]))


def stated_species(path: str) -> SpeciesEvidence:
    """What the header of a .pvar says. A pipe can be read only once, and so is not asked."""
    if not os.path.isfile(path):
        return SpeciesEvidence()
    head = Stream(path).read(_HEADER_BYTES)
    return stated_in_header(head.decode(errors="replace"), path)
