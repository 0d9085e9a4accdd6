"""What files tell of the species, and what chromosome codes mean under the genome settled."""

import numpy as np
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.chromosomes import (
    MT,
    PAR,
    UNPLACED,
    Genome,
    SpeciesEvidence,
    Statement,
    X,
    Y,
    code_of,
    contigs_among,
    observed,
    settle_genome,
    stated,
    stated_in_header,
)

HUMAN, CATTLE, UNKNOWN = Genome(), Genome(29), Genome(None)
NOT_HUMAN = SpeciesEvidence(is_not_human=True)
MB = 1_000_000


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
