"""From SUMSTATS to one table: a file, several, or a data frame."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.chunks import Table
from depgraph_fdr.files.concatenation import Concatenation
from depgraph_fdr.files.layout import is_number
from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.files.patterns import expand_each_once
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.options.keywords import PathLike
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.columns import is_header

if TYPE_CHECKING:
    import pandas as pd

Given: TypeAlias = "PathLike | Sequence[PathLike] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"


class SumstatsInput:
    def __init__(self, given: Given, messages: Messages) -> None:
        self._frame = given if isinstance(given, pl.LazyFrame) or hasattr(given, "dtypes") else None
        patterns: Any = (
            []
            if self._frame is not None
            else [given]
            if isinstance(given, str | os.PathLike)
            else given
        )
        self.paths = expand_each_once(list(map(os.fspath, patterns)), messages=messages)
        if self._frame is None and not self.paths:
            raise UsageError("no summary statistics were given. Name at least one file.")

    def open(self, options: ColumnOptions, workers: Workers, messages: Messages) -> Table:
        if self._frame is not None:
            from depgraph_fdr.files.parquet import frame_table  # pyarrow is slow to import

            if options.columns:
                raise UsageError("a data frame has names for its columns. Leave out --columns.")
            return frame_table(
                self._frame,
                workers,
            )
        open_one = partial(
            _open_headerless if options.columns else _open,
            options=options,
            workers=workers,
            messages=messages,
        )
        return (
            open_one(self.paths[0])
            if len(self.paths) == 1
            else Concatenation(self.paths, open_one, workers, messages)
        )


def _open(path: str, options: ColumnOptions, workers: Workers, messages: Messages) -> Table:
    table = open_table(path, workers, messages, lambda cells: is_header(cells, options))
    if any(map(is_number, table.header)) and not is_header(
        [cell.strip() for cell in table.header], options
    ):
        raise DataError(
            f"{table.name} seems to have no header: its first line is {quoted(' '.join(table.header))}. "
            f"Name its {counted(len(table.header), 'column')} with --columns, as in --columns SNP,.,.,P."
        )
    return table


def _open_headerless(
    path: str, options: ColumnOptions, workers: Workers, messages: Messages
) -> Table:
    names = options.columns

    def is_row(cells: list[str]) -> bool:
        return len(cells) == len(names) and any(
            is_number(cell) or cell.lower() in MISSING for cell in cells
        )

    table = open_table(path, workers, messages, lambda _: False, is_row)
    if len(table.header) != len(names):
        raise DataError(
            f"{table.name} has {counted(len(table.header), 'column')}, but --columns names {len(names)}. "
            "Give a name or a dot for each."
        )
    table.header = [
        f"column_{number}" if name == "." else name for number, name in enumerate(names, 1)
    ]
    return table
