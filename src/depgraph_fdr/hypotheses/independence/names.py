"""What a column's name and role say of it: that it is safe, that it is a result, or nothing."""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np

from depgraph_fdr.errors import UsageError
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.families import HARMONISED

_POPULATIONS = "afr|amr|csa|eas|eur|mid"  # no person is in two of these
_OF_ONE_POPULATION = re.compile(rf".+(?P<population>{_POPULATIONS})")

# Patterns for simplified names. They only spare a look at the values, or make it unnecessary, so
# they need not be complete. An ambiguous name, such as R2 or T, belongs in neither.
_SAFE = (
    *formats.FREQUENCIES,
    *formats.STANDARD_ERRORS,
    *formats.CHROMOSOMES,
    *formats.POSITIONS,
    *formats.STARTS,
    *formats.ENDS,
    r"(imputation|imp)?info(score)?|machr2|rsq",
    r"n|neff|ntotal|totalsamplesize|samplesize|nmiss|obsct|n(um)?(cases?|controls?|ctrls?)",
    r"mac|nsnps",
)
_STATISTICS = r"beta|b|effect|effectsize|(log)?or|oddsratio|hr|[tz]?stat|z|pval"
_INTERVAL_ENDS = r"[lu]95|ci(lower|upper)|[lu]cieffect"
_OTHER_TOOLS_RESULTS = (
    rf"(mtag|hm)?({_STATISTICS}|{_INTERVAL_ENDS})(c|y\d+|meta|metahq|{_POPULATIONS})?",
    r"chisq.*|pvalue(na|c|nac)|pnospa|fdr|qval(ue)?",
    r"pmbat.*|pfastbat|topsnppvalue|pmulti|pjoint|psnpwise(mean|top1)",
)
# With words in its cells, such a column is something else, as EFFECT is with "missense".
_AMBIGUOUS = ("b", "z", "effect", "or", "hr", "stat")
# Another study's adjusted p-values may be named q_something too, so only our methods count.
_OUR_RESULTS = (
    r"rejected.*",
    r"q(bh|by|ebh|bonferroni|bygraph|leads|signals|su|sd|(indbh|calibrated)\d*)(pruned)?",
    r"fdr(lead|locus|signal|signallocus)",
    r"ld(degree|component)",
)


class Use(Enum):
    """What a column or a file is used for. The value says what a sound one is made from."""

    FILTER = "Filter by what is known before the test, such as INFO or the frequency."
    WEIGHTS = "Weights must come from other data, such as an annotation or an earlier study."
    DIRECTION = "The directions must come from other data, such as the discovery study."
    BLOCKS = "Blocks must come from LD or from positions."

    @property
    def remedy(self) -> str:
        return self.value


@dataclass(frozen=True)
class ChoosingColumn:
    """A column that is no known result. Unless it `is_safe`, its values have yet to be judged.

    Block labels may be named like a result. They then `must_be_runs` along the genome.
    """

    index: int
    is_safe: bool
    must_be_runs: bool = False


def choosing_column(
    columns: Columns, options: ColumnOptions, wanted: str, flag: str, use: Use
) -> ChoosingColumn:
    """Find the column named `wanted`, which was given to `flag`.

    Raises:
        UsageError: If it is known to hold the study's results.
    """
    header = columns.header
    index = header.find(wanted, flag)
    is_tested_result = _is_tested_result(columns, options, index)
    is_named_as_result = _is_named_as_result(columns, index)
    if use is Use.BLOCKS and (is_tested_result or is_named_as_result):
        is_tested_p = index in (columns.p, columns.p_column.exponent)
        if not is_tested_p and not _fits(header.names[index], _OUR_RESULTS):
            return ChoosingColumn(index, is_safe=False, must_be_runs=True)
    if is_tested_result:
        raise UsageError(
            f"{flag} uses {header.quote(index)}, which is the study's own p-value or effect. "
            f"That would void the guarantee. {use.remedy}"
        )
    if is_named_as_result:
        raise UsageError(
            f"{flag} uses {header.quote(index)}, which by its name is the study's own p-value, "
            f"statistic or effect, or follows from them. That would void the guarantee. "
            f"{use.remedy} If the column is from another study, give it another name."
        )
    sites = (columns.chromosome, columns.position, columns.end)
    return ChoosingColumn(index, index in sites or _is_named_as_safe(columns, index))


def _is_named_as_safe(columns: Columns, index: int) -> bool:
    """MAF is safe, and so is af_EUR beside pval_EUR. MAF_diff may be anything."""
    header = columns.header
    if _fits(header.names[index], _SAFE):
        return True
    is_of_known_family = header.family_of(index) in (HARMONISED, columns.family)
    return is_of_known_family and _fits(header.stems[index], _SAFE)


def _is_tested_result(columns: Columns, options: ColumnOptions, index: int) -> bool:
    header = columns.header
    if options.beta_col and index == header.find(options.beta_col, "--beta-col"):
        return True
    return index in (columns.p, columns.p_column.exponent, header.pick(columns.format.effects))


def _is_named_as_result(columns: Columns, index: int) -> bool:
    header = columns.header
    name = header.names[index]
    if _are_of_two_populations(name, header.names[columns.p]):
        return False
    if name in _AMBIGUOUS and _holds_words(columns, index):
        return False
    if columns.format.name == "METAL" and name == "direction":
        return True
    return bool(header.scale_of(index)) or _fits(name, _OTHER_TOOLS_RESULTS + _OUR_RESULTS)


def _holds_words(columns: Columns, index: int) -> bool:
    """A bare + or - is no word: it may well be the effect's sign."""
    has_numbers = not np.isnan(columns.preview.numbers(index)).all()
    has_letters = columns.preview.text(index).str.contains(r"\p{L}").any()
    return has_letters and not has_numbers


def _are_of_two_populations(first_name: str, second_name: str) -> bool:
    """Pan-UKB's beta_EUR comes from other people than its neglog10_pval_AFR."""
    first = _OF_ONE_POPULATION.fullmatch(first_name)
    second = _OF_ONE_POPULATION.fullmatch(second_name)
    return first is not None and second is not None and first["population"] != second["population"]


def _fits(name: str, patterns: tuple[str, ...]) -> bool:
    return any(re.fullmatch(pattern, name) for pattern in patterns)
