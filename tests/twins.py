"""Slow, obvious procedures, written from the paper's definitions in exact arithmetic."""

import itertools
import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache

import igraph


class Twin:
    """P-values are tuples of fractions, and every procedure returns a frozenset."""

    def __init__(self, m, edges, alpha):
        self.m, self.alpha = m, Fraction(alpha)
        graph = igraph.Graph(m, list(edges)).simplify()
        self.neighbours = [frozenset(graph.neighbors(i)) for i in range(m)]
        self.independent_sets = graph.maximal_independent_vertex_sets()
        for name in ("indbh", "upper"):
            setattr(self, name, cache(getattr(self, name)))

    def masked(self, p, i):
        return tuple(1 if j in self.neighbours[i] else value for j, value in enumerate(p))

    def bh(self, p, alpha=None):
        step = (alpha or self.alpha) / self.m
        r = max((r for r, value in enumerate(sorted(p), 1) if value <= step * r), default=0)
        return frozenset(i for i in range(self.m) if r and p[i] <= step * r)

    def by(self, p):
        return self.bh(p, self.alpha / sum(Fraction(1, s) for s in range(1, self.m + 1)))

    def bonferroni(self, p):
        return frozenset(i for i in range(self.m) if p[i] <= self.alpha / self.m)

    def stepdown(self, p):
        passing = [value <= self.alpha * r / self.m for r, value in enumerate(sorted(p), 1)]
        r = [*passing, False].index(False)
        return frozenset(i for i in range(self.m) if r and p[i] <= self.alpha * r / self.m)

    def ebh(self, p):
        """The boosted e-value 1 / √(2·alpha·p) must reach m / (alpha·r). Both are squared here."""

        def passing(r):
            return frozenset(
                i for i in range(self.m) if 2 * self.alpha * p[i] <= (self.alpha * r / self.m) ** 2
            )

        return next((passing(r) for r in range(self.m, 0, -1) if len(passing(r)) >= r), frozenset())

    def update(self, procedure, p):
        """Gap chasing. Nothing outside BH's set can pass, which only saves time."""
        return frozenset(
            i
            for i in self.bh(p)
            if p[i] <= self.alpha * len({i} | procedure(self.masked(p, i))) / self.m
        )

    def indbh(self, p, k=1):
        if k > 1:
            return self.update(lambda q: self.indbh(q, k - 1), p)
        within = (
            tuple(p[i] if i in chosen else 1 for i in range(self.m))
            for chosen in self.independent_sets
        )
        return frozenset().union(*map(self.bh, within))

    def upper(self, p, k):
        return self.bh(p) if k == 1 else self.update(lambda q: self.upper(q, k - 1), p)

    def limit(self, procedure, p):
        """Iterate until nothing changes for any p-values that masking can lead to."""
        reachable, pending = {p}, [p]
        while pending:
            q = pending.pop()
            new = {self.masked(q, i) for i in self.bh(q)} - reachable
            reachable |= new
            pending += new
        k = next(
            k
            for k in itertools.count(1)
            if all(procedure(q, k) == procedure(q, k + 1) for q in reachable)
        )
        return procedure(p, k)

    def pruned(self, p, draws):
        adjusted = self.upper(p, 2)
        scaled = [
            Fraction(draws[i]) * len({i} | self.bh(self.masked(p, i))) / self.m
            if i in adjusted
            else math.inf
            for i in range(self.m)
        ]
        return self.bh(scaled, Fraction(1))

    def beta(self, p, i, t, k):
        q = self.masked(p, i)
        return len({i} | self.indbh((*q[:i], t, *q[i + 1 :]), k))

    def calibrated(self, p, k):
        """Every hypothesis is tried. The integrand changes only at BH's thresholds."""
        step = self.alpha / self.m

        def integral(i):
            ends = [*(step * r for r in range(self.m + 1)), 1]
            stretches = (
                (low, min(high, p[i])) for low, high in itertools.pairwise(ends) if low < p[i]
            )
            return sum((high - low) / Fraction(self.beta(p, i, high, k)) for low, high in stretches)

        return frozenset(i for i in range(self.m) if integral(i) <= step)


def independence_number(size, edges):
    """By an integer program with one row for each edge, which shares no code with the solver."""
    import numpy as np
    from scipy import optimize

    rows = np.zeros((len(edges) + 1, size))
    for row, (a, b) in enumerate(edges):
        rows[row, [a, b]] = 1
    solved = optimize.milp(
        -np.ones(size),
        integrality=1,
        bounds=(0, 1),
        constraints=(rows, 0, 1),
        options={"mip_rel_gap": 0},
    )
    return round(-solved.fun)


