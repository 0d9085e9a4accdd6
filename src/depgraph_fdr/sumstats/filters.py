"""Which rows to test: by lists, regions and columns, never by their results."""

import itertools
import operator
import os
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.layout import is_number
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.options import SumstatsOptions
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.chromosomes import code_of, codes_of, comparable
from depgraph_fdr.variants.list_files import read_variant_list
from depgraph_fdr.variants.regions import Region, Regions, read_regions
from depgraph_fdr.variants.table import Variants, placed_variants, spelled_ids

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

    def holds(self, cells: Cells, index: int, is_chromosome: bool) -> pl.Series:
        """Null where a row lacks the value."""
        compare, text = _COMPARISONS[self.comparison], cells[index].cast(pl.String)
        if is_chromosome:
            codes = comparable(codes_of(text))
            return compare(
                pl.Series(codes).replace(0, None),
                int(comparable(np.array([code_of(self.value)]))[0]),
            )
        if not is_number(self.value):
            same = text.str.to_lowercase() == self.value.lower()
            return compare(same.set((is_missing(text) & ~same).fill_null(True), None), True)
        numbers = cells.numbers(index, f"--filter {quoted(self.text)} needs a number there, or NA.")
        return compare(pl.Series(numbers, nan_to_null=True), float(self.value.replace(",", ".")))


class Filters:
    def __init__(self, options: SumstatsOptions) -> None:
        self._options = options
        self._conditions = [Condition.parse(text) for text in options.filter]
        self._regions = [
            text if _is_path(text) else Region.parse(text, "--exclude-region")
            for text in options.exclude_region
        ]
        self._lists = {"--extract": expand(options.extract), "--exclude": expand(options.exclude)}
        self.paths = [
            *itertools.chain(*self._lists.values()),
            *(each for each in self._regions if isinstance(each, str)),
        ]

    def extras(self, columns: Columns) -> dict[str, Extra]:
        """Who passes each filter on a column. Their names begin with their flags."""
        extras = (
            {}
            if self._options.min_maf is None
            else {"--min-maf": self._frequency(columns, self._options.min_maf)}
        )
        for condition in self._conditions:
            index = columns.independent_column(
                condition.column, "--filter", self._options, _INSTEAD
            )
            holds = partial(condition.holds, index=index, is_chromosome=index == columns.chromosome)
            extras[f"--filter {condition.text}"] = Extra((index,), holds)
        return extras

    def apply(
        self, sumstats: Sumstats, variants: Variants, workers: Workers, messages: Messages
    ) -> tuple[Bools, dict[str, int]]:
        """The rows that fail, and how many by each reason. A row counts under the first that it fails."""
        failing = {
            flag: _listed(paths, flag, variants, workers, messages)
            for flag, paths in self._lists.items()
            if paths
        }
        if "--extract" in failing:
            failing["--extract"] = ~failing["--extract"]
        if self._regions:
            failing["--exclude-region"] = self._in_regions(variants, workers, messages)
        for name, passes in sumstats.extras.items():
            if name.startswith("--"):
                failing[name] = ~passes.fill_null(False).to_numpy()
                if lacking := passes.null_count():
                    messages.note(
                        f"{counted(lacking, 'row')} had no value for {name}, and so failed it."
                    )
        filtered, counts = np.zeros(len(variants), bool), {}
        for reason, rows in failing.items():
            counts[reason] = int(np.count_nonzero(rows := rows & ~filtered & ~sumstats.other_test))
            filtered |= rows
        if filtered.any() and np.isnan(sumstats.values.p[~filtered]).all():
            reasons = ", ".join(f"{count:,} by {reason}" for reason, count in counts.items())
            raise DataError(
                f"the filters leave no row of {sumstats.table.name} to test: {reasons}. Loosen them."
            )
        if failing and self._options.n_tests:
            messages.note(
                "m is --n-tests, unchanged by the filters. It must count every test that would pass them."
            )
        return filtered, counts

    def _frequency(self, columns: Columns, least: float) -> Extra:
        packed = columns.keys is not None and self._options.freq_col is None
        if self._options.freq_col:
            columns.independent_column(
                self._options.freq_col, "--freq-col", self._options, _INSTEAD
            )
        index = (
            columns.p
            if packed
            else columns.header.pick(formats.FREQUENCIES, self._options.freq_col, "--freq-col")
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

    def _in_regions(self, variants: Variants, workers: Workers, messages: Messages) -> Bools:
        """BED counts from 0. In any other file both ends are included."""
        rows = [
            each.row
            if isinstance(each, Region)
            else read_regions(each, workers, messages) + np.array([0, extension(each) == ".bed", 1])
            for each in self._regions
        ]
        variants = placed_variants(variants, "--exclude-region")
        inside = Regions(np.concatenate(rows)).touch(*variants.spans())
        if not inside.any():
            messages.warn(
                "--exclude-region holds no row. Check its chromosomes and its genome build."
            )
        return inside | ~variants.placed


def _is_path(text: str) -> bool:
    return os.path.exists(text) or bool(re.search(r"^[^:]*[./][^:]*$", text))


def _listed(
    paths: list[str], flag: str, variants: Variants, workers: Workers, messages: Messages
) -> Bools:
    spelled, listed = spelled_ids(variants.ids), np.zeros(len(variants), bool)
    for path in paths:
        ids = _read_ids(path, workers, messages)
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
