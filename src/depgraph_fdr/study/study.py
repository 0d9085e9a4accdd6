"""One trait as it is tested: which rows count, their p-values and weights, and m.

A `Study` starts with every row that has a p-value. Filters, the match to a source of LD and the
adjustments each return a changed copy.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.genome.alleles import AlleleFetcher, fetched
from depgraph_fdr.genome.chromosomes import codes_in
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, Variants, chromosome_blocks
from depgraph_fdr.options import HypothesisOptions
from depgraph_fdr.sumstats.checks import seems_top_hits
from depgraph_fdr.sumstats.pvalues import TINY, PValues
from depgraph_fdr.sumstats.read import Sumstats


class Status(IntEnum):
    """Whether a row is tested, and if not, why."""

    TESTED = 0
    MISSING_P = 1
    NOT_IN_LD = 2
    OTHER_TEST = 3
    FILTERED = 4

    @property
    def label(self) -> str:
        return self.name.lower()


class Origin(Enum):
    """Where a factor of inflation comes from."""

    NUMBER = "number"
    GENOMIC_CONTROL = "gc"
    LDSC = "ldsc"


@dataclass(frozen=True)
class Inflation:
    """`lambda_gc` is from before any correction. Each chi-square was divided by `applied`."""

    lambda_gc: float | None = None
    applied: float = 1.0
    origin: Origin | None = None

    @property
    def is_estimated(self) -> bool:
        """A factor that comes from the study itself makes the guarantee approximate."""
        return self.applied > 1 and self.origin is not Origin.NUMBER


@dataclass(frozen=True)
class Directions:
    """For each row, the sign that its effect is `expected` to have, and the sign of its `effect`.

    `given` is the value of --direction: a sign, or the name of a column.
    """

    given: str
    expected: Floats
    effect: Floats
    fetch_alleles: AlleleFetcher | None

    @property
    def agreement(self) -> Floats:
        """1 where the two signs are the same, -1 where they differ, and else 0 or NaN."""
        return self.effect * self.expected

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as a1, and the other as a2. They are null where that is not known."""
        return fetched(self.fetch_alleles, rows).text().select(pl.all().str.to_uppercase())


