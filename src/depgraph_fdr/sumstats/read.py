"""Open summary statistics, in one file, several or a data frame, and read them in one pass.

Only the columns that the analysis needs are held. The rest stay in the table, from which any rows
can be read again.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.dialect import MISSING, decimals, is_number, positions, trimmed
from depgraph_fdr.files.paths import expand_each_once
from depgraph_fdr.files.tables import Chunk, Concatenation, Table, open_table
from depgraph_fdr.genome.alleles import alleles_in
from depgraph_fdr.genome.chromosomes import MT, Genome
from depgraph_fdr.genome.variants import Variants, concatenated, variant_table
from depgraph_fdr.options import ColumnOptions, PathLike
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.columns import Columns, is_header
from depgraph_fdr.sumstats.formats import P_KEY
from depgraph_fdr.sumstats.intervals import Bounds, ranges_in
from depgraph_fdr.sumstats.pvalues import (
    TINY,
    Extent,
    PValues,
    in_scientific_notation,
    packed_field,
    read_p_values,
)
from depgraph_fdr.sumstats.sample import SAMPLE_ROWS, Sample, evenly_spread

if TYPE_CHECKING:
    import pandas as pd

Given: TypeAlias = "PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"

_SAMPLED_IN_EACH_CHUNK = 250  # some 10,000 rows of a genome-wide study
_TESTS_NAMED = 10
_NO_POSITION = -1


@dataclass(frozen=True)
class Sumstats:
    """The rows of a study.

    Attributes:
        table: It has been scanned, and can be read again.
        paths: Its files; none for a data frame.
        variants: Each row's ID and site, as the file gives them.
        extent: That of the numbers from which the p-values were had.
        other_test: Which rows are of another test than the chosen one.
        extra_columns: What else was read of each row, by the names that it was asked for under.
        sample: Rows from all over the table, with all their cells.
    """

    table: Table
    paths: list[str]
    columns: Columns
    variants: Variants
    values: PValues
    extent: Extent
    other_test: Bools
    extra_columns: dict[str, pl.Series]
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
        p = columns.p_column
        indices = {"id": columns.id, "chr": columns.chromosome, "pos": columns.position}
        indices["p"] = p.index
        seldom_used = {"se": p.se, "end": columns.end, "exponent": p.exponent}
        indices |= {role: index for role, index in seldom_used.items() if index is not None}

        names: dict[str, str | None] = {}
        for role, index in indices.items():
            names[role] = None if index is None else self.table.header[index].strip()
        if p.keys is not None:
            names["p"] = f"{P_KEY} of {names['p']}"
        return names

    def variants_under(self, genome: Genome) -> Variants:
        """The variants under the run's genome, with one code for each chromosome."""
        codes = genome.with_one_x(self.variants.chromosomes)
        mitochondrion = self.columns.format.mitochondrion
        if mitochondrion and genome.is_human:
            codes = np.where(codes == mitochondrion, MT, codes)
        return replace(self.variants, chromosomes=codes).with_genome(genome)


@dataclass(frozen=True)
class ExtraColumn:
    """A value that an option needs for every row: the `columns` it is made from, and how."""

    columns: tuple[int | None, ...]
    read: Callable[["Cells"], Any]


class SumstatsInput:
    """The summary statistics, found but not yet opened. A data frame has no `paths`."""

    def __init__(self, given: "Given | Table", run: Run) -> None:
        self._given: Any = given
        self.paths: list[str] = []
        # pandas need not be installed, so its frames are known by an attribute.
        if isinstance(given, Table | pl.LazyFrame) or hasattr(given, "dtypes"):
            return
        patterns = [given] if isinstance(given, str | os.PathLike) else given
        self.paths = expand_each_once([os.fspath(pattern) for pattern in patterns], run=run)
        if not self.paths:
            raise UsageError("no summary statistics were given. Name at least one file.")

    def open(self, options: ColumnOptions, run: Run) -> Table:
        """Open the files or the frame as one table."""
        if isinstance(self._given, Table):  # some rows of a long table
            return self._given
        if not self.paths:
            from depgraph_fdr.files.parquet import frame_table  # pyarrow is slow to import

            if options.columns:
                raise UsageError("a data frame has names for its columns. Leave out --columns.")
            return frame_table(self._given, run)

        open_file = _open_without_header if options.columns else _open_with_header
        open_one = partial(open_file, options=options, run=run)
        if len(self.paths) == 1:
            return open_one(self.paths[0])
        return Concatenation(self.paths, open_one, run)


