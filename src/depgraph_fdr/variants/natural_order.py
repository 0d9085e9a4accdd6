"""The order in which people list chromosomes: 1A, 1B, 2A; 2L, 2R, 3L, 4, X; I, II, III, IV."""

import re
from collections.abc import Mapping
from enum import IntEnum

from depgraph_fdr.variants.chromosomes import FIRST_CONTIG, X

_NUMBER_AND_LETTERS = re.compile(r"(\d{1,3})([a-z]{1,2})")
_ROMAN = re.compile(r"(x{0,3})(ix|iv|v?i{0,3})")
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_DIGITS_COMPARED = 20


class _Group(IntEnum):
    NUMBERED = 0
    SEX_AND_MITOCHONDRION = 1
    OTHER = 2


def in_natural_order(names: Mapping[int, str]) -> list[int]:
    """The codes of these chromosomes, sorted."""
    bare_names = {code: bare_name(name) for code, name in names.items()}
    x_is_ten = "ix" in bare_names.values()

    def key(code: int) -> tuple[_Group, int, str]:
        name = bare_names[code]
        if code < X:
            return _Group.NUMBERED, code, ""
        if code < FIRST_CONTIG and not (code == X and x_is_ten):
            return _Group.SEX_AND_MITOCHONDRION, code, ""
        lettered = _NUMBER_AND_LETTERS.fullmatch(name)
        if lettered:
            return _Group.NUMBERED, int(lettered[1]), lettered[2]
        number = roman_value(name)
        if number:
            return _Group.NUMBERED, number, name
        padded = re.sub(r"\d+", lambda digits: digits[0].zfill(_DIGITS_COMPARED), name)
        return _Group.OTHER, 0, padded

    return sorted(names, key=key)


def bare_name(name: str) -> str:
    return name.lower().removeprefix("chr")


def roman_value(name: str) -> int:
    """The value of a roman numeral in lower case, or 0 if this is none."""
    numeral = _ROMAN.fullmatch(name)
    if numeral is None:
        return 0
    return 10 * len(numeral[1]) + _ROMAN_UNITS.index(numeral[2])
