import numpy as np
import pytest
from scipy import stats

from depgraph_fdr.checks.assumptions import excess_of_false_positives

from checks.populations import Checked, study_of


def inflated(factor):
    study = study_of()
    return study.with_columns(P=stats.chi2.sf(stats.chi2.isf(study["P"], 1) * factor, 1))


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
