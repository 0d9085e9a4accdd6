"""`bounds`: the worst FDR that BH can have, over all distributions with one dependency graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.input_files import find_input_files
from depgraph_fdr.jobs.loading import load_study
from depgraph_fdr.jobs.problems import shape_of
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.procedures.levels import TOLERANCE, harmonic
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.sources.dependence import Dependence, RowsToMatch, match_rows
from depgraph_fdr.sources.edges import load_edges
from depgraph_fdr.sources.opening import GraphFiles
from depgraph_fdr.variants.genome import settle_genome
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants


def bound_bh(sumstats: Sequence[str], request: Request, facilities: Facilities) -> dict[str, Any]:
    """The vertices are the tested rows of `sumstats`, or if there are none, the source's own."""
    if not request.graph.sources:
        raise UsageError("bounds needs a graph. Give one source, such as --bfile or --block-size.")
    if sumstats:
        dependence = _dependence_of_study(sumstats, request, facilities)
    else:
        dependence = _dependence_of_source(request, facilities)
    with facilities.stages.stage("graph"):
        edges = load_edges(dependence, np.flatnonzero(dependence.tested))
        shape = shape_of(edges, facilities.workers.deadline)
    if not shape.m:
        raise DataError(
            "the graph has no vertices, so there is nothing to bound. Check the inputs."
        )

    alpha = request.procedures.alpha
    lower = shape.lower_bound(alpha)
    upper = shape.upper_bound(alpha)
    under_any_dependence = alpha * harmonic(shape.m)
    return {
        "schema_version": SCHEMA_VERSION,
        "graph": dependence.description,
        "alpha": alpha,
        "m": shape.m,
        "edges": shape.edges,
        "cliques": shape.cliques.total(),
        "largest_clique": max(shape.cliques),
        "lower_bound": lower,
        "lower_bound_holds_below_alpha": shape.largest_alpha,
        "lower_bound_vacuous": lower is not None and lower <= alpha,
        "upper_bound": upper,
        "upper_bound_vacuous": upper >= 1 or upper > under_any_dependence * (1 + TOLERANCE),
        "any_dependence_bound": under_any_dependence,
        "warnings": facilities.messages.warnings,
    }


def _dependence_of_study(
    sumstats: Sequence[str], request: Request, facilities: Facilities
) -> Dependence:
    loaded = load_study(
        find_input_files(sumstats, request, facilities.messages), request, facilities
    )
    if loaded.study.hypotheses.lacks_rows:
        raise DataError(
            "the bounds need the whole graph, but by --n-tests the file lacks rows. "
            "Use the full results."
        )
    assert loaded.dependence is not None
    return loaded.dependence


def _dependence_of_source(request: Request, facilities: Facilities) -> Dependence:
    options = request.graph
    n_tests = request.hypotheses.n_tests
    with facilities.stages.stage("read"):
        contents = GraphFiles(options, facilities.messages).read(
            facilities.workers, facilities.messages
        )
        chr_set = stated(options.reference.chr_set, "--chr-set")
        genome = settle_genome([chr_set, *contents.species_evidence()])
        reference = None if contents.reference is None else contents.reference.under(genome)

        if options.sources[0] in ("block_size", "band") and n_tests:
            variants = Variants.under(genome, listing_of(n_tests))
        elif reference is not None and reference.complete and not options.block_column:
            variants = reference.catalog
        else:
            raise UsageError(
                "this source does not say which tests there are. Give SUMSTATS too, "
                "or --ld-variants with --ld, or --n-tests with --block-size or --band."
            )
        every_row = np.ones(len(variants), bool)
        rows = RowsToMatch(variants, testable=every_row, counted=every_row)
        return match_rows(rows, contents, reference, facilities.workers, facilities.messages)
