"""What one file tells of the species: by a statement in its header, or by its chromosomes."""

import re
from dataclasses import dataclass, field

import numpy as np

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.variants.chromosomes import ContigNames, X

HUMAN_AUTOSOMES = 22
# As PLINK numbers them.
_HUMAN_X, _HUMAN_Y, _HUMAN_PAR, _HUMAN_MT = range(23, 27)
_FIRST_PLACEHOLDER = 99  # from here up, a number stands for unmapped markers or a scaffold
_LONGEST_MITOCHONDRION = 100_000
# Human X between its pseudo-autosomal regions on any build, less what some count as a third one.
_NOT_PSEUDO_AUTOSOMAL = ((3_000_000, 88_000_000), (94_000_000, 154_000_000))
_STRAY_SHARE = 0.1  # of the variants on XY, so many may lie outside those regions by mistake
_CHR_SET_LINE = re.compile(
    r"^##chrSet=<.*?(?:autosomePairCt|haploidAutosomeCt)=([1-9]\d?)\b", re.MULTILINE
)


@dataclass(frozen=True)
class Statement:
    """A number of autosomes, and the file or flag that gives it."""

    autosomes: int
    source: str


@dataclass(frozen=True)
class SpeciesEvidence:
    statement: Statement | None = None
    is_not_human: bool = False
    contigs: ContigNames = field(default_factory=dict)


def stated(autosomes: int | None, source: str) -> SpeciesEvidence:
    """The evidence of a flag or a file that may give the number of autosomes."""
    if not autosomes:
        return SpeciesEvidence()
    return SpeciesEvidence(Statement(autosomes, source))


def stated_in_header(text: str, path: str) -> SpeciesEvidence:
    """PLINK 2 writes the number of autosomes into the header of a .pvar or a VCF."""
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
    is_high = (codes > HUMAN_AUTOSOMES) & (codes < _FIRST_PLACEHOLDER)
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
