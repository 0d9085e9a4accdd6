"""Reading summary statistics: one file, several or a frame, and faults that could be misread."""

import gzip
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sumstats.simulated import read

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import (
    GWAS,
    PANEL,
    RUN,
    cli,
    cli_json,
    outcome,
    read_table,
    said,
    save,
    summary_of,
    write_table,
)


@pytest.fixture
def split(tmp_path, gwas):
    """The second file is compressed, and has its columns in another order."""
    write_table(tmp_path / "chr1.tsv", gwas.filter(CHR="1"))
    save(tmp_path, gzip.compress(gwas.filter(CHR="2")[:, ::-1].write_csv().encode()), "chr2.tsv")
    write_table(tmp_path / "chr10.tsv", gwas.filter(CHR="3"))
    return tmp_path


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


def test_files_are_one_table_in_natural_order(split):
    whole = cli(*RUN, "--leads", split / "whole.csv").stdout
    for given in ([split / "chr{chr}.tsv"], [split / "chr*.tsv"], sorted(split.glob("chr*"))):
        assert cli("run", *given, "--bfile", PANEL, "--leads", split / "leads.csv").stdout == whole
    assert (split / "leads.csv").read_text() == (split / "whole.csv").read_text()
    assert cli_json("bounds", *given, "--bfile", PANEL) == cli_json("bounds", *RUN[1:])
    (from_parts,) = cli_json("explain", "--variant", "rs1155", *given, "--bfile", PANEL)["rows"]
    (from_whole,) = cli_json("explain", "--variant", "rs1155", *RUN[1:])["rows"]
    assert from_parts.pop("source") == f"{split / 'chr1.tsv'}, line 157"
    assert from_whole.pop("source") == f"{GWAS}, line 157"
    assert from_parts == from_whole


def test_parquet_among_text(split, gwas, clean):
    gwas.filter(CHR="3").with_columns(pl.col("POS").cast(int)).write_parquet(split / "chr10.tsv")
    assert outcome(analyze(split / "chr*", bfile=PANEL, output=split / "out.parquet")) == outcome(
        clean
    )
    assert pl.read_parquet(split / "out.parquet")[:, : gwas.width].equals(gwas)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "CHR SNP POS A1 A2 BETA PVAL\n",
            r"chr1.tsv and .*chr2.tsv have different columns.*'P', 'PVAL'",
        ),
        ("CHR SNP POS A1 A2 BETA P\n2 a 5 A G 1 0.1\n2 b 6 A G 1 7\n", "chr2.tsv, line 3"),
    ],
)
def test_an_error_names_the_right_file(content, message, split):
    save(split, content, "chr2.tsv")
    with pytest.raises(DataError, match=message):
        analyze(split / "chr*", method="bh")


def test_a_file_given_twice_is_refused(split):
    (split / "link").symlink_to(split / "chr1.tsv")
    with pytest.raises(UsageError, match="given twice"):
        analyze([split / "chr*", split / "link"], method="bh")


@pytest.mark.parametrize("content", ["", "CHR SNP POS A1 A2 BETA P\n"])
def test_what_a_failed_job_leaves_is_warned_of(content, split):
    save(split, content, "chr2.tsv"), save(split, content, "chr0.tsv")
    warnings = said(analyze(split / "chr*", method="bh"))
    assert all(
        text in warnings
        for text in ("chr0.tsv has no rows", "chr2.tsv has no rows", "chromosome 2.")
    )


def test_no_header(tmp_path, gwas, clean):
    path = save(tmp_path, gwas.write_csv(separator=" ", include_header=False))
    result = analyze(
        path, bfile=PANEL, columns="CHR,SNP,POS,A1,A2,.,P", output=tmp_path / "out.tsv"
    )
    assert outcome(result) == outcome(clean) and read_table(tmp_path / "out.tsv")[
        "column_6"
    ].equals(gwas["BETA"])


