"""Chromosomes, the species that they belong to, and sites on them.

A chromosome has an integer code, which is the same in every file and for every species. A number
is its own code, and 0 means unplaced. What a number means is for the `Genome` to say: one is
settled for a run, from all of its files. A site is a code and a position in one integer, which
sorts as they do.
"""

import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, distinct, first_of_each, is_among
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import MAX_POSITION, MISSING

UNPLACED = 0
X, Y, PAR, MT = range(1001, 1005)  # PAR is XY, the pseudo-autosomal regions
FIRST_CONTIG = 2000  # any other name is a contig, whose code is a hash from here up
_CONTIG_CODES = 1 << 30
_LARGEST_NUMBER = 999
_LETTERS = {"x": X, "y": Y, "xy": PAR, "par1": PAR, "par2": PAR, "m": MT, "mt": MT, "0m": MT}
_FIXED_NAMES = {UNPLACED: "unplaced", X: "X", Y: "Y", PAR: "XY", MT: "MT"}
# Spreadsheets and data frames also write 1.0 and 1.00E+00.
_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?(e\+?0*[012])?")
_NUMBER_AND_LETTERS = re.compile(r"(\d{1,3})([a-z]{1,2})")
_ROMAN = re.compile(r"(x{0,3})(ix|iv|v?i{0,3})")
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_DIGITS_COMPARED = 20

HUMAN_AUTOSOMES = 22
# As PLINK numbers them.
_HUMAN_X, _HUMAN_Y, _HUMAN_PAR, _HUMAN_MT = range(23, 27)
FIRST_PLACEHOLDER = 99  # from here up, a number stands for unmapped markers or a scaffold
_LONGEST_MITOCHONDRION = 100_000
# Human X between its pseudo-autosomal regions on any build, less what some count as a third one.
_NOT_PSEUDO_AUTOSOMAL = ((3_000_000, 88_000_000), (94_000_000, 154_000_000))
_STRAY_SHARE = 0.1  # of the variants on XY, so many may lie outside those regions by mistake
_CHR_SET_LINE = re.compile(
    r"^##chrSet=<.*?(?:autosomePairCt|haploidAutosomeCt)=([1-9]\d?)\b", re.MULTILINE
)

NO_SITE = -1
# Positions take 31 of these bits, so no window around a site reaches the next chromosome.
_POSITION_BITS = 32
_ROUNDING = 1e-6  # 0.29 kb is 290 base pairs, though 0.29 * 1000 is a hair less

ContigNames = Mapping[int, str]  # by code, as a file spells them


# Names and codes


def code_of(name: str | None) -> int:
    """The code of a name. Case, blanks and a leading "chr" don't matter."""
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
    # Chromosomes come in long runs, so there are few names to look at. Most chunks have just one.
    cells = cells if cells.dtype.is_integer() else cells.cast(pl.String)
    if len(cells) and cells.eq_missing(cells.head(1)).all():
        name = cells.head(1).cast(pl.String).item() or ""
        return np.full(len(cells), code_of(name), np.int32), contigs_among([name])
    runs = cells.rle().struct.unnest()
    if not len(runs):
        return np.empty(0, np.int32), {}
    run_names = runs["value"].cast(pl.String).fill_null("")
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


def in_natural_order(names: Mapping[int, str]) -> list[int]:
    """Sort codes as people list chromosomes: 1A, 1B, 2A; 2L, 2R, 3L, 4, X; I, II, III, IV."""
    bare_names = {code: bare_name(name) for code, name in names.items()}
    x_is_ten = "ix" in bare_names.values()
    numbered, sex_and_mitochondrion, other = range(3)

    def key(code: int) -> tuple[int, int, str]:
        name = bare_names[code]
        if code < X:
            return numbered, code, ""
        if code < FIRST_CONTIG and not (code == X and x_is_ten):
            return sex_and_mitochondrion, code, ""
        lettered = _NUMBER_AND_LETTERS.fullmatch(name)
        if lettered:
            return numbered, int(lettered[1]), lettered[2]
        number = roman_value(name)
        if number:
            return numbered, number, name
        padded = re.sub(r"\d+", lambda digits: digits[0].zfill(_DIGITS_COMPARED), name)
        return other, 0, padded

    return sorted(names, key=key)


def bare_name(name: str) -> str:
    return name.lower().removeprefix("chr")


def roman_value(name: str) -> int:
    """The value of a roman numeral in lower case, or 0 if this is none."""
    numeral = _ROMAN.fullmatch(name)
    if numeral is None:
        return 0
    return 10 * len(numeral[1]) + _ROMAN_UNITS.index(numeral[2])


# The species


