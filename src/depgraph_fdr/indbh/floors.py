"""Lower bounds that hold under every mask of a given size.

A mask's size is two numbers: what it takes from the base set, and what it takes from the support.
A table has a row for each value of GRID as the first, and a column for each value of the second.
Its last row and column stand for all beyond them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, first_of_each, flags
from depgraph_fdr.graph.bitsets import pack
from depgraph_fdr.graph.components import Components, Solution
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import Effort, Size

# One number for each procedure from IndBH to SU, in the order of (B1), and what is known of one.
#
# IndBH(k) has the number k. The limits have numbers past any k that can be named.


STEP_UP_LIMIT = 10**10  # IndBH(∞)
STEP_DOWN_LIMIT = 10**11  # SU

# Whether to stop, given the numbers of proven and of possible rejections.
Enough = Callable[[int, int], bool]


class Bounds(NamedTuple):
    """Two flags for each vertex. The exact rejections lie between the two sets."""

    proven: Bools
    possible: Bools


# A mask is a set of vertices whose p-values are taken to be 1.


@dataclass(frozen=True)
class Mask:
    """Masks with the same vertices are equal, however they were made."""

    key: bytes = b""  # the sorted vertices, in a form that can be hashed
    # A subset. What is ruled out under it is ruled out here too (B1).
    parent: "Mask | None" = field(default=None, compare=False)
    # The vertices around which it was made.
    centres: tuple[int, ...] = field(default=(), compare=False)

    @property
    def vertices(self) -> Ints:
        return np.frombuffer(self.key, np.int32)

    def plus(self, centre: int, vertices: Ints) -> "Mask":
        """This mask with some more vertices, which are masked on account of `centre`."""
        key = merged(self.vertices, vertices).tobytes()
        return Mask(key, self, (*self.centres, centre))

    def around(self, graph: Graph, centre: int) -> "Mask":
        """This mask with a vertex and its neighbours."""
        return self.plus(centre, graph.neighbourhood(centre))

    def among(self, chosen: Bools) -> Ints:
        """The masked vertices that are chosen, sorted. `chosen` has a flag for every vertex."""
        vertices = self.vertices
        return vertices.compress(chosen.take(vertices))

    def within(self, chosen: Bools) -> "Mask":
        """This mask trimmed to the chosen vertices (B6)."""
        parent = None
        if self.parent is not None:
            parent = self.parent.within(chosen)
        return Mask(self.among(chosen).tobytes(), parent, self.centres)


NO_MASK = Mask()


@dataclass(frozen=True)
class Overlap:
    """A set of vertices, by whose overlap with a mask that mask is measured."""

    members: Bools
    around: Ints  # for each vertex j, how many of the members are in N[j]

    @staticmethod
    def of(graph: Graph, members: Bools) -> "Overlap":
        return Overlap(members, graph.count_around(members))

    @staticmethod
    def empty(size: int) -> "Overlap":
        return Overlap(np.zeros(size, bool), np.zeros(size, np.int32))

    @property
    def member_count(self) -> int:
        return int(np.count_nonzero(self.members))


def merged(first: Ints, second: Ints) -> Ints:
    """The sorted union of two arrays. It is quickest if each is sorted already."""
    both = np.concatenate([first, second], dtype=np.int32)
    both.sort(kind="stable")
    return both[first_of_each(both)]


# What is known of a procedure under one mask, and how hard it was tried.


@dataclass(frozen=True)
class Budget:
    """How far one pass may go before it answers "not known"."""

    effort: Effort  # on hard pieces
    depth: float = math.inf  # of the recursion

    def deeper(self) -> "Budget":
        """What is left one step further into the recursion."""
        return Budget(self.effort, self.depth - 1)

    def covers(self, other: "Budget") -> bool:
        return self.effort >= other.effort and self.depth >= other.depth


@dataclass
class Verdicts:
    """Each of a procedure's candidates is proven, open or ruled out."""

    proven: int  # how many; they are the candidates that are in neither list below
    open: dict[int, None]  # an ordered set, with the likeliest to be rejected first
    ruled_out: Ints  # masked, or known not to be rejected; sorted
    tried: dict[int, Budget] = field(default_factory=dict)  # in vain, by vertex
    tried_together: bool = False  # whether `Procedure.judge_together` has had its turn

    @property
    def possible(self) -> int:
        return self.proven + len(self.open)

    @property
    def open_vertices(self) -> Ints:
        return np.fromiter(self.open, np.int64, len(self.open))

    def reaches(self, count: int) -> bool | None:
        """Are there at least so many rejections? None while that depends on the open vertices."""
        if self.proven >= count:
            return True
        if self.possible < count:
            return False
        return None

    def is_worth_trying(self, vertex: int, budget: Budget) -> bool:
        """Whether the vertex is open, and was not tried with as large a budget."""
        if vertex not in self.open:
            return False
        tried = self.tried.get(vertex)
        return tried is None or not tried.covers(budget)

    def record(self, vertices: Ints, rejected: bool) -> None:
        """Give one verdict to some open vertices."""
        for vertex in vertices.tolist():
            del self.open[vertex]
        if rejected:
            self.proven += len(vertices)
        else:
            self.ruled_out = merged(self.ruled_out, vertices)

    def record_each(self, vertices: Ints, is_rejected: Bools) -> None:
        """Give each of some open vertices its own verdict."""
        self.record(vertices[is_rejected], True)
        self.record(vertices[~is_rejected], False)

    def learn(self, bounds: Bounds) -> None:
        """Decide the open vertices that these bounds decide."""
        vertices = self.open_vertices
        self.record(vertices[bounds.proven[vertices]], True)
        self.record(vertices[~bounds.possible[vertices]], False)


