"""Do two spellings name one variant?

Alleles come as two text columns, "a1" and "a2", in upper case and null where unknown. Row i of
`ours` is compared with row i of `theirs`.
"""

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Bools, Floats

_BASES = ("A", "C", "G", "T")
_COMPLEMENTS = ("T", "G", "C", "A")
_INDEL_CODE = r"^(I\d*|D\d*|R|-|\+|\*|INS|DEL|<INS.*|<DEL.*)$"


def alleles_agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> Bools:
    """In either order. An unknown allele agrees with any, and a list with each of its members."""
    straight = _same(ours["a1"], theirs["a1"]) & _same(ours["a2"], theirs["a2"])
    swapped = _same(ours["a1"], theirs["a2"]) & _same(ours["a2"], theirs["a1"])
    return straight | swapped


def alleles_may_agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> Bools:
    """On the other strand, or as two indels, however they are spelt."""
    on_other_strand = alleles_agree(_other_strand(ours), theirs)
    both_are_indels = _is_indel(ours) & _is_indel(theirs)
    return on_other_strand | both_are_indels


def orientation(ours: pl.DataFrame, theirs: pl.DataFrame) -> Floats:
    """1 where our first allele is their second, -1 where it is their first, and NaN if in doubt."""
    signs = np.full(len(ours), np.nan)
    # Our own spelling comes last, so that it overrules the other strand.
    for spelling in (_other_strand(ours), ours):
        signs[_is_spelt(spelling, theirs["a2"], theirs["a1"])] = 1
        signs[_is_spelt(spelling, theirs["a1"], theirs["a2"])] = -1

    # A/T and C/G read the same on both strands, with their alleles swapped.
    is_palindrome = _other_strand(theirs)["a1"] == theirs["a2"]
    signs[is_palindrome.fill_null(True).to_numpy()] = np.nan
    return signs


def _is_spelt(alleles: pl.DataFrame, first: pl.Series, second: pl.Series) -> Bools:
    """The first allele must be known. The second need only not contradict."""
    first_fits = (alleles["a1"] == first).fill_null(False)
    second_fits = (alleles["a2"] == second).fill_null(True)
    return (first_fits & second_fits).to_numpy()


def _other_strand(alleles: pl.DataFrame) -> pl.DataFrame:
    complemented = pl.all().str.replace_many(list(_BASES), list(_COMPLEMENTS))
    return alleles.select(complemented.str.reverse())


def _is_indel(alleles: pl.DataFrame) -> Bools:
    """Where the alleles differ in length, or one is a code such as I or D."""
    first = pl.col("a1")
    second = pl.col("a2")
    members = pl.concat_list(first.str.split(","), second.str.split(","))
    lengths = members.list.eval(pl.element().str.len_bytes())
    lengths_differ = lengths.list.n_unique() > 1
    has_code = first.str.contains(_INDEL_CODE) | second.str.contains(_INDEL_CODE)
    is_indel = (has_code | lengths_differ).fill_null(False)
    return alleles.select(is_indel).to_series().to_numpy()


def _same(left: pl.Series, right: pl.Series) -> Bools:
    """Where two alleles are equal, one is unknown, or two lists such as "C,G" share a member."""
    is_same = (left == right).fill_null(True).to_numpy(writable=True)
    has_list = left.str.contains(",", literal=True) | right.str.contains(",", literal=True)
    lists = np.flatnonzero(has_list.fill_null(False).to_numpy() & ~is_same)
    if len(lists):
        left_members = left.gather(lists).str.split(",")
        right_members = right.gather(lists).str.split(",")
        shared = left_members.list.set_intersection(right_members)
        is_same[lists] = (shared.list.len() > 0).to_numpy()
    return is_same
