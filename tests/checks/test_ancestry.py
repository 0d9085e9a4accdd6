"""A panel's fit to the study, its ancestries and its missing calls."""

import re
import shlex

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.checks.ancestry import hudson_fst

from checks.populations import (
    VARIANTS,
    Checked,
    ancestral,
    draw_calls,
    drifted,
    study_of,
    write_panel,
)
from helpers import GWAS, HEIGHT, HEIGHT_PANEL, LD, PANEL, REAL, needs_shared, write_vcf

SIZES = {"north": 120, "south": 80, "east": 60}
FOLDER = REAL / "hgdp1kg_height_chr22"
EUROPEAN_HEIGHT = FOLDER / "yengo_2022_height_eur.txt.gz"
WORLD = FOLDER / "ref.chr22"
# Worked out apart from this package, over all matched variants.
FST = {"EUR": 0.0007, "MID": 0.014, "CSA": 0.022, "AMR": 0.028, "EAS": 0.065, "AFR": 0.075}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def run_with(folder, study, calls, **options):
    return Checked(study, **write_panel(folder, study, calls), **options)


@pytest.fixture(scope="module")
def populations():
    rng = np.random.default_rng(2)
    common = ancestral(rng)
    return {name: drifted(rng, common, 0.1) for name in SIZES}


@pytest.fixture
def mixed_panel(populations, tmp_path):
    """Only the genotypes tell that `Origin` is the ancestry. Each has two villages."""
    rng = np.random.default_rng(3)
    calls = np.hstack([draw_calls(rng, populations[name], size) for name, size in SIZES.items()])
    origins = np.repeat(list(SIZES), list(SIZES.values())).tolist()
    villages = [f"{origin}{index % 2}" for index, origin in enumerate(origins)]
    batches = [f"b{index % 2}" for index in range(len(origins))]

    def written(renamed=None):
        labels = [(renamed or {}).get(origin, origin) for origin in origins]
        return write_panel(
            tmp_path, study_of(), calls, Batch=batches, Village=villages, Origin=labels
        )

    return written


def test_the_estimate_is_the_formula_over_variants_common_on_either_side(rng):
    known = rng.beta(0.3, 1, 300) / 2
    chromosomes = rng.integers(1, 400, 300)
    counted = rng.binomial(chromosomes, known) / chromosomes
    known[:5] = np.nan
    above = below = count = 0
    for a, b, k in zip(known[5:], counted[5:], chromosomes[5:], strict=True):
        if k > 1 and (a >= 0.01 or 0.01 <= b <= 0.99):
            above += (a - b) ** 2 - b * (1 - b) / (k - 1)
            below += a * (1 - b) + b * (1 - a)
            count += 1
    fst = hudson_fst(known, counted, chromosomes, np.arange(300))
    assert (fst.value, fst.variants) == (pytest.approx(above / below), count)
    assert count < 250


@pytest.mark.parametrize("spelling", ["allele", "other allele", "minor allele"])
def test_a_panel_of_the_same_population_passes_whichever_allele_is_counted(spelling, rng, tmp_path):
    truth = ancestral(rng)
    given = {"allele": truth, "other allele": 1 - truth, "minor allele": np.fmin(truth, 1 - truth)}
    run = run_with(tmp_path, study_of(EAF=given[spelling]), draw_calls(rng, truth, 200))
    assert run.panel_fit.fst == pytest.approx(0, abs=0.001)
    assert run.panel_fit.variants == VARIANTS
    assert run.outcomes["panel_fit"] == "passed"
    assert not run.warnings


def test_another_population_gets_the_warning_and_the_ways_out(rng, tmp_path):
    truth = ancestral(rng)
    run = run_with(tmp_path, study_of(EAF=truth), draw_calls(rng, drifted(rng, truth, 0.05), 200))
    assert run.panel_fit.fst == pytest.approx(0.025, abs=0.007)
    assert run.outcomes["panel_fit"] == "failed"
    for words in (f"Fst is {run.panel_fit.fst:.4f}", "'EAF'", "--keep-if", "no panel at all"):
        assert words in run.warnings


