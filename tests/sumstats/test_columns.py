"""Choosing the column of p-values, and the rows of one test."""

import numpy as np
from sumstats.simulated import read, results, table

from depgraph_fdr import analyze

from helpers import (
    PANEL,
    PLINK2,
    annotated,
    needs_plink,
    plink,
    save,
    write_table,
)

OURS = results(0)
OTHER = results(1)


@needs_plink
def test_real_plink_output_keeps_only_one_test(tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "t.txt").write_text(
        "FID IID Y C\n" + "".join(f"s{i} s{i} {rng.normal()} {rng.normal()}\n" for i in range(300))
    )
    inputs = [
        "--bfile",
        PANEL,
        "--pheno",
        tmp_path / "t.txt",
        "--pheno-name",
        "Y",
        "--covar",
        tmp_path / "t.txt",
        "--covar-name",
        "C",
    ]
    plink(tmp_path / "one", *inputs, "--linear", "--allow-no-sex")
    plink(tmp_path / "two", *inputs, "--glm", "log10", program=PLINK2)
    for name in ("one.assoc.linear", "two.Y.glm.linear"):
        rows = analyze(tmp_path / name, bfile=PANEL).summary["rows"]
        assert rows["other_test"] == rows["tested"] + rows["missing_p"] > 4000
    table = annotated(tmp_path, tmp_path / "one.assoc.linear", method="bh", test="C", n_tests=9999)
    assert set(table.filter(fdr_status="tested")["TEST"]) == {"C"}


def test_regenies_htp_layout_keeps_the_rows_of_the_native_one(tmp_path):
    models = ["ADD-WGR-LR", "ADD-WGR-FIRTH", "ADD-WGR-LR-INT_BMI", "DOM-WGR-LR"]
    path = save(
        tmp_path,
        "Name Chr Pos Trait Model Pval\n" + "".join(f"a 1 5 t {model} 0.1\n" for model in models),
    )
    assert analyze(path, method="bh").tested.tolist() == [True, True, False, False]
    assert analyze(path, method="bh", test="ADD-INT_BMI").tested.tolist() == [
        False,
        False,
        True,
        False,
    ]


def test_a_p_column_that_is_empty_only_at_first_is_named(tmp_path):
    write_table(tmp_path / "1.tsv", table({"P": None, "Z": OURS.z}))
    write_table(tmp_path / "2.tsv", table({"P": OTHER.p, "Z": OTHER.z}))
    _, messages = read(tmp_path / "*.tsv")
    assert "'P' looks like a p-value" in messages.warnings[0]
