"""The species and its chromosomes. One `Genome` is settled for a run, from all of its files."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.arrays import Bools, Ints, is_among
from depgraph_fdr.variants.chromosomes import (
    MT,
    PAR,
    UNPLACED,
    ContigNames,
    X,
    Y,
    merged_contigs,
    name_of,
)
from depgraph_fdr.variants.natural_order import in_natural_order
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES, SpeciesEvidence, Statement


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


def settle_genome(evidence: Iterable[SpeciesEvidence]) -> Genome:
    """A statement outweighs what chromosomes suggest. With neither, the species is human."""
    evidence = list(evidence)
    contigs = merged_contigs(each.contigs for each in evidence)
    statements = [each.statement for each in evidence if each.statement]
    if statements:
        _check_agreement(statements)
        return Genome(statements[0].autosomes, statements[0].source, contigs)
    if any(each.is_not_human for each in evidence):
        return Genome(None, None, contigs)
    return Genome(HUMAN_AUTOSOMES, None, contigs)


def _check_agreement(statements: list[Statement]) -> None:
    first = statements[0]
    for other in statements[1:]:
        if other.autosomes != first.autosomes:
            raise DataError(
                f"{other.source} has {other.autosomes} autosomes, but {first.source} has "
                f"{first.autosomes}. Give files of one species, and its number to --chr-set."
            )
