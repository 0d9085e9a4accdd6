"""Is a column the effect that the p-values test, and is it a difference or a ratio?

All arrays have an entry for each row of a sample, and NaN where it is missing.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.tables import Table
from depgraph_fdr.genome.alleles import AlleleFetcher, CodedAlleles, alleles_in, coded
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.candidates import (
    FEWEST_TO_JUDGE,
    PColumn,
    Sample,
    are_the_same_z,
    can_be_compared,
    numbers_in,
    rank_correlation,
    split_p_columns,
)
from depgraph_fdr.sumstats.cells import Cells, Extra, Sumstats
from depgraph_fdr.sumstats.columns import Columns, allele_pair
from depgraph_fdr.sumstats.formats import (
    EFFECT_ALLELES,
    EFFECTS,
    FREQUENCIES,
    HARMONISED,
    ODDS_RATIOS,
    OTHER_EFFECTS,
    P_COLUMNS,
    PLAIN,
    POPULATION,
    SIGNED_STATISTICS,
    STANDARD_ERRORS,
    STATISTICS,
    Family,
)
from depgraph_fdr.sumstats.pvalues import EFFECT_KEY, FREQUENCY_KEY, RATIO, packed_field

# Effects grow with |z|. Even where standard errors differ a hundredfold, they do by more than this.
_CLEAR_CORRELATION = 0.25
# Below this, the most negative values are those of the weakest rows, as log-odds are.
_CLEARLY_INVERSE = -0.5
_CENTRE_OF_RATIOS = (0.8, 1.25)
# A normal's absolute value has a twentieth of its mass below a tenth of its median.
_LOW_QUANTILE = 0.05
_NEAR_ZERO = 0.25  # of the median
_STRAY_NEGATIVES = 0.1  # a share of cells that may be codes for "missing", such as -9


class Reading(Enum):
    """What a column of effects holds."""

    DIFFERENCE = auto()  # a beta, a log ratio or a z: no effect is 0
    RATIO = auto()  # no effect is 1
    IN_DOUBT = auto()  # it is never negative, and could be either
    NO_EFFECT = auto()  # its sign follows from p


@dataclass(frozen=True)
class EffectSample:
    """A column's `values`, beside their standard `errors` and the `z` that p gives, as |z|."""

    values: Floats
    errors: Floats
    z: Floats

    @property
    def has_p_values(self) -> bool:
        return not np.isnan(self.z).all()

    def reading(self, is_named_as_ratio: bool) -> Reading:
        """The name decides only where the values don't."""
        known = self.values[np.isfinite(self.values)]
        negative_count = np.count_nonzero(known < 0)
        if negative_count > _STRAY_NEGATIVES * len(known):
            return self._reading_of_signed()

        fits_as_difference = self.fits_errors(Reading.DIFFERENCE)
        fits_as_ratio = self.fits_errors(Reading.RATIO)
        if fits_as_ratio and not fits_as_difference:
            return Reading.RATIO
        if len(known) < FEWEST_TO_JUDGE:
            return Reading.RATIO if is_named_as_ratio else Reading.DIFFERENCE
        if fits_as_difference and not fits_as_ratio:
            return Reading.DIFFERENCE
        if is_named_as_ratio:
            return Reading.RATIO
        if negative_count:
            return self._reading_of_signed()
        return self._reading_by_centre(known)

    def differences(self, reading: Reading) -> Floats:
        """The effects on a scale where 0 is none."""
        return as_differences(self.values, reading)

    def fits_errors(self, reading: Reading) -> bool:
        """Whether the effects over their standard errors give the p-values."""
        with np.errstate(all="ignore"):
            own_z = np.abs(self.differences(reading)) / self.errors
        return are_the_same_z(own_z, self.z)

    def follows_p(self, reading: Reading) -> bool:
        """Whether the larger effects have the smaller p-values."""
        sizes = np.abs(self.differences(reading))
        return self.fits_errors(reading) or rank_correlation(sizes, self.z) >= _CLEAR_CORRELATION

    def centres_on_one(self) -> bool:
        """Whether the values are never negative, and lie around 1 without coming near 0."""
        known = self.values[np.isfinite(self.values)]
        if len(known) < FEWEST_TO_JUDGE or (known < 0).any():
            return False
        lowest, highest = _CENTRE_OF_RATIOS
        return bool(lowest <= np.median(known) <= highest) and not _comes_near_zero(known)

    def _reading_of_signed(self) -> Reading:
        negative_sizes = np.where(self.values < 0, -self.values, np.nan)
        if rank_correlation(negative_sizes, self.z) <= _CLEARLY_INVERSE:
            return Reading.NO_EFFECT
        return Reading.DIFFERENCE

    def _reading_by_centre(self, known: Floats) -> Reading:
        """For values that are never negative, and that no standard error explains."""
        if self.centres_on_one() and self.follows_p(Reading.RATIO):
            return Reading.RATIO
        if _comes_near_zero(known) and self.follows_p(Reading.DIFFERENCE):
            return Reading.DIFFERENCE
        if np.ptp(known) == 0:
            return Reading.DIFFERENCE  # a column of signs
        return Reading.IN_DOUBT


