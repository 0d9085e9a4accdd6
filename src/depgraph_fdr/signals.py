"""A study's distinct signals: the rule that tells them apart, their peaks, and their members.

The search itself, which knows no genetics, is in fdr/signals.py.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, indices_in, is_one_of
from depgraph_fdr.dependence.dependence import Dependence, RowGraph
from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.fdr.methods import SIGNALS, Method, ProcedureOptions, QValues, q_values, reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.fdr.signals import (
    SIGNAL_ITERATE,
    Candidates,
    Extents,
    PanelRule,
    Peaks,
    ShadowRule,
    find_extents,
    find_peaks,
)
from depgraph_fdr.genome.chromosomes import NO_SITE, UNPLACED, base_pairs
from depgraph_fdr.genome.genes import Genes
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.known import Known
from depgraph_fdr.levels import step_up_count
from depgraph_fdr.loci import Loci, Members
from depgraph_fdr.options import (
    DEFAULT_SIGNAL_KB,
    DEFAULT_SIGNAL_P,
    DEFAULT_WINDOW_KB,
    SIGNAL_DISTANCE_KB,
    LocusOptions,
)
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.pvalues import TINY, z_of_neglog10_p

GENOME_WIDE = 5e-8  # the threshold that readers use today
_NO_SIGNAL = -1
_LAST_STEP = Method.parse(f"indbh{SIGNAL_ITERATE}")
_STEP_BEFORE_LAST = Method.parse(f"indbh{SIGNAL_ITERATE - 1}")
_NEGLOG10_OF_SMALLEST_FLOAT = -math.log10(math.ulp(0))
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
    dependence: Dependence | None
    options: LocusOptions
    run: Run

    @cached_property
    def extents(self) -> Extents:
        """With a panel these cost far more than the peaks, so they are found on first use."""
        run = self.run
        return find_extents(self.candidates, self.shadow_rule, self.peaks, run.deadline, run.map)


@dataclass(frozen=True)
class Signals(Loci):
    """The loci of --signals.

    Attributes:
        by_bh: The rows that BH rejects at the run's own alpha.
        q_values: Those of the signals, if they were asked for.
        grid_counts: The number of signals at each alpha of --alpha-grid.
        peaks: The problem whose rejections they are.
        known: The list of --known.
    """

    noun = "signal"
    shadowing: Shadowing
    by_bh: Ints
    q_values: QValues | None
    grid_counts: dict[float, int]
    peaks: Problem
    known: Known | None

    @cached_property
    def lost(self) -> Ints:
        """The rows of the peaks with p < 5e-8 that are no signals, strongest first."""
        expected = _genome_wide_peaks(self.study, self.shadowing)
        return expected[~is_one_of(expected, self.rows)]

    @cached_property
    def is_new(self) -> Bools | None:
        """For each signal, whether it is still one once the known peaks have p = 1.

        That gives the new signals an FDR of their own. It is None without --known.
        """
        if self.known is None:
            return None
        is_known = self.known.reaches(self.study.variants, self.peaks.vertices)
        return is_one_of(self.rows, reject(self.peaks.within(~is_known).narrowed(), _LAST_STEP))

    @property
    def new_count(self) -> int | None:
        return None if self.is_new is None else int(np.count_nonzero(self.is_new))

    @property
    def weak_unlisted_count(self) -> int:
        """How many signals are not known, and yet not new."""
        if self.known is None or self.is_new is None:
            return 0
        is_known = self.known.reaches(self.study.variants, self.rows)
        return int(np.count_nonzero(~is_known & ~self.is_new))

    @cached_property
    def thresholds(self) -> Floats:
        """For each signal, the largest p, or with weights p / w, at which it would be one."""
        return self.thresholds_at(self.rows)

    def thresholds_at(self, rows: Ints) -> Floats:
        """The threshold of each row's chromosome: its peaks are signals exactly up to that.

        On a chromosome with no signal, a peak might pass at a somewhat larger p as well, by
        lifting others that BH does not reject now.
        """
        peak_blocks = self.blocks_of(self.peaks.vertices)
        blocks = chromosome_blocks(self.study.variants.take(rows)).copy()
        is_candidate = is_one_of(rows, self.shadowing.rows)
        blocks[is_candidate] = self.blocks_of(rows[is_candidate])

        present, places = np.unique(blocks, return_inverse=True)
        levels = [_threshold_level(self.peaks, peak_blocks, block) for block in present]
        return self.peaks.alpha * np.array(levels, float)[places] / self.m

    @property
    def of_unknown_ld(self) -> Ints:
        """The signals that the source of LD lacks, and that --unmatched connect let in."""
        dependence = self.shadowing.dependence
        if dependence is None or dependence.reference is None:
            return self.rows[:0]
        return self.rows[~dependence.matched[self.rows]]

    @property
    def is_genome_wide(self) -> Bools:
        """For each signal, whether p < 5e-8. The others are gained by controlling the FDR."""
        return self.study.own_values.p[self.rows] < GENOME_WIDE

    @property
    def genome_wide_count(self) -> int:
        return int(np.count_nonzero(self.is_genome_wide))

    def companions(self, locus: int) -> Ints:
        """The signal and all that belong to it."""
        return self.members.rows[self.members.loci == locus]

    def of_leads(self, lead_rows: Ints) -> pl.DataFrame:
        """For each lead: the `signal` that it belongs to, and the variant it is the `shadow_of`."""
        candidates = self.shadowing.rows
        # A lead among tags need not be a rejection of BH on all tests.
        known = np.flatnonzero(is_one_of(lead_rows, self.by_bh))
        vertices = indices_in(candidates, lead_rows[known])
        numbers = pl.Series(self._signal_numbers()[vertices] + 1).replace(0, None)
        owners = self.shadowing.extents.owners[vertices]
        owner_names = self.study.names(candidates[owners]).set(pl.Series(owners == vertices), None)
        return pl.DataFrame(
            {
                "signal": numbers.clear(len(lead_rows)).scatter(known, numbers),
                "shadow_of": owner_names.clear(len(lead_rows)).scatter(known, owner_names),
            }
        )

    def blocks_of(self, candidate_rows: Ints) -> Ints:
        """The chromosome that each counts for, or ANY_CHROMOSOME."""
        return self.shadowing.candidates.blocks[indices_in(self.shadowing.rows, candidate_rows)]

    def _find_members(self) -> Members:
        rows = self.shadowing.rows
        numbers = self._signal_numbers()
        is_member = (numbers != _NO_SIGNAL) & is_one_of(rows, self.by_bh)
        return Members(rows[is_member], numbers[is_member])

    def _signal_numbers(self) -> Ints:
        """For each candidate, the number from 0 of the signal that it belongs to, if it does."""
        number_of_peak = np.full(len(self.shadowing.rows), _NO_SIGNAL)
        signal_vertices = indices_in(self.shadowing.rows, self.rows)
        number_of_peak[signal_vertices] = np.arange(len(self.rows))
        return number_of_peak[self.shadowing.extents.peaks]

    def _q_values(self) -> Floats:
        if self.q_values is None:
            return np.full(len(self.rows), np.nan)
        return self.q_values.values[self.q_values.rows.searchsorted(self.rows)]


def why_no_signals(study: Study, dependence: Dependence | None) -> str | None:
    """Completes "there are no signals, since ...". It is None if the run can have them."""
    if study.directions is not None:
        return "they are defined for two-sided tests, and --direction makes these one-sided"
    if study.unit != "variant":
        return f"they are defined for variants, and these rows are {study.unit}s"
    if len(study.variants) and not study.variants.has_position.any():
        return "no row has a chromosome and a position (see --chr-col and --pos-col)"
    if dependence is not None and dependence.joins_chromosomes():
        return "their guarantee needs independent chromosomes, and the given dependence spans two"
    return None


def require_signals(study: Study, dependence: Dependence | None) -> None:
    """Refuse a run that asks for signals, if it can have none."""
    reason = why_no_signals(study, dependence)
    if reason is not None:
        raise UsageError(f"there are no signals, since {reason}. --leads gives other loci.")


def with_peaks(problem: Problem, shadowing: Shadowing) -> Problem:
    """The problem, with the one among its peaks whose rejections are the signals."""
    peaks = Problem(
        problem.p,
        problem.m,
        problem.alpha,
        shadowing.rows[shadowing.peaks.vertices],
        shadowing.peaks.graph,
        problem.deadline,
        main_alpha=problem.main_alpha,
    )
    return replace(problem, peaks=peaks.narrowed())


def find_shadowing(
    study: Study,
    by_bh: RowGraph,
    dependence: Dependence | None,
    options: LocusOptions,
    run: Run,
) -> Shadowing:
    """Find the peaks among BH's rejections, whose graph is `by_bh`."""
    rows = by_bh.rows
    rule = signal_rule(dependence, options)
    panel_rule = None
    z: Floats = np.zeros(len(rows))  # only a panel's rule looks at z
    if dependence is not None and rule.kb is not None and rule.p is not None:
        correlations = dependence.correlations(rows)
        assert correlations is not None
        least_z = -NormalDist().inv_cdf(max(rule.p / 2, math.ulp(0)))
        panel_rule = PanelRule(correlations, base_pairs(rule.kb), least_z)
        z = _finite_z(study, rows, run)
    graph = by_bh.graph
    if rule.name == "distance":
        # Blocks and bands are no LD. Only a --clique-region says that its variants are one signal.
        graph = Graph.edgeless(len(rows))
        if dependence is not None:
            graph = dependence.with_clique_regions(rows, graph)
    has_regions = dependence is not None and bool(dependence.clique_regions)
    neighbours_shadow = rule.name != "distance" or has_regions
    shadow_rule = ShadowRule(base_pairs(rule.lead_kb), neighbours_shadow, panel_rule)

    variants = study.variants.take(rows)
    sites = variants.own_sites()
    sites[variants.chromosomes == UNPLACED] = NO_SITE
    strength_ranks = np.argsort(study.strongest_first(rows))
    blocks = chromosome_blocks(variants)
    if dependence is not None:
        # Where a row's ID and its site name two chromosomes, it may depend on either.
        blocks = np.where(dependence.may_lie_elsewhere(rows), ANY_CHROMOSOME, blocks)
    candidates = Candidates(graph, strength_ranks, z, sites, blocks)
    peaks = find_peaks(candidates, shadow_rule, run.deadline, run.map)
    _note_limits(rule, study, dependence, options, run)
    return Shadowing(rows, rule, candidates, shadow_rule, peaks, dependence, options, run)


