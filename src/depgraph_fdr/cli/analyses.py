"""`run` and `explain`."""

from dataclasses import asdict
from typing import Any

import click

from depgraph_fdr.cli import console
from depgraph_fdr.cli.flags import outputs, procedures, sources, study
from depgraph_fdr.cli.flags.kinds import PATH
from depgraph_fdr.cli.process import Process
from depgraph_fdr.cli.sections import SectionedCommand

# In click's help, \b keeps the lines of the paragraph that follows as they are.
_FIRST_EXAMPLES = """\b
depgraph-fdr run gwas.tsv.gz -o results.tsv --signals signals.tsv
depgraph-fdr run gwas.tsv.gz --bfile panel -o results.tsv --report gwas.html
"""
_RUN_EXAMPLES = """\b
Examples:
  depgraph-fdr run gwas.tsv.gz -o results.tsv --signals signals.tsv
  depgraph-fdr run gwas.tsv.gz --bfile panel -o results.tsv --report gwas.html
  depgraph-fdr run gwas.regenie --ld 'chr{chr}.ld.gz' --ld-variants panel.bim -o results.tsv.gz
  zcat gwas.gz | depgraph-fdr run - --band-kb 500 --only-rejected | head

\b
Exit codes: 0 done, 1 bad data, 2 bad usage, 3 a limit was reached, 130 interrupted.
"""
_EXPLAIN_EXAMPLES = """\b
Example:
  depgraph-fdr explain gwas.tsv.gz --bfile panel --variant rs123
"""
_FIRST_FLAGS = (
    "--bfile",
    "--pfile",
    "--keep-if",
    "--output",
    "--signals",
    "--report",
    "--genes",
    "--alpha",
    "--p-col",
    "--min-maf",
    "--n-tests",
    "--inflation",
)
_VARIANT = click.Option(["--variant"], required=True, metavar="ID", help="Its ID, or CHR:POS.")


@click.command(
    cls=SectionedCommand,
    sections={
        "Columns": study.COLUMNS,
        "Tested rows": study.TESTED_ROWS,
        "Graph": sources.GRAPH_SOURCES,
        "Procedure": (*procedures.METHODS, *procedures.WHOLE_RUN),
        "Signals and leads": procedures.LOCI,
        "Outputs": outputs.RUN_OUTPUTS,
        "Conduct": (*outputs.CONDUCT, outputs.time_limit("finding the rejections")),
    },
    first_flags=_FIRST_FLAGS,
    first_examples=_FIRST_EXAMPLES,
    epilog=_RUN_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1, required=True)
@click.pass_obj
def run(process: Process, /, sumstats: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Test summary statistics and write the annotated table.

    SUMSTATS is a path, or - for stdin. It repeats, and takes {chr} or a quoted glob, as do the
    files of the graph. With no graph source, whole chromosomes are the blocks.
    """
    options["threads"] = process.prepare(options["threads"], draws=bool(options["report"]))
    from depgraph_fdr.jobs.analysis import run_analysis
    from depgraph_fdr.jobs.facilities import start_job
    from depgraph_fdr.jobs.request import resolve
    from depgraph_fdr.report.terminal import run_text

    request = resolve(options)
    with console.progress_bar(quiet) as progress:
        facilities = start_job(request.limits, progress, process.unfinished)
        analysis = run_analysis(sumstats, request, facilities)
    if not quiet:
        console.say(run_text(analysis.written.summary))
        console.warnings(facilities.messages.warnings)


@click.command(
    cls=SectionedCommand,
    sections={
        "Question": (_VARIANT, outputs.AS_JSON),
        "Columns": study.COLUMNS,
        "Tested rows": study.TESTED_ROWS,
        "Graph": sources.GRAPH_SOURCES,
        "Procedure": procedures.METHODS,
        "Signals and leads": procedures.LOCI,
        "Conduct": (*outputs.CONDUCT, outputs.time_limit("finding the answer")),
    },
    epilog=_EXPLAIN_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1, required=True)
@click.pass_obj
def explain(
    process: Process,
    /,
    sumstats: tuple[str, ...],
    variant: str,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Say why one variant was or was not rejected, and whether it is a signal."""
    options["threads"] = process.prepare(options["threads"])
    from depgraph_fdr.jobs import explanation
    from depgraph_fdr.jobs.facilities import start_job
    from depgraph_fdr.jobs.request import resolve
    from depgraph_fdr.report import summary, terminal

    request = resolve(options)
    with console.progress_bar(quiet) as progress:
        facilities = start_job(request.limits, progress)
        explained = explanation.explain(sumstats, variant, request, facilities)
    if as_json:
        text = summary.as_json(asdict(explained)).rstrip()
    else:
        text = terminal.explanation_text(explained)
    console.say(text, stderr=False)
    if not quiet:
        console.warnings(facilities.messages.warnings)
