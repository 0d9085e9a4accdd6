"""The tested rows of a study, their p-values, and m."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import PValues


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


@dataclass(frozen=True)
class Hypotheses:
    """Each array has an entry for every row of the study.

    Attributes:
        status: A `Status` for each row.
        own_values: Each row's own p-value: corrected, or one-sided, where that was asked for.
        n_tests: The number of all tests, if the file need not hold them all.
        weights: Prior weights on any scale, if there are any.
        filter_counts: How many rows each filter was the first to leave out.
    """

    status: Ints
    own_values: PValues
    n_tests: int | None = None
    weights: Floats | None = None
    filter_counts: dict[str, int] = field(default_factory=dict)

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
        return self.n_tests > counts["tested"] + counts["not_in_ld"] + counts["filtered"]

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

    def only(self, keep: Bools, reason: Status) -> "Hypotheses":
        """These hypotheses, with the tested rows that are not to `keep` set aside for `reason`."""
        status = self.status.copy()
        status[self.tested & ~keep] = reason
        return replace(self, status=status)


def all_hypotheses(sumstats: Sumstats, n_tests: int | None) -> Hypotheses:
    """Every row of the chosen test that has a p-value."""
    status = np.full(len(sumstats.values.p), Status.TESTED, np.int8)
    status[np.isnan(sumstats.values.p)] = Status.MISSING_P
    status[sumstats.other_test] = Status.OTHER_TEST
    return Hypotheses(status, sumstats.values, n_tests)


def scaled_to_mean_one(weights: Floats) -> Floats:
    """Over those that are not NaN. If all are 0 they stay so."""
    largest = np.nanmax(weights, initial=0)
    if not largest:
        return weights
    # Dividing by the largest first keeps the mean from overflowing.
    relative = weights / largest
    return relative / np.nanmean(relative)
