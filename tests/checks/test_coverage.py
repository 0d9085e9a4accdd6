import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze

from checks.populations import VARIANTS, Checked, study_of, write_panel
from helpers import said

THREE_CHROMOSOMES = np.repeat(["1", "2", "3"], VARIANTS // 3)


def run_without(absent, folder, study, **options):
    """With a panel that lacks these rows."""
    kept = study.filter(~np.isin(np.arange(len(study)), absent))
    return Checked(study, **write_panel(folder, kept), **options)


def with_p(p_by_row):
    study = study_of()
    return study.with_columns(study["P"].scatter(list(p_by_row), list(p_by_row.values())))


def test_a_full_panel_passes_every_check_of_coverage(tmp_path):
    run = run_without([], tmp_path, study_of(chromosomes=THREE_CHROMOSOMES))
    for key in ("strongest_variants", "unmatched_stretches", "chromosomes"):
        assert run.outcomes[key] == "passed"
    assert not run.warnings


def test_absent_strongest_variants_are_named_once_for_each_region(tmp_path):
    study = with_p({51: 1e-30, 52: 1e-20, 251: 1e-40})
    run = run_without([51, 52, 251], tmp_path, study)
    assert run.outcomes["strongest_variants"] == "failed"
    assert "2 regions" in run.warnings
    assert "v251 (1:12600000); v51 (1:2600000)." in run.warnings


@pytest.mark.parametrize(
    ("p_by_row", "options"),
    [
        ({51: 1e-10}, {}),
        ({51: 1e-12}, {}),
        ({100: 1e-30}, {}),
        ({51: 1e-30}, {"unmatched": "connect"}),
    ],
    ids=["weaker", "tied", "no echo", "connected"],
)
def test_an_absent_variant_that_does_no_harm_passes(p_by_row, options, tmp_path):
    run = run_without(list(p_by_row), tmp_path, with_p(p_by_row), **options)
    assert run.outcomes["strongest_variants"] == "passed"


def test_absent_rows_without_positions_cannot_be_judged(tmp_path):
    study = with_p({51: 1e-30})
    panel = write_panel(tmp_path, study.filter(pl.col("SNP") != "v51"))
    run = Checked(study.select("SNP", "P"), **panel)
    assert run.outcomes["strongest_variants"] == run.outcomes["unmatched_stretches"] == "not run"


def test_a_missing_chunk_is_named_in_any_order_of_rows(tmp_path):
    study = study_of()
    panel = write_panel(tmp_path, pl.concat([study[:100], study[140:]]))
    run = Checked(study.sort("P"), **panel)
    assert run.outcomes["unmatched_stretches"] == "failed"
    assert "chromosome 1 from 5,050,000 to 7,000,000 (40 rows)" in run.warnings


def test_scattered_absences_are_no_stretch(tmp_path):
    absent = np.random.default_rng(0).choice(VARIANTS, 280, replace=False)
    assert run_without(absent, tmp_path, study_of()).outcomes["unmatched_stretches"] == "passed"


def test_the_edges_of_a_centromere_are_no_long_stretch(tmp_path):
    positions = 1000 * np.arange(1, VARIANTS + 1) + np.repeat([0, 5_000_000], VARIANTS // 2)
    run = run_without(range(260, 340), tmp_path, study_of(BP=positions))
    assert run.outcomes["unmatched_stretches"] == "passed"


@pytest.mark.parametrize(("last", "outcome"), [("3", "failed"), ("X", "noted")])
def test_a_whole_chromosome_is_missing(last, outcome, tmp_path):
    study = study_of(chromosomes=np.repeat(["1", "2", last], 200), spacing=100)
    run = run_without(range(400, 600), tmp_path, study)
    assert run.outcomes["unmatched_stretches"] == outcome
    assert f"chromosome {last} (200 rows)" in run.details["unmatched_stretches"]


def test_one_chromosome_beside_a_genome_gets_a_note_unless_m_is_given(tmp_path):
    study = study_of(chromosomes=THREE_CHROMOSOMES)
    panel = write_panel(tmp_path, study)
    run = Checked(study.tail(200), **panel)
    assert run.outcomes["chromosomes"] == "noted"
    assert "Only chromosome 3 is tested, but the panel has 3 chromosomes" in run.notes
    assert not run.warnings
    assert Checked(study.tail(200), n_tests=600, **panel).outcomes["chromosomes"] == "passed"


def test_a_region_beside_a_panel_of_its_own_is_not_said_to_span_the_genome(tmp_path):
    study = study_of()
    run = Checked(study, **write_panel(tmp_path, study))
    assert run.outcomes["chromosomes"] == "not run"
    assert "between positions 50,000 and 30,000,000" in run.details["chromosomes"]
    assert not run.warnings


def test_a_few_of_the_panels_chromosomes_are_noted(tmp_path):
    study = study_of(chromosomes=np.repeat(np.arange(1, 7), 100))
    run = Checked(study.head(200), **write_panel(tmp_path, study))
    assert run.outcomes["chromosomes"] == "noted"
    assert "Bonferroni" not in run.notes


def test_on_one_chromosome_the_signals_have_the_threshold_that_is_noted(tmp_path):
    threshold = 0.05 / VARIANTS
    study = with_p({100: threshold * 0.99, 300: threshold * 1.01})
    result = analyze(study, signal_p=0.01, signal_kb=1000, **write_panel(tmp_path, study))
    assert "Bonferroni's: a signal needs p <= 0.05 / 600 = 8.33e-05" in said(result, "notes")
    assert "v100" in result.signals["lead"] and "v300" not in result.signals["lead"]
    assert said(analyze(study), "notes").count("Bonferroni") == 1
