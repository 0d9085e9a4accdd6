"""The HTML report: one page that needs nothing else. Its sections are in templates/."""

import os
import platform
from dataclasses import replace
from importlib import metadata

import jinja2

from depgraph_fdr.errors import counted
from depgraph_fdr.findings.assumptions import Check
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.procedures.methods import SIGNALS, Counts, Guarantee
from depgraph_fdr.report import wording
from depgraph_fdr.report.locus_listing import locus_listing
from depgraph_fdr.report.paragraph import joined_by, methods_paragraph
from depgraph_fdr.report.plots.pictures import draw_pictures
from depgraph_fdr.report.summary import Summary

_MOST_CHROMOSOMES = 100  # a draft genome has thousands of scaffolds
_SMALL_GAP = 0.9  # the share of BH's rejections from which the gap to BH is called small
_LARGEST_SHARE_BELOW_ALL = 0.999
_LIBRARIES = ("numpy", "scipy", "polars", "igraph", "pgenlib")


def render_page(findings: Findings, summary: Summary, name: str | None) -> str:
    """`name` is the trait's. By default, it is that of the input file."""
    hypotheses = findings.study.hypotheses
    method = summary.chosen
    counts_rows = method.family.counts is Counts.ROWS
    bh_count = len(findings.rejections.vertices)
    loci = findings.groups.shown
    graph = summary.inputs.graph
    checks, notes = _checks_and_other_notes(summary)
    template = _environment().get_template("report.html")
    return template.render(
        summary=summary,
        name=name or os.path.basename(summary.inputs.sumstats.path),
        unit=summary.unit,
        checks=checks,
        notes=notes,
        method=method,
        methods=findings.rejections.options.methods,
        rejected=summary.rejections[method.name],
        counts_rows=counts_rows,
        uses_graph=counts_rows and method.guarantee is Guarantee.GRAPH,
        bh_count=bh_count,
        is_gap_small=summary.rejections[method.name] >= _SMALL_GAP * bh_count,
        graph_condition=findings.graph_condition,
        signal_condition=SIGNALS.guarantee.value,
        joined=None if graph is None else joined_by(graph),
        has_chromosomes_as_blocks=findings.has_chromosomes_as_blocks,
        listing=None if loci is None else locus_listing(loci),
        pictures=draw_pictures(findings),
        paragraph=methods_paragraph(summary, findings.graph_condition),
        lacks_rows=hypotheses.lacks_rows,
        m_was_given=hypotheses.n_tests is not None,
        statuses={Status.TESTED: "tested", **wording.REASONS},
        chromosomes=list(summary.rows_by_chromosome.items())[:_MOST_CHROMOSOMES],
        versions=_versions(),
    )


def _checks_and_other_notes(summary: Summary) -> tuple[list[Check], list[str]]:
    """A note that repeats a check, with advice added, stands once: in that check's row."""
    checks = []
    notes = list(summary.notes)
    for check in summary.checks:
        own_note = next((note for note in notes if note.startswith(check.detail)), None)
        if own_note is None:
            checks.append(check)
        else:
            checks.append(replace(check, detail=own_note))
            notes.remove(own_note)
    return checks, notes


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("depgraph_fdr.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {"wording": wording, "Counts": Counts}
    environment.filters |= {
        "n": wording.number_text,
        "g": wording.alpha_text,
        "verb": wording.verb,
        "counted": counted,
        "percent": _percent,
    }
    return environment


def _percent(share: float | None) -> str:
    """Only all is shown as 100%."""
    if share is None:
        return wording.NOTHING
    if share < 1:
        share = min(share, _LARGEST_SHARE_BELOW_ALL)
    return f"{share:.1%}"


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"Python": platform.python_version(), **libraries}