def _open_with_header(path: str, options: ColumnOptions, run: Run) -> Table:
    table = open_table(path, run, partial(is_header, options=options))
    has_number = any(map(is_number, table.header))
    if has_number and not is_header(trimmed(table.header), options):
        first_line = quoted(" ".join(table.header))
        raise DataError(
            f"{table.name} seems to have no header: its first line is {first_line}. Name its "
            f"{counted(len(table.header), 'column')} with --columns, as in --columns SNP,.,.,P."
        )
    return table


def _open_without_header(path: str, options: ColumnOptions, run: Run) -> Table:
    """Open a table under the names that --columns gives."""
    names = options.columns

    def is_row(cells: list[str]) -> bool:
        has_value = any(is_number(cell) or cell.lower() in MISSING for cell in cells)
        return has_value and len(cells) == len(names)

    table = open_table(path, run, is_header=lambda _: False, is_row=is_row)
    if len(table.header) != len(names):
        raise DataError(
            f"{table.name} has {counted(len(table.header), 'column')}, but --columns names "
            f"{len(names)}. Give a name or a dot for each."
        )
    table.header = [f"column_{at}" if name == "." else name for at, name in enumerate(names, 1)]
    return table


class _ChunkRows(NamedTuple):
    """The fields of `Sumstats` for one chunk."""

    variants: Variants
    values: PValues
    extent: Extent
    other_test: Bools
    extra_columns: dict[str, pl.Series]
    sample: Sample


def read_sumstats(
    table: Table,
    paths: list[str],
    columns: Columns,
    extra_columns: Mapping[str, ExtraColumn],
    *,
    need_sites: bool,
) -> Sumstats:
    """Scan the table. A position that can't be read is an error if the run will `need_sites`."""
    if need_sites:
        _check_base_pairs(columns)
    read = partial(_read_chunk, columns=columns, extra_columns=extra_columns, need_sites=need_sites)
    parts = list(table.scan(read, keep=True))

    sample = _sample_of(table, parts)
    other_test = np.concatenate([part.other_test for part in parts])
    if len(other_test) and other_test.all():
        raise _no_row_of_the_test(columns, sample)

    # Most of this time goes into touching new memory, which two threads can do at once.
    joined_values = table.run.start(partial(PValues.concatenate, [part.values for part in parts]))
    variants = concatenated([part.variants for part in parts])
    if columns.alleles is not None:
        variants = replace(variants, fetch_alleles=alleles_in(table, *columns.alleles))
    extra_values = {
        name: pl.concat([part.extra_columns[name] for part in parts]) for name in extra_columns
    }
    return Sumstats(
        table=table,
        paths=paths,
        columns=columns,
        variants=variants,
        values=joined_values(),
        extent=Extent.around([part.extent for part in parts]),
        other_test=other_test,
        extra_columns=extra_values,
        sample=sample,
    )


def _check_base_pairs(columns: Columns) -> None:
    header = columns.header
    for index in (columns.position, columns.end):
        if index is not None and not header.may_be_base_pairs(index):
            raise DataError(
                f"{header.file}: {header.quote(index)} is not in base pairs, by its name. "
                "Convert it."
            )


def _read_chunk(
    chunk: Chunk, columns: Columns, extra_columns: Mapping[str, ExtraColumn], need_sites: bool
) -> _ChunkRows:
    extra_indices = [index for extra in extra_columns.values() for index in extra.columns]
    cells = Cells(chunk, columns, extra_indices)
    other_test = cells.of_other_tests()
    extra_values = {name: pl.Series(extra.read(cells)) for name, extra in extra_columns.items()}
    variants = cells.variants(need_sites)
    values, extent = cells.p_values(skipped=other_test)
    sample = Sample.of_chunk(chunk, _SAMPLED_IN_EACH_CHUNK)
    return _ChunkRows(variants, values, extent, other_test, extra_values, sample)


def _sample_of(table: Table, parts: list[_ChunkRows]) -> Sample:
    heights = [len(part.variants) for part in parts]
    starts = np.cumsum([0, *heights[:-1]]).tolist()
    sample = Sample.concatenate([part.sample for part in parts], starts)
    wanted_rows = evenly_spread(sum(heights), SAMPLE_ROWS)
    if len(sample) >= len(wanted_rows):
        return sample
    return Sample.of_rows(table, wanted_rows)  # a table of a few chunks is soon read again


