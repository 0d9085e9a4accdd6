"""Runs that can't be settled."""

import json
import re
import time

import numpy as np
import pytest
from scipy import optimize

from depgraph_fdr import analyze
from depgraph_fdr.errors import LimitError
from depgraph_fdr.fdr.methods import ProcedureOptions
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.pipeline.problem import advising
from depgraph_fdr.runtime import Activity

from helpers import GWAS, RUN, cli, cli_process, read_table, write_table
from internals import study_of


@pytest.fixture
def hard(tmp_path):
    """A random graph that no solver will finish, with levels near its independence number."""
    rng = np.random.default_rng(0)
    ids = np.array([f"v{i}" for i in range(700)])
    write_table(
        tmp_path / "edges.tsv", dict(zip("ab", ids[rng.integers(700, size=(2, 7000))], strict=True))
    )
    p = np.append(np.full(600, 1e-12), np.arange(140, 240) * 0.05 / 10**5)
    write_table(tmp_path / "in.tsv", {"SNP": ids, "CHR": 6, "BP": np.arange(700) + 1000, "P": p})
    return [
        "run",
        tmp_path / "in.tsv",
        "--edges",
        tmp_path / "edges.tsv",
        "--n-tests",
        10**5,
        "--method",
        "indbh1",
    ]


@pytest.fixture
def stalled_solver(monkeypatch):
    """The clock stands still until a linear or integer program, which never gives an answer.

    From then on ten seconds pass at each look.
    """
    now = 0.0
    step = 0.0

    def look():
        nonlocal now
        now += step
        return now

    def stall(*_, **__):
        nonlocal step
        step = 10.0
        return optimize.OptimizeResult(status=1, message="Time limit reached.")

    monkeypatch.setattr(time, "monotonic", look)
    monkeypatch.setattr(optimize, "linprog", stall)
    monkeypatch.setattr(optimize, "milp", stall)


@pytest.mark.slow
def test_the_time_limit_stops_the_real_solver(hard):
    assert "time limit" in cli_process(*hard, "--time-limit", 8, code=3).stderr


def test_the_time_limit_names_the_region_and_a_way_out_that_works(hard, stalled_solver):
    done = cli(*hard, "--time-limit", 8, code=3)
    assert not done.stdout and "lies between" in done.stderr
    region = done.stderr.split("--clique-region ")[1].split(";")[0]
    assert region.startswith("6:") and cli(*hard, "--clique-region", region).stdout


@pytest.mark.slow
def test_a_compared_method_never_fails_a_run(hard, tmp_path):
    outputs = [
        "--summary",
        tmp_path / "s.json",
        "--report",
        tmp_path / "r.html",
        "--graph-out",
        tmp_path / "g.graphml",
    ]
    done = cli(*hard[:-1], "by", *outputs, "--multiqc", tmp_path / "x_mqc.json")
    summary, column = (
        json.loads((tmp_path / "s.json").read_text()),
        read_table(done.stdout.encode())["rejected_indbh1"],
    )
    proven, undecided = summary["rejections"]["indbh1"], summary["undecided"]["indbh1"]
    assert ((column == "1").sum(), (column == "NA").sum()) == (proven, undecided) and undecided
    assert summary["guarantees"]["indbh1"] == "none" and summary["undecided"]["by"] == 0
    assert all(
        f"{proven} to {proven + undecided}" in text
        for text in (done.stderr, (tmp_path / "r.html").read_text())
    )
    assert cli(*hard[:-1], "by", "--threads", 1).stdout == done.stdout


def test_a_compared_method_may_run_out_of_time(hard, stalled_solver):
    assert (
        "not finished within the limits"
        in cli(*hard[:-1], "by", "--compare", "indbh1,su", "--time-limit", 3).stderr
    )


@pytest.mark.slow
def test_max_undecided_states_the_level_that_was_asked_for(hard, tmp_path):
    done = cli(
        *hard,
        "--max-undecided",
        0.2,
        "--summary",
        tmp_path / "s.json",
        "--report",
        tmp_path / "r.html",
    )
    summary, page = json.loads((tmp_path / "s.json").read_text()), (tmp_path / "r.html").read_text()
    assert 0 < summary["undecided"]["indbh1"] <= 0.2 * summary["rejections"]["indbh1"]
    assert set(read_table(done.stdout.encode())["rejected"]) == {"0", "1"}
    assert (summary["fdr_level"], summary["guarantees"]["indbh1"]) == (0.06, "graph")
    assert (
        "FDR at most 0.06" in done.stderr
        and "rate is at most 0.06" in page
        and "an FDR of 0.06" in page
    )
    assert (
        "FDR at most 0.0505" in cli(*RUN, "--max-undecided", 0.01).stderr
    )  # though nothing stays undecided


def test_a_hard_region_is_spoken_of_ever_more_rarely(hard, stalled_solver, caplog):
    with pytest.raises(LimitError):
        analyze(hard[1], edges=hard[3], n_tests=10**5, method="indbh1", time_limit=400)
    assert 1 <= len(caplog.messages) <= 3
    assert re.search(
        r"still in indbh1.*between 6\d\d and .*--clique-region 6:", caplog.messages[-1]
    )


def test_a_time_out_at_another_level_says_so(hard, stalled_solver):
    with pytest.raises(
        LimitError, match=r"at alpha = 0\.05, whose number of rejections there.*--alpha-grid"
    ):
        analyze(
            hard[1],
            edges=hard[3],
            n_tests=10**5,
            method="indbh1",
            alpha=1e-12,
            alpha_grid=[0.05],
            time_limit=4,
        )


@pytest.mark.parametrize(("possible", "offered"), [(1010, True), (1011, False)])
def test_max_undecided_is_offered_first_where_it_would_do(possible, offered):
    advising(study_of(GWAS, band=1), ProcedureOptions())(
        where := Activity(method="indbh3", bounds=(1000, possible))
    )
    assert ("ways out: give --max-undecided 0.01" in where.advice) == offered


def test_a_region_that_is_joined_already_is_not_offered_for_joining():
    block = Graph.from_spans(np.array([0, 0, 0, 3]), np.array([3, 3, 3, 4]))
    assert block.is_clique(np.array([2, 0, 1])) and not block.is_clique(np.array([2, 3]))
    advising(study_of(GWAS, band=5), ProcedureOptions())(
        where := Activity(method="su", vertices=np.arange(3), is_clique=True),
    )
    assert "has 3 variants" in where.advice and "--clique-region" not in where.advice
