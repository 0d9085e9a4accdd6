"""Whether the rows are a whole study: not top hits, in a sound order, each once, with no gap."""

import itertools
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.tables import Chunk, Concatenation, Table
from depgraph_fdr.genome.chromosomes import codes_in
from depgraph_fdr.genome.variants import Variants, id_hashes
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.candidates import (
    SAMPLE_ROWS,
    Sample,
    are_the_same_z,
    can_be_compared,
    evenly_spread,
    numbers_in,
    rank_correlation,
)
from depgraph_fdr.sumstats.cells import Sumstats
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import (
    OtherP,
    SignedStatistic,
    check_effect_is_no_ratio,
    other_p_columns,
    signed_statistics,
)
from depgraph_fdr.sumstats.formats import PLAIN, words_of
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.pvalues import RATIO, SCALE_REMEDY, TINY, PValues, strength_of_z

TOP_HITS_FROM = 100  # p-values; among this many, one above 0.5 is all but certain
_SUSPECT_FROM = 20  # among this many, it is still a million to one
_HARDLY_ANY = 0.02  # as a share of p-values above 0.5, of which null ones have half
_ROWS_CHECKED_FOR_ORDER = 10_000
# Sites with several alleles repeat too, but are never so many.
_MANY_REPEATS = 10
_LARGE_SHARE_OF_REPEATS = 0.2
_MOST_RUNS = 100_000  # of one chromosome or scaffold; with more, the rows are not sorted
_MOST_AUTOSOMES = 99  # where the species is not known
_GENOME_WIDE_FROM = 11  # chromosomes; results with this many should begin with the first


def seems_top_hits(p: Floats) -> bool:
    """Half of all null p-values are above 0.5, and hardly any of these is."""
    count = np.count_nonzero(~np.isnan(p))
    return bool(np.count_nonzero(p > 0.5) <= _HARDLY_ANY * count)


def check_count(name: str, p: Floats, n_tests: int | None, run: Run) -> None:
    """Check that m counts all the tests.

    Args:
        name: Of the rows, for a message.
        p: For each row; NaN in those that are set aside.
        n_tests: That of --n-tests.
        messages: For a warning.
    """
    count = len(p) - int(np.count_nonzero(np.isnan(p)))
    if n_tests is not None:
        if n_tests < count:
            raise DataError(
                f"--n-tests is {n_tests:,}, but {name} has {count:,} p-values. Give at least that."
            )
        return

    large_count = np.count_nonzero(p > 0.5)
    if count >= TOP_HITS_FROM and not large_count:
        raise DataError(
            f"{name} seems to hold top hits only: none of its {count:,} p-values is above 0.5. "
            "That would make m too small and every method invalid. Give the number of all tests "
            "with --n-tests, or use the full results."
        )
    if count >= _SUSPECT_FROM and large_count < _HARDLY_ANY * count:
        run.warn(
            f"Hardly any of the {count:,} p-values in {name} is above 0.5. If it holds top hits "
            "only, m is too small and every method invalid: give the number of all tests with "
            "--n-tests."
        )


def check_file_order(sumstats: Sumstats, run: Run) -> None:
    """For rows that are counted in the order of the file."""
    columns = sumstats.columns
    if _are_sorted(sumstats.values.p[:_ROWS_CHECKED_FOR_ORDER]):
        run.warn(
            "The rows are sorted by p-value, so their order says nothing of their dependence and "
            "the guarantee is void. Put them in genome order, or name their positions with "
            "--chr-col and --pos-col."
        )
    elif (columns.chromosome is None) != (columns.position is None):
        run.warn(
            "Rows were counted in file order, since only one of chromosome and position was "
            "found. For genome order, name both with --chr-col and --pos-col; for genes or "
            "regions, give --start-col and --end-col."
        )
    elif sumstats.listing.with_sites_from_ids().has_position.any():
        run.warn(
            "Rows were counted in file order, since few IDs hold a position. "
            "Check that it is the genome's."
        )