def test_few_samples_are_not_taken_for_another_population(rng, tmp_path):
    truth = ancestral(rng)
    run = run_with(tmp_path, study_of(EAF=truth), draw_calls(rng, truth, 12))
    assert run.outcomes["panel_fit"] == "passed"


def test_one_block_of_ld_in_few_samples_is_too_little_to_tell(tmp_path):
    study = study_of(spacing=10, EAF=np.linspace(0.29, 0.31, VARIANTS))
    calls = np.tile([1] * 18 + [0] * 2, (VARIANTS, 1))  # 0.45, two standard errors from 0.3
    run = run_with(tmp_path, study, calls)
    assert run.panel_fit.fst > 0.01
    assert run.outcomes["panel_fit"] == "not run"
    assert "Fst" not in run.warnings


def test_x_is_used_only_where_there_is_nothing_else(rng, tmp_path):
    truth = ancestral(rng)
    on_x = np.arange(VARIANTS) >= 300
    study = study_of(chromosomes=np.where(on_x, "X", "1"), EAF=np.where(on_x, truth / 2, truth))
    panel = write_panel(tmp_path, study, draw_calls(rng, truth, 200))
    assert Checked(study, **panel).outcomes["panel_fit"] == "passed"
    assert Checked(study.tail(300), **panel).outcomes["panel_fit"] == "failed"


def test_males_count_once_on_x(rng, tmp_path):
    truth = ancestral(rng)
    study = study_of(chromosomes="X", EAF=truth)
    males = 2 * rng.binomial(1, truth[:, None], (VARIANTS, 20))
    run = Checked(study, **write_panel(tmp_path, study, males, SEX=["1"] * 20))
    assert run.panel_fit.fst == pytest.approx(0, abs=0.006)  # twice each, it would be 0.013


def test_a_record_with_several_alleles_is_left_out(rng, tmp_path):
    truth = ancestral(rng, 200)
    study = study_of(200, EAF=truth)
    records = []
    for index, calls in enumerate(draw_calls(rng, truth, 60)):
        # In every other record the study's allele is the second ALT, and nobody has the first.
        alternatives, allele = ("C,G", 2) if index % 2 else ("G", 1)
        spelt = ["0/0", f"0/{allele}", f"{allele}/{allele}"]
        genotypes = [spelt[call] for call in calls]
        records.append((1, study["BP"][index], f"v{index}", "A", alternatives, genotypes))
    vcf = write_vcf(tmp_path / "panel.vcf", records, [f"s{index}" for index in range(60)])
    run = Checked(study, vcf=vcf)
    assert (run.outcomes["panel_fit"], run.panel_fit.variants) == ("passed", 100)


def test_two_alleles_under_one_id_are_left_out_but_two_traits_are_not(rng, tmp_path):
    truth = ancestral(rng)
    study = study_of(EAF=truth)
    panel = write_panel(tmp_path, study, draw_calls(rng, truth, 200))

    third_alleles = study.head(100).with_columns(EAF=0.001, P=0.7)
    run = Checked(pl.concat([third_alleles, study]).sort("BP", maintain_order=True), **panel)
    assert (run.outcomes["panel_fit"], run.panel_fit.variants) == ("passed", VARIANTS - 100)

    second_trait = study.with_columns(pl.col("P").reverse())
    run = Checked(pl.concat([study, second_trait]).sort("BP"), **panel)
    assert (run.outcomes["panel_fit"], run.panel_fit.variants) == ("passed", VARIANTS)


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"EAF": np.full(VARIANTS, 0.5)},
        {"EAF": np.linspace(1, 99, VARIANTS)},
        {"EAF": np.where(np.arange(VARIANTS) < 30, 0.1, np.nan)},
    ],
    ids=["none", "placeholder", "percentages", "few"],
)
def test_without_usable_frequencies_it_says_that_it_could_not_run(columns, tmp_path):
    run = run_with(tmp_path, study_of(**columns), None)
    assert (run.outcomes["panel_fit"], run.panel_fit) == ("not run", None)
    assert "could not run" in run.notes
    assert not run.warnings


