"""`simulate`."""

import math
from typing import Any

import click

from depgraph_fdr.cli import console, shared
from depgraph_fdr.cli.process import Process
from depgraph_fdr.options.outputs import LimitOptions
from depgraph_fdr.simulate.design import PRESETS, SIGNALS, design_of

_EXAMPLES = """\b
Examples:
  depgraph-fdr simulate block-scattered -o block.tsv --figure block.png
  depgraph-fdr simulate adversarial --m 3,9,27 --replicates 5000
  depgraph-fdr simulate real-ld --bfile panel -o real.tsv --figure real.png
"""


@click.command(epilog=_EXAMPLES)
@click.argument("preset", type=click.Choice(list(PRESETS)), metavar="PRESET")
@click.option(
    "--m", metavar="SIZES", callback=shared.number_list(int), help="Numbers of tests, as 100,2500."
)
@click.option("--methods", metavar="NAMES", help="As for `run --compare`.")
@click.option("--replicates", type=click.IntRange(2), metavar="N")
@click.option("--alpha", type=float, help="The FDR level.")
@click.option(
    "--signal",
    type=click.Choice(SIGNALS),
    multiple=True,
    help="Equal or exponential strengths.  [default: both]",
)
@click.option("--pi0", type=float, help="The share of nulls.")
@click.option("--power", type=float, help="Signals are tuned to give BH this power.")
@click.option("--rho", type=float, help="The correlation within a block, or of adjacent tests.")
@click.option(
    "--block-size",
    type=click.IntRange(1),
    metavar="N",
    help="The size of a block, or the width of a band.",
)
@click.option(
    "--cluster-size", type=float, metavar="N", help="The mean number of signals in a cluster."
)
@click.option(
    "--cluster-spread", type=float, metavar="SD", help="Their standard deviation around its centre."
)
@shared.panels
@shared.window
@click.option(
    "--r2",
    metavar="CUTOFFS",
    callback=shared.number_list(float),
    help="For real-ld.  [default: 0.05,0.1,0.2,0.5]",
)
@click.option(
    "--causal",
    type=click.IntRange(1),
    metavar="N",
    help="For real-ld: causal variants.  [default: 1 in 500]",
)
@click.option(
    "--effect",
    type=float,
    metavar="Z",
    help="For real-ld: a causal variant's expected |z|.  [default: 5]",
)
@shared.seed
@shared.output("The table.")
@shared.file("--figure", "A .png, .pdf or .svg.")
@shared.time_limit
@shared.conduct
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
