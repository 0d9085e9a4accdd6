"""What an analysis hands to the writers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.findings.assumptions import Assumptions
from depgraph_fdr.findings.leads import Leads
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.regional_ld import RegionalLd
from depgraph_fdr.findings.row_counts import ChromosomeRows, rows_by_chromosome
from depgraph_fdr.findings.signals import GENOME_WIDE, Signals
from depgraph_fdr.findings.study import Study
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.labelled import LabelledGraph
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.classical import by
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.procedures.methods import Guarantee, Method
from depgraph_fdr.procedures.options import ProcedureOptions
from depgraph_fdr.procedures.problem import Answer
from depgraph_fdr.procedures.q_values import QValues
from depgraph_fdr.runtime.arrays import Ints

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
    adjusted: AdjustedBH
    q_values: QValues | None
    upper_bound: int | None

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
class Groups:
    """The rejections, grouped into loci. Each is None where the run has none, or did not ask.

    Attributes:
        why_no_signals: Completes "there are no signals, since ...", if there can be none.
        shown: The loci that the report plots: the signals, or else the leads.
        regions: The r² around the strongest of those, if there is a report.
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
class Findings:
    study: Study
    graph_source: GraphSource | None
    rejections: Rejections
    groups: Groups
    assumptions: Assumptions

    @property
    def has_chromosomes_as_blocks(self) -> bool:
        return self.graph_source is not None and self.graph_source.sources == [WHOLE_CHROMOSOMES]

    @cached_property
    def thresholds(self) -> dict[str, float]:
        """The largest p that each classical method rejects, or would if it rejected one."""
        m = self.study.hypotheses.m
        alpha = self.rejections.options.alpha
        by_bh = self.study.hypotheses.p[self.rejections.vertices]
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
        hypotheses = self.study.hypotheses
        passes = hypotheses.own_values.p < GENOME_WIDE
        return int(np.count_nonzero(passes & hypotheses.tested))

    @cached_property
    def rows_by_chromosome(self) -> dict[str, ChromosomeRows]:
        return rows_by_chromosome(self.study, has_graph=self.graph_source is not None)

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
            verdicts = pl.Series(name, np.isin(rows, answer.proven))
            undecided = np.flatnonzero(np.isin(rows, answer.undecided))
            attributes = attributes.with_columns(verdicts.scatter(undecided, None))
        return LabelledGraph(self.rejections.graph, attributes)
