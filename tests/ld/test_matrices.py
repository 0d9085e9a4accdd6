"""Matrices of r or r², in every shape that PLINK writes, give the panel's edges."""

import shutil

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import linked_calls, needs_plink, said, write_bed
from internals import edges_of
from ld_helpers import saved, written

IDS = [f"v{index}\n" for index in range(40)]


@needs_plink
@pytest.mark.parametrize(("statistic", "plink2_ending"), [("--r", "vcor1"), ("--r2", "vcor2")])
@pytest.mark.parametrize(
    "shape", [["square"], ["square0"], ["triangle", "gz"], ["bin"], ["triangle", "bin4"]]
)
def test_matrices(statistic, plink2_ending, shape, tmp_path):
    calls = linked_calls(np.random.default_rng(1), len(IDS), 100)
    prefix = write_bed(tmp_path / "p", calls, 1, range(1, len(IDS) + 1))
    path = written(tmp_path, statistic, *shape, panel=prefix)
    expected = edges_of(bfile=prefix)
    assert edges_of(ld=path, ld_variants=tmp_path / "p.bim") == expected
    with pytest.raises(DataError, match="--ld-variants"):
        edges_of(ld=path)
    with pytest.raises(DataError, match="39 variants"):
        edges_of(ld=path, ld_variants=saved(tmp_path, IDS[:-1], "ids.txt"))

    # PLINK 2 has the same matrices under other names, with the IDs beside them.
    name = f"y.unphased.{plink2_ending}"
    if "bin" in path.name:
        name += ".bin"
    shutil.copy(path, tmp_path / name)
    saved(tmp_path, IDS, f"{name}.vars")
    assert edges_of(ld=tmp_path / name) == expected


@pytest.mark.parametrize(
    "lines",
    [
        ["a b c\n", "1 -.5 0\n", "-.5 1 .4\n", "0 .4 1\n"],
        [",a,b,c\n", "a,1,-.5,0\n", "b,-.5,1,.4\n", "c,0,.4,1\n"],
        ["SNP;a;b;c\n", "a;1;-0,5;0\n", "b;-0,5;1;0,4\n", "c;0;0,4;1\n"],
    ],
)
def test_matrices_that_name_their_variants(lines, tmp_path):
    assert edges_of(ld=saved(tmp_path, lines)) == {frozenset("ab")}
    with pytest.raises(DataError, match="truncated"):
        edges_of(ld=saved(tmp_path, lines[:-1]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b\n1 .5\n.5 .7\n", "line 3.*not covariances"),
        ("a b\n1 1.5\n.5 1\n", "line 2.*out of range"),
        ("a b\n1 .5\n.5 x\n", "line 3.*no number"),
        ("a b\n1 .5\n.5 1\n0 0\n", "line 4.*fit a matrix of 2"),
        ("a b c\na 1 0 0\nc 0 1 0\nb 0 0 1\n", "line 3.*order of the columns"),
    ],
)
def test_faulty_matrices_are_refused(content, message, tmp_path):
    with pytest.raises(DataError, match=message):
        edges_of(ld=saved(tmp_path, [content]))


def test_an_undefined_correlation_is_an_edge(tmp_path):
    path = saved(tmp_path, ["a b c\n", "1 0 NA\n", "0 1 nan\n", "NA nan NA\n"])
    assert edges_of(ld=path) == {frozenset("ac"), frozenset("bc")}


def test_an_unknown_chromosome_is_not_another_one(tmp_path):
    saved(tmp_path, ["rsA;rs9\n", "1:2000:T:C\n", "2:5:T:C\n"], "m.unphased.vcor2.vars")
    square = saved(tmp_path, ["1 0.9 0\n", "0.9 1 0.9\n", "0 0.9 1\n"], "m.unphased.vcor2")
    assert edges_of(ld=square) == {frozenset(("rsA;rs9", "1:2000:T:C"))}


def test_affymetrix_ids_are_no_header_of_a_list(tmp_path):
    path = saved(tmp_path, ["SNP_A-1 SNP_A-2\n", "1 .9\n", ".9 1\n"])
    assert edges_of(ld=path) == {frozenset(("SNP_A-1", "SNP_A-2"))}


def test_what_is_doubtful_about_several_matrices_is_warned_of(tmp_path):
    first = saved(tmp_path, ["a b\n", "1 .5\n", ".5 1\n"], "one.phased.vcor2")
    second = saved(tmp_path, ["c d\n", "1 .5\n", ".5 1\n"], "two.ld")
    result = analyze(pl.DataFrame({"SNP": list("abcd"), "P": 0.5}), ld=[first, second])
    assert "different matrices were taken to be independent" in said(result)
    assert "phased" in said(result)
