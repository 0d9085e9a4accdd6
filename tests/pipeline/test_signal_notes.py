"""Notes on signals that deserve a second look, in the layouts of several programs."""

import shlex

import numpy as np
import polars as pl
import pytest
from scipy import stats

from depgraph_fdr import DataError, UsageError, analyze

from helpers import cli, said, write_bed, write_table

SIZE = 200
# Each program's names for the ID, the site, the frequency, the sample size, the effect and p.
LAYOUTS = {
    "SAIGE": ("MarkerID", "CHR", "POS", "AF_Allele2", "N", "BETA", "SE", "p.value"),
    "PLINK 2": ("ID", "#CHROM", "POS", "A1_FREQ", "OBS_CT", "BETA", "SE", "P"),
    "GWAS-SSF": (
        *("rsid", "chromosome", "base_pair_location", "effect_allele_frequency", "n"),
        *("beta", "standard_error", "p_value"),
    ),
}
in_each_layout = pytest.mark.parametrize("layout", LAYOUTS)


def study(layout, hits, **changes):
    """Variants 250 kb apart on two chromosomes. `hits` are z, and `changes` cells, by row."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=SIZE)
    z[list(hits)] = list(hits.values())
    se = rng.uniform(0.01, 0.02, SIZE)
    cells = {
        "id": [f"v{row}" for row in range(SIZE)],
        "chr": ["6"] * 100 + ["7"] * 100,
        "pos": list(20_000_000 + 250_000 * (np.arange(SIZE) % 100)),
        "freq": list(rng.uniform(0.1, 0.5, SIZE)),
        "n": [100_000] * SIZE,
        "beta": list(z * se),
        "se": list(se),
        "p": list(2 * stats.norm.sf(np.abs(z))),
    }
    for role, by_row in changes.items():
        for row, value in by_row.items():
            cells[role][row] = value
    return pl.DataFrame(dict(zip(LAYOUTS[layout], cells.values(), strict=True)))


def panel(folder, copies=None, size=SIZE):
    """The first `size` variants, all independent but for the `copies` of another's calls."""
    calls = np.random.default_rng(1).integers(3, size=(SIZE, 500))
    for row, original in (copies or {}).items():
        calls[row, :300] = calls[original, :300]  # r² is about 0.36
    rows = study("SAIGE", {})[:size]
    return write_bed(folder / "panel", calls[:size], rows["CHR"].to_list(), rows["POS"].to_list())


def notes(rows, **options):
    return said(analyze(rows, **options), "notes")


@in_each_layout
def test_plain_signals_get_none_of_these_notes(layout, tmp_path):
    rows = study(layout, {10: 9, 60: 8, 150: 7})
    for options in ({}, {"bfile": panel(tmp_path)}):
        assert "v10" not in notes(rows, **options)


# Strong rows that were not tested


@in_each_layout
@pytest.mark.parametrize("excluding", [{"exclude_region": "mhc"}, {"min_maf": 0.05}])
def test_an_excluded_hit_is_named_with_the_signals_beside_it(layout, excluding):
    rows = study(layout, {58: 30, 63: 9, 150: 8}, freq={58: 0.01})
    text = notes(rows, **excluding)
    assert "exclude the strongest variant of 1 region: v58 " in text
    assert "1 weaker signal within 3000 kb may only reflect it: v63 " in text


def test_an_excluded_row_beside_a_stronger_tested_one_is_no_loss():
    rows = study("SAIGE", {58: 9, 59: 10}, freq={58: 0.01})
    assert "exclude the strongest" not in notes(rows, min_maf=0.05)


@in_each_layout
def test_a_lone_hit_that_the_panel_lacks_is_named(layout, tmp_path):
    rows = study(layout, {195: 9})
    assert "was not tested: v195 " in said(analyze(rows, bfile=panel(tmp_path, size=190)))


@pytest.mark.parametrize(
    ("hits", "told_apart_by"),
    [({195: 9}, "by distance alone for 1 "), ({10: 9, 195: 9}, "by LD, but distance alone for 1 ")],
)
def test_signals_of_unknown_ld_are_not_said_to_be_told_apart_by_it(hits, told_apart_by, tmp_path):
    path = write_table(tmp_path / "in.tsv", study("SAIGE", hits))
    done = cli("run", path, "--bfile", panel(tmp_path, size=190), "--unmatched", "connect")
    text = " ".join(done.stderr.split())
    assert f"told apart {told_apart_by}" in text
    assert "The LD of 1 signal is not known: v195" in text


# Signals that may be one


@in_each_layout
def test_signals_in_ld_beyond_the_window_and_the_advice_makes_them_one(layout, tmp_path):
    rows = study(layout, {10: 12, 40: 9})
    bfile = panel(tmp_path, {40: 10})
    result = analyze(rows, bfile=bfile)
    [note] = [note for note in result.summary["notes"] if "fewer causes" in note]
    assert "v10 (6:22500000) and v40 (6:30000000) are in LD" in note
    region = shlex.split(note.partition("--clique-region")[2])[0]
    assert len(result.signals) == 2
    assert len(analyze(rows, bfile=bfile, clique_region=region).signals) == 1


