"""Checks that take all the rows: the p-values' scale, their rounding, and that the study is whole.

A fault of any of these kinds would void the guarantee, and yet leave each row looking sound.
"""

import itertools
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.tables import Concatenation
from depgraph_fdr.genome.chromosomes import codes_in
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.columns import Columns, p_columns_of_any_test
from depgraph_fdr.sumstats.effects import check_effect_is_no_ratio
from depgraph_fdr.sumstats.pvalues import RATIO, SCALE_REMEDY, TINY, PValues
from depgraph_fdr.sumstats.read import Sumstats
from depgraph_fdr.sumstats.sample import are_the_same_z
from depgraph_fdr.sumstats.statistics import reason_in_df_column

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

_MOST_DECIMALS = 10  # with more, half the last place is too little to matter
# This many p-values are sure to have some below 0.1, which tell decimals from significant digits.
_FEWEST_P_VALUES = 100
# Fewer will do in a part of a table, if they are seen to have some.
_FEWEST_IN_PART = 30
_FEWEST_SMALL = 3
_MOST_CHROMOSOMES = 200  # with more runs than this, a file is not in the order of its chromosomes
_FIRST_TRIED = 1000  # p-values, which as a rule show already that there are more decimals
_FLOAT_ERROR = 1e-14

_TOP_HITS_FROM = 100  # p-values; among this many, one above 0.5 is all but certain
_SUSPECT_FROM = 20  # among this many, it is still a million to one
_HARDLY_ANY = 0.02  # as a share of p-values above 0.5, of which null ones have half
_LARGEST_CUT_OFF = 0.1  # by which a few rows are told from a short stretch in strong LD
_ROWS_CHECKED_FOR_ORDER = 10_000
_MOST_AUTOSOMES = 99  # where the species is not known
_GENOME_WIDE_FROM = 11  # chromosomes; results with this many should begin with the first


# The scale.


def check_scale(sumstats: Sumstats, options: ColumnOptions, run: Run) -> None:
    """Refuse values that contradict their scale, and say where the p-values come from."""
    columns = sumstats.columns
    name = quoted(sumstats.chosen_columns()["p"])
    file = sumstats.table.name
    count = int(np.count_nonzero(sumstats.has_p))
    if not len(sumstats.variants):
        run.warn(
            f"{file} has a header but no rows. If you expected some, check the step that wrote it."
        )
    elif not count:
        raise DataError(
            f"{file}: column {name} holds no p-value at all. Choose another with --p-col."
        )

    if columns.scale in ("neglog10", "z", "chisq"):
        _check_not_plain(sumstats, name, count, options)
    if columns.scale == RATIO:
        check_effect_is_no_ratio(columns)
    if columns.scale == "chisq" and (reason := reason_in_df_column(sumstats)):
        raise DataError(
            f"{file}: p-values are derived from a chi-square only on one degree of freedom, "
            f"but {reason}. Add a column of p-values."
        )

    has_no_sign = sumstats.extent.least >= 0 and count >= _FEWEST_WITHOUT_SIGN
    if columns.scale in ("z", RATIO) and has_no_sign:
        run.warn(
            f"Column {name} has no negative value, as an effect or z would. If it holds a "
            "chi-square or an odds ratio, its p-values are wrong: give --p-scale chisq, or "
            "another column."
        )
    if columns.scale in _DERIVATIONS:
        _report_derivation(sumstats, name, options, run)
    elif columns.has_best_variants:
        run.note(
            f"Each row is a gene with its best variant, so the genes were tested, by {name}. The "
            "variant's own p-value is the smallest of many. For the variants' signals, give all "
            "nominal results to depgraph-fdr traits."
        )
    elif options.p_col is None and (others := _p_of_other_tests(columns)):
        run.note(
            f"The p-values are those of {name}. The table has others too: "
            f"{columns.header.listed(others)}. To test one of those, name it with --p-col."
        )


