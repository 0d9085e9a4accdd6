"""The findings table: its effects, intervals, thresholds and loci, and programs that read it."""

import itertools
import subprocess

import numpy as np
import polars as pl
import pytest
from model import procedures
from model.edges import exact
from polars.testing import assert_frame_equal
from scipy.stats import norm

from depgraph_fdr import DepgraphError, analyze

from helpers import (
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    LD,
    PANEL,
    PLINK2,
    listed_edges,
    needs,
    needs_shared,
    plink,
    read_table,
    said,
    save,
    write_bed,
    write_table,
)

# Three signals, each on a chromosome of its own, and a null variant.
Z = np.array([9.0, -7.0, 4.5, 0.3])
SE = np.array([0.01, 0.02, 0.03, 0.04])
BETA = Z * SE
P = 2 * norm.sf(abs(Z))
VARIANTS = {
    "SNP": ["rs1", "rs2", "rs3", "rs4"],
    "CHR": [1, 2, 3, 4],
    "BP": [200_000, 2_000_000, 3_000_000, 4_000_000],
    "effect_allele": ["a", "C", "G", "T"],
    "other_allele": ["g", "T", "A", "C"],
}
STUDY = VARIANTS | {"BETA": BETA, "SE": SE, "P": P, "EAF": [0.1, 0.7, 0.3, 0.4]}
THRESHOLD = 0.05 * 3 / 4


def findings_of(study, **options):
    return analyze(pl.DataFrame(study), **options).findings


def assert_intervals(findings, errors, thresholds=THRESHOLD):
    """Those of Wald tests with these standard errors."""
    margins = norm.isf(np.divide(thresholds, 2)) * errors[:3]
    assert findings["threshold"].to_numpy() == pytest.approx(thresholds)
    assert findings["beta"].to_numpy() == pytest.approx(BETA[:3])
    assert findings["beta_low"].to_numpy() == pytest.approx(BETA[:3] - margins)
    assert findings["beta_high"].to_numpy() == pytest.approx(BETA[:3] + margins)


def has_interval(findings):
    assert findings["beta_low"].is_null().equals(findings["beta_high"].is_null())
    return findings["beta_low"].is_not_null().to_list()


def test_a_signal_has_its_alleles_effect_and_interval():
    findings = findings_of(STUDY, name="height")
    described = findings.select("trait", "variant", "effect_allele", "other_allele", "eaf")
    assert described.row(0) == ("height", "rs1", "A", "G", 0.1)
    assert findings["direction"].to_list() == ["+", "-", "+"]
    assert findings["genome_wide"].to_list() == [1, 1, 0]
    assert_intervals(findings, SE)


def test_a_minor_allele_frequency_is_not_the_effect_allele_s():
    findings = findings_of(pl.DataFrame(STUDY).rename({"EAF": "MAF"}))
    assert findings["eaf"].is_null().all()


@pytest.mark.parametrize("ratio", ["OR", "hazard_ratio"])
def test_a_ratio_is_on_the_log_scale(ratio):
    findings = findings_of(VARIANTS | {ratio: np.exp(BETA), "SE": SE, "P": P})
    assert findings["direction"].to_list() == ["+", "-", "+"]
    assert_intervals(findings, SE)


def test_an_interval_needs_no_standard_error():
    findings = findings_of(VARIANTS | {"BETA": BETA, "P": P})
    assert findings["se"].is_null().all()
    assert_intervals(findings, SE)


@pytest.mark.parametrize("columns", [{"Z": Z}, {"Z": Z, "P": P}])
def test_a_z_gives_a_direction_but_no_effect(columns):
    findings = findings_of(VARIANTS | columns)
    assert findings["direction"].to_list() == ["+", "-", "+"]
    assert findings["beta"].is_null().all()
    assert has_interval(findings) == [False] * 3


def test_a_beta_that_is_0_or_missing_has_no_interval():
    findings = findings_of(VARIANTS | {"BETA": [0.0, None, 0.1, 0.1], "P": P})
    assert findings["direction"].to_list() == [None, None, "+"]
    assert has_interval(findings) == [False, False, True]


def test_a_p_of_0_has_an_interval_only_if_something_gives_its_size():
    underflown = VARIANTS | {"BETA": BETA, "P": [0.0, *P[1:]]}
    findings = findings_of(underflown)
    assert findings.select("p", "neglog10_p").row(0) == (0, None)
    assert has_interval(findings) == [False, True, True]

    errors = np.array([BETA[0] / 50, *SE[1:]])
    findings = findings_of(underflown | {"SE": errors})
    assert findings["neglog10_p"][0] == pytest.approx(-(norm.logsf(50) + np.log(2)) / np.log(10))
    assert_intervals(findings, errors)


def test_a_joint_test_has_no_interval():
    result = analyze(pl.DataFrame(STUDY | {"DF": [2] * 4}))
    assert has_interval(result.findings) == [False] * 3
    assert "one degree of freedom" in said(result, "notes")


