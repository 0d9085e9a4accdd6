"""What `traits` and `gather` write and print."""

from typing import Any

from depgraph_fdr.errors import counted
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.options import StudyOptions
from depgraph_fdr.report.findings import write_findings, write_rounded
from depgraph_fdr.report.methods import study_paragraph
from depgraph_fdr.report.summary import SCHEMA_VERSION, json_text
from depgraph_fdr.report.terminal import aligned, prose
from depgraph_fdr.report.wording import beside_customary, fdr_bound, study_guarantee_text
from depgraph_fdr.version import __version__


def write_study(results: StudyResults, options: StudyOptions, outputs: Outputs) -> None:
    """Write the outputs that have a path. Call it within `with outputs`."""
    if options.by_trait:
        write_rounded(results.by_trait(), options.by_trait, outputs)
    if options.summary:
        outputs.write_text(options.summary, json_text(study_summary(results)))
    if options.draws:
        _write_drawings(results, options, outputs)
    write_findings(results.findings, options.output, options.regions, outputs)


def _write_drawings(results: StudyResults, options: StudyOptions, outputs: Outputs) -> None:
    # matplotlib is slow to import.
    from depgraph_fdr.report.figures import write_figures
    from depgraph_fdr.report.page import render_study_page
    from depgraph_fdr.report.signal_map import draw_signal_map

    signal_map = draw_signal_map(results)
    write_figures({"signals": signal_map}, options, outputs)
    if options.report:
        outputs.write_text(options.report, render_study_page(results, signal_map))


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
        "methods": study_paragraph(results),
    }


def study_text(results: StudyResults) -> str:
    """What the terminal shows, but for the warnings."""
    count = len(results.findings.table)
    bound = fdr_bound(results.alpha, results.is_approximate)
    found = f"{count:,} at a false discovery rate (FDR) of {bound}"
    headline = [prose("Signals", f"{found}, study-wide and within each trait")]
    if results.egenes is not None:
        egenes = f"{len(results.egenes):,} of {results.trait_count:,} traits, at an FDR of {bound}"
        headline.append(prose("eGenes", egenes))
    else:
        headline.append(prose("Gained", beside_customary(results)))
    headline.append(prose("Guarantee", study_guarantee_text(results)))

    size = f"{counted(results.trait_count, 'trait')}, with {counted(results.tests, 'test')} in all"
    notes = [prose("Note", note) for note in results.notes]
    return aligned(headline, [prose("Study", size)], notes)
