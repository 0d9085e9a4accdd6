"""The FDR and power of leads and clumps. A locus is false if its lead is null."""

from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.arrays import equal_ranges, first_of_each, flags
from depgraph_fdr.fdr.classical import bh
from depgraph_fdr.fdr.methods import LEADS, Method, reject
from depgraph_fdr.fdr.problem import Problem, clump
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import tags_among
from depgraph_fdr.runtime import Deadline, Run
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.scenarios import paper_scenarios, two_sided

from validation.real_ld import CAUSES, R2, scenarios_of
from validation.scores import Score, estimates

TAG_R2 = 0.9
REPLICATES = 1000
ADVERSARIAL_REPLICATES = 4000

# What clumping afterwards fears most: each cause brings many copies, and each null stands alone.
COPIED_CAUSES = 20
COPIES = 50
LONE_NULLS = 4000
COPIED_Z = 4.5


def locus_estimates(prefix):
    return pl.DataFrame([*_under_real_ld(prefix), *_under_adversary(), *_with_copies()])


def _under_real_ld(prefix):
    scenarios = scenarios_of(prefix)
    is_tag = tags_among(scenarios.panel, scenarios.members, TAG_R2, Run())

    def draw(scenario, rng):
        scores = scenario.draw_z(rng)
        return two_sided(scores.z), scores.tags_by_cause

    rows = []
    for name, scenario in {"null": scenarios.null, f"{CAUSES} causal": scenarios.causal}.items():
        scores = _replicates(partial(draw, scenario), scenario.graphs[R2], is_tag, 0.05, REPLICATES)
        rows += estimates(f"real LD, {name}, alpha 0.05", scores)
    return rows


def _under_adversary():
    [null] = paper_scenarios(design_of("adversarial", {"m": (27,)}))
    is_first_of_block = np.arange(27) % 3 == 0

    def draw(rng):
        p, _ = null.draw(rng)
        return p, []

    scores = _replicates(draw, null.graphs[None], is_first_of_block, 0.5, ADVERSARIAL_REPLICATES)
    return estimates("adversarial, null, alpha 0.5", scores)


def _with_copies():
    block_count = COPIED_CAUSES + LONE_NULLS
    is_causal = np.arange(block_count) < COPIED_CAUSES
    block_of_row = np.repeat(np.arange(block_count), np.where(is_causal, COPIES, 1))
    rows_by_cause = np.split(np.arange(COPIED_CAUSES * COPIES), COPIED_CAUSES)

    def draw(rng):
        z = rng.standard_normal(block_count) + COPIED_Z * is_causal
        return two_sided(z[block_of_row]), rows_by_cause

    graph = Graph.from_spans(*equal_ranges(block_of_row, block_of_row))
    scores = _replicates(draw, graph, first_of_each(block_of_row), 0.05, REPLICATES)
    return estimates("copied causes, alpha 0.05", scores)


def _replicates(draw, graph, is_tag, alpha, count):
    """`draw` gives the p-values, and for each cause the hypotheses that it makes non-null."""
    rng = np.random.default_rng(0)
    tag_graph = graph.induced(is_tag)
    replicates = []
    for _ in range(count):
        p, rows_by_cause = draw(rng)
        leads_by_rule = _leads_by_rule(p, graph, is_tag, tag_graph, alpha)
        replicates.append(
            {rule: _score(leads, rows_by_cause) for rule, leads in leads_by_rule.items()}
        )
    return replicates


def _score(leads, rows_by_cause):
    non_null = np.concatenate([np.empty(0, int), *rows_by_cause])
    false_leads = np.setdiff1d(leads, non_null)
    causes_found = sum(np.isin(rows, leads).any() for rows in rows_by_cause)
    return Score(len(false_leads) / max(len(leads), 1), causes_found / max(len(rows_by_cause), 1))


def _leads_by_rule(p, graph, is_tag, tag_graph, alpha):
    def clumps(rows):
        strongest_first = rows[np.argsort(p[rows], kind="stable")]
        return clump(strongest_first, graph)

    problem = _problem(p, graph, alpha)
    leads_among_tags = reject(_problem(p[is_tag], tag_graph, alpha), LEADS)
    return {
        "clumped BH": clumps(problem.vertices),
        "clumped IndBH(3)": clumps(reject(problem, Method.parse("indbh3"))),
        "clumped 5e-8": clumps(np.flatnonzero(p < 5e-8)),
        "`leads`": reject(problem, LEADS),
        "`leads`, tags": np.flatnonzero(is_tag)[leads_among_tags],
    }


def _problem(p, graph, alpha):
    vertices = bh(p, len(p), alpha)
    subgraph = graph.induced(flags(len(p), vertices))
    return Problem(p, len(p), alpha, vertices, subgraph, Deadline())
