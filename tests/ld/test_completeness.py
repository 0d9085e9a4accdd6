"""A list that was cut short or damaged is refused. One that is sparse, but whole, is not."""

import shlex
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze
from depgraph_fdr.ld import pair_lists

from helpers import (
    GWAS,
    PANEL,
    PLINK,
    linked_calls,
    needs_plink,
    outcome,
    said,
    write_bed,
    write_table,
)
from ld_helpers import ALL_COLUMNS, BIM, ID_COLUMNS, LINES, WIDE, as_vcor, saved, written

pytestmark = needs_plink

LIMITS = {
    "default window": (["--r2"], "--ld-window 10"),
    "narrow window": (["--r2", "--ld-window", 15], "--ld-window 15"),
    "cut-off": (["--r2", *WIDE, "--ld-window-r2", 0.3], "0.3 .--ld-window-r2"),
    "star": (["--r2", *WIDE, "--ld-snps", "rs1100,rs2700,rs4200"], "star"),
}


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize("limit", LIMITS)
def test_a_log_is_proof_and_content_is_grounds(limit, listed, tmp_path):
    flags, message = LIMITS[limit]
    options = {"ld": written(tmp_path, *flags), "ld_variants": listed}
    with pytest.raises(DataError, match=message) as refusal:
        analyze(GWAS, **options, trust_ld=bool(listed))
    assert "x.log" in str(refusal.value) and "plink --bfile" in str(refusal.value)

    (tmp_path / "x.log").unlink()
    with pytest.raises(DataError, match=f"(?s){message}.*--trust-ld"):
        analyze(GWAS, **options)
    assert "--trust-ld" in said(analyze(GWAS, **options, trust_ld=True))


@pytest.mark.parametrize("flags", [[], [*WIDE, "--maf", 0.2], [*WIDE, "--chr", 1]])
def test_the_command_in_a_refusal_writes_ld_that_passes(flags, tmp_path, clean):
    panel = tmp_path / "it's $a panel"
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copy(PANEL.with_suffix(suffix), f"{panel}{suffix}")
    with pytest.raises(DataError) as refusal:
        analyze(GWAS, ld=written(tmp_path, "--r2", *flags, panel=panel), ld_variants=BIM)

    [command] = [line for line in str(refusal.value).splitlines() if line.startswith("  plink")]
    arguments = shlex.split(command)[1:]
    subprocess.run([PLINK, *arguments], cwd=tmp_path, check=True, capture_output=True)
    result = analyze(GWAS, ld=tmp_path / "complete.ld.gz", ld_variants=BIM)
    assert outcome(result) == outcome(clean)


def cut_within_last_line(lines, stop):
    return [*lines[:-1], lines[-1][:stop]]


def with_r2_on_line_10(value):
    return [*LINES[:9], f"{LINES[9][:-10]}{value:>8} \n", *LINES[10:]]


