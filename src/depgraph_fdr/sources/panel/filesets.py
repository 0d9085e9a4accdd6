"""What every file of genotypes gives, and the samples to take from it."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.samples import Samples
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.species import SpeciesEvidence

MISSING_CALL = -9
SAMPLED = 200  # variants, where a few tell of all


class Fileset(ABC):
    path: str
    variants: Listing
    stated: SpeciesEvidence
    samples: Samples
    founder_count: int
    allele_counts: Ints | None = None  # only where some variant has more than two
    may_be_haploid = True

    @abstractmethod
    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        """Variants by founders: the copies of the given allele, and of the chromosome. X may have one."""

    def check(self, indices: Ints, genome: Genome) -> None:
        """Warn of what would spoil these variants' r²."""
        return

    def prefetch(self, indices: Ints) -> None:
        """`calls` will be asked for these."""
        return


def allele_counts(alternatives: pl.Series) -> Ints | None:
    counts = (
        alternatives.str.count_matches(",", literal=True).fill_null(0).to_numpy().astype(np.int64)
        + 2
    )
    return counts if counts.max(initial=2) > 2 else None


def evenly(indices: Ints) -> Ints:
    return indices[:: len(indices) // SAMPLED + 1]


def warn_of_dosages(path: str, messages: Messages) -> None:
    messages.warn(
        f"{path} has dosages, but r² is computed from its hard calls, so edges that only dosages show are lost. Use a "
        "lower --r2, or give --ld what plink2 --r2-unphased writes."
    )
