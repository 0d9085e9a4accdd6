"""The variants of a panel or an LD file: a .bim, a .pvar, or a list of IDs."""

import os
import re
from dataclasses import replace

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import is_number
from depgraph_fdr.files.numbers import positions
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.allele_fetchers import alleles_in
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of
from depgraph_fdr.variants.species import SpeciesEvidence, stated_in_header

# ID, chromosome, position, then the alleles: REF and ALT.
_NAMES = (
    ("id", "snp", "rsid"),
    ("chrom", "chr", "chromosome"),
    ("pos", "bp", "position"),
    ("ref",),
    ("alt",),
)
_BIM: dict[int, list[int | None]] = {6: [1, 0, 3, 5, 4], 5: [1, 0, 2, 4, 3]}
_ID_LIST: list[int | None] = [0, None, None, None, None]


def stated_species(path: str) -> SpeciesEvidence:
    """What the header of a .pvar says. A pipe can be read only once, and so is not asked."""
    if not os.path.isfile(path):
        return SpeciesEvidence()
    return stated_in_header(Stream(path).read(1 << 20).decode(errors="replace"), path)


def read_variant_list(path: str, workers: Workers, messages: Messages) -> Listing:
    from_panel = extension(path) in (".bim", ".pvar")

    def is_row(cells: list[str]) -> bool:
        if len(cells) in _BIM:
            return bool(re.fullmatch(r"-?\d[\d.,eE+' ]*", cells[-3]))
        # An ID alone, or with a number such as FINEMAP's z.
        bare = " " not in cells[0] and not _is_header(cells) and all(map(is_number, cells[1:]))
        return not from_panel and len(cells) <= 2 and bare

    table = open_table(path, workers, messages, _is_header, is_row)
    if table.has_header and not _is_header(table.header):
        raise DataError(
            f"{table.name} is no .bim, .pvar or list of IDs. Check that {os.path.basename(path)} is whole."
        )
    ids, names, sites, ref, alt = (
        _named(table.header) if table.has_header else _BIM.get(len(table.header), _ID_LIST)
    )

    def read(chunk: Chunk) -> Listing:
        cells = chunk.cells((ids, names, sites), whole=sites)
        return listing_of(
            chunk.height,
            None if ids is None else cells[ids],
            None if names is None else cells[names],
            None
            if sites is None
            else positions(cells[sites], chunk.where, "Write the file again with PLINK."),
        )

    variants = concatenated(list(table.scan(read, keep=True)))
    if ref is not None and alt is not None:
        variants = replace(variants, fetch_alleles=alleles_in(table, ref, alt))
    return variants if sites is not None else variants.with_sites_from_ids()


def _named(cells: list[str]) -> list[int | None]:
    names = [cell.strip().lstrip("#").lower() for cell in cells]
    return [
        next((names.index(alias) for alias in aliases if alias in names), None)
        for aliases in _NAMES
    ]


def _is_header(cells: list[str]) -> bool:
    ids, names, sites, *_ = _named(cells)
    return ids is not None or (names is not None and sites is not None)
