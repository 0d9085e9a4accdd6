"""The graph that the options ask for: the union of its sources, matched to the study's rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import counted
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.chromosomes import WholeChromosomes
from depgraph_fdr.sources.intervals import IntervalLd, Overlaps
from depgraph_fdr.sources.matching.reference_source import ReferenceSource
from depgraph_fdr.sources.opening import GraphContents
from depgraph_fdr.sources.positional import (
    Band,
    BlockFile,
    DistanceBand,
    FixedBlocks,
    LabelledBlocks,
)
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.sources.source import Source
from depgraph_fdr.sources.unmatched import rows_to_connect
from depgraph_fdr.variants.regions import Region, Regions
from depgraph_fdr.variants.table import Variants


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


@dataclass(frozen=True)
class Dependence:
    """All sources, matched to the rows. `edges.load_edges` builds a graph from it.

    Attributes:
        sources: The first gives the order of the vertices, and the others add to its edges.
        reference: That of the first source, if it has one.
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
        """Completes "the graph joins ..."."""
        text = ", and ".join(source.description for source in self.sources)
        if self.clique_regions:
            text += ", and all within " + ", ".join(region.text for region in self.clique_regions)
        return text

    @property
    def twins(self) -> Ints | None:
        """Each row's variant in the reference's catalog, or -1, if rows were looked up in one."""
        return self.sources[0].twins

    def tags(self, threshold: float) -> Bools:
        """The tested rows that are left when near-copies, at this r², are thinned out."""
        return self.sources[0].tags(threshold) & self.tested

    def within(self, region: Region, rows: Ints) -> Ints:
        """The indices of those of these rows that touch a region."""
        spans = self.variants.take(rows).spans(self.flank_kb)
        return np.flatnonzero(Regions(region.intervals, self.variants.genome).touch(spans))


def match_rows(
    rows: RowsToMatch,
    contents: GraphContents,
    reference: Reference | None,
    workers: Workers,
    messages: Messages,
) -> Dependence:
    """Find the rows in every source. With no source, whole chromosomes are the blocks."""
    options = contents.options
    sources: list[Source] = []
    variants = rows.variants
    window_kb = options.reference.window_kb
    if reference is not None:
        window_kb = reference.unknown_ld_kb(options.reference)
        sources.append(_reference_source(rows, contents, reference, workers, messages))
        variants = sources[0].variants
    sources += _positional_sources(rows, variants, contents, messages)
    variants = _best_placed(sources)

    # Where a source of LD knows a row's edges, blocks and bands only add to them.
    has_ld = reference is not None and reference.is_ld
    required = sources[:1] if has_ld else sources
    matched = np.logical_and.reduce([source.found for source in required])
    tested = rows.testable & matched
    for source in sources[len(required) :]:
        _warn_if_lacking(source, tested, messages)

    unmatched = np.flatnonzero(rows.testable & ~matched)
    if len(unmatched):
        at_fault = min(required, key=lambda source: source.found[unmatched].sum())
        connected = rows_to_connect(
            variants, rows.testable, unmatched, at_fault, options.unmatched, window_kb, messages
        )
        tested[connected] = True

    regions = contents.clique_regions
    if regions:
        variants = variants.require_sites("--clique-region")
    dependence = Dependence(
        sources, reference, variants, tested, matched, window_kb, rows.flank_kb, regions
    )
    _check_clique_regions(dependence, messages)
    return dependence


def _reference_source(
    rows: RowsToMatch,
    contents: GraphContents,
    reference: Reference,
    workers: Workers,
    messages: Messages,
) -> Source:
    if reference.is_ld and rows.variants.ends is not None:
        return IntervalLd(rows.variants, rows.testable, reference, rows.flank_kb, messages)
    lists = contents.variant_lists
    return ReferenceSource(
        rows.variants, rows.testable, reference, lists, contents.options, workers, messages
    )


def _positional_sources(
    rows: RowsToMatch, variants: Variants, contents: GraphContents, messages: Messages
) -> list[Source]:
    """`variants` are the rows with any positions that a reference has added."""
    options = contents.options
    if not options.sources:
        return [WholeChromosomes(variants, rows.testable, messages)]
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


def _best_placed(sources: list[Source]) -> Variants:
    """The rows as that source has them which could place the most."""
    if len(sources) == 1:
        return sources[0].variants
    return max((source.variants for source in sources), key=lambda each: each.placed.sum())


def _warn_if_lacking(source: Source, tested: Bools, messages: Messages) -> None:
    lacking = int(np.count_nonzero(tested & ~source.found))
    if lacking:
        messages.warn(
            f"{lacking:,} tested rows have only their LD, and none of the edges between "
            f"{source.description}."
        )


def _check_clique_regions(dependence: Dependence, messages: Messages) -> None:
    if not dependence.clique_regions:
        return
    unplaced = int(np.count_nonzero(dependence.tested & ~dependence.variants.placed))
    if unplaced:
        messages.warn(
            f"{counted(unplaced, 'tested row')} without a position can't be in a --clique-region."
        )
    tested_rows = np.flatnonzero(dependence.tested)
    for region in dependence.clique_regions:
        if not len(dependence.within(region, tested_rows)):
            messages.warn(
                f"--clique-region {region.text} holds no tested variant. Check its coordinates."
            )
