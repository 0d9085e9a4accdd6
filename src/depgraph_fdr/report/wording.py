"""Words and numbers that the terminal, the report and the methods paragraph must put alike."""

import math

from depgraph_fdr.fdr.methods import Guarantee
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.options import PANELS
from depgraph_fdr.report.summary import SignalSummary, Summary, alpha_text
from depgraph_fdr.results import WHOLE_CHROMOSOMES
from depgraph_fdr.study.study import Status
from depgraph_fdr.sumstats.pvalues import TINY

# Why a row was not tested.
REASONS = {
    Status.MISSING_P: "no p-value",
    Status.NOT_IN_LD: "LD not known",
    Status.OTHER_TEST: "another TEST",
    Status.FILTERED: "filtered out",
}
INFLATION_ORIGINS = {"gc": "genomic control", "ldsc": "LDSC's intercept"}
NOTHING = "–"  # in a cell of the report that has no value
_APPROXIMATE = "Correcting for inflation from the study itself makes it approximate."
_SHARED_CAUSES = "Two signals may still share a cause."
_LD_SOURCES = (*PANELS, "ld", "graph")
_LARGEST_EXACT_NEGLOG10 = 1e15  # beyond it, a float of -log10 p holds none of p's digits
_ROUNDING = 1e-9  # so that 1e-400 is not written as 10e-401
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number_text(number: int | None) -> str:
    return NOTHING if number is None else f"{number:,}"


def p_text(p: float | None, neglog10_p: float | None, digits: int = 6) -> str:
    """A p-value. One that is too small for a float is written from its `neglog10_p`."""
    if p is None:
        return "NA"
    if p >= TINY or neglog10_p is None or neglog10_p > _LARGEST_EXACT_NEGLOG10:
        return f"{p:.{digits}g}"
    exponent = math.ceil(neglog10_p - _ROUNDING)
    mantissa = 10 ** (exponent - neglog10_p)
    return f"{mantissa:.{digits}g}e-{exponent}"


def typeset(p: float) -> str:
    """A threshold as a journal prints it: 3.1 × 10⁻⁶."""
    mantissa, _, exponent = f"{p:.2g}".partition("e")
    if not exponent:
        return mantissa
    return f"{mantissa} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def verb(count: int, singular: str, plural: str) -> str:
    """The form that agrees with this count."""
    return singular if count == 1 else plural


def listed(parts: list[str]) -> str:
    """As in "a, b and c"."""
    *earlier, last = parts
    return f"{', '.join(earlier)} and {last}" if earlier else last


# What a run did


def is_by_ld(summary: Summary) -> bool:
    """Whether the run took its dependence from LD, and not just from blocks, bands or a list."""
    return summary.inputs.graph is not None and summary.inputs.graph.source in _LD_SOURCES


def is_by_chromosomes(summary: Summary) -> bool:
    """Whether the run was given no dependence, and so took whole chromosomes."""
    return summary.inputs.graph is not None and summary.inputs.graph.source == WHOLE_CHROMOSOMES


def left_out(summary: Summary) -> list[str]:
    """For each reason that rows were not tested, words such as "4 with no p-value"."""
    graph = summary.inputs.graph
    has_panel = graph is not None and graph.source in PANELS
    rows = summary.rows
    counts = {
        "with no p-value": rows.missing_p,
        "of another TEST": rows.other_test,
        **{f"by {name}": count for name, count in summary.filtered.items()},
        "not in the reference panel" if has_panel else "whose LD is not known": rows.not_in_ld,
    }
    return [f"{count:,} {reason}" for reason, count in counts.items() if count]


def inflation_text(summary: Summary) -> str:
    """λ, and what was done about it."""
    inflation = summary.inflation
    measured = "λ is not known"
    if summary.shown_lambda is not None:
        measured = f"λ = {summary.shown_lambda:.3f}"
    if inflation.applied == 1:
        return f"{measured}, and no correction was applied"
    text = f"{measured}, and each chi-square was divided by {inflation.applied:.4g}"
    if inflation.origin in INFLATION_ORIGINS:
        text += f" ({INFLATION_ORIGINS[inflation.origin]})"
    return text


