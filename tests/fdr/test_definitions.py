"""Every procedure against its definition, and the properties that the guarantee rests on."""

import itertools
import json
from pathlib import Path
from random import Random

import numpy as np
import pytest

from problems import (
    ADAPTED,
    ALPHA,
    PAPER_GRAPH,
    random_p_and_edges,
    rejected,
    some_slow,
    turn_limits_low,
    upper_iterate,
)
from twins import Twin


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize("part", some_slow(20, quick=1))
def test_known_answers(part, in_bulk, monkeypatch):
    if in_bulk:
        turn_limits_low(monkeypatch)
    lines = (Path(__file__).parent / "small_cases.jsonl").read_text().splitlines()
    for line in lines[part::20]:
        case = json.loads(line)
        for method, expected in case["rejected"].items():
            if method.startswith("su-upper"):
                found = upper_iterate(case["p"], case["edges"], int(method[-1]), case["alpha"])
            else:
                found = rejected(case["p"], case["edges"], method, case["alpha"])
            assert found == set(expected), (method, case)


@pytest.mark.parametrize(
    ("p", "method", "expected"),
    [
        ([0.02, 0.02, 0.01, 0.02, 0.04], "bh", {0, 1, 2, 3, 4}),
        ([0.02, 0.02, 0.01, 0.02, 0.04], "indbh", {0, 1, 2, 3}),
        ([0.02, 0.02, 0.011, 0.02, 0.04], "indbh", {0, 1, 3}),
        ([0.02, 0.02, 0.01, 0.02, 0.04], "indbh2", {0, 1, 2, 3, 4}),
        # The paper's caption names H3, H4 and H5 here; its definition gives H1, H2 and H3.
        ([0, 0, 0, 0.04, 0.04], "indbh-inf", {0, 1, 2}),
        ([0, 0, 0, 0.04, 0.04], "su", {0, 1, 2, 3, 4}),
    ],
)
def test_worked_examples_of_the_paper(p, method, expected):
    assert rejected(p, PAPER_GRAPH, method, 0.05) == expected


@pytest.mark.parametrize("seed", some_slow(200, quick=20))
def test_iterates_and_classical_procedures_equal_their_twins(seed):
    p, edges = random_p_and_edges(seed)
    twin = Twin(len(p), edges, ALPHA)
    for k in (1, 2, 3, 4):
        assert rejected(p, edges, f"indbh{k}") == twin.indbh(p, k)
        assert upper_iterate(p, edges, k) == twin.upper(p, k)
    for name in ("bh", "by", "bonferroni", "ebh", "bh-stepdown"):
        assert rejected(p, None, name) == getattr(twin, name.removeprefix("bh-"))(p)


@pytest.mark.parametrize("seed", some_slow(120, quick=12))
def test_limits_equal_their_twins(seed):
    p, edges = random_p_and_edges(seed, 9)
    twin = Twin(len(p), edges, ALPHA)
    assert (
        rejected(p, edges, "indbh-inf")
        == rejected(p, edges, "indbh1000")
        == twin.limit(twin.indbh, p)
    )
    assert rejected(p, edges, "su") == twin.limit(twin.upper, p)


@pytest.mark.parametrize("seed", some_slow(150, quick=15))
def test_pruned_su_equals_its_twin(seed):
    p, edges = random_p_and_edges(seed)
    twin = Twin(len(p), edges, ALPHA)
    drawn = sorted(twin.bh(p))
    draws = dict(zip(drawn, np.random.default_rng(seed).random(len(drawn)), strict=True))
    assert rejected(p, edges, "su-pruned", seed=seed) == twin.pruned(p, draws)


@pytest.mark.parametrize(
    ("cases", "least_gains"), [(40, 1), pytest.param(150, 3, marks=pytest.mark.slow)]
)
def test_calibration_equals_its_twin_stays_within_bh_and_is_safe(cases, least_gains):
    rng, gains = np.random.default_rng(1), 0
    for _ in range(cases):
        m, k = int(rng.integers(3, 9)), int(rng.integers(1, 3))
        p = tuple(ALPHA * int(tenth) / (10 * m) for tenth in rng.random(m) ** 1.3 * 10 * m)
        edges = [pair for pair in itertools.combinations(range(m), 2) if rng.random() < 0.25]
        twin = Twin(m, edges, ALPHA)
        expected = twin.calibrated(p, k)
        assert rejected(p, edges, f"calibrated{k}") == expected
        assert twin.indbh(p, k + 1) <= expected <= twin.bh(p)
        assert all(twin.beta(p, i, p[i], k) <= len(expected) for i in expected)
        gains += expected != twin.indbh(p, k + 1)
    assert gains >= least_gains


@pytest.mark.parametrize("seed", some_slow(100, quick=10))
def test_properties_of_adapted_procedures(seed):
    p, edges = random_p_and_edges(seed, 24)
    method, random = ADAPTED[seed % len(ADAPTED)], Random(seed)
    m, found = len(p), rejected(p, edges, method)
    assert all(p[i] <= ALPHA * len(found) / m for i in found), "self-consistent"
    assert found <= rejected([value * random.choice([1, 1, 0.5]) for value in p], edges, method), (
        "monotone"
    )
    i = random.randrange(m)
    blind = [1 if (min(i, j), max(i, j)) in edges else value for j, value in enumerate(p)]
    assert (i in found) == (i in rejected(blind, edges, method)), "neighbour-blind"
    order = random.sample(range(m), m)
    moved = rejected(
        [p[j] for j in order], [(order.index(a), order.index(b)) for a, b in edges], method
    )
    assert {order[j] for j in moved} == found
    assert rejected(p, [], method) == rejected(p, None, "bh")
    assert rejected(p, list(itertools.combinations(range(m), 2)), method) == rejected(
        p, None, "bonferroni"
    )


@pytest.mark.parametrize("seed", some_slow(60, quick=6))
def test_procedures_nest(seed):
    p, edges = random_p_and_edges(seed, 24)
    chain = [rejected(p, edges, method) for method in ("bonferroni", *ADAPTED)]
    chain += [upper_iterate(p, edges, k) for k in (4, 2, 1)]
    assert all(smaller <= larger for smaller, larger in itertools.pairwise(chain))
