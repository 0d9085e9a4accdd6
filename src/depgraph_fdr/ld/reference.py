"""What all sources of LD have in common: their interface, the checks of a window, and tags.

A reference is a table of variants in which rows are looked up, and the LD among them:

1. `OpenedReference`: its files are open, and have told what they know of the species.
2. `Reference`: its variants under a genome, ready for the rows of any trait.
3. `LoadedLd`: the pairs among the variants that one trait has asked for.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from typing import Generic, Protocol, TypeVar

import numpy as np

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    expand_ranges,
    flags,
    is_among,
    prefix_sums,
    ranks,
)
from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.chromosomes import (
    NO_SITE,
    UNPLACED,
    Genome,
    SpeciesEvidence,
    base_pairs,
    codes_in,
)
from depgraph_fdr.genome.variants import Spans, Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run

# An r² that equals the threshold on paper must pass, however it was rounded.
R2_TOLERANCE = 1e-12
VARIANTS_SHOWN = 3  # as examples, in a message on rows that did not match
TAG_WINDOW = 200  # tested variants; near-copies lie close together, and a genome has millions

_CHANCE_SHARE_TO_WARN = 0.01  # of unlinked pairs, which are most pairs in a window
_BEYOND_CHANCE = 36  # samples × r², a chi-square that one unlinked pair in 500 million reaches
_LAST_PART = 0.1  # of the window
_CROWDED_SHARE = 0.01  # of the pairs, in that last part
_LEAST_CROWD = 5  # pairs
_VARIANTS_PER_STRIDE = 9000  # with more variants, only every so many pairs are measured
_WINDOW_STEP = 50_000  # base pairs; an unknown window is taken to be a multiple of this
# A list ends at its limit if its farthest pair is this near the end of the window: so many of the
# crowd's mean spacings, plus this share of the window.
_LIMIT_SPACINGS = 10
_LIMIT_SHARE = 0.01

Joined = Callable[[Ints, Ints], Bools]  # tells which of these pairs the graph has
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pairs:
    """Pair i joins first[i] and second[i]."""

    first: Ints
    second: Ints
    r2: Floats | None = None  # NaN where it is undefined

    @property
    def values(self) -> Floats:
        """The r² of pairs that were asked for with it."""
        assert self.r2 is not None
        return self.r2

    @staticmethod
    def concatenate(parts: "Iterable[Pairs]") -> "Pairs":
        parts = list(parts)
        if not parts:
            return Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        first = np.concatenate([part.first for part in parts])
        second = np.concatenate([part.second for part in parts])
        if parts[0].r2 is None:
            return Pairs(first, second)
        return Pairs(first, second, np.concatenate([part.values for part in parts]))

    def where(self, chosen: Bools | Ints) -> "Pairs":
        r2 = None if self.r2 is None else self.r2[chosen]
        return Pairs(self.first[chosen], self.second[chosen], r2)

    def renamed(self, names: Ints) -> "Pairs":
        """Each end v becomes names[v]."""
        return Pairs(names.take(self.first), names.take(self.second), self.r2)

    def oriented(self) -> "Pairs":
        """Each pair with its smaller end first. Those whose ends are the same are left out."""
        smaller = np.minimum(self.first, self.second)
        larger = np.maximum(self.first, self.second)
        return Pairs(smaller, larger, self.r2).where(smaller < larger)

    def spread(self, starts: Ints, stops: Ints) -> "Pairs":
        """Each end v becomes, in turn, every number in range(starts[v], stops[v])."""
        origins, first = expand_ranges(starts[self.first], stops[self.first])
        old_second = self.second[origins]
        repeats, second = expand_ranges(starts[old_second], stops[old_second])
        r2 = None if self.r2 is None else self.r2[origins[repeats]]
        return Pairs(first[repeats], second, r2)

    def among(self, members: Ints) -> "Pairs":
        """The pairs with both ends among the sorted `members`, as indices into those."""
        pairs = self.where(is_among(self.first, members))
        pairs = pairs.where(is_among(pairs.second, members))
        first = members.searchsorted(pairs.first)
        second = members.searchsorted(pairs.second)
        return Pairs(first, second, pairs.r2)


def passes(r2: Floats, threshold: float) -> Bools:
    """Where r² reaches the threshold. An undefined one passes: we know nothing of that pair."""
    return ~(r2 < threshold * (1 - R2_TOLERANCE))


def window_pairs(spans: Spans, centres: Ints, kb: float) -> Pairs:
    """For rows whose LD is not known: each of the `centres` with every row at most `kb` from it.

    `centres` are indices into `spans`. One with no position is paired with all.
    """
    distance = base_pairs(kb)
    lowest = spans.first[centres] - distance
    highest = spans.last[centres] + distance
    has_no_position = spans.first[centres] == NO_SITE

    order = np.argsort(spans.first, kind="stable")
    farthest_so_far = np.maximum.accumulate(spans.last[order])
    starts = farthest_so_far.searchsorted(lowest)
    stops = spans.first[order].searchsorted(highest, "right")
    stops[has_no_position] = len(order)
    centre_indices, places = expand_ranges(starts, stops)
    others = order[places]

    # A short row within a long one may end before the window, though the long one reaches it.
    reaches = spans.last[others] >= lowest[centre_indices]
    pairs = Pairs(centres[centre_indices], others, np.full(len(others), np.nan))
    return pairs.where(reaches)


# The interface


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
class Query:
    """What a run will ask a reference about.

    Attributes:
        wanted: The variants whose pairs are needed, or None for all. If the reference is
            complete these are its own, and else they are the study's own rows.
        members: Their sorted indices in the reference, if the reference is complete.
        tested: Gives all the tested variants, for checks that no LD is missing, or None if there
            is no study. That takes a while on a genome, so it is left to those who check.
    """

    wanted: Variants | None = None
    members: Ints | None = None
    tested: Callable[[], Variants | None] = lambda: None


class LoadedLd(ABC):
    """The pairs among the variants of one query. `members` are sorted indices into `variants`."""

    # For a reference that is not complete, this has the variants that its pairs have named.
    variants: Variants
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
        member_order = np.argsort(members)
        part_of = cuts.searchsorted(member_order, "right") - 1

        keys = [np.empty(0, np.int64)]
        for pairs in self.pairs(members[member_order]):
            keys.append(distinct(part_of[pairs.first] * len(cuts) + part_of[pairs.second]))
        first_parts, second_parts = np.divmod(distinct(np.concatenate(keys)), len(cuts))

        groups, parts = expand_ranges(cuts.searchsorted(starts), cuts.searchsorted(stops))
        groups_by_part = groups[np.argsort(parts, kind="stable")]
        bounds = prefix_sums(np.bincount(parts, minlength=len(cuts)))
        joined = Pairs(first_parts, second_parts).spread(bounds[:-1], bounds[1:])
        return joined.renamed(groups_by_part)


class Reference(ABC):
    """A panel, LD files, stored graphs or lists of edges. It serves any number of traits.

    So it holds no `Run`: each call takes that of its own trait, which gets the warnings.

    A panel's `variants` may leave out those that no row of the study could be. It still has the
    panel's first variants, and some of each chromosome.
    """

    name: str
    description: str  # the pairs that it lists, in words
    variants: Variants
    threshold: float  # on r²
    complete = True  # it lists all variants, also those that have no partners
    is_ld = True
    from_genotypes = False  # its r² came from a panel, now or when it was stored
    has_correlations = False  # its loaded LD has `correlations`
    founder_count: int | None = None  # behind each r², if that is known
    samples: ChosenSamples | None = None  # only a panel has them
    window_kb: float | None = None  # within which all pairs were looked at, if that is known

    @property
    def chromosomes(self) -> list[int]:
        """The sorted comparable codes of all its chromosomes, whatever the study has."""
        codes = codes_in(self.variants.comparable_chromosomes)
        return [code for code in codes if code != UNPLACED]

    def variant_count_on(self, chromosomes: list[int]) -> int:
        """The number of its variants on these comparable codes, whatever the study has."""
        count = int(np.isin(self.variants.comparable_chromosomes, chromosomes).sum())
        for code, left_out in self.variants.left_out.items():
            if self.variants.genome.comparable(np.array([code]))[0] in chromosomes:
                count += left_out
        return count

    @abstractmethod
    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        """Read the wanted pairs, and check that none of the tested variants is missing any."""

    def near_copies(self, members: Ints, threshold: float, apart: int, run: Run) -> Iterator[Pairs]:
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


class SharedResult(Generic[Result]):
    """Work that is done once for several traits. Each of them gets its warnings and notes."""

    def __init__(self, work: Callable[[Run], Result], run: Run) -> None:
        recorder = Run(run.threads, run.deadline, run.progress, run.unfinished)
        self._warnings = recorder.warnings
        self._notes = recorder.notes
        try:
            self._result = work(recorder)
        finally:
            self._repeat_messages(run)

    def for_trait(self, run: Run) -> Result:
        self._repeat_messages(run)
        return self._result

    def _repeat_messages(self, run: Run) -> None:
        for text in self._warnings:
            run.warn(text)
        for text in self._notes:
            run.note(text)


class OpenedReference:
    """A reference whose files are open, before the genome is settled.

    Args:
        evidence: What its files tell of the species.
        build: Makes the reference under a genome. It may be called again with another.
        variant_lists: The paths of a panel's .bim or .pvar files.
    """

    def __init__(
        self,
        evidence: list[SpeciesEvidence],
        build: Callable[[Genome, Run], Reference],
        variant_lists: Sequence[str] = (),
    ) -> None:
        self.evidence = evidence
        self.variant_lists = variant_lists
        self._build = build
        self._last: tuple[Genome, SharedResult[Reference]] | None = None

    def with_genome(self, genome: Genome, run: Run) -> Reference:
        """The reference under this genome. It is built anew only if the last call had another."""
        if self._last is None or astuple(self._last[0]) != astuple(genome):
            self._last = genome, SharedResult(partial(self._build, genome), run)
        return self._last[1].for_trait(run)


def refuse_unless_trusted(text: str, options: ReferenceOptions, run: Run) -> None:
    """Refuse a fault that is inferred, and so may not be one. Under --trust-ld, warn of it."""
    if not options.trust_ld:
        raise DataError(f"{text}\nIf you are sure that the LD is complete, add --trust-ld.")
    run.warn(f"Accepted because of --trust-ld: {text}")


# Does LD go on past the window? And is the threshold within a panel's noise?
#
# Nearly every human genome-wide study has some edges past 1000 kb, in the MHC and its like. Warning
# of those would teach people to ignore the warning where it matters: in inbred and livestock
# populations, where the window loses a third or half of all edges.


def beyond_chance(r2: Floats, founders: int | None) -> Bools:
    """Where r² is too large for chance. If the number of founders is unknown, all are."""
    return r2 * (founders or math.inf) >= _BEYOND_CHANCE


def check_noise(name: str, founders: int, threshold: float, run: Run) -> None:
    """Warn if many unlinked pairs reach the threshold. Their founders × r² is a chi-square."""
    chance = math.erfc(math.sqrt(founders * threshold / 2))
    if chance >= _CHANCE_SHARE_TO_WARN:
        run.warn(
            f"--r2 {threshold:g} is within the noise of {name}: with {founders:,} founders, "
            f"{chance:.0%} of unlinked pairs reach it by chance. Such edges cost power, and the "
            "run may not finish. Raise --r2, or use a larger panel."
        )


def check_crowding(
    batches: Iterable[Pairs],
    variants: Variants,
    run: Run,
    *,
    name: str,
    founders: int | None,
    window_kb: float | None,
    remedy: str,
) -> None:
    """Warn if pairs crowd the end of a list's window. It can't show what lies past that.

    Args:
        batches: The list's pairs among `variants`, as indices into those, with r².
        variants: BH's rejections.
        name: Of the list.
        founders: The number of samples behind each r², if that is known.
        window_kb: The list's window, if that is known.
        remedy: A sentence that says how to make the list with a wider window.
    """
    if len(variants) and not variants.has_position.any():
        run.note(f"{name} has no positions, so whether LD goes on past its window was not checked.")
        return
    distances = _credible_distances(batches, variants.positions, founders)
    farthest = int(distances.max(initial=0))
    if window_kb is None:
        end: float = math.ceil(farthest / _WINDOW_STEP) * _WINDOW_STEP
    else:
        end = window_kb * 1000

    crowd = int(np.count_nonzero(distances > (1 - _LAST_PART) * end))
    if crowd < max(_LEAST_CROWD, _CROWDED_SHARE * len(distances)):
        return
    if window_kb is None and not _ends_at_its_limit(end, farthest, crowd):
        return
    run.warn(
        f"Among BH's rejections, {crowd / len(distances):.0%} of the pairs in {name} lie in the "
        f"last tenth of its window of {end / 1000:g} kb. LD seems to go on past it, which voids "
        f"the guarantee. {remedy}"
    )


def _credible_distances(batches: Iterable[Pairs], positions: Ints, founders: int | None) -> Ints:
    """In base pairs, for an even sample of the pairs that have positions and are beyond chance."""
    sample = slice(None, None, len(positions) // _VARIANTS_PER_STRIDE + 1)
    distances = [positions[:0]]
    for pairs in batches:
        first = positions[pairs.first[sample]]
        second = positions[pairs.second[sample]]
        counts = (first > 0) & (second > 0) & beyond_chance(pairs.values[sample], founders)
        distances.append(np.abs(first - second)[counts])
    return np.concatenate(distances)


def _ends_at_its_limit(end: float, farthest: int, crowd: int) -> bool:
    """Whether the pairs run right up to the supposed `end` of the window, and don't peter out."""
    mean_spacing = _LAST_PART * end / crowd
    return end - farthest <= _LIMIT_SPACINGS * mean_spacing + _LIMIT_SHARE * end


