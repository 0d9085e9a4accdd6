"""Lists of variants, genes and samples, as programs and people write them."""

import polars as pl
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.runtime import Run

from helpers import save

NAMES = ("snp", "iid", "sampleid")

WITH_HEADER = {
    "empty cell": "nearest,SNP,source\nSIM1,a,array\n,b,array\n",
    "R's quoted row names": '"tag" "SNP"\n"1" "t" "a"\n"2" "t" "b"\n',
    "R's bare row names": "tag SNP\n1 t a\n2 t b\n",
    "R's row names and one column": "SNP\n1\ta\n2\tb\n",
    "write.csv": '"","tag","SNP"\n"1","t","a"\n"2","t","b"\n',
    "pandas": ",SNP\n0,a\n1,b\n",
    "newline in a cell": 'note,SNP\n"two\nlines, here",a\nplain,b\n',
    "newline after an ID": 'SNP,n\n"a\n",1\nb,2\n',
    "GWAS Catalog": "DISEASE/TRAIT\tMAPPED_GENE\tSNP\nBody height\tG1 - G2\ta\nBMI\tG3, G4\tb\n",
    "plink --clump": " CHR  F  SNP  SP2\n   1  1    a  c(1),d(1)\n   1  1    b  NONE\n\n\n",
    "title with the name": "SNP list\ngene,SNP\nG,a\nG,b\n",
    "ragged": "SNP note\na\nb seen twice\n",
    "indented header": "\tSNP\tP\na\t1\nb\t2\n",
    "typed header": "gene, SNP\nG a\nG b\n",
    "mixed blanks": "gene\tSNP\nG\ta\nG b\n",
    "padded with tabs": "gene\tSNP\nLONGNAME\ta\nG\t\tb\n",
    "comments": "## made today\n# SNP list\nSNP\na\n# more\nb\n",
    "single quotes": "gene;SNP\n'G';'a'\n'G';'b'\n",
}
WITHOUT_HEADER = {
    "one on a line": ("a\nb\n", [("a",), ("b",)]),
    "several on a line": ("a b, c\nd\n", [("a", "b", "c"), ("d", None, None)]),
    "Python's quotes": ("'a', 'b'\n", [("a", "b")]),
    "empty family": ("f,a\n,b\n", [("f", "a"), (None, "b")]),
    "padded with tabs": ("family\ta\nf\t\tb\n", [("family", "a"), ("f", "b")]),
    "R's unnamed columns": ('"V1" "V2"\n"1" "f" "a"\n"2" "f" "b"\n', [("f", "a"), ("f", "b")]),
    "R's vector": ('"","x"\n"1","a"\n"2","b"\n', [("a",), ("b",)]),
    "indented numbers": ("\t1\t1\n\t2\t2\n", [("1", "1"), ("2", "2")]),
    "one sample lacks a family": ("\ta\n1\tb\n", [(None, "a"), ("1", "b")]),
}


def list_of(folder, text):
    return read_list(str(save(folder, text)), Run(1), NAMES)


@pytest.mark.parametrize("form", WITH_HEADER)
def test_the_named_column_is_read(form, tmp_path):
    listed = list_of(tmp_path, WITH_HEADER[form])
    assert listed.cells[:, listed.header.index("snp")].to_list() == ["a", "b"]


@pytest.mark.parametrize("form", WITHOUT_HEADER)
def test_lists_without_a_known_name(form, tmp_path):
    text, rows = WITHOUT_HEADER[form]
    listed = list_of(tmp_path, text)
    assert listed.header is None
    assert listed.cells.rows() == rows


@pytest.mark.parametrize(
    ("text", "known", "rows"),
    [
        ("L1 wild\nL2 wild\n", ["L1", "L1 wild"], [("L1 wild",), ("L2 wild",)]),
        ("L1 wild\nL2 wild\n", ["L1", "wild"], [("L1", "wild"), ("L2", "wild")]),
        ("IID\nL1 wild\nL2\n", ["L1", "L1 wild"], [("L1 wild",), ("L2",)]),
        ("Sample ID\nL1 wild\nL2 wild\n", ["L1", "L1 wild"], [("L1 wild",), ("L2 wild",)]),
        ("f\tL1 wild\nf\tL2\n", ["L1", "L1 wild"], [("f", "L1 wild"), ("f", "L2")]),
        ('"f" "L1 wild"\n', ["L1", "L1 wild"], [("f", "L1 wild")]),
        ("1:5:A:C,T\nrs1;rs2\n", ["1:5:A:C,T"], [("1:5:A:C,T",), ("rs1;rs2",)]),
    ],
)
def test_the_known_names_choose_between_readings(text, known, rows, tmp_path):
    assert list_of(tmp_path, text).cells_for(pl.Series(known)).rows() == rows


def test_a_parquet_list(tmp_path):
    pl.DataFrame({"n": [1, 2], "SNP": ["a", "b"]}).write_parquet(tmp_path / "list")
    listed = read_list(str(tmp_path / "list"), Run(1), NAMES)
    assert listed.header == ["n", "snp"]
    assert listed.cells.rows() == [("1", "a"), ("2", "b")]


@pytest.mark.parametrize("text", ["", "# none\n", "SNP\n", "SNP,P\n\n"])
def test_an_empty_list_is_refused(text, tmp_path):
    with pytest.raises(DataError, match="is empty"):
        list_of(tmp_path, text)
