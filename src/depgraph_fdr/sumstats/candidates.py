"""Choose the column, or the two, that give the p-values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import is_missing, is_number, respelled, simplified
from depgraph_fdr.files.tables import Chunk, Table
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.formats import EFFECTS, PLAIN, STANDARD_ERRORS, Header
from depgraph_fdr.sumstats.pvalues import (
    P_KEY,
    RATIO,
    PValues,
    in_scientific_notation,
    p_values_of_z,
    p_values_where_readable,
    packed_field,
)

# A few rows of a table, against which a guess from a column's name is checked.
#
# Nothing here refuses a cell. That is left to the pass that reads every row.


# Enough to know a share within about two percent, and parsed in a millisecond.
SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Sample:
    """The `chunks` hold these sorted `rows` of a table, and no others."""

    chunks: list[Chunk]
    rows: Ints

    @staticmethod
    def of_chunk(chunk: Chunk, size: int = SAMPLE_ROWS) -> "Sample":
        """Evenly spread rows of one chunk, numbered from its start."""
        rows = evenly_spread(chunk.height, size)
        return Sample([chunk.subset(rows)], rows)

    @staticmethod
    def of_rows(table: Table, rows: Ints) -> "Sample":
        """Read these sorted rows again."""

        def own_rows(chunk: Chunk, span: slice) -> Chunk:
            first, last = rows.searchsorted([span.start, span.stop])
            return chunk.subset(rows[first:last] - span.start)

        return Sample(list(table.rescan(own_rows, rows)), rows)

    @staticmethod
    def concatenate(parts: "Sequence[Sample]", starts: Sequence[int]) -> "Sample":
        """The samples of chunks that begin at these rows of the table."""
        chunks = [chunk for part in parts for chunk in part.chunks]
        rows = [part.rows + start for part, start in zip(parts, starts, strict=True)]
        return Sample(chunks, np.concatenate(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def thinned(self) -> "Sample":
        """The rows of a few of its chunks, since each chunk is parsed by itself."""
        heights = [chunk.height for chunk in self.chunks]
        rows_by_chunk = np.split(self.rows, np.cumsum(heights[:-1], dtype=np.int64))
        step = max(len(self) // SAMPLE_ROWS, 1)
        return Sample(self.chunks[::step], np.concatenate(rows_by_chunk[::step]))

    def text(self, index: int) -> pl.Series:
        """A column's cells; null where they are missing."""
        try:
            parts = [chunk.columns([index])[0].cast(pl.String) for chunk in self.chunks]
        except DataError:  # the column holds lists or records
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        cells = pl.concat(parts, rechunk=True)
        return cells.set(is_missing(cells), None)

    def numbers(self, index: int) -> Floats:
        """A column's numbers; NaN where a cell is none."""
        return numbers_in(self.text(index))

    def is_empty(self, index: int) -> bool:
        return self.text(index).null_count() == len(self)

    def first_filled(self, candidates: Sequence[int]) -> int | None:
        """The first of these columns that is not empty. If all are, the first."""
        if len(candidates) > 1:
            for index in candidates:
                if not self.is_empty(index):
                    return index
        return next(iter(candidates), None)


def numbers_in(cells: pl.Series) -> Floats:
    """Text as numbers; NaN where it is none."""
    return respelled(cells).cast(pl.Float64, strict=False).to_numpy(writable=True)


def share_matching(cells: pl.Series, pattern: str) -> float:
    """The share of the cells, among those that are not null, in which a pattern is found."""
    present = cells.drop_nulls()
    if present.is_empty():
        return 0.0
    return int(present.str.contains(pattern).sum()) / len(present)


def evenly_spread(height: int, size: int) -> Ints:
    """At most `size` of the numbers below `height`, in order."""
    if height <= size:
        return np.arange(height)
    return np.arange(size) * height // size


# The scales of columns that give p only where none of an earlier scale does.
_STATISTIC_SCALES = ("z", "z_upper", "chisq")
_MANTISSA = re.compile(r"(p.*)mantissa(.*)")