def check_repeats(sumstats: Sumstats, variants: Variants, testable: Bools, run: Run) -> None:
    """Note many rows at the same sites, and warn of rows that are copies of others."""
    placed = variants.has_position
    if not placed.all():
        testable = testable & (placed | variants.ids.is_not_null().to_numpy())
    rows, keys = _rows_that_share_a_key(variants, testable)
    if not len(rows):
        return

    count = int(np.count_nonzero(testable))
    repeat_count = len(rows) - pl.Series(keys).n_unique()
    if repeat_count >= max(_MANY_REPEATS, _LARGE_SHARE_OF_REPEATS * count):
        run.note(
            f"{repeat_count:,} of {count:,} rows repeat a site or ID, as when several "
            "traits or genes are in one file. They are tested as one family: the FDR holds over "
            "them all, not for each trait or gene."
        )

    copies = _copies_among(rows, keys, sumstats)
    if len(copies):
        run.warn(
            f"{counted(len(copies), 'row')} of {sumstats.table.name} repeat an earlier one "
            f"exactly, such as {variants.describe(copies[0])}. Each duplicate counts as a test and "
            "as a rejection. Remove them."
        )


def check_chromosomes(
    sumstats: Sumstats, variants: Variants, reference: Variants | None, run: Run
) -> None:
    """Split results should have every autosome up to their last, and all of the reference's."""
    if len(sumstats.paths) <= 1:
        return
    last_autosome = variants.genome.autosomes or _MOST_AUTOSOMES
    present = _autosomes(variants.chromosomes, last_autosome)
    if not present:
        return

    first = 1 if len(present) >= _GENOME_WIDE_FROM else min(present)
    expected = set(range(first, max(present)))
    if reference is not None:
        expected |= _autosomes(reference.chromosomes, last_autosome)
    absent = sorted(expected - present)
    if absent:
        run.warn(
            f"The results have a gap: no row is on chromosome {', '.join(map(str, absent))}. "
            "If a job failed or a file is missing, m is too small."
        )


def _are_sorted(p: Floats) -> bool:
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) < _SUSPECT_FROM or not steps.any():
        return False
    return bool((steps >= 0).all() or (steps <= 0).all())


def _rows_that_share_a_key(variants: Variants, testable: Bools) -> tuple[Ints, Ints]:
    """The testable rows that have the site of another, or if unplaced its ID; and those keys."""
    suspects = _rows_beside_their_site(variants)
    if suspects is None:
        suspects = np.arange(len(variants))
    rows = suspects[testable[suspects]]
    if not len(rows):
        return rows, rows
    keys = variants.own_sites(rows)
    is_placed = variants.has_position[rows]
    if not is_placed.all():
        keys = np.where(is_placed, keys, id_hashes(variants.ids.gather(rows)))

    sorted_keys = pl.Series(keys).sort().to_numpy()
    repeats = pl.Series(sorted_keys[~first_of_each(sorted_keys)])
    is_shared = pl.Series(keys).is_in(repeats.implode()).to_numpy()
    return rows[is_shared], keys[is_shared]


def _rows_beside_their_site(variants: Variants) -> Ints | None:
    """The quick way for a sorted study: the rows whose neighbour has their site. Else None."""
    chromosomes = variants.chromosomes
    positions = variants.positions
    begins_chromosome = first_of_each(chromosomes)
    codes = chromosomes[begins_chromosome]
    if len(codes) > _MOST_RUNS or len(set(codes.tolist())) < len(codes):
        return None
    if not variants.has_position.all():
        return None
    does_not_advance = (positions[1:] <= positions[:-1]) & ~begins_chromosome[1:]
    earlier = np.flatnonzero(does_not_advance)
    if (positions[earlier + 1] < positions[earlier]).any():
        return None
    is_beside = np.zeros(len(variants), bool)
    is_beside[earlier] = True
    is_beside[earlier + 1] = True
    return np.flatnonzero(is_beside)


def _copies_among(rows: Ints, keys: Ints, sumstats: Sumstats) -> Ints:
    """Those of these rows, each with its key, that have every cell of an earlier one."""
    # Only rows with the same key and p can be copies, so no others are read again.
    keys_and_p = pl.DataFrame({"key": keys, "p": sumstats.values.p[rows]})
    suspects = rows[keys_and_p.is_duplicated().to_numpy()]
    if not len(suspects):
        return suspects
    hashes = sumstats.table.whole_rows(suspects).hash_rows()
    return suspects[~hashes.is_first_distinct().to_numpy()]


