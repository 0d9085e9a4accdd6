"""From cells on any scale to p-values, keeping -log10 p of those too small for a float.

scipy is slow to import, so it waits until it is needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import Where, decimals, is_missing, respelled

TINY = 1e-300  # not far below this, floats lose digits and then become 0
RATIO = "beta/se"  # the scale of a z that comes from two columns
SCALE_REMEDY = (
    "If the column is on another scale, say which with --p-scale "
    "(p, neglog10, log10, ln, z or chisq)."
)


class _Range(NamedTuple):
    least: float
    most: float
    rule: str


_ROUNDING = 1e-9  # the log of 1 is sometimes written a hair to the wrong side of 0
_RANGES = MappingProxyType(
    {
        "p": _Range(0, 1, "p-values lie in [0, 1]"),
        "neglog10": _Range(-_ROUNDING, math.inf, "-log10 p is never negative"),
        "log10": _Range(-math.inf, _ROUNDING, "log10 p is never positive"),
        "ln": _Range(-math.inf, _ROUNDING, "ln p is never positive"),
        "chisq": _Range(-_ROUNDING, math.inf, "a chi-square is never negative"),
    }
)
_NEGLOG10_PER_UNIT = MappingProxyType({"neglog10": 1, "log10": -1, "ln": -1 / math.log(10)})


@dataclass(frozen=True)
class PValues:
    """The p-value of each row.

    Attributes:
        p: NaN where it is missing.
        tiny: The rows whose p is below TINY, in order.
        tiny_neglog10_p: Their -log10 p.
    """

    p: Floats
    tiny: Ints
    tiny_neglog10_p: Floats

    @staticmethod
    def concatenate(parts: "Sequence[PValues]") -> "PValues":
        tiny = []
        start = 0
        for part in parts:
            tiny.append(part.tiny + start)
            start += len(part.p)
        p = np.concatenate([part.p for part in parts])
        neglog10_p = np.concatenate([part.tiny_neglog10_p for part in parts])
        return PValues(p, np.concatenate(tiny), neglog10_p)

    def neglog10_p(self, rows: Ints) -> Floats:
        """-log10 p, which is infinite only where all that the file says is 0."""
        p = self.p[rows]
        with np.errstate(divide="ignore"):
            neglog10_p = 0 - np.log10(p)
        is_tiny = p < TINY
        neglog10_p[is_tiny] = self.tiny_neglog10_p[self.tiny.searchsorted(rows[is_tiny])]
        return neglog10_p

    def z(self, rows: Ints) -> Floats:
        """The |z| of these two-sided p-values, which is infinite only where -log10 p is."""
        from scipy.special import ndtri

        p = self.p[rows]
        z = 0 - ndtri(p / 2)
        is_tiny = p < TINY
        z[is_tiny] = z_of_neglog10_p(self.neglog10_p(rows[is_tiny]))
        return z

    def divided(self, divisors: Floats, instead: Floats | float = 1.0) -> "PValues":
        """Each p over its row's divisor, up to 1; and `instead` where the divisor is 0."""
        p = divided(self.p, divisors, instead)
        tiny = np.flatnonzero(p < TINY)
        return PValues(p, tiny, self.neglog10_p(tiny) + np.log10(divisors[tiny]))


class Extent(NamedTuple):
    """The least and the greatest number in a column, which tell of its scale."""

    least: float = math.inf
    most: float = -math.inf

    @staticmethod
    def of(numbers: Floats) -> "Extent":
        least = np.fmin.reduce(numbers, initial=math.inf)
        most = np.fmax.reduce(numbers, initial=-math.inf)
        return Extent(float(least), float(most))

    @staticmethod
    def around(parts: "Sequence[Extent]") -> "Extent":
        return Extent(min(part.least for part in parts), max(part.most for part in parts))


def divided(p: Floats, divisors: Floats, instead: Floats | float = 1.0) -> Floats:
    """p / divisor, up to 1; and `instead` where the divisor is 0. A missing p stays NaN."""
    with np.errstate(all="ignore"):
        quotients = np.minimum(p / divisors, 1)
    return np.where((divisors > 0) | np.isnan(p), quotients, instead)


# From cells.


def read_p_values(
    cells: pl.Series, scale: str, column: str, where: Where
) -> tuple[PValues, Extent]:
    """Read a chunk's p-values, and the extent of its numbers as they are written.

    Args:
        cells: Text or numbers. A number below TINY keeps its size only as text.
        scale: One of those of --p-scale, z_upper or RATIO.
        column: Its quoted name, for a message.
        where: Names the place of a cell, given its index.
    """
    remedy = "Write NA for a missing value, or choose another column with --p-col."
    cells = _at_their_bounds(cells, scale)
    numbers = decimals(cells, where, f"column {column}", remedy, mostly_small=True)
    is_impossible = _is_out_of_range(numbers, scale)
    if is_impossible.any():
        row = int(is_impossible.argmax())
        raise DataError(
            f"{where(row)}: column {column} is {quoted(cells[row])}, but {_RANGES[scale].rule}. "
            f"{SCALE_REMEDY}"
        )
    return _on_scale(numbers, scale, cells), Extent.of(numbers)


def p_values_where_readable(cells: pl.Series, scale: str) -> PValues:
    """Like `read_p_values` for text, but a cell that would be refused is taken to be missing."""
    numbers = numbers_in(cells)
    numbers[_is_out_of_range(numbers, scale)] = np.nan
    return _on_scale(numbers, scale, cells)


