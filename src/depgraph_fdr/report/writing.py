"""Write the outputs that were asked for. They appear together, or not at all."""

from dataclasses import dataclass

import polars as pl

from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.options import HypothesisOptions, OutputOptions
from depgraph_fdr.parts import Part, write_part
from depgraph_fdr.report.findings import write_findings
from depgraph_fdr.report.multiqc import multiqc_content, trait_name
from depgraph_fdr.report.summary import Summary, json_text, summarise, with_latest_costs
from depgraph_fdr.report.tables import Tables, is_parquet, with_p_as_text, write_frame
from depgraph_fdr.results import Results
from depgraph_fdr.runtime import Run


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
            closed_pipe = _write_annotated(tables, options.output, outputs)
            _write_loci_and_graph(results, tables, options, outputs)
            if results.findings is not None:
                write_findings(results.findings, options.findings, options.regions, outputs)
            if part is not None and options.part:
                write_part(part, options.part, outputs)

        summary = summarise(results, hypothesis_options, run.threads, run)
        if options.report:
            with run.stage("report"):
                from depgraph_fdr.report.page import render_page  # matplotlib is slow to import

                page = render_page(results, summary, options.name)
                outputs.write_text(options.report, page)
            summary = with_latest_costs(summary, run)
        if options.multiqc:
            trait = trait_name(results.study, options.name, options.multiqc)
            outputs.write_text(options.multiqc, json_text(multiqc_content(summary, trait)))
        if options.summary:
            outputs.write_text(options.summary, json_text(summary.as_dict()))
    if closed_pipe is not None:
        raise closed_pipe
    return Written(summary, tables)


def _write_annotated(tables: Tables, path: str | None, outputs: Outputs) -> BrokenPipeError | None:
    """A closed pipe, as under `| head`, is returned, since the other outputs are still wanted."""
    if path is None:
        return None
    try:
        with outputs.open(path) as file:
            tables.write_annotated(file, path)
    except BrokenPipeError as error:
        return error
    return None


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
