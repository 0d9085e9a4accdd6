"""Are the null p-values valid? Genomic control's λ can't tell, but it bounds the harm."""

import math
from statistics import NormalDist

from depgraph_fdr.checks.questions import Question
from depgraph_fdr.findings.assumptions import Check
from depgraph_fdr.findings.study import Study
from depgraph_fdr.runtime.messages import Messages

INFLATION = Question("inflation", "Are the test statistics free of inflation?")

# The customary limit. If all of it is confounding, it already doubles the FDR.
_MOST_LAMBDA = 1.05
# The standard error of λ is 2.3 / √tests, so that with fewer it says nothing.
_FEWEST_TESTS = 100

_ADVICE_FOR_A_GENOME = (
    "To correct for confounding alone, the usual thing to pass to --inflation is the intercept "
    "of LD score regression (LDSC)."
)
_ADVICE_FOR_A_REGION = (
    "But the λ of a region or of one chromosome says little. To correct for confounding, pass "
    "to --inflation the LDSC intercept of the genome-wide study."
)


def check_inflation(study: Study, alpha: float, bh_count: int, messages: Messages) -> Check:
    """A high λ gets only a note, since a polygenic trait raises it with no fault.

    `bh_count` is the number of BH's rejections at `alpha`, which sets the run's threshold.
    """
    inflation = study.inflation
    if inflation.applied > 1:
        return INFLATION.noted_quietly(_correction_made(study))
    reason = _why_lambda_says_nothing(study)
    if reason is not None:
        return INFLATION.not_run(f"Genomic control's λ can't be judged, since {reason}.")

    lambda_gc = inflation.lambda_gc
    assert lambda_gc is not None
    finding = f"Genomic control's λ is {lambda_gc:.3f}."
    if lambda_gc <= _MOST_LAMBDA:
        return INFLATION.passed(finding)

    threshold = alpha * max(bh_count, 1) / study.hypotheses.m
    sides = 2 if study.directions is None else 1
    bound = min(alpha * excess_of_false_positives(threshold, lambda_gc, sides), 1)
    return INFLATION.noted(
        f"{finding} A polygenic trait raises λ by itself, but if all of it were confounding, the "
        f"FDR bound would be about {bound:.2g} instead of {alpha:g}.",
        _ADVICE_FOR_A_REGION if study.is_on_one_chromosome() else _ADVICE_FOR_A_GENOME,
        messages,
    )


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


def _correction_made(study: Study) -> str:
    inflation = study.inflation
    text = f"Each chi-square was divided by {inflation.applied:.4g}."
    if inflation.lambda_gc is not None and _why_lambda_says_nothing(study) is None:
        text += f" Before that, genomic control's λ was {inflation.lambda_gc:.3f}."
    return f"{text} The run can't tell whether that removes all confounding."


def _why_lambda_says_nothing(study: Study) -> str | None:
    reason = study.sumstats.why_not_one_degree_of_freedom()
    if reason:
        return reason
    if study.hypotheses.lacks_rows:
        return "the file holds only some of the tests"
    if study.hypotheses.tested_count < _FEWEST_TESTS:
        return f"there are fewer than {_FEWEST_TESTS} tests"
    if study.inflation.lambda_gc is None:
        return "the p-values have no median that it could be taken from"
    return None
