"""The one question that every graph source answers: which edges join these rows?"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
import polars as pl

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Correlations, Joined
from depgraph_fdr.variants.listing import NEEDS_SITES
from depgraph_fdr.variants.table import Variants


class RowDirections(Protocol):
    """The directions of one-sided tests."""

    @property
    def expected(self) -> Floats:
        """For each row, the sign that its effect allele is tested for."""

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as "a1", and the other as "a2"."""


class RowEdges(ABC):
    """One source's edges among the rows that it was loaded for.

    Each method takes some of those rows, in the source's order. Vertex i is rows[i].
    """

    @abstractmethod
    def graph(self, rows: Ints) -> Graph: ...

    def joins_chromosomes(self, tested: Bools) -> bool:
        """Whether the source says that tested rows on two chromosomes depend on each other."""
        return False

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows may also be a variant on another chromosome than their own."""
        return np.zeros(len(rows), bool)

    def thinned_graph(self, rows: Ints, directions: RowDirections) -> Graph | None:
        """`graph` without the edges known to be positive correlations, if the source has signs."""
        return None

    def check_window(self, rows: Ints, joined: Joined) -> None:
        """Warn if LD goes on past the window. `joined` tells the pairs that the whole graph has."""
        return

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges with their r², if the source has that."""
        return None

    def correlations(self, rows: Ints) -> Correlations | None:
        """All their correlations, if the source has genotypes. Here `rows` may be any."""
        return None


class Source(ABC):
    """A source of edges, matched to the study's rows.

    Attributes:
        variants: The rows, with any positions that the source could add.
        description: Completes "the graph joins ...".
        found: The rows whose edges it knows. By default, all.
        splits_by_chromosome: No edge joins rows whose chromosome codes differ, so that the whole
            graph can be built a chromosome at a time. A wrong True loses edges; False is safe.
    """

    def __init__(
        self,
        variants: Variants,
        description: str,
        found: Bools | None = None,
        *,
        splits_by_chromosome: bool,
    ) -> None:
        self.variants = variants
        self.description = description
        self.found = np.ones(len(variants), bool) if found is None else found
        self.splits_by_chromosome = splits_by_chromosome

    @abstractmethod
    def load(self, rows: Ints) -> RowEdges:
        """The edges among these found rows."""

    @property
    def twins(self) -> Ints | None:
        """Each row's variant in a reference's catalog, or -1, if rows were looked up in one."""
        return None

    def order(self, rows: Ints) -> Ints:
        """These rows in the order that its graph wants, in which neighbours come close together."""
        return self.variants.in_genome_order(rows)

    def tags(self, threshold: float) -> Bools:
        """Which rows are left when near-copies, at this r², are thinned out."""
        raise NotImplementedError  # the options allow tags only from sources that have them

    def remark(self, rows: Ints) -> str:
        """What else to know of rows that were not found, where that is no error."""
        return ""

    def mismatch(self, rows: Ints) -> str:
        """Why these rows may not have been found, and what to do."""
        return f"They lack a chromosome or a position. {NEEDS_SITES}"


class PositionalSource(Source, RowEdges):
    """One whose edges follow from the rows themselves, so that it has nothing to load."""

    def load(self, rows: Ints) -> RowEdges:
        return self