def _autosomes(codes: Ints, last_autosome: int) -> set[int]:
    return {code for code in codes_in(codes) if 0 < code <= last_autosome}


# Whether each p-value is that of a two-sided test on one degree of freedom.


# For the words of a name, with a blank between each two.
_JOINT_TEST = (
    r"\b([2-9]|[1-9]\d+) ?df\b|\bdf ([2-9]|[1-9]\d+)\b"
    r"|\b(joint|omnibus|geno|genotypic|gen|het|heterogeneity|hetp\w*)\b"
)
_ONE_SIDED = r"\b(one|1) ?(sided?|tail(ed)?)\b|\b(greater|less|upper|lower)\b"
_DEGREES = ("df", "ndf", "dof", "numdf", "df1", "markerdf", "degreesoffreedom")
# A column that is named df and holds this many or more has a t test's residual degrees.
_FEWEST_RESIDUAL_DEGREES = 30
_DEGREES_TRIED = range(2, 11)


def why_not_one_degree_of_freedom(
    table: Table, columns: Columns, sample: Sample, tested: Bools
) -> str | None:
    """A reason that completes "..., but", or None if the file gives none.

    Args:
        table: It has been scanned.
        columns: Its chosen columns.
        sample: Rows from all over it.
        tested: Which of its rows have a p-value of the chosen test.
    """
    if columns.kind.unit != VARIANT:
        return f"these rows are {columns.kind.unit}s"
    if columns.scale == "z_upper":
        return "these p-values are one-sided"
    return (
        _reason_in_names(columns)
        or _reason_in_degrees(table, columns, tested)
        or _reason_in_statistics(columns, sample, tested[sample.rows])
    )


def check_chi_squares_have_one_degree(table: Table, columns: Columns, tested: Bools) -> None:
    """For p-values that were derived from chi-squares."""
    reason = _reason_in_degrees(table, columns, tested)
    if reason is not None:
        raise DataError(
            f"{table.name}: p-values are derived from a chi-square only on one degree of freedom, "
            f"but {reason}. Add a column of p-values."
        )


def _reason_in_names(columns: Columns) -> str | None:
    for name in (columns.chosen_test.name, columns.header.cells[columns.p].strip()):
        words = " ".join(words_of(name))
        if re.search(_JOINT_TEST, words):
            return f"{quoted(name)} is a test on several, by its name"
        if re.search(_ONE_SIDED, words):
            return f"{quoted(name)} is one-sided, by its name"
    return None


def _reason_in_degrees(table: Table, columns: Columns, tested: Bools) -> str | None:
    """From a column of degrees of freedom. Few tables have one, so all its rows are read."""
    candidates = columns.header.in_families([columns.family, PLAIN], _DEGREES)
    if not candidates:
        return None
    index = candidates[0]

    def read(chunk: Chunk, _: slice) -> Floats:
        return numbers_in(chunk.columns([index])[0].cast(str))

    degrees = np.concatenate(list(table.rescan(read)))
    has_several = tested & (degrees > 1)
    if columns.scale != "chisq":
        has_several &= degrees < _FEWEST_RESIDUAL_DEGREES
    rows = np.flatnonzero(has_several)
    if not len(rows):
        return None

    # If one signed statistic explains their p-values, the degrees are those of something else.
    sample = Sample.of_rows(table, rows[evenly_spread(len(rows), SAMPLE_ROWS)])
    own_z = columns.p_column.values_in(sample).z(np.arange(len(sample)))
    if columns.scale != "chisq" and can_be_compared(own_z, own_z):
        for statistic in signed_statistics(columns):
            if are_the_same_z(statistic.z_in(sample), own_z):
                return None
    first = int(rows[0])
    return f"{columns.header.quote(index)} is {degrees[first]:g} in {table.where(first)}"


