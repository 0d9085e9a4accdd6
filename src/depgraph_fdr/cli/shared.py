"""Options that several commands take, each declared once."""

from collections.abc import Callable
from typing import Any

import click

from depgraph_fdr.cli.sections import Command, together
from depgraph_fdr.options.graph import DEFAULT_R2, DEFAULT_WINDOW_KB, MATCHES, UNMATCHED
from depgraph_fdr.options.outputs import DEFAULT_TIME_LIMIT
from depgraph_fdr.options.study import SCALES

FILE = click.Path(allow_dash=True, readable=False)  # for completion; we word the errors ourselves


def files(flag: str, text: str, metavar: str = "FILE") -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, type=FILE, metavar=metavar, help=text)


def file(flag: str, text: str, metavar: str = "FILE") -> Callable[[Command], Command]:
    return click.option(flag, type=FILE, metavar=metavar, help=text)


def output(text: str) -> Callable[[Command], Command]:
    return click.option(
        "-o", "--output", type=FILE, default="-", metavar="FILE", help=f"{text}  [default: stdout]"
    )


def number_list(
    kind: Callable[[str], Any],
) -> Callable[[click.Context, click.Parameter, str | None], tuple[Any, ...]]:
    def parse(
        _context: click.Context, _parameter: click.Parameter, text: str | None
    ) -> tuple[Any, ...]:
        try:
            return tuple(map(kind, text.split(","))) if text else ()
        except ValueError:
            raise click.BadParameter(
                f"{text!r} is not a list of numbers with commas between."
            ) from None

    return parse


