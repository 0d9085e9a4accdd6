"""LD computed from a reference panel's genotypes, for just the variants asked about."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from depgraph_fdr.errors import counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Floats, Ints, distinct, first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.correlation import Tile, _r2_with_gaps, correlated, near_copies
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.sources.panel.genotypes import AlleleTally, Genotypes, Plan
from depgraph_fdr.sources.panel.samples import Samples
from depgraph_fdr.sources.reference import (
    Correlations,
    Demand,
    Joined,
    Links,
    Reference,
)
from depgraph_fdr.sources.windows import LOOKED_AT, beyond_chance, check_noise, report_lost_edges
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.sites import window

CALLS_PER_TILE = 1 << 21
_FEW_FOUNDERS = 50
_NARROW_KB = 10
_NEAR_COPY_TILES = 3  # at once, since their window is short
_GROUP_TILE = 256  # variants; small, since the first edge between two groups ends their comparison
_CALLS_LOOKED_AT = 6_000_000  # past the window
_FEW_COPIES = 10  # of a rarer allele, even r² = 1 may be chance


class _Correlations:
    def __init__(self, genotypes: Genotypes, members: Ints, founders: int) -> None:
        self._genotypes, self._members = genotypes, members
        self.sample_counts = np.full(len(members), founders)

    def between(self, first: Ints, second: Ints) -> Floats:
        r = np.zeros((len(first), len(second)))
        left, right = (self._genotypes.plan(self._members[each]) for each in (first, second))
        for a, b in itertools.product(left.spans(1 << 30), right.spans(1 << 30)):
            if left.loci[a.start] >> 32 == right.loci[b.start] >> 32:
                r2 = _r2_with_gaps(
                    Tile(self._genotypes.calls(left, a)).powers,
                    Tile(self._genotypes.calls(right, b)).powers,
                )
                np.fmax.at(r, (left.members[a, None], right.members[None, b]), np.sqrt(np.abs(r2)))
        return r


class Panel(Reference, Links):
    from_genotypes = True
    has_correlations = True

    def __init__(
        self,
        filesets: Sequence[Fileset],
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        smallest = min(filesets, key=lambda fileset: fileset.founder_count)
        self.samples: Samples = smallest.samples
        self._genotypes = Genotypes(filesets, genome, workers, messages)
        self._workers, self._messages = workers, messages
        self.name, self.catalog, self.threshold = (
            self._genotypes.name,
            self._genotypes.catalog,
            options.min_r2,
        )
        self.window_kb = self._window_kb = options.window_kb
        self.founder_count = self._founders = min(fileset.founder_count for fileset in filesets)
        self._step = min(max(CALLS_PER_TILE // self._genotypes.most_founders, 128), 4096)
        within = (
            f"within {options.window_kb:g} kb"
            if np.isfinite(options.window_kb)
            else "on one chromosome"
        )
        self.description = f"variants with r² ≥ {options.min_r2:g} {within} in {self.name} ({self.samples.description})"
        if options.window_kb < _NARROW_KB:
            messages.warn(
                f"--ld-window-kb {options.window_kb:g} is so narrow that most LD is left out. 1 Mb is 1000."
            )
        if self._founders < _FEW_FOUNDERS:
            messages.warn(
                f"{self.name} has only {self._founders} founders, so r² is noisy, and LD past the window can't be told "
                "from chance. Use a larger panel."
            )
        check_noise(self.name, self._founders, self.threshold, messages)

    def load(self, demand: Demand) -> Links:
        members = np.arange(len(self.catalog)) if demand.members is None else demand.members
        self._genotypes.check(members)
        self._genotypes.prefetch(members)
        return self

    def allele_tally(self, variants: Ints, samples: Ints | None = None) -> AlleleTally:
        """Count the alleles of these catalog variants, in any order.

        Args:
            samples: Sorted indices into the founders that r² is taken from. By default, all.
        """
        return self._genotypes.allele_tally(variants, samples)

    def correlations(self, members: Ints) -> Correlations:
        return _Correlations(self._genotypes, members, self._founders)

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        plan = self._genotypes.plan(members)
        for pairs in self._edges(members, plan, with_r2):
            yield Pairs(
                plan.members[pairs.first],
                plan.members[pairs.second],
                np.abs(pairs.values) if with_r2 else None,
            )

    def signed_pairs(self, members: Ints) -> Iterator[Pairs]:
        """`pairs`, whose r² has the sign of the correlation between the second alleles, or is NaN if it has none."""
        plan = self._genotypes.plan(members)
        signs = plan.signs
        for pairs in self._edges(members, plan, with_r2=True):
            signed = pairs.values * signs[pairs.first] * signs[pairs.second]
            yield Pairs(plan.members[pairs.first], plan.members[pairs.second], signed)

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        plan = self._genotypes.plan(members)
        rank = np.cumsum(first_of_each(plan.members))
        reach = np.minimum(self._reach(plan), rank.searchsorted(rank + apart, "right"))
        for found, _ in self._correlate(
            plan, reach, partial(near_copies, threshold=threshold), _NEAR_COPY_TILES
        ):
            yield from (
                Pairs(plan.members[pairs.first], plan.members[pairs.second], pairs.r2)
                for pairs in found
            )

    def calls(self, members: Ints) -> Ints:
        """Variants by founders, for these variants of one chromosome, in genome order."""
        plan = self._genotypes.plan(members)
        return self._genotypes.calls(
            plan.take(np.flatnonzero(first_of_each(plan.members))), slice(0, len(members))
        )

    def check_window(self, members: Ints, joined: Joined) -> None:
        most = max(min(LOOKED_AT, _CALLS_LOOKED_AT // self._founders), LOOKED_AT // 6)
        chosen = np.sort(
            np.random.default_rng(0).choice(len(members), min(most, len(members)), replace=False)
        )
        plan = self._genotypes.plan(members[chosen])
        near, whole = self._reach(plan), window(plan.loci, plan.loci, math.inf)[1]
        if np.array_equal(near, whole):
            return
        compare = partial(correlated, threshold=self.threshold, with_r2=True)
        pairs = Pairs.concatenate(
            pairs for found, _ in self._correlate(plan, whole, compare) for pairs in found
        )
        pairs = pairs.where(~np.isnan(pairs.values))
        far = pairs.where(pairs.second >= near[pairs.first])
        lost = far.where(~joined(chosen[plan.members[far.first]], chosen[plan.members[far.second]]))
        common = self._genotypes.copies(plan).min(axis=0) >= _FEW_COPIES
        credible = (
            common[lost.first]
            & common[lost.second]
            & beyond_chance(np.abs(lost.values), self._founders)
        )
        counts = (len(lost.first), int(credible.sum()), len(pairs.first))
        report_lost_edges(*counts, len(chosen) < len(members), self._window_kb, self._messages)

    def joined_groups(self, members: Ints, starts: Ints, stops: Ints) -> Pairs:
        """Two groups are compared from their near ends outwards, until their first edge."""
        plan = self._genotypes.plan(members)
        if (np.diff(plan.members) < 0).any() or len(distinct(plan.loci >> 32)) > len(
            distinct(self.catalog.genome.comparable(plan.loci >> 32))
        ):
            return super().joined_groups(members, starts, stops)  # a group may lie on both X and XY
        reach, starts, stops = (
            self._reach(plan),
            plan.members.searchsorted(starts),
            plan.members.searchsorted(stops),
        )
        constant: set[int] = set()

        def partners(group: int) -> list[int]:
            @lru_cache(64)
            def tile(start: int, stop: int) -> Tile:
                return Tile(self._genotypes.calls(plan, slice(start, stop)))

            def linked(other: int) -> bool:
                for stop in range(stops[group], starts[group], -_GROUP_TILE):
                    start, end = (
                        max(stop - _GROUP_TILE, starts[group]),
                        min(stops[other], reach[stop - 1]),
                    )
                    for at in range(starts[other], end, _GROUP_TILE):
                        self._workers.deadline.check()
                        left, right = (
                            tile(start, stop),
                            tile(at, past := min(at + _GROUP_TILE, end)),
                        )
                        ends = np.clip(reach[start:stop] - at, 0, past - at)
                        if len(
                            correlated(
                                left, right, np.zeros_like(ends), ends, self.threshold, False
                            ).first
                        ):
                            constant.update(
                                plan.members[start:stop][left.constant],
                                plan.members[at:past][right.constant],
                            )
                            return True
                return False

            # Those that begin within the group share a variant with it, and so overlap.
            return list(
                filter(linked, range(*starts.searchsorted([stops[group], reach[stops[group] - 1]])))
            )

        with threadpool_limits(1, "blas"):
            found = list(self._workers.map(partners, range(len(starts)), len(starts)))
        self._warn_of_constant(members[sorted(constant)])
        return Pairs(
            np.repeat(np.arange(len(found)), list(map(len, found))),
            np.fromiter(itertools.chain(*found), np.int64),
        )

    def _reach(self, plan: Plan) -> Ints:
        """The first entry past each one's window."""
        return window(plan.loci, plan.loci, self._window_kb)[1]

    def _edges(self, members: Ints, plan: Plan, with_r2: bool) -> Iterator[Pairs]:
        constant, compare = set(), partial(correlated, threshold=self.threshold, with_r2=with_r2)
        for found, undefined in self._correlate(plan, self._reach(plan), compare):
            constant.update(undefined.tolist())
            yield from found
        self._warn_of_constant(members[sorted(constant)])

    def _warn_of_constant(self, variants: Ints) -> None:
        if len(variants):
            self._messages.warn(
                f"r² is undefined for {counted(len(variants), 'variant')} with no variation in {self.name}, such as "
                f"{self.catalog.describe(variants[0])}. Each was joined to its whole window, which costs "
                "power. A larger panel, or one of the study's ancestry, would tell."
            )

    def _correlate(
        self,
        plan: Plan,
        reach: Ints,
        compare: Callable[[Tile, Tile, Ints, Ints], Pairs],
        tiles: int = 1,
    ) -> Iterator[tuple[list[Pairs], Ints]]:
        """For each tile: the pairs of entries that begin in it, and its variants that don't vary."""
        spans = plan.spans(step := tiles * self._step)

        def pairs_from(span: slice) -> tuple[list[Pairs], Ints]:
            left, found, end = (
                Tile(self._genotypes.calls(plan, span)),
                [],
                int(reach[span.stop - 1]),
            )
            for other in [
                span,
                *(slice(start, min(start + step, end)) for start in range(span.stop, end, step)),
            ]:
                self._workers.deadline.check()
                right = left if other is span else Tile(self._genotypes.calls(plan, other))
                starts = np.maximum(np.arange(span.start, span.stop) + 1 - other.start, 0)
                pairs = compare(
                    left,
                    right,
                    starts,
                    np.clip(reach[span] - other.start, 0, other.stop - other.start),
                )
                found.append(Pairs(pairs.first + span.start, pairs.second + other.start, pairs.r2))
            return found, plan.members[span][left.constant]

        with threadpool_limits(1, "blas"):
            yield from self._workers.map(pairs_from, spans, len(spans))