def _no_row_of_the_test(columns: Columns, sample: Sample) -> DataError:
    assert columns.test.column is not None
    names = sample.text(columns.test.column).drop_nulls().unique().sort()
    found = ", ".join(quoted(name) for name in names.head(_TESTS_NAMED))
    return DataError(
        f"{columns.header.file} has no rows with TEST = {columns.test.name}. "
        f"Give --test one of: {found}."
    )


class Cells:
    """One chunk's cells by their role: those of the chosen `columns` and some `more`."""

    def __init__(self, chunk: Chunk, columns: Columns, more: Iterable[int | None]) -> None:
        self.chunk = chunk
        self._columns = columns
        p = columns.p_column
        indices = [p.index, p.se, p.exponent, p.keys, columns.test.column]
        indices += [columns.id, columns.chromosome, columns.position, columns.end, *more]
        p_is_one_number = p.keys is None and p.exponent is None
        decimal = p.index if p_is_one_number else None
        self._cells = chunk.cells(indices, whole=columns.position, decimal=decimal)

    def __getitem__(self, index: int) -> pl.Series:
        return self._cells[index]

    def numbers(self, index: int, remedy: str, key: str | None = None) -> Floats:
        """Read a column's numbers; NaN where they are missing.

        Args:
            index: The column.
            remedy: What to do about a cell that is no number.
            key: In a GWAS-VCF, the field of the column.
        """
        cells = self[index] if key is None else self._vcf_field(index, key)
        what = f"column {self._columns.header.quote(index)}"
        return decimals(cells, self.chunk.where, what, remedy)

    def of_other_tests(self) -> Bools:
        """Which rows are of another test than the chosen one."""
        test = self._columns.test
        if test.column is None:
            return np.zeros(self.chunk.height, bool)
        return test.is_another(self[test.column])

    def p_values(self, skipped: Bools) -> tuple[PValues, Extent]:
        """Read the p-values. The cells of the `skipped` rows may hold anything."""
        p = self._columns.p_column
        cells = self[p.index]
        if p.keys is not None:
            cells = self._vcf_field(p.index, P_KEY)
        elif p.se is not None:
            cells = pl.Series(self._z_scores(p.index, p.se, skipped))
        elif p.exponent is not None:
            cells = in_scientific_notation(cells, self[p.exponent])
        elif p.scale == "p" and cells.dtype.is_float() and (cells < TINY).any():
            cells = self.chunk.columns([p.index])[0]  # only the text tells how tiny
        if skipped.any():
            cells = cells.set(pl.Series(skipped), None)
        name = self._columns.header.quote(p.index)
        return read_p_values(cells, p.scale, name, self.chunk.where)

    def variants(self, need_sites: bool) -> Variants:
        """Read the IDs and sites. A position that can't be read is an error if `need_sites`."""
        columns = self._columns
        ids = None if columns.id is None else self[columns.id]
        chromosomes = None if columns.chromosome is None else self[columns.chromosome]
        if columns.bounds is not None:
            return self._intervals(ids, chromosomes, columns.bounds, need_sites)
        if columns.position is None:
            return variant_table(self.chunk.height, ids, chromosomes)

        base_pairs = self._positions(self[columns.position], need_sites)
        if columns.kind.starts_count_from_zero:
            base_pairs = np.where(base_pairs < 0, base_pairs, base_pairs + 1)
        return variant_table(self.chunk.height, ids, chromosomes, base_pairs)

    def _vcf_field(self, index: int, key: str) -> pl.Series:
        keys = self._columns.p_column.keys
        assert keys is not None
        cells = packed_field(self[keys], self[index], key)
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
        variants = variant_table(self.chunk.height, ids, chromosomes, starts)
        return replace(variants, ends=np.maximum(upper, starts))

    def _positions(self, cells: pl.Series, need_sites: bool) -> Ints:
        flags = "--pos-col" if self._columns.bounds is None else "--start-col and --end-col"
        try:
            return positions(cells, self.chunk.where, f"Fix it, or choose another with {flags}.")
        except DataError:
            if need_sites:
                raise
            return cells.cast(pl.Int32, strict=False).fill_null(_NO_POSITION).to_numpy()