def as_differences(values: Floats, reading: Reading) -> Floats:
    """Ratios as their logarithms, and other effects as they are."""
    if reading is not Reading.RATIO:
        return values
    with np.errstate(all="ignore"):
        return np.log(values)


def _comes_near_zero(values: Floats) -> bool:
    return bool(np.quantile(values, _LOW_QUANTILE) < _NEAR_ZERO * np.median(values))


# Choose the effect that belongs to the p-values, and the allele that it is the effect of.


_REMEDY = "Name the column of effects with --beta-col."
# These names also mean other things, so such a column must show that it is the effect.
_AMBIGUOUS_STEMS = ("b", "t", "stat", "effect", "est", "estimate", "slope")


@dataclass(frozen=True)
class Effect:
    """A column of effects, or in a GWAS-VCF its field with this `key`."""

    index: int
    reading: Reading = Reading.DIFFERENCE
    key: str | None = None

    @property
    def signs(self) -> Extra:
        """For each row -1, 0, 1 or NaN. A ratio's sign is that of its logarithm."""

        def read(cells: Cells) -> Floats:
            values = cells.numbers(self.index, _REMEDY, self.key)
            return np.sign(as_differences(values, self.reading))

        return Extra((self.index,), read)


@dataclass(frozen=True)
class _Candidate:
    index: int
    sample: EffectSample
    reading: Reading

    @property
    def filled_count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.sample.values)))


def choose_effect(columns: Columns, options: ColumnOptions) -> Effect:
    """The effect that --beta-col names, or else the one that the p-values test.

    Raises:
        DataError: If there is none, or if its values leave in doubt what it is.
    """
    if columns.keys is not None:
        return Effect(columns.p, key=EFFECT_KEY)
    if options.beta_col is not None:
        chosen = _candidate(columns, columns.header.find(options.beta_col, "--beta-col"))
    elif columns.scale in ("z", RATIO):
        return Effect(columns.p)
    else:
        chosen = _best_candidate(columns, options)
    _check_reading(chosen, columns)
    return Effect(chosen.index, chosen.reading)


def effect_sample(columns: Columns, index: int, sample: Sample) -> EffectSample:
    """A column's values in a sample, with what they can be checked against."""
    errors = np.full(len(sample), np.nan)
    se = standard_error_of(columns, index)
    if se is not None:
        errors = sample.numbers(se)
    z = columns.p_column.values_in(sample).z(np.arange(len(sample)))
    return EffectSample(sample.numbers(index), errors, z)


def standard_error_of(columns: Columns, effect: int) -> int | None:
    """The column of standard errors in an effect's family, or else the plain one."""
    families = [columns.header.family_of(effect), PLAIN]
    candidates = columns.header.in_families(families, STANDARD_ERRORS)
    return columns.preview.first_filled(candidates)


def is_named_as_ratio(columns: Columns, index: int) -> bool:
    return columns.header.stems[index] in ODDS_RATIOS


def effect_allele_column(columns: Columns, options: ColumnOptions) -> int | None:
    """The column of the allele whose effect is given. None if the table has no alleles.

    Raises:
        DataError: If it has alleles, but does not say which one that is.
    """
    header = columns.header
    family = header.family_of(choose_effect(columns, options).index)
    if options.effect_allele_col is not None:
        index = header.find(options.effect_allele_col, "--effect-allele-col")
        _check_same_harmonisation(columns, index, family)
        return index

    stems = (*columns.format.effect_allele, *EFFECT_ALLELES)
    index_found = columns.preview.first_filled(header.in_families(_allele_families(family), stems))
    if index_found is None and columns.alleles is not None:
        first, second = map(header.quote, columns.alleles)
        raise DataError(
            f"{header.file}: it is not known whether {first} or {second} is the effect allele, "
            "which --direction needs. Name it with --effect-allele-col."
        )
    return index_found


