import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

from depgraph_fdr import UsageError
from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.fdr.methods import FAMILIES, Method
from depgraph_fdr.runtime import Run
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.experiment import estimate
from depgraph_fdr.simulate.scenarios import paper_scenarios, real_scenarios

from helpers import PANEL, cli, cli_process


@pytest.mark.slow
def test_adapted_procedures_keep_the_fdr_where_bh_loses_it():
    methods = "by,indbh1,indbh3,indbh-inf,su,su-pruned,calibrated1"
    table = estimate(
        design_of("adversarial", {"m": (6,), "replicates": 1200, "methods": methods}),
        [],
        Run(1),
    )
    assert table.filter(pl.col("fdr") > pl.col("alpha") + 3 * pl.col("fdr_se"))[
        "method"
    ].to_list() == ["bh"]


@pytest.mark.parametrize(
    ("preset", "changes", "expected"),
    [
        ("block-scattered", {"m": (8,), "block_size": 4}, [1, 0.5, 0.5, 0.5, 0]),
        ("band-clustered", {"m": (8,), "block_size": 7, "rho": 0.4}, [1, 0.4, 0.16, 0.064, 0]),
        ("negative-gaussian", {"m": (6,)}, [1, -0.354, -0.354, 0, 0]),
    ],
)
def test_noise_has_the_stated_covariance(preset, changes, expected):
    scenario, rng = (
        paper_scenarios(design_of(preset, changes | ({"pi0": 1.0} if "neg" not in preset else {})))[
            0
        ],
        np.random.default_rng(0),
    )
    covariance = np.cov([scenario.noise(rng) for _ in range(20_000)], rowvar=False)
    np.testing.assert_allclose(covariance[0, :5], expected, atol=0.03)


def test_adversarial_p_values_are_uniform():
    scenario, rng = (
        paper_scenarios(design_of("adversarial", {"m": (6,)}))[0],
        np.random.default_rng(0),
    )
    assert stats.kstest([scenario.draw(rng)[0][0] for _ in range(8000)], "uniform").pvalue > 0.01


@pytest.mark.parametrize("preset", ["block-scattered", "band-clustered-weak"])
@pytest.mark.slow
def test_signals_are_tuned_to_bhs_power(preset):
    design = design_of(preset, {"m": (2500,), "replicates": 80, "methods": "bh"})
    np.testing.assert_allclose(estimate(design, [], Run(1))["power"], design.power, atol=0.04)


def test_real_ld_nulls_are_uniform_also_beside_signals():
    design = design_of("real-ld", {"bfile": (str(PANEL),)})
    null, signals = real_scenarios(design, ReferenceFiles(design.panel).open_alone(Run()), Run())
    rng = np.random.default_rng(0)
    assert (
        not null.draw(rng)[1].any() and null.graphs[0.05].edge_count > null.graphs[0.5].edge_count
    )
    draws = [signals.draw(rng) for _ in range(600)]
    assert (
        stats.kstest([rng.choice(p[~non_null]) for p, non_null in draws], "uniform").pvalue > 0.01
    )
    assert np.median([p[non_null].min() for p, non_null in draws]) < 1e-6


@pytest.mark.slow
def test_the_command_is_seeded_and_workers_change_nothing(tmp_path):
    command = ["simulate", "real-ld", "--bfile", PANEL, "--replicates", 6, "--r2", "0.1,0.5"]
    one = cli(*command, "--threads", 1, "--figure", tmp_path / "f.png")
    assert (
        one.stdout
        == cli_process(*command, "--threads", 2).stdout
        != cli(*command, "--seed", 1, "--threads", 1).stdout
    )
    assert "A variant is null unless" in one.stderr and (
        tmp_path / "f.png"
    ).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("preset", "changes"),
    [("adversarial", {"rho": 0.1}), ("block-scattered", {"m": (150,)}), ("real-ld", {})],
)
def test_designs_that_make_no_sense_are_refused(preset, changes):
    with pytest.raises(UsageError):
        design_of(preset, changes)


def test_every_method_can_be_sent_to_a_worker_process():
    for name in FAMILIES:
        assert pickle.loads(pickle.dumps(Method.parse(name))).name.startswith(name)


def test_bygraph_is_simulated_with_a_note():
    command = ["simulate", "negative-gaussian", "--m", 3, "--methods", "bh,bygraph"]
    done = cli(*command, "--replicates", 20, "--threads", 1)
    assert "bygraph has no FDR guarantee" in done.stderr
    assert "\tbygraph\t" in done.stdout
