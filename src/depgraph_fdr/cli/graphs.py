"""`graph`, `info` and `bounds`."""

import math
import os
import re
from typing import Any

import click

from depgraph_fdr.cli import console
from depgraph_fdr.cli.flags import outputs, procedures, sources, study
from depgraph_fdr.cli.flags.kinds import PATH
from depgraph_fdr.cli.process import Process
from depgraph_fdr.cli.sections import SectionedCommand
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
_BOUNDS_EXAMPLES = """\b
Examples:
  depgraph-fdr bounds --bfile panel
  depgraph-fdr bounds --block-size 100 --n-tests 50000
"""
_INFO_EXAMPLES = """\b
Example:
  depgraph-fdr info chr22.graph
"""
_CHROMOSOMES = click.Option(
    ["--chr", "chromosomes"], multiple=True, metavar="NAME", help="Only this chromosome. Repeats."
)
_GRAPH_OUTPUT = click.Option(
    ["-o", "--output"],
    type=PATH,
    required=True,
    metavar="FILE",
    help="With {chr}, a file for each chromosome.",
)


@click.command(
    cls=SectionedCommand,
    sections={
        "Source": (*sources.LD_SOURCES, _CHROMOSOMES),
        "Output": (_GRAPH_OUTPUT,),
        "Conduct": outputs.CONDUCT,
    },
    epilog=_GRAPH_EXAMPLES,
)
@click.argument("source", type=PATH, required=False)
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
    from depgraph_fdr.sources.panel.downloads.resolving import option_for

    kind = option_for(source)
    if kind is not None:
        return kind
    is_named_like_ld = re.search(r"\.(ld|vcor[12]?)(\.|$)", os.path.basename(source))
    if os.path.exists(source) or is_named_like_ld:
        return "ld"
    return "bfile"


@click.command(cls=SectionedCommand, sections={"Options": [outputs.AS_JSON]}, epilog=_INFO_EXAMPLES)
@click.argument("file", type=PATH)
@click.pass_obj
def info(process: Process, /, file: str, as_json: bool) -> None:
    """Describe a stored graph, and check it for damage."""
    process.prepare(threads=1)
    from depgraph_fdr.jobs.storing import describe_graph
    from depgraph_fdr.report import summary, terminal

    facts = describe_graph(file)
    text = summary.as_json(facts).rstrip() if as_json else terminal.graph_text(facts)
    console.say(text, stderr=False)


@click.command(
    cls=SectionedCommand,
    sections={
        "Question": (procedures.ALPHA, outputs.AS_JSON),
        "Graph": sources.GRAPH_SOURCES,
        "Columns": study.COLUMNS,
        "Tested rows": study.TESTED_ROWS,
        "Conduct": (*outputs.CONDUCT, outputs.time_limit("finding the bounds")),
    },
    epilog=_BOUNDS_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1)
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
