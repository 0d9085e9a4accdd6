"""Tags against their twin."""

import numpy as np
import pytest

from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources import tags
from depgraph_fdr.sources.panel import genotypes
from depgraph_fdr.sources.tags import tags_among

import twins
from helpers import (
    cli,
    linked_calls,
    write_bed,
)
from internals import reference_of


@pytest.mark.parametrize(
    ("threshold", "missing"),
    [
        pytest.param(0.9, 0, marks=pytest.mark.slow),
        pytest.param(0.3, 0, marks=pytest.mark.slow),
        (0.9, 0.01),
        (1, 0),
    ],
)
def test_tags_equal_their_twin_from_a_panel_and_from_its_graph(
    threshold, missing, tmp_path, monkeypatch
):
    monkeypatch.setattr(genotypes, "CALLS_PER_TILE", 1)
    monkeypatch.setattr(tags, "TAG_WINDOW", 7)
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 500, 300, 0.975, missing)[np.sort(rng.integers(500, size=900))]
    calls = np.where((rng.random((900, 1)) < 0.3) & (calls >= 0), 2 - calls, calls)
    calls[40] = 0
    prefix = write_bed(tmp_path / "p", calls, 1, np.arange(1, 901))
    r2 = np.zeros((900, 900))
    with np.errstate(invalid="ignore"):
        for i, j in [(a, b) for a in range(900) for b in range(max(a - 7, 0), a)]:
            r2[i, j] = np.corrcoef(calls[[i, j]][:, (calls[[i, j]] >= 0).all(axis=0)])[0, 1] ** 2
    cli("graph", "--bfile", prefix, "-o", tmp_path / "p.graph")
    for source in ({"bfile": prefix}, {"graph": tmp_path / "p.graph"}):
        found = tags_among(
            reference_of(**source),
            np.arange(900),
            threshold,
            Workers(),
        )
        assert np.flatnonzero(found).tolist() == twins.tags(r2, threshold, 7)
