"""Adjust a study's p-values: correct for inflation, make the tests one-sided, and weigh them."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats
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
    CircularityCheck,
    Use,
    choosing_column,
)
from depgraph_fdr.study.filters import ID_NAMES
from depgraph_fdr.study.genomic_control import genomic_control
from depgraph_fdr.study.study import Directions, Inflation, Origin, Status, Study
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import choose_effect, effect_allele_column, effect_alleles
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.pvalues import p_values_of_z
from depgraph_fdr.sumstats.read import Cells, ExtraColumn
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

_INFLATION_CHOICES = "Give --inflation a number, gc, or the log of ldsc.py --h2."

# The log of LD score regression.
_MOST_LOG_BYTES = 1 << 20  # a log has a few thousand
_INTERCEPT_LINE = re.compile(r"^[ \t]*Intercept:[ \t]*(.*?)[ \t]*$", re.MULTILINE)
_ESTIMATE = re.compile(r"(?P<number>\d+\.?\d*([eE][-+]?\d{1,2})?)\s*(\(.*\))?")
_SEVERAL_TRAITS = re.compile(r"^[ \t]*Heritability of phenotype \d", re.MULTILINE)
_GENETIC_COVARIANCE = re.compile(r"^[ \t]*Genetic Covariance$.*?(^$|\Z)", re.M | re.DOTALL)
_MOST_INTERCEPTS_LISTED = 5

_SIGNS = {"+": 1.0, "-": -1.0}
_SIGNS_IN_CELLS = {"+": "1", "-": "-1", "−": "-1"}
_OWN_SIGNS = "the signs of the study's own effects"

_WEIGHT_REMEDY = "Give every tested row a finite weight of 0 or more."
_WEIGHT_NAMES = ("weight", "weights", "w", "wt", "prior")

# The keys of the extra columns.
_EFFECT = "effect"
_EXPECTED = "direction"
_WEIGHTS = "weight"


@dataclass(frozen=True)
class InflationRequest:
    """What --inflation says. Genomic control has no `factor` until the study is read."""

    origin: Origin
    factor: float | None = None
    path: str | None = None


def inflation_request(given: str) -> InflationRequest:
    """Parse the value of --inflation, and read the log if it names one."""
    if given.strip().lower() == "gc":
        return InflationRequest(Origin.GENOMIC_CONTROL)
    factor = typed_number(given, "--inflation")
    if factor is None:
        return InflationRequest(Origin.LDSC, _ldsc_intercept(given), given)
    if not 0 < factor < math.inf:
        raise UsageError(f"--inflation must be above 0, not {quoted(given)}. {_INFLATION_CHOICES}")
    return InflationRequest(Origin.NUMBER, factor)


def columns_for_adjustments(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """Choose the extra columns that --weight-col and --direction need."""
    extra_columns = {}
    if options.weight_col is not None:
        index = _weight_column(options.weight_col, columns, column_options).index
        extra_columns[_WEIGHTS] = ExtraColumn(
            (index,), lambda cells: cells.numbers(index, _WEIGHT_REMEDY)
        )
    if options.direction is None:
        return extra_columns
    if options.direction not in _SIGNS:
        column = choosing_column(
            columns, column_options, options.direction, "--direction", Use.DIRECTION
        )
        extra_columns[_EXPECTED] = _expected_signs(column.index)
    extra_columns[_EFFECT] = choose_effect(columns, column_options).signs
    effect_allele_column(columns, column_options)  # if it is in doubt, fail before the file is read
    return extra_columns


def adjust(
    study: Study,
    inflation: InflationRequest | None,
    options: HypothesisOptions,
    column_options: ColumnOptions,
    run: Run,
) -> Study:
    """Correct the p-values, take sides, then weigh them, as far as each was asked for."""
    check = CircularityCheck.of(study, run)
    study = replace(study, inflation=_measure_inflation(study, inflation, run))
    if study.inflation.applied != 1:
        z = study.own_values.z(np.arange(len(study.status)))
        study = replace(study, own_values=p_values_of_z(z / math.sqrt(study.inflation.applied)))
    if options.direction is not None:
        study = _one_sided(study, options.direction, column_options, run)
    study = _weighted(study, options, column_options, check, run)
    if study.directions is not None:
        _check_signs(study, study.directions, check, run)
    return study


# Inflation.


def _ldsc_intercept(path: str) -> float:
    """Read the intercept from the log of ldsc.py --h2."""
    try:
        data = Stream(path).read(_MOST_LOG_BYTES)
    except DataError as error:
        raise DataError(f"{error} {_INFLATION_CHOICES}") from None
    text = "\n".join(data.decode("utf-8-sig", errors="replace").splitlines())

    # The intercept of a genetic covariance measures the overlap of two samples, not inflation.
    intercepts = _INTERCEPT_LINE.findall(_GENETIC_COVARIANCE.sub("", text))
    if not intercepts:
        raise DataError(
            f"{path} has no line such as 'Intercept: 1.0312 (0.0081)'. {_INFLATION_CHOICES}"
        )
    if len(intercepts) > 1 or _SEVERAL_TRAITS.search(text):
        listed = ", ".join(quoted(each) for each in intercepts[:_MOST_INTERCEPTS_LISTED])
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


def _measure_inflation(study: Study, request: InflationRequest | None, run: Run) -> Inflation:
    """Find λ, and the factor by which each chi-square is to be divided."""
    lambda_gc = genomic_control(study, run)
    if request is None:
        return Inflation(lambda_gc)
    reason = why_not_one_degree_of_freedom(study.sumstats)
    if reason:
        raise UsageError(
            f"--inflation corrects two-sided tests on one degree of freedom, but {reason}. "
            "Correct the statistics with the tool that made them, and leave it out."
        )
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


# One-sided tests.


def _expected_signs(index: int) -> ExtraColumn:
    def read(cells: Cells) -> Floats:
        text = cells[index].cast(pl.String).replace(_SIGNS_IN_CELLS)
        remedy = "Write +, - or a number with that sign."
        return np.sign(decimals(text, cells.chunk.where, "the direction", remedy))

    return ExtraColumn((index,), read)


def _one_sided(study: Study, given: str, options: ColumnOptions, run: Run) -> Study:
    """Test each row in its expected direction alone. `given` is the value of --direction."""
    sumstats = study.sumstats
    effect = sumstats.extra_columns[_EFFECT].to_numpy()
    if given in _SIGNS:
        expected = np.full(len(effect), _SIGNS[given])
    else:
        expected = sumstats.extra_columns[_EXPECTED].to_numpy()
        if study.unit == VARIANT:
            _note_alignment(given, sumstats.columns, options, run)
    fetch_alleles = effect_alleles(sumstats.table, sumstats.columns, options)
    directions = Directions(given, expected, effect, fetch_alleles)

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
    values = two_sided.divided(divisors, 1 - two_sided.p / 2)
    return replace(study, own_values=values, directions=directions)


def _note_alignment(given: str, columns: Columns, options: ColumnOptions, run: Run) -> None:
    """A column of signs does not say whose they are, so this can't be checked."""
    index = effect_allele_column(columns, options)
    allele = "" if index is None else f" ({columns.header.quote(index)})"
    run.note(
        f"Each sign of --direction {given} is taken to be that of this study's effect allele"
        f"{allele}. Signs from another study must first be aligned to that allele and its strand, "
        "which for A/T and C/G variants may be ambiguous. `depgraph-fdr replicate` aligns them."
    )


