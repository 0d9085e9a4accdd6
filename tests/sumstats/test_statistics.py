"""What a row's other statistics show: the degrees of freedom, and the size of a p-value of 0."""

import numpy as np
import pytest
from scipy import stats
from sumstats.simulated import GENES, POSITIONS, RS_IDS, SIZE, read, results, table

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

from helpers import read_table

OURS = results(0)
OTHER = results(1)
JOINT = OURS.z**2 + OTHER.z**2
JOINT_P = stats.chi2.sf(JOINT, 2)
STRONG = results(0, first_z=[45, -70, 52])
OTHER_STRONG = results(1, first_z=[90, 40, 41])
FIRST_ROWS = np.arange(3)
EXPONENTS = np.floor(-STRONG.neglog10_p).astype(int)
MANTISSAS = 10 ** (-STRONG.neglog10_p - EXPONENTS)


@pytest.mark.parametrize(
    ("columns", "options", "reason"),
    [
        ({"chr": 1, "start": POSITIONS, "end": POSITIONS + 99, "P": OURS.p}, {}, "regions"),
        ({"Region": GENES, "Pvalue": OURS.p, "Pvalue_Burden": OTHER.p}, {}, "genes"),
        ({"TEST": "ADD-SKATO", "P": OURS.p}, {"test": "ADD-SKATO"}, "genes"),
        ({"TEST": "GENO_2DF", "P": JOINT_P}, {"test": "GENO_2DF"}, "'GENO_2DF' is a test on"),
        ({"TEST": "ADD-INT_3DF", "P": JOINT_P}, {"test": "ADD-INT_3DF"}, "a test on several"),
        ({"P_G": OURS.p, "P_2df": JOINT_P}, {"p_col": "P_2df"}, "'P_2df' is a test on"),
        ({"P_Value_Joint": JOINT_P}, {"p_col": "P_Value_Joint"}, "a test on several"),
        ({"DF": [1] * (SIZE - 1) + [2], "P": OURS.p}, {}, "'DF' is 2 in the data frame, row 200"),
        (
            {"ndf_association": 4, "ndf_residual_het": 1, "P-value_association": JOINT_P},
            {"p_col": "P-value_association"},
            "'ndf_association' is 4",
        ),
        ({"CHISQ": JOINT, "P": JOINT_P}, {}, "'CHISQ' gives these p-values only on several"),
        ({"Z": OURS.z, "P": stats.norm.sf(OURS.z)}, {}, "one-sided, as 'Z' shows"),
        ({"BETA": OURS.beta, "SE": OURS.se, "P": stats.norm.cdf(OURS.z)}, {}, "one-sided"),
        ({"p_one_sided": OURS.p}, {"p_col": "p_one_sided"}, "one-sided, by its name"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_other_tests_are_refused(columns, options, reason):
    with pytest.raises(UsageError, match=f"--inflation.*{reason}"):
        analyze(table(columns), method="bh", inflation="1.1", **options)


@pytest.mark.parametrize(
    "columns",
    [
        {"Z": OURS.z, "P": OURS.p},
        {"DF": 1, "P": OURS.p},
        {"HetDf": 9, "HetChiSq": JOINT, "P": OURS.p},
        {"df": 498, "P": OURS.p},
        {"df": 12, "t": OURS.z, "P": 2 * stats.t.sf(np.abs(OURS.z), 12)},
        {"CHISQ": 1.5 * OURS.z**2, "P": OURS.p},
        {"Z": OTHER.z, "P": OURS.p},
        {"TEST": ["ADD", "GENO"] * (SIZE // 2), "DF": [1, 2] * (SIZE // 2), "P": OURS.p},
    ],
    ids=" ".join,
)
def test_one_degree_of_freedom_passes(columns):
    sumstats, _ = read(table(columns))
    assert why_not_one_degree_of_freedom(sumstats) is None


@pytest.mark.parametrize(("p", "is_one"), [(OURS.p, True), (JOINT_P, False)])
def test_the_statistics_outweigh_the_name_of_a_test(p, is_one):
    sumstats, _ = read(table({"TEST": "HET", "T_STAT": OURS.z, "P": p}), test="HET")
    assert (why_not_one_degree_of_freedom(sumstats) is None) == is_one


def test_p_is_not_derived_from_a_chi_square_on_two_degrees():
    with pytest.raises(DataError, match="only on one degree of freedom, but 'DF' is 2"):
        read(table({"CHISQ": JOINT, "DF": 2}))


@pytest.mark.parametrize(
    ("p_name", "others"),
    [
        ("pval", {"#chrom": 1, "mlogp": STRONG.neglog10_p}),
        ("P", {"BETA": STRONG.beta, "SE": STRONG.se}),
        ("P", {"OR": STRONG.ratio, "LOG(OR)_SE": STRONG.se}),
        ("P", {"STAT": STRONG.z}),
        ("P", {"CHISQ": STRONG.z**2}),
        ("P-value", {"MarkerName": RS_IDS, "Direction": "+", "Zscore": STRONG.z}),
        ("P_BOLT_LMM", {"CHISQ_LINREG": OTHER_STRONG.z**2, "CHISQ_BOLT_LMM": STRONG.z**2}),
        (
            "all_inv_var_meta_p",
            {"mlogp": OTHER_STRONG.neglog10_p, "all_inv_var_meta_mlogp": STRONG.neglog10_p},
        ),
        ("pval", {"pval_mantissa": MANTISSAS, "pval_exponent": EXPONENTS}),
        ("P", {"Z": OTHER_STRONG.z, "BETA": STRONG.beta, "SE": STRONG.se}),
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
    sumstats, _ = read(table({"P": STRONG.p, "Z": OTHER_STRONG.z}))
    assert np.isinf(sumstats.values.neglog10_p(FIRST_ROWS)).all()


def test_the_lead_among_zeros_is_the_strongest(tmp_path):
    rows = table({"SNP": RS_IDS, "CHR": 1, "BP": POSITIONS, "P": STRONG.p, "T_STAT": STRONG.z})
    analyze(rows, band_kb=5, leads=tmp_path / "leads.tsv")
    assert read_table(tmp_path / "leads.tsv")["lead"][0] == "rs1"
