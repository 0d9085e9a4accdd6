"""Distinct signals: each group of associated variants counts once, with a guarantee on the FDR.

The construction is ours, and docs/guarantee.md has its proof. It goes in steps:

1. The caller describes BH's rejections as `Candidates`, and chooses a `ShadowRule`.
2. `find_peaks` keeps the candidates that no stronger one shadows. Alpha plays no part in it.
3. The method `signals` runs IndBH(3) on the peaks, with whole chromosomes as blocks.
4. On demand, `find_extents` finds the peak that each shadowed candidate belongs to, and
   `shadow_of` says why, for one of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.graph.graph import Graph, joined_by_block
from depgraph_fdr.runtime import Deadline

SIGNAL_ITERATE = 3  # the k of the IndBH(k) that tests the peaks

_SITES_PER_CHROMOSOME = 1 << 32  # a site is its chromosome's code times this, plus its position
_CHROMOSOME_STRIDE = 4 * _SITES_PER_CHROMOSOME  # so that no window reaches the next chromosome
_LARGEST_POSITION = np.iinfo(np.int32).max

# With these sizes, temporary arrays stay in the processor's cache.
_MOST_VERTICES = 128
_MOST_RIVALS = 512
# A shadowed vertex is mostly shadowed by one of the strongest few, so those are tried first.
_FIRST_RIVALS = 64
_RIVALS_GROWTH = 4

_NO_CLAIM = -1.0  # below every |r| times z

# The built-in `map`, or a thread pool's. It must keep the order.
_BatchMap = Callable[[Callable[[Ints], Ints], Iterable[Ints]], Iterable[Ints]]


@dataclass(frozen=True, eq=False)
class Candidates:
    """BH's rejections at the widest alpha. Each array has a value for each vertex of the graph.

    The vertices may come in any order. Any larger set will do too, if it holds every tested
    variant that is stronger than one of its own.

    Attributes:
        graph: The edges among them. It is read only if the rule lets neighbours shadow.
        ranks: The numbers from 0, for the strongest, to `size - 1`, with no ties. A smaller
            p-value (with weights, p / w) must have the smaller rank.
        z: The finite |z| of each two-sided p-value. With weights it does not follow the ranks.
        sites: The chromosome's code and the position, as `code << 32 | position`. Only vertices
            of one code shadow each other. A vertex with position 0, or with site -1 where the
            chromosome is unknown too, is near no other, and only a neighbour can shadow it.
        blocks: A number from 0 that is shared by all vertices whose p-values may depend on each
            other, as those of X and XY may; or `ANY_BLOCK`.
    """

    graph: Graph
    ranks: Ints
    z: Floats
    sites: Ints
    blocks: Ints

    @property
    def size(self) -> int:
        return len(self.ranks)

    @cached_property
    def strongest_first(self) -> Ints:
        """The vertex of each rank."""
        vertices = np.empty(self.size, np.int64)
        vertices[self.ranks] = np.arange(self.size)
        return vertices

    @cached_property
    def positions(self) -> Ints:
        """In base pairs, and 0 where unknown."""
        return np.where(self.sites < 0, 0, self.sites % _SITES_PER_CHROMOSOME).astype(np.int32)

    @cached_property
    def chromosomes(self) -> Ints:
        """A number from 0 that two vertices share if one may shadow the other.

        They must share their block as well as their code. The guarantee rests on that: no
        block's peaks depend on a p-value from outside it.
        """
        codes = self.sites // _SITES_PER_CHROMOSOME
        codes_per_block = int(codes.max(initial=0)) + 2  # they begin at -1
        labels = self.blocks.astype(np.int64) * codes_per_block + codes
        return np.unique(labels, return_inverse=True)[1]


class Correlations(Protocol):
    """A panel's correlations among the candidates."""

    @property
    def sample_counts(self) -> Ints:
        """For each vertex, the number of samples that its r is taken from, which is at least 1.

        A pair has the smaller of its two counts. A vertex that the panel lacks needs one too.
        """

    def between(self, first: Ints, second: Ints) -> Floats:
        """|r| with shape (len(first), len(second)), and 0 where it is undefined or unknown.

        It is 0 between chromosomes too. The vertices come in no particular order, and
        one may be in both arrays. A pair's r must be the same to its last digit in every call, or a
        vertex could be shadowed and yet have no owner. Several threads may call this at once.
        """


