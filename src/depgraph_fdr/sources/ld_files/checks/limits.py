"""Refuse a pair list that can't hold the graph asked for.

A log states facts, and those refusals are final. The content only allows inference, which
--trust-ld overrules. A file that is small or sparse, but complete, must pass.
"""

import math
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints, distinct
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.ld_files.checks.pair_statistics import SMALLEST_KEPT, PairStatistics
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, remedy
from depgraph_fdr.sources.reference import refuse_unless_trusted
from depgraph_fdr.sources.windows import check_noise
from depgraph_fdr.variants.sites import window
from depgraph_fdr.variants.table import Variants

DEFAULT_WINDOW = 10


@dataclass(frozen=True)
class Audit:
    name: str
    log: PlinkLog | None
    is_plink2: bool
    options: ReferenceOptions
    messages: Messages

    def refuse(self, fault: str) -> None:
        raise DataError(self._message(fault))

    def suspect(self, fault: str) -> None:
        refuse_unless_trusted(self._message(fault), self.options, self.messages)

    def check_run(self) -> None:
        if (log := self.log) is None:
            return
        if not log.finished:
            self.refuse(f"is truncated: {log.path} shows that PLINK did not finish")
        if log.founder_count:
            check_noise(self.name, log.founder_count, self.options.min_r2, self.messages)

    def check_log(self) -> None:
        """What needs no reading of a pair list."""
        log, options = self.log, self.options
        if log is None:
            return
        self.check_run()
        if log.star_flag:
            self.refuse(
                f"holds only the pairs of chosen variants, a star: {log.path} shows --{log.star_flag}"
            )
        if log.min_r2 > options.min_r2:
            self.refuse(
                f"has only pairs with r² ≥ {log.min_r2:g} (--ld-window-r2, by {log.path}), "
                f"but --r2 is {options.min_r2:g}"
            )
        narrow = f"has only pairs within {log.window_kb:g} kb (--ld-window-kb, by {log.path})"
        if options.ld_window_kb is not None and log.window_kb < min(options.ld_window_kb, 250_000):
            self.refuse(f"{narrow}, but {options.ld_window_kb:g} kb were asked for")
        elif log.window_kb < min(options.window_kb, 250_000):
            self.messages.warn(
                f"{self.name} {narrow}. If that is meant, say so with --ld-window-kb {log.window_kb:g}."
            )
        if "ld-window-cm" in log.flags:
            self.messages.warn(
                f"{self.name} has only pairs within --ld-window-cm. Check that this window is wide enough."
            )

    def check_statistic(self, phased: bool, says_so: bool, *, knows_alleles: bool) -> None:
        """`says_so`: the columns show that PLINK 2 met variants with several alleles."""
        log = self.log
        may_lack_alleles = (
            self.is_plink2 and not knows_alleles and not (log and log.two_alleles_only)
        )
        says_so |= log is not None and "allow-ambiguous-allele" in log.flags[log.statistic]
        if phased:
            self.messages.warn(
                f"{self.name} holds the r² of haplotypes. Test statistics follow that of genotypes, and a few per cent "
                "of those edges are lost. Write it with plink --r2 or plink2 --r2-unphased, or give a lower --r2."
            )
        fault = (
            "may hold variants with several alleles, of which PLINK 2 correlates only one. "
            "Give the panel's .pvar with --ld-variants, so that each is joined to its window, or the panel with "
            "--pfile."
        )
        if may_lack_alleles and says_so:
            refuse_unless_trusted(f"{self.name} {fault}", self.options, self.messages)
        elif may_lack_alleles:
            self.messages.note(f"{self.name} {fault}")

    def check_content(self, seen: PairStatistics, known: Variants | None) -> None:
        """`known` are variants that the LD was, or should have been, computed for."""
        if seen.crossing:
            self.messages.note(
                f"{counted(seen.crossing, 'pair')} of {self.name} on two chromosomes gave no edge."
            )
        placed = seen.variants.placed
        own = seen.variants.sites()[placed]
        if seen.lines and not len(own):
            self.messages.warn(
                f"Neither {self.name} nor the results have positions, so it was not checked for gaps or a narrow "
                "--ld-window. Give the panel's .bim or .pvar with --ld-variants."
            )
        others = own[:0] if known is None else known.sites()
        others = (
            others[np.isin(others >> 32, distinct(own >> 32))] if len(own) else others[others >= 0]
        )
        every = distinct(np.concatenate([own, others]))
        if self.log:
            self._check_logged_window(self.log, every)
            return
        self._check_star(seen)
        self._check_cut_off(seen, distinct(own))
        for sites in (every, distinct(own)):
            if width := _window_by_content(seen, sites):
                default = " (PLINK's default)" if width == DEFAULT_WINDOW else ""
                self.suspect(
                    f"seems cut short by --ld-window {width}{default}: pairs stop {width - 1} variants apart"
                )
                return

    def _check_logged_window(self, log: PlinkLog, sites: Ints) -> None:
        width, count = log.window_variants, log.variant_count or math.inf
        if width >= count:
            return
        fault = (
            f"has only pairs under {width:g} variants apart (--ld-window {width:g}"
            f"{', the default' if 'ld-window' not in log.flags else ''}, by {log.path})"
        )
        densest = int(
            (window(sites, sites, log.window_kb)[1] - np.arange(len(sites))).max(initial=0)
        )
        if densest > width and len(sites) <= count:
            self.refuse(f"{fault}, but {log.window_kb:g} kb hold up to {densest:,}")
        elif densest > width or (
            len(sites) < count and densest * count / max(len(sites), 1) > width >= densest > 1
        ):
            self.suspect(f"{fault}, and {log.window_kb:g} kb seem to hold more")

    def _check_star(self, seen: PairStatistics) -> None:
        leads = int(seen.leads.sum())
        marked = seen.backward > 0 or 2 * int(seen.pairs_with_itself.sum()) > leads
        if (marked and leads < 0.9 * len(seen.keys)) or (leads == 1 and len(seen.keys) > 10):
            self.suspect(
                f"seems to be a star, as --ld-snp writes: only {leads:,} of its {len(seen.keys):,} variants "
                "have their own pairs listed"
            )

    def _check_cut_off(self, seen: PairStatistics, sites: Ints) -> None:
        """Were the file complete, the gap above --r2 would be as crowded as the stretch just past it."""
        # Blocks in which every pair is listed have lost nothing to a cut-off, however high their r².
        solid = 0 < 0.98 * _reaches(seen, sites)[2].sum() <= seen.lines and not seen.backward
        if len(seen.smallest_r2) == SMALLEST_KEPT and not solid:
            least, threshold = seen.smallest_r2[0], self.options.min_r2
            if least - threshold > max(seen.smallest_r2[-1] - least, 1e-5):
                self.suspect(
                    f"seems to have been cut at r² {least:.3g} (--ld-window-r2): none of its {seen.lines:,} pairs "
                    f"is lower, but --r2 is {threshold:g}"
                )

    def _message(self, fault: str) -> str:
        return f"{self.name} {fault}. Edges would be lost. {remedy(self.options, self.log, plink2=self.is_plink2)}"


