"""Largest independent sets, on graphs large enough to reach every rule."""

from collections import Counter
from fractions import Fraction

import igraph
import numpy as np
import pytest
from hypothesis import given, settings

from depgraph_fdr import control_fdr
from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph import components, independent_sets, programs
from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.graph.independent_sets import Effort, Size
from depgraph_fdr.runtime import Deadline, OutOfWork

from problems import random_edges, seeds, solver_and_twin, turn_limits_low
from twins import Twin, independence_number


@pytest.fixture
def calls(monkeypatch):
    """Counts how often each step of the solver is reached."""
    counts = Counter()

    def watch(owner, name):
        original = getattr(owner, name)
        counts[name] = 0

        def counted(*arguments):
            result = original(*arguments)
            counts[name] += name != "_is_unconfined" or result
            return result

        monkeypatch.setattr(owner, name, counted)

    watch(components, "_is_unconfined")
    watch(components, "_largest_in_small")
    watch(components.Component, "_solve_chain")
    watch(independent_sets, "_improve")
    watch(programs.Program, "relaxed_bound")
    watch(programs.Program, "largest_between")
    return counts


# Each graph's size, mean degree and longest edge.
SMALL_GRAPHS = [(30, 7, None), (40, 4, None), (70, 3, 3), (90, 6, 14), (60, 7, None)]
LARGE_GRAPHS = [(90, 6, None), (78, 12, None)]


@pytest.mark.parametrize(
    "graphs", [SMALL_GRAPHS, pytest.param(SMALL_GRAPHS + LARGE_GRAPHS, marks=pytest.mark.slow)]
)
def test_the_solver_equals_a_plain_integer_program(graphs, calls):
    rng = np.random.default_rng(0)
    for size, degree, reach in graphs:
        edges = random_edges(rng, size, degree, reach)
        whole = Components(Graph.from_edges(size, *edges.T), Deadline())
        chosen = []
        for label in range(len(whole.is_chain)):
            part = whole[label]
            solution = part.solve((1 << len(part.vertices)) - 1)
            total = Size(solution.taken.bit_count(), solution.pieces)
            while total.at_least(total.lower + 1, Effort.EXACT):
                pass
            assert total.lower == total.upper
            chosen += part.named(solution.best).tolist()
        assert not np.isin(edges, chosen).all(axis=1).any()
        assert len(chosen) == independence_number(size, edges)
    assert min(calls.values()) > 0, calls


@pytest.mark.slow
@pytest.mark.parametrize("searching", [True, False])
def test_definitions_hold_when_small_pieces_go_to_the_integer_program(
    calls, monkeypatch, searching
):
    turn_limits_low(
        monkeypatch, searching
    )  # with no search, the integer program must find sets too
    monkeypatch.setattr(
        programs, "_CUT_ROUNDS", 0
    )  # on graphs this small, cliques would settle all
    monkeypatch.setattr(independent_sets, "_clique_cover_size", len)

    @settings(max_examples=30)
    @given(seeds)
    def check(seed):
        rng = np.random.default_rng(seed)
        m = 24
        edges = random_edges(rng, m, rng.uniform(9, 13)).tolist()
        p = tuple(Fraction(int(level), 10 * m) for level in [1] * (m - 4) + [6, 7, 7, 8])
        twin = Twin(m, edges, Fraction(1, 10))
        for k in (1, 2)[: 1 + (seed % 8 == 0)]:
            found = control_fdr(np.array(p, float), edges, 0.1, f"indbh{k}").rejected
            assert set(np.flatnonzero(found)) == twin.indbh(p, k)

    check()
    assert calls["largest_between"] and calls["relaxed_bound"]