def genome_wide_rows(study: Study) -> Ints:
    """The tested rows with p < 5e-8."""
    rows = np.flatnonzero(study.own_values.p < GENOME_WIDE)
    return rows[study.tested[rows]]


def _genome_wide_peaks(study: Study, shadowing: Shadowing) -> Ints:
    """The rows of the peaks with p < 5e-8, strongest first. BH need not reject them."""
    passing = genome_wide_rows(study)
    if not is_one_of(passing, shadowing.rows).all():
        rows = np.union1d(shadowing.rows, passing)
        dependence = shadowing.dependence
        wider = RowGraph(rows, Graph.edgeless(len(rows)))
        if dependence is not None:
            wider = dependence.graph(rows)
        shadowing = find_shadowing(study, wider, dependence, shadowing.options, shadowing.run)
    rows = np.intersect1d(shadowing.rows[shadowing.peaks.vertices], passing)
    return rows[study.strongest_first(rows)]


def find_signals(
    study: Study,
    problem: Problem,
    shadowing: Shadowing | None,
    options: ProcedureOptions,
    genes: Genes | None,
    known: Known | None = None,
) -> Signals | None:
    """Test the peaks at the problem's alpha, and count the signals at each of --alpha-grid."""
    if shadowing is None:
        return None
    signal_q_values = q_values(problem, SIGNALS, options.alpha_grid) if options.q_values else None
    rows = reject(problem, SIGNALS)
    grid_counts = {}
    for alpha in sorted(options.alpha_grid):
        # Signals look only at the problem's peaks, which were found for the widest alpha.
        grid_counts[alpha] = len(reject(replace(problem, alpha=alpha), SIGNALS))
    strength_ranks = shadowing.candidates.ranks[indices_in(shadowing.rows, rows)]
    return Signals(
        study=study,
        rows=rows[np.argsort(strength_ranks)],
        m=problem.m,
        genes=genes,
        shadowing=shadowing,
        by_bh=problem.vertices,
        q_values=signal_q_values,
        grid_counts=grid_counts,
        peaks=problem.of_peaks,
        known=known,
    )


