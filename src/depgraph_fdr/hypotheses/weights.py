"""Prior weights, from a column or a file."""

from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.hypotheses.independence.judge import Judge
from depgraph_fdr.hypotheses.independence.names import ChoosingColumn, Use, choosing_column
from depgraph_fdr.hypotheses.weight_files import WEIGHT_REMEDY, read_weights
from depgraph_fdr.options.study import ColumnOptions, HypothesisOptions
from depgraph_fdr.runtime.arrays import Bools, Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.reader import Sumstats

_WEIGHTS = "weight"  # the name of the extra that holds --weight-col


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


def weight_extras(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, Extra]:
    """What --weight-col needs from each row."""
    if options.weight_col is None:
        return {}
    index = _weight_column(options.weight_col, columns, column_options).index

    def numbers(cells: Cells) -> Floats:
        return cells.numbers(index, WEIGHT_REMEDY)

    return {_WEIGHTS: Extra((index,), numbers)}


def weights_of(
    sumstats: Sumstats,
    options: HypothesisOptions,
    column_options: ColumnOptions,
    workers: Workers,
    messages: Messages,
) -> Weights | None:
    """Those of --weights or of --weight-col, if either was given."""
    if options.weights is not None:
        values = read_weights(options.weights, sumstats.listing, workers, messages)
        return Weights(values, f"--weights {options.weights}", is_safe=False)
    if options.weight_col is not None:
        column = _weight_column(options.weight_col, sumstats.columns, column_options)
        values = sumstats.extras[_WEIGHTS].to_numpy()
        return Weights(values, f"--weight-col {options.weight_col}", column.is_safe)
    return None


def weighted(
    hypotheses: Hypotheses, weights: Weights, sumstats: Sumstats, judge: Judge
) -> Hypotheses:
    """These hypotheses, each with its weight."""
    _check_usable(weights, hypotheses.tested, sumstats)
    if not weights.is_safe:
        judge.check_weights(weights.name, weights.values)
    return replace(hypotheses, weights=weights.values)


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
            f"{sumstats.table.where(row)}: {sumstats.listing.describe(row)} has {fault} in "
            f"{weights.name} ({counted(len(bad_rows), 'such row')}). {WEIGHT_REMEDY}"
        )
    if tested.any() and not values[tested].any():
        raise DataError(
            "every tested row has the weight 0, so none could be rejected. Check the weights."
        )
