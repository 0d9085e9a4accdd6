"""Refuse filters, weights, directions and blocks that follow from the study's own results.

Such a choice is circular, and voids the guarantee. `choosing_column` knows some columns by name,
as safe or as results. Anything else is left to `CircularityCheck`, which looks at the values.

A sound column knows a row's true effect at best. It never knows the noise that is added to it.
Among rows with large p-values it is mostly the noise that tells one from another, so there a
sound column follows the results only a little, and the less so the less signal the study has.

The evidence is given as scores. A score is minus the natural log of a probability: roughly that of
seeing as much in the sound column that is best placed to show it. It is 0 where true signal or LD
could explain what is seen.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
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
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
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
from depgraph_fdr.sumstats.read import Cells, ExtraColumn

_BLOCK_COLUMN = "--block-column"

_POPULATIONS = "afr|amr|csa|eas|eur|mid"  # no person is in two of these
_ONE_POPULATION = re.compile(rf".+(?P<population>{_POPULATIONS})")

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

# Thresholds for scores.
_OVERWHELMING = 12.0  # a chance of 6 in a million
_SUSPICIOUS = 4.0  # one in fifty
_SUPPORTING = 2.0  # two standard errors

FEWEST_ROWS = 20  # fewer can't give overwhelming evidence
_MOST_ROWS = 50_000  # more would change no decision
_LEAST_SORTED_SHARE = 0.9  # of the steps from row to row, in a file that was sorted by p
_LEAST_MEAN_RUN = 2  # in rows: a statistic, too, has a value of its own for each stretch of one row
# Among the weakest rows of any study, even the true effects follow p less closely than this.
_COPY_CORRELATION = 0.9
_WEAKEST_SPAN = 1.5  # in z, above the weakest row
_HIGHEST_CORRELATION = 1 - 1e-9  # keeps Fisher's transform finite
_CUT_SPAN = 0.5  # in z, above a cut
# Noise gives a sound choice a thin lower tail: two rows in three near its end are the most.
_TAIL_RATIO = 2 / 3
_LEAST_SHARE_AT_CUT = 0.1
_LEAST_COVERAGE = 0.8  # of the range of p, by the labels' own ranges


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


class Use(Enum):
    """What a column or a file is used for. The value says what a sound one is made from."""

    FILTER = "Filter by what is known before the test, such as INFO or the frequency."
    WEIGHTS = "Weights must come from other data, such as an annotation or an earlier study."
    DIRECTION = "The directions must come from other data, such as the discovery study."
    BLOCKS = "Blocks must come from LD or from positions."

    @property
    def remedy(self) -> str:
        return self.value


# Checks by a column's name and role.


@dataclass(frozen=True)
class ChoosingColumn:
    """A column that is no known result. Unless it `is_safe`, its values have yet to be checked.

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


def _is_named_as_safe(columns: Columns, index: int) -> bool:
    """MAF is safe, and so is af_EUR beside pval_EUR. MAF_diff may be anything."""
    header = columns.header
    if _fits(header.names[index], _SAFE):
        return True
    is_of_known_group = header.group_of(index) in (HARMONISED, columns.group)
    return is_of_known_group and _fits(header.stems[index], _SAFE)


def _holds_words(columns: Columns, index: int) -> bool:
    """A bare + or - is no word: it may well be the effect's sign."""
    has_numbers = not np.isnan(columns.preview.numbers(index)).all()
    has_letters = columns.preview.text(index).str.contains(r"\p{L}").any()
    return has_letters and not has_numbers


def _are_of_two_populations(first_name: str, second_name: str) -> bool:
    """Pan-UKB's beta_EUR comes from other people than its neglog10_pval_AFR."""
    first = _ONE_POPULATION.fullmatch(first_name)
    second = _ONE_POPULATION.fullmatch(second_name)
    return first is not None and second is not None and first["population"] != second["population"]


