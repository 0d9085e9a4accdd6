"""The jobs that need a whole graph and no p-values: storing it, and bounding BH's FDR under it."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.jobs.loading import Inputs, load
from depgraph_fdr.jobs.posing import shape_of
from depgraph_fdr.options import REFERENCES, GraphOptions, Options
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.dependence import Dependence
from depgraph_fdr.sources.opening import GraphInputs
from depgraph_fdr.sources.stored.file_format import GraphFile, write_graph
from depgraph_fdr.variants.chromosomes import code_of, comparable, name_of
from depgraph_fdr.variants.species import one_species
from depgraph_fdr.variants.table import Variants


def store_graph(
    options: GraphOptions, output: str, chromosomes: list[str], workers: Workers, messages: Messages
) -> dict[str, dict[str, Any]]:
    """Write one file, or one for each chromosome if `output` has {chr}. Returns each one's metadata."""
    with one_species(options.chr_set):
        return _store(GraphInputs(options), output, chromosomes, workers, messages)


def _store(
    inputs: GraphInputs, output: str, chromosomes: list[str], workers: Workers, messages: Messages
) -> dict[str, dict[str, Any]]:
    sources = inputs.paths
    Outputs([output.replace("{chr}", "chr")], sources)
    with Stages(workers).stage("read"):
        reference = inputs.reference(workers, messages)
        wanted = comparable(np.array([code_of(name) for name in chromosomes], np.int32))

        def chosen() -> Ints:
            codes = comparable(reference.catalog.chromosomes)
            return np.flatnonzero(np.isin(codes, wanted)) if chromosomes else np.arange(len(codes))

        listed = (
            reference.catalog.take(chosen())
            if reference.complete and reference.needs_loading
            else None
        )
        reference.load(listed, listed)
    members = chosen()
    codes = reference.catalog.chromosomes[members]
    if absent := [
        name
        for name, code in zip(chromosomes, wanted, strict=True)
        if code not in comparable(codes)
    ]:
        raise DataError(f"{reference.name} has no variant on chromosome {absent[0]}. Check --chr.")
    parts = {output: members}
    if "{chr}" in output:
        if not codes.all():
            raise DataError(
                f"{reference.name} has variants on no chromosome. Write one file, with no {{chr}} in its name."
            )
        parts = {
            output.replace("{chr}", name_of(code).replace(os.sep, "_")): members[codes == code]
            for code in np.unique(codes).tolist()
        }
    written = {}
    with Stages(workers).stage("graph"), Outputs(parts, sources) as outputs:
        reference.prefetch(members)
        inherited = list(messages.warnings)
        for path, part in parts.items():
            with outputs.open(path, compress=False) as file:
                written[path] = write_graph(
                    file, reference, part, list(map(os.path.basename, sources)), inherited
                )
    return written


def describe_graph(path: str) -> dict[str, Any]:
    """A stored graph's metadata. All of the file is read, so that any damage shows."""
    stored = GraphFile(path)
    variants = stored.variants()
    variants.alleles(np.arange(min(1, len(variants))))
    joined = np.zeros(len(variants), bool)
    for pairs in stored.edges():
        joined[pairs.first] = joined[pairs.second] = True
    facts = {key: value for key, value in stored.metadata.items() if key != "edge_groups"}
    return {
        **facts,
        "warnings": facts["warnings"] + stored.warnings[len(facts["warnings"]) :],
        "isolated": int((~joined).sum()),
    }


def bound_bh(
    sumstats: Sequence[str], options: Options, workers: Workers, messages: Messages
) -> dict[str, Any]:
    """Bounds on the worst FDR that BH can have, over all distributions with this dependency graph."""
    with one_species(options.chr_set):
        dependence = _dependence(sumstats, options, workers, messages)
        with Stages(workers).stage("graph"):
            dependence.prepare(np.flatnonzero(dependence.tested))
            shape = shape_of(
                dependence,
                workers,
            )
    if not shape.m:
        raise DataError(
            "the graph has no vertices, so there is nothing to bound. Check the inputs."
        )
    alpha = options.alpha
    lower, upper, always = (
        shape.lower_bound(alpha),
        shape.upper_bound(alpha),
        alpha * harmonic(shape.m),
    )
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
        "upper_bound_vacuous": upper >= 1 or upper > always * (1 + 1e-12),
        "any_dependence_bound": always,
        "warnings": messages.warnings,
    }


def _dependence(
    sumstats: Sequence[str], options: Options, workers: Workers, messages: Messages
) -> Dependence:
    if not options.source:
        raise UsageError("bounds needs a graph. Give one source, such as --bfile or --block-size.")
    if sumstats:
        study, dependence = load(Inputs(sumstats, options), workers, messages, Stages(workers))
        if study.partial:
            raise DataError(
                "the bounds need the whole graph, but by --n-tests the file lacks rows. Use the full results."
            )
        assert dependence is not None
        return dependence
    with Stages(workers).stage("read"):
        inputs = GraphInputs(options)
        reference = inputs.reference(workers, messages) if options.source in REFERENCES else None
        if options.source in ("block_size", "band") and options.n_tests:
            variants = Variants.of(options.n_tests)
        elif reference and reference.complete and not options.block_column:
            variants = reference.catalog
        else:
            raise UsageError(
                "this source does not say which tests there are. Give SUMSTATS too, "
                "or --ld-variants with --ld, or --n-tests with --block-size or --band."
            )
        everyone = np.ones(len(variants), bool)
        return Dependence(
            inputs, reference, variants, workers, messages, testable=everyone, counted=everyone
        )
