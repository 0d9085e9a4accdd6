"""How the summary statistics are read, and which rows are tested."""

from depgraph_fdr.cli.flags.kinds import choice, column, number, paths, text, texts, whole_number
from depgraph_fdr.options.study import SCALES

COLUMNS = (
    column("--id-col", "The ID column. Columns are detected unless named."),
    column("--chr-col", "The chromosome column."),
    column("--pos-col", "The position column."),
    column("--p-col", "The p-value column; in a GWAS-VCF, the trait."),
    choice("--p-scale", SCALES, "What that column holds."),
    column("--freq-col", "The allele frequency, for --min-maf and the panel's fit."),
    column("--beta-col", "The effect, for --direction or --se-col."),
    column("--se-col", "Its standard error: derive p from beta / se."),
    column("--effect-allele-col", "The allele that the effect is of, for --direction."),
    column("--start-col", "Rows are genes or regions, which start here."),
    column("--end-col", "They end here, both ends included."),
    number("--flank-kb", "KB", "Widen genes or regions by this on each side."),
    text("--columns", "A,B,...", "Names for a file with no header; . skips one."),
)

TESTED_ROWS = (
    text("--test", "NAME", "The rows of a TEST column to use.  [default: ADD]"),
    whole_number("--n-tests", "M", "The number of all tests, for a file of top hits."),
    texts("--filter", "'INFO>0.6'", "Test only the rows that pass. Repeats."),
    number("--min-maf", "F", "Test only the rows with at least this frequency."),
    paths("--extract", "Test only the variants in this list, .bim or .pvar."),
    paths("--exclude", "Don't test the variants in this list, .bim or .pvar."),
    paths(
        "--exclude-region",
        "Don't test the rows here, or in a BED-like file's regions.",
        metavar="CHR:START-END",
    ),
)
