"""Genomic control's λ, and the correction of every chi-square by one factor."""

import math
import re
from dataclasses import dataclass, replace
from statistics import NormalDist, fmean
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.dialect import decimals, is_number, simplified, typed_number
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.tables import Chunk, Table, open_table
from depgraph_fdr.genome.variants import Variants, spelled_ids
from depgraph_fdr.options import ColumnOptions, HypothesisOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.circularity import (
    FEWEST_ROWS,
    ChoosingColumn,
    Judge,
    Use,
    choosing_column,
    refusal,
)
from depgraph_fdr.study.filters import ID_NAMES
from depgraph_fdr.study.study import Directions, Inflation, Origin, Status, Study
from depgraph_fdr.sumstats.checks import seems_top_hits
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import choose_effect, effect_allele_column, effect_alleles
from depgraph_fdr.sumstats.pvalues import TINY, p_values_of_z
from depgraph_fdr.sumstats.read import Cells, ExtraColumn, Sumstats
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

# The intercept in a log of LD score regression.


_MOST_BYTES = 1 << 20  # a log has a few thousand
_INTERCEPT_LINE = re.compile(r"^[ \t]*Intercept:[ \t]*(.*?)[ \t]*$", re.MULTILINE)
_ESTIMATE = re.compile(r"(?P<number>\d+\.?\d*([eE][-+]?\d{1,2})?)\s*(\(.*\))?")
_OF_SEVERAL_TRAITS = re.compile(r"^[ \t]*Heritability of phenotype \d", re.MULTILINE)
_OF_TWO_TRAITS_TOGETHER = re.compile(r"^[ \t]*Genetic Covariance$.*?(^$|\Z)", re.M | re.DOTALL)
_MOST_LISTED = 5


def ldsc_intercept(path: str, remedy: str) -> float:
    """From the log of ldsc.py --h2. `remedy` is for a file that is no such log."""
    try:
        data = Stream(path).read(_MOST_BYTES)
    except DataError as error:
        raise DataError(f"{error} {remedy}") from None
    text = "\n".join(data.decode("utf-8-sig", errors="replace").splitlines())

    # The intercept of a genetic covariance measures the overlap of two samples, not inflation.
    intercepts = _INTERCEPT_LINE.findall(_OF_TWO_TRAITS_TOGETHER.sub("", text))
    if not intercepts:
        raise DataError(f"{path} has no line such as 'Intercept: 1.0312 (0.0081)'. {remedy}")
    if len(intercepts) > 1 or _OF_SEVERAL_TRAITS.search(text):
        listed = ", ".join(quoted(each) for each in intercepts[:_MOST_LISTED])
        raise DataError(
            f"{path} is of several traits, as the log of ldsc.py --rg is. Their intercepts are "
            f"{listed}. Give this trait's to --inflation as a number."
        )
    estimate = _ESTIMATE.fullmatch(intercepts[0])
    if estimate is None or not float(estimate["number"]):
        raise DataError(
            f"{path} gives the intercept as {quoted(intercepts[0])}, which is no estimate of "
            "inflation. Run LDSC with a free intercept, or give --inflation a number."
        )
    return float(estimate["number"])


_NULL_MEDIAN_CHI_SQUARE = NormalDist().inv_cdf(0.25) ** 2  # 0.4549
_FEWEST_TOP_HITS = 20  # fewer p-values may all be small by chance
_CHOICES = "Give --inflation a number, gc, or the log of ldsc.py --h2."


@dataclass(frozen=True)
class InflationRequest:
    """What --inflation says. Genomic control has no `factor` until the study is read."""

    origin: Origin
    factor: float | None = None
    path: str | None = None


def inflation_request(given: str) -> InflationRequest:
    """From the text of --inflation."""
    if given.strip().lower() == "gc":
        return InflationRequest(Origin.GENOMIC_CONTROL)
    factor = typed_number(given, "--inflation")
    if factor is None:
        return InflationRequest(Origin.LDSC, ldsc_intercept(given, _CHOICES), given)
    if not 0 < factor < math.inf:
        raise UsageError(f"--inflation must be above 0, not {quoted(given)}. {_CHOICES}")
    return InflationRequest(Origin.NUMBER, factor)


