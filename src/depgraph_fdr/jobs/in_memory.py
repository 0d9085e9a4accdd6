"""`control_fdr`: the procedures on p-values and a graph that are already in memory."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.methods import Method, check_alpha
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.levels import scaled_weights
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.sumstats.scales import divided


@dataclass(frozen=True, eq=False)
class FdrResult:
    rejected: Bools
    alpha: float
    method: str


def control_fdr(
    p: ArrayLike,
    graph: Any = None,
    alpha: float = 0.05,
    method: str = "indbh3",
    *,
    seed: int = 0,
    time_limit: float = math.inf,
    weights: ArrayLike | None = None,
) -> FdrResult:
    """Test hypotheses with these p-values, keeping the false discovery rate at most alpha.

    `graph` joins the hypotheses whose p-values may depend on each other: an `igraph.Graph`, a scipy
    sparse matrix, or an (n, 2) array of 0-based edges. Direction, self-loops and repeats don't
    matter. `seed` is for "su-pruned". After `time_limit` seconds, LimitError is raised. `weights`
    must not depend on the p-values; they are scaled to a mean of 1.
    """
    chosen = Method.parse(method)
    check_alpha(alpha, "alpha")
    if graph is None and chosen.needs_graph:
        raise UsageError(
            f"{chosen.name} needs a graph. For independent p-values, give an empty list of edges."
        )
    values = _checked_p(p)
    m = len(values)
    if weights is not None:
        chosen.check_takes_weights()
        values = divided(values, _checked_weights(weights, m))
    first, second = _checked_edges([] if graph is None else graph, m)
    deadline = Deadline(time_limit)
    vertices = bh(values, m, alpha)
    number = np.full(m, -1)
    number[vertices] = np.arange(len(vertices))
    among = (number[first] >= 0) & (number[second] >= 0)
    subgraph = Graph.from_edges(len(vertices), number[first[among]], number[second[among]])
    shape = (
        GraphShape().add(Graph.from_edges(m, first, second), deadline)
        if chosen.family == "bygraph"
        else None
    )
    rejected = Problem(values, m, alpha, vertices, subgraph, deadline, seed, shape).reject(chosen)
    return FdrResult(flags(m, rejected), alpha, chosen.name)


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        values = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}") from None
    if values.ndim != 1:
        raise DataError(f"{name} must have one dimension, not the shape {values.shape}.")
    return values


def _checked_weights(weights: ArrayLike, m: int) -> Floats:
    if len(values := _numbers(weights, "weights")) != m:
        raise DataError(f"there are {len(values):,} weights, but {m:,} p-values.")
    if len(bad := np.flatnonzero(~((values >= 0) & (values < np.inf)))):
        raise DataError(
            f"weights[{bad[0]}] is {values[bad[0]]}, but a weight is a finite number, 0 or more."
        )
    if m and not values.any():
        raise DataError("every weight is 0, so nothing could be rejected.")
    return scaled_weights(values)


def _checked_p(p: ArrayLike) -> Floats:
    values = _numbers(p, "p")
    if len(bad := np.flatnonzero(~((values >= 0) & (values <= 1)))):
        raise DataError(
            f"p[{bad[0]}] is {values[bad[0]]}, but p-values lie in [0, 1]. Leave out what was not tested."
        )
    return values


def _checked_edges(graph: Any, m: int) -> tuple[Ints, Ints]:
    # Whoever made such a graph has imported its library, so we need not.
    igraph, sparse = sys.modules.get("igraph"), sys.modules.get("scipy.sparse")
    if igraph and isinstance(graph, igraph.Graph):
        if graph.vcount() != m:
            raise DataError(
                f"the graph has {graph.vcount():,} vertices, but there are {m:,} p-values."
            )
        graph = graph.get_edgelist()
    elif sparse and sparse.issparse(graph):
        if graph.shape != (m, m):
            raise DataError(
                f"the matrix has the shape {graph.shape}, but there are {m:,} p-values."
            )
        graph = np.column_stack(graph.nonzero())
    try:
        edges = np.asarray(graph)
    except ValueError:
        edges = np.array(None)
    if edges.shape in ((0,), (0, 2)):
        edges = np.empty((0, 2), np.int64)
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iuf":
        raise DataError(
            "graph must be an igraph.Graph, a scipy sparse matrix or an (n, 2) array of edges. "
            "Wrap a dense adjacency matrix in scipy.sparse.csr_array."
        )
    if len(
        bad := np.flatnonzero(
            ~((edges >= 0) & (edges < m) & (edges == np.floor(edges))).all(axis=1)
        )
    ):
        raise DataError(
            f"edge {bad[0]} is {edges[bad[0]].tolist()}, but vertices are whole numbers from 0 to {m - 1}."
        )
    return edges[:, 0].astype(np.int64), edges[:, 1].astype(np.int64)