def _fits(name: str, patterns: tuple[str, ...]) -> bool:
    return any(re.fullmatch(pattern, name) for pattern in patterns)


# The labels of --block-column.


def columns_for_block_labels(
    columns: Columns, name: str | None, options: ColumnOptions
) -> dict[str, ExtraColumn]:
    """Choose the extra column that --block-column needs, if it was given this `name`."""
    if name is None:
        return {}
    index = choosing_column(columns, options, name, _BLOCK_COLUMN, Use.BLOCKS).index

    def labels(cells: Cells) -> pl.Series:
        return cells[index].cast(pl.String)

    return {_BLOCK_COLUMN: ExtraColumn((index,), labels)}


def block_labels(
    study: Study, name: str | None, options: ColumnOptions, run: Run
) -> pl.Series | None:
    """Return each row's label in the column `name`. Refuse labels that follow from the results."""
    if name is None:
        return None
    labels = study.sumstats.extra_columns[_BLOCK_COLUMN]
    column = choosing_column(study.sumstats.columns, options, name, _BLOCK_COLUMN, Use.BLOCKS)
    check = CircularityCheck.of(study, run)
    if column.must_be_runs:
        check.check_runs(f"{_BLOCK_COLUMN} {name}", labels)
    if not column.is_safe:
        check.check_labels(f"{_BLOCK_COLUMN} {name}", labels)
    return labels


# Checks by the values.