def _check_signs(study: Study, directions: Directions, check: CircularityCheck, run: Run) -> None:
    """Refuse the study's own signs in directions, filters or weights: they double the FDR."""
    agreement = directions.agreement
    if check.agree_too_well(agreement):
        was_filtered = (study.status == Status.FILTERED) & ~np.isnan(check.p)
        before_filters = replace(check, among=check.among | was_filtered)
        if not before_filters.agree_too_well(agreement):
            check.object_to(f"the filters follow {_OWN_SIGNS}", Use.FILTER)
        elif directions.given not in _SIGNS:
            check.object_to(f"--direction {directions.given} follows {_OWN_SIGNS}", Use.DIRECTION)
        else:
            run.warn(
                "Even where p is large, the effects mostly have the sign of --direction "
                f"{directions.given}. If each effect allele was chosen to make its effect so, that "
                "voids the guarantee. Give the effects of alleles that were chosen beforehand."
            )
    elif check.all_agree_suspiciously(agreement):
        run.warn(
            f"100% of the effects agree in sign with --direction {directions.given}, even where p "
            f"is large. The study's own signs would double the FDR. {Use.DIRECTION.remedy}"
        )
    elif study.tested_count >= FEWEST_ROWS and not (agreement[check.among] < 0).any():
        run.note(
            f"Every effect has the sign of --direction {directions.given}. Too few rows look null "
            "to check that the directions come from other data, as the guarantee needs."
        )
    elif study.scaled_weights is not None:
        among_favoured = check.among_only(study.scaled_weights > 1)
        if among_favoured.agree_too_well(agreement):
            check.object_to(f"the weights follow {_OWN_SIGNS}", Use.WEIGHTS)


