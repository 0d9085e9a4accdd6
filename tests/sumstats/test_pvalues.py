"""P-values on every scale, those too small for a float included."""

import numpy as np
import pytest
from sumstats.simulated import read, results, table

from depgraph_fdr import analyze

from helpers import (
    annotated,
    read_table,
    save,
    write_table,
)

STRONG = results(0, first_z=[45, -70, 52])
EXPONENTS = np.floor(-STRONG.neglog10_p).astype(int)
MANTISSAS = 10 ** (-STRONG.neglog10_p - EXPONENTS)


@pytest.mark.parametrize(
    ("scale", "cells"),
    [
        ("p", ["0.5", "3.1e-1614", "1e-400", "0", "2E-1614"]),
        ("neglog10", ["0.3", "1613.5", "400", "inf", "1613.7"]),
        ("log10", ["-0.3", "-1613.5", "-400", "-inf", "-1613.7"]),
        ("ln", ["-0.7", "-3715", "-921", "-inf", "-3716"]),
        ("z", ["0.7", "86.1", "-42.8", "inf", "-86.2"]),
    ],
)
def test_tiny_p_values_keep_their_order(scale, cells, tmp_path):
    path = write_table(tmp_path / "in.tsv", {"SNP": list("abcde"), "X": cells})
    analyze(path, band=0, p_col="X", p_scale=scale, loci=tmp_path / "loci.tsv")
    loci = read_table(tmp_path / "loci.tsv")
    assert loci["lead"].to_list() == list("debc")
    if scale == "p":
        assert loci["p"].to_list() == ["0", "2e-1614", "3.1e-1614", "1e-400"]


@pytest.mark.parametrize(
    ("content", "p"),
    [
        ("SNP Z mtag_z mtag_pval\na 1.5 4 0.01\n", 0.01),
        ("GENE CHR START STOP NSNPS ZSTAT\na 1 1 2 3 2.326347874\n", 0.01),
        ("GENE CHR START STOP NSNPS ZSTAT P_SNPWISE_MEAN P_MULTI\na 1 1 2 3 9 1 0.01\n", 0.01),
        ("SNP CHISQ\na 3.841458821\n", 0.05),
        ("SNP BETA SE\na -0.3919927969 0.2\n", 0.05),
        ("SNP P\na <1e-15\n", 1e-15),
        ("SNP P\na >0.05\n", 1),
        ("SNP LOG10P\na >30\n", 1e-30),
        ("SNP\tP\n1\ta\t0.01\n", 0.01),
        ("SNP N P\na\t\t0.01\n", 0.01),
        ("SNP\tN\tP\na 5 0.01\n", 0.01),
        ("SNP,N,P\na\t5\t0.01\n", 0.01),
    ],
)
def test_the_p_value_of_a_row(content, p, tmp_path):
    assert float(
        annotated(tmp_path, save(tmp_path, content), method="bh")["q_bh"][0]
    ) == pytest.approx(p, rel=1e-8)


@pytest.mark.parametrize(
    ("mantissa", "exponent", "options"),
    [
        ("pValueMantissa", "pValueExponent", {}),
        ("pValueMantissa", "pValueExponent", {"p_col": "pValueExponent"}),
        ("pval_mantissa", "pval_exponent", {"p_col": "pval_mantissa"}),
    ],
)
def test_a_mantissa_and_an_exponent_are_one_p_value(mantissa, exponent, options):
    exponents = [*EXPONENTS[:-1].astype(float), None]
    sumstats, _ = read(table({mantissa: MANTISSAS, exponent: exponents}), **options)
    assert sumstats.values.neglog10_p(np.arange(199)) == pytest.approx(STRONG.neglog10_p[:-1])
    assert np.isnan(sumstats.values.p[-1])
