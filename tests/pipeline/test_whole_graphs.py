"""The bounds on BH's worst FDR."""

import pytest

from helpers import GWAS, LD, PANEL, cli, cli_json
from internals import edges_of


def test_bounds(tmp_path):
    blocks = cli_json("bounds", "--block-size", 3, "--n-tests", 9, "--alpha", 0.5)
    assert blocks["lower_bound"] == pytest.approx(1 - (1 - 0.5 / 3 * (1 + 1 / 2 + 1 / 3)) ** 3)
    assert (
        blocks["upper_bound"] == pytest.approx(0.5 * (3 - 2 / 3)) and blocks["upper_bound_vacuous"]
    )
    assert (
        "condition fails" in cli("bounds", "--block-size", 9, "--n-tests", 9, "--alpha", 0.5).stdout
    )
    panel = cli_json("bounds", "--bfile", PANEL)
    assert (
        panel["edges"] == len(edges_of(bfile=PANEL))
        and 0.05 < panel["lower_bound"] < panel["upper_bound"]
    )
    tested = [
        cli_json("bounds", GWAS, *source)
        for source in (["--ld", LD], ["--ld", LD, "--ld-variants", f"{PANEL}.bim"])
    ]
    assert tested[0]["edges"] == tested[1]["edges"] and tested[1]["m"] < panel["m"]


def test_the_bounds_as_text_are_those_of_the_json():
    command = ["bounds", "--block-size", 3, "--n-tests", 300]
    assert f"{cli_json(*command)['lower_bound']:.4g}" in cli(*command).stdout
