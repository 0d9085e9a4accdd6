"""Which rows to test: by lists, regions and columns, never by their results.

`FilterFiles` parses the options and finds the files. What it reads, `Filters`, depends on no study,
and `apply_filters` applies that to one.
"""

import operator
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.dialect import is_missing, typed_number
from depgraph_fdr.files.lists import ListFile, read_list
from depgraph_fdr.files.paths import expand, extension
from depgraph_fdr.genome.chromosomes import MT, PAR, UNPLACED, Genome, SpeciesEvidence, X, code_of
from depgraph_fdr.genome.matching import listed_by_site
from depgraph_fdr.genome.regions import MHC, Intervals, Region, Regions, read_regions
from depgraph_fdr.genome.variant_files import read_variant_list, stated_species
from depgraph_fdr.genome.variants import Variants, concatenated, spelled_ids
from depgraph_fdr.options import ColumnOptions, FilterOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.circularity import ChoosingColumn, CircularityCheck, Use, choosing_column
from depgraph_fdr.study.study import Status, Study
from depgraph_fdr.sumstats.checks import check_count, seems_top_hits
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.counts import require_counts
from depgraph_fdr.sumstats.effects import require_frequency
from depgraph_fdr.sumstats.formats import GENE_IDS, IDS
from depgraph_fdr.sumstats.read import Cells, ExtraColumn, Sumstats

ID_NAMES = (*IDS, *GENE_IDS)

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
_PATH = re.compile(r"[^:]*[./][^:]*")  # a region has a colon
_PANEL_EXTENSIONS = (".bim", ".pvar")
_ROWS_TO_COMPARE_BUILDS = 1000
_MOST_MISSED_NAMED = 5
_MIN_MAF = "--min-maf"
_MIN_MAC = "--min-mac"
_ROUNDING = 1e-12  # 1 - 0.9 is a hair below 0.1


class FilterFiles:
    """A malformed filter, or a pattern that finds no file, fails here, before anything is read."""

    def __init__(self, options: FilterOptions, run: Run) -> None:
        self.min_maf = options.min_maf
        self.min_mac = options.min_mac
        self.conditions = [Condition.parse(text) for text in options.filter]
        self._region_paths = [text for text in options.exclude_region if _is_path(text)]
        self._typed_regions = [
            Region.parse(text, "--exclude-region")
            for text in options.exclude_region
            if not _is_path(text)
        ]
        self._lists = [
            (flag, given, expand([given], run=run))
            for flag, values in (("--extract", options.extract), ("--exclude", options.exclude))
            for given in values
        ]

    @property
    def paths(self) -> list[str]:
        return [path for _, _, paths in self._lists for path in paths] + self._region_paths

    def read(self, run: Run) -> "Filters":
        lists = [_read_variant_list(flag, given, paths, run) for flag, given, paths in self._lists]
        parts = [region.intervals for region in self._typed_regions]
        parts += [_read_region_file(path, run) for path in self._region_paths]
        regions = Intervals.concatenate(parts) if parts else None
        return Filters(
            lists, regions, self._typed_regions, self.min_maf, self.min_mac, self.conditions
        )


@dataclass(frozen=True)
class Filters:
    """The filters, with what their files hold. The `regions` include the `typed_regions`."""

    lists: list["_VariantList"]
    regions: Intervals | None
    typed_regions: list[Region]
    min_maf: float | None
    min_mac: float | None
    conditions: list["Condition"]

    def species_evidence(self) -> list[SpeciesEvidence]:
        evidence = [each for listed in self.lists for each in listed.species_evidence]
        if self.regions is not None:
            evidence.append(self.regions.species_evidence())
        return evidence


class _Mask(NamedTuple):
    """Which rows pass one filter.

    Attributes:
        name: Its flag, and for --filter its expression.
        is_safe: Whether it is known not to follow from the results.
        values: The numbers that it compared, if it compared any.
        lacking_count: How many rows failed it for want of a value.
    """

    name: str
    passes: Bools
    is_safe: bool
    values: Floats | None = None
    lacking_count: int = 0