@dataclass(frozen=True, eq=False)
class CircularityCheck:
    """Tests whether a choice among a study's rows follows their p-values or their signs.

    Each array, here and in the methods, has an entry for every row of the study. A method's
    `name` is the flag, with its column or file, for the message.

    Attributes:
        among: The rows that the choice is made among. They all have a p-value.
        p: The two-sided p-values, as the file has them.
        variants: They tell which rows are neighbours.
        warn: Under --trust-choice, it is told what would else be refused.
    """

    among: Bools
    p: Floats
    variants: Variants
    warn: Callable[[str], None] | None = None

    @staticmethod
    def of(study: Study, run: Run) -> "CircularityCheck":
        """The check for a choice among the study's tested rows."""
        warn = run.warn if study.trusts_choice else None
        return CircularityCheck(study.tested, study.sumstats.values.p, study.variants, warn)

    def object_to(self, finding: str, use: Use) -> None:
        """Refuse a choice that seems circular. `finding` says what follows which of the results."""
        finding += ", far more closely than LD or true signal could explain."
        if self.warn is None:
            raise UsageError(
                f"{finding} That would void the guarantee. {use.remedy} If you know that the "
                "choice was made without these results, give --trust-choice."
            )
        self.warn(
            f"It seems that {finding} The run goes on, by --trust-choice. The guarantee holds only "
            "if the choice was made without these results."
        )

    def check_filter(self, name: str, passes: Bools, values: Floats | None = None) -> None:
        """Refuse a circular filter. `values` are the numbers that it compared, if any."""
        if passes[self.among].all() or not passes[self.among].any():
            return
        if self._selection_score(passes) >= _OVERWHELMING:
            self.object_to(f"{name} chooses rows by the study's own p-values", Use.FILTER)
            return
        if values is None:
            return
        # A filter that passes a few rows says little by itself. Its column says more.
        if _correlation_score(values, self._sample) < _OVERWHELMING:
            return
        if self._differ_from_the_others(passes):
            self.object_to(f"the column of {name} follows the study's own p-values", Use.FILTER)

    def check_weights(self, name: str, weights: Floats) -> None:
        """Refuse weights that rise or fall with p, or that favour the rows below a threshold."""
        own_weights = weights[self.among]
        if not len(own_weights) or own_weights.min() == own_weights.max():
            return
        score = max(
            _correlation_score(weights, self._sample),
            self._threshold_score(weights > own_weights.min()),
            self._threshold_score(weights == own_weights.max()),
        )
        if score >= _OVERWHELMING:
            self.object_to(f"the weights of {name} follow the study's own p-values", Use.WEIGHTS)

    def check_labels(self, name: str, labels: pl.Series) -> None:
        """Refuse circular block labels. A row without one is not tested, which is a filter too."""
        has_label = ~is_missing(labels).to_numpy()
        if self._selection_score(has_label) >= _OVERWHELMING:
            self.object_to(f"{name} labels rows by the study's own p-values", Use.BLOCKS)

        sample = self._sample.where(has_label[self._sample.rows])
        sampled_labels = labels.gather(sample.rows)
        numbers = sampled_labels.rank("dense").to_numpy().astype(np.int64)
        if _are_runs(numbers):
            return
        commonest = sampled_labels.mode().sort()[0]
        is_set_apart = has_label & labels.ne_missing(commonest).to_numpy()
        score = max(_binning_score(numbers, sample.p), self._threshold_score(is_set_apart))
        if score >= _OVERWHELMING:
            self.object_to(f"the labels of {name} follow the study's own p-values", Use.BLOCKS)

    def check_runs(self, name: str, labels: pl.Series) -> None:
        """Refuse block labels that are no runs along the genome. Runs may be short: no sample."""
        rows = np.flatnonzero(self.among & ~is_missing(labels).to_numpy())
        rows = rows[_linkage_order(self.variants.take(rows), self.p[rows])]
        numbers = labels.gather(rows).rank("dense").to_numpy().astype(np.int64)
        run_count = np.count_nonzero(first_of_each(numbers))
        if _are_runs(numbers) and run_count * _LEAST_MEAN_RUN <= len(rows):
            return
        raise UsageError(
            f"{name} is named like one of the study's own results, and its values are no runs of "
            f"labels along the genome. That would void the guarantee. {Use.BLOCKS.remedy} "
            "If these do, give the column another name."
        )

    def agree_too_well(self, agreement: Floats) -> bool:
        """Whether the expected signs follow the effects'. `agreement` is the product of both."""
        return _agreement_score(agreement, self._sample) >= _OVERWHELMING

    def all_agree_suspiciously(self, agreement: Floats) -> bool:
        """Whether every sign agrees, in a study too small or too full of signal to be sure."""
        if (agreement[self.among] < 0).any():
            return False
        return _agreement_score(agreement, self._sample) >= _SUSPICIOUS

    def may_be_cut(self, chosen: Bools) -> bool:
        """Whether anything suggests that these rows were chosen for their small p-values."""
        weakest_chosen = float(self.p.max(where=self.among & chosen, initial=0))
        strongest_other = float(self.p.min(where=self.among & ~chosen, initial=1))
        are_parted = weakest_chosen <= strongest_other
        if are_parted and _z_of(weakest_chosen) <= _z_of(strongest_other) + _CUT_SPAN:
            return True  # one threshold parts them from the others, with no real gap between
        return self._threshold_score(chosen) >= _SUSPICIOUS

    def among_only(self, rows: Bools) -> "CircularityCheck":
        return replace(self, among=self.among & rows)

    @cached_property
    def _sample(self) -> "RowSample":
        rows = np.flatnonzero(self.among)
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        rows = rows[_linkage_order(self.variants.take(rows), self.p[rows])]
        return RowSample(rows, self.p[rows])

    def _selection_score(self, chosen: Bools) -> float:
        if chosen[self.among].all():
            return 0.0
        by_correlation = _correlation_score(chosen.astype(np.float32), self._sample)
        return max(by_correlation, self._threshold_score(chosen))

    def _threshold_score(self, chosen: Bools) -> float:
        others = self.among_only(~chosen)
        strongest_other = float(self.p.min(where=others.among, initial=1))
        return _threshold_score(self.among_only(chosen)._sample, others._sample, strongest_other)

    def _differ_from_the_others(self, chosen: Bools) -> bool:
        """Whether the chosen rows are stronger or weaker than the others, for whatever reason.

        It makes no allowance for signal or LD, so it can only back up other evidence.
        """
        # Each side is sampled by itself, since one may be too rare for a sample of all the rows.
        own = self.among_only(chosen)._sample
        others = self.among_only(~chosen)._sample
        both = RowSample(np.append(own.rows, others.rows), np.append(own.p, others.p))
        ranks = _standard_ranks(chosen[both.rows].astype(float))
        correlation = float(np.mean(ranks * both.ranks))
        return len(both.rows) * correlation**2 / 2 >= _SUPPORTING