def test_without_genotypes_it_says_that_it_could_not_run():
    run = Checked(GWAS, ld=LD, ld_variants=f"{PANEL}.bim")
    assert run.outcomes["panel_fit"] == "not run"
    assert "no genotypes" in run.notes


@pytest.mark.parametrize(("share", "outcome"), [(0.03, "passed"), (0.3, "failed")])
def test_missing_calls(share, outcome, rng, tmp_path):
    truth = ancestral(rng)
    calls = draw_calls(rng, truth, 200)
    calls[:, : round(200 * share)] = -9
    run = run_with(tmp_path, study_of(EAF=truth), calls)
    assert run.outcomes["missing_calls"] == outcome
    assert f"{share:.1%}" in run.details["missing_calls"]
    assert ("calls are missing" in run.warnings) == (outcome == "failed")
    assert run.outcomes["panel_fit"] == "passed"


@pytest.mark.parametrize("label", ["south", "it's$south"])
def test_the_warning_lists_them_and_its_option_mends_the_run(label, populations, mixed_panel):
    study = study_of(EAF=populations["south"])
    panel = mixed_panel({"south": label})
    run = Checked(study, **panel)
    assert run.outcomes["ancestries"] == run.outcomes["panel_fit"] == "failed"
    assert f"'Origin' ('north' 120, {label!r} 80, 'east' 60)" in run.warnings

    suggested = re.search(r"best fit to the study is --keep-if (\S+)", run.warnings)[1]
    mended = Checked(study, keep_if=shlex.split(suggested)[0], **panel)
    assert mended.outcomes["ancestries"] == mended.outcomes["panel_fit"] == "passed"
    assert not mended.warnings


def test_a_label_that_keep_if_cannot_spell_is_left_to_keep(populations, mixed_panel):
    run = Checked(study_of(EAF=populations["south"]), **mixed_panel({"south": "south(1)"}))
    assert "--keep with a list of the samples that are 'south(1)'" in run.warnings


def test_without_frequencies_no_best_fit_is_claimed(mixed_panel):
    run = Checked(study_of(), **mixed_panel())
    assert run.outcomes["ancestries"] == "failed"
    assert "as in --keep-if Origin==north" in run.warnings
    assert "best fit" not in run.warnings


def test_a_study_of_the_same_mixture_gets_only_a_note(populations, mixed_panel):
    pooled = np.average(list(populations.values()), axis=0, weights=list(SIZES.values()))
    run = Checked(study_of(EAF=pooled), **mixed_panel())
    assert run.outcomes["ancestries"] == "noted"
    assert not run.warnings


def test_it_says_so_where_even_the_best_does_not_fit(populations, mixed_panel):
    cousins = drifted(np.random.default_rng(4), populations["east"], 0.05)
    run = Checked(study_of(EAF=cousins), **mixed_panel())
    assert re.search(r"Origin==east \(Fst 0\.0[12]\d+\), though", run.warnings)


def test_labels_on_one_population_are_no_ancestries(tmp_path):
    study = study_of()
    run = Checked(study, **write_panel(tmp_path, study, SuperPop=["EUR"] * 190 + ["AFR"] * 10))
    assert run.outcomes["ancestries"] == "passed"
    assert not run.warnings


def test_without_labels_it_cannot_run(tmp_path):
    study = study_of()
    assert Checked(study, **write_panel(tmp_path, study)).outcomes["ancestries"] == "not run"


def test_labels_are_not_applied_to_a_file_of_other_samples(tmp_path):
    study = study_of(chromosomes=np.repeat([1, 2], 300))
    prefixes = []
    for labels, part in ((["a", "b"] * 100, study.head(300)), (["b", "a"] * 100, study.tail(300))):
        folder = tmp_path / labels[0]
        folder.mkdir()
        prefixes.append(write_panel(folder, part, Origin=labels)["bfile"])
    run = Checked(study, bfile=prefixes)
    assert run.outcomes["ancestries"] == "not run"
    assert "same samples" in run.details["ancestries"]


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
