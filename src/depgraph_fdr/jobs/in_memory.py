"""`control_fdr`: the procedures on p-values and a graph that are already in memory."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.hypotheses.core import scaled_to_mean_one
from depgraph_fdr.options.checks import check_alpha
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.methods import Counts, Method
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.sumstats.scales import divided


@dataclass(frozen=True, eq=False)
class FdrResult:
    """`rejected` has an entry for each p-value."""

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

    Args:
        p: One p-value for each hypothesis.
        graph: Joins the hypotheses whose p-values may depend on each other: an `igraph.Graph`, a
            scipy sparse matrix, or an (n, 2) array of 0-based edges. Direction, self-loops and
            repeats don't matter.
        method: A name such as "indbh3", "su" or "by".
        seed: For "su-pruned".
        time_limit: After this many seconds, LimitError is raised.
        weights: Prior weights, which must not depend on the p-values. They are scaled to a mean
            of 1.
    """
    chosen = Method.parse(method)
    check_alpha(alpha, "alpha")
    if chosen.family.counts is Counts.SIGNALS:
        raise UsageError("signals need chromosomes and positions. Give those to analyze.")
    if graph is None and chosen.needs_graph:
        raise UsageError(
            f"{chosen.name} needs a graph. For independent p-values, give an empty list of edges."
        )
    values = _checked_p(p)
    m = len(values)
    if weights is not None:
        chosen.check_takes_weights()
        values = divided(values, _checked_weights(weights, m))
    edges = _checked_edges([] if graph is None else graph, m)

    deadline = Deadline(time_limit)
    vertices = bh(values, m, alpha)
    shape = None
    if chosen.needs_whole_graph:
        shape = GraphShape().add(Graph.from_edges(m, edges[:, 0], edges[:, 1]), deadline)
    subgraph = _graph_among(vertices, edges, m)
    problem = Problem(values, m, alpha, vertices, subgraph, deadline, seed, shape)
    return FdrResult(flags(m, reject(problem, chosen)), alpha, chosen.name)


def _graph_among(vertices: Ints, edges: Ints, m: int) -> Graph:
    new_numbers = np.full(m, -1)
    new_numbers[vertices] = np.arange(len(vertices))
    renumbered = new_numbers[edges]
    kept = renumbered[(renumbered >= 0).all(axis=1)]
    return Graph.from_edges(len(vertices), kept[:, 0], kept[:, 1])


def _numbers(given: ArrayLike, name: str) -> Floats:
    """A masked entry becomes NaN."""
    try:
        values = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}") from None
    if values.ndim != 1:
        raise DataError(f"{name} must have one dimension, not the shape {values.shape}.")
    return values


def _checked_p(p: ArrayLike) -> Floats:
    values = _numbers(p, "p")
    is_valid = (values >= 0) & (values <= 1)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"p[{index}] is {values[index]}, but p-values lie in [0, 1]. "
            "Leave out what was not tested."
        )
    return values


def _checked_weights(weights: ArrayLike, m: int) -> Floats:
    """Scaled to a mean of 1."""
    values = _numbers(weights, "weights")
    if len(values) != m:
        raise DataError(f"there are {len(values):,} weights, but {m:,} p-values.")
    is_valid = (values >= 0) & (values < np.inf)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"weights[{index}] is {values[index]}, but a weight is a finite number, 0 or more."
        )
    if m and not values.any():
        raise DataError("every weight is 0, so nothing could be rejected.")
    return scaled_to_mean_one(values)


def _checked_edges(graph: Any, m: int) -> Ints:
    """The edges of a graph on m vertices, with the shape (n, 2)."""
    try:
        edges = np.asarray(_listed_edges(graph, m))
    except DataError:
        raise
    except ValueError:  # its rows differ in length
        edges = np.array(None)
    if edges.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int64)
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iuf":
        raise DataError(
            "graph must be an igraph.Graph, a scipy sparse matrix or an (n, 2) array of edges. "
            "Wrap a dense adjacency matrix in scipy.sparse.csr_array."
        )
    is_vertex = (edges >= 0) & (edges < m) & (edges == np.floor(edges))
    is_valid = is_vertex.all(axis=1)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"edge {index} is {edges[index].tolist()}, "
            f"but vertices are whole numbers from 0 to {m - 1}."
        )
    return edges.astype(np.int64)


def _listed_edges(graph: Any, m: int) -> Any:
    """The edges of an igraph or scipy graph. Anything else is taken to be a list of them."""
    # Whoever made such a graph has imported its library, so we need not.
    igraph = sys.modules.get("igraph")
    sparse = sys.modules.get("scipy.sparse")
    if igraph and isinstance(graph, igraph.Graph):
        if graph.vcount() != m:
            raise DataError(
                f"the graph has {graph.vcount():,} vertices, but there are {m:,} p-values."
            )
        return graph.get_edgelist()
    if sparse and sparse.issparse(graph):
        if graph.shape != (m, m):
            raise DataError(
                f"the matrix has the shape {graph.shape}, but there are {m:,} p-values."
            )
        return np.column_stack(graph.nonzero())
    return graph
