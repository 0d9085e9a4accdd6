"""The expressions of --filter, and bands over files that lack rows."""

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import said

HUMAN = ["1", "22", "X", "Y", "XY", "MT"]
NUMBERED = ["1", "22", "23", "24", "25", "26"]
DOG = ["1", "23", "25", "38", "X"]


def kept(column, cells, condition, **options):
    rows = pl.DataFrame({column: cells, "BP": 1000, "P": 0.6})
    result = analyze(rows, method="bh", filter=condition, **options)
    return rows.filter(result.tested)[column].to_list()


@pytest.mark.parametrize(
    ("cells", "condition", "expected"),
    [
        (HUMAN, "CHR<=22", ["1", "22"]),
        (HUMAN, "CHR<=24", ["1", "22", "X", "Y"]),
        (HUMAN, "CHR==23", ["X", "XY"]),
        (HUMAN, "CHR!=XY", ["1", "22", "X", "Y", "MT"]),
        (NUMBERED, "CHR!=chrX", ["1", "22", "24", "26"]),
        (NUMBERED, "CHR<26", ["1", "22", "23", "24", "25"]),
        (DOG, "CHR<=38", ["1", "23", "25", "38"]),
        (DOG, "CHR!=X", ["1", "23", "25", "38"]),
        (DOG, "CHR==23", ["23"]),
        (["0", "1", "scaffold_7"], "CHR<5", ["1"]),
    ],
)
def test_chromosomes_are_read_under_the_runs_genome(cells, condition, expected):
    assert kept("CHR", cells, condition) == expected


def test_a_stated_species_numbers_its_x():
    assert kept("CHR", ["23", "26", "27"], "CHR!=X", chr_set=26) == ["23", "26"]
    assert kept("CHR", ["23", "26", "X"], "CHR<=26", chr_set=26) == ["23", "26"]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [("N>1,000,000", [2e6]), ("N>1e5", [5e5, 2e6]), ("N<0,6", [0.5]), ("N<1,000.5", [0.5, 200])],
)
def test_a_number_with_one_reading(condition, expected):
    assert kept("N", [0.5, 200, 5e5, 2e6], condition) == expected


@pytest.mark.parametrize("condition", ["N>100,000", "N>=50.000", "N==1,500"])
def test_a_number_with_two_readings_is_refused(condition):
    with pytest.raises(UsageError, match="two readings"):
        kept("N", [1, 2], condition)


def test_cells_with_two_readings_are_refused():
    with pytest.raises(DataError, match="two readings"):
        kept("N", ["47,715", "236,662"], "N>100000")


def test_a_list_of_chromosomes_is_refused():
    with pytest.raises(UsageError, match="one chromosome"):
        kept("CHR", HUMAN, "CHR!=X,Y")


@pytest.mark.parametrize("source", [{"band": 5}, {"block_size": 5}])
def test_rows_cannot_be_counted_among_top_hits(source):
    hits = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 11), "TEST": "ADD", "P": 1e-6})
    covariates = pl.concat([hits.with_columns(TEST=pl.lit("AGE"))] * 10)
    for rows in (hits, pl.concat([hits, covariates])):
        with pytest.raises(DataError, match="needs every row"):
            analyze(rows, n_tests=100, **source)


def test_a_band_over_part_of_a_study_says_what_it_counts():
    rows = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 11), "P": np.linspace(0.01, 1, 10)})
    assert "counts only the rows" in said(analyze(rows, band=5, n_tests=100), "notes")
