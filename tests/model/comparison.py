"""Run the program on a case, and hold each of its outputs against the model."""

import tempfile
from fractions import Fraction
from pathlib import Path

import polars as pl
import pytest
from model import procedures
from model.cases import Refused
from model.explanations import check_explanation
from model.files import write_case
from model.hypotheses import log_of, z_of
from model.run import run_of

from depgraph_fdr import DepgraphError, analyze

_NUDGE = Fraction(1, 10**9)  # relative; far more than rounding, and less than any real difference
_LOG_OF_TEN = log_of(Fraction(10))


def check(case):
    """Raises `Unspecified`, before the program is run, where the model has no answer."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            run = run_of(case)
        except Refused as refusal:
            study, keywords = write_case(case, folder)
            with pytest.raises(DepgraphError, match=str(refusal)):
                analyze(study, **keywords)
            return
        study, keywords = write_case(case, folder)
        _check_run(run, study, keywords, folder)
        if case.explained is not None:
            check_explanation(run, study, keywords)


def edges_in(result):
    """The graph among BH's rejections: its rows, and its edges as sorted pairs of them."""
    rows = [number - 1 for number in result.graph.vs["row"]] if result.graph.vcount() else []
    edges = {tuple(sorted((rows[a], rows[b]))) for a, b in result.graph.get_edgelist()}
    return set(rows), edges


def edges_among(rows, edges):
    return {edge for edge in edges if set(edge) <= rows}


def _check_run(run, study, keywords, folder):
    outputs = {"output": folder / "table.parquet"}
    if run.has_graph:
        outputs["leads"] = folder / "leads.parquet"
    if run.signals:
        outputs["signals"] = folder / "signals.parquet"
    result = analyze(study, **keywords, **outputs)
    written = {name: pl.read_parquet(path) for name, path in outputs.items()}
    table = written["output"]

    _check_rows(run, result, table)
    if run.has_graph:
        _check_graph(run, result, table)
    _check_rejections(run, result, table)
    if run.has_graph:
        _check_leads(run, result.summary, table, written["leads"])
    if "signals" in written:
        _check_signals(run, result.summary, written)
        _check_findings(run, result.summary, result.findings)
    else:
        assert result.summary["signals"] is None
    assert result.summary["inflation"]["applied"] == max(run.case.option("inflation"), 1)


def _column(run, values):
    """A cell for every row, from a dictionary that has some of them."""
    return [values.get(row) for row in range(len(run.case.rows))]


def _flags(run, chosen):
    return _column(run, {row: row in chosen for row in run.edges.tested})


def _close(values):
    """Equal to a list of these numbers, up to rounding and underflow. None stays None."""
    return [
        None if value is None else pytest.approx(float(value), rel=1e-6, abs=1e-300)
        for value in values
    ]


def _name(run, index):
    row = run.case.rows[index]
    return row.id or f"{row.chromosome}:{row.position}"


def _check_rows(run, result, table):
    assert table["fdr_status"].to_list() == run.edges.status
    assert result.tested.nonzero()[0].tolist() == run.edges.tested
    assert result.summary["m"] == run.hypotheses.m
    adjusted = procedures.bh_adjusted(run.hypotheses.p, run.hypotheses.m)
    assert table["q_bh"].to_list() == _close(_column(run, adjusted))


def _check_graph(run, result, table):
    by_bh = run.rejected("bh")
    expected = edges_among(by_bh, run.edges.whole)
    assert edges_in(result) == (by_bh, expected)
    degrees = {row: sum(row in edge for edge in expected) for row in by_bh}
    assert table["ld_degree"].to_list() == _column(run, degrees)
    assert result.summary["graph"]["edges"] == len(expected)
    if "direction" in run.case.options and run.case.reference and run.case.reference.is_panel:
        thinned = edges_among(by_bh, run.edges.thinned)
        assert result.summary["graph"]["thinned_edges"] == len(thinned)


def _check_rejections(run, result, table):
    case, summary = run.case, result.summary
    method = case.option("method")
    rejected = run.rejected(method)
    assert set(result.rejected.nonzero()[0].tolist()) == rejected
    assert table["rejected"].to_list() == _flags(run, rejected)

    assert set(summary["rejections"]) >= set(case.methods)
    for name, count in summary["rejections"].items():
        by_this = run.rejected(name)
        assert count == len(by_this), name
        if name != method:
            assert table[f"rejected_{name}"].to_list() == _flags(run, by_this), name

    for alpha in case.option("alpha_grid"):
        at_alpha = run.at(alpha)
        assert table[f"rejected_at_{alpha}"].to_list() == _flags(run, at_alpha.rejected(method))
        counts = {name: len(at_alpha.rejected(name)) for name in summary["rejections"]}
        assert summary["alpha_grid"][str(alpha)] == counts

    if "upper_bound" in case.options:
        p, m = run.hypotheses.p, run.hypotheses.m
        assert summary["upper_bound"] == procedures.upper_bound(p, m, run.alpha, run.edges.thinned)
    if "q_values" in case.options:
        _check_q_values(run, rejected, table[f"q_{method}"].to_list())


