"""Do two spellings name one variant? Alleles come as two text columns, "a1" and "a2", in upper case."""

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Bools, Floats

_COMPLEMENTS = (list("ACGT"), list("TGCA"))
_INDEL_CODE = r"^(I\d*|D\d*|R|-|\+|\*|INS|DEL|<INS.*|<DEL.*)$"


def alleles_agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> Bools:
    """In either order. An unknown allele agrees with any, and a list with each of its members."""
    straight = _same(ours["a1"], theirs["a1"]) & _same(ours["a2"], theirs["a2"])
    return (
        straight | (_same(ours["a1"], theirs["a2"]) & _same(ours["a2"], theirs["a1"]))
    ).to_numpy()


def alleles_may_agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> Bools:
    """On the other strand, or as two indels, however they are spelt."""
    return alleles_agree(_other_strand(ours), theirs) | (_is_indel(ours) & _is_indel(theirs))


def orientation(ours: pl.DataFrame, theirs: pl.DataFrame) -> Floats:
    """1 where our first allele is their second, -1 where it is their first, and NaN where that is in doubt."""
    sign = np.full(len(ours), np.nan)
    for spelling in (_other_strand(ours), ours):
        for value, same, other in ((1, "a2", "a1"), (-1, "a1", "a2")):
            fits = (spelling["a1"] == theirs[same]).fill_null(False) & (
                spelling["a2"] == theirs[other]
            ).fill_null(True)
            sign[fits.to_numpy()] = value
    either_strand = (
        (_other_strand(theirs)["a1"] == theirs["a2"]).fill_null(True).to_numpy()
    )  # as A/T and C/G are
    return np.where(either_strand, np.nan, sign)


def _other_strand(alleles: pl.DataFrame) -> pl.DataFrame:
    return alleles.select(pl.all().str.replace_many(*_COMPLEMENTS).str.reverse())


def _is_indel(alleles: pl.DataFrame) -> Bools:
    first, second = pl.col("a1"), pl.col("a2")
    lengths = pl.concat_list(first.str.split(","), second.str.split(",")).list.eval(
        pl.element().str.len_bytes()
    )
    coded = first.str.contains(_INDEL_CODE) | second.str.contains(_INDEL_CODE)
    return (
        alleles.select((coded | (lengths.list.n_unique() > 1)).fill_null(False))
        .to_series()
        .to_numpy()
    )


def _same(left: pl.Series, right: pl.Series) -> pl.Series:
    equal = (left == right).fill_null(True)
    listed = (left.str.contains(",", literal=True) | right.str.contains(",", literal=True)) & ~equal
    if len(at := listed.arg_true()):
        shared = (
            left.gather(at).str.split(",").list.set_intersection(right.gather(at).str.split(","))
        )
        equal = equal.scatter(at, shared.list.len() > 0)
    return equal