def _reaches(seen: PairStatistics, sites: Ints) -> tuple[Ints, Ints, Ints]:
    """The variants with a later partner, their ranks among the sites, and how many sites on their farthest lies."""
    leading = np.flatnonzero(seen.variants.placed & (seen.reach > seen.variants.positions))
    own = seen.variants.sites()[leading]
    rank = sites.searchsorted(own)
    return leading, rank, sites.searchsorted(own >> 32 << 32 | seen.reach[leading]) - rank


def _window_by_content(seen: PairStatistics, sites: Ints) -> int | None:
    """A limit on the count shows as a wall: variant after variant reaches exactly as far, with r² still high."""
    leading, rank, gaps = _reaches(seen, sites)
    if not len(leading):
        return None
    widest = int(gaps.max())
    wall = gaps == widest
    if widest < DEFAULT_WINDOW - 1 or wall.sum() < max(4, 0.005 * len(gaps)):
        return None
    sliding = np.count_nonzero(np.diff(np.sort(rank[wall])) == 1)
    # Evenly spaced variants make a wall of the kb window too.
    spans = (seen.reach - seen.variants.positions)[leading]
    by_distance = spans[wall].min() * (widest + 1) / widest > spans.max() >= 100_000
    faded = seen.r2_at_reach[leading[wall]].max() < 1.5 * seen.smallest_r2[:1].sum() + 0.02
    return widest + 1 if sliding >= 2 and not by_distance and not faded else None
