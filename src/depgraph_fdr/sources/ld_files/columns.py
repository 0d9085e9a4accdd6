"""The lines of PLINK 1.9's .ld and PLINK 2's .vcor, read by column name."""

import re
from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.layout import BLANKS
from depgraph_fdr.files.numbers import decimals, positions
from depgraph_fdr.files.tables import TextTable
from depgraph_fdr.files.text import Block
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sources.ld_files.fixed_width import parse_padded
from depgraph_fdr.sources.spooled_pairs import Batch
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of

_SIDE_NAMES = (("chr", "chrom"), ("bp", "pos"), ("snp", "id"))
_SQUARED = ("r2", "unphasedr2", "phasedr2")
_SIGNED = ("r", "unphasedr", "phasedr")
_ROUNDING = 5e-7  # PLINK prints six digits
_REWRITE = "Write the file again with PLINK."

Side = tuple[
    int | None, int | None, int | None
]  # the columns of the chromosome, the position and the ID


@dataclass(frozen=True)
class PairColumns:
    sides: tuple[Side, Side]
    statistic: int
    signed: bool
    phased: bool  # PLINK 1.9 then adds D or D'
    names_allele: bool  # PLINK 2 does for r, and for r² if some variant has several

    @staticmethod
    def of(header: list[str]) -> "PairColumns | None":
        names = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header]

        def find(aliases: tuple[str, ...], suffix: str = "") -> int | None:
            return next(
                (names.index(alias + suffix) for alias in aliases if alias + suffix in names), None
            )

        a, b = (
            (find(_SIDE_NAMES[0], side), find(_SIDE_NAMES[1], side), find(_SIDE_NAMES[2], side))
            for side in "ab"
        )
        statistic = find(_SQUARED + _SIGNED)
        if statistic is None:
            return None
        phased = names[statistic].startswith("phased") or bool({"d", "dp"} & set(names))
        columns = PairColumns(
            (a, b), statistic, names[statistic] in _SIGNED, phased, "maja" in names
        )
        return columns if columns.has_ids or columns.has_sites else None

    @property
    def has_ids(self) -> bool:
        return all(side[2] is not None for side in self.sides)

    @property
    def has_sites(self) -> bool:
        return all(side[0] is not None and side[1] is not None for side in self.sides)


def parse_pairs(table: TextTable, columns: PairColumns, block: Block) -> Batch[Listing]:
    padded = (
        _parse_padded(block.data, columns, len(table.header))
        if table.layout.separator == BLANKS
        else None
    )
    return padded or _parse_any(table, columns, block)


def _parse_any(table: TextTable, columns: PairColumns, block: Block) -> Batch[Listing]:
    chunk = table.chunk(block)
    cells = chunk.cells(
        [*columns.sides[0], *columns.sides[1], columns.statistic], decimal=columns.statistic
    )
    sides = [
        listing_of(
            chunk.height,
            None if ids is None else cells[ids],
            None if names is None else cells[names],
            None if sites is None else positions(cells[sites], chunk.where, _REWRITE),
        )
        for names, sites, ids in columns.sides
    ]
    name = table.header[columns.statistic].strip()
    values = decimals(cells[columns.statistic], chunk.where, name, _REWRITE)
    if len(bad := _out_of_range(values, columns.signed)):
        raise DataError(
            f"{chunk.where(bad[0])}: {name} is {quoted(cells[columns.statistic][int(bad[0])])}, which is out of range. "
            "The file is damaged, or from a PLINK 2 older than 2025 with a bug in phased r². "
            "Write it again: plink --bfile PANEL --r2 --ld-window 999999 --out NEW"
        )
    rows = np.arange(chunk.height)
    return Batch(concatenated(sides), rows, rows + chunk.height, _squared(values, columns.signed))


def _parse_padded(data: bytes, columns: PairColumns, width: int) -> Batch[Listing] | None:
    a, b = (side[0] for side in columns.sides)
    if a is None or b is None or columns.sides != ((a, a + 1, a + 2), (b, b + 1, b + 2)):
        return None
    batch = parse_padded(data, width, (a, b), columns.statistic)
    if batch is None or len(_out_of_range(batch.r2, columns.signed)):
        return None
    return replace(batch, r2=_squared(batch.r2, columns.signed))


def _out_of_range(values: Floats, signed: bool) -> Ints:
    return np.flatnonzero((values > 1 + 1e-4) | (values < (-1 - 1e-4 if signed else 0)))


def _squared(values: Floats, signed: bool) -> Floats:
    """A rounded r is taken at the most that it may have been."""
    return np.minimum((np.abs(values) + _ROUNDING) ** 2 if signed else values, 1)
