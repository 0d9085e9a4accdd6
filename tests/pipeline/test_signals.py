"""Signals, from files to outputs. The rule itself is compared with its twin in procedures/."""

import polars as pl
import pytest

from depgraph_fdr import UsageError, analyze

from helpers import (
    GENES,
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    LD,
    PANEL,
    REAL,
    SHARED,
    needs_shared,
    read_table,
    said,
    write_table,
)
from internals import store


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A run that names every output about loci, and the folder that holds them."""
    folder = tmp_path_factory.mktemp("signals")
    outputs = {name: folder / f"{name}.tsv" for name in ("output", "signals", "leads")}
    options = {"compare": "signals", "q_values": True, "alpha_grid": [0.01]}
    return analyze(GWAS, bfile=PANEL, genes=GENES, **options, **outputs), folder


def test_the_outputs_agree_on_the_signals(written):
    result, folder = written
    table = read_table(folder / "output.tsv")
    signals = read_table(folder / "signals.tsv")
    marked = table.filter(fdr_signal="1")

    assert len(signals) == result.summary["signals"]["count"] > 0
    assert set(marked["SNP"]) == set(signals["lead"]) == set(result.signals["lead"])
    assert table["fdr_signal"].equals(table["rejected_signals"])
    assert dict(marked["SNP", "fdr_signal_locus"].rows()) == dict(signals["lead", "locus"].rows())
    assert signals["p"].cast(float).is_sorted()
    assert signals["gene"].str.starts_with("SIM").all()

    sizes = dict(table["fdr_signal_locus"].value_counts().rows())
    assert [sizes[locus] for locus in signals["locus"]] == signals["n_variants"].cast(int).to_list()


def test_every_signal_is_a_lead_and_other_leads_name_their_shadower(written):
    result, _ = written
    is_signal = pl.col("lead").is_in(result.signals["lead"].to_list())
    assert len(result.leads.filter(is_signal)) == len(result.signals)
    assert result.leads.filter(is_signal)["shadow_of"].is_null().all()
    assert result.leads.filter(~is_signal)["shadow_of"].is_not_null().any()


def test_q_values_tell_the_signals_at_a_smaller_alpha(written):
    result, _ = written
    stricter = analyze(GWAS, bfile=PANEL, alpha=0.01).signals
    assert result.signals.filter(pl.col("q") <= 0.01)["lead"].equals(stricter["lead"])
    assert stricter["q"].is_null().all()


def test_signals_add_no_column_and_join_no_comparison_unless_asked_for(clean):
    assert clean.summary["signals"]["rule"] == "panel"
    assert "signals" not in clean.summary["rejections"]
    assert "fdr_signal" not in clean.table.columns
    assert "shadow_of" not in clean.leads.columns


def test_a_method_with_no_graph_finds_them_only_if_asked(tmp_path):
    assert analyze(GWAS, method="bh").signals is None
    asked = analyze(GWAS, method="bh", signals=tmp_path / "s.tsv")
    assert asked.summary["signals"]["rule"] == "distance"
    assert asked.summary["graph"] is None


def test_a_stored_graph_gives_those_of_ld_files_and_says_that_the_panel_is_better(tmp_path):
    store(tmp_path / "panel.graph", bfile=PANEL)
    stored = analyze(GWAS, graph=tmp_path / "panel.graph")
    listed = analyze(GWAS, ld=LD, ld_variants=f"{PANEL}.bim")

    assert stored.summary["signals"]["rule"] == "graph"
    assert stored.signals["lead"].equals(listed.signals["lead"])
    assert "The panel itself tells them apart" in said(stored, "notes")


@pytest.mark.parametrize(
    ("rows", "options", "reason"),
    [
        ({"CHR": [1, 2], "BP": 5, "A1": "A", "BETA": [1, -1]}, {"direction": "+"}, "two-sided"),
        ({"CHR": [1, 2], "START": 5, "END": 9000}, {"band_kb": 1}, "defined for variants"),
        ({"SNP": ["a", "b"]}, {"band": 1}, "position"),
        ({"CHR": [1, 2], "BP": 5, "B": "x"}, {"block_column": "B"}, "spans two"),
    ],
)
def test_where_there_are_none_they_are_refused_by_name(rows, options, reason, tmp_path):
    study = write_table(tmp_path / "in.tsv", {**rows, "P": [1e-9, 1e-8]})
    assert analyze(study, **options).summary["signals"] is None
    with pytest.raises(UsageError, match=reason):
        analyze(study, method="signals", **options)


def test_human_scales_are_noted_where_ld_runs_further(clean):
    assert "suits humans" not in said(clean, "notes")
    assert "raise --lead-kb" in said(analyze(GWAS, chr_set=29), "notes")
    assert "suits humans" not in said(analyze(GWAS, chr_set=29, lead_kb=5000), "notes")
    assert "raise --signal-kb" in said(analyze(GWAS, bfile=PANEL, ld_window_kb=2000), "notes")


@needs_shared
def test_the_signals_of_height():
    result = analyze(HEIGHT, bfile=HEIGHT_PANEL)
    expected = read_table(SHARED / "cases" / "height_chr22.signals.tsv")
    assert set(result.signals["lead"]) == set(expected["SNP"])
    assert len(result.signals) == 35
    assert not result.summary["warnings"]

    assert len(analyze(HEIGHT, bfile=HEIGHT_PANEL, alpha=0.01).signals) == 33
    assert len(analyze(HEIGHT, bfile=HEIGHT_PANEL, signal_p=0.01).signals) == 50
    assert len(analyze(HEIGHT, extract=f"{HEIGHT_PANEL}.bim").signals) == 21


@needs_shared
def test_signals_on_22_chromosomes_with_no_panel():
    result = analyze(REAL / "bolt_22x1mb" / "bolt.sumstats.txt.gz", p_col="P_BOLT_LMM")
    assert (result.summary["m"], len(result.signals)) == (82_448, 13)
