"""What `replicate` writes and prints."""

from typing import Any

import polars as pl

from depgraph_fdr.errors import counted
from depgraph_fdr.files.dialect import is_missing
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.findings import SIGNAL_COLUMNS
from depgraph_fdr.options import ReplicationOptions
from depgraph_fdr.replication.verdicts import STATUSES, Replication
from depgraph_fdr.report.findings import write_rounded
from depgraph_fdr.report.summary import SCHEMA_VERSION, json_text
from depgraph_fdr.report.tables import is_parquet, with_p_as_text
from depgraph_fdr.report.terminal import Entry, aligned, prose
from depgraph_fdr.report.wording import p_text
from depgraph_fdr.version import __version__

# fmt: off
_ADDED_COLUMNS = (
    "proxy", "proxy_r2", "beta_second", "se_second", "p_second", "same_sign", "p_replication",
    "status",
)
# fmt: on
_GROUP_LABELS = {
    "signals": "All signals",
    "genome_wide": "With p < 5e-8",
    "gained": "Gained over it",
}
_HEADINGS = ("Signals", "Replicated", "Not replicated", "Absent", "Ambiguous", "Same sign")


def write_replication(
    replication: Replication, options: ReplicationOptions, outputs: Outputs
) -> None:
    """Write the outputs that have a path. Call it within `with outputs`."""
    if options.summary:
        outputs.write_text(options.summary, json_text(replication_summary(replication)))
    if options.output:
        table = _table(replication, as_text=not is_parquet(options.output))
        write_rounded(table, options.output, outputs)


def _table(replication: Replication, *, as_text: bool) -> pl.DataFrame:
    """Every cell of the findings, and then the added columns."""
    signals = replication.signals
    names = _distinct_names(signals.header)
    given = signals.cells.rename(dict(zip(signals.cells.columns, names, strict=True)))
    table = replication.table.with_columns(pl.col("same_sign").cast(pl.Int8))
    if not as_text:
        return given.with_columns(map(_typed, given)).hstack(table.select(_ADDED_COLUMNS))

    if {"p", "neglog10_p"} <= set(names) and given["p"].dtype.is_float():
        given = with_p_as_text(given)
    for name in ("p_second", "p_replication"):
        texts = [p_text(*row) for row in table.select(name, f"neglog10_{name}").iter_rows()]
        table = table.with_columns(pl.Series(name, texts, pl.String))
    return given.hstack(table.select(_ADDED_COLUMNS))


def _distinct_names(header: list[str]) -> list[str]:
    """A name that is taken, as those of an earlier replication are, gets a number."""
    names: list[str] = []
    for cell in header:
        name = cell.strip()
        number = 0
        while name in names or name in _ADDED_COLUMNS:
            number += 1
            name = f"{cell.strip()}_{number}"
        names.append(name)
    return names


def _typed(column: pl.Series) -> pl.Series:
    """For parquet: a column of text as the numbers that it holds, unless they are names."""
    if column.dtype != pl.String:
        return column
    column = column.replace("NA", None)
    if column.name == "trait" or SIGNAL_COLUMNS.get(column.name) == pl.String:
        return column
    known_type = SIGNAL_COLUMNS.get(column.name)
    for number_type in (pl.Int64(), pl.Float64()) if known_type is None else (known_type,):
        numbers = column.cast(number_type, strict=False)
        if (numbers.is_not_null() | is_missing(column)).all():
            return numbers
    return column


def replication_summary(replication: Replication) -> dict[str, Any]:
    """What --summary writes. Its keys are released."""
    table = replication.table
    is_split = not table["genome_wide"].has_nulls()
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "alpha": replication.alpha,
        "signals": _counts(table),
        "genome_wide": _counts(table.filter("genome_wide")) if is_split else None,
        "gained": _counts(table.filter(~pl.col("genome_wide"))) if is_split else None,
        "warnings": replication.warnings,
        "notes": replication.notes,
    }


def _counts(table: pl.DataFrame) -> dict[str, Any]:
    same_sign = table["same_sign"]
    return {
        "count": len(table),
        **{status: int((table["status"] == status).sum()) for status in STATUSES},
        "proxies": table["proxy"].count(),
        "sign_tested": same_sign.count(),
        "same_sign": int(same_sign.sum()),
        "same_sign_share": same_sign.mean(),
    }


def replication_text(replication: Replication) -> str:
    """What the terminal shows, but for the warnings."""
    summary = replication_summary(replication)
    whole = summary["signals"]
    alpha = replication.alpha
    false = "no effect"
    if whole["sign_tested"] == whole["replicated"] + whole["not_replicated"]:
        false = "no effect, or the opposite one,"
    headline = prose(
        "Replicated",
        f"{whole['replicated']:,} of {counted(whole['count'], 'signal')}, at an FDR of {alpha:g}. "
        f"On average at most {100 * alpha:g}% of them have {false} in the second study's "
        "population, if the two studies share no samples. Not replicated does not mean false: a "
        "second study is often too small.",
    )

    counts = [Entry("", "  ".join(_HEADINGS))]
    for key, label in _GROUP_LABELS.items():
        if summary[key] is not None:
            counts.append(Entry(label, _line_of_counts(summary[key])))

    remarks = []
    if whole["proxies"]:
        text = f"A variant in LD stood in for {counted(whole['proxies'], 'signal')}."
        remarks.append(prose("Proxies", text))
    remarks += [prose("Note", note) for note in replication.notes]
    return aligned([headline], counts, remarks)


def _line_of_counts(counts: dict[str, Any]) -> str:
    numbers = [f"{counts[key]:,}" for key in ("count", *STATUSES)]
    cells = [
        number.rjust(len(heading)) for number, heading in zip(numbers, _HEADINGS, strict=False)
    ]
    share = "not tested"
    if counts["sign_tested"]:
        share = f"{counts['same_sign_share']:.0%} of {counts['sign_tested']:,}"
    return "  ".join([*cells, share])