# Samples of rows, and how many independent tests they are worth.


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
        return _standard_ranks(self.p)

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
        folded = _standard_ranks(np.abs(self.ranks))
        return max(_summed_autocorrelation(self.ranks), _summed_autocorrelation(folded))

    def independent_tests(self, *beside: "RowSample") -> float:
        """How many tests the rows are worth. Rows in perfect LD count once, wherever they are.

        Rows that are all of one cluster can't show their own LD. Other samples of the study,
        given `beside` them, can.
        """
        rows_per_test = max(sample.rows_per_test() for sample in (self, *beside))
        return min(len(self.rows) / rows_per_test, len(np.unique(self.p)))


def _linkage_order(variants: Variants, p: Floats) -> Ints:
    """Order the rows so that those in LD are near each other.

    That is by site. Without sites it is the file's order, unless that is by p, and then the IDs'.
    """
    variants = variants.with_sites_from_ids()
    every_row = np.arange(len(variants))
    if variants.has_position.any():
        return variants.in_genome_order(every_row)
    steps = np.diff(p)
    rising = np.count_nonzero(steps > 0)
    falling = np.count_nonzero(steps < 0)
    if max(rising, falling) < _LEAST_SORTED_SHARE * (rising + falling):
        return every_row
    shuffled = np.random.default_rng(0).permutation(every_row)  # for rows that have no ID either
    return variants.in_genome_order(shuffled)


def _standard_ranks(values: Floats) -> Floats:
    """Ranks with a mean of 0 and a variance of 1, or all 0 if the values are equal."""
    ranks = pl.Series(values).rank().to_numpy()
    if len(ranks) < 2 or ranks.min() == ranks.max():
        return np.zeros(len(ranks))
    standard: Floats = (ranks - ranks.mean()) / ranks.std()
    return standard


def _summed_autocorrelation(standard: Floats) -> float:
    """Sum the autocorrelations of a standardised series, over all lags in both directions."""
    size = max(len(standard), 1)
    padded_size = 1 << (2 * size).bit_length()  # so that no lag wraps around; and it is quickest
    spectrum = np.fft.rfft(standard, padded_size)
    correlations = np.fft.irfft(np.abs(spectrum) ** 2)[1:size] / size

    # Past the first that is not positive, they are noise.
    is_before_noise = np.minimum.accumulate(correlations) > 0
    return 1 + 2 * float(correlations[is_before_noise].sum())


# The scores.


def _correlation_score(values: Floats, sample: RowSample) -> float:
    """Score how these values, or their distances from their median, rise or fall with p.

    The distance catches a signed statistic or an odds ratio. `values` has every row of the study,
    and NaN where a row has none.
    """
    sample = sample.where(~np.isnan(values[sample.rows]))
    if len(sample.rows) < FEWEST_ROWS:
        return 0.0
    in_windows = [_window_score(window, values, sample) for window in STRENGTH_WINDOWS]
    return max(*in_windows, _copy_score(values, sample))


