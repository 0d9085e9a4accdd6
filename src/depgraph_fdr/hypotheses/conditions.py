"""The expressions of --filter, such as INFO>0.6."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.errors import UsageError, quoted
from depgraph_fdr.files.numbers import is_missing, typed_number
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.variants.chromosomes import MT, PAR, UNPLACED, X, code_of
from depgraph_fdr.variants.genome import Genome

_COMPARISONS: dict[str, Callable[[pl.Series, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_EXPRESSION = re.compile(
    r"(?P<column>[^<>=!]+)(?P<comparison><=|>=|!=|==|=|<|>)(?P<value>[^<>=!&|]+)"
)
_BLANKS_AND_QUOTES = " '\""


@dataclass(frozen=True)
class Condition:
    """One --filter. `number` is its value as a number, if it is one.

    Each of the `holds_for` methods gives null for a row that has nothing to compare.
    """

    text: str
    column: str
    comparison: str
    value: str
    number: float | None

    @staticmethod
    def parse(text: str) -> "Condition":
        parts = _EXPRESSION.fullmatch(text)
        if parts is None or not parts["value"].strip():
            raise _malformed(text)
        column = parts["column"].strip(_BLANKS_AND_QUOTES)
        value = parts["value"].strip(_BLANKS_AND_QUOTES)
        number = typed_number(value, f"--filter {quoted(text)}")
        condition = Condition(text, column, parts["comparison"], value, number)
        if condition.compares_order and number is None:
            raise _malformed(text)
        return condition

    @property
    def name(self) -> str:
        """For messages, and for the counts in the summary."""
        return f"--filter {self.text}"

    @property
    def compares_order(self) -> bool:
        return self.comparison[0] in "<>"

    def holds_for_numbers(self, numbers: Floats) -> pl.Series:
        return self._compare(pl.Series(numbers, nan_to_null=True), self.number)

    def holds_for_text(self, cells: pl.Series) -> pl.Series:
        """Case doesn't matter. A word such as NA is a value only if the condition asks for it."""
        text = cells.cast(pl.String)
        is_same = text.str.to_lowercase() == self.value.lower()
        lacks_value = (is_missing(text) & ~is_same).fill_null(True)
        return self._compare(is_same.set(lacks_value, None), True)

    def holds_for_chromosomes(self, codes: Ints, genome: Genome) -> pl.Series:
        """In humans X and 23 are one chromosome. In cattle they are two."""
        if "," in self.value:
            raise UsageError(
                f"--filter {quoted(self.text)} must name one chromosome. "
                "To leave out several, repeat --filter with !=."
            )
        if self.compares_order:
            holds = self.holds_for_numbers(self._chromosome_numbers(codes, genome))
        else:
            holds = self._compare(pl.Series(self._is_named_chromosome(codes, genome)), True)
        return holds.set(pl.Series(codes == UNPLACED), None)

    def _chromosome_numbers(self, codes: Ints, genome: Genome) -> Floats:
        """X, Y, XY and MT have PLINK's numbers. What has no number comes after all that have."""
        numbers = np.where(codes < X, codes, np.inf)
        if genome.autosomes is None or self.number is None:
            return numbers
        letters = range(X, MT + 1)
        # Whoever writes CHR<=29 does not think of X as 23, whatever the file's species seems to be.
        if self.number <= genome.autosomes + len(letters) + 1:
            for number, letter in enumerate(letters, genome.autosomes + 1):
                numbers[codes == letter] = number
        return numbers

    def _is_named_chromosome(self, codes: Ints, genome: Genome) -> Bools:
        """X includes its pseudo-autosomal regions, but XY is those alone."""
        named = code_of(self.value)
        if genome.meaning_of(named) == PAR:
            spellings = [code for code in range(MT + 1) if genome.meaning_of(code) == PAR]
            return np.isin(codes, spellings)
        is_named: Bools = genome.comparable(codes) == genome.meaning_of(named)
        return is_named

    def _compare(self, values: pl.Series, wanted: object) -> pl.Series:
        holds: pl.Series = _COMPARISONS[self.comparison](values, wanted)
        return holds


def _malformed(text: str) -> UsageError:
    return UsageError(
        "--filter must be a column, a comparison and a value, as in 'INFO>0.6', not "
        f"{quoted(text)}. Text can be compared only by == and !=. "
        "For several conditions, repeat --filter."
    )
