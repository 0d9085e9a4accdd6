"""Chromosome names as integer codes. A number is its own code, and 0 means unplaced."""

import functools
import re
import zlib

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.runtime.arrays import Bools, Ints, distinct, first_of_each
from depgraph_fdr.variants.species import HUMAN, species

X, Y, PAR, MT = range(1001, 1005)
_LETTERS = {"x": X, "y": Y, "xy": PAR, "par1": PAR, "par2": PAR, "m": MT, "mt": MT, "0m": MT}
_names = {0: "unplaced", X: "X", Y: "Y", PAR: "XY", MT: "MT"}


@functools.lru_cache(maxsize=1 << 16)
def code_of(name: str | None) -> int:
    text = (name or "").strip().lower().removeprefix("chr")
    if text in MISSING or text == "-9":
        return 0
    # Spreadsheets and data frames also write 1.0 and 1.00E+00.
    if (
        re.fullmatch(r"[0-9]+([.,][0-9]*)?(e\+?0*[012])?", text)
        and (number := float(text.replace(",", "."))) < 1000
        and number.is_integer()
    ):
        return int(number)
    if text in _LETTERS:
        return _LETTERS[text]
    code = 2000 + zlib.crc32(text.encode()) % (1 << 30)  # the same for a contig in every file
    _names.setdefault(code, (name or "").strip())
    return code


def name_of(code: int) -> str:
    return _names.get(code, str(code))


def codes_of(cells: pl.Series) -> Ints:
    runs = cells.cast(pl.String).rle().struct.unnest()
    names = runs["value"].fill_null("")
    known = names.unique()
    codes = list(map(code_of, known))
    coded = names.replace_strict(known, pl.Series(codes, dtype=pl.Int32), return_dtype=pl.Int32)
    return (
        np.repeat(coded.to_numpy(), runs["len"].cast(pl.Int64).to_numpy())
        if len(runs)
        else np.empty(0, np.int32)
    )


def codes_in(codes: Ints) -> list[int]:
    """Each chromosome once, in order. They come in long runs, so there is little to sort."""
    return list(distinct(codes[first_of_each(codes)]).tolist())


def observe_species(codes: Ints, positions: Ints) -> None:
    if codes.max(initial=0) > HUMAN:
        high = (codes > HUMAN) & (codes < 99)
        species().observe(codes[high], positions[high], has_x=bool((codes == X).any()))


def _numbered() -> dict[int, int]:
    """What the numbers after the autosomes mean, as PLINK and REGENIE write them."""
    autosomes = species().autosomes
    return dict(enumerate((X, Y, PAR, MT), autosomes + 1)) if autosomes else {}


def unify_x(codes: Ints) -> Ints:
    """A file that has X also by its number spells one chromosome in two ways."""
    if codes.max(initial=0) >= X and (codes == X).any() and (autosomes := species().autosomes):
        return np.where(codes == autosomes + 1, X, codes)
    return codes


def meaning_of(code: int) -> int:
    return _numbered().get(code, code)


def comparable(codes: Ints) -> Ints:
    """Codes that agree between files: X is X by its number too, and so are the pseudo-autosomal regions."""
    if codes.max(initial=0) < min(_numbered(), default=X):
        return codes
    folded = codes.copy()
    for number, letter in _numbered().items():
        folded[codes == number] = letter
    folded[folded == PAR] = X
    return folded


def apart(first: Ints, second: Ints) -> Bools:
    """Where two chromosomes are both known, and differ."""
    return (comparable(first) != comparable(second)) & (first > 0) & (second > 0)


def names_of(codes: Ints) -> pl.Series:
    """Null where unplaced."""
    known = np.unique(codes)
    names = pl.Series([name_of(code) if code else None for code in known.tolist()], dtype=pl.String)
    return names.gather(known.searchsorted(codes))
