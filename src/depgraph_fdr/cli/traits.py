"""The commands for many traits: `traits` and `gather`."""

from typing import Any

import click

from depgraph_fdr.cli.console import Process, progress_bar, say, warnings
from depgraph_fdr.cli.flags import (
    COLUMNS,
    CONDUCT,
    GRAPH_SOURCES,
    METHODS,
    N_TRAITS,
    PATH,
    RUN_OUTPUTS,
    SIGNAL_RULE,
    STUDY_OUTPUTS,
    TESTED_ROWS,
    TRAITS,
    SectionedCommand,
    among,
    draws,
    path,
    time_limit,
)
from depgraph_fdr.errors import counted

_TRAITS_EXAMPLES = """\b
Examples:
  depgraph-fdr traits 'gwas/{trait}.regenie.gz' --bfile panel -o findings.tsv
  depgraph-fdr traits 'cis.chr{chr}.parquet' --trait-col phenotype_id --bfile panel \\
    -o findings.tsv --by-trait genes.tsv
"""
_GATHER_EXAMPLES = """\b
Example:
  depgraph-fdr run height.tsv.gz --bfile panel --name height --part parts/height.part -o /dev/null
  depgraph-fdr gather 'parts/*.part' --n-traits 2000 -o findings.tsv
"""
_PART = path("--part", "What `gather` needs of these traits, in place of the findings.")


@click.command(
    cls=SectionedCommand,
    sections={
        "Traits": TRAITS,
        "Outputs": (*STUDY_OUTPUTS, _PART, *among(RUN_OUTPUTS, "--genes")),
        "Procedure": among(METHODS, "--alpha", "--inflation", "--weights", "--weight-col"),
        "Columns": COLUMNS,
        "Tested rows": TESTED_ROWS,
        "LD and other dependence": GRAPH_SOURCES,
        "Signals": SIGNAL_RULE,
        "Conduct": (*CONDUCT, time_limit("one trait")),
    },
    epilog=_TRAITS_EXAMPLES,
)
@click.argument("sumstats", type=PATH, nargs=-1)
@click.pass_obj
def traits(process: Process, /, sumstats: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Find the signals of many traits, with one FDR for the whole study.

    Each path of SUMSTATS is a trait, named by its file. In a pattern, {trait} names the trait,
    and may stand beside {chr}. With --trait-col the files are long tables, as of a QTL study.
    """
    options["threads"] = process.prepare(options["threads"], draws=draws(options))
    from depgraph_fdr.gathering import messages_of
    from depgraph_fdr.pipeline.request import resolve_study, start_run
    from depgraph_fdr.pipeline.traits import run_traits
    from depgraph_fdr.report.study import study_text

    if options["output"] is None and options["part"] is None:
        options["output"] = "-"
    request, study_options = resolve_study(options)
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress, process.unfinished)
        whole, results = run_traits(sumstats, request, study_options, run)
    if quiet:
        return
    if results is None:
        say(f"{study_options.part}: {counted(len(whole.traits), 'trait')}, to be gathered")
    else:
        say(study_text(results))
    warnings(messages_of(whole)[0])


@click.command(
    cls=SectionedCommand,
    sections={"Traits": (N_TRAITS,), "Outputs": STUDY_OUTPUTS, "Conduct": CONDUCT},
    epilog=_GATHER_EXAMPLES,
)
@click.argument("parts", type=PATH, nargs=-1, required=True)
@click.pass_obj
def gather(process: Process, /, parts: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Join the parts of many jobs into one study, as `traits` would have found it.

    PARTS are the files of `run --part` or `traits --part`, or a quoted glob.
    """
    options["threads"] = process.prepare(options["threads"], draws=draws(options))
    from depgraph_fdr.pipeline.request import resolve_study, start_run
    from depgraph_fdr.pipeline.traits import run_gather
    from depgraph_fdr.report.study import study_text

    options["output"] = options["output"] or "-"
    request, study_options = resolve_study(options)
    with progress_bar(quiet) as progress:
        run = start_run(request.limits, progress, process.unfinished)
        results = run_gather(parts, study_options, run)
    if not quiet:
        say(study_text(results))
        warnings(results.warnings)
