"""One-sided tests: each row's expected direction, and whether its effect has it."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.numbers import decimals
from depgraph_fdr.hypotheses.core import Hypotheses, Status
from depgraph_fdr.hypotheses.independence.evidence import FEWEST_ROWS
from depgraph_fdr.hypotheses.independence.judge import Judge, refusal
from depgraph_fdr.hypotheses.independence.names import Use, choosing_column
from depgraph_fdr.options.study import ColumnOptions, HypothesisOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.effects import choose_effect, effect_allele_column, effect_alleles
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.allele_fetchers import AlleleFetcher, fetched

_SIGNS = {"+": 1.0, "-": -1.0}
_SIGNS_IN_CELLS = {"+": "1", "-": "-1", "−": "-1"}
_OWN_SIGNS = "the signs of the study's own effects"
# The names of the extras.
_EFFECT = "effect"
_EXPECTED = "direction"


@dataclass(frozen=True)
class Directions:
    """For each row, the sign that its effect is `expected` to have, and the sign of its `effect`.

    `given` is the value of --direction: a sign, or the name of a column.
    """

    given: str
    expected: Floats
    effect: Floats
    fetch_alleles: AlleleFetcher | None

    @property
    def agreement(self) -> Floats:
        """1 where the two signs are the same, -1 where they differ, and else 0 or NaN."""
        return self.effect * self.expected

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as a1, and the other as a2. They are null where that is not known."""
        return fetched(self.fetch_alleles, rows).text().select(pl.all().str.to_uppercase())


def direction_extras(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, Extra]:
    """What --direction needs from each row."""
    if options.direction is None:
        return {}
    extras = {}
    if options.direction not in _SIGNS:
        column = choosing_column(
            columns, column_options, options.direction, "--direction", Use.DIRECTION
        )
        extras[_EXPECTED] = _expected_signs(column.index)
    extras[_EFFECT] = choose_effect(columns, column_options).signs
    effect_allele_column(columns, column_options)  # if it is in doubt, fail before the file is read
    return extras


def directions_of(sumstats: Sumstats, given: str, options: ColumnOptions) -> Directions:
    effect = sumstats.extras[_EFFECT].to_numpy()
    if given in _SIGNS:
        expected = np.full(len(effect), _SIGNS[given])
    else:
        expected = sumstats.extras[_EXPECTED].to_numpy()
    fetch_alleles = effect_alleles(sumstats.table, sumstats.columns, options)
    return Directions(given, expected, effect, fetch_alleles)


def one_sided(
    hypotheses: Hypotheses, directions: Directions, sumstats: Sumstats, messages: Messages
) -> Hypotheses:
    """These two-sided hypotheses, each tested in its expected direction alone."""
    tested = hypotheses.tested
    undirected = np.flatnonzero(tested & (np.abs(directions.expected) != 1))
    if len(undirected):
        row = undirected[0]
        raise DataError(
            f"{sumstats.table.where(row)}: the direction of {sumstats.listing.describe(row)} is 0 "
            "or missing. Give every tested row a sign, or leave such rows out with --filter or "
            "--exclude."
        )
    unsigned_count = int(np.count_nonzero(tested & np.isnan(directions.effect)))
    if unsigned_count:
        messages.warn(
            f"{counted(unsigned_count, 'tested row')} with no effect were taken to go against "
            "their direction."
        )

    # p / 2 where the effect has its expected sign, and 1 - p / 2 elsewhere.
    two_sided = hypotheses.own_values
    divisors = np.where(directions.agreement > 0, 2.0, 0)
    return replace(hypotheses, own_values=two_sided.divided(divisors, 1 - two_sided.p / 2))


def check_sides(
    hypotheses: Hypotheses, directions: Directions, judge: Judge, messages: Messages
) -> None:
    """The study's own signs would double the FDR: as directions, in a filter or in the weights."""
    agreement = directions.agreement
    if judge.agree_too_well(agreement):
        was_filtered = (hypotheses.status == Status.FILTERED) & ~np.isnan(judge.p)
        before_filters = replace(judge, among=judge.among | was_filtered)
        if not before_filters.agree_too_well(agreement):
            raise refusal(f"the filters follow {_OWN_SIGNS}", Use.FILTER)
        if directions.given not in _SIGNS:
            raise refusal(f"--direction {directions.given} follows {_OWN_SIGNS}", Use.DIRECTION)
        messages.warn(
            "Even where p is large, the effects mostly have the sign of --direction "
            f"{directions.given}. If each effect allele was chosen to make its effect so, that "
            "voids the guarantee. Give the effects of alleles that were chosen beforehand."
        )
    elif judge.all_agree_suspiciously(agreement):
        messages.warn(
            f"100% of the effects agree in sign with --direction {directions.given}, even where p "
            f"is large. The study's own signs would double the FDR. {Use.DIRECTION.remedy}"
        )
    elif hypotheses.tested_count >= FEWEST_ROWS and not (agreement[judge.among] < 0).any():
        messages.note(
            f"Every effect has the sign of --direction {directions.given}. Too few rows look null "
            "to check that the directions come from other data, as the guarantee needs."
        )
    elif hypotheses.scaled_weights is not None:
        among_favoured = judge.among_only(hypotheses.scaled_weights > 1)
        if among_favoured.agree_too_well(agreement):
            raise refusal(f"the weights follow {_OWN_SIGNS}", Use.WEIGHTS)


def _expected_signs(index: int) -> Extra:
    def read(cells: Cells) -> Floats:
        text = cells[index].cast(pl.String).replace(_SIGNS_IN_CELLS)
        remedy = "Write +, - or a number with that sign."
        return np.sign(decimals(text, cells.chunk.where, "the direction", remedy))

    return Extra((index,), read)
