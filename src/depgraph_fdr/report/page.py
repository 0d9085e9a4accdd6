"""The HTML report: one page that needs nothing else."""

import os
import platform
import warnings
from importlib import metadata
from typing import Any

import jinja2
from matplotlib import rc_context

from depgraph_fdr.errors import counted
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.procedures.methods import Guarantee
from depgraph_fdr.report import graph_plots, p_plots
from depgraph_fdr.report.drawing import STYLE
from depgraph_fdr.report.frames import with_p_as_text
from depgraph_fdr.report.locus_plots import regional_plots
from depgraph_fdr.report.wording import REASONS

MOST_LOCI = 3000
_MOST_CHROMOSOMES = 100
_SMALL_GAP = 0.9
_LIBRARIES = ("numpy", "scipy", "polars", "igraph", "pgenlib")


def render_page(findings: Findings, summary: dict[str, Any], name: str | None) -> str:
    study, options = findings.study, findings.rejections.options
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("depgraph_fdr.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"n": _number, "percent": _percent, "counted": counted}
    bh_count = len(findings.rejections.vertices)
    counts = {"bh": bh_count, "by": findings.by_count} | summary["rejections"]
    return environment.get_template("report.html").render(
        summary=summary,
        name=name or os.path.basename(study.sumstats.table.name),
        options=options,
        has_genes=bool(findings.groups.leads and findings.groups.leads.genes),
        n_tests=study.hypotheses.n_tests,
        method=options.chosen,
        adapted=options.chosen.guarantee is Guarantee.GRAPH and options.chosen.name != "leads",
        on_graph=Guarantee.GRAPH.value,
        counts=counts,
        guarantees={
            method.name: findings.rejections.guarantee(method) for method in options.methods
        },
        small_gap=len(findings.rejections.rejected) >= _SMALL_GAP * bh_count,
        partial=study.hypotheses.lacks_rows,
        unit=study.unit,
        reasons=REASONS,
        joined=findings.graph_source
        and _without_folders(findings.graph_source.description, findings.graph_source.paths),
        loci=findings.groups.leads
        and with_p_as_text(findings.groups.leads.table.head(MOST_LOCI)).to_dicts(),
        chromosomes=list(summary["rows_by_chromosome"].items())[:_MOST_CHROMOSOMES],
        versions={"Python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
        **_pictures(findings),
    )


def _pictures(findings: Findings) -> dict[str, Any]:
    study = findings.study
    pictures: dict[str, Any] = dict.fromkeys(
        ("manhattan", "has_zeros", "qq", "inflation", "matrices", "sizes")
    )
    pictures["regions"] = []
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a contig may be named in any script
        if study.hypotheses.tested_count:
            pictures["manhattan"], pictures["has_zeros"] = p_plots.manhattan(findings)
            if not study.hypotheses.lacks_rows:
                pictures["qq"], pictures["inflation"] = p_plots.qq_plot(
                    study, findings.rejections.options.alpha
                )
        if findings.groups.shown:
            pictures["regions"] = regional_plots(findings.groups.shown, findings.groups.regions)
        if findings.rejections.graph.edge_count:
            pictures["matrices"] = graph_plots.dependency_matrices(findings)
            pictures["sizes"] = graph_plots.component_sizes(findings)
    return pictures


def _without_folders(text: str, paths: list[str]) -> str:
    for path in paths:
        text = text.replace(path, os.path.basename(path))
    return text


def _number(value: int | None) -> str:
    return "–" if value is None else f"{value:,}"


def _percent(share: float | None) -> str:
    """Only all is shown as 100%."""
    return "–" if share is None else f"{min(share, 0.999) if share < 1 else share:.1%}"
