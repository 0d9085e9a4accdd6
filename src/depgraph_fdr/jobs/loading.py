"""From files to a study: read the rows, choose those to test, and find them in the graph source."""

from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.findings.study import Status, Study
from depgraph_fdr.options import REFERENCES, Options, flag
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.dependence import Dependence
from depgraph_fdr.sources.opening import GraphInputs
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.sumstats.cells import Extra
from depgraph_fdr.sumstats.checks import (
    check_chromosomes,
    check_count,
    check_repeats,
    check_scale,
    unrounded,
)
from depgraph_fdr.sumstats.columns import Columns, Header, choose_columns
from depgraph_fdr.sumstats.directions import Directions, direction_extras
from depgraph_fdr.sumstats.filters import Filters
from depgraph_fdr.sumstats.opening import Given, SumstatsInput
from depgraph_fdr.sumstats.reader import Sumstats, read_sumstats
from depgraph_fdr.sumstats.weights import weight_extras, weights_of
from depgraph_fdr.variants.species import species
from depgraph_fdr.variants.table import Variants, placed_variants

_LOOKED_AT = 10_000  # rows


class Inputs:
    """Every file that a run names. What is missing or misspelt fails here, before anything is read."""

    def __init__(self, sumstats: Given, options: Options) -> None:
        self.options = options
        self.sumstats, self.graph, self.filters = (
            SumstatsInput(sumstats),
            GraphInputs(options),
            Filters(options),
        )
        self.paths = [
            *self.sumstats.paths,
            *self.graph.paths,
            *self.filters.paths,
            options.weights,
            options.genes,
        ]


def load(
    inputs: Inputs, workers: Workers, messages: Messages, stages: Stages
) -> tuple[Study, Dependence | None]:
    options = inputs.options
    with stages.stage("read"):
        sumstats = _read(inputs, workers, messages)
    with stages.stage("match"):
        reference = (
            inputs.graph.reference(workers, messages) if options.source in REFERENCES else None
        )
        variants = sumstats.settled_variants()
        filtered, filter_counts = inputs.filters.apply(sumstats, variants, workers, messages)
        status = np.where(
            np.isnan(sumstats.values.p), np.int8(Status.MISSING_P), np.int8(Status.TESTED)
        )
        status[filtered], status[sumstats.other_test] = Status.FILTERED, Status.OTHER_TEST
        testable = status == Status.TESTED
        _check_rows(sumstats, variants, testable, bool(filtered.any()), options, messages)
        check_chromosomes(sumstats, variants, reference.catalog if reference else None, messages)
        dependence = (
            _dependence(inputs, reference, sumstats, variants, testable, workers, messages)
            if options.source
            else None
        )
    if dependence:
        status[testable & ~dependence.tested], variants = Status.NOT_IN_LD, dependence.variants
    tested, tags = status == Status.TESTED, None
    for name in ("lead_kb", "genes"):
        variants = placed_variants(variants, flag(name)) if getattr(options, name) else variants
    if options.lead_kb and (unplaced := np.count_nonzero(~variants.placed & tested)):
        messages.warn(
            f"--lead-kb can't keep apart {counted(int(unplaced), 'tested row')} without a position."
        )
    if dependence and options.lead_tag_r2:
        with stages.stage("tags"):
            tags = dependence.tags(options.lead_tag_r2)
    study = Study(
        options=options,
        sumstats=sumstats,
        variants=variants,
        status=status,
        m=options.n_tests or int(np.count_nonzero(tested)),
        graph_description=dependence.description if dependence else None,
        graph_files=inputs.graph.paths,
        filter_counts=filter_counts,
        tags=tags,
        directions=None
        if options.direction is None
        else Directions(sumstats, tested, options, messages),
        weights=weights_of(sumstats, tested, options, workers, messages)
        if options.weighted
        else None,
    )
    return study, dependence


