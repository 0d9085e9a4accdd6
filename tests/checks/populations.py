"""Simulated populations, and studies of them, small enough for the quick suite."""

from pathlib import Path

import numpy as np
import polars as pl

from depgraph_fdr.pipeline.request import resolve, start_run
from depgraph_fdr.pipeline.run import run_one

from helpers import write_bed, write_table

VARIANTS = 600
SPACING = 50_000


def ancestral(rng, count=VARIANTS):
    return rng.uniform(0.05, 0.95, count)


def drifted(rng, frequencies, drift):
    """Balding and Nichols's model. Hudson's Fst with `frequencies` is half of `drift`."""
    scale = (1 - drift) / drift
    return rng.beta(frequencies * scale, (1 - frequencies) * scale)


def draw_calls(rng, frequencies, samples):
    return rng.binomial(2, frequencies[:, None], (len(frequencies), samples))


def study_of(count=VARIANTS, chromosomes=1, spacing=SPACING, **columns):
    """A study with λ = 1, in which only every hundredth variant from v50 on is associated."""
    p = np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count)
    p[50::100] = 1e-12
    table = {
        "SNP": [f"v{index}" for index in range(count)],
        "CHR": np.broadcast_to(chromosomes, count),
        "BP": (np.arange(count) + 1) * spacing,
        "P": p,
    }
    return pl.DataFrame(table | columns)


def write_panel(folder, study, calls=None, **sample_columns):
    """A panel of the study's variants, and the keyword of `analyze` that gives it.

    With `sample_columns` its samples are in a .psam, which PLINK 2 takes in place of a .fam.
    """
    if calls is None:
        calls = draw_calls(np.random.default_rng(0), np.full(len(study), 0.4), 200)
    prefix = write_bed(folder / "panel", calls, study["CHR"].to_numpy(), study["BP"], study["SNP"])
    if not sample_columns:
        return {"bfile": prefix}
    names = [f"s{index}" for index in range(calls.shape[1])]
    write_table(Path(f"{prefix}.fam"), {"#IID": names} | sample_columns)
    return {"bfile": prefix}


class Checked:
    """The checks of one run, and its messages."""

    def __init__(self, sumstats, **keywords):
        request = resolve(keywords)
        run = start_run(request.limits, None)
        assumptions = run_one(sumstats, request, run)[0].assumptions
        self.panel_fit = assumptions.panel_fit
        self.outcomes = {check.key: check.outcome.value for check in assumptions.checks}
        self.details = {check.key: check.detail for check in assumptions.checks}
        self.warnings = " ".join(run.warnings)
        self.notes = " ".join(run.notes)
