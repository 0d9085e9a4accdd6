"""Find tested stretches of the genome for which a list of pairs has nothing at all.

A stretch counts only if, at the rate of the tested variants elsewhere, many of its own would have
a pair. Each `fault` continues a sentence that begins with the list's name.
"""

from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import (
    Ints,
    distinct,
    equal_ranges,
    first_of_each,
    is_among,
    prefix_sums,
)
from depgraph_fdr.variants.sites import chromosomes_of, positions_of
from depgraph_fdr.variants.table import Variants

# The least numbers of variants with a pair that a bare stretch must be expected to have.
_LEAST_EXPECTED_ON_CHROMOSOME = 15
_LEAST_EXPECTED_AT_END = 30
LEAST_EXPECTED_IN_GAP = 25

_LEAST_TESTED = 100  # on a bare chromosome or end; fewer may well be free of LD
_DENSE_SPACING_BP = 100_000  # markers this dense are seldom all free of LD
_NEARBY = 200  # tested variants on each side of a gap, which give the rate there
_HIGHEST_RATE = 0.95  # at a rate of 1, any gap would seem impossible
_LEAST_SURPRISE = 35  # -ln of the chance that none has a pair; large, since LD comes in blocks
_MOST_CHROMOSOMES_NAMED = 30
_MOST_GAPS_NAMED = 3


class BareEnd(NamedTuple):
    chromosome: int
    fault: str


class Gap(NamedTuple):
    fault: str
    is_inside_chromosome: bool  # and not at one of its ends


def bare_chromosomes(paired: Variants, tested: Variants) -> str | None:
    """The fault, if some chromosomes have many `tested` variants and none of the `paired` ones."""
    tested_sites = _sorted_sites(tested)
    if not len(tested_sites) or (len(paired) and not paired.placed.any()):
        return None
    tested_chromosomes = chromosomes_of(tested_sites)
    paired_chromosomes = chromosomes_of(paired.sites()[paired.placed])
    is_covered = np.isin(tested_chromosomes, paired_chromosomes)
    rate = None
    if is_covered.any():
        rate = min(len(paired_chromosomes) / is_covered.sum(), 1)

    counts = {}
    for code in distinct(tested_chromosomes[~is_covered]).tolist():
        sites = _on_chromosome(code, tested_sites, tested_chromosomes)
        if _should_have_pairs(sites, rate):
            counts[code] = len(sites)
    if not counts:
        return None
    names = [tested.chromosome_name(code) for code in counts]
    noun = "chromosome" if len(names) == 1 else "chromosomes"
    return (
        f"has no LD at all on {noun} {', '.join(names[:_MOST_CHROMOSOMES_NAMED])}, "
        f"with {sum(counts.values()):,} tested variants"
    )


def bare_ends(paired: Variants, tested: Variants) -> list[BareEnd]:
    """The chromosomes on which the `paired` variants stop long before the `tested` ones do."""
    paired_sites = _sorted_sites(paired)
    tested_sites = _sorted_sites(tested)
    paired_chromosomes = chromosomes_of(paired_sites)
    tested_chromosomes = chromosomes_of(tested_sites)
    ends = []
    for code in distinct(paired_chromosomes).tolist():
        own_paired = _on_chromosome(code, paired_sites, paired_chromosomes)
        own_tested = _on_chromosome(code, tested_sites, tested_chromosomes)
        covered_count = int(own_tested.searchsorted(own_paired[-1], "right"))
        bare_count = len(own_tested) - covered_count
        rate = min(len(own_paired) / max(covered_count, 1), 1)
        if bare_count >= _LEAST_TESTED and bare_count * rate >= _LEAST_EXPECTED_AT_END:
            last_site = f"{tested.chromosome_name(code)}:{positions_of(own_paired)[-1]}"
            fault = f"has no pair past {last_site}, where {bare_count:,} more variants are tested"
            ends.append(BareEnd(code, fault))
    return ends


def gaps(beginning_pairs: Variants, tested: Variants) -> list[Gap]:
    """The first few runs of `tested` variants that begin no pair, though those around them do."""
    sites = distinct(tested.sites()[tested.placed])
    chromosomes = chromosomes_of(sites)
    begins_pair = is_among(sites, np.sort(beginning_pairs.sites()))

    # The bare runs, as ranges of indices into the sites. None spans two chromosomes.
    begins_run = first_of_each(begins_pair) | first_of_each(chromosomes)
    bounds = np.append(np.flatnonzero(begins_run), len(sites))
    is_bare = ~begins_pair[bounds[:-1]]
    starts = bounds[:-1][is_bare]
    stops = bounds[1:][is_bare]
    lengths = stops - starts

    # For each run, the share of the sites around it that begin a pair.
    chromosome_starts, chromosome_stops = equal_ranges(chromosomes, chromosomes[starts])
    nearby_starts = np.maximum(starts - _NEARBY, chromosome_starts)
    nearby_stops = np.minimum(stops + _NEARBY, chromosome_stops)
    beginning_before = prefix_sums(begins_pair)
    beginning_nearby = beginning_before[nearby_stops] - beginning_before[nearby_starts]
    sites_nearby = np.maximum(nearby_stops - nearby_starts - lengths, 1)
    rates = np.minimum(beginning_nearby / sites_nearby, _HIGHEST_RATE)

    surprises = -lengths * np.log1p(-rates)
    is_gap = (lengths * rates >= LEAST_EXPECTED_IN_GAP) & (surprises >= _LEAST_SURPRISE)
    is_inside = (chromosome_starts < starts) & (stops < chromosome_stops)
    return [
        Gap(_gap_fault(sites[starts[run] : stops[run]], tested), bool(is_inside[run]))
        for run in np.flatnonzero(is_gap)[:_MOST_GAPS_NAMED]
    ]


def _gap_fault(sites: Ints, tested: Variants) -> str:
    chromosome = tested.chromosome_name(chromosomes_of(sites)[0])
    positions = positions_of(sites)
    return (
        f"has a gap: no pair begins in {chromosome}:{positions[0]}-{positions[-1]}, "
        f"where {len(sites):,} variants are tested"
    )


def _should_have_pairs(sites: Ints, rate: float | None) -> bool:
    """For a chromosome's sorted sites. Where no other chromosome gives a rate, by their spacing."""
    if len(sites) < _LEAST_TESTED:
        return False
    if rate is None:
        return bool(np.median(np.diff(sites)) <= _DENSE_SPACING_BP)
    return len(sites) * rate >= _LEAST_EXPECTED_ON_CHROMOSOME


def _sorted_sites(variants: Variants) -> Ints:
    return np.sort(variants.sites()[variants.placed])


def _on_chromosome(code: int, sorted_sites: Ints, their_chromosomes: Ints) -> Ints:
    start, stop = their_chromosomes.searchsorted([code, code + 1])
    return sorted_sites[start:stop]
