"""Choose the allele frequency of the population that the p-values are from."""

import re
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.families import HARMONISED, PLAIN
from depgraph_fdr.sumstats.packed import FREQUENCY_KEY, packed_field
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.sample import numbers_in

_REMEDY = "Name a column of allele frequencies with --freq-col."
_NEARLY_ALL = 0.95  # a few cells may be codes for "missing"


@dataclass(frozen=True)
class Frequency:
    """A column of allele frequencies, or in a GWAS-VCF its field with this `key`."""

    index: int
    key: str | None = None

    @property
    def values(self) -> Extra:
        """Each row's frequency, or NaN. One outside [0, 1] is an error."""

        def read(cells: Cells) -> Floats:
            frequencies = cells.numbers(self.index, _REMEDY, self.key)
            is_impossible = (frequencies < 0) | (frequencies > 1)
            if is_impossible.any():
                row = int(is_impossible.argmax())
                raise DataError(
                    f"{cells.chunk.where(row)}: the frequency {frequencies[row]:g} is not in "
                    f"[0, 1]. {_REMEDY}"
                )
            return frequencies

        return Extra((self.index,), read)


@dataclass(frozen=True)
class SampledFrequencies:
    """The frequencies of some rows from all over a study.

    Attributes:
        rows: In order.
        frequencies: Of either allele; NaN where they are missing.
        column: Its name.
    """

    rows: Ints
    frequencies: Floats
    column: str


def choose_frequency(columns: Columns, options: ColumnOptions) -> Frequency | None:
    """The one that --freq-col names, or else the first in p's family that holds frequencies."""
    if options.freq_col is not None:
        return Frequency(columns.header.find(options.freq_col, "--freq-col"))
    if columns.keys is not None:
        return Frequency(columns.p, FREQUENCY_KEY)
    candidates = _indices_by_name(columns)
    for index in candidates:
        if _are_frequencies(columns.preview.numbers(index)):
            return Frequency(index)
    if not candidates:
        return None
    return Frequency(candidates[0])  # reading it will show what is wrong


def require_frequency(columns: Columns, options: ColumnOptions, needed_by: str) -> Frequency:
    """`choose_frequency`, and an error that names the flag `needed_by` if there is none."""
    frequency = choose_frequency(columns, options)
    if frequency is not None:
        return frequency
    header = columns.header
    others = [index for index, stem in enumerate(header.stems) if _is_frequency_stem(stem)]
    if len(others) == 1:
        raise DataError(
            f"{header.file}: {needed_by} needs the study's allele frequencies. "
            f"{header.quote(others[0])} may hold them, but by its name it could be of another "
            "sample or trait. If it is the right column, name it with --freq-col."
        )
    if others:
        raise DataError(
            f"{header.file}: it is not known which frequency goes with {header.quote(columns.p)}, "
            f"for {needed_by}. Choose one of {header.listed(others)} with --freq-col."
        )
    raise DataError(
        f"{header.file} has no frequency column that is known by name, for {needed_by}. {_REMEDY}"
    )


def sampled_frequencies(sumstats: Sumstats, options: ColumnOptions) -> SampledFrequencies | None:
    """Those of the rows that were put aside in reading. None if the study has no frequencies."""
    columns = sumstats.columns
    sample = sumstats.sample
    frequency = choose_frequency(columns, options)
    if frequency is None:
        return None
    cells = sample.text(frequency.index)
    name = columns.header.cells[frequency.index].strip()
    if frequency.key is not None and columns.keys is not None:
        cells = packed_field(sample.text(columns.keys), cells, frequency.key)
        name = f"{frequency.key} of {name}"

    frequencies = numbers_in(cells)
    if not _are_frequencies(frequencies):
        return None
    frequencies[(frequencies < 0) | (frequencies > 1)] = np.nan
    return SampledFrequencies(sample.rows, frequencies, name)


def _indices_by_name(columns: Columns) -> list[int]:
    header = columns.header
    indices = header.in_families([columns.family, PLAIN, HARMONISED], formats.FREQUENCIES)
    if columns.family != PLAIN and header.scale_of(columns.p) is None:
        return indices
    if re.fullmatch(formats.POPULATION, columns.family.suffix):
        return indices

    # A p that names no population is that of all together, or of the only one.
    indices += header.matching(["afmeta"])
    of_populations = header.matching([f"af{formats.POPULATION}"])
    if len(of_populations) == 1:
        indices += of_populations
    return indices


def _is_frequency_stem(stem: str) -> bool:
    return any(re.fullmatch(pattern, stem) for pattern in formats.FREQUENCIES)


def _are_frequencies(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return False
    return bool(np.mean((known >= 0) & (known <= 1)) >= _NEARLY_ALL)
