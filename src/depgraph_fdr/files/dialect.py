"""How a text table is written: its header, its separator, and the spelling of its numbers."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError, UsageError, quoted

MAX_COLUMNS = 10_000  # a wider file is no table of results, and could exhaust the memory
MAX_POSITION = (1 << 31) - 1
MISSING = ["", ".", "-", "?", "na", "#na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"]
BLANKS = " "  # as a separator: any run of blanks and tabs
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)  # those that are rarer within a cell come first
_RUN_OF_BLANKS = re.compile(r"[ \t]+")

_LINES_SEARCHED = 200  # for a header, not counting ## lines
_LINES_BELOW = 49  # how far below a header its first rows are looked for, among comments
_SAMPLE_ROWS = 5  # enough to see what a table's rows are like

_NUMBER = r"[-+<]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"
_HAS_NUMBER_CELL = rf'(^|[\s,;|"]){_NUMBER}($|[\s,;|"])'
_LONGEST_NUMBER = 100  # characters; the pattern is slow on a long run of digits
# 100,000 is a hundred thousand in some countries, and a hundred in others.
_COMMA_WITH_TWO_READINGS = r"^[-+−]?[1-9][0-9]{0,2},[0-9]{3}$"
# 1,234,567 and 1,234.5 have one reading, and so has each of their neighbours.
_COMMAS_FOR_THOUSANDS = r"^[-+−]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?$"
# Nobody types 100.000 for a hundred, but 1.000 may well be an INFO of one.
_TYPED_DOT_WITH_TWO_READINGS = r"[-+−]?[1-9][0-9]{1,2}\.000"
_TYPED_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_GROUPED_POSITION = r"^[1-9]\d{0,2}([,.' \u{a0}\u{202f}]\d{3})+$"
_LONGEST_WITH_ONE_SEPARATOR = len("999,999")

# It is given a line's cells, trimmed, and says whether the line is of some kind.
HeaderTest = Callable[[list[str]], bool]
Where = Callable[[int], str]  # names the file and line of a row


class EmptyFileError(DataError):
    """Among several files, an empty one is only warned of."""


@dataclass(frozen=True)
class Layout:
    """What is needed to read the rows of a text table."""

    separator: str
    header: list[str]  # the cells of the first row, if the table has no header
    skipped: int  # lines above the first row
    has_header: bool = True
    header_line: str | None = None  # as the file has it, since it may also stand among the rows
    ragged: bool = False  # whether rows may be shorter or longer than the header, as in a list

    @property
    def width(self) -> int:
        return len(self.header)

    def without_header(self) -> "Layout":
        """The layout of a file that goes on where this one ends."""
        return Layout(self.separator, self.header, skipped=0)


class Line(NamedTuple):
    number: int  # from 1
    text: str


# The header and the separator, below any comments or title


def find_layout(
    name: str, text: bytes, is_header: HeaderTest | None, is_row: HeaderTest | None = None
) -> Layout:
    """The layout of the table that begins with `text`.

    Args:
        name: The file, for messages.
        text: Its first whole lines.
        is_header: The header is the first line that passes this test, or else the first that
            looks like a header.
        is_row: A line that passes this test before any header is found begins a table that has
            no header.
    """
    lines = list(itertools.islice(lines_with_content(text), _LINES_SEARCHED))
    if not lines:
        raise EmptyFileError(
            f"{name} is empty, or holds only comments. Check the step that wrote it."
        )
    _check_width_before_splitting(name, lines[0])

    layout = None
    if is_header is not None:
        layout = _search(lines, is_header, is_row, must_fit=True)
        if layout is None:
            layout = _search(lines, is_header, is_row, must_fit=False)
    if layout is None:
        layout = _layout_by_looks(lines, is_row)

    if layout.width > MAX_COLUMNS:
        raise _too_wide(name, _line_of_header(layout))
    return _with_rows_above_header(layout, lines)


def find_late_header(layout: Layout, text: bytes, is_header: HeaderTest) -> Layout | None:
    """The layout of a table whose true header stands among the rows in `text`, if it does.

    In `layout`, the first row was taken for the header. In the result it is a row again. The true
    header is later dropped from the rows, as any repeated header is.
    """
    lines = pl.Series(text.decode().split("\n"))
    without_numbers = lines.filter(~lines.str.contains(_HAS_NUMBER_CELL))
    for line in without_numbers.head(_LINES_SEARCHED):
        header = without_empty_end(split(line, layout.separator))
        if len(header) == layout.width and is_header(trimmed(header)):
            return Layout(layout.separator, header, layout.skipped - 1, header_line=line)
    return None


def lines_with_content(text: bytes) -> Iterator[Line]:
    """The lines that are not blank, not metadata (##), and not Excel's hint at the separator."""
    for number, raw in enumerate(io.BytesIO(text), 1):
        line = raw.removesuffix(b"\n").decode()
        if line.startswith("##") or is_blank(line) or re.fullmatch(r"sep=.", line):
            continue
        yield Line(number, line)


def header_cells(line: str, separator: str, rows: list[str]) -> list[str]:
    """The cells of a header above these rows. A column of R's row names gets an empty name."""
    header = without_empty_end(split(line.removeprefix("# "), separator))
    if _has_row_names(line, header, separator, rows):
        return ["", *header]
    return header


def fits(header: list[str], row: str, separator: str) -> bool:
    """Whether the row has a cell for each name, and beyond those only empty ones."""
    cells = split(row, separator)
    return len(without_empty_end(cells)) <= len(header) <= len(cells)


def _search(
    lines: list[Line], is_header: HeaderTest, is_row: HeaderTest | None, *, must_fit: bool
) -> Layout | None:
    """The layout that begins at the first line which, by some separator, is a header or a row.

    With `must_fit`, the line below a header must have as many cells, which rules out most titles.
    """
    for index, line in enumerate(lines):
        rows = _rows_below(lines, index)
        for separator in _separators_to_try(line.text):
            cells = without_empty_end(split(line.text.removeprefix("# "), separator))
            if len(cells) > MAX_COLUMNS:
                return Layout(separator, cells, skipped=line.number)  # the caller refuses it

            may_be_row = bool(cells) and not line.text.startswith("#")
            if is_row is not None and may_be_row and is_row(trimmed(cells)):
                return Layout(separator, cells, skipped=line.number - 1, has_header=False)

            if is_header(trimmed(cells)):
                layout = _layout_below(line, separator, rows, must_fit=must_fit)
                if layout is not None:
                    return layout
    return None


def _rows_below(lines: list[Line], index: int) -> list[str]:
    """The lines below one that are no comments. If there are none, it stands in for them."""
    below = lines[index + 1 : index + 1 + _LINES_BELOW]
    rows = [line.text for line in below if not is_comment(line.text)]
    return rows or [lines[index].text]


def _separators_to_try(line: str) -> list[str]:
    """The separators in the line; then a tab, if it has none, which reads it as one cell."""
    separators = _separators_in(line)
    if "\t" not in separators:
        separators.append("\t")
    return separators


def _layout_below(line: Line, separator: str, rows: list[str], *, must_fit: bool) -> Layout | None:
    """The layout that has this line as its header.

    If the first row does not fit it, that is None with `must_fit`, or for a comment. Otherwise the
    layout is given all the same, so that reading can name the row that is at fault.
    """
    header = header_cells(line.text, separator, rows)
    layout = Layout(separator, header, skipped=line.number, header_line=line.text)
    first_row = rows[0]
    agree_on_tabs = ("\t" in line.text) == ("\t" in first_row)
    if agree_on_tabs and fits(header, first_row, separator):
        return layout
    if must_fit or is_comment(line.text):
        return None

    # The header may have been typed with another separator than the rows have.
    for other in _separators_in(first_row):
        if fits(header, first_row, other):
            return replace(layout, separator=other)
    return layout


def _has_row_names(line: str, header: list[str], separator: str, rows: list[str]) -> bool:
    """Whether the rows begin with R's row names, which have no name above them.

    Unquoted ones are distinct, and are integers or copy a cell.
    """
    sample = [without_empty_end(split(row, separator)) for row in rows[:_SAMPLE_ROWS]]
    if len(sample[0]) != len(header) + 1:
        return False
    if line.startswith('"'):
        return True
    if not all(map(_begins_with_row_name, sample)):
        return False
    row_names = {cells[0] for cells in sample}
    return len(row_names) == len(sample)


def _begins_with_row_name(cells: list[str]) -> bool:
    if not cells:
        return False
    return cells[0].isdecimal() or cells[0] in cells[1:]


def _layout_by_looks(lines: list[Line], is_row: HeaderTest | None) -> Layout:
    """Where no name is known, the header is the first full line, or else simply the first."""
    candidates = [line for line in lines if not is_comment(line.text)] or lines
    layout = _search(candidates, _looks_like_header, is_row, must_fit=True)
    if layout is not None:
        return layout
    first = candidates[0]
    separator = likeliest_separator(first.text)
    return Layout(separator, split(first.text, separator), skipped=first.number)


def _looks_like_header(cells: list[str]) -> bool:
    """Whether there are several names. Only the first may be empty, as above row names."""
    names = [cell for cell in cells if cell]
    return len(names) > 1 and all(cells[1:])


def _with_rows_above_header(layout: Layout, lines: list[Line]) -> Layout:
    """Begin the rows earlier if some stand above the header, as they may after `sort`.

    What is above the header is skipped as a title. A row must never be lost that way, and it is
    told from a title by having numbers in the columns where the other rows have them.
    """
    header_number = _line_of_header(layout)
    # Unlike in `is_comment`, a line such as "#1 2 3" counts too: it is a row that was switched off.
    uncommented = [line for line in lines if not line.text.startswith(("#", "//"))]
    above = [line for line in uncommented if line.number < header_number]
    below = [line for line in uncommented if line.number > layout.skipped]

    # If the header came last, the line just above it shows what a row is like.
    sample_rows = below[:_SAMPLE_ROWS] or above[-1:]
    numeric_columns = _columns_with_numbers(sample_rows, layout.separator)
    for line in above:
        if _looks_like_row(line, layout, numeric_columns):
            return replace(layout, skipped=line.number - 1)
    return layout


def _columns_with_numbers(rows: list[Line], separator: str) -> set[int]:
    columns = set()
    for row in rows:
        for column, cell in enumerate(split(row.text, separator)):
            if is_number(cell):
                columns.add(column)
    return columns


def _looks_like_row(line: Line, layout: Layout, numeric_columns: set[int]) -> bool:
    """Whether a line has enough numbers, or NA, in the columns that hold numbers."""
    cells = split(line.text, layout.separator)
    in_numeric_columns = [cells[column] for column in numeric_columns if column < len(cells)]
    numbers = sum(is_number(cell) or cell.strip() == "NA" for cell in in_numeric_columns)
    fills_half = 2 * numbers >= len(numeric_columns)

    has_full_width = len(without_empty_end(cells)) == layout.width
    if not has_full_width:
        return fills_half and numbers >= 2
    if layout.separator == BLANKS:
        # By chance, a title may have as many words as the table has columns.
        return fills_half and numbers >= 1
    return numbers >= 1


def _line_of_header(layout: Layout) -> int:
    """The number of the line that `layout.header` was taken from."""
    return layout.skipped if layout.has_header else layout.skipped + 1


def _check_width_before_splitting(name: str, line: Line) -> None:
    for separator in _SEPARATORS:
        # Blanks may be padding, so their number says nothing.
        if separator != BLANKS and line.text.count(separator) >= MAX_COLUMNS:
            raise _too_wide(name, line.number)


def _too_wide(name: str, line_number: int) -> DataError:
    return DataError(
        f"{name}, line {line_number}: more than the limit of {MAX_COLUMNS:,} columns. "
        "Keep only those that are needed."
    )


# One line


def split(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted."""
    if separator == BLANKS:
        line = line.strip(" \t")
        if '"' not in line:
            return _RUN_OF_BLANKS.split(line)
        line = line.replace("\t", " ")
    if '"' not in line:
        return line.split(separator)

    # Tab-separated files are seldom quoted, so their quotes must be in order to count as such.
    strict = separator == "\t"
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        return next(reader)
    except csv.Error:
        return line.split(separator)  # stray quotes are text


def _separators_in(line: str) -> list[str]:
    """The separators that occur in a line, the likeliest first."""
    return [separator for separator in _SEPARATORS if separator in line]


def likeliest_separator(line: str) -> str:
    """The likeliest separator in a line. A line of one cell counts as tab-separated."""
    separators = _separators_in(line.strip())
    return separators[0] if separators else "\t"


def trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def without_empty_end(cells: list[str], keep: int = 0) -> list[str]:
    """The cells without the empty ones at their end. The first `keep` stay in any case."""
    end = len(cells)
    while end > keep and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def simplified(name: str) -> str:
    """The name in lower case, without punctuation: "P-value" and "P_VALUE" are one name."""
    # The sign is no punctuation: "-log10P" is not "log10P".
    sign_spelled_out = re.sub(r"^\s*[-−]", "neg", name.lower())
    return re.sub(r"[^a-z0-9]", "", sign_spelled_out)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell.strip()[:_LONGEST_NUMBER]))


def is_comment(line: str) -> bool:
    """Whether a line is a comment. One such as "#CHROM POS" is not: it may be the header."""
    return line.startswith(("##", "# ", "#\t", "//", "```")) or line == "#"


def is_blank(line: str) -> bool:
    """Whether a line is empty, or holds only empty cells."""
    return not line.strip(' \t,;|"\xa0')


# Cells as numbers, as programs, spreadsheets and people spell them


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


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(MISSING).fill_null(True)


def respelled(cells: pl.Series) -> pl.Series:
    """Decimal commas, Fortran's exponents and typographic minus signs, as Python writes them."""
    return cells.str.replace_many([",", "−", "D", "d"], [".", "-", "e", "e"])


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