def _check_q_values(run, rejected, q_values):
    """Each is the alpha at which its row begins to be rejected."""
    method = run.case.option("method")
    assert {row for row, q in enumerate(q_values) if q is not None} == rejected
    for row in rejected:
        q = Fraction(q_values[row])
        if q > 1e-300:
            assert row in run.at(q * (1 + _NUDGE)).rejected(method)
            assert row not in run.at(q * (1 - _NUDGE)).rejected(method)
        else:
            assert row in run.at(1e-300).rejected(method)


def _check_leads(run, summary, table, written):
    among = run.lead_hypotheses
    assert summary["leads"]["m"] == among.m
    assert table["fdr_lead"].to_list() == _flags(run, run.leads)
    assert summary["leads"]["count"] == len(run.leads)
    _check_loci(run, run.leads, run.lead_of, table["fdr_locus"], written)

    adjusted = procedures.bh_adjusted({lead: among.p[lead] for lead in run.leads}, among.m)
    assert written["q"].to_list() == _close(adjusted.values())
    tops = [_name(run, run.top_variant(lead)) for lead in run.leads]
    assert written["top_variant"].to_list() == tops


def _check_loci(run, heads, head_of, numbers, written):
    """`heads` are leads or signals, strongest first, and `head_of` gives each member's."""
    expected = {row: heads.index(head) + 1 for row, head in head_of.items()}
    assert numbers.to_list() == _column(run, expected)
    assert written["lead"].to_list() == [_name(run, head) for head in heads]
    strengths = [-log_of(run.hypotheses.own_p[head]) / _LOG_OF_TEN for head in heads]
    assert written["neglog10_p"].to_list() == pytest.approx(strengths, rel=1e-6)

    rows = run.case.rows
    for head, line in zip(heads, written.to_dicts(), strict=True):
        members = [rows[row] for row in head_of if head_of[row] == head]
        beside = [row for row in members if row.chromosome == rows[head].chromosome]
        assert line["n_variants"] == len(members)
        assert line["start"] == min(row.position for row in beside)
        assert line["end"] == max(row.position + row.length for row in beside)


def _check_findings(run, summary, findings):
    signals = run.signals.rejected(run.alpha)
    assert findings["variant"].to_list() == [_name(run, row) for row in signals]
    assert summary["signals"]["lost"] == [_name(run, row) for row in run.signals.lost(run.alpha)]
    loci = run.signals.loci(signals)
    assert findings["locus"].to_list() == [loci[row] for row in signals]

    for row, line in zip(signals, findings.to_dicts(), strict=True):
        threshold = run.signals.threshold(row, run.alpha)
        assert line["threshold"] == pytest.approx(float(threshold))
        if run.hypotheses.own_p[row] < 1:
            beta = run.case.rows[row].effect / 10
            margin = abs(beta) * z_of(Fraction(threshold)) / run.signals.z[row]
            interval = [line["beta_low"], line["beta_high"]]
            assert interval == pytest.approx([beta - margin, beta + margin], abs=1e-6)

    if "known" not in run.case.options:
        assert summary["signals"]["new"] is None
        return
    distances = run.signals.known_distances()
    kb = [distances[row] / 1000 if row in distances else None for row in signals]
    assert findings["known_kb"].to_list() == _close(kb)
    new = run.signals.rejected(run.alpha, known=distances)
    assert findings["new"].to_list() == [row in new for row in signals]
    assert summary["signals"]["new"] == len(new)


def _check_signals(run, summary, written):
    table = written["output"]
    signals = run.signals.rejected(run.alpha)
    assert table["fdr_signal"].to_list() == _flags(run, signals)
    assert summary["signals"]["count"] == len(signals)
    assert summary["signals"]["m"] == run.hypotheses.m
    assert summary["signals"]["rule"] == run.signals.rule
    assert summary["signals"]["lead_kb"] == run.signals.lead_kb
    _check_loci(run, signals, run.signal_of, table["fdr_signal_locus"], written["signals"])
    if "leads" not in written:
        return

    # A tag can be a lead outside BH's rejections, where no signal extends.
    by_bh = run.rejected("bh")
    for lead, line in zip(run.leads, written["leads"].to_dicts(), strict=True):
        signal = run.signal_of.get(lead)
        parent = run.signals.parents[lead] if lead in by_bh else None
        assert line["signal"] == (None if signal is None else signals.index(signal) + 1)
        assert line["shadow_of"] == (None if parent is None else _name(run, parent))
