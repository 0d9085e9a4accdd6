"""Known formats need no flags, and their tables hold only what the reader understands."""

from typing import get_args

import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError
from depgraph_fdr.options import SCALES
from depgraph_fdr.sumstats import formats

from helpers import (
    annotated,
    read_table,
    save,
    summary_of,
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


def test_the_scales_are_those_of_the_option_and_one_more():
    assert set(get_args(formats.Scale)) == {*SCALES, "z_upper"}


def test_every_format_and_list_has_known_scales():
    names = [*formats.P_COLUMNS, *formats.STATISTICS]
    for known_format in formats.FORMATS:
        names += known_format.scales
    assert {name.scale for name in names} == set(get_args(formats.Scale))


def test_an_unknown_scale_is_refused():
    with pytest.raises(ValueError, match="'log' is none of"):
        formats.ScaledName("sig", "log")
