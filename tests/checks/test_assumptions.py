"""Inflation, and whether the study and the panel cover the same variants."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from depgraph_fdr import analyze
from depgraph_fdr.checks.assumptions import excess_of_false_positives

from checks.populations import VARIANTS, Checked, study_of, write_panel
from helpers import said

THREE_CHROMOSOMES = np.repeat(["1", "2", "3"], VARIANTS // 3)


def inflated(factor):
    study = study_of()
    return study.with_columns(P=stats.chi2.sf(stats.chi2.isf(study["P"], 1) * factor, 1))


def run_without(absent, folder, study, **options):
    """With a panel that lacks these rows."""
    kept = study.filter(~np.isin(np.arange(len(study)), absent))
    return Checked(study, **write_panel(folder, kept), **options)


def with_p(p_by_row):
    study = study_of()
    return study.with_columns(study["P"].scatter(list(p_by_row), list(p_by_row.values())))


@pytest.mark.parametrize("threshold", [0.05, 1e-4, 1e-12])
def test_the_excess_is_a_ratio_of_tails(threshold):
    two_sided = stats.chi2.sf(stats.chi2.isf(threshold, 1) / 1.2, 1) / threshold
    one_sided = stats.norm.sf(stats.norm.isf(threshold), scale=1.2**0.5) / threshold
    assert excess_of_false_positives(threshold, 1.2, 2) == pytest.approx(two_sided)
    assert excess_of_false_positives(threshold, 1.2, 1) == pytest.approx(one_sided)


def test_a_low_lambda_passes_in_silence():
    run = Checked(study_of())
    assert run.outcomes == {"inflation": "passed", "panel_fit": "not run"}
    assert "λ" not in run.notes + run.warnings


def test_a_high_lambda_gets_a_note_with_the_bound():
    study = inflated(1.3)
    p = study["P"].to_numpy()
    lambda_gc = stats.chi2.isf(np.median(p), 1) / stats.chi2.median(1)
    threshold = 0.05 * (stats.false_discovery_control(p) <= 0.05).mean()
    bound = 0.05 * stats.chi2.sf(stats.chi2.isf(threshold, 1) / lambda_gc, 1) / threshold

    run = Checked(study)
    assert run.outcomes["inflation"] == "noted"
    assert f"λ is {lambda_gc:.3f}" in run.notes
    assert f"about {bound:.2g} instead of 0.05" in run.notes
    assert "LDSC" in run.notes
    assert "λ" not in run.warnings


def test_a_corrected_study_gets_no_such_note():
    run = Checked(inflated(1.3), inflation="1.1")
    assert run.outcomes["inflation"] == "noted"
    assert "divided by 1.1. Before that, genomic control's λ was 1.3" in run.details["inflation"]
    assert "confounding" not in run.notes


def test_one_chromosome_is_sent_to_the_genome_wide_intercept():
    study = inflated(1.3)
    assert "intercept of the genome-wide study" in Checked(study).notes
    notes = Checked(study.with_columns(CHR=np.repeat([1, 2, 3], 200))).notes
    assert "LD score regression" in notes and "says little" not in notes


def test_top_hits_and_few_tests_are_not_judged():
    study = inflated(1.3)
    for run in (Checked(study.sort("P").head(200), n_tests=600), Checked(study.head(60))):
        assert run.outcomes["inflation"] == "not run"
        assert "confounding" not in run.notes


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
    assert "v251 (1:12600000) and v51 (1:2600000)." in run.warnings


@pytest.mark.parametrize(
    ("p_by_row", "options"),
    [
        ({51: 1e-10}, {}),
        ({51: 1e-12}, {}),
        ({51: 1e-30}, {"unmatched": "connect"}),
    ],
    ids=["weaker", "tied", "connected"],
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


def test_a_short_list_with_a_huge_lambda_may_be_a_selection():
    p = np.append(np.linspace(1e-9, 1e-3, 900), np.linspace(0.01, 1, 100))
    rows = pl.DataFrame({"CHR": np.arange(1000) % 10 + 1, "BP": np.arange(1, 1001), "P": p})
    assert "--n-tests" in said(analyze(rows), "notes")
