"""The command line's options, each declared once. Each is also a keyword of `analyze`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import click

from depgraph_fdr.options import (
    DEFAULT_KNOWN_KB,
    DEFAULT_R2,
    DEFAULT_REGION_KB,
    DEFAULT_SIGNAL_KB,
    DEFAULT_SIGNAL_P,
    DEFAULT_TIME_LIMIT,
    DEFAULT_WINDOW_KB,
    MATCHES,
    PLOT_FORMATS,
    SCALES,
    SIGNAL_DISTANCE_KB,
    UNMATCHED,
)

# For shell completion only. We word the errors about files ourselves.
PATH = click.Path(allow_dash=True, readable=False)
OUTPUT_FLAGS = ("-o", "--output", "--out")
_OTHER_NAMES = {"--min-maf": ("--maf",), "--alpha": ("--fdr",)}  # as other tools have them


def path(flag: str, help: str, metavar: str = "FILE") -> click.Option:
    return click.Option([flag], type=PATH, metavar=metavar, help=help)


def paths(flag: str, help: str, metavar: str = "FILE") -> click.Option:
    """A path that may be given several times."""
    return click.Option([flag], type=PATH, multiple=True, metavar=metavar, help=help)


def output(help: str) -> click.Option:
    help = f"{help}  [default: stdout]"
    return click.Option(OUTPUT_FLAGS, type=PATH, default="-", metavar="FILE", help=help)


def text(flag: str, metavar: str, help: str) -> click.Option:
    return click.Option([flag], metavar=metavar, help=help)


def texts(flag: str, metavar: str, help: str) -> click.Option:
    """Text that may be given several times."""
    return click.Option([flag], multiple=True, metavar=metavar, help=help)


def column(flag: str, help: str) -> click.Option:
    return text(flag, "NAME", help)


def number(flag: str, metavar: str, help: str, default: float | None = None) -> click.Option:
    flags = [flag, *_OTHER_NAMES.get(flag, ())]
    return click.Option(
        flags, type=float, default=default, show_default=True, metavar=metavar, help=help
    )


class _WholeNumber(click.IntRange):
    """It may be written as 4.5e9 too."""

    name = "integer"

    def convert(self, value: Any, option: click.Parameter | None, context: Any) -> Any:
        if isinstance(value, str) and "e" in value.lower():
            with suppress(ValueError):
                value = int(float(value)) if float(value).is_integer() else value
        return super().convert(value, option, context)

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


def whole_number(flag: str, metavar: str, help: str, least: int | None = None) -> click.Option:
    return click.Option([flag], type=_WholeNumber(least), metavar=metavar, help=help)


def choice(
    flag: str, choices: Sequence[str], help: str, default: str | None = None
) -> click.Option:
    return click.Option(
        [flag], type=click.Choice(choices), default=default, show_default=True, help=help
    )


def switch(flag: str, help: str) -> click.Option:
    return click.Option([flag], is_flag=True, help=help)


def number_list(flag: str, metavar: str, help: str, kind: type[float] = float) -> click.Option:
    """Numbers of this `kind`, with commas between."""
    return click.Option([flag], metavar=metavar, help=help, callback=partial(_numbers, kind))


def _numbers(
    kind: Callable[[str], float], _context: click.Context, _option: object, given: str | None
) -> tuple[float, ...]:
    if not given:
        return ()
    try:
        return tuple(kind(part) for part in given.split(","))
    except ValueError:
        message = f"{given!r} is not a list of numbers with commas between."
        raise click.BadParameter(message) from None


def among(options: Sequence[click.Option], *flags: str) -> list[click.Option]:
    """Those of the options that have one of these flags."""
    return [option for option in options if set(option.opts) & set(flags)]


def draws(options: Mapping[str, Any]) -> bool:
    """Whether a command that was given these options needs matplotlib."""
    return bool(options["report"] or options["plots"])


def time_limit(of_what: str) -> click.Option:
    help = f"Stop with exit code 3 if {of_what} takes longer."
    return number("--time-limit", "SECONDS", help, default=DEFAULT_TIME_LIMIT)


COLUMNS = (
    column("--id-col", "The ID column. Columns are detected unless named."),
    column("--chr-col", "The chromosome column."),
    column("--pos-col", "The position column."),
    column("--p-col", "The p-value column; in a GWAS-VCF, the trait."),
    choice("--p-scale", SCALES, "What that column holds."),
    column("--freq-col", "The allele frequency, for --min-maf and the panel's fit."),
    column("--n-col", "The sample size, for --min-mac and the checks of signals."),
    column("--beta-col", "The effect, for the findings, --direction or --se-col."),
    column("--se-col", "Its standard error: derive p from beta / se."),
    column("--effect-allele-col", "The allele that the effect is of."),
    column("--start-col", "Rows are genes or regions, which start here."),
    column("--end-col", "They end here, both ends included."),
    number("--flank-kb", "KB", "Widen genes or regions by this on each side."),
    text("--columns", "A,B,...", "Names for a file with no header; . skips one."),
)

TESTED_ROWS = (
    text("--test", "NAME", "The rows of a TEST column to use.  [default: ADD]"),
    whole_number("--n-tests", "M", "A trait's number of all tests, for top hits."),
    texts("--filter", "'INFO>0.6'", "Test only the rows that pass. Repeats."),
    number("--min-maf", "F", "Test only the rows with at least this frequency."),
    number("--min-mac", "N", "Test only the rows with at least this minor allele count."),
    paths("--extract", "Test only the variants in this list, .bim or .pvar."),
    paths("--exclude", "Don't test the variants in this list, .bim or .pvar."),
    paths(
        "--exclude-region",
        "Don't test the rows here, in mhc, or in a BED-like file's regions.",
        metavar="CHR:START-END",
    ),
    switch("--trust-choice", "Warn, and don't refuse, where a choice only seems to follow p."),
)

PANELS = (
    paths("--bfile", "An LD reference panel as .bed, .bim and .fam.", metavar="PREFIX"),
    paths("--pfile", "A panel as .pgen, .pvar and .psam.", metavar="PREFIX"),
    paths("--vcf", "A panel as VCF or BCF."),
    path("--keep", "The panel's samples to use: IID, or FID and IID."),
    text("--keep-if", "'SuperPop==EUR'", "The panel's samples to use, by a .psam column."),
    whole_number("--chr-set", "N", "The number of autosomes, as in PLINK.  [default: human]"),
    number(
        "--ld-window-kb",
        "KB",
        "In a panel, compare variants this near; inf is the whole chromosome.  "
        f"[default: {DEFAULT_WINDOW_KB:g}]",
    ),
)

LD_SOURCES = (
    *PANELS,
    paths("--ld", "PLINK's .ld or .vcor: a list of pairs, or a matrix."),
    paths("--ld-variants", "The .bim, .pvar or list of IDs that --ld was computed for."),
    number("--r2", "R2", f"Variants are in LD from this r² up.  [default: {DEFAULT_R2}]"),
    switch("--trust-ld", "Warn, and don't refuse, where LD only seems incomplete."),
)

GRAPH_SOURCES = (
    *LD_SOURCES,
    paths("--graph", "A graph stored by `depgraph-fdr graph`."),
    paths("--edges", "A table of two ID columns, with a header."),
    paths("--blocks", "A BED-like file: the variants within an interval are dependent."),
    whole_number("--block-size", "N", "Each run of N rows is dependent."),
    column("--block-column", "Rows with the same label in this column are dependent."),
    whole_number("--band", "N", "Variants at most N rows apart are dependent."),
    number("--band-kb", "KB", "Variants at most KB apart are dependent."),
    texts(
        "--clique-region",
        "CHR:START-END",
        "All variants here, or in mhc, are dependent, and one signal at most. Repeats.",
    ),
    choice("--match", MATCHES, "How rows find their LD.", default="auto"),
    choice(
        "--unmatched",
        UNMATCHED,
        "For a row of unknown LD: leave it out, take its whole window to be in LD, or stop.",
        default="drop",
    ),
)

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

SIGNAL_RULE = (
    number(
        "--signal-kb",
        "KB",
        f"With a panel: how far a variant may explain others.  [default: {DEFAULT_SIGNAL_KB:g}]",
    ),
    number(
        "--signal-p",
        "P",
        f"With a panel: the p-value that must be left unexplained.  [default: {DEFAULT_SIGNAL_P}]",
    ),
    number(
        "--lead-kb",
        "KB",
        "Signals, and leads, are also more than KB apart.  "
        f"[default: 0; {SIGNAL_DISTANCE_KB:g} for signals with no panel]",
    ),
)

LEAD_TAGS = (number("--lead-tag-r2", "R2", "Choose leads among tags, thinned at this r²."),)

LEAD_OUTPUTS = (
    path("--leads", "The strongest variant of each LD neighbourhood: a row for each."),
    path("--loci", "Clumps of the significant variants, which have no guarantee."),
    path("--graph-out", "The graph among BH's rejections, as GraphML."),
)

_REPORT = path("--report", "A self-contained page with plots.", metavar="FILE.html")
_PLOT_FORMAT = choice("--plot-format", PLOT_FORMATS, f"[default: {PLOT_FORMATS[0]}]")
_REGIONS = path("--regions", "The loci around the signals.", metavar="FILE.bed")
_REGION_KB = number(
    "--region-kb",
    "KB",
    f"A locus reaches so far to each side of a signal.  [default: {DEFAULT_REGION_KB:g}]",
)

RUN_OUTPUTS = (
    output("Your table, with the results added: .tsv, .csv, .gz, .zst or .parquet."),
    path("--findings", "The table for a paper: each signal's alleles, effect and interval."),
    _REGIONS,
    _REGION_KB,
    _REPORT,
    path("--plots", "Figures for a paper: Manhattan, QQ and the strongest loci.", metavar="DIR"),
    _PLOT_FORMAT,
    path("--summary", "Counts, inputs and warnings.", metavar="FILE.json"),
    path("--genes", "Name genes, from a BED, GTF, GFF3 or gene table."),
    path("--known", "Find the new signals, given earlier findings, IDs, BED or GWAS Catalog."),
    number(
        "--known-kb",
        "KB",
        f"A signal is known if a listed one is this near.  [default: {DEFAULT_KNOWN_KB:g}]",
    ),
    switch("--only-rejected", "Write only the significant rows."),
    path("--signals", "A row for each signal, with your table's own columns."),
    path("--part", "What `gather` needs of this trait, for a study of many."),
    path("--multiqc", "A row for MultiQC.", metavar="FILE_mqc.json"),
    text("--name", "TEXT", "The trait's name, for the findings, the report and MultiQC."),
)

N_TRAITS = whole_number("--n-traits", "T", "The number of all traits.", least=1)

TRAITS = (
    column("--trait-col", "The files are long tables, and this column names each row's trait."),
    path("--sheet", "A table of the columns trait and sumstats, and maybe n_tests and inflation."),
    N_TRAITS,
)

STUDY_OUTPUTS = (
    click.Option(
        OUTPUT_FLAGS,
        type=PATH,
        metavar="FILE",
        help="The findings table of the study-wide signals.  [default: stdout]",
    ),
    path("--by-trait", "A row for each trait, with its counts and whether it is an eGene."),
    _REGIONS,
    _REGION_KB,
    _REPORT,
    path("--plots", "A figure for a paper: the signals by trait and position.", metavar="DIR"),
    _PLOT_FORMAT,
    path("--summary", "Counts and warnings.", metavar="FILE.json"),
)

AS_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print everything, as JSON.")

CONDUCT = (
    whole_number("--threads", "N", "How many to use.  [default: the CPUs granted]", least=1),
    click.Option(["-q", "--quiet"], is_flag=True, help="Print only errors on stderr."),
)


class SectionedCommand(click.Command):
    """The other arguments are those of `click.Command`.

    Args:
        sections: The command's options, by heading.
        first_flags: The flags that -h shows. With none, -h is the same as --help.
        first_examples: What -h ends with.
    """

    def __init__(
        self,
        *arguments: Any,
        sections: Mapping[str, Sequence[click.Option]],
        first_flags: Sequence[str] = (),
        first_examples: str = "",
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self._sections = sections
        self._first_flags = first_flags
        self._first_examples = first_examples
        for options in sections.values():
            self.params.extend(options)
        if first_flags:
            self.params.append(self._short_help_option())

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in self._sections.items():
            _write_section(heading, options, context, formatter)
        if self._first_flags:
            formatter.write_paragraph()
            formatter.write_text("-h shows only the options of a first run.")

    def _short_help_option(self) -> click.Option:
        return click.Option(
            ["-h"], is_flag=True, is_eager=True, expose_value=False, callback=self._show_short_help
        )

    def _show_short_help(self, context: click.Context, _option: object, asked: bool) -> None:
        if not asked or context.resilient_parsing:  # the latter is shell completion
            return
        by_flag = {flag: option for option in self.params for flag in option.opts}
        first_options = [by_flag[flag] for flag in self._first_flags]

        formatter = context.make_formatter()
        self.format_usage(context, formatter)
        _write_section("Options of a first run (--help has all)", first_options, context, formatter)
        with formatter.section("Examples"):
            formatter.write_text(self._first_examples)
        click.echo(formatter.getvalue(), nl=False)
        context.exit()


def _write_section(
    heading: str,
    options: Sequence[click.Parameter],
    context: click.Context,
    formatter: click.HelpFormatter,
) -> None:
    records = [option.get_help_record(context) for option in options]
    with formatter.section(heading):
        formatter.write_dl([record for record in records if record])
