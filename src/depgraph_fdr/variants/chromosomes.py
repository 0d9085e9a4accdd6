"""Chromosome names as integer codes, which are the same in every file and for every species.

A number is its own code, and 0 means unplaced. What a number means is for the `Genome` to say.
"""

import re
import zlib
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.runtime.arrays import Ints, distinct, first_of_each

UNPLACED = 0
X, Y, PAR, MT = range(1001, 1005)  # PAR is XY, the pseudo-autosomal regions
FIRST_CONTIG = 2000  # any other name is a contig, whose code is a hash from here up
_CONTIG_CODES = 1 << 30
_LARGEST_NUMBER = 999
_LETTERS = {"x": X, "y": Y, "xy": PAR, "par1": PAR, "par2": PAR, "m": MT, "mt": MT, "0m": MT}
_FIXED_NAMES = {UNPLACED: "unplaced", X: "X", Y: "Y", PAR: "XY", MT: "MT"}
# Spreadsheets and data frames also write 1.0 and 1.00E+00.
_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?(e\+?0*[012])?")

ContigNames = Mapping[int, str]  # by code, as a file spells them


def code_of(name: str | None) -> int:
    """Case, blanks and a leading "chr" don't matter."""
    text = (name or "").strip().lower().removeprefix("chr")
    if text in MISSING or text == "-9":
        return UNPLACED
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        if number <= _LARGEST_NUMBER and number.is_integer():
            return int(number)
    if text in _LETTERS:
        return _LETTERS[text]
    return FIRST_CONTIG + zlib.crc32(text.encode()) % _CONTIG_CODES


def codes_of(cells: pl.Series) -> Ints:
    """The code of each cell."""
    codes, _ = codes_and_contigs(cells)
    return codes


def codes_and_contigs(cells: pl.Series) -> tuple[Ints, ContigNames]:
    """The code of each cell, and the names of the contigs among them."""
    cells = cells.cast(pl.String)
    if _has_one_value(cells):  # as nearly every chunk of a large file has
        return np.full(len(cells), code_of(cells[0]), np.int32), contigs_among([cells[0]])

    # Chromosomes come in long runs, so there are few names to look at.
    runs = cells.rle().struct.unnest()
    if not len(runs):
        return np.empty(0, np.int32), {}
    run_names = runs["value"].fill_null("")
    names = run_names.unique(maintain_order=True)
    name_codes = pl.Series([code_of(name) for name in names], dtype=pl.Int32)
    run_codes = run_names.replace_strict(names, name_codes, return_dtype=pl.Int32)
    run_lengths = runs["len"].cast(pl.Int64)
    return np.repeat(run_codes.to_numpy(), run_lengths.to_numpy()), contigs_among(names)


def contigs_among(names: Iterable[str]) -> ContigNames:
    """Those of these names that are contigs. Of two spellings, the first is kept."""
    contigs: dict[int, str] = {}
    for name in names:
        code = code_of(name)
        if code >= FIRST_CONTIG:
            contigs.setdefault(code, name.strip())
    return contigs


def merged_contigs(parts: Iterable[ContigNames]) -> ContigNames:
    """All their names. Of two spellings, the first is kept."""
    contigs: dict[int, str] = {}
    for part in parts:
        for code, name in part.items():
            contigs.setdefault(code, name)
    return contigs


def name_of(code: int, contigs: ContigNames) -> str:
    if code in contigs:
        return contigs[code]
    return _FIXED_NAMES.get(code, str(code))


def codes_in(codes: Ints) -> list[int]:
    """Each code once, sorted. They come in long runs, so there is little to sort."""
    run_codes = codes[first_of_each(codes)]
    return list(distinct(run_codes).tolist())


def _has_one_value(cells: pl.Series) -> bool:
    if cells.is_empty() or cells.has_nulls() or cells[0] != cells[-1]:
        return False
    return bool((cells == cells[0]).all())
