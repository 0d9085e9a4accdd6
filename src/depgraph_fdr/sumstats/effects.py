"""Find the effect that the p-values test, its allele, and the study's allele frequency.

Each comes from the column group of the p-values where it can, and is checked against its values.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.tables import Table
from depgraph_fdr.genome.alleles import AlleleFetcher, CodedAlleles, alleles_in, coded
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.columns import Columns, absolute_z, allele_pair, standard_error_of
from depgraph_fdr.sumstats.formats import (
    EFFECT_ALLELES,
    EFFECT_KEY,
    EFFECTS,
    FREQUENCIES,
    FREQUENCY_KEY,
    HARMONISED,
    ODDS_RATIOS,
    OTHER_EFFECTS,
    PLAIN,
    POPULATION,
    SIGNED_STATISTICS,
    ColumnGroup,
)
from depgraph_fdr.sumstats.pvalues import RATIO, numbers_in, packed_field
from depgraph_fdr.sumstats.read import Cells, ExtraColumn, Sumstats
from depgraph_fdr.sumstats.sample import (
    FEWEST_TO_COMPARE,
    Sample,
    are_the_same_z,
    can_be_compared,
    rank_correlation,
)

_EFFECT_REMEDY = "Name the column of effects with --beta-col."
_FREQUENCY_REMEDY = "Name a column of allele frequencies with --freq-col."
# These names also mean other things, so such a column must show that it is the effect.
_AMBIGUOUS_STEMS = ("b", "t", "stat", "effect", "est", "estimate", "slope")
# Effects grow with |z|. Even where standard errors differ a hundredfold, they do by more than this.
_CLEAR_CORRELATION = 0.25
# Below this, the most negative values are those of the weakest rows, as log-odds are.
_CLEARLY_INVERSE = -0.5
_CENTRE_OF_RATIOS = (0.8, 1.25)
# A normal's absolute value has a twentieth of its mass below a tenth of its median.
_LOW_QUANTILE = 0.05
_NEAR_ZERO = 0.25  # of the median
# A few cells may be codes for "missing", such as -9.
_MOST_STRAY_NEGATIVES = 0.1
_LEAST_SHARE_OF_FREQUENCIES = 0.95


class EffectScale(Enum):
    """What a column of effects holds."""

    DIFFERENCE = auto()  # a beta, a log ratio or a z: no effect is 0
    RATIO = auto()  # no effect is 1
    IN_DOUBT = auto()  # it is never negative, and could be either
    NO_EFFECT = auto()  # its sign follows from p

    def as_differences(self, values: Floats) -> Floats:
        """Turn ratios into their logarithms, and leave other effects as they are."""
        if self is not EffectScale.RATIO:
            return values
        with np.errstate(all="ignore"):
            return np.log(values)


@dataclass(frozen=True)
class Effect:
    """A column of effects or of signed statistics.

    Attributes:
        se: The column of their standard errors, if there is one.
        key: In a GWAS-VCF, their field in the column.
    """

    index: int
    scale: EffectScale = EffectScale.DIFFERENCE
    se: int | None = None
    key: str | None = None

    @property
    def signs(self) -> ExtraColumn:
        """For each row -1, 0, 1 or NaN. A ratio's sign is that of its logarithm."""

        def read(cells: Cells) -> Floats:
            values = cells.numbers(self.index, _EFFECT_REMEDY, self.key)
            return np.sign(self.scale.as_differences(values))

        return ExtraColumn((self.index,), read)

    def z_in(self, sample: Sample) -> Floats:
        """The |z| of each row of a sample. A column without standard errors is taken for z."""
        differences = self.scale.as_differences(sample.numbers(self.index))
        if self.se is None:
            return np.abs(differences)
        return absolute_z(differences, sample.numbers(self.se))


def choose_effect(columns: Columns, options: ColumnOptions) -> Effect:
    """Take the effect that --beta-col names, or else the one that the p-values test.

    Raises:
        DataError: If there is none, or if its values leave in doubt what it is.
    """
    if columns.p_column.keys is not None:
        return Effect(columns.p, key=EFFECT_KEY)
    if options.beta_col is None and columns.scale in ("z", RATIO):
        return Effect(columns.p, se=columns.p_column.se)
    return best_effect(columns, options)


def best_effect(columns: Columns, options: ColumnOptions) -> Effect:
    """Like `choose_effect`, but a z that gives the p-values comes after any beta."""
    if options.beta_col is not None:
        chosen = _Candidate(columns, columns.header.find(options.beta_col, "--beta-col"))
    else:
        chosen = _best_candidate(columns, options)
    _check_is_effect(chosen, columns)
    return chosen.effect


