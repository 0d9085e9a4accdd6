"""Rows that are genes or regions."""

import itertools
import re

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import LD, PANEL, cli, graph_edges, listed_edges, outcome, said, save, write_table


@pytest.fixture(scope="module")
def genes():
    rng = np.random.default_rng(0)
    starts = rng.integers(900_000, 4_000_000, 90)
    table = {"GENE": [f"G{i}" for i in range(90)], "CHR": rng.integers(1, 3, 90), "START": starts}
    return pl.DataFrame(
        table | {"STOP": starts + rng.choice([0, 5000, 30_000, 200_000], 90), "NSNPS": 1, "P": 1e-9}
    )


@pytest.mark.parametrize("flank", [pytest.param(None, marks=pytest.mark.slow), 7])
@pytest.mark.parametrize("source", ["bfile", "ld", "graph", "band_kb", "blocks", "region"])
def test_intervals_are_joined_by_their_definition(source, flank, genes, tmp_path, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.panel.sweep._GROUP_TILE_SIZE", 20)
    spans = [
        (c, a - 1000 * (flank or 0), b + 1000 * (flank or 0)) for c, a, b in genes[:, 1:4].rows()
    ]
    bim = [line.split() for line in PANEL.with_suffix(".bim").read_text().splitlines()]
    sites = [(row[1], int(row[0]), int(row[3])) for row in bim]
    held = [{name for name, on, at in sites if on == c and a <= at <= b} for c, a, b in spans]
    edges, blocks = listed_edges(LD), [(at, at + 300_000) for at in range(0, 5_000_000, 250_000)]

    def joined(i, j):
        (c, a, b), (other, start, end) = spans[i], spans[j]
        gap = max(start - b, a - end)
        if c != other or gap <= 0:
            return c == other
        if source == "band_kb":
            return gap <= 20_000
        if source in ("blocks", "region"):
            near = blocks if source == "blocks" else [(2_000_000, 2_500_001)] * (c == 1)
            return any(max(a, start) < stop and min(b, end) >= low for low, stop in near)
        return any(frozenset((u, v)) in edges for u in held[i] for v in held[j])

    if source == "graph":
        cli("graph", PANEL, "-o", tmp_path / "x.graph")
    options = {
        "bfile": {"bfile": PANEL},
        "ld": {"ld": LD, "ld_variants": f"{PANEL}.bim"},
        "graph": {"graph": tmp_path / "x.graph"},
        "band_kb": {"band_kb": 20},
        "blocks": {
            "blocks": save(tmp_path, "".join(f"{c} {a} {b}\n" for c in "12" for a, b in blocks))
        },
        "region": {"band_kb": 0, "clique_region": "1:2000000-2500000"},
    }[source]
    result = analyze(genes, flank_kb=flank, **options)
    tested = [i for i in range(90) if held[i] or source not in ("bfile", "ld", "graph")]
    assert np.flatnonzero(result.tested).tolist() == tested
    assert graph_edges(result) == {
        frozenset((i + 1, j + 1)) for i, j in itertools.combinations(tested, 2) if joined(i, j)
    }


@pytest.mark.parametrize("source", [{"band": 1}, {"band_kb": 1}, {"block_column": "CHR"}])
def test_a_start_and_an_end_outweigh_an_id_whatever_the_source(source, genes):
    rows = genes.drop("NSNPS").with_columns(ID=pl.format("{}:{}", "CHR", "START"))
    assert outcome(analyze(rows, **source)) == outcome(analyze(rows, flank_kb=0, **source))


def test_genes_with_a_position_of_their_own_are_points_and_are_warned_of(genes):
    rows = genes.with_columns(BP="START")
    result = analyze(rows, band_kb=1)
    points = analyze(rows.select("CHR", "BP", "P"), band_kb=1)
    assert outcome(result) == outcome(points)
    assert outcome(result) != outcome(analyze(rows, band_kb=1, flank_kb=0))
    assert "placed at one position" in said(result)


def test_genes_are_called_genes(genes, tmp_path):
    path = write_table(tmp_path / "in.tsv", genes[2:4])
    assert "m = 2 genes" in cli("run", path, "--band-kb", 9, "--report", tmp_path / "r.html").stderr
    assert re.search(r"significant\s+genes?\b", (tmp_path / "r.html").read_text())
    assert cli("explain", path, "--band-kb", 9, "--variant", "G3").stdout.startswith("Gene ")
    regions = genes.select("CHR", "P", a="START", b="STOP")
    assert analyze(regions, band_kb=9, start_col="a", end_col="b").summary["unit"] == "region"
    with pytest.raises(DataError, match="row 1: the end lies before"):
        analyze(regions, band_kb=9, start_col="b", end_col="a")


def test_fastbat_with_no_flank_is_warned_of(genes):
    rows = genes.select(
        Gene="GENE", Chr="CHR", Start="START", End="STOP", SNP_start=pl.lit("a"), Pvalue="P"
    )
    assert "--flank-kb" in said(analyze(rows, band_kb=0)) and "flank" not in said(
        analyze(rows, band_kb=0, flank_kb=50)
    )


def test_genes_in_several_blocks_keep_their_ends(genes, tmp_path, monkeypatch):
    expected = graph_edges(analyze(genes, band_kb=20))
    monkeypatch.setattr("depgraph_fdr.files.streams.BLOCK_BYTES", 500)
    assert graph_edges(analyze(write_table(tmp_path / "in.tsv", genes), band_kb=20)) == expected


def test_genes_on_x_hold_the_variants_of_xy_too(small_panel):
    # v0 and v1 are in LD, as are v2 and v3. XY lies at both ends of X.
    panel = small_panel(["X", "X", "XY", "XY", "X", "XY"], [300, 500, 100, 700, 900, 1100])
    starts = [100, 300, 500, 700, 900]
    genes = pl.DataFrame({"CHR": "X", "START": starts, "STOP": np.add(starts, 9), "P": 1e-9})
    result = analyze(genes, bfile=panel, flank_kb=0)
    assert graph_edges(result) == {frozenset((1, 4)), frozenset((2, 3))}


def test_intervals_need_the_positions_of_the_variants_in_a_list_of_pairs(genes, tmp_path):
    pairs = save(tmp_path, "SNP_A SNP_B R2\nrs1 rs2 0.5\n", "x.ld")
    with pytest.raises(DataError, match="has no positions, which intervals need"):
        analyze(genes, ld=pairs)
