"""The commands about a whole graph: `graph` stores it, `info` describes it, `bounds` bounds BH."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from depgraph_fdr.arrays import Ints
from depgraph_fdr.dependence.dependence import Dependence, RowsToMatch, match_rows
from depgraph_fdr.dependence.inputs import GraphFiles, ReferenceFiles
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.fdr.classical import GraphShape
from depgraph_fdr.files.paths import Outputs, WatchedInputs
from depgraph_fdr.genome.chromosomes import UNPLACED, code_of, codes_in, settle_genome, stated
from depgraph_fdr.genome.variants import Variants, variant_table
from depgraph_fdr.ld.reference import Query, Reference
from depgraph_fdr.ld.stored import GraphFile, GraphMetadata, write_graph
from depgraph_fdr.levels import TOLERANCE, harmonic
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.pipeline.load import Shared, load_study, reading_alone
from depgraph_fdr.pipeline.problem import shape_of
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.read import Sumstats

_MOST_MADE_UP_TESTS = 100_000_000  # with no rows of their own; each takes about 90 bytes


def store_graph(
    options: ReferenceOptions, output: str, chromosomes: list[str], run: Run
) -> dict[str, GraphMetadata]:
    """Write one file, or one for each chromosome if `output` has {chr}.

    With `chromosomes`, only those are stored. Returns each file's metadata by its path.
    """
    files = ReferenceFiles(options, run)
    # A folder that can't be written should fail now, and not after an hour.
    inputs = Outputs([output.replace("{chr}", "chr")], files.paths).inputs

    with inputs, run.stage("read"):
        reference = files.open_alone(run)
        ld = reference.load_ld(_query(reference, chromosomes), run)
    members = _on_chromosomes(ld.variants, chromosomes, reference.name)
    members_by_path = _split_by_path(ld.variants, members, output, reference.name)

    source_names = [os.path.basename(path) for path in files.paths]
    inherited_warnings = list(run.warnings)
    outputs = Outputs(members_by_path, files.paths, run.unfinished)
    written = {}
    with run.stage("graph"), outputs:
        for path, part in members_by_path.items():
            with outputs.open(path, compress=False) as file:
                written[path] = write_graph(
                    file, reference, ld, part, source_names, inherited_warnings
                )
    return written


def describe_graph(path: str) -> dict[str, Any]:
    """A stored graph's metadata. All of the file is read, so that any damage shows."""
    stored = GraphFile(path)
    listing = stored.read_variants()
    listing.alleles(np.arange(min(1, len(listing))))
    has_edge = np.zeros(len(listing), bool)
    for pairs in stored.edges():
        has_edge[pairs.first] = True
        has_edge[pairs.second] = True
    facts = {key: value for key, value in stored.metadata.items() if key != "edge_groups"}
    own_warnings = stored.warnings[len(stored.metadata["warnings"]) :]
    return {
        **facts,
        "warnings": stored.metadata["warnings"] + own_warnings,
        "isolated": int((~has_edge).sum()),
    }


def bound_bh(sumstats: Sequence[str], request: Request, run: Run) -> dict[str, Any]:
    """Bound the worst FDR that BH can have, over all distributions with this dependency graph.

    The vertices are the tested rows of `sumstats`, or if there are none, the source's own.
    """
    if not request.graph.sources:
        raise UsageError("bounds needs a graph. Give one source, such as --bfile or --block-size.")
    if sumstats:
        with reading_alone(sumstats, request, run) as (table, shared):
            dependence = _dependence_of_study(table, shared, request, run)
            shape = _shape(dependence, run)
    else:
        files = GraphFiles(request.graph, run)
        with WatchedInputs(files.paths):
            dependence = _dependence_of_source(files, request, run)
            shape = _shape(dependence, run)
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
        "warnings": run.warnings,
    }


def _query(reference: Reference, chromosomes: list[str]) -> Query:
    if not reference.complete:
        return Query()
    members = _on_chromosomes(reference.variants, chromosomes, reference.name)
    wanted = reference.variants.take(members) if chromosomes else reference.variants
    return Query(wanted, members, tested=lambda: wanted)


def _on_chromosomes(variants: Variants, chromosomes: list[str], name: str) -> Ints:
    """The variants on these chromosomes, or all if none is named."""
    if not chromosomes:
        return np.arange(len(variants))
    codes = variants.comparable_chromosomes
    wanted = variants.genome.comparable(np.array([code_of(each) for each in chromosomes]))
    for chromosome, code in zip(chromosomes, wanted, strict=True):
        if code not in codes:
            raise DataError(f"{name} has no variant on chromosome {chromosome}. Check --chr.")
    return np.flatnonzero(np.isin(codes, wanted))


def _split_by_path(variants: Variants, members: Ints, output: str, name: str) -> dict[str, Ints]:
    if "{chr}" not in output:
        return {output: members}
    codes = variants.chromosomes[members]
    if (codes == UNPLACED).any():
        raise DataError(
            f"{name} has variants on no chromosome. Write one file, with no {{chr}} in its name."
        )
    members_by_path = {}
    for code in codes_in(codes):
        chromosome = variants.chromosome_name(code).replace(os.sep, "_")
        members_by_path[output.replace("{chr}", chromosome)] = members[codes == code]
    return members_by_path


def _shape(dependence: Dependence, run: Run) -> GraphShape:
    with run.stage("graph"):
        dependence.load(np.flatnonzero(dependence.tested))
        return shape_of(dependence, run.deadline)


def _dependence_of_study(
    sumstats: Sumstats, shared: Shared, request: Request, run: Run
) -> Dependence:
    study, dependence = load_study(sumstats, shared, request, run)
    if study.lacks_rows:
        raise DataError(
            "the bounds need the whole graph, but by --n-tests the file lacks rows. "
            "Use the full results."
        )
    assert dependence is not None
    return dependence


def _dependence_of_source(files: GraphFiles, request: Request, run: Run) -> Dependence:
    options = request.graph
    n_tests = request.hypotheses.n_tests
    if n_tests is not None and n_tests > _MOST_MADE_UP_TESTS:
        raise UsageError(
            f"bounds builds the whole graph, so --n-tests may be at most {_MOST_MADE_UP_TESTS:,}, "
            f"not {n_tests:,}."
        )
    with run.stage("read"):
        contents = files.read(run)
        chr_set = stated(options.reference.chr_set, "--chr-set")
        genome = settle_genome([chr_set, *contents.species_evidence()])
        reference = contents.reference_for(genome, run)

        if options.sources[0] in ("block_size", "band") and n_tests:
            variants = variant_table(n_tests).with_genome(genome)
        elif reference is not None and reference.complete and not options.block_column:
            variants = reference.variants
        else:
            raise UsageError(
                "this source does not say which tests there are. Give SUMSTATS too, "
                "or --ld-variants with --ld, or --n-tests with --block-size or --band."
            )
        every_row = np.ones(len(variants), bool)
        rows = RowsToMatch(variants, testable=every_row, counted=every_row)
        return match_rows(rows, contents, reference, run)