@dataclass(frozen=True, eq=False)
class Genome:
    """Says what chromosome codes mean. The default is a human's.

    X, Y, XY and MT take the four numbers after `autosomes`. If that is None, every number is an
    autosome. `stated_by` is the flag or file that gave the number, if any did.
    """

    autosomes: int | None = HUMAN_AUTOSOMES
    stated_by: str | None = None
    contigs: ContigNames = field(default_factory=dict)

    @property
    def is_human(self) -> bool:
        return self.autosomes == HUMAN_AUTOSOMES

    def meaning_of(self, code: int) -> int:
        """X for the number that stands for X, and so on; else the code itself."""
        return self._letters_by_number.get(code, code)

    def comparable(self, codes: Ints) -> Ints:
        """Codes that agree between files: X is X by its number too, and so is XY."""
        first_special = min(self._letters_by_number, default=X)
        if codes.max(initial=0) < first_special:
            return codes
        folded = codes.copy()
        for number, letter in self._letters_by_number.items():
            folded[codes == number] = letter
        folded[folded == PAR] = X
        return folded

    def differ(self, first: Ints, second: Ints) -> Bools:
        """Where two chromosomes are both known, and are not the same."""
        both_known = (first != UNPLACED) & (second != UNPLACED)
        return both_known & (self.comparable(first) != self.comparable(second))

    def with_one_x(self, codes: Ints) -> Ints:
        """The codes of a file that spells X both by its letter and by its number, with only X."""
        if self.autosomes is None or codes.max(initial=0) < X:
            return codes
        if not (codes == X).any():
            return codes
        return np.where(codes == self.autosomes + 1, X, codes)

    def sort_keys(self, codes: Ints) -> Ints:
        """A number for each code, the same for no two chromosomes, that sorts them naturally."""
        if not self.contigs:
            return codes
        known_codes, known_ranks = self._natural_ranks
        places = known_codes.searchsorted(codes)
        keys = known_ranks.take(places, mode="clip")
        # A list of pairs is read late, and may name a contig that no other file has.
        return np.where(is_among(codes, known_codes), keys, codes + len(known_codes))

    @cached_property
    def _letters_by_number(self) -> dict[int, int]:
        """What the numbers after the autosomes mean, as PLINK and REGENIE write them."""
        if self.autosomes is None:
            return {}
        return dict(enumerate((X, Y, PAR, MT), self.autosomes + 1))

    @cached_property
    def _natural_ranks(self) -> tuple[Ints, Ints]:
        """Every known code, sorted, and the place of each in natural order."""
        codes = sorted([*range(MT + 1), *self.contigs])
        ordered = in_natural_order({code: name_of(code, self.contigs) for code in codes})
        return np.array(codes), np.argsort(ordered)


@dataclass(frozen=True)
class Statement:
    """A number of autosomes, and the file or flag that gives it."""

    autosomes: int
    source: str


@dataclass(frozen=True)
class SpeciesEvidence:
    """What one file tells of the species: by a statement, or by its chromosomes."""

    statement: Statement | None = None
    is_not_human: bool = False
    contigs: ContigNames = field(default_factory=dict)


def settle_genome(evidence: Iterable[SpeciesEvidence]) -> Genome:
    """Settle the species. A statement outweighs what chromosomes suggest; the default is human."""
    evidence = list(evidence)
    contigs = merged_contigs(each.contigs for each in evidence)
    statements = [each.statement for each in evidence if each.statement]
    if not statements:
        is_human = not any(each.is_not_human for each in evidence)
        return Genome(HUMAN_AUTOSOMES if is_human else None, None, contigs)

    first = statements[0]
    for other in statements[1:]:
        if other.autosomes != first.autosomes:
            raise DataError(
                f"{other.source} has {other.autosomes} autosomes, but {first.source} has "
                f"{first.autosomes}. Give files of one species, and its number to --chr-set."
            )
    return Genome(first.autosomes, first.source, contigs)


def stated(autosomes: int | None, source: str) -> SpeciesEvidence:
    """The evidence of a flag or a file that may give the number of autosomes."""
    if not autosomes:
        return SpeciesEvidence()
    return SpeciesEvidence(Statement(autosomes, source))


def stated_in_header(text: str, path: str) -> SpeciesEvidence:
    """The number of autosomes that PLINK 2 writes into the header of a .pvar or a VCF."""
    line = _CHR_SET_LINE.search(text)
    if line is None:
        return SpeciesEvidence()
    return stated(int(line[1]), path)


def observed(codes: Ints, positions: Ints, contigs: ContigNames) -> SpeciesEvidence:
    """The evidence of a file's chromosome codes and positions, one of each for each row."""
    return SpeciesEvidence(is_not_human=_contradict_human(codes, positions), contigs=contigs)


def _contradict_human(codes: Ints, positions: Ints) -> bool:
    """Whether the numbers above 22 can't be X, Y, XY and MT."""
    if codes.max(initial=0) <= HUMAN_AUTOSOMES:
        return False
    is_high = (codes > HUMAN_AUTOSOMES) & (codes < FIRST_PLACEHOLDER)
    numbers = codes[is_high]
    positions = positions[is_high]
    if not len(numbers):
        return False
    if numbers.max() > _HUMAN_MT:
        return True
    has_both_numbers = (numbers == _HUMAN_X).any() and (numbers == _HUMAN_Y).any()
    if has_both_numbers and (codes == X).any():
        return True
    if (positions[numbers == _HUMAN_MT] > _LONGEST_MITOCHONDRION).any():
        return True
    on_par = positions[numbers == _HUMAN_PAR]
    strays = 0
    for low, high in _NOT_PSEUDO_AUTOSOMAL:
        strays += int(np.count_nonzero((on_par > low) & (on_par < high)))
    return strays > _STRAY_SHARE * len(on_par)


# Sites


def sites_of(chromosomes: Ints, positions: Ints) -> Ints:
    """The site of each chromosome and position. An unknown position counts as 0."""
    sites = chromosomes.astype(np.int64)
    sites <<= _POSITION_BITS
    sites |= np.maximum(positions, 0)
    return sites


def chromosomes_of(sites: Ints) -> Ints:
    return sites >> _POSITION_BITS


def positions_of(sites: Ints) -> Ints:
    return sites & MAX_POSITION


def base_pairs(kb: float) -> int:
    """A distance in kb, which may be infinite, as whole base pairs."""
    if kb * 1000 >= MAX_POSITION:
        return MAX_POSITION
    return int(kb * 1000 + _ROUNDING)


def window(sorted_sites: Ints, centres: Ints, kb: float) -> tuple[Ints, Ints]:
    """For each centre, the start and the stop of the sorted sites at most `kb` from it."""
    distance = base_pairs(kb)
    starts = sorted_sites.searchsorted(centres - distance)
    stops = sorted_sites.searchsorted(centres + distance, "right")
    return starts, stops
