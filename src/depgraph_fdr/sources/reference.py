"""A reference is a list of variants in which rows are looked up, and the links among them.

It passes through three values, each finished when it is made:

1. `OpenedReference`: its files are open, and have told what they know of the species.
2. `Reference`: its variants under the run's genome, ready for rows to be matched to them.
3. `Links`: the pairs among the variants that a run asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, distinct, expand_ranges, prefix_sums
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.species import SpeciesEvidence
from depgraph_fdr.variants.table import Variants

VARIANTS_SHOWN = 3  # as examples, in a message on rows that did not match

Joined = Callable[[Ints, Ints], Bools]  # tells which of these pairs the graph has


class ChosenSamples(Protocol):
    def choice_record(self) -> dict[str, dict[str, str | int] | None]:
        """What --keep and --keep-if chose, as a stored graph records it."""


class Correlations(Protocol):
    """Any correlation among some variants, however weak. Only genotypes have that."""

    @property
    def sample_counts(self) -> Ints:
        """For each of the variants, the number of samples that its r is taken from."""

    def between(self, first: Ints, second: Ints) -> Floats:
        """|r| with the shape (len(first), len(second)), for indices into the variants.

        It is 0 where undefined, and between chromosomes. Several threads may call this at once.
        """


@dataclass(frozen=True)
class Demand:
    """What a run will ask a reference about.

    Attributes:
        wanted: The variants whose pairs are needed, or None for all. If the reference is
            complete these are from its catalog, and else they are the study's own rows.
        members: Their sorted indices in the catalog, if the reference is complete.
        tested: Gives all the tested variants, for checks that no LD is missing, or None if there
            is no study. That takes a while on a genome, so it is left to those who check.
    """

    wanted: Variants | None = None
    members: Ints | None = None
    tested: Callable[[], Variants | None] = lambda: None


class Links(ABC):
    """The pairs among the variants that were demanded. `members` are sorted catalog indices."""

    # For a reference that is not complete, this has the variants that its pairs have named.
    catalog: Variants
    joins_chromosomes = False  # some pair of tested variants lies on two

    @abstractmethod
    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        """The edges among the members, as indices into them."""

    def graph(self, size: int, vertices: Ints, variants: Ints) -> Graph | None:
        """The graph that `pairs` would give, if there is a quicker way to it than listing them.

        It has `size` vertices, and vertices[i] may be the variant variants[i]. Two vertices that
        may be one variant are joined.
        """
        return None

    def signed_pairs(self, members: Ints) -> Iterator[Pairs] | None:
        """`pairs`, whose r² has the sign of the second alleles' correlation, if signs are known.

        It is NaN for a pair that has no one sign.
        """
        return None

    def correlations(self, members: Ints) -> Correlations | None:
        """The members' correlations, if genotypes are at hand."""
        return None

    def check_window(self, members: Ints, joined: Joined) -> None:
        """Warn if LD among the members seems to go on past the window."""
        return

    def joined_groups(self, members: Ints, starts: Ints, stops: Ints) -> Pairs:
        """The pairs of groups that have an edge between them.

        Here `members` are in order of site, and group i is members[starts[i]:stops[i]].
        """
        # The members between two cuts form a part, and all belong to the same groups.
        cuts = distinct(np.append(starts, stops))
        catalog_order = np.argsort(members)
        part_of = cuts.searchsorted(catalog_order, "right") - 1

        keys = [np.empty(0, np.int64)]
        for pairs in self.pairs(members[catalog_order]):
            keys.append(distinct(part_of[pairs.first] * len(cuts) + part_of[pairs.second]))
        first_parts, second_parts = np.divmod(distinct(np.concatenate(keys)), len(cuts))

        groups, parts = expand_ranges(cuts.searchsorted(starts), cuts.searchsorted(stops))
        groups_by_part = groups[np.argsort(parts, kind="stable")]
        bounds = prefix_sums(np.bincount(parts, minlength=len(cuts)))
        joined = Pairs(first_parts, second_parts).spread(bounds[:-1], bounds[1:])
        return joined.renamed(groups_by_part)


class Reference(ABC):
    """A panel, LD files, stored graphs or lists of edges.

    A panel's catalog may leave out variants that no row of the study could be. It still has the
    panel's first variants, and some of each chromosome.
    """

    name: str
    description: str  # completes "the graph joins ..."
    catalog: Variants
    threshold: float  # on r²
    complete = True  # the catalog lists all variants, also those that have no partners
    is_ld = True
    from_genotypes = False  # its r² came from a panel, now or when it was stored
    has_correlations = False  # its links have `correlations`
    founder_count: int | None = None  # behind each r², if that is known
    samples: ChosenSamples | None = None  # only a panel has them
    window_kb: float | None = None  # within which all pairs were looked at, if that is known

    @property
    def chromosomes(self) -> list[int]:
        """The sorted comparable codes of all its chromosomes, whatever the study has."""
        codes = codes_in(self.catalog.comparable_chromosomes)
        return [code for code in codes if code != UNPLACED]

    def variant_count_on(self, chromosomes: list[int]) -> int:
        """The number of its variants on these comparable codes, whatever the study has."""
        count = int(np.isin(self.catalog.comparable_chromosomes, chromosomes).sum())
        for code, left_out in self.catalog.left_out.items():
            if self.catalog.genome.comparable(np.array([code]))[0] in chromosomes:
                count += left_out
        return count

    @abstractmethod
    def load(self, demand: Demand) -> Links:
        """Read the wanted pairs, and check that none of the tested variants is missing any."""

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        """The pairs whose r² is known to reach `threshold`, at most `apart` members apart.

        Of a variant with r² = 1 to an earlier one, one such pair is enough.
        """
        raise NotImplementedError  # the options allow tags only from references that have this

    def unknown_ld_kb(self, options: ReferenceOptions) -> float:
        """A row whose LD is not known is joined to all within this distance."""
        if options.ld_window_kb is not None or self.window_kb is None:
            return options.window_kb
        if self.from_genotypes:
            return self.window_kb
        return max(self.window_kb, options.window_kb)


@dataclass(frozen=True)
class OpenedReference:
    """A reference whose files are open.

    Attributes:
        evidence: What its files tell of the species.
        under: Gives the reference, once the genome is settled.
        variant_lists: The paths of a panel's .bim or .pvar files.
    """

    evidence: list[SpeciesEvidence]
    under: Callable[[Genome], Reference]
    variant_lists: Sequence[str] = ()


def refuse_unless_trusted(text: str, options: ReferenceOptions, messages: Messages) -> None:
    """For a fault that is inferred, and so may not be one."""
    if not options.trust_ld:
        raise DataError(f"{text}\nIf you are sure that the LD is complete, add --trust-ld.")
    messages.warn(f"Accepted because of --trust-ld: {text}")
