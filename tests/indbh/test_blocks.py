"""Counts by block against the definitions, the plain recursion and the general solver."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest

from depgraph_fdr.graph.components import Components
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.indbh import blocks as block_solver
from depgraph_fdr.indbh.blocks import Block, Table, partition_of
from depgraph_fdr.indbh.floors import STEP_DOWN_LIMIT, STEP_UP_LIMIT
from depgraph_fdr.indbh.solver import Solver
from depgraph_fdr.runtime import Deadline

from problems import ALPHA, general_solver, rejected, solver_and_twin, some_slow, upper_iterate
from twins import Twin

HUB = -1


def random_blocks(rng, size, most_blocks):
    """Each vertex's block, in no order. Half of the graphs have hubs."""
    blocks = rng.integers(rng.integers(1, most_blocks + 1), size=size)
    blocks[rng.random(size) < rng.choice([0, 0.15])] = HUB
    return blocks


def edges_of(blocks):
    pairs = itertools.combinations(range(len(blocks)), 2)
    return [(a, b) for a, b in pairs if blocks[a] == blocks[b] or HUB in (blocks[a], blocks[b])]


def graph_of(blocks):
    return Graph.from_edges(len(blocks), *np.array(edges_of(blocks), int).reshape(-1, 2).T)


def random_levels(rng, size):
    """Often none is 1, so that certificates and lone vertices matter."""
    spread = rng.random(size) ** rng.uniform(1, 2) * size * rng.uniform(0.4, 1)
    return spread.astype(int) + rng.integers(1, 4)


def chosen(flags):
    return set(np.flatnonzero(flags).tolist())


@pytest.mark.parametrize("seed", some_slow(200, quick=15))
def test_blocks_equal_the_definitions(seed):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(2, 10))
    edges = edges_of(random_blocks(rng, m, 6))
    p = tuple(ALPHA * Fraction(int(tenths), 10 * m) for tenths in rng.random(m) ** 1.3 * 9 * m)
    twin = Twin(m, edges, ALPHA)
    for k in (1, 2, 3, 4):
        assert rejected(p, edges, f"indbh{k}") == twin.indbh(p, k)
        assert upper_iterate(p, edges, k) == twin.upper(p, k)
    assert rejected(p, edges, "indbh-inf") == twin.limit(twin.indbh, p)
    assert rejected(p, edges, "su") == twin.limit(twin.upper, p)
    assert rejected(p, edges, "calibrated1") == twin.calibrated(p, 1)
    drawn = sorted(twin.bh(p))
    draws = dict(zip(drawn, np.random.default_rng(seed).random(len(drawn)), strict=True))
    assert rejected(p, edges, "su-pruned", seed=seed) == twin.pruned(p, draws)


@pytest.mark.parametrize("seed", some_slow(300, quick=20))
def test_blocks_equal_the_plain_recursion(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(8, 17))
    graph, levels = graph_of(random_blocks(rng, size, 8)), random_levels(rng, size)
    assert partition_of(graph) is not None
    solver, twin = solver_and_twin(graph, levels)
    everyone = twin.everyone
    assert chosen(solver.indbh(STEP_DOWN_LIMIT)) == twin.rejected(False, math.inf, everyone)
    assert chosen(solver.indbh(STEP_UP_LIMIT)) == twin.rejected(True, math.inf, everyone)
    for k in (2, 3, 4):
        assert chosen(solver.upper_iterate(k)) == twin.rejected(False, k, everyone)

    for k, vertex in itertools.product((1, 2, 3), range(3)):
        outside = everyone - twin.around[vertex]
        assert chosen(solver.indbh(k)) == twin.rejected(True, k, everyone)
        assert solver.threshold(k, vertex) == twin.threshold(True, k, everyone, vertex)
        assert solver.count_without(k, vertex) == len(twin.rejected(True, k, outside))
        beside = twin.rejected(True, k, outside | {vertex}) - {vertex}
        assert solver.count_beside(k, vertex, levels[vertex]) == len(beside)

    for vertex, is_rejected in enumerate(solver.indbh(1)):
        members = set(solver.certificate(vertex).tolist())
        assert (vertex in members) == is_rejected
        assert all(levels[member] <= len(members) for member in members)
        assert all(twin.around[member] & members == {member} for member in members)


@pytest.mark.parametrize("seed", some_slow(20, quick=3))
def test_short_tables_bracket_the_whole_one(seed):
    rng = np.random.default_rng(seed)
    levels = np.array_split(random_levels(rng, 200), 9)
    blocks = [Block(some) for some in levels]
    for upwards in (True, False):
        exact = Table(blocks, 9, Deadline(), upwards=upwards).floors()
        for depth in range(1, 9):
            table = Table(blocks, depth, Deadline(), upwards=upwards)
            assert (table.floors() <= exact).all()
            assert (table.ceilings() >= exact).all()


@pytest.mark.parametrize("largest_table", [0, 60, 10**6])
@pytest.mark.parametrize("seed", some_slow(20, quick=2))
def test_tables_of_any_size_agree_with_the_general_solver(seed, largest_table, monkeypatch):
    monkeypatch.setattr(block_solver, "_LARGEST_TABLE", largest_table)
    monkeypatch.setattr(block_solver, "_TINY_TABLE", 0)
    monkeypatch.setattr(block_solver, "_BOUNDS_ARE_CHEAPER_BY", 2)
    monkeypatch.setattr(block_solver, "_FEW_BLOCKS", 8 if largest_table else 0)
    rng = np.random.default_rng(seed)
    graph, levels = graph_of(rng.integers(6, size=24)), random_levels(rng, 24)
    solver, general = Solver(Components(graph, Deadline()), levels), general_solver(graph, levels)
    for k in (3, STEP_DOWN_LIMIT, STEP_UP_LIMIT):
        general.settle(k, operator.eq, None, None)
        assert chosen(solver.indbh(k)) == chosen(general.known(k).proven)
    assert chosen(solver.upper_iterate(3)) == chosen(general.upper_iterate(3))
    assert solver.count_without(3, 0) == general.count_without(3, 0)
    assert solver.count_beside(3, 0, 26) == general.count_without(3, 0)


def test_a_path_is_no_union_of_blocks():
    assert partition_of(Graph.from_edges(4, np.arange(3), np.arange(1, 4))) is None


def test_su_settles_on_large_chromosomes_with_little_work():
    rng = np.random.default_rng(0)
    blocks = np.sort(rng.integers(16, size=100_000))
    graph = Graph.from_spans(blocks.searchsorted(blocks), blocks.searchsorted(blocks, "right"))
    levels = np.ceil(rng.random(graph.size) ** 3 * graph.size).astype(int)
    solver = Solver(Components(graph, Deadline()), levels)
    with solver.deadline.budget(0.1):
        su = solver.indbh(STEP_DOWN_LIMIT)
        # Every block has a level of 1, so the two limits have the same recursion.
        assert np.array_equal(su, solver.indbh(STEP_UP_LIMIT))
        assert solver.indbh(3).sum() < su.sum() < solver.upper_iterate(4).sum()
