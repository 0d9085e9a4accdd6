"""Genomic control's λ, and the correction of every chi-square by one factor."""

import math
import re
from dataclasses import dataclass, replace
from enum import Enum
from statistics import NormalDist

import numpy as np

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import TINY, p_values_of_z

_NULL_MEDIAN_CHI_SQUARE = NormalDist().inv_cdf(0.25) ** 2  # 0.4549
_INTERCEPT_LINE = re.compile(r"^Intercept:[ \t]*(.*?)[ \t]*\r?$", re.MULTILINE)
_MOST_LOG_BYTES = 1 << 20
_CHOICES = "Give --inflation a number, gc, or the log of ldsc.py --h2."


class Origin(Enum):
    """Where a factor of inflation comes from."""

    NUMBER = "number"
    GENOMIC_CONTROL = "gc"
    LDSC = "ldsc"


@dataclass(frozen=True)
class InflationRequest:
    """What --inflation says. Genomic control has no `factor` until the study is read."""

    origin: Origin
    factor: float | None = None
    path: str | None = None


@dataclass(frozen=True)
class Inflation:
    """`lambda_gc` is from before any correction. Each chi-square was divided by `applied`."""

    lambda_gc: float | None
    applied: float = 1.0
    origin: Origin | None = None

    @property
    def is_estimated(self) -> bool:
        """A factor that comes from the study itself makes the guarantee approximate."""
        return self.applied > 1 and self.origin is not Origin.NUMBER


def inflation_request(given: str) -> InflationRequest:
    """From the text of --inflation."""
    if given.strip().lower() == "gc":
        return InflationRequest(Origin.GENOMIC_CONTROL)
    try:
        factor = float(given)
    except ValueError:
        return InflationRequest(Origin.LDSC, _ldsc_intercept(given), given)
    if not 0 < factor < math.inf:
        raise UsageError(f"--inflation must be above 0, not {quoted(given)}. {_CHOICES}")
    return InflationRequest(Origin.NUMBER, factor)


def genomic_control(hypotheses: Hypotheses) -> float | None:
    """λ: the median chi-square of the tested rows over its value under the null.

    It is None where the file holds only top hits, whose median says nothing.
    """
    if hypotheses.lacks_rows or not hypotheses.tested_count:
        return None
    p = hypotheses.own_values.p[hypotheses.tested]
    median_p = float(np.median(p, overwrite_input=True))
    if median_p < TINY:
        return None
    return NormalDist().inv_cdf(median_p / 2) ** 2 / _NULL_MEDIAN_CHI_SQUARE


def measure_inflation(
    hypotheses: Hypotheses, request: InflationRequest | None, sumstats: Sumstats, messages: Messages
) -> Inflation:
    """λ, and the factor that is to be applied."""
    lambda_gc = genomic_control(hypotheses)
    if request is None:
        return Inflation(lambda_gc)
    _check_one_degree_of_freedom(sumstats)
    factor = request.factor or lambda_gc
    if factor is None:
        raise DataError(
            "--inflation gc needs the median of all the tests, which this file can't give: it "
            "holds only top hits. Give the λ or the LDSC intercept of the full results as a number."
        )
    if factor < 1:
        messages.note(f"The inflation of {factor:.4g} is below 1, so it was not applied.")
        return Inflation(lambda_gc)
    inflation = Inflation(lambda_gc, factor, request.origin)
    if inflation.is_estimated:
        messages.note(
            f"Each chi-square was divided by {factor:.4g}. That factor is estimated from the study "
            "itself, so the guarantee is approximate."
        )
    return inflation


def deflated(hypotheses: Hypotheses, factor: float) -> Hypotheses:
    """The hypotheses whose chi-squares are those of these two-sided ones over `factor`."""
    if factor == 1:
        return hypotheses
    every_row = np.arange(len(hypotheses.status))
    z = hypotheses.own_values.z(every_row)
    return replace(hypotheses, own_values=p_values_of_z(z / math.sqrt(factor)))


def _check_one_degree_of_freedom(sumstats: Sumstats) -> None:
    reason = sumstats.why_not_one_degree_of_freedom()
    if reason:
        raise UsageError(
            f"--inflation corrects two-sided tests on one degree of freedom, but {reason}. "
            "Correct the statistics with the tool that made them, and leave it out."
        )


def _ldsc_intercept(path: str) -> float:
    try:
        text = Stream(path).read(_MOST_LOG_BYTES).decode(errors="replace")
    except DataError as error:
        raise DataError(f"{error} {_CHOICES}") from None
    intercepts = _INTERCEPT_LINE.findall(text)
    if len(intercepts) > 1:
        raise DataError(
            f"{path} has {len(intercepts)} intercepts, as the log of ldsc.py --rg does. "
            "Give this trait's to --inflation as a number."
        )
    if not intercepts:
        raise DataError(f"{path} has no line such as 'Intercept: 1.0312 (0.0081)'. {_CHOICES}")
    number = re.match(r"\d+\.?\d*(?= |$)", intercepts[0])
    if number is None or not float(number[0]):
        raise DataError(
            f"{path} gives the intercept as {quoted(intercepts[0])}, which is no estimate. "
            "Run LDSC with a free intercept, or give --inflation a number."
        )
    return float(number[0])
