"""The paragraph for a paper's methods says what this run did, and nothing else."""

import re

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.report.methods import references

from helpers import GWAS, PANEL


@pytest.mark.parametrize(
    ("keywords", "said", "unsaid"),
    [
        ({}, ["IndBH(3)", "within 500 kb"], ["panel", "lead", "divided", "Bonferroni", "loci"]),
        (
            {"bfile": PANEL, "r2": 0.1, "signal_kb": 2000, "signal_p": 0.001, "alpha": 0.01},
            ["r² ≥ 0.1", "within 2000 kb", "p > 0.001", "(FDR) of 0.01", "9 not in the reference"],
            ["testdata", "0.05"],
        ),
        ({"inflation": "1.1"}, ["by 1.1."], ["approximate"]),
        ({"inflation": "gc"}, ["(genomic control)", "makes it approximate"], []),
        ({"bfile": PANEL, "direction": "+"}, ["jointly Gaussian", "Brzyski"], ["signal"]),
        ({"method": "bh"}, ["nominal", "no guarantee under LD"], ["Nguyen", "dependence"]),
        ({"method": "signals"}, ["signals"], ["individually"]),
        ({"exclude_region": "1:1-9000000"}, ["in excluded regions"], []),
        ({"n_tests": 10**6}, ["1,000,000 variants", "listed 4,496 of them"], []),
    ],
)
def test_the_paragraph_has_the_runs_settings(keywords, said, unsaid):
    summary = analyze(GWAS, **keywords).summary
    text = summary["methods"]
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []
    assert re.search(rf" {summary['rejections'][summary['method']]} (variants were|signals)", text)
    assert not re.search(r"set to 1|shadow|joined|graph source|--", text)
    assert text.index("false discovery rate (FDR)") < text.index("FDR")


def test_one_chromosome_means_bonferroni(gwas):
    summary = analyze(gwas.filter(pl.col("CHR") == "1").head(1000).drop_nulls()).summary
    assert "Bonferroni's correction (p ≤ 5 × 10⁻⁵)" in summary["methods"]


def test_findings_add_their_loci_and_intervals(tmp_path):
    result = analyze(GWAS, findings=tmp_path / "f.tsv", region_kb=100)
    text = result.summary["methods"]
    assert f"100 kb to each side of the signals gave {result.findings['locus'].max()} loci" in text
    assert [reference.split()[0] for reference in references(text)] == ["Nguyen", "Benjamini"]
