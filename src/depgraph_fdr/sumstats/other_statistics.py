"""What a table says of each row's test besides its p-value: a logarithm, a statistic, an effect."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effect_sizes import Reading, as_differences
from depgraph_fdr.sumstats.effects import effect_sample, is_named_as_ratio, standard_error_of
from depgraph_fdr.sumstats.families import HARMONISED, PLAIN
from depgraph_fdr.sumstats.p_columns import PColumn, split_p_columns
from depgraph_fdr.sumstats.sample import Sample

_SCALED_STEMS = (*formats.P_COLUMNS, *formats.STATISTICS)


@dataclass(frozen=True)
class OtherP:
    """A second column that gives p-values: as their logarithms, say, or as chi-squares."""

    column: PColumn

    def z_in(self, sample: Sample) -> Floats:
        """The |z| of each row of a sample, if its test is two-sided on one degree of freedom."""
        return self.column.values_in(sample).z(np.arange(len(sample)))


@dataclass(frozen=True)
class SignedStatistic:
    """A column of z or t; or one of effects, with that of their standard errors."""

    index: int
    se: int | None = None
    reading: Reading = Reading.DIFFERENCE

    def z_in(self, sample: Sample) -> Floats:
        """The |z| of each row of a sample."""
        sizes = np.abs(as_differences(sample.numbers(self.index), self.reading))
        if self.se is None:
            return sizes
        errors = sample.numbers(self.se)
        errors[errors <= 0] = np.nan
        with np.errstate(all="ignore"):
            return sizes / errors


def other_p_columns(columns: Columns, scales: tuple[str, ...]) -> Iterator[OtherP]:
    """Those on these scales in p's family, and then the plain ones. They are not checked."""
    header = columns.header
    for family in dict.fromkeys([columns.family, PLAIN]):
        for known in _SCALED_STEMS:
            for index in header.in_families([family], [known.pattern]):
                scale = header.scale_of(index) or known.scale
                if index != columns.p and scale in scales:
                    yield OtherP(PColumn(index, scale))
    if "p" in scales:
        for split in split_p_columns(header):
            if split.index != columns.p:
                yield OtherP(split)


def signed_statistics(columns: Columns) -> Iterator[SignedStatistic]:
    """Those in p's family, and then the plain ones. They are not checked against p."""
    header = columns.header
    effect_stems = (*formats.EFFECTS, *formats.OTHER_EFFECTS, *formats.ODDS_RATIOS)
    for family in dict.fromkeys([columns.family, PLAIN, HARMONISED]):
        for index in header.in_families([family], formats.SIGNED_STATISTICS):
            if index != columns.p:
                yield SignedStatistic(index)
        for index in header.in_families([family], effect_stems):
            se = standard_error_of(columns, index)
            if index != columns.p and se is not None:
                sample = effect_sample(columns, index, columns.preview)
                reading = sample.reading(is_named_as_ratio(columns, index))
                yield SignedStatistic(index, se, reading)
