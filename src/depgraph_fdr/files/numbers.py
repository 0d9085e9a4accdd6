"""Cells as numbers, in the spellings that programs and spreadsheets give them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.runtime.arrays import Floats, Ints

MISSING = ["", ".", "-", "?", "na", "#na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"]
MAX_POSITION = (1 << 31) - 1

Where = Callable[[int], str]  # names the file and line of a row


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(MISSING).fill_null(True)


def respelled(cells: pl.Series) -> pl.Series:
    """Decimal commas, Fortran's exponents and typographic minus signs, as Python writes them."""
    return cells.str.replace_many([",", "−", "D", "d"], [".", "-", "e", "e"])


def decimals(cells: pl.Series, where: Where, what: str, remedy: str) -> Floats:
    """NaN where a cell is missing."""
    values = cells.cast(pl.Float64, strict=False)
    numbers = values.to_numpy(writable=True)
    if values.null_count() > cells.null_count():
        odd = (values.is_null() & cells.is_not_null()).arg_true()
        text = cells.gather(odd)
        again = respelled(text).cast(pl.Float64, strict=False)
        if len(bad := (again.is_null() & ~is_missing(text)).arg_true()):
            raise DataError(
                f"{where(odd[bad[0]])}: {what} is {quoted(text[bad[0]])}, which is no number. {remedy}"
            )
        numbers[odd.to_numpy()] = again.to_numpy()
    return numbers


def positions(cells: pl.Series, where: Where, remedy: str) -> Ints:
    """Whole numbers, also as 9.9e+07 or 1,234,567. Missing and negative ones become -1."""
    if not cells.dtype.is_float():
        whole = cells.cast(pl.Int32, strict=False)
        if whole.null_count() == cells.null_count():
            return np.maximum(whole.fill_null(-1).to_numpy(), -1)
    if cells.dtype == pl.String:
        grouped = cells.str.contains(r"^[1-9]\d{0,2}([,.' \u{a0}\u{202f}]\d{3})+$")
        # One dot or comma before three digits may also be a decimal point, unless another cell has two.
        doubtful = (grouped & cells.str.contains("[.,]")).fill_null(False)
        if doubtful.any() and not (grouped & (cells.str.len_chars() > 7)).any():
            row = doubtful.arg_true()[0]
            raise DataError(
                f"{where(row)}: the position {quoted(cells[row])} may be in Mb, or have a thousands separator. "
                f"Write whole base pairs, in digits alone. {remedy}"
            )
        cells = cells.str.replace_all(r"\D", "").zip_with(grouped.fill_null(False), cells)
    numbers = np.nan_to_num(decimals(cells, where, "the position", remedy), nan=-1)
    if len(bad := np.flatnonzero((numbers != np.floor(numbers)) | (numbers > MAX_POSITION))):
        raise DataError(
            f"{where(bad[0])}: the position is {quoted(cells[int(bad[0])])}, "
            f"but must be a whole number of base pairs (not Mb) up to {MAX_POSITION:,}. {remedy}"
        )
    return np.maximum(numbers, -1).astype(np.int32)
