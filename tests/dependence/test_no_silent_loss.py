"""However a clean study is disturbed, a run keeps every edge, or says what is wrong.

The edges to keep are those of PLINK's own list. FUZZ_ROUNDS=5000 searches longer.
"""

import os
import re

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import LD, PANEL, graph_edges, listed_edges, save, slow

QUICK_ROUNDS = 2
SEEDS = [
    seed if seed < QUICK_ROUNDS else slow(seed)
    for seed in range(int(os.environ.get("FUZZ_ROUNDS", 12)))
]
EDGES = listed_edges(LD)
SOURCES = [{"bfile": PANEL}, {"ld": LD, "ld_variants": f"{PANEL}.bim"}]


def some(rng, rows):
    return pl.Series(rng.random(len(rows)) < rng.choice([0.02, 0.3, 1]))


def without_ids(rng, rows):
    return rows.with_columns(SNP=pl.when(some(rng, rows)).then(pl.lit(".")).otherwise("SNP"))


def sites_as_ids(rng, rows):
    site = pl.format("{}:{}", "CHR", "POS")
    return rows.with_columns(SNP=pl.when(some(rng, rows)).then(site).otherwise("SNP"))


def prefixed(rng, rows):
    return rows.with_columns("chr" + pl.col("CHR"))


def swapped(rng, rows):
    chosen = some(rng, rows)
    return rows.with_columns(
        A1=pl.when(chosen).then("A2").otherwise("A1"), A2=pl.when(chosen).then("A1").otherwise("A2")
    )


def other_strand(rng, rows):
    alleles = pl.col("A1", "A2")
    return rows.with_columns(
        pl.when(some(rng, rows))
        .then(alleles.replace(list("ACGT"), list("TGCA")))
        .otherwise(alleles)
    )


def shuffled(rng, rows):
    return rows.sample(fraction=1, shuffle=True, seed=int(rng.integers(99)))


def wrong_ids(rng, rows):
    others = pl.col("SNP").shuffle(int(rng.integers(99)))
    return rows.with_columns(SNP=pl.when(some(rng, rows)).then(others).otherwise("SNP"))


def relabelled(*names):
    return lambda rng, rows: rows.with_columns(pl.col("CHR").replace(["1", "2", "3"], names))


HARMLESS = [without_ids, sites_as_ids, swapped, other_strand, prefixed, shuffled]
HARMFUL = {
    "wrong IDs": wrong_ids,
    "two chromosomes exchanged": relabelled("2", "1", "3"),
    "an autosome called X": relabelled("1", "2", "X"),
    "a chromosome unplaced": relabelled("0", "2", "3"),
}


def study(rng, gwas, clean):
    """The rows that the panel has. A fifth are in the graph, so that most losses would show."""
    rows = gwas.filter(clean.tested)
    p = np.where(rng.random(len(rows)) < 0.2, 1e-9, 0.9)
    return rows.with_columns(P=p, original="SNP")


def disturbed_harmlessly(rng, rows):
    for disturb in HARMLESS:
        if rng.random() < 0.5:
            rows = disturb(rng, rows)
    return rows


def run(rows, source):
    return analyze(rows, method="bh", compare="none", **source)


def assert_no_edge_is_lost(result, rows):
    """Between rows that were tested."""
    names = rows["original"].to_list()
    vertices = set(rows.filter(result.tested, pl.col("P") < 0.5)["original"])
    expected = {edge for edge in EDGES if edge <= vertices}
    found = {frozenset(names[row - 1] for row in edge) for edge in graph_edges(result)}
    assert len(expected) > 100
    assert not expected - found


@pytest.mark.parametrize("seed", SEEDS)
def test_a_harmless_disturbance_loses_no_row_and_no_edge(seed, gwas, clean):
    rng = np.random.default_rng(seed)
    rows = disturbed_harmlessly(rng, study(rng, gwas, clean))
    result = run(rows, SOURCES[seed % 2])
    assert result.tested.all()
    assert_no_edge_is_lost(result, rows)


@pytest.mark.parametrize("harm", HARMFUL)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_disturbed_study(seed, harm, gwas, clean):
    """A refusal must name the cause. Otherwise no warning excuses a lost edge."""
    rng = np.random.default_rng(seed)
    rows = disturbed_harmlessly(rng, HARMFUL[harm](rng, study(rng, gwas, clean)))
    try:
        result = run(rows, SOURCES[seed % 2])
    except DataError as refusal:
        assert re.search(r"chromosome|position|build|\bIDs?\b", str(refusal))
        return
    assert_no_edge_is_lost(result, rows)
    left_out = np.count_nonzero(~result.tested)
    assert not left_out or f"{left_out:,}" in " ".join(result.summary["warnings"])


def pieces(rng):
    """The texts of a --parallel run's files, of which only the first has a header."""
    header, *lines = LD.read_text().splitlines(keepends=True)
    size = len(lines) // int(rng.integers(3, 30)) + 1
    texts = ["".join(lines[start : start + size]) for start in range(0, len(lines), size)]
    return [header + texts[0], *texts[1:]]


@pytest.mark.parametrize("fate", ["whole", "emptied", "dropped", "left out"])
@pytest.mark.parametrize("seed", SEEDS)
def test_ld_in_pieces_is_whole_or_its_gap_is_named(seed, fate, tmp_path, gwas, clean):
    rng = np.random.default_rng(seed)
    rows, texts = study(rng, gwas, clean), pieces(rng)
    victim = int(rng.integers(1, len(texts)))
    if fate == "left out":  # and the later ones renumbered, so that the names show no gap
        del texts[victim]
    if fate == "emptied":
        texts[victim] = ""
    paths = [save(tmp_path, text, f"x.ld.{number}") for number, text in enumerate(texts, 1)]
    if fate == "dropped":
        paths[victim].unlink()
    source = {"ld": str(tmp_path / "x.ld.*"), "ld_variants": f"{PANEL}.bim" if seed % 2 else None}
    if fate == "whole":
        assert_no_edge_is_lost(run(rows, source), rows)
        return
    try:
        complaint = " ".join(run(rows, source).summary["warnings"])
    except DataError as refusal:
        assert "x.ld" in str(refusal)
    else:
        # With no list of variants, a gap may be a stretch that has no LD.
        assert fate == "left out" and not source["ld_variants"]
        assert "has a gap" in complaint