def effect_at(columns: Columns, index: int) -> Effect:
    """Take a column for an effect, on the scale that its first rows show."""
    return _Candidate(columns, index).effect


def check_effect_is_no_ratio(columns: Columns) -> None:
    """Refuse to derive p-values from odds ratios over their standard errors."""
    header = columns.header
    values = columns.preview.numbers(columns.p)
    is_ratio_by_name = header.stems[columns.p] in ODDS_RATIOS and not (values < 0).any()
    if is_ratio_by_name or _centres_on_one(values[np.isfinite(values)]):
        raise DataError(
            f"{header.file}: {header.quote(columns.p)} seems to hold odds ratios "
            "or other ratios, which over a standard error are no z. Give their logarithms with "
            "--beta-col, or p-values with --p-col."
        )


class _Candidate:
    """A column that may be the effect, and what the first rows show of it.

    `values`, their standard errors, and the |`z`| that p gives are NaN where they are missing.
    """

    def __init__(self, columns: Columns, index: int) -> None:
        preview = columns.preview
        se = standard_error_of(columns.header, preview, index)
        self.values = preview.numbers(index)
        self._errors = np.full(len(preview), np.nan) if se is None else preview.numbers(se)
        self.z = columns.p_column.z_in(preview)
        self.filled_count = int(np.count_nonzero(~np.isnan(self.values)))
        is_ratio_by_name = columns.header.stems[index] in ODDS_RATIOS
        self.effect = Effect(index, self._scale(is_ratio_by_name), se)

    def follows_p(self, scale: EffectScale) -> bool:
        """Whether the larger effects have the smaller p-values."""
        sizes = np.abs(scale.as_differences(self.values))
        return self._gives_p(scale) or rank_correlation(sizes, self.z) >= _CLEAR_CORRELATION

    def _gives_p(self, scale: EffectScale) -> bool:
        """Whether the effects over their standard errors give the p-values."""
        with np.errstate(all="ignore"):
            own_z = np.abs(scale.as_differences(self.values)) / self._errors
        return are_the_same_z(own_z, self.z)

    def _scale(self, is_ratio_by_name: bool) -> EffectScale:
        """Tell ratios from differences. The name decides only where the values don't."""
        known = self.values[np.isfinite(self.values)]
        negative_count = np.count_nonzero(known < 0)
        if negative_count > _MOST_STRAY_NEGATIVES * len(known):
            return self._scale_of_signed()

        fits_as_difference = self._gives_p(EffectScale.DIFFERENCE)
        fits_as_ratio = self._gives_p(EffectScale.RATIO)
        if fits_as_ratio and not fits_as_difference:
            return EffectScale.RATIO
        if len(known) < FEWEST_TO_COMPARE:
            return EffectScale.RATIO if is_ratio_by_name else EffectScale.DIFFERENCE
        if fits_as_difference and not fits_as_ratio:
            return EffectScale.DIFFERENCE
        if is_ratio_by_name:
            return EffectScale.RATIO
        if negative_count:
            return self._scale_of_signed()

        # The values are never negative, and no standard error explains them.
        if _centres_on_one(known) and self.follows_p(EffectScale.RATIO):
            return EffectScale.RATIO
        if _comes_near_zero(known) and self.follows_p(EffectScale.DIFFERENCE):
            return EffectScale.DIFFERENCE
        if np.ptp(known) == 0:
            return EffectScale.DIFFERENCE  # a column of signs
        return EffectScale.IN_DOUBT

    def _scale_of_signed(self) -> EffectScale:
        negative_sizes = np.where(self.values < 0, -self.values, np.nan)
        if rank_correlation(negative_sizes, self.z) <= _CLEARLY_INVERSE:
            return EffectScale.NO_EFFECT
        return EffectScale.DIFFERENCE


def _centres_on_one(values: Floats) -> bool:
    """Whether these finite values lie around 1, and are never negative or near 0."""
    if len(values) < FEWEST_TO_COMPARE or (values < 0).any():
        return False
    lowest, highest = _CENTRE_OF_RATIOS
    return bool(lowest <= np.median(values) <= highest) and not _comes_near_zero(values)


def _comes_near_zero(values: Floats) -> bool:
    return bool(np.quantile(values, _LOW_QUANTILE) < _NEAR_ZERO * np.median(values))