# Every number up to 16, and then steps of a quarter, to beyond the size of any graph.
GRID = np.concatenate([np.arange(16), np.ceil(16 * 1.25 ** np.arange(90)).astype(np.int64)])


class Shape(NamedTuple):
    rows: int
    columns: int


def row_of(base_lost: Ints | int) -> Ints:
    """The row for a loss from the base set. It is rounded up, which only loosens a bound (B1)."""
    return GRID.searchsorted(np.asarray(base_lost))


def base_losses(rows: int) -> Ints:
    """The loss from the base set that each of the first rows stands for."""
    return GRID[:rows]


def shape_for(base_lost: int, support_lost: int) -> Shape:
    """The smallest table that has an entry for a mask of this size."""
    return Shape(int(row_of(base_lost)) + 1, support_lost + 1)


def step_up_floors(at_most: Ints, losses: Ints) -> Ints:
    """(B2) For each loss, the largest r with at_most[r] - loss ≥ r; or 0 if there is none.

    `at_most[r]` is the number of levels up to r.
    """
    slack = at_most - np.arange(len(at_most))
    best_slack_from_top = np.maximum.accumulate(slack[::-1])
    steps_from_top = best_slack_from_top.searchsorted(losses)
    return np.maximum(len(at_most) - 1 - steps_from_top, 0)