def _p_of_other_tests(columns: Columns) -> list[int]:
    """The other columns of p-values, less those that give the chosen ones on another scale."""
    chosen = columns.p_column
    preview = columns.preview
    others = []
    for column in p_columns_of_any_test(columns.header, preview):
        if column.index in (chosen.index, chosen.exponent):
            continue
        # A conditional test agrees in most rows too, but is written on the same scale.
        is_rescaled = column.scale != chosen.scale and are_the_same_z(
            column.z_in(preview), chosen.z_in(preview)
        )
        if not is_rescaled:
            others.append(column.index)
    return others


def _check_not_plain(sumstats: Sumstats, name: str, count: int, options: ColumnOptions) -> None:
    """Refuse plain p-values that were read as something else."""
    fewest = _FEWEST_TO_OVERRULE_USER if options.p_scale else _FEWEST_TO_OVERRULE_NAME
    could_be_plain = sumstats.extent.least >= 0 and sumstats.extent.most <= 1
    if could_be_plain and count >= fewest:
        raise DataError(
            f"{sumstats.table.name}: column {name} was read as {sumstats.columns.scale}, but all "
            f"its {count:,} values lie in [0, 1], as plain p-values do. {SCALE_REMEDY}"
        )


def _report_derivation(sumstats: Sumstats, name: str, options: ColumnOptions, run: Run) -> None:
    """Note that p was derived, or warn if the table also has what looks like a p-value."""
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


class _Part(NamedTuple):
    """Rows that one job may have written: a file, or a chromosome of a file."""

    file: str
    rows: slice


def unrounded(sumstats: Sumstats, run: Run) -> PValues:
    """The p-values, with half the last place added to those that were rounded, some to 0."""
    values = sumstats.values
    if sumstats.columns.scale != "p" or not np.isinf(values.tiny_neglog10_p).any():
        return values

    p = values.p
    for places, parts in _parts_by_decimals(sumstats).items():
        if not any((p[part.rows] == 0).any() for part in parts):
            continue
        half = 0.5 * 10.0**-places
        p = p.copy()
        for part in parts:
            p[part.rows] = np.minimum(p[part.rows] + half, 1)
        first, *others = dict.fromkeys(part.file for part in parts)
        files = f"{first} and {counted(len(others), 'more file')}" if others else first
        run.warn(
            f"The p-values of {files} were rounded to {counted(places, 'decimal')}, and "
            f"some to 0. So {half:g} was added to each, which keeps the guarantee and costs power. "
            "Use the unrounded results."
        )
    is_still_tiny = p[values.tiny] < TINY
    return replace(
        values,
        p=p,
        tiny=values.tiny[is_still_tiny],
        tiny_neglog10_p=values.tiny_neglog10_p[is_still_tiny],
    )


def _parts_by_decimals(sumstats: Sumstats) -> dict[int, list[_Part]]:
    """The parts that were rounded. One that is too short to tell goes by its file, or by all."""
    p = sumstats.values.p
    if not _can_tell(p, _FEWEST_P_VALUES):
        return {}

    def decimals_of(part: _Part, default: int | None) -> int | None:
        own = p[part.rows]
        return _fixed_decimals(own) if _can_tell(own, _FEWEST_IN_PART) else default

    of_table = _fixed_decimals(p)
    found: dict[int, list[_Part]] = {}
    for file in _files(sumstats):
        of_file = decimals_of(file, of_table)
        for part in _chromosomes_of(file, sumstats):
            places = decimals_of(part, of_file)
            if places is not None:
                found.setdefault(places, []).append(part)
    return found


def _can_tell(p: Floats, fewest: int) -> bool:
    """Whether these p-values are enough to show how they were rounded."""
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
    """Split a file into its chromosomes, from whose files it may have been pasted together."""
    chromosomes = sumstats.variants.chromosomes[file.rows]
    starts = file.rows.start + np.flatnonzero(first_of_each(chromosomes))
    if len(starts) > _MOST_CHROMOSOMES:
        return [file]
    bounds = [*starts.tolist(), file.rows.stop]
    return [_Part(file.file, slice(start, stop)) for start, stop in itertools.pairwise(bounds)]


