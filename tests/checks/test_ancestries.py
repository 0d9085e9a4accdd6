import re
import shlex

import numpy as np
import pytest

from checks.populations import Checked, ancestral, draw_calls, drifted, study_of, write_panel

SIZES = {"north": 120, "south": 80, "east": 60}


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