class Floors:
    """One procedure's tables, which grow as larger masks are asked about."""

    def __init__(
        self,
        levels: Ints,
        candidates: Bools,
        base: Overlap,
        support: Overlap,
        tabulate: Callable[[Shape], Ints],
    ) -> None:
        """The first four are the procedure's, as in `Procedure`.

        `tabulate` makes a table of floors on a vertex's threshold, by the size of the mask once
        that vertex's neighbourhood is added to it.
        """
        self._levels = levels
        self._candidates = np.flatnonzero(candidates)
        self._base = base
        self._support = support
        self._tabulate = tabulate

        self._covered = Shape(0, 0)  # the sizes of mask that the tables serve so far
        self._thresholds: Ints = np.zeros(self._covered, np.int64)
        self._counts: Ints = np.zeros(self._covered, np.int64)
        self._at_risk = self._candidates  # those that such a mask may cost

    def thresholds(self, vertices: Ints, base_lost: int, support_lost: Ints | int) -> Ints:
        """Floors on these vertices' thresholds, under a mask of a size that is covered."""
        row_count, column_count = self._thresholds.shape
        rows = row_of(base_lost + self._base.around[vertices])
        columns = support_lost + self._support.around[vertices]
        rows = np.minimum(rows, row_count - 1)
        columns = np.minimum(columns, column_count - 1)
        return self._thresholds[rows, columns]

    def unsure(self, base_lost: int, support_lost: int) -> Ints:
        """The candidates that a mask of this size may cost."""
        self._cover(shape_for(base_lost, support_lost))
        return self._above_floors(self._at_risk, base_lost, support_lost)

    def counts(self, shape: Shape) -> Ints:
        """A table of floors on the number of rejections.

        Here a column must also cover what a mask takes from the candidates.
        """
        self._cover(shape)
        if self._counts.shape != self._covered:
            self._counts = self.sure_counts(self._thresholds, self._at_risk, self._covered)
        return self._counts[: shape.rows, : shape.columns]

    def sure_counts(self, thresholds: Ints, at_risk: Ints, shape: Shape) -> Ints:
        """(B3) A table of how many candidates are rejected under any mask of each size.

        Args:
            thresholds: A table of floors on the threshold.
            at_risk: The candidates that need checking. All others are taken to pass.
            shape: That of the result.
        """
        # By loss from the base set and then by falling level, so that the searches below ascend.
        level_range = len(self._levels) + 3.0
        order = np.argsort(self._base.around[at_risk] * level_range - self._levels[at_risk])
        at_risk = at_risk[order]
        levels = self._levels[at_risk]
        own_support = self._support.around[at_risk]
        own_base, repeats = np.unique(self._base.around[at_risk], return_counts=True)

        # Each row descends, so these keys ascend through the table, and one search serves all rows.
        row_count, column_count = thresholds.shape
        stride = int(max(thresholds.max(), levels.max(initial=0))) + 1
        keys = (np.arange(row_count)[:, None] * stride - thresholds).ravel()

        width = shape.columns
        unmasked = len(self._candidates) - np.arange(width)
        counts = np.empty(shape, np.int64)
        for index, base_lost in enumerate(base_losses(shape.rows)):
            distinct_rows = np.minimum(row_of(base_lost + own_base), row_count - 1)
            rows = np.repeat(distinct_rows, repeats)
            passing_columns = keys.searchsorted(rows * stride - levels, "right")
            passing_columns -= rows * column_count

            # The least loss from the support at which each vertex is no longer sure.
            first_unsure = np.clip(passing_columns - own_support, 0, width)
            first_unsure[passing_columns == column_count] = width
            newly_unsure = np.bincount(first_unsure, minlength=width + 1)[:width]
            counts[index] = unmasked - np.cumsum(newly_unsure)
        return np.maximum(counts, 0, out=counts)

    def _above_floors(self, vertices: Ints, base_lost: int, support_lost: int) -> Ints:
        floors = self.thresholds(vertices, base_lost, support_lost)
        return vertices[self._levels[vertices] > floors]

    def _cover(self, shape: Shape) -> None:
        """Make the tables serve masks up to this size."""
        rows, columns = self._covered
        if shape.rows <= rows and shape.columns <= columns:
            return
        rows = max(shape.rows, rows)
        if shape.columns > columns:
            columns = max(shape.columns, 2 * columns)  # doubling keeps the rebuilds few
        base_lost = int(GRID[rows - 1])
        support_lost = columns - 1

        most_base = self._with_a_neighbourhood(self._base, base_lost)
        most_support = self._with_a_neighbourhood(self._support, support_lost)
        self._thresholds = self._tabulate(shape_for(most_base, most_support))

        lowest_floor = self._thresholds[-1, -1]
        doubtful = self._candidates[self._levels[self._candidates] > lowest_floor]
        self._at_risk = self._above_floors(doubtful, base_lost, support_lost)
        self._covered = Shape(rows, columns)

    def _with_a_neighbourhood(self, overlap: Overlap, lost: int) -> int:
        """The most that a mask takes from a set, once a candidate's neighbourhood is added."""
        largest = int(overlap.around[self._candidates].max(initial=0))
        return min(lost + largest, overlap.member_count)


# Largest independent sets among the vertices up to each level, with and without a mask.


# The masked vertices of each component that has any, as bits, by the component's label.
Removed = dict[int, int]


@dataclass(frozen=True)
class _Layer:
    """The unmasked graph up to one level."""

    level: int
    solutions: dict[int, Solution]  # by component; chains are left out
    in_chains: Ints  # a largest independent set of all the chains
    size: Size  # T(∅, level)


