"""Check what the guarantee assumes: valid p-values, and a panel that fits the study."""

from depgraph_fdr.checks.ancestries import check_ancestries
from depgraph_fdr.checks.coverage import (
    STRONGEST_VARIANTS,
    UNMATCHED_STRETCHES,
    check_chromosomes,
    check_strongest_variants,
    check_unmatched_stretches,
)
from depgraph_fdr.checks.inflation import check_inflation
from depgraph_fdr.checks.missing_calls import check_missing_calls
from depgraph_fdr.checks.panel_fit import PANEL_FIT, check_panel_fit, fit_not_checked
from depgraph_fdr.checks.sampling import FrequencySample, frequency_sample, why_not_comparable
from depgraph_fdr.findings.assumptions import Assumptions, Check, PanelFit
from depgraph_fdr.findings.study import Study
from depgraph_fdr.jobs.loading import Loaded
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.sumstats.frequencies import sampled_frequencies


def check_assumptions(
    loaded: Loaded, problem: Problem, columns: ColumnOptions, messages: Messages
) -> Assumptions:
    """Run the checks that bear on this run's graph source. `problem` is at the run's own alpha."""
    study = loaded.study
    inflation = check_inflation(study, problem.alpha, len(problem.vertices), messages)

    dependence = loaded.dependence
    if dependence is None or dependence.reference is None or not dependence.reference.is_ld:
        no_panel = PANEL_FIT.not_run("This run uses no panel, so none has to fit.")
        return Assumptions(None, [inflation, no_panel])
    if study.unit != "variant":
        no_frequencies = fit_not_checked(f"the rows are {study.unit}s", messages)
        return Assumptions(None, [inflation, no_frequencies])

    reference = dependence.reference
    if isinstance(reference, Panel) and dependence.twins is not None:
        genotypes = _check_genotypes(study, reference, dependence.twins, problem, columns, messages)
    else:
        no_genotypes = fit_not_checked(f"there are no genotypes in {reference.name}", messages)
        genotypes = Assumptions(None, [no_genotypes])
    coverage = _check_coverage(study, reference, dependence.matched, problem, messages)
    return Assumptions(genotypes.panel_fit, [inflation, *genotypes.checks, *coverage])


def _check_genotypes(
    study: Study,
    panel: Panel,
    twins: Ints,
    problem: Problem,
    columns: ColumnOptions,
    messages: Messages,
) -> Assumptions:
    """`twins` has each row's variant in the panel, or -1."""
    frequencies = _comparable_frequencies(study, panel, twins, columns)
    if isinstance(frequencies, str):
        fit = fit_not_checked(frequencies, messages)
        ancestries = check_ancestries(panel, twins, None, None, messages)
        panel_fit = None
    else:
        fst = frequencies.fst_with(panel)
        fit = check_panel_fit(fst, frequencies.column, panel.name, messages)
        ancestries = check_ancestries(panel, twins, frequencies, fst, messages)
        panel_fit = None if fst is None else PanelFit(fst.value, fst.variants)

    in_graph = twins[problem.vertices]
    missing_calls = check_missing_calls(panel, in_graph[in_graph >= 0], messages)
    return Assumptions(panel_fit, [fit, ancestries, missing_calls])


def _comparable_frequencies(
    study: Study, panel: Panel, twins: Ints, columns: ColumnOptions
) -> FrequencySample | str:
    """The study's frequencies at some of the panel's variants, or else why there are none."""
    known = sampled_frequencies(study.sumstats, columns)
    if known is None:
        return "the study has no column known to hold its allele frequencies (see --freq-col)"
    is_tested = study.hypotheses.tested[known.rows]
    rows = known.rows[is_tested]
    frequencies = known.frequencies[is_tested]
    sample = frequency_sample(rows, frequencies, known.column, study.variants, twins, panel)
    return why_not_comparable(sample) or sample


def _check_coverage(
    study: Study, reference: Reference, matched: Bools, problem: Problem, messages: Messages
) -> list[Check]:
    if not reference.complete:
        reason = "A list of pairs can't tell an absent variant from one with no partners."
        return [STRONGEST_VARIANTS.not_run(reason), UNMATCHED_STRETCHES.not_run(reason)]
    return [
        check_strongest_variants(study, problem.alpha, problem.vertices, messages),
        check_unmatched_stretches(study, matched, messages),
        check_chromosomes(study, reference.chromosomes, messages),
    ]