@dataclass(frozen=True)
class PColumn:
    """Where a table has its p-values.

    Attributes:
        index: Their column; or that of the effects, the mantissas or a GWAS-VCF's trait.
        scale: One of those of --p-scale, z_upper or RATIO.
        se: The column by which effects are divided, on the scale RATIO.
        exponent: The column with the power of ten of each mantissa.
        keys: The column with the keys of the fields that are packed in `index`.
    """

    index: int
    scale: str
    se: int | None = None
    exponent: int | None = None
    keys: int | None = None

    def values_in(self, sample: Sample) -> PValues:
        """The p-values of a sample; NaN where they can't be read."""
        if self.se is not None:
            errors = sample.numbers(self.se)
            errors[errors <= 0] = float("nan")
            return p_values_of_z(abs(sample.numbers(self.index)) / errors)
        cells = sample.text(self.index)
        if self.keys is not None:
            cells = packed_field(sample.text(self.keys), cells, P_KEY)
        if self.exponent is not None:
            cells = in_scientific_notation(cells, sample.text(self.exponent))
        return p_values_where_readable(cells, self.scale)


def is_header(cells: list[str], options: ColumnOptions) -> bool:
    """Whether a line names some column from which p-values can be had."""
    header = Header("", cells)
    if header.format.keys is not None:
        return True
    named = options.p_col or options.se_col
    if named:
        return simplified(named) in header.names
    if sum(map(is_number, cells)) > 1:  # a row, perhaps of chromosome Z
        return False
    if any(header.scale_of(index) for index in range(len(cells))):
        return True
    return bool(header.matching(STANDARD_ERRORS) or split_p_columns(header))


def choose_p_column(header: Header, preview: Sample, options: ColumnOptions) -> PColumn:
    """The one that the options name, or else the best that is not empty in the `preview`."""
    is_packed = header.format.keys is not None
    names_the_key = is_packed and (options.p_col or "").upper().split("/")[-1] == P_KEY
    if options.p_col is not None and not names_the_key:
        chosen = _column_at(header, header.find(options.p_col, "--p-col"))
    else:
        chosen = _only(header, _best_candidates(header, preview, options))
    return _on_given_scale(chosen, header, options.p_scale)


def split_p_columns(header: Header) -> list[PColumn]:
    """The p-values that come as a mantissa and an exponent, as those of Open Targets do."""
    found = []
    for index, name in enumerate(header.names):
        parts = _MANTISSA.fullmatch(name)
        if parts is None:
            continue
        exponent = header.pick([f"{parts[1]}exp(onent)?{parts[2]}"])
        if exponent is not None:
            found.append(PColumn(index, "p", exponent=exponent))
    return found


def _column_at(header: Header, index: int) -> PColumn:
    if header.format.keys is not None:
        keys = header.names.index(header.format.keys)
        if index > keys:
            return PColumn(index, "neglog10", keys=keys)
    for split in split_p_columns(header):
        if index in (split.index, split.exponent):
            return split
    return PColumn(index, header.scale_of(index) or "p")


def _best_candidates(header: Header, preview: Sample, options: ColumnOptions) -> list[PColumn]:
    """The first group of rivals with a column that is not empty, without its empty ones."""
    groups = []
    if not options.se_col:
        for indices in _groups_of_rivals(header):
            groups.append([_column_at(header, index) for index in indices])
    groups = [group for group in groups if group]

    for group in groups:
        filled = [column for column in group if not preview.is_empty(column.index)]
        if filled:
            return filled
    ratios = [] if options.p_scale else _ratio_candidates(header, preview, options)
    if groups and (not ratios or preview.is_empty(ratios[0].index)):
        return groups[0]
    return ratios


