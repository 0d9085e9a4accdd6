"""{chr} reads each file that it might have meant, or says that it did not."""

import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.paths import expand, expand_each_once
from depgraph_fdr.runtime import Run


def expanded(folder, names, logs=()):
    for name in names:
        (folder / f"gwas_chr{name}.tsv").write_text("SNP\tP\nv\t0.5\n")
    for name in logs:
        (folder / f"gwas_chr{name}.tsv").write_text("Analysis began on Monday\n")
    run = Run()
    pattern = str(folder / "gwas_chr{chr}.tsv")
    paths = expand([pattern], run=run)
    assert paths == expand_each_once([pattern])
    return {path.rpartition("gwas_chr")[2].removesuffix(".tsv") for path in paths}, run


@pytest.mark.parametrize(
    "names",
    [
        "I II III IV V X XVI Mito",
        "2L 2R 3L 4 X",
        "1A 1B 7D Un",
        "LG1 LG22 scaffold_12 contig7",
        "A01 A10 C09",
        "1 1_KI270706v1_random Un_GL000195v1 Un_gl000220",
    ],
)
def test_chromosomes_of_any_species_are_read(names, tmp_path):
    read, run = expanded(tmp_path, names.split())
    assert read == set(names.split())
    assert not run.warnings + run.notes


@pytest.mark.parametrize("name", ["1.log", "1_top", "_all", "ALL", "1-22", "1to22", "_merged"])
def test_a_file_made_from_the_others_is_only_noted(name, tmp_path):
    read, run = expanded(tmp_path, ["1", "2", name], logs=["_notes"])
    assert read == {"1", "2"}
    assert not run.warnings
    assert f"gwas_chr{name}.tsv" in run.notes[0]


@pytest.mark.parametrize("name", ["X_nonPAR", "X_male", "1_part2", "2LHet", "iv", "NC_000024.10"])
def test_a_file_that_may_hold_more_tests_is_warned_of(name, tmp_path):
    read, run = expanded(tmp_path, ["1", "2", name])
    assert read == {"1", "2"}
    assert f"gwas_chr{name}.tsv" in run.warnings[0]


def test_where_no_name_is_known_the_files_are_named(tmp_path):
    with pytest.raises(DataError, match=r"gwas_chrGm01.tsv. Write \* in its place"):
        expanded(tmp_path, ["Gm01"])