def effect_alleles(table: Table, columns: Columns, options: ColumnOptions) -> AlleleFetcher | None:
    """A fetcher of the effect allele as "a1" and the other as "a2", if the table has alleles."""
    index = effect_allele_column(columns, options)
    if index is None:
        return None
    pair = _pair_with(columns, index)

    def fetch(rows: Ints) -> CodedAlleles:
        if pair is None:
            own = alleles_in(table, index, index)(rows).text()["a1"]
            return _with_other_allele(own, None)
        both = alleles_in(table, *pair)(rows).text()
        if index in pair:
            return _with_other_allele(both[:, pair.index(index)], both)
        return _with_other_allele(alleles_in(table, index, index)(rows).text()["a1"], both)

    return fetch


def _allele_families(family: Family) -> list[Family]:
    """Where to look for the alleles of a column of this family."""
    if family == HARMONISED:
        return [family]  # the plain alleles may be the other way round
    return [family, PLAIN]


def _pair_with(columns: Columns, allele: int) -> tuple[int, int] | None:
    """The two columns of alleles that are on the same strand as this one."""
    families = _allele_families(columns.header.family_of(allele))
    return allele_pair(columns.header, columns.preview, families)


def _with_other_allele(own: pl.Series, pairs: pl.DataFrame | None) -> CodedAlleles:
    """In upper case: `own` as "a1", and as "a2" the one that differs from it in each pair."""
    own = own.str.to_uppercase()
    if pairs is None:
        return coded(own, own.clear(len(own)))
    alleles = pairs.select(pl.all().str.to_uppercase()).with_columns(own=own)
    other = pl.when(pl.col("a1") == pl.col("own")).then("a2").otherwise("a1")
    return coded(own, alleles.select(other).to_series())


def check_effect_is_no_ratio(columns: Columns) -> None:
    """For p-values that are derived from an effect over its standard error."""
    values = columns.preview.numbers(columns.p)
    unknown = np.full(len(values), np.nan)
    has_negative = bool((values < 0).any())
    says_ratio = is_named_as_ratio(columns, columns.p) and not has_negative
    if says_ratio or EffectSample(values, unknown, unknown).centres_on_one():
        raise DataError(
            f"{columns.header.file}: {columns.header.quote(columns.p)} seems to hold odds ratios "
            "or other ratios, which over a standard error are no z. Give their logarithms with "
            "--beta-col, or p-values with --p-col."
        )


def _candidate(columns: Columns, index: int) -> _Candidate:
    sample = effect_sample(columns, index, columns.preview)
    return _Candidate(index, sample, sample.reading(is_named_as_ratio(columns, index)))


def _best_candidate(columns: Columns, options: ColumnOptions) -> _Candidate:
    """The first by name whose values follow the p-values, or else the first with a sure name."""
    header = columns.header
    indices = _indices_by_name(columns, options)
    if not indices:
        raise DataError(
            f"{header.file} has no beta, z or odds ratio that is known by name, for --direction. "
            f"{_REMEDY}"
        )
    candidates = [_candidate(columns, index) for index in indices]
    fullest_count = max(candidate.filled_count for candidate in candidates)
    candidates = [each for each in candidates if 2 * each.filled_count >= fullest_count]

    readable = [each for each in candidates if each.reading in (Reading.DIFFERENCE, Reading.RATIO)]
    for candidate in readable:
        if candidate.sample.follows_p(candidate.reading):
            return candidate
    for candidate in readable:
        can_be_judged = can_be_compared(candidate.sample.values, candidate.sample.z)
        if _has_sure_name(columns, candidate.index) or not can_be_judged:
            return candidate
    _check_reading(candidates[0], columns)
    raise DataError(
        f"{header.file}: the values of {header.quote(candidates[0].index)} don't follow those of "
        f"{header.quote(columns.p)}, so it is not known to be the effect that they test. {_REMEDY}"
    )


def _indices_by_name(columns: Columns, options: ColumnOptions) -> list[int]:
    header = columns.header
    families = [columns.family, PLAIN, HARMONISED]
    if options.effect_allele_col is not None:
        allele = header.find(options.effect_allele_col, "--effect-allele-col")
        if header.family_of(allele) == HARMONISED:
            families.insert(0, HARMONISED)
    stems = (
        *columns.format.effects,
        *EFFECTS,
        *ODDS_RATIOS,
        *OTHER_EFFECTS,
        *SIGNED_STATISTICS,
    )
    return header.in_families(families, stems)


