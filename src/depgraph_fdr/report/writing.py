"""Write the outputs that were asked for."""

import os
import shlex
import sys
from dataclasses import dataclass
from typing import Any

import polars as pl

from depgraph_fdr.files.outputs import Outputs
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.options.outputs import OutputOptions
from depgraph_fdr.options.study import HypothesisOptions
from depgraph_fdr.report.frames import is_parquet, with_p_as_text, write_frame
from depgraph_fdr.report.multiqc import multiqc_content, trait_name
from depgraph_fdr.report.summary import as_json, resources, summarise
from depgraph_fdr.report.table import Tables
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers


@dataclass(frozen=True)
class Written:
    summary: dict[str, Any]
    tables: Tables


def write_outputs(
    findings: Findings,
    options: OutputOptions,
    hypothesis_options: HypothesisOptions,
    outputs: Outputs,
    workers: Workers,
    messages: Messages,
    stages: Stages,
) -> Written:
    tables = Tables(findings, options, messages)
    closed_pipe = None
    with outputs:
        with stages.stage("write"):
            if options.output is not None:
                try:
                    with outputs.open(options.output) as file:
                        tables.write_annotated(file, options.output)
                except (
                    BrokenPipeError
                ) as error:  # as under `| head`; the other outputs are still wanted
                    closed_pipe = error
            if options.graph_out:
                with outputs.open(options.graph_out) as file:
                    findings.labelled_graph().write_graphml(file)
            if findings.groups.clumps is not None and options.loci:
                with outputs.open(options.loci) as file:
                    write_frame(file, with_p_as_text(findings.groups.clumps), options.loci)
            if options.leads:
                _write_loci(outputs, options.leads, tables.leads)
            if options.signals:
                _write_loci(outputs, options.signals, tables.signals)
        summary = summarise(
            findings, hypothesis_options, _command_line(), workers, messages, stages
        )
        if options.report:
            with stages.stage("report"):
                from depgraph_fdr.report.page import render_page

                outputs.write_text(options.report, render_page(findings, summary, options.name))
            summary |= resources(stages)
        if options.multiqc:
            name = trait_name(findings.study, options.name, options.multiqc)
            outputs.write_text(options.multiqc, as_json(multiqc_content(summary, name)))
        if options.summary:
            outputs.write_text(options.summary, as_json(summary))
    if closed_pipe:
        raise closed_pipe
    return Written(summary, tables)


def _write_loci(outputs: Outputs, path: str, frame: pl.DataFrame | None) -> None:
    assert frame is not None
    with outputs.open(path) as file:
        write_frame(file, frame if is_parquet(path) else with_p_as_text(frame), path)


def _command_line() -> str:
    program = os.path.basename(sys.argv[0]).replace("__main__.py", "depgraph-fdr")
    return shlex.join([program, *sys.argv[1:]])
