"""Prior weights."""

import math

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.api import control_fdr
from depgraph_fdr.errors import DataError, UsageError

from helpers import PANEL, cli, save, write_table
from internals import tags_of


@pytest.fixture(scope="module")
def rows(gwas):
    return gwas.with_columns(
        W=np.random.default_rng(0).choice([0, 1, 2, 5], len(gwas)),
        P=pl.col("P").cast(float, strict=False),
    )


def over_weight(rows, among):
    scaled = pl.col("W") / rows.filter(among)["W"].mean()
    return rows.with_columns(
        P=pl.when(pl.Series(among)).then((pl.col("P") / scaled).fill_nan(1).clip(0, 1))
    )


@pytest.mark.parametrize("method", ["indbh3", "su", "leads", "by"])
def test_a_weighted_run_is_a_run_on_p_over_w(method, rows, clean, tmp_path):
    expected = analyze(
        over_weight(rows, clean.tested), bfile=PANEL, method=method
    ).rejected.tolist()
    headerless = save(tmp_path, rows.select("SNP", "W").reverse().write_csv(include_header=False))
    for options in (
        {"weight_col": "W"},
        {"weights": headerless},
        {"weights": write_table(tmp_path / "w", rows["W", "SNP"])},
    ):
        assert analyze(rows, bfile=PANEL, method=method, **options).rejected.tolist() == expected
    assert not (rows["W"].to_numpy() == 0)[expected].any()


def test_weights_are_scaled_again_over_the_tags(rows):
    options = {"bfile": PANEL, "lead_tag_r2": 0.3}
    expected = analyze(over_weight(rows, tags_of(rows, **options)), bfile=PANEL).leads
    leads = analyze(rows, weight_col="W", **options).leads
    assert leads["lead"].equals(expected["lead"]) and leads["q"].to_list() == pytest.approx(
        expected["q"].to_list()
    )


def test_control_fdr_and_explain(rows, tmp_path):
    assert control_fdr(
        [0, 0.04, 0.02], [], weights=[0, 9, 1], method="bonferroni"
    ).rejected.tolist() == [
        False,
        True,
        False,
    ]
    for weights in ([1], [1, -1], [1, math.nan], [0, 0]):
        with pytest.raises(DataError, match="weight"):
            control_fdr([0.1, 0.2], [], weights=weights)
    path = write_table(tmp_path / "in.tsv", rows)
    assert (
        "p/w <="
        in cli("explain", path, "--bfile", PANEL, "--weight-col", "W", "--variant", "rs1155").stdout
    )
    cli(
        "run",
        path,
        "--bfile",
        PANEL,
        "--weight-col",
        "W",
        "--alpha",
        1e-16,
        "--report",
        tmp_path / "r.html",
    )
    assert "prior weight" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("weight", [-1, None])
def test_a_bad_weight_names_its_row(weight, rows, tmp_path):
    path = write_table(tmp_path / "in.tsv", rows.with_columns(rows["W"].clone().scatter(7, weight)))
    with pytest.raises(DataError, match=f"line 9: {rows['SNP'][7]}"):
        analyze(path, band=1, weight_col="W")


@pytest.mark.parametrize(
    "options",
    [{"n_tests": 9999}, {"method": "calibrated"}, {"compare": "ebh"}, {"method": "su-pruned"}],
)
def test_what_was_not_shown_to_be_valid_is_refused(options, rows):
    with pytest.raises(UsageError, match="weights"):
        analyze(rows, band=1, weight_col="W", **options)
