"""A file may have several rows for each variant, one for each test. Only one test is analysed."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.sumstats.header import Header
from depgraph_fdr.sumstats.sample import Sample

_ADDITIVE = "ADD"


@dataclass(frozen=True)
class ChosenTest:
    """The test that is analysed.

    Attributes:
        name: As the user gave it.
        column: The one that names each row's test, if there is one.
        details: A pattern for the parts of a test's name that don't matter.
    """

    name: str
    column: int | None
    details: str | None

    def is_another(self, cells: pl.Series) -> Bools:
        """Which cells of the column name another test. A missing name is none."""
        names = cells.cast(pl.String)
        distinct = names.drop_nulls().unique()
        spellings = distinct.str.to_uppercase()
        wanted = self.name.upper()
        if self.details is not None:
            spellings = spellings.str.replace_all(self.details, "")
            wanted = re.sub(self.details, "", wanted)
        others = distinct.filter((spellings != wanted) & ~is_missing(distinct))
        if others.is_empty():
            return np.zeros(len(names), bool)
        return names.is_in(others.implode()).fill_null(False).to_numpy()

    def holds_in(self, sample: Sample) -> Bools:
        """Which rows of a sample are of this test."""
        if self.column is None:
            return np.ones(len(sample), bool)
        return ~self.is_another(sample.text(self.column))


def choose_test(header: Header, name: str | None) -> ChosenTest:
    """`name` is that of --test."""
    column = header.pick([header.format.test])
    if name and column is None:
        raise DataError(f"{header.file} has no TEST column. Leave out --test.")
    return ChosenTest(name or _ADDITIVE, column, header.format.test_details)
