"""Chromosome names as codes, and their natural order."""

import random

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.genome.chromosomes import (
    FIRST_CONTIG,
    MT,
    PAR,
    UNPLACED,
    X,
    Y,
    code_of,
    codes_and_contigs,
    codes_in,
    contigs_among,
    in_natural_order,
    merged_contigs,
    name_of,
    roman_value,
)

SPELLINGS = {
    1: ["1", "01", "chr1", "Chr01", " CHR1 ", "1.0", "1,0", "1.00E+00"],
    23: ["23", "chr23", "2.3e+01"],
    999: ["999"],
    X: ["X", "x", "chrX"],
    Y: ["Y", "chrY"],
    PAR: ["XY", "PAR1", "par2"],
    MT: ["M", "MT", "chrM", "0M"],
    UNPLACED: [None, "", "0", ".", "NA", "nan", "-9"],
}


@pytest.mark.parametrize("code", SPELLINGS)
def test_every_spelling_has_one_code(code):
    assert {code_of(name) for name in SPELLINGS[code]} == {code}


def test_any_other_name_is_a_contig_of_its_own():
    codes = [code_of(name) for name in ("1A", "1B", "2L", "IV", "1000", "1.5", "NC_000001.11")]
    assert len(set(codes)) == len(codes)
    assert min(codes) >= FIRST_CONTIG and max(codes) <= np.iinfo(np.int32).max
    assert code_of("chr1a") == code_of("1A")


def test_a_column_has_the_codes_of_its_cells():
    names = [name for spellings in SPELLINGS.values() for name in spellings] + ["2L", "chr2l"]
    cells = ["2L", *random.Random(0).choices(names, k=300)]
    codes, contigs = codes_and_contigs(pl.Series(cells))
    assert codes.tolist() == [code_of(cell) for cell in cells]
    assert contigs == {code_of("2L"): "2L"}


@pytest.mark.parametrize("cells", [["2L"] * 3, ["2L", "1", "2L"], ["2L", None, "2L"]])
def test_a_column_that_ends_as_it_begins(cells):
    codes, contigs = codes_and_contigs(pl.Series(cells))
    assert codes.tolist() == [code_of(cell) for cell in cells]
    assert contigs == {code_of("2L"): "2L"}


def test_columns_of_numbers_and_empty_ones():
    assert codes_and_contigs(pl.Series([1.0, None, 22.0]))[0].tolist() == [1, UNPLACED, 22]
    codes, contigs = codes_and_contigs(pl.Series([], dtype=pl.String))
    assert (codes.tolist(), contigs) == ([], {})


def test_a_code_is_named_as_the_first_file_spells_it():
    contigs = merged_contigs([contigs_among(["chr1", "Chr2L"]), contigs_among(["2l", "3R"])])
    codes = [code_of(name) for name in ("chr01", "chrx", "par1", "M", "2L", "3r")]
    assert [name_of(code, contigs) for code in codes] == ["1", "X", "XY", "MT", "Chr2L", "3R"]


def test_the_codes_in_a_column():
    assert codes_in(np.array([X, X, 2, 2, 1, 2])) == [1, 2, X]
    assert codes_in(np.empty(0, np.int32)) == []


@pytest.mark.parametrize(
    "listed",
    [
        "1 2 10 22 X Y XY MT",
        "chr1A chr1B chr1D chr2A chr10A chrUn",  # wheat
        "2L 2R 3L 3R 4 X Y",  # the fruit fly
        "1 1A 2 4 4A 10 LGE22 Z",  # the zebra finch
        "I II III IV V X MT",  # the worm, whose X is no ten
        "chrI chrIV chrV chrIX chrX chrXI chrXVI chrM",  # yeast
        "1 X scaffold_2 scaffold_10 scaffold_100",
    ],
)
def test_chromosomes_sort_as_people_list_them(listed):
    names = listed.split()
    for order in (names[::-1], sorted(names)):
        by_code = {code_of(name): name for name in order}
        assert [by_code[code] for code in in_natural_order(by_code)] == names


def test_roman_numerals():
    values = {"i": 1, "iv": 4, "ix": 9, "xiv": 14, "xxxix": 39, "iiii": 0, "vx": 0, "": 0}
    assert {name: roman_value(name) for name in values} == values
