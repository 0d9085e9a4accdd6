"""What a command writes, and what it may spend."""

import click

from depgraph_fdr.cli.flags.kinds import number, output, path, switch, text, whole_number
from depgraph_fdr.options.outputs import DEFAULT_TIME_LIMIT

RUN_OUTPUTS = (
    output("Your table, with the results added: .tsv, .csv, .gz, .zst or .parquet."),
    path("--signals", "The distinct signals: a row for each."),
    path("--report", "A self-contained page with plots.", metavar="FILE.html"),
    path("--summary", "Counts, inputs and warnings.", metavar="FILE.json"),
    path("--genes", "Name genes, from a BED, GTF, GFF3 or gene table."),
    switch("--only-rejected", "Write only the rejected rows, which are the discoveries."),
    path("--leads", "The strongest variant of each LD neighbourhood: a row for each."),
    path("--loci", "Clumps of the rejected variants, which have no guarantee."),
    path("--graph-out", "The graph among BH's rejections, as GraphML."),
    path("--multiqc", "A row for MultiQC.", metavar="FILE_mqc.json"),
    text("--name", "TEXT", "The trait's name, for the report and MultiQC."),
)

AS_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print everything, as JSON.")

CONDUCT = (
    whole_number("--threads", "N", "How many to use.  [default: the CPUs granted]", least=1),
    click.Option(["-q", "--quiet"], is_flag=True, help="Print only errors on stderr."),
)


def time_limit(of_what: str) -> click.Option:
    help = f"Stop with exit code 3 if {of_what} takes longer."
    return number("--time-limit", "SECONDS", help, default=DEFAULT_TIME_LIMIT)
