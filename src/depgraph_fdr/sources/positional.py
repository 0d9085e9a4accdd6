"""Blocks and bands: graphs that follow from the rows' own order, labels or positions."""

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, equal_ranges, first_of_each
from depgraph_fdr.sources.source import Source
from depgraph_fdr.variants.table import Variants, placed_variants, window


class _Counted(Source):
    """Rows are counted in genome order within a chromosome, or in file order if none has a position."""

    def __init__(self, variants: Variants, counted: Bools, description: str) -> None:
        named = variants.with_sites_from_ids(strict=True)
        variants = (
            named if variants.placed.any() or 2 * named.placed.sum() >= len(named) else variants
        )
        super().__init__(variants, description)
        placed = variants.placed
        self.crosses_chromosomes = not placed.any()
        if self.crosses_chromosomes:
            self.description += ", in file order"
            self._places: Ints = np.cumsum(counted) - 1
            return
        self.found = placed
        rows = variants.in_genome_order(np.flatnonzero(counted & placed))
        chromosomes = variants.chromosomes[rows].astype(np.int64)
        index = np.arange(len(rows))
        first = np.maximum.accumulate(np.where(first_of_each(chromosomes), index, 0))
        self._places = np.zeros(len(variants), np.int64)
        self._places[rows] = chromosomes << 32 | (index - first)

    def order(self, rows: Ints) -> Ints:
        return rows[np.argsort(self._places[rows], kind="stable")]


class FixedBlocks(_Counted):
    def __init__(self, variants: Variants, counted: Bools, size: int) -> None:
        super().__init__(variants, counted, f"variants in the same block of {size:,} rows")
        self._size = min(size, len(variants) + 1)

    def graph(self, rows: Ints) -> Graph:
        places = self._places[rows]
        blocks = places - (places & 0xFFFFFFFF) % self._size
        return Graph.from_spans(*equal_ranges(blocks, blocks))


class Band(_Counted):
    def __init__(self, variants: Variants, counted: Bools, width: int) -> None:
        super().__init__(variants, counted, f"variants at most {width:,} rows apart")
        self._width = min(width, len(variants))

    def graph(self, rows: Ints) -> Graph:
        places = self._places[rows]
        return Graph.from_spans(
            places.searchsorted(places - self._width),
            places.searchsorted(places + self._width, "right"),
        )


class DistanceBand(Source):
    def __init__(self, variants: Variants, kb: float) -> None:
        super().__init__(
            placed_variants(variants, "--band-kb"), f"variants at most {kb:g} kb apart"
        )
        self.found = self.variants.placed
        self._kb = kb

    def graph(self, rows: Ints) -> Graph:
        loci = self.variants.take(rows).loci()
        return Graph.from_spans(*window(loci, loci, self._kb))


class LabelledBlocks(Source):
    def __init__(self, variants: Variants, labels: pl.Series, column: str) -> None:
        super().__init__(
            variants.with_sites_from_ids(), f"variants with the same label in the column {column}"
        )
        self.found = ~is_missing(labels).to_numpy()
        self.crosses_chromosomes = True
        self._labels = labels

    def order(self, rows: Ints) -> Ints:
        rows = super().order(rows)
        return rows[np.argsort(self._first_with_label(rows), kind="stable")]

    def graph(self, rows: Ints) -> Graph:
        blocks = self._first_with_label(rows)
        return Graph.from_spans(*equal_ranges(blocks, blocks))

    def mismatch(self, rows: Ints) -> str:
        return "They have no label. Give every row one."

    def _first_with_label(self, rows: Ints) -> Ints:
        frame = pl.DataFrame({"label": self._labels.gather(rows), "index": np.arange(len(rows))})
        return frame.select(pl.col("index").min().over("label")).to_series().to_numpy()
