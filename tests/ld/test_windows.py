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
    """200 strong variants, 100 kb apart, and their panel. `stay` is the r of two in a row."""
    positions = np.arange(1, 201) * 100_000
    calls = linked_calls(np.random.default_rng(0), 200, samples, stay)
    ids = [f"v{index}" for index in range(200)]
    rows = pl.DataFrame({"SNP": ids, "CHR": 1, "BP": positions, "P": 1e-9})
    return rows, write_bed(folder / "p", calls, 1, positions)


def test_a_panel_is_looked_at_past_its_window(tmp_path):
    rows, prefix = study(tmp_path, 0.96)
    near = analyze(rows, bfile=prefix, n_tests=999)
    whole = analyze(rows, bfile=prefix, n_tests=999, ld_window_kb=math.inf)
    edges = whole.summary["graph"]["edges"]
    lost = edges - near.summary["graph"]["edges"]
    assert f"loses {lost:,} of {edges:,} edges" in said(near)
    assert "--ld-window-kb inf" in said(near)
    assert "window" not in said(whole)
    assert "window" not in said(analyze(rows, bfile=prefix, n_tests=999, band_kb=20_000))


@pytest.mark.parametrize(("far_count", "kind"), [(1, "notes"), (3, "warnings")])
def test_only_the_loss_of_a_tenth_of_the_edges_is_warned_of(far_count, kind, tmp_path):
    """Of twenty pairs of copies, a few lie 2 Mb apart."""
    calls = np.random.default_rng(0).integers(3, size=(20, 300)).repeat(2, axis=0)
    positions = np.arange(1, 21).repeat(2) * 5_000_000
    positions[1::2] += np.where(np.arange(20) < far_count, 2_000_000, 1000)
    prefix = write_bed(tmp_path / "p", calls, 1, positions)
    rows = pl.DataFrame({"SNP": [f"v{index}" for index in range(40)], "P": 1e-9})
    result = analyze(rows, bfile=prefix, n_tests=999, method="indbh1", compare="bh")
    assert f"loses {far_count} of 20 edges" in said(result, kind)
    assert ("window" in said(result)) == (kind == "warnings")


@needs_plink
@pytest.mark.parametrize(
    ("stay", "samples", "warned"), [(0.96, 300, True), (0.7, 300, False), (0.5, 50, False)]
)
def test_pairs_that_crowd_the_windows_end_and_chance(stay, samples, warned, tmp_path):
    rows, prefix = study(tmp_path, stay, samples)
    plink(prefix, "--bfile", prefix, "--r2", "--ld-window", 9999)
    cli("graph", "--bfile", prefix, "-o", tmp_path / "p.graph")
    for source in ({"bfile": prefix}, {"ld": tmp_path / "p.ld"}, {"graph": tmp_path / "p.graph"}):
        warnings = said(analyze(rows, n_tests=999, **source))
        assert ("on past it" in warnings) == warned, source


def test_a_threshold_within_the_noise_is_warned_of():
    result = analyze(GWAS, bfile=PANEL, r2=0.01, method="leads", compare="bh")
    assert "8% of unlinked pairs" in said(result)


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
def test_the_mice_and_maize_get_the_warning_and_height_does_not():
    mice = analyze(REAL / "mouse_hs/mouse.HDL.glm.linear", bfile=REAL / "mouse_hs/mouse_hs")
    maize = analyze(REAL / "maize282/maize.dpoll.glm.linear", bfile=REAL / "maize282/maize282")
    assert "loses 3,473 of 7,251" in said(mice)
    assert "loses 4 of 13" in said(maize)
    assert not said(analyze(HEIGHT, bfile=HEIGHT_PANEL))