def test_frames(tmp_path, gwas, clean):
    typed = gwas.with_columns(pl.col("CHR", "POS").cast(int), pl.col("P").cast(float, strict=False))
    for frame in (gwas, typed.lazy(), typed.to_pandas(), typed.to_pandas().set_index("SNP")):
        assert outcome(analyze(frame, bfile=PANEL, output=tmp_path / "out.tsv")) == outcome(clean)
    code = (
        "import sys, polars, depgraph_fdr as d; d.analyze(polars.DataFrame({'P': [0.1]}), band=1)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", f"{code}; print('pandas' in sys.modules)"])
        == b"False\n"
    )


def test_a_last_chromosome_that_only_the_panel_has_is_warned_of(split):
    assert "chromosome 3." in said(analyze(split / "chr?.tsv", bfile=PANEL))
    assert "gap" not in said(analyze(split / "chr*", bfile=PANEL))


@pytest.mark.parametrize("place", [1, 6, 1000, 4500])
@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_rows_above_the_header_are_read(place, separator, tmp_path, gwas, clean, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.files.streams.BLOCK_BYTES", 70_000)
    header, *rows = gwas.write_csv(separator=separator).splitlines(keepends=True)
    path = save(tmp_path, "".join(["A title\n", *rows[:place], header, *rows[place:]]))
    assert outcome(analyze(path, bfile=PANEL, output=tmp_path / "out.tsv")) == outcome(clean)
    assert read_table(tmp_path / "out.tsv")[:, : gwas.width].equals(gwas)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("rs1\t-0.01\t0.3\nrs2\t0.01\t0.4\n", {}, "no header.*--columns"),
        ("a\t0.3\nb\t0.4\n", {"columns": "SNP,.,P"}, "2 columns, but --columns names 3"),
        ("1 2 a\nCHR BP SNP P\n1 5 b 0.1\n", {}, "line 1: 3 cells"),
        ("CHR BP P\n1 12.345 0.1\n1 12.400 0.1\n", {"band_kb": 1}, "line 2.*Mb"),
        ("CHR;BP;P\n1;12,345;0,1\n", {"band_kb": 1}, "line 2.*Mb"),
        ("CHR pos_Mb P\n1 12 0.1\n", {"band_kb": 1, "pos_col": "pos_Mb"}, "not in base pairs"),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt\n1\t5\ta\tA\tG,T\t.\t.\t.\tLP\t9,1\n",
            {},
            "several values",
        ),
        ("SNP CHISQ\na 3\n", {"p_scale": "z"}, "--p-scale chisq"),
        ("SNP BETA SE\na 3 -1\n", {}, "line 2.*negative"),
    ],
)
def test_what_is_in_doubt_is_refused(content, options, message, tmp_path):
    with pytest.raises(DataError, match=message):
        summary_of(tmp_path, content, **options)


def test_an_effect_with_two_readings_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"line 2.*'1,250' has two readings"):
        read(save(tmp_path, "SNP\tBETA\tSE\na\t1,250\t400\nb\t-30.5\t400\n"))


@pytest.mark.parametrize("suffix", ["tsv", "parquet"])
def test_the_sample_has_the_cells_of_its_rows(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.files.streams.BLOCK_BYTES", 6000)
    monkeypatch.setattr("depgraph_fdr.files.parquet.BATCH_ROWS", 600)
    rows = pl.DataFrame({"ROW": np.arange(6000)}).with_columns(P=0.7)
    write_table(tmp_path / "1.tsv", rows[:3000])
    write_table(tmp_path / "2.tsv", rows[3000:, ::-1])
    rows.write_parquet(tmp_path / "1.parquet")
    sumstats, _ = read(tmp_path / f"*.{suffix}")
    sample = sumstats.sample
    assert 2000 <= len(sample) < 6000 and sample.rows[-1] > 5900
    assert sample.numbers(0).tolist() == sample.rows.tolist()
