"""Alleles: how they are held, read from a table, and compared between files.

A variant's two alleles are one integer, so that most can be held and compared without text. As
text they are two columns, "a1" and "a2", which are null where an allele is unknown.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.files.dialect import is_missing
from depgraph_fdr.files.tables import Chunk, Table

_BASES = "ACGT"
_COMPLEMENTS = "TGCA"
_NO_BASE = len(_BASES)
# Two single bases have the code 4 * first + second. Then comes that of two unknown alleles.
_UNKNOWN_PAIR = len(_BASES) ** 2
_FIRST_IRREGULAR = _UNKNOWN_PAIR + 1  # any other pair has a code from here up, and is kept as text
_UNKNOWN_ALLELES = [".", "0", "NA"]
_INDEL_CODE = r"^(I\d*|D\d*|R|-|\+|\*|INS|DEL|<INS.*|<DEL.*)$"
_FEW_ROWS = 0.02  # of a chunk: up to this share, cutting them out is quicker than parsing all


@dataclass(frozen=True, eq=False)
class CodedAlleles:
    """The alleles of some variants.

    Attributes:
        codes: One for each variant. Those below _FIRST_IRREGULAR mean the same in every list.
        irregular: The text columns a1 and a2. Row i is for the code _FIRST_IRREGULAR + i.
    """

    codes: Ints
    irregular: pl.DataFrame

    def take(self, rows: Ints | slice) -> "CodedAlleles":
        return CodedAlleles(self.codes[rows], self.irregular)

    def text(self) -> pl.DataFrame:
        """The text columns a1 and a2, with a row for each variant."""
        return pl.concat([_regular_pairs(), self.irregular])[self.codes]

    def lacks_first(self) -> Bools:
        """Where the first allele is unknown."""
        first_alleles = pl.concat([_regular_pairs()["a1"], self.irregular["a1"]])
        return first_alleles.is_null().to_numpy()[self.codes]

    def normalised(self) -> "CodedAlleles":
        """In upper case, and null where a cell only says that the allele is unknown."""
        normal = pl.all().str.to_uppercase().replace(_UNKNOWN_ALLELES, None)
        return CodedAlleles(self.codes, self.irregular.select(normal))


# Alleles are often not needed, so they stay in their file until a fetcher is asked for some rows.
# These may come in any order, and may repeat.
AlleleFetcher = Callable[[Ints], CodedAlleles]


def coded(first: pl.Series, second: pl.Series) -> CodedAlleles:
    """The codes of two columns of alleles. A single base comes back in upper case."""
    text = pl.DataFrame({"a1": first, "a2": second}).cast(pl.String)
    first_bases = _base_numbers(text["a1"])
    second_bases = _base_numbers(text["a2"])
    codes = (first_bases * len(_BASES) + second_bases).astype(np.int32)

    is_irregular = (first_bases == _NO_BASE) | (second_bases == _NO_BASE)
    if text["a1"].has_nulls():
        is_unknown = (text["a1"].is_null() & text["a2"].is_null()).to_numpy()
        codes[is_unknown] = _UNKNOWN_PAIR
        is_irregular &= ~is_unknown
    irregular_rows = np.flatnonzero(is_irregular)
    codes[irregular_rows] = _FIRST_IRREGULAR + np.arange(len(irregular_rows))
    return CodedAlleles(codes, text[irregular_rows])


def spelt_alleles(first: pl.Series, second: pl.Series) -> pl.DataFrame:
    """Two columns of text as a1 and a2: in upper case, and null where a cell is missing.

    Beside a known allele, a dash is the deleted one of an indel.
    """

    def allele(own: pl.Series, other: pl.Series) -> pl.Series:
        is_deletion = (own == "-").fill_null(False) & ~is_missing(other)
        return own.set(is_missing(own) & ~is_deletion, None)

    return coded(allele(first, second), allele(second, first)).normalised().text()


def _base_numbers(alleles: pl.Series) -> Ints:
    """0 to 3 for A, C, G and T in either case, and _NO_BASE for anything else."""
    number_of_byte = np.full(256, _NO_BASE, np.int8)
    for number, base in enumerate(_BASES):
        number_of_byte[[ord(base), ord(base.lower())]] = number
    # Text of any other length than one byte becomes null.
    single_bytes = alleles.cast(pl.Binary).bin.reinterpret(dtype=pl.UInt8)
    return number_of_byte.take(single_bytes.fill_null(0).to_numpy())


def _regular_pairs() -> pl.DataFrame:
    """The alleles of each code below _FIRST_IRREGULAR."""
    first = [base for base in _BASES for _ in _BASES]
    second = list(_BASES) * len(_BASES)
    return pl.DataFrame({"a1": [*first, None], "a2": [*second, None]})


def unknown_alleles(size: int) -> CodedAlleles:
    return CodedAlleles(np.full(size, _UNKNOWN_PAIR, np.int32), _regular_pairs().clear())


def concatenated_alleles(parts: Sequence[CodedAlleles]) -> CodedAlleles:
    """One or more parts, end to end."""
    codes = np.concatenate([part.codes for part in parts])
    start = 0
    irregular_count = 0
    for part in parts:
        own_codes = codes[start : start + len(part.codes)]
        own_codes[own_codes >= _FIRST_IRREGULAR] += irregular_count
        start += len(part.codes)
        irregular_count += len(part.irregular)
    return CodedAlleles(codes, pl.concat([part.irregular for part in parts], rechunk=True))


def fetched(fetcher: AlleleFetcher | None, rows: Ints) -> CodedAlleles:
    """The alleles of these rows, which are unknown if there is no fetcher."""
    if fetcher is None or not len(rows):
        return unknown_alleles(len(rows))
    return fetcher(rows)


def alleles_in(table: Table, first_column: int, second_column: int) -> AlleleFetcher:
    """A fetcher that reads two columns of a table again."""
    columns = [first_column, second_column]

    def fetch(rows: Ints) -> CodedAlleles:
        if (rows[1:] >= rows[:-1]).all():
            return _read_alleles(table, columns, rows)
        is_wanted = flags(rows.max() + 1, rows)
        places = np.cumsum(is_wanted, dtype=np.int32) - 1
        return _read_alleles(table, columns, np.flatnonzero(is_wanted)).take(places[rows])

    return fetch


def _read_alleles(table: Table, columns: list[int], sorted_rows: Ints) -> CodedAlleles:
    sorted_rows = sorted_rows.astype(np.int64, copy=False)  # else each search would convert them

    def read(chunk: Chunk, span: slice) -> CodedAlleles:
        first, last = sorted_rows.searchsorted([span.start, span.stop])
        rows = sorted_rows[first:last] - span.start
        if not len(rows):
            return unknown_alleles(0)
        if len(rows) <= _FEW_ROWS * chunk.height:
            return coded(*chunk.subset(rows).columns(columns))
        return coded(*chunk.columns(columns)).take(rows)

    return concatenated_alleles(list(table.rescan(read, sorted_rows)))


# Comparisons: row i of `ours` with row i of `theirs`, both in upper case.


def alleles_agree(ours: CodedAlleles, theirs: CodedAlleles) -> Bools:
    """In either order. An unknown allele agrees with any, and a list with each of its members."""
    swapped = (ours.codes >> 2) | ((ours.codes & 3) << 2)
    is_unknown = (ours.codes == _UNKNOWN_PAIR) | (theirs.codes == _UNKNOWN_PAIR)
    agree: Bools = is_unknown | (ours.codes == theirs.codes) | (swapped == theirs.codes)

    irregular = np.flatnonzero(np.maximum(ours.codes, theirs.codes) >= _FIRST_IRREGULAR)
    agree[irregular] = _texts_agree(ours.take(irregular).text(), theirs.take(irregular).text())
    return agree


def alleles_may_agree(ours: CodedAlleles, theirs: CodedAlleles) -> Bools:
    """On the other strand, or as two indels, however they are spelt."""
    our_text = ours.text()
    their_text = theirs.text()
    on_other_strand = _texts_agree(_other_strand(our_text), their_text)
    both_are_indels = _is_indel(our_text) & _is_indel(their_text)
    return on_other_strand | both_are_indels


def orientation(ours: pl.DataFrame, theirs: pl.DataFrame, *, same_strand: bool = False) -> Floats:
    """1 where our first allele is their second, -1 where it is their first, and NaN if in doubt.

    With `same_strand`, the alleles are taken as they are written, even A/T and C/G.
    """
    signs = np.full(len(ours), np.nan)
    # Our own spelling comes last, so that it overrules the other strand.
    for spelling in [ours] if same_strand else [_other_strand(ours), ours]:
        signs[_is_spelt(spelling, theirs["a2"], theirs["a1"])] = 1
        signs[_is_spelt(spelling, theirs["a1"], theirs["a2"])] = -1
    if same_strand:
        return signs

    # A/T and C/G read the same on both strands, with their alleles swapped.
    is_palindrome = _other_strand(theirs)["a1"] == theirs["a2"]
    signs[is_palindrome.fill_null(True).to_numpy()] = np.nan
    return signs


def _texts_agree(ours: pl.DataFrame, theirs: pl.DataFrame) -> Bools:
    straight = _same(ours["a1"], theirs["a1"]) & _same(ours["a2"], theirs["a2"])
    swapped = _same(ours["a1"], theirs["a2"]) & _same(ours["a2"], theirs["a1"])
    return straight | swapped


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


def _is_spelt(alleles: pl.DataFrame, first: pl.Series, second: pl.Series) -> Bools:
    """The first allele must be known. The second need only not contradict."""
    first_fits = (alleles["a1"] == first).fill_null(False)
    second_fits = (alleles["a2"] == second).fill_null(True)
    return (first_fits & second_fits).to_numpy()
