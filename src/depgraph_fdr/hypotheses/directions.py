"""One-sided tests: each row's expected direction, and whether its effect has it."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, UsageError, counted
from depgraph_fdr.files.numbers import decimals
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.options.study import ColumnOptions, HypothesisOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import RATIO
from depgraph_fdr.variants.allele_fetchers import alleles_in

_INSTEAD = "The directions must come from other data, such as the discovery study: the study's own would double the FDR."
_SUSPECT_FROM, _NEARLY_ALL = 30, 0.95


def direction_extras(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, Extra]:
    if options.direction is None:
        return {}
    if columns.format.genes:
        raise UsageError("genes have no direction. Leave out --direction.")
    _effect_allele_column(columns, column_options)
    extras = {"effect": _effect(columns, column_options)}
    if options.direction not in ("+", "-"):
        index = columns.independent_column(
            options.direction, "--direction", column_options, _INSTEAD
        )

        def expected(cells: Cells) -> Floats:
            text = cells[index].cast(pl.String).replace(["+", "-", "−"], ["1", "-1", "-1"])
            return np.sign(
                decimals(
                    text,
                    cells.chunk.where,
                    "the direction",
                    "Write +, - or a number with that sign.",
                )
            )

        extras["direction"] = Extra((index,), expected)
    return extras


@dataclass(frozen=True)
class Directions:
    """For each row, the sign that its effect is `expected` to have, and the sign that it has."""

    expected: Floats
    effect: Floats
    sumstats: Sumstats
    allele_column: int | None  # of the effect allele

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The effect allele as "a1", and the other as "a2". Both are null where the first is not known."""
        if self.allele_column is None:
            return pl.DataFrame(schema={"a1": pl.String, "a2": pl.String}).clear(len(rows))
        effect = alleles_in(self.sumstats.table, self.allele_column, self.allele_column)(rows)[
            "a1"
        ].str.to_uppercase()
        pair = self.sumstats.listing.alleles(rows).with_columns(effect=effect)
        other = pl.when(pl.col("a1") == pl.col("effect")).then("a2").otherwise("a1")
        return pair.select(a1="effect", a2=other)


def directions_of(sumstats: Sumstats, direction: str, options: ColumnOptions) -> Directions:
    """`direction` is "+", "-" or the name of a column."""
    effect = sumstats.extras["effect"].to_numpy()
    column = sumstats.extras.get("direction")
    expected = np.full(len(effect), float(f"{direction}1")) if column is None else column.to_numpy()
    return Directions(expected, effect, sumstats, _effect_allele_column(sumstats.columns, options))


def one_sided(hypotheses: Hypotheses, directions: Directions, messages: Messages) -> Hypotheses:
    """These two-sided hypotheses, each tested in its expected direction alone."""
    tested, effect, sumstats = hypotheses.tested, directions.effect, directions.sumstats
    if len(bad := np.flatnonzero(tested & (np.abs(directions.expected) != 1))):
        raise DataError(
            f"{sumstats.table.where(bad[0])}: the direction of {sumstats.listing.describe(bad[0])} is 0 or "
            "missing. Give every tested row a sign, or leave such rows out with --filter or --exclude."
        )
    if unsigned := int(np.count_nonzero(tested & np.isnan(effect))):
        messages.warn(
            f"{counted(unsigned, 'tested row')} with no effect were taken to go against their direction."
        )
    agrees, two_sided = effect * directions.expected > 0, hypotheses.own_values
    signed = tested & (np.abs(effect) > 0)
    if signed.sum() >= _SUSPECT_FROM and not (effect[signed] < 0).any():
        messages.warn(
            "No effect is negative. If the column holds odds ratios or absolute values, the one-sided p-values are "
            "wrong: name it OR, or give signed effects with --beta-col."
        )
    if signed.sum() >= _SUSPECT_FROM and (share := agrees[signed].mean()) >= _NEARLY_ALL:
        messages.warn(f"{share:.0%} of the effects agree in sign with --direction. {_INSTEAD}")
    return replace(
        hypotheses, own_values=two_sided.divided(np.where(agrees, 2.0, 0), 1 - two_sided.p / 2)
    )


def _effect_allele_column(columns: Columns, options: ColumnOptions) -> int | None:
    known = (*columns.format.effect_allele, *formats.EFFECT_ALLELES)
    index = columns.header.pick(known, options.effect_allele_col, "--effect-allele-col")
    if index is None and columns.alleles:
        first, second = map(columns.header.quote, columns.alleles)
        raise DataError(
            f"{columns.header.file}: it is not known whether {first} or {second} is the effect allele, which "
            "--direction needs. Name it with --effect-allele-col."
        )
    return index


def _effect(columns: Columns, options: ColumnOptions) -> Extra:
    """The sign of the effect. An odds ratio's is that of its log."""
    header, remedy = columns.header, "Name the column of effects with --beta-col."
    if columns.keys is not None:
        return Extra((), lambda cells: np.sign(cells.numbers(columns.p, remedy, "ES")))
    names = (
        *columns.format.effects,
        *formats.EFFECTS,
        *formats.ODDS_RATIOS,
        *formats.SIGNED_STATISTICS,
    )
    own = columns.scale in ("z", RATIO) and not options.beta_col
    index = columns.p if own else header.pick(names, options.beta_col, "--beta-col")
    if index is None:
        raise DataError(
            f"{header.file} has no beta, z or odds ratio that is known by name, for --direction. {remedy}"
        )
    neutral = 1 if header.names[index] in formats.ODDS_RATIOS else 0
    return Extra((index,), lambda cells: np.sign(cells.numbers(index, remedy) - neutral))
