"""The text of --keep-if, as PLINK 2 writes it: a column, an operator and a value."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from depgraph_fdr.errors import UsageError, quoted

_COMPARISON = re.compile(
    r"""
    \s* (?P<column> [^\s<>=!()&|]+ )
    \s* (?P<operator> == | != | <> | <= | >= | = | < | > )
    \s* (?P<value> [^\s<>=!()&|]+ ) \s*
    """,
    re.VERBOSE,
)
_OTHER_SPELLINGS = {"=": "==", "<>": "!="}


class Comparison(NamedTuple):
    column: str
    operator: str  # one of ==, !=, <, <=, > and >=
    value: str


@dataclass(frozen=True)
class SampleCondition:
    """A sample meets it if it meets all the comparisons of any one of the `alternatives`."""

    text: str
    alternatives: list[list[Comparison]]


def parse_condition(text: str) -> SampleCondition:
    """Comparisons may be joined by && and ||, of which && binds more tightly."""
    alternatives = []
    for alternative in text.split("||"):
        alternatives.append([_comparison(part, text) for part in alternative.split("&&")])
    return SampleCondition(" ".join(text.split()), alternatives)


def _comparison(part: str, whole_text: str) -> Comparison:
    match = _COMPARISON.fullmatch(part)
    if match is None:
        raise UsageError(
            f"--keep-if is {quoted(whole_text)}, but must be a column, an operator and a value, "
            "as in --keep-if 'SuperPop==EUR'. The operators are ==, !=, <, <=, > and >=. "
            "Join several comparisons with && or ||, without brackets."
        )
    operator = _OTHER_SPELLINGS.get(match["operator"], match["operator"])
    return Comparison(match["column"], operator, match["value"].strip("'\""))
