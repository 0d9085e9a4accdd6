"""Hold what `explain` says of a row against the model."""

import itertools
from fractions import Fraction

import pytest
from model import procedures
from model.files import explain

_NUDGE = Fraction(1, 10**4)  # relative; some thresholds are found by bisection
_NEARLY_ZERO = Fraction(1, 10**300)


def check_explanation(run, study, keywords):
    index = run.case.explained
    asked = run.case.rows[index]
    explanation = explain(study, asked.id or f"{asked.chromosome}:{asked.position}", keywords)
    assert explanation["m"] == run.hypotheses.m
    rows = {explained["row"] - 1: explained for explained in explanation["rows"]}
    assert index in rows
    for row, explained in rows.items():
        assert explained["status"] == run.edges.status[row]
        if explained["status"] == "tested":
            _check_row(run, row, explained)


def _check_row(run, row, explained):
    _check_weight(run, row, explained["weight"])
    assert set(explained["methods"]) >= set(run.case.methods)
    for method, verdict in explained["methods"].items():
        assert verdict["rejected"] == (row in run.rejected(method)), method
        if run.hypotheses.weights[row] and method != "signals":
            _check_threshold(run, row, method, verdict["threshold"], explained["weight"] or 1)
    if not run.has_graph:
        return
    neighbours = {other for other in run.rejected("bh") if run.edges.joins(row, other)}
    assert _rows_in(explained["neighbours"]) == neighbours
    _check_locus(run, row, explained["locus"])
    _check_first_step(run, row, explained)


def _rows_in(records):
    return {record["row"] - 1 for record in records}


def _check_weight(run, row, weight):
    """Where leads are the method, the weight among the tags will do too."""
    if not run.case.has_weights:
        assert weight is None
        return
    allowed = [run.hypotheses.weights[row]]
    if run.case.option("method") == "leads":
        allowed.append(run.lead_hypotheses.weights.get(row, 0))
    assert any(weight == pytest.approx(float(each)) for each in allowed)


def _check_threshold(run, row, method, threshold, weight):
    """The verdict turns where the row's own p passes threshold · weight."""
    turning_point = Fraction(threshold) * Fraction(weight)
    above = max(turning_point * (1 + _NUDGE), _NEARLY_ZERO)
    assert row not in run.with_p(row, above).rejected(method), method
    if turning_point > _NEARLY_ZERO:
        below = turning_point * (1 - _NUDGE)
        assert row in run.with_p(row, below).rejected(method), method


def _check_locus(run, row, locus):
    assert locus["leads"] == len(run.leads)
    assert locus["m"] == run.lead_hypotheses.m
    assert locus["is_tag"] == (None if run.tags is None else row in run.tags)
    if row in run.lead_of:
        assert locus["lead"]["row"] - 1 == run.lead_of[row]
        assert locus["number"] == run.leads.index(run.lead_of[row]) + 1
    else:
        assert locus["number"] is None


def _check_first_step(run, row, explained):
    """`first_k`, with its certificate or the rejections that carry the row."""
    verdicts = explained["methods"]
    rejecting = [name for name in verdicts if verdicts[name]["rejected"]]
    if explained["first_k"] is None:
        assert not any(procedures.steps_of(name) for name in rejecting)
        return
    assert row in run.rejected("indbh-inf")
    first_k = next(k for k in itertools.count(1) if row in run.rejected(f"indbh{k}"))
    assert explained["first_k"] == first_k

    p, m, edges = run.hypotheses.p, run.hypotheses.m, run.edges.thinned
    if first_k == 1:
        members = _rows_in(explained["certificate"]["variants"])
        assert row in members
        assert not any(set(edge) <= members for edge in edges)
        assert max(p[member] for member in members) <= run.alpha * len(members) / m
        return
    neighbourhood = {row}.union(*(edge for edge in edges if row in edge))
    masked = p | dict.fromkeys(neighbourhood, 1)
    carrying = procedures.adapted(f"indbh{first_k - 1}", masked, m, run.alpha, edges)
    assert explained["carried_by"] == len(carrying)
