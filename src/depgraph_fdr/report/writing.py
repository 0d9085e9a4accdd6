"""Write the outputs that were asked for. They appear together, or not at all."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import polars as pl

from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.options import PLOT_NAMES, HypothesisOptions, OutputOptions
from depgraph_fdr.parts import Part, write_part
from depgraph_fdr.report.findings import write_findings
from depgraph_fdr.report.methods import methods_paragraph
from depgraph_fdr.report.multiqc import multiqc_content, trait_name
from depgraph_fdr.report.summary import Summary, json_text, summarise, with_latest_costs
from depgraph_fdr.report.tables import Tables, is_parquet, with_p_as_text, write_frame
from depgraph_fdr.results import Results
from depgraph_fdr.runtime import Run

if TYPE_CHECKING:
    from depgraph_fdr.report.plots import Plots


@dataclass(frozen=True)
class Written:
    summary: Summary
    tables: Tables


def write_outputs(
    results: Results,
    part: Part | None,
    options: OutputOptions,
    hypothesis_options: HypothesisOptions,
    outputs: Outputs,
    run: Run,
) -> Written:
    """The tables come first, so that the summary has their warnings and their time."""
    tables = Tables(results, options, run)
    with outputs:
        with run.stage("write"):
            if options.output is not None:
                with outputs.open(options.output) as file:
                    tables.write_annotated(file, options.output)
            _write_loci_and_graph(results, tables, options, outputs)
            if results.findings is not None:
                write_findings(results.findings, options.findings, options.regions, outputs)
            if part is not None and options.part:
                write_part(part, options.part, outputs)

        plots = None
        if options.draws:
            with run.stage("report"):
                plots = _write_plots(results, options, outputs, run)
        summary = summarise(results, hypothesis_options, options, run)
        summary = replace(summary, methods=methods_paragraph(summary, results.groups.signals))
        if options.report and plots is not None:
            with run.stage("report"):
                from depgraph_fdr.report.page import render_page

                page = render_page(results, summary, plots, options.name)
                outputs.write_text(options.report, page)
            summary = with_latest_costs(summary, run)
        if options.multiqc:
            trait = trait_name(results.study, options.name, options.multiqc)
            outputs.write_text(options.multiqc, json_text(multiqc_content(summary, trait)))
        if options.summary:
            outputs.write_text(options.summary, json_text(summary.as_dict()))
    return Written(summary, tables)


def _write_plots(results: Results, options: OutputOptions, outputs: Outputs, run: Run) -> "Plots":
    """Draw the figures, and write them if there is a folder for them."""
    # matplotlib is slow to import.
    from depgraph_fdr.report.figures import write_figures
    from depgraph_fdr.report.plots import draw_plots

    plots = draw_plots(results)
    write_figures(plots.by_name(), options, outputs)
    if options.plots is None:
        return plots
    if results.study.lacks_rows:
        run.note("--plots has no QQ plot, since the input has only some of the tests.")
    undrawn = [options.plot_path(name) for name in PLOT_NAMES if name not in plots.by_name()]
    stale = [path for path in undrawn if path and os.path.exists(path)]
    if stale:
        run.note(f"These figures are not of this run, and were left alone: {', '.join(stale)}.")
    return plots


def _write_loci_and_graph(
    results: Results, tables: Tables, options: OutputOptions, outputs: Outputs
) -> None:
    if options.graph_out:
        with outputs.open(options.graph_out) as file:
            results.labelled_graph().write_graphml(file)
    clumps = results.groups.clumps
    if options.loci and clumps is not None:
        with outputs.open(options.loci) as file:
            write_frame(file, with_p_as_text(clumps), options.loci)
    if options.leads:
        _write_loci(tables.leads, options.leads, outputs)
    if options.signals:
        _write_loci(tables.signals, options.signals, outputs)


def _write_loci(loci: pl.DataFrame | None, path: str, outputs: Outputs) -> None:
    assert loci is not None, "a run that can't have these loci refuses to be asked for them"
    if not is_parquet(path):
        loci = with_p_as_text(loci)
    with outputs.open(path) as file:
        write_frame(file, loci, path)