@pytest.mark.parametrize("seed", range(4))
def test_bounds_on_the_size_hold_as_vertices_are_removed(seed, monkeypatch):
    turn_limits_low(monkeypatch, searching=False)
    rng = np.random.default_rng(seed)
    edges = np.concatenate(
        [random_edges(rng, 24, 9), [(vertex, vertex + 1) for vertex in range(23)]]
    )
    solver, twin = solver_and_twin(Graph.from_edges(24, *edges.T), [1] * 24)
    part = solver.components[0]
    whole = part.solve((1 << 24) - 1)
    for vertex in range(24):
        solution = part.without(whole, 1 << vertex)
        size, true = (
            Size(solution.taken.bit_count(), solution.pieces),
            twin.largest(twin.everyone - {vertex}),
        )
        assert size.lower <= true <= size.upper
        assert size.at_least(true, Effort.EXACT) and not size.at_least(true + 1, Effort.EXACT)
        assert vertex not in part.named(solution.best)


def test_several_hard_pieces_are_solved_and_repaired(monkeypatch):
    """Three graphs that no rule reduces, among pairs that make the solution worth repairing."""
    turn_limits_low(monkeypatch, searching=False)
    monkeypatch.setattr(programs, "_CUT_ROUNDS", 0)
    petersen = np.array(igraph.Graph.Famous("Petersen").get_edgelist())  # its largest sets have 4
    pairs = [(vertex, vertex + 1) for vertex in range(30, 50, 2)]
    hub = 50  # makes it all one component, and is never alive
    spokes = [(hub, vertex) for vertex in range(0, hub, 2)]
    edges = np.concatenate([petersen, petersen + 10, petersen + 20, pairs, spokes])
    part = Components(Graph.from_edges(hub + 1, *edges.T), Deadline())[0]
    whole = part.solve(part.bits(np.arange(hub)))
    assert len(whole.pieces) == 3
    for removed, expected in [([0], 22), ([30, 31], 21), ([], 22)]:
        solution = part.without(whole, part.bits(np.array(removed, int)))
        size = Size(solution.taken.bit_count(), solution.pieces)
        assert size.at_least(expected + 1, Effort.EXACT) is False
        assert size.at_least(expected, Effort.EXACT)
        assert not np.isin(part.named(solution.best), removed).any()


def test_a_model_error_is_not_taken_for_infeasible(monkeypatch):
    program, solve = programs.Program([0b11, 0b11], Deadline()), programs.optimize.milp
    assert program.largest_between(2, 2) is None

    def with_a_huge_coefficient(c, constraints, **rest):
        return solve(c, constraints=[*constraints, (np.full((1, 2), 1e30), 0, 1)], **rest)

    monkeypatch.setattr(programs.optimize, "milp", with_a_huge_coefficient)
    with pytest.raises(LimitError, match="no exact answer"):
        program.largest_between(1, 1)


def test_a_budget_allows_only_small_integer_programs(monkeypatch):
    deadline = Deadline()
    program = programs.Program([0b11, 0b11], deadline)
    with deadline.budget(1):
        assert program.largest_between(1, 1) in (0b01, 0b10)
        monkeypatch.setattr(programs, "_MOST_VERTICES_UNDER_BUDGET", 1)
        with pytest.raises(OutOfWork):
            program.largest_between(1, 1)


def test_a_size_stays_unknown_until_the_effort_is_enough(monkeypatch):
    turn_limits_low(monkeypatch)
    edges = np.array(igraph.Graph.Famous("Petersen").get_edgelist())
    part = Components(Graph.from_edges(10, *edges.T), Deadline())[0]
    size = Size(0, part.solve(part.bits(np.arange(10))).pieces)
    assert size.at_least(5, Effort.LONG) is None  # the linear program gives 5
    assert size.at_least(5, Effort.EXACT) is False


def test_the_solutions_kept_are_limited(monkeypatch):
    monkeypatch.setattr(components, "_MOST_SOLUTIONS_KEPT", 1)
    part = Components(Graph.from_reach(np.array([2, 3, 3])), Deadline())[0]
    first = part.solve(0b111)
    assert part.solve(0b111) is first
    assert part.solve(0b010).taken == 0b010
    again = part.solve(0b111)
    assert again == first and again is not first
