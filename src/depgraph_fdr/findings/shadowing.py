"""Whether a run can have signals, by which rule its variants shadow each other, and the peaks."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.findings.study import Study
from depgraph_fdr.options.graph import DEFAULT_WINDOW_KB
from depgraph_fdr.options.loci import (
    DEFAULT_SIGNAL_KB,
    DEFAULT_SIGNAL_P,
    SIGNAL_DISTANCE_KB,
    LocusOptions,
)
from depgraph_fdr.procedures.signals.extents import Extents, find_extents
from depgraph_fdr.procedures.signals.inputs import Candidates, PanelRule, ShadowRule
from depgraph_fdr.procedures.signals.peaks import Peaks, find_peaks
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.edges import Edges, RowGraph
from depgraph_fdr.sumstats.scales import TINY, z_of_strength
from depgraph_fdr.variants.chromosome_blocks import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.variants.chromosomes import UNPLACED
from depgraph_fdr.variants.sites import NO_SITE, base_pairs

_STRENGTH_OF_SMALLEST_FLOAT = -math.log10(math.ulp(0))
# So many p-values become z in less time than it takes to import scipy, which most runs never need.
_MOST_CONVERTED_ONE_BY_ONE = 300_000


@dataclass(frozen=True)
class SignalRule:
    """The rule of a run, as its summary gives it.

    Attributes:
        name: "panel", "graph" or "distance", by what the source knows.
        lead_kb: A stronger variant shadows all within this distance.
        kb, p: With a panel, it also shadows those within `kb` that it explains to above this `p`.
    """

    name: str
    lead_kb: float
    kb: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Shadowing:
    """Who shadows whom among BH's rejections. Candidate i is rows[i]."""

    rows: Ints
    rule: SignalRule
    candidates: Candidates
    shadow_rule: ShadowRule
    peaks: Peaks
    workers: Workers

    @cached_property
    def extents(self) -> Extents:
        """With a panel these cost far more than the peaks, so they are found on first use."""
        workers = self.workers
        return find_extents(
            self.candidates, self.shadow_rule, self.peaks, workers.deadline, workers.map
        )


def why_no_signals(study: Study, edges: Edges | None) -> str | None:
    """Completes "there are no signals, since ...". It is None if the run can have them."""
    if study.directions is not None:
        return "they are defined for two-sided tests, and --direction makes these one-sided"
    if study.unit != "variant":
        return f"they are defined for variants, and these rows are {study.unit}s"
    if len(study.variants) and not study.variants.placed.any():
        return "no row has a chromosome and a position (see --chr-col and --pos-col)"
    if edges is not None and edges.joins_chromosomes():
        return "their guarantee needs independent chromosomes, and the graph source joins two"
    return None


def find_shadowing(
    study: Study,
    by_bh: RowGraph,
    edges: Edges | None,
    options: LocusOptions,
    workers: Workers,
    messages: Messages,
) -> Shadowing:
    """Find the peaks among BH's rejections, whose graph is `by_bh`."""
    rows = by_bh.rows
    rule = _rule_of(edges, options)
    panel_rule = None
    z: Floats = np.zeros(len(rows))  # only a panel's rule looks at z
    if edges is not None and rule.kb is not None and rule.p is not None:
        correlations = edges.correlations(rows)
        assert correlations is not None
        least_z = -NormalDist().inv_cdf(max(rule.p / 2, math.ulp(0)))
        panel_rule = PanelRule(correlations, base_pairs(rule.kb), least_z)
        z = _finite_z(study, rows, messages)
    shadow_rule = ShadowRule(base_pairs(rule.lead_kb), rule.name != "distance", panel_rule)

    variants = study.variants.take(rows)
    sites = variants.own_sites()
    sites[variants.chromosomes == UNPLACED] = NO_SITE
    strength_ranks = np.argsort(study.strongest_first(rows, study.hypotheses))
    blocks = chromosome_blocks(variants)
    if edges is not None:
        # Where a row's ID and its site name two chromosomes, it may depend on either.
        blocks = np.where(edges.may_lie_elsewhere(rows), ANY_CHROMOSOME, blocks)
    candidates = Candidates(by_bh.graph, strength_ranks, z, sites, blocks)
    peaks = find_peaks(candidates, shadow_rule, workers.deadline, workers.map)
    _note_limits(rule, study, edges, options, messages)
    return Shadowing(rows, rule, candidates, shadow_rule, peaks, workers)


def _rule_of(edges: Edges | None, options: LocusOptions) -> SignalRule:
    reference = None if edges is None else edges.dependence.reference
    if edges is None or reference is None or not reference.has_correlations:
        lead_kb = SIGNAL_DISTANCE_KB if options.lead_kb is None else options.lead_kb
        return SignalRule("distance" if reference is None else "graph", lead_kb)
    kb = DEFAULT_SIGNAL_KB if options.signal_kb is None else options.signal_kb
    p = DEFAULT_SIGNAL_P if options.signal_p is None else options.signal_p
    return SignalRule("panel", options.lead_spacing_kb, max(kb, edges.dependence.window_kb), p)


def _finite_z(study: Study, rows: Ints, messages: Messages) -> Floats:
    """The |z| of each row. Where the file says only that p is 0, that of the smallest float."""
    p = study.hypotheses.own_values.p[rows]
    if len(p) <= _MOST_CONVERTED_ONE_BY_ONE and p.min(initial=1) >= TINY:
        return np.abs(np.fromiter(map(NormalDist().inv_cdf, (p / 2).tolist()), float, len(p)))

    strengths = study.hypotheses.own_values.strength(rows)
    is_zero = np.isinf(strengths)
    if is_zero.any():
        example = study.variants.describe(rows[is_zero][0])
        messages.warn(
            f"The p-value is 0 in {counted(int(is_zero.sum()), 'row')}, such as {example}, and the "
            "file has nothing else that gives their strength. It was taken to be 5e-324, so echoes "
            "of these variants may pass for signals. Give a column of -log10 p, z, or beta and SE."
        )
        strengths[is_zero] = _STRENGTH_OF_SMALLEST_FLOAT
    return z_of_strength(strengths)


def _note_limits(
    rule: SignalRule, study: Study, edges: Edges | None, options: LocusOptions, messages: Messages
) -> None:
    reference = None if edges is None else edges.dependence.reference
    if rule.name == "graph" and reference is not None and reference.is_ld:
        messages.note(
            f"There are no weak correlations in {reference.name}, so signals were told apart by "
            f"its edges and by distance ({rule.lead_kb:g} kb). The panel itself tells them apart "
            "better, and usually gives more."
        )
    window_kb = 0.0 if edges is None else edges.dependence.window_kb
    may_run_further = not study.variants.genome.is_human or window_kb > DEFAULT_WINDOW_KB
    if rule.name == "panel":
        option, is_default = "--signal-kb", options.signal_kb is None
        distance_kb = rule.kb
    else:
        option, is_default = "--lead-kb", options.lead_kb is None
        distance_kb = rule.lead_kb
    if may_run_further and is_default and distance_kb in (DEFAULT_SIGNAL_KB, SIGNAL_DISTANCE_KB):
        messages.note(
            f"A stronger variant shadows others up to {distance_kb:g} kb away, which suits humans. "
            f"Where LD runs further, signals may repeat each other: raise {option}."
        )
