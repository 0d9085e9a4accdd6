"""From SUMSTATS to one table: a file, several, or a data frame."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.dialect import MISSING, is_number, trimmed
from depgraph_fdr.files.paths import expand_each_once
from depgraph_fdr.files.tables import Chunk, Concatenation, Table, open_table
from depgraph_fdr.genome.alleles import alleles_in
from depgraph_fdr.genome.variants import Variants, concatenated
from depgraph_fdr.options import ColumnOptions, PathLike
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.candidates import SAMPLE_ROWS, Sample, evenly_spread, is_header
from depgraph_fdr.sumstats.cells import Cells, Extra, Sumstats
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.pvalues import Extent, PValues

if TYPE_CHECKING:
    import pandas as pd

Given: TypeAlias = "PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"


class SumstatsInput:
    """The summary statistics, found but not yet opened. A data frame has no `paths`."""

    def __init__(self, given: Given, run: Run) -> None:
        self._frame = None
        self.paths: list[str] = []
        if _is_frame(given):
            self._frame = given
            return
        self.paths = expand_each_once(_patterns_in(given), run=run)
        if not self.paths:
            raise UsageError("no summary statistics were given. Name at least one file.")

    def open(self, options: ColumnOptions, run: Run) -> Table:
        if self._frame is not None:
            return _open_frame(self._frame, options, run)
        open_file = _open_without_header if options.columns else _open_with_header
        open_one = partial(open_file, options=options, run=run)
        if len(self.paths) == 1:
            return open_one(self.paths[0])
        return Concatenation(self.paths, open_one, run)


def _is_frame(given: Given) -> bool:
    """pandas need not be installed, so its frames are known by an attribute."""
    return isinstance(given, pl.LazyFrame) or hasattr(given, "dtypes")


def _patterns_in(given: Any) -> list[str]:
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return [os.fspath(pattern) for pattern in given]


def _open_frame(frame: Any, options: ColumnOptions, run: Run) -> Table:
    from depgraph_fdr.files.parquet import frame_table  # pyarrow is slow to import

    if options.columns:
        raise UsageError("a data frame has names for its columns. Leave out --columns.")
    return frame_table(frame, run)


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
    """The table under the names of --columns."""
    names = options.columns

    def is_never_header(cells: list[str]) -> bool:
        return False

    def is_row(cells: list[str]) -> bool:
        has_value = any(is_number(cell) or cell.lower() in MISSING for cell in cells)
        return has_value and len(cells) == len(names)

    table = open_table(path, run, is_never_header, is_row)
    if len(table.header) != len(names):
        raise DataError(
            f"{table.name} has {counted(len(table.header), 'column')}, but --columns names "
            f"{len(names)}. Give a name or a dot for each."
        )
    header = []
    for number, name in enumerate(names, 1):
        header.append(f"column_{number}" if name == "." else name)
    table.header = header
    return table


# Read the columns that the analysis needs. The rest stay in the file until it is written.


_SAMPLED_IN_EACH_CHUNK = 250  # some 20,000 rows of a genome-wide study
_TESTS_NAMED = 10


@dataclass(frozen=True)
class _Part:
    """What one chunk gives. The fields are those of `Sumstats`."""

    listing: Variants
    values: PValues
    extent: Extent
    other_test: Bools
    extras: dict[str, pl.Series]
    sample: Sample


def read_sumstats(
    table: Table,
    paths: list[str],
    columns: Columns,
    extras: Mapping[str, Extra],
    *,
    need_sites: bool,
) -> Sumstats:
    """Scan the table. A position that can't be read is an error if the run will `need_sites`."""
    if need_sites:
        _check_base_pairs(columns)
    read_chunk = partial(_read_chunk, columns=columns, extras=extras, need_sites=need_sites)
    parts = list(table.scan(read_chunk, keep=True))

    sample = _sample_of(table, parts)
    other_test = np.concatenate([part.other_test for part in parts])
    if len(other_test) and other_test.all():
        raise _no_row_of_the_test(columns, sample)

    # Most of this time goes into touching new memory, which two threads can do at once.
    joined_values = table.run.start(partial(PValues.concatenate, [part.values for part in parts]))
    listing = concatenated([part.listing for part in parts])
    if columns.alleles is not None:
        listing = replace(listing, fetch_alleles=alleles_in(table, *columns.alleles))
    return Sumstats(
        table=table,
        paths=paths,
        columns=columns,
        listing=listing,
        values=joined_values(),
        extent=Extent.around([part.extent for part in parts]),
        other_test=other_test,
        extras={name: pl.concat([part.extras[name] for part in parts]) for name in extras},
        sample=sample,
    )


def _read_chunk(
    chunk: Chunk, columns: Columns, extras: Mapping[str, Extra], need_sites: bool
) -> _Part:
    more_indices = [index for extra in extras.values() for index in extra.columns]
    cells = Cells(chunk, columns, more_indices)
    other_test = cells.of_other_tests()
    read_extras = {name: pl.Series(extra.read(cells)) for name, extra in extras.items()}
    listing = cells.listing(need_sites)
    values, extent = cells.p_values(skipped=other_test)
    sample = Sample.of_chunk(chunk, _SAMPLED_IN_EACH_CHUNK)
    return _Part(listing, values, extent, other_test, read_extras, sample)


def _sample_of(table: Table, parts: list[_Part]) -> Sample:
    heights = [len(part.other_test) for part in parts]
    starts = np.cumsum([0, *heights[:-1]]).tolist()
    sample = Sample.concatenate([part.sample for part in parts], starts)
    wanted_rows = evenly_spread(sum(heights), SAMPLE_ROWS)
    if len(sample) >= len(wanted_rows):
        return sample
    return Sample.of_rows(table, wanted_rows)  # a table of a few chunks is soon read again


def _check_base_pairs(columns: Columns) -> None:
    header = columns.header
    for index in (columns.position, columns.end):
        if index is not None and not header.may_be_base_pairs(index):
            raise DataError(
                f"{header.file}: {header.quote(index)} is not in base pairs, by its name. "
                "Convert it."
            )


def _no_row_of_the_test(columns: Columns, sample: Sample) -> DataError:
    assert columns.test is not None
    names = sample.text(columns.test).drop_nulls().unique().sort()
    found = ", ".join(quoted(name) for name in names.head(_TESTS_NAMED))
    return DataError(
        f"{columns.header.file} has no rows with TEST = {columns.chosen_test.name}. "
        f"Give --test one of: {found}."
    )
