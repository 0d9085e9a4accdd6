"""What the recording of a release and its test share."""

import shutil
from pathlib import Path

HERE = Path(__file__).resolve().parent


def copy_inputs(folder):
    """The inputs of every release, in one folder."""
    for inputs in HERE.glob("v*/inputs"):
        shutil.copytree(inputs, folder, dirs_exist_ok=True)


def attributes(result):
    """What an `AnalysisResult` holds, as plain values."""
    return {
        "tested": result.tested.tolist(),
        "rejected": result.rejected.tolist(),
        "summary": result.summary,
        "leads": _columns(result.leads),
        "signals": _columns(result.signals),
        "graph": _vertices_and_edges(result.graph),
    }


def _columns(table):
    if table is None:
        return None
    return {
        column.name: {"place": place, "type": str(column.dtype), "cells": column.to_list()}
        for place, column in enumerate(table)
    }


def _vertices_and_edges(graph):
    if graph is None:
        return None
    return {
        "vertices": {name: graph.vs[name] for name in graph.vs.attributes()},
        "edges": sorted(map(sorted, graph.get_edgelist())),
    }
