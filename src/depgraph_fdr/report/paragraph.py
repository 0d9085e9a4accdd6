"""A paragraph for the methods section of a paper, filled in with one run's settings."""

import math
import os
from typing import NamedTuple

from depgraph_fdr.errors import counted
from depgraph_fdr.procedures.methods import SIGNALS, Counts, Guarantee
from depgraph_fdr.report.summary import GraphInput, LeadSummary, SignalSummary, Summary
from depgraph_fdr.report.wording import INFLATION_ORIGINS, alpha_text, verb

_NGUYEN = (
    "Nguyen DT, Fithian W (2025). Controlling the false discovery rate under a non-parametric "
    "graphical dependence model. arXiv:2506.24126."
)
_BRZYSKI = (
    "Brzyski D, et al. (2017). Controlling the rate of GWAS false discoveries. Genetics 205:61–75."
)


class Paragraph(NamedTuple):
    text: str
    references: list[str]


def methods_paragraph(summary: Summary, graph_condition: str) -> Paragraph:
    """`graph_condition` is what it means for this run's graph to be a dependency graph."""
    sentences = [_opening(summary), *_exclusions(summary), *_p_values(summary)]
    if summary.inputs.graph is not None:
        sentences.append(f"The dependency graph joined {joined_by(summary.inputs.graph)}.")
    if summary.chosen.family.counts is Counts.ROWS:
        sentences += _rows(summary)
    if summary.signals is not None:
        sentences += _signals(summary, summary.signals)
    if summary.leads is not None and summary.display.leads:
        sentences += _leads(summary, summary.leads, graph_condition)
    if summary.inflation.approximate:
        sentences.append(
            "Since the correction for inflation was estimated from the same data, "
            "control of the FDR is approximate."
        )
    references = [_NGUYEN, _BRZYSKI] if summary.display.leads else [_NGUYEN]
    return Paragraph(" ".join(sentences), references)


def joined_by(graph: GraphInput) -> str:
    """Completes "the graph joins ...", with no folders before the files' names."""
    text = graph.description
    for file in graph.files:
        text = text.replace(file.path, os.path.basename(file.path))
    return text


def _opening(summary: Summary) -> str:
    text = f"We tested {counted(summary.m, summary.unit)} with depgraph-fdr {summary.version}"
    if summary.seed is not None:
        text += f", using the seed {summary.seed}"
    return f"{text}."


def _exclusions(summary: Summary) -> list[str]:
    sentences = []
    if summary.rows.filtered:
        rows = counted(summary.rows.filtered, summary.unit)
        sentences.append(f"Before testing we filtered out {rows} ({', '.join(summary.filtered)}).")
    if summary.rows.not_in_ld:
        rows = counted(summary.rows.not_in_ld, summary.unit)
        sentences.append(f"We left out {rows} that the source of the graph lacked.")
    return sentences


def _p_values(summary: Summary) -> list[str]:
    inflation = summary.inflation
    sentences = []
    if inflation.lambda_gc is not None:
        sentences.append(f"The genomic inflation factor was {inflation.lambda_gc:.3f}.")
    if inflation.applied != 1:
        text = f"We divided each chi-square statistic by {inflation.applied:.4g}"
        if inflation.origin in INFLATION_ORIGINS:
            text += f" ({INFLATION_ORIGINS[inflation.origin]})"
        sentences.append(f"{text}.")
    if summary.direction is not None:
        sentences.append("The tests were one-sided, in directions fixed beforehand.")
    if summary.weights is not None:
        sentences.append(
            "Each p-value was divided by a prior weight, scaled to a mean of 1; "
            "this is an extension of the published procedure."
        )
    return sentences


def _rows(summary: Summary) -> list[str]:
    method = summary.chosen
    text = f"We applied the {method.label} procedure"
    if method.guarantee is Guarantee.GRAPH:
        text += " (Nguyen and Fithian, 2025)"
    if method.guarantee.holds_under_ld:
        text += f" at a false discovery rate (FDR) of {alpha_text(summary.fdr_level)}"
    else:
        text += f" at a nominal false discovery rate (FDR) of {alpha_text(summary.alpha)}"
    if summary.fdr_level != summary.alpha:
        text += (
            f" (alpha = {summary.alpha:g}, rejecting only what was proven once at most "
            f"{100 * summary.max_undecided:g}% more were undecided)"
        )
    found = counted(summary.rejections[method.name], f"significant {summary.unit}")
    sentences = [f"{text}, which gave {found}."]
    if summary.assumes_gaussian:
        sentences.append(
            "It used only the edges that may be negative correlations, "
            "as the paper allows for one-sided Gaussian tests."
        )
    condition = summary.conditions[method.name]
    sentences.append(f"Provided that the null p-values are valid, it controls the FDR {condition}.")
    if condition.startswith(Guarantee.GRAPH.value):
        sentences.append("A graph of LD only approximates such independence.")
    return sentences


def _signals(summary: Summary, signals: SignalSummary) -> list[str]:
    result = f"This gave {counted(signals.count, 'signal')}"
    if signals.count:
        have = verb(signals.genome_wide, "has", "have")
        result += f", of which {signals.genome_wide:,} {have} p < 5 × 10⁻⁸"
    return [
        f"To count distinct signals, we set to 1 the p-value of each variant {_shadowed(signals)}.",
        f"We then applied IndBH({SIGNALS.k}) (Nguyen and Fithian, 2025) to all {signals.m:,} "
        f"tests at an FDR of {summary.alpha:g}, with whole chromosomes as blocks; "
        "this construction is that of depgraph-fdr, and not of the paper.",
        f"{result}.",
        f"Their FDR is controlled {SIGNALS.guarantee.value}, "
        "but two signals are not proved to have different causes.",
    ]


def _shadowed(signals: SignalSummary) -> str:
    """Completes "each variant ...", for those that a stronger one shadows."""
    ways = []
    if signals.rule != "distance":
        ways.append("was joined to it in the graph")
    if signals.lead_kb or signals.rule == "distance":
        ways.append(f"lay within {signals.lead_kb:g} kb")
    if signals.rule == "panel":
        reach = "" if signals.kb == math.inf else f"lay within {signals.kb:g} kb and "
        ways.append(
            f"{reach}explained so much of its z-score, by their correlation in the panel, "
            f"that the rest had p > {signals.p:g}"
        )
    return f"for which a stronger variant on its chromosome {', or '.join(ways)}"


def _leads(summary: Summary, leads: LeadSummary, graph_condition: str) -> list[str]:
    candidates = f"all tested {summary.unit}s"
    if leads.tag_r2 is not None:
        candidates = f"{leads.m:,} tags, chosen at r² {leads.tag_r2:g} without the p-values,"
    text = f"To find leads we clumped {candidates} on the graph"
    if leads.kb:
        text += f", keeping leads more than {leads.kb:g} kb apart,"
    return [
        f"{text} and applied the Benjamini–Hochberg procedure to the leads with m = {leads.m:,} "
        "(Brzyski et al., 2017).",
        f"This gave {counted(leads.count, 'lead')}, whose FDR is at most {summary.alpha:g} "
        f"{graph_condition}.",
    ]