def _read(inputs: Inputs, workers: Workers, messages: Messages) -> Sumstats:
    options = inputs.options
    table = inputs.sumstats.open(options, workers, messages)
    columns = choose_columns(Header(table.name, table.header), options)
    columns = columns.as_intervals(options) if options.asks_for_intervals else columns
    fallback = _intervals_if_unplaced(columns, options)
    extras = (
        inputs.filters.extras(columns)
        | weight_extras(columns, options)
        | direction_extras(columns, options)
    )
    if options.block_column is not None:
        label = columns.header.find(options.block_column, "--block-column")
        extras["label"] = Extra((label,), lambda cells: cells[label].cast(pl.String))
    need_sites = bool(
        columns.end
        or options.clique_region
        or options.exclude_region
        or options.lead_kb
        or options.genes
    )
    need_sites |= bool(set(options.sources) - {"edges", "block_column"})
    sumstats = read_sumstats(
        table, inputs.sumstats.paths, columns, options.test, extras, need_sites=need_sites
    )
    if fallback and not (
        columns.id is not None and sumstats.variants.with_sites_from_ids().placed.any()
    ):
        sumstats = sumstats.with_columns(fallback)
    if sumstats.variants.ends is not None:
        _check_intervals(sumstats.columns, options, messages)
    check_scale(sumstats, options, messages)
    return replace(sumstats, values=unrounded(sumstats, messages))


def _intervals_if_unplaced(columns: Columns, options: Options) -> Columns | None:
    """With no flag, a start and an end make rows intervals only where the graph has nothing else to go by."""
    unplaced = columns.position is None or columns.chromosome is None
    needed = unplaced and bool(
        options.blocks or options.band_kb is not None or options.clique_region or options.genes
    )
    if options.source == "edges":
        needed |= columns.id is None or (columns.format.genes and options.id_col is None)
    elif options.source in REFERENCES:
        needed = unplaced and (columns.id is None or columns.format.genes)
    return (
        columns.as_intervals(options)
        if needed and columns.end is None and columns.has_bounds
        else None
    )


def _check_intervals(columns: Columns, options: Options, messages: Messages) -> None:
    if given := [
        flag(name) for name in ("lead_kb", "lead_tag_r2", "direction") if getattr(options, name)
    ]:
        raise UsageError(
            f"{given[0]} is for variants, but these rows are genes or regions. Leave it out."
        )
    if columns.format.lacks_window and options.flank_kb is None:
        messages.warn(
            f"{columns.format.name} prints each gene without the window that it tested, 50 kb by default. Edges are "
            "lost unless you give that window with --flank-kb."
        )


def _check_rows(
    sumstats: Sumstats,
    variants: Variants,
    testable: Bools,
    filtered: bool,
    options: Options,
    messages: Messages,
) -> None:
    p = sumstats.values.p
    name = f"what the filters leave of {sumstats.table.name}" if filtered else sumstats.table.name
    check_count(name, p if testable.all() else p[testable], options.n_tests, messages)
    check_repeats(sumstats, variants, testable, messages)
    if species().autosomes is None:
        messages.note(
            "The chromosomes are not a human's, so every number was read as an autosome. See --chr-set."
        )
    if (options.n_tests or 0) > len(p) and (options.block_size or options.needs_whole_graph):
        raise DataError(
            f"{'--block-size' if options.block_size else 'bygraph'} needs every row, but by --n-tests "
            f"{sumstats.table.name} lacks some. Use the full results, or another source or method."
        )


def _dependence(
    inputs: Inputs,
    reference: Reference | None,
    sumstats: Sumstats,
    variants: Variants,
    testable: Bools,
    workers: Workers,
    messages: Messages,
) -> Dependence:
    options, labels = inputs.options, sumstats.extras.get("label")
    dependence = Dependence(
        inputs.graph,
        reference,
        variants,
        workers,
        messages,
        testable=testable,
        counted=~sumstats.other_test,
        labels=labels,
        flank_kb=options.flank_kb or 0,
    )
    if {"block_size", "band"} & set(options.sources) and not dependence.variants.placed.any():
        _warn_of_file_order(sumstats, messages)
    return dependence


def _warn_of_file_order(sumstats: Sumstats, messages: Messages) -> None:
    p = sumstats.values.p[:_LOOKED_AT]
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) >= 20 and steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
        messages.warn(
            "The rows are sorted by p-value, so their order says nothing of their dependence and the guarantee is "
            "void. Put them in genome order, or name their positions with --chr-col and --pos-col."
        )
    elif (sumstats.columns.chromosome is None) != (sumstats.columns.position is None):
        messages.warn(
            "Rows were counted in file order, since only one of chromosome and position was found. "
            "For genome order, name both with --chr-col and --pos-col; for genes or regions, give --flank-kb 0."
        )
    elif len(sumstats.variants) and sumstats.variants.with_sites_from_ids().placed.any():
        messages.warn(
            "Rows were counted in file order, since few IDs hold a position. Check that it is the genome's."
        )