def genomic_control(study: Study) -> float | None:
    """λ: the median chi-square of the tested rows over its value under the null.

    It is None where the file holds only top hits, whose median says nothing.
    """
    if study.lacks_rows or not study.tested_count:
        return None
    p = study.own_values.p[study.tested]
    if len(p) >= _FEWEST_TOP_HITS and seems_top_hits(p):
        return None
    middle_p = _middle_values(p)
    if min(middle_p) < TINY:
        return None
    chi_squares = [NormalDist().inv_cdf(each / 2) ** 2 for each in middle_p]
    return fmean(chi_squares) / _NULL_MEDIAN_CHI_SQUARE


def measure_inflation(
    study: Study, request: InflationRequest | None, sumstats: Sumstats, run: Run
) -> Inflation:
    """λ, and the factor that is to be applied."""
    lambda_gc = genomic_control(study)
    if request is None:
        return Inflation(lambda_gc)
    _check_one_degree_of_freedom(sumstats)
    factor = request.factor or lambda_gc
    if factor is None and not study.tested_count:
        return Inflation(None)
    if factor is None:
        raise DataError(
            "--inflation gc needs the median of all the tests, but these rows are top hits, or "
            "fewer than --n-tests. Give the λ or the LDSC intercept of the full results as a "
            "number."
        )
    if factor < 1:
        run.note(f"The inflation of {factor:.4g} is below 1, so it was not applied.")
        return Inflation(lambda_gc)
    inflation = Inflation(lambda_gc, factor, request.origin)
    if inflation.is_estimated:
        run.note(
            f"Each chi-square was divided by {factor:.4g}. That factor is estimated from the study "
            "itself, so the guarantee is approximate."
        )
    return inflation


def deflated(study: Study, factor: float) -> Study:
    """The hypotheses whose chi-squares are those of these two-sided ones over `factor`."""
    if factor == 1:
        return study
    every_row = np.arange(len(study.status))
    z = study.own_values.z(every_row)
    return replace(study, own_values=p_values_of_z(z / math.sqrt(factor)))


def _check_one_degree_of_freedom(sumstats: Sumstats) -> None:
    reason = why_not_one_degree_of_freedom(sumstats)
    if reason:
        raise UsageError(
            f"--inflation corrects two-sided tests on one degree of freedom, but {reason}. "
            "Correct the statistics with the tool that made them, and leave it out."
        )


def _middle_values(values: Floats) -> list[float]:
    """The one or two whose mean is the median. It reorders `values`, to spare a copy."""
    middle = len(values) // 2
    values.partition(middle)
    if len(values) % 2:
        return [float(values[middle])]
    return [float(values[:middle].max()), float(values[middle])]


# One-sided tests: each row's expected direction, and whether its effect has it.


_SIGNS = {"+": 1.0, "-": -1.0}
_SIGNS_IN_CELLS = {"+": "1", "-": "-1", "−": "-1"}
_OWN_SIGNS = "the signs of the study's own effects"
# The names of the extra columns.
_EFFECT = "effect"
_EXPECTED = "direction"


