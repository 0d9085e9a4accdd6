"""Refuse a filter, weights, directions or blocks that the data show to follow from the results."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.hypotheses.independence import evidence
from depgraph_fdr.hypotheses.independence.names import Use
from depgraph_fdr.hypotheses.independence.null_rows import RowSample, order_of_linkage, sample_of
from depgraph_fdr.runtime.arrays import Bools, Floats, first_of_each
from depgraph_fdr.variants.table import Variants

OVERWHELMING = 12.0  # a chance of 6 in a million
_SUSPICIOUS = 4.0  # one in fifty
_SUPPORTING = 2.0  # two standard errors
_LEAST_MEAN_RUN = 2  # in rows: a statistic, too, has a value of its own for each stretch of one row


@dataclass(frozen=True, eq=False)
class Judge:
    """Each array, here and in the methods, has an entry for every row of the study.

    A method's `name` is the flag, with its column or file, for the message.

    Attributes:
        among: The rows that the choice is made among. They all have a p-value.
        p: The two-sided p-values, as the file has them.
        variants: They tell which rows are neighbours.
    """

    among: Bools
    p: Floats
    variants: Variants

    def check_filter(self, name: str, passes: Bools, values: Floats | None = None) -> None:
        """`values` are the numbers that the filter compared, if it compared any."""
        if passes[self.among].all() or not passes[self.among].any():
            return
        if self._of_choice(passes) >= OVERWHELMING:
            raise refusal(f"{name} chooses rows by the study's own p-values", Use.FILTER)
        if values is None:
            return
        # A filter that passes a few rows says little by itself. Its column says more.
        if evidence.of_following(values, self._sample) < OVERWHELMING:
            return
        if self._differ_from_the_others(passes):
            raise refusal(f"the column of {name} follows the study's own p-values", Use.FILTER)

    def check_weights(self, name: str, weights: Floats) -> None:
        own_weights = weights[self.among]
        if not len(own_weights) or own_weights.min() == own_weights.max():
            return
        strongest_evidence = max(
            evidence.of_following(weights, self._sample),
            self._of_cut(weights > own_weights.min()),
            self._of_cut(weights == own_weights.max()),
        )
        if strongest_evidence >= OVERWHELMING:
            raise refusal(f"the weights of {name} follow the study's own p-values", Use.WEIGHTS)

    def check_labels(self, name: str, labels: pl.Series) -> None:
        """Of blocks. A row without a label is not tested, so that is a filter too."""
        has_label = ~is_missing(labels).to_numpy()
        if self._of_choice(has_label) >= OVERWHELMING:
            raise refusal(f"{name} labels rows by the study's own p-values", Use.BLOCKS)

        sample = self._sample.where(has_label[self._sample.rows])
        sampled_labels = labels.gather(sample.rows)
        numbers = sampled_labels.rank("dense").to_numpy().astype(np.int64)
        if evidence.are_runs(numbers):
            return
        commonest = sampled_labels.mode().sort()[0]
        is_set_apart = has_label & labels.ne_missing(commonest).to_numpy()
        strongest_evidence = max(
            evidence.of_binning(numbers, sample.p),
            self._of_cut(is_set_apart),
        )
        if strongest_evidence >= OVERWHELMING:
            raise refusal(f"the labels of {name} follow the study's own p-values", Use.BLOCKS)

    def check_runs(self, name: str, labels: pl.Series) -> None:
        """Of block labels that are named like a result. All rows count, since runs may be short."""
        rows = np.flatnonzero(self.among & ~is_missing(labels).to_numpy())
        rows = rows[order_of_linkage(self.variants.take(rows), self.p[rows])]
        numbers = labels.gather(rows).rank("dense").to_numpy().astype(np.int64)
        run_count = np.count_nonzero(first_of_each(numbers))
        if evidence.are_runs(numbers) and run_count * _LEAST_MEAN_RUN <= len(rows):
            return
        raise UsageError(
            f"{name} is named like one of the study's own results, and its values are no runs of "
            f"labels along the genome. That would void the guarantee. {Use.BLOCKS.remedy} "
            "If these do, give the column another name."
        )

    def agree_too_well(self, agreement: Floats) -> bool:
        """`agreement` is each effect's sign times its expected sign."""
        return evidence.of_agreement(agreement, self._sample) >= OVERWHELMING

    def all_agree_suspiciously(self, agreement: Floats) -> bool:
        """A study that is small, or full of signal, has too few null-looking rows to be sure."""
        if (agreement[self.among] < 0).any():
            return False
        return evidence.of_agreement(agreement, self._sample) >= _SUSPICIOUS

    def may_be_cut(self, chosen: Bools) -> bool:
        """Whether anything suggests that these rows were chosen for their small p-values."""
        weakest_chosen = float(self.p.max(where=self.among & chosen, initial=0))
        strongest_other = float(self.p.min(where=self.among & ~chosen, initial=1))
        if evidence.is_clean_cut(weakest_chosen, strongest_other):
            return True
        return self._of_cut(chosen) >= _SUSPICIOUS

    def among_only(self, rows: Bools) -> "Judge":
        return Judge(self.among & rows, self.p, self.variants)

    @cached_property
    def _sample(self) -> RowSample:
        return sample_of(self.among, self.p, self.variants)

    def _of_choice(self, chosen: Bools) -> float:
        if chosen[self.among].all():
            return 0.0
        of_following = evidence.of_following(chosen.astype(np.float32), self._sample)
        return max(of_following, self._of_cut(chosen))

    def _of_cut(self, chosen: Bools) -> float:
        others = self.among_only(~chosen)
        strongest_other = float(self.p.min(where=others.among, initial=1))
        return evidence.of_cut(self.among_only(chosen)._sample, others._sample, strongest_other)

    def _differ_from_the_others(self, chosen: Bools) -> bool:
        # Each side is sampled by itself, since one may be too rare for a sample of all the rows.
        own = self.among_only(chosen)._sample
        others = self.among_only(~chosen)._sample
        both = RowSample(np.append(own.rows, others.rows), np.append(own.p, others.p))
        return evidence.of_difference(chosen, both) >= _SUPPORTING


def refusal(finding: str, use: Use) -> UsageError:
    """`finding` says what follows which of the results."""
    return UsageError(
        f"{finding}, far more closely than LD or true signal could explain. "
        f"That would void the guarantee. {use.remedy}"
    )
