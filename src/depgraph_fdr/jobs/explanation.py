"""`explain`: the steps of a run, and then why one variant was or was not rejected."""

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.findings.explanation import Explanation
from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.jobs.advice import advising
from depgraph_fdr.jobs.explainer import Explainer
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.grouping import find_leads, find_signals
from depgraph_fdr.jobs.input_files import find_input_files
from depgraph_fdr.jobs.loading import load_study
from depgraph_fdr.jobs.problems import prepare_problem
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sumstats.opening import Given
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.table import Variants

_EXAMPLES_SHOWN = 3


def explain(sumstats: Given, variant: str, request: Request, facilities: Facilities) -> Explanation:
    """Explain each row that has the ID `variant`, or lies at that CHR:POS."""
    options = request.procedures
    loaded = load_study(
        find_input_files(sumstats, request, facilities.messages), request, facilities
    )
    study = loaded.study
    rows = _rows_named(study, variant)
    # A threshold is the largest p that would pass, so the graph must reach as far as p = 0 would.
    prepared = prepare_problem(loaded, request, facilities, at_zero=rows)

    deadline = facilities.workers.deadline
    with facilities.stages.stage("procedures"), deadline.noting(advising(study, options)):
        actual = prepared.problem.narrowed()
        explainer = Explainer(
            study=study,
            lead_candidates=loaded.lead_candidates,
            options=options,
            actual=actual,
            wide=prepared.problem,
            leads=find_leads(loaded, actual, request),
            signals=find_signals(loaded, prepared, actual, request),
        )
        explained = [explainer.explain(row) for row in rows.tolist()]
    return Explanation(
        schema_version=SCHEMA_VERSION,
        variant=variant,
        alpha=options.alpha,
        method=options.chosen.name,
        m=study.hypotheses.m,
        rows=explained,
        warnings=facilities.messages.warnings,
        unit=study.unit,
        direction=request.hypotheses.direction,
        notes=facilities.messages.notes,
        inflation=study.inflation.applied,
        why_no_signals=prepared.why_no_signals,
    )


def _rows_named(study: Study, variant: str) -> Ints:
    """By ID, or else by CHR:POS. Rows of other tests come in only if there is nothing else."""
    variants = study.variants
    rows = _rows_with_id(variants, variant)
    if not len(rows):
        rows = _rows_at_site(variants, variant)
    if not len(rows):
        shown = range(min(_EXAMPLES_SHOWN, len(variants)))
        examples = ", ".join(variants.describe(row) for row in shown)
        raise DataError(
            f"{study.sumstats.table.name} has no {study.unit} {quoted(variant)}. "
            f"Its {study.unit}s look like: {examples}. "
            "Check the spelling, give CHR:POS, or name another column with --id-col."
        )
    of_chosen_test = rows[study.hypotheses.status[rows] != Status.OTHER_TEST]
    return of_chosen_test if len(of_chosen_test) else rows


def _rows_with_id(variants: Variants, name: str) -> Ints:
    """A cell may list several IDs. Only the few that contain the name are split."""
    containing = variants.ids.str.contains(name, literal=True).arg_true()
    spelled = spelled_ids(variants.ids.gather(containing))
    rows = containing.gather(spelled.filter(id=name)["index"])
    return np.unique(rows.to_numpy()).astype(np.int64)


def _rows_at_site(variants: Variants, text: str) -> Ints:
    listing = listing_of(1, pl.Series([text])).with_sites_from_ids()
    if not listing.placed[0]:
        return np.empty(0, np.int64)
    site = Variants.under(variants.genome, listing).sites()[0]
    spans = variants.spans()
    return np.flatnonzero((spans.first <= site) & (site <= spans.last))
