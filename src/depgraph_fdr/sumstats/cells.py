"""Read the columns that the analysis needs. The rest stay in the file until it is written."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import decimals, positions
from depgraph_fdr.files.tables import Chunk, Table
from depgraph_fdr.genome.chromosomes import MT, Genome
from depgraph_fdr.genome.variants import Variants, variant_table
from depgraph_fdr.sumstats.candidates import Sample
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.intervals import Bounds, ranges_in
from depgraph_fdr.sumstats.pvalues import (
    P_KEY,
    TINY,
    Extent,
    PValues,
    in_scientific_notation,
    packed_field,
    read_p_values,
)


@dataclass(frozen=True)
class Sumstats:
    """The rows of a study.

    Attributes:
        table: It has been scanned, and can be read again.
        paths: Its files; none for a data frame.
        listing: Each row's ID and site.
        extent: That of the numbers from which the p-values were had.
        other_test: Which rows are of another test than the chosen one.
        extras: What else was read of each row, by the names that it was asked for under.
        sample: Rows from all over the table, with all their cells.
    """

    table: Table
    paths: list[str]
    columns: Columns
    listing: Variants
    values: PValues
    extent: Extent
    other_test: Bools
    extras: dict[str, pl.Series]
    sample: Sample

    @property
    def unit(self) -> str:
        """What a row is: a variant, a gene or a region."""
        return self.columns.kind.unit

    @property
    def has_p(self) -> Bools:
        """Which rows have a p-value of the chosen test."""
        return ~np.isnan(self.values.p)

    def chosen_columns(self) -> dict[str, str | None]:
        """The names of the columns that were read, by their role."""
        columns = self.columns
        indices = {
            "id": columns.id,
            "chr": columns.chromosome,
            "pos": columns.position,
            "p": columns.p,
        }
        seldom_used = {"se": columns.se, "end": columns.end, "exponent": columns.p_column.exponent}
        indices |= {role: index for role, index in seldom_used.items() if index is not None}

        names: dict[str, str | None] = {}
        for role, index in indices.items():
            names[role] = None if index is None else self.table.header[index].strip()
        if columns.keys is not None:
            names["p"] = f"{P_KEY} of {names['p']}"
        return names

    def variants_under(self, genome: Genome) -> Variants:
        """The rows, with one code for each chromosome."""
        codes = genome.with_one_x(self.listing.chromosomes)
        mitochondrion = self.columns.format.mitochondrion
        if mitochondrion and genome.is_human:
            codes = np.where(codes == mitochondrion, MT, codes)
        return replace(self.listing, chromosomes=codes).with_genome(genome)

    def why_not_one_degree_of_freedom(self) -> str | None:
        """Why the p-values are not those of two-sided tests on one, if there is a reason."""
        sample = self.sample.thinned()
        from depgraph_fdr.sumstats.checks import why_not_one_degree_of_freedom

        return why_not_one_degree_of_freedom(self.table, self.columns, sample, self.has_p)


# One chunk's cells, by their role.


_NO_POSITION = -1


class Cells:
    """The chosen `columns` of a chunk, and some `more`, all parsed at once."""

    def __init__(self, chunk: Chunk, columns: Columns, more: Iterable[int | None]) -> None:
        self.chunk = chunk
        self._columns = columns
        p = columns.p_column
        indices = [p.index, p.se, p.exponent, p.keys, columns.test]
        indices += [columns.id, columns.chromosome, columns.position, columns.end, *more]
        p_is_one_number = p.keys is None and p.exponent is None
        decimal = p.index if p_is_one_number else None
        self._cells = chunk.cells(indices, whole=columns.position, decimal=decimal)

    def __getitem__(self, index: int) -> pl.Series:
        return self._cells[index]

    def numbers(self, index: int, remedy: str, key: str | None = None) -> Floats:
        """A column's numbers; NaN where they are missing.

        Args:
            index: The column.
            remedy: What to do about a cell that is no number.
            key: In a GWAS-VCF, the field of the column.
        """
        cells = self[index] if key is None else self._field(index, key)
        what = f"column {self._columns.header.quote(index)}"
        return decimals(cells, self.chunk.where, what, remedy)

    def of_other_tests(self) -> Bools:
        """Which rows are of another test than the chosen one."""
        test = self._columns.chosen_test
        if test.column is None:
            return np.zeros(self.chunk.height, bool)
        return test.is_another(self[test.column])

    def p_values(self, skipped: Bools) -> tuple[PValues, Extent]:
        """What `read_p_values` gives. The cells of the `skipped` rows may hold anything."""
        columns = self._columns
        cells = self._p_cells(skipped)
        if skipped.any():
            cells = cells.set(pl.Series(skipped), None)
        name = columns.header.quote(columns.p)
        return read_p_values(cells, columns.scale, name, self.chunk.where)

    def listing(self, need_sites: bool) -> Variants:
        """The rows' IDs and sites. A position that can't be read is an error if `need_sites`."""
        columns = self._columns
        ids = None if columns.id is None else self[columns.id]
        chromosomes = None if columns.chromosome is None else self[columns.chromosome]
        if columns.bounds is not None:
            return self._intervals(ids, chromosomes, columns.bounds, need_sites)
        if columns.position is None:
            return variant_table(self.chunk.height, ids, chromosomes)

        own_positions = self._positions(self[columns.position], need_sites)
        if columns.kind.start_offset:
            shifted = own_positions + columns.kind.start_offset
            own_positions = np.where(own_positions < 0, own_positions, shifted)
        return variant_table(self.chunk.height, ids, chromosomes, own_positions)

    def _p_cells(self, skipped: Bools) -> pl.Series:
        p = self._columns.p_column
        if p.keys is not None:
            return self._field(p.index, P_KEY)
        if p.se is not None:
            return pl.Series(self._z_scores(p.index, p.se, skipped))
        cells = self[p.index]
        if p.exponent is not None:
            return in_scientific_notation(cells, self[p.exponent])
        if p.scale == "p" and cells.dtype.is_float() and (cells < TINY).any():
            return self.chunk.columns([p.index])[0]  # only the text tells how tiny
        return cells

    def _field(self, index: int, key: str) -> pl.Series:
        assert self._columns.keys is not None
        cells = packed_field(self[self._columns.keys], self[index], key)
        with_several = cells.str.contains(",", literal=True).arg_true()
        if len(with_several):
            row = with_several[0]
            raise DataError(
                f"{self.chunk.where(row)}: {key} is {quoted(cells[row])}, several values for one "
                "row. Give each allele its own row, with bcftools norm -m -any."
            )
        return cells

    def _z_scores(self, effect: int, se: int, skipped: Bools) -> Floats:
        remedy = "Check --beta-col and --se-col."
        errors = self.numbers(se, remedy)
        errors[skipped] = np.nan
        is_negative = errors < 0
        if is_negative.any():
            place = self.chunk.where(int(is_negative.argmax()))
            raise DataError(f"{place}: the standard error is negative. {remedy}")
        errors[errors == 0] = np.nan
        with np.errstate(all="ignore"):
            return self.numbers(effect, remedy) / errors

    def _intervals(
        self, ids: pl.Series | None, chromosomes: pl.Series | None, bounds: Bounds, need_sites: bool
    ) -> Variants:
        start_cells = self[bounds.start]
        end_cells = self[bounds.end]
        if bounds.in_one_cell:
            chromosomes, start_cells, end_cells = ranges_in(start_cells)
        starts = self._positions(start_cells, need_sites)
        ends = self._positions(end_cells, need_sites)

        is_reversed = (ends >= 0) & (ends < starts)
        if bounds.were_named and is_reversed.any():
            raise DataError(
                f"{self.chunk.where(int(is_reversed.argmax()))}: the end lies before the start. "
                "Check --start-col and --end-col."
            )
        # Some tables give a gene on the minus strand from its higher end.
        lower = np.minimum(starts, ends)
        upper = np.maximum(starts, ends)
        # A window may be cut off at 0.
        starts = np.where(lower < 0, _NO_POSITION, np.maximum(lower, 1))
        listing = variant_table(self.chunk.height, ids, chromosomes, starts)
        return replace(listing, ends=np.maximum(upper, starts))

    def _positions(self, cells: pl.Series, need_sites: bool) -> Ints:
        flags = "--pos-col" if self._columns.bounds is None else "--start-col and --end-col"
        try:
            return positions(cells, self.chunk.where, f"Mend it, or choose another with {flags}.")
        except DataError:
            if need_sites:
                raise
            return cells.cast(pl.Int32, strict=False).fill_null(_NO_POSITION).to_numpy()


@dataclass(frozen=True)
class Extra:
    """Something more to read for every row: the columns that it needs, and how."""

    columns: tuple[int | None, ...]
    read: Callable[[Cells], Any]
