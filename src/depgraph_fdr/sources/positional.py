"""Blocks and bands: graphs that follow from the rows' own order, labels or positions."""

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, equal_ranges, first_of_each
from depgraph_fdr.sources.source import PositionalSource
from depgraph_fdr.variants.chromosome_blocks import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.variants.regions import Intervals, Regions
from depgraph_fdr.variants.sites import positions_of, sites_of, window
from depgraph_fdr.variants.table import Variants


class _RowCounting(PositionalSource):
    """Rows are counted in genome order within a chromosome, or in file order if none is placed.

    Only the rows that are `counted` take up a place.
    """

    def __init__(self, variants: Variants, counted: Bools, description: str) -> None:
        variants = _with_sites_if_most_have_one(variants)
        placed = variants.placed
        if placed.any():
            super().__init__(variants, description, placed, splits_by_chromosome=True)
            self._places = _places_in_genome(variants, counted & placed)
        else:
            description += ", in file order"
            super().__init__(variants, description, splits_by_chromosome=False)
            self._places = np.cumsum(counted) - 1

    def order(self, rows: Ints) -> Ints:
        return rows[np.argsort(self._places[rows], kind="stable")]


def _with_sites_if_most_have_one(variants: Variants) -> Variants:
    """Where only a few IDs look like sites, the file's order says more than they do."""
    located = variants.with_sites_from_ids(strict=True)
    if variants.placed.any() or 2 * located.placed.sum() >= len(located):
        return located
    return variants


def _places_in_genome(variants: Variants, counted: Bools) -> Ints:
    """For each counted row, a site whose position is the row's number within its chromosome."""
    rows = variants.in_genome_order(np.flatnonzero(counted))
    chromosomes = variants.genome.sort_keys(variants.chromosomes[rows])
    numbers = np.arange(len(rows))
    chromosome_starts = np.maximum.accumulate(np.where(first_of_each(chromosomes), numbers, 0))
    places = np.zeros(len(variants), np.int64)
    places[rows] = sites_of(chromosomes, numbers - chromosome_starts)
    return places


class FixedBlocks(_RowCounting):
    """--block-size."""

    def __init__(self, variants: Variants, counted: Bools, size: int) -> None:
        super().__init__(variants, counted, f"variants in the same block of {size:,} rows")
        self._size = min(size, len(variants) + 1)  # a huge size must not overflow

    def graph(self, rows: Ints) -> Graph:
        places = self._places[rows]
        block_starts = places - positions_of(places) % self._size
        return _cliques(block_starts)


class Band(_RowCounting):
    """--band."""

    def __init__(self, variants: Variants, counted: Bools, width: int) -> None:
        super().__init__(variants, counted, f"variants at most {width:,} rows apart")
        self._width = min(width, len(variants))  # a huge width must not reach the next chromosome

    def graph(self, rows: Ints) -> Graph:
        places = self._places[rows]
        starts = places.searchsorted(places - self._width)
        stops = places.searchsorted(places + self._width, "right")
        return Graph.from_spans(starts, stops)


class DistanceBand(PositionalSource):
    """--band-kb."""

    def __init__(self, variants: Variants, kb: float) -> None:
        variants = variants.require_sites("--band-kb")
        description = f"variants at most {kb:g} kb apart"
        super().__init__(variants, description, variants.placed, splits_by_chromosome=True)
        self._kb = kb

    def graph(self, rows: Ints) -> Graph:
        keys = self.variants.genome_order_keys(rows)
        starts, stops = window(keys, keys, self._kb)
        return Graph.from_spans(starts, stops)


class BlockFile(PositionalSource):
    """--blocks. A row that is a gene or region need only touch a block."""

    def __init__(self, variants: Variants, blocks: Intervals, name: str, flank_kb: float) -> None:
        variants = variants.require_sites("--blocks")
        self._blocks = Regions(blocks, variants.genome)
        self._flank_kb = flank_kb
        found = self._blocks.touch(variants.spans(flank_kb))
        # One block may hold rows of both X and XY.
        description = f"variants in the same block of {name}"
        super().__init__(variants, description, found, splits_by_chromosome=False)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        spans = self.variants.take(rows).spans(self._flank_kb)
        block_stops = self._blocks.reach_from(spans.last)
        return Graph.from_reach(spans.first.searchsorted(block_stops))

    def mismatch(self, rows: Ints) -> str:
        return "They lie outside every block. Use blocks that cover the genome, on the same build."


class LabelledBlocks(PositionalSource):
    """--block-column."""

    def __init__(self, variants: Variants, labels: pl.Series, column: str) -> None:
        super().__init__(
            variants.with_sites_from_ids(),
            f"variants with the same label in the column {column}",
            ~is_missing(labels).to_numpy(),
            splits_by_chromosome=False,
        )
        self._labels = labels

    def order(self, rows: Ints) -> Ints:
        rows = super().order(rows)
        return rows[np.argsort(self._first_with_same_label(rows), kind="stable")]

    def graph(self, rows: Ints) -> Graph:
        return _cliques(self._first_with_same_label(rows))

    def joins_chromosomes(self, tested: Bools) -> bool:
        chromosomes = chromosome_blocks(self.variants)
        known = tested & self.found & (chromosomes != ANY_CHROMOSOME)
        frame = pl.DataFrame({"label": self._labels, "chromosome": chromosomes}).filter(known)
        return bool(frame.unique()["label"].is_duplicated().any())

    def mismatch(self, rows: Ints) -> str:
        return "They have no label. Give every row one."

    def _first_with_same_label(self, rows: Ints) -> Ints:
        """For each of these rows, the index among them of the first that has its label."""
        frame = pl.DataFrame({"label": self._labels.gather(rows), "index": np.arange(len(rows))})
        return frame.select(pl.col("index").min().over("label")).to_series().to_numpy()


def _cliques(sorted_blocks: Ints) -> Graph:
    starts, stops = equal_ranges(sorted_blocks, sorted_blocks)
    return Graph.from_spans(starts, stops)