@dataclass(frozen=True)
class Study:
    """The rows of one trait, and the hypotheses that are made of them.

    Each array has an entry for every row.

    Attributes:
        variants: The rows' IDs and sites, with any positions that a graph source added.
        status: A `Status` for each row.
        own_values: Each row's own p-value: corrected, or one-sided, where that was asked for.
        n_tests: The number of all tests, if the file need not hold them all.
        weights: Prior weights on any scale, if there are any.
        filter_counts: How many rows each filter was the first to leave out.
        directions: The signs of --direction, if the tests are one-sided.
        trusts_choice: The user vouches that no filter, weight or direction follows the results.
    """

    sumstats: Sumstats
    variants: Variants
    status: Ints
    own_values: PValues
    n_tests: int | None = None
    weights: Floats | None = None
    filter_counts: dict[str, int] = field(default_factory=dict)
    inflation: Inflation = field(default_factory=Inflation)
    directions: Directions | None = None
    trusts_choice: bool = False

    @cached_property
    def tested(self) -> Bools:
        return self.status == Status.TESTED.value

    @cached_property
    def status_counts(self) -> dict[str, int]:
        """The number of rows by the label of their status."""
        return {each.label: int(np.count_nonzero(self.status == each.value)) for each in Status}

    @cached_property
    def tested_count(self) -> int:
        return int(np.count_nonzero(self.tested))

    @property
    def m(self) -> int:
        return self.n_tests or self.tested_count

    @property
    def lacks_rows(self) -> bool:
        """Whether the file holds only some of the tests, as a file of top hits does."""
        if self.n_tests is None:
            return False
        counts = self.status_counts
        passing_count = counts["tested"] + counts["not_in_ld"]
        if self.n_tests > passing_count + counts["filtered"]:
            return True
        # --n-tests may count only the tests that pass the filters, so the others prove nothing.
        return self.n_tests > passing_count and seems_top_hits(self.sumstats.values.p)

    @cached_property
    def scaled_weights(self) -> Floats | None:
        """The weights, with a mean of 1 over the tested rows; NaN elsewhere."""
        if self.weights is None:
            return None
        return scaled_to_mean_one(np.where(self.tested, self.weights, np.nan))

    @cached_property
    def values(self) -> PValues:
        """What the procedures test: p, or p / w."""
        if self.scaled_weights is None:
            return self.own_values
        return self.own_values.divided(self.scaled_weights)

    @cached_property
    def p(self) -> Floats:
        """`values` as plain numbers, and NaN where a row is not tested."""
        if self.tested_count == len(self.status):
            return self.values.p
        return np.where(self.tested, self.values.p, np.nan)

    def only(self, keep: Bools, reason: Status) -> "Study":
        """This study, with the tested rows that are not to `keep` set aside for `reason`."""
        status = self.status.copy()
        status[self.tested & ~keep] = reason
        return replace(self, status=status)

    @property
    def unit(self) -> str:
        """What a row is: a variant, a gene or a region."""
        return self.sumstats.unit

    def is_on_one_chromosome(self) -> bool:
        """Whether the tested rows that have a known chromosome all have the same."""
        blocks = chromosome_blocks(self.variants)[self.tested]
        return len(set(codes_in(blocks)) - {ANY_CHROMOSOME}) == 1

    def strongest_first(self, rows: Ints) -> Ints:
        """Indices into `rows`, by their p-values.

        Ties go to the first in the genome, then by ID, alleles and row.
        """
        # A p-value too small for a float is ranked by its log, which is below any other key.
        keys = self.p[rows]
        is_tiny = keys < TINY
        keys[is_tiny] = -self.values.neglog10_p(rows[is_tiny])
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
        values = self.own_values
        positions = pl.Series(part.positions)
        neglog10_p = values.neglog10_p(rows)
        neglog10_p[np.isinf(neglog10_p)] = np.nan
        return pl.DataFrame(
            {
                "id": part.ids,
                "chr": part.chromosome_names(),
                "pos": positions.set(positions <= 0, None),
                "p": pl.Series(values.p[rows], nan_to_null=True),
                "neglog10_p": pl.Series(neglog10_p, nan_to_null=True),
            }
        )

    def _order_within_ties(self, rows: Ints, tie_numbers: Ints) -> Ints:
        """Indices that sort these rows by their tie, then by ID, alleles and row."""
        keys = pl.DataFrame({"tie": tie_numbers, "id": self.variants.ids.gather(rows)})
        if keys.is_duplicated().any():  # only then, since alleles cost another pass over the file
            keys = keys.hstack(self.variants.alleles(rows))
        keys = keys.with_columns(row=rows)
        return keys.select(pl.arg_sort_by(keys.columns, nulls_last=True)).to_series().to_numpy()


def unfiltered_study(sumstats: Sumstats, variants: Variants, options: HypothesisOptions) -> Study:
    """Test every row of the chosen test that has a p-value."""
    status = np.full(len(sumstats.values.p), Status.TESTED, np.int8)
    status[np.isnan(sumstats.values.p)] = Status.MISSING_P
    status[sumstats.other_test] = Status.OTHER_TEST
    study = Study(sumstats, variants, status, sumstats.values, options.n_tests)
    return replace(study, trusts_choice=options.trust_choice)


def scaled_to_mean_one(weights: Floats) -> Floats:
    """Scale the weights that are not NaN to a mean of 1. If all are 0 they stay so."""
    largest = np.nanmax(weights, initial=0)
    if not largest:
        return weights
    # Dividing by the largest first keeps the mean from overflowing.
    relative = weights / largest
    return relative / np.nanmean(relative)