def columns_for_filters(
    files: FilterFiles, columns: Columns, options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """Choose the extra columns that the filters need, under the filters' names."""
    extra_columns = {}
    if files.min_maf is not None:
        _is_frequency_safe(columns, options)  # refuses a known result before the file is read
        extra_columns[_MIN_MAF] = require_frequency(columns, options, _MIN_MAF).values
    if files.min_mac is not None:
        _are_counts_safe(columns, options)
        extra_columns[_MIN_MAC] = require_counts(columns, options, _MIN_MAC).minor_counts
    for condition in files.conditions:
        column = _column_of(condition, columns, options)
        if column.index != columns.chromosome:
            extra_columns[condition.name] = _condition_column(condition, column.index)
    return extra_columns


def apply_filters(study: Study, filters: Filters, options: ColumnOptions, run: Run) -> Study:
    """Set aside the rows that fail a filter. Those that are left must look like a whole study."""
    masks = _list_masks(filters.lists, study.variants, run)
    for region in filters.typed_regions:
        region.check_suits(study.variants.genome, "--exclude-region")
    if filters.regions is not None:
        masks.append(_region_mask(filters.regions, study.variants, run))
    if filters.min_maf is not None:
        masks.append(_frequency_mask(filters.min_maf, study.sumstats, options, run))
    if filters.min_mac is not None:
        masks.append(_count_mask(filters.min_mac, study.sumstats, options, run))
    masks += [_condition_mask(each, study, options, run) for each in filters.conditions]
    filtered = _apply_masks(study, masks, run) if masks else study
    _check_not_top_hits(filtered, study, run)
    return filtered


def _apply_masks(study: Study, masks: list[_Mask], run: Run) -> Study:
    """Refuse a circular filter, and count each row under the first filter that it fails."""
    check = CircularityCheck.of(study, run)
    of_chosen_test = ~study.sumstats.other_test
    remains = of_chosen_test
    counts = {}
    for mask in masks:
        # With m given, a list of the study's own hits is only a way to say which rows matter.
        keeps_m = mask.name in ("--extract", "--exclude") and study.n_tests
        if not mask.is_safe and not keeps_m:
            check.check_filter(mask.name, mask.passes, mask.values)
        counts[mask.name] = int(np.count_nonzero(remains & ~mask.passes))
        remains = remains & mask.passes
    fails = of_chosen_test & ~remains

    if fails.any() and not (remains & study.tested).any():
        raise _nothing_left(study, masks, counts)
    if study.n_tests:
        run.note(
            "m is --n-tests, unchanged by the filters. It must count every test that would pass "
            "them."
        )
    status = np.where(fails, np.int8(Status.FILTERED), study.status)
    return replace(study, status=status, filter_counts=counts)


def _nothing_left(study: Study, masks: list[_Mask], counts: dict[str, int]) -> DataError:
    reasons = ", ".join(f"{count:,} by {name}" for name, count in counts.items())
    text = f"the filters leave no row of {study.sumstats.table.name} to test: {reasons}."
    emptiest = max(masks, key=lambda mask: mask.lacking_count)
    if not emptiest.lacking_count:
        return DataError(f"{text} Loosen them.")
    return DataError(
        f"{text} {counted(emptiest.lacking_count, 'row')} with no value, such as NA, failed "
        f"{emptiest.name}: a missing value fails any comparison, even !=. To test just the rows "
        "that hold NA, give --filter COLUMN==NA."
    )


def _check_not_top_hits(study: Study, unfiltered: Study, run: Run) -> None:
    """What a valid filter leaves may look like top hits: an earlier study's may all replicate."""
    name = study.sumstats.table.name
    if any(study.filter_counts.values()):
        name = f"what the filters leave of {name}"
        filters_leave_hits = seems_top_hits(study.p) and not seems_top_hits(unfiltered.p)
        check = CircularityCheck.of(unfiltered, run)
        is_in_doubt = filters_leave_hits and not study.n_tests
        if is_in_doubt and (study.trusts_choice or not check.may_be_cut(study.tested)):
            run.note(
                "Hardly any row that passes the filters has a p-value above 0.5. That is valid if "
                "they were chosen from other data. If they are this study's own hits, it voids the "
                "guarantee: give the number of all tests with --n-tests."
            )
            return
    check_count(name, study.p, study.n_tests, run)


# --extract and --exclude.


@dataclass(frozen=True)
class _VariantList:
    """The files that one value of --extract or --exclude names: `given` is a path or a pattern.

    Attributes:
        ids: Those of each file. Only a study can tell whether a line of several words is one ID.
        panel: The variants of those files that are a .bim or a .pvar, if any is.
    """

    flag: str
    given: str
    ids: list[ListFile]
    panel: Variants | None
    species_evidence: list[SpeciesEvidence]


def _read_variant_list(flag: str, given: str, paths: list[str], run: Run) -> _VariantList:
    ids = []
    panel_parts = []
    evidence = []
    for path in paths:
        if extension(path) not in _PANEL_EXTENSIONS:
            ids.append(_read_ids(path, run))
            continue
        part = read_variant_list(path, run)
        ids.append(ListFile(None, part.ids.to_frame()))
        panel_parts.append(part)
        evidence += [stated_species(path), *part.species_evidence()]
    panel = concatenated(panel_parts) if panel_parts else None
    return _VariantList(flag, given, ids, panel, evidence)


def _read_ids(path: str, run: Run) -> ListFile:
    """Read the ID columns if there is a header, and else every word, as PLINK reads a list."""
    listed = read_list(path, run, ID_NAMES)
    if listed.header is None or len(listed.header) == 1:
        return listed
    named_columns = zip(listed.header, listed.cells.columns, strict=False)
    id_columns = [column for name, column in named_columns if name in ID_NAMES]
    return ListFile(None, listed.cells[id_columns])


def _list_masks(lists: list[_VariantList], variants: Variants, run: Run) -> list[_Mask]:
    """One mask for each flag. A row is listed if any of the flag's files has it."""
    listed_by_flag: dict[str, Bools] = {}
    for each in lists:
        rows = _listed_rows(each, variants, run)
        listed_by_flag[each.flag] = rows | listed_by_flag.get(each.flag, False)
    return [
        _Mask(flag, is_listed if flag == "--extract" else ~is_listed, is_safe=False)
        for flag, is_listed in listed_by_flag.items()
    ]


def _listed_rows(listed: _VariantList, variants: Variants, run: Run) -> Bools:
    """Find the rows that the list names. A list that names none is an error."""
    flag, given = listed.flag, listed.given
    readings = [each.cells_for(variants.ids) for each in listed.ids]
    columns = [column for cells in readings for column in cells]
    ids = pl.concat(columns).drop_nulls()
    spellings = spelled_ids(ids)["id"]
    found = spelled_ids(variants.ids).filter(pl.col("id").is_in(spellings.implode()))
    is_listed = flags(len(variants), found["index"].to_numpy())
    _note_matches(listed, columns, found["id"], run)
    if listed.panel is not None:
        panel = listed.panel.with_genome(variants.genome)
        by_site = _listed_by_site_alone(variants, is_listed, panel, run)
        if by_site.any():
            count = counted(int(by_site.sum()), "row")
            run.note(f"{flag}: {count} matched {given} by site and alleles, not by ID.")
        is_listed |= by_site
    if len(variants) and not is_listed.any():
        raise _no_match(listed, ids, variants)
    return is_listed


def _note_matches(
    listed: _VariantList, columns: list[pl.Series], found: pl.Series, run: Run
) -> None:
    """Count the IDs that were `found`. A column with none, such as one of genes, holds no IDs."""
    matching = [column for column in columns if column.is_in(found.implode()).any()]
    ids = pl.concat(matching or columns).drop_nulls().unique(maintain_order=True)
    spelled = spelled_ids(ids)
    found_spellings = spelled.filter(pl.col("id").is_in(found.implode()))
    is_found = flags(len(ids), found_spellings["index"].to_numpy())
    share = f"{is_found.sum():,} of the {len(ids):,}"
    text = f"{listed.flag}: {share} IDs in {listed.given} match a row."
    missed = ids.filter(~is_found)
    if len(missed):
        names = ", ".join(map(quoted, missed.head(_MOST_MISSED_NAMED)))
        text += f" Not found: {names}{', ...' if len(missed) > _MOST_MISSED_NAMED else '.'}"
    run.note(text)


def _listed_by_site_alone(
    variants: Variants, is_listed_by_id: Bools, panel: Variants, run: Run
) -> Bools:
    """Find the other rows that the panel has: none, if its positions are of another build."""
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


def _no_match(listed: _VariantList, ids: pl.Series, variants: Variants) -> DataError:
    flag, given = listed.flag, listed.given
    theirs = f"IDs such as {quoted(ids[0])}" if len(ids) else "no IDs"
    ours = f"IDs such as {variants.describe(0)}" if variants.has_ids else "no IDs; see --id-col"
    remedy = "Give a list with the same kind of ID"
    if listed.panel is not None:
        remedy += ", or with positions on the same genome build"
    return DataError(
        f"{flag} {given} matches no row. It has {theirs}, and the summary statistics have {ours}. "
        f"{remedy}."
    )


# --exclude-region.


def _is_path(text: str) -> bool:
    if text.lower() == MHC:
        return os.path.isfile(text)  # a folder of results may well have that name
    return os.path.exists(text) or bool(_PATH.fullmatch(text))


def _read_region_file(path: str, run: Run) -> Intervals:
    """Read regions. BED counts from 0, and in any other file both ends are included."""
    start_by = 1 if extension(path) == ".bed" else 0
    return read_regions(path, run).shifted(start_by, stop_by=1)


def _region_mask(regions: Intervals, variants: Variants, run: Run) -> _Mask:
    """Pass the rows outside the regions. A row without a site may lie in one, and so fails."""
    flag = "--exclude-region"
    variants = variants.require_sites(flag)
    is_inside = Regions(regions, variants.genome).touch(variants.spans())
    if not is_inside.any():
        run.warn(f"{flag} holds no row. Check its chromosomes and its genome build.")
    return _Mask(flag, variants.has_position & ~is_inside, is_safe=True)


# --min-maf, --min-mac and --filter.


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


def _column_of(condition: Condition, columns: Columns, options: ColumnOptions) -> ChoosingColumn:
    return choosing_column(columns, options, condition.column, "--filter", Use.FILTER)


def _is_frequency_safe(columns: Columns, options: ColumnOptions) -> bool:
    if options.freq_col is None:
        return True
    return choosing_column(columns, options, options.freq_col, "--freq-col", Use.FILTER).is_safe


def _are_counts_safe(columns: Columns, options: ColumnOptions) -> bool:
    is_frequency_safe = _is_frequency_safe(columns, options)
    if options.n_col is None:
        return is_frequency_safe
    sizes = choosing_column(columns, options, options.n_col, "--n-col", Use.FILTER)
    return is_frequency_safe and sizes.is_safe


def _condition_column(condition: Condition, index: int) -> ExtraColumn:
    """Read the column's numbers. Text would take much memory, so it is compared at once."""

    def numbers(cells: Cells) -> Floats:
        remedy = f"--filter {quoted(condition.text)} needs a number there, or NA."
        return cells.numbers(index, remedy)

    def holds(cells: Cells) -> pl.Series:
        return condition.holds_for_text(cells[index])

    return ExtraColumn((index,), holds if condition.number is None else numbers)


def _frequency_mask(least: float, sumstats: Sumstats, options: ColumnOptions, run: Run) -> _Mask:
    frequencies = sumstats.extra_columns[_MIN_MAF].to_numpy()
    minor = np.minimum(frequencies, 1 - frequencies)
    holds = pl.Series(minor, nan_to_null=True) >= least - _ROUNDING
    return _mask_of(holds, _MIN_MAF, _is_frequency_safe(sumstats.columns, options), minor, run)


def _count_mask(least: float, sumstats: Sumstats, options: ColumnOptions, run: Run) -> _Mask:
    counts = sumstats.extra_columns[_MIN_MAC].to_numpy()
    holds = pl.Series(counts, nan_to_null=True) >= least
    return _mask_of(holds, _MIN_MAC, _are_counts_safe(sumstats.columns, options), counts, run)


def _condition_mask(condition: Condition, study: Study, options: ColumnOptions, run: Run) -> _Mask:
    sumstats, variants = study.sumstats, study.variants
    column = _column_of(condition, sumstats.columns, options)
    values = None
    if column.index == sumstats.columns.chromosome:
        holds = condition.holds_for_chromosomes(variants.chromosomes, variants.genome)
    elif condition.number is None:
        holds = sumstats.extra_columns[condition.name]
    else:
        values = sumstats.extra_columns[condition.name].to_numpy()
        holds = condition.holds_for_numbers(values)
    return _mask_of(holds, condition.name, column.is_safe, values, run)


def _mask_of(holds: pl.Series, name: str, is_safe: bool, values: Floats | None, run: Run) -> _Mask:
    """A row for which `holds` is null has no value, and fails."""
    if holds.null_count():
        count = counted(holds.null_count(), "row")
        run.note(f"{count} had no value for {name}, and so failed it.")
    return _Mask(name, holds.fill_null(False).to_numpy(), is_safe, values, holds.null_count())
