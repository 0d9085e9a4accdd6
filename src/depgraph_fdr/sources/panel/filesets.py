"""What every file of genotypes gives."""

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
_USUAL_ALLELE_COUNT = 2


class Fileset(ABC):
    """A PLINK fileset, a VCF or a BCF. Its methods take indices into its `variants`.

    Attributes:
        path: The file of genotypes.
        stated: What its header says of the species.
        founder_count: The number of samples that r² is taken from.
        allele_counts: For each variant, with REF; or None if none has more than two.
        may_be_haploid: False if every founder is known to have two copies of X.
    """

    path: str
    variants: Listing
    stated: SpeciesEvidence
    samples: Samples
    founder_count: int
    allele_counts: Ints | None = None
    may_be_haploid = True

    @abstractmethod
    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        """Count an allele of each of some variants that have been prefetched.

        Args:
            indices: (variants,) They lie on one chromosome.
            alleles: (variants,) The allele to count, with 0 for REF.
            chromosome: What that chromosome is in this species. X and Y may be haploid.

        Returns:
            The copies of the allele, (variants, founders), or MISSING_CALL. And the copies of the
            chromosome, in a shape that broadcasts to that.
        """

    def check(self, indices: Ints, genome: Genome) -> None:
        """Warn of what would spoil these variants' r²."""
        return

    def prefetch(self, indices: Ints) -> None:
        """`calls` will be asked for these."""
        return


def allele_counts(alternatives: pl.Series) -> Ints | None:
    """`Fileset.allele_counts`, from the column ALT."""
    commas = alternatives.str.count_matches(",", literal=True).fill_null(0)
    if not commas.sum():
        return None
    return commas.to_numpy().astype(np.int64) + _USUAL_ALLELE_COUNT


def evenly(indices: Ints) -> Ints:
    """At most SAMPLED of them, at equal steps."""
    step = len(indices) // SAMPLED + 1
    return indices[::step]


def warn_of_dosages(path: str, messages: Messages) -> None:
    messages.warn(
        f"{path} has dosages, but r² is computed from its hard calls, so edges that only dosages "
        "show are lost. Use a lower --r2, or give --ld what plink2 --r2-unphased writes."
    )