class Recursion:
    """The recursions with no bounds, for graphs too large for `Twin`.

    A mask is given by the vertices that it leaves. A procedure is named by its direction and its k,
    which is infinite for a limit.
    """

    def __init__(self, levels, neighbourhoods):
        self.levels = list(levels)
        self.around = neighbourhoods
        self.everyone = frozenset(range(len(levels)))
        for name in ("largest", "g", "rejected"):
            setattr(self, name, cache(getattr(self, name)))

    def largest(self, vertices):
        """Some largest independent set holds any given vertex or one of its neighbours."""
        if not vertices:
            return 0
        fewest = min((self.around[j] & vertices for j in sorted(vertices)), key=len)
        return 1 + max(self.largest(vertices - self.around[j]) for j in fewest)

    def g(self, alive):
        r = len(alive) + 1
        while True:
            size = self.largest(frozenset(j for j in alive if self.levels[j] <= r))
            if size + 1 >= r:
                return r
            r = size + 1

    def threshold(self, up, k, alive, j):
        if up:
            outside = alive - self.around[j]
            return max(self.g(outside), 1 + len(self.rejected(up, k - 1, outside)) if k > 1 else 0)
        if k == 1:
            return self._step_up(alive, 0)
        return len({j} | self.rejected(up, k - 1, alive - self.around[j] | {j}))

    def rejected(self, up, k, alive):
        by_bh = self._step_up(alive, 0)
        hopeful = {j for j in alive if self.levels[j] <= by_bh}
        # SU's mask adds nothing for an isolated vertex, so those step up together.
        isolated = {
            j for j in hopeful if not up and k == math.inf and len(self.around[j] & alive) == 1
        }
        passing = {
            j for j in hopeful - isolated if self.levels[j] <= self.threshold(up, k, alive, j)
        }
        return frozenset(
            passing
            | {j for j in isolated if self.levels[j] <= self._step_up(isolated, len(passing))}
        )

    def _step_up(self, vertices, others):
        ordered = sorted(self.levels[j] for j in vertices)
        return max((r for r, level in enumerate(ordered, others + 1) if level <= r), default=others)


def leads(order, joined, p, alpha, m):
    """Clump every hypothesis in this order. Then BH on the leads, with all m tests."""
    chosen = []
    for i in order:
        if not any(joined(i, j) for j in chosen):
            chosen.append(i)
    return chosen[: max((r for r, i in enumerate(chosen, 1) if p[i] <= alpha * r / m), default=0)]


class Shadows(ABC):
    """Who shadows whom, on all tests and not only on BH's rejections. A subclass gives the data.

    Attributes:
        ranked: The tested rows, strongest first.
        z: Each row's |z|.
        lead_distance: In base pairs.
        signal_distance: In base pairs, or None with no panel.
        signal_z: What a stronger row must leave unexplained.
    """

    @abstractmethod
    def on_one_chromosome(self, i, j): ...

    @abstractmethod
    def may_depend(self, i, j): ...

    @abstractmethod
    def are_neighbours(self, i, j):
        """False where neighbours don't shadow."""

    @abstractmethod
    def distance(self, i, j):
        """None if either has no position."""

    @abstractmethod
    def abs_r(self, i, j): ...

    @abstractmethod
    def samples(self, i, j): ...

    def unexplained(self, i, j, r):
        return (self.z[i] - r * self.z[j]) / math.sqrt(1 + self.z[j] ** 2 / self.samples(i, j))

    def reason(self, i, j):
        """How the stronger row j shadows i, or None."""
        if not self.on_one_chromosome(i, j):
            return None
        if self.are_neighbours(i, j):
            return "neighbour"
        distance = self.distance(i, j)
        if distance is None:
            return None
        if distance <= self.lead_distance:
            return "near"
        if self.signal_distance is None or distance > self.signal_distance:
            return None
        if self.unexplained(i, j, 0) < self.signal_z:
            return "too weak"
        if self.unexplained(i, j, self.abs_r(i, j)) < self.signal_z:
            return "explained"
        return None

    def owner(self, i):
        """The row that i belongs to directly. A peak is its own."""
        stronger = self.ranked[: self.ranked.index(i)]
        shadowing = [j for j in stronger if self.reason(i, j)]
        neighbours = [j for j in shadowing if self.are_neighbours(i, j)]
        if not shadowing:
            return i
        if neighbours:
            return neighbours[0]
        if self.signal_distance is None:
            return shadowing[0]
        # Of equals, max takes the first, which is the strongest.
        return max(shadowing, key=lambda j: self.abs_r(i, j) * self.z[j])

    def peak_of(self, i):
        while self.owner(i) != i:
            i = self.owner(i)
        return i

    def peak_problem(self, p):
        """The p-values, by row, and the edges on which IndBH(3) gives the signals."""
        of_peaks = {i: value if self.owner(i) == i else 1 for i, value in p.items()}
        edges = [pair for pair in itertools.combinations(p, 2) if self.may_depend(*pair)]
        return of_peaks, edges


def tags(r2, threshold, window):
    """For variants in genome order on one chromosome, with this matrix of r²."""
    chosen = []
    for i in range(len(r2)):
        before = range(max(i - window, 0), i)
        if not any(
            r2[i, j] > 1 - 1e-12 or (j in chosen and r2[i, j] >= threshold - 1e-12) for j in before
        ):
            chosen.append(i)
    return chosen
