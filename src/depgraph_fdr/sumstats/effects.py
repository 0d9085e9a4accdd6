"""Choose the effect that belongs to the p-values, and the allele that it is the effect of."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Table
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.agreement import can_be_compared
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns, allele_pair
from depgraph_fdr.sumstats.effect_sizes import EffectSample, Reading, as_differences
from depgraph_fdr.sumstats.families import HARMONISED, PLAIN, Family
from depgraph_fdr.sumstats.packed import EFFECT_KEY
from depgraph_fdr.sumstats.sample import Sample
from depgraph_fdr.sumstats.scales import RATIO
from depgraph_fdr.variants.allele_fetchers import AlleleFetcher, alleles_in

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
    candidates = columns.header.in_families(families, formats.STANDARD_ERRORS)
    return columns.preview.first_filled(candidates)


def is_named_as_ratio(columns: Columns, index: int) -> bool:
    return columns.header.stems[index] in formats.ODDS_RATIOS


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

    stems = (*columns.format.effect_allele, *formats.EFFECT_ALLELES)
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

    def fetch(rows: Ints) -> pl.DataFrame:
        if pair is None:
            own = alleles_in(table, index, index)(rows)["a1"]
            return _with_other_allele(own, None)
        both = alleles_in(table, *pair)(rows)
        if index in pair:
            return _with_other_allele(both[:, pair.index(index)], both)
        return _with_other_allele(alleles_in(table, index, index)(rows)["a1"], both)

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


def _with_other_allele(own: pl.Series, pairs: pl.DataFrame | None) -> pl.DataFrame:
    """In upper case: `own` as "a1", and as "a2" the one that differs from it in each pair."""
    own = own.str.to_uppercase()
    if pairs is None:
        return pl.DataFrame({"a1": own}).with_columns(a2=pl.lit(None, pl.String))
    alleles = pairs.select(pl.all().str.to_uppercase()).with_columns(own=own)
    other = pl.when(pl.col("a1") == pl.col("own")).then("a2").otherwise("a1")
    return alleles.select(a1="own", a2=other)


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
        *formats.EFFECTS,
        *formats.ODDS_RATIOS,
        *formats.OTHER_EFFECTS,
        *formats.SIGNED_STATISTICS,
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
    is_of_population = re.fullmatch(formats.POPULATION, columns.family.suffix) is not None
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