@dataclass(frozen=True)
class PanelRule:
    """A stronger vertex shadows one within `distance` if it leaves less than `z` unexplained.

    Attributes:
        distance: In base pairs, the end included. It may be infinite.
        z: The |z| of the two-sided p-value that the unexplained part must reach.
    """

    correlations: Correlations
    distance: float
    z: float


@dataclass(frozen=True)
class ShadowRule:
    """A stronger vertex of the same chromosome shadows another if any of these says so.

    Attributes:
        lead_distance: It shadows all within so many base pairs, the end included. So at 0 it
            still shadows those at its own position.
        neighbours_shadow: It shadows its neighbours in the graph.
        panel: It shadows those that it explains, where there is a panel.
    """

    lead_distance: float
    neighbours_shadow: bool
    panel: PanelRule | None = None


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks, and the dependency graph on which they are tested.

    They do not depend on alpha, so they serve every alpha up to that of the candidates. If `rows`
    are the candidates' rows, IndBH(3) gives the signals, and so their q-values and thresholds, on

        Problem(p, m, alpha, rows[peaks.vertices], peaks.graph, deadline).narrowed()

    Attributes:
        vertices: The candidates that are peaks, block after block.
        graph: Its vertex i is `vertices[i]`. Each block is a clique, and a peak that may lie on
            any chromosome is joined to all others.
    """

    vertices: Ints
    graph: Graph


@dataclass(frozen=True, eq=False)
class Extents:
    """Whom each candidate belongs to. A peak belongs to itself.

    Both arrays name stronger vertices only, so they hold at any smaller alpha as well.

    Attributes:
        owners: The shadowing vertex that it belongs to directly.
        peaks: The peak that it reaches from owner to owner. That peak need not be a signal.
    """

    owners: Ints
    peaks: Ints


class Reason(Enum):
    """How one vertex shadows another. Where several hold, the first of these is given."""

    NEIGHBOUR = "neighbour"  # they are joined in the graph
    NEAR = "near"  # they are within the lead distance
    TOO_WEAK = "too weak"  # it would be shadowed even at r = 0
    EXPLAINED = "explained"  # their r leaves too little unexplained


@dataclass(frozen=True)
class Shadow:
    """What shadows a vertex.

    Attributes:
        owner: The shadowing vertex that it belongs to directly, as in `Extents.owners`.
        distance: In base pairs, or None if either has no position.
        r: Their |r|, which is 0 where undefined. None with no panel or no distance.
        unexplained: The z that the owner leaves, to set against `PanelRule.z`. It is negative
            where the owner explains more than there is, and None where `r` is.
    """

    owner: int
    reason: Reason
    distance: int | None
    r: float | None = None
    unexplained: float | None = None


def find_peaks(
    candidates: Candidates, rule: ShadowRule, deadline: Deadline, map_batches: _BatchMap = map
) -> Peaks:
    """Find the candidates that no stronger one shadows.

    The cheap reasons for a shadow are tried first, so that few vertices need any r.
    `map_batches` runs the comparisons by r, and may do so in threads.
    """
    layout = _Layout(candidates)
    unshadowed = layout.order
    if rule.neighbours_shadow:
        strongest = _strongest_neighbours(candidates)
        unshadowed = unshadowed[strongest[unshadowed] == unshadowed]
    deadline.check()

    strongest_near = layout.strongest_within(unshadowed, rule.lead_distance)
    unshadowed = unshadowed[strongest_near == unshadowed]

    if rule.panel is not None:
        search = _PanelSearch(candidates, layout, rule.panel, deadline, map_batches)
        unshadowed = np.setdiff1d(unshadowed, search.explained(unshadowed), assume_unique=True)

    by_block = np.lexsort((unshadowed, candidates.blocks[unshadowed]))
    vertices = unshadowed[by_block]
    return Peaks(vertices, joined_by_block(candidates.blocks[vertices]))


def find_extents(
    candidates: Candidates,
    rule: ShadowRule,
    peaks: Peaks,
    deadline: Deadline,
    map_batches: _BatchMap = map,
) -> Extents:
    """Find whom each shadowed candidate belongs to.

    With a panel this needs many more r than `find_peaks` does, so ask only when it is wanted.
    """
    shadowed = np.flatnonzero(~flags(candidates.size, peaks.vertices))
    owners = np.arange(candidates.size)
    owners[shadowed] = _find_owners(candidates, rule, shadowed, deadline, map_batches)

    # Each pass doubles the number of steps that have been followed.
    reached = owners
    further = reached[reached]
    while not np.array_equal(further, reached):
        reached = further
        further = reached[reached]
    return Extents(owners, reached)


def shadow_of(
    candidates: Candidates, rule: ShadowRule, peaks: Peaks, vertex: int, deadline: Deadline
) -> Shadow | None:
    """What shadows this vertex, or None if it is a peak."""
    if vertex in peaks.vertices:
        return None
    vertices = np.array([vertex])
    owners = _find_owners(candidates, rule, vertices, deadline)
    owner = int(owners[0])

    position = int(candidates.positions[vertex])
    owner_position = int(candidates.positions[owner])
    if not position or not owner_position:
        return Shadow(owner, Reason.NEIGHBOUR, distance=None)
    distance = abs(position - owner_position)

    if rule.neighbours_shadow and candidates.graph.joins(vertices, owners)[0]:
        reason = Reason.NEIGHBOUR
    elif rule.panel is None or distance <= rule.lead_distance:
        reason = Reason.NEAR
    elif _shadows_without_ld(candidates, rule.panel, vertices, owners)[0]:
        reason = Reason.TOO_WEAK
    else:
        reason = Reason.EXPLAINED
    if rule.panel is None:
        return Shadow(owner, reason, distance)

    r = rule.panel.correlations.between(vertices, owners)[0]
    explained = r * candidates.z[owners]
    unexplained = _unexplained_z(candidates, rule.panel, vertices, owners, explained)
    return Shadow(owner, reason, distance, float(r[0]), float(unexplained[0]))


def _find_owners(
    candidates: Candidates,
    rule: ShadowRule,
    shadowed: Ints,
    deadline: Deadline,
    map_batches: _BatchMap = map,
) -> Ints:
    """The vertex that each of these belongs to directly. None of them may be a peak.

    That is its strongest stronger neighbour, where neighbours shadow. Failing that, it is the
    shadowing vertex with the largest |r| times z, and among equals or with no panel the strongest.
    """
    owners = np.arange(candidates.size)
    if rule.neighbours_shadow:
        owners = _strongest_neighbours(candidates)
    pending = shadowed[owners[shadowed] == shadowed]

    layout = _Layout(candidates)
    if rule.panel is None:
        owners[pending] = layout.strongest_within(pending, rule.lead_distance)
    else:
        search = _PanelSearch(candidates, layout, rule.panel, deadline, map_batches)
        for batch, batch_owners in search.owners(pending, rule.lead_distance):
            owners[batch] = batch_owners
    return owners[shadowed]


# Shadows by an edge or by distance. Both are minima of ranks over ranges, so no pair is listed.


def _strongest_neighbours(candidates: Candidates) -> Ints:
    """For each vertex, the strongest of itself and its neighbours on its own chromosome."""
    best_ranks = candidates.graph.reduce_runs(np.minimum, _RangeMinima(candidates.ranks).over)
    strongest = candidates.strongest_first[best_ranks]

    # Edges seldom leave a chromosome, so the slower search is kept for the vertices that need it.
    strayed = np.flatnonzero(candidates.chromosomes[strongest] != candidates.chromosomes)
    if len(strayed):
        strongest[strayed] = _strongest_on_own_chromosome(candidates, strayed)
    return strongest


def _strongest_on_own_chromosome(candidates: Candidates, vertices: Ints) -> Ints:
    """`_strongest_neighbours` for these vertices, with each run cut down to one chromosome."""
    graph = candidates.graph
    # Sorted by chromosome and then by vertex, a run's members on one chromosome are a range again.
    origins = candidates.chromosomes * graph.size
    keys = origins + np.arange(graph.size)
    order = np.argsort(keys)
    ordered_keys = keys[order]

    runs, offsets = graph.runs_of(vertices)
    run_origins = np.repeat(origins[vertices], np.diff(offsets))
    starts = ordered_keys.searchsorted(run_origins + graph.starts[runs])
    stops = ordered_keys.searchsorted(run_origins + graph.stops[runs])

    filled = stops > starts
    least_ranks = _RangeMinima(candidates.ranks[order])
    best_of_runs = np.full(len(runs), graph.size)
    best_of_runs[filled] = least_ranks.over(starts[filled], stops[filled])
    return candidates.strongest_first[np.minimum.reduceat(best_of_runs, offsets[:-1])]


class _Layout:
    """The candidates along one line, chromosome after chromosome.

    Attributes:
        coordinates: Each vertex's point on the line. On one chromosome they differ as the
            positions do. A vertex with no position lies far from all others.
        order: The vertices by coordinate.
    """

    def __init__(self, candidates: Candidates) -> None:
        has_position = candidates.positions > 0
        own_stretch = candidates.size + np.arange(candidates.size)
        stretches = np.where(has_position, candidates.chromosomes, own_stretch)
        self.coordinates: Ints = stretches * _CHROMOSOME_STRIDE + candidates.positions
        self.order: Ints = np.argsort(self.coordinates, kind="stable")
        self._ordered_coordinates = self.coordinates[self.order]
        self._least_ranks = _RangeMinima(candidates.ranks[self.order])
        self._ranks = candidates.ranks
        self._strongest_first = candidates.strongest_first

    def windows(self, vertices: Ints, distance: float) -> tuple[Ints, Ints]:
        """Where in `order` those within this distance of each vertex start and stop."""
        reach = _whole_base_pairs(distance)
        centres = self.coordinates[vertices]
        starts = self._ordered_coordinates.searchsorted(centres - reach, "left")
        stops = self._ordered_coordinates.searchsorted(centres + reach, "right")
        return starts, stops

    def strongest_within(self, vertices: Ints, distance: float) -> Ints:
        """For each of these vertices, the strongest within this distance, which may be itself."""
        starts, stops = self.windows(vertices, distance)
        return self._strongest_first[self._least_ranks.over(starts, stops)]

    def batches(self, vertices: Ints, distance: float) -> list[Ints]:
        """These vertices in batches that span at most `distance`, so that their windows overlap."""
        ordered = vertices[np.argsort(self.coordinates[vertices], kind="stable")]
        coordinates = self.coordinates[ordered]
        reach = _whole_base_pairs(distance)
        batches = []
        start = 0
        while start < len(ordered):
            end_of_span = int(coordinates.searchsorted(coordinates[start] + reach, "right"))
            stop = min(end_of_span, start + _MOST_VERTICES)
            batches.append(ordered[start:stop])
            start = stop
        return batches

    def rivals(self, batch: Ints, distance: float) -> Ints:
        """All that may be stronger than a vertex of the batch and in its reach, strongest first."""
        starts, stops = self.windows(batch, distance)
        ranks_in_reach = self._ranks[self.order[starts.min() : stops.max()]]
        weakest_rank = self._ranks[batch].max()
        stronger_ranks = ranks_in_reach[ranks_in_reach < weakest_rank]
        return self._strongest_first[np.sort(stronger_ranks)]


class _RangeMinima:
    """The least of values[start:stop], in constant time for each range (a sparse table)."""

    def __init__(self, values: Ints) -> None:
        self._size = len(values)
        # Row k has, at each start, the least of the 2**k values from there on.
        row_count = max(self._size.bit_length(), 1)
        table = np.empty((row_count, self._size), np.int32)
        table[0] = values
        for row in range(1, row_count):
            half = 2 ** (row - 1)
            start_count = self._size - 2 * half + 1
            left = table[row - 1, :start_count]
            right = table[row - 1, half : half + start_count]
            np.minimum(left, right, out=table[row, :start_count])
        self._table = table.ravel()

        # A range is covered by two stretches of the largest power of two that fits in it.
        lengths = np.arange(self._size + 1)
        rows = np.maximum(np.frexp(lengths)[1].astype(np.int64) - 1, 0)
        self._left_shift = rows * self._size
        self._right_shift = self._left_shift - 2**rows

    def over(self, starts: Ints, stops: Ints) -> Ints:
        """The minimum of each range. None may be empty."""
        lengths = stops - starts
        left = self._table.take(starts + self._left_shift.take(lengths))
        right = self._table.take(stops + self._right_shift.take(lengths))
        minima: Ints = np.minimum(left, right)
        return minima


def _whole_base_pairs(distance: float) -> int:
    """The distance as an integer. An infinite one becomes one that spans any chromosome."""
    return int(min(distance, _LARGEST_POSITION))


# Shadows by a panel's r.


@dataclass(frozen=True)
class _PanelSearch:
    """Compares vertices with the stronger ones around them, a dense batch at a time."""

    candidates: Candidates
    layout: _Layout
    panel: PanelRule
    deadline: Deadline
    map_batches: _BatchMap

    def explained(self, vertices: Ints) -> Ints:
        """Those of these vertices that the panel's rule shadows."""
        strongest = self.layout.strongest_within(vertices, self.panel.distance)
        has_rival = strongest != vertices
        too_weak = _shadows_without_ld(self.candidates, self.panel, vertices, strongest)

        batches = self.layout.batches(vertices[has_rival & ~too_weak], self.panel.distance)
        explained = self.map_batches(self._explained_in_batch, batches)
        return np.concatenate([vertices[has_rival & too_weak], *explained])

    def owners(self, vertices: Ints, lead_distance: float) -> Iterable[tuple[Ints, Ints]]:
        """These shadowed vertices in batches, each with the owners of its vertices."""
        batches = self.layout.batches(vertices, max(lead_distance, self.panel.distance))
        owners = self.map_batches(partial(self._owners_in_batch, lead_distance), batches)
        return zip(batches, owners, strict=True)

    def _explained_in_batch(self, batch: Ints) -> Ints:
        """Try ever more rivals, strongest first, on the vertices that none has shadowed yet."""
        ranks = self.candidates.ranks
        is_shadowed = np.zeros(len(batch), bool)
        rivals = self.layout.rivals(batch, self.panel.distance)
        rival_count = _FIRST_RIVALS
        while len(rivals):
            self.deadline.check()
            pending = np.flatnonzero(~is_shadowed)
            shadows, _ = self._compare(batch[pending], rivals[:rival_count])
            is_shadowed[pending] = shadows.any(axis=1)

            # Only a rival that is stronger than some vertex still pending can matter.
            weakest_rank = ranks[batch[~is_shadowed]].max(initial=0)
            untried = rivals[rival_count:]
            rivals = untried[ranks[untried] < weakest_rank]
            rival_count = min(rival_count * _RIVALS_GROWTH, _MOST_RIVALS)
        return batch[is_shadowed]

    def _owners_in_batch(self, lead_distance: float, batch: Ints) -> Ints:
        """For each vertex of the batch, the rival with the best claim. Ties go to the strongest.

        A rival that shadows a vertex claims it with the z that it explains. Rivals are tried
        strongest first, and a vertex is left alone once none of the rest could do better.
        """
        ranks = self.candidates.ranks
        owners = batch.copy()
        best_claims = np.full(len(batch), _NO_CLAIM)
        all_rivals = self.layout.rivals(batch, max(lead_distance, self.panel.distance))
        for start in range(0, len(all_rivals), _MOST_RIVALS):
            self.deadline.check()
            untried = all_rivals[start:]
            has_stronger_left = ranks[batch] > ranks[untried[0]]
            can_be_outbid = best_claims < self.candidates.z[untried].max()  # as |r| is at most 1
            pending = np.flatnonzero(has_stronger_left & can_be_outbid)
            if not len(pending):
                break

            rivals = untried[:_MOST_RIVALS]
            shadows, explained = self._compare(batch[pending], rivals, lead_distance)
            claims = np.where(shadows, explained, _NO_CLAIM)
            best_columns = claims.argmax(axis=1)
            largest_claims = claims[np.arange(len(pending)), best_columns]

            improves = largest_claims > best_claims[pending]
            owners[pending[improves]] = rivals[best_columns[improves]]
            best_claims[pending[improves]] = largest_claims[improves]
        return owners

    def _compare(
        self, vertices: Ints, rivals: Ints, lead_distance: float | None = None
    ) -> tuple[Bools, Floats]:
        """Compare every vertex with every rival. All have positions on one chromosome.

        Returns:
            shadows: (vertices, rivals) Whether the rival shadows the vertex by the panel's rule,
                or by lying within `lead_distance` if that is given.
            explained: (vertices, rivals) The part of the vertex's z that the rival accounts for,
                which is |r| times its own z.
        """
        candidates = self.candidates
        column = vertices[:, np.newaxis]
        explained = self.panel.correlations.between(vertices, rivals) * candidates.z[rivals]
        unexplained = _unexplained_z(candidates, self.panel, column, rivals, explained)
        distances = np.abs(candidates.positions[rivals] - candidates.positions[column])

        in_reach = distances <= _whole_base_pairs(self.panel.distance)
        shadows = in_reach & (unexplained < self.panel.z)
        if lead_distance is not None:
            shadows |= distances <= _whole_base_pairs(lead_distance)
        is_stronger = candidates.ranks[rivals] < candidates.ranks[column]
        return is_stronger & shadows, explained


def _shadows_without_ld(
    candidates: Candidates, panel: PanelRule, vertices: Ints, rivals: Ints
) -> Bools:
    """Whether each rival, if stronger and in reach, shadows its vertex even at r = 0."""
    nothing_explained = np.zeros(len(vertices))
    return _unexplained_z(candidates, panel, vertices, rivals, nothing_explained) < panel.z


def _unexplained_z(
    candidates: Candidates, panel: PanelRule, vertices: Ints, rivals: Ints, explained: Floats
) -> Floats:
    """What each rival leaves of each vertex's z. The three arrays broadcast against each other.

    The divisor allows for the panel's error in r, which is about 1 / √n for n samples.
    """
    sample_counts = panel.correlations.sample_counts
    vertex_counts = sample_counts[vertices]
    pair_counts = sample_counts[rivals]
    # Mostly all counts are equal, and then one divisor for each rival is enough.
    if vertex_counts.size and vertex_counts.min() < pair_counts.max():
        pair_counts = np.minimum(vertex_counts, pair_counts)
    spread = np.sqrt(1 + candidates.z[rivals] ** 2 / pair_counts)
    unexplained: Floats = (candidates.z[vertices] - explained) / spread
    return unexplained
