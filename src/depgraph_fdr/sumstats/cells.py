"""One chunk's cells, by their role."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.numbers import decimals, positions
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.scales import TINY, PValues, read_p_values
from depgraph_fdr.variants.listing import Listing, listing_of


class Cells:
    def __init__(self, chunk: Chunk, columns: Columns, more: Iterable[int | None]) -> None:
        self.chunk, self._columns = chunk, columns
        used = (
            columns.p,
            columns.se,
            columns.id,
            columns.chromosome,
            columns.position,
            columns.end,
            columns.test,
        )
        self._cells = chunk.cells(
            (*used, columns.keys, *more),
            whole=columns.position,
            decimal=columns.p if columns.keys is None else None,
        )

    def __getitem__(self, index: int) -> pl.Series:
        return self._cells[index]

    def numbers(self, index: int, remedy: str, key: str | None = None) -> Floats:
        """NaN where missing. In a GWAS-VCF, `key` names a field of the column."""
        cells = self[index] if key is None else self.field(index, key)
        return decimals(
            cells, self.chunk.where, f"column {self._columns.header.quote(index)}", remedy
        )

    def field(self, index: int, key: str) -> pl.Series:
        """One field of a VCF sample column. Each row has its own order of keys."""
        assert self._columns.keys is not None
        keys = self[self._columns.keys].cast(pl.String)
        places = {
            text: text.split(":").index(key)
            for text in keys.drop_nulls().unique()
            if key in text.split(":")
        }
        if not places:
            return pl.repeat(None, len(keys), dtype=pl.String, eager=True)
        place = keys.replace_strict(places, default=None, return_dtype=pl.Int64)
        cells = self[index].cast(pl.String).str.split(":").list.get(place, null_on_oob=True)
        if len(several := cells.str.contains(",", literal=True).arg_true()):
            raise DataError(
                f"{self.chunk.where(several[0])}: {key} is {quoted(cells[several[0]])}, several values for one row. "
                "Give each allele its own row, with bcftools norm -m -any."
            )
        return cells

    def p_values(self, other_test: Bools) -> PValues:
        columns = self._columns
        cells = self[columns.p]
        if columns.format.packed and columns.keys is not None:
            cells = self.field(columns.p, columns.format.packed[1])
        elif columns.se is not None:
            cells = pl.Series(self._ratio(columns.se, other_test))
        elif columns.scale == "p" and cells.dtype.is_float() and (cells < TINY).any():
            cells = self.chunk.columns([columns.p])[0]  # only the text tells how tiny
        cells = cells.set(pl.Series(other_test), None) if other_test.any() else cells
        return read_p_values(
            cells, columns.scale, columns.header.quote(columns.p), self.chunk.where
        )

    def listing(self, need_sites: bool) -> Listing:
        columns = self._columns
        variants = listing_of(
            self.chunk.height,
            None if columns.id is None else self[columns.id],
            None if columns.chromosome is None else self[columns.chromosome],
            None if columns.position is None else self._positions(columns.position, need_sites),
        )
        if columns.end is None:
            return variants
        starts, ends = variants.positions, self._positions(columns.end, need_sites)
        if len(bad := np.flatnonzero((ends >= 0) & (ends < starts))):
            raise DataError(
                f"{self.chunk.where(bad[0])}: the end lies before the start. Check --start-col and --end-col."
            )
        starts = np.where(
            (starts < 0) | (ends < 0), -1, np.maximum(starts, 1)
        )  # a window may be cut off at 0
        return replace(variants, positions=starts, ends=np.maximum(ends, starts))

    def _ratio(self, se: int, other_test: Bools) -> Floats:
        remedy = "Check --beta-col and --se-col."
        errors = np.where(other_test, np.nan, self.numbers(se, remedy))
        if len(bad := np.flatnonzero(errors < 0)):
            raise DataError(f"{self.chunk.where(bad[0])}: the standard error is negative. {remedy}")
        with np.errstate(all="ignore"):
            return self.numbers(self._columns.p, remedy) / np.where(errors > 0, errors, np.nan)

    def _positions(self, index: int, need_sites: bool) -> Ints:
        try:
            return positions(
                self[index], self.chunk.where, "Mend it, or choose another with --pos-col."
            )
        except DataError:
            if need_sites:
                raise
            return self[index].cast(pl.Int32, strict=False).fill_null(0).to_numpy()


@dataclass(frozen=True)
class Extra:
    """Something more to read for every row: the columns that it needs, and how."""

    columns: tuple[int | None, ...]
    read: Callable[[Cells], Any]
