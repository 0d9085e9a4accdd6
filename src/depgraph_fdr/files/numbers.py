"""Cells as numbers, in the spellings that programs, spreadsheets and people give them."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.runtime.arrays import Floats, Ints

MISSING = ["", ".", "-", "?", "na", "#na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"]
MAX_POSITION = (1 << 31) - 1

Where = Callable[[int], str]  # names the file and line of a row

# 100,000 is a hundred thousand in some countries, and a hundred in others.
_COMMA_WITH_TWO_READINGS = r"^[-+−]?[1-9][0-9]{0,2},[0-9]{3}$"
# 1,234,567 and 1,234.5 have one reading, and so has each of their neighbours.
_COMMAS_FOR_THOUSANDS = r"^[-+−]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?$"
# Nobody types 100.000 for a hundred, but 1.000 may well be an INFO of one.
_TYPED_DOT_WITH_TWO_READINGS = r"[-+−]?[1-9][0-9]{1,2}\.000"
_TYPED_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"

_GROUPED_POSITION = r"^[1-9]\d{0,2}([,.' \u{a0}\u{202f}]\d{3})+$"
_LONGEST_WITH_ONE_SEPARATOR = len("999,999")


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(MISSING).fill_null(True)


def respelled(cells: pl.Series) -> pl.Series:
    """Decimal commas, Fortran's exponents and typographic minus signs, as Python writes them."""
    return cells.str.replace_many([",", "−", "D", "d"], [".", "-", "e", "e"])


def typed_number(text: str, what: str) -> float | None:
    """The number that a user typed, or None if the text is no number.

    Args:
        text: Such as 0.6, 0,6, 5e-8 or 1,000,000.
        what: The option that holds it, for a message.

    Raises:
        UsageError: If it has two readings, as 100,000 has.
    """
    text = text.strip()
    if re.match(_COMMA_WITH_TWO_READINGS, text) or re.fullmatch(_TYPED_DOT_WITH_TWO_READINGS, text):
        raise UsageError(f"{what}: {_two_readings(text)}")
    comma_becomes = "" if re.match(_COMMAS_FOR_THOUSANDS, text) else "."
    plain = text.replace(",", comma_becomes).replace("−", "-")
    return float(plain) if re.fullmatch(_TYPED_NUMBER, plain) else None


def decimals(
    cells: pl.Series, where: Where, what: str, remedy: str, *, mostly_small: bool = False
) -> Floats:
    """A column's cells as numbers, with NaN where a cell is missing.

    Args:
        cells: Text or numbers. They are judged together, so give a chunk's whole column.
        where: Names the place of a cell, given its index.
        what: The column, for a message.
        remedy: What to do about a cell that is no number.
        mostly_small: Whether values of 1,000 and more are rare, as for a test statistic. Then a
            column of cells like 2,345 has decimal commas, and is not refused for its two readings.
    """
    values = cells.cast(pl.Float64, strict=False)
    numbers = values.to_numpy(writable=True)
    if values.null_count() == cells.null_count():
        return numbers

    odd_rows = (values.is_null() & cells.is_not_null()).arg_true()
    odd_cells = cells.gather(odd_rows)
    if _commas_separate_thousands(cells, odd_cells, where, what, mostly_small):
        odd_cells = odd_cells.str.replace_all(",", "", literal=True)
    odd_values = respelled(odd_cells).cast(pl.Float64, strict=False)

    unreadable = (odd_values.is_null() & ~is_missing(odd_cells)).arg_true()
    if len(unreadable):
        row = odd_rows[unreadable[0]]
        raise DataError(
            f"{where(row)}: {what} is {quoted(cells[row])}, which is no number. {remedy}"
        )
    numbers[odd_rows.to_numpy()] = odd_values.to_numpy()
    return numbers


def positions(cells: pl.Series, where: Where, remedy: str) -> Ints:
    """Whole numbers, also as 9.9e+07 or 1,234,567. Missing and negative ones become -1.

    The parameters are those of `decimals`.
    """
    if not cells.dtype.is_float():
        whole = cells.cast(pl.Int32, strict=False)
        if whole.null_count() == cells.null_count():
            return np.maximum(whole.fill_null(-1).to_numpy(), -1)
    if cells.dtype == pl.String:
        cells = _positions_without_grouping(cells, where, remedy)

    numbers = np.nan_to_num(decimals(cells, where, "the position", remedy), nan=-1)
    is_invalid = (numbers != np.floor(numbers)) | (numbers > MAX_POSITION)
    if is_invalid.any():
        row = int(is_invalid.argmax())
        raise DataError(
            f"{where(row)}: the position is {quoted(cells[row])}, but must be a whole number of "
            f"base pairs (not Mb) up to {MAX_POSITION:,}. {remedy}"
        )
    return np.maximum(numbers, -1).astype(np.int32)


def _commas_separate_thousands(
    cells: pl.Series, odd_cells: pl.Series, where: Where, what: str, mostly_small: bool
) -> bool:
    """Whether a column's commas separate thousands. It is refused if no cell tells.

    `odd_cells` are those of `cells` that are no plain numbers.
    """
    if odd_cells.dtype != pl.String:
        return False
    with_comma = odd_cells.filter(odd_cells.str.contains(",", literal=True))
    if with_comma.is_empty() or not with_comma.str.contains(_COMMAS_FOR_THOUSANDS).all():
        return False  # a cell such as 0,25 shows that the commas are decimal ones
    if not with_comma.str.contains(_COMMA_WITH_TWO_READINGS).all():
        return True

    has_decimal_points = cells.str.contains(r"\.[0-9]").any()
    if mostly_small and not has_decimal_points:
        return False
    row = (cells == with_comma[0]).arg_true()[0]
    raise DataError(f"{where(row)}: in {what}, {_two_readings(cells[row])}")


def _two_readings(text: str) -> str:
    as_thousands = re.sub("[.,]", "", text)
    as_decimal = text.replace(",", ".").rstrip("0").rstrip(".")
    return (
        f"{quoted(text)} has two readings, with a thousands separator or with a decimal mark. "
        f"Write {as_thousands} or {as_decimal}."
    )


def _positions_without_grouping(cells: pl.Series, where: Where, remedy: str) -> pl.Series:
    """1,234,567 as 1234567, whatever separates the thousands."""
    is_grouped = cells.str.contains(_GROUPED_POSITION).fill_null(False)

    # One dot or comma before three digits may also be a decimal mark, unless another cell has two.
    is_doubtful = is_grouped & cells.str.contains("[.,]").fill_null(False)
    has_two_separators = is_grouped & (cells.str.len_chars() > _LONGEST_WITH_ONE_SEPARATOR)
    if is_doubtful.any() and not has_two_separators.any():
        row = is_doubtful.arg_true()[0]
        raise DataError(
            f"{where(row)}: the position {quoted(cells[row])} may be in Mb, or have a thousands "
            f"separator. Write whole base pairs, in digits alone. {remedy}"
        )
    digits_alone = cells.str.replace_all(r"\D", "")
    return digits_alone.zip_with(is_grouped, cells)
