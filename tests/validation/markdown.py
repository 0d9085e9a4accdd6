"""Tables and verdicts from estimates, for the page's template."""

import polars as pl

LABELS = {
    "bh": "BH",
    "by": "BY",
    "indbh1": "IndBH",
    "indbh3": "IndBH(3)",
    "su": "SU",
    "bygraph": "BYgraph",
    "ebh": "e-BH",
    "leads": "Leads",
}
STANDARD_ERRORS = 3  # an FDR exceeds alpha if it lies this far above it


def where(estimates, **conditions):
    """The rows with these values. A list stands for any of its values."""
    for column, wanted in conditions.items():
        values = wanted if isinstance(wanted, list) else [wanted]
        estimates = estimates.filter(pl.col(column).is_in(values))
    return estimates


def without(estimates, column, *values):
    return estimates.filter(~pl.col(column).is_in(values))


def table(estimates, keys, measure, digits=3):
    """A row for each of the `keys`' values, and a column for each method."""
    means_and_errors = estimates.select(measure, f"{measure}_se").rows()
    cells = [f"{mean:.{digits}f} ± {error:.{digits}f}" for mean, error in means_and_errors]
    long = estimates.with_columns(pl.col("method").replace(LABELS), cell=pl.Series(cells))
    wide = long.pivot("method", index=keys, values="cell")

    lines = []
    for row in [wide.columns, ["---"] * wide.width, *wide.rows()]:
        lines.append("| " + " | ".join(_cell(value) for value in row) + " |")
    return "\n".join(lines)


def _cell(value):
    if value is None:
        return ""
    return f"{value:,}" if isinstance(value, int) else str(value)


def exceeding(estimates, measure="fdr", alpha=None):
    """In how many of the rows the FDR exceeds alpha, which by default is the row's own."""
    level = pl.col("alpha") if alpha is None else alpha
    exceeds = pl.col(measure) > level + STANDARD_ERRORS * pl.col(f"{measure}_se")
    return f"{len(estimates.filter(exceeds))} of {len(estimates)}"


def span(estimates, measure):
    return f"{estimates[measure].min():.2f} to {estimates[measure].max():.2f}"


def weaker_than_by(estimates, method):
    wide = estimates.pivot("method", index=["setting", "signal", "m"], values="tp_ratio")
    return f"{len(wide.filter(pl.col(method) < pl.col('by')))} of {len(wide)}"
