"""The lines of PLINK 1.9's .ld and PLINK 2's .vcor, read by column name."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.layout import BLANKS
from depgraph_fdr.files.numbers import decimals, positions
from depgraph_fdr.files.tables import TextTable
from depgraph_fdr.files.text import Block
from depgraph_fdr.graph.ld.listed import Batch
from depgraph_fdr.variants.chromosomes import codes_of
from depgraph_fdr.variants.table import Variants

_SIDE_NAMES = (("chr", "chrom"), ("bp", "pos"), ("snp", "id"))
_SQUARED = ("r2", "unphasedr2", "phasedr2")
_SIGNED = ("r", "unphasedr", "phasedr")
_ROUNDING = 5e-7  # PLINK prints six digits
_REWRITE = "Write the file again with PLINK."
_SPACE, _NEWLINE = b" \n"

Side = tuple[int | None, int | None, int | None]  # the columns of the chromosome, the position and the ID


@dataclass(frozen=True)
class PairColumns:
    sides: tuple[Side, Side]
    statistic: int
    signed: bool

    @staticmethod
    def of(header: list[str]) -> "PairColumns | None":
        names = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header]

        def find(aliases: tuple[str, ...], suffix: str = "") -> int | None:
            return next((names.index(alias + suffix) for alias in aliases if alias + suffix in names), None)

        a, b = ((find(_SIDE_NAMES[0], side), find(_SIDE_NAMES[1], side), find(_SIDE_NAMES[2], side)) for side in "ab")
        statistic = find(_SQUARED + _SIGNED)
        if statistic is None:
            return None
        columns = PairColumns((a, b), statistic, names[statistic] in _SIGNED)
        return columns if columns.has_ids or columns.has_sites else None

    @property
    def has_ids(self) -> bool:
        return all(side[2] is not None for side in self.sides)

    @property
    def has_sites(self) -> bool:
        return all(side[0] is not None and side[1] is not None for side in self.sides)


def parse_pairs(table: TextTable, columns: PairColumns, block: Block) -> Batch:
    padded = _parse_padded(block.data, columns, len(table.header)) if table.layout.separator == BLANKS else None
    return padded or _parse_any(table, columns, block)


def _parse_any(table: TextTable, columns: PairColumns, block: Block) -> Batch:
    chunk = table.chunk(block)
    cells = chunk.cells([*columns.sides[0], *columns.sides[1], columns.statistic], decimal=columns.statistic)
    sides = [
        Variants.of(
            chunk.height,
            None if ids is None else cells[ids],
            None if names is None else codes_of(cells[names]),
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
    return Batch(Variants.concatenate(sides), rows, rows + chunk.height, _squared(values, columns.signed))


def _parse_padded(data: bytes, columns: PairColumns, width: int) -> Batch | None:
    """PLINK 1.9 pads every line alike, so cells can be cut out by offset. None if any line is different."""
    length = data.find(b"\n") + 1
    ends = [0, *(cell.end() for cell in re.finditer(rb"\S+", data[:length]))]
    if not length or len(data) % length or len(ends) != width + 1 or b'"' in data or not data.isascii():
        return None
    lines = np.frombuffer(data, np.uint8).reshape(-1, length)
    edges = lines[:, ends[1:]]
    if (lines[:, -1] != _NEWLINE).any() or (edges > _SPACE).any() or (lines[:, ends[-1] : -1] != _SPACE).any():
        return None
    sides = []
    for names, sites, ids in columns.sides:
        if names is None or (sites, ids) != (names + 1, names + 2):
            return None
        if not (side := _padded_side(lines[:, ends[names] : ends[names + 3]])):
            return None
        sides.append(side)
    cells = _as_binary(lines[:, ends[columns.statistic] : ends[columns.statistic + 1]])
    statistic = pl.Series(cells).cast(pl.String).str.strip_chars_start(" ").cast(pl.Float64, strict=False)
    values = statistic.to_numpy()
    if statistic.null_count() or len(_out_of_range(values, columns.signed)):
        return None
    (left, first), (right, second) = sides
    return Batch(Variants.concatenate([left, right]), first, second + len(left), _squared(values, columns.signed))


def _padded_side(cells: NDArray[np.uint8]) -> tuple[Variants, Ints] | None:
    """Each distinct chromosome, position and ID is parsed only once."""
    coded = _as_binary(cells).dictionary_encode()
    parts = (
        pl.Series(coded.dictionary).cast(pl.String).str.extract_groups(r"^ *([^ #/]+) +(\d+) +(\S+)$").struct.unnest()
    )
    names, sites, ids = parts.get_columns()
    sites = sites.cast(pl.Int32, strict=False)
    if sites.null_count():
        return None
    return Variants.of(len(ids), ids, codes_of(names), sites.to_numpy()), coded.indices.to_numpy()


def _as_binary(cells: NDArray[np.uint8]) -> Any:
    import pyarrow as pa

    buffer = pa.py_buffer(np.ascontiguousarray(cells))
    return pa.FixedSizeBinaryArray.from_buffers(pa.binary(cells.shape[1]), len(cells), [None, buffer])


def _out_of_range(values: Floats, signed: bool) -> Ints:
    return np.flatnonzero((values > 1 + 1e-4) | (values < (-1 - 1e-4 if signed else 0)))


def _squared(values: Floats, signed: bool) -> Floats:
    """A rounded r is taken at the most that it may have been."""
    return np.minimum((np.abs(values) + _ROUNDING) ** 2 if signed else values, 1)
