"""What `traits` and `gather` write and print."""

from typing import Any

from depgraph_fdr.errors import counted
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.options import StudyOptions
from depgraph_fdr.report.findings import write_findings, write_rounded
from depgraph_fdr.report.summary import SCHEMA_VERSION, json_text
from depgraph_fdr.report.terminal import aligned, prose
from depgraph_fdr.version import __version__


def write_study(results: StudyResults, options: StudyOptions, outputs: Outputs) -> None:
    """Write the outputs that have a path. Call it within `with outputs`."""
    if options.by_trait:
        write_rounded(results.by_trait(), options.by_trait, outputs)
    if options.summary:
        outputs.write_text(options.summary, json_text(study_summary(results)))
    write_findings(results.findings, options.output, options.regions, outputs)


def study_summary(results: StudyResults) -> dict[str, Any]:
    """What --summary writes. Its keys are released."""
    traits = results.whole.traits
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "alpha": results.alpha,
        "traits": results.trait_count,
        "tests": results.tests,
        "signals": {
            "count": len(results.findings.table),
            "own": len(results.whole.signals),
            "customary": results.customary_count,
        },
        "egenes": None if results.egenes is None else len(results.egenes),
        "warnings": results.warnings,
        "notes": results.notes,
        "warnings_by_trait": {trait.name: trait.warnings for trait in traits if trait.warnings},
    }


def study_text(results: StudyResults) -> str:
    """What the terminal shows, but for the warnings."""
    count = len(results.findings.table)
    alpha = f"{results.alpha:g}"
    headline = [
        prose(
            "Signals",
            f"{count:,} at an FDR of {alpha}, over the whole study and within each trait. That "
            "assumes valid p-values and independent chromosomes.",
        )
    ]
    if results.egenes is not None:
        egenes = f"{len(results.egenes):,} of {results.trait_count:,} traits, at an FDR of {alpha}"
        headline.append(prose("eGenes", egenes))
    elif count:
        customary = results.customary_count
        threshold = f"5e-8 / {results.trait_count:,}"
        text = f"{customary:,} of them pass p < {threshold}, and {count - customary:,} are gained."
        if count > customary:
            text += " The false signals lie mostly among the gained."
        headline.append(prose("Gained", text))

    size = f"{counted(results.trait_count, 'trait')}, with {counted(results.tests, 'test')} in all"
    notes = [prose("Note", note) for note in results.notes]
    return aligned(headline, [prose("Study", size)], notes)
