"""Are the panel's genotypes called? Each r² is taken from the samples that have both calls."""

from depgraph_fdr.checks.questions import Question
from depgraph_fdr.checks.sampling import sample_of
from depgraph_fdr.findings.assumptions import Check
from depgraph_fdr.runtime.arrays import Ints, distinct
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.panel import Panel

MISSING_CALLS = Question("missing_calls", "Are the panel's genotypes nearly complete?")

# PLINK's --geno drops a variant that lacks more, so a panel that was cleaned is far below this.
_MOST_MISSING = 0.1


def check_missing_calls(panel: Panel, variants: Ints, messages: Messages) -> Check:
    """`variants` are those of the panel whose r² the run uses, in any order."""
    variants = distinct(variants)
    sampled = variants[sample_of(variants, panel)]
    if not len(sampled):
        return MISSING_CALLS.not_run("No variant on an autosome or X is strong enough to need LD.")
    tally = panel.allele_tally(sampled)
    missing = int(tally.missing.sum())
    share = missing / max(missing + int(tally.called.sum()), 1)
    finding = f"{share:.1%} of the panel's calls are missing at the variants whose LD is used."
    if share <= _MOST_MISSING:
        return MISSING_CALLS.passed(finding)
    return MISSING_CALLS.failed(
        finding,
        "Each r² then rests on fewer samples, so edges may be lost. Use an imputed or sequenced "
        "panel, or clean this one with plink2 --mind and --geno. If it was made from dosages, "
        "raise --hard-call-threshold there.",
        messages,
    )
