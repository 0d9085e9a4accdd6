"""What is tested, by which method, and how its rejections are grouped."""

import click

from depgraph_fdr.cli.flags.kinds import column, number, number_list, path, switch, text
from depgraph_fdr.options.loci import DEFAULT_SIGNAL_KB, DEFAULT_SIGNAL_P, SIGNAL_DISTANCE_KB

ALPHA = number("--alpha", "ALPHA", "The false discovery rate.", default=0.05)

SEED = click.Option(
    ["--seed"],
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="For what is random.",
)

METHODS = (
    ALPHA,
    click.Option(
        ["--method"],
        default="indbh3",
        show_default=True,
        metavar="NAME",
        help="indbhK for any K, indbh-inf, su, su-pruned, calibrated, signals, leads, bh, by, "
        "bonferroni, bh-stepdown, ebh or bygraph.",
    ),
    text("--compare", "NAMES", "More methods to report, or none.  [default: bh,by,indbh1]"),
    text(
        "--inflation",
        "NUMBER|gc|FILE",
        "Divide each chi-square by a number, by genomic control's lambda, or by LDSC's intercept.",
    ),
    path("--weights", "Prior weights: an ID and a weight in each row."),
    column("--weight-col", "Prior weights in a column."),
    text("--direction", "+|-|COLUMN", "One-sided tests, with directions from other data."),
    SEED,
)

# These apply to all rows at once, so `explain` has none of them.
WHOLE_RUN = (
    number_list("--alpha-grid", "LEVELS", "More levels, as 0.01,0.1."),
    number(
        "--max-undecided",
        "SHARE",
        "Stop once no more than this share of the rejections is undecided.",
        default=0.0,
    ),
    switch("--q-values", "Add the smallest alpha at which --method rejects each variant."),
    switch("--upper-bound", "Report the most that any graph-adapted procedure could reject."),
)

LOCI = (
    number(
        "--signal-kb",
        "KB",
        f"With a panel: how far a stronger variant shadows.  [default: {DEFAULT_SIGNAL_KB:g}]",
    ),
    number(
        "--signal-p",
        "P",
        f"With a panel: the p-value that must be left unexplained.  [default: {DEFAULT_SIGNAL_P}]",
    ),
    number(
        "--lead-kb",
        "KB",
        "Leads and signals are also more than KB apart.  "
        f"[default: 0; {SIGNAL_DISTANCE_KB:g} for signals with no panel]",
    ),
    number("--lead-tag-r2", "R2", "Choose leads among tags, thinned at this r²."),
)
