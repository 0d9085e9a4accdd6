"""The graph that the options ask for: the union of its sources, the rows that they lack, and clique regions."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints, expand_ranges
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.blocks import BlockFile
from depgraph_fdr.sources.intervals import IntervalLd, Overlaps
from depgraph_fdr.sources.matching.reference_source import ReferenceSource
from depgraph_fdr.sources.opening import GraphInputs
from depgraph_fdr.sources.positional import Band, DistanceBand, FixedBlocks, LabelledBlocks
from depgraph_fdr.sources.reference import Pairs, Reference
from depgraph_fdr.sources.source import RowDirections, Source
from depgraph_fdr.variants.chromosomes import name_of
from depgraph_fdr.variants.regions import Region, Regions
from depgraph_fdr.variants.table import Variants, base_pairs, placed_variants


class Dependence:
    def __init__(
        self,
        inputs: GraphInputs,
        reference: Reference | None,
        variants: Variants,
        workers: Workers,
        messages: Messages,
        *,
        testable: Bools,
        counted: Bools,
        labels: pl.Series | None = None,
        flank_kb: float = 0,
    ) -> None:
        """`testable` rows need their edges known; `counted` rows take up a place in blocks and bands."""
        self._options, self._regions, self._flank_kb, self._workers, self._messages = (
            inputs.options,
            inputs.regions,
            flank_kb,
            workers,
            messages,
        )
        sources: list[Source] = []
        if reference and reference.is_ld and variants.ends is not None:
            sources.append(IntervalLd(variants, testable, reference, flank_kb, workers, messages))
        elif reference:
            sources.append(
                ReferenceSource(variants, testable, reference, inputs.options, workers, messages)
            )
        self.variants = sources[0].variants if sources else variants
        sources += _positional(inputs, self.variants, counted, labels, flank_kb, workers, messages)
        self._source, *self._added = sources
        self.variants = (
            max((source.variants for source in sources), key=lambda each: each.placed.sum())
            if self._added
            else self._source.variants
        )
        self.description = ", and ".join(source.description for source in sources)
        # Where a source of LD knows a row's edges, blocks and bands only add to them.
        self._required = sources[:1] if reference and reference.is_ld else sources
        self._found = np.logical_and.reduce([source.found for source in self._required])
        self.tested = testable & self._found
        for source in sources[len(self._required) :]:
            if lacking := int(np.count_nonzero(self.tested & ~source.found)):
                messages.warn(
                    f"{lacking:,} tested rows have only their LD, and none of the edges between {source.description}."
                )
        self._unmatched = np.flatnonzero(testable & ~self._found)
        if len(self._unmatched):
            self._handle_unmatched(testable, messages)
        if self._regions:
            self._check_regions(messages)

    def prepare(self, rows: Ints) -> None:
        self._source.prepare(rows[self._source.found[rows]])

    def graph(self, rows: Ints) -> tuple[Ints, Graph]:
        """The graph among these tested rows, and the row of each of its vertices."""
        found = self._source.found[rows]
        ordered = np.append(
            self._source.order(rows[found]), self.variants.in_genome_order(rows[~found])
        )
        return ordered, self._completed(ordered, self._source.graph(ordered[: found.sum()]))

    def opposed(self, ordered: Ints, directions: RowDirections) -> Graph | None:
        """For one-sided tests: what `graph` gave, without the positive correlations."""
        if (
            graph := self._source.opposed(ordered[self._source.found[ordered]], directions)
        ) is None:
            self._messages.note(
                "Only a panel has the signs of its correlations, so the one-sided tests use the whole graph."
            )
        return graph and self._completed(ordered, graph)

    def check_window(self, ordered: Ints, graph: Graph) -> None:
        self._source.check_window(ordered[self._source.found[ordered]], graph.joins)

    def r2(self, rows: Ints) -> Pairs | None:
        """The pairs of these prepared rows whose r² the source knows, as row numbers."""
        rows = rows[self._source.found[rows]]
        pairs = self._source.r2(rows)
        return pairs and Pairs(rows[pairs.first], rows[pairs.second], pairs.r2)

    def tags(self, threshold: float) -> Bools:
        assert isinstance(self._source, ReferenceSource)
        return self._source.tags(threshold) & self.tested

    def whole_graph(self) -> Iterator[Graph]:
        """The graph among all tested rows, a chromosome at a time where edges stay within one."""
        rows = np.flatnonzero(self.tested)
        if (
            any(source.crosses_chromosomes for source in (self._source, *self._added))
            or not self.variants.placed[rows].all()
        ):
            yield self.graph(rows)[1]
            return
        chromosomes = self.variants.chromosomes[rows]
        for chromosome in np.unique(chromosomes):
            yield self.graph(rows[chromosomes == chromosome])[1]

    def _completed(self, rows: Ints, graph: Graph) -> Graph:
        """From the first source's graph, which has the first of these rows."""
        if len(unknown := np.flatnonzero(~self._found[rows])):
            first, last = self.variants.take(rows).spans(self._flank_kb)
            reach, order = base_pairs(self._options.window_kb), np.argsort(first, kind="stable")
            starts = np.maximum.accumulate(last[order]).searchsorted(first[unknown] - reach)
            centres, places = expand_ranges(
                starts, first[order].searchsorted(last[unknown] + reach, "right")
            )
            graph = Graph.from_edges(len(rows), unknown[centres], order[places]).union(graph)
        for source in self._added:
            own, by_row = source.order(rows[source.found[rows]]), np.argsort(rows)
            graph = graph.union(source.graph(own), by_row[rows.searchsorted(own, sorter=by_row)])
        for region in self._regions:
            graph = graph.with_clique(self._within(region, rows))
        return graph

    def _within(self, region: Region, rows: Ints) -> Ints:
        return np.flatnonzero(
            Regions(region.row).touch(*self.variants.take(rows).spans(self._flank_kb))
        )

    def _handle_unmatched(self, testable: Bools, messages: Messages) -> None:
        rows, total, policy = self._unmatched, int(testable.sum()), self._options.unmatched
        lacking = f"{len(rows):,} of {total:,} rows with a p-value are not in the graph source"
        source = min(self._required, key=lambda each: each.found[rows].sum())
        if len(rows) * 2 > total:
            raise DataError(
                f"fewer than half of the rows matched: {lacking}. {source.mismatch(rows)}"
            )
        if policy == "error":
            raise DataError(
                f"{lacking}. {source.mismatch(rows)} Or give --unmatched drop or connect."
            )
        lacking += self._worst_chromosomes(testable)
        if policy == "drop":
            messages.warn(
                f"{lacking}.{source.remark(rows)} They are marked not_in_ld and left out of m. "
                "To test them, use a source that has them, or --unmatched connect."
            )
            return
        placed = self.variants.placed[rows]
        self.tested[rows[placed]] = True
        text = f"{lacking}. Of those, {placed.sum():,} were joined to all variants within {self._options.window_kb:g} kb"
        if not placed.all():
            text += f", and {(~placed).sum():,} that have no position are marked not_in_ld"
        messages.warn(text + ". A source that has them would cost less power.")

    def _worst_chromosomes(self, testable: Bools) -> str:
        codes, lacking = np.unique(self.variants.chromosomes[self._unmatched], return_counts=True)
        rates = [
            (1 - missing / np.count_nonzero(testable & (self.variants.chromosomes == code)), code)
            for code, missing in zip(codes[:50].tolist(), lacking.tolist(), strict=False)
            if code
        ]
        worst = ", ".join(
            f"{name_of(code)}: {np.floor(rate * 1000) / 10:g}%" for rate, code in sorted(rates)[:3]
        )
        return f" (lowest match rates by chromosome: {worst})" if worst else ""

    def _check_regions(self, messages: Messages) -> None:
        self.variants = placed_variants(self.variants, "--clique-region")
        if unplaced := int(np.count_nonzero(self.tested & ~self.variants.placed)):
            messages.warn(
                f"{counted(unplaced, 'tested row')} without a position can't be in a --clique-region."
            )
        for region in self._regions:
            if not len(self._within(region, np.flatnonzero(self.tested))):
                messages.warn(
                    f"--clique-region {region.text} holds no tested variant. Check its coordinates."
                )
        self.description += ", and all within " + ", ".join(region.text for region in self._regions)


def _positional(
    inputs: GraphInputs,
    variants: Variants,
    counted: Bools,
    labels: pl.Series | None,
    flank_kb: float,
    workers: Workers,
    messages: Messages,
) -> Iterator[Source]:
    options = inputs.options
    if variants.ends is not None:
        yield Overlaps(variants, flank_kb, options.band_kb)
    elif options.band_kb is not None:
        yield DistanceBand(variants, options.band_kb)
    if options.blocks:
        yield BlockFile(variants, inputs.blocks, flank_kb, workers, messages)
    if options.block_size is not None:
        yield FixedBlocks(variants, counted, options.block_size)
    if options.band is not None:
        yield Band(variants, counted, options.band)
    if options.block_column is not None and labels is not None:
        yield LabelledBlocks(variants, labels, options.block_column)
