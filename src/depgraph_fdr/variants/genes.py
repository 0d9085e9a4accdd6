"""Genes as intervals, and the one that holds or is nearest to a variant."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.species import SpeciesEvidence, observed
from depgraph_fdr.variants.table import Variants

GENE_COLUMNS = {"name": pl.String(), "chr": pl.Int32(), "start": pl.Int64(), "end": pl.Int64()}


@dataclass(frozen=True)
class GeneList:
    """The genes of a file. `table` has GENE_COLUMNS, with codes for chromosomes.

    Positions count from 1, and both ends are included.
    """

    name: str
    table: pl.DataFrame

    def species_evidence(self) -> SpeciesEvidence:
        return observed(self.table["chr"].to_numpy(), self.table["start"].to_numpy(), {})


class Genes:
    def __init__(self, genes: GeneList, genome: Genome) -> None:
        self.name = genes.name
        self._table = genes.table.sort("chr", "start", "end", "name")
        chromosomes = genome.comparable(self._table["chr"].to_numpy()).astype(np.int64) << 32
        starts, ends = (chromosomes | self._table[bound].to_numpy() for bound in ("start", "end"))
        order = np.argsort(starts, kind="stable")
        self._table, self._starts, self._ends = self._table[order], starts[order], ends[order]

    def nearest(self, variants: Variants) -> pl.DataFrame:
        """`gene` and `gene_distance`, null off the genes' chromosomes. Of overlapping genes, the one that ends last."""
        sites, last = variants.sites(), len(self._starts) - 1
        reach = np.maximum.accumulate(self._ends)
        after = self._starts.searchsorted(sites, "right")
        before = reach.searchsorted(reach[np.maximum(after - 1, 0)])
        candidates = np.stack([before, np.minimum(after, last)])
        distances = np.maximum(
            self._starts[candidates] - sites, sites - self._ends[candidates]
        ).clip(0)
        distances[self._starts[candidates] >> 32 != sites >> 32] = 1 << 32
        best, distance = (
            candidates[distances.argmin(axis=0), np.arange(len(sites))],
            distances.min(axis=0),
        )
        found = pl.DataFrame({"gene": self._table["name"].gather(best), "gene_distance": distance})
        return found.select(pl.when(pl.col("gene_distance") < 1 << 32).then(pl.all()).name.keep())

    def within(self, first: int, last: int) -> pl.DataFrame:
        """The genes that touch this range of sites."""
        return self._table.filter((self._starts <= last) & (self._ends >= first))
