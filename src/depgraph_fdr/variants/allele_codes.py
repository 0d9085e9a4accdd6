"""A variant's two alleles as one integer, so that most can be held and compared without text."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Bools, Ints

_BASES = "ACGT"
_NO_BASE = len(_BASES)
# Two single bases have the code 4 * first + second. Then comes that of two unknown alleles.
UNKNOWN_PAIR = len(_BASES) ** 2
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
    codes = (first_bases * len(_BASES) + second_bases).astype(np.int32)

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
    first = [base for base in _BASES for _ in _BASES]
    second = list(_BASES) * len(_BASES)
    return pl.DataFrame({"a1": [*first, None], "a2": [*second, None]})


def _base_numbers(alleles: pl.Series) -> Ints:
    """0 to 3 for A, C, G and T in either case, and _NO_BASE for anything else."""
    number_of_byte = np.full(256, _NO_BASE, np.int8)
    for number, base in enumerate(_BASES):
        number_of_byte[[ord(base), ord(base.lower())]] = number
    # Text of any other length than one byte becomes null.
    single_bytes = alleles.cast(pl.Binary).bin.reinterpret(dtype=pl.UInt8)
    return number_of_byte.take(single_bytes.fill_null(0).to_numpy())
