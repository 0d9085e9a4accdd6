"""A paragraph for the methods section of a paper, which says what a run did."""

import math
import os

from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import SIGNALS, Guarantee
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.options import PANELS
from depgraph_fdr.report.summary import GraphInput, LeadSummary, SignalSummary, Summary, alpha_text
from depgraph_fdr.report.wording import (
    INFLATION_ORIGINS,
    guarantee_text,
    is_by_chromosomes,
    is_by_ld,
    left_out,
    listed,
    study_guarantee_text,
    typeset,
    verb,
)
from depgraph_fdr.signals import GENOME_WIDE, SignalRule, Signals
from depgraph_fdr.version import __version__

_NGUYEN = "Nguyen and Fithian, 2025"
_BRZYSKI = "Brzyski et al., 2017"
_BENJAMINI = "Benjamini and Yekutieli, 2005"
_REFERENCES = {
    _NGUYEN: (
        "Nguyen DT, Fithian W (2025). Controlling the false discovery rate under a "
        "non-parametric graphical dependence model. arXiv:2506.24126."
    ),
    _BRZYSKI: (
        "Brzyski D, et al. (2017). Controlling the rate of GWAS false discoveries. "
        "Genetics 205:61–75."
    ),
    _BENJAMINI: (
        "Benjamini Y, Yekutieli D (2005). False discovery rate–adjusted multiple confidence "
        "intervals for selected parameters. J Am Stat Assoc 100:71–81."
    ),
}
_FDR = "false discovery rate (FDR)"
_PAIRED = "was listed as dependent on it"
# A paper says these in words. Other filters keep their flag.
_FILTERS = {
    "by --min-maf": "for a low minor allele frequency",
    "by --min-mac": "for a low minor allele count",
    "by --exclude-region": "in excluded regions",
    "by --extract": "not on a list of variants to test",
    "by --exclude": "on a list of variants to exclude",
    "by --filter": "failing",
    "of another TEST": "from other tests",
}


def methods_paragraph(summary: Summary, signals: Signals | None) -> str:
    """What was tested, how, what was found, and what that assumes."""
    sentences = [_tests(summary), *_p_values(summary)]
    if summary.inputs.graph is not None and not is_by_chromosomes(summary):
        sentences.append(
            f"We allowed for dependence between {dependent_pairs(summary.inputs.graph)}."
        )
    if summary.signals is not None and signals is not None:
        sentences += _signals(summary, summary.signals, signals.shadowing.rule)
        sentences += _findings(summary, signals)
    if summary.counts_rows:
        sentences.append(_significant_rows(summary))
    if summary.leads is not None and summary.display.leads:
        sentences.append(_leads(summary, summary.leads))
    guarantee = guarantee_text(summary)
    if guarantee is not None:
        sentences.append(guarantee)

    # The abbreviation is spelt out where it first appears.
    return (
        " ".join(sentences).replace(" FDR of", f" {_FDR} of", 1).replace(f"an {_FDR}", f"a {_FDR}")
    )


def references(paragraph: str) -> list[str]:
    """Those that the paragraph cites."""
    return [reference for citation, reference in _REFERENCES.items() if citation in paragraph]


def dependent_pairs(graph: GraphInput) -> str:
    """The graph's description, without the user's folders."""
    text = graph.description
    for file in graph.files:
        is_panel = graph.source in PANELS and f"{file.path} (" in text
        name = "the reference panel" if is_panel else os.path.basename(file.path)
        text = text.replace(file.path, name)
    return text


def _tests(summary: Summary) -> str:
    text = f"We tested {counted(summary.m, summary.unit)} with depgraph-fdr {summary.version}"
    if summary.seed is not None:
        text += f" (random seed {summary.seed})"
    reasons = [_in_words(reason) for reason in left_out(summary)]
    if reasons:
        text += f", after leaving out {listed(reasons)}"
    text += "."
    if summary.m > summary.rows.tested:
        text += (
            f" The summary statistics listed {summary.rows.tested:,} of them, "
            "and the rest were counted as not significant."
        )
    return text


def _in_words(reason: str) -> str:
    for flag, words in _FILTERS.items():
        reason = reason.replace(flag, words)
    return reason


def _p_values(summary: Summary) -> list[str]:
    inflation = summary.inflation
    sentences = []
    if summary.shown_lambda is not None:
        sentences.append(f"The genomic inflation factor was {summary.shown_lambda:.3f}.")
    if inflation.applied != 1:
        text = f"To correct for inflation, we divided each chi-square by {inflation.applied:.4g}"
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
    if summary.trust_choice:
        sentences.append(
            "We took the filters, weights and directions to be independent of the results, and "
            "overrode the program's check of that."
        )
    return sentences


def _signals(summary: Summary, signals: SignalSummary, rule: SignalRule) -> list[str]:
    sentences = [
        _candidates(rule, "was in such LD with it" if is_by_ld(summary) else _PAIRED),
        f"We selected signals among the candidates at an FDR of {summary.alpha:g}, correcting for "
        f"all {signals.m:,} tests, by depgraph-fdr's adaptation of IndBH({SIGNALS.k}) ({_NGUYEN}), "
        "which allows any dependence within a chromosome.",
    ]
    if summary.display.unknown_ld:
        lacking = counted(summary.display.unknown_ld, "signal")
        sentences.append(f"For {lacking} of unknown LD, distance alone defined the candidates.")
    tested = [name for name, rows in summary.rows_by_chromosome.items() if rows.tested]
    if len(tested) == 1:
        value = "p" if summary.weights is None else "weighted p"
        sentences.append(
            "With all variants on one chromosome, this amounts to Bonferroni's correction "
            f"({value} ≤ {typeset(summary.alpha / signals.m)})."
        )

    passing = f"p < {typeset(GENOME_WIDE)}"
    result = f"This gave {counted(signals.count, 'signal')}"
    if signals.count:
        result += f", of which {signals.genome_wide:,} had {passing}"
    if signals.gained and signals.genome_wide:
        result += f"; any false signals are expected mostly among the other {signals.gained:,}"
    sentences.append(f"{result}.")
    if signals.lost:
        lost = counted(len(signals.lost), "candidate")
        sentences.append(f"The stricter threshold excluded {lost} with {passing}.")
    return sentences


