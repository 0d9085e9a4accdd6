"""Choosing the rows to test."""

import numpy as np
import polars as pl
import pytest
from xopen import xopen

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.options import ColumnOptions, FilterOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.filters import FilterFiles, apply_filters

from helpers import GENES, PANEL, annotated, read_table, said, save, write_table
from internals import study_of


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


# The expressions of --filter, and bands over files that lack rows.

HUMAN = ["1", "22", "X", "Y", "XY", "MT"]
NUMBERED = ["1", "22", "23", "24", "25", "26"]
DOG = ["1", "23", "25", "38", "X"]


def kept_cells(column, cells, condition, **options):
    rows = pl.DataFrame({column: cells, "BP": 1000, "P": 0.6})
    result = analyze(rows, method="bh", filter=condition, **options)
    return rows.filter(result.tested)[column].to_list()


@pytest.mark.parametrize(
    ("cells", "condition", "expected"),
    [
        (HUMAN, "CHR<=22", ["1", "22"]),
        (HUMAN, "CHR<=24", ["1", "22", "X", "Y"]),
        (HUMAN, "CHR==23", ["X", "XY"]),
        (HUMAN, "CHR!=XY", ["1", "22", "X", "Y", "MT"]),
        (NUMBERED, "CHR!=chrX", ["1", "22", "24", "26"]),
        (NUMBERED, "CHR<26", ["1", "22", "23", "24", "25"]),
        (DOG, "CHR<=38", ["1", "23", "25", "38"]),
        (DOG, "CHR!=X", ["1", "23", "25", "38"]),
        (DOG, "CHR==23", ["23"]),
        (["0", "1", "scaffold_7"], "CHR<5", ["1"]),
    ],
)
def test_chromosomes_are_read_under_the_runs_genome(cells, condition, expected):
    assert kept_cells("CHR", cells, condition) == expected


def test_a_stated_species_numbers_its_x():
    assert kept_cells("CHR", ["23", "26", "27"], "CHR!=X", chr_set=26) == ["23", "26"]
    assert kept_cells("CHR", ["23", "26", "X"], "CHR<=26", chr_set=26) == ["23", "26"]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [("N>1,000,000", [2e6]), ("N>1e5", [5e5, 2e6]), ("N<0,6", [0.5]), ("N<1,000.5", [0.5, 200])],
)
def test_a_number_with_one_reading(condition, expected):
    assert kept_cells("N", [0.5, 200, 5e5, 2e6], condition) == expected


@pytest.mark.parametrize("condition", ["N>100,000", "N>=50.000", "N==1,500"])
def test_a_number_with_two_readings_is_refused(condition):
    with pytest.raises(UsageError, match="two readings"):
        kept_cells("N", [1, 2], condition)


def test_cells_with_two_readings_are_refused():
    with pytest.raises(DataError, match="two readings"):
        kept_cells("N", ["47,715", "236,662"], "N>100000")


def test_a_list_of_chromosomes_is_refused():
    with pytest.raises(UsageError, match="one chromosome"):
        kept_cells("CHR", HUMAN, "CHR!=X,Y")


@pytest.mark.parametrize("source", [{"band": 5}, {"block_size": 5}])
def test_rows_cannot_be_counted_among_top_hits(source):
    hits = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 11), "TEST": "ADD", "P": 1e-6})
    covariates = pl.concat([hits.with_columns(TEST=pl.lit("AGE"))] * 10)
    for rows in (hits, pl.concat([hits, covariates])):
        with pytest.raises(DataError, match="needs every row"):
            analyze(rows, n_tests=100, **source)


def test_a_band_over_part_of_a_study_says_what_it_counts():
    rows = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 11), "P": np.linspace(0.01, 1, 10)})
    assert "counts only the rows" in said(analyze(rows, band=5, n_tests=100), "notes")


# The files of --extract and --exclude.

STUDY = pl.DataFrame(
    {
        "SNP": ["rs1", "rs2", "rs3", "rs4", "rs5"],
        "CHR": ["1", "1", "1", "2", "X"],
        "BP": [100, 200, 200, 100, 300],
        "A1": ["A", "C", "C", "G", "T"],
        "A2": ["G", "T", "A", "A", "C"],
        "P": [0.9, 0.6, 0.3, 0.7, 0.1],
    }
)
BIM = "1 a 0 100 G A\n1 b 0 200 C T\n2 c 0 100 G C\n23 d 0 300 T C\n"
PVAR = "#CHROM\tPOS\tID\tREF\tALT\nchr1\t100\t.\tG\tA\nchr1\t200\t.\tC\tT\nchrX\t300\t.\tC\tT\n"