panels = together(
    files(
        "--bfile",
        "A PLINK 1 panel. File options repeat, and take {chr} or a quoted glob.",
        "PREFIX",
    ),
    files("--pfile", "A PLINK 2 panel.", "PREFIX"),
    files("--vcf", "A VCF or BCF panel."),
    file("--keep", "The panel's samples to use: IID, or FID and IID."),
    click.option(
        "--keep-if",
        metavar="'SuperPop==EUR'",
        help="The panel's samples to use, by a column of its .psam.",
    ),
    click.option(
        "--chr-set",
        type=int,
        metavar="N",
        help="The number of autosomes, as in PLINK.  [default: human]",
    ),
)
window = click.option(
    "--ld-window-kb",
    type=float,
    metavar="KB",
    help=f"In a panel, compare variants this near; inf is the whole chromosome.  [default: {DEFAULT_WINDOW_KB:g}]",
)
ld_sources = together(
    panels,
    files("--ld", "PLINK's .ld or .vcor: a list of pairs, or a matrix."),
    files("--ld-variants", "The .bim, .pvar or list of IDs that --ld was computed for."),
    click.option(
        "--r2",
        type=float,
        help=f"Join variants whose r² is at least this.  [default: {DEFAULT_R2}]",
    ),
    window,
    click.option(
        "--trust-ld", is_flag=True, help="Warn, and don't refuse, where LD only seems incomplete."
    ),
)
graph_sources = together(
    ld_sources,
    files("--graph", "A graph stored by `depgraph-fdr graph`."),
    files("--edges", "A table of two ID columns, with a header."),
    files("--blocks", "A BED-like file: join the variants within each interval."),
    click.option("--block-size", type=int, metavar="N", help="Join each run of N rows."),
    click.option(
        "--block-column", metavar="NAME", help="Join the rows with the same label in this column."
    ),
    click.option("--band", type=int, metavar="N", help="Join variants at most N rows apart."),
    click.option("--band-kb", type=float, metavar="KB", help="Join variants at most KB apart."),
    click.option(
        "--clique-region",
        multiple=True,
        metavar="CHR:START-END",
        help="Also join all variants here. Repeats.",
    ),
    click.option(
        "--match",
        type=click.Choice(MATCHES),
        default="auto",
        show_default=True,
        help="How rows find their LD.",
    ),
    click.option(
        "--unmatched",
        type=click.Choice(UNMATCHED),
        default="drop",
        show_default=True,
        help="For a row that the source lacks: leave it out, join it to its window, or stop.",
    ),
    title="Graph",
)
columns = together(
    click.option(
        "--id-col", metavar="NAME", help="The ID column. Columns are detected unless named."
    ),
    click.option("--chr-col", metavar="NAME", help="The chromosome column."),
    click.option("--pos-col", metavar="NAME", help="The position column."),
    click.option("--p-col", metavar="NAME", help="The p-value column; in a GWAS-VCF, the trait."),
    click.option("--p-scale", type=click.Choice(SCALES), help="What that column holds."),
    click.option(
        "--test", metavar="NAME", help="The rows of a TEST column to use.  [default: ADD]"
    ),
    click.option(
        "--n-tests",
        type=int,
        metavar="M",
        help="The number of all tests, if the file has only top hits.",
    ),
    click.option(
        "--columns", metavar="A,B,...", help="Names for a file with no header; . skips one."
    ),
    click.option(
        "--filter",
        multiple=True,
        metavar="'INFO>0.6'",
        help="Test only the rows that pass. Repeats.",
    ),
    click.option(
        "--min-maf",
        type=float,
        metavar="F",
        help="Test only the rows with at least this frequency.",
    ),
    files("--extract", "Test only the rows with these IDs."),
    files("--exclude", "Don't test the rows with these IDs."),
    files(
        "--exclude-region",
        "Don't test the rows here, or in a BED-like file's regions.",
        "CHR:START-END",
    ),
    click.option("--freq-col", metavar="NAME", help="The allele frequency, for --min-maf."),
    click.option("--beta-col", metavar="NAME", help="The effect, for --direction or --se-col."),
    click.option("--se-col", metavar="NAME", help="Its standard error: derive p from beta / se."),
    click.option(
        "--effect-allele-col",
        metavar="NAME",
        help="The allele that the effect is of, for --direction.",
    ),
    click.option(
        "--start-col", metavar="NAME", help="Rows are genes or regions, which start here."
    ),
    click.option("--end-col", metavar="NAME", help="They end here, both ends included."),
    click.option(
        "--flank-kb", type=float, metavar="KB", help="Widen genes or regions by this on each side."
    ),
    title="Input",
)
alpha = click.option("--alpha", default=0.05, show_default=True, help="The FDR level.")
seed = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="For what is random."
)
procedures = together(
    alpha,
    click.option(
        "--method",
        default="indbh3",
        show_default=True,
        metavar="NAME",
        help="indbhK for any K, indbh-inf, su, su-pruned, calibrated, signals, leads, bh, by, bonferroni, bh-stepdown, ebh "
        "or bygraph.",
    ),
    click.option(
        "--compare",
        metavar="NAMES",
        help="More methods to report, or none.  [default: bh,by,indbh1]",
    ),
    click.option(
        "--inflation",
        metavar="NUMBER|gc|FILE",
        help="Divide each chi-square by this, by genomic control's lambda, or by an LDSC log's intercept.",
    ),
    click.option(
        "--signal-kb",
        type=float,
        metavar="KB",
        help="With a panel: how far a stronger variant shadows.  [default: 3000]",
    ),
    click.option(
        "--signal-p",
        type=float,
        metavar="P",
        help="With a panel: the p-value that must be left unexplained.  [default: 1e-4]",
    ),
    file("--weights", "Prior weights: an ID and a weight in each row."),
    click.option("--weight-col", metavar="NAME", help="Prior weights in a column."),
    click.option(
        "--direction",
        metavar="+|-|COLUMN",
        help="One-sided tests, with directions from other data.",
    ),
    click.option(
        "--lead-kb",
        type=float,
        metavar="KB",
        help="Leads and signals are also more than KB apart.  [default: 0; 500 for signals with no panel]",
    ),
    click.option(
        "--lead-tag-r2",
        type=float,
        metavar="R2",
        help="Choose leads among tags, thinned at this r².",
    ),
    seed,
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print everything, as JSON.")
conduct = together(
    click.option(
        "--threads", type=click.IntRange(1), metavar="N", help="[default: the CPUs granted]"
    ),
    click.option("-q", "--quiet", is_flag=True, help="Print only errors on stderr."),
    title="Conduct",
)
time_limit = click.option(
    "--time-limit",
    default=DEFAULT_TIME_LIMIT,
    show_default=True,
    metavar="SECONDS",
    help="Exit with 3 if --method takes longer.",
)
