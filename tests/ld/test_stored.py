"""Stored graphs: they give what their source does, and refuse what they can't give."""

import json
import zlib

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

from depgraph_fdr import DataError, analyze
from depgraph_fdr.ld import stored as stored_graphs

import internals
from helpers import (
    DATA,
    GWAS,
    LD,
    PANEL,
    annotated,
    cli,
    cli_json,
    degrees,
    outcome,
    write_bed,
    write_table,
)
from internals import edges_of


def store(path, **options):
    internals.store(path, **options)
    return str(path)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return store(tmp_path_factory.mktemp("graphs") / "whole.graph", bfile=PANEL, r2=0.1)


@pytest.mark.parametrize(
    "source", [{"bfile": PANEL}, {"ld": LD}, {"ld": LD, "ld_variants": f"{PANEL}.bim"}]
)
def test_a_stored_graph_gives_its_sources_table(source, tmp_path, gwas, monkeypatch):
    monkeypatch.setattr(stored_graphs, "_GROUP_ROWS", 700)
    sumstats = write_table(
        tmp_path / "in.tsv", gwas.with_columns(SNP=pl.when(pl.col("CHR") != "2").then("SNP"))
    )
    graphs = store(tmp_path / "chr{chr}.graph", **source)
    assert annotated(tmp_path, sumstats, graph=graphs).equals(
        annotated(tmp_path, sumstats, **source)
    )


@pytest.mark.parametrize("stricter", [{"r2": 0.1}, {"r2": 0.5}, {"r2": 0.2, "ld_window_kb": 30}])
def test_stricter_settings_reuse_it(stored, stricter):
    assert edges_of(graph=stored, **stricter) == edges_of(bfile=PANEL, **stricter)


@pytest.mark.parametrize("looser", [{"r2": 0.05}, {"ld_window_kb": 2000}])
def test_looser_settings_are_refused(stored, looser):
    with pytest.raises(DataError, match="Build it again"):
        analyze(GWAS, graph=stored, **looser)


def unlinked_graph(folder, chromosome, window_kb):
    """Of three variants at 1, 4 and 7 Mb."""
    calls = np.random.default_rng(0).integers(3, size=(3, 200))
    ids = [f"{name}{chromosome}" for name in "abc"]
    prefix = write_bed(folder / "p", calls, chromosome, [1_000_000, 4_000_000, 7_000_000], ids)
    return store(folder / f"{chromosome}.graph", bfile=prefix, ld_window_kb=window_kb)


@pytest.mark.parametrize(
    ("windows", "options", "expected"),
    [
        ([5000], {}, [1, 1, 0, 2]),
        ([100], {}, [0, 0, 0, 0]),
        ([5000], {"ld_window_kb": 600}, [1, 0, 0, 1]),
        ([5000, 2000], {}, [1, 1, 0, 2]),
    ],
)
def test_an_unmatched_row_is_joined_within_the_graphs_own_window(
    windows, options, expected, tmp_path
):
    graphs = [unlinked_graph(tmp_path, number, kb) for number, kb in enumerate(windows, 1)]
    positions = [1_000_000, 4_000_000, 7_000_000, 1_500_000]
    rows = {"SNP": ["a1", "b1", "c1", "unmatched"], "CHR": 1, "BP": positions}
    assert degrees(tmp_path, rows, graph=graphs, unmatched="connect", **options) == expected


def test_edges_that_are_too_many_to_hold_are_read_again(stored, monkeypatch):
    held = outcome(analyze(GWAS, graph=stored))
    monkeypatch.setattr(stored_graphs, "_MOST_VARIANTS_HELD", 0)
    assert outcome(analyze(GWAS, graph=stored)) == held


def test_one_chromosome_and_info(tmp_path):
    cli("graph", PANEL, "--chr", "chr2", "-o", tmp_path / "two.graph")
    facts = cli_json("info", tmp_path / "two.graph")
    edges = [pair for pair in edges_of(bfile=PANEL) if "rs2500" <= min(pair) < "rs4000"]
    expected = {"format_version": 1, "r2": 0.2, "window_kb": 1000, "chromosomes": ["2"]}
    assert facts.items() >= expected.items()
    assert facts["edges"] == len(edges)
    assert facts["variants"] - facts["isolated"] == len(set().union(*edges))
    assert f"{len(edges):,}" in cli("info", tmp_path / "two.graph").stdout
    assert (
        "no variant on chromosome 9"
        in cli("graph", PANEL, "--chr", 9, "-o", tmp_path / "x", code=1).stderr
    )


def test_missing_or_repeated_chromosomes_are_refused(tmp_path, stored):
    graphs = store(tmp_path / "chr{chr}.graph", ld=LD)
    (tmp_path / "chr2.graph").unlink()
    with pytest.raises(DataError, match="no LD at all on chromosome 2"):
        analyze(GWAS, graph=graphs)
    with pytest.raises(DataError, match="both hold chromosome 1"):
        analyze(GWAS, graph=[stored, store(tmp_path / "again.graph", bfile=PANEL)])


def test_version_1_opens_for_ever():
    """Never write this file again."""
    path = DATA / "format-1.graph"
    assert edges_of(graph=path) == {
        frozenset(pair) for pair in [("v0", "v1"), ("v2", "v3"), ("v4", "v5")]
    }
    assert edges_of(graph=path, r2=0.9) == {
        frozenset(pair) for pair in [("v0", "v1"), ("v4", "v5")]
    }
    facts = cli_json("info", path)
    expected = {"format_version": 1, "variants": 7, "isolated": 1, "chromosomes": ["1", "X"]}
    assert facts.items() >= expected.items()


def test_a_newer_format_is_refused(tmp_path, stored):
    file = pq.ParquetFile(stored)
    text = json.dumps(
        json.loads(file.metadata.metadata[b"depgraph_fdr"]) | {"format_version": 2}
    ).encode()
    metadata = {b"depgraph_fdr": text, b"depgraph_fdr_crc32": str(zlib.crc32(text))}
    pq.write_table(file.read().replace_schema_metadata(metadata), tmp_path / "new.graph")
    with pytest.raises(DataError, match=r"format version 2.*Upgrade"):
        analyze(GWAS, graph=tmp_path / "new.graph")


def test_damage_is_refused_or_harmless(tmp_path):
    data, expected = (DATA / "format-1.graph").read_bytes(), edges_of(graph=DATA / "format-1.graph")
    rng, refused = np.random.default_rng(0), 0
    for at in rng.integers(len(data), size=300):
        damaged = bytearray(data)
        damaged[at] ^= 1 << at % 8
        if at % 10 == 0:
            del damaged[at:]
        (tmp_path / "x.graph").write_bytes(damaged)
        try:
            assert edges_of(graph=tmp_path / "x.graph") == expected
        except DataError:
            refused += 1
    assert refused > 50
