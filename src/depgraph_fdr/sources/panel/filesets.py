"""What every file of genotypes gives, and the samples to take from it."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.species import SpeciesEvidence

MISSING_CALL = -9
_SAMPLE_NAMES = ("iid", "sample", "sampleid", "samplename", "individualid", "id")
SAMPLED = 200  # variants, where a few tell of all


class Fileset(ABC):
    path: str
    variants: Listing
    stated: SpeciesEvidence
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


class SampleList:
    """--keep: IID, or FID and IID."""

    def __init__(self, path: str, workers: Workers, messages: Messages) -> None:
        self.path, self._workers, self._messages = path, workers, messages
        header, cells = read_list(path, workers, messages, _SAMPLE_NAMES)
        if header:
            own = next(name for name in _SAMPLE_NAMES if name in header)
            cells = cells[:, [header.index(name) for name in ("fid", own) if name in header]]
        self.rows = list(dict.fromkeys(cells[:, :2].fill_null("").rows()))
        self.found = 0

    def choose(self, panel: str, families: list[str], individuals: list[str]) -> Bools:
        """By the first reading of the list that finds anyone: as pairs, where the panel has families, else by IID."""
        pairs = [row for row in self.rows if len(row) > 1 and row[1]]
        alone = [row[0] for row in self.rows if len(row) == 1 or not row[1]]
        readings = [
            (
                list(map("\t".join, zip(families, individuals, strict=True))),
                list(map("\t".join, pairs)),
            ),
            (individuals, [row[1] for row in pairs]),
            (individuals, list(map("_".join, pairs))),
            (individuals, [row[0] for row in pairs]),
        ]
        chosen = next(
            (hits for names, wanted in readings if (hits := _among(names, wanted)).any()), None
        )
        chosen = _among(individuals, alone) | (False if chosen is None else chosen)
        if not (count := int(chosen.sum())):
            raise DataError(
                f"--keep {self.path} has no sample of {panel}. It lists samples such as "
                f"{quoted(' '.join(self.rows[0]))}, and the panel has "
                f"{quoted(individuals[0] if individuals else 'none')}. Give IID, or FID and IID."
            )
        self.found = min(self.found or count, count)
        say = self._messages.warn if count < len(self.rows) else self._messages.note
        say(
            f"--keep: {count:,} of the {len(self.rows):,} samples of {self.path} were found in the panel."
        )
        return chosen


def _among(names: list[str], wanted: list[str]) -> Bools:
    return np.fromiter(map(set(wanted).__contains__, names), bool, len(names))
