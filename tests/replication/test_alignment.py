import numpy as np
import polars as pl
import pytest

from depgraph_fdr.replication.alignment import align

SAME, SWAPPED, IN_DOUBT = 1, -1, 0


def sign_of(ours, theirs, same_strand=False):
    """Each is written as A/G, with ? for an unknown allele."""

    def frame(pair):
        alleles = [[None if allele == "?" else allele] for allele in pair.split("/")]
        return pl.DataFrame(alleles, schema={"a1": pl.String, "a2": pl.String}, orient="col")

    return np.nan_to_num(align(frame(ours), frame(theirs), same_strand=same_strand).signs[0])


@pytest.mark.parametrize(
    ("ours", "theirs", "sign"),
    [
        ("A/G", "A/G", SAME),
        ("A/G", "G/A", SWAPPED),
        ("A/G", "T/C", SAME),
        ("A/G", "C/T", SWAPPED),
        ("A/G", "A/C", IN_DOUBT),
        ("A/T", "A/T", IN_DOUBT),
        ("C/G", "G/C", IN_DOUBT),
        ("A/G", "G/?", SWAPPED),
        ("A/T", "A/?", IN_DOUBT),
        ("A/?", "A/?", IN_DOUBT),
        ("A/G", "?/?", IN_DOUBT),
        ("A/AT", "AT/A", SWAPPED),
        ("A/AGG", "T/CCT", SAME),
        ("A/AT", "D/I", SAME),
        ("A/AT", "I/R", SWAPPED),
        ("A/AT", "R/D", SWAPPED),
        ("I/D", "D/I", SWAPPED),
        ("T/TT", "T/-", SWAPPED),
        ("A/AT", "CATG/CAG", SWAPPED),
        ("G/GCA", "-/AC", SAME),
        ("A/AT", "A/ATT", IN_DOUBT),
        ("A/AT", "A/AG", IN_DOUBT),
        ("A/G", "I/D", IN_DOUBT),
    ],
)
def test_alleles_are_aligned_or_left_in_doubt(ours, theirs, sign):
    assert sign_of(ours, theirs) == sign_of(theirs, ours) == sign


@pytest.mark.parametrize(
    ("ours", "theirs", "sign"),
    [
        ("A/T", "A/T", SAME),
        ("C/G", "G/C", SWAPPED),
        ("A/T", "T/?", SWAPPED),
        ("A/?", "A/?", SAME),
        ("A/?", "G/?", IN_DOUBT),
        ("A/T", "C/G", IN_DOUBT),
        ("A/G", "C/T", SWAPPED),
    ],
)
def test_on_one_strand_palindromes_are_taken_as_written(ours, theirs, sign):
    assert sign_of(ours, theirs, True) == sign_of(theirs, ours, True) == sign