def test_weights_scale_the_threshold_and_not_p():
    findings = findings_of(STUDY | {"PRIOR": [4, 1, 2, 1]}, weight_col="PRIOR")
    assert findings["p"].to_numpy() == pytest.approx(P[:3], rel=1e-6, abs=0)
    assert_intervals(findings, SE, THRESHOLD * np.array([2, 0.5, 1]))


def test_inflation_widens_the_interval_and_leaves_the_standard_error():
    findings = findings_of(STUDY, inflation=1.21)
    assert findings["p"].to_numpy() == pytest.approx(2 * norm.sf(abs(Z[:3]) / 1.1), rel=1e-6, abs=0)
    assert findings["se"].to_numpy() == pytest.approx(SE[:3])
    assert_intervals(findings, 1.1 * SE)


def test_a_peak_below_5e_8_may_be_lost():
    study = VARIANTS | {"P": [1e-20, 4e-8, 0.5, 0.5]}
    assert analyze(pl.DataFrame(study), n_tests=10**7).summary["signals"]["lost"] == ["rs2"]
    assert analyze(pl.DataFrame(study), n_tests=10**6).summary["signals"]["lost"] == []


@pytest.mark.parametrize("seed", range(12))
def test_thresholds_and_new_signals_are_those_of_the_recursion(seed, tmp_path):
    """On more peaks and chromosomes than the model of a whole run has. Every row is a peak."""
    rng = np.random.default_rng(seed)
    size, m, alpha = 16, 1000, exact(0.05)
    chromosomes = rng.choice(["1", "1", "2", "2", "3", "4", "5", "6", "GL000192.1"], size)
    p = {row: alpha * (rng.integers(1, 14).item() - exact(0.5)) / m for row in range(size)}
    p[0] = alpha / m / 2
    ids = [f"rs{row}" for row in p]
    study = {"SNP": ids, "CHR": chromosomes, "BP": 2_000_000 * np.arange(1, size + 1)}
    study["P"] = [float(value) for value in p.values()]
    known = rng.choice(size, 3, replace=False).tolist()
    known_path = save(tmp_path, "\n".join(ids[row] for row in known))
    findings = findings_of(study, n_tests=m, known=known_path)

    edges = [
        (i, j)
        for i in p
        for j in range(i)
        if chromosomes[i] == chromosomes[j] or "GL000192.1" in chromosomes[[i, j]]
    ]
    signals = procedures.adapted("indbh3", p, m, alpha, edges)
    thresholds = {ids[row]: procedures.threshold(row, p, m, alpha, edges) for row in signals}
    assert dict(findings.select("variant", "threshold").rows()) == pytest.approx(thresholds)
    new = procedures.adapted("indbh3", p | dict.fromkeys(known, 1), m, alpha, edges)
    assert set(findings.filter(new=1)["variant"]) == {ids[row] for row in new}


# The files


def test_every_format_holds_the_same_table(tmp_path):
    study = write_table(tmp_path / "study.tsv", STUDY)
    for name in ("out.tsv", "out.csv", "out.parquet"):
        result = analyze(study, findings=tmp_path / name, name="height, adjusted")
    exactly = pl.read_parquet(tmp_path / "out.parquet")
    assert_frame_equal(exactly, result.findings)
    for name, separator in {"out.tsv": "\t", "out.csv": ","}.items():
        text = pl.read_csv(
            tmp_path / name, separator=separator, null_values="NA", schema=exactly.schema
        )
        assert_frame_equal(text, exactly, rel_tol=1e-5, abs_tol=0)
    assert read_table(tmp_path / "out.tsv")["beta_low"][0] == f"{exactly['beta_low'][0]:.6g}"


def test_a_p_too_small_for_a_float_is_written_as_text(tmp_path):
    study = pl.DataFrame(VARIANTS | {"LOG10P": [400.0, 9.0, 0.1, 0.1]})
    analyze(study, findings=tmp_path / "out.tsv")
    assert read_table(tmp_path / "out.tsv").select("p", "neglog10_p").row(0) == ("1e-400", "400")


def test_with_no_signal_the_files_have_their_headers(tmp_path):
    paths = {"findings": tmp_path / "out.tsv", "regions": tmp_path / "out.bed"}
    known = save(tmp_path, "rs1\n")
    result = analyze(pl.DataFrame(STUDY | {"P": [0.5] * 4}).drop("SE"), known=known, **paths)
    assert result.summary["signals"]["new"] == 0
    assert paths["findings"].read_text().split() == findings_of(STUDY).columns
    assert paths["regions"].read_text() == "#chrom\tstart\tend\tlocus\ttrait\tsignals\n"


@pytest.mark.parametrize("output, name", [("findings", "out.json"), ("regions", "out.csv")])
def test_a_name_that_promises_another_format_is_refused(tmp_path, output, name):
    with pytest.raises(DepgraphError, match="another format"):
        findings_of(STUDY, **{output: tmp_path / name})


