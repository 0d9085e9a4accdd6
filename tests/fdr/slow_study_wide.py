"""The rule for many traits, straight from its definition in docs/traits.md."""

from functools import cache
from typing import NamedTuple


class Peak(NamedTuple):
    trait: str
    chromosome: str | None  # None on an unplaced contig
    p: float  # over its weight
    name: str = ""


def slow_thresholds(peaks, tests, shares, trait_count, alpha):
    """Each peak's threshold. `tests` and `shares` go by trait; `shares` is None for top hits."""
    is_cis = shares is not None and all(len(own) <= 1 for own in shares.values())

    def discount(peak):
        if shares is None or not shares[peak.trait].get(peak.chromosome):
            return 1
        of_study = sum(own.get(peak.chromosome, 0) for own in shares.values())
        return min(1, of_study / (trait_count * shares[peak.trait][peak.chromosome]))

    def threshold(peak, step, masked):
        others = []
        if peak.chromosome is not None:
            others = found(step - 1, masked | {peak.chromosome})
        others = [other for other in others if other.chromosome is not None]
        n = sum(other.trait == peak.trait for other in others)
        total = len(others)
        g = min(1, (1 + total) / trait_count) if is_cis else (1 + total) / (trait_count + total)
        return alpha * g * (1 + discount(peak) * n) / tests[peak.trait]

    @cache
    def found(step, masked):
        if step == 0:
            return []
        unmasked = [peak for peak in peaks if peak.chromosome not in masked]
        return [peak for peak in unmasked if passes(peak, threshold(peak, step, masked))]

    return [threshold(peak, 3, frozenset()) for peak in peaks]


def passes(peak, threshold):
    return peak.p <= threshold * (1 + 1e-12)


def slow_egenes(peaks, tests, shares, trait_count, alpha):
    strongest = {}
    for peak in sorted(peaks, key=lambda peak: peak.p):
        strongest.setdefault((peak.trait, peak.chromosome is None), peak)
    kept = list(strongest.values())
    thresholds = slow_thresholds(kept, tests, shares, trait_count, alpha)
    return {peak.trait for peak, limit in zip(kept, thresholds, strict=True) if passes(peak, limit)}
