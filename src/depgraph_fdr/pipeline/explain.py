"""`explain`: take the steps of a run, and say why some variants are or are not significant."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints, distinct
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.fdr.methods import (
    INDBH,
    MODEST_WORK,
    Counts,
    Method,
    ProcedureOptions,
    reject_among,
    threshold,
)
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.fdr.signals import shadow_of
from depgraph_fdr.genome.variants import Variants, spelled_ids, variant_table
from depgraph_fdr.loci import Leads, Loci, find_leads
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.pipeline.load import Shared, load_genes, load_study, reading_alone
from depgraph_fdr.pipeline.problem import add_peaks, advising, build_problem, choose_lead_candidates
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.report.explanation import (
    Certificate,
    Explanation,
    LeadVerdict,
    MethodVerdict,
    RowExplanation,
    RowFacts,
    ShadowFacts,
    SignalVerdict,
)
from depgraph_fdr.report.summary import SCHEMA_VERSION
from depgraph_fdr.runtime import OutOfWork, Run
from depgraph_fdr.signals import Shadowing, Signals, find_signals, why_no_signals
from depgraph_fdr.study.study import Status, Study
from depgraph_fdr.sumstats.read import Given, Sumstats

_MOST_STEPS_SHOWN = 20  # of IndBH(1), IndBH(2) and so on, up to the chosen K
_EXAMPLES_SHOWN = 3


def explain_variants(
    given: Given, names: Sequence[str], request: Request, run: Run
) -> list[Explanation]:
    """For each of the `names` in turn, explain the rows with that ID or CHR:POS."""
    with reading_alone(given, request, run) as (sumstats, shared):
        return _explain(sumstats, shared, names, request, run)


def _explain(
    sumstats: Sumstats, shared: Shared, names: Sequence[str], request: Request, run: Run
) -> list[Explanation]:
    options = request.procedures
    study, dependence = load_study(sumstats, shared, request, run)
    genes = load_genes(study, dependence, shared, run)
    lead_candidates = choose_lead_candidates(study, dependence, request, run)
    rows_by_name = {name: _rows_named(study, name) for name in names}
    rows = distinct(np.concatenate(list(rows_by_name.values())))
    # A threshold is the largest p that would pass, so the graph must reach as far as p = 0 would.
    wide = build_problem(study, lead_candidates, dependence, request, run, at_zero=rows)
    wide, shadowing = add_peaks(wide, study, dependence, request, run)

    with run.stage("procedures"), run.deadline.noting(advising(study, options)):
        actual = wide.narrowed()
        leads = find_leads(study, actual, request.loci, genes)
        signals = find_signals(study, actual, shadowing, options, genes)
        explainer = _Explainer(study, lead_candidates, options, actual, wide, leads, signals)
        explained = {row: explainer.explain(row) for row in rows.tolist()}
    of_run = partial(
        Explanation,
        schema_version=SCHEMA_VERSION,
        alpha=options.alpha,
        method=options.chosen.name,
        m=study.m,
        warnings=run.warnings,
        unit=study.unit,
        direction=request.hypotheses.direction,
        notes=run.notes,
        inflation=study.inflation.applied,
        why_no_signals=None if dependence is None else why_no_signals(study, dependence),
    )
    return [
        of_run(variant=name, rows=[explained[row] for row in own_rows.tolist()])
        for name, own_rows in rows_by_name.items()
    ]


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
    of_chosen_test = rows[study.status[rows] != Status.OTHER_TEST]
    return of_chosen_test if len(of_chosen_test) else rows


def _rows_with_id(variants: Variants, name: str) -> Ints:
    """A cell may list several IDs. Only the few that contain the name are split."""
    containing = variants.ids.str.contains(name, literal=True).arg_true()
    spelled = spelled_ids(variants.ids.gather(containing))
    rows = containing.gather(spelled.filter(id=name)["index"])
    return np.unique(rows.to_numpy()).astype(np.int64)


def _rows_at_site(variants: Variants, text: str) -> Ints:
    listing = variant_table(1, pl.Series([text])).with_sites_from_ids()
    if not listing.has_position[0]:
        return np.empty(0, np.int64)
    site = listing.with_genome(variants.genome).sites()[0]
    spans = variants.spans()
    return np.flatnonzero((spans.first <= site) & (site <= spans.last))


@dataclass(frozen=True)
class _Explainer:
    """`actual` is the run's problem. `wide` also holds what BH would reject were the row's p 0."""

    study: Study
    lead_candidates: Study
    options: ProcedureOptions
    actual: Problem
    wide: Problem
    leads: Leads | None
    signals: Signals | None

    def explain(self, row: int) -> RowExplanation:
        status = Status(self.study.status[row])
        explanation = RowExplanation(
            **asdict(self._facts_of(row)),
            status=status.label,
            source=self.study.sumstats.table.where(row),
        )
        if status is not Status.TESTED:
            return explanation
        verdicts = {method: self._verdict(method, row) for method in self._methods_shown()}
        explanation = replace(
            explanation,
            methods={method.name: verdict for method, verdict in verdicts.items()},
            neighbours=self._facts(self._neighbours(row)),
            weight=_weight(self.study, row),
            locus=None if self.leads is None else self._lead_verdict(self.leads, row),
            signal=None if self.signals is None else self._signal_verdict(self.signals, row),
        )
        rejecting = [
            method.k
            for method, verdict in verdicts.items()
            if method.family is INDBH.family and verdict.rejected
        ]
        if not rejecting:
            return explanation
        return self._with_reason(explanation, row, min(rejecting))

    def _methods_shown(self) -> list[Method]:
        chosen = self.options.chosen
        steps = []
        if chosen.family is INDBH.family:
            steps = [_indbh(k) for k in range(1, min(chosen.k, _MOST_STEPS_SHOWN) + 1)]
        return list(dict.fromkeys([*self.options.compared, *steps, chosen]))

    def _verdict(self, method: Method, row: int) -> MethodVerdict:
        """IndBH is the dearest to settle. Unless it was named, it may stay undecided."""
        options = self.options
        was_compared = options.compare is not None and method in options.compared
        may_take_long = method != INDBH or method == options.chosen or was_compared
        rejected = None
        largest_p = None
        work = math.inf if may_take_long else MODEST_WORK
        with self.wide.deadline.budget(work), suppress(OutOfWork):
            rejected = self._rejects(method, row)
            largest_p = threshold(self.wide, method, row)
        if largest_p and method.family.counts is Counts.LEADS:
            largest_p *= self._tag_weight_ratio(row)
        return MethodVerdict(largest_p, rejected)

    def _rejects(self, method: Method, row: int) -> bool:
        return len(reject_among(self.actual, method, np.array([row]))) > 0

    def _tag_weight_ratio(self, row: int) -> float:
        """Turns a threshold on p / w among the tags into one on p / w among all rows."""
        among_all = _weight(self.study, row)
        among_tags = _weight(self.lead_candidates, row)
        if not among_all or not among_tags:
            return 1.0
        return among_tags / among_all

    def _vertex(self, row: int) -> int:
        return int(np.flatnonzero(self.wide.vertices == row)[0])

    def _neighbours(self, row: int) -> Ints:
        """Among BH's rejections."""
        rows = self.wide.vertices[self.wide.graph.neighbourhood(self._vertex(row))]
        return rows[(rows != row) & np.isin(rows, self.actual.vertices)]

    def _with_reason(self, explanation: RowExplanation, row: int, k: int) -> RowExplanation:
        """With the first K that rejects the row, and why. IndBH(k) is known to reject it."""
        solver = self.wide.solver
        vertex = self._vertex(row)
        members: Ints = np.empty(0, np.int64)
        work = math.inf if k == 1 else MODEST_WORK
        with self.wide.deadline.budget(work), suppress(OutOfWork):
            members = self.wide.vertices[solver.certificate(vertex)]
        if len(members):
            largest_p = self.actual.alpha * len(members) / self.actual.m
            certificate = Certificate(len(members), largest_p, self._facts(members))
            return replace(explanation, first_k=1, certificate=certificate)
        first_k = next(step for step in range(2, k + 1) if self._rejects(_indbh(step), row))
        carried_by = solver.count_without(first_k - 1, vertex)
        return replace(explanation, first_k=first_k, carried_by=carried_by)

    def _lead_verdict(self, leads: Leads, row: int) -> LeadVerdict:
        number, lead = self._locus_of(leads, row)
        is_tag = None
        if leads.tag_r2 is not None:
            is_tag = bool(self.lead_candidates.tested[row])
        return LeadVerdict(
            number=number,
            lead=lead,
            is_tag=is_tag,
            leads=len(leads.rows),
            m=leads.m,
            threshold=leads.threshold,
            weight=_weight(self.lead_candidates, row),
        )

    def _signal_verdict(self, signals: Signals, row: int) -> SignalVerdict:
        number, lead = self._locus_of(signals, row)
        is_peak = None
        shadow = None
        if row in signals.shadowing.rows:
            shadow = self._shadow(signals.shadowing, row)
            is_peak = shadow is None
        is_signal = bool(row in signals.rows)
        return SignalVerdict(is_signal, is_peak, shadow, number, lead, len(signals.rows))

    def _shadow(self, shadowing: Shadowing, row: int) -> ShadowFacts | None:
        rule = shadowing.shadow_rule
        vertex = int(np.flatnonzero(shadowing.rows == row)[0])
        shadow = shadow_of(shadowing.candidates, rule, shadowing.peaks, vertex, self.wide.deadline)
        if shadow is None:
            return None
        r2 = None
        unexplained_z = None
        if shadow.r is not None and (
            shadow.r > 0 or _is_r_defined(shadowing, vertex, shadow.owner)
        ):
            r2 = shadow.r**2
            unexplained_z = shadow.unexplained
        return ShadowFacts(
            variant=self._facts_of(shadowing.rows[shadow.owner]),
            reason=shadow.reason.value,
            distance=shadow.distance,
            r2=r2,
            unexplained_z=unexplained_z,
            needed_z=None if rule.panel is None else rule.panel.z,
        )

    def _locus_of(self, loci: Loci, row: int) -> tuple[int | None, RowFacts | None]:
        """The number, from 1, and the lead of the locus that the row belongs to."""
        locus = loci.members.locus_of(row)
        if locus is None:
            return None, None
        return locus + 1, self._facts_of(loci.rows[locus])

    def _facts_of(self, row: int) -> RowFacts:
        return self._facts(np.array([row]))[0]

    def _facts(self, rows: Ints) -> list[RowFacts]:
        frame = self.study.describe(rows).with_columns(row=rows + 1)
        return [RowFacts(**record) for record in frame.to_dicts()]


def _is_r_defined(shadowing: Shadowing, vertex: int, other: int) -> bool:
    """Whether the panel has both, and each varies among the samples that are called at both."""
    dependence = shadowing.dependence
    assert dependence is not None and dependence.variant_of is not None
    panel = dependence.reference
    assert isinstance(panel, Panel), "only a panel gives an r"
    members = dependence.variant_of[shadowing.rows[[vertex, other]]]
    if (members < 0).any():
        return False
    calls = np.vstack([panel.calls(np.array([member]), shadowing.run) for member in members])
    shared_calls = calls[:, (calls >= 0).all(axis=0)]
    return all(len(np.unique(dosages)) > 1 for dosages in shared_calls)


def _indbh(k: int) -> Method:
    return Method.parse(f"indbh{k}")


def _weight(study: Study, row: int) -> float | None:
    """On a scale with the mean 1. None if there are no weights, or the row is not among these."""
    if study.scaled_weights is None or not study.tested[row]:
        return None
    return float(study.scaled_weights[row])