# Prior weights.


def _weighted(
    study: Study,
    options: HypothesisOptions,
    column_options: ColumnOptions,
    check: CircularityCheck,
    run: Run,
) -> Study:
    """Give the study the weights of --weights or --weight-col, if either was given."""
    sumstats = study.sumstats
    if options.weights is not None:
        name = f"--weights {options.weights}"
        weights = _read_weights(options.weights, sumstats.variants, run)
        is_safe = False
    elif options.weight_col is not None:
        name = f"--weight-col {options.weight_col}"
        weights = sumstats.extra_columns[_WEIGHTS].to_numpy()
        is_safe = _weight_column(options.weight_col, sumstats.columns, column_options).is_safe
    else:
        return study
    _check_usable(weights, name, study)
    if not is_safe:
        check.check_weights(name, weights)
    return replace(study, weights=weights)


def _weight_column(name: str, columns: Columns, options: ColumnOptions) -> ChoosingColumn:
    return choosing_column(columns, options, name, "--weight-col", Use.WEIGHTS)


def _check_usable(values: Floats, name: str, study: Study) -> None:
    """Refuse a tested row without a proper weight. `name` is the flag with its column or file."""
    sumstats, tested = study.sumstats, study.tested
    is_usable = np.isfinite(values) & (values >= 0)
    bad_rows = np.flatnonzero(tested & ~is_usable)
    if len(bad_rows):
        row = bad_rows[0]
        fault = "no weight" if np.isnan(values[row]) else f"the weight {values[row]:g}"
        raise DataError(
            f"{sumstats.table.where(row)}: {sumstats.variants.describe(row)} has {fault} in "
            f"{name} ({counted(len(bad_rows), 'such row')}). {_WEIGHT_REMEDY}"
        )
    if tested.any() and not values[tested].any():
        raise DataError(
            "every tested row has the weight 0, so none could be rejected. Check the weights."
        )


def _read_weights(path: str, variants: Variants, run: Run) -> Floats:
    """Read the weight of each of these variants: NaN for one that the file lacks."""
    if len(variants) and not variants.has_ids:
        raise DataError(
            "--weights finds rows by their IDs, and the results have none. "
            "Name their column with --id-col, or use --weight-col."
        )
    table = open_table(path, run, _is_header, _is_row)
    columns = _id_and_weight_columns(table)

    def read(chunk: Chunk) -> pl.DataFrame:
        ids, cells = chunk.columns(columns)
        weights = decimals(cells, chunk.where, "the weight", _WEIGHT_REMEDY)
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


def _id_and_weight_columns(table: Table) -> list[int]:
    """Find the two by name. Of just two columns, one of no known name is the other's partner."""
    if not table.has_header:
        return [0, 1]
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
    return [ids, weights]


def _first_named(names: list[str], wanted: tuple[str, ...]) -> int | None:
    """The index of the earliest of the `wanted` names that is present."""
    return next((names.index(name) for name in wanted if name in names), None)
