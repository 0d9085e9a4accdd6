"""From SUMSTATS to one table: a file, several, or a data frame."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.chunks import Table
from depgraph_fdr.files.concatenation import Concatenation
from depgraph_fdr.files.layout import is_number, trimmed
from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.files.patterns import expand_each_once
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.options.keywords import PathLike
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.p_columns import is_header

if TYPE_CHECKING:
    import pandas as pd

Given: TypeAlias = "PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"


class SumstatsInput:
    """The summary statistics, found but not yet opened. A data frame has no `paths`."""

    def __init__(self, given: Given, messages: Messages) -> None:
        self._frame = None
        self.paths: list[str] = []
        if _is_frame(given):
            self._frame = given
            return
        self.paths = expand_each_once(_patterns_in(given), messages=messages)
        if not self.paths:
            raise UsageError("no summary statistics were given. Name at least one file.")

    def open(self, options: ColumnOptions, workers: Workers, messages: Messages) -> Table:
        if self._frame is not None:
            return _open_frame(self._frame, options, workers)
        open_file = _open_without_header if options.columns else _open_with_header
        open_one = partial(open_file, options=options, workers=workers, messages=messages)
        if len(self.paths) == 1:
            return open_one(self.paths[0])
        return Concatenation(self.paths, open_one, workers, messages)


def _is_frame(given: Given) -> bool:
    """pandas need not be installed, so its frames are known by an attribute."""
    return isinstance(given, pl.LazyFrame) or hasattr(given, "dtypes")


def _patterns_in(given: Any) -> list[str]:
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return [os.fspath(pattern) for pattern in given]


def _open_frame(frame: Any, options: ColumnOptions, workers: Workers) -> Table:
    from depgraph_fdr.files.parquet import frame_table  # pyarrow is slow to import

    if options.columns:
        raise UsageError("a data frame has names for its columns. Leave out --columns.")
    return frame_table(frame, workers)


def _open_with_header(
    path: str, options: ColumnOptions, workers: Workers, messages: Messages
) -> Table:
    table = open_table(path, workers, messages, partial(is_header, options=options))
    has_number = any(map(is_number, table.header))
    if has_number and not is_header(trimmed(table.header), options):
        first_line = quoted(" ".join(table.header))
        raise DataError(
            f"{table.name} seems to have no header: its first line is {first_line}. Name its "
            f"{counted(len(table.header), 'column')} with --columns, as in --columns SNP,.,.,P."
        )
    return table


def _open_without_header(
    path: str, options: ColumnOptions, workers: Workers, messages: Messages
) -> Table:
    """The table under the names of --columns."""
    names = options.columns

    def is_never_header(cells: list[str]) -> bool:
        return False

    def is_row(cells: list[str]) -> bool:
        has_value = any(is_number(cell) or cell.lower() in MISSING for cell in cells)
        return has_value and len(cells) == len(names)

    table = open_table(path, workers, messages, is_never_header, is_row)
    if len(table.header) != len(names):
        raise DataError(
            f"{table.name} has {counted(len(table.header), 'column')}, but --columns names "
            f"{len(names)}. Give a name or a dot for each."
        )
    header = []
    for number, name in enumerate(names, 1):
        header.append(f"column_{number}" if name == "." else name)
    return table.with_header(header)
