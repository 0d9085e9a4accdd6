"""Signals against a slow twin, which follows the definition on all tests and not only on BH's."""

import itertools
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import pytest
from scipy.special import ndtri

from depgraph_fdr.arrays import equal_ranges, ranks
from depgraph_fdr.fdr import signals
from depgraph_fdr.fdr.methods import SIGNALS, reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.fdr.signals import (
    Candidates,
    PanelRule,
    Reason,
    ShadowRule,
    find_extents,
    find_peaks,
    shadow_of,
)
from depgraph_fdr.graph import graph as graph_module
from depgraph_fdr.graph.graph import ANY_BLOCK, Graph
from depgraph_fdr.runtime import Deadline, OutOfTime

from twins import Shadows, Twin

WIDEST_ALPHA = Fraction(1, 2)
NO_CHROMOSOME = -1
# Codes 3 and 4 stand for X and XY, and 5 and 6 for unplaced contigs.
BLOCK_OF_CODE = {1: 0, 2: 1, 3: 2, 4: 2, 5: ANY_BLOCK, 6: ANY_BLOCK, NO_CHROMOSOME: ANY_BLOCK}


@dataclass
class MatrixCorrelations:
    r: np.ndarray
    sample_counts: np.ndarray
    pairs_asked: int = 0

    def between(self, first, second):
        self.pairs_asked += len(first) * len(second)
        return self.r[np.ix_(first, second)]


@dataclass
class Study(Shadows):
    """Every test of a made-up study."""

    p: list  # fractions, after weighting
    z: np.ndarray
    codes: np.ndarray
    positions: np.ndarray
    joined: np.ndarray
    r: np.ndarray
    sample_counts: np.ndarray
    lead_distance: float
    neighbours_shadow: bool
    signal_distance: float | None  # None with no panel
    signal_z: float

    @property
    def rows(self):
        return range(len(self.p))

    @cached_property
    def ranked(self):
        return sorted(self.rows, key=lambda i: (self.p[i], self.codes[i], self.positions[i], i))

    def on_one_chromosome(self, i, j):
        return self.codes[i] == self.codes[j]

    def may_depend(self, i, j):
        first = BLOCK_OF_CODE[self.codes[i]]
        second = BLOCK_OF_CODE[self.codes[j]]
        return first == second or ANY_BLOCK in (first, second)

    def are_neighbours(self, i, j):
        return self.neighbours_shadow and self.joined[i, j]

    def distance(self, i, j):
        if not self.positions[i] or not self.positions[j]:
            return None
        return abs(self.positions[i] - self.positions[j])

    def abs_r(self, i, j):
        return self.r[i, j]

    def samples(self, i, j):
        return min(self.sample_counts[i], self.sample_counts[j])

    def signals(self, alpha):
        p, edges = self.peak_problem(dict(enumerate(self.p)))
        return Twin(len(p), edges, alpha).indbh(tuple(p.values()), 3)


def random_study(seed, size, codes):
    """Ties, equal positions, missing ones, p-values of 1 and edges between codes are all common."""
    rng = np.random.default_rng(seed)
    steps = rng.choice([1, 1, 2, 2, 3, 4, 6, size, 2 * size], size)
    p = [Fraction(int(step), 2 * size) for step in steps]
    z = 2 + 8 / steps
    if rng.random() < 0.5:  # as with weights
        z = rng.permutation(z)

    chosen_codes = rng.choice(codes, size)
    positions = rng.integers(0, 2 * size, size)
    positions[chosen_codes == NO_CHROMOSOME] = 0
    joined = np.triu(rng.random((size, size)) < rng.choice([0.03, 0.2]), 1)
    r = np.triu(rng.choice([0, 0, 0, 0.1, 0.25, 0.5, 1], (size, size)), 1)
    return Study(
        p=p,
        z=z,
        codes=chosen_codes,
        positions=positions,
        joined=joined | joined.T,
        r=r + r.T,
        sample_counts=rng.choice([20, 500], size),
        lead_distance=rng.choice([0, 0, 2, 8]),
        neighbours_shadow=rng.random() < 0.7,
        signal_distance=rng.choice([None, 5, 20, math.inf]),
        signal_z=rng.choice([0, 2, 3.5]),
    )


def bh_rows(study):
    rejected = Twin(len(study.p), [], WIDEST_ALPHA).bh(study.p)
    return np.array(sorted(rejected), np.int64)


