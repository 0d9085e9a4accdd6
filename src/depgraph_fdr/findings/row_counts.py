"""Where the rows went: how many were tested or set aside, in all and on each chromosome."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.runtime.arrays import Ints, first_of_each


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


def rows_by_chromosome(study: Study, has_graph: bool) -> dict[str, ChromosomeRows]:
    """By the chromosomes' names, in their natural order."""
    variants = study.variants
    codes, counts = _status_counts(variants.chromosomes, study.hypotheses.status)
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
