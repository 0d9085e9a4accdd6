import pytest

from checks.populations import Checked
from helpers import GWAS, HEIGHT, HEIGHT_PANEL, PANEL, REAL, needs_shared

FOLDER = REAL / "hgdp1kg_height_chr22"
EUROPEAN_HEIGHT = FOLDER / "yengo_2022_height_eur.txt.gz"
WORLD = FOLDER / "ref.chr22"
# Worked out apart from this package, over all matched variants.
FST = {"EUR": 0.0007, "MID": 0.014, "CSA": 0.022, "AMR": 0.028, "EAS": 0.065, "AFR": 0.075}


def test_the_demo_fails_no_check():
    assert "failed" not in Checked(GWAS, bfile=PANEL).outcomes.values()


@needs_shared
@pytest.mark.parametrize("ancestry", FST)
def test_only_europeans_fit_a_european_study(ancestry):
    run = Checked(EUROPEAN_HEIGHT, pfile=WORLD, keep_if=f"SuperPop=={ancestry}")
    assert run.panel_fit.fst == pytest.approx(FST[ancestry], abs=0.001)
    assert ("Fst" in run.warnings) == (ancestry != "EUR")


@needs_shared
def test_the_whole_world_does_not_fit_and_europeans_are_suggested():
    run = Checked(EUROPEAN_HEIGHT, pfile=WORLD)
    assert run.panel_fit.fst == pytest.approx(0.020, abs=0.001)
    assert run.outcomes["panel_fit"] == run.outcomes["ancestries"] == "failed"
    assert "--keep-if SuperPop==EUR" in run.warnings


@needs_shared
def test_height_with_its_own_panel_gets_no_warning():
    run = Checked(HEIGHT, bfile=HEIGHT_PANEL)
    assert run.panel_fit.fst == pytest.approx(0.0006, abs=0.0003)
    assert not run.warnings
