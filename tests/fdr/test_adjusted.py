"""Thresholds, q-values and the worst case of BH."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from depgraph_fdr.fdr import classical, methods
from depgraph_fdr.fdr.methods import Method, threshold

from problems import ADAPTED, ALPHA, problem_of, problems, rejected
from twins import Twin


@settings(max_examples=40)
@given(
    problems(),
    st.sampled_from(
        [
            *ADAPTED,
            "bh",
            "by",
            "bonferroni",
            "bygraph",
            "ebh",
            "bh-stepdown",
            "calibrated1",
            "leads",
        ]
    ),
)
def test_a_threshold_divides_rejection_from_acceptance(problem, method):
    p, edges = problem
    bound = threshold(problem_of(p, edges), Method.parse(method), 0)
    assert 0 in rejected([bound * 0.9999, *p[1:]], edges, method)
    assert 0 not in rejected([bound * 1.0001 + 1e-300, *p[1:]], edges, method)


@pytest.mark.parametrize("exact", [True, False])
@settings(max_examples=25)
@given(problem=problems(), k=st.integers(1, 3))
def test_q_values(problem, k, exact):
    p, edges = problem
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "EXACT_UP_TO", 100 if exact else -1)
        found = methods.q_values(problem_of(p, edges).narrowed(), Method.parse(f"indbh{k}"))
    assert set(found.rows) == rejected(p, edges, f"indbh{k}")
    for row, q in zip(found.rows, found.values, strict=True):
        assert q <= ALPHA * (1 + 1e-12)
        for alpha in (max(q, 1e-9), (q + 0.1) / 2):
            assert row in rejected(p, edges, f"indbh{k}", alpha)
        if exact and q:
            assert row not in rejected(p, edges, f"indbh{k}", q * 0.99999)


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
