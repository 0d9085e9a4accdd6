"""Which rows to test: by lists, regions and columns, never by their results."""

import itertools
import operator
import os
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.layout import is_number
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.hypotheses.core import Hypotheses, Status
from depgraph_fdr.options.study import ColumnOptions, FilterOptions
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.chromosomes import code_of
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.list_files import read_variant_list
from depgraph_fdr.variants.regions import Intervals, Region, Regions, read_regions
from depgraph_fdr.variants.species import SpeciesEvidence
from depgraph_fdr.variants.table import Variants

_COMPARISONS = {
    "<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq,
    "=": operator.eq, "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_FILTER = re.compile(r"([^<>=!]+)(<=|>=|!=|==|=|<|>)([^<>=!&|]+)")
_INSTEAD = "Filter by what is known before the test, such as INFO or the frequency."


@dataclass(frozen=True)
class Condition:
    text: str
    column: str
    comparison: str
    value: str

    @staticmethod
    def parse(text: str) -> "Condition":
        parts = _FILTER.fullmatch(text)
        if not parts or not parts[3].strip() or (parts[2][0] in "<>" and not is_number(parts[3])):
            raise UsageError(
                f"--filter must be a column, a comparison and a value, as in 'INFO>0.6', not {quoted(text)}. "
                "Text can be compared only by == and !=. For several conditions, repeat --filter."
            )
        return Condition(text, parts[1].strip(" '\""), parts[2], parts[3].strip(" '\""))

    def holds_for_chromosomes(self, variants: Variants) -> pl.Series:
        """Null where a row has none."""
        wanted = int(variants.genome.comparable(np.array([code_of(self.value)]))[0])
        codes = pl.Series(variants.comparable_chromosomes).replace(0, None)
        return _COMPARISONS[self.comparison](codes, wanted)

    def holds(self, cells: Cells, index: int) -> pl.Series:
        """Null where a row lacks the value."""
        compare, text = _COMPARISONS[self.comparison], cells[index].cast(pl.String)
        if not is_number(self.value):
            same = text.str.to_lowercase() == self.value.lower()
            return compare(same.set((is_missing(text) & ~same).fill_null(True), None), True)
        numbers = cells.numbers(index, f"--filter {quoted(self.text)} needs a number there, or NA.")
        return compare(pl.Series(numbers, nan_to_null=True), float(self.value.replace(",", ".")))


@dataclass(frozen=True)
class FilterContents:
    """The filters, with what their files hold. `lists` are by flag, then by path."""

    conditions: list[Condition]
    lists: dict[str, dict[str, pl.Series]]
    regions: Intervals | None

    def species_evidence(self) -> list[SpeciesEvidence]:
        return [] if self.regions is None else [self.regions.species_evidence()]


class FilterFiles:
    def __init__(self, options: FilterOptions, messages: Messages) -> None:
        self._options = options
        self._conditions = [Condition.parse(text) for text in options.filter]
        self._regions = [
            text if _is_path(text) else Region.parse(text, "--exclude-region")
            for text in options.exclude_region
        ]
        self._lists = {
            "--extract": expand(options.extract, messages=messages),
            "--exclude": expand(options.exclude, messages=messages),
        }
        self.paths = [
            *itertools.chain(*self._lists.values()),
            *(each for each in self._regions if isinstance(each, str)),
        ]

    def extras(self, columns: Columns, options: ColumnOptions) -> dict[str, Extra]:
        """Who passes each filter on a column but the chromosome's, by the filter's flag and text."""
        extras = {}
        if self._options.min_maf is not None:
            extras["--min-maf"] = self._frequency(columns, options, self._options.min_maf)
        for condition in self._conditions:
            index = columns.independent_column(condition.column, "--filter", options, _INSTEAD)
            if index != columns.chromosome:
                extras[f"--filter {condition.text}"] = Extra(
                    (index,), partial(condition.holds, index=index)
                )
        return extras

    def read(self, workers: Workers, messages: Messages) -> FilterContents:
        """BED counts from 0. In any other file of regions both ends are included."""
        lists = {
            flag: {path: _read_ids(path, workers, messages) for path in paths}
            for flag, paths in self._lists.items()
            if paths
        }
        regions = [
            each.intervals
            if isinstance(each, Region)
            else read_regions(each, workers, messages).shifted(extension(each) == ".bed", 1)
            for each in self._regions
        ]
        return FilterContents(
            self._conditions, lists, Intervals.concatenate(regions) if regions else None
        )

    def _frequency(self, columns: Columns, options: ColumnOptions, least: float) -> Extra:
        packed = columns.keys is not None and options.freq_col is None
        if options.freq_col:
            columns.independent_column(options.freq_col, "--freq-col", options, _INSTEAD)
        index = (
            columns.p
            if packed
            else columns.header.pick(formats.FREQUENCIES, options.freq_col, "--freq-col")
        )
        remedy = "Name a column of allele frequencies with --freq-col."
        if index is None:
            raise DataError(
                f"{columns.header.file} has no frequency column that is known by name, for --min-maf. {remedy}"
            )

        def common(cells: Cells) -> pl.Series:
            frequency = cells.numbers(index, remedy, "AF" if packed else None)
            if len(bad := np.flatnonzero((frequency < 0) | (frequency > 1))):
                raise DataError(
                    f"{cells.chunk.where(bad[0])}: the frequency {frequency[bad[0]]:g} is not in [0, 1]. {remedy}"
                )
            return (
                pl.Series(np.minimum(frequency, 1 - frequency), nan_to_null=True) >= least - 1e-12
            )

        return Extra((index,), common)


def filtered(
    hypotheses: Hypotheses,
    filters: FilterContents,
    sumstats: Sumstats,
    variants: Variants,
    messages: Messages,
) -> Hypotheses:
    """Without the rows that fail a filter. A row counts under the first that it fails."""
    failing = {
        flag: _listed(lists, flag, variants, messages) for flag, lists in filters.lists.items()
    }
    if "--extract" in failing:
        failing["--extract"] = ~failing["--extract"]
    if filters.regions is not None:
        failing["--exclude-region"] = _in_regions(filters.regions, variants, messages)
    verdicts = {"--min-maf": sumstats.extras["--min-maf"]} if "--min-maf" in sumstats.extras else {}
    for condition in filters.conditions:
        name = f"--filter {condition.text}"
        verdicts[name] = (
            sumstats.extras[name]
            if name in sumstats.extras
            else condition.holds_for_chromosomes(variants)
        )
    for name, passes in verdicts.items():
        failing[name] = ~passes.fill_null(False).to_numpy()
        if lacking := passes.null_count():
            messages.note(f"{counted(lacking, 'row')} had no value for {name}, and so failed it.")
    if not failing:
        return hypotheses
    fails, counts = np.zeros(len(variants), bool), {}
    for reason, rows in failing.items():
        counts[reason] = int(np.count_nonzero(rows := rows & ~fails & ~sumstats.other_test))
        fails |= rows
    if fails.any() and np.isnan(sumstats.values.p[~fails]).all():
        reasons = ", ".join(f"{count:,} by {reason}" for reason, count in counts.items())
        raise DataError(
            f"the filters leave no row of {sumstats.table.name} to test: {reasons}. Loosen them."
        )
    if hypotheses.n_tests:
        messages.note(
            "m is --n-tests, unchanged by the filters. It must count every test that would pass them."
        )
    status = np.where(fails, np.int8(Status.FILTERED), hypotheses.status)
    return replace(hypotheses, status=status, filter_counts=counts)


def _in_regions(regions: Intervals, variants: Variants, messages: Messages) -> Bools:
    variants = variants.require_sites("--exclude-region")
    inside = Regions(regions, variants.genome).touch(variants.spans())
    if not inside.any():
        messages.warn("--exclude-region holds no row. Check its chromosomes and its genome build.")
    return inside | ~variants.placed


def _is_path(text: str) -> bool:
    return os.path.exists(text) or bool(re.search(r"^[^:]*[./][^:]*$", text))


def _listed(
    lists: dict[str, pl.Series], flag: str, variants: Variants, messages: Messages
) -> Bools:
    spelled, listed = spelled_ids(variants.ids), np.zeros(len(variants), bool)
    for path, ids in lists.items():
        found = spelled.filter(pl.col("id").is_in(ids.implode()))
        rows = found["index"].to_numpy()
        messages.note(
            f"{flag}: {found['id'].n_unique():,} of the {ids.n_unique():,} IDs in {path} match a row."
        )
        if len(variants) and not len(rows):
            theirs = (
                f"IDs such as {variants.describe(0)}"
                if variants.has_ids
                else "no IDs; see --id-col"
            )
            raise DataError(
                f"{flag} {path} matches no row. It has IDs such as {quoted(ids.first())}, and the summary statistics "
                f"have {theirs}. Give a list with the same kind of ID."
            )
        listed[rows] = True
    return listed


def _read_ids(path: str, workers: Workers, messages: Messages) -> pl.Series:
    """The ID column if there is a header. Else every word, as PLINK reads a list."""
    if extension(path) in (".bim", ".pvar"):
        return read_variant_list(path, workers, messages).ids
    names = (*formats.IDS, *formats.GENE_IDS)
    header, cells = read_list(path, workers, messages, names)
    chosen = (
        [cells[:, header.index(name)] for name in names if name in header]
        if header
        else cells.get_columns()
    )
    return pl.concat(chosen).drop_nulls()
