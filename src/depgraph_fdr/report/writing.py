"""Write the outputs that were asked for."""

import math
import os
from typing import Any

from depgraph_fdr.context import Context
from depgraph_fdr.deadline import Deadline
from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.report.findings import Findings
from depgraph_fdr.report.frames import write_frame
from depgraph_fdr.report.loci import clump
from depgraph_fdr.report.multiqc import multiqc_content
from depgraph_fdr.report.summary import as_json, resources, summarise
from depgraph_fdr.report.table import write_table


def write_outputs(findings: Findings, outputs: Outputs, command: str, context: Context) -> dict[str, Any]:
    """Returns the summary."""
    options = findings.study.options
    context.deadline = Deadline(math.inf)  # the answer is known, and must not be thrown away now
    closed_pipe = None
    with outputs:
        with context.stage("write"):
            if options.output is not None:
                try:
                    with outputs.open(options.output) as file:
                        write_table(file, os.fspath(options.output), findings, context)
                except BrokenPipeError as error:  # as under `| head`; the other outputs are still wanted
                    closed_pipe = error
            loci = clump(findings) if options.source and (options.loci or options.report) else None
            if loci is not None and options.loci:
                with outputs.open(options.loci) as file:
                    write_frame(file, loci, os.fspath(options.loci))
        summary = summarise(findings, command, None if loci is None else len(loci), context)
        if options.report:
            with context.stage("report"):
                from depgraph_fdr.report.page import render_page

                outputs.write_text(options.report, render_page(findings, summary, loci))
            summary |= resources(context)
        if options.multiqc:
            outputs.write_text(
                options.multiqc, as_json(multiqc_content(summary, options.name, os.fspath(options.multiqc)))
            )
        if options.summary:
            outputs.write_text(options.summary, as_json(summary))
    if closed_pipe:
        raise closed_pipe
    return summary
