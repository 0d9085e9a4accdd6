"""The intercept in a log of LD score regression."""

import re

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.streams import Stream

_MOST_BYTES = 1 << 20  # a log has a few thousand
_INTERCEPT_LINE = re.compile(r"^[ \t]*Intercept:[ \t]*(.*?)[ \t]*$", re.MULTILINE)
_ESTIMATE = re.compile(r"(?P<number>\d+\.?\d*([eE][-+]?\d{1,2})?)\s*(\(.*\))?")
_OF_SEVERAL_TRAITS = re.compile(r"^[ \t]*Heritability of phenotype \d", re.MULTILINE)
_OF_TWO_TRAITS_TOGETHER = re.compile(r"^[ \t]*Genetic Covariance$.*?(^$|\Z)", re.M | re.DOTALL)
_MOST_LISTED = 5


def ldsc_intercept(path: str, remedy: str) -> float:
    """From the log of ldsc.py --h2. `remedy` is for a file that is no such log."""
    try:
        data = Stream(path).read(_MOST_BYTES)
    except DataError as error:
        raise DataError(f"{error} {remedy}") from None
    text = "\n".join(data.decode("utf-8-sig", errors="replace").splitlines())

    # The intercept of a genetic covariance measures the overlap of two samples, not inflation.
    intercepts = _INTERCEPT_LINE.findall(_OF_TWO_TRAITS_TOGETHER.sub("", text))
    if not intercepts:
        raise DataError(f"{path} has no line such as 'Intercept: 1.0312 (0.0081)'. {remedy}")
    if len(intercepts) > 1 or _OF_SEVERAL_TRAITS.search(text):
        listed = ", ".join(quoted(each) for each in intercepts[:_MOST_LISTED])
        raise DataError(
            f"{path} is of several traits, as the log of ldsc.py --rg is. Their intercepts are "
            f"{listed}. Give this trait's to --inflation as a number."
        )
    estimate = _ESTIMATE.fullmatch(intercepts[0])
    if estimate is None or not float(estimate["number"]):
        raise DataError(
            f"{path} gives the intercept as {quoted(intercepts[0])}, which is no estimate of "
            "inflation. Run LDSC with a free intercept, or give --inflation a number."
        )
    return float(estimate["number"])
