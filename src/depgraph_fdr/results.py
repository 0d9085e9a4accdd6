"""What an analysis hands to the writers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, distinct, first_of_each, is_one_of, join
from depgraph_fdr.checks.assumptions import Assumptions
from depgraph_fdr.dependence.dependence import Dependence
from depgraph_fdr.fdr.classical import AdjustedBH, by
from depgraph_fdr.fdr.methods import Guarantee, Method, ProcedureOptions, QValues
from depgraph_fdr.fdr.problem import Answer
from depgraph_fdr.findings import Findings
from depgraph_fdr.graph.graph import Graph, LabelledGraph
from depgraph_fdr.ld.reference import Pairs
from depgraph_fdr.levels import harmonic
from depgraph_fdr.loci import Leads, Loci
from depgraph_fdr.options import REGIONAL_PLOTS
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Status, Study

Answers = dict[str, Answer]  # by the method's name, the chosen one first
WHOLE_CHROMOSOMES = "chromosomes"  # the graph's source in a run that names none


@dataclass(frozen=True)
class Rejections:
    """What the procedures found, as rows.

    Attributes:
        vertices: BH's rejections, in the order of `graph`, which has no edges if there is no graph.
        thinned_graph: For one-sided tests, the edges that the graph-adapted procedures needed.
        answers: At the run's own alpha.
        grid: At each alpha of --alpha-grid.
    """

    options: ProcedureOptions
    vertices: Ints
    graph: Graph
    thinned_graph: Graph | None
    answers: Answers
    grid: dict[float, Answers]
    q_bh: Callable[[], AdjustedBH]
    q_values: QValues | None
    upper_bound: int | None

    @cached_property
    def adjusted(self) -> AdjustedBH:
        """BH's adjusted p-values. They cost a sort, so they are found on first use."""
        return self.q_bh()

    @property
    def rejected(self) -> Ints:
        """By the chosen method. What it leaves open, it does not reject."""
        return self.answers[self.options.chosen.name].proven

    def guarantee(self, method: Method) -> Guarantee:
        """A proven subset has no bound, unless a share was fixed beforehand for what it leaves."""
        is_unsettled = len(self.answers[method.name].undecided) > 0
        if is_unsettled and method != self.options.chosen:
            return Guarantee.NONE
        return method.guarantee

    def assumes_gaussian(self, method: Method) -> bool:
        """Whether the method left out edges, as only Gaussian one-sided statistics allow."""
        return method.is_adapted and self.thinned_graph is not None

    @cached_property
    def component_sizes(self) -> Ints:
        return np.bincount(self.graph.components)

    @property
    def verdict_columns(self) -> Answers:
        """The answers by the names of their columns."""
        chosen = Answer(self.rejected)
        columns = {"rejected": chosen}
        for method in self.options.compared:
            is_chosen = method == self.options.chosen
            columns[f"rejected_{method.name}"] = chosen if is_chosen else self.answers[method.name]
        return columns


@dataclass(frozen=True)
class RegionalLd:
    """The rows shown as part of one locus, and their r² with its own row.

    `r2` is None if the source has none, and NaN for a row whose r² it does not know.
    """

    rows: Ints
    r2: Floats | None


@dataclass(frozen=True)
class Groups:
    """The rejections, grouped into loci. Each is None where the run has none, or did not ask.

    Attributes:
        why_no_signals: Completes "there are no signals, since ...", if there can be none.
        shown: The loci that the report plots: the signals, or else the leads.
        regions: The r² around the strongest of those, if they are drawn.
        shows_leads, shows_clumps: Whether people are told of these: only if they asked, or if
            there are no signals to be had.
    """

    leads: Leads | None = None
    signals: Signals | None = None
    why_no_signals: str | None = None
    clumps: pl.DataFrame | None = None
    shown: Loci | None = None
    regions: tuple[RegionalLd, ...] = ()
    shows_leads: bool = False
    shows_clumps: bool = False


@dataclass(frozen=True)
class GraphSource:
    """Where the graph came from. `sources` are names of options, or WHOLE_CHROMOSOMES."""

    sources: list[str]
    description: str
    paths: list[str]
    match: str
    unmatched: str
    keep_if: str | None = None


@dataclass(frozen=True)
class RowCounts:
    """A field for the label of each `Status`."""

    tested: int
    missing_p: int
    not_in_ld: int
    other_test: int
    filtered: int

    def of(self, status: Status) -> int:
        return int(getattr(self, status.label))

    @property
    def matched_share(self) -> float | None:
        """Of the rows that could be tested, the share that the graph's source has."""
        testable = self.tested + self.not_in_ld
        if not testable:
            return None
        return self.tested / testable


@dataclass(frozen=True)
class ChromosomeRows(RowCounts):
    """`match_rate` is `matched_share`, or None where the run has no graph."""

    match_rate: float | None


