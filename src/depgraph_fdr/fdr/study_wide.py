"""Study-wide signals of many traits, and the eGenes of a cis study.

The construction is ours, and docs/traits.md has its proof. Each trait's own signals are the
candidates. One passes if

    p / w <= alpha * g * (1 + d * n) / m

where m is its trait's number of tests, n is its trait's count of findings on the other
chromosomes, and g grows with N, the count of all traits there. The counts are those of the same
rule, one step earlier, with the candidate's chromosome masked. There are three steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.levels import TOLERANCE

NO_CHROMOSOME = -1  # an unplaced contig may lie on any, so it neither counts nor is helped

_ALL = slice(None)


@dataclass(frozen=True)
class StudyCandidates:
    """The own signals of all traits. Each array has an entry for each signal.

    Attributes:
        trait_count: T, which counts the traits with no signal too.
        is_cis: Whether every trait lies on one chromosome.
        p: Each p-value, over its weight if it has one.
        traits, chromosomes: Numbers from 0. A chromosome may be NO_CHROMOSOME.
        tests: The number of tests of its trait.
        discounts: d, which is below 1 where its trait is denser on its chromosome than the study.
    """

    alpha: float
    trait_count: int
    is_cis: bool
    p: Floats
    traits: Ints
    chromosomes: Ints
    tests: Floats
    discounts: Floats


def study_wide_thresholds(candidates: StudyCandidates) -> Floats:
    """For each candidate, the largest p / w at which it is a study-wide signal."""
    none = np.zeros(len(candidates.p), np.int64)
    first_step = _passes(candidates, none, none)
    first_n, first_total = _counts_elsewhere(candidates, first_step)
    second_step = _passes(candidates, first_n, first_total)
    n, total = _counts_elsewhere(candidates, second_step)

    # Masking a chromosome also drops those elsewhere that needed its findings in the second step.
    # Only the few that would miss the richest chromosome have to be tried under each mask.
    counted = first_step & (candidates.chromosomes != NO_CHROMOSOME)
    most = np.bincount(candidates.chromosomes[counted]).max(initial=0)
    is_safe = _passes(candidates, np.maximum(first_n - most, 0), np.maximum(first_total - most, 0))
    fragile = np.flatnonzero(second_step & ~is_safe)
    traits = candidates.traits
    trait_numbers = traits.max(initial=0) + 1
    for masked in _by_chromosome(candidates.chromosomes):
        masked_findings = masked[first_step[masked]]
        if not len(masked_findings):
            continue
        others = fragile[candidates.chromosomes[fragile] != candidates.chromosomes[masked[0]]]
        masked_by_trait = np.bincount(traits[masked_findings], minlength=trait_numbers)
        n_left = first_n[others] - masked_by_trait[traits[others]]
        total_left = first_total[others] - len(masked_findings)
        dropped = others[~_passes(candidates, n_left, total_left, others)]
        n[masked] -= np.bincount(traits[dropped], minlength=trait_numbers)[traits[masked]]
        total[masked] -= len(dropped)
    return _thresholds(candidates, n, total)


def is_within(p: Floats, thresholds: Floats) -> Bools:
    """Which p-values pass, as they would if both were exact decimals."""
    return p * (1 - TOLERANCE) <= thresholds


def egene_traits(candidates: StudyCandidates) -> Ints:
    """The traits of a cis study that pass when only each one's strongest signal is kept."""
    by_strength = np.argsort(candidates.p, kind="stable")
    # A trait keeps one on its chromosome and one on unplaced contigs, each chosen on its own.
    places = 2 * candidates.traits + (candidates.chromosomes == NO_CHROMOSOME)
    _, firsts = np.unique(places[by_strength], return_index=True)
    kept = by_strength[firsts]
    strongest = replace(
        candidates,
        p=candidates.p[kept],
        traits=candidates.traits[kept],
        chromosomes=candidates.chromosomes[kept],
        tests=candidates.tests[kept],
        discounts=candidates.discounts[kept],
    )
    passes = is_within(strongest.p, study_wide_thresholds(strongest))
    return np.unique(strongest.traits[passes])


def _thresholds(
    candidates: StudyCandidates, n: Ints, total: Ints, which: Ints | slice = _ALL
) -> Floats:
    if candidates.is_cis:
        g = np.minimum(1, (1 + total) / candidates.trait_count)
    else:
        g = (1 + total) / (candidates.trait_count + total)
    return candidates.alpha * g * (1 + candidates.discounts[which] * n) / candidates.tests[which]


def _passes(candidates: StudyCandidates, n: Ints, total: Ints, which: Ints | slice = _ALL) -> Bools:
    return is_within(candidates.p[which], _thresholds(candidates, n, total, which))


def _counts_elsewhere(candidates: StudyCandidates, is_found: Bools) -> tuple[Ints, Ints]:
    """For each candidate, the findings on other chromosomes: its own trait's, and all traits'."""
    traits = candidates.traits
    chromosomes = candidates.chromosomes
    has_chromosome = chromosomes != NO_CHROMOSOME
    counted = is_found & has_chromosome
    pairs = traits.astype(np.int64) << 32 | (chromosomes + 1)
    n = _count_in_group(traits, counted) - _count_in_group(pairs, counted)
    total = np.count_nonzero(counted) - _count_in_group(chromosomes, counted)
    return n * has_chromosome, total * has_chromosome


def _count_in_group(keys: Ints, counted: Bools) -> Ints:
    """For each key, how many of those that equal it are counted."""
    distinct_keys, groups = np.unique(keys, return_inverse=True)
    return np.bincount(groups[counted], minlength=len(distinct_keys))[groups]


def _by_chromosome(chromosomes: Ints) -> list[Ints]:
    """The candidates of each chromosome."""
    order = np.argsort(chromosomes, kind="stable")
    order = order[chromosomes[order] != NO_CHROMOSOME]
    return np.split(order, np.flatnonzero(np.diff(chromosomes[order])) + 1)
