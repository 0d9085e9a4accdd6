"""The FDR and power of loci, for `make validate`. A locus is false if its lead is null."""

import numpy as np
import polars as pl

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.leads import clump
from depgraph_fdr.procedures.methods import Method
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.running import reject
from depgraph_fdr.runtime.arrays import equal_ranges, first_of_each, flags
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.paper import paper_scenarios
from depgraph_fdr.simulate.real_ld import real_scenarios
from depgraph_fdr.simulate.scenario import two_sided
from depgraph_fdr.sources.opening import ReferenceFiles
from depgraph_fdr.sources.tags import tags_among

TAG_R2 = 0.9


def problem_of(p, graph, alpha):
    vertices = bh(p, len(p), alpha)
    return Problem(p, len(p), alpha, vertices, graph.induced(flags(len(p), vertices)), Deadline())


def loci_by_rule(p, graph, tags, on_tags, alpha):
    def clumps(rows):
        return clump(rows[np.argsort(p[rows], kind="stable")], graph)

    problem, leads = problem_of(p, graph, alpha), Method.parse("leads")
    return {
        "clumped BH": clumps(problem.vertices),
        "clumped IndBH(3)": clumps(reject(problem, Method.parse("indbh3"))),
        "clumped 5e-8": clumps(np.flatnonzero(p < 5e-8)),
        "`leads`": reject(problem, leads),
        "`leads`, tags": np.flatnonzero(tags)[reject(problem_of(p[tags], on_tags, alpha), leads)],
    }


def estimates(setting, samples):
    """`samples` has, for each replicate, the false share and the power by method."""
    for method in samples[0]:
        values = np.array([sample[method] for sample in samples])
        means, errors = values.mean(axis=0), values.std(axis=0, ddof=1) / len(values) ** 0.5
        names = ("fdr", "power", "fdr_se", "power_se")
        yield {
            "setting": setting,
            "method": method,
            **dict(zip(names, [*means, *errors], strict=True)),
        }


def measured(setting, draw, graph, tags, alpha, replicates):
    """`draw` gives the p-values, and for each signal the hypotheses that it makes non-null."""
    rng, on_tags, samples = np.random.default_rng(0), graph.induced(tags), []
    for _ in range(replicates):
        p, signals = draw(rng)
        non_null = flags(len(p), np.concatenate([np.empty(0, int), *signals]))
        samples.append(
            {
                rule: (
                    (~non_null[leads]).sum() / max(len(leads), 1),
                    sum(np.isin(signal, leads).any() for signal in signals) / max(len(signals), 1),
                )
                for rule, leads in loci_by_rule(p, graph, tags, on_tags, alpha).items()
            }
        )
    return estimates(setting, samples)


def varying(panel):
    """The variants that a simulation keeps."""
    codes = panel.catalog.chromosomes
    return np.flatnonzero(
        np.hstack(
            [np.ptp(panel.calls(np.flatnonzero(codes == c)), axis=1) for c in np.unique(codes)]
        )
    )


def under_real_ld(prefix):
    design = design_of("real-ld", {"bfile": (str(prefix),), "r2": (0.2,), "causal": 4})
    panel = ReferenceFiles(design.panel).open_alone(Workers(), Messages())
    varies = varying(panel)
    tags = tags_among(panel, varies, TAG_R2, Workers())
    for name, scenario in zip(
        ("null", "4 causal"),
        real_scenarios(
            design, ReferenceFiles(design.panel).open_alone(Workers(), Messages()), Messages()
        ),
        strict=True,
    ):

        def draw(rng, scenario=scenario):
            z, _, signals = scenario.draw_z(rng)
            return two_sided(z), signals

        yield from measured(
            f"real LD, {name}, alpha 0.05", draw, scenario.graphs[0.2], tags, 0.05, 1000
        )


def under_adversaries():
    [null] = paper_scenarios(design_of("adversarial", {"m": (27,)}))
    first_of_block = np.arange(27) % 3 == 0
    yield from measured(
        "adversarial, null, alpha 0.5",
        lambda rng: (null.draw(rng)[0], []),
        null.graphs[None],
        first_of_block,
        0.5,
        4000,
    )
    # What clumping afterwards fears most: each signal brings 50 copies, and each null stands alone.
    block = np.append(np.arange(1000) // 50, np.arange(20, 4020))
    signals = np.split(np.arange(1000), 20)

    def draw(rng):
        return two_sided((rng.standard_normal(4020) + 4.5 * (np.arange(4020) < 20))[block]), signals

    graph = Graph.from_spans(*equal_ranges(block, block))
    yield from measured("copied signals, alpha 0.05", draw, graph, first_of_each(block), 0.05, 1000)


def locus_estimates(prefix):
    return pl.DataFrame([*under_real_ld(prefix), *under_adversaries()])
