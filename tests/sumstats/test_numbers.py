"""P-values that underflow, are rounded, or come in two columns."""

import numpy as np
import polars as pl
import pytest
from sumstats.simulated import POSITIONS, RS_IDS, read, results, table

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import read_table, save, write_table

STRONG = results(0, first_z=[45, -70, 52])
OTHER = results(1, first_z=[90, 40, 41])
FIRST_ROWS = np.arange(3)
EXPONENTS = np.floor(-STRONG.neglog10_p).astype(int)
MANTISSAS = 10 ** (-STRONG.neglog10_p - EXPONENTS)


@pytest.mark.parametrize(
    ("p_name", "others"),
    [
        ("pval", {"#chrom": 1, "mlogp": STRONG.neglog10_p}),
        ("P", {"BETA": STRONG.beta, "SE": STRONG.se}),
        ("P", {"OR": STRONG.ratio, "LOG(OR)_SE": STRONG.se}),
        ("P", {"STAT": STRONG.z}),
        ("P", {"CHISQ": STRONG.z**2}),
        ("P-value", {"MarkerName": RS_IDS, "Direction": "+", "Zscore": STRONG.z}),
        ("P_BOLT_LMM", {"CHISQ_LINREG": OTHER.z**2, "CHISQ_BOLT_LMM": STRONG.z**2}),
        (
            "all_inv_var_meta_p",
            {"mlogp": OTHER.neglog10_p, "all_inv_var_meta_mlogp": STRONG.neglog10_p},
        ),
        ("pval", {"pval_mantissa": MANTISSAS, "pval_exponent": EXPONENTS}),
        ("P", {"Z": OTHER.z, "BETA": STRONG.beta, "SE": STRONG.se}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else value,
)
def test_a_p_of_zero_has_the_z_of_another_column_of_its_test(p_name, others):
    sumstats, messages = read(table({p_name: STRONG.p} | others), p_col=p_name)
    assert sumstats.values.p[FIRST_ROWS].tolist() == [0, 0, 0]
    assert sumstats.values.z(FIRST_ROWS) == pytest.approx([45, 70, 52])
    assert not messages.warnings


@pytest.mark.parametrize("floor", [2.2e-307, 2.225e-308, 4.94e-324])
def test_a_floor_is_read_as_a_zero_is(floor):
    sumstats, _ = read(table({"P": np.maximum(STRONG.p, floor), "Z": STRONG.z}))
    assert sumstats.values.z(FIRST_ROWS) == pytest.approx([45, 70, 52])


def test_zeros_stay_ahead_of_the_p_values_that_are_written():
    z = results(0, first_z=[5, 6, 20]).z
    p = results(0, first_z=[99, 99, 20]).p
    sumstats, _ = read(table({"P": p, "Z": z}))
    assert np.argsort(-sumstats.values.neglog10_p(FIRST_ROWS)).tolist() == [1, 0, 2]


def test_the_statistic_of_another_test_tells_nothing_of_a_zero():
    sumstats, _ = read(table({"P": STRONG.p, "Z": OTHER.z}))
    assert np.isinf(sumstats.values.neglog10_p(FIRST_ROWS)).all()


def test_the_lead_among_zeros_is_the_strongest(tmp_path):
    rows = table({"SNP": RS_IDS, "CHR": 1, "BP": POSITIONS, "P": STRONG.p, "T_STAT": STRONG.z})
    analyze(rows, band_kb=5, leads=tmp_path / "leads.tsv")
    assert read_table(tmp_path / "leads.tsv")["lead"][0] == "rs1"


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


def chromosome(number, spec, size):
    """Null p-values and one that underflows, written in a format such as .3f."""
    p = [0, *np.random.default_rng(number).random(size - 1)]
    return pl.DataFrame({"P": [format(each, spec) for each in p]}).with_columns(CHR=number)


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize(
    ("specs", "sizes", "added"),
    [
        ([".3f", ".6f"], [200, 200], [5e-4, 5e-7]),
        ([".6g", ".4f"], [200, 200], [0, 5e-5]),
        ([".6f", ".2f"], [200, 60], [5e-7, 5e-3]),
        ([".3f", ".3f", ".3f"], [200, 2, 15], [5e-4, 5e-4, 5e-4]),
        ([".4g", ".4g"], [200, 5], [0, 0]),
    ],
)
def test_rounding_is_judged_for_each_file_and_chromosome(
    specs, sizes, added, in_one_file, tmp_path
):
    parts = [chromosome(at + 1, spec, sizes[at]) for at, spec in enumerate(specs)]
    files = [pl.concat(parts)] if in_one_file else [part.drop("CHR") for part in parts]
    for number, rows in enumerate(files):
        write_table(tmp_path / f"{number}.tsv", rows)
    sumstats, messages = read(tmp_path / "*.tsv")
    written = pl.concat(parts)["P"].cast(float).to_numpy()
    expected = np.minimum(written + np.repeat(added, sizes), 1)
    assert sumstats.values.p == pytest.approx(expected, abs=1e-15)
    assert len(messages.warnings) == len(set(added) - {0})


def test_an_effect_with_two_readings_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"line 2.*'1,250' has two readings"):
        read(save(tmp_path, "SNP\tBETA\tSE\na\t1,250\t400\nb\t-30.5\t400\n"))