DAMAGED = {
    "cut in r²": (cut_within_last_line(LINES, -4), "truncated"),
    "cut in an ID": (cut_within_last_line(LINES, 30), "truncated"),
    "cut in a vcor": (cut_within_last_line(as_vcor(), -4), "truncated"),
    "cut after a line": (LINES[: len(LINES) * 5 // 6], "truncated"),
    "lost chromosome": (
        [line for line in LINES if line.split()[0] != "2"],
        "no LD at all on chromosome 2",
    ),
    "only a header": (LINES[:1], "no LD at all"),
    "above 1": (with_r2_on_line_10(1.7), "line 10.*out of range"),
    "below 0": (with_r2_on_line_10(-0.7), "line 10.*out of range"),
    "no header": (LINES[1:], "header"),
    "empty": ([], "empty"),
}


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize("damage", DAMAGED)
def test_damaged_lists_are_refused(damage, listed, tmp_path):
    lines, message = DAMAGED[damage]
    with pytest.raises(DataError, match=message):
        analyze(GWAS, ld=saved(tmp_path, lines), ld_variants=listed)


def test_a_sample_of_the_pairs_shows_a_crowded_window_too(tmp_path, gwas, monkeypatch):
    path = written(tmp_path, "--r2", *WIDE, "--ld-window-kb", 30)
    rows = gwas.with_columns(P=pl.lit(1e-9))
    options = {"ld": path, "ld_variants": BIM, "method": "bh", "compare": "none", "n_tests": 9999}
    assert "last tenth of its window of 30 kb" in said(analyze(rows, **options))
    monkeypatch.setattr(pair_lists, "_SAMPLED_PAIRS", 500)
    assert "last tenth of its window of 30 kb" in said(analyze(rows, **options))


def test_an_unfinished_log_is_refused(tmp_path):
    path = written(tmp_path, "--r2", *WIDE)
    log = tmp_path / "x.log"
    log.write_text(log.read_text().split("done.\n\nEnd")[0])
    with pytest.raises(DataError, match="did not finish"):
        analyze(GWAS, ld=path)


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize("columns", [ALL_COLUMNS, ID_COLUMNS])
def test_a_gap_inside_a_chromosome_is_refused(columns, listed, tmp_path):
    lines = as_vcor(columns)
    path = saved(tmp_path, [*lines[:2000], *lines[2300:]], "x.vcor")
    with pytest.raises(DataError, match="has a gap: no pair begins in 1:"):
        analyze(GWAS, ld=path, ld_variants=listed)
    assert "has a gap" in said(analyze(GWAS, ld=path, ld_variants=listed, trust_ld=True))


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    ("size", "stay", "spacing", "flags"),
    [
        pytest.param(10, 0.99, 1000, [], id="ten variants"),
        pytest.param(400, 0.9, 200_000, [], id="sparse map"),
        pytest.param(400, 0.7, 1000, WIDE, id="short LD"),
        pytest.param(400, 0.99, 100_000, WIDE, id="bound by distance"),
        pytest.param(60, 0, 1000, WIDE, id="no LD"),
    ],
)
def test_small_and_sparse_files_that_are_complete_pass(size, stay, spacing, flags, log, tmp_path):
    rng = np.random.default_rng(2)
    positions = np.arange(1, size + 1) * spacing
    prefix = write_bed(tmp_path / "p", linked_calls(rng, size, 300, stay), 1, positions)
    ids = [f"v{index}" for index in range(size)]
    rows = {"SNP": ids, "CHR": 1, "BP": positions, "P": rng.random(size) ** 6}
    sumstats = write_table(tmp_path / "in.tsv", rows)
    path = written(tmp_path, "--r2", *flags, log=log, panel=prefix)

    expected = outcome(analyze(sumstats, bfile=prefix))
    for listed in (None, tmp_path / "p.bim"):
        assert outcome(analyze(sumstats, ld=path, ld_variants=listed)) == expected


@pytest.mark.parametrize(
    ("flags", "options", "kind", "words"),
    [
        (["--ld-window-cm", 1], {}, "warnings", "within --ld-window-cm"),
        ([], {"ld_window_kb": 500}, "notes", "--ld-window-kb only checks that none is missing"),
    ],
)
def test_a_window_that_may_mislead_is_remarked_on(flags, options, kind, words, tmp_path):
    result = analyze(GWAS, ld=written(tmp_path, "--r2", *WIDE, *flags), **options)
    assert words in said(result, kind)


@pytest.mark.parametrize("species", [["--cow"], ["--chr-set", 29]])
def test_a_log_tells_the_species(species, tmp_path):
    # In humans 23 and 25 are both parts of X.
    calls = np.repeat(np.random.default_rng(0).integers(3, size=(2, 99)), 2, axis=0)
    panel = write_bed(tmp_path / "p", calls, [23, 23, 25, 25], [1, 2, 1, 2])
    study = pl.DataFrame({"SNP": ["v0", "v1", "v2", "v3"], "CHR": [23, 23, 25, 25], "P": 1e-9})
    study = study.with_columns(BP=pl.Series([1, 2, 1, 2]))
    result = analyze(study, ld=written(tmp_path, "--r2", *WIDE, *species, panel=panel))
    assert result.summary["graph"]["components"] == 2