def inputs_of(study, rows):
    """The candidates and the rule, for these rows of the study."""
    among_rows = np.ix_(rows, rows)
    strongest_first = sorted(rows, key=study.ranked.index)
    codes = study.codes[rows]
    candidates = Candidates(
        graph=Graph.from_edges(len(rows), *np.nonzero(study.joined[among_rows])),
        ranks=np.array([strongest_first.index(row) for row in rows], np.int64),
        z=study.z[rows],
        sites=np.where(codes == NO_CHROMOSOME, -1, codes << 32 | study.positions[rows]),
        blocks=np.array([BLOCK_OF_CODE[code] for code in codes], np.int64),
    )
    panel = None
    if study.signal_distance is not None:
        correlations = MatrixCorrelations(study.r[among_rows], study.sample_counts[rows])
        panel = PanelRule(correlations, study.signal_distance, study.signal_z)
    return candidates, ShadowRule(study.lead_distance, study.neighbours_shadow, panel)


def signals_of(found_peaks, p, m, alpha):
    """The candidates that the method rejects, as a run asks for them. `p` has each candidate's."""
    on_peaks = Problem(p, m, alpha, found_peaks.vertices, found_peaks.graph, Deadline()).narrowed()
    return reject(replace(on_peaks, peaks=on_peaks), SIGNALS)


def one_chromosome(z, positions):
    """Candidates with no edges, ranked by their z."""
    size = len(z)
    sites = 1 << 32 | np.array(positions, np.int64)
    z = np.array(z, float)
    return Candidates(Graph.edgeless(size), ranks(-z), z, sites, np.zeros(size, np.int64))


@pytest.fixture
def tiny_batches(monkeypatch):
    """So that small studies cross the bounds of every batch."""
    monkeypatch.setattr(signals, "_MOST_VERTICES", 3)
    monkeypatch.setattr(signals, "_MOST_RIVALS", 4)
    monkeypatch.setattr(signals, "_FIRST_RIVALS", 1)
    monkeypatch.setattr(graph_module, "_RUNS_AT_ONCE", 5)


def test_signals_equal_their_twin_at_each_alpha_from_one_set_of_peaks():
    outcomes = Counter()
    for seed in range(60):
        study = random_study(seed, 9, [1, 1, 2, 2, 3, 4, 5, 6, NO_CHROMOSOME])
        rows = bh_rows(study)
        candidates, rule = inputs_of(study, rows)
        found_peaks = find_peaks(candidates, rule, Deadline())
        p = np.array(study.p, float)[rows]
        for alpha in (WIDEST_ALPHA, WIDEST_ALPHA / 2):
            found = signals_of(found_peaks, p, len(study.p), float(alpha))
            assert sorted(rows[found]) == sorted(study.signals(alpha)), seed
            outcomes["beyond Bonferroni"] += (p[found] > 1.01 * alpha / len(study.p)).any()
            outcomes["peak left out"] += len(found) < len(found_peaks.vertices)
    assert min(outcomes.values()) > 10


@pytest.mark.parametrize("codes", [[1], [1, 1, 1, 3, 4, 5, NO_CHROMOSOME]])
def test_peaks_extents_and_reasons_equal_their_twin(codes, tiny_batches):
    reasons_seen = set()
    for seed in range(25):
        study = random_study(seed, 24, codes)
        rows = bh_rows(study)
        candidates, rule = inputs_of(study, rows)
        found_peaks = find_peaks(candidates, rule, Deadline())
        extents = find_extents(candidates, rule, found_peaks, Deadline())

        owners = [study.owner(row) for row in rows]
        assert set(rows[found_peaks.vertices]) == set(rows[rows == owners]), seed
        assert rows[extents.owners].tolist() == owners, seed
        assert rows[extents.peaks].tolist() == [study.peak_of(row) for row in rows], seed

        for vertex, (row, owner) in enumerate(zip(rows, owners, strict=True)):
            shadow = shadow_of(candidates, rule, found_peaks, vertex, Deadline())
            if row == owner:
                assert shadow is None
                continue
            reasons_seen.add(shadow.reason)
            assert rows[shadow.owner] == owner
            assert shadow.reason.value == study.reason(row, owner)
            assert shadow.distance == study.distance(row, owner)
            if rule.panel is None or shadow.distance is None:
                assert shadow.r is None
            else:
                assert shadow.r == study.r[row, owner]
                assert shadow.unexplained == pytest.approx(study.unexplained(row, owner, shadow.r))
    assert reasons_seen == set(Reason)


