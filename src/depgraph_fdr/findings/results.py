"""What an analysis hands to the writers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.findings.clumps import clumps_of
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.study import Study
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.labelled import LabelledGraph
from depgraph_fdr.methods import Guarantee, Method
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.classical import by
from depgraph_fdr.procedures.problem import Answer
from depgraph_fdr.procedures.q_values import QValues
from depgraph_fdr.runtime.arrays import Ints


@dataclass(frozen=True)
class Findings:
    """Rejections are row numbers."""

    study: Study
    vertices: Ints  # BH's rejections, in the order of the graph
    graph: Graph
    answers: dict[str, Answer]
    grid: dict[float, dict[str, Answer]]
    adjusted: AdjustedBH
    q_values: QValues | None
    upper_bound: int | None
    loci: Loci | None
    opposed: Graph | None  # for one-sided tests

    @property
    def rejected(self) -> Ints:
        return self.answers[self.study.options.chosen.name].proven

    def guarantee(self, method: Method) -> Guarantee:
        """A proven subset has no bound of its own, unless a share was fixed in advance for what it leaves."""
        unsettled = method != self.study.options.chosen and len(self.answers[method.name].undecided)
        return Guarantee.NONE if unsettled else method.guarantee

    @cached_property
    def component_sizes(self) -> Ints:
        return np.bincount(self.graph.components)

    @cached_property
    def by_count(self) -> int:
        return len(by(self.study.p[self.vertices], self.study.m, self.study.options.alpha))

    @cached_property
    def clumps(self) -> pl.DataFrame | None:
        wanted = self.study.options.loci or self.study.options.report
        return (
            clumps_of(self.study, self.loci.problem, self.rejected)
            if self.loci and wanted
            else None
        )

    @property
    def verdict_columns(self) -> dict[str, Answer]:
        """What the main method leaves open, it does not reject."""
        options, main = self.study.options, Answer(self.rejected)
        compared = {
            each.name: main if each == options.chosen else self.answers[each.name]
            for each in options.compared
        }
        return {"rejected": main} | {
            f"rejected_{name}": answer for name, answer in compared.items()
        }

    @property
    def labelled_graph(self) -> LabelledGraph:
        rows = self.vertices
        verdicts = {
            name: pl.Series(np.isin(rows, answer.proven)).scatter(
                np.flatnonzero(np.isin(rows, answer.undecided)), None
            )
            for name, answer in self.verdict_columns.items()
        }
        attributes = self.study.describe(rows).with_columns(
            id=self.study.names(rows), row=rows + 1, **verdicts
        )
        return LabelledGraph(self.graph, attributes.rename({"id": "name"}))
