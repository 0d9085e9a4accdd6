"""Summary statistics: their formats, scales and faults."""

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import (
    PANEL,
    PLINK2,
    annotated,
    needs_plink,
    plink,
    read_table,
    save,
    summary_of,
    write_table,
)


@pytest.mark.parametrize(
    ("header", "row", "columns", "p"),
    [
        ("CHR SNP BP A1 F_A F_U A2 CHISQ P OR", "1 a 5 A 1 1 G 1 0.01 1", "SNP CHR BP P", 0.01),
        (
            "#CHROM POS ID TEST OBS_CT NEG_LOG10_P ERRCODE",
            "1 5 a ADD 9 2 .",
            "ID #CHROM POS NEG_LOG10_P",
            0.01,
        ),
        (
            "CHROM GENPOS ID ALLELE0 ALLELE1 TEST LOG10P EXTRA",
            "1 5 a A G ADD 2 NA",
            "ID CHROM GENPOS LOG10P",
            0.01,
        ),
        (
            "CHROM GENPOS ID ALLELE0 ALLELE1 LOG10P.Y1",
            "1 5 a A G 2",
            "ID CHROM GENPOS LOG10P.Y1",
            0.01,
        ),
        (
            "Name Chr Pos Ref Alt Trait Model Pval",
            "a 1 5 A G t ADD-WGR-LR 0.01",
            "Name Chr Pos Pval",
            0.01,
        ),
        (
            "CHR POS MarkerID p.value p.value.NA p.value_c",
            "1 9.9e+07 a 1.0E-2 1 1",
            "MarkerID CHR POS p.value",
            0.01,
        ),
        (
            "SNP CHR BP GENPOS P_LINREG P_BOLT_LMM_INF",
            "a 1 5 0.3 1 0.01",
            "SNP CHR BP P_BOLT_LMM_INF",
            0.01,
        ),
        ("CHR SNP POS A1 A2 AF1 P_noSPA P", "1 a 5 A G 0.2 1 0.01", "SNP CHR POS P", 0.01),
        ("chr rs ps p_score", "1 a -9 0.01", "rs chr ps p_score", 0.01),
        (
            "MarkerName Allele1 Allele2 P-value HetPVal",
            "a a g 0.01 1",
            "MarkerName - - P-value",
            0.01,
        ),
        ("MarkerName Allele1 Allele2 log(P)", "a a g -2.00", "MarkerName - - log(P)", 0.01),
        (
            "chromosome base_pair_location neg_log_10_p_value rsid",
            "1 5 2 #NA",
            "rsid chromosome base_pair_location neg_log_10_p_value",
            0.01,
        ),
        ("#chrom pos ref alt rsids pval mlogp", "1 5 A G  0.01 2", "rsids #chrom pos pval", 0.01),
        (
            "chr pos neglog10_pval_meta neglog10_pval_heterogeneity",
            "1 5 2 9",
            "- chr pos neglog10_pval_meta",
            0.01,
        ),
        ("SNP A1 A2 Z N", "a A G -1.959963985 9", "SNP - - Z", 0.05),
        ("SNP -log10(p)", "a 2", "SNP - - -log10(p)", 0.01),
    ],
)
def test_known_formats_need_no_flags(header, row, columns, p, tmp_path):
    summary = summary_of(
        tmp_path, f"{header}\n{row}\n".replace(" ", "\t"), output=tmp_path / "out.tsv"
    )
    assert [
        name or "-" for name in summary["inputs"]["sumstats"]["columns"].values()
    ] == columns.split()
    assert float(read_table(tmp_path / "out.tsv")["q_bh"][0]) == pytest.approx(p)


