"""How rows find their LD."""

import shlex

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import (
    LD,
    PANEL,
    annotated,
    degrees,
    linked_calls,
    outcome,
    said,
    write_bed,
    write_table,
)


def test_matching_goes_by_id_then_by_position_and_alleles(tmp_path, small_panel):
    rows = {
        "SNP": ["v0", "other", "chrX:300:G:A", ".", "wrong alleles", "rs9,v5"],
        "CHR": ["X", "chrX", None, "23", "X", None],
        "BP": [100, 200, None, 400, 500, None],
        "A1": ["A", "g", None, "A", "A", None],
        "A2": ["G", "a", None, "G", "T", None],
    }
    assert degrees(tmp_path, rows, bfile=small_panel(23)) == [1, 1, 1, 1, None, 0]
    assert degrees(tmp_path, rows, bfile=small_panel(23), match="position") == [
        1,
        1,
        1,
        1,
        None,
        None,
    ]
    with pytest.raises(DataError, match=r"fewer than half.*other \(X:200\).*v0"):
        degrees(tmp_path, rows, bfile=small_panel(23), match="id")


def test_25_means_another_chromosome_in_gwas_ssf(tmp_path, small_panel):
    assert degrees(
        tmp_path, {"chromosome": 25, "base_pair_location": [100, 200]}, bfile=small_panel("MT")
    ) == [1, 1]
    assert degrees(tmp_path, {"CHR": 25, "BP": [100, 200]}, bfile=small_panel("XY")) == [1, 1]


def test_ambiguous_rows_take_the_union_and_one_site_is_joined(tmp_path, small_panel):
    prefix = small_panel(ids=["twice", "v1", "twice", "v3", "v4", "v5"])
    assert degrees(tmp_path, {"SNP": ["twice", "v1", "v3", "v4", "v4"]}, bfile=prefix) == [
        2,
        1,
        1,
        1,
        1,
    ]
    prefix = small_panel(positions=(100, 200, 300, 400, 500, 500))
    assert degrees(tmp_path, {"SNP": ["v4", "v5", "v0"]}, bfile=prefix) == [1, 1, 0]


def test_unmatched_rows(tmp_path, small_panel):
    rows = {"SNP": ["v0", "v4", "v5", "new"], "CHR": 1, "BP": [100, 500, 9_000_000, 700]}
    assert degrees(tmp_path, rows, bfile=small_panel()) == [0, 0, 0, None]
    summary = analyze(tmp_path / "in.tsv", bfile=small_panel()).summary
    assert summary["m"] == 3 and summary["rows_by_chromosome"]["1"]["match_rate"] == 0.75
    assert "1 of 4 rows" in summary["warnings"][0] and "1: 75%" in summary["warnings"][0]
    assert degrees(tmp_path, rows, bfile=small_panel(), unmatched="connect") == [1, 1, 0, 2]
    with pytest.raises(DataError, match=r"new \(1:700\).*--unmatched"):
        degrees(tmp_path, rows, bfile=small_panel(), unmatched="error")


def test_another_build_is_named(tmp_path, gwas, clean):
    lifted = write_table(tmp_path / "in.tsv", gwas.with_columns(pl.col("POS").cast(int) + 4321))
    with pytest.raises(DataError, match="build mismatch"):
        analyze(lifted, bfile=PANEL, match="position")
    result = analyze(lifted, bfile=PANEL)
    assert (
        result.rejected.tolist() == clean.rejected.tolist()
        and "build mismatch" in result.summary["warnings"][0]
    )


@pytest.mark.parametrize(
    "source", [{"bfile": PANEL, "unmatched": "connect"}, {"band": 5}, {"block_size": 20}]
)
def test_the_order_of_rows_does_not_matter(source, tmp_path, gwas):
    table = pl.concat([gwas, gwas[::7].with_columns(SNP=pl.col("SNP") + "b", P=pl.lit("1e-4"))])
    outcomes = []
    for seed in (1, 2):
        path = write_table(tmp_path / "in.tsv", table.sample(fraction=1, shuffle=True, seed=seed))
        result = annotated(
            tmp_path, path, compare="su-pruned", loci=tmp_path / "loci.tsv", **source
        )
        outcomes.append((sorted(result.rows()), (tmp_path / "loci.tsv").read_text()))
    assert outcomes[0] == outcomes[1]


def test_an_id_and_a_site_that_differ_give_the_edges_of_both(tmp_path, small_panel):
    rows = {
        "SNP": ["v0", "v1", "v3", "v5", "v4"],
        "CHR": [1, 1, 2, 2, 2],
        "BP": [100, 200, 400, 300, 500],
    }
    prefix = small_panel([1, 1, 2, 2, 2, 3])
    assert degrees(tmp_path, rows, bfile=prefix) == [1, 1, 1, 1, 0]
    assert "For 1 row, the ID and the site" in said(analyze(tmp_path / "in.tsv", bfile=prefix))
    rows["BP"][3] = 350  # a site that the panel lacks, whose neighbours are not known
    assert degrees(tmp_path, rows, bfile=prefix) == [1, 1, 1, 2, 1]