# Tags


def tags_among(reference: Reference, members: Ints, threshold: float, run: Run) -> Bools:
    """For each member, whether it is left when near-copies are thinned out. No p-value enters.

    The variants of a chromosome are taken in genome order, and each looks back over `TAG_WINDOW`:

    - A perfect copy (r² = 1) of any variant there is no tag.
    - A near-copy of a tag there is no tag.
    - Every other variant is a tag.

    Args:
        members: The tested variants, as sorted indices into the reference's.
        threshold: The r² from which two variants are near-copies.
    """
    chromosomes = reference.variants.chromosomes[members]
    is_tag = np.empty(len(members), bool)
    share_done = 0.0
    for code in codes_in(chromosomes):
        on_chromosome = np.flatnonzero(chromosomes == code)
        share = len(on_chromosome) / len(members)
        with run.progress.part(share_done, share):
            is_tag[on_chromosome] = _tags_of_chromosome(
                reference, members[on_chromosome], threshold, run
            )
        share_done += share
    return is_tag


def _tags_of_chromosome(reference: Reference, members: Ints, threshold: float, run: Run) -> Bools:
    near_copies = Pairs.concatenate(reference.near_copies(members, threshold, TAG_WINDOW, run))
    places = ranks(reference.variants.positions[members])
    is_tag_by_place = _thin_to_tags(len(members), near_copies.renamed(places).oriented())
    return is_tag_by_place[places]


