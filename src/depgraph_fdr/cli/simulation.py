"""`simulate`."""

from typing import Any

import click

from depgraph_fdr.cli import console, shared
from depgraph_fdr.simulate.design import PRESETS, SIGNALS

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
def simulate(
    preset: str, output: str, figure: str | None, threads: int | None, quiet: bool, **changes: Any
) -> None:
    """Measure the FDR and power by simulation.

    \b
    PRESET gives the defaults, which are the paper's:
      block-scattered, band-clustered   each also with -sparse, -weak or -sparse-weak
      adversarial, negative-gaussian    global nulls under which BH fails
      real-ld                           z-scores with the correlation of --bfile, --pfile or --vcf
    """
    threads = shared.prepare_process(threads, draws=bool(figure))
    from depgraph_fdr.runtime.messages import Messages
    from depgraph_fdr.runtime.progress import Progress
    from depgraph_fdr.runtime.workers import Workers
    from depgraph_fdr.simulate.design import design_of
    from depgraph_fdr.simulate.experiment import run_experiment

    with console.progress_bar(quiet) as progress:
        workers, messages = Workers(threads, progress=Progress(progress)), Messages()
        run_experiment(design_of(preset, changes), output, figure, workers, messages)
    if not quiet:
        for note in messages.notes:
            console.say(note)
        console.warnings(messages.warnings)
