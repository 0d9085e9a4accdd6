"""The same test twice, and several traits in one run."""

import shlex

import numpy as np
import polars as pl
import pytest
from sumstats.simulated import GENES, POSITIONS, RS_IDS, SIZE, results, table

from depgraph_fdr import analyze, analyze_traits

from helpers import cli, said, write_table

OURS = results(0)
OTHER = results(1)
SITES = {"CHR": 1, "BP": POSITIONS}
ALLELES = {"REF": "A", "ALT": "G"}
HIDDEN = "hide each other's signals"


def statistics(of):
    return {"BETA": of.beta, "SE": of.se, "P": of.p}


def warnings_of(*parts, **options):
    return said(analyze(pl.concat(parts), method="bh", **options))


def test_exact_copies(gwas):
    assert "3 rows of the data frame repeat" in warnings_of(gwas, gwas[:3])


@pytest.mark.parametrize("seed", range(4))
def test_repeats_are_counted_alike_in_any_order(seed):
    rng = np.random.default_rng(seed)
    sites = {"CHR": rng.integers(1, 4, 120), "BP": rng.integers(1, 12, 120)}
    rows = pl.DataFrame(sites | {"P": rng.choice([0.1, 0.2, 0.6, 0.7, 0.9, np.nan], 120)})
    tested = rows.filter(pl.col("P").is_not_nan())
    repeats = len(tested) - len(tested.unique(["CHR", "BP"]))
    copies = len(tested) - len(tested.unique())
    for ordered in (rows, rows.sort("CHR", "BP"), rows.sort("CHR"), rows.sort("BP", "CHR")):
        of_sites, of_copies = analyze(ordered, method="bh").summary["warnings"]
        assert of_sites.startswith(f"{repeats} of {len(tested)} rows repeat a site")
        assert of_copies.startswith(f"{copies} rows of the data frame repeat")


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        pytest.param({"rsid": RS_IDS, **ALLELES, **statistics(OURS)}, {"rsid": "rs0"}, id="rsIDs"),
        pytest.param(
            {"ID": RS_IDS, "Gene": GENES, "Feature": "T1", **statistics(OURS)},
            {"Gene": "G", "Feature": "T2"},
            id="a row for each of VEP's transcripts",
        ),
        pytest.param(
            {"ID": RS_IDS, "Gene_Symbol": GENES, "P": OURS.p}, {"Gene_Symbol": "G"}, id="p alone"
        ),
        pytest.param(
            {**ALLELES, **statistics(OURS)},
            {"REF": "G", "ALT": "A", "BETA": -OURS.beta},
            id="the other allele",
        ),
    ],
)
def test_rows_that_differ_in_an_id_or_an_annotation_are_repeats(columns, changes):
    rows = pl.concat([table(SITES | columns), table(SITES | columns | changes)[:70]])
    summary = analyze(rows, method="bh").summary
    [warning] = summary["warnings"]
    assert warning.startswith("70 rows of the data frame repeat") and summary["m"] == SIZE + 70


def test_other_alleles_are_neither_repeats_nor_traits():
    columns = SITES | ALLELES | statistics(OURS)
    assert not warnings_of(table(columns), table(columns | {"ALT": "T"}))


def test_p_values_may_agree_by_chance():
    columns = SITES | {"SNP": RS_IDS, "P": OURS.p}
    other_p = np.append(OURS.p[:2], OTHER.p[2:])
    assert not warnings_of(table(columns), table(columns | {"SNP": "new", "P": other_p})[:20])


@pytest.mark.parametrize("name", ["molecular_trait_id", "gene", "phe_id", "Trait", "prot"])
def test_several_traits_get_a_command_that_works(name, tmp_path):
    traits = [SITES | statistics(of) | {name: trait} for trait, of in (("a", OURS), ("b", OTHER))]
    path = write_table(tmp_path / "long table.tsv", pl.concat(map(table, traits)))
    summary = analyze(path).summary
    [warning] = summary["warnings"]
    assert HIDDEN in warning and summary["m"] == 2 * SIZE
    command = shlex.split(warning.partition("depgraph-fdr ")[2])
    assert command == ["traits", str(path), "--trait-col", name]
    assert "Warning" not in cli(*command, "-o", tmp_path / "findings.tsv").stderr
    assert not said(analyze(path, filter=f"{name}==a"))


def test_traits_need_not_share_a_variant():
    rows = table(SITES | {"P": OURS.p, "phenotype": ["a", "b"] * (SIZE // 2)})
    assert "analyze_traits(frame, trait_col='phenotype')" in warnings_of(rows)


@pytest.mark.parametrize("annotation", [{"gene": GENES}, {"TRAIT": ["a", "b", None, None] * 50}])
def test_an_annotation_names_no_traits(annotation):
    assert not warnings_of(table(SITES | {"P": OURS.p} | annotation))


def test_a_file_for_each_trait(tmp_path):
    paths = [
        write_table(tmp_path / name, table(SITES | statistics(of)))
        for name, of in (("a.tsv", OURS), ("b.tsv", OTHER))
    ]
    assert said(analyze(paths)).endswith(f"depgraph-fdr traits {paths[0]} {paths[1]}")


def test_in_a_long_table_only_a_trait_can_repeat_its_own_test():
    first, second = (table(SITES | statistics(OURS) | {"unit": name}) for name in "ab")
    assert not said(analyze_traits(pl.concat([first, second]), trait_col="unit"))
    repeated = analyze_traits(pl.concat([first, second, second[:4]]), trait_col="unit")
    assert "4 rows of" in said(repeated) and HIDDEN not in said(repeated)


def test_a_long_table_that_is_given_to_traits_as_one_trait(tmp_path):
    rows = {"GENE": list("aaabbb"), "CHR": 1, "BP": [1, 2, 3] * 2, "P": np.linspace(0.1, 0.9, 6)}
    notes = analyze_traits(write_table(tmp_path / "long.tsv", rows)).summary["notes"]
    assert any("'GENE' names the traits, give it to --trait-col" in note for note in notes)
