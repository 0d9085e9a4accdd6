"""A run that names no source takes whole chromosomes as its blocks."""

import polars as pl
import pytest

from depgraph_fdr import UsageError, analyze

from helpers import GWAS, degrees, said


def joined(folder, first, second, **options):
    """Whether rows on these two chromosomes are neighbours."""
    return degrees(folder, {"CHR": [first, second], "BP": 100}, **options) == [1, 1]


def test_it_is_the_run_with_the_chromosome_as_its_block_column():
    result = analyze(GWAS)
    assert (result.rejected == analyze(GWAS, block_column="CHR").rejected).all()
    assert "whole chromosomes are the blocks" in said(result, "notes")
    assert not result.summary["warnings"]


def test_one_chromosome_is_bonferroni_and_says_so(gwas):
    result = analyze(gwas.filter(CHR="1"), compare="bonferroni")
    assert result.table["rejected"].equals(result.table["rejected_bonferroni"])
    assert all(word in said(result, "notes") for word in ("Bonferroni", "--bfile", "--band-kb"))


def test_with_no_chromosomes_only_methods_without_a_graph_run():
    rows = pl.DataFrame({"SNP": ["a", "b"], "P": [1e-9, 0.5]})
    with pytest.raises(UsageError, match="--chr-col"):
        analyze(rows)
    assert analyze(rows, method="by").rejected.tolist() == [True, False]


@pytest.mark.parametrize(
    "names",
    [
        ("1", "X"),
        ("1A", "1B"),
        ("II", "IV"),
        ("Z", "W"),
        ("LG1", "LG2"),
        ("2L", "3L"),
        ("NC_037328.1", "NC_037329.1"),
    ],
)
def test_chromosomes_of_any_species_are_apart(names, tmp_path):
    assert not joined(tmp_path, *names)


@pytest.mark.parametrize("names", [("X", "XY"), ("2L", "2R")])
def test_parts_of_one_chromosome_are_joined(names, tmp_path):
    assert joined(tmp_path, *names)


@pytest.mark.parametrize(
    "name",
    [
        "0",
        "99",
        "chrUn_KI270302v1",
        "GL000192.1",
        "NT_187361.1",
        "hs37d5",
        "scaffold_12",
        "chr6_GL000250v2_alt",
    ],
)
def test_what_may_lie_anywhere_is_joined_to_all(name, tmp_path):
    assert degrees(tmp_path, {"CHR": ["1", "2", name], "BP": 100}) == [1, 1, 2]


def test_a_genome_of_scaffolds_is_told_what_that_costs():
    names = ["1", "2", "scaffold_1", "scaffold_2", "scaffold_3"]
    result = analyze(pl.DataFrame({"CHR": names, "BP": 100, "P": 0.01}))
    assert "costs most of the power" in said(result, "notes")
