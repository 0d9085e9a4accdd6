"""Chromosome names as codes, their natural order, and the species that they tell of."""

import random

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.chromosomes import (
    FIRST_CONTIG,
    MT,
    PAR,
    UNPLACED,
    Genome,
    SpeciesEvidence,
    Statement,
    X,
    Y,
    code_of,
    codes_and_contigs,
    codes_in,
    contigs_among,
    in_natural_order,
    merged_contigs,
    name_of,
    observed,
    roman_value,
    settle_genome,
    stated,
    stated_in_header,
)

HUMAN, CATTLE, UNKNOWN = Genome(), Genome(29), Genome(None)
NOT_HUMAN = SpeciesEvidence(is_not_human=True)
MB = 1_000_000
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


@pytest.mark.parametrize(
    ("sites", "is_not_human"),
    [
        ([], False),
        ([(1, MB), (22, MB), (X, MB)], False),
        ([(23, 50 * MB), (24, 9 * MB), (25, MB), (25, 155 * MB), (26, 16_000)], False),
        ([(23, MB), (X, MB)], False),  # X in two spellings
        ([(99, MB), (code_of("scaffold_1"), MB)], False),
        ([(25, MB)] * 19 + [(25, 50 * MB)], False),  # a stray
        ([(27, 1)], True),
        ([(23, MB), (24, MB), (X, MB)], True),
        ([(26, MB)], True),  # too long for a mitochondrion
        ([(25, MB), (25, 20 * MB)], True),  # outside the pseudo-autosomal regions
    ],
)
def test_sites_that_a_human_cannot_have(sites, is_not_human):
    codes, positions = np.array(sites, np.int32).reshape(-1, 2).T
    assert observed(codes, positions, {}).is_not_human == is_not_human


@pytest.mark.parametrize(
    ("header", "statement"),
    [
        ("##fileformat=VCFv4.2\n##chrSet=<autosomePairCt=29,X,Y,M>\n", Statement(29, "p.pvar")),
        ("##chrSet=<ID=1,haploidAutosomeCt=7>\n", Statement(7, "p.pvar")),
        ("##note=##chrSet=<autosomePairCt=29>\n", None),
        ("##chrSet=<autosomePairCt=290>\n", None),
    ],
)
def test_a_header_may_state_the_autosomes(header, statement):
    assert stated_in_header(header, "p.pvar").statement == statement


@pytest.mark.parametrize(
    ("evidence", "autosomes", "stated_by"),
    [
        ([], 22, None),
        ([stated(None, "--chr-set")], 22, None),
        ([SpeciesEvidence(), NOT_HUMAN], None, None),
        ([NOT_HUMAN, stated(22, "--chr-set")], 22, "--chr-set"),
        ([stated(29, "a"), NOT_HUMAN, stated(29, "b")], 29, "a"),
    ],
)
def test_a_statement_outweighs_what_chromosomes_suggest(evidence, autosomes, stated_by):
    genome = settle_genome(evidence)
    assert (genome.autosomes, genome.stated_by) == (autosomes, stated_by)
    assert genome.is_human == (autosomes == 22)


def test_statements_must_agree():
    with pytest.raises(DataError, match="b has 26 autosomes, but a has 29"):
        settle_genome([stated(29, "a"), stated(26, "b")])


@pytest.mark.parametrize(
    ("genome", "expected"),
    [
        (HUMAN, [22, X, Y, X, MT, 30, 32, X, X]),
        (CATTLE, [22, 23, 24, 25, 26, X, X, X, X]),
        (UNKNOWN, [22, 23, 24, 25, 26, 30, 32, X, X]),
    ],
)
def test_the_numbers_after_the_autosomes_are_x_and_its_kin(genome, expected):
    codes = np.array([22, 23, 24, 25, 26, 30, 32, X, PAR])
    before = codes.copy()
    assert genome.comparable(codes).tolist() == expected
    assert (codes == before).all()


def test_the_meaning_of_a_number_keeps_xy_apart():
    assert [HUMAN.meaning_of(code) for code in (22, 23, 25, 27)] == [22, X, PAR, 27]
    assert [CATTLE.meaning_of(code) for code in (23, 30, 33)] == [23, X, MT]


def test_an_unknown_chromosome_differs_from_none():
    first, second = np.array([1, 1, UNPLACED, 23]), np.array([1, 2, 2, X])
    assert HUMAN.differ(first, second).tolist() == [False, True, False, False]
    assert CATTLE.differ(first, second).tolist() == [False, True, False, True]


def test_x_gets_one_code_only_where_a_file_has_both():
    assert HUMAN.with_one_x(np.array([23, X, 24])).tolist() == [X, X, 24]
    assert HUMAN.with_one_x(np.array([23, Y])).tolist() == [23, Y]
    assert UNKNOWN.with_one_x(np.array([23, X])).tolist() == [23, X]


def test_sort_keys_are_natural_and_tell_all_chromosomes_apart():
    files = [SpeciesEvidence(contigs=contigs_among(names)) for names in (["10A", "1B"], ["1A"])]
    names = ["1", "1A", "1B", "2", "10A", "X", "in no other file"]
    keys = settle_genome(files).sort_keys(np.array([code_of(name) for name in names]))
    assert (np.diff(keys) > 0).all()
