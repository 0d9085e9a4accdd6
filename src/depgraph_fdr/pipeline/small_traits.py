"""Analyse many small traits at once: the genes of a cis study, or traits that come as top hits.

Thousands of them can't each afford a whole analysis, and one alone is too small for the checks
that need a genome. So a batch is read, checked and matched as one table, and only its peaks are
found trait by trait.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.dependence.dependence import Dependence, RowGraph
from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.fdr.classical import bh
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.findings import describe_rows, describe_surroundings
from depgraph_fdr.gathering import NO_GENOMIC_CONTROL
from depgraph_fdr.genome.genes import Genes
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.levels import to_levels
from depgraph_fdr.parts import PART_COLUMNS, Part, Trait, block_names, describe_traits, rule_by_flag
from depgraph_fdr.pipeline.load import Shared, load_genes, load_study, read_trait
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.pipeline.run import check_assumptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import (
    Signals,
    find_shadowing,
    find_signals,
    require_signals,
    signal_rule,
    with_peaks,
)
from depgraph_fdr.study.study import Origin, Study, scaled_to_mean_one
from depgraph_fdr.sumstats.read import SumstatsInput
from depgraph_fdr.sumstats.repeats import check_repeats_within_traits


def analyse_together(
    tables: SumstatsInput,
    rows_by_trait: dict[str, Ints],
    shared: Shared,
    request: Request,
    run: Run,
) -> Part | None:
    """Make these traits' part. It is None if one is a whole study of several chromosomes."""
    n_tests = request.hypotheses.n_tests
    pooled = _pooled_request(request, rows_by_trait)
    correction = shared.files.inflation
    needs_own_lambda = correction is not None and correction.origin is Origin.GENOMIC_CONTROL
    if needs_own_lambda and n_tests is None:  # top hits refuse it for another reason
        shared = replace(shared, files=replace(shared.files, inflation=None))

    sumstats = read_trait(tables, shared.files, pooled, run)
    study, dependence = load_study(sumstats, shared, pooled, run)
    tested = {name: rows[study.tested[rows]] for name, rows in rows_by_trait.items()}
    check_repeats_within_traits(sumstats, study.variants, tested, run)
    study = _with_weights_by_trait(study, tested)
    traits = describe_traits(study, tested, n_tests)
    if n_tests is None and any(len(trait.shares) > 1 for trait in traits):
        return None
    if needs_own_lambda:
        raise UsageError(NO_GENOMIC_CONTROL)

    alpha = request.procedures.alpha
    by_bh = {trait.name: _by_bh(trait, study, tested[trait.name], alpha) for trait in traits}
    all_by_bh = np.concatenate(list(by_bh.values()))
    if dependence is not None:
        dependence.load(all_by_bh)
    require_signals(study, dependence)
    genes = load_genes(study, dependence, shared, run)
    check_assumptions(study, dependence, all_by_bh, pooled, run)

    signals = {
        trait.name: _own_signals(study, dependence, by_bh[trait.name], trait, genes, request, run)
        for trait in traits
        if len(by_bh[trait.name])
    }
    return Part(
        source=sumstats.table.name,
        rule=rule_by_flag(alpha, signal_rule(dependence, request.loci), request.graph),
        traits=traits,
        signals=_described(signals, request, run),
        warnings=run.warnings,
        notes=run.notes,
    )


def _pooled_request(request: Request, rows_by_trait: dict[str, Ints]) -> Request:
    """The request for all these traits as one study, whose m is the sum of theirs."""
    hypotheses = request.hypotheses
    if hypotheses.n_tests is not None:
        hypotheses = replace(hypotheses, n_tests=hypotheses.n_tests * len(rows_by_trait))
    return replace(request, hypotheses=hypotheses, is_pooled=True)


def _with_weights_by_trait(study: Study, tested: dict[str, Ints]) -> Study:
    """Scale any weights to a mean of 1 within each trait."""
    if study.weights is None:
        return study
    weights = study.weights.astype(float)
    for name, rows in tested.items():
        if len(rows) and not weights[rows].any():
            raise DataError(
                f"in the trait {quoted(name)}, every weight is 0, so nothing could be significant. "
                "Give it some weight."
            )
        weights[rows] = scaled_to_mean_one(weights[rows])
    return replace(study, weights=weights)


def _by_bh(trait: Trait, study: Study, rows: Ints, alpha: float) -> Ints:
    """BH's rejections among a trait's tested rows, or none if it can't have a signal."""
    if len(rows) > trait.tests:
        raise DataError(
            f"--n-tests is {trait.tests:,}, but the trait {quoted(trait.name)} has {len(rows):,} "
            f"p-values in {study.sumstats.table.name}. Give the number of the largest trait."
        )
    p = study.p[rows]
    is_held_to_bonferroni = len(trait.shares) <= 1
    if not len(rows) or (is_held_to_bonferroni and to_levels(p, trait.tests, alpha).min() > 1):
        return rows[:0]
    return rows[bh(p, trait.tests, alpha)]


def _own_signals(
    study: Study,
    dependence: Dependence | None,
    by_bh: Ints,
    trait: Trait,
    genes: Genes | None,
    request: Request,
    run: Run,
) -> Signals:
    """The signals that the trait would have alone."""
    whole = RowGraph(by_bh, Graph.edgeless(len(by_bh)))
    if dependence is not None:
        whole = dependence.graph(by_bh)
    alpha = request.procedures.alpha
    problem = Problem(study.p, trait.tests, alpha, whole.rows, whole.graph, run.deadline)
    shadowing = find_shadowing(study, whole, dependence, request.loci, run)
    problem = with_peaks(problem, shadowing)
    signals = find_signals(study, problem, shadowing, request.procedures, genes)
    assert signals is not None, "a problem with peaks has signals"
    return signals


def _described(by_trait: dict[str, Signals], request: Request, run: Run) -> pl.DataFrame:
    """The signals of all traits as rows of a part. Their effects are read in one pass."""
    by_trait = {name: signals for name, signals in by_trait.items() if len(signals.rows)}
    if not by_trait:
        return pl.DataFrame(schema=PART_COLUMNS)
    study = next(iter(by_trait.values())).study
    rows = np.concatenate([signals.rows for signals in by_trait.values()])
    min_r2 = request.graph.reference.min_r2
    surroundings = pl.concat(describe_surroundings(each, min_r2) for each in by_trait.values())
    described = describe_rows(study, rows, request.columns, run).hstack(surroundings.rechunk())
    described = described.with_columns(
        trait=pl.Series([name for name, signals in by_trait.items() for _ in signals.rows]),
        block=pl.concat(map(block_names, by_trait.values())),
        threshold=np.concatenate([signals.thresholds for signals in by_trait.values()]),
    )
    return described.select(PART_COLUMNS.names())
