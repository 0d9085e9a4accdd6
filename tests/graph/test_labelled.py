"""A graph with attributes, written as GraphML."""

import math

import igraph
import numpy as np
import polars as pl
import pytest

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph import graph
from depgraph_fdr.graph.graph import Graph, LabelledGraph

ONE_EDGE = LabelledGraph(
    Graph.from_edges(2, np.array([1]), np.array([0])),
    pl.DataFrame({"name": ["a<\x01", None], "rejected": [True, None]}),
)


def test_graphml_holds_control_characters_and_unknown_verdicts(tmp_path):
    with open(tmp_path / "g.graphml", "wb") as file:
        ONE_EDGE.write_graphml(file)
    read = igraph.Graph.Read_GraphML(str(tmp_path / "g.graphml"))
    assert read.get_edgelist() == [(0, 1)]
    assert read.vs["name"] == ["a<\ufffd", ""]
    assert read.vs["rejected"][0] == 1 and math.isnan(read.vs["rejected"][1])


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(graph, "MOST_EDGES", 0)
    with pytest.raises(LimitError, match="Leave out --graph-out"):
        ONE_EDGE.as_igraph()