def _thin_to_tags(size: int, near_copies: Pairs) -> Bools:
    """Which of `size` variants in genome order are tags. Each pair has its earlier one first."""
    perfect_copies = near_copies.second[near_copies.values == 1]
    may_be_tag = ~flags(size, perfect_copies)

    # Only a tag can displace a later variant.
    pairs = Pairs(near_copies.first, near_copies.second)
    pairs = pairs.where(may_be_tag[pairs.first])

    # A variant with no earlier partner is surely a tag, so its partners are not. Near-copies
    # come in cliques, so this settles nearly all.
    has_earlier_partner = flags(size, pairs.second)
    first_is_sure = ~has_earlier_partner[pairs.first]
    may_be_tag[pairs.second[first_is_sure]] = False

    undecided = pairs.where(may_be_tag[pairs.first] & may_be_tag[pairs.second])
    return may_be_tag & ~flags(size, _displaced_one_by_one(undecided))


def _displaced_one_by_one(pairs: Pairs) -> Ints:
    """Going along the genome, each variant that still stands displaces its later partners."""
    in_order = pairs.where(np.argsort(pairs.first, kind="stable"))
    displaced: set[int] = set()
    for earlier, later in zip(in_order.first.tolist(), in_order.second.tolist(), strict=True):
        if earlier not in displaced:
            displaced.add(later)
    return np.fromiter(displaced, np.int64, len(displaced))