def columns_for_direction(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """What --direction needs from each row."""
    if options.direction is None:
        return {}
    extra_columns = {}
    if options.direction not in _SIGNS:
        column = choosing_column(
            columns, column_options, options.direction, "--direction", Use.DIRECTION
        )
        extra_columns[_EXPECTED] = _expected_signs(column.index)
    extra_columns[_EFFECT] = choose_effect(columns, column_options).signs
    effect_allele_column(columns, column_options)  # if it is in doubt, fail before the file is read
    return extra_columns


def directions_of(sumstats: Sumstats, given: str, options: ColumnOptions) -> Directions:
    effect = sumstats.extra_columns[_EFFECT].to_numpy()
    if given in _SIGNS:
        expected = np.full(len(effect), _SIGNS[given])
    else:
        expected = sumstats.extra_columns[_EXPECTED].to_numpy()
    fetch_alleles = effect_alleles(sumstats.table, sumstats.columns, options)
    return Directions(given, expected, effect, fetch_alleles)


def one_sided(study: Study, directions: Directions, sumstats: Sumstats, run: Run) -> Study:
    """These two-sided hypotheses, each tested in its expected direction alone."""
    tested = study.tested
    undirected = np.flatnonzero(tested & (np.abs(directions.expected) != 1))
    if len(undirected):
        row = undirected[0]
        raise DataError(
            f"{sumstats.table.where(row)}: the direction of {sumstats.variants.describe(row)} is 0 "
            "or missing. Give every tested row a sign, or leave such rows out with --filter or "
            "--exclude."
        )
    unsigned_count = int(np.count_nonzero(tested & np.isnan(directions.effect)))
    if unsigned_count:
        run.warn(
            f"{counted(unsigned_count, 'tested row')} with no effect were taken to go against "
            "their direction."
        )

    # p / 2 where the effect has its expected sign, and 1 - p / 2 elsewhere.
    two_sided = study.own_values
    divisors = np.where(directions.agreement > 0, 2.0, 0)
    return replace(study, own_values=two_sided.divided(divisors, 1 - two_sided.p / 2))


def check_sides(study: Study, directions: Directions, judge: Judge, run: Run) -> None:
    """The study's own signs would double the FDR: as directions, in a filter or in the weights."""
    agreement = directions.agreement
    if judge.agree_too_well(agreement):
        was_filtered = (study.status == Status.FILTERED) & ~np.isnan(judge.p)
        before_filters = replace(judge, among=judge.among | was_filtered)
        if not before_filters.agree_too_well(agreement):
            raise refusal(f"the filters follow {_OWN_SIGNS}", Use.FILTER)
        if directions.given not in _SIGNS:
            raise refusal(f"--direction {directions.given} follows {_OWN_SIGNS}", Use.DIRECTION)
        run.warn(
            "Even where p is large, the effects mostly have the sign of --direction "
            f"{directions.given}. If each effect allele was chosen to make its effect so, that "
            "voids the guarantee. Give the effects of alleles that were chosen beforehand."
        )
    elif judge.all_agree_suspiciously(agreement):
        run.warn(
            f"100% of the effects agree in sign with --direction {directions.given}, even where p "
            f"is large. The study's own signs would double the FDR. {Use.DIRECTION.remedy}"
        )
    elif study.tested_count >= FEWEST_ROWS and not (agreement[judge.among] < 0).any():
        run.note(
            f"Every effect has the sign of --direction {directions.given}. Too few rows look null "
            "to check that the directions come from other data, as the guarantee needs."
        )
    elif study.scaled_weights is not None:
        among_favoured = judge.among_only(study.scaled_weights > 1)
        if among_favoured.agree_too_well(agreement):
            raise refusal(f"the weights follow {_OWN_SIGNS}", Use.WEIGHTS)


def _expected_signs(index: int) -> ExtraColumn:
    def read(cells: Cells) -> Floats:
        text = cells[index].cast(pl.String).replace(_SIGNS_IN_CELLS)
        remedy = "Write +, - or a number with that sign."
        return np.sign(decimals(text, cells.chunk.where, "the direction", remedy))

    return ExtraColumn((index,), read)


# The file of --weights: an ID and a weight in each row.


WEIGHT_REMEDY = "Give every tested row a finite weight of 0 or more."
_WEIGHT_NAMES = ("weight", "weights", "w", "wt", "prior")


class _WeightColumns(NamedTuple):
    id: int
    weight: int


def read_weights(path: str, variants: Variants, run: Run) -> Floats:
    """The weight of each of these variants, and NaN for one that the file lacks."""
    if len(variants) and not variants.has_ids:
        raise DataError(
            "--weights finds rows by their IDs, and the results have none. "
            "Name their column with --id-col, or use --weight-col."
        )
    table = open_table(path, run, _is_header, _is_row)
    columns = _weight_columns(table)

    def read(chunk: Chunk) -> pl.DataFrame:
        ids, cells = chunk.columns([columns.id, columns.weight])
        weights = decimals(cells, chunk.where, "the weight", WEIGHT_REMEDY)
        return pl.DataFrame({"id": ids.cast(pl.String), "weight": weights})

    given = pl.concat(table.scan(read))
    found = spelled_ids(variants.ids).join(given, on="id").unique(["index", "weight"])
    rows_with_two = found["index"].filter(found["index"].is_duplicated()).sort()
    if len(rows_with_two):
        name = variants.describe(rows_with_two[0])
        raise DataError(f"{table.name} gives {name} two weights. Keep one.")

    weights = np.full(len(variants), np.nan)
    weights[found["index"].to_numpy()] = found["weight"].to_numpy()
    return weights


def _is_header(cells: list[str]) -> bool:
    return any(simplified(cell) in ID_NAMES for cell in cells)


def _is_row(cells: list[str]) -> bool:
    return len(cells) == 2 and is_number(cells[1])


def _weight_columns(table: Table) -> _WeightColumns:
    """By their names. Of just two columns, one that has no known name is the other's partner."""
    if not table.has_header:
        return _WeightColumns(0, 1)
    names = [simplified(cell) for cell in table.header]
    # R's and pandas' row numbers stand under no name.
    named = [index for index, name in enumerate(names) if name]
    ids = _first_named(names, ID_NAMES)
    weights = _first_named(names, _WEIGHT_NAMES)
    if ids is None:
        candidates = named if len(named) > 1 else range(len(names))
        ids = next((index for index in candidates if index != weights), None)
    others = [index for index in named if index != ids]
    if weights is None and len(others) == 1:
        weights = others[0]
    if ids is None or weights is None:
        raise DataError(
            f"--weights needs an ID and a weight in each row of {table.name}. "
            "If it has other columns too, name those two ID and WEIGHT."
        )
    return _WeightColumns(ids, weights)


def _first_named(names: list[str], wanted: tuple[str, ...]) -> int | None:
    """The index of the earliest of the `wanted` names that is present."""
    return next((names.index(name) for name in wanted if name in names), None)


# Prior weights, from a column or a file.


_WEIGHTS = "weight"  # the name of the extra column that holds --weight-col


@dataclass(frozen=True)
class Weights:
    """A weight for each row, as it was given, and NaN where none was.

    Attributes:
        name: The flag with its column or file, for messages.
        is_safe: Whether they are known not to follow from the results.
    """

    values: Floats
    name: str
    is_safe: bool


def columns_for_weights(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """What --weight-col needs from each row."""
    if options.weight_col is None:
        return {}
    index = _weight_column(options.weight_col, columns, column_options).index

    def numbers(cells: Cells) -> Floats:
        return cells.numbers(index, WEIGHT_REMEDY)

    return {_WEIGHTS: ExtraColumn((index,), numbers)}


def weights_of(
    sumstats: Sumstats,
    options: HypothesisOptions,
    column_options: ColumnOptions,
    run: Run,
) -> Weights | None:
    """Those of --weights or of --weight-col, if either was given."""
    if options.weights is not None:
        values = read_weights(options.weights, sumstats.variants, run)
        return Weights(values, f"--weights {options.weights}", is_safe=False)
    if options.weight_col is not None:
        column = _weight_column(options.weight_col, sumstats.columns, column_options)
        values = sumstats.extra_columns[_WEIGHTS].to_numpy()
        return Weights(values, f"--weight-col {options.weight_col}", column.is_safe)
    return None


def weighted(study: Study, weights: Weights, sumstats: Sumstats, judge: Judge) -> Study:
    """These hypotheses, each with its weight."""
    _check_usable(weights, study.tested, sumstats)
    if not weights.is_safe:
        judge.check_weights(weights.name, weights.values)
    return replace(study, weights=weights.values)


def _weight_column(name: str, columns: Columns, options: ColumnOptions) -> ChoosingColumn:
    return choosing_column(columns, options, name, "--weight-col", Use.WEIGHTS)


def _check_usable(weights: Weights, tested: Bools, sumstats: Sumstats) -> None:
    values = weights.values
    is_usable = np.isfinite(values) & (values >= 0)
    bad_rows = np.flatnonzero(tested & ~is_usable)
    if len(bad_rows):
        row = bad_rows[0]
        fault = "no weight" if np.isnan(values[row]) else f"the weight {values[row]:g}"
        raise DataError(
            f"{sumstats.table.where(row)}: {sumstats.variants.describe(row)} has {fault} in "
            f"{weights.name} ({counted(len(bad_rows), 'such row')}). {WEIGHT_REMEDY}"
        )
    if tested.any() and not values[tested].any():
        raise DataError(
            "every tested row has the weight 0, so none could be rejected. Check the weights."
        )