def _threshold_level(peaks: Problem, blocks: Ints, block: int) -> int:
    """A peak in this block is a signal up to this level. `blocks` has that of each peak.

    It rests on the other chromosomes alone: on the largest certificate that their strongest peaks
    would make with it, and on what the step before the last rejects among them.
    """
    is_apart = (blocks != block) & (blocks != ANY_CHROMOSOME)
    if block == ANY_CHROMOSOME or not is_apart.any():
        return 1
    others = peaks.within(is_apart)
    by_level = np.argsort(others.levels)
    _, strongest = np.unique(blocks[is_apart][by_level], return_index=True)
    certificate_size = step_up_count(np.append(others.levels[by_level][strongest], 1))
    rejected_apart = reject(others.narrowed(), _STEP_BEFORE_LAST)
    return max(certificate_size, 1 + len(rejected_apart))


def signal_rule(dependence: Dependence | None, options: LocusOptions) -> SignalRule:
    """Choose the rule by what the source knows."""
    reference = None if dependence is None else dependence.reference
    if dependence is None or reference is None or not reference.has_correlations:
        lead_kb = SIGNAL_DISTANCE_KB if options.lead_kb is None else options.lead_kb
        return SignalRule("distance" if reference is None else "graph", lead_kb)
    kb = DEFAULT_SIGNAL_KB if options.signal_kb is None else options.signal_kb
    p = DEFAULT_SIGNAL_P if options.signal_p is None else options.signal_p
    return SignalRule("panel", options.lead_spacing_kb, max(kb, dependence.window_kb), p)