def _reason_in_statistics(columns: Columns, sample: Sample, tested: Bools) -> str | None:
    """From another column, which gives the p-values only as those of another kind of test."""
    statistics = list(signed_statistics(columns))
    chi_squares = list(other_p_columns(columns, ("chisq",)))
    if not statistics and not chi_squares:
        return None
    from scipy.special import chdtri, ndtri

    p = np.where(tested, columns.p_column.values_in(sample).p, np.nan)
    two_sided_z = -ndtri(p / 2)
    signed_z = {each.index: each.z_in(sample) for each in statistics}
    roots = {each.column.index: each.z_in(sample) for each in chi_squares}
    if any(are_the_same_z(z, two_sided_z) for z in [*signed_z.values(), *roots.values()]):
        return None

    for index, z in signed_z.items():
        if can_be_compared(z, p) and are_the_same_z(z, np.abs(ndtri(p))):
            return f"these p-values are one-sided, as {columns.header.quote(index)} shows"
    for index, z in roots.items():
        for degrees in _DEGREES_TRIED:
            if can_be_compared(z, p) and are_the_same_z(z, np.sqrt(chdtri(degrees, p))):
                return f"{columns.header.quote(index)} gives these p-values only on several"
    return None


# What only the whole column shows: that it is empty, or was read on the wrong scale.


# Under the null, a tenth of all -log10 p and a third of all |z| are above 1. So many values
# without one show a wrong scale; it takes more to overrule the user's own --p-scale.
_FEWEST_TO_OVERRULE_NAME = 200
_FEWEST_TO_OVERRULE_USER = 1000
_FEWEST_WITHOUT_SIGN = 20  # so many z are all positive once in a million
_DERIVATIONS = MappingProxyType(
    {
        "z": "as a two-sided z-score",
        "z_upper": "as a one-sided z-score",
        "chisq": "as a chi-square on one degree of freedom",
        RATIO: "over its standard error, as a two-sided z-score",
    }
)


def check_scale(sumstats: Sumstats, options: ColumnOptions, run: Run) -> None:
    """Refuse values that contradict their scale, and say how derived p-values were had."""
    columns = sumstats.columns
    name = quoted(sumstats.chosen_columns()["p"])
    has_p = sumstats.has_p
    count = int(np.count_nonzero(has_p))
    if not count:
        _report_no_p_value(sumstats, name, run)
    if columns.scale in ("neglog10", "z", "chisq"):
        _check_not_plain(sumstats, name, count, options)
    if columns.scale == RATIO:
        check_effect_is_no_ratio(columns)
    if columns.scale == "chisq":
        check_chi_squares_have_one_degree(sumstats.table, columns, has_p)

    has_no_sign = sumstats.extent.least >= 0 and count >= _FEWEST_WITHOUT_SIGN
    if columns.scale in ("z", RATIO) and has_no_sign:
        run.warn(
            f"Column {name} has no negative value, as an effect or z would. If it holds a "
            "chi-square or an odds ratio, its p-values are wrong: give --p-scale chisq, or "
            "another column."
        )
    if columns.scale in _DERIVATIONS:
        _report_derivation(sumstats, name, options, run)


def _report_no_p_value(sumstats: Sumstats, name: str, run: Run) -> None:
    file = sumstats.table.name
    if len(sumstats.listing):
        raise DataError(
            f"{file}: column {name} holds no p-value at all. Choose another with --p-col."
        )
    run.warn(
        f"{file} has a header but no rows. If you expected some, check the step that wrote it."
    )


def _check_not_plain(sumstats: Sumstats, name: str, count: int, options: ColumnOptions) -> None:
    fewest = _FEWEST_TO_OVERRULE_USER if options.p_scale else _FEWEST_TO_OVERRULE_NAME
    could_be_plain = sumstats.extent.least >= 0 and sumstats.extent.most <= 1
    if could_be_plain and count >= fewest:
        raise DataError(
            f"{sumstats.table.name}: column {name} was read as {sumstats.columns.scale}, but all "
            f"its {count:,} values lie in [0, 1], as plain p-values do. {SCALE_REMEDY}"
        )


def _report_derivation(sumstats: Sumstats, name: str, options: ColumnOptions, run: Run) -> None:
    columns = sumstats.columns
    text = f"The p-values were derived from {name}, {_DERIVATIONS[columns.scale]}."
    rivals = []
    if not options.p_col and not options.se_col:
        named = columns.header.matching(["p"]) + columns.header.p_like
        rivals = [index for index in named if not sumstats.sample.is_empty(index)]
    if not rivals:
        run.note(text)
        return
    run.warn(
        f"{text} But {columns.header.quote(rivals[0])} looks like a p-value. "
        "If it is the one, name it with --p-col."
    )


