"""Where the dependency graph comes from."""

from depgraph_fdr.cli.flags.kinds import (
    choice,
    column,
    number,
    path,
    paths,
    switch,
    text,
    texts,
    whole_number,
)
from depgraph_fdr.options.graph import DEFAULT_R2, DEFAULT_WINDOW_KB, MATCHES, UNMATCHED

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
    number("--r2", "R2", f"Join variants whose r² is at least this.  [default: {DEFAULT_R2}]"),
    switch("--trust-ld", "Warn, and don't refuse, where LD only seems incomplete."),
)

GRAPH_SOURCES = (
    *LD_SOURCES,
    paths("--graph", "A graph stored by `depgraph-fdr graph`."),
    paths("--edges", "A table of two ID columns, with a header."),
    paths("--blocks", "A BED-like file: join the variants within each interval."),
    whole_number("--block-size", "N", "Join each run of N rows."),
    column("--block-column", "Join the rows with the same label in this column."),
    whole_number("--band", "N", "Join variants at most N rows apart."),
    number("--band-kb", "KB", "Join variants at most KB apart."),
    texts("--clique-region", "CHR:START-END", "Also join all variants here. Repeats."),
    choice("--match", MATCHES, "How rows find their LD.", default="auto"),
    choice(
        "--unmatched",
        UNMATCHED,
        "For a row that the source lacks: leave it out, join it to its window, or stop.",
        default="drop",
    ),
)
