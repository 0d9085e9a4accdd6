"""Write the outputs that were asked for."""

import os
from typing import Any

from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.report.frames import is_parquet, with_p_as_text, write_frame
from depgraph_fdr.report.multiqc import multiqc_content, trait_name
from depgraph_fdr.report.summary import as_json, resources, summarise
from depgraph_fdr.report.table import leads_frame, write_table
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers


def write_outputs(
    findings: Findings,
    outputs: Outputs,
    command: str,
    workers: Workers,
    messages: Messages,
    stages: Stages,
) -> dict[str, Any]:
    """Returns the summary."""
    options = findings.study.options
    workers.deadline.lift()  # the answer is known, and must not be thrown away now
    closed_pipe = None
    with outputs:
        with stages.stage("write"):
            if options.output is not None:
                try:
                    with outputs.open(options.output) as file:
                        write_table(file, os.fspath(options.output), findings, messages)
                except (
                    BrokenPipeError
                ) as error:  # as under `| head`; the other outputs are still wanted
                    closed_pipe = error
            if options.graph_out:
                with outputs.open(options.graph_out) as file:
                    findings.labelled_graph.write_graphml(file)
            if findings.clumps is not None and options.loci:
                with outputs.open(options.loci) as file:
                    write_frame(file, with_p_as_text(findings.clumps), os.fspath(options.loci))
            if findings.loci and options.leads:
                leads, path = leads_frame(findings.loci, messages.note), os.fspath(options.leads)
                with outputs.open(path) as file:
                    write_frame(file, leads if is_parquet(path) else with_p_as_text(leads), path)
        summary = summarise(findings, command, workers, messages, stages)
        if options.report:
            with stages.stage("report"):
                from depgraph_fdr.report.page import render_page

                outputs.write_text(options.report, render_page(findings, summary))
            summary |= resources(stages)
        if options.multiqc:
            outputs.write_text(
                options.multiqc,
                as_json(
                    multiqc_content(summary, trait_name(findings.study, os.fspath(options.multiqc)))
                ),
            )
        if options.summary:
            outputs.write_text(options.summary, as_json(summary))
    if closed_pipe:
        raise closed_pipe
    return summary
