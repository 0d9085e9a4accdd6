"""`graph`, `info` and `bounds`."""

import math
import os
import re
from typing import Any

import click

from depgraph_fdr.cli import console, shared
from depgraph_fdr.cli.process import Process
from depgraph_fdr.cli.shared import FILE
from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.options.keywords import group_of
from depgraph_fdr.options.outputs import LimitOptions

_GRAPH_EXAMPLES = """\b
Examples:
  depgraph-fdr graph --bfile panel -o 'chr{chr}.graph'
  depgraph-fdr graph --bfile panel --chr 22 --r2 0.1 -o chr22.graph
  depgraph-fdr run gwas.tsv.gz --graph 'chr{chr}.graph' -o gwas.fdr.tsv
"""


@click.command(epilog=_GRAPH_EXAMPLES)
@click.argument("source", type=FILE, required=False)
@shared.ld_sources
@click.option(
    "--chr", "chromosomes", multiple=True, metavar="NAME", help="Only this chromosome. Repeats."
)
@click.option(
    "-o",
    "--output",
    type=FILE,
    required=True,
    metavar="FILE",
    help="With {chr}, a file for each chromosome.",
)
@shared.conduct
@click.pass_obj
def graph(
    process: Process,
    /,
    source: str | None,
    chromosomes: tuple[str, ...],
    output: str,
    threads: int | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Build the whole graph of a panel or an LD file, and store it.

    Name the source with --bfile, --pfile, --vcf or --ld, or give it bare as SOURCE.
    """
    limits = LimitOptions(threads=process.prepare(threads), time_limit=math.inf)
    from depgraph_fdr.jobs.facilities import start_job
    from depgraph_fdr.jobs.storing import store_graph

    if source:
        kind = _option_for(source)
        options[kind] = (*options.get(kind, ()), source)
    reference = group_of(ReferenceOptions, options)
    if not reference.kind:
        raise UsageError("graph needs a source. Give --bfile, --pfile, --vcf or --ld.")
    names = [name for given in chromosomes for name in given.split(",")]
    with console.progress_bar(quiet) as progress:
        facilities = start_job(limits, progress, process.unfinished)
        written = store_graph(reference, output, names, facilities)
    if quiet:
        return
    for path, facts in written.items():
        variants = counted(facts["variants"], "variant")
        console.say(f"{path}: {variants}, {counted(facts['edges'], 'edge')}")
    console.notes_and_warnings(facilities.messages)


def _option_for(source: str) -> str:
    """The option that a bare SOURCE is meant for."""
    from depgraph_fdr.sources.opening import kind_of

    kind = kind_of(source)
    if kind is not None:
        return kind
    is_named_like_ld = re.search(r"\.(ld|vcor[12]?)(\.|$)", os.path.basename(source))
    if os.path.exists(source) or is_named_like_ld:
        return "ld"
    return "bfile"


@click.command(epilog="\b\nExample:\n  depgraph-fdr info chr22.graph")
@click.argument("file", type=FILE)
@shared.as_json
@click.pass_obj
def info(process: Process, /, file: str, as_json: bool) -> None:
    """Describe a stored graph, and check it for damage."""
    process.prepare(threads=1)
    from depgraph_fdr.jobs.storing import describe_graph
    from depgraph_fdr.report import summary, terminal

    facts = describe_graph(file)
    console.say(
        summary.as_json(facts).rstrip() if as_json else terminal.graph_text(facts), stderr=False
    )


@click.command(
    epilog="\b\nExamples:\n  depgraph-fdr bounds --bfile panel\n  depgraph-fdr bounds --block-size 100 --n-tests 50000"
)
@click.argument("sumstats", type=FILE, nargs=-1)
@shared.graph_sources
@shared.alpha
@shared.as_json
@shared.columns
@shared.time_limit
@shared.conduct
@click.pass_obj
def bounds(
    process: Process, /, sumstats: tuple[str, ...], as_json: bool, quiet: bool, **options: Any
) -> None:
    """Bound the worst FDR that plain BH can have under a graph.

    The vertices are the tested rows of SUMSTATS, or else all the variants of the source.
    """
    options["threads"] = process.prepare(options["threads"])
    from depgraph_fdr.jobs.bounding import bound_bh
    from depgraph_fdr.jobs.facilities import start_job
    from depgraph_fdr.jobs.request import resolve
    from depgraph_fdr.report import summary, terminal

    request = resolve({**options, "method": "bh", "compare": ()})
    with console.progress_bar(quiet) as progress:
        facilities = start_job(request.limits, progress)
        found = bound_bh(sumstats, request, facilities)
    text = summary.as_json(found).rstrip() if as_json else terminal.bounds_text(found)
    console.say(text, stderr=False)
    if not quiet:
        console.warnings(facilities.messages.warnings)