def numbers_in(cells: pl.Series) -> Floats:
    """Read text as numbers; NaN where it is none."""
    return respelled(cells).cast(pl.Float64, strict=False).to_numpy(writable=True)


def _at_their_bounds(cells: pl.Series, scale: str) -> pl.Series:
    """Take the largest p that a cell allows: "<1e-15" is 1e-15, and ">0.05" is 1."""
    if cells.dtype != pl.String or scale not in _RANGES:
        return cells
    if not cells.str.contains_any(list("<>≤≥")).any():
        return cells
    stronger_than, weaker_than = "<≤", ">≥"
    if scale in ("neglog10", "chisq"):
        stronger_than, weaker_than = weaker_than, stronger_than
    weakest = "1" if scale == "p" else "0"
    cells = cells.str.replace(rf"^[{stronger_than}]=?\s*([-−.\d])", "$1")
    return cells.str.replace(rf"^[{weaker_than}]=?\s*[-−.\d][-−+.,\deE]*$", weakest)


def _is_out_of_range(numbers: Floats, scale: str) -> Bools:
    if scale not in _RANGES:
        return np.zeros(len(numbers), bool)
    allowed = _RANGES[scale]
    return (numbers < allowed.least) | (numbers > allowed.most)


def _on_scale(numbers: Floats, scale: str, cells: pl.Series) -> PValues:
    """Convert the `numbers` that were read from the `cells`, which lie in the scale's range."""
    if scale == "p":
        tiny = np.flatnonzero(numbers < TINY)
        numbers[tiny] = np.abs(numbers[tiny])  # a cell may say -0.0
        return PValues(numbers, tiny, _neglog10_p_of_text(cells.gather(tiny)))
    if scale in _NEGLOG10_PER_UNIT:
        neglog10_p = np.maximum(numbers * _NEGLOG10_PER_UNIT[scale], 0)
        p = np.exp(np.minimum(numbers, 0)) if scale == "ln" else 10.0**-neglog10_p
        tiny = np.flatnonzero(p < TINY)
        return PValues(p, tiny, neglog10_p[tiny])
    if scale == "z_upper":
        return p_values_of_z(numbers, sides=1)
    if scale == "chisq":
        return p_values_of_z(np.sqrt(np.abs(numbers)))
    return p_values_of_z(np.abs(numbers))


def _neglog10_p_of_text(cells: pl.Series) -> Floats:
    """-log10 of cells such as 3.1e-1614. It is infinite for 0."""
    if not len(cells):
        return np.empty(0)
    text = respelled(cells.cast(pl.String)).str.to_lowercase()
    parts = text.str.split_exact("e", 1).struct.unnest()
    mantissas, exponents = parts.cast(pl.Float64, strict=False).fill_null(0).to_numpy().T
    with np.errstate(divide="ignore", invalid="ignore"):
        neglog10_p = -np.log10(np.abs(mantissas)) - exponents
    return np.nan_to_num(neglog10_p, nan=math.inf, posinf=math.inf)


# From z, and back.


def p_values_of_z(z: Floats, sides: int = 2) -> PValues:
    """The p-values of normal z-scores. For two sides, `z` must be |z|."""
    from scipy.special import ndtr

    p = sides * ndtr(-z)
    tiny = np.flatnonzero(p < TINY)
    return PValues(p, tiny, neglog10_p_of_z(z[tiny], sides))


def neglog10_p_of_z(z: Floats, sides: int = 2) -> Floats:
    """-log10 p of normal z-scores. For two sides, `z` must be |z|."""
    from scipy.special import log_ndtr

    with np.errstate(over="ignore"):
        return -(log_ndtr(-z) + math.log(sides)) / math.log(10)


def z_of_neglog10_p(neglog10_p: Floats) -> Floats:
    """The |z| of two-sided p-values that are given as -log10 p."""
    from scipy.special import ndtri_exp

    log_of_one_tail = -neglog10_p * math.log(10) - math.log(2)
    return 0 - ndtri_exp(log_of_one_tail)


# Numbers that have no cell to themselves.


def packed_field(keys: pl.Series, cells: pl.Series, key: str) -> pl.Series:
    """One field of a VCF's sample column, as text; null where a row lacks it.

    Args:
        keys: The FORMAT column. Each row has its own order of keys, such as ES:SE:LP.
        cells: The sample column, such as 0.1:0.05:1.3.
        key: The field's key.
    """
    keys = keys.cast(pl.String)
    place_by_keys = {}
    for text in keys.drop_nulls().unique():
        own_keys = text.split(":")
        if key in own_keys:
            place_by_keys[text] = own_keys.index(key)
    if not place_by_keys:
        return pl.repeat(None, len(keys), dtype=pl.String, eager=True)
    places = keys.replace_strict(place_by_keys, default=None, return_dtype=pl.Int64)
    fields = cells.cast(pl.String).str.split(":")
    return fields.list.get(places, null_on_oob=True)


def in_scientific_notation(mantissas: pl.Series, exponents: pl.Series) -> pl.Series:
    """3.9 and -400 as the text 3.9e-400, which no float could hold; null where one is missing."""
    mantissas = mantissas.cast(pl.String)
    # Data frames write a column of whole numbers with gaps as -400.0.
    exponents = exponents.cast(pl.String).str.replace(r"[.,]0*$", "")
    numbers = mantissas + "e" + exponents
    return numbers.set(is_missing(mantissas) | is_missing(exponents), None)
