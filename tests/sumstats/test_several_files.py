"""Results that are split, have no header, or are a data frame."""

import gzip
import subprocess
import sys

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import GWAS, PANEL, RUN, cli, cli_json, outcome, read_table, said, save, write_table


@pytest.fixture
def split(tmp_path, gwas):
    """The second file is compressed, and has its columns in another order."""
    write_table(tmp_path / "chr1.tsv", gwas.filter(CHR="1"))
    save(tmp_path, gzip.compress(gwas.filter(CHR="2")[:, ::-1].write_csv().encode()), "chr2.tsv")
    write_table(tmp_path / "chr10.tsv", gwas.filter(CHR="3"))
    return tmp_path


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