def test_an_id_on_the_other_allele_of_a_site(tmp_path, small_panel):
    bim = small_panel(positions=(100, 200, 100, 400, 500, 600)).with_suffix(".bim")
    bim.write_text(bim.read_text().replace("v2\t0\t100\tA", "v2\t0\t100\tT"))
    rows = {"SNP": ["v2", "v1", "v3"], "CHR": 1, "BP": [100, 200, 400], "A1": ["A"] * 3, "A2": "G"}
    assert degrees(tmp_path, rows, bfile=bim) == [2, 1, 1]
    assert degrees(tmp_path, rows | {"A1": list("TAA")}, bfile=bim) == [1, 0, 1]


def test_ids_that_all_name_other_variants_are_at_fault(gwas, clean):
    result = analyze(gwas.with_columns(pl.col("SNP").reverse()), bfile=PANEL)
    assert (
        outcome(result) == outcome(clean)
        and "IDs are at fault" in said(result)
        and "build" not in said(result)
    )


@pytest.mark.parametrize(
    ("panel", "ours", "matched"),
    [
        ("A G", "C T", True),
        ("GTT G", "I D", True),
        ("GTT G", "- TT", True),
        ("GTT G", "GTTA GA", True),
        ("A G", "I D", False),
        ("A G", "A C", False),
    ],
)
def test_other_strands_and_spellings(panel, ours, matched, tmp_path, small_panel):
    bim = small_panel().with_suffix(".bim")
    bim.write_text(bim.read_text().replace("A\tG", panel.replace(" ", "\t"), 1))
    first, second = ours.split()
    rows = {"CHR": 1, "BP": [100, 200, 500], "A1": [first, "A", "A"], "A2": [second, "G", "G"]}
    assert degrees(tmp_path, rows, bfile=bim) == ([1, 1, 0] if matched else [None, 0, 0])
    assert ("only the alleles differ" in said(analyze(tmp_path / "in.tsv", bfile=bim))) != matched


@pytest.mark.parametrize(
    "source", [{"band": 3}, {"block_size": 7}, {"band_kb": 20}, {"bfile": PANEL}, {"ld": LD}]
)
def test_positions_in_ids_serve_every_source(source, gwas):
    rows = gwas.sample(fraction=1, shuffle=True, seed=0)
    assert outcome(
        analyze(rows.select("P", SNP=pl.format("{}:{}", "CHR", "POS")), **source)
    ) == outcome(analyze(rows, **source))


def test_a_position_in_an_id_that_is_too_large_is_refused(tmp_path):
    for source in ({"band": 1}, {"band_kb": 1}):
        with pytest.raises(DataError, match="2,147,483,647"):
            degrees(tmp_path, {"SNP": ["1_5", "1_6", "3_2203351252"]}, **source)


@pytest.mark.parametrize(
    ("chromosomes", "expected"),
    [
        ([11, 11, 11], [1, 0, 1]),
        ([None, None, None], [1, 0, 1]),
        (["X", "X", "X"], [1, 0, 1]),
        ([1, 1, 1], None),
        (["1H", "1H", "1H"], None),
    ],
)
def test_ids_that_contradict_their_chromosomes_are_names(chromosomes, expected, tmp_path):
    rows = {"SNP": ["11_10003", "11_30285", "11_10011"], "CHR": chromosomes}
    if expected is None:
        with pytest.raises(DataError, match="needs chromosomes and positions"):
            degrees(tmp_path, rows, band_kb=1)
    else:
        assert degrees(tmp_path, rows, band_kb=1) == expected


def test_a_right_id_among_ids_that_are_at_fault_keeps_its_edges(tmp_path, small_panel):
    rows = {"SNP": ["v0", "v4", "v1", "v2", "v3"], "CHR": 1, "BP": [100, 200, 300, 400, 500]}
    assert degrees(tmp_path, rows, bfile=small_panel()) == [1, 1, 1, 1, 0]


@pytest.fixture
def dense_study(tmp_path):
    """Ten rows for each variant of a panel in two files, whose folder needs quoting."""
    folder = tmp_path / "my panel"
    folder.mkdir()
    for chromosome in (1, 2):
        calls = linked_calls(np.random.default_rng(chromosome), 4, 60)
        ids = [f"v{chromosome}{letter}" for letter in "abcd"]
        write_bed(folder / f"hm3.{chromosome}", calls, chromosome, [10, 20, 30, 40], ids)
    return pl.DataFrame(
        {"CHR": [1] * 40 + [2] * 40, "BP": [*range(1, 41)] * 2, "P": np.linspace(0.001, 1, 80)}
    )


def test_a_study_that_is_denser_than_its_panel_is_offered_extract(tmp_path, dense_study):
    panel = tmp_path / "my panel" / "hm3.{chr}"
    with pytest.raises(DataError, match="8 of the 8 variants") as refusal:
        analyze(dense_study, bfile=panel)
    offer = shlex.split(str(refusal.value).split(", add ")[-1])
    assert offer == ["--extract", f"{panel}.bim"]
    assert analyze(dense_study, bfile=panel, extract=offer[1]).summary["m"] == 8


def test_extract_is_not_offered_for_another_build_or_a_missing_chromosome(tmp_path, dense_study):
    panel = tmp_path / "my panel" / "hm3.1"
    shifted = dense_study.with_columns(pl.col("BP") + 30)
    mostly_elsewhere = dense_study.filter((pl.col("CHR") == 2) | (pl.col("BP") % 10 == 0))
    for study in (shifted, mostly_elsewhere):
        with pytest.raises(DataError, match="fewer than half") as refusal:
            analyze(study, bfile=panel)
        assert "--extract" not in str(refusal.value)
