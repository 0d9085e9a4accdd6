"""From a study to a problem for the procedures."""

from dataclasses import replace

import numpy as np

from depgraph_fdr.findings.study import Study
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.worst_case import GraphShape
from depgraph_fdr.runtime.arrays import Floats, Ints, flags
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.dependence import Dependence


def pose(
    study: Study,
    dependence: Dependence | None,
    alpha: float,
    workers: Workers,
    stages: Stages,
    at_zero: Ints | None = None,
) -> Problem:
    """Run BH, and ask the source for the edges among its rejections: no others can matter.

    With `at_zero`, the graph reaches as far as BH would if those rows had p = 0.
    """
    options, tag_p = study.options, study.tag_p
    tag_count = 0 if study.tags is None else int(study.tags.sum())

    def by_bh(p: Floats, m: int) -> Ints:
        return bh(p if at_zero is None else p * ~flags(len(p), at_zero), m, alpha)

    with stages.stage("bh"):
        rows = usual = by_bh(study.p, study.m)
        if (
            tag_p is not None
        ):  # BH on the tags may reach further, and a lead's top variant need be no tag
            rows = np.append(rows, by_bh(tag_p, tag_count))
            real = rows if at_zero is None else np.setdiff1d(rows, at_zero)
            rows = np.union1d(rows, np.flatnonzero(study.p <= study.p[real].max(initial=-1)))
        rows = rows[
            np.argsort(study.p[rows], kind="stable")
        ]  # so that no later tie depends on the file's order

    graph, opposed, shape = Graph.edgeless(len(rows)), None, None
    if dependence:
        with stages.stage("graph"):
            dependence.prepare(
                np.flatnonzero(dependence.tested) if options.needs_whole_graph else rows
            )
            rows, graph = dependence.graph(rows)
            dependence.check_window(rows, graph)
            opposed = dependence.opposed(rows, study.directions) if study.directions else None
            shape = (
                shape_of(
                    dependence,
                    workers,
                )
                if options.needs_whole_graph
                else None
            )
    problem = Problem(
        study.p,
        study.m,
        alpha,
        rows,
        graph,
        workers.deadline,
        options.seed,
        shape,
        study,
        opposed=opposed,
        run_alpha=options.alpha,
    )
    if tag_p is None:
        return problem
    among_tags = replace(problem, p=tag_p, m=tag_count, opposed=None)
    return replace(problem.within(np.isin(rows, usual)), among_tags=among_tags)


def shape_of(
    dependence: Dependence,
    workers: Workers,
) -> GraphShape:
    shape = GraphShape()
    for part in dependence.whole_graph():
        shape.add(part, workers.deadline)
    return shape
