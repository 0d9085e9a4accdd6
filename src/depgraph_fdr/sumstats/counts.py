"""What each row's test rests on: its sample size, its minor allele count, and any mark of doubt."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.arrays import Bools, Floats
from depgraph_fdr.errors import DataError
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import Frequency, choose_frequency, require_frequency
from depgraph_fdr.sumstats.formats import PLAIN
from depgraph_fdr.sumstats.pvalues import numbers_in, packed_field
from depgraph_fdr.sumstats.read import Cells, ExtraColumn
from depgraph_fdr.sumstats.sample import Sample

# Patterns for simplified names, the likeliest first.
_SAMPLE_SIZES = (
    r"n|ntotal|totaln|(total)?samplesize|obsct|nobs|n(complete)?samples|alltotal",
    r"ninformative|nanaly[sz]ed",
)
_CASES = (r"n(um)?cas(es?)?(vec)?",)
_CONTROLS = (r"n(um)?(con|controls?|ctrls?)(vec)?",)
_MINOR_ALLELE_COUNTS = (r"mac|minorac|minorallelecount",)
_SAMPLE_SIZE_KEY = "SS"  # in a GWAS-VCF
_REMEDY = "Name the column of sample sizes with --n-col."

# The columns in which a program marks a test as doubtful, and the cells that do so.
_MARKS = {
    r"lowconfidence(variant)?": r"true|t|1",
    r"(is)?(spa|firth)?converged?": r"false|f|0",
    r"errcode": r"[a-z].*",
}

# It gives the numbers of a column, or in a GWAS-VCF those of the column's field with a key.
_Numbers = Callable[[int, str | None], Floats]


@dataclass(frozen=True)
class Counts:
    """The columns from which a table's counts are had.

    Attributes:
        sizes: Their sum is the sample size. There are none if the table does not give it.
        minor_count: A column of minor allele counts. It comes before 2 · N · MAF.
    """

    columns: Columns
    sizes: tuple[int, ...]
    minor_count: int | None
    frequency: Frequency | None

    @property
    def gives_minor_counts(self) -> bool:
        return self.minor_count is not None or (bool(self.sizes) and self.frequency is not None)

    @property
    def minor_counts(self) -> ExtraColumn:
        """Each row's minor allele count, or NaN. A cell that is no number is an error."""

        def read(cells: Cells) -> Floats:
            if self.minor_count is not None:
                return cells.numbers(self.minor_count, "It must be a minor allele count, or NA.")
            assert self.frequency is not None, "require_counts has found one"
            sizes = self._sizes(lambda index, key: cells.numbers(index, _REMEDY, key))
            return _minor_counts(sizes, self.frequency.values.read(cells))

        if self.minor_count is not None or self.frequency is None:
            return ExtraColumn((self.minor_count,), read)
        return ExtraColumn((*self.sizes, self.frequency.index), read)

    def sizes_in(self, sample: Sample) -> Floats:
        """The sample size of each of these rows, or NaN."""
        if not self.sizes:
            return np.full(len(sample), np.nan)
        return self._sizes(self._numbers_of(sample))

    def minor_counts_in(self, sample: Sample) -> Floats:
        """The minor allele count of each of these rows, or NaN."""
        if self.minor_count is not None:
            return sample.numbers(self.minor_count)
        if self.frequency is None or not self.sizes:
            return np.full(len(sample), np.nan)
        frequencies = self._numbers_of(sample)(self.frequency.index, self.frequency.key)
        return _minor_counts(self.sizes_in(sample), frequencies)

    def _sizes(self, numbers: _Numbers) -> Floats:
        is_packed = self.columns.p_column.keys is not None and self.sizes == (self.columns.p,)
        key = _SAMPLE_SIZE_KEY if is_packed else None
        sizes = np.sum([numbers(index, key) for index in self.sizes], axis=0)
        return np.where(sizes > 0, sizes, np.nan)  # -9 and 0 stand for "not known"

    def _numbers_of(self, sample: Sample) -> _Numbers:
        keys = self.columns.p_column.keys

        def numbers(index: int, key: str | None) -> Floats:
            if key is None or keys is None:
                return sample.numbers(index)
            return numbers_in(packed_field(sample.text(keys), sample.text(index), key))

        return numbers


def _minor_counts(sizes: Floats, frequencies: Floats) -> Floats:
    """2 · N · MAF. It is rounded to whole copies, since the frequency was printed rounded."""
    minor = np.minimum(frequencies, 1 - frequencies)
    return np.round(2 * sizes * np.where(minor >= 0, minor, np.nan))


def choose_counts(columns: Columns, options: ColumnOptions) -> Counts:
    """Find the columns by their names. --n-col also sets aside a column of minor allele counts."""
    frequency = choose_frequency(columns, options)
    if options.n_col is not None:
        return Counts(columns, (columns.header.find(options.n_col, "--n-col"),), None, frequency)
    minor_count = _column_of_counts(columns, _MINOR_ALLELE_COUNTS)
    return Counts(columns, _size_columns(columns), minor_count, frequency)


def require_counts(columns: Columns, options: ColumnOptions, needed_by: str) -> Counts:
    """`choose_counts`, and an error that names the flag `needed_by` if they give no MAC."""
    counts = choose_counts(columns, options)
    if counts.minor_count is not None:
        return counts
    if np.isnan(counts.sizes_in(columns.preview)).all() and len(columns.preview):
        raise DataError(
            f"{columns.header.file} has no minor allele counts or sample sizes that are known by "
            f"name, for {needed_by}. {_REMEDY} Or use --min-maf."
        )
    require_frequency(columns, options, needed_by)
    return counts


def _size_columns(columns: Columns) -> tuple[int, ...]:
    if columns.p_column.keys is not None:
        return (columns.p,)
    names = list(_SAMPLE_SIZES)
    if columns.format.name != "GEMMA":  # whose n_miss is what it says; PLINK's NMISS is the rest
        names.append("nmiss")
    if columns.format.name == "METAL":
        names.append("weight")
    total = _column_of_counts(columns, tuple(names))
    if total is not None:
        return (total,)
    cases = _column_of_counts(columns, _CASES)
    controls = _column_of_counts(columns, _CONTROLS)
    return () if cases is None or controls is None else (cases, controls)


def _column_of_counts(columns: Columns, names: tuple[str, ...]) -> int | None:
    """The first by name, in the p-values' group or in none, whose first rows may be counts."""
    for index in columns.header.in_groups([columns.group, PLAIN], names):
        if (columns.preview.numbers(index) >= 1).any():
            return index
    return None


@dataclass(frozen=True)
class DoubtColumn:
    """A column in which cells that fit the `pattern` mark a test as doubtful."""

    index: int
    pattern: str

    def marks(self, sample: Sample) -> Bools:
        is_marked = sample.text(self.index).str.contains(f"(?i)^(?:{self.pattern})$")
        return is_marked.fill_null(False).to_numpy()


def doubt_columns(columns: Columns) -> list[DoubtColumn]:
    """Those in the p-values' group or in none."""
    return [
        DoubtColumn(index, pattern)
        for name, pattern in _MARKS.items()
        for index in columns.header.in_groups([columns.group, PLAIN], [name])
    ]
