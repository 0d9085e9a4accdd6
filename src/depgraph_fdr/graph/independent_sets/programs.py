"""The linear and the integer program for a largest independent set, with one row per clique."""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
from scipy import optimize, sparse

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.independent_sets.bitsets import Rows, indices, members, pack
from depgraph_fdr.graph.independent_sets.cliques import cover_edges, overfull_cliques
from depgraph_fdr.runtime.arrays import prefix_sums
from depgraph_fdr.runtime.deadline import Deadline, OutOfWork

_OPTIMAL, _INFEASIBLE = 0, 2
# Under a budget of work, the integer program is tried only on pieces up to this size, and only this far.
_TRIED_UP_TO, _TRIED_NODES = 600, 50
_CUT_ROUNDS = 4


class Program:
    def __init__(self, rows: Rows, deadline: Deadline) -> None:
        self._rows = rows
        self._deadline = deadline
        self._cliques = cover_edges(rows, deadline)

    def relaxed_bound(self, enough: int) -> int:
        """An upper bound from the linear program; cuts are added until it is at most `enough`."""
        bound = len(self._rows)
        for _ in range(_CUT_ROUNDS):
            self._deadline.check(len(self._rows) ** 2 / 4e6)
            matrix = self._matrix()
            solved = self._run(
                optimize.linprog, A_ub=matrix, b_ub=np.ones(matrix.shape[0]), method="highs-ipm"
            )
            if solved.status != _OPTIMAL:
                break
            # Any weights on cliques prove a bound, so the solver's tolerances don't enter.
            weights = np.maximum(-solved.ineqlin.marginals, 0)
            proven = weights.sum() + np.maximum(1 - matrix.T @ weights, 0).sum()
            bound = min(bound, math.floor(proven + 1e-6))
            if bound <= enough or not (
                cuts := overfull_cliques(self._rows, solved.x, self._deadline)
            ):
                break
            self._cliques += cuts
        return bound

    def largest_between(self, least: int, most: int) -> int | None:
        """A largest independent set of `least` to `most` vertices, or None if there is none."""
        size, limited = len(self._rows), self._deadline.work_left < math.inf
        if limited:
            self._deadline.check(math.inf if size > _TRIED_UP_TO else 0.02 + size**2 / 3e5)
        solved = self._run(
            optimize.milp,
            options={"mip_rel_gap": 0, **({"node_limit": _TRIED_NODES} if limited else {})},
            integrality=np.ones(size),
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(self._matrix(), ub=1),
                optimize.LinearConstraint(np.ones((1, size)), least, most),
            ],
        )
        if (
            solved.status == _INFEASIBLE and "is infeasible" in solved.message
        ):  # a model error has that status too
            return None
        if solved.status == _OPTIMAL:
            found = pack(solved.x > 0.5)
            independent = all(
                self._rows[vertex] & found == 1 << vertex for vertex in members(found)
            )
            if independent and least <= found.bit_count() == round(-solved.fun):
                return found
        if limited:
            raise OutOfWork
        raise LimitError(
            f"the integer program for {size:,} variants gave no exact answer ({solved.message}). "
            "Join that region with --clique-region."
        )

    def _matrix(self) -> Any:
        columns = [indices(clique) for clique in self._cliques]
        offsets = prefix_sums(np.array([len(column) for column in columns]), np.int32)
        entries = (np.ones(offsets[-1]), np.concatenate(columns).astype(np.int32), offsets)
        return sparse.csr_array(entries, shape=(len(columns), len(self._rows)))

    def _run(
        self, solver: Callable[..., Any], options: dict[str, float] | None = None, **problem: Any
    ) -> Any:
        """HiGHS hears no signal and looks at its clock seldom, so it runs in a thread that we can leave."""
        self._deadline.check()
        options = {
            "threads": 1,
            "time_limit": min(self._deadline.remaining + 1, 1e9),
            **(options or {}),
        }
        outcome: Future[Any] = Future()

        def solve() -> None:
            try:
                solved = solver(-np.ones(len(self._rows)), options=options, **problem)
                outcome.set_result(solved)
            except Exception as error:
                outcome.set_exception(error)

        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Unrecognized options"
            )  # scipy hands "threads" on, and says so
            threading.Thread(target=solve, daemon=True).start()
            while not wait([outcome], timeout=0.1).done:
                self._deadline.check()
        self._deadline.check()
        return outcome.result()
