"""`simulate`."""

import math
from typing import Any

import click

from depgraph_fdr.cli import console
from depgraph_fdr.cli.flags import outputs, procedures, sources
from depgraph_fdr.cli.flags.kinds import number, number_list, output, path, text, whole_number
from depgraph_fdr.cli.process import Process
from depgraph_fdr.cli.sections import SectionedCommand
from depgraph_fdr.options.outputs import LimitOptions
from depgraph_fdr.simulate.design import PRESETS, SIGNALS, design_of

_EXAMPLES = """\b
Examples:
  depgraph-fdr simulate block-scattered -o block.tsv --figure block.png
  depgraph-fdr simulate adversarial --m 3,9,27 --replicates 5000
  depgraph-fdr simulate real-ld --bfile panel -o real.tsv --figure real.png
"""
_EXPERIMENT = (
    text("--methods", "NAMES", "As for `run --compare`."),
    whole_number("--replicates", "N", "How many studies to draw.", least=2),
    number("--alpha", "ALPHA", "The FDR level."),
    procedures.SEED,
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
    *sources.PANELS,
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
        "Conduct": (*outputs.CONDUCT, outputs.time_limit("one replicate")),
    },
    epilog=_EXAMPLES,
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
    from depgraph_fdr.jobs.experiments import run_experiment
    from depgraph_fdr.jobs.facilities import start_job

    with console.progress_bar(quiet) as progress:
        facilities = start_job(limits, progress, process.unfinished)
        run_experiment(design_of(preset, changes), output, figure, facilities)
    if not quiet:
        console.notes_and_warnings(facilities.messages)