def _groups_of_rivals(header: Header) -> list[list[int]]:
    """Columns that give p-values by their names, the best group first."""
    every_index = range(len(header.names))
    if header.format.keys is not None:
        keys = header.names.index(header.format.keys)
        return [list(every_index[keys + 1 :])]

    scales = [header.scale_of(index) for index in every_index]
    groups = [header.matching([name]) for name in header.format.p]
    groups.append([at for at in every_index if scales[at] not in (None, *_STATISTIC_SCALES)])
    groups.append([split.index for split in split_p_columns(header)])
    for scale in _STATISTIC_SCALES:
        groups.append([at for at in every_index if scales[at] == scale])
    return groups


def _ratio_candidates(header: Header, preview: Sample, options: ColumnOptions) -> list[PColumn]:
    """An effect and its standard error, from one family, if the table has them."""
    se = None
    families = [PLAIN]
    if options.se_col is not None:
        se = header.find(options.se_col, "--se-col")
        families.insert(0, header.family_of(se))

    if options.beta_col is not None:
        effect: int | None = header.find(options.beta_col, "--beta-col")
    else:
        stems = (*header.format.effects, *EFFECTS)
        effect = preview.first_filled(header.in_families(families, stems))
    if effect is None:
        return []

    if se is None:
        families = [header.family_of(effect), PLAIN]
        se = preview.first_filled(header.in_families(families, STANDARD_ERRORS))
    if se is None:
        return []
    return [PColumn(effect, RATIO, se=se)]


def _only(header: Header, candidates: list[PColumn]) -> PColumn:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        rivals = header.listed([column.index for column in candidates])
        raise DataError(
            f"{header.file} has several p-value columns: {rivals}. Choose one with --p-col."
        )
    if header.p_like:
        hint = f"Perhaps it is one of {header.listed(header.p_like)}"
    else:
        hint = f"Its columns are {header.listed(range(len(header.cells)))}"
    raise DataError(
        f"{header.file} has no p-value column that is known by name. {hint}. Name it with "
        "--p-col, or an effect and its standard error with --beta-col and --se-col."
    )


def _on_given_scale(column: PColumn, header: Header, scale: str | None) -> PColumn:
    """`scale` is that of --p-scale."""
    if scale is None:
        return column
    if scale == "z" and column.scale == "z_upper":
        return column
    if scale == "z" and column.scale == "chisq":
        raise DataError(
            f"{header.file}: {header.quote(column.index)} is a chi-square by its name, not z. "
            "Give --p-scale chisq."
        )
    return PColumn(column.index, scale, exponent=column.exponent, keys=column.keys)


# A file may have several rows for each variant, one for each test. Only one test is analysed.


_ADDITIVE = "ADD"


@dataclass(frozen=True)
class ChosenTest:
    """The test that is analysed.

    Attributes:
        name: As the user gave it.
        column: The one that names each row's test, if there is one.
        details: A pattern for the parts of a test's name that don't matter.
    """

    name: str
    column: int | None
    details: str | None

    def is_another(self, cells: pl.Series) -> Bools:
        """Which cells of the column name another test. A missing name is none."""
        names = cells.cast(pl.String)
        distinct = names.drop_nulls().unique()
        spellings = distinct.str.to_uppercase()
        wanted = self.name.upper()
        if self.details is not None:
            spellings = spellings.str.replace_all(self.details, "")
            wanted = re.sub(self.details, "", wanted)
        others = distinct.filter((spellings != wanted) & ~is_missing(distinct))
        if others.is_empty():
            return np.zeros(len(names), bool)
        return names.is_in(others.implode()).fill_null(False).to_numpy()

    def holds_in(self, sample: Sample) -> Bools:
        """Which rows of a sample are of this test."""
        if self.column is None:
            return np.ones(len(sample), bool)
        return ~self.is_another(sample.text(self.column))


def choose_test(header: Header, name: str | None) -> ChosenTest:
    """`name` is that of --test."""
    column = header.pick([header.format.test])
    if name and column is None:
        raise DataError(f"{header.file} has no TEST column. Leave out --test.")
    return ChosenTest(name or _ADDITIVE, column, header.format.test_details)


# How well two columns of a sample agree. Rows where either is NaN are left out.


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
