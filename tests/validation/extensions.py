"""The FDR and power of one-sided tests, weights and regions. Real LD goes through `analyze`."""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy import special

from depgraph_fdr import analyze, control_fdr
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.scenarios import paper_scenarios, two_sided

from validation.real_ld import scenarios_of
from validation.scores import estimates, score_of

REPLICATES = 200
GAUSSIAN_REPLICATES = 4000
NULL_DRAWS = 20_000  # that give each region's p-value
DRAWS_AT_ONCE = 1000
REGION_LENGTH = 40_000

VARIANT_SETTINGS = {
    "two-sided, no weights": {},
    "one-sided": {"direction": "expected"},
    "good weights": {"weight_col": "good"},
    "useless weights": {"weight_col": "useless"},
}


class Regions:
    """Each shares half with the next. Its statistic is the sum of z²."""

    def __init__(self, scenario, rng):
        parts = []
        first_row = 0
        for number, chromosome in enumerate(scenario.chromosomes, 1):
            step = REGION_LENGTH // 2
            starts = np.unique(chromosome.positions // step * step)
            part = {
                "CHR": number,
                "START": starts,
                "END": starts + REGION_LENGTH - 1,
                "first": first_row + chromosome.positions.searchsorted(starts),
                "stop": first_row + chromosome.positions.searchsorted(starts + REGION_LENGTH),
            }
            parts.append(pl.DataFrame(part))
            first_row += len(chromosome.positions)
        self._table = pl.concat(parts)

        batches = range(NULL_DRAWS // DRAWS_AT_ONCE)
        self._null_sums = np.hstack([self.sums(_null_z(scenario, rng) ** 2) for _ in batches])

    def sums(self, values):
        """Over each region's variants, along the first axis."""
        running = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0, dtype=float)
        return running[self._table["stop"]] - running[self._table["first"]]

    def tested(self, z):
        as_large = (self._null_sums >= self.sums(z**2)[:, None]).sum(axis=1)
        p = (1 + as_large) / (1 + NULL_DRAWS)
        return self._table.select("CHR", "START", "END", P=p)


def _null_z(scenario, rng):
    """Of the shape (variants, draws)."""
    parts = []
    for chromosome in scenario.chromosomes:
        traits = rng.standard_normal((chromosome.genotypes.shape[1], DRAWS_AT_ONCE), np.float32)
        parts.append(chromosome.genotypes @ traits)
    return np.concatenate(parts)


def extension_estimates(prefix):
    rng = np.random.default_rng(0)
    scenarios = scenarios_of(prefix)
    ids = scenarios.panel.variants.take(scenarios.members).ids
    regions = Regions(scenarios.causal, rng)

    replicates = defaultdict(list)
    for _ in range(REPLICATES):
        scores = scenarios.causal.draw_z(rng)
        non_null = scores.expected != 0
        rows = _variant_rows(ids, scores, rng)
        for name, options in VARIANT_SETTINGS.items():
            replicates[name].append(_by_method(rows, non_null, bfile=prefix, **options))
        by_method = _by_method(regions.tested(scores.z), regions.sums(non_null) > 0, bfile=prefix)
        replicates["overlapping regions"].append(by_method)

    return pl.concat(pl.DataFrame(estimates(name, each)) for name, each in replicates.items())


def _variant_rows(ids, scores, rng):
    non_null = scores.expected != 0
    chance = rng.random(len(ids))
    random_signs = rng.choice([-1, 1], len(ids))
    columns = {
        "SNP": ids,
        "A1": "A",
        "A2": "G",
        "BETA": scores.z,
        "P": two_sided(scores.z),
        "expected": np.where(non_null, np.sign(scores.expected), random_signs),
        "good": np.where(chance < np.where(non_null, 0.8, 0.1), 10, 1),
        "useless": np.where(chance < 0.1, 10, 1),
    }
    return pl.DataFrame(columns)


def _by_method(rows, non_null, **options):
    table = analyze(rows, compare="bh,leads", **options).table
    columns = {"bh": "rejected_bh", "indbh3": "rejected", "leads": "rejected_leads"}
    return {
        method: score_of(table[column].fill_null(False).to_numpy(), non_null)
        for method, column in columns.items()
    }


def both_signs_estimates():
    """Negative within blocks of three, and positive between them. The graph has only the blocks."""
    [blocks] = paper_scenarios(design_of("negative-gaussian", {"m": (27,)}))
    edges = blocks.graphs[None].edges()
    non_null = np.zeros(blocks.m, bool)
    rng = np.random.default_rng(0)

    replicates = []
    for _ in range(GAUSSIAN_REPLICATES):
        z = np.sqrt(0.9) * blocks.noise(rng) + np.sqrt(0.1) * rng.standard_normal()
        p = special.ndtr(-z)
        results = {name: control_fdr(p, edges, 0.5, name) for name in ("bh", "indbh3")}
        replicates.append({name: score_of(r.rejected, non_null) for name, r in results.items()})
    return pl.DataFrame(estimates("one-sided, Gaussian null, alpha 0.5", replicates))
