"""How well two columns of a sample agree. Rows where either is NaN are left out."""

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Floats

# With fewer rows, chance could pass for agreement or hide it.
FEWEST_TO_JUDGE = 20
# Two z of one test differ by rounding, and by about a tenth where p comes from a t distribution, a
# likelihood ratio or genomic control.
_ABSOLUTE_TOLERANCE = 0.1
_RELATIVE_TOLERANCE = 0.1
# Rare variants stray further. The z of another test would be that close in about a fifth of rows.
_SHARE_OF_CLOSE = 0.7


def can_be_compared(first: Floats, second: Floats) -> bool:
    has_both = np.isfinite(first) & np.isfinite(second)
    return int(has_both.sum()) >= FEWEST_TO_JUDGE


def are_the_same_z(first: Floats, second: Floats) -> bool:
    """Whether two columns hold about the same z in most rows. It takes at least one row."""
    has_both = np.isfinite(first) & np.isfinite(second)
    if not has_both.any():
        return False
    is_close = np.isclose(
        first[has_both], second[has_both], rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE
    )
    return bool(is_close.mean() >= _SHARE_OF_CLOSE)


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's. It is NaN if there are too few rows, or if a column is constant."""
    if not can_be_compared(first, second):
        return float("nan")
    has_both = np.isfinite(first) & np.isfinite(second)
    pairs = pl.DataFrame({"first": first[has_both], "second": second[has_both]})
    return float(pairs.select(pl.corr("first", "second", method="spearman")).item())
