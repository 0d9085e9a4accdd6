"""Check what the guarantee assumes: that null p-values are valid, and the panel covers the study.

A check asks one question, and each way of answering it has its own kind of message. The checks
that need a panel's genotypes are in `ancestry`.
"""

import math
from dataclasses import dataclass, field
from enum import Enum
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, first_of_each, prefix_sums
from depgraph_fdr.errors import counted
from depgraph_fdr.genome.chromosomes import (
    MT,
    UNPLACED,
    X,
    Y,
    chromosomes_of,
    codes_in,
    positions_of,
    window,
)
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Status, Study
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

# The customary limit. If all of it is confounding, it already doubles the FDR.
_MOST_LAMBDA = 1.05
# The standard error of λ is 2.3 / √tests, so that with fewer it says nothing.
FEWEST_TESTS_FOR_LAMBDA = 100
_ADVICE_FOR_A_GENOME = (
    "To correct for confounding alone, the usual thing to pass to --inflation is the intercept "
    "of LD score regression (LDSC)."
)
_ADVICE_FOR_A_REGION = (
    "But the λ of a region or of one chromosome says little. To correct for confounding, pass "
    "to --inflation the LDSC intercept of the genome-wide study."
)
_ADVICE_FOR_CIS = (
    "In cis windows they are common. To correct for confounding, pass to --inflation the λ of "
    "genome-wide tests."
)
# A clumped or thresholded list may keep some large p-values, and so not look like top hits.
_LAMBDA_OF_A_SELECTION = 2
_FEWEST_TESTS_OF_A_GWAS = 100_000
_ADVICE_FOR_A_SELECTION = (
    "With so few tests, the file may hold only selected variants. If this study's results chose "
    "them, m is too small and no count here is valid: give the number of all tests with --n-tests."
)

# On each side of a variant: the usual width of a locus.
_REGION_KB = 500
# At least half of all rows match, so that this many in a row don't fail to by chance.
_FEWEST_ROWS_IN_A_STRETCH = 30
# A stretch is long if it has rows in ten bins, or 1 Mb. An empty centromere adds nothing to that.
_BIN_BP = 100_000
_FEWEST_BINS = 10
_FEWEST_CHROMOSOMES_OF_A_GENOME = 3
_SHARE_OF_A_GENOME = 0.5  # of the panel's chromosomes: a study with no more is only a part
_MOST_NAMED = 3


class Outcome(Enum):
    PASSED = "passed"
    NOTED = "noted"  # worth knowing, and no fault in itself
    FAILED = "failed"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Check:
    """The answer to a `question` in plain words. `detail` says what was found, or why not."""

    key: str
    question: str
    outcome: Outcome
    detail: str


@dataclass(frozen=True)
class PanelFit:
    """Hudson's Fst between the study and the panel, over so many variants."""

    fst: float
    variants: int


@dataclass(frozen=True)
class Assumptions:
    """What all the checks of a run found."""

    panel_fit: PanelFit | None = None
    checks: list[Check] = field(default_factory=list)


@dataclass(frozen=True)
class Question:
    """What a check asks. `text` is worded so that a valid analysis answers yes.

    Each answer has a `finding`, in whole sentences. A message adds the `advice` to that.
    """

    key: str
    text: str

    def passed(self, finding: str) -> Check:
        return Check(self.key, self.text, Outcome.PASSED, finding)

    def not_run(self, finding: str) -> Check:
        return Check(self.key, self.text, Outcome.NOT_RUN, finding)

    def noted(self, finding: str, advice: str, run: Run) -> Check:
        run.note(f"{finding} {advice}")
        return Check(self.key, self.text, Outcome.NOTED, finding)

    def noted_quietly(self, finding: str) -> Check:
        """For the report and the summary only, where there is nothing to advise."""
        return Check(self.key, self.text, Outcome.NOTED, finding)

    def failed(self, finding: str, advice: str, run: Run) -> Check:
        run.warn(f"{finding} {advice}")
        return Check(self.key, self.text, Outcome.FAILED, finding)


_INFLATION = Question("inflation", "Are the test statistics free of inflation?")
STRONGEST_VARIANTS = Question(
    "strongest_variants", "Is the strongest variant of each region in the panel?"
)
UNMATCHED_STRETCHES = Question(
    "unmatched_stretches", "Does the panel cover every stretch of the study?"
)
_CHROMOSOMES = Question("chromosomes", "Does the study span the genome, if the panel does?")


