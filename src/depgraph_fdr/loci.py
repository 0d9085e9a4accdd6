"""Leads and clumps, and what they share with signals: a locus is a row and its members."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, flags, is_one_of, ranks
from depgraph_fdr.dependence.dependence import RowGraph
from depgraph_fdr.fdr.classical import bh
from depgraph_fdr.fdr.methods import LEADS, reject
from depgraph_fdr.fdr.problem import Clumping, Problem, Spacing, adjusted_leads, clump, taken_by
from depgraph_fdr.genome.chromosomes import window
from depgraph_fdr.genome.genes import Genes
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.options import LocusOptions
from depgraph_fdr.study.study import Study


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

    noun: ClassVar[str]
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


@dataclass(frozen=True)
class Leads(Loci):
    """The loci of --leads.

    Attributes:
        clumping: How they were found.
        is_by_bh: For each vertex of the clumping, whether BH on all tests or on tags rejects it.
    """

    noun = "lead"
    alpha: float
    spacing_kb: float
    tag_r2: float | None
    clumping: Clumping
    is_by_bh: Bools

    @property
    def threshold(self) -> float:
        """The leads with p up to this are rejected."""
        return self.alpha * len(self.rows) / max(self.m, 1)

    def companions(self, locus: int) -> Ints:
        """The lead and its neighbours among BH's rejections."""
        neighbourhood = self.clumping.graph.neighbourhood(self._vertices[locus])
        return self.clumping.rows[neighbourhood[self.is_by_bh[neighbourhood]]]

    @property
    def _vertices(self) -> Ints:
        """The rejected leads are the strongest ones."""
        return self.clumping.leads[: len(self.rows)]

    def _find_members(self) -> Members:
        clumping = self.clumping
        loci = taken_by(self._vertices, clumping.graph, clumping.spacing)
        is_member = self.is_by_bh & (loci < len(self.rows))
        return Members(clumping.rows[is_member], loci[is_member])

    def _q_values(self) -> Floats:
        return adjusted_leads(self.clumping.p[self.rows], self.m)

    def _top_variants(self) -> Ints:
        """A lead among tags may have a stronger neighbour that is no tag."""
        if self.tag_r2 is None:
            return self.rows
        rows = self.clumping.rows
        ranked = self.study.strongest_first(rows)
        loci, neighbours = self.clumping.graph.neighbourhoods(self._vertices)
        best_ranks = np.full(len(self.rows), len(ranked))
        np.minimum.at(best_ranks, loci, np.argsort(ranked)[neighbours])
        return rows[ranked[best_ranks]]


def find_leads(
    study: Study, problem: Problem, options: LocusOptions, genes: Genes | None
) -> Leads | None:
    """Clump by p-value, then run BH on the lead variants. A run with no graph has none."""
    if problem.clumping is None:
        return None
    clumping = problem.lead_clumping
    by_bh_on_candidates = bh(clumping.p[clumping.rows], clumping.m, problem.alpha)
    is_by_bh = is_one_of(clumping.rows, problem.vertices)
    is_by_bh |= flags(len(clumping.rows), by_bh_on_candidates)
    return Leads(
        study=study,
        rows=reject(problem, LEADS),
        m=clumping.m,
        genes=genes,
        alpha=problem.alpha,
        spacing_kb=options.lead_spacing_kb,
        tag_r2=options.lead_tag_r2,
        clumping=clumping,
        is_by_bh=is_by_bh,
    )


def clumping_of(candidates: Study, whole: RowGraph, kb: float) -> Clumping:
    """How leads are chosen among the `candidates`, more than `kb` apart, on this graph."""
    vertices = np.flatnonzero(candidates.tested[whole.rows])
    ranked = vertices[candidates.strongest_first(whole.rows[vertices])]
    spacing = _spacing(candidates.variants.take(whole.rows), kb) if kb else None
    return Clumping(candidates.p, candidates.m, whole.rows, whole.graph, ranked, spacing)


def clumps_of(study: Study, whole: RowGraph, rejected: Ints, genes: Genes | None) -> pl.DataFrame:
    """Clump the rejected rows for --loci. The number of clumps has no FDR guarantee.

    The strongest row left leads a clump and takes its neighbours. Ties go by genome order.
    """
    vertices = np.flatnonzero(is_one_of(whole.rows, rejected))
    rows = whole.rows[vertices]
    neglog10_p = study.values.neglog10_p(rows)
    ranked = vertices[np.lexsort((study.variants.genome_order_keys(rows), -neglog10_p))]

    leads = clump(ranked, whole.graph)
    members = Members(whole.rows[ranked], taken_by(leads, whole.graph)[ranked])
    names = pl.DataFrame({"locus": members.loci, "name": study.names(members.rows)})
    names_by_locus = names.group_by("locus").agg("name").sort("locus")["name"]
    table = locus_table(study, whole.rows[leads], members)
    table = table.with_columns(variants=names_by_locus.list.join(","))
    if genes is None:
        return table
    return table.with_columns(*genes.coding_column(study.variants.take(whole.rows[leads])))


def locus_table(study: Study, leads: Ints, members: Members) -> pl.DataFrame:
    """A row for each of the rows `leads`, with the span and the number of its members."""
    variants = study.variants.take(members.rows)
    lead_chromosomes = study.variants.chromosomes[leads]
    # A member on another chromosome, or with no position, counts but adds nothing to the span.
    in_span = pl.Series(
        variants.has_position & (variants.chromosomes == lead_chromosomes[members.loci])
    )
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


def _spacing(variants: Variants, kb: float) -> Spacing:
    """A variant with no position is near only itself."""
    sites = variants.own_sites()
    places = ranks(sites)
    starts, stops = window(np.sort(sites), sites, kb)
    unplaced = ~variants.has_position
    starts[unplaced] = places[unplaced]
    stops[unplaced] = places[unplaced] + 1
    return Spacing(places, starts, stops)
