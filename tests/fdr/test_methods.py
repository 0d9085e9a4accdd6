"""Thresholds and q-values."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from depgraph_fdr.fdr import methods
from depgraph_fdr.fdr.methods import Method, threshold

from problems import ADAPTED, ALPHA, problem_of, problems, rejected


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
        patch.setattr(methods, "_EXACT_UP_TO", 100 if exact else -1)
        found = methods.q_values(problem_of(p, edges).narrowed(), Method.parse(f"indbh{k}"))
    assert set(found.rows) == rejected(p, edges, f"indbh{k}")
    for row, q in zip(found.rows, found.values, strict=True):
        assert q <= ALPHA * (1 + 1e-12)
        for alpha in (max(q, 1e-9), (q + 0.1) / 2):
            assert row in rejected(p, edges, f"indbh{k}", alpha)
        if exact and q:
            assert row not in rejected(p, edges, f"indbh{k}", q * 0.99999)