class Layers:
    """T(M, r) for r up to `ceiling`. A layer is made from the one above, when it is asked for."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅). A closer one is found here."""
        self._components = components
        self._levels = levels
        is_in_chain = components.is_chain[components.label[components.vertex_at]]
        self._chain_places = np.flatnonzero(is_in_chain)
        self._chain_levels = levels[components.vertex_at[self._chain_places]]
        self._chain_solutions: dict[tuple[int, int], Solution] = {}  # by component and level

        top = self._top_layer(ceiling)
        self.ceiling = top.level
        self._layers = {top.level: top}

    def removed_by(self, mask: Mask) -> Removed:
        """The masked vertices that are in some layer, in the form that the other methods take."""
        vertices = mask.vertices[self._levels[mask.vertices] <= self.ceiling]
        if not len(vertices):
            return {}
        vertices = vertices[np.argsort(self._components.label[vertices], kind="stable")]
        labels = self._components.label[vertices]
        firsts = np.flatnonzero(first_of_each(labels))
        parts = zip(labels[firsts].tolist(), np.split(vertices, firsts[1:]), strict=True)
        return {label: self._components[label].bits(part) for label, part in parts}

    def size(self, level: int, removed: Removed) -> Size:
        """T(M, level). Only the components that the mask touches are solved again."""
        layer = self._layer(level)
        known = layer.size.known
        pieces = layer.size.pieces
        for label, bits in removed.items():
            unmasked = self._solution(layer, label)
            masked = self._components[label].without(unmasked, bits)
            known += masked.taken.bit_count() - unmasked.taken.bit_count()
            other_pieces = tuple(piece for piece in pieces if piece not in unmasked.pieces)
            pieces = other_pieces + masked.pieces
        return Size(known, pieces)

    def witness(self, level: int, removed: Removed) -> Ints:
        """An independent set as large as the lower bound of `size`, in no order."""
        layer = self._layer(level)
        solutions = dict(layer.solutions)
        for label, bits in removed.items():
            solutions[label] = self._components[label].without(self._solution(layer, label), bits)

        is_touched = np.isin(self._components.label[layer.in_chains], list(removed))
        parts = [layer.in_chains[~is_touched]]
        for label, solution in solutions.items():
            parts.append(self._components[label].named(solution.best))
        return np.concatenate(parts)

    def _top_layer(self, level: int) -> _Layer:
        """Repeat r ← T(∅, r) + 1 from this level down. Any upper bound on T will do."""
        solutions = {}
        for label in np.flatnonzero(~self._components.is_chain).tolist():
            solutions[label] = self._components[label].solve(self._bits_up_to(level, label))
        layer = self._assembled(level, solutions)
        while True:
            if layer.size.upper + 1 >= layer.level:
                # A little work on the hard pieces may lower the bound.
                layer.size.at_least(layer.level - 1, Effort.QUICK)
            if layer.size.upper + 1 >= layer.level:
                return layer
            layer = self._lowered(layer, layer.size.upper + 1)

    def _layer(self, level: int) -> _Layer:
        if level not in self._layers:
            nearest_above = min(known for known in self._layers if known > level)
            self._layers[level] = self._lowered(self._layers[nearest_above], level)
        return self._layers[level]

    def _lowered(self, layer: _Layer, level: int) -> _Layer:
        """The layer at a lower level. Only the components that lose a vertex are solved again."""
        is_leaving = (self._levels > level) & (self._levels <= layer.level)
        losing = np.flatnonzero(np.bincount(self._components.label[is_leaving]))
        solutions = dict(layer.solutions)
        for label in losing.tolist():
            if label in solutions:
                leaving = solutions[label].alive ^ self._bits_up_to(level, label)
                solutions[label] = self._components[label].without(solutions[label], leaving)
        return self._assembled(level, solutions)

    def _assembled(self, level: int, solutions: dict[int, Solution]) -> _Layer:
        """The layer with these solutions of the components that are no chains."""
        places = self._components.largest_in_chains(self._chain_places[self._chain_levels <= level])
        known = len(places) + sum(solution.taken.bit_count() for solution in solutions.values())
        pieces = tuple(piece for solution in solutions.values() for piece in solution.pieces)
        return _Layer(level, solutions, self._components.vertex_at[places], Size(known, pieces))

    def _solution(self, layer: _Layer, label: int) -> Solution:
        """One component's part of a layer. A chain gets its own only once a mask touches it."""
        if label in layer.solutions:
            return layer.solutions[label]
        key = (label, layer.level)
        if key not in self._chain_solutions:
            alive = self._bits_up_to(layer.level, label)
            self._chain_solutions[key] = self._components[label].solve(alive)
        return self._chain_solutions[key]

    def _bits_up_to(self, level: int, label: int) -> int:
        return pack(self._levels[self._components[label].vertices] <= level)


