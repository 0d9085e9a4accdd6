"""The graph among one trait's rows: the union of the sources that the options ask for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, indices_in
from depgraph_fdr.dependence.blocks import (
    Band,
    BlockFile,
    DistanceBand,
    FixedBlocks,
    LabelledBlocks,
    Overlaps,
    WholeChromosomes,
)
from depgraph_fdr.dependence.inputs import GraphContents
from depgraph_fdr.dependence.sources import IntervalSource, RowDirections, Source, VariantSource
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.genome.chromosomes import UNPLACED
from depgraph_fdr.genome.regions import Region, Regions
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import Correlations, Pairs, Reference, window_pairs
from depgraph_fdr.runtime import Run

_CHROMOSOMES_RATED = 50  # each costs a pass over all rows, and scaffolds may be thousands
_CHROMOSOMES_NAMED = 3


@dataclass(frozen=True)
class RowsToMatch:
    """What the sources may know of a study. It holds no p-value, so no edge can depend on one.

    Attributes:
        testable: The rows whose edges must be known.
        counted: The rows that take up a place in blocks and bands, tested or not.
        labels: The cells of --block-column.
        flank_kb: By how much rows that are intervals are widened.
    """

    variants: Variants
    testable: Bools
    counted: Bools
    labels: pl.Series | None = None
    flank_kb: float = 0


class RowGraph(NamedTuple):
    """Vertex i of the graph is rows[i]."""

    rows: Ints
    graph: Graph


@dataclass(frozen=True)
class Dependence:
    """All sources, matched to a trait's rows. `load` some rows once, then ask about any of them.

    Attributes:
        sources: The first gives the order of the vertices, and the others only add to its edges.
            If there is a reference, the first has it, and so that alone may have r² and signs.
        variants: The rows, with any positions that a source could add.
        tested: The testable rows that are not left out as unmatched.
        matched: The rows whose edges the sources know. Any other that is tested is joined to all
            within `window_kb`.
    """

    sources: list[Source]
    reference: Reference | None
    variants: Variants
    tested: Bools
    matched: Bools
    window_kb: float
    flank_kb: float
    clique_regions: list[Region]

    @property
    def description(self) -> str:
        """The pairs that are dependent, in words."""
        text = ", and ".join(source.description for source in self.sources)
        if self.clique_regions:
            text += ", and all within " + ", ".join(region.text for region in self.clique_regions)
        return text

    @property
    def variant_of(self) -> Ints | None:
        """Each row's variant in a complete reference, or -1, if rows were looked up in one."""
        source = self._variant_source
        return None if source is None or source.match is None else source.match.variant_of

    def tags(self, threshold: float) -> Bools:
        """The tested rows that are left when near-copies, at this r², are thinned out."""
        source = self._variant_source
        assert source is not None, "the options allow tags only with a reference"
        return source.tags(threshold) & self.tested

    def load(self, rows: Ints) -> None:
        """Read what the sources have for these tested rows. The methods below need that."""
        for source in self.sources:
            source.load(rows[source.found[rows]])

    def graph(self, rows: Ints) -> RowGraph:
        """The graph among these rows: the first source's in its order, then those that it lacks."""
        first_source = self.sources[0]
        is_found = first_source.found[rows]
        found = first_source.order(rows[is_found])
        ordered = np.append(found, self.variants.in_genome_order(rows[~is_found]))
        return RowGraph(ordered, self._with_other_edges(ordered, first_source.graph(found)))

    def thinned_graph(self, whole: RowGraph, directions: RowDirections) -> Graph | None:
        """For one-sided tests: that graph without the edges that are positive correlations.

        It is None if the source has no signs.
        """
        source = self._variant_source
        if source is None:
            return None
        thinned = source.thinned_graph(self._found(whole.rows), directions)
        return None if thinned is None else self._with_other_edges(whole.rows, thinned)

    def whole_graph(self) -> Iterator[Graph]:
        """The graph among all tested rows, a chromosome at a time where edges stay within one."""
        rows = np.flatnonzero(self.tested)
        splits = all(source.splits_by_chromosome for source in self.sources)
        if not splits or not self.variants.has_position[rows].all():
            yield self.graph(rows).graph
            return
        chromosomes = self.variants.chromosomes[rows]
        for chromosome in np.unique(chromosomes):
            yield self.graph(rows[chromosomes == chromosome]).graph

    def r2(self, rows: Ints) -> Pairs | None:
        """The edges whose r² is known, as pairs of rows."""
        source = self._variant_source
        found = self._found(rows)
        pairs = None if source is None else source.r2(found)
        return None if pairs is None else pairs.renamed(found)

    def correlations(self, rows: Ints) -> Correlations | None:
        """Any correlation among these rows, by their indices, if there is a panel."""
        source = self._variant_source
        return None if source is None else source.correlations(rows)

    def check_window(self, whole: RowGraph) -> None:
        """Warn if LD among these rows goes on past the window."""
        self.sources[0].check_window(self._found(whole.rows), joined=whole.graph.joins)

    def joins_chromosomes(self) -> bool:
        return any(source.joins_chromosomes(self.tested) for source in self.sources)

    def may_lie_elsewhere(self, rows: Ints) -> Bools:
        """Which rows were matched to a variant on another chromosome than their own."""
        source = self._variant_source
        elsewhere = np.zeros(len(rows), bool)
        if source is not None:
            is_found = source.found[rows]
            elsewhere[is_found] = source.may_lie_elsewhere(rows[is_found])
        return elsewhere

    def with_clique_regions(self, rows: Ints, graph: Graph) -> Graph:
        """This graph among these rows, with an edge between any two in one --clique-region."""
        for region in self.clique_regions:
            graph = graph.with_clique(self.within(region, rows))
        return graph

    def within(self, region: Region, rows: Ints) -> Ints:
        """The indices of those of these rows that touch a region."""
        spans = self.variants.take(rows).spans(self.flank_kb)
        return np.flatnonzero(Regions(region.intervals, self.variants.genome).touch(spans))

    @property
    def _variant_source(self) -> VariantSource | None:
        return self.sources[0] if isinstance(self.sources[0], VariantSource) else None

    def _found(self, rows: Ints) -> Ints:
        """Those that the first source has."""
        return rows[self.sources[0].found[rows]]

    def _with_other_edges(self, rows: Ints, graph: Graph) -> Graph:
        """Add all other edges to the first source's graph, whose vertices begin these `rows`.

        They join a row of unknown LD to its window, come from the other sources, or lie within
        a clique region.
        """
        unmatched = np.flatnonzero(~self.matched[rows])
        if len(unmatched):
            spans = self.variants.take(rows).spans(self.flank_kb)
            pairs = window_pairs(spans, unmatched, self.window_kb)
            graph = Graph.from_edges(len(rows), pairs.first, pairs.second).union(graph)
        for source in self.sources[1:]:
            own_rows = source.order(rows[source.found[rows]])
            graph = graph.union(source.graph(own_rows), indices_in(rows, own_rows))
        return self.with_clique_regions(rows, graph)


