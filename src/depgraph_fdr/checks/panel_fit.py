"""Is the panel of the study's ancestry? If not, its LD is not the study's, and edges are lost."""

from depgraph_fdr.checks.fst import FEWEST_VARIANTS, MOST_FST, Fst
from depgraph_fdr.checks.questions import Question
from depgraph_fdr.errors import quoted
from depgraph_fdr.findings.assumptions import Check
from depgraph_fdr.runtime.messages import Messages

PANEL_FIT = Question("panel_fit", "Is the panel of the study's ancestry?")


def fit_not_checked(reason: str, messages: Messages) -> Check:
    """`reason` completes "since ..."."""
    finding = f"The check of the panel's ancestry (Fst) could not run, since {reason}."
    messages.note(finding)
    return PANEL_FIT.not_run(finding)


def check_panel_fit(fst: Fst | None, column: str, panel_name: str, messages: Messages) -> Check:
    """`fst` is between the study's frequencies in `column` and the panel's, if it could be had."""
    if fst is None:
        reason = f"fewer than {FEWEST_VARIANTS} common variants with a frequency match the panel"
        return fit_not_checked(reason, messages)
    measured = f"Fst is {fst} over {fst.variants:,} variants, by column {quoted(column)}"
    if not fst.is_high:
        return PANEL_FIT.passed(f"{measured}. Up to {MOST_FST:g} counts as one ancestry.")
    if not fst.shows_difference:
        reason = f"so few samples over so short a stretch can give an Fst of {fst} by chance"
        return fit_not_checked(reason, messages)
    return PANEL_FIT.failed(
        f"The panel ({panel_name}) does not seem to be of the study's ancestry: {measured}. "
        f"More than {MOST_FST:g} means another population.",
        "Its LD is then not the study's, so edges are lost and one signal passes for several. Use "
        "a panel of the study's ancestry, choose such samples with --keep-if or --keep, or give no "
        "panel at all: whole chromosomes as blocks need no LD. If that column is not the study's "
        "own allele frequency, name the right one with --freq-col.",
        messages,
    )
