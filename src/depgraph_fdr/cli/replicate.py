"""The command `replicate`."""

from typing import Any

import click

from depgraph_fdr.cli.console import Process, progress_bar, say, warnings
from depgraph_fdr.cli.flags import (
    COLUMNS,
    CONDUCT,
    METHODS,
    PANELS,
    PATH,
    TESTED_ROWS,
    TRAITS,
    SectionedCommand,
    among,
    number,
    output,
    path,
    switch,
    time_limit,
)
from depgraph_fdr.options import DEFAULT_PROXY_R2

_EXAMPLES = """\b
Examples:
  depgraph-fdr replicate findings.tsv second.tsv.gz --bfile panel -o replication.tsv
  depgraph-fdr replicate findings.tsv 'second/{trait}.tsv.gz' -o replication.tsv
"""


@click.command(
    cls=SectionedCommand,
    sections={
        "Outputs": (
            output("The findings, with each signal's result in the second study."),
            path("--summary", "Counts and warnings.", metavar="FILE.json"),
        ),
        "Procedure": (
            *among(METHODS, "--alpha", "--inflation"),
            switch("--same-strand", "All files have one strand, so align A/T and C/G too."),
        ),
        "Proxies for absent signals": (
            *PANELS,
            number("--proxy-r2", "R2", "The least r² of a proxy.", default=DEFAULT_PROXY_R2),
        ),
        "Traits of the second study": among(TRAITS, "--trait-col", "--sheet"),
        "Columns of the second study": (*COLUMNS, *among(TESTED_ROWS, "--test")),
        "Conduct": (*CONDUCT, time_limit("it")),
    },
    epilog=_EXAMPLES,
)
@click.argument("findings", type=PATH)
@click.argument("second", type=PATH, nargs=-1)
@click.pass_obj
def replicate(
    process: Process, /, findings: str, second: tuple[str, ...], quiet: bool, **options: Any
) -> None:
    """Look the signals up in a second study, and test whether they replicate.

    FINDINGS is the table of `run --findings` or `traits`. SECOND is a study of other people: a
    whole genome, its top hits, or just these variants. Name several traits as for `traits`.
    """
    options["threads"] = process.prepare(options["threads"])
    from depgraph_fdr.pipeline.replicate import run_replicate
    from depgraph_fdr.pipeline.request import resolve_replication, start_run
    from depgraph_fdr.report.replication import replication_text

    request, own_options = resolve_replication(options)
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress, process.unfinished)
        replication = run_replicate(findings, second, request, own_options, run)
    if not quiet:
        say(replication_text(replication))
        warnings(replication.warnings)
