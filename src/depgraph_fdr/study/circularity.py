"""Filters, weights, directions and blocks must not follow from the study's own results.

`names` knows some columns to be safe and some to be results. Any other is left to `judge`, which
weighs the `evidence` in the rows that look null, against what LD and true signal could explain.

How strongly the data say that something was made from the results.

Each measure is minus the natural log of a chance: roughly that of seeing as much in the sound
column that is best placed to show it. It is 0 where true signal or LD could explain what is seen.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from statistics import NormalDist

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.dialect import is_missing
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.formats import (
    CHROMOSOMES,
    ENDS,
    FREQUENCIES,
    HARMONISED,
    POSITIONS,
    STANDARD_ERRORS,
    STARTS,
)
from depgraph_fdr.sumstats.read import Cells, ExtraColumn, Sumstats

# The rows that look null, and how far LD and true signal can make a sound column follow them.
#
# A sound column knows a row's true effect at best. It never knows the noise that is added to it.
# Among rows with large p-values it is mostly the noise that tells one from another, so there a
# sound column follows the results only a little, and the less so the less signal the study has.


_MOST_ROWS = 50_000  # more would sharpen no verdict
_LEAST_SORTED_SHARE = 0.9  # of the steps from row to row, in a file that was sorted by p


@dataclass(frozen=True)
class Window:
    """The rows with a p-value above `least_p`, and one measure of their results.

    A true effect that shifts the measure within the window also puts rows into the band of
    p-values just below it. So the band's rows, beyond a null's, limit what signal can explain.

    Attributes:
        least_p_of_band: Where the band ends.
        reach: Whatever the true effects, no sound column has a squared correlation with the
            measure of more than this, times the band's excess for each row of the window. The
            tests derive it by integration.
        granted: A correlation that is allowed besides, since genomic control hides signal.
    """

    least_p: float
    least_p_of_band: float
    reach: float
    granted: float

    @property
    def null_band_per_row(self) -> float:
        return (self.least_p - self.least_p_of_band) / (1 - self.least_p)


# A wide window tells more in a study with little signal, and a narrow one in a study full of it.
STRENGTH_WINDOWS = (
    Window(0.01, 0.0001, reach=4.1, granted=0.22),
    Window(0.1, 0.01, reach=0.63, granted=0.15),
)
SIGN_WINDOWS = (
    Window(0.1, 0.01, reach=2.7, granted=0.36),
    Window(0.5, 0.1, reach=0.25, granted=0.2),
)


@dataclass(frozen=True)
class RowSample:
    """Rows of a study, evenly spread, and in an order that keeps those in LD near each other.

    Attributes:
        rows: Their numbers in the study.
        p: Their two-sided p-values, as the file has them.
    """

    rows: Ints
    p: Floats

    @cached_property
    def ranks(self) -> Floats:
        """The standard ranks of the p-values."""
        return standard_ranks(self.p)

    def where(self, chosen: Bools) -> "RowSample":
        return RowSample(self.rows[chosen], self.p[chosen])

    def within(self, window: Window) -> "RowSample":
        return self.where(self.p > window.least_p)

    def explicable_correlation(self, window: Window) -> float:
        """The most that true signal can give a sound column in this window, up to 1."""
        in_window = np.count_nonzero(self.p > window.least_p)
        if not in_window:
            return 1.0
        in_band = np.count_nonzero(self.p > window.least_p_of_band) - in_window
        excess = max(in_band / in_window - window.null_band_per_row, 0)
        return min(math.sqrt(window.reach * excess + window.granted**2), 1.0)

    def rows_per_test(self) -> float:
        """How many rows are worth one independent test.

        It is the sum of the p-values' autocorrelations at all lags, in both directions. So it
        needs no panel, and fits the long LD of a cross as well as a pruned study.
        """
        # Where clusters of strong and weak rows interleave, they may cancel in the ranks
        # themselves. They seldom also do so in the ranks' distances from the middle.
        folded = standard_ranks(np.abs(self.ranks))
        return max(_summed_autocorrelation(self.ranks), _summed_autocorrelation(folded))

    def independent_tests(self, *beside: "RowSample") -> float:
        """How many tests the rows are worth. Rows in perfect LD count once, wherever they are.

        Rows that are all of one cluster can't show their own LD. Other samples of the study,
        given `beside` them, can.
        """
        rows_per_test = max(sample.rows_per_test() for sample in (self, *beside))
        return min(len(self.rows) / rows_per_test, len(np.unique(self.p)))


def sample_of(chosen: Bools, p: Floats, variants: Variants) -> RowSample:
    """A sample of the `chosen` rows, which all have a p-value. Each argument has every row."""
    rows = np.flatnonzero(chosen)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    rows = rows[order_of_linkage(variants.take(rows), p[rows])]
    return RowSample(rows, p[rows])


def standard_ranks(values: Floats) -> Floats:
    """Ranks with a mean of 0 and a variance of 1, or all 0 if the values are equal."""
    ranks = pl.Series(values).rank().to_numpy()
    if len(ranks) < 2 or ranks.min() == ranks.max():
        return np.zeros(len(ranks))
    standard: Floats = (ranks - ranks.mean()) / ranks.std()
    return standard


def order_of_linkage(variants: Variants, p: Floats) -> Ints:
    """By site. Without sites it is the file's order, unless that is by p, and then the IDs'."""
    variants = variants.with_sites_from_ids()
    every_row = np.arange(len(variants))
    if variants.has_position.any():
        return variants.in_genome_order(every_row)
    if not _is_sorted(p):
        return every_row
    shuffled = np.random.default_rng(0).permutation(every_row)  # for rows that have no ID either
    return variants.in_genome_order(shuffled)


def _is_sorted(values: Floats) -> bool:
    steps = np.diff(values)
    rising = np.count_nonzero(steps > 0)
    falling = np.count_nonzero(steps < 0)
    return bool(max(rising, falling) >= _LEAST_SORTED_SHARE * (rising + falling))


def _summed_autocorrelation(standard: Floats) -> float:
    """Of a series with a mean of 0 and a variance of 1, over all lags in both directions."""
    size = max(len(standard), 1)
    padded_size = 1 << (2 * size).bit_length()  # so that no lag wraps around; and it is quickest
    spectrum = np.fft.rfft(standard, padded_size)
    correlations = np.fft.irfft(np.abs(spectrum) ** 2)[1:size] / size

    # Past the first that is not positive, they are noise.
    is_before_noise = np.minimum.accumulate(correlations) > 0
    return 1 + 2 * float(correlations[is_before_noise].sum())


FEWEST_ROWS = 20  # fewer can't give overwhelming evidence

# Among the weakest rows of any study, even the true effects follow p less closely than this.
_COPY_CORRELATION = 0.9
_WEAKEST_SPAN = 1.5  # in z, above the weakest row
_HIGHEST_CORRELATION = 1 - 1e-9  # keeps Fisher's transform finite
_CUT_SPAN = 0.5  # in z, above a cut
# Noise gives a sound choice a thin lower tail: two rows in three near its end are the most.
_TAIL_RATIO = 2 / 3
_LEAST_SHARE_AT_CUT = 0.1
_LEAST_COVERAGE = 0.8  # of the range of p, by the labels' own ranges


def correlation_score(scores: Floats, sample: RowSample) -> float:
    """That these scores, or their distances from their median, rise or fall with p.

    The distance catches a signed statistic or an odds ratio. `scores` has every row of the study,
    and NaN where a row has none.
    """
    sample = sample.where(~np.isnan(scores[sample.rows]))
    if len(sample.rows) < FEWEST_ROWS:
        return 0.0
    in_windows = [_of_following_in(window, scores, sample) for window in STRENGTH_WINDOWS]
    return max(*in_windows, _of_copying(scores, sample))


def of_difference(chosen: Bools, sample: RowSample) -> float:
    """That the chosen rows are stronger or weaker than the others, for whatever reason.

    It makes no allowance for signal or LD, so it can only back up other evidence.
    """
    ranks = standard_ranks(chosen[sample.rows].astype(float))
    correlation = float(np.mean(ranks * sample.ranks))
    return len(sample.rows) * correlation**2 / 2


def of_cut(chosen: RowSample, others: RowSample, strongest_other: float) -> float:
    """That rows were chosen for having a p-value below some threshold.

    Such rows never look null, so it is the threshold that gives them away.

    Args:
        chosen: A sample of the chosen rows.
        others: A sample of all the others.
        strongest_other: The smallest p-value of any other row, sampled or not.
    """
    if not len(chosen.rows) or len(others.rows) < FEWEST_ROWS:
        return 0.0
    threshold = float(chosen.p.max())
    if threshold >= np.median(others.p):
        return 0.0
    evidence = _of_crowding(chosen, others, threshold)
    if strongest_other >= threshold:
        # Each other row, null or not, had at least this chance of a p-value below the threshold.
        evidence -= others.independent_tests() * math.log1p(-threshold)
    return evidence


def is_clean_cut(weakest_chosen: float, strongest_other: float) -> bool:
    """Whether these two p-values part the chosen rows from the others, with no real gap between."""
    if weakest_chosen > strongest_other:
        return False
    return _z_of(weakest_chosen) <= _z_of(strongest_other) + _CUT_SPAN


def of_agreement(agreement: Floats, sample: RowSample) -> float:
    """That the directions are the effects' own signs, or follow them.

    `agreement` has every row of the study. It is above 0 where the effect has the expected sign,
    and below 0 where it has the other.
    """
    sample = sample.where(np.abs(agreement[sample.rows]) > 0)
    evidence = [0.0]
    for window in SIGN_WINDOWS:
        null_looking = sample.within(window)
        if len(null_looking.rows) < FEWEST_ROWS:
            continue
        seen = float(np.mean(agreement[null_looking.rows] > 0))
        explicable = (1 + sample.explicable_correlation(window)) / 2
        if seen > explicable:
            tests = null_looking.independent_tests(sample)
            evidence.append(tests * _divergence(seen, explicable))
    return max(evidence)


def of_binning(labels: Ints, p: Floats) -> float:
    """That the labels are ranges of p. Both arrays have an entry for each of the same rows.

    The rows of a true block have similar p-values too. But the ranges of true blocks overlap or
    leave gaps, where bins lie side by side.
    """
    p, firsts = np.unique(p, return_index=True)
    labels = labels[firsts]
    if len(p) < FEWEST_ROWS or not are_runs(labels):
        return 0.0
    stays = ~first_of_each(labels)[1:]
    coverage = np.diff(p)[stays].sum() / (p[-1] - p[0])
    if coverage < _LEAST_COVERAGE:
        return 0.0
    # Each row outside the commonest label could as well have fallen among that label's rows.
    sizes = np.unique(labels, return_counts=True)[1]
    return float(len(p) - sizes.max()) * math.log(2)


def are_runs(labels: Ints) -> bool:
    """Whether equal labels stand together. Rounding, or overlap at the borders, may split some."""
    return bool(np.count_nonzero(first_of_each(labels)) <= 2 * len(np.unique(labels)))


def _of_following_in(window: Window, scores: Floats, sample: RowSample) -> float:
    null_looking = sample.within(window)
    if len(null_looking.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(scores[null_looking.rows])
    seen = max(_correlation_with_strength(form, null_looking, window) for form in forms)
    return _of_correlation(seen, sample.explicable_correlation(window), null_looking)


def _of_copying(scores: Floats, sample: RowSample) -> float:
    """By the weakest rows. A file of top hits has those too, though none of them looks null."""
    least_z = _z_of(float(sample.p.max()))
    weakest = sample.where(sample.p > _p_of(least_z + _WEAKEST_SPAN))
    if len(weakest.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(scores[weakest.rows])
    seen = max(abs(float(np.mean(form * weakest.ranks))) for form in forms)
    return _of_correlation(seen, _COPY_CORRELATION, weakest)


def _ranked_forms(scores: Floats) -> list[Floats]:
    """The standard ranks of the scores, of their sizes, and of their distances from the median."""
    ranks = standard_ranks(scores)
    forms = [ranks, standard_ranks(np.abs(ranks))]
    if (scores < 0).any():
        forms.append(standard_ranks(np.abs(scores)))
    return forms


def _correlation_with_strength(ranks: Floats, sample: RowSample, window: Window) -> float:
    """The size of the rank correlation, as far as it comes from p-values that are too small.

    A rare variant's test is often conservative, so that whatever marks rare variants goes with
    large p-values. That is harmless while the other rows have p-values as a null should.
    """
    correlation = -float(np.mean(ranks * sample.ranks))
    if not correlation:
        return 0.0

    # Under the null, this has a mean of 0 and a variance of 1 within the window.
    place_in_window = (1 - sample.p) / (1 - window.least_p)
    strength = (place_in_window - 0.5) * math.sqrt(12)
    favour = np.maximum(ranks * np.sign(correlation), 0)
    slope_among_favoured = float(favour @ strength / (favour @ favour))
    return min(abs(correlation), slope_among_favoured)


def _of_correlation(seen: float, explicable: float, sample: RowSample) -> float:
    """By Fisher's transform, whose variance is 1 / (tests - 3)."""
    seen = min(seen, _HIGHEST_CORRELATION)
    if seen <= explicable:
        return 0.0
    return (
        max(sample.independent_tests() - 3, 0)
        * (math.atanh(seen) - math.atanh(explicable)) ** 2
        / 2
    )


