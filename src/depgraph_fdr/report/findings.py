"""Write the findings table and its loci, whatever command made them."""

import polars as pl

from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.findings import Findings
from depgraph_fdr.report.tables import is_parquet, with_p_as_text, write_frame

_SIGNIFICANT_DIGITS = 6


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
