"""The commands. Each declares its options, calls the pipeline, and prints what it returns."""

import math
import os
import re
from typing import Any

import click

from depgraph_fdr.cli.console import Process, notes_and_warnings, progress_bar, say, warnings
from depgraph_fdr.cli.flags import (
    ALPHA,
    AS_JSON,
    COLUMNS,
    CONDUCT,
    GRAPH_SOURCES,
    LD_SOURCES,
    LEAD_OUTPUTS,
    LEAD_TAGS,
    METHODS,
    OUTPUT_FLAGS,
    PANELS,
    PATH,
    RUN_OUTPUTS,
    SEED,
    SIGNAL_RULE,
    TESTED_ROWS,
    WHOLE_RUN,
    SectionedCommand,
    draws,
    number,
    number_list,
    output,
    path,
    text,
    time_limit,
    whole_number,
)
from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.options import LimitOptions, ReferenceOptions, group_of
from depgraph_fdr.simulate.design import PRESETS, SIGNALS, design_of

# In click's help, \b keeps the lines of the paragraph that follows as they are.
_FIRST_EXAMPLES = """\b
depgraph-fdr run gwas.tsv.gz -o results.tsv --findings findings.tsv
depgraph-fdr run gwas.tsv.gz --bfile panel -o results.tsv --report gwas.html
"""
_RUN_EXAMPLES = """\b
Examples:
  depgraph-fdr run gwas.tsv.gz -o results.tsv --findings findings.tsv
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
    "--findings",
    "--report",
    "--plots",
    "--known",
    "--alpha",
    "--p-col",
    "--n-tests",
    "--inflation",
)
_VARIANT = click.Option(
    ["--variant", "variants"],
    required=True,
    multiple=True,
    metavar="ID",
    help="Its ID, or CHR:POS. Repeats.",
)


@click.command(
    cls=SectionedCommand,
    sections={
        "Outputs": RUN_OUTPUTS,
        "Columns": COLUMNS,
        "Tested rows": TESTED_ROWS,
        "LD and other dependence": GRAPH_SOURCES,
        "Procedure": (*METHODS, *WHOLE_RUN),
        "Signals": SIGNAL_RULE,
        "Leads, clumps and the graph": (*LEAD_TAGS, *LEAD_OUTPUTS),
        "Conduct": (*CONDUCT, time_limit("the analysis")),
    },
    first_flags=_FIRST_FLAGS,
    first_examples=_FIRST_EXAMPLES,
    epilog=_RUN_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1, required=True)
@click.pass_obj
def run(process: Process, /, sumstats: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Find the signals and the significant variants of one GWAS.

    SUMSTATS is a path, or - for stdin. It repeats, and takes {chr} or a quoted glob, as do a
    reference panel's files. With no LD given, any variants on one chromosome may be dependent.
    """
    options["threads"] = process.prepare(options["threads"], draws=draws(options))
    from depgraph_fdr.pipeline.request import resolve, start_run
    from depgraph_fdr.pipeline.run import run_one
    from depgraph_fdr.report.terminal import run_text

    request = resolve(options)
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress, process.unfinished)
        _, written = run_one(sumstats, request, run)
    if not quiet:
        say(run_text(written.summary))
        warnings(run.warnings)


@click.command(
    cls=SectionedCommand,
    sections={
        "Question": (_VARIANT, AS_JSON),
        "Columns": COLUMNS,
        "Tested rows": TESTED_ROWS,
        "LD and other dependence": GRAPH_SOURCES,
        "Procedure": METHODS,
        "Signals and leads": (*SIGNAL_RULE, *LEAD_TAGS),
        "Conduct": (*CONDUCT, time_limit("finding the answer")),
    },
    epilog=_EXPLAIN_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1, required=True)
