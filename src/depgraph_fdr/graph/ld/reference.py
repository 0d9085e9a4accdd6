"""A list of variants, and the pairs of them that are joined."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.context import Context
from depgraph_fdr.errors import DataError
from depgraph_fdr.options import GraphOptions
from depgraph_fdr.variants.table import Variants

# An r² that equals the threshold on paper must pass, however it was rounded.
R2_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Pairs:
    first: Ints
    second: Ints
    r2: Floats | None = None  # NaN where it is undefined

    def among(self, members: Ints) -> "Pairs":
        """The pairs of these sorted variants, as indices into them."""
        if not len(members):
            return Pairs(members, members, np.empty(0))
        first = members.searchsorted(self.first)
        keep = np.flatnonzero(members.take(first, mode="clip") == self.first)
        second = members.searchsorted(self.second[keep])
        both = members.take(second, mode="clip") == self.second[keep]
        return Pairs(first[keep[both]], second[both], None if self.r2 is None else self.r2[keep[both]])


class Reference(ABC):
    name: str
    description: str
    catalog: Variants
    complete = True  # the catalog lists the variants that have no partners too
    needs_loading = False
    is_ld = True
    from_genotypes = False
    threshold: float  # on r²
    window_kb: float | None = None  # within which all pairs were looked at, if that is known

    def load(self, wanted: Variants | None, tested: Variants | None) -> None:
        """Read what `pairs` needs for the wanted variants (None is all), and check it against the tested."""
        return

    @abstractmethod
    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        """The edges among these sorted variants of the catalog, as indices into `members`."""


def passes(r2: Floats, threshold: float) -> Bools:
    """An undefined r² passes: we know nothing of that pair."""
    return ~(r2 < threshold * (1 - R2_TOLERANCE))


def refuse_unless_trusted(text: str, options: GraphOptions, context: Context) -> None:
    """For a fault that is inferred, and so may not be one."""
    if not options.trust_ld:
        raise DataError(f"{text}\nIf you are sure that the LD is complete, add --trust-ld.")
    context.warn(f"Accepted because of --trust-ld: {text}")
