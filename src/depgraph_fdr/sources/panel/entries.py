"""What is correlated: an entry is one way of counting one variant.

Most variants have one entry, which counts their second allele. One with several alleles has an
entry for each, and one on X has two if neither allele is the rarer.
"""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each, split_span
from depgraph_fdr.sources.panel.tiles import Tile
from depgraph_fdr.variants.sites import chromosomes_of, window


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of a list of variants, in order of site, and then of that list.

    Attributes:
        owners: The place of each one's variant in the list.
        variants: Its index in the catalog.
        sites: On the panel's own chromosomes, where X and XY are two.
        alleles: The number of the allele that is counted, from 0 for the first.
        flipped: All other alleles are counted instead.
        patterns: Entries with the same number here have the same calls.
    """

    owners: Ints
    variants: Ints
    sites: Ints
    alleles: Ints
    flipped: Bools
    patterns: Ints

    def __len__(self) -> int:
        return len(self.owners)

    def take(self, chosen: Ints | slice) -> "Entries":
        return Entries(
            self.owners[chosen],
            self.variants[chosen],
            self.sites[chosen],
            self.alleles[chosen],
            self.flipped[chosen],
            self.patterns[chosen],
        )

    def chromosome_spans(self) -> list[slice]:
        starts = np.flatnonzero(first_of_each(chromosomes_of(self.sites))).tolist()
        return [slice(start, stop) for start, stop in itertools.pairwise([*starts, len(self)])]

    def spans(self, longest: int) -> list[slice]:
        """All the entries, in stretches of at most this length, each on one chromosome."""
        return [part for span in self.chromosome_spans() for part in split_span(span, longest)]

    def window_stops(self, window_kb: float) -> Ints:
        """For each entry, the first that lies past its window."""
        return window(self.sites, self.sites, window_kb)[1]


class Calls(Protocol):
    """Where calls come from: the panel's files, or memory. Several threads may use it at once."""

    @property
    def tile_size(self) -> int:
        """How many entries a tile should have."""

    def entries(self, variants: Ints) -> Entries:
        """Of these catalog variants, which may come in any order, and more than once."""

    def tile(self, entries: Entries) -> Tile:
        """The calls of one or more of its own entries, all on one chromosome."""
