"""Find tested stretches of the genome for which a pair list has nothing at all."""

from collections.abc import Iterator

import numpy as np

from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.runtime.arrays import (
    Ints,
    distinct,
    equal_ranges,
    first_of_each,
    is_among,
    prefix_sums,
)
from depgraph_fdr.variants.table import Variants

MANY = 100  # tested variants
_SURPRISING = 15  # partners that they would have, at the rate of the others
_NEARBY = 200  # tested variants on each side of a gap, which tell how often one has a later partner
GAP_FROM, _GAP_ODDS = 25, 35  # the partners expected in it, and -ln of the chance of none
_CLOSE = 100_000  # base pairs; markers this dense are seldom all free of LD


def bare_chromosomes(listed: Variants, tested: Variants) -> str | None:
    """Describes the chromosomes with many tested variants and no pair, if there are any."""
    sites = np.sort(tested.sites()[tested.placed])
    if not len(sites) or (len(listed) and not listed.placed.any()):
        return None
    have = listed.sites()[listed.placed] >> 32
    covered = np.isin(sites >> 32, have)
    rate = min(len(have) / covered.sum(), 1) if covered.any() else None
    bare = []
    codes = np.unique(sites[~covered] >> 32)
    for code, start, stop in zip(codes.tolist(), *equal_ranges(sites >> 32, codes), strict=True):
        count = int(stop - start)
        if count >= MANY and (
            count * rate >= _SURPRISING if rate else np.median(np.diff(sites[start:stop])) <= _CLOSE
        ):
            bare.append((tested.chromosome_name(code), count))
    if not bare:
        return None
    names = ", ".join(name for name, _ in bare[:30])
    noun, total = "chromosome" + "s" * (len(bare) > 1), sum(count for _, count in bare)
    return f"has no LD at all on {noun} {names}, with {total:,} tested variants"


def bare_ends(listed: Variants, tested: Variants) -> list[tuple[int, str]]:
    """For each chromosome whose pairs stop long before its tested variants do: its code, and a description."""
    have: Ints = np.sort(listed.sites()[listed.placed])
    sites = np.sort(tested.sites())
    found = []
    for code in np.unique(have >> 32).tolist():
        first, past = have.searchsorted([code << 32, (code + 1) << 32])
        start, inside, stop = sites.searchsorted([code << 32, have[past - 1] + 1, (code + 1) << 32])
        beyond = int(stop - inside)
        if (
            beyond >= MANY
            and beyond * min((past - first) / max(inside - start, 1), 1) >= 2 * _SURPRISING
        ):
            last = have[past - 1] - (code << 32)
            found.append(
                (
                    code,
                    f"has no pair past {tested.chromosome_name(code)}:{last}, where {beyond:,} more variants are tested",
                )
            )
    return found


def gaps(leads: Variants, tested: Variants) -> Iterator[tuple[str, bool]]:
    """Stretches of tested variants of which none is the first of a pair, though those around it are.

    Each is a description, and whether it lies inside its chromosome.
    """
    sites = distinct(tested.sites()[tested.placed])
    leading = is_among(sites, np.sort(leads.sites()))
    cuts = np.flatnonzero(np.append(first_of_each(leading) | first_of_each(sites >> 32), True))
    starts, stops = cuts[:-1][~leading[cuts[:-1]]], cuts[1:][~leading[cuts[:-1]]]
    firsts, lasts = equal_ranges(sites >> 32, sites[starts] >> 32)
    low, high, lengths = (
        np.maximum(starts - _NEARBY, firsts),
        np.minimum(stops + _NEARBY, lasts),
        stops - starts,
    )
    before = prefix_sums(leading)
    rate = np.minimum((before[high] - before[low]) / np.maximum(high - low - lengths, 1), 0.95)
    for at in np.flatnonzero(
        (lengths * rate >= GAP_FROM) & (-lengths * np.log1p(-rate) >= _GAP_ODDS)
    )[:3].tolist():
        first, last = sites[[starts[at], stops[at] - 1]].tolist()
        region = (
            f"{tested.chromosome_name(first >> 32)}:{first & MAX_POSITION}-{last & MAX_POSITION}"
        )
        inside = bool(firsts[at] < starts[at] and stops[at] < lasts[at])
        yield (
            f"has a gap: no pair begins in {region}, where {lengths[at]:,} variants are tested",
            inside,
        )
