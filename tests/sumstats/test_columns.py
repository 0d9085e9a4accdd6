"""Choosing the column of p-values, and the rows of one test."""

import numpy as np
import pytest
from sumstats.simulated import GENES, POSITIONS, RS_IDS, SIZE, read, results, table

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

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


@pytest.mark.parametrize(
    ("columns", "others"),
    [
        pytest.param({"p": OURS.p, "bJ": OTHER.beta, "pJ": OTHER.p}, "'pJ'", id="COJO, joint"),
        pytest.param(
            {"MarkerID": RS_IDS, "p.value": OURS.p, "p.value.NA": OURS.p, "p.value_c": OTHER.p},
            "'p.value.NA', 'p.value_c'",
            id="SAIGE, conditional",
        ),
        pytest.param(
            {"rs_number": RS_IDS, "p-value": OURS.p, "q_statistic": 3.0, "q_p-value": OTHER.p},
            "'q_p-value'",
            id="GWAMA",
        ),
        pytest.param({"chrom": 1, "pval": OURS.p, "mlogp": OURS.neglog10_p}, None, id="FinnGen"),
        pytest.param({"P": OURS.p, "P_note": "fine", "p_cond": None, "P1": 7}, None, id="no p"),
    ],
)
def test_p_values_of_other_tests_are_named(columns, others):
    sumstats, run = read(table(columns))
    assert sumstats.values.p == pytest.approx(OURS.p) and not run.warnings
    if others is None:
        assert not run.notes
        return
    [note] = run.notes
    assert f"others too: {others}." in note
    assert not read(table(columns), p_col=sumstats.chosen_columns()["p"])[1].notes


BEST_P = 1 - (1 - OURS.p) ** (1 / 400)  # the smallest of 400, whose p by permutations is OURS.p
BEST_VARIANTS = [f"chr1_{position}_A_G" for position in POSITIONS]
WINDOW = {"chr": 1, "start": POSITIONS, "end": POSITIONS + 500}
PERMUTATION_PASSES = {
    "GTEx": (
        {"gene_id": GENES, **{f"gene_{name}": cells for name, cells in WINDOW.items()}}
        | {"variant_id": BEST_VARIANTS, "chr": 1, "variant_pos": POSITIONS, "ref": "A", "alt": "G"}
        | {"pval_nominal": BEST_P, "pval_perm": OURS.p.round(3), "pval_beta": OURS.p},
        "pval_nominal",
        "pval_beta",
    ),
    "QTLtools": (
        {"phe_id": GENES, "phe_chr": 1, "phe_from": POSITIONS, "phe_to": POSITIONS}
        | {"n_var_in_cis": 900, "var_id": RS_IDS, "var_from": POSITIONS, "var_to": POSITIONS}
        | {"nom_pval": BEST_P, "adj_emp_pval": OURS.p.round(3), "adj_beta_pval": OURS.p},
        "nom_pval",
        "adj_beta_pval",
    ),
}


@pytest.mark.parametrize("program", PERMUTATION_PASSES)
def test_genes_are_never_tested_by_the_p_of_their_best_variants(program, tmp_path):
    columns, nominal, of_gene = PERMUTATION_PASSES[program]
    path = write_table(tmp_path / "genes.tsv", table(columns))
    sumstats, run = read(path)
    assert sumstats.unit == "gene" and sumstats.chosen_columns()["p"] == of_gene
    assert "the genes were tested" in run.notes[0]
    with pytest.raises(DataError, match=f"Test the genes by '{of_gene}'"):
        read(path, p_col=nominal, n_tests=10**6)


@pytest.mark.parametrize(
    "columns",
    [
        pytest.param(
            {"gene_id": np.repeat(GENES[:20], 10), "pval_nominal": BEST_P}
            | {"pval_beta": np.repeat(OURS.p[:20], 10)},
            id="significant pairs",
        ),
        pytest.param(
            {"gene": GENES, "pval_nominal": OURS.p, "p_perm": np.minimum(SIZE * OURS.p, 1)},
            id="each variant by permutations",
        ),
    ],
)
def test_other_tables_with_permutations_are_of_variants(columns):
    sumstats, _ = read(table({"variant_id": BEST_VARIANTS} | columns))
    assert sumstats.unit == "variant" and sumstats.chosen_columns()["p"] == "pval_nominal"


@pytest.mark.parametrize("distances", [1200, POSITIONS - 100_000])
def test_a_distance_is_no_position(distances):
    columns = {"variant_id": RS_IDS, "start_distance": distances, "end_distance": distances}
    sumstats, _ = read(table(columns | {"pval_nominal": OURS.p}))
    assert sumstats.unit == "variant" and sumstats.chosen_columns()["pos"] is None


@pytest.mark.parametrize("name", ["ChrPos", "chr_position", "CHROM_POS"])
def test_no_column_is_both_chromosome_and_position(name):
    rows = table({"Chr": 1, name: POSITIONS, "P": OURS.p})
    assert read(rows, pos_col=name)[0].chosen_columns()["chr"] == "Chr"
    assert read(rows.drop("Chr"), pos_col=name)[0].chosen_columns()["chr"] is None
    with pytest.raises(UsageError, match="both name"):
        read(rows, pos_col=name, chr_col=name)