def told_apart_by(summary: Summary, signals: SignalSummary) -> str:
    """Completes "signals are told apart by ..."."""
    ways = []
    if signals.rule != "distance":
        ways.append("LD" if is_by_ld(summary) else "the listed pairs")
    if signals.lead_kb or signals.rule != "panel":
        ways.append(f"distance ({signals.lead_kb:g} kb)")
    unknown_ld = summary.display.unknown_ld
    if unknown_ld:
        by_distance = f"distance alone for {unknown_ld:,} whose LD is not known"
        return by_distance if unknown_ld == signals.count else f"{listed(ways)}, but {by_distance}"
    return listed(ways)


# What can be claimed


def fdr_bound(level: float, is_approximate: bool) -> str:
    """Completes "the FDR is ...", for a count whose guarantee is at this level."""
    if is_approximate:
        return f"about {alpha_text(level)} or less"
    return f"at most {alpha_text(level)}"


def run_fdr_bound(summary: Summary, level: float) -> str:
    return fdr_bound(level, summary.inflation.approximate)


def false_among_gained(summary: Summary, signals: SignalSummary) -> str:
    """The gained are the weakest, so they may hold the false share of all the signals."""
    most_false = min(math.ceil(summary.alpha * signals.count - _ROUNDING), signals.gained)
    return f"False signals lie mostly among the gained: expect up to about {most_false:,} there."


def guarantee_text(summary: Summary) -> str | None:
    """What the FDR of the counts in the headline rests on. None if no count has a guarantee."""
    guarantee = summary.chosen.guarantee
    has_signals = summary.signals is not None
    if not (guarantee.holds_under_ld or has_signals or summary.display.leads):
        return None
    rests_on_graph = guarantee is Guarantee.GRAPH or summary.display.leads

    assumed = ["valid p-values"]
    if has_signals or (rests_on_graph and is_by_chromosomes(summary)):
        assumed.append("independent chromosomes")
    if summary.assumes_gaussian:
        assumed.append("jointly Gaussian one-sided statistics")
    sentences = [f"FDR control assumes {listed(assumed)}."]

    if rests_on_graph and not is_by_chromosomes(summary):
        counts = [f"{summary.unit}s"] if summary.counts_rows else []
        if summary.display.leads:
            counts.append("leads")
        if is_by_ld(summary):
            sentences.append(f"For {listed(counts)} it is approximate, as weak LD is ignored.")
        else:
            sentences.append(f"For {listed(counts)} it assumes no dependence but that given.")
    if summary.inflation.approximate:
        sentences.append(_APPROXIMATE)
    if summary.signals is not None and summary.signals.count > 1:
        sentences.append(_SHARED_CAUSES)
    return " ".join(sentences)


def study_guarantee_text(results: StudyResults) -> str:
    """What the FDR of a study of many traits rests on."""
    assumed = ["valid p-values", "independent chromosomes"]
    if results.has_top_hits and results.trait_count > 1:
        assumed.append("that all traits spread their tests over the chromosomes alike")
    sentences = [f"FDR control assumes {listed(assumed)}. The traits may be correlated."]
    if results.is_approximate:
        sentences.append(_APPROXIMATE)
    return " ".join([*sentences, _SHARED_CAUSES])


def beside_customary(results: StudyResults) -> str:
    """How a study's signals compare with 5e-8 divided by the number of traits."""
    threshold = "5e-8" if results.trait_count == 1 else f"5e-8 / {results.trait_count:,}"
    passing = results.customary_count
    gained = len(results.findings.table) - passing
    text = f"{passing:,} of them {verb(passing, 'passes', 'pass')} p < {threshold}, "
    text += f"and {gained:,} {verb(gained, 'is', 'are')} gained over it."
    if gained:
        text += " False signals lie mostly among the gained."
    if results.lost_count:
        text += f" At least {results.lost_count:,} that would pass are lost."
    return text
