"""λ, where p-values are rounded or stand in for no test."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from depgraph_fdr import analyze

from helpers import said


def study(size, inflation, seed=0):
    z = np.sqrt(inflation) * np.random.default_rng(seed).normal(size=size)
    return pl.DataFrame({"BETA": z / 50, "SE": 0.02, "P": stats.chi2.sf(z**2, 1)})


def lambda_of(rows):
    return analyze(rows, method="bh").summary["inflation"]["lambda_gc"]


@pytest.mark.parametrize(
    ("names", "error"),
    [
        (["BETA", "SE", "P_BOLT_LMM_INF"], np.nan),
        (["Effect", "StdErr", "P-value"], 0.0),
        (["beta", "standard_error", "p_value"], None),
        (["BETA", "SE", "p.value"], np.inf),
    ],
)
def test_rows_without_a_test_are_left_out(names, error):
    tests = study(3000, 1.2).vstack(pl.DataFrame({"BETA": 0.0, "SE": 0.02, "P": [1.0] * 9}))
    others = pl.DataFrame({"BETA": 0.0, "SE": [error] * 400, "P": 1.0}, schema=tests.schema)
    rows = pl.concat([others, tests])
    rows.columns = names
    result = analyze(rows, method="bh")
    assert result.summary["inflation"]["lambda_gc"] == lambda_of(tests)
    assert "leaves out 400 rows" in said(result, "notes") and result.summary["m"] == len(rows)


def test_an_empty_column_of_errors_says_nothing():
    rows = study(500, 1).with_columns(P=pl.when(pl.col("P") > 0.9).then(1).otherwise("P"))
    assert lambda_of(rows.with_columns(SE=None)) == lambda_of(rows)


@pytest.mark.parametrize("spec", [".1E", ".2g"])
@pytest.mark.parametrize("inflation", [0.97, 1.02, 1.07, 1.4])
def test_two_digits_give_nearly_the_lambda_of_all(inflation, spec):
    rows = study(20_000, inflation)
    rounded = pl.DataFrame({"P": [format(p, spec) for p in rows["P"]]})
    assert lambda_of(rounded) == pytest.approx(lambda_of(rows), rel=0.004)
