"""The rows of a study, their names, and the order of their strength."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.hypotheses.directions import Directions
from depgraph_fdr.hypotheses.inflation import Inflation
from depgraph_fdr.runtime.arrays import Ints, first_of_each
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import TINY
from depgraph_fdr.variants.chromosome_blocks import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.variants.chromosomes import codes_in
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True)
class Study:
    """The rows as they were read, and the hypotheses that were made of them."""

    sumstats: Sumstats
    variants: Variants  # with any positions that a graph source added
    hypotheses: Hypotheses
    inflation: Inflation
    directions: Directions | None

    @property
    def unit(self) -> str:
        """What a row is: a variant, a gene or a region."""
        return self.sumstats.unit

    def is_on_one_chromosome(self) -> bool:
        """Whether the tested rows that have a known chromosome all have the same."""
        blocks = chromosome_blocks(self.variants)[self.hypotheses.tested]
        return len(set(codes_in(blocks)) - {ANY_CHROMOSOME}) == 1

    def strongest_first(self, rows: Ints, hypotheses: Hypotheses) -> Ints:
        """Indices into `rows`, by their p-values among these hypotheses.

        Ties go to the first in the genome, then by ID, alleles and row.
        """
        # A p-value too small for a float is ranked by its log, which is below any other key.
        keys = hypotheses.p[rows]
        is_tiny = keys < TINY
        keys[is_tiny] = -hypotheses.values.strength(rows[is_tiny])
        places = self.variants.genome_order_keys(rows)
        order = np.lexsort((places, keys))

        begins_tie = first_of_each(keys[order]) | first_of_each(places[order])
        tie_numbers = np.cumsum(begins_tie, dtype=np.int64)
        tied = np.flatnonzero(np.bincount(tie_numbers)[tie_numbers] > 1)
        if len(tied):
            within_ties = self._order_within_ties(rows[order[tied]], tie_numbers[tied])
            order[tied] = order[tied][within_ties]
        return order

    def names(self, rows: Ints) -> pl.Series:
        """For each row its ID, else its site, else its number."""
        site = pl.format("{}:{}", "chr", "pos")
        number = pl.format("row {}", "row")
        described = self.describe(rows).with_columns(row=rows + 1)
        return described.select(pl.coalesce("id", site, number)).to_series()

    def describe(self, rows: Ints) -> pl.DataFrame:
        """id, chr, pos, p and neglog10_p, which is null where the file says that p is exactly 0."""
        part = self.variants.take(rows)
        values = self.hypotheses.own_values
        positions = pl.Series(part.positions)
        strengths = values.strength(rows)
        strengths[np.isinf(strengths)] = np.nan
        return pl.DataFrame(
            {
                "id": part.ids,
                "chr": part.chromosome_names(),
                "pos": positions.set(positions <= 0, None),
                "p": pl.Series(values.p[rows], nan_to_null=True),
                "neglog10_p": pl.Series(strengths, nan_to_null=True),
            }
        )

    def _order_within_ties(self, rows: Ints, tie_numbers: Ints) -> Ints:
        """Indices that sort these rows by their tie, then by ID, alleles and row."""
        keys = pl.DataFrame({"tie": tie_numbers, "id": self.variants.ids.gather(rows)})
        if keys.is_duplicated().any():  # only then, since alleles cost another pass over the file
            keys = keys.hstack(self.variants.alleles(rows))
        keys = keys.with_columns(row=rows)
        return keys.select(pl.arg_sort_by(keys.columns, nulls_last=True)).to_series().to_numpy()