# Inflation. Genomic control's λ can't tell whether null p-values are valid, but it bounds the harm.


def check_inflation(study: Study, alpha: float, bh_count: int, run: Run, *, is_cis: bool) -> Check:
    """Note a high λ. That is no warning, since a polygenic trait raises it with no fault.

    `bh_count` is the number of BH's rejections at `alpha`, which sets the run's threshold.
    """
    inflation = study.inflation
    if inflation.applied > 1:
        return _INFLATION.noted_quietly(_describe_correction(study))
    reason = _why_lambda_is_uninformative(study)
    if reason is not None:
        return _INFLATION.not_run(f"Genomic control's λ can't be judged, since {reason}.")

    lambda_gc = inflation.lambda_gc
    assert lambda_gc is not None
    finding = f"Genomic control's λ is {lambda_gc:.3f}."
    if lambda_gc <= _MOST_LAMBDA:
        return _INFLATION.passed(finding)

    threshold = alpha * max(bh_count, 1) / study.m
    sides = 2 if study.directions is None else 1
    bound = min(alpha * excess_of_false_positives(threshold, lambda_gc, sides), 1)
    other_cause = "True effects raise λ too" if is_cis else "A polygenic trait raises λ by itself"
    return _INFLATION.noted(
        f"{finding} {other_cause}, but if all of it were confounding, the FDR bound "
        f"would be about {bound:.2g} instead of {alpha:g}.",
        _advice_on_inflation(study, lambda_gc, is_cis),
        run,
    )


def _advice_on_inflation(study: Study, lambda_gc: float, is_cis: bool) -> str:
    if is_cis:
        return _ADVICE_FOR_CIS
    if study.is_on_one_chromosome():
        return _ADVICE_FOR_A_REGION
    if lambda_gc > _LAMBDA_OF_A_SELECTION and study.m < _FEWEST_TESTS_OF_A_GWAS:
        return _ADVICE_FOR_A_SELECTION
    return _ADVICE_FOR_A_GENOME


def _describe_correction(study: Study) -> str:
    inflation = study.inflation
    text = f"Each chi-square was divided by {inflation.applied:.4g}."
    if inflation.lambda_gc is not None and _why_lambda_is_uninformative(study) is None:
        text += f" Before that, genomic control's λ was {inflation.lambda_gc:.3f}."
    return f"{text} The run can't tell whether that removes all confounding."


def _why_lambda_is_uninformative(study: Study) -> str | None:
    reason = why_not_one_degree_of_freedom(study.sumstats)
    if reason:
        return reason
    if study.lacks_rows:
        return "the file holds only some of the tests"
    if study.tested_count < FEWEST_TESTS_FOR_LAMBDA:
        return f"there are fewer than {FEWEST_TESTS_FOR_LAMBDA} tests"
    if study.inflation.lambda_gc is None:
        return "the p-values have no median that it could be taken from"
    return None


def excess_of_false_positives(threshold: float, inflation: float, sides: int) -> float:
    """How many times more often than it should a null p-value falls below `threshold`.

    Args:
        inflation: The variance of a null z-score, which should be 1.
        sides: 2 for two-sided tests, and 1 for one-sided ones.
    """
    tail = threshold / sides
    if not 0 < tail < 1:
        return 1.0
    z = -NormalDist().inv_cdf(tail)
    inflated_tail = math.erfc(z / math.sqrt(2 * inflation)) / 2
    return max(inflated_tail / tail, 1.0)


# The strongest variants.


def check_strongest_variants(study: Study, alpha: float, run: Run) -> Check:
    """Look for a hit that the panel lacks."""
    variants = study.variants
    lost = untested_hits(study, alpha, Status.NOT_IN_LD)
    if len(lost):
        names = first_few([variants.describe(row) for row in lost[:_MOST_NAMED]], len(lost))
        return STRONGEST_VARIANTS.failed(
            f"The strongest variant of {counted(len(lost), 'region')} is not in the panel, and so "
            f"was not tested: {names}.",
            "Such a hit is lost, and weaker variants in LD with it may pass for signals of their "
            "own. Use a panel that has it, or --unmatched connect.",
            run,
        )
    absent = _strong_rows(study, alpha, Status.NOT_IN_LD)
    unplaced_count = int(np.count_nonzero(~variants.take(absent).has_position))
    if unplaced_count:
        return STRONGEST_VARIANTS.not_run(
            f"The panel lacks {counted(unplaced_count, 'strong variant')}, and the study gives no "
            "position to tell the region by."
        )
    return STRONGEST_VARIANTS.passed("None was left untested for want of LD.")


