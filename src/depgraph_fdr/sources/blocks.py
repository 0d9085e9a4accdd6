"""--blocks: cliques on the intervals of a BED-like file."""

from collections.abc import Sequence

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.source import Source
from depgraph_fdr.variants.regions import Regions, read_regions
from depgraph_fdr.variants.table import Variants, placed_variants


class BlockFile(Source):
    """A block holds the positions with start ≤ position < stop. Rows that are intervals need only touch it."""

    def __init__(
        self,
        variants: Variants,
        paths: Sequence[str],
        flank_kb: float,
        workers: Workers,
        messages: Messages,
    ) -> None:
        super().__init__(
            placed_variants(variants, "--blocks"),
            f"variants in the same block of {', '.join(paths)}",
        )
        self._blocks = Regions(
            np.concatenate([read_regions(path, workers, messages) for path in paths])
        )
        self._flank_kb = flank_kb
        self.found = self._blocks.touch(*self.variants.spans(flank_kb))
        self.crosses_chromosomes = True  # 23, X and XY are one here

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        first, last = self.variants.take(rows).spans(self._flank_kb)
        return Graph.from_reach(first.searchsorted(self._blocks.reach_from(last)))

    def mismatch(self, rows: Ints) -> str:
        return "They lie outside every block. Use blocks that cover the genome, on the same build."