@dataclass(frozen=True)
class Results:
    """All that is known of one trait. It has `findings` if it has signals, and they are wanted."""

    study: Study
    graph_source: GraphSource | None
    rejections: Rejections
    groups: Groups
    assumptions: Assumptions
    findings: Findings | None = None

    @property
    def has_chromosomes_as_blocks(self) -> bool:
        return self.graph_source is not None and self.graph_source.sources == [WHOLE_CHROMOSOMES]

    @cached_property
    def thresholds(self) -> dict[str, float]:
        """The largest p that each classical method rejects, or would if it rejected one."""
        m = self.study.m
        alpha = self.rejections.options.alpha
        by_bh = self.study.p[self.rejections.vertices]
        by_count = len(by(by_bh, m, alpha))
        return {
            "BH": alpha * max(len(by_bh), 1) / m,
            "BY": alpha * max(by_count, 1) / m / harmonic(m),
            "Bonferroni": alpha / m,
        }

    @cached_property
    def genome_wide_count(self) -> int | None:
        """The tested rows with p < 5e-8. That threshold is only for two-sided tests of variants."""
        if self.study.unit != "variant" or self.study.directions is not None:
            return None
        study = self.study
        passes = study.own_values.p < GENOME_WIDE
        return int(np.count_nonzero(passes & study.tested))

    @cached_property
    def rows_by_chromosome(self) -> dict[str, ChromosomeRows]:
        return _count_rows(self.study, has_graph=self.graph_source is not None)

    def condition(self, method: Method) -> str:
        """Completes "its FDR is at most alpha ...", for this method in this run."""
        guarantee = self.rejections.guarantee(method)
        if guarantee is not Guarantee.GRAPH:
            return guarantee.value
        if self.rejections.assumes_gaussian(method):
            return f"{guarantee.value}, and the one-sided statistics are jointly Gaussian"
        return self.graph_condition

    @property
    def graph_condition(self) -> str:
        """What it means for this run's graph to be a dependency graph."""
        if self.has_chromosomes_as_blocks:
            return Guarantee.CHROMOSOMES.value
        return Guarantee.GRAPH.value

    def labelled_graph(self) -> LabelledGraph:
        """The graph among BH's rejections, with what the table says of each."""
        rows = self.rejections.vertices
        attributes = self.study.describe(rows).rename({"id": "name"})
        attributes = attributes.with_columns(name=self.study.names(rows), row=rows + 1)
        for name, answer in self.rejections.verdict_columns.items():
            verdicts = pl.Series(name, is_one_of(rows, answer.proven))
            undecided = np.flatnonzero(is_one_of(rows, answer.undecided))
            attributes = attributes.with_columns(verdicts.scatter(undecided, None))
        return LabelledGraph(self.rejections.graph, attributes)


def regional_ld(loci: Loci, dependence: Dependence | None) -> list[RegionalLd]:
    """One for each of the strongest loci."""
    leads = loci.rows[:REGIONAL_PLOTS]
    companions = [loci.companions(locus) for locus in range(len(leads))]
    if dependence is None or not len(leads):
        return [RegionalLd(rows, None) for rows in companions]

    all_rows = distinct(np.concatenate(companions))
    correlations = dependence.correlations(all_rows)
    pairs = dependence.r2(all_rows) if correlations is None else None
    regions = []
    for lead, rows in zip(leads, companions, strict=True):
        r2 = None
        if correlations is not None:
            lead_index = all_rows.searchsorted([lead])
            r2 = correlations.between(lead_index, all_rows.searchsorted(rows))[0] ** 2
        elif pairs is not None:
            r2 = _listed_r2(pairs, lead, rows)
        regions.append(RegionalLd(rows, r2))
    return regions


def _listed_r2(pairs: Pairs, lead: int, rows: Ints) -> Floats:
    own = pairs.where((pairs.first == lead) | (pairs.second == lead))
    partners = np.where(own.first == lead, own.second, own.first)
    pair_indices, row_indices = join(partners, rows)
    r2 = np.full(len(rows), np.nan)
    np.fmax.at(r2, row_indices, own.values[pair_indices])
    return r2


def _count_rows(study: Study, has_graph: bool) -> dict[str, ChromosomeRows]:
    """By the chromosomes' names, in their natural order."""
    variants = study.variants
    codes, counts = _status_counts(variants.chromosomes, study.status)
    by_name = {}
    for index in np.argsort(variants.genome.sort_keys(codes)):
        by_label = {status.label: int(counts[index, status]) for status in Status}
        match_rate = RowCounts(**by_label).matched_share if has_graph else None
        name = variants.chromosome_name(int(codes[index]))
        by_name[name] = ChromosomeRows(**by_label, match_rate=match_rate)
    return by_name


def _status_counts(chromosomes: Ints, status: Ints) -> tuple[Ints, Ints]:
    """Each chromosome's code, sorted, and counts with the shape (codes, statuses)."""
    # Chromosomes come in long runs, and few rows are set aside, so neither step visits all rows.
    run_starts = np.flatnonzero(first_of_each(chromosomes))
    run_lengths = np.diff(run_starts, append=len(chromosomes))
    codes, run_indices = np.unique(chromosomes[run_starts], return_inverse=True)
    totals = np.bincount(run_indices, run_lengths, len(codes))

    set_aside = np.flatnonzero(status)
    counts = np.zeros((len(codes), len(Status)), np.int64)
    np.add.at(counts, (codes.searchsorted(chromosomes[set_aside]), status[set_aside]), 1)
    counts[:, Status.TESTED] = totals - counts.sum(axis=1)
    return codes, counts
