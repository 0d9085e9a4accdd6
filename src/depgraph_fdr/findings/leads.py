"""The rejected leads, each with the rejections of BH that it took."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.findings.loci import Loci, Members
from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.options.loci import LocusOptions
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.leads import Clumping, Spacing, adjusted_leads, taken_by
from depgraph_fdr.procedures.methods import LEADS
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags, ranks
from depgraph_fdr.sources.edges import RowGraph
from depgraph_fdr.variants.genes import Genes
from depgraph_fdr.variants.sites import window
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True)
class Leads(Loci):
    """The loci of --leads.

    Attributes:
        clumping: How they were found.
        is_by_bh: For each vertex of the clumping, whether BH on all tests or on tags rejects it.
    """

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
        ranked = self.study.strongest_first(rows, self.study.hypotheses)
        loci, neighbours = self.clumping.graph.neighbourhoods(self._vertices)
        best_ranks = np.full(len(self.rows), len(ranked))
        np.minimum.at(best_ranks, loci, np.argsort(ranked)[neighbours])
        return rows[ranked[best_ranks]]


def clumping_of(study: Study, candidates: Hypotheses, whole: RowGraph, kb: float) -> Clumping:
    """How leads are chosen among the `candidates`, more than `kb` apart, on this graph."""
    vertices = np.flatnonzero(candidates.tested[whole.rows])
    ranked = vertices[study.strongest_first(whole.rows[vertices], candidates)]
    spacing = _spacing(study.variants.take(whole.rows), kb) if kb else None
    return Clumping(candidates.p, candidates.m, whole.rows, whole.graph, ranked, spacing)


def leads_of(study: Study, problem: Problem, options: LocusOptions, genes: Genes | None) -> Leads:
    """The leads that are rejected at the problem's alpha."""
    clumping = problem.lead_clumping
    by_bh_on_candidates = bh(clumping.p[clumping.rows], clumping.m, problem.alpha)
    is_by_bh = np.isin(clumping.rows, problem.vertices)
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


def _spacing(variants: Variants, kb: float) -> Spacing:
    """A variant with no position is near only itself."""
    sites = variants.own_sites()
    places = ranks(sites)
    starts, stops = window(np.sort(sites), sites, kb)
    unplaced = ~variants.placed
    starts[unplaced] = places[unplaced]
    stops[unplaced] = places[unplaced] + 1
    return Spacing(places, starts, stops)
