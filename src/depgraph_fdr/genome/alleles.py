"""A variant's two alleles as one integer, so that most can be held and compared without text."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, ranks
from depgraph_fdr.files.tables import Chunk, Table

_CODED_BASES = "ACGT"
_NO_BASE = len(_CODED_BASES)
# Two single bases have the code 4 * first + second. Then comes that of two unknown alleles.
UNKNOWN_PAIR = len(_CODED_BASES) ** 2
FIRST_IRREGULAR = UNKNOWN_PAIR + 1  # any other pair has a code from here up, and is kept as text


@dataclass(frozen=True, eq=False)
class CodedAlleles:
    """The alleles of some variants.

    Attributes:
        codes: One for each variant. Those below FIRST_IRREGULAR mean the same in every list.
        irregular: The text columns a1 and a2. Row i is for the code FIRST_IRREGULAR + i.
    """

    codes: Ints
    irregular: pl.DataFrame

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Ints | slice) -> "CodedAlleles":
        return CodedAlleles(self.codes[rows], self.irregular)

    def text(self) -> pl.DataFrame:
        """The text columns a1 and a2, with a row for each variant."""
        spellings = pl.concat([_regular_spellings(), self.irregular])
        return spellings[self.codes]

    def lacks_first(self) -> Bools:
        """Where the first allele is unknown."""
        first_alleles = pl.concat([_regular_spellings()["a1"], self.irregular["a1"]])
        return first_alleles.is_null().to_numpy()[self.codes]


def unknown_alleles(size: int) -> CodedAlleles:
    return CodedAlleles(np.full(size, UNKNOWN_PAIR, np.int32), _regular_spellings().clear())


def coded(first: pl.Series, second: pl.Series) -> CodedAlleles:
    """The codes of two columns of alleles. A single base comes back in upper case."""
    text = pl.DataFrame({"a1": first, "a2": second}).cast(pl.String)
    first_bases = _base_numbers(text["a1"])
    second_bases = _base_numbers(text["a2"])
    codes = (first_bases * len(_CODED_BASES) + second_bases).astype(np.int32)

    is_irregular = (first_bases == _NO_BASE) | (second_bases == _NO_BASE)
    if text["a1"].has_nulls():
        is_unknown = (text["a1"].is_null() & text["a2"].is_null()).to_numpy()
        codes[is_unknown] = UNKNOWN_PAIR
        is_irregular &= ~is_unknown
    irregular_rows = np.flatnonzero(is_irregular)
    codes[irregular_rows] = FIRST_IRREGULAR + np.arange(len(irregular_rows))
    return CodedAlleles(codes, text[irregular_rows])


def concatenated_alleles(parts: Sequence[CodedAlleles]) -> CodedAlleles:
    """One or more parts, end to end."""
    codes = np.concatenate([part.codes for part in parts])
    start = 0
    irregular_count = 0
    for part in parts:
        own_codes = codes[start : start + len(part)]
        if irregular_count:
            own_codes[own_codes >= FIRST_IRREGULAR] += irregular_count
        start += len(part)
        irregular_count += len(part.irregular)
    return CodedAlleles(codes, pl.concat([part.irregular for part in parts], rechunk=True))


def plainly_agree(ours: Ints, theirs: Ints) -> Bools:
    """Where two regular codes are the same bases in either order, or one is unknown."""
    swapped = (ours >> 2) | ((ours & 3) << 2)
    is_unknown = (ours == UNKNOWN_PAIR) | (theirs == UNKNOWN_PAIR)
    return is_unknown | (ours == theirs) | (swapped == theirs)


def _regular_spellings() -> pl.DataFrame:
    """The alleles of each code below FIRST_IRREGULAR."""
    first = [base for base in _CODED_BASES for _ in _CODED_BASES]
    second = list(_CODED_BASES) * len(_CODED_BASES)
    return pl.DataFrame({"a1": [*first, None], "a2": [*second, None]})


def _base_numbers(alleles: pl.Series) -> Ints:
    """0 to 3 for A, C, G and T in either case, and _NO_BASE for anything else."""
    number_of_byte = np.full(256, _NO_BASE, np.int8)
    for number, base in enumerate(_CODED_BASES):
        number_of_byte[[ord(base), ord(base.lower())]] = number
    # Text of any other length than one byte becomes null.
    single_bytes = alleles.cast(pl.Binary).bin.reinterpret(dtype=pl.UInt8)
    return number_of_byte.take(single_bytes.fill_null(0).to_numpy())


# Alleles are often not needed, so they stay in their file until some rows are asked for.


# Given rows, it returns their alleles as two text columns, "a1" and "a2".
AlleleFetcher = Callable[[Ints], pl.DataFrame]

_FEW_ROWS = 0.02  # of a chunk: up to this share, cutting them out is quicker than parsing all


class CodedFetcher(ABC):
    """An `AlleleFetcher` that can give millions of rows without holding their text."""

    @abstractmethod
    def coded(self, rows: Ints) -> CodedAlleles:
        """The alleles of these rows, which may come in any order, and may repeat."""

    def __call__(self, rows: Ints) -> pl.DataFrame:
        return self.coded(rows).text()


def fetched(fetcher: AlleleFetcher | None, rows: Ints) -> CodedAlleles:
    """The alleles of these rows, which are unknown if there is no fetcher."""
    if fetcher is None or not len(rows):
        return unknown_alleles(len(rows))
    if isinstance(fetcher, CodedFetcher):
        return fetcher.coded(rows)
    text = fetcher(rows)
    return coded(text["a1"], text["a2"])


def alleles_in(table: Table, first_column: int, second_column: int) -> AlleleFetcher:
    """A fetcher that reads two columns of a table again."""
    return _InTable(table, [first_column, second_column])


def alleles_held(alleles: CodedAlleles) -> AlleleFetcher:
    """A fetcher of alleles that have been read already."""
    return _Held(alleles)


def fetcher_among(fetcher: AlleleFetcher | None, kept: Ints) -> AlleleFetcher | None:
    """The fetcher of the list that holds only the rows `kept`."""
    if fetcher is None:
        return None
    return _Among(fetcher, kept)


def joined_fetcher(fetchers: Sequence[AlleleFetcher | None], starts: Ints) -> AlleleFetcher | None:
    """The fetcher of several lists put end to end, of which list i begins at row starts[i]."""
    if all(fetcher is None for fetcher in fetchers):
        return None
    return _Joined(fetchers, starts)


@dataclass(frozen=True, eq=False)
class _InTable(CodedFetcher):
    table: Table
    columns: list[int]

    def coded(self, rows: Ints) -> CodedAlleles:
        if (rows[1:] >= rows[:-1]).all():
            return self._of_sorted(rows)
        # A table is read from its start to its end.
        is_wanted = np.zeros(rows.max() + 1, bool)
        is_wanted[rows] = True
        places = np.cumsum(is_wanted, dtype=np.int32) - 1
        return self._of_sorted(np.flatnonzero(is_wanted)).take(places[rows])

    def _of_sorted(self, rows: Ints) -> CodedAlleles:
        rows = rows.astype(np.int64, copy=False)  # else each search would convert them all

        def read(chunk: Chunk, span: slice) -> CodedAlleles:
            first, last = rows.searchsorted([span.start, span.stop])
            return self._of_chunk(chunk, rows[first:last] - span.start)

        return concatenated_alleles(list(self.table.rescan(read, rows)))

    def _of_chunk(self, chunk: Chunk, rows: Ints) -> CodedAlleles:
        if not len(rows):
            return unknown_alleles(0)
        if len(rows) > _FEW_ROWS * chunk.height:
            first, second = chunk.columns(self.columns)
            return coded(first, second).take(rows)
        cells = chunk.frame_of(rows)
        first, second = (_trimmed(cells.to_series(column)) for column in self.columns)
        return coded(first, second)


@dataclass(frozen=True, eq=False)
class _Held(CodedFetcher):
    alleles: CodedAlleles

    def coded(self, rows: Ints) -> CodedAlleles:
        return self.alleles.take(rows)


@dataclass(frozen=True, eq=False)
class _Among(CodedFetcher):
    whole: AlleleFetcher
    kept: Ints

    def coded(self, rows: Ints) -> CodedAlleles:
        return fetched(self.whole, self.kept[rows])


@dataclass(frozen=True, eq=False)
class _Joined(CodedFetcher):
    fetchers: Sequence[AlleleFetcher | None]
    starts: Ints

    def coded(self, rows: Ints) -> CodedAlleles:
        owners = self.starts.searchsorted(rows, "right") - 1
        parts = []
        for number, fetcher in enumerate(self.fetchers):
            own_rows = rows[owners == number] - self.starts[number]
            parts.append(fetched(fetcher, own_rows))
        by_owner = concatenated_alleles(parts)
        return by_owner.take(ranks(owners))


def _trimmed(cells: pl.Series) -> pl.Series:
    """The cells as `Chunk.columns` gives them."""
    return cells.cast(pl.String).str.strip_chars().replace("", None)


# Do two spellings name one variant?
#
# Alleles come as two text columns, "a1" and "a2", in upper case and null where unknown. Row i of
# `ours` is compared with row i of `theirs`.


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