def untested_hits(study: Study, alpha: float, status: Status) -> Ints:
    """The rows of this status that pass Bonferroni's threshold and outdo all tested ones nearby."""
    untested = _strong_rows(study, alpha, status)
    untested = untested[study.variants.take(untested).has_position]
    if not len(untested):
        return untested
    return _strongest_of_their_regions(study, untested, _strong_rows(study, alpha, Status.TESTED))


def _strong_rows(study: Study, alpha: float, status: Status) -> Ints:
    strong = np.flatnonzero(study.own_values.p <= alpha / max(study.m, 1))
    return strong[study.status[strong] == status]


def _strongest_of_their_regions(study: Study, absent: Ints, tested: Ints) -> Ints:
    """Those `absent` rows that no row of either kind outdoes nearby, strongest first.

    A tie goes to a tested row, which then stands for the region as well as the absent one would.
    """
    rows = np.concatenate([tested, absent])
    neglog10_p = study.own_values.neglog10_p(rows)
    is_absent = np.arange(len(rows)) >= len(tested)
    strongest_first = np.lexsort((study.variants.sites(rows), is_absent, -neglog10_p))
    rows, is_absent = rows[strongest_first], is_absent[strongest_first]

    # From here on, a row's index is its rank.
    sites = study.variants.sites(rows)
    ranks_by_site = np.argsort(sites)
    absent_ranks = np.flatnonzero(is_absent)
    starts, stops = window(sites[ranks_by_site], sites[absent_ranks], _REGION_KB)
    best_ranks = [
        ranks_by_site[start:stop].min() for start, stop in zip(starts, stops, strict=True)
    ]
    return rows[absent_ranks[absent_ranks == best_ranks]]


def first_few(names: list[str], total: int) -> str:
    """As in "a, b and 3 more", for the first `names` of a `total`."""
    if total > len(names):
        names = [*names, f"{total - len(names):,} more"]
    *earlier, last = names
    return f"{', '.join(earlier)} and {last}" if earlier else last


# Stretches that the panel lacks.


class _Stretch(NamedTuple):
    """Consecutive rows of one chromosome, of which none is matched."""

    chromosome: int
    first_position: int
    last_position: int
    row_count: int
    is_whole_chromosome: bool


def check_unmatched_stretches(study: Study, matched: Bools, run: Run) -> Check:
    """Look for long stretches in which no row is `matched` to a variant of the panel."""
    variants = study.variants
    testable = study.tested | (study.status == Status.NOT_IN_LD.value)
    unmatched = testable & ~matched
    if not unmatched.any():
        return UNMATCHED_STRETCHES.passed("Every row is in the panel.")
    has_position = variants.has_position
    if not (unmatched & has_position).any():
        return UNMATCHED_STRETCHES.not_run("The rows that the panel lacks have no positions.")

    sites = variants.sites()
    stretches = _long_stretches(
        sites[unmatched & has_position], sites[testable & matched & has_position]
    )
    if not stretches:
        return UNMATCHED_STRETCHES.passed("The rows that the panel lacks form no long stretch.")

    holes = [each for each in stretches if not _is_often_left_out(each, variants)]
    if not holes:
        return UNMATCHED_STRETCHES.noted(
            _describe_stretches(stretches, variants), "Many panels hold only the autosomes.", run
        )
    return UNMATCHED_STRETCHES.failed(
        _describe_stretches(holes, variants),
        "A file or a chunk of the panel may be missing, or that part may be on another build. "
        "Complete the panel, or test those rows with --unmatched connect.",
        run,
    )


