"""The FDR and power of one-sided tests, weights and regions, for `make validate`.

Real LD goes through `analyze`.
"""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy import special

from depgraph_fdr import analyze
from depgraph_fdr.jobs.in_memory import control_fdr
from depgraph_fdr.runtime.arrays import distinct
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.paper import paper_scenarios
from depgraph_fdr.simulate.real_ld import real_scenarios
from depgraph_fdr.simulate.scenario import two_sided
from depgraph_fdr.sources.opening import ReferenceFiles

from manual.validate_loci import estimates, varying

REPLICATES = 200
NULL_DRAWS = 20_000  # that give each region's p-value


def scored(rejected, non_null):
    return (rejected & ~non_null).sum() / max(rejected.sum(), 1), (rejected & non_null).sum() / max(
        non_null.sum(), 1
    )


def by_method(rows, non_null, **options):
    def rejected(method):
        return analyze(rows, method=method, compare="none", **options).rejected

    return {method: scored(rejected(method), non_null) for method in ("bh", "indbh3", "leads")}


def gaussian_of_both_signs():
    """Negative within blocks of three, and positive between them. The graph has only the blocks."""
    [blocks], rng = (
        paper_scenarios(design_of("negative-gaussian", {"m": (27,)})),
        np.random.default_rng(0),
    )
    edges, samples = blocks.graphs[None].edges(), []
    for _ in range(4000):
        p = special.ndtr(-(0.9**0.5 * blocks.noise(rng) + 0.1**0.5 * rng.standard_normal()))
        samples.append(
            {
                name: scored(control_fdr(p, edges, 0.5, name).rejected, p < 0)
                for name in ("bh", "indbh3")
            }
        )
    return estimates("one-sided, Gaussian null, alpha 0.5", samples)


def extension_estimates(prefix):
    design = design_of("real-ld", {"bfile": (str(prefix),), "r2": (0.2,), "causal": 4})
    panel = ReferenceFiles(design.panel).open_alone(Workers(), Messages())
    rng = np.random.default_rng(0)
    _, scenario = real_scenarios(design, panel, Messages())
    variants = panel.catalog.take(varying(panel))

    # Regions of 40 kb, each sharing half with the next. Their statistic is the sum of z².
    bins = distinct(variants.loci() >> 32 << 32 | variants.positions // 20_000 * 20_000)
    starts, stops = variants.loci().searchsorted(bins), variants.loci().searchsorted(bins + 40_000)
    regions = pl.DataFrame(
        {"CHR": bins >> 32, "START": bins & 0xFFFFFFFF, "END": (bins & 0xFFFFFFFF) + 39_999}
    )

    def by_region(values):
        sums = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0, dtype=float)
        return sums[stops] - sums[starts]

    def noise(count):
        return np.concatenate(
            [
                unit @ rng.standard_normal((unit.shape[1], count), np.float32)
                for unit in scenario._units
            ]
        )

    null = np.hstack([by_region(noise(1000) ** 2) for _ in range(NULL_DRAWS // 1000)])
    samples = defaultdict(list)
    for _ in range(REPLICATES):
        z, mean, _ = scenario.draw_z(rng)
        signal, chance = mean != 0, rng.random(len(z))
        rows = pl.DataFrame(
            {"SNP": variants.ids, "A1": "A", "A2": "G", "BETA": z, "P": two_sided(z)}
        ).with_columns(
            expected=np.where(signal, np.sign(mean), rng.choice([-1, 1], len(z))),
            good=np.where(chance < np.where(signal, 0.8, 0.1), 10, 1),
            useless=np.where(chance < 0.1, 10, 1),
        )
        for name, options in {
            "two-sided, no weights": {},
            "one-sided": {"direction": "expected"},
            "good weights": {"weight_col": "good"},
            "useless weights": {"weight_col": "useless"},
        }.items():
            samples[name].append(by_method(rows, signal, bfile=prefix, **options))
        p = (1 + (null >= by_region(z**2)[:, None]).sum(axis=1)) / (1 + NULL_DRAWS)
        samples["overlapping regions"].append(
            by_method(regions.with_columns(P=p), by_region(signal) > 0, bfile=prefix)
        )
    real = [row for name, each in samples.items() for row in estimates(name, each)]
    return pl.DataFrame(real), pl.DataFrame(gaussian_of_both_signs())
