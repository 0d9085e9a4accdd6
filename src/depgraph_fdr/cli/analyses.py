"""`run` and `explain`."""

from dataclasses import asdict
from typing import Any

import click

from depgraph_fdr.cli import console, shared
from depgraph_fdr.cli.process import Process
from depgraph_fdr.cli.sections import Sectioned, together
from depgraph_fdr.cli.shared import FILE

_RUN_EXAMPLES = """\b
Examples:
  depgraph-fdr run gwas.tsv.gz --bfile panel -o gwas.fdr.tsv --summary gwas.json
  depgraph-fdr run gwas.regenie --ld 'chr{chr}.ld.gz' --ld-variants panel.bim --report gwas.html -o gwas.tsv.gz
  zcat gwas.gz | depgraph-fdr run - --band-kb 500 --only-rejected | head

\b
Exit codes: 0 done, 1 bad data, 2 bad usage, 3 a limit was reached, 130 interrupted.
"""


@click.command(cls=Sectioned, epilog=_RUN_EXAMPLES)
@click.argument("sumstats", type=FILE, nargs=-1, required=True)
@shared.columns
@shared.graph_sources
@together(
    shared.procedures,
    click.option(
        "--alpha-grid",
        metavar="LEVELS",
        callback=shared.number_list(float),
        help="More levels, as 0.01,0.1.",
    ),
    click.option(
        "--max-undecided",
        default=0.0,
        metavar="SHARE",
        help="Stop once no more than this share of the rejections is undecided.  [default: 0]",
    ),
    click.option(
        "--q-values",
        is_flag=True,
        help="Add the smallest alpha at which --method rejects each variant.",
    ),
    click.option(
        "--upper-bound",
        is_flag=True,
        help="Report the most that any graph-adapted procedure could reject.",
    ),
    title="Procedure",
)
@together(
    shared.output("The table: .tsv, .csv, .gz, .zst or .parquet."),
    shared.file("--signals", "The distinct signals: a row for each."),
    shared.file("--leads", "The loci with an FDR guarantee: a row for each lead."),
    shared.file("--report", "A self-contained page with plots.", "FILE.html"),
    shared.file("--summary", "Counts, inputs and warnings.", "FILE.json"),
    shared.file("--genes", "Name each lead's gene: BED, GTF, GFF3, glist or gene.loc."),
    click.option("--only-rejected", is_flag=True, help="Write only the rejected rows."),
    shared.file("--loci", "Clumps of the rejected variants, which have no guarantee."),
    shared.file("--graph-out", "The graph among BH's rejections, as GraphML."),
    shared.file("--multiqc", "A row for MultiQC.", "FILE_mqc.json"),
    click.option("--name", help="The trait's name, for the report and MultiQC."),
    title="Outputs",
)
@shared.conduct
@shared.time_limit
@click.pass_obj
def run(process: Process, /, sumstats: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Test summary statistics and write the annotated table.

    SUMSTATS is a path, or - for stdin. It repeats, and takes {chr} or a quoted glob. With no
    graph source, whole chromosomes are the blocks.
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
    cls=Sectioned,
    epilog="\b\nExample:\n  depgraph-fdr explain gwas.tsv.gz --bfile panel --variant rs123",
)
@click.argument("sumstats", type=FILE, nargs=-1, required=True)
@together(
    click.option("--variant", required=True, metavar="ID", help="Its ID, or CHR:POS."),
    title="Input",
)
@shared.columns
@shared.graph_sources
@together(shared.procedures, title="Procedure")
@shared.as_json
@shared.time_limit
@shared.conduct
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
        explained = asdict(explanation.explain(sumstats, variant, request, facilities))
    text = summary.as_json(explained).rstrip() if as_json else terminal.explanation_text(explained)
    console.say(text, stderr=False)
    if not quiet:
        console.warnings(facilities.messages.warnings)
