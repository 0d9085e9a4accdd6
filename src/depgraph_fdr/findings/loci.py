"""The loci that have a guarantee: the rejected leads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.leads import adjusted_leads, taken_by
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Ints, flags
from depgraph_fdr.sources.reference import Pairs
from depgraph_fdr.variants.genes import Genes

REGIONAL_PLOTS = 20  # the strongest loci


@dataclass(frozen=True)
class Loci:
    """The rejected leads, each with the BH rejections that it took."""

    study: Study
    problem: Problem
    genes: Genes | None = None
    r2: Pairs | None = None  # around the strongest leads, for the report

    @cached_property
    def rows(self) -> Ints:
        """Strongest first."""
        return self._among.vertices[self._among.leads]

    @property
    def m(self) -> int:
        return self._among.m

    @property
    def threshold(self) -> float:
        return self.problem.alpha * len(self.rows) / max(self.m, 1)

    @cached_property
    def members(self) -> tuple[Ints, Ints]:
        """The rows in a locus, sorted, and its number from 0."""
        among = self._among
        locus = taken_by(among.leads, among.graph, among.spacing)
        inside = locus < len(self.rows)
        if among is not self.problem:
            by_tags = flags(len(inside), bh(among.p[among.vertices], among.m, among.alpha))
            inside &= by_tags | np.isin(among.vertices, self.problem.vertices)
        order = np.argsort(among.vertices[inside])
        return among.vertices[inside][order], locus[inside][order]

    def neighbours(self, locus: int) -> Ints:
        """The rows that the graph joins to a lead, and the lead."""
        return self._among.vertices[self._among.graph.neighbourhood(self._among.leads[locus])]

    @cached_property
    def table(self) -> pl.DataFrame:
        study = self.study
        table = locus_table(study, self.rows, *self.members)
        table.insert_column(
            table.width - 1, pl.Series("q", adjusted_leads(self._among.p[self.rows], self.m))
        )
        table = table.with_columns(top_variant=study.names(self._top_variants()))
        return (
            table.hstack(self.genes.nearest(study.variants.take(self.rows)))
            if self.genes
            else table
        )

    @property
    def _among(self) -> Problem:
        return self.problem.for_leads

    def _top_variants(self) -> Ints:
        among = self._among
        if among is self.problem:
            return self.rows
        ranked = self.study.ranking(among.vertices, self.study.p[among.vertices])
        leads, vertices = among.graph.neighbourhoods(among.leads)
        best = np.full(len(self.rows), len(ranked))
        np.minimum.at(best, leads, np.argsort(ranked)[vertices])
        return among.vertices[ranked[best]]


def locus_table(study: Study, leads: Ints, rows: Ints, locus: Ints) -> pl.DataFrame:
    """A row for each lead, with the span and the number of the rows in its locus."""
    chromosomes, positions = study.variants.chromosomes, study.variants.positions
    members = pl.DataFrame(
        {"locus": locus, "pos": positions[rows], "last": study.variants.last_positions[rows]}
    )
    nearby = (
        (chromosomes[rows] == chromosomes[leads][locus])
        & (chromosomes[rows] > 0)
        & (positions[rows] > 0)
    )
    members = members.with_columns(
        pl.when(pl.Series(nearby)).then(pl.col("pos", "last")).name.keep()
    )
    spans = (
        members.group_by("locus")
        .agg(start=pl.min("pos"), end=pl.max("last"), n_variants=pl.len())
        .sort("locus")
    )
    table = (
        study.describe(leads)
        .hstack(spans)
        .with_columns(pl.col("locus") + 1, lead=study.names(leads))
    )
    return table.select(
        "locus", "lead", "chr", "pos", "start", "end", "p", "neglog10_p", "n_variants"
    )
