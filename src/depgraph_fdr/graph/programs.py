"""The linear and the integer program for a largest independent set.

Both have a variable for each vertex, maximise their sum, and allow each clique a sum of 1.
scipy is slow to import, so this module is imported only once a hard piece needs it.
"""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
from scipy import optimize, sparse

from depgraph_fdr.arrays import Floats, prefix_sums
from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.bitsets import Rows, by_rising_degree, indices, members, pack
from depgraph_fdr.runtime import Deadline, OutOfWork

# scipy's status codes.
_OPTIMAL = 0
_INFEASIBLE = 2

# Under a budget of work, the integer program is tried only on small pieces, and only briefly.
_MOST_VERTICES_UNDER_BUDGET = 600
_MOST_NODES_UNDER_BUDGET = 50

# What a program costs, in the deadline's units of work. It grows with the square of the vertices.
_LINEAR_PAIRS_PER_WORK = 4e6
_INTEGER_PAIRS_PER_WORK = 3e5
_INTEGER_SETUP_WORK = 0.02

_CUT_ROUNDS = 4  # how often the linear program is solved, with more cliques each time
_ROUNDING_MARGIN = 1e-6  # so that a sum just short of a whole number is not rounded down
_LONGEST_SOLVE_SECONDS = 1e9  # stands for no limit
_POLL_SECONDS = 0.1
_LEAST_WEIGHT = 1e-6  # less than this is the solver's rounding
_OVERFULL_ABOVE = 1.01  # a clique that is barely over 1 would hardly move the bound


class Program:
    """The programs of one piece, which share its cliques."""

    def __init__(self, rows: Rows, deadline: Deadline) -> None:
        self._rows = rows
        self._deadline = deadline
        self._cliques = _cover_edges(rows, deadline)

    def relaxed_bound(self, enough: int) -> int:
        """An upper bound from the linear program. Cliques are added until it meets `enough`."""
        size = len(self._rows)
        bound = size
        for _ in range(_CUT_ROUNDS):
            self._deadline.check(size**2 / _LINEAR_PAIRS_PER_WORK)
            matrix = self._clique_matrix()
            limits = np.ones(len(self._cliques))
            result = self._maximise(
                optimize.linprog, {}, A_ub=matrix, b_ub=limits, method="highs-ipm"
            )
            if result.status != _OPTIMAL:
                break
            clique_weights = np.maximum(-result.ineqlin.marginals, 0)
            bound = min(bound, _bound_proven_by(clique_weights, matrix))
            if bound <= enough:
                break
            new_cliques = _overfull_cliques(self._rows, result.x, self._deadline)
            if not new_cliques:
                break
            self._cliques += new_cliques
        return bound

    def largest_between(self, least: int, most: int) -> int | None:
        """A largest independent set of `least` to `most` vertices, or None if there is none."""
        size = len(self._rows)
        options: dict[str, float] = {"mip_rel_gap": 0}
        has_budget = self._deadline.work_left < math.inf
        if has_budget:
            work = _INTEGER_SETUP_WORK + size**2 / _INTEGER_PAIRS_PER_WORK
            self._deadline.check(work if size <= _MOST_VERTICES_UNDER_BUDGET else math.inf)
            options["node_limit"] = _MOST_NODES_UNDER_BUDGET

        one_in_each_clique = optimize.LinearConstraint(self._clique_matrix(), ub=1)
        size_in_range = optimize.LinearConstraint(np.ones((1, size)), least, most)
        result = self._maximise(
            optimize.milp,
            options,
            integrality=np.ones(size),
            bounds=optimize.Bounds(0, 1),
            constraints=[one_in_each_clique, size_in_range],
        )

        # An error in the model has the same status, so the message is read too.
        if result.status == _INFEASIBLE and "is infeasible" in result.message:
            return None
        if result.status == _OPTIMAL:
            # The solver works to a tolerance, so its answer is checked.
            found = pack(result.x > 0.5)
            claimed_size = round(-result.fun)
            has_right_size = found.bit_count() == claimed_size and claimed_size >= least
            is_independent = all(self._rows[each] & found == 1 << each for each in members(found))
            if has_right_size and is_independent:
                return found
        if has_budget:
            raise OutOfWork
        raise LimitError(
            f"the integer program for {size:,} variants gave no exact answer ({result.message}). "
            "Give that region to --clique-region."
        )

    def _clique_matrix(self) -> Any:
        """(cliques, vertices) A sparse matrix with a 1 for each member of each clique."""
        members_by_clique = [indices(clique) for clique in self._cliques]
        sizes = np.array([len(vertices) for vertices in members_by_clique])
        offsets = prefix_sums(sizes, np.int32)
        columns = np.concatenate(members_by_clique).astype(np.int32)
        ones = np.ones(len(columns))
        shape = (len(self._cliques), len(self._rows))
        return sparse.csr_array((ones, columns, offsets), shape=shape)

    def _maximise(
        self, solver: Callable[..., Any], options: dict[str, float], **problem: Any
    ) -> Any:
        """Maximise the sum of the variables with one of scipy's solvers, and return its result.

        HiGHS hears no signal and looks at its clock seldom, so it runs in a thread that we can
        leave behind.
        """
        self._deadline.check()
        # Its own limit is a little later than ours, so that it is ours that is reported.
        time_limit = min(self._deadline.remaining + 1, _LONGEST_SOLVE_SECONDS)
        all_options = {"threads": 1, "time_limit": time_limit, **options}
        costs = -np.ones(len(self._rows))  # scipy minimises
        outcome: Future[Any] = Future()

        def solve() -> None:
            try:
                outcome.set_result(solver(costs, options=all_options, **problem))
            except Exception as error:
                outcome.set_exception(error)

        with warnings.catch_warnings():
            # scipy hands "threads" on to HiGHS, and says so.
            warnings.filterwarnings("ignore", "Unrecognized options")
            threading.Thread(target=solve, daemon=True).start()
            while not wait([outcome], timeout=_POLL_SECONDS).done:
                self._deadline.check()
        self._deadline.check()
        return outcome.result()