# A certificate is an independent set with no level above its size. IndBH rejects their members.
#
# T(M, r) is the size of a largest independent set among the unmasked vertices of level at most r.


class Certificates:
    """How large a certificate can be under any mask."""

    def __init__(self, components: Components, levels: Ints, ceiling: int) -> None:
        """`ceiling` is any upper bound on G(∅)."""
        self._graph = components.graph
        self._levels = levels
        self._layers = Layers(components, levels, ceiling)
        # No r above this has T(∅, r) + 1 ≥ r, so no certificate is larger.
        self.ceiling = self._layers.ceiling

    @cached_property
    def base_set(self) -> Bools:
        """One large independent set. What a mask leaves of it is a floor on T (B2)."""
        for piece in self._layers.size(self.ceiling, {}).pieces:
            piece.search(Effort.QUICK)
        return flags(len(self._levels), self._layers.witness(self.ceiling, {}))

    def floors(self, independent: Ints, losses: Ints) -> Ints:
        """(B2) For each loss, a floor on G under any mask that takes so many of this set."""
        at_each_level = np.bincount(self._levels[independent], minlength=self.ceiling + 1)
        floors = step_up_floors(np.cumsum(at_each_level) + 1, losses)
        return np.maximum(floors, 1)

    def ceiling_and_witness(self, mask: Mask) -> tuple[int, Ints]:
        """Under a mask: a bound on any certificate's size, and a large independent set, sorted."""
        removed = self._layers.removed_by(mask)
        ceiling = self.ceiling
        while True:
            most = self._layers.size(ceiling, removed).upper
            if most >= ceiling:
                return ceiling, np.sort(self._layers.witness(ceiling, removed))
            ceiling = most

    def reaches(self, mask: Mask, level: int, spare: int, effort: Effort) -> bool | None:
        """Is there an r ≥ level with T(mask, r) + spare ≥ r? None where this effort can't tell."""
        found = self._search(mask, level, spare, effort)
        if found is None:
            return None
        return found > 0

    def certificate(self, vertex: int, mask: Mask = NO_MASK) -> Ints:
        """A certificate that holds the vertex, sorted; empty if there is none under the mask."""
        own_mask = mask.around(self._graph, vertex)
        for effort in Effort:
            size = self._search(own_mask, int(self._levels[vertex]), 1, effort)
            if size is not None:
                break
        if not size:
            return np.empty(0, np.int64)
        others = self._layers.witness(size, self._layers.removed_by(own_mask))
        return np.sort(np.append(others, vertex))

    def threshold(self, mask: Mask, least: int) -> int:
        """G(mask), the largest r with T(mask, r) + 1 ≥ r; or `least`, if that is larger."""
        for effort in Effort:
            while True:
                higher = self._search(mask, least + 1, 1, effort)
                if not higher:
                    break
                least = higher
        return least

    def _search(self, mask: Mask, level: int, spare: int, effort: Effort) -> int | None:
        """An r as in `reaches`, 0 if there is none, or None if this effort can't tell."""
        removed = self._layers.removed_by(mask)
        any_undecided = False
        r = self.ceiling
        while r >= level:
            size = self._layers.size(r, removed)
            # T only shrinks as r falls, so one proof may settle all the rest.
            if size.at_least(level - spare, effort) is False:
                break
            is_reached = size.at_least(r - spare, effort)
            if is_reached:
                return r
            if is_reached is None:
                any_undecided = True
            r = min(r - 1, size.upper + spare)
        return None if any_undecided else 0