@needs("plink2")
def test_plink_scores_people_with_the_table(tmp_path):
    calls = np.random.default_rng(0).integers(0, 3, (4, 60))  # copies of the first allele
    alleles = ["AG", "TC", "GA", "TC"]  # the effect allele of rs2 is its second
    cohort = tmp_path / "cohort"
    write_bed(cohort, calls, VARIANTS["CHR"], VARIANTS["BP"], VARIANTS["SNP"], alleles=alleles)
    findings_of(STUDY, findings=tmp_path / "findings.tsv", name="height")

    score = ["--score", tmp_path / "findings.tsv", 4, 7, 11, "header", "cols=scoresums"]
    plink(tmp_path / "scores", "--bfile", cohort, *score, program=PLINK2)
    scores = pl.read_csv(tmp_path / "scores.sscore", separator="\t")["SCORE1_SUM"]
    expected = BETA[:3] @ np.array([calls[0], 2 - calls[1], calls[2]])
    assert scores.to_numpy() == pytest.approx(expected, abs=1e-5)


@needs("bedtools")
def test_bedtools_finds_each_signal_in_its_locus_and_nothing_to_merge(tmp_path):
    def bedtools(*arguments):
        printed = subprocess.check_output(["bedtools", *arguments], text=True)
        return [line.split("\t") for line in printed.splitlines()]

    positions = [200_000, 1_200_000, 2_200_001, 4_000_000]
    study = VARIANTS | {"CHR": [1, 1, 1, 2], "BP": positions, "P": [1e-9, 1e-12, 1e-8, 1e-7]}
    regions = tmp_path / "loci.bed"
    findings = findings_of(study, regions=regions, name="standing height")
    assert bedtools("sort", "-i", regions) == [
        ["1", "0", "1700000", "1", "standing height", "rs2,rs1"],
        ["1", "1700000", "2700001", "2", "standing height", "rs3"],
        ["2", "3499999", "4500000", "3", "standing height", "rs4"],
    ]
    assert len(bedtools("merge", "-d", "-1", "-i", regions)) == 3

    sites = findings.select("chr", pl.col("pos") - 1, end="pos", locus="locus")
    sites.write_csv(tmp_path / "sites.bed", separator="\t", include_header=False)
    pairs = bedtools("intersect", "-a", tmp_path / "sites.bed", "-b", regions, "-wa", "-wb")
    assert [(pair[3], pair[7]) for pair in pairs] == [(each, each) for each in "1123"]


# Spans


def test_the_ld_span_is_that_of_plink_s_pairs():
    by_bh = read_table(GWAS).filter(analyze(GWAS, bfile=PANEL, method="bh").rejected)
    positions = dict(by_bh.select("SNP", pl.col("POS").cast(int)).rows())
    pairs = listed_edges(LD, 0.2)
    by_plink = {"ld": LD, "ld_variants": f"{PANEL}.bim"}
    for source, band_kb in itertools.product([{"bfile": PANEL}, by_plink], [None, 2000]):
        findings = analyze(GWAS, **source, band_kb=band_kb).findings
        assert (findings["ld_start"] < findings["ld_end"]).any()
        for signal, start, end in findings.select("variant", "ld_start", "ld_end").rows():
            in_ld = [at for name, at in positions.items() if {name, signal} in pairs]
            in_ld.append(positions[signal])
            assert (start, end) == (min(in_ld), max(in_ld))
    assert analyze(GWAS).findings["ld_start"].is_null().all()


def test_a_signal_names_its_nearest_stronger_one_with_their_r2(tmp_path):
    calls = np.random.default_rng(0).integers(0, 3, (4, 200))
    positions = [1_000_000, 1_500_000, 3_500_000, 9_000_000]
    panel = write_bed(tmp_path / "panel", calls, 1, positions, VARIANTS["SNP"])
    study = {"SNP": VARIANTS["SNP"], "CHR": [1] * 4, "BP": positions}
    findings = findings_of(study | {"P": [1e-15, 1e-14, 1e-13, 1e-12]}, bfile=panel)
    r2 = np.corrcoef(calls) ** 2
    assert findings["stronger_variant"].to_list() == [None, "rs1", "rs2", None]
    assert findings["stronger_kb"].to_list() == [None, 500, 2000, None]
    assert findings["stronger_r2"][1:3].to_list() == pytest.approx([r2[0, 1], r2[1, 2]], abs=1e-6)


@needs_shared
@pytest.mark.slow
def test_the_spans_and_loci_of_height():
    result = analyze(HEIGHT, bfile=HEIGHT_PANEL)
    findings, signals = result.findings, result.signals
    assert findings["locus"].n_unique() == 13
    assert round((findings["ld_end"] - findings["ld_start"]).median() / 1000) == 114
    assert round((signals["end"] - signals["start"]).median() / 1e6, 1) == 1.3
