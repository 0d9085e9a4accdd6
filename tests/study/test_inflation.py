"""Genomic control's λ, and --inflation."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import PANEL, annotated, said, save

H2_LOG = """\
Using two-step estimator with cutoff at 30.
Total Observed scale h2: 0.2 (0.01)
Lambda GC: 1.25
Mean Chi^2: 1.4
Intercept: {}
Ratio: 0.25 (0.02)
"""
RG_LOG = f"""\
Heritability of phenotype 1
---------------------------
{H2_LOG.format("1.04 (0.01)")}
Heritability of phenotype 2/2
-----------------------------
{H2_LOG.format("1.02 (0.01)")}
Genetic Covariance
------------------
Mean z1*z2: 0.05
Intercept: 0.003 (0.005)
"""


@pytest.fixture(scope="module")
def rows(gwas):
    rng = np.random.default_rng(0)
    return gwas.with_columns(
        P=pl.col("P").cast(float, strict=False),
        W=rng.choice([1, 2, 5], len(gwas)),
        PRIOR=rng.choice([-1, 1], len(gwas)),
    )


def by_hand(rows, factor):
    corrected = stats.chi2.sf(stats.chi2.isf(rows["P"].to_numpy(), 1) / factor, 1)
    return rows.with_columns(P=pl.Series(corrected, nan_to_null=True))


def inflated(size, factor):
    z = np.random.default_rng(0).normal(0, factor**0.5, size)
    return pl.DataFrame({"P": 2 * stats.norm.sf(np.abs(z))})


@pytest.mark.parametrize("options", [{}, {"weight_col": "W"}, {"direction": "PRIOR"}])
def test_a_run_is_that_of_a_table_corrected_by_hand(options, rows):
    result = analyze(rows, bfile=PANEL, inflation=1.1, **options)
    expected = analyze(by_hand(rows, 1.1), bfile=PANEL, **options)
    assert result.rejected.tolist() == expected.rejected.tolist()
    assert result.summary["rejections"] == expected.summary["rejections"]
    assert result.rejected.sum() < analyze(rows, bfile=PANEL, **options).rejected.sum()
    assert result.summary["inflation"]["applied"] == 1.1
    assert "approximate" not in said(result, "notes")

    np.testing.assert_allclose(result.table["q_bh"], expected.table["q_bh"], rtol=1e-8)
    for ours, theirs in ((result.leads, expected.leads), (result.signals, expected.signals)):
        if "direction" in options and theirs is None:
            continue
        assert ours["lead"].to_list() == theirs["lead"].to_list() != []
        np.testing.assert_allclose(ours["p"], theirs["p"], rtol=1e-8)


def test_input_cells_stay(gwas, tmp_path):
    plain = annotated(tmp_path, gwas, method="bh")
    corrected = annotated(tmp_path, gwas, method="bh", inflation=1.5)
    assert corrected.select(gwas.columns).equals(plain.select(gwas.columns))


@pytest.mark.parametrize("size", [1, 2, 500, 501])
def test_lambda_is_the_median_chi_square_before_any_correction(size):
    rows = inflated(size, 1.3)
    expected = np.median(stats.chi2.isf(rows["P"], 1)) / stats.chi2.median(1)
    summary = analyze(rows, method="bh", inflation=2).summary
    assert summary["inflation"]["lambda_gc"] == pytest.approx(expected, rel=1e-9)


def test_gc_divides_by_lambda_and_says_that_it_is_approximate():
    rows = inflated(2000, 1.3)
    result = analyze(rows, method="bh", inflation="gc")
    factor = result.summary["inflation"]["lambda_gc"]
    assert result.summary["inflation"]["applied"] == factor > 1.2
    expected = analyze(by_hand(rows, factor), method="bh")
    np.testing.assert_allclose(result.table["q_bh"], expected.table["q_bh"], rtol=1e-8)
    assert "approximate" in said(result, "notes")
    assert not said(result)


def test_a_factor_below_1_is_not_applied(tmp_path):
    rows = inflated(2000, 0.8)
    plain = analyze(rows, method="bh")
    for given in (0.9, "gc", save(tmp_path, H2_LOG.format("0.97 (0.01)"))):
        result = analyze(rows, method="bh", inflation=given)
        assert result.summary["inflation"]["applied"] == 1
        assert result.table.equals(plain.table)
        assert "below 1" in said(result, "notes")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_intercept_of_an_ldsc_log(newline, tmp_path):
    log = save(tmp_path, H2_LOG.format("1.0312 (0.0081)").replace("\n", newline))
    result = analyze(inflated(50, 1), method="bh", inflation=log)
    assert result.summary["inflation"]["applied"] == 1.0312
    assert "approximate" in said(result, "notes")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RG_LOG, r"are '1.04 \(0.01\)', '1.02 \(0.01\)'\. Give"),
        (RG_LOG.partition("Heritability of phenotype 2")[0], "several traits"),
        (H2_LOG.format("constrained to 1."), "free intercept"),
        (H2_LOG.format("nan (nan)"), "no estimate"),
        (H2_LOG.format("-0.2 (0.1)"), "no estimate"),
        ("Lambda GC: 1.25\nERROR computing h2\n", "has no line"),
        ("", "has no line|empty"),
    ],
)
def test_a_log_without_one_estimate_is_refused(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(inflated(5, 1), method="bh", inflation=save(tmp_path, text))


@pytest.mark.parametrize("given", ["0", "-1", "1e999", "nan", "1,031", "absent.log"])
def test_what_is_no_factor_is_refused(given):
    with pytest.raises((DataError, UsageError), match="--inflation"):
        analyze(inflated(5, 1), method="bh", inflation=given)


@pytest.mark.parametrize("n_tests", [None, 10**6])
def test_top_hits_have_no_lambda(n_tests):
    rows = pl.DataFrame({"P": np.geomspace(1e-9, 1e-3, 50)})
    summary = analyze(rows, method="bh", n_tests=n_tests, inflation=1.1).summary
    assert summary["inflation"]["lambda_gc"] is None
    assert summary["inflation"]["applied"] == 1.1
    with pytest.raises(DataError, match="top hits"):
        analyze(rows, method="bh", n_tests=n_tests, inflation="gc")


def test_genes_are_refused(tmp_path):
    genes = save(tmp_path, "GENE CHR START STOP NSNPS ZSTAT P\nA 1 5 90 12 0.5 0.31\n")
    with pytest.raises(UsageError, match="one degree of freedom"):
        analyze(genes, method="bh", inflation=1.1)


def test_p_values_that_underflow_keep_their_order(tmp_path):
    cells = ["1e-400", "1e-900", "0.7", "1e-310", "1e-899", "1", "NA"]
    lines = [f"v{row} {row + 1} 5 {cell}" for row, cell in enumerate(cells)]
    path = save(tmp_path, "\n".join(["SNP CHR BP P", *lines]))
    leads = analyze(path, band=0, inflation=1.1).leads
    assert leads["lead"].to_list() == ["v1", "v4", "v0", "v3"]
    # Far out, the chi-square is nearly proportional to log p.
    expected = np.array([900, 899, 400, 310]) / 1.1
    np.testing.assert_allclose(leads["neglog10_p"], expected, atol=0.25)
