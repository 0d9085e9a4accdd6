"""Blocks and bands: graphs that follow from the rows' own order, labels or positions."""

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, equal_ranges, first_of_each
from depgraph_fdr.dependence.sources import NEEDED_BY_INTERVALS, Source
from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.files.dialect import is_missing
from depgraph_fdr.genome.chromosomes import (
    UNPLACED,
    base_pairs,
    codes_in,
    positions_of,
    sites_of,
    window,
)
from depgraph_fdr.genome.regions import Intervals, Regions
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, Variants, chromosome_blocks
from depgraph_fdr.graph.graph import Graph, joined_by_block
from depgraph_fdr.runtime import Run


class _RowCounting(Source):
    """Rows are counted in genome order within a chromosome, or as in the file if none has a site.

    Only the rows that are `counted` take up a place.
    """

    def __init__(self, variants: Variants, counted: Bools, description: str) -> None:
        variants = _with_sites_if_most_have_one(variants)
        has_position = variants.has_position
        if has_position.any():
            super().__init__(variants, description, has_position, splits_by_chromosome=True)
            self._places = _places_in_genome(variants, counted & has_position)
        else:
            description += ", in file order"
            super().__init__(variants, description, splits_by_chromosome=False)
            self._places = np.cumsum(counted) - 1

    def order(self, rows: Ints) -> Ints:
        return rows[np.argsort(self._places[rows], kind="stable")]


def _with_sites_if_most_have_one(variants: Variants) -> Variants:
    """Where only a few IDs look like sites, the file's order says more than they do."""
    located = variants.with_sites_from_ids(strict=True)
    if variants.has_position.any() or 2 * located.has_position.sum() >= len(located):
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


class DistanceBand(Source):
    """--band-kb."""

    def __init__(self, variants: Variants, kb: float) -> None:
        variants = variants.require_sites("--band-kb")
        description = f"variants at most {kb:g} kb apart"
        super().__init__(variants, description, variants.has_position, splits_by_chromosome=True)
        self._kb = kb

    def graph(self, rows: Ints) -> Graph:
        keys = self.variants.genome_order_keys(rows)
        starts, stops = window(keys, keys, self._kb)
        return Graph.from_spans(starts, stops)


class BlockFile(Source):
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


class LabelledBlocks(Source):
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


class WholeChromosomes(Source):
    """For a run that names no source. A row that may lie on any chromosome is joined to all."""

    def __init__(self, variants: Variants, testable: Bools, run: Run) -> None:
        variants = variants.with_sites_from_ids()
        if len(variants) and (variants.chromosomes == UNPLACED).all():
            raise UsageError(
                "this run needs a graph, and no row has a chromosome to make one from. Name that "
                "column with --chr-col, give a source such as --bfile or --edges, or choose a "
                "method that needs none, such as --method by."
            )
        super().__init__(variants, "all tests that share a chromosome", splits_by_chromosome=False)
        self._blocks = chromosome_blocks(variants)
        _note_lost_power(self._blocks[testable], run)

    def order(self, rows: Ints) -> Ints:
        rows = super().order(rows)
        return rows[np.argsort(self._blocks[rows], kind="stable")]

    def graph(self, rows: Ints) -> Graph:
        return joined_by_block(self._blocks[rows])


def _note_lost_power(blocks: Ints, run: Run) -> None:
    chromosomes = [block for block in codes_in(blocks) if block != ANY_CHROMOSOME]
    if len(chromosomes) > 1:
        run.note(
            "No LD was given, so whole chromosomes are the blocks: any variants on one may depend "
            "on each other. That is safe. A reference panel (--bfile) would find more significant "
            "variants, and would tell signals apart by LD."
        )
    else:
        run.note(
            "No LD was given, and no two tests are known to lie on different chromosomes. So the "
            "rule is Bonferroni's. To find more, give a panel with --bfile, or --band-kb."
        )
    on_scaffolds = int(np.count_nonzero(blocks == ANY_CHROMOSOME))
    if not on_scaffolds:
        return
    text = (
        f"Unplaced scaffolds and unknown chromosomes hold {counted(on_scaffolds, 'test')}. "
        "Each may lie on any chromosome, so it may depend on all, and must pass Bonferroni's rule."
    )
    if 2 * on_scaffolds > len(blocks):
        text += (
            " That is most of the tests, and costs most of the power. If the scaffolds are "
            "independent of each other, give their column to --block-column."
        )
    run.note(text)


class Overlaps(Source):
    """Intervals are widened by `flank_kb`, and joined if at most `gap_kb` lies between them."""

    def __init__(self, variants: Variants, flank_kb: float, gap_kb: float | None) -> None:
        variants = variants.require_sites(NEEDED_BY_INTERVALS)
        widened = f", widened by {flank_kb:g} kb," if flank_kb else ""
        near = f"are at most {gap_kb:g} kb apart" if gap_kb else "overlap"
        description = f"intervals that{widened} {near}"
        super().__init__(variants, description, variants.has_position, splits_by_chromosome=False)
        self._flank_kb = flank_kb
        self._gap = base_pairs(gap_kb or 0)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def graph(self, rows: Ints) -> Graph:
        spans = self.variants.take(rows).spans(self._flank_kb)
        return Graph.from_reach(spans.first.searchsorted(spans.last + self._gap, "right"))