@click.pass_obj
def explain(
    process: Process,
    /,
    sumstats: tuple[str, ...],
    variants: tuple[str, ...],
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Say why a variant is or is not significant, and whether it is a signal."""
    options["threads"] = process.prepare(options["threads"])
    from depgraph_fdr.pipeline.explain import explain_variants
    from depgraph_fdr.pipeline.request import resolve, start_run
    from depgraph_fdr.report.explanation import explanation_json, explanation_text

    request = resolve(options)
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress)
        explained = explain_variants(sumstats, variants, request, run)
    text = explanation_json(explained) if as_json else explanation_text(explained)
    say(text, stderr=False)
    if not quiet:
        warnings(run.warnings)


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
    OUTPUT_FLAGS,
    type=PATH,
    required=True,
    metavar="FILE",
    help="With {chr}, a file for each chromosome.",
)


@click.command(
    cls=SectionedCommand,
    sections={
        "Source": (*LD_SOURCES, _CHROMOSOMES),
        "Output": (_GRAPH_OUTPUT,),
        "Conduct": CONDUCT,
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
    from depgraph_fdr.pipeline.graphs import store_graph
    from depgraph_fdr.pipeline.request import start_run

    if source:
        kind = _option_for(source)
        options[kind] = (*options.get(kind, ()), source)
    reference = group_of(ReferenceOptions, options)
    if not reference.kind:
        raise UsageError("graph needs a source. Give --bfile, --pfile, --vcf or --ld.")
    names = [name for given in chromosomes for name in given.split(",")]
    with progress_bar(quiet) as progress:
        run = start_run(limits, progress, process.unfinished)
        written = store_graph(reference, output, names, run)
    if quiet:
        return
    for file, facts in written.items():
        variants = counted(facts["variants"], "variant")
        say(f"{file}: {variants}, {counted(facts['edges'], 'edge')}")
    notes_and_warnings(run)


def _option_for(source: str) -> str:
    """The option that a bare SOURCE is meant for."""
    from depgraph_fdr.panel.locate import option_for

    kind = option_for(source)
    if kind is not None:
        return kind
    is_named_like_ld = re.search(r"\.(ld|vcor[12]?)(\.|$)", os.path.basename(source))
    if os.path.exists(source) or is_named_like_ld:
        return "ld"
    return "bfile"


@click.command(cls=SectionedCommand, sections={"Options": [AS_JSON]}, epilog=_INFO_EXAMPLES)
@click.argument("file", type=PATH)
@click.pass_obj
def info(process: Process, /, file: str, as_json: bool) -> None:
    """Describe a stored graph, and check it for damage."""
    process.prepare(threads=1)
    from depgraph_fdr.pipeline.graphs import describe_graph
    from depgraph_fdr.report.summary import json_text
    from depgraph_fdr.report.terminal import graph_text

    facts = describe_graph(file)
    text = json_text(facts).rstrip() if as_json else graph_text(facts)
    say(text, stderr=False)


@click.command(
    cls=SectionedCommand,
    sections={
        "Question": (ALPHA, AS_JSON),
        "Graph": GRAPH_SOURCES,
        "Columns": COLUMNS,
        "Tested rows": TESTED_ROWS,
        "Conduct": (*CONDUCT, time_limit("finding the bounds")),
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
    from depgraph_fdr.pipeline.graphs import bound_bh
    from depgraph_fdr.pipeline.request import resolve, start_run
    from depgraph_fdr.report.summary import json_text
    from depgraph_fdr.report.terminal import bounds_text

    request = resolve({**options, "method": "bh", "compare": ()})
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress)
        found = bound_bh(sumstats, request, run)
    text = json_text(found).rstrip() if as_json else bounds_text(found)
    say(text, stderr=False)
    if not quiet:
        warnings(run.warnings)


_SIMULATE_EXAMPLES = """\b
Examples:
  depgraph-fdr simulate block-scattered -o block.tsv --figure block.png
  depgraph-fdr simulate adversarial --m 3,9,27 --replicates 5000
  depgraph-fdr simulate real-ld --bfile panel -o real.tsv --figure real.png
"""
_EXPERIMENT = (
    text("--methods", "NAMES", "As for `run --compare`."),
    whole_number("--replicates", "N", "How many studies to draw.", least=2),
    number("--alpha", "ALPHA", "The FDR level."),
    SEED,
)
_PAPER_SETTINGS = (
    number_list("--m", "SIZES", "Numbers of tests, as 100,2500.", kind=int),
    click.Option(
        ["--signal"],
        type=click.Choice(SIGNALS),
        multiple=True,
        help="Equal or exponential strengths.  [default: both]",
    ),
    number("--pi0", "SHARE", "The share of nulls."),
    number("--power", "SHARE", "Signals are tuned to give BH this power."),
    number("--rho", "R", "The correlation within a block, or of adjacent tests."),
    whole_number("--block-size", "N", "The size of a block, or the width of a band.", least=1),
    number("--cluster-size", "N", "The mean number of signals in a cluster."),
    number("--cluster-spread", "SD", "Their standard deviation around its centre."),
)
_REAL_LD = (
    *PANELS,
    number_list("--r2", "CUTOFFS", "The graphs' cut-offs.  [default: 0.05,0.1,0.2,0.5]"),
    whole_number("--causal", "N", "Causal variants.  [default: 1 in 500]", least=1),
    number("--effect", "Z", "A causal variant's expected |z|.  [default: 5]"),
)


@click.command(
    cls=SectionedCommand,
    sections={
        "Experiment": _EXPERIMENT,
        "The paper's settings": _PAPER_SETTINGS,
        "For real-ld": _REAL_LD,
        "Outputs": (output("The table."), path("--figure", "A .png, .pdf or .svg.")),
        "Conduct": (*CONDUCT, time_limit("one replicate")),
    },
    epilog=_SIMULATE_EXAMPLES,
)
@click.argument("preset", type=click.Choice(list(PRESETS)), metavar="PRESET")
@click.pass_obj
def simulate(
    process: Process,
    /,
    preset: str,
    output: str,
    figure: str | None,
    threads: int | None,
    quiet: bool,
    **changes: Any,
) -> None:
    """Measure the FDR and power by simulation.

    \b
    PRESET gives the defaults, which are the paper's:
      block-scattered, band-clustered   each also with -sparse, -weak or -sparse-weak
      adversarial, negative-gaussian    global nulls under which BH fails
      real-ld                           z-scores with the correlation of --bfile, --pfile or --vcf
    """
    # --time-limit is for each replicate, and so belongs to the design.
    limits = LimitOptions(threads=process.prepare(threads, draws=bool(figure)), time_limit=math.inf)
    from depgraph_fdr.pipeline.request import start_run
    from depgraph_fdr.simulate.experiment import run_experiment

    with progress_bar(quiet) as progress:
        run = start_run(limits, progress, process.unfinished)
        run_experiment(design_of(preset, changes), output, figure, run)
    if not quiet:
        notes_and_warnings(run)
