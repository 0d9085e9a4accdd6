"""From a column on any scale to p-values, keeping the order of those too small for a float."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.numbers import Where, decimals, respelled
from depgraph_fdr.runtime.arrays import Floats, Ints

TINY = 1e-300
_ROUNDING = 1e-9  # the log of 1 is sometimes written a hair to the wrong side of 0
_RANGES = {
    "p": (0, 1, "p-values lie in [0, 1]"),
    "neglog10": (-_ROUNDING, math.inf, "-log10 p is never negative"),
    "log10": (-math.inf, _ROUNDING, "log10 p is never positive"),
    "ln": (-math.inf, _ROUNDING, "ln p is never positive"),
    "chisq": (-_ROUNDING, math.inf, "a chi-square is never negative"),
}
_TO_NEGLOG10 = {"neglog10": 1, "log10": -1, "ln": -1 / math.log(10)}
SCALE_REMEDY = "If the column is on another scale, say which with --p-scale (p, neglog10, log10, ln, z or chisq)."


@dataclass(frozen=True)
class PValues:
    p: Floats  # NaN where missing
    tiny: Ints  # the rows whose p is at or near 0 as a float
    tiny_strength: Floats  # their -log10 p
    could_be_plain: bool = True  # every cell lies in [0, 1]
    has_negative: bool = False

    @staticmethod
    def concatenate(parts: "list[PValues]") -> "PValues":
        starts = np.cumsum([0] + [len(part.p) for part in parts])
        return PValues(
            np.concatenate([part.p for part in parts]),
            np.concatenate([part.tiny + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.tiny_strength for part in parts]),
            all(part.could_be_plain for part in parts),
            any(part.has_negative for part in parts),
        )

    def strength(self, rows: Ints) -> Floats:
        """-log10 p, which is infinite only where the file says exactly 0."""
        with np.errstate(divide="ignore"):
            strength = 0 - np.log10(self.p[rows])
        tiny = self.p[rows] < TINY
        strength[tiny] = self.tiny_strength[self.tiny.searchsorted(rows[tiny])]
        return strength

    def z(self, rows: Ints) -> Floats:
        """The |z| of these two-sided p-values, which is infinite only where the file says 0."""
        from scipy.special import ndtri

        p = self.p[rows]
        z = 0 - ndtri(p / 2)
        is_tiny = p < TINY
        z[is_tiny] = z_of_strength(self.strength(rows[is_tiny]))
        return z

    def divided(self, divisors: Floats, instead: Floats | float = 1.0) -> "PValues":
        tiny = np.flatnonzero((p := divided(self.p, divisors, instead)) < TINY)
        return PValues(p, tiny, self.strength(tiny) + np.log10(divisors[tiny]))


def divided(p: Floats, divisors: Floats, instead: Floats | float = 1.0) -> Floats:
    """p / divisor, up to 1; and `instead` where the divisor is 0."""
    with np.errstate(all="ignore"):
        return np.where((divisors > 0) | np.isnan(p), np.minimum(p / divisors, 1), instead)


def z_of_strength(strengths: Floats) -> Floats:
    """The |z| of two-sided p-values that are given as -log10 p."""
    from scipy.special import ndtri_exp

    return 0 - ndtri_exp(-strengths * math.log(10) - math.log(2))


def p_values_of_z(z: Floats, sides: int = 2) -> PValues:
    """For two sides, `z` must be |z|."""
    from scipy.special import log_ndtr, ndtr

    p = sides * ndtr(-z)
    tiny = np.flatnonzero(p < TINY)
    with np.errstate(over="ignore"):
        strength = -(log_ndtr(-z[tiny]) + math.log(sides)) / math.log(10)
    return PValues(p, tiny, strength)


def read_p_values(cells: pl.Series, scale: str, column: str, where: Where) -> PValues:
    remedy = "Write NA for a missing value, or choose another column with --p-col."
    cells = _at_their_bounds(cells, scale)
    values = decimals(cells, where, f"column {column}", remedy, mostly_small=True)
    least, most, rule = _RANGES.get(scale, (-math.inf, math.inf, ""))
    if len(bad := np.flatnonzero((values < least) | (values > most))):
        raise DataError(
            f"{where(bad[0])}: column {column} is {quoted(cells[int(bad[0])])}, but {rule}. {SCALE_REMEDY}"
        )
    if scale == "p":
        tiny = np.flatnonzero(values < TINY)
        values[tiny] = np.abs(values[tiny])  # -0.0
        return PValues(values, tiny, _strength_of_text(cells.gather(tiny)), True)
    with np.errstate(over="ignore"):
        if scale not in _TO_NEGLOG10:
            sides = 1 if scale == "z_upper" else 2
            z = (
                values
                if sides == 1
                else np.sqrt(np.abs(values))
                if scale == "chisq"
                else np.abs(values)
            )
            derived = p_values_of_z(z, sides)
            p, tiny, strength = derived.p, derived.tiny, derived.tiny_strength
        else:
            strengths = np.maximum(values * _TO_NEGLOG10[scale], 0)
            p = np.exp(np.minimum(values, 0)) if scale == "ln" else 10.0**-strengths
            tiny = np.flatnonzero(p < TINY)
            strength = strengths[tiny]
    negative = bool((values < 0).any())
    return PValues(p, tiny, strength, not (negative or (values > 1).any()), negative)


def _at_their_bounds(cells: pl.Series, scale: str) -> pl.Series:
    """The largest p that a cell allows: "<1e-15" is 1e-15, and ">0.05" is 1."""
    if (
        cells.dtype != pl.String
        or scale not in _RANGES
        or not cells.str.contains_any(list("<>≤≥")).any()
    ):
        return cells
    stronger, weaker = ("<≤", ">≥") if scale in ("p", "log10", "ln") else (">≥", "<≤")
    cells = cells.str.replace(rf"^[{stronger}]=?\s*([-−.\d])", "$1")
    return cells.str.replace(rf"^[{weaker}]=?\s*[-−.\d][-−+.,\deE]*$", "1" if scale == "p" else "0")


def _strength_of_text(cells: pl.Series) -> Floats:
    if not len(cells):
        return np.empty(0)
    parts = (
        respelled(cells.cast(pl.String)).str.to_lowercase().str.split_exact("e", 1).struct.unnest()
    )
    mantissa, exponent = (
        part.cast(pl.Float64, strict=False).fill_null(0).to_numpy() for part in parts
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(-np.log10(np.abs(mantissa)) - exponent, nan=math.inf, posinf=math.inf)
