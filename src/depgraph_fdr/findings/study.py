"""The rows of a study, and which of them are tested."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.options import Options
from depgraph_fdr.procedures.leads import LeadRule, Spacing
from depgraph_fdr.procedures.levels import scaled_weights
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each, ranks
from depgraph_fdr.sumstats.directions import Directions
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import TINY, PValues
from depgraph_fdr.variants.chromosomes import names_of
from depgraph_fdr.variants.table import Variants, window


class Status(IntEnum):
    TESTED = 0
    MISSING_P = 1
    NOT_IN_LD = 2
    OTHER_TEST = 3
    FILTERED = 4

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Study(LeadRule):
    """The rows, and which of them are tested."""

    options: Options
    sumstats: Sumstats
    variants: Variants  # with any positions that the graph source added
    status: Ints
    m: int
    graph_description: str | None
    graph_files: list[str]
    filter_counts: dict[str, int]
    tags: Bools | None
    directions: Directions | None
    weights: Floats | None  # as given; NaN where not tested

    @property
    def unit(self) -> str:
        """What a row is."""
        columns = self.sumstats.columns
        if self.variants.ends is None and not columns.format.genes:
            return "variant"
        return (
            "gene"
            if columns.format.genes or any("gene" in name for name in columns.header.names)
            else "region"
        )

    @property
    def own_values(self) -> PValues:
        """Each row's p-value, which is one-sided if it has a direction."""
        return self.directions.values if self.directions else self.sumstats.values

    @cached_property
    def values(self) -> PValues:
        """What the procedures test: p, or p / w."""
        return (
            self.own_values
            if self.weights is None
            else self.own_values.divided(scaled_weights(self.weights))
        )

    @cached_property
    def p(self) -> Floats:
        """`values`, and NaN where not tested."""
        return np.where(self.status, np.nan, self.values.p) if self.status.any() else self.values.p

    @cached_property
    def tag_p(self) -> Floats | None:
        """`p` among the tags, over which weights are scaled again."""
        if self.tags is None:
            return None
        if self.weights is None:
            return np.where(self.tags, self.p, np.nan)
        return np.where(
            self.tags,
            self.own_values.divided(scaled_weights(np.where(self.tags, self.weights, np.nan))).p,
            np.nan,
        )

    @cached_property
    def status_counts(self) -> dict[str, int]:
        return {
            status.label: int(np.count_nonzero(self.status == status.value)) for status in Status
        }

    @property
    def tested_count(self) -> int:
        return self.status_counts["tested"]

    @property
    def partial(self) -> bool:
        """Whether the file holds only some of the tests."""
        return (
            self.m
            > self.tested_count + self.status_counts["not_in_ld"] + self.status_counts["filtered"]
        )

    def ranking(self, rows: Ints, p: Floats) -> Ints:
        """By p, on the log scale where it is tiny. Ties go to the first in the genome, then by ID, alleles and row."""
        key, tiny = p.copy(), p < TINY
        key[tiny] = -self.values.strength(rows[tiny])
        loci = self.variants.loci(rows)
        order = np.lexsort((loci, key))
        tie = np.cumsum(first_of_each(key[order]) | first_of_each(loci[order]))
        if len(tied := np.flatnonzero(np.bincount(tie)[tie] > 1)):
            own = rows[order[tied]]
            frame = pl.DataFrame({"tie": tie[tied], "id": self.variants.ids.gather(own)})
            if frame.is_duplicated().any():  # alleles cost another pass over the file
                frame = frame.hstack(self.variants.alleles(own))
            order[tied] = frame.with_columns(row=own, at=order[tied]).sort(
                pl.all(), nulls_last=True
            )["at"]
        return order

    def spacing(self, rows: Ints) -> Spacing | None:
        if not self.options.lead_kb:
            return None
        loci = self.variants.loci(rows)
        places, (starts, stops) = ranks(loci), window(np.sort(loci), loci, self.options.lead_kb)
        placed = self.variants.take(rows).placed
        return Spacing(
            places, np.where(placed, starts, places), np.where(placed, stops, places + 1)
        )

    def names(self, rows: Ints) -> pl.Series:
        """The ID, else the site, else the row's number."""
        name = pl.coalesce("id", pl.format("{}:{}", "chr", "pos"), pl.format("row {}", "row"))
        return self.describe(rows).with_columns(row=rows + 1).select(name).to_series()

    def describe(self, rows: Ints) -> pl.DataFrame:
        """id, chr, pos, p and neglog10_p, which is null where the file says that p is exactly 0."""
        part = self.variants.take(rows)
        strength = self.own_values.strength(rows)
        return pl.DataFrame(
            {
                "id": part.ids,
                "chr": names_of(part.chromosomes),
                "pos": pl.Series(part.positions).set(pl.Series(part.positions <= 0), None),
                "p": pl.Series(self.own_values.p[rows], nan_to_null=True),
                "neglog10_p": pl.Series(
                    np.where(np.isinf(strength), np.nan, strength), nan_to_null=True
                ),
            }
        )