def _candidates(rule: SignalRule, in_ld: str) -> str:
    """`in_ld` says how a variant is another's neighbour, unless the rule goes by distance alone."""
    ways = [] if rule.name == "distance" else [in_ld]
    if rule.lead_kb or rule.name == "distance":
        ways.append(f"lay within {rule.lead_kb:g} kb")
    if rule.p is not None:
        reach = "" if rule.kb == math.inf else f"lay within {rule.kb:g} kb and "
        ways.append(
            f"{reach}explained its association (residual p > {rule.p:g}, "
            "given their correlation in the reference panel)"
        )
    unless = ", or ".join(ways)
    return f"A variant was a candidate signal unless a stronger one on its chromosome {unless}."


def _findings(summary: Summary, signals: Signals) -> list[str]:
    """Of the new signals, and of what the findings table adds, if it was asked for."""
    sentences = []
    if signals.known is not None and signals.new_count is not None:
        sentences.append(
            "To find new signals, we repeated the selection without the candidates within "
            f"{signals.known.kb:g} kb of {counted(signals.known.placed_count, 'earlier finding')} "
            f"({os.path.basename(signals.known.name)}), which gave {signals.new_count:,} "
            "at the same FDR."
        )
    loci = summary.display.loci
    if loci:
        kb = signals.shadowing.options.locus_window_kb
        sentences.append(
            f"Merging windows of {kb:g} kb to each side of the signals gave {loci:,} "
            f"{verb(loci, 'locus', 'loci')}, a number that the FDR does not cover."
        )
    if summary.display.intervals:
        sentences.append(
            "The intervals of the signals' effects allow for their selection, with a false "
            f"coverage rate ({_BENJAMINI}) of {summary.alpha:g}."
        )
    return sentences


def _significant_rows(summary: Summary) -> str:
    method = summary.chosen
    count = summary.rejections[method.name]
    text = f"{counted(count, summary.unit)} {verb(count, 'was', 'were')} significant"
    text = f"Tested individually, {text} by {method.label}"
    if method.guarantee is Guarantee.GRAPH:
        text += f" ({_NGUYEN})"
    if not method.guarantee.holds_under_ld:
        return f"{text} at a nominal FDR of {summary.alpha:g}, which has no guarantee under LD."
    text += f" at an FDR of {alpha_text(summary.fdr_level)}"
    if summary.fdr_level != summary.alpha:
        text += (
            f" (alpha = {summary.alpha:g}, with the search stopped once at most "
            f"{100 * summary.max_undecided:g}% more were undecided)"
        )
    return f"{text}."


def _leads(summary: Summary, leads: LeadSummary) -> str:
    candidates = f"all tested {summary.unit}s"
    if leads.tag_r2 is not None:
        candidates = f"{leads.m:,} tags, chosen at r² {leads.tag_r2:g} without the p-values,"
    text = f"We clumped {candidates} by p-value"
    if leads.kb:
        text += f", keeping leads more than {leads.kb:g} kb apart,"
    return (
        f"{text} and applied the Benjamini–Hochberg procedure to the leads, correcting for all "
        f"{leads.m:,} tests ({_BRZYSKI}), which gave {counted(leads.count, 'lead')} at an FDR of "
        f"{summary.alpha:g}."
    )


# Many traits


def study_paragraph(results: StudyResults) -> str:
    """What `traits` or `gather` did."""
    by_flag = results.whole.rule
    rule = SignalRule(
        by_flag["the rule"], by_flag["--lead-kb"], by_flag["--signal-kb"], by_flag["--signal-p"]
    )
    in_ld = _PAIRED if by_flag["--r2"] is None else f"was in LD with it (r² ≥ {by_flag['--r2']:g})"
    alpha = f"{results.alpha:g}"
    count = len(results.findings.table)
    sentences = [
        f"We analysed {counted(results.trait_count, 'trait')}, with "
        f"{counted(results.tests, 'test')} in all, using depgraph-fdr {__version__}.",
        *_corrections(results),
        _candidates(rule, in_ld),
        f"We selected signals among each trait's candidates at a {_FDR} of {alpha}, over the "
        "whole study and within each trait. The procedure is depgraph-fdr's extension of IndBH "
        f"({_NGUYEN}) to many traits, in which a variant's threshold depends only on the findings "
        "of other chromosomes.",
        f"This gave {counted(count, 'signal')}, of which {results.customary_count:,} had "
        f"p < {typeset(results.customary_threshold)} ({typeset(GENOME_WIDE)} divided by the number "
        "of traits).",
    ]
    if results.egenes is not None:
        sentences.append(
            "Repeating the selection with each trait's strongest signal alone gave "
            f"{counted(len(results.egenes), 'eGene')}, at an FDR of {alpha} among the genes."
        )
    return " ".join([*sentences, study_guarantee_text(results)])


def _corrections(results: StudyResults) -> list[str]:
    factors = [trait.inflation for trait in results.whole.traits if trait.inflation != 1]
    if not factors:
        return []
    least, most = f"{min(factors):.4g}", f"{max(factors):.4g}"
    factor = least if least == most else f"{least} to {most}"
    traits = counted(len(factors), "trait")
    return [f"To correct for inflation, we divided the chi-squares of {traits} by {factor}."]
