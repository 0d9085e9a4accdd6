"""From the p-values in the file to those that are tested, as exact fractions."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from model.cases import Refused
from model.edges import expected_sign
from scipy.special import log_ndtr, ndtri_exp


@dataclass(frozen=True)
class Hypotheses:
    """A family of tests. The dictionaries go by row."""

    own_p: dict  # corrected for inflation and one-sided, but not weighted
    weights: dict  # of mean 1
    m: int

    @property
    def p(self):
        """p / w, up to 1."""
        return {
            row: min(self.own_p[row] / weight, 1) if weight else 1
            for row, weight in self.weights.items()
        }

    def among(self, rows):
        """A family of its own, over which the weights are scaled again."""
        own_p = {row: self.own_p[row] for row in rows}
        weights = _scaled({row: self.weights[row] for row in rows})
        return Hypotheses(own_p, weights, len(rows))

    def with_p(self, row, own_p):
        return replace(self, own_p=self.own_p | {row: own_p})


def hypotheses_of(case, tested):
    own_p = {row: _own_p(case, case.rows[row]) for row in tested}
    weights = {row: case.rows[row].weight if case.has_weights else 1 for row in tested}
    if not any(weights.values()):
        raise Refused("weight 0")
    return Hypotheses(own_p, _scaled(weights), case.options.get("n_tests", len(tested)))


def log_of(p):
    """Also where p is too small for a float."""
    return math.log(p.numerator) - math.log(p.denominator)


def z_of(p):
    """The |z| of a two-sided p-value."""
    return -float(ndtri_exp(log_of(p / 2)))


def _own_p(case, row):
    p = Fraction(row.p)
    if case.option("inflation") > 1 and p < 1:
        z = z_of(p) / math.sqrt(case.option("inflation"))
        p = 2 * Fraction(Decimal(float(log_ndtr(-z))).exp())
    if "direction" not in case.options:
        return p
    return p / 2 if row.effect == expected_sign(case, row) else 1 - p / 2


def _scaled(weights):
    total = sum(weights.values()) or 1
    return {row: Fraction(weight * len(weights), total) for row, weight in weights.items()}