def _of_crowding(chosen: RowSample, others: RowSample, threshold: float) -> float:
    """That the chosen rows crowd against the threshold, where a sound choice would thin out."""
    if not threshold:
        return 0.0
    is_near = chosen.p > _p_of(_z_of(threshold) + _CUT_SPAN)
    if is_near.mean() < _LEAST_SHARE_AT_CUT:
        return 0.0
    tests = chosen.where(is_near).independent_tests(chosen, others)
    return -max(tests - 1, 0) * math.log(_TAIL_RATIO)


def _divergence(seen: float, expected: float) -> float:
    """Kullback and Leibler's, of two shares. `seen` is the larger."""
    divergence = seen * math.log(seen / expected)
    if seen < 1:
        divergence += (1 - seen) * math.log((1 - seen) / (1 - expected))
    return divergence


def _z_of(p: float) -> float:
    return -NormalDist().inv_cdf(p / 2) if p / 2 else math.inf


def _p_of(z: float) -> float:
    return math.erfc(z / math.sqrt(2))


# What a column's name and role say of it: that it is safe, that it is a result, or nothing.


_POPULATIONS = "afr|amr|csa|eas|eur|mid"  # no person is in two of these
_OF_ONE_POPULATION = re.compile(rf".+(?P<population>{_POPULATIONS})")

