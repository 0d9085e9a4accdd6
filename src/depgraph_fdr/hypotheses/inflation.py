"""Genomic control's λ, and the correction of every chi-square by one factor."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from statistics import NormalDist, fmean

import numpy as np

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.numbers import typed_number
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.hypotheses.ldsc_logs import ldsc_intercept
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.checks import seems_top_hits
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import TINY, p_values_of_z

_NULL_MEDIAN_CHI_SQUARE = NormalDist().inv_cdf(0.25) ** 2  # 0.4549
_FEWEST_TOP_HITS = 20  # fewer p-values may all be small by chance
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
    factor = typed_number(given, "--inflation")
    if factor is None:
        return InflationRequest(Origin.LDSC, ldsc_intercept(given, _CHOICES), given)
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
    if len(p) >= _FEWEST_TOP_HITS and seems_top_hits(p):
        return None
    middle_p = _middle_values(p)
    if min(middle_p) < TINY:
        return None
    chi_squares = [NormalDist().inv_cdf(each / 2) ** 2 for each in middle_p]
    return fmean(chi_squares) / _NULL_MEDIAN_CHI_SQUARE


def measure_inflation(
    hypotheses: Hypotheses, request: InflationRequest | None, sumstats: Sumstats, messages: Messages
) -> Inflation:
    """λ, and the factor that is to be applied."""
    lambda_gc = genomic_control(hypotheses)
    if request is None:
        return Inflation(lambda_gc)
    _check_one_degree_of_freedom(sumstats)
    factor = request.factor or lambda_gc
    if factor is None and not hypotheses.tested_count:
        return Inflation(None)
    if factor is None:
        raise DataError(
            "--inflation gc needs the median of all the tests, but these rows are top hits, or "
            "fewer than --n-tests. Give the λ or the LDSC intercept of the full results as a "
            "number."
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


def _middle_values(values: Floats) -> list[float]:
    """The one or two whose mean is the median. It reorders `values`, to spare a copy."""
    middle = len(values) // 2
    values.partition(middle)
    if len(values) % 2:
        return [float(values[middle])]
    return [float(values[:middle].max()), float(values[middle])]
