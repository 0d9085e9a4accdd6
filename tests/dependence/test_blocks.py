"""Blocks, bands, edges and regions."""

import numpy as np
import pytest

from depgraph_fdr import DataError

from helpers import (
    degrees,
    write_table,
)


@pytest.mark.parametrize("region", [None, "chr1:20000-60000"])
@pytest.mark.parametrize(
    "source", ["block_size", "band", "band_kb", "block_column", "blocks", "edges"]
)
def test_sources_equal_their_definitions(source, region, tmp_path):
    rng = np.random.default_rng(3)
    chromosome, position = rng.integers(1, 3, 60), rng.choice(100, 60, replace=False) * 1000 + 1000
    label, has_p = rng.integers(6, size=60), rng.random(60) < 0.85
    place = np.array(
        [
            np.sum((chromosome == c) & (position < bp))
            for c, bp in zip(chromosome, position, strict=True)
        ]
    )
    blocks = [(0, 30_000), (25_000, 50_000), (50_000, 101_000)]
    listed = {tuple(pair) for pair in rng.integers(60, size=(50, 2)).tolist()}
    (tmp_path / "blocks.bed").write_text(
        "".join(f"chr{c}\t{a}\t{b}\n" for c in (1, 2) for a, b in blocks)
    )
    write_table(
        tmp_path / "edges.tsv",
        {"one": [f"v{a}" for a, _ in listed], "two": [f"v{b}" for _, b in listed]},
    )
    value, joined = {
        "block_size": (
            7,
            lambda i, j: chromosome[i] == chromosome[j] and place[i] // 7 == place[j] // 7,
        ),
        "band": (3, lambda i, j: chromosome[i] == chromosome[j] and abs(place[i] - place[j]) <= 3),
        "band_kb": (
            9,
            lambda i, j: chromosome[i] == chromosome[j] and abs(position[i] - position[j]) <= 9000,
        ),
        "block_column": ("label", lambda i, j: label[i] == label[j]),
        "blocks": (
            tmp_path / "blocks.bed",
            lambda i, j: (
                chromosome[i] == chromosome[j]
                and any(a <= position[i] < b and a <= position[j] < b for a, b in blocks)
            ),
        ),
        "edges": (tmp_path / "edges.tsv", lambda i, j: (i, j) in listed or (j, i) in listed),
    }[source]
    inside = (chromosome == 1) & (position >= 20000) & (position <= 60000) & bool(region)
    expected = [
        sum(
            bool(has_p[j] and i != j and (joined(i, j) or (inside[i] and inside[j])))
            for j in range(60)
        )
        if has_p[i]
        else None
        for i in range(60)
    ]
    rows = {"SNP": [f"v{i}" for i in range(60)], "CHR": chromosome, "BP": position, "label": label}
    assert (
        degrees(
            tmp_path,
            rows | {"P": np.where(has_p, 1e-9, np.nan)},
            clique_region=region,
            **{source: value},
        )
        == expected
    )


def test_without_positions_rows_count_in_file_order(tmp_path):
    rows = {"SNP": list("edcba"), "P": [1e-9, None, 1e-9, 1e-9, 1e-9]}
    assert degrees(tmp_path, rows, block_size=3) == [1, None, 1, 1, 1]
    assert degrees(tmp_path, rows, band=1) == [0, None, 1, 2, 1]
    with pytest.raises(DataError, match="--chr-col and --pos-col"):
        degrees(tmp_path, rows, band_kb=1)


def test_variants_outside_every_block_are_not_taken_for_independent(tmp_path):
    (tmp_path / "blocks.bed").write_text(
        "chr \t start \t stop\nchr1 \t 10 \t None\nchr1 \t None \t 30\n"
    )
    rows = {"CHR": 1, "BP": [5, 10, 20, 29, 30]}
    assert degrees(tmp_path, rows, blocks=tmp_path / "blocks.bed") == [None, 2, 2, 2, None]
    assert degrees(tmp_path, rows, blocks=tmp_path / "blocks.bed", unmatched="connect") == [4] * 5


def test_edges_with_no_header_or_foreign_ids(tmp_path):
    (tmp_path / "edges.txt").write_text("a b\nb c\n")
    assert degrees(tmp_path, {"SNP": list("abcd")}, edges=tmp_path / "edges.txt") == [1, 2, 1, 0]
    with pytest.raises(DataError, match="match a row"):
        degrees(tmp_path, {"SNP": list("wxyz")}, edges=tmp_path / "edges.txt")
