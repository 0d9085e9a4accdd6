"""Check what the guarantee assumes: valid p-values, and a panel that fits the study."""

from depgraph_fdr.checks.coverage import (
    STRONGEST_VARIANTS,
    UNMATCHED_STRETCHES,
    check_chromosomes,
    check_strongest_variants,
    check_unmatched_stretches,
)
from depgraph_fdr.checks.inflation import check_inflation
from depgraph_fdr.checks.panel_fit import (
    PANEL_FIT,
)
from depgraph_fdr.findings.assumptions import Assumptions, Check
from depgraph_fdr.findings.study import Study
from depgraph_fdr.jobs.loading import Loaded
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.reference import Reference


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
        return Assumptions(None, [inflation])
    coverage = _check_coverage(study, dependence.reference, dependence.matched, problem, messages)
    return Assumptions(None, [inflation, *coverage])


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
