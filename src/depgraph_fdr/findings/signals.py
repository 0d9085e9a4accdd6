"""The distinct signals, each with the rejections of BH that belong to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.findings.loci import Loci, Members
from depgraph_fdr.findings.shadowing import Shadowing
from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.methods import SIGNALS
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.q_values import QValues
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, indices_in
from depgraph_fdr.variants.genes import Genes

GENOME_WIDE = 5e-8  # the threshold that readers use today
_NO_SIGNAL = -1


@dataclass(frozen=True)
class Signals(Loci):
    """The loci of --signals.

    Attributes:
        by_bh: The rows that BH rejects at the run's own alpha.
        q_values: Those of the signals, if they were asked for.
        grid_counts: The number of signals at each alpha of --alpha-grid.
    """

    shadowing: Shadowing
    by_bh: Ints
    q_values: QValues | None
    grid_counts: dict[float, int]

    @property
    def is_genome_wide(self) -> Bools:
        """For each signal, whether p < 5e-8. The others are gained by controlling the FDR."""
        return self.study.hypotheses.own_values.p[self.rows] < GENOME_WIDE

    @property
    def genome_wide_count(self) -> int:
        return int(np.count_nonzero(self.is_genome_wide))

    def companions(self, locus: int) -> Ints:
        """The signal and all that belong to it."""
        return self.members.rows[self.members.loci == locus]

    def of_leads(self, lead_rows: Ints) -> pl.DataFrame:
        """For each lead: the `signal` that it belongs to, and the variant it is the `shadow_of`."""
        candidates = self.shadowing.rows
        # A lead among tags need not be a rejection of BH on all tests.
        known = np.flatnonzero(np.isin(lead_rows, self.by_bh))
        vertices = indices_in(candidates, lead_rows[known])
        numbers = pl.Series(self._signal_numbers()[vertices] + 1).replace(0, None)
        owners = self.shadowing.extents.owners[vertices]
        owner_names = self.study.names(candidates[owners]).set(pl.Series(owners == vertices), None)
        return pl.DataFrame(
            {
                "signal": numbers.clear(len(lead_rows)).scatter(known, numbers),
                "shadow_of": owner_names.clear(len(lead_rows)).scatter(known, owner_names),
            }
        )

    def _find_members(self) -> Members:
        rows = self.shadowing.rows
        numbers = self._signal_numbers()
        is_member = (numbers != _NO_SIGNAL) & np.isin(rows, self.by_bh)
        return Members(rows[is_member], numbers[is_member])

    def _signal_numbers(self) -> Ints:
        """For each candidate, the number from 0 of the signal that it belongs to, if it does."""
        number_of_peak = np.full(len(self.shadowing.rows), _NO_SIGNAL)
        signal_vertices = indices_in(self.shadowing.rows, self.rows)
        number_of_peak[signal_vertices] = np.arange(len(self.rows))
        return number_of_peak[self.shadowing.extents.peaks]

    def _q_values(self) -> Floats:
        if self.q_values is None:
            return np.full(len(self.rows), np.nan)
        return self.q_values.values[self.q_values.rows.searchsorted(self.rows)]


def signals_of(
    study: Study,
    problem: Problem,
    shadowing: Shadowing,
    q_values: QValues | None,
    genes: Genes | None,
    alpha_grid: Iterable[float],
) -> Signals:
    """The signals at the problem's alpha, and their number at each of `alpha_grid`."""
    rows = reject(problem, SIGNALS)
    grid_counts = {}
    for alpha in sorted(alpha_grid):
        # Signals look only at the problem's peaks, which were found for the widest alpha.
        grid_counts[alpha] = len(reject(replace(problem, alpha=alpha), SIGNALS))
    strength_ranks = shadowing.candidates.ranks[indices_in(shadowing.rows, rows)]
    return Signals(
        study=study,
        rows=rows[np.argsort(strength_ranks)],
        m=problem.m,
        genes=genes,
        shadowing=shadowing,
        by_bh=problem.vertices,
        q_values=q_values,
        grid_counts=grid_counts,
    )
