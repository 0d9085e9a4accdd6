"""Tags against their twin."""

import numpy as np
import pytest
from model.genotypes import r2_of_calls

from depgraph_fdr.ld import reference
from depgraph_fdr.ld.reference import tags_among
from depgraph_fdr.panel import genotypes
from depgraph_fdr.runtime import Run

import twins
from helpers import linked_calls, slow, write_bed
from internals import reference_of, store

SIZE = 300
WINDOW = 7


def calls_with_copies(missing):
    """Linked variants, some repeated, some with their alleles swapped, and one constant."""
    rng = np.random.default_rng(0)
    distinct = linked_calls(rng, SIZE // 2, 300, 0.975, missing)
    calls = distinct[np.sort(rng.integers(len(distinct), size=SIZE))]
    is_swapped = (rng.random((SIZE, 1)) < 0.3) & (calls >= 0)
    calls = np.where(is_swapped, 2 - calls, calls)
    calls[40] = 0
    return calls


def r2_within_window(calls):
    r2 = np.zeros((SIZE, SIZE))
    for later in range(SIZE):
        for earlier in range(max(later - WINDOW, 0), later):
            r2[later, earlier] = r2_of_calls(calls[later], calls[earlier])
    return r2


@pytest.mark.parametrize(("threshold", "missing"), [(0.9, 0), slow(0.3, 0), (0.9, 0.01), (1, 0)])
def test_tags_equal_their_twin_from_a_panel_and_from_its_graph(
    threshold, missing, tmp_path, monkeypatch
):
    monkeypatch.setattr(genotypes, "_LARGEST_TILE", 40)
    monkeypatch.setattr(reference, "TAG_WINDOW", WINDOW)
    calls = calls_with_copies(missing)
    expected = twins.tags(r2_within_window(calls), threshold, WINDOW)

    prefix = write_bed(tmp_path / "p", calls, 1, np.arange(1, SIZE + 1))
    store(tmp_path / "p.graph", bfile=prefix)
    for source in ({"bfile": prefix}, {"graph": tmp_path / "p.graph"}):
        is_tag = tags_among(reference_of(**source), np.arange(SIZE), threshold, Run())
        assert np.flatnonzero(is_tag).tolist() == expected
