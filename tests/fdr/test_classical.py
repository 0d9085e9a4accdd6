"""Adjusted p-values, and the worst case of BH."""

import itertools

import numpy as np
import pytest
from scipy import stats

from depgraph_fdr.fdr import classical

from problems import problem_of, rejected
from twins import Twin


def test_adjusted_p_values_equal_scipys(monkeypatch):
    monkeypatch.setattr(classical, "_AT_ONCE", 700)
    p = np.append(np.random.default_rng(0).random(5000).round(4) ** 3, [0, 1, np.nan])
    q = classical.AdjustedBH(p, len(p) - 1)(p)
    np.testing.assert_allclose(q[:-1], stats.false_discovery_control(p[:-1]), rtol=1e-12)
    assert np.isnan(q[-1])


def test_worst_case_bounds_and_bygraph_follow_the_formulas_for_blocks():
    m, b, alpha = 60, 5, 0.1
    edges = [(i, j) for i, j in itertools.combinations(range(m), 2) if i // b == j // b]
    h = sum(1 / s for s in range(1, b + 1))
    level = m / (b * h) * (1 - (1 - alpha) ** (b / m))
    order = np.random.default_rng(0).permutation(m)
    for labelled in (edges, order[np.array(edges)]):
        shape = problem_of(np.ones(m), labelled).shape
        assert shape.lower_bound(alpha) == pytest.approx(1 - (1 - alpha * b / m * h) ** (m / b))
        assert shape.upper_bound(alpha) == pytest.approx(
            alpha * (b - (b - 1) * m ** (-1 / (b - 1)))
        )
        assert shape.bygraph_alpha(alpha) == pytest.approx(level)
    p = np.random.default_rng(1).random(m) ** 4
    assert rejected(p, edges, "bygraph") == Twin(m, [], level).bh(p)