def _has_sure_name(columns: Columns, index: int) -> bool:
    """Whether a column's name alone says that it is the effect that the p-values test."""
    header = columns.header
    if header.names[index] in columns.format.effects:
        return True
    if header.stems[index] in _AMBIGUOUS_STEMS:
        return False
    is_known_p = header.scale_of(columns.p) is not None
    has_rival_p = len(header.p_like) > 1 and not is_known_p
    is_of_population = re.fullmatch(POPULATION, columns.family.suffix) is not None
    return header.family_of(index) == columns.family or not (has_rival_p or is_of_population)


def _check_reading(candidate: _Candidate, columns: Columns) -> None:
    header = columns.header
    name = f"{header.file}: {header.quote(candidate.index)}"
    if candidate.sample.has_p_values and not candidate.filled_count:
        raise DataError(f"{name} holds no number. {_REMEDY}")
    if candidate.reading is Reading.NO_EFFECT:
        raise DataError(
            f"{name} is no effect: its sign follows from the p-value, as that of log-odds does. "
            f"{_REMEDY}"
        )
    if candidate.reading is Reading.IN_DOUBT:
        raise DataError(
            f"{name} is never negative, and its values don't show whether it is an odds ratio or "
            "a beta. If it is a ratio, name it OR. Else give signed effects with --beta-col."
        )


def _check_same_harmonisation(columns: Columns, allele: int, effect_family: Family) -> None:
    """Where a table has an allele twice, only one of the two goes with each effect."""
    header = columns.header
    own_family = header.family_of(allele)
    if (own_family == HARMONISED) == (effect_family == HARMONISED):
        return
    twins = header.in_families([effect_family], [header.stems[allele]])
    if twins:
        raise DataError(
            f"{header.file}: harmonisation may have swapped the alleles, so the effect goes with "
            f"{header.quote(twins[0])}, not {header.quote(allele)}. Take --beta-col and "
            "--effect-allele-col both from the hm_ columns, or neither."
        )


# Choose the allele frequency of the population that the p-values are from.


_FREQUENCY_REMEDY = "Name a column of allele frequencies with --freq-col."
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
            frequencies = cells.numbers(self.index, _FREQUENCY_REMEDY, self.key)
            is_impossible = (frequencies < 0) | (frequencies > 1)
            if is_impossible.any():
                row = int(is_impossible.argmax())
                raise DataError(
                    f"{cells.chunk.where(row)}: the frequency {frequencies[row]:g} is not in "
                    f"[0, 1]. {_FREQUENCY_REMEDY}"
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
    candidates = _frequency_indices_by_name(columns)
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
        f"{header.file} has no frequency column that is known by name, for {needed_by}. "
        f"{_FREQUENCY_REMEDY}"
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


def _frequency_indices_by_name(columns: Columns) -> list[int]:
    header = columns.header
    indices = header.in_families([columns.family, PLAIN, HARMONISED], FREQUENCIES)
    if columns.family != PLAIN and header.scale_of(columns.p) is None:
        return indices
    if re.fullmatch(POPULATION, columns.family.suffix):
        return indices

    # A p that names no population is that of all together, or of the only one.
    indices += header.matching(["afmeta"])
    of_populations = header.matching([f"af{POPULATION}"])
    if len(of_populations) == 1:
        indices += of_populations
    return indices


def _is_frequency_stem(stem: str) -> bool:
    return any(re.fullmatch(pattern, stem) for pattern in FREQUENCIES)


def _are_frequencies(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return False
    return bool(np.mean((known >= 0) & (known <= 1)) >= _NEARLY_ALL)


# What a table says of each row's test besides its p-value: a logarithm, a statistic, an effect.


_SCALED_STEMS = (*P_COLUMNS, *STATISTICS)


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
    effect_stems = (*EFFECTS, *OTHER_EFFECTS, *ODDS_RATIOS)
    for family in dict.fromkeys([columns.family, PLAIN, HARMONISED]):
        for index in header.in_families([family], SIGNED_STATISTICS):
            if index != columns.p:
                yield SignedStatistic(index)
        for index in header.in_families([family], effect_stems):
            se = standard_error_of(columns, index)
            if index != columns.p and se is not None:
                sample = effect_sample(columns, index, columns.preview)
                reading = sample.reading(is_named_as_ratio(columns, index))
                yield SignedStatistic(index, se, reading)