def _bound_proven_by(clique_weights: Floats, matrix: Any) -> int:
    """A size that no independent set exceeds.

    Any weights prove a bound, so the solver's tolerances don't enter: a vertex whose cliques
    weigh less than 1 pays the shortfall itself.

    Args:
        clique_weights: (cliques,) None of them negative.
        matrix: (cliques, vertices) The members of the cliques.
    """
    weight_by_vertex = matrix.T @ clique_weights
    shortfalls = np.maximum(1 - weight_by_vertex, 0)
    total: float = clique_weights.sum() + shortfalls.sum()
    return math.floor(total + _ROUNDING_MARGIN)


# The constraints: an independent set has at most one vertex in a clique (B11).


def _cover_edges(rows: Rows, deadline: Deadline) -> list[int]:
    """Maximal cliques that between them hold every edge."""
    # For each vertex, the neighbours with which it shares no clique yet.
    uncovered = [row ^ (1 << vertex) for vertex, row in enumerate(rows)]
    cliques = []
    for vertex in by_rising_degree(rows):
        while uncovered[vertex]:
            deadline.check()
            clique = _grow(rows, 1 << vertex, rows[vertex], preferred=uncovered[vertex])
            cliques.append(clique)
            for member in members(clique):
                uncovered[member] &= ~clique
    return cliques


def _overfull_cliques(rows: Rows, weights: Floats, deadline: Deadline) -> list[int]:
    """Maximal cliques that weigh more than 1, and so rule out this fractional solution.

    Args:
        rows: The graph.
        weights: (vertices,) The linear program's solution.
        deadline: Checked at each vertex.
    """
    weighted = pack(weights > _LEAST_WEIGHT)
    weight_of = weights.tolist()
    found = set()
    for vertex in members(weighted):
        deadline.check()
        heavy_clique = _grow_by_weight(rows, vertex, weighted, weight_of)
        large_clique = _grow(rows, 1 << vertex, rows[vertex] & weighted)
        for clique in (heavy_clique, large_clique):
            weight = sum(weight_of[member] for member in members(clique))
            if weight > _OVERFULL_ABOVE:
                found.add(_made_maximal(rows, clique))
    return sorted(found)


def _grow_by_weight(rows: Rows, vertex: int, allowed: int, weight_of: list[float]) -> int:
    """A clique around the vertex: add the heaviest allowed vertex that fits, while any does."""
    clique = 1 << vertex
    candidates = (rows[vertex] ^ clique) & allowed
    while candidates:
        heaviest = max(members(candidates), key=weight_of.__getitem__)
        clique |= 1 << heaviest
        candidates &= rows[heaviest] ^ (1 << heaviest)
    return clique


def _made_maximal(rows: Rows, clique: int) -> int:
    """The clique, extended until no vertex of the graph fits."""
    joined_to_all = (1 << len(rows)) - 1
    for member in members(clique):
        joined_to_all &= rows[member]
    return _grow(rows, clique, joined_to_all)


def _grow(rows: Rows, clique: int, joined_to_all: int, preferred: int = 0) -> int:
    """Extend a clique, each time by the vertex that leaves the most candidates.

    Args:
        rows: The graph.
        clique: The set to extend.
        joined_to_all: The vertices that may be added. Each is joined to the whole clique.
        preferred: Vertices that are added before any other.
    """
    candidates = joined_to_all & ~clique
    while candidates:
        choices = candidates & preferred
        if not choices:
            choices = candidates
        vertices = list(members(choices))
        candidates_left = [(rows[vertex] & candidates).bit_count() for vertex in vertices]
        best = vertices[candidates_left.index(max(candidates_left))]
        clique |= 1 << best
        candidates &= rows[best] ^ (1 << best)
    return clique