def _long_stretches(unmatched_sites: Ints, matched_sites: Ints) -> list[_Stretch]:
    """The long runs of unmatched sites that no matched one interrupts, most rows first."""
    sites = np.sort(unmatched_sites)
    if (matched_sites[1:] < matched_sites[:-1]).any():
        matched_sites = np.sort(matched_sites)
    chromosomes = chromosomes_of(sites)
    positions = positions_of(sites)

    begins_run = first_of_each(matched_sites.searchsorted(sites)) | first_of_each(chromosomes)
    starts = np.flatnonzero(begins_run)
    stops = np.append(starts[1:], len(sites))
    has_enough_rows = stops - starts >= _FEWEST_ROWS_IN_A_STRETCH
    starts, stops = starts[has_enough_rows], stops[has_enough_rows]

    bins_before = prefix_sums(begins_run | first_of_each(positions // _BIN_BP))
    stretches = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        chromosome = int(chromosomes[start])
        first_matched, past_matched = window(matched_sites, sites[start : start + 1], math.inf)
        is_whole = bool(first_matched[0] == past_matched[0])
        if is_whole or bins_before[stop] - bins_before[start] >= _FEWEST_BINS:
            first, last = int(positions[start]), int(positions[stop - 1])
            stretches.append(_Stretch(chromosome, first, last, stop - start, is_whole))
    return sorted(stretches, key=lambda each: -each.row_count)


def _is_often_left_out(stretch: _Stretch, variants: Variants) -> bool:
    """Whether it is all of X, Y or MT, or of a contig beside a human's chromosomes."""
    if not stretch.is_whole_chromosome:
        return False
    is_extra_contig = variants.genome.is_human and stretch.chromosome in variants.genome.contigs
    return is_extra_contig or stretch.chromosome in (X, Y, MT)


def _describe_stretches(stretches: list[_Stretch], variants: Variants) -> str:
    places = []
    for stretch in stretches[:_MOST_NAMED]:
        place = f"chromosome {variants.chromosome_name(stretch.chromosome)}"
        if not stretch.is_whole_chromosome:
            place += f" from {stretch.first_position:,} to {stretch.last_position:,}"
        places.append(f"{place} ({stretch.row_count:,} rows)")
    how_many = counted(len(stretches), "long stretch", "long stretches")
    return f"No row matches the panel in {how_many}: {first_few(places, len(stretches))}."


# Chromosomes that the study lacks.


def check_chromosomes(study: Study, panel_chromosomes: list[int], run: Run) -> Check:
    """Note a study of only a few of the `panel_chromosomes`, which are all that the panel has."""
    variants = study.variants
    if study.n_tests is not None:
        return _CHROMOSOMES.passed(f"--n-tests gives the number of all tests, {study.m:,}.")
    ours = _main_chromosomes(codes_in(variants.chromosomes[study.tested]), variants)
    theirs = _main_chromosomes(panel_chromosomes, variants)
    if not ours:
        return _CHROMOSOMES.not_run("No tested row is on an autosome or X.")
    counts = f"The study has {counted(len(ours), 'chromosome')}, and the panel {len(theirs):,}."
    scope = "The FDR holds for these tests alone, and not for such runs put together."
    if len(theirs) < _FEWEST_CHROMOSOMES_OF_A_GENOME:
        return _CHROMOSOMES.not_run(
            f"{counts} That is too few to stand for a genome. {_describe_span(study)}{scope}"
        )
    if len(ours) > len(theirs) * _SHARE_OF_A_GENOME:
        return _CHROMOSOMES.passed(counts)
    if len(ours) > 1:
        return _CHROMOSOMES.noted_quietly(f"{counts} {scope}")
    return _CHROMOSOMES.noted(
        f"Only chromosome {variants.chromosome_name(ours[0])} is tested, but the panel has "
        f"{len(theirs):,} chromosomes, so m is probably too small.",
        "The FDR holds for this chromosome alone, and not for such runs put together. Give all "
        "the study's files in one run, or the number of all its tests with --n-tests.",
        run,
    )


def _main_chromosomes(codes: list[int], variants: Variants) -> list[int]:
    """The autosomes and X among these, each once. A human's contigs are pieces of those."""
    genome = variants.genome
    comparable = set(genome.comparable(np.array(codes, np.int64)).tolist())
    if genome.is_human and comparable - set(genome.contigs):
        comparable -= set(genome.contigs)
    return sorted(comparable - {UNPLACED, Y, MT})


def _describe_span(study: Study) -> str:
    """A sentence on the span of a study of one chromosome, and a blank. Else it is empty."""
    variants = study.variants
    positions = variants.positions[study.tested & variants.has_position]
    if not len(positions) or not study.is_on_one_chromosome():
        return ""
    return f"The tests lie between positions {positions.min():,} and {positions.max():,}. "