@in_each_layout
@pytest.mark.parametrize(
    "copy",
    [
        {"id": "v10", "chr": "7"},
        {"id": "other", "chr": "6_cox_hap2", "freq": 0.3},
        {"id": "other", "chr": "7"},
    ],
    ids=["by ID", "on a contig", "by its results"],
)
def test_copies_of_one_test(layout, copy):
    rows = study(layout, {10: 9})
    names = dict(zip(("id", "chr", "pos", "freq"), LAYOUTS[layout], strict=False))
    copied = rows[10].with_columns(pl.lit(value).alias(names[role]) for role, value in copy.items())
    assert "seem to be copies of one test" in notes(pl.concat([rows, copied]))


def test_a_rounded_p_that_two_signals_share_makes_no_copies():
    assert "copies" not in notes(study("SAIGE", {10: 9, 150: 9}))


@in_each_layout
@pytest.mark.parametrize(("z", "is_named"), [(8, True), (4, False)])
def test_signals_that_flank_a_variant_with_few_samples(layout, z, is_named, tmp_path):
    rows = study(layout, {10: 15, 12: z, 14: 14}, n={12: 5000})
    calls = np.random.default_rng(1).integers(3, size=(SIZE, 1000))
    calls[10, :500], calls[14, 500:] = calls[12, :500], calls[12, 500:]
    bfile = write_bed(tmp_path / "panel", calls, rows[:, 1].to_list(), rows[:, 2].to_list())
    for options in ({}, {"bfile": bfile}):
        assert ("flank v12 " in notes(rows, **options)) == is_named


@in_each_layout
def test_a_run_of_close_signals_is_noted_only_without_a_panel(layout, tmp_path):
    rows = study(layout, {10: 9, 14: 10, 22: 11, 60: 9})
    assert "3 signals may have fewer causes" in notes(rows)
    assert "fewer causes" not in notes(rows, bfile=panel(tmp_path))


def test_a_contigs_name_stays_text_in_the_advice():
    name = "Sc1;HRSCAF=1"
    rows = study("SAIGE", {10: 9, 14: 10, 22: 11}, chr=dict.fromkeys(range(100), name))
    assert f"--clique-region '{name}:22500000-25500000'" in notes(rows)


@pytest.mark.parametrize("source", [{}, {"band_kb": 100}, {"bfile": True}])
def test_the_mhc_as_a_clique_region_has_one_signal(source, tmp_path):
    rows = study("SAIGE", {19: 8, 25: 9, 40: 12, 60: 10})
    source = {"bfile": panel(tmp_path)} if "bfile" in source else source
    result = analyze(rows, clique_region="mhc", **source)
    assert sorted(result.signals["lead"]) == ["v19", "v40"]


def test_mhc_is_refused_in_another_species():
    with pytest.raises(UsageError, match="human MHC"):
        analyze(study("SAIGE", {}), exclude_region="mhc", chr_set=19)


# Signals that rest on little


@in_each_layout
def test_few_carriers_are_noted_and_min_mac_leaves_them_out(layout):
    rows = study(layout, {10: 9, 60: 8, 150: 7}, freq={10: 1 - 5e-5, 60: 1e-4})
    assert "count is below 20 for 1 signal: v10 " in notes(rows)
    result = analyze(rows, min_mac=20)
    assert sorted(result.signals["lead"]) == ["v150", "v60"]
    assert result.summary["filtered"] == {"--min-mac": 1}


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"MAC": [5] + [50] * 199}, {}),
        ({"N_case": [4] + [500] * 199, "N_ctrl": [4] + [500] * 199}, {}),
        ({"people": [8] + [1000] * 199}, {"n_col": "people"}),
    ],
)
def test_min_mac_takes_any_counts(columns, options):
    rows = study("SAIGE", {}).drop("N").hstack(pl.DataFrame(columns))
    assert analyze(rows, min_mac=20, **options).tested.tolist() == [False] + [True] * 199


def test_min_mac_needs_counts():
    with pytest.raises(DataError, match="--n-col"):
        analyze(study("SAIGE", {}).drop("N"), min_mac=20)


@pytest.mark.parametrize(
    ("layout", "column", "good", "bad"),
    [
        ("SAIGE", "Is.SPA.converge", "1", "0"),
        ("PLINK 2", "ERRCODE", ".", "UNFINISHED"),
        ("GWAS-SSF", "low_confidence", "false", "true"),
    ],
)
def test_a_signal_that_the_file_marks_as_doubtful(layout, column, good, bad):
    marks = pl.Series(column, [bad if row in (10, 11) else good for row in range(SIZE)])
    text = notes(study(layout, {10: 9, 150: 8}).with_columns(marks))
    assert f"'{column}' marks 1 signal as doubtful: v10 " in text
