"""Find the start and the end of each row, where a table has them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.header import Header
from depgraph_fdr.sumstats.sample import Sample, numbers_in

# Two names that differ only in these words are a start and an end, as BIN_START and BIN_END are.
_TWIN_WORDS = (
    ("start", "end|stop"),
    ("begin|beg", "end"),
    ("from", "to"),
    ("left", "right"),
    ("(?:first|min)(?=pos|bp)|(?:(?<=pos)|(?<=bp))(?:first|min)", "last|max"),
    ("(?<=^bp)1$|(?<=^pos)1$", "2"),
    ("(?<=^p)0$", "1"),
)
_RANGE_NAMES = ("range", "window", "interval", "locus", *formats.GENE_IDS, *formats.IDS)
# chr1:100-200 or 1_100_200, perhaps with a name after it, or with more such ranges.
_RANGE = r"(?i)^(?:chr)?(?P<chr>[0-9a-z.]+)[:_](?P<start>\d+)[-_:](?P<end>\d+)(?:[_,;: ].*)?$"
_LATER_RANGE = r"[,;][^,;:]+:\d+-\d+"
_NEARLY_ALL = 0.95  # real files have a few odd rows
_GROUPED_DIGITS = r"^\d{1,3}(([,.' ]\d{3}){2,}|[,' ]\d{3})$"


class Ranges(NamedTuple):
    """Columns of text. All three are null where a cell holds no range."""

    chromosomes: pl.Series
    starts: pl.Series
    ends: pl.Series


@dataclass(frozen=True)
class Bounds:
    """The columns of the start and of the end.

    Attributes:
        in_one_cell: Whether they are one column, with cells such as chr1:100-200.
        were_named: Whether the user named one of them.
    """

    start: int
    end: int
    in_one_cell: bool = False
    were_named: bool = False

    def values_in(self, sample: Sample) -> tuple[Floats, Floats]:
        """The starts and the ends of a sample's rows; NaN where they are no numbers."""
        if self.in_one_cell:
            _, start_cells, end_cells = ranges_in(sample.text(self.start))
        else:
            start_cells = sample.text(self.start)
            end_cells = sample.text(self.end)
        return _positions_in(start_cells), _positions_in(end_cells)


def ranges_in(cells: pl.Series) -> Ranges:
    """From cells such as chr1:100-200. A list of ranges gives the one that holds them all."""
    cells = cells.cast(pl.String)
    first = cells.str.extract_groups(_RANGE).struct.unnest()
    if not cells.str.contains(_LATER_RANGE).any():
        return Ranges(first["chr"], first["start"], first["end"])

    def later(pattern: str) -> pl.Expr:
        ranges = pl.col("cell").str.extract_all(_LATER_RANGE)
        return ranges.list.eval(pl.element().str.extract(pattern).cast(pl.Int64, strict=False))

    start = pl.col("start").cast(pl.Int64, strict=False)
    end = pl.col("end").cast(pl.Int64, strict=False)
    widest = first.with_columns(cell=cells).select(
        start=pl.min_horizontal(start, later(r":(\d+)").list.min()).cast(pl.String),
        end=pl.max_horizontal(end, later(r"-(\d+)$").list.max()).cast(pl.String),
    )
    return Ranges(first["chr"], widest["start"], widest["end"])


def find_bounds(
    header: Header, preview: Sample, options: ColumnOptions, position: int | None
) -> Bounds | None:
    """Those that the options name, or else those that names and values agree on.

    `position` is the column of positions, which is the start where only an end is named.
    """
    if options.start_col is not None or options.end_col is not None:
        return _named_bounds(header, options, position)

    start = header.pick(formats.STARTS)
    end = header.pick(formats.ENDS)
    if start is not None and end is not None:
        is_empty = len(preview) > 0 and preview.is_empty(start)
        if options.asks_for_intervals or not is_empty:
            return Bounds(start, end)

    # Of several, the widest loses no edge.
    widths = {}
    for bounds in [*_twins(header), *_columns_of_ranges(header, options)]:
        starts, ends = bounds.values_in(preview)
        if _are_bounds(starts, ends):
            widths[bounds] = float(np.nanmedian(ends - starts))
    return max(widths, key=widths.__getitem__, default=None)


def _named_bounds(header: Header, options: ColumnOptions, position: int | None) -> Bounds:
    start = header.pick(formats.STARTS, options.start_col, "--start-col")
    end = header.pick(formats.ENDS, options.end_col, "--end-col")
    for twins in _twins(header):
        if start is None and twins.end == end:
            start = twins.start
        if end is None and twins.start == start:
            end = twins.end
    if start is None:
        start = position
    if start is None or end is None:
        raise no_bounds(header)
    return Bounds(start, end, were_named=True)


def no_bounds(header: Header) -> DataError:
    return DataError(
        f"{header.file} has no start and end that are known by name. "
        "Give --start-col and --end-col."
    )


def _twins(header: Header) -> list[Bounds]:
    found = []
    for start, name in enumerate(header.names):
        for start_word, end_word in _TWIN_WORDS:
            word = re.search(start_word, name)
            if word is None:
                continue
            end = header.pick([f"{name[: word.start()]}(?:{end_word}){name[word.end() :]}"])
            if end is not None:
                found.append(Bounds(start, end))
    return found


def _columns_of_ranges(header: Header, options: ColumnOptions) -> list[Bounds]:
    indices = header.matching(_RANGE_NAMES)
    if options.id_col is not None:
        indices.append(header.find(options.id_col, "--id-col"))
    return [Bounds(index, index, in_one_cell=True) for index in indices]


def _are_bounds(starts: Floats, ends: Floats) -> bool:
    """Whether most rows have both, and these are whole numbers in the right order."""
    has_both = np.isfinite(starts) & np.isfinite(ends)
    if 2 * np.count_nonzero(has_both) <= len(starts):
        return False
    starts = starts[has_both]
    ends = ends[has_both]
    fits = (starts <= ends) & (starts % 1 == 0) & (ends % 1 == 0)
    return bool(fits.mean() >= _NEARLY_ALL)


def _positions_in(cells: pl.Series) -> Floats:
    """Text as numbers, also where it separates the thousands."""
    is_grouped = cells.str.contains(_GROUPED_DIGITS).fill_null(False)
    digits_alone = cells.str.replace_all(r"\D", "")
    return numbers_in(digits_alone.zip_with(is_grouped, cells))