def match_rows(
    rows: RowsToMatch, contents: GraphContents, reference: Reference | None, run: Run
) -> Dependence:
    """Find the rows in every source. With no source, whole chromosomes are the blocks."""
    options = contents.options
    sources: list[Source] = []
    variants = rows.variants
    window_kb = options.reference.window_kb
    if reference is not None:
        window_kb = reference.unknown_ld_kb(options.reference)
        if reference.is_ld and variants.ends is not None:
            sources.append(IntervalSource(variants, rows.testable, reference, rows.flank_kb, run))
        else:
            sources.append(VariantSource(variants, rows.testable, reference, contents, run))
        variants = sources[0].variants
    sources += _positional_sources(rows, variants, contents, run)
    # A source may have given some rows a position.
    variants = max((each.variants for each in sources), key=lambda each: each.has_position.sum())

    # Where a source of LD knows a row's edges, blocks and bands only add to them.
    has_ld = reference is not None and reference.is_ld
    required = sources[:1] if has_ld else sources
    matched = np.logical_and.reduce([source.found for source in required])
    tested = rows.testable & matched
    for source in sources[len(required) :]:
        _warn_if_lacking(source, tested, run)

    unmatched = np.flatnonzero(rows.testable & ~matched)
    if len(unmatched):
        at_fault = min(required, key=lambda source: source.found[unmatched].sum())
        connected = _rows_to_connect(
            variants, rows.testable, unmatched, at_fault, options.unmatched, window_kb, run
        )
        tested[connected] = True

    regions = contents.clique_regions
    if regions:
        variants = variants.require_sites("--clique-region")
    dependence = Dependence(
        sources, reference, variants, tested, matched, window_kb, rows.flank_kb, regions
    )
    _check_clique_regions(dependence, run)
    return dependence


