"""`graph`, `info` and `bounds`."""

import os
import re
from typing import Any

import click

from depgraph_fdr.cli import console, shared
from depgraph_fdr.cli.shared import FILE
from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.options import GraphOptions, Options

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
def graph(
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
    threads = shared.prepare_process(threads)
    from depgraph_fdr.jobs.whole_graphs import store_graph
    from depgraph_fdr.runtime.messages import Messages
    from depgraph_fdr.runtime.progress import Progress
    from depgraph_fdr.runtime.workers import Workers
    from depgraph_fdr.sources.opening import kind_of

    if source:
        is_ld = os.path.exists(source) or re.search(
            r"\.(ld|vcor[12]?)(\.|$)", os.path.basename(source)
        )
        kind = kind_of(source) or ("ld" if is_ld else "bfile")
        options[kind] = (*options.get(kind, ()), source)
    chosen = GraphOptions(**options)
    if not chosen.source:
        raise UsageError("graph needs a source. Give --bfile, --pfile, --vcf or --ld.")
    with console.progress_bar(quiet) as progress:
        workers, messages = Workers(threads, progress=Progress(progress)), Messages()
        written = store_graph(
            chosen,
            output,
            [name for given in chromosomes for name in given.split(",")],
            workers,
            messages,
        )
    if not quiet:
        for path, facts in written.items():
            console.say(
                f"{path}: {counted(facts['variants'], 'variant')}, {counted(facts['edges'], 'edge')}"
            )
        for note in messages.notes:
            console.say(note)
        console.warnings(messages.warnings)


@click.command(epilog="\b\nExample:\n  depgraph-fdr info chr22.graph")
@click.argument("file", type=FILE)
@shared.as_json
def info(file: str, as_json: bool) -> None:
    """Describe a stored graph, and check it for damage."""
    shared.prepare_process(1)
    from depgraph_fdr.jobs.whole_graphs import describe_graph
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
def bounds(
    sumstats: tuple[str, ...], as_json: bool, threads: int | None, quiet: bool, **options: Any
) -> None:
    """Bound the worst FDR that plain BH can have under a graph.

    The vertices are the tested rows of SUMSTATS, or else all the variants of the source.
    """
    threads = shared.prepare_process(threads)
    from depgraph_fdr.jobs.whole_graphs import bound_bh
    from depgraph_fdr.report import summary, terminal
    from depgraph_fdr.runtime.deadline import Deadline
    from depgraph_fdr.runtime.messages import Messages
    from depgraph_fdr.runtime.progress import Progress
    from depgraph_fdr.runtime.workers import Workers

    chosen = Options(method="bh", compare=(), **options)
    with console.progress_bar(quiet) as progress:
        found = bound_bh(
            sumstats,
            chosen,
            Workers(threads, Deadline(chosen.time_limit), Progress(progress)),
            Messages(),
        )
    console.say(
        summary.as_json(found).rstrip() if as_json else terminal.bounds_text(found), stderr=False
    )
    console.warnings([] if quiet else found["warnings"])
