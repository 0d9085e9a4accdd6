"""Which chromosome numbers are autosomes. One species holds for a whole run, and any of its files may tell it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.arrays import Ints

HUMAN = 22
_LONGEST_MITOCHONDRION = 100_000
# Human X between its pseudo-autosomal regions, on any build, without the stretch that some count as a third.
_NOT_PSEUDO_AUTOSOMAL = ((3_000_000, 88_000_000), (94_000_000, 154_000_000))


@dataclass
class Species:
    autosomes: int | None = (
        HUMAN  # X, Y, XY and MT take the next numbers. None: every number is an autosome
    )
    stated_by: str | None = None

    def state(self, autosomes: int, by: str) -> None:
        if self.stated_by and self.autosomes != autosomes:
            raise DataError(
                f"{by} has {autosomes} autosomes, but {self.stated_by} has {self.autosomes}. "
                "Give files of one species, and its number to --chr-set."
            )
        self.autosomes, self.stated_by = autosomes, self.stated_by or by

    def observe(self, numbers: Ints, positions: Ints, *, has_x: bool) -> None:
        """Give up the human reading if these chromosomes above 22 contradict it."""
        if self.stated_by or not len(numbers):
            return
        shared = positions[numbers == 25]
        if (
            numbers.max() > 26
            or (has_x and {23, 24} <= set(np.unique(numbers).tolist()))
            or (positions[numbers == 26] > _LONGEST_MITOCHONDRION).any()
            or 10
            * sum(((shared > low) & (shared < high)).sum() for low, high in _NOT_PSEUDO_AUTOSOMAL)
            > len(shared)
        ):
            self.autosomes = None


_current: ContextVar[Species | None] = ContextVar("species", default=None)


def species() -> Species:
    return _current.get() or Species()


@contextmanager
def one_species(chr_set: int | None) -> Iterator[None]:
    token = _current.set(Species(chr_set, "--chr-set") if chr_set else Species())
    try:
        yield
    finally:
        _current.reset(token)
