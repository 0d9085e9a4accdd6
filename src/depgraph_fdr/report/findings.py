"""What an analysis hands to the writers."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.options import Options
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.procedures.q_values import QValues
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.chromosomes import names_of
from depgraph_fdr.variants.table import Variants


class Status(IntEnum):
    TESTED = 0
    MISSING_P = 1
    NOT_IN_LD = 2
    OTHER_TEST = 3

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Study:
    """The rows, and which of them are tested."""

    options: Options
    sumstats: Sumstats
    variants: Variants  # with any positions that the graph source added
    status: Ints
    p: Floats  # NaN where not tested
    m: int
    graph_description: str | None
    graph_files: list[str]

    @cached_property
    def status_counts(self) -> dict[str, int]:
        return {status.label: int(np.count_nonzero(self.status == status.value)) for status in Status}

    @property
    def tested_count(self) -> int:
        return self.status_counts["tested"]

    @property
    def partial(self) -> bool:
        """Whether the file holds only some of the tests."""
        return self.m > self.tested_count + self.status_counts["not_in_ld"]

    def describe(self, rows: Ints) -> pl.DataFrame:
        """id, chr, pos, p and neglog10_p, which is null where the file says that p is exactly 0."""
        part = self.variants.take(rows)
        strength = self.sumstats.values.strength(rows)
        return pl.DataFrame(
            {
                "id": part.ids,
                "chr": names_of(part.chromosomes),
                "pos": pl.Series(part.positions).set(pl.Series(part.positions <= 0), None),
                "p": pl.Series(self.sumstats.values.p[rows], nan_to_null=True),
                "neglog10_p": pl.Series(np.where(np.isinf(strength), np.nan, strength), nan_to_null=True),
            }
        )


@dataclass(frozen=True)
class Findings:
    """Rejections are row numbers."""

    study: Study
    vertices: Ints  # BH's rejections, in the order of the graph
    graph: Graph
    rejections: dict[str, Ints]
    grid: dict[float, dict[str, Ints]]
    adjusted: AdjustedBH
    q_values: QValues | None
    upper_bound: int | None

    @property
    def rejected(self) -> Ints:
        return self.rejections[self.study.options.chosen.name]

    @cached_property
    def component_sizes(self) -> Ints:
        return np.bincount(self.graph.components)


def p_text(p: float | None, strength: float | None, digits: int = 6) -> str:
    """Also for a p-value too small for a float."""
    if p is None:
        return "NA"
    if p >= 1e-300 or strength is None or strength > 1e15:
        return f"{p:.{digits}g}"
    exponent = math.ceil(strength - 1e-9)
    return f"{10 ** (exponent - strength):.{digits}g}e-{exponent}"
