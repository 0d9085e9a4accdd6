"""The graph type against an adjacency matrix, and its export."""

import math

import igraph
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph import graph as graph_module
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph, LabelledGraph, assemble
from depgraph_fdr.indbh.solver import Solver
from depgraph_fdr.runtime import Deadline, Run

from problems import random_edges, seeds


def dense(graph):
    matrix = np.zeros((graph.size, graph.size), bool)
    for vertex in range(graph.size):
        matrix[vertex, graph.neighbourhood(vertex)] = True
    return matrix


@settings(max_examples=100)
@given(seeds)
def test_the_graph_equals_an_adjacency_matrix(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 40))
    edges = random_edges(rng, size, rng.uniform(0, 4), rng.choice([3, 6, 40]))
    matrix = np.eye(size, dtype=bool)
    matrix[edges[:, 0], edges[:, 1]] = matrix[edges[:, 1], edges[:, 0]] = True
    clique, keep = np.flatnonzero(rng.random(size) < 0.15), rng.random(size) < 0.8
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graph_module, "_RUNS_AT_ONCE", 5)
        patch.setattr(graph_module, "_EDGES_AT_ONCE", 2)
        graph = assemble(size, [tuple(part.T) for part in np.array_split(edges, 3)], Run(1))
        assert (dense(graph) == matrix).all()
        graph = graph.with_clique(clique).induced(keep)
        matrix[np.ix_(clique, clique)] = True
        matrix = matrix[np.ix_(keep, keep)]
        assert (dense(graph) == matrix).all()
        assert graph.degrees.tolist() == (matrix.sum(axis=1) - 1).tolist()
        expected = (
            igraph.Graph(len(matrix), np.argwhere(matrix).tolist())
            .connected_components()
            .membership
        )
        assert graph.components.tolist() == expected
        chosen = rng.random(len(matrix)) < 0.5
        assert graph.count_around(chosen).tolist() == (matrix & chosen).sum(axis=1).tolist()
        assert graph.edges().tolist() == np.argwhere(np.triu(matrix, 1)).tolist()
        some = np.flatnonzero(chosen)
        among = matrix[np.ix_(some, some)]
        assert graph.count_among(some, some).tolist() == among.sum(axis=1).tolist()
        assert graph.is_clique(some) == among.all()
        listed = np.column_stack(graph.neighbourhoods(some))
        assert listed.tolist() == np.argwhere(matrix[some]).tolist()
        first, second = np.indices(matrix.shape).reshape(2, -1)
        assert graph.joins(first, second).tolist() == matrix.ravel().tolist()


@pytest.mark.parametrize("stops", [[2, 4, 4, 0, 5], [4, 0, 5, 0, 0]])
def test_a_graph_from_reaches_and_its_union_with_another(stops):
    vertices = np.arange(5)
    reaches = np.triu(vertices < np.array(stops)[:, None])
    matrix = reaches | reaches.T | np.eye(5, dtype=bool)
    graph = Graph.from_reach(np.array(stops))
    assert (dense(graph) == matrix).all()
    assert (dense(Graph.edgeless(5).union(graph)) == matrix).all()


@pytest.mark.parametrize("size", [6000, pytest.param(60_000, marks=pytest.mark.slow)])
def test_a_large_clique_is_never_listed(size):
    graph = Graph.from_edges(
        size, np.array([5, size - 2]), np.array([size - 1, size - 3])
    ).with_clique(np.arange(size - 2))
    assert graph.edge_count == (size - 2) * (size - 3) // 2 + 2
    assert len(graph.starts) < size + 10
    levels = np.append(np.arange(size - 2) // 10 + 1, [3, 3])
    # The two outside the clique and one in it make a certificate, unless that one is vertex 5.
    assert Solver(Components(graph, Deadline()), levels).indbh(1).sum() == 32


ONE_EDGE = LabelledGraph(
    Graph.from_edges(2, np.array([1]), np.array([0])),
    pl.DataFrame({"name": ["a<\x01", None], "rejected": [True, None]}),
)


def test_graphml_holds_control_characters_and_unknown_values(tmp_path):
    with open(tmp_path / "g.graphml", "wb") as file:
        ONE_EDGE.write_graphml(file)
    read = igraph.Graph.Read_GraphML(str(tmp_path / "g.graphml"))
    assert read.get_edgelist() == [(0, 1)]
    assert read.vs["name"] == ["a<\ufffd", ""]
    assert read.vs["rejected"][0] == 1 and math.isnan(read.vs["rejected"][1])


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(graph_module, "_MOST_EDGES", 0)
    with pytest.raises(LimitError, match="Leave out --graph-out"):
        ONE_EDGE.as_igraph()
