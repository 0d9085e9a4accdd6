"""The files of --extract, --exclude and --weights."""

import polars as pl
import pytest
from xopen import xopen

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import said, save
from internals import study_of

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


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "rs{0} {0}"),
        ("WEIGHT\tSNP\n", "{0}\trs{0}"),
        ("locus,score\n", "rs{0},{0}"),
        ("weight,locus\n", "{0},rs{0}"),
        ("gene,SNP,w\n", ",rs{0},{0}"),
        ('"","SNP","score"\n', '"9{0}","rs{0}",{0}'),  # R's write.csv
        ('"SNP" "score"\n', '"9{0}" "rs{0}" {0}'),  # R's write.table
        ('"","x"\n', '"rs{0}",{0}'),  # a named vector in R
    ],
)
def test_weights_as_people_and_programs_write_them(header, row, tmp_path):
    text = header + "".join(row.format(number) + "\n" for number in (5, 4, 3, 2, 1))
    study = study_of(STUDY, method="bh", weights=save(tmp_path, text))
    assert study.weights.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rs1 1\nrs1 2\n", "two weights"),
        ("rs1 1\n", r"rs2 \(1:200\) has no weight"),
        ("SNP a b\nrs1 1 2\n", "name those two ID and WEIGHT"),
    ],
)
def test_weights_that_leave_doubt_are_refused(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(STUDY, method="bh", weights=save(tmp_path, text))