def _best_candidate(columns: Columns, options: ColumnOptions) -> _Candidate:
    """The first by name whose values follow the p-values, or else the first with a sure name."""
    header = columns.header
    candidates = [_Candidate(columns, index) for index in effects_by_name(columns, options)]
    if not candidates:
        raise DataError(
            f"{header.file} has no beta, z or odds ratio that is known by name, for --direction. "
            f"{_EFFECT_REMEDY}"
        )
    fullest_count = max(each.filled_count for each in candidates)
    candidates = [each for each in candidates if 2 * each.filled_count >= fullest_count]

    clear_scales = (EffectScale.DIFFERENCE, EffectScale.RATIO)
    usable = [each for each in candidates if each.effect.scale in clear_scales]
    for candidate in usable:
        if candidate.follows_p(candidate.effect.scale):
            return candidate
    for candidate in usable:
        can_be_checked = can_be_compared(candidate.values, candidate.z)
        if _has_sure_name(columns, candidate.effect.index) or not can_be_checked:
            return candidate

    first = candidates[0]
    _check_is_effect(first, columns)
    raise DataError(
        f"{header.file}: the values of {header.quote(first.effect.index)} don't follow those of "
        f"{header.quote(columns.p)}, so it is not known to be the effect that they test. "
        f"{_EFFECT_REMEDY}"
    )


def effects_by_name(columns: Columns, options: ColumnOptions) -> list[int]:
    """The columns whose names are those of an effect or a signed statistic, the likeliest first."""
    header = columns.header
    groups = [columns.group, PLAIN, HARMONISED]
    if options.effect_allele_col is not None:
        allele = header.find(options.effect_allele_col, "--effect-allele-col")
        if header.group_of(allele) == HARMONISED:
            groups.insert(0, HARMONISED)
    stems = (*columns.format.effects, *EFFECTS, *ODDS_RATIOS, *OTHER_EFFECTS, *SIGNED_STATISTICS)
    return header.in_groups(groups, stems)


def _has_sure_name(columns: Columns, index: int) -> bool:
    """Whether a column's name alone says that it is the effect that the p-values test."""
    header = columns.header
    if header.names[index] in columns.format.effects:
        return True
    if header.stems[index] in _AMBIGUOUS_STEMS:
        return False
    has_rival_p = len(header.p_like) > 1 and header.scale_of(columns.p) is None
    may_be_of_another_test = has_rival_p or columns.group.is_population
    return header.group_of(index) == columns.group or not may_be_of_another_test


def _check_is_effect(candidate: _Candidate, columns: Columns) -> None:
    header = columns.header
    name = f"{header.file}: {header.quote(candidate.effect.index)}"
    has_p_values = not np.isnan(candidate.z).all()
    if has_p_values and not candidate.filled_count:
        raise DataError(f"{name} holds no number. {_EFFECT_REMEDY}")
    if candidate.effect.scale is EffectScale.NO_EFFECT:
        raise DataError(
            f"{name} is no effect: its sign follows from the p-value, as that of log-odds does. "
            f"{_EFFECT_REMEDY}"
        )
    if candidate.effect.scale is EffectScale.IN_DOUBT:
        raise DataError(
            f"{name} is never negative, and its values don't show whether it is an odds ratio or "
            "a beta. If it is a ratio, name it OR. Else give signed effects with --beta-col."
        )


# The effect allele.


def effect_alleles(table: Table, columns: Columns, options: ColumnOptions) -> AlleleFetcher | None:
    """A fetcher of the effect allele as "a1" and the other as "a2", if the table has alleles."""
    index = effect_allele_column(columns, options)
    if index is None:
        return None
    header = columns.header
    pair = allele_pair(header, columns.preview, groups_on_same_strand(header.group_of(index)))

    def fetch(rows: Ints) -> CodedAlleles:
        if pair is None:
            own = _alleles_at(table, (index, index), rows)["a1"]
            return coded(own, own.clear(len(own)))
        both = _alleles_at(table, pair, rows)
        if index in pair:
            own = both[:, pair.index(index)]
        else:
            own = _alleles_at(table, (index, index), rows)["a1"]
        other = pl.when(pl.col("a1") == own).then("a2").otherwise("a1")
        return coded(own, both.select(other).to_series())

    return fetch


def effect_allele_column(columns: Columns, options: ColumnOptions) -> int | None:
    """Find the column of the allele whose effect is given. None if the table has no alleles.

    Raises:
        DataError: If it has alleles, but does not say which one that is.
    """
    group = columns.header.group_of(choose_effect(columns, options).index)
    return allele_of_group(columns, group, options)


def allele_of_group(columns: Columns, group: ColumnGroup, options: ColumnOptions) -> int | None:
    """`effect_allele_column`, for an effect in this group of columns."""
    header = columns.header
    if options.effect_allele_col is not None:
        named = header.find(options.effect_allele_col, "--effect-allele-col")
        _check_same_harmonisation(columns, named, group)
        return named

    stems = (*columns.format.effect_allele, *EFFECT_ALLELES)
    found = columns.preview.first_filled(header.in_groups(groups_on_same_strand(group), stems))
    if found is None and columns.alleles is not None:
        first, second = map(header.quote, columns.alleles)
        raise DataError(
            f"{header.file}: it is not known whether {first} or {second} is the effect allele. "
            "Name it with --effect-allele-col."
        )
    return found


