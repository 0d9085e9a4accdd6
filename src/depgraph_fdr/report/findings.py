"""Write the findings table and its loci, whatever command made them."""

import polars as pl

from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.paths import Outputs, extension
from depgraph_fdr.findings import Findings
from depgraph_fdr.report.tables import is_parquet, with_p_as_text, write_frame

_SIGNIFICANT_DIGITS = 6
# fmt: off
_OTHER_FORMATS = (
    ".json", ".html", ".htm", ".xml", ".graphml", ".yaml", ".yml", ".md", ".docx", ".ods", ".pdf",
    ".png", ".svg", ".jpg", ".jpeg", ".vcf", ".bcf", ".gff", ".gff3", ".gtf", ".bb", ".bigbed",
    ".rds", ".rdata", ".feather", ".arrow", ".h5", ".pkl", ".db", ".sqlite", ".tar", ".part",
)
# fmt: on


def check_endings(findings_path: str | None, regions_path: str | None) -> None:
    """Refuse a name that promises another format than the file would have."""
    if findings_path and extension(findings_path) in (*_OTHER_FORMATS, ".bed"):
        raise UsageError(
            f"the findings are a table, but {findings_path} names another format. "
            "Use .tsv, .csv or .parquet."
        )
    if regions_path and extension(regions_path) in (*_OTHER_FORMATS, ".csv", ".parquet", ".pq"):
        raise UsageError(
            f"--regions writes BED, but {regions_path} names another format. Use .bed."
        )


def write_findings(
    findings: Findings, findings_path: str | None, regions_path: str | None, outputs: Outputs
) -> None:
    """Write those of the two files that have a path."""
    if findings_path:
        table = findings.table if is_parquet(findings_path) else with_p_as_text(findings.table)
        write_rounded(table, findings_path, outputs)
    if regions_path:
        # BED has no quotes, so no cell may hold what would need them.
        cells = findings.regions.with_columns(pl.col(pl.String).str.replace_all(r'[\t\r\n"]', " "))
        with outputs.open(regions_path) as file:
            write_frame(file, cells.rename({"chr": "#chrom"}), regions_path)


def write_rounded(table: pl.DataFrame, path: str, outputs: Outputs) -> None:
    """Write a table. As text, its numbers have six significant digits."""
    if not is_parquet(path):
        table = table.with_columns(_rounded(column) for column in table if column.dtype.is_float())
    with outputs.open(path) as file:
        write_frame(file, table, path)


def _rounded(numbers: pl.Series) -> pl.Series:
    texts = [None if each is None else f"{each:.{_SIGNIFICANT_DIGITS}g}" for each in numbers]
    return pl.Series(numbers.name, texts, pl.String)
