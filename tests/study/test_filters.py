"""Choosing the rows to test."""

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import GENES, PANEL, annotated, read_table, said, save, write_table


@pytest.fixture(scope="module")
def rows(gwas):
    rng = np.random.default_rng(0)
    info = pl.Series(rng.random(len(gwas)).round(1)).scatter([5, 6], None)
    return gwas.with_columns(
        INFO=info,
        AF1=rng.integers(101, size=len(gwas)) / 100,
        QC=rng.choice(["PASS", "low"], len(gwas)),
    )


POSITION = pl.col("POS").cast(int)
CHOSEN = pl.col("SNP").str.contains("[13579]$")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"filter": "INFO>0.6"}, pl.col("INFO") > 0.6),
        (
            {"filter": ["info != 0.5", "QC=='PASS'"]},
            (pl.col("INFO") != 0.5) & (pl.col("QC") == "PASS"),
        ),
        ({"filter": "CHR!=chr2"}, pl.col("CHR") != "2"),
        ({"min_maf": 0.1}, pl.col("AF1").is_between(0.1, 0.9)),
        ({"extract": "ids"}, CHOSEN),
        ({"exclude": "ids"}, ~CHOSEN),
        (
            {"exclude_region": ["1:1009787-3000000", "chr2:1-99999999"]},
            (pl.col("CHR") == "3") | ((pl.col("CHR") == "1") & ~POSITION.is_between(1009787, 3e6)),
        ),
        (
            {"exclude_region": "x.bed"},
            (pl.col("CHR") != "1") | ~POSITION.is_between(1009788, 1017912),
        ),
    ],
)
def test_a_filter_gives_the_result_of_the_filtered_file(options, kept, rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, "\n".join(rows.filter(CHOSEN)["SNP"]), "ids")
    save(tmp_path, "chr1\t1009787\t1017912\n", "x.bed")
    keep = rows.select(kept.fill_null(False)).to_series()
    result = analyze(
        write_table(tmp_path / "in.tsv", rows), bfile=PANEL, output="out.tsv", **options
    )
    table, expected = read_table("out.tsv"), annotated(tmp_path, rows.filter(keep), bfile=PANEL)
    assert table.filter(keep)[:, rows.width :].equals(expected[:, rows.width :])
    assert table.filter(~keep).select("fdr_status", "rejected").unique().rows() == [
        ("filtered", "NA")
    ]
    assert (
        sum(result.summary["filtered"].values())
        == result.summary["rows"]["filtered"]
        == (~keep).sum()
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"filter": "__import__('os').system('true')"},
            UsageError,
            "a column, a comparison and a value",
        ),
        ({"filter": "INFO>0.6 & N>5"}, UsageError, "repeat --filter"),
        ({"filter": "absent>1"}, DataError, "no column 'absent'"),
        ({"filter": "QC>1"}, DataError, "row 1.*no number"),
        ({"filter": "INFO>2"}, DataError, "leave no row"),
        ({"extract": GENES}, DataError, "matches no row"),
        ({"exclude": GENES}, DataError, "matches no row"),
        ({"min_maf": 0.1, "freq_col": "POS"}, DataError, r"not in \[0, 1\]"),
    ],
)
def test_bad_filters_are_refused(options, error, message, rows):
    with pytest.raises(error, match=message):
        analyze(rows, band=1, **options)


def test_m_with_n_tests_and_the_report(rows, tmp_path):
    result = analyze(
        rows, band=1, filter="INFO>0.6", n_tests=9999, alpha=1e-16, report=tmp_path / "r.html"
    )
    assert result.summary["m"] == 9999 and "m is --n-tests" in said(result, "notes")
    assert "2 rows had no value" in said(result, "notes")
    assert "by <code>--filter INFO&gt;0.6</code>" in (tmp_path / "r.html").read_text()