# Rounding makes half of all p-values too small, and a 0 shows that it matters.


_MOST_DECIMALS = 10  # with more, half the last place is too little to matter
# This many p-values are sure to have some below 0.1, which tell decimals from significant digits.
_FEWEST_P_VALUES = 100
# Fewer will do in a part of a table, if they are seen to have some.
_FEWEST_IN_PART = 30
_FEWEST_SMALL = 3
_MOST_CHROMOSOMES = 200  # with more runs than this, a file is not in the order of its chromosomes
_FIRST_TRIED = 1000  # p-values, which as a rule show already that there are more decimals
_FLOAT_ERROR = 1e-14


class _Part(NamedTuple):
    """Rows that one job may have written: a file, or a chromosome of a file."""

    file: str
    rows: slice


def unrounded(sumstats: Sumstats, run: Run) -> PValues:
    """The p-values, with half the last place added to those that were rounded, some to 0."""
    values = sumstats.values
    if sumstats.columns.scale != "p" or not np.isinf(values.tiny_strength).any():
        return values

    p = values.p
    for places, parts in _parts_by_decimals(sumstats).items():
        if not any((p[part.rows] == 0).any() for part in parts):
            continue
        half = 0.5 * 10.0**-places
        p = p.copy()
        for part in parts:
            p[part.rows] = np.minimum(p[part.rows] + half, 1)
        run.warn(
            f"The p-values of {_name_of(parts)} were rounded to {counted(places, 'decimal')}, and "
            f"some to 0. So {half:g} was added to each, which keeps the guarantee and costs power. "
            "Use the unrounded results."
        )
    is_still_tiny = p[values.tiny] < TINY
    return replace(
        values,
        p=p,
        tiny=values.tiny[is_still_tiny],
        tiny_strength=values.tiny_strength[is_still_tiny],
    )


def _parts_by_decimals(sumstats: Sumstats) -> dict[int, list[_Part]]:
    """The parts that were rounded. One that is too short to tell goes by its file, or by all."""
    p = sumstats.values.p
    if not _can_tell(p, _FEWEST_P_VALUES):
        return {}
    of_table = _fixed_decimals(p)
    found: dict[int, list[_Part]] = {}
    for file in _files(sumstats):
        of_file = _own_decimals_or(of_table, p[file.rows])
        for part in _chromosomes_of(file, sumstats):
            places = _own_decimals_or(of_file, p[part.rows])
            if places is not None:
                found.setdefault(places, []).append(part)
    return found


def _own_decimals_or(default: int | None, p: Floats) -> int | None:
    if _can_tell(p, _FEWEST_IN_PART):
        return _fixed_decimals(p)
    return default


def _can_tell(p: Floats, fewest: int) -> bool:
    count = np.count_nonzero(~np.isnan(p))
    if count >= _FEWEST_P_VALUES:
        return True
    small_count = np.count_nonzero((p > 0) & (p < 0.1))
    return bool(count >= fewest and small_count >= _FEWEST_SMALL)


def _files(sumstats: Sumstats) -> list[_Part]:
    table = sumstats.table
    files = []
    start = 0
    for file in table.parts if isinstance(table, Concatenation) else [table]:
        files.append(_Part(file.name, slice(start, start + file.height)))
        start += file.height
    return files


def _chromosomes_of(file: _Part, sumstats: Sumstats) -> list[_Part]:
    """A file may have been pasted together from those of the chromosomes."""
    chromosomes = sumstats.listing.chromosomes[file.rows]
    starts = file.rows.start + np.flatnonzero(first_of_each(chromosomes))
    if len(starts) > _MOST_CHROMOSOMES:
        return [file]
    bounds = [*starts.tolist(), file.rows.stop]
    return [_Part(file.file, slice(start, stop)) for start, stop in itertools.pairwise(bounds)]


def _name_of(parts: list[_Part]) -> str:
    first, *others = dict.fromkeys(part.file for part in parts)
    if not others:
        return first
    return f"{first} and {counted(len(others), 'more file')}"


