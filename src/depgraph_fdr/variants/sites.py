"""A site is a chromosome's code and a position in one integer, which sorts as they do."""

import numpy as np

from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.runtime.arrays import Ints

NO_SITE = -1
# Positions take 31 of these bits, so no window around a site reaches the next chromosome.
_POSITION_BITS = 32
_ROUNDING = 1e-6  # 0.29 kb is 290 base pairs, though 0.29 * 1000 is a hair less


def sites_of(chromosomes: Ints, positions: Ints) -> Ints:
    """An unknown position counts as 0."""
    sites = chromosomes.astype(np.int64)
    sites <<= _POSITION_BITS
    sites |= np.maximum(positions, 0)
    return sites


def chromosomes_of(sites: Ints) -> Ints:
    return sites >> _POSITION_BITS


def positions_of(sites: Ints) -> Ints:
    return sites & MAX_POSITION


def base_pairs(kb: float) -> int:
    """A distance in kb, which may be infinite, as whole base pairs."""
    if kb * 1000 >= MAX_POSITION:
        return MAX_POSITION
    return int(kb * 1000 + _ROUNDING)


def window(sorted_sites: Ints, centres: Ints, kb: float) -> tuple[Ints, Ints]:
    """For each centre, the start and the stop of the sorted sites at most `kb` from it."""
    distance = base_pairs(kb)
    starts = sorted_sites.searchsorted(centres - distance)
    stops = sorted_sites.searchsorted(centres + distance, "right")
    return starts, stops