def _finite_z(study: Study, rows: Ints, run: Run) -> Floats:
    """The |z| of each row. Where the file says only that p is 0, that of the smallest float."""
    p = study.own_values.p[rows]
    if len(p) <= _MOST_CONVERTED_ONE_BY_ONE and p.min(initial=1) >= TINY:
        return np.abs(np.fromiter(map(NormalDist().inv_cdf, (p / 2).tolist()), float, len(p)))

    neglog10_p = study.own_values.neglog10_p(rows)
    is_zero = np.isinf(neglog10_p)
    if is_zero.any():
        example = study.variants.describe(rows[is_zero][0])
        run.warn(
            f"The p-value is 0 in {counted(int(is_zero.sum()), 'row')}, such as {example}, and the "
            "file has nothing else that gives their strength. It was taken to be 5e-324, so the "
            "variants that these explain may pass for signals. Give a column of -log10 p, z, or "
            "beta and SE."
        )
        neglog10_p[is_zero] = _NEGLOG10_OF_SMALLEST_FLOAT
    return z_of_neglog10_p(neglog10_p)


def _note_limits(
    rule: SignalRule, study: Study, dependence: Dependence | None, options: LocusOptions, run: Run
) -> None:
    reference = None if dependence is None else dependence.reference
    if rule.name == "graph" and reference is not None and reference.is_ld:
        run.note(
            f"There are no weak correlations in {reference.name}, so signals were told apart by "
            f"its edges and by distance ({rule.lead_kb:g} kb). The panel itself tells them apart "
            "better, and usually gives more."
        )
    window_kb = 0.0 if dependence is None else dependence.window_kb
    may_run_further = not study.variants.genome.is_human or window_kb > DEFAULT_WINDOW_KB
    if rule.name == "panel":
        option, is_default = "--signal-kb", options.signal_kb is None
        distance_kb = rule.kb
    else:
        option, is_default = "--lead-kb", options.lead_kb is None
        distance_kb = rule.lead_kb
    if may_run_further and is_default and distance_kb in (DEFAULT_SIGNAL_KB, SIGNAL_DISTANCE_KB):
        run.note(
            f"A variant may explain others up to {distance_kb:g} kb away, which suits humans. "
            f"Where LD runs further, signals may repeat each other: raise {option}."
        )
