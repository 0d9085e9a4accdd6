"""--inflation is only for two-sided tests on one degree of freedom."""

import numpy as np
import pytest
from scipy import stats
from sumstats.simulated import GENES, POSITIONS, SIZE, read, results, table

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

OURS = results(0)
OTHER = results(1)
JOINT = OURS.z**2 + OTHER.z**2
JOINT_P = stats.chi2.sf(JOINT, 2)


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


def test_p_is_not_derived_from_a_chi_square_on_two_degrees():
    with pytest.raises(DataError, match="only on one degree of freedom, but 'DF' is 2"):
        read(table({"CHISQ": JOINT, "DF": 2}))
