"""A list of variants, and the pairs of them that are joined."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options import GraphOptions
from depgraph_fdr.runtime.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    expand_ranges,
    is_among,
    prefix_sums,
)
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.variants.table import Variants, window

# An r² that equals the threshold on paper must pass, however it was rounded.
R2_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Pairs:
    first: Ints
    second: Ints
    r2: Floats | None = None  # NaN where it is undefined

    @property
    def values(self) -> Floats:
        """The r² of pairs that were asked for with it."""
        assert self.r2 is not None
        return self.r2

    @staticmethod
    def concatenate(parts: "Iterable[Pairs]") -> "Pairs":
        parts = list(parts) or [Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
        first, second = (
            np.concatenate([getattr(part, end) for part in parts]) for end in ("first", "second")
        )
        return Pairs(
            first,
            second,
            None if parts[0].r2 is None else np.concatenate([part.values for part in parts]),
        )

    def where(self, chosen: Bools | Ints) -> "Pairs":
        return Pairs(
            self.first[chosen], self.second[chosen], None if self.r2 is None else self.r2[chosen]
        )

    def spread(self, starts: Ints, stops: Ints) -> "Pairs":
        """Each end v becomes, in turn, every number in range(starts[v], stops[v])."""
        repeats, first = expand_ranges(starts[self.first], stops[self.first])
        again, second = expand_ranges(starts[self.second[repeats]], stops[self.second[repeats]])
        return Pairs(first[again], second, None if self.r2 is None else self.r2[repeats[again]])

    def among(self, members: Ints) -> "Pairs":
        """The pairs of these sorted variants, as indices into them."""
        pairs = self.where(is_among(self.first, members))
        pairs = pairs.where(is_among(pairs.second, members))
        return Pairs(
            members.searchsorted(pairs.first), members.searchsorted(pairs.second), pairs.r2
        )


class KeptSamples(Protocol):
    path: str
    found: int


Joined = Callable[[Ints, Ints], Bools]  # tells which pairs the graph has


class Reference(ABC):
    name: str
    description: str
    catalog: Variants
    complete = True  # the catalog lists the variants that have no partners too
    needs_loading = False
    is_ld = True
    from_genotypes = False
    founder_count: int | None = None  # behind each r², if that is known
    kept: KeptSamples | None = None
    threshold: float  # on r²
    window_kb: float | None = None  # within which all pairs were looked at, if that is known

    def load(self, wanted: Variants | None, tested: Variants | None) -> None:
        """Read what `pairs` needs for the wanted variants (None is all), and check it against the tested."""
        return

    @abstractmethod
    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        """The edges among these sorted variants of the catalog, as indices into `members`."""

    def prefetch(self, members: Ints) -> None:
        """These variants will be asked about, a part at a time."""
        return

    def check_window(self, members: Ints, joined: Joined) -> None:
        """Warn if LD among these variants, which `pairs` was just asked about, seems to go on past the window."""
        return

    def joined_groups(self, members: Ints, starts: Ints, stops: Ints) -> Pairs:
        """The pairs of groups with an edge between them. Group i is members[starts[i]:stops[i]], in order of site."""
        cuts, order = distinct(np.append(starts, stops)), np.argsort(members)
        part = (
            cuts.searchsorted(order, "right") - 1
        )  # variants between two cuts are in the same groups
        keys = [
            distinct(part[pairs.first] * len(cuts) + part[pairs.second])
            for pairs in self.pairs(members[order])
        ]
        groups, parts = expand_ranges(cuts.searchsorted(starts), cuts.searchsorted(stops))
        groups, bounds = (
            groups[np.argsort(parts, kind="stable")],
            prefix_sums(np.bincount(parts, minlength=len(cuts))),
        )
        pairs = Pairs(*np.divmod(distinct(np.concatenate([starts[:0], *keys])), len(cuts))).spread(
            bounds[:-1], bounds[1:]
        )
        return Pairs(groups[pairs.first], groups[pairs.second])

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        """The pairs whose r² is known to reach the threshold, at most `apart` members apart in the genome.

        Of a variant with r² = 1 to an earlier one, one such pair is enough.
        """
        raise NotImplementedError  # the options allow tags only from references that have this


def window_pairs(variants: Variants, centres: Ints, kb: float) -> Pairs:
    """Where a variant's LD is not known: it and every variant within the window. With no position, it and all."""
    sites = variants.sites()
    order = np.argsort(sites, kind="stable")
    starts, stops = window(sites[order], sites[centres], kb)
    indices, places = expand_ranges(starts, np.where(sites[centres] < 0, len(sites), stops))
    return Pairs(centres[indices], order[places], np.full(len(places), np.nan))


def passes(r2: Floats, threshold: float) -> Bools:
    """An undefined r² passes: we know nothing of that pair."""
    return ~(r2 < threshold * (1 - R2_TOLERANCE))


def refuse_unless_trusted(text: str, options: GraphOptions, messages: Messages) -> None:
    """For a fault that is inferred, and so may not be one."""
    if not options.trust_ld:
        raise DataError(f"{text}\nIf you are sure that the LD is complete, add --trust-ld.")
    messages.warn(f"Accepted because of --trust-ld: {text}")