def _fixed_decimals(p: Floats) -> int | None:
    """The number of decimals that these p-values were rounded to, if they were."""
    for places in range(1, _MOST_DECIMALS + 1):
        if fit_in(p[:_FIRST_TRIED], places).all() and fit_in(p, places).all():
            break
    else:
        return None
    # With a fixed number of significant digits, the large p-values would not use the last place.
    least_large = min(0.1, float(np.nanmax(p)) / 10)
    large = p[(p > 0) & (p >= least_large) & (p < 1)]
    if len(large) and fit_in(large, places - 1).mean() < 0.5:
        return places
    return None


def fit_in(p: Floats, places: int) -> Bools:
    """Which have no more decimals than this, or are missing."""
    scaled = p * 10.0**places
    return ~(np.abs(scaled - np.rint(scaled)) > _FLOAT_ERROR * scaled)


# A whole study: not top hits, in the genome's order, and no chromosome missing.


def seems_top_hits(p: Floats) -> bool:
    """Whether hardly any of these p-values is above 0.5, as half of all null ones are."""
    count = np.count_nonzero(~np.isnan(p))
    return bool(np.count_nonzero(p > 0.5) <= _HARDLY_ANY * count)


def check_count(name: str, p: Floats, n_tests: int | None, run: Run) -> None:
    """Check that m counts all the tests.

    Args:
        name: Of the rows, for a message.
        p: For each row; NaN in those that are set aside.
        n_tests: That of --n-tests.
    """
    count = len(p) - int(np.count_nonzero(np.isnan(p)))
    if n_tests is not None:
        if n_tests < count:
            raise DataError(
                f"--n-tests is {n_tests:,}, but {name} has {count:,} p-values. Give at least that."
            )
        return

    large_count = np.count_nonzero(p > 0.5)
    if count >= _TOP_HITS_FROM and not large_count:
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


def check_no_file_is_cut(sumstats: Sumstats, run: Run) -> None:
    """Warn of files of top hits among whole ones, which hide them from `check_count`."""
    files = _files(sumstats)
    if len(files) == 1:
        return
    p = sumstats.values.p
    cut = [file for file in files if _has_no_large_p(p[file.rows])]
    if not cut or seems_top_hits(p):
        return
    others = f"; likewise {counted(len(cut) - 1, 'more file')}" if len(cut) > 1 else ""
    run.warn(
        f"{cut[0].file} seems to hold top hits only, as its largest p-value is "
        f"{np.nanmax(p[cut[0].rows]):.2g}{others}. Then m is too small and every method invalid. "
        "Give the number of all tests of all files with --n-tests, or use the full results."
    )


def _has_no_large_p(p: Floats) -> bool:
    largest = np.fmax.reduce(p, initial=0)
    if largest > 0.5:
        return False
    fewest = _TOP_HITS_FROM if largest > _LARGEST_CUT_OFF else _SUSPECT_FROM
    return bool(np.count_nonzero(~np.isnan(p)) >= fewest)


def check_file_order(sumstats: Sumstats, run: Run) -> None:
    """Warn if rows that are counted in the order of the file may not be in the genome's."""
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
    elif sumstats.variants.with_sites_from_ids().has_position.any():
        run.warn(
            "Rows were counted in file order, since few IDs hold a position. "
            "Check that it is the genome's."
        )


def _are_sorted(p: Floats) -> bool:
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) < _SUSPECT_FROM or not steps.any():
        return False
    return bool((steps >= 0).all() or (steps <= 0).all())


def check_chromosomes(
    sumstats: Sumstats, variants: Variants, reference: Variants | None, run: Run
) -> None:
    """Warn if split results lack an autosome below their last, or one of the reference's."""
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


def _autosomes(codes: Ints, last_autosome: int) -> set[int]:
    return {code for code in codes_in(codes) if 0 < code <= last_autosome}