# Patterns for simplified names. They only spare a look at the values, or make it unnecessary, so
# they need not be complete. An ambiguous name, such as R2 or T, belongs in neither.
_SAFE = (
    *FREQUENCIES,
    *STANDARD_ERRORS,
    *CHROMOSOMES,
    *POSITIONS,
    *STARTS,
    *ENDS,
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
    is_of_known_group = header.group_of(index) in (HARMONISED, columns.group)
    return is_of_known_group and _fits(header.stems[index], _SAFE)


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


# Refuse a filter, weights, directions or blocks that the data show to follow from the results.


OVERWHELMING = 12.0  # a chance of 6 in a million
_SUSPICIOUS = 4.0  # one in fifty
_SUPPORTING = 2.0  # two standard errors
_LEAST_MEAN_RUN = 2  # in rows: a statistic, too, has a value of its own for each stretch of one row


@dataclass(frozen=True, eq=False)
class Judge:
    """Each array, here and in the methods, has an entry for every row of the study.

    A method's `name` is the flag, with its column or file, for the message.

    Attributes:
        among: The rows that the choice is made among. They all have a p-value.
        p: The two-sided p-values, as the file has them.
        variants: They tell which rows are neighbours.
    """

    among: Bools
    p: Floats
    variants: Variants

    def check_filter(self, name: str, passes: Bools, values: Floats | None = None) -> None:
        """`values` are the numbers that the filter compared, if it compared any."""
        if passes[self.among].all() or not passes[self.among].any():
            return
        if self._of_choice(passes) >= OVERWHELMING:
            raise refusal(f"{name} chooses rows by the study's own p-values", Use.FILTER)
        if values is None:
            return
        # A filter that passes a few rows says little by itself. Its column says more.
        if correlation_score(values, self._sample) < OVERWHELMING:
            return
        if self._differ_from_the_others(passes):
            raise refusal(f"the column of {name} follows the study's own p-values", Use.FILTER)

    def check_weights(self, name: str, weights: Floats) -> None:
        own_weights = weights[self.among]
        if not len(own_weights) or own_weights.min() == own_weights.max():
            return
        strongest_evidence = max(
            correlation_score(weights, self._sample),
            self._of_cut(weights > own_weights.min()),
            self._of_cut(weights == own_weights.max()),
        )
        if strongest_evidence >= OVERWHELMING:
            raise refusal(f"the weights of {name} follow the study's own p-values", Use.WEIGHTS)

    def check_labels(self, name: str, labels: pl.Series) -> None:
        """Of blocks. A row without a label is not tested, so that is a filter too."""
        has_label = ~is_missing(labels).to_numpy()
        if self._of_choice(has_label) >= OVERWHELMING:
            raise refusal(f"{name} labels rows by the study's own p-values", Use.BLOCKS)

        sample = self._sample.where(has_label[self._sample.rows])
        sampled_labels = labels.gather(sample.rows)
        numbers = sampled_labels.rank("dense").to_numpy().astype(np.int64)
        if are_runs(numbers):
            return
        commonest = sampled_labels.mode().sort()[0]
        is_set_apart = has_label & labels.ne_missing(commonest).to_numpy()
        strongest_evidence = max(
            of_binning(numbers, sample.p),
            self._of_cut(is_set_apart),
        )
        if strongest_evidence >= OVERWHELMING:
            raise refusal(f"the labels of {name} follow the study's own p-values", Use.BLOCKS)

    def check_runs(self, name: str, labels: pl.Series) -> None:
        """Of block labels that are named like a result. All rows count, since runs may be short."""
        rows = np.flatnonzero(self.among & ~is_missing(labels).to_numpy())
        rows = rows[order_of_linkage(self.variants.take(rows), self.p[rows])]
        numbers = labels.gather(rows).rank("dense").to_numpy().astype(np.int64)
        run_count = np.count_nonzero(first_of_each(numbers))
        if are_runs(numbers) and run_count * _LEAST_MEAN_RUN <= len(rows):
            return
        raise UsageError(
            f"{name} is named like one of the study's own results, and its values are no runs of "
            f"labels along the genome. That would void the guarantee. {Use.BLOCKS.remedy} "
            "If these do, give the column another name."
        )

    def agree_too_well(self, agreement: Floats) -> bool:
        """`agreement` is each effect's sign times its expected sign."""
        return of_agreement(agreement, self._sample) >= OVERWHELMING

    def all_agree_suspiciously(self, agreement: Floats) -> bool:
        """A study that is small, or full of signal, has too few null-looking rows to be sure."""
        if (agreement[self.among] < 0).any():
            return False
        return of_agreement(agreement, self._sample) >= _SUSPICIOUS

    def may_be_cut(self, chosen: Bools) -> bool:
        """Whether anything suggests that these rows were chosen for their small p-values."""
        weakest_chosen = float(self.p.max(where=self.among & chosen, initial=0))
        strongest_other = float(self.p.min(where=self.among & ~chosen, initial=1))
        if is_clean_cut(weakest_chosen, strongest_other):
            return True
        return self._of_cut(chosen) >= _SUSPICIOUS

    def among_only(self, rows: Bools) -> "Judge":
        return Judge(self.among & rows, self.p, self.variants)

    @cached_property
    def _sample(self) -> RowSample:
        return sample_of(self.among, self.p, self.variants)

    def _of_choice(self, chosen: Bools) -> float:
        if chosen[self.among].all():
            return 0.0
        of_following = correlation_score(chosen.astype(np.float32), self._sample)
        return max(of_following, self._of_cut(chosen))

    def _of_cut(self, chosen: Bools) -> float:
        others = self.among_only(~chosen)
        strongest_other = float(self.p.min(where=others.among, initial=1))
        return of_cut(self.among_only(chosen)._sample, others._sample, strongest_other)

    def _differ_from_the_others(self, chosen: Bools) -> bool:
        # Each side is sampled by itself, since one may be too rare for a sample of all the rows.
        own = self.among_only(chosen)._sample
        others = self.among_only(~chosen)._sample
        both = RowSample(np.append(own.rows, others.rows), np.append(own.p, others.p))
        return of_difference(chosen, both) >= _SUPPORTING


def refusal(finding: str, use: Use) -> UsageError:
    """`finding` says what follows which of the results."""
    return UsageError(
        f"{finding}, far more closely than LD or true signal could explain. "
        f"That would void the guarantee. {use.remedy}"
    )


# The labels of --block-column.


_FLAG = "--block-column"


def columns_for_block_labels(
    columns: Columns, name: str | None, options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """What --block-column needs from each row, if it was given this `name`."""
    if name is None:
        return {}
    index = choosing_column(columns, options, name, _FLAG, Use.BLOCKS).index

    def labels(cells: Cells) -> pl.Series:
        return cells[index].cast(pl.String)

    return {_FLAG: ExtraColumn((index,), labels)}


def block_labels(
    sumstats: Sumstats, name: str | None, options: ColumnOptions, judge: Judge
) -> pl.Series | None:
    """Each row's label. Labels that follow from the results are refused."""
    if name is None:
        return None
    labels = sumstats.extra_columns[_FLAG]
    column = choosing_column(sumstats.columns, options, name, _FLAG, Use.BLOCKS)
    if column.must_be_runs:
        judge.check_runs(f"{_FLAG} {name}", labels)
    if not column.is_safe:
        judge.check_labels(f"{_FLAG} {name}", labels)
    return labels
