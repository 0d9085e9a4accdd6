"""A panel's graph and correlations, against twins that take one pair at a time."""

import itertools
import math
import tracemalloc
from collections import Counter

import numpy as np
import polars as pl
import pytest
from model.genotypes import r2_of_calls

from depgraph_fdr import analyze
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import Query
from depgraph_fdr.panel import genotypes, r2
from depgraph_fdr.runtime import Run

from helpers import GWAS, PANEL, linked_calls, write_bed
from internals import reference_of

SIZE = 60
THRESHOLD = 0.3


class RandomPanel:
    """Unsorted, on two chromosomes, with shared sites, near and far copies, and constant calls."""

    def __init__(self, seed, missing):
        rng = np.random.default_rng(seed)
        vectors = linked_calls(rng, SIZE // 2, 70, 0.9, missing)
        vectors[0] = 2
        self.calls = vectors[rng.integers(len(vectors), size=SIZE)]
        self.chromosomes = rng.integers(1, 3, SIZE)
        self.positions = rng.integers(1, 40, SIZE) * 1000

    def ld(self, folder, window_kb):
        prefix = write_bed(folder / "p", self.calls, self.chromosomes, self.positions)
        return reference_of(bfile=prefix, r2=THRESHOLD, ld_window_kb=window_kb).load_ld(
            Query(), Run()
        )

    def r(self, first, second):
        """|r|, or NaN where it is undefined."""
        return math.sqrt(r2_of_calls(self.calls[first], self.calls[second]))

    def joins(self, first, second, window_kb):
        if self.chromosomes[first] != self.chromosomes[second]:
            return False
        if abs(self.positions[first] - self.positions[second]) > window_kb * 1000:
            return False
        return not self.r(first, second) ** 2 < THRESHOLD


@pytest.fixture(params=["held", "read each time"])
def small_tiles(request, monkeypatch):
    """So that a small panel crosses the bounds of every tile and rectangle."""
    monkeypatch.setattr(genotypes, "_LARGEST_TILE", 13)
    monkeypatch.setattr(r2, "_ROWS_AT_ONCE", 3)
    if request.param != "held":
        monkeypatch.setattr(genotypes, "MOST_CALLS_HELD", 0)


@pytest.mark.parametrize(("missing", "window_kb"), [(0, 6), (0.002, 11), (0, math.inf)])
def test_the_graph_equals_its_twin(missing, window_kb, small_tiles, tmp_path):
    panel = RandomPanel(0, missing)
    ld = panel.ld(tmp_path, window_kb)
    pairs = itertools.product(range(SIZE), repeat=2)
    joined = np.reshape([panel.joins(*pair, window_kb) for pair in pairs], (SIZE, SIZE))

    rng = np.random.default_rng(1)
    in_genome_order = (np.arange(SIZE), np.lexsort((panel.positions, panel.chromosomes)))
    several_or_none_each = (np.sort(rng.integers(SIZE, size=40)), rng.integers(SIZE, size=40))
    by_chromosome = (np.arange(3, 43), np.argsort(panel.chromosomes)[10:50])
    for vertices, variants in (in_genome_order, by_chromosome, several_or_none_each):
        first, second = np.nonzero(joined[np.ix_(variants, variants)])
        expected = Graph.from_edges(SIZE, vertices[first], vertices[second])
        found = ld.graph(SIZE, vertices, variants)
        assert found.offsets.tolist() == expected.offsets.tolist()
        assert found.starts.tolist() == expected.starts.tolist()
        assert found.stops.tolist() == expected.stops.tolist()


@pytest.mark.parametrize("missing", [0, 0.01])
def test_any_correlation_equals_its_twin(missing, small_tiles, tmp_path):
    panel = RandomPanel(2, missing)
    members = np.arange(5, SIZE)
    correlations = panel.ld(tmp_path, 1).correlations(members)
    rng = np.random.default_rng(3)
    rows = rng.integers(len(members), size=9)
    columns = rng.permutation(len(members))

    expected = np.zeros((len(rows), len(columns)))
    for (i, first), (j, second) in itertools.product(
        enumerate(members[rows]), enumerate(members[columns])
    ):
        if panel.chromosomes[first] == panel.chromosomes[second]:
            expected[i, j] = np.nan_to_num(panel.r(first, second))
    assert correlations.between(rows, columns) == pytest.approx(expected, abs=1e-12)
    assert set(correlations.sample_counts) == {70}


@pytest.mark.parametrize("samples", [1, 1023, 1024])
@pytest.mark.parametrize("rows", [1, 4, 5])
def test_sums_of_products_are_exact_up_to_the_largest(samples, rows):
    dosages = np.random.default_rng(0).integers(3, size=(rows, samples))
    dosages[::2] = 2
    as_floats = dosages.astype(np.float32)
    sums = r2.sums_of_products(as_floats, as_floats)
    assert sums.tolist() == (dosages @ dosages.T).tolist()


def test_alleles_are_counted_in_any_order_and_among_some_samples(tmp_path):
    panel = RandomPanel(4, missing=0.1)
    prefix = write_bed(tmp_path / "p", panel.calls, panel.chromosomes, panel.positions)
    variants = np.array([50, 3, 17, 3, 0])
    samples = np.arange(0, 70, 3)
    tally = reference_of(bfile=prefix).allele_tally(variants, samples, Run())

    calls = panel.calls[np.ix_(variants, samples)]
    copies_of_a = calls.clip(0).sum(axis=1)
    called = 2 * (calls >= 0).sum(axis=1)
    assert tally.called.tolist() == called.tolist()
    assert tally.missing.tolist() == (2 * len(samples) - called).tolist()
    assert tally.second.tolist() == copies_of_a.tolist()


def test_the_graph_leads_and_signals_read_each_variant_once(tmp_path, monkeypatch):
    readings = Counter()
    read = genotypes.Genotypes.tile

    def counting(self, alleles):
        readings.update(alleles.variants.tolist())
        return read(self, alleles)

    monkeypatch.setattr(genotypes.Genotypes, "tile", counting)
    outputs = {"leads": tmp_path / "leads.tsv", "signals": tmp_path / "signals.tsv"}
    result = analyze(GWAS, bfile=PANEL, **outputs)
    assert len(readings) == result.summary["rejections"]["bh"]
    assert set(readings.values()) == {1}


@pytest.mark.parametrize("columns", [["SNP"], ["SNP", "CHR", "BP"]], ids=["by ID", "by site"])
@pytest.mark.parametrize("variant_count", [1, 2])
def test_many_rows_of_one_variant_take_little_memory(columns, variant_count, tmp_path):
    size = 8000
    calls = np.random.default_rng(0).integers(3, size=(2, 200))
    prefix = write_bed(tmp_path / "p", calls, 1, [100, 200])
    variants = pl.DataFrame({"SNP": ["v0", "v1"], "CHR": 1, "BP": [100, 200]})
    study = variants[np.arange(size) % variant_count].select(*columns, P=1e-9)

    tracemalloc.start()
    try:
        result = analyze(study, bfile=prefix, n_tests=10**6, signals=tmp_path / "signals.tsv")
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.summary["graph"]["edges"] == variant_count * math.comb(size // variant_count, 2)
    assert peak_bytes < 100e6  # a list of the pairs would take gigabytes