def kept(study=STUDY, **options):
    return study.filter(analyze(study, method="bh", **options).tested)["SNP"].to_list()


@pytest.mark.parametrize(
    "text",
    [
        "The list of SNP\nrs1\nrs4\n",
        "rs1 rs4",
        "GENE,rsID\nA,rs1\nB,rs4\n",
        "proxy\tSNP\tnote\n\trs1\trs2\nrs3\trs4\t\n",
        '"","SNP","tag"\n"1","rs1","rs2"\n"2","rs4","rs3"\n',  # R's write.csv
        '"tag" "SNP"\n"7" "rs2" "rs1"\n"9" "rs3" "rs4"\n',  # R's write.table
        ',trait,rsid\n0,"height, standing",rs1\n1,,rs4\n',  # pandas
        "#CHROM\tPOS\tID\tP\tSP2\n1\t100\trs1\t1e-9\trs2,rs3\n2\t100\trs4\t1e-8\t.\n",  # .clumps
    ],
)
def test_lists_as_people_and_programs_write_them(text, tmp_path):
    assert kept(extract=save(tmp_path, text)) == ["rs1", "rs4"]
    assert kept(exclude=save(tmp_path, text)) == ["rs2", "rs3", "rs5"]


def test_an_id_of_several_words_stays_whole(tmp_path):
    study = STUDY.with_columns(SNP=pl.Series(["HLA A", "HLA B", "HLA", "A", "B"]))
    assert kept(study, extract=save(tmp_path, "HLA A\nHLA B\n")) == ["HLA A", "HLA B"]


def test_a_list_that_is_read_once_suits_each_studys_ids(tmp_path):
    options = FilterOptions(extract=(str(save(tmp_path, "HLA A\nHLA B\n")),))
    filters = FilterFiles(options, Run()).read(Run())
    for first_id, expected in (("HLA A", [0]), ("rs1", [2, 3, 4])):
        rows = STUDY.with_columns(SNP=pl.Series([first_id, "rs2", "HLA", "A", "B"]))
        study = apply_filters(study_of(rows, method="bh"), filters, ColumnOptions(), Run())
        assert np.flatnonzero(study.tested).tolist() == expected


@pytest.mark.parametrize(("name", "text"), [("p.bim", BIM), ("p.pvar", PVAR), ("p.pvar.zst", PVAR)])
def test_a_panels_list_matches_by_site_and_alleles(name, text, tmp_path):
    with xopen(tmp_path / name, "w", threads=0) as file:
        file.write(text)
    assert kept(extract=tmp_path / name) == ["rs1", "rs2", "rs5"]
    assert kept(exclude=tmp_path / name) == ["rs3", "rs4"]


def test_ids_and_sites_add_up(tmp_path):
    panel = save(tmp_path, BIM.replace(" a ", " rs1 "), "p.bim")
    result = analyze(STUDY, method="bh", extract=panel)
    assert result.tested.tolist() == [True, True, False, False, True]
    assert "2 rows matched" in said(result, "notes")


def test_sites_may_come_from_the_ids(tmp_path):
    study = pl.DataFrame({"SNP": ["1:200:C:T", "1:200:C:A"], "P": [0.6, 0.7]})
    assert kept(study, extract=save(tmp_path, BIM, "p.bim")) == ["1:200:C:T"]


def test_sites_on_another_build_match_nothing(tmp_path):
    panel = save(tmp_path, "1 rs1 0 150 G A\n1 b 0 200 C T\n", "p.bim")
    assert kept(extract=panel) == ["rs1"]
    with pytest.raises(DataError, match=r"matches no row.*same genome build"):
        kept(extract=save(tmp_path, "1 a 0 150 G A\n", "p.bim"))


def test_a_pattern_may_find_chromosomes_that_the_study_lacks(tmp_path):
    for chromosome in (1, 2, 3):
        save(tmp_path, f"{chromosome} v{chromosome} 0 100 G A\n", f"p.{chromosome}.bim")
    assert kept(extract=tmp_path / "p.{chr}.bim") == ["rs1", "rs4"]