def _check_same_harmonisation(columns: Columns, allele: int, effect_group: ColumnGroup) -> None:
    """Refuse the wrong one of an allele's two columns, the plain and the harmonised."""
    header = columns.header
    if (header.group_of(allele) == HARMONISED) == (effect_group == HARMONISED):
        return
    paired = header.in_groups([effect_group], [header.stems[allele]])
    if paired:
        raise DataError(
            f"{header.file}: harmonisation may have swapped the alleles, so the effect goes with "
            f"{header.quote(paired[0])}, not {header.quote(allele)}. Take --beta-col and "
            "--effect-allele-col both from the hm_ columns, or neither."
        )


def groups_on_same_strand(group: ColumnGroup) -> list[ColumnGroup]:
    """Where to look for the alleles of a column of this group."""
    if group == HARMONISED:
        return [group]  # the plain alleles may be the other way round
    return [group, PLAIN]


def _alleles_at(table: Table, pair: tuple[int, int], rows: Ints) -> pl.DataFrame:
    """Read two columns of these rows again, in upper case, as "a1" and "a2"."""
    return alleles_in(table, *pair)(rows).text().select(pl.all().str.to_uppercase())


# The allele frequency, in the population that the p-values are from.


@dataclass(frozen=True)
class Frequency:
    """A column of allele frequencies, or in a GWAS-VCF its field with this `key`."""

    index: int
    key: str | None = None

    @property
    def values(self) -> ExtraColumn:
        """Each row's frequency, or NaN. One outside [0, 1] is an error."""

        def read(cells: Cells) -> Floats:
            frequencies = cells.numbers(self.index, _FREQUENCY_REMEDY, self.key)
            is_impossible = (frequencies < 0) | (frequencies > 1)
            if is_impossible.any():
                row = int(is_impossible.argmax())
                raise DataError(
                    f"{cells.chunk.where(row)}: the frequency {frequencies[row]:g} is not in "
                    f"[0, 1]. {_FREQUENCY_REMEDY}"
                )
            return frequencies

        return ExtraColumn((self.index,), read)


@dataclass(frozen=True)
class SampledFrequencies:
    """The `frequencies` of either allele, or NaN, in these sorted `rows` of the named `column`."""

    rows: Ints
    frequencies: Floats
    column: str


def choose_frequency(columns: Columns, options: ColumnOptions) -> Frequency | None:
    """Take the one that --freq-col names, or else the first in p's group that holds frequencies."""
    if options.freq_col is not None:
        return Frequency(columns.header.find(options.freq_col, "--freq-col"))
    if columns.p_column.keys is not None:
        return Frequency(columns.p, FREQUENCY_KEY)
    candidates = _frequencies_by_name(columns)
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
    pattern = "|".join(FREQUENCIES)
    others = [index for index, stem in enumerate(header.stems) if re.fullmatch(pattern, stem)]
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
        f"{header.file} has no frequency column that is known by name, for {needed_by}. "
        f"{_FREQUENCY_REMEDY}"
    )


def sampled_frequencies(sumstats: Sumstats, options: ColumnOptions) -> SampledFrequencies | None:
    """Read the frequencies of the study's sample of rows. None if it has no frequencies."""
    columns = sumstats.columns
    sample = sumstats.sample
    frequency = choose_frequency(columns, options)
    if frequency is None:
        return None
    cells = sample.text(frequency.index)
    name = columns.header.cells[frequency.index].strip()
    if frequency.key is not None and columns.p_column.keys is not None:
        cells = packed_field(sample.text(columns.p_column.keys), cells, frequency.key)
        name = f"{frequency.key} of {name}"

    frequencies = numbers_in(cells)
    if not _are_frequencies(frequencies):
        return None
    frequencies[(frequencies < 0) | (frequencies > 1)] = np.nan
    return SampledFrequencies(sample.rows, frequencies, name)


def _frequencies_by_name(columns: Columns) -> list[int]:
    header = columns.header
    indices = header.in_groups([columns.group, PLAIN, HARMONISED], FREQUENCIES)
    is_of_unknown_group = columns.group != PLAIN and header.scale_of(columns.p) is None
    if is_of_unknown_group or columns.group.is_population:
        return indices

    # A p that names no population is that of all together, or of the only one.
    indices += header.matching(["afmeta"])
    of_populations = header.matching([f"af{POPULATION}"])
    if len(of_populations) == 1:
        indices += of_populations
    return indices


def _are_frequencies(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return False
    return bool(np.mean((known >= 0) & (known <= 1)) >= _LEAST_SHARE_OF_FREQUENCIES)