def _fixed_decimals(p: Floats) -> int | None:
    """The number of decimals that these p-values were rounded to, if they were."""
    places = _fewest_decimals(p)
    if places is None:
        return None
    # With a fixed number of significant digits, the large p-values would not use the last place.
    least_large = min(0.1, float(np.nanmax(p)) / 10)
    large = p[(p > 0) & (p >= least_large) & (p < 1)]
    if len(large) and _fit_in(large, places - 1).mean() < 0.5:
        return places
    return None


def _fewest_decimals(p: Floats) -> int | None:
    for places in range(1, _MOST_DECIMALS + 1):
        if _fit_in(p[:_FIRST_TRIED], places).all() and _fit_in(p, places).all():
            return places
    return None


def _fit_in(p: Floats, places: int) -> Bools:
    """Which have no more decimals than this, or are missing."""
    scaled = p * 10.0**places
    return ~(np.abs(scaled - np.rint(scaled)) > _FLOAT_ERROR * scaled)


# Where p is too small for the program that wrote it, take its strength from another column.
#
# The p-values stay as they are. Strengths order the strongest rows, and give signals their z.


_SMALLEST_FLOAT = math.ulp(0)
# Some programs write one of these in place of 0. REGENIE's is ten times the least normal float.
_FLOORS = (_SMALLEST_FLOAT, sys.float_info.min, 10 * sys.float_info.min)
_FLOOR_TOLERANCE = 0.05  # in strength, since a floor may be written with one digit
_SAME_ORDER = 0.99  # the rank correlation of a column that is a function of p, up to rounding
_TIE_BREAK = 1e-6  # of a strength: too little to matter, but enough to keep an order


def with_strengths_of_zeros(sumstats: Sumstats) -> PValues:
    """The p-values, with a finite strength for each 0 of which the file says more."""
    values = sumstats.values
    is_censored = _is_censored(values.tiny_strength)
    if not is_censored.any():
        return values
    statistics = list(_statistics_that_agree(sumstats.columns, sumstats.sample.thinned()))
    if not statistics:
        return values

    censored = Sample.of_rows(sumstats.table, values.tiny[is_censored])
    found = np.full(len(censored), np.nan)
    for statistic in statistics:
        strengths = strength_of_z(statistic.z_in(censored))
        is_usable = np.isnan(found) & np.isfinite(strengths) & ~_is_censored(strengths)
        found[is_usable] = strengths[is_usable]

    # However weak another statistic makes a row, the file puts its p below those that it writes.
    least = _strongest_written(values, is_censored)
    found = np.where(found < least, least + _TIE_BREAK * found, found)
    all_strengths = values.tiny_strength.copy()
    all_strengths[is_censored] = np.where(np.isnan(found), all_strengths[is_censored], found)
    return replace(values, tiny_strength=all_strengths)


def _is_censored(strengths: Floats) -> Bools:
    """Which p-values only say that the true one is too small to be written."""
    is_censored = np.isinf(strengths)
    for floor in _FLOORS:
        is_censored |= np.abs(strengths + math.log10(floor)) <= _FLOOR_TOLERANCE
    return is_censored


def _statistics_that_agree(columns: Columns, sample: Sample) -> Iterator[OtherP | SignedStatistic]:
    """The other columns that tell of the same test as p, the most exact first."""
    candidates: list[OtherP | SignedStatistic] = [
        *other_p_columns(columns, ("neglog10", "log10", "ln", "p")),
        *other_p_columns(columns, ("chisq",)),
        *signed_statistics(columns),
    ]
    if not candidates:
        return
    own_z = columns.p_column.values_in(sample).z(np.arange(len(sample)))
    for candidate in candidates:
        z = candidate.z_in(sample)
        if not can_be_compared(z, own_z) or are_the_same_z(z, own_z):
            yield candidate
        elif isinstance(candidate, OtherP) and rank_correlation(z, own_z) >= _SAME_ORDER:
            yield candidate  # a chi-square on more degrees of freedom, for one


def _strongest_written(values: PValues, is_censored: Bools) -> float:
    """The strength of the smallest p that is not censored, up to that of the smallest float."""
    written_tiny = values.tiny_strength[~is_censored]
    if len(written_tiny):
        return min(float(written_tiny.max()), -math.log10(_SMALLEST_FLOAT))
    p = values.p.copy()
    p[values.tiny] = 1
    return -math.log10(np.fmin.reduce(p))
