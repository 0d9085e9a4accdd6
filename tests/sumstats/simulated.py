"""Small simulated results, to be laid out as various programs would write them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import log_ndtr, ndtr

from depgraph_fdr.pipeline.load import find_input_files, read_trait
from depgraph_fdr.pipeline.request import resolve, start_run
from depgraph_fdr.sumstats.read import SumstatsInput

SIZE = 200
POSITIONS = 1000 * np.arange(1, SIZE + 1)
RS_IDS = [f"rs{row}" for row in range(SIZE)]
GENES = [f"G{row}" for row in range(SIZE)]


@dataclass(frozen=True)
class Results:
    """One test of each of SIZE variants."""

    z: np.ndarray
    se: np.ndarray
    frequency: np.ndarray

    @property
    def beta(self):
        return self.z * self.se

    @property
    def ratio(self):
        return np.exp(self.beta)

    @property
    def p(self):
        return 2 * ndtr(-np.abs(self.z))

    @property
    def neglog10_p(self):
        return -(log_ndtr(-np.abs(self.z)) + np.log(2)) / np.log(10)


def results(seed, first_z=()):
    """Null results, but for the first rows."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=SIZE)
    z[: len(first_z)] = first_z
    return Results(z, rng.uniform(0.02, 0.06, SIZE), rng.uniform(0.01, 0.99, SIZE))


def table(columns):
    """A frame in which a single value, or None, fills its column."""
    filled = {}
    for name, cells in columns.items():
        is_single = cells is None or np.isscalar(cells)
        filled[name] = [cells] * SIZE if is_single else cells
    return pl.DataFrame(filled)


def read(given, **options):
    """The rows as a run reads them, and its messages so far."""
    request = resolve({"method": "bh"} | options)
    run = start_run(request.limits)
    files = find_input_files(request, run)
    return read_trait(SumstatsInput(given, run), files, request, run), run