def test_the_graph_of_the_peaks_joins_all_that_may_depend():
    for seed in range(20):
        study = random_study(seed, 12, list(BLOCK_OF_CODE))
        found = find_peaks(*inputs_of(study, np.arange(12)), Deadline())
        pairs = itertools.product(found.vertices, repeat=2)
        joined = np.reshape([study.may_depend(*pair) for pair in pairs], (-1, len(found.vertices)))
        expected = Graph.from_edges(len(found.vertices), *np.nonzero(joined))
        assert found.graph.offsets.tolist() == expected.offsets.tolist()
        assert found.graph.starts.tolist() == expected.starts.tolist()
        assert found.graph.stops.tolist() == expected.stops.tolist()


def test_threads_change_nothing(tiny_batches):
    study = random_study(1, 60, [1, 2])
    study.signal_distance = 20
    candidates, rule = inputs_of(study, np.arange(60))
    with ThreadPoolExecutor(2) as pool:
        found_peaks = find_peaks(candidates, rule, Deadline(), pool.map)
        extents = find_extents(candidates, rule, found_peaks, Deadline(), pool.map)
    assert extents.owners.tolist() == [study.owner(row) for row in study.rows]


def test_no_candidates_give_no_signals():
    candidates = one_chromosome([], [])
    correlations = MatrixCorrelations(np.empty((0, 0)), np.empty(0, np.int64))
    rule = ShadowRule(0, True, PanelRule(correlations, 1000, 4))
    found_peaks = find_peaks(candidates, rule, Deadline())
    assert len(signals_of(found_peaks, np.empty(0), 10, 0.05)) == 0
    assert len(find_extents(candidates, rule, found_peaks, Deadline()).peaks) == 0


def test_no_shadow_crosses_blocks_where_chromosomes_are_unknown():
    joined = Graph.from_edges(2, np.array([0]), np.array([1]))
    blocks = np.array([ANY_BLOCK, 0])
    candidates = Candidates(joined, np.arange(2), np.array([9.0, 8.0]), np.full(2, -1), blocks)
    assert len(find_peaks(candidates, ShadowRule(0, True), Deadline()).vertices) == 2


def test_the_search_for_an_owner_ends_when_no_weaker_rival_could_explain_more():
    z = np.concatenate([[30], np.linspace(9, 8, 1999)])
    correlations = MatrixCorrelations(np.full((2000, 2000), 0.4), np.full(2000, 500))
    candidates = one_chromosome(z, np.arange(1, 2001))
    rule = ShadowRule(0, True, PanelRule(correlations, math.inf, 4))
    found_peaks = find_peaks(candidates, rule, Deadline())
    correlations.pairs_asked = 0
    assert set(find_extents(candidates, rule, found_peaks, Deadline()).owners) == {0}
    assert correlations.pairs_asked <= 1999 * signals._MOST_RIVALS


def test_weak_vertices_need_no_r_and_explained_ones_only_the_strongest_rivals():
    z = np.concatenate([[30], np.linspace(9, 8, 499), np.linspace(3.5, 3, 500)])
    correlations = MatrixCorrelations(np.full((1000, 1000), 0.3), np.full(1000, 500))
    rule = ShadowRule(0, True, PanelRule(correlations, math.inf, -ndtri(1e-4 / 2)))
    found_peaks = find_peaks(one_chromosome(z, np.arange(1, 1001)), rule, Deadline())
    assert found_peaks.vertices.tolist() == [0]
    assert correlations.pairs_asked <= 499 * 64


def test_whole_chromosomes_as_cliques_are_never_listed():
    size = 200_000  # ten thousand million edges
    codes = np.repeat([1, 2], size // 2)
    z = np.random.default_rng(0).uniform(3, 9, size)
    graph = Graph.from_spans(*equal_ranges(codes, codes))
    candidates = Candidates(graph, ranks(-z), z, codes << 32 | np.arange(1, size + 1), codes)
    found_peaks = find_peaks(candidates, ShadowRule(0, True), Deadline())
    assert z[found_peaks.vertices].tolist() == z.reshape(2, -1).max(axis=1).tolist()


def test_the_time_limit_is_heeded():
    with pytest.raises(OutOfTime):
        find_peaks(one_chromosome([5], [1]), ShadowRule(0, True), Deadline(0))
