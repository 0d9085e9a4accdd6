"""Inflation, one-sided tests and prior weights."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

from depgraph_fdr import analyze
from depgraph_fdr.api import control_fdr
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.fdr.methods import Method

from helpers import PANEL, annotated, cli, linked_calls, said, save, write_bed, write_table
from internals import study_of, tags_of

H2_LOG = """\
Using two-step estimator with cutoff at 30.
Total Observed scale h2: 0.2 (0.01)
Lambda GC: 1.25
Mean Chi^2: 1.4
Intercept: {}
Ratio: 0.25 (0.02)
"""
RG_LOG = f"""\
Heritability of phenotype 1
---------------------------
{H2_LOG.format("1.04 (0.01)")}
Heritability of phenotype 2/2
-----------------------------
{H2_LOG.format("1.02 (0.01)")}
Genetic Covariance
------------------
Mean z1*z2: 0.05
Intercept: 0.003 (0.005)
"""


@pytest.fixture(scope="module")
def rows(gwas):
    rng = np.random.default_rng(0)
    return gwas.with_columns(
        P=pl.col("P").cast(float, strict=False),
        W=rng.choice([1, 2, 5], len(gwas)),
        PRIOR=rng.choice([-1, 1], len(gwas)),
    )


def by_hand(rows, factor):
    corrected = stats.chi2.sf(stats.chi2.isf(rows["P"].to_numpy(), 1) / factor, 1)
    return rows.with_columns(P=pl.Series(corrected, nan_to_null=True))


def inflated(size, factor):
    z = np.random.default_rng(0).normal(0, factor**0.5, size)
    return pl.DataFrame({"P": 2 * stats.norm.sf(np.abs(z))})


@pytest.mark.parametrize("options", [{}, {"weight_col": "W"}, {"direction": "PRIOR"}])
def test_a_run_is_that_of_a_table_corrected_by_hand(options, rows):
    result = analyze(rows, bfile=PANEL, inflation=1.1, **options)
    expected = analyze(by_hand(rows, 1.1), bfile=PANEL, **options)
    assert result.rejected.tolist() == expected.rejected.tolist()
    assert result.summary["rejections"] == expected.summary["rejections"]
    assert result.rejected.sum() < analyze(rows, bfile=PANEL, **options).rejected.sum()
    assert result.summary["inflation"]["applied"] == 1.1
    assert "approximate" not in said(result, "notes")

    np.testing.assert_allclose(result.table["q_bh"], expected.table["q_bh"], rtol=1e-8)
    for ours, theirs in ((result.leads, expected.leads), (result.signals, expected.signals)):
        if "direction" in options and theirs is None:
            continue
        assert ours["lead"].to_list() == theirs["lead"].to_list() != []
        np.testing.assert_allclose(ours["p"], theirs["p"], rtol=1e-8)


def test_input_cells_stay(gwas, tmp_path):
    plain = annotated(tmp_path, gwas, method="bh")
    corrected = annotated(tmp_path, gwas, method="bh", inflation=1.5)
    assert corrected.select(gwas.columns).equals(plain.select(gwas.columns))


@pytest.mark.parametrize("size", [1, 2, 500, 501])
def test_lambda_is_the_median_chi_square_before_any_correction(size):
    rows = inflated(size, 1.3)
    expected = np.median(stats.chi2.isf(rows["P"], 1)) / stats.chi2.median(1)
    summary = analyze(rows, method="bh", inflation=2).summary
    assert summary["inflation"]["lambda_gc"] == pytest.approx(expected, rel=1e-9)


def test_gc_divides_by_lambda_and_says_that_it_is_approximate():
    rows = inflated(2000, 1.3)
    result = analyze(rows, method="bh", inflation="gc")
    factor = result.summary["inflation"]["lambda_gc"]
    assert result.summary["inflation"]["applied"] == factor > 1.2
    expected = analyze(by_hand(rows, factor), method="bh")
    np.testing.assert_allclose(result.table["q_bh"], expected.table["q_bh"], rtol=1e-8)
    assert "approximate" in said(result, "notes")
    assert not said(result)


def test_a_factor_below_1_is_not_applied(tmp_path):
    rows = inflated(2000, 0.8)
    plain = analyze(rows, method="bh")
    for given in (0.9, "gc", save(tmp_path, H2_LOG.format("0.97 (0.01)"))):
        result = analyze(rows, method="bh", inflation=given)
        assert result.summary["inflation"]["applied"] == 1
        assert result.table.equals(plain.table)
        assert "below 1" in said(result, "notes")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_intercept_of_an_ldsc_log(newline, tmp_path):
    log = save(tmp_path, H2_LOG.format("1.0312 (0.0081)").replace("\n", newline))
    result = analyze(inflated(50, 1), method="bh", inflation=log)
    assert result.summary["inflation"]["applied"] == 1.0312
    assert "approximate" in said(result, "notes")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RG_LOG, r"are '1.04 \(0.01\)', '1.02 \(0.01\)'\. Give"),
        (RG_LOG.partition("Heritability of phenotype 2")[0], "several traits"),
        (H2_LOG.format("constrained to 1."), "free intercept"),
        (H2_LOG.format("nan (nan)"), "no estimate"),
        (H2_LOG.format("-0.2 (0.1)"), "no estimate"),
        ("Lambda GC: 1.25\nERROR computing h2\n", "has no line"),
        ("", "has no line|empty"),
    ],
)
def test_a_log_without_one_estimate_is_refused(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(inflated(5, 1), method="bh", inflation=save(tmp_path, text))


@pytest.mark.parametrize("given", ["0", "-1", "1e999", "nan", "1,031", "absent.log"])
def test_what_is_no_factor_is_refused(given):
    with pytest.raises((DataError, UsageError), match="--inflation"):
        analyze(inflated(5, 1), method="bh", inflation=given)


@pytest.mark.parametrize("n_tests", [None, 10**6])
def test_top_hits_have_no_lambda(n_tests):
    rows = pl.DataFrame({"P": np.geomspace(1e-9, 1e-3, 50)})
    summary = analyze(rows, method="bh", n_tests=n_tests, inflation=1.1).summary
    assert summary["inflation"]["lambda_gc"] is None
    assert summary["inflation"]["applied"] == 1.1
    with pytest.raises(DataError, match="top hits"):
        analyze(rows, method="bh", n_tests=n_tests, inflation="gc")


def test_genes_are_refused(tmp_path):
    genes = save(tmp_path, "GENE CHR START STOP NSNPS ZSTAT P\nA 1 5 90 12 0.5 0.31\n")
    with pytest.raises(UsageError, match="one degree of freedom"):
        analyze(genes, method="bh", inflation=1.1)


def test_p_values_that_underflow_keep_their_order(tmp_path):
    cells = ["1e-400", "1e-900", "0.7", "1e-310", "1e-899", "1", "NA"]
    lines = [f"v{row} {row + 1} 5 {cell}" for row, cell in enumerate(cells)]
    path = save(tmp_path, "\n".join(["SNP CHR BP P", *lines]))
    leads = analyze(path, band=0, inflation=1.1).leads
    assert leads["lead"].to_list() == ["v1", "v4", "v0", "v3"]
    # Far out, the chi-square is nearly proportional to log p.
    expected = np.array([900, 899, 400, 310]) / 1.1
    np.testing.assert_allclose(leads["neglog10_p"], expected, atol=0.25)


# One-sided tests, on the graph of negative correlations.

SIZE = 120


@pytest.fixture
def study(tmp_path):
    """The rows, the panel, the one-sided p-values, and the whole and the thinned graph."""
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, SIZE, 300, 0.95)
    calls = np.where(rng.random((SIZE, 1)) < 0.3, 2 - calls, calls)
    bim = write_bed(tmp_path / "p", calls, 1, range(1, SIZE + 1)).with_suffix(".bim")
    # Every tenth could be on either strand.
    bim.write_text(bim.read_text().replace("0\tA\tG", "0\tA\tT"))
    doubtful = np.arange(1, SIZE + 1) % 10 == 0
    spelling = rng.choice(["AG", "GA", "TC", "CT"], SIZE)
    expected, z = rng.choice([-1, 1], SIZE), rng.normal(1.7, 1.5, SIZE)
    rows = pl.DataFrame(
        {"SNP": [f"v{i}" for i in range(SIZE)], "pair": np.where(doubtful, "AT", spelling)}
    ).select(
        "SNP",
        A1=pl.col("pair").str.head(1),
        A2=pl.col("pair").str.tail(1),
        OR=np.exp(z * expected),
        P=2 * special.ndtr(-abs(z)),
        prior=expected * 0.3,
    )
    signs, r = np.where(np.isin(spelling, ["AG", "TC"]), 1, -1) * expected, np.corrcoef(calls)
    whole = r**2 >= 0.2
    return (
        rows,
        bim,
        special.ndtr(-z),
        whole,
        whole & ((r * np.outer(signs, signs) < 0) | doubtful | doubtful[:, None]),
    )


@pytest.mark.parametrize("method", ["indbh1", "indbh3", "su", "leads", "calibrated1", "bh"])
def test_only_the_graph_adapted_procedures_use_the_thinned_graph(method, study):
    rows, panel, p, whole, thinned = study
    result = analyze(rows, bfile=panel, direction="prior", method=method)
    graph = thinned if Method.parse(method).is_adapted else whole
    assert (
        result.rejected.tolist()
        == control_fdr(p, np.argwhere(graph), method=method).rejected.tolist()
    )
    by_bh = control_fdr(p, method="bh").rejected
    counts = [np.triu(each[np.ix_(by_bh, by_bh)], 1).sum() for each in (whole, thinned)]
    assert [result.graph.ecount(), result.summary["graph"]["thinned_edges"]] == counts
    assert counts[1] < counts[0]


def test_with_no_signs_or_no_alleles_every_edge_stays(study):
    rows, panel, *_ = study
    for result in (
        analyze(rows.drop("A1", "A2"), bfile=panel, direction="+"),
        banded := analyze(rows, band=3, direction="-"),
    ):
        assert result.summary["graph"]["thinned_edges"] == result.summary["graph"]["edges"] > 0
    assert "whole graph" in said(banded, "notes")


@pytest.mark.parametrize(
    ("header", "effect_allele"),
    [
        ("CHROM GENPOS ID ALLELE0 ALLELE1 BETA LOG10P", "G"),
        ("CHR POS MarkerID Allele1 Allele2 BETA p.value", "G"),
        ("CHR BP MarkerName Allele1 Allele2 Effect P-value", "A"),
        ("CHR BP SNP ALLELE1 ALLELE0 BETA P_BOLT_LMM", "A"),
        ("chromosome base_pair_location rsid other_allele effect_allele beta p_value", "G"),
    ],
)
def test_each_formats_effect_allele(header, effect_allele, tmp_path):
    directions = study_of(
        save(tmp_path, f"{header}\n1 5 a A G 0.1 0.5\n"), method="bh", direction="+"
    ).directions
    assert directions.alleles(np.array([0])).row(0) == (
        effect_allele,
        "AG".replace(effect_allele, ""),
    )


def test_an_unknown_effect_allele_or_direction_is_refused(study):
    rows, panel, *_ = study
    with pytest.raises(DataError, match="--effect-allele-col"):
        analyze(rows.rename({"A1": "REF", "A2": "ALT"}), bfile=panel, direction="+")
    for direction in (0, None):
        with pytest.raises(DataError, match="row 4: the direction of v3"):
            analyze(
                rows.with_columns(rows["prior"].clone().scatter(3, direction)),
                bfile=panel,
                direction="prior",
            )


def test_an_effect_allele_alone_or_in_a_column_of_its_own_gives_the_same_signs(study):
    rows, panel, _, _, _ = study
    options = {"bfile": panel, "direction": "prior"}
    expected = analyze(rows, **options).summary["graph"]

    beside_the_pair = rows.rename({"A1": "REF", "A2": "ALT"}).with_columns(counted="REF")
    result = analyze(beside_the_pair, effect_allele_col="counted", **options)
    assert result.summary["graph"] == expected

    # With one allele the strand is in doubt, and no edge may go on that account.
    alone = analyze(rows.drop("A2"), **options).summary["graph"]
    assert alone["thinned_edges"] >= expected["thinned_edges"]


def test_a_z_score_is_its_own_effect():
    rows = pl.DataFrame({"SNP": ["a", "b"], "Z": [5.0, -5.0]})
    assert analyze(rows, method="bh", direction="-").rejected.tolist() == [False, True]


def test_a_row_with_no_effect_goes_against_its_direction():
    rows = pl.DataFrame({"SNP": ["a", "b"], "BETA": [0.5, None], "P": 1e-9})
    result = analyze(rows, method="bh", direction="+")
    assert result.rejected.tolist() == [True, False]
    assert "1 tested row with no effect" in said(result)


# Prior weights.


STUDY = pl.DataFrame(
    {
        "SNP": ["rs1", "rs2", "rs3", "rs4", "rs5"],
        "CHR": "1",
        "BP": [100, 200, 300, 400, 500],
        "P": [0.9, 0.6, 0.3, 0.7, 0.1],
    }
)


@pytest.fixture(scope="module")
def priors(gwas):
    return gwas.with_columns(
        W=np.random.default_rng(0).choice([0, 1, 2, 5], len(gwas)),
        P=pl.col("P").cast(float, strict=False),
    )


def over_weight(rows, among):
    scaled = pl.col("W") / rows.filter(among)["W"].mean()
    return rows.with_columns(
        P=pl.when(pl.Series(among)).then((pl.col("P") / scaled).fill_nan(1).clip(0, 1))
    )


@pytest.mark.parametrize("method", ["indbh3", "su", "leads", "by"])
def test_a_weighted_run_is_a_run_on_p_over_w(method, priors, clean, tmp_path):
    expected = analyze(
        over_weight(priors, clean.tested), bfile=PANEL, method=method
    ).rejected.tolist()
    headerless = save(tmp_path, priors.select("SNP", "W").reverse().write_csv(include_header=False))
    for options in (
        {"weight_col": "W"},
        {"weights": headerless},
        {"weights": write_table(tmp_path / "w", priors["W", "SNP"])},
    ):
        assert analyze(priors, bfile=PANEL, method=method, **options).rejected.tolist() == expected
    assert not (priors["W"].to_numpy() == 0)[expected].any()


def test_weights_are_scaled_again_over_the_tags(priors):
    options = {"bfile": PANEL, "lead_tag_r2": 0.3}
    expected = analyze(over_weight(priors, tags_of(priors, **options)), bfile=PANEL).leads
    leads = analyze(priors, weight_col="W", **options).leads
    assert leads["lead"].equals(expected["lead"]) and leads["q"].to_list() == pytest.approx(
        expected["q"].to_list()
    )


def test_control_fdr_and_explain(priors, tmp_path):
    assert control_fdr(
        [0, 0.04, 0.02], [], weights=[0, 9, 1], method="bonferroni"
    ).rejected.tolist() == [
        False,
        True,
        False,
    ]
    for weights in ([1], [1, -1], [1, math.nan], [0, 0]):
        with pytest.raises(DataError, match="weight"):
            control_fdr([0.1, 0.2], [], weights=weights)
    path = write_table(tmp_path / "in.tsv", priors)
    assert (
        "p/w <="
        in cli("explain", path, "--bfile", PANEL, "--weight-col", "W", "--variant", "rs1155").stdout
    )
    cli(
        "run",
        path,
        "--bfile",
        PANEL,
        "--weight-col",
        "W",
        "--alpha",
        1e-16,
        "--report",
        tmp_path / "r.html",
    )
    assert "prior weight" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("weight", [-1, None])
def test_a_bad_weight_names_its_row(weight, priors, tmp_path):
    path = write_table(
        tmp_path / "in.tsv",
        priors.with_columns(priors["W"].clone().scatter(7, weight)),
    )
    with pytest.raises(DataError, match=f"line 9: {priors['SNP'][7]}"):
        analyze(path, band=1, weight_col="W")


@pytest.mark.parametrize(
    "options",
    [{"n_tests": 9999}, {"method": "calibrated"}, {"compare": "ebh"}, {"method": "su-pruned"}],
)
def test_what_was_not_shown_to_be_valid_is_refused(options, priors):
    with pytest.raises(UsageError, match="weights"):
        analyze(priors, band=1, weight_col="W", **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "rs{0} {0}"),
        ("WEIGHT\tSNP\n", "{0}\trs{0}"),
        ("locus,score\n", "rs{0},{0}"),
        ("weight,locus\n", "{0},rs{0}"),
        ("gene,SNP,w\n", ",rs{0},{0}"),
        ('"","SNP","score"\n', '"9{0}","rs{0}",{0}'),  # R's write.csv
        ('"SNP" "score"\n', '"9{0}" "rs{0}" {0}'),  # R's write.table
        ('"","x"\n', '"rs{0}",{0}'),  # a named vector in R
    ],
)
def test_weights_as_people_and_programs_write_them(header, row, tmp_path):
    text = header + "".join(row.format(number) + "\n" for number in (5, 4, 3, 2, 1))
    study = study_of(STUDY, method="bh", weights=save(tmp_path, text))
    assert study.weights.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rs1 1\nrs1 2\n", "two weights"),
        ("rs1 1\n", r"rs2 \(1:200\) has no weight"),
        ("SNP a b\nrs1 1 2\n", "name those two ID and WEIGHT"),
    ],
)
def test_weights_that_leave_doubt_are_refused(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(STUDY, method="bh", weights=save(tmp_path, text))
