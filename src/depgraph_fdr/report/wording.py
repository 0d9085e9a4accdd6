"""Words and numbers that the terminal, the report and MultiQC must put alike."""

import math

from depgraph_fdr.loci import Loci
from depgraph_fdr.report.summary import InflationSummary, SignalSummary, Summary, alpha_text
from depgraph_fdr.signals import Signals
from depgraph_fdr.study.study import Status
from depgraph_fdr.sumstats.pvalues import TINY

# Why a row was not tested.
REASONS = {
    Status.MISSING_P: "no p-value",
    Status.NOT_IN_LD: "not in the graph source",
    Status.OTHER_TEST: "another TEST",
    Status.FILTERED: "filtered out",
}
SIGNAL_GUARANTEE = (
    "The FDR is proved, but that the signals are distinct was measured only in simulations."
)
INFLATION_ORIGINS = {"gc": "genomic control", "ldsc": "LDSC's intercept"}
NOTHING = "–"  # in a cell of the report that has no value
_LARGEST_EXACT_NEGLOG10 = 1e15  # beyond it, a float of -log10 p holds none of p's digits
_ROUNDING = 1e-9  # so that 1e-400 is not written as 10e-401


def number_text(number: int | None) -> str:
    return NOTHING if number is None else f"{number:,}"


def locus_noun(loci: Loci) -> str:
    return "signal" if isinstance(loci, Signals) else "lead"


def p_text(p: float | None, neglog10_p: float | None, digits: int = 6) -> str:
    """A p-value. One that is too small for a float is written from its `neglog10_p`."""
    if p is None:
        return "NA"
    if p >= TINY or neglog10_p is None or neglog10_p > _LARGEST_EXACT_NEGLOG10:
        return f"{p:.{digits}g}"
    exponent = math.ceil(neglog10_p - _ROUNDING)
    mantissa = 10 ** (exponent - neglog10_p)
    return f"{mantissa:.{digits}g}e-{exponent}"


def verb(count: int, singular: str, plural: str) -> str:
    """The form that agrees with this count."""
    return singular if count == 1 else plural


def fdr_bound(summary: Summary, level: float) -> str:
    """Completes "the FDR is ...", for a count whose guarantee is at this level."""
    if summary.inflation.approximate:
        return f"about {alpha_text(level)} or less"
    return f"at most {alpha_text(level)}"


def inflation_text(inflation: InflationSummary) -> str:
    """λ, and what was done about it."""
    measured = "λ is not known"
    if inflation.lambda_gc is not None:
        measured = f"λ = {inflation.lambda_gc:.3f}"
    if inflation.applied == 1:
        return f"{measured}, and no correction was applied"
    text = f"{measured}, and each chi-square was divided by {inflation.applied:.4g}"
    if inflation.origin in INFLATION_ORIGINS:
        text += f" ({INFLATION_ORIGINS[inflation.origin]})"
    if inflation.approximate:
        text += ", so the guarantee is approximate"
    return text


def signal_rule_text(signals: SignalSummary) -> str:
    """Completes "signals are told apart by ..."."""
    distance = f"distance ({signals.lead_kb:g} kb)"
    if signals.rule == "distance":
        return distance
    if signals.rule == "graph":
        return f"the graph and {distance}"
    reach = "over whole chromosomes" if signals.kb == math.inf else f"within {signals.kb:g} kb"
    if signals.lead_kb:
        return f"LD {reach} and {distance}"
    return f"LD {reach}"
