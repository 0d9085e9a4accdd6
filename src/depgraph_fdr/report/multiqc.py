"""One row of a MultiQC table. Files with the same id merge, so each trait needs its own name."""

import html
import os
import re
import zlib
from typing import Any, NamedTuple

import numpy as np

from depgraph_fdr.fdr.methods import SIGNALS, Method
from depgraph_fdr.report.summary import Summary
from depgraph_fdr.study.study import Study

_COUNT = "{:,.0f}"
_NUMBER = "{:g}"
_FACTOR = "{:.3f}"
# MultiQC takes a name for a file's, and drops what tools add to those. Two traits would then merge.
_TAKEN_FOR_A_SUFFIX = re.compile(
    r"""
    \. (?=[A-Za-z])                                   # it cuts at ".fa" in "body.fat"
    | _ (?= counts | qual | vep | trimmer | fastqc )  # and at "_qual" in "sleep_quality"
    | _ (?= (?: val | summary | trimmed | matrix | mqc ) [.:_-]* $ )  # it trims these from the end
    | (?<=^runs) _ | (?<=^short) _ (?=summary_)       # and these from the start
    """,
    re.VERBOSE,
)


class _Column(NamedTuple):
    title: str
    value: float | str
    description: str
    format: str = _COUNT


def trait_name(study: Study, given: str | None, path: str) -> str:
    """The `given` name, or else one from the `path` of the MultiQC file."""
    name = given
    if not name:
        # Files of different traits often have one name, in different folders.
        fingerprint = zlib.crc32(np.ascontiguousarray(study.p).data)
        stem = re.sub(r"(_mqc)?\.json$", "", os.path.basename(path))
        name = f"{stem} {fingerprint:08x}"
    return _TAKEN_FOR_A_SUFFIX.sub("-", name).replace("ccs", "CCS")  # it cuts at "ccs" anywhere


def multiqc_content(summary: Summary, trait: str) -> dict[str, Any]:
    """What --multiqc writes."""
    columns = _columns(summary)
    headers = {
        key: {"title": column.title, "format": column.format, "description": column.description}
        for key, column in columns.items()
    }
    row = {key: column.value for key, column in columns.items()}
    return {
        "id": "depgraph_fdr",
        "section_name": "depgraph-fdr",
        "description": (
            "The signals, and the variants that each FDR procedure finds significant. "
            "BH has no guarantee under LD."
        ),
        "plot_type": "table",
        "pconfig": {
            "id": "depgraph_fdr_table",
            "title": "depgraph-fdr: rejections",
            "col1_header": "Trait",
        },
        "headers": headers,
        "data": {html.escape(trait): row},  # MultiQC pastes names into its page
    }


def _columns(summary: Summary) -> dict[str, _Column]:
    """By their keys. The newest come last."""
    columns = {
        "alpha": _Column("Alpha", summary.alpha, "The FDR that was asked for.", _NUMBER),
        "m": _Column("Tests", summary.m, "The number of tests."),
        "not_in_ld": _Column("Not in LD", summary.rows.not_in_ld, "Rows whose LD is not known."),
    }
    for name, count in summary.rejections.items():
        level = "the FDR level" if name == summary.method else "alpha"
        description = f"Its FDR is at most {level} {summary.conditions[name]}."
        columns[name] = _Column(Method.parse(name).label, count, description)
    columns["warnings"] = _Column("Warnings", len(summary.warnings), "The summary has their text.")
    if summary.leads is not None:
        description = "Significant leads. Several may share a cause."
        columns["leads"] = _Column("Leads", summary.leads.count, description)
    for name, count in summary.undecided.items():
        if count:
            title = f"Undecided by {Method.parse(name).label}"
            columns[f"undecided_{name}"] = _Column(title, count, "It may reject these too.")
    description = "The bound on the chosen method's FDR."
    columns["fdr_level"] = _Column("FDR level", summary.fdr_level, description, _NUMBER)
    return columns | _signal_columns(summary) | _assumption_columns(summary)


def _signal_columns(summary: Summary) -> dict[str, _Column]:
    signals = summary.signals
    if signals is None:
        return {}
    description = f"Their FDR is at most alpha {SIGNALS.guarantee.value}. Two may share a cause."
    return {
        "signals": _Column("Signals", signals.count, description),
        "signals_genome_wide": _Column(
            "Signals at 5e-8", signals.genome_wide, "The signals whose p is below 5e-8."
        ),
        "signals_gained": _Column(
            "Signals gained", signals.gained, "The signals that the threshold 5e-8 would miss."
        ),
        "signals_lost": _Column(
            "Signals lost", len(signals.lost), "Those that 5e-8 would give, but the FDR does not."
        ),
    }


def _assumption_columns(summary: Summary) -> dict[str, _Column]:
    inflation = summary.inflation
    columns = {}
    if inflation.lambda_gc is not None:
        description = "Genomic control's λ, before any correction."
        columns["lambda_gc"] = _Column("λ GC", inflation.lambda_gc, description, _FACTOR)
    description = "Each chi-square was divided by this."
    columns["inflation_applied"] = _Column("Correction", inflation.applied, description, _FACTOR)
    # MultiQC keeps one description for all traits, so what differs between them must be a value.
    description = (
        "Approximate: the correction was estimated from the study itself. "
        "If Gaussian: the one-sided statistics must be jointly Gaussian."
    )
    columns["guarantee"] = _Column("Guarantee", _guarantee(summary), description, "{}")
    return columns


def _guarantee(summary: Summary) -> str:
    """That of the chosen method, in a word or three."""
    if not summary.chosen.guarantee.holds_under_ld:
        return "none under LD"
    text = "approximate" if summary.inflation.approximate else "holds"
    if summary.assumes_gaussian:
        text += " if Gaussian"
    return text
