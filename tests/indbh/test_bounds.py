"""The solver's bounds against the plain recursion, on graphs too large for the definitions."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from depgraph_fdr.errors import LimitError
from depgraph_fdr.fdr import methods
from depgraph_fdr.fdr.methods import Method, answer_within_share, answer_within_work
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import Effort
from depgraph_fdr.indbh.floors import NO_MASK, Bounds, Budget, Decisions, shape_for
from depgraph_fdr.indbh.recursion import SU, IndBHLimit, UpperIterate
from depgraph_fdr.indbh.small import SmallIndBHLimit, SmallProblem, SmallSU, SmallUpperIterates
from depgraph_fdr.indbh.solver import Solver
from depgraph_fdr.runtime import Deadline

from problems import (
    ALPHA,
    general_solver,
    problem_of,
    random_edges,
    recursion_on,
    rejected,
    seeds,
    solver_and_twin,
    some_slow,
    turn_limits_low,
    upper_iterate,
)

CASES = [
    json.loads(line)
    for line in (Path(__file__).parent / "bounds_cases.jsonl").read_text().splitlines()
]


def random_problem(rng, size, degree, reach):
    levels = np.ceil(rng.random(size) ** rng.uniform(1, 3) * size * rng.uniform(0.3, 1)).astype(int)
    graph = Graph.from_edges(size, *random_edges(rng, size, degree, reach).T)
    return general_solver(graph, levels), recursion_on(graph, levels)


def random_masks(rng, graph):
    """No mask, then one and two neighbourhoods, then those with any further vertices."""
    masks = [NO_MASK]
    for vertex in rng.integers(graph.size, size=2).tolist():
        masks.append(masks[-1].around(graph, vertex))
    more = masks[1].plus(0, np.flatnonzero(rng.random(graph.size) < 0.15))
    return masks + [more] * (len(graph.starts) > graph.size)


def check_bounds(procedure, twin, name, mask):
    alive = twin.everyone - set(mask.vertices.tolist())
    exact, decisions = twin.rejected(*name, alive), procedure.decisions(mask)
    vertices = np.array([j for j in alive if procedure.candidates[j]], int)
    lost = [len(mask.among(overlap.members)) for overlap in (procedure.base, procedure.support)]
    column = len(mask.among(procedure.support.members | procedure.candidates))
    assert procedure.floors.counts(shape_for(lost[0], column))[-1, -1] <= len(exact)
    true = [twin.threshold(*name, alive, j) for j in vertices.tolist()]
    by_indbh = [
        twin.threshold(True, 1, alive, j) for j in vertices.tolist()
    ]  # a level up to this always passes
    assert (procedure.floors.thresholds(vertices, *lost) <= np.maximum(true, by_indbh)).all()
    assert (procedure.ceilings(mask, vertices) >= true).all()
    for budget in [*(Budget(effort, 2) for effort in Effort), Budget(Effort.EXACT), None]:
        possible = set(np.flatnonzero(procedure.candidates)) - set(decisions.ruled_out)
        assert (
            possible - set(decisions.open) <= exact <= possible
            and len(possible) == decisions.possible
        )
        if budget:
            procedure.settle(mask, budget, lambda _: False)
    assert not decisions.open


@pytest.mark.parametrize("seed", some_slow(24, quick=2))
def test_floors_and_ceilings_of_the_iterates(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    turn_limits_low(monkeypatch, searching=seed % 2)
    size, degree, reach = [(20, 7, None), (32, 9, 10), (60, 9, 7), (40, 2, 4)][seed // 2 % 4]
    solver, twin = random_problem(rng, size, degree, reach)
    downwards = solver.bh
    for k in range(1, 5 if size == 20 else 4 if size == 32 else 3):
        for mask in random_masks(rng, solver.bh.graph):
            check_bounds(solver.lower_iterate(k), twin, (True, k), mask)
            check_bounds(downwards, twin, (False, k), mask)
        downwards = UpperIterate(downwards)


@pytest.mark.parametrize("seed", some_slow(30, quick=4))
def test_floors_and_ceilings_of_the_limits(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    turn_limits_low(monkeypatch)
    solver, twin = random_problem(rng, *[(20, 9, None), (14, 3, 4)][seed % 2])
    for up, limit in ((True, IndBHLimit(solver.indbh)), (False, SU(solver.indbh))):
        for mask in random_masks(rng, solver.bh.graph):
            check_bounds(limit, twin, (up, math.inf), mask.within(limit.candidates))


@pytest.mark.parametrize("low", [False, True])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_cases_that_bear_on_the_bounds(case, low, monkeypatch):
    if low:
        turn_limits_low(monkeypatch, searching=False)
    m = len(case["levels"])
    p = np.array(case["levels"]) * float(ALPHA) / m
    for method, expected in case["rejected"].items():
        if method == "upper-bound":
            assert upper_iterate(p, case["edges"], 4) == set(expected)
        else:
            assert rejected(p, case["edges"], method, time_limit=100) == set(expected)


@settings(max_examples=8)
@given(seeds)
def test_certificates_prove_every_rejection_of_indbh(seed):
    rng = np.random.default_rng(seed)
    edges, levels = random_edges(rng, 60, 4, 10), rng.integers(1, 25, 60)
    joined = set(map(frozenset, edges.tolist()))
    solver = Solver(Components(Graph.from_edges(60, *edges.T), Deadline()), levels)
    for vertex, is_rejected in enumerate(solver.indbh(1)):
        members = solver.certificate(vertex).tolist()
        assert (vertex in members) == is_rejected
        assert all(levels[member] <= len(set(members)) for member in members)
        assert not joined & set(map(frozenset, itertools.combinations(members, 2)))


@pytest.mark.parametrize("size", [24, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", some_slow(25, quick=8))
def test_deciding_bands_in_bulk_equals_the_plain_recursion(seed, size):
    rng = np.random.default_rng(seed)
    positions, width = np.sort(rng.integers(5 * size, size=size)), rng.integers(5, size)
    starts, stops = (
        positions.searchsorted(positions - width),
        positions.searchsorted(positions + width, "right"),
    )
    levels = np.ceil(rng.random(size) ** 2 * rng.choice([size // 6, size // 2, size])).astype(int)

    graph = Graph.from_spans(starts, stops)
    solver, twin = general_solver(graph, levels), recursion_on(graph, levels)
    for mask in random_masks(rng, solver.bh.graph)[:2]:
        alive = twin.everyone - set(mask.vertices.tolist())
        for k in (1, 2, 3):
            decisions = Decisions(0, dict.fromkeys(alive), mask.vertices)
            solver.indbh.bands.decide(k, mask, decisions, np.ones(size, bool))
            assert twin.everyone - set(decisions.ruled_out) == twin.rejected(True, k, alive)


@pytest.mark.parametrize("seed", some_slow(60, quick=9))
def test_bitsets_equal_the_plain_recursion(seed):
    rng = np.random.default_rng(seed)
    size = [20, 14, 16][seed % 3]
    solver, twin = random_problem(rng, size, *[(9, None), (3, 4), (6, 5)][seed % 3])
    small = SmallProblem(solver.indbh.graph, solver.indbh.levels, Deadline())
    nobody = np.zeros(size, bool)
    for upwards, limit in ((True, SmallIndBHLimit(small, solver.indbh)), (False, SmallSU(small))):
        exact = twin.rejected(upwards, math.inf, twin.everyone)
        for proven, possible in limit.narrowing_bounds(Bounds(nobody, ~nobody)):
            assert set(np.flatnonzero(proven)) <= exact <= set(np.flatnonzero(possible))
        assert set(np.flatnonzero(proven)) == exact
    for k in (2, 3, 4):
        found = SmallUpperIterates(small).rejections(k, nobody)
        assert set(np.flatnonzero(found)) == twin.rejected(False, k, twin.everyone)


@pytest.mark.parametrize("seed", range(10))
def test_bh_without_each_neighbourhood(seed):
    solver, twin = random_problem(np.random.default_rng(seed), 60, 6, 12)
    expected = [
        len(twin.rejected(False, 1, twin.everyone - twin.around[j] | {j})) for j in range(60)
    ]
    assert solver.bh.counts_without_neighbours(np.arange(60)).tolist() == expected


@pytest.mark.parametrize("seed", some_slow(12, quick=1))
def test_what_is_proven_holds_at_every_budget_and_share(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    turn_limits_low(monkeypatch, searching=seed % 2)
    monkeypatch.setattr(methods, "MODEST_WORK", 0)
    edges, p = random_edges(rng, 22, 8), rng.random(22) ** 2.5 * 0.05
    for method in map(
        Method.parse, ["indbh1", "indbh2", "indbh3", "indbh-inf", "su", "calibrated1"]
    ):
        exact = rejected(p, edges, method.name)
        answers = [
            answer_within_work(problem_of(p, edges), method, work)
            for work in (0, 1e-3, 1e-2, 0.1, math.inf)
        ]
        for share in (0, 0.1, 0.5):
            answers.append(answer := answer_within_share(problem_of(p, edges), method, share))
            assert len(answer.undecided) <= share * len(answer.proven)
        for answer in answers:
            assert set(answer.proven) <= exact <= {*answer.proven, *answer.undecided}
        assert not len(answers[4].undecided)


@pytest.mark.parametrize("seed", some_slow(40, quick=6))
def test_bisecting_blocks_equals_the_plain_recursion(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    blocks, levels = (
        np.sort(rng.integers(4, size=16)),
        rng.integers(1, rng.choice([6, 12]), size=16),
    )
    graph = Graph.from_spans(blocks.searchsorted(blocks), blocks.searchsorted(blocks, "right"))
    solver, twin = general_solver(graph, levels), recursion_on(graph, levels)
    monkeypatch.setattr("depgraph_fdr.indbh.recursion._LEAST_BLOCK", 2 + seed % 3)

    upper = UpperIterate(UpperIterate(solver.bh))
    for procedure, upwards, k in [
        (solver.lower_iterate(3), True, 3),
        (upper, False, 3),
        (SU(solver.indbh), False, 17),
    ]:
        # With every candidate open again, the bounds leave all the work to the bisection.
        decisions = procedure.known[NO_MASK] = Decisions(
            0, dict.fromkeys(np.flatnonzero(procedure.candidates).tolist()), np.empty(0, int)
        )
        for budget in (Budget(Effort.FREE, 1), Budget(Effort.EXACT)):
            procedure.settle(NO_MASK, budget, lambda now: not now.open)
        found = (
            set(np.flatnonzero(procedure.candidates))
            - set(decisions.ruled_out)
            - set(decisions.open)
        )
        assert found == twin.rejected(upwards, k, twin.everyone)


def random_solver(seed):
    """On a graph that is no union of blocks."""
    rng = np.random.default_rng(seed)
    graph = Graph.from_edges(20, *random_edges(rng, 20, 6).T)
    return solver_and_twin(graph, rng.integers(1, 12, 20))


@pytest.mark.parametrize("seed", range(3))
def test_thresholds_equal_the_plain_recursion(seed):
    solver, twin = random_solver(seed)
    for k, vertex in itertools.product((1, 2, 3), range(5)):
        assert solver.threshold(k, vertex) == twin.threshold(True, k, twin.everyone, vertex)


@pytest.mark.parametrize("seed", range(3))
def test_a_solver_at_a_larger_alpha_changes_no_result(seed):
    above, _ = random_solver(seed)
    above.indbh(2)
    levels = above.levels + 1
    twin = recursion_on(above.graph, levels)
    found = Solver(above.components, levels, above).indbh(2)
    assert set(np.flatnonzero(found)) == twin.rejected(True, 2, twin.everyone)


@pytest.mark.parametrize("seed", range(3))
def test_forgetting_decisions_changes_no_result(seed, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.indbh.recursion._REMEMBERED_BYTES", 0)
    solver, twin = random_solver(seed)
    assert set(np.flatnonzero(solver.indbh(3))) == twin.rejected(True, 3, twin.everyone)


def test_too_deep_a_recursion_is_a_limit_with_a_way_out(monkeypatch):
    def endless(self, mask):
        return endless(self, mask)

    monkeypatch.setattr("depgraph_fdr.indbh.recursion.Procedure.decisions", endless)
    solver, _ = random_solver(0)
    with pytest.raises(LimitError, match="smaller K"):
        solver.indbh(3)


@pytest.mark.parametrize("seed", range(2))
def test_the_limits_of_a_large_problem_need_no_bitsets(seed, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.indbh.solver.SMALL_PROBLEM", 0)
    solver, twin = random_solver(seed)
    assert set(np.flatnonzero(solver.indbh(1000))) == twin.rejected(True, math.inf, twin.everyone)


def test_running_out_of_time_names_the_largest_open_neighbourhood():
    graph = Graph.from_reach(np.array([2, 2, 5, 5, 5]))
    solver = Solver(Components(graph, Deadline(0)), np.full(5, 2))
    named = []
    with solver.deadline.noting(named.append), pytest.raises(LimitError):
        solver.indbh(3)
    assert named[0].vertices.tolist() == [2, 3, 4]
