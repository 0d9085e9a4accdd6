"""What leads, signals and clumps share: each locus is one row, with the rows that belong to it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.findings.study import Study
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.variants.genes import Genes


class Members(NamedTuple):
    """The rows that belong to some locus, and the number of each one's locus, from 0."""

    rows: Ints
    loci: Ints

    def sorted(self) -> "Members":
        order = np.argsort(self.rows)
        return Members(self.rows[order], self.loci[order])

    def locus_of(self, row: int) -> int | None:
        loci = self.loci[self.rows == row]
        return int(loci[0]) if len(loci) else None


@dataclass(frozen=True)
class Loci(ABC):
    """Loci with a guarantee. What is slow to find is found on first use.

    Attributes:
        rows: The row that stands for each locus, strongest first.
        m: The number of tests that they were chosen among.
    """

    study: Study
    rows: Ints
    m: int
    genes: Genes | None

    @cached_property
    def members(self) -> Members:
        """Sorted by row. They lie among BH's rejections."""
        return self._find_members().sorted()

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row for each locus, in the columns that come before the input's own."""
        table = locus_table(self.study, self.rows, self.members)
        q = pl.Series("q", self._q_values(), nan_to_null=True)
        table.insert_column(table.get_column_index("n_variants"), q)
        table = table.with_columns(top_variant=self.study.names(self._top_variants()))
        if self.genes is None:
            return table
        return table.hstack(self.genes.nearest(self.study.variants.take(self.rows)))

    @cached_property
    def later_columns(self) -> pl.DataFrame:
        """The columns that come after the input's own, if there are any."""
        if self.genes is None:
            return pl.DataFrame()
        return self.genes.coding_column(self.study.variants.take(self.rows))

    @abstractmethod
    def companions(self, locus: int) -> Ints:
        """The rows that a regional plot shows as part of this locus, with its own."""

    @abstractmethod
    def _find_members(self) -> Members: ...

    @abstractmethod
    def _q_values(self) -> Floats:
        """For each locus, the least alpha at which it is rejected, or NaN if that is not known."""

    def _top_variants(self) -> Ints:
        """For each locus, its strongest row."""
        return self.rows


def locus_table(study: Study, leads: Ints, members: Members) -> pl.DataFrame:
    """A row for each of the rows `leads`, with the span and the number of its members."""
    variants = study.variants.take(members.rows)
    lead_chromosomes = study.variants.chromosomes[leads]
    # A member on another chromosome, or with no position, counts but adds nothing to the span.
    in_span = pl.Series(variants.placed & (variants.chromosomes == lead_chromosomes[members.loci]))
    by_member = pl.DataFrame(
        {
            "locus": members.loci,
            "start": pl.Series(variants.positions).set(~in_span, None),
            "end": pl.Series(variants.last_positions).set(~in_span, None),
        }
    )
    spans = by_member.group_by("locus").agg(pl.min("start"), pl.max("end"), n_variants=pl.len())
    table = study.describe(leads).hstack(spans.sort("locus"))
    table = table.with_columns(pl.col("locus") + 1, lead=study.names(leads))
    return table.select(
        "locus", "lead", "chr", "pos", "start", "end", "p", "neglog10_p", "n_variants"
    )
