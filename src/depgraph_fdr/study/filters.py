"""Which rows to test: by lists, regions and columns, never by their results."""

import operator
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.dialect import is_missing, typed_number
from depgraph_fdr.files.lists import read_listing
from depgraph_fdr.files.paths import expand, extension
from depgraph_fdr.genome.chromosomes import MT, PAR, UNPLACED, Genome, SpeciesEvidence, X, code_of
from depgraph_fdr.genome.matching import listed_by_site
from depgraph_fdr.genome.regions import Intervals, Region, Regions, read_regions
from depgraph_fdr.genome.variants import (
    Variants,
    concatenated,
    read_variant_list,
    spelled_ids,
    stated_species,
)
from depgraph_fdr.options import ColumnOptions, FilterOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.circularity import ChoosingColumn, Judge, Use, choosing_column
from depgraph_fdr.study.study import Status, Study
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import require_frequency
from depgraph_fdr.sumstats.formats import GENE_IDS, IDS
from depgraph_fdr.sumstats.read import Cells, ExtraColumn, Sumstats

# The expressions of --filter, such as INFO>0.6.


_COMPARISONS: dict[str, Callable[[pl.Series, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_EXPRESSION = re.compile(
    r"(?P<column>[^<>=!]+)(?P<comparison><=|>=|!=|==|=|<|>)(?P<value>[^<>=!&|]+)"
)
_BLANKS_AND_QUOTES = " '\""


@dataclass(frozen=True)
class Condition:
    """One --filter. `number` is its value as a number, if it is one.

    Each of the `holds_for` methods gives null for a row that has nothing to compare.
    """

    text: str
    column: str
    comparison: str
    value: str
    number: float | None

    @staticmethod
    def parse(text: str) -> "Condition":
        parts = _EXPRESSION.fullmatch(text)
        if parts is None or not parts["value"].strip():
            raise _malformed(text)
        column = parts["column"].strip(_BLANKS_AND_QUOTES)
        value = parts["value"].strip(_BLANKS_AND_QUOTES)
        number = typed_number(value, f"--filter {quoted(text)}")
        condition = Condition(text, column, parts["comparison"], value, number)
        if condition.compares_order and number is None:
            raise _malformed(text)
        return condition

    @property
    def name(self) -> str:
        """For messages, and for the counts in the summary."""
        return f"--filter {self.text}"

    @property
    def compares_order(self) -> bool:
        return self.comparison[0] in "<>"

    def holds_for_numbers(self, numbers: Floats) -> pl.Series:
        return self._compare(pl.Series(numbers, nan_to_null=True), self.number)

    def holds_for_text(self, cells: pl.Series) -> pl.Series:
        """Case doesn't matter. A word such as NA is a value only if the condition asks for it."""
        text = cells.cast(pl.String)
        is_same = text.str.to_lowercase() == self.value.lower()
        lacks_value = (is_missing(text) & ~is_same).fill_null(True)
        return self._compare(is_same.set(lacks_value, None), True)

    def holds_for_chromosomes(self, codes: Ints, genome: Genome) -> pl.Series:
        """In humans X and 23 are one chromosome. In cattle they are two."""
        if "," in self.value:
            raise UsageError(
                f"--filter {quoted(self.text)} must name one chromosome. "
                "To leave out several, repeat --filter with !=."
            )
        if self.compares_order:
            holds = self.holds_for_numbers(self._chromosome_numbers(codes, genome))
        else:
            holds = self._compare(pl.Series(self._is_named_chromosome(codes, genome)), True)
        return holds.set(pl.Series(codes == UNPLACED), None)

    def _chromosome_numbers(self, codes: Ints, genome: Genome) -> Floats:
        """X, Y, XY and MT have PLINK's numbers. What has no number comes after all that have."""
        numbers = np.where(codes < X, codes, np.inf)
        if genome.autosomes is None or self.number is None:
            return numbers
        letters = range(X, MT + 1)
        # Whoever writes CHR<=29 does not think of X as 23, whatever the file's species seems to be.
        if self.number <= genome.autosomes + len(letters) + 1:
            for number, letter in enumerate(letters, genome.autosomes + 1):
                numbers[codes == letter] = number
        return numbers

    def _is_named_chromosome(self, codes: Ints, genome: Genome) -> Bools:
        """X includes its pseudo-autosomal regions, but XY is those alone."""
        named = code_of(self.value)
        if genome.meaning_of(named) == PAR:
            spellings = [code for code in range(MT + 1) if genome.meaning_of(code) == PAR]
            return np.isin(codes, spellings)
        is_named: Bools = genome.comparable(codes) == genome.meaning_of(named)
        return is_named

    def _compare(self, values: pl.Series, wanted: object) -> pl.Series:
        holds: pl.Series = _COMPARISONS[self.comparison](values, wanted)
        return holds


def _malformed(text: str) -> UsageError:
    return UsageError(
        "--filter must be a column, a comparison and a value, as in 'INFO>0.6', not "
        f"{quoted(text)}. Text can be compared only by == and !=. "
        "For several conditions, repeat --filter."
    )


# The files of --extract and --exclude, and the rows that they name.


ID_NAMES = (*IDS, *GENE_IDS)
_PANEL_EXTENSIONS = (".bim", ".pvar")
_ROWS_TO_COMPARE_BUILDS = 1000


class ListFiles(NamedTuple):
    """One value of --extract or --exclude: a file, or a pattern with the files that it finds."""

    flag: str
    given: str
    paths: list[str]


@dataclass(frozen=True)
class VariantList:
    """What some `ListFiles` hold.

    Attributes:
        ids: The IDs in all the files.
        panel: The variants of those files that are a .bim or a .pvar, if any is.
    """

    files: ListFiles
    ids: pl.Series
    panel: Variants | None
    species_evidence: list[SpeciesEvidence]


def read_list_files(files: ListFiles, study_ids: pl.Series, run: Run) -> VariantList:
    """`study_ids` tell whether a line of several words is one ID."""
    ids = []
    panel_parts = []
    evidence = []
    for path in files.paths:
        if extension(path) not in _PANEL_EXTENSIONS:
            ids.append(_read_ids(path, study_ids, run))
            continue
        part = read_variant_list(path, run)
        ids.append(part.ids)
        panel_parts.append(part)
        evidence += [stated_species(path), *part.species_evidence()]
    panel = concatenated(panel_parts) if panel_parts else None
    return VariantList(files, pl.concat(ids).drop_nulls(), panel, evidence)


def listed_rows(listed: VariantList, variants: Variants, run: Run) -> Bools:
    """The rows that the list names. One that names none is an error."""
    flag, given, _ = listed.files
    found = spelled_ids(variants.ids).filter(pl.col("id").is_in(listed.ids.implode()))
    is_listed = flags(len(variants), found["index"].to_numpy())
    run.note(
        f"{flag}: {found['id'].n_unique():,} of the {listed.ids.n_unique():,} IDs in {given} "
        "match a row."
    )
    if listed.panel is not None:
        panel = listed.panel.with_genome(variants.genome)
        by_site = _listed_by_site_alone(variants, is_listed, panel, run)
        if by_site.any():
            count = counted(int(by_site.sum()), "row")
            run.note(f"{flag}: {count} matched {given} by site and alleles, not by ID.")
        is_listed |= by_site
    if len(variants) and not is_listed.any():
        raise _no_match(listed, variants)
    return is_listed


def _read_ids(path: str, study_ids: pl.Series, run: Run) -> pl.Series:
    """The ID columns if there is a header. Else every word, as PLINK reads a list."""
    listing = read_listing(path, run, ID_NAMES)
    columns = listing.cells_for(study_ids).get_columns()
    if listing.header is not None and len(listing.header) > 1:
        named_columns = zip(listing.header, columns, strict=False)
        columns = [column for name, column in named_columns if name in ID_NAMES]
    return pl.concat(columns)


def _listed_by_site_alone(
    variants: Variants, is_listed_by_id: Bools, panel: Variants, run: Run
) -> Bools:
    """The other rows that the panel has. There are none if its positions are of another build."""
    variants = variants.with_sites_from_ids()
    others = np.flatnonzero(variants.has_position & ~is_listed_by_id)
    if not len(others):
        return np.zeros(len(variants), bool)
    known = np.flatnonzero(variants.has_position & is_listed_by_id)
    known = known[:: len(known) // _ROWS_TO_COMPARE_BUILDS + 1]

    rows = np.union1d(known, others)
    is_found = listed_by_site(variants.take(rows), panel.with_sites_from_ids(), run)
    by_site = flags(len(variants), rows[is_found])
    if 2 * by_site[known].sum() < len(known):
        return np.zeros(len(variants), bool)
    return by_site & ~is_listed_by_id


def _no_match(listed: VariantList, variants: Variants) -> DataError:
    flag, given, _ = listed.files
    theirs = f"IDs such as {quoted(listed.ids[0])}" if len(listed.ids) else "no IDs"
    ours = f"IDs such as {variants.describe(0)}" if variants.has_ids else "no IDs; see --id-col"
    remedy = "Give a list with the same kind of ID"
    if listed.panel is not None:
        remedy += ", or with positions on the same genome build"
    return DataError(
        f"{flag} {given} matches no row. It has {theirs}, and the summary statistics have {ours}. "
        f"{remedy}."
    )


# The filters as they were given: their expressions, and the files that they name.


_PATH = re.compile(r"[^:]*[./][^:]*")  # a region has a colon


@dataclass(frozen=True)
class FilterContents:
    """The filters, with what their files hold."""

    options: FilterOptions
    conditions: list[Condition]
    lists: list[VariantList]
    regions: Intervals | None

    def species_evidence(self) -> list[SpeciesEvidence]:
        evidence = [each for listed in self.lists for each in listed.species_evidence]
        if self.regions is not None:
            evidence.append(self.regions.species_evidence())
        return evidence


class FilterFiles:
    """A malformed filter, or a pattern that finds no file, fails here, before anything is read."""

    def __init__(self, options: FilterOptions, run: Run) -> None:
        self.options = options
        self.conditions = [Condition.parse(text) for text in options.filter]
        self._region_paths = [text for text in options.exclude_region if _is_path(text)]
        self._typed_regions = [
            Region.parse(text, "--exclude-region")
            for text in options.exclude_region
            if not _is_path(text)
        ]
        self._lists = [
            ListFiles(flag, given, expand([given], run=run))
            for flag, values in (("--extract", options.extract), ("--exclude", options.exclude))
            for given in values
        ]

    @property
    def paths(self) -> list[str]:
        return [path for files in self._lists for path in files.paths] + self._region_paths

    def read(self, study_ids: pl.Series, run: Run) -> FilterContents:
        lists = [read_list_files(files, study_ids, run) for files in self._lists]
        parts = [region.intervals for region in self._typed_regions]
        parts += [_read_region_file(path, run) for path in self._region_paths]
        regions = Intervals.concatenate(parts) if parts else None
        return FilterContents(self.options, self.conditions, lists, regions)


def _is_path(text: str) -> bool:
    return os.path.exists(text) or bool(_PATH.fullmatch(text))


def _read_region_file(path: str, run: Run) -> Intervals:
    """BED counts from 0. In any other file of regions both ends are included."""
    start_by = 1 if extension(path) == ".bed" else 0
    return read_regions(path, run).shifted(start_by, stop_by=1)


_MIN_MAF = "--min-maf"
_ROUNDING = 1e-12  # 1 - 0.9 is a hair below 0.1


class Verdicts(NamedTuple):
    """Which rows pass one filter.

    Attributes:
        name: Its flag, and for --filter its expression.
        is_safe: Whether it is known not to follow from the results.
        values: The numbers that it compared, if they are to be judged.
    """

    name: str
    passes: Bools
    is_safe: bool
    values: Floats | None = None


def columns_for_filters(
    files: FilterFiles, columns: Columns, options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """What the filters need from each row, under their names."""
    extra_columns = {}
    if files.options.min_maf is not None:
        _is_frequency_safe(columns, options)  # refuses a known result before the file is read
        extra_columns[_MIN_MAF] = require_frequency(columns, options, _MIN_MAF).values
    for condition in files.conditions:
        column = _column_of(condition, columns, options)
        if column.index != columns.chromosome:
            extra_columns[condition.name] = _condition_column(condition, column.index)
    return extra_columns


def verdicts_of(
    filters: FilterContents,
    sumstats: Sumstats,
    variants: Variants,
    options: ColumnOptions,
    run: Run,
) -> list[Verdicts]:
    """Those of every filter, in the order in which rows are counted."""
    verdicts = list(_by_lists(filters.lists, variants, run))
    if filters.regions is not None:
        verdicts.append(_by_regions(filters.regions, variants, run))
    if filters.options.min_maf is not None:
        verdicts.append(_by_frequency(filters.options.min_maf, sumstats, options, run))
    for condition in filters.conditions:
        verdicts.append(_by_condition(condition, sumstats, variants, options, run))
    return verdicts


def filtered(
    study: Study,
    verdicts: list[Verdicts],
    sumstats: Sumstats,
    judge: Judge,
    run: Run,
) -> Study:
    """Without the rows that fail a filter. A row counts under the first that it fails."""
    if not verdicts:
        return study
    _check_independence(study, verdicts, judge)

    remains = ~sumstats.other_test
    counts = {}
    for each in verdicts:
        counts[each.name] = int(np.count_nonzero(remains & ~each.passes))
        remains = remains & each.passes
    fails = ~remains & ~sumstats.other_test

    if fails.any() and not (remains & study.tested).any():
        reasons = ", ".join(f"{count:,} by {name}" for name, count in counts.items())
        raise DataError(
            f"the filters leave no row of {sumstats.table.name} to test: {reasons}. Loosen them."
        )
    if study.n_tests:
        run.note(
            "m is --n-tests, unchanged by the filters. It must count every test that would pass "
            "them."
        )
    status = np.where(fails, np.int8(Status.FILTERED), study.status)
    return replace(study, status=status, filter_counts=counts)


def _check_independence(study: Study, verdicts: list[Verdicts], judge: Judge) -> None:
    for each in verdicts:
        # With m given, a list of the study's own hits is only a way to say which rows matter.
        keeps_m = each.name in ("--extract", "--exclude") and study.n_tests
        if not each.is_safe and not keeps_m:
            judge.check_filter(each.name, each.passes, each.values)


def _column_of(condition: Condition, columns: Columns, options: ColumnOptions) -> ChoosingColumn:
    return choosing_column(columns, options, condition.column, "--filter", Use.FILTER)


def _is_frequency_safe(columns: Columns, options: ColumnOptions) -> bool:
    if options.freq_col is None:
        return True
    return choosing_column(columns, options, options.freq_col, "--freq-col", Use.FILTER).is_safe


def _condition_column(condition: Condition, index: int) -> ExtraColumn:
    """The column's numbers. Text would take much memory, so of that only the verdicts are kept."""

    def numbers(cells: Cells) -> Floats:
        remedy = f"--filter {quoted(condition.text)} needs a number there, or NA."
        return cells.numbers(index, remedy)

    def verdicts(cells: Cells) -> pl.Series:
        return condition.holds_for_text(cells[index])

    return ExtraColumn((index,), verdicts if condition.number is None else numbers)


def _by_lists(lists: list[VariantList], variants: Variants, run: Run) -> Iterator[Verdicts]:
    """A row is listed if any file of the flag has it."""
    listed_by_flag: dict[str, Bools] = {}
    for each in lists:
        rows = listed_rows(each, variants, run)
        listed_by_flag[each.files.flag] = rows | listed_by_flag.get(each.files.flag, False)
    for flag, is_listed in listed_by_flag.items():
        yield Verdicts(flag, is_listed if flag == "--extract" else ~is_listed, is_safe=False)


def _by_regions(regions: Intervals, variants: Variants, run: Run) -> Verdicts:
    """A row without a site may lie in a region, and so fails."""
    flag = "--exclude-region"
    variants = variants.require_sites(flag)
    is_inside = Regions(regions, variants.genome).touch(variants.spans())
    if not is_inside.any():
        run.warn(f"{flag} holds no row. Check its chromosomes and its genome build.")
    return Verdicts(flag, variants.has_position & ~is_inside, is_safe=True)


def _by_frequency(least: float, sumstats: Sumstats, options: ColumnOptions, run: Run) -> Verdicts:
    frequencies = sumstats.extra_columns[_MIN_MAF].to_numpy()
    minor = np.minimum(frequencies, 1 - frequencies)
    holds = pl.Series(minor, nan_to_null=True) >= least - _ROUNDING
    passes = _failing_without_value(holds, _MIN_MAF, run)
    return Verdicts(_MIN_MAF, passes, _is_frequency_safe(sumstats.columns, options), minor)


def _by_condition(
    condition: Condition,
    sumstats: Sumstats,
    variants: Variants,
    options: ColumnOptions,
    run: Run,
) -> Verdicts:
    column = _column_of(condition, sumstats.columns, options)
    values = None
    if column.index == sumstats.columns.chromosome:
        holds = condition.holds_for_chromosomes(variants.chromosomes, variants.genome)
    elif condition.number is None:
        holds = sumstats.extra_columns[condition.name]
    else:
        values = sumstats.extra_columns[condition.name].to_numpy()
        holds = condition.holds_for_numbers(values)
    passes = _failing_without_value(holds, condition.name, run)
    return Verdicts(condition.name, passes, column.is_safe, values)


def _failing_without_value(holds: pl.Series, name: str, run: Run) -> Bools:
    if holds.null_count():
        count = counted(holds.null_count(), "row")
        run.note(f"{count} had no value for {name}, and so failed it.")
    return holds.fill_null(False).to_numpy()