def _positional_sources(
    rows: RowsToMatch, variants: Variants, contents: GraphContents, run: Run
) -> list[Source]:
    """`variants` are the rows with any positions that a reference has added."""
    options = contents.options
    if not options.sources:
        return [WholeChromosomes(variants, rows.testable, run)]
    sources: list[Source] = []
    if variants.ends is not None:
        sources.append(Overlaps(variants, rows.flank_kb, options.band_kb))
    elif options.band_kb is not None:
        sources.append(DistanceBand(variants, options.band_kb))
    if contents.blocks is not None:
        name = ", ".join(contents.block_paths)
        sources.append(BlockFile(variants, contents.blocks, name, rows.flank_kb))
    if options.block_size is not None:
        sources.append(FixedBlocks(variants, rows.counted, options.block_size))
    if options.band is not None:
        sources.append(Band(variants, rows.counted, options.band))
    if options.block_column is not None and rows.labels is not None:
        sources.append(LabelledBlocks(variants, rows.labels, options.block_column))
    return sources


def _warn_if_lacking(source: Source, tested: Bools, run: Run) -> None:
    lacking = int(np.count_nonzero(tested & ~source.found))
    if lacking:
        run.warn(
            f"{lacking:,} tested rows have only their LD, and none of the edges between "
            f"{source.description}."
        )


def _rows_to_connect(
    variants: Variants,
    testable: Bools,
    unmatched: Ints,
    source: Source,
    policy: str,
    window_kb: float,
    run: Run,
) -> Ints:
    """Those of the `unmatched` rows that are tested all the same, joined to their whole window.

    `policy` is that of --unmatched, and `source` is the one that lacks the most of them.
    """
    total = int(testable.sum())
    lacking = f"{len(unmatched):,} of {total:,} rows with a p-value are not in {source.name}"
    if 2 * len(unmatched) > total:
        raise DataError(
            f"fewer than half of the rows matched: {lacking}. {source.mismatch(unmatched)}"
        )
    if policy == "error":
        raise DataError(
            f"{lacking}. {source.mismatch(unmatched)} Or give --unmatched drop or connect."
        )
    lacking += _lowest_match_rates(variants, testable, unmatched)
    if policy == "drop":
        run.warn(
            f"{lacking}.{source.remark(unmatched)} They are marked not_in_ld and left out of m. "
            "To test them, use a source that has them, or --unmatched connect."
        )
        return unmatched[:0]

    connected = unmatched[variants.has_position[unmatched]]
    unplaced_count = len(unmatched) - len(connected)
    text = f"{lacking}. Of those, {len(connected):,} were taken to be in LD with all variants"
    text += f" within {window_kb:g} kb"
    if unplaced_count:
        text += f", and {unplaced_count:,} that have no position are marked not_in_ld"
    run.warn(text + ". A source that has them would cost less power.")
    return connected


def _lowest_match_rates(variants: Variants, testable: Bools, unmatched: Ints) -> str:
    """Some words in brackets, or none if the rows have no chromosomes."""
    codes, counts = np.unique(variants.chromosomes[unmatched], return_counts=True)
    rates = []
    for code, count in zip(codes[:_CHROMOSOMES_RATED].tolist(), counts.tolist(), strict=False):
        if code != UNPLACED:
            total = np.count_nonzero(testable & (variants.chromosomes == code))
            rates.append((1 - count / total, code))
    words = []
    for rate, code in sorted(rates)[:_CHROMOSOMES_NAMED]:
        percent = math.floor(rate * 1000) / 10  # down, so that only all is 100%
        words.append(f"{variants.chromosome_name(code)}: {percent:g}%")
    if not words:
        return ""
    return f" (lowest match rates by chromosome: {', '.join(words)})"


def _check_clique_regions(dependence: Dependence, run: Run) -> None:
    if not dependence.clique_regions:
        return
    unplaced = int(np.count_nonzero(dependence.tested & ~dependence.variants.has_position))
    if unplaced:
        run.warn(
            f"{counted(unplaced, 'tested row')} without a position can't be in a --clique-region."
        )
    tested_rows = np.flatnonzero(dependence.tested)
    for region in dependence.clique_regions:
        region.check_suits(dependence.variants.genome, "--clique-region")
        if not len(dependence.within(region, tested_rows)):
            run.warn(
                f"--clique-region {region.text} holds no tested variant. Check its coordinates."
            )
