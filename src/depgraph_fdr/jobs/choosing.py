"""From rows to a study: filter them, match them to the graph's sources, settle their p-values."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.block_labels import block_labels
from depgraph_fdr.hypotheses.core import Hypotheses, Status, all_hypotheses
from depgraph_fdr.hypotheses.directions import check_sides, directions_of, one_sided
from depgraph_fdr.hypotheses.filters import filtered, verdicts_of
from depgraph_fdr.hypotheses.independence.judge import Judge
from depgraph_fdr.hypotheses.inflation import InflationRequest, deflated, measure_inflation
from depgraph_fdr.hypotheses.weights import weighted, weights_of
from depgraph_fdr.jobs.contents import Contents
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.dependence import Dependence, RowsToMatch, match_rows
from depgraph_fdr.sumstats.checks import (
    check_chromosomes,
    check_count,
    check_file_order,
    check_repeats,
    seems_top_hits,
)
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True)
class Matched:
    """The rows that pass the filters and that the graph's sources have, if there is a graph."""

    hypotheses: Hypotheses
    variants: Variants
    dependence: Dependence | None


def filter_rows(
    sumstats: Sumstats, contents: Contents, request: Request, workers: Workers, messages: Messages
) -> Hypotheses:
    """The rows that have a p-value and pass the filters. They must look like a whole study."""
    variants = contents.variants
    unfiltered = all_hypotheses(sumstats, request.hypotheses.n_tests)
    judge = Judge(unfiltered.tested, sumstats.values.p, variants)
    verdicts = verdicts_of(contents.filters, sumstats, variants, request.columns, workers, messages)
    hypotheses = filtered(unfiltered, verdicts, sumstats, judge, messages)

    _check_not_top_hits(hypotheses, unfiltered, sumstats, judge, messages)
    check_repeats(sumstats, variants, hypotheses.tested, messages)
    catalog = None if contents.reference is None else contents.reference.catalog
    check_chromosomes(sumstats, variants, catalog, messages)
    row_count = len(variants) - int(np.count_nonzero(sumstats.other_test))
    if (hypotheses.n_tests or 0) > row_count:
        _check_needs_no_missing_row(sumstats, request, messages)
    return hypotheses


def match_to_sources(
    hypotheses: Hypotheses,
    sumstats: Sumstats,
    contents: Contents,
    request: Request,
    workers: Workers,
    messages: Messages,
) -> Matched:
    if not request.has_graph:
        return Matched(hypotheses, contents.variants, None)
    judge = Judge(hypotheses.tested, sumstats.values.p, contents.variants)
    rows = RowsToMatch(
        contents.variants,
        testable=hypotheses.tested,
        counted=~sumstats.other_test,
        labels=block_labels(sumstats, request.graph.block_column, request.columns, judge),
        flank_kb=request.columns.flank_kb or 0,
    )
    dependence = match_rows(rows, contents.graph, contents.reference, workers, messages)
    if request.graph.row_counting_flag and not dependence.variants.placed.any():
        check_file_order(sumstats, messages)
    hypotheses = hypotheses.only(dependence.tested, Status.NOT_IN_LD)
    return Matched(hypotheses, dependence.variants, dependence)


def settle_p_values(
    matched: Matched,
    sumstats: Sumstats,
    inflation_request: InflationRequest | None,
    request: Request,
    workers: Workers,
    messages: Messages,
) -> Study:
    """Correct the p-values, take sides, then weigh them, as far as each was asked for."""
    options = request.hypotheses
    hypotheses = matched.hypotheses
    judge = Judge(hypotheses.tested, sumstats.values.p, matched.variants)

    inflation = measure_inflation(hypotheses, inflation_request, sumstats, messages)
    hypotheses = deflated(hypotheses, inflation.applied)

    directions = None
    if options.direction is not None:
        directions = directions_of(sumstats, options.direction, request.columns)
        hypotheses = one_sided(hypotheses, directions, sumstats, messages)

    weights = weights_of(sumstats, options, request.columns, workers, messages)
    if weights is not None:
        hypotheses = weighted(hypotheses, weights, sumstats, judge)

    if directions is not None:
        check_sides(hypotheses, directions, judge, messages)
    variants = _located_for_loci(matched, request, messages)
    return Study(sumstats, variants, hypotheses, inflation, directions)


def tags_of(study: Study, dependence: Dependence | None, r2: float) -> Hypotheses:
    """The hypotheses among which leads are chosen under --lead-tag-r2."""
    assert dependence is not None, "the options allow tags only with a source"
    return study.hypotheses.only(dependence.tags(r2), Status.FILTERED)


def _located_for_loci(matched: Matched, request: Request, messages: Messages) -> Variants:
    """The rows, with the sites in their IDs where loci need them."""
    options = request.loci
    variants = matched.variants
    if options.lead_kb:
        variants = variants.require_sites("--lead-kb")
        unplaced = int(np.count_nonzero(matched.hypotheses.tested & ~variants.placed))
        if unplaced:
            messages.warn(
                f"--lead-kb can't keep apart {counted(unplaced, 'tested row')} without a position."
            )
    if options.genes:
        variants = variants.require_sites("--genes")
    if request.asks_for_signals:
        variants = variants.with_sites_from_ids()
    return variants


def _check_not_top_hits(
    hypotheses: Hypotheses,
    unfiltered: Hypotheses,
    sumstats: Sumstats,
    judge: Judge,
    messages: Messages,
) -> None:
    """What a sound filter leaves may look like top hits: an earlier study's may all replicate."""
    name = sumstats.table.name
    if any(hypotheses.filter_counts.values()):
        name = f"what the filters leave of {name}"
        filters_leave_hits = seems_top_hits(hypotheses.p) and not seems_top_hits(unfiltered.p)
        if (
            filters_leave_hits
            and not hypotheses.n_tests
            and not judge.may_be_cut(hypotheses.tested)
        ):
            messages.note(
                "Hardly any row that passes the filters has a p-value above 0.5. That is sound if "
                "they were chosen from other data. If they are this study's own hits, it voids the "
                "guarantee: give the number of all tests with --n-tests."
            )
            return
    check_count(name, hypotheses.p, hypotheses.n_tests, messages)


def _check_needs_no_missing_row(sumstats: Sumstats, request: Request, messages: Messages) -> None:
    """For a file that has fewer rows than there are tests."""
    needy = request.graph.row_counting_flag
    if request.procedures.needs_whole_graph:
        needy = "bygraph"
    if needy is None:
        return
    # Rows that are missing whatever their p only bring others closer, which adds edges to a band.
    if needy == "--band" and not seems_top_hits(sumstats.values.p):
        messages.note(
            "--band counts only the rows that the file has. If the others were left out by their "
            "p-values, that voids the guarantee: use --band-kb."
        )
        return
    raise DataError(
        f"{needy} needs every row, but by --n-tests {sumstats.table.name} lacks some. "
        "Use the full results, or another source or method, such as --band-kb."
    )
