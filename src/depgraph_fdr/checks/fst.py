"""Hudson's Fst between known allele frequencies and those counted in a sample of chromosomes."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.runtime.arrays import Floats, Ints, distinct

# A European study is within 0.001 of European panels, and 0.014 or more from the other ancestries.
MOST_FST = 0.01
# Over fewer variants, a few odd frequencies would decide.
FEWEST_VARIANTS = 50
# A variant that is rarer than this on both sides tells little, and is often badly imputed.
_RARE = 0.01
# Variants within such a stretch are taken to share their sampling error, through LD.
_STRETCH_BP = 100_000
# How often a sample of the very same population may be called different.
_FALSE_ALARM_RATE = 0.001


@dataclass(frozen=True)
class Fst:
    """An estimate over so many `variants`, which lie in so many independent `stretches`.

    `chromosomes` is the number that a typical variant was counted in.
    """

    value: float
    variants: int
    stretches: int
    chromosomes: float

    @property
    def is_high(self) -> bool:
        return self.value > MOST_FST

    @property
    def shows_difference(self) -> bool:
        """Whether it is high, and higher than a small sample of one population would give."""
        return self.is_high and self.value > self._most_by_chance()

    def _most_by_chance(self) -> float:
        """By chance alone, each stretch gives about (χ² − 1) / (2 × chromosomes)."""
        from scipy.special import chdtri

        mean_chi_square = float(chdtri(self.stretches, _FALSE_ALARM_RATE)) / self.stretches
        return (mean_chi_square - 1) / (2 * self.chromosomes)

    def __str__(self) -> str:
        # The estimate is unbiased, and so falls below 0 half of the time where the truth is 0.
        return f"{max(self.value, 0):.4f}"


def hudson_fst(known: Floats, counted: Floats, chromosomes: Ints, sites: Ints) -> Fst | None:
    """The ratio of sums of Hudson's estimator, or None if too few variants are informative.

    Each array has an entry for each variant.

    Args:
        known: Frequencies that are taken to be exact, as a large study's are. NaN if missing.
        counted: The frequencies of the same alleles in the sample.
        chromosomes: How many each of those was counted in.
        sites: Where the variants lie.
    """
    is_common = np.maximum(minor(known), minor(counted)) >= _RARE
    usable = is_common & (chromosomes > 1)
    variant_count = int(usable.sum())
    if variant_count < FEWEST_VARIANTS:
        return None
    known, counted, chromosomes = known[usable], counted[usable], chromosomes[usable]

    sampling_variance = counted * (1 - counted) / (chromosomes - 1)
    divergence = (known - counted) ** 2 - sampling_variance
    heterozygosity = known * (1 - counted) + counted * (1 - known)
    return Fst(
        value=float(divergence.sum() / heterozygosity.sum()),
        variants=variant_count,
        stretches=len(distinct(sites[usable] // _STRETCH_BP)),
        chromosomes=float(np.median(chromosomes)),
    )


def minor(frequencies: Floats) -> Floats:
    """The frequency of the rarer allele, which is the same whichever allele was counted."""
    return np.minimum(frequencies, 1 - frequencies)