def test_gwas_vcf_finds_lp_in_each_row(tmp_path):
    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT one two",
        "1 5 a A G . PASS . ES:LP 0.1:3 0.1:1",
        "1 6 . A G . PASS . LP:ES 1:0.1 .",
        "1 7 c A G . PASS . ES:SE 1:1 1:1",
    ]
    path = save(tmp_path, "\n".join(lines).replace(" ", "\t"))
    with pytest.raises(DataError, match=r"'one', 'two'.*--p-col"):
        analyze(path, method="bh")
    assert annotated(tmp_path, path, method="bh", p_col="one")["q_bh"].to_list() == [
        "0.002",
        "0.1",
        "NA",
    ]
    assert analyze(path, method="bh", p_col="two").tested.tolist() == [True, False, False]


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
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("SNP\tBETA\na\t1\n", {}, "no p-value column.*--p-col"),
        ("SNP\tp_wald\tp_lrt\na\t1\t1\n", {}, "'p_wald', 'p_lrt'.*--p-col"),
        ("SNP\tP\tP\na\t1\t1\n", {}, "several p-value columns"),
        ("SNP\tP\na\t1\n", {"id_col": "rsid"}, "no column 'rsid'.*--id-col"),
        ("# c\nSNP\tP\na\t0.1\n\nb\t1.5\n", {}, "line 5.*1.5.*--p-scale"),
        ("SNP\tP\na\t-3\n", {}, "line 2.*--p-scale"),
        ("SNP\tLOG10P\na\t-3\n", {}, "never negative.*--p-scale"),
        ("SNP\tLOG10P\n" + "a\t0.2\n" * 300, {}, "as plain p-values do.*--p-scale"),
        ("SNP\tP\na\t0.1\nb\t0.1x\n", {}, "line 3.*'0.1x'"),
        ("SNP\tP\na\tNA\n", {}, "no p-value at all"),
        (
            "SNP\tP\tN\na\t0.1\t5\nb\t0.1\nc\t0.1\t5\t6\n",
            {},
            "line 3: 2 cells, but the header has 3",
        ),
        ("SNP\tP\na\t0.1\t7\n", {}, "line 2: 3 cells"),
        ("CHR\tBP\tP\n1\t1.5\t0.1\n", {"band": 1}, "line 2.*whole number"),
        ("SNP\tTEST\tP\na\tDOM\t0.1\n", {}, "--test one of: 'DOM'"),
        ("SNP\tP\n" + "a\t0.01\n" * 100, {}, "top hits.*--n-tests"),
        ("SNP\tP\na\t0.1\nb\t0.1\n", {"n_tests": 1}, "--n-tests is 1"),
        ("SNP\tP\na\t0.1\n", {"n_tests": 9, "block_size": 2}, "--block-size needs every row"),
        (b"PK\x03\x04", {}, "spreadsheet"),
        (b"SNP\tP\na\t\0\n", {}, "line 2: binary"),
        (b"PAR1\x15\x00", {}, "damaged"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_files_are_refused_with_the_cause(content, options, message, tmp_path):
    with pytest.raises(DataError, match=message):
        summary_of(tmp_path, content, output=tmp_path / "out.tsv", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.txt"]


def test_only_the_columns_used_are_validated(tmp_path):
    content = b"SNP\tBP\tTEST\tBETA\tP\ncaf\xe9\tx\tADD\t?!\t0.01\nb\t1\tAGE\t\tjunk\n"
    summary = summary_of(tmp_path, content, output=tmp_path / "out.tsv")
    assert summary["m"] == 1 and "Windows-1252" in summary["warnings"][0]
    assert read_table(tmp_path / "out.tsv").row(0)[:5] == ("café", "x", "ADD", "?!", "0.01")


def test_top_hits_with_the_number_of_tests(tmp_path, gwas, clean):
    def cut_at(bound):
        path = write_table(
            tmp_path / "hits.tsv", gwas.filter(pl.col("P").cast(float, strict=False) < bound)
        )
        return analyze(path, bfile=PANEL, n_tests=clean.summary["m"]).summary

    assert cut_at(0.02)["rejections"] == clean.summary["rejections"]
    assert "may hide" not in str(cut_at(0.02)["warnings"])
    assert "may hide rejections" in str(cut_at(1e-5)["warnings"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"P": np.linspace(0.001, 0.01, 30)[np.arange(30) * 7 % 30]}, "top hits only"),
        ({"P": np.linspace(0, 1, 30)}, "sorted by p-value"),
        ({"P": [0.9, 0.1, 0.5], "BP": [3, 1, 2]}, "file order"),
    ],
)
def test_what_may_void_the_guarantee_gets_a_warning(columns, message, tmp_path):
    (warning,) = analyze(write_table(tmp_path / "in.tsv", columns), band=1).summary["warnings"]
    assert message in warning
