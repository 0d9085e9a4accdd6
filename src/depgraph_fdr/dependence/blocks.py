"""Blocks and bands: graphs that follow from the rows' own order, labels or positions."""

from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, equal_ranges, first_of_each
from depgraph_fdr.dependence.edges import PositionalSource, RowEdges, Source
from depgraph_fdr.errors import DataError, UsageError, counted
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
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, Spans, Variants, chromosome_blocks
from depgraph_fdr.graph.graph import Graph, joined_by_block
from depgraph_fdr.ld.reference import Joined, LoadedLd, Query, Reference
from depgraph_fdr.runtime import Run


class _RowCounting(PositionalSource):
    """Rows are counted in genome order within a chromosome, or in file order if none is placed.

    Only the rows that are `counted` take up a place.
    """

    def __init__(self, variants: Variants, counted: Bools, description: str) -> None:
        variants = _with_sites_if_most_have_one(variants)
        placed = variants.has_position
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


class DistanceBand(PositionalSource):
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


# The graph of a run that names no source: whole chromosomes as blocks.


class WholeChromosomes(PositionalSource):
    """A row that may lie on any chromosome is joined to all."""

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
        _say_what_it_costs(self._blocks[testable], run)

    def order(self, rows: Ints) -> Ints:
        rows = super().order(rows)
        return rows[np.argsort(self._blocks[rows], kind="stable")]

    def graph(self, rows: Ints) -> Graph:
        return joined_by_block(self._blocks[rows])


def _say_what_it_costs(blocks: Ints, run: Run) -> None:
    chromosomes = [block for block in codes_in(blocks) if block != ANY_CHROMOSOME]
    if len(chromosomes) > 1:
        run.note(
            "No LD was given, so whole chromosomes are the blocks. The guarantee holds. A panel "
            "(--bfile) would reject more, and would tell signals apart by LD as well as distance."
        )
    else:
        run.note(
            "No LD was given, and no two tests are known to lie on different chromosomes. So the "
            "rule is Bonferroni's. To reject more, give a panel with --bfile, or --band-kb."
        )
    on_scaffolds = int(np.count_nonzero(blocks == ANY_CHROMOSOME))
    if not on_scaffolds:
        return
    text = (
        f"Unplaced scaffolds and unknown chromosomes hold {counted(on_scaffolds, 'test')}. "
        "Each may lie on any chromosome, so it was joined to all, and must pass Bonferroni's rule."
    )
    if 2 * on_scaffolds > len(blocks):
        text += (
            " That is most of the tests, and costs most of the power. If the scaffolds are "
            "independent of each other, give their column to --block-column."
        )
    run.note(text)


# Rows that are genes or regions: joined if they overlap, or if LD joins a variant of each.


_NEEDED_BY = "a table of intervals"


class Overlaps(PositionalSource):
    """Intervals are widened by `flank_kb`, and joined if at most `gap_kb` lies between them."""

    def __init__(self, variants: Variants, flank_kb: float, gap_kb: float | None) -> None:
        variants = variants.require_sites(_NEEDED_BY)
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


class _Groups(NamedTuple):
    """The catalog's variants in some intervals, by site.

    Interval i has members[starts[i]:stops[i]].
    """

    members: Ints
    starts: Ints
    stops: Ints


class _Contents:
    """Which of a catalog's variants each interval holds."""

    def __init__(self, spans: Spans, catalog_sites: Ints) -> None:
        self._site_order = np.argsort(catalog_sites, kind="stable")
        sorted_sites = catalog_sites[self._site_order]
        self._starts = sorted_sites.searchsorted(spans.first)
        self._stops = sorted_sites.searchsorted(spans.last, "right")

    @property
    def holds_any(self) -> Bools:
        return self._stops > self._starts

    def groups(self, rows: Ints) -> _Groups:
        starts = self._starts[rows]
        stops = self._stops[rows]
        size = len(self._site_order) + 1
        opened = np.bincount(starts, minlength=size)
        closed = np.bincount(stops, minlength=size)
        inside = np.flatnonzero(np.cumsum(opened - closed))
        members = self._site_order[inside]
        return _Groups(members, inside.searchsorted(starts), inside.searchsorted(stops))


class IntervalLd(Source):
    """Two intervals are joined if the reference joins a variant of one to one of the other."""

    def __init__(
        self,
        variants: Variants,
        testable: Bools,
        reference: Reference,
        flank_kb: float,
        run: Run,
    ) -> None:
        variants = variants.require_sites(_NEEDED_BY)
        self._reference = reference
        self._run = run
        self._all_ld = None
        catalog = reference.variants
        if not reference.complete:
            # Its variants are known only once all of its pairs have been read.
            self._all_ld = reference.load_ld(Query(), run)
            catalog = self._all_ld.variants
            run.warn(
                f"{reference.name} does not list its variants, so an interval with no pair in it "
                "is unmatched, and it was not checked for gaps. Give the panel's .bim or .pvar "
                "with --ld-variants."
            )
        if len(catalog) and not catalog.has_position.any():
            raise DataError(
                f"{reference.name} has no positions, which intervals need. "
                "Give a .bim with --ld-variants."
            )
        self._contents = _Contents(variants.spans(flank_kb), catalog.sites())
        found = variants.has_position & self._contents.holds_any
        self._tested_rows = np.flatnonzero(testable & found)
        description = f"intervals that hold {reference.description}"
        super().__init__(variants, description, found, splits_by_chromosome=False)

    def order(self, rows: Ints) -> Ints:
        return self.variants.in_site_order(rows)

    def load(self, rows: Ints) -> RowEdges:
        if self._all_ld is not None:
            return _IntervalEdges(self._contents, self._all_ld)
        catalog = self._reference.variants

        def tested_variants() -> Variants:
            return catalog.take(self._contents.groups(self._tested_rows).members)

        members = np.sort(self._contents.groups(rows).members)
        ld = self._reference.load_ld(
            Query(catalog.take(members), members, tested_variants), self._run
        )
        return _IntervalEdges(self._contents, ld)

    def mismatch(self, rows: Ints) -> str:
        examples = ", ".join(self.variants.describe(row) for row in rows[:3].tolist())
        return (
            f"They hold no variant of {self._reference.name}: {examples}. "
            "Check the genome build, and see --flank-kb."
        )


class _IntervalEdges(RowEdges):
    def __init__(self, contents: _Contents, ld: LoadedLd) -> None:
        self._contents = contents
        self._ld = ld

    def graph(self, rows: Ints) -> Graph:
        groups = self._contents.groups(rows)
        pairs = self._ld.joined_groups(groups.members, groups.starts, groups.stops)
        return Graph.from_edges(len(rows), pairs.first, pairs.second)

    def check_window(self, rows: Ints, joined: Joined) -> None:
        groups = self._contents.groups(rows)
        # A variant stands for the first interval that holds it.
        farthest_stops = np.maximum.accumulate(groups.stops)
        owners = farthest_stops.searchsorted(np.arange(len(groups.members)), "right")
        catalog_order = np.argsort(groups.members)
        owners = owners[catalog_order]

        def owners_joined(first: Ints, second: Ints) -> Bools:
            return joined(owners[first], owners[second])

        self._ld.check_window(groups.members[catalog_order], owners_joined)
