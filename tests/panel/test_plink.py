"""What a current PLINK 2 wrote for the test panel."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import DATA, GWAS, PANEL, cli, degrees, graph_edges, outcome, said, save
from internals import edges_of

FOLDER = DATA / "plink2"
FIRST = FOLDER / "first120.txt"


@pytest.fixture(scope="module")
def first(gwas):
    """Small p-values put every variant in the graph."""
    return gwas.filter(pl.col("SNP").is_in(FIRST.read_text().split())).with_columns(P=pl.lit(1e-6))


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FOLDER, tmp_path / "ld"))


@pytest.mark.parametrize(
    "name",
    ["r2.vcor", "ids.vcor", "sites.vcor", "bin4.unphased.vcor1.bin", "square0.unphased.vcor1.zst"],
)
def test_lists_and_matrices_give_the_panels_edges(name, first):
    result = analyze(first, ld=FOLDER / name, n_tests=999)
    assert graph_edges(result) == graph_edges(analyze(first, bfile=PANEL, n_tests=999))


@pytest.mark.parametrize(
    ("name", "message"), [("window10", "--ld-window 10"), ("star", "star"), ("cut", "0.5")]
)
def test_incomplete_lists_are_refused(name, message, first):
    with pytest.raises(DataError, match=message):
        analyze(first, ld=FOLDER / f"{name}.vcor", n_tests=999)


def test_phased_r_is_warned_of(first):
    assert "haplotypes" in said(analyze(first, ld=FOLDER / "r_phased.vcor", n_tests=999))


def test_the_pieces_of_a_triangle_need_the_whole_list(first):
    piece = FOLDER / "triangle_pieces.unphased.vcor2.bin.1"
    with pytest.raises(DataError, match=r"--ld-variants.*first piece"):
        edges_of(ld=piece)
    assert len(edges_of(ld=piece, ld_variants=FIRST)) == 521


def test_an_empty_piece_and_a_failed_log_are_refused(folder, clean):
    options = {"ld": folder / "pieces.vcor.1.zst", "ld_variants": f"{PANEL}.bim"}
    assert outcome(analyze(GWAS, **options)) == outcome(clean)
    (folder / "pieces.vcor.2.zst").write_bytes(b"")
    with pytest.raises(DataError, match=r"empty piece.*vcor\.2"):
        analyze(GWAS, **options)
    assert "empty piece" in said(analyze(GWAS, **options, trust_ld=True))
    log = (
        (folder / "pieces.log").read_text().replace("--bfile testdata/panel", "--pfile a panel vzs")
    )
    (folder / "pieces.log").write_text(
        re.sub("--r2-unphased: Results.*", "Error: File write failure.", log)
    )
    with pytest.raises(DataError, match=r"(?s)did not finish.*--pfile 'a panel' vzs"):
        analyze(GWAS, **options, trust_ld=True)


def test_a_variant_with_several_alleles_is_joined_to_its_window(tmp_path):
    path = save(
        tmp_path,
        "#CHROM_A\tPOS_A\tID_A\tMAJ_A\tCHROM_B\tPOS_B\tID_B\tMAJ_B\tUNPHASED_R2\n",
        "x.vcor",
    )
    listed = save(
        tmp_path, "#CHROM POS ID REF ALT\n1 10 a A C,G\n1 20 b A T\n1 9000000 c A T\n", "p.pvar"
    )
    rows = {"SNP": list("abc")}
    assert degrees(tmp_path, rows, ld=path, ld_variants=listed) == [1, 1, 0]
    cli("graph", "--ld", path, "--ld-variants", listed, "-o", tmp_path / "x.graph")
    assert degrees(tmp_path, rows, graph=tmp_path / "x.graph") == [1, 1, 0]
    with pytest.raises(DataError, match="several alleles"):
        degrees(tmp_path, rows, ld=path)
