"""LD past the window, a panel's noise, and sources given together."""

import math

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze

from helpers import (
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    PANEL,
    REAL,
    cli,
    graph_edges,
    linked_calls,
    needs_plink,
    needs_shared,
    plink,
    said,
    save,
    write_bed,
)


def study(folder, stay, samples=300):
    positions = np.arange(1, 201) * 100_000
    prefix = write_bed(
        folder / "p", linked_calls(np.random.default_rng(0), 200, samples, stay), 1, positions
    )
    return pl.DataFrame(
        {"SNP": [f"v{i}" for i in range(200)], "CHR": 1, "BP": positions, "P": 1e-9}
    ), prefix


def test_a_panel_is_looked_at_past_its_window(tmp_path):
    rows, prefix = study(tmp_path, 0.96)
    near, whole = (
        analyze(rows, bfile=prefix, n_tests=999, ld_window_kb=kb) for kb in (None, math.inf)
    )
    edges = whole.summary["graph"]["edges"]
    assert f"loses {edges - near.summary['graph']['edges']:,} of {edges:,} edges" in said(near)
    assert "--ld-window-kb inf" in said(near) and "window" not in said(whole)
    assert "window" not in said(analyze(rows, bfile=prefix, n_tests=999, band_kb=20_000))


@needs_plink
@pytest.mark.parametrize(
    ("stay", "samples", "warned"), [(0.96, 300, True), (0.7, 300, False), (0.5, 50, False)]
)
def test_pairs_that_crowd_the_windows_end_and_chance(stay, samples, warned, tmp_path):
    rows, prefix = study(tmp_path, stay, samples)
    plink(prefix, "--bfile", prefix, "--r2", "--ld-window", 9999)
    cli("graph", "--bfile", prefix, "-o", tmp_path / "p.graph")
    for source in ({"bfile": prefix}, {"ld": tmp_path / "p.ld"}, {"graph": tmp_path / "p.graph"}):
        assert (
            "go on past" in said(analyze(rows, n_tests=999, **source)).replace("goes", "go")
        ) == warned, source


def test_a_threshold_within_the_noise_is_warned_of():
    assert "8% of unlinked pairs" in said(
        analyze(GWAS, bfile=PANEL, r2=0.01, method="leads", compare="bh")
    )


@pytest.mark.parametrize(
    "added",
    [{"band_kb": 30}, {"band": 4}, {"block_size": 9}, {"block_column": "A"}, {"blocks": "b"}],
)
def test_blocks_and_bands_add_to_ld(added, tmp_path, gwas, clean):
    rows = gwas.with_columns(A=pl.int_range(pl.len()) % 50).with_columns(
        P=pl.when(pl.Series(clean.tested)).then("P")
    )
    blocks = "".join(
        f"{c} {start} {start + 10**5}\n" for c in "123" for start in range(0, 2 * 10**7, 10**5)
    )
    added = {"blocks": save(tmp_path, blocks)} if "blocks" in added else added
    both = analyze(rows.with_columns(gwas["P"]), bfile=PANEL, **added)
    assert both.summary["rows"] == clean.summary["rows"]
    assert (
        graph_edges(both)
        == graph_edges(clean) | graph_edges(analyze(rows, **added))
        != graph_edges(clean)
    )


@needs_shared
def test_the_window_on_the_mice_and_on_height():
    mice = analyze(REAL / "mouse_hs" / "mouse.HDL.glm.linear", bfile=REAL / "mouse_hs" / "mouse_hs")
    assert "3,473 of 7,251" in said(mice) and not said(analyze(HEIGHT, bfile=HEIGHT_PANEL))
