"""What only the whole column shows: that it is empty, or was read on the wrong scale."""

from types import MappingProxyType

import numpy as np

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.degrees import check_chi_squares_have_one_degree
from depgraph_fdr.sumstats.effects import check_effect_is_no_ratio
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import RATIO, SCALE_REMEDY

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


def check_scale(sumstats: Sumstats, options: ColumnOptions, messages: Messages) -> None:
    """Refuse values that contradict their scale, and say how derived p-values were had."""
    columns = sumstats.columns
    name = quoted(sumstats.chosen_columns()["p"])
    has_p = sumstats.has_p
    count = int(np.count_nonzero(has_p))
    if not count:
        _report_no_p_value(sumstats, name, messages)
    if columns.scale in ("neglog10", "z", "chisq"):
        _check_not_plain(sumstats, name, count, options)
    if columns.scale == RATIO:
        check_effect_is_no_ratio(columns)
    if columns.scale == "chisq":
        check_chi_squares_have_one_degree(sumstats.table, columns, has_p)

    has_no_sign = sumstats.extent.least >= 0 and count >= _FEWEST_WITHOUT_SIGN
    if columns.scale in ("z", RATIO) and has_no_sign:
        messages.warn(
            f"Column {name} has no negative value, as an effect or z would. If it holds a "
            "chi-square or an odds ratio, its p-values are wrong: give --p-scale chisq, or "
            "another column."
        )
    if columns.scale in _DERIVATIONS:
        _report_derivation(sumstats, name, options, messages)


def _report_no_p_value(sumstats: Sumstats, name: str, messages: Messages) -> None:
    file = sumstats.table.name
    if len(sumstats.listing):
        raise DataError(
            f"{file}: column {name} holds no p-value at all. Choose another with --p-col."
        )
    messages.warn(
        f"{file} has a header but no rows. If you expected some, check the step that wrote it."
    )


def _check_not_plain(sumstats: Sumstats, name: str, count: int, options: ColumnOptions) -> None:
    fewest = _FEWEST_TO_OVERRULE_USER if options.p_scale else _FEWEST_TO_OVERRULE_NAME
    could_be_plain = sumstats.extent.least >= 0 and sumstats.extent.most <= 1
    if could_be_plain and count >= fewest:
        raise DataError(
            f"{sumstats.table.name}: column {name} was read as {sumstats.columns.scale}, but all "
            f"its {count:,} values lie in [0, 1], as plain p-values do. {SCALE_REMEDY}"
        )


def _report_derivation(
    sumstats: Sumstats, name: str, options: ColumnOptions, messages: Messages
) -> None:
    columns = sumstats.columns
    text = f"The p-values were derived from {name}, {_DERIVATIONS[columns.scale]}."
    rivals = []
    if not options.p_col and not options.se_col:
        named = columns.header.matching(["p"]) + columns.header.p_like
        rivals = [index for index in named if not sumstats.sample.is_empty(index)]
    if not rivals:
        messages.note(text)
        return
    messages.warn(
        f"{text} But {columns.header.quote(rivals[0])} looks like a p-value. "
        "If it is the one, name it with --p-col."
    )