def _window_score(window: Window, values: Floats, sample: RowSample) -> float:
    """Score how the values follow p within one window."""
    null_looking = sample.within(window)
    if len(null_looking.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(values[null_looking.rows])
    seen = max(_correlation_with_strength(form, null_looking, window) for form in forms)
    return _fisher_score(seen, sample.explicable_correlation(window), null_looking)


def _copy_score(values: Floats, sample: RowSample) -> float:
    """Score how the weakest rows' values follow p. Even a file of top hits has such rows."""
    least_z = _z_of(float(sample.p.max()))
    weakest = sample.where(sample.p > _p_of(least_z + _WEAKEST_SPAN))
    if len(weakest.rows) < FEWEST_ROWS:
        return 0.0
    forms = _ranked_forms(values[weakest.rows])
    seen = max(abs(float(np.mean(form * weakest.ranks))) for form in forms)
    return _fisher_score(seen, _COPY_CORRELATION, weakest)


def _ranked_forms(values: Floats) -> list[Floats]:
    """The standard ranks of the values, of their sizes, and of their distances from the median."""
    ranks = _standard_ranks(values)
    forms = [ranks, _standard_ranks(np.abs(ranks))]
    if (values < 0).any():
        forms.append(_standard_ranks(np.abs(values)))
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


def _fisher_score(seen: float, explicable: float, sample: RowSample) -> float:
    """Score a correlation's excess by Fisher's transform, whose variance is 1 / (tests - 3)."""
    seen = min(seen, _HIGHEST_CORRELATION)
    if seen <= explicable:
        return 0.0
    excess = math.atanh(seen) - math.atanh(explicable)
    return max(sample.independent_tests() - 3, 0) * excess**2 / 2


def _threshold_score(chosen: RowSample, others: RowSample, strongest_other: float) -> float:
    """Score the evidence that rows were chosen for having a p-value below some threshold.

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
    evidence = _crowding_score(chosen, others, threshold)
    if strongest_other >= threshold:
        # Each other row, null or not, had at least this chance of a p-value below the threshold.
        evidence -= others.independent_tests() * math.log1p(-threshold)
    return evidence


def _crowding_score(chosen: RowSample, others: RowSample, threshold: float) -> float:
    """Score how the chosen rows crowd against the threshold, where a sound choice thins out."""
    if not threshold:
        return 0.0
    is_near = chosen.p > _p_of(_z_of(threshold) + _CUT_SPAN)
    if is_near.mean() < _LEAST_SHARE_AT_CUT:
        return 0.0
    tests = chosen.where(is_near).independent_tests(chosen, others)
    return -max(tests - 1, 0) * math.log(_TAIL_RATIO)


def _agreement_score(agreement: Floats, sample: RowSample) -> float:
    """Score the evidence that the directions are the effects' own signs, or follow them.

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


def _divergence(seen: float, expected: float) -> float:
    """The Kullback-Leibler divergence of two shares. `seen` is the larger."""
    divergence = seen * math.log(seen / expected)
    if seen < 1:
        divergence += (1 - seen) * math.log((1 - seen) / (1 - expected))
    return divergence


def _binning_score(labels: Ints, p: Floats) -> float:
    """Score the evidence that the labels are ranges of p. Both arrays are of the same rows.

    The rows of a true block have similar p-values too. But the ranges of true blocks overlap or
    leave gaps, where bins lie side by side.
    """
    p, firsts = np.unique(p, return_index=True)
    labels = labels[firsts]
    if len(p) < FEWEST_ROWS or not _are_runs(labels):
        return 0.0
    stays = ~first_of_each(labels)[1:]
    coverage = np.diff(p)[stays].sum() / (p[-1] - p[0])
    if coverage < _LEAST_COVERAGE:
        return 0.0
    # Each row outside the commonest label could as well have fallen among that label's rows.
    sizes = np.unique(labels, return_counts=True)[1]
    return float(len(p) - sizes.max()) * math.log(2)


def _are_runs(labels: Ints) -> bool:
    """Whether equal labels stand together. Rounding, or overlap at the borders, may split some."""
    return bool(np.count_nonzero(first_of_each(labels)) <= 2 * len(np.unique(labels)))


def _z_of(p: float) -> float:
    return -NormalDist().inv_cdf(p / 2) if p / 2 else math.inf


def _p_of(z: float) -> float:
    return math.erfc(z / math.sqrt(2))
