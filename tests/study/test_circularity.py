"""Nothing that follows from the results may choose, weigh, direct or group the tests."""

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr, ndtri
from study import choices
from study.choices import p_of

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.study.circularity import SIGN_WINDOWS, STRENGTH_WINDOWS, RowSample

from helpers import GWAS, PANEL, said, save, write_table

SIZE = 600


def table_of(z):
    numbers = np.arange(len(z))
    return pl.DataFrame(
        {
            "SNP": [f"rs{number}" for number in numbers],
            "CHR": numbers * 3 // len(z) + 1,
            "BP": numbers * 5000 + 1,
            "BETA": z / 10,
            "SE": 0.1,
            "P": p_of(z),
        }
    )


@pytest.fixture(scope="module")
def z():
    return np.random.default_rng(0).normal(size=SIZE)


def assert_refused(rows, **options):
    with pytest.raises(UsageError, match="void the guarantee"):
        analyze(rows, **{"method": "bh", **options})


@pytest.mark.parametrize("trait", choices.TRAITS)
@pytest.mark.parametrize(("size", "length"), [(200, 1), (1500, 60)])
def test_no_sound_choice_is_refused(trait, size, length):
    rng = np.random.default_rng(0)
    study = choices.simulate(rng, choices.ClusteredLD(rng, size, length), trait)
    assert choices.refused(choices.sound_choices(study), choices.check_of(study)) == []


def test_every_unsound_choice_is_refused_in_a_large_null_study():
    rng = np.random.default_rng(0)
    study = choices.simulate(rng, choices.ClusteredLD(rng, 20_000, 1), "null")
    unsound = choices.unsound_choices(study)
    assert choices.refused(unsound, choices.check_of(study)) == list(unsound)


@pytest.mark.parametrize("column", ["P", "BETA", "Z", "OR", "T_STAT", "CHISQ", "LOG10P", "q_bh"])
def test_known_results_are_refused_whatever_they_hold(column, z):
    rows = table_of(z[:5]).with_columns(pl.lit(0.5).alias(column))
    assert_refused(rows, p_col="P", filter=f"{column}<0.1")
    assert_refused(rows, p_col="P", weight_col=column)
    assert_refused(rows, p_col="P", direction=column)


@pytest.mark.parametrize("column", ["B", "Z", "BETA", "CHISQ", "FDR"])
def test_block_labels_named_like_a_result_must_be_runs(column, z):
    options = {"p_col": "P", "block_column": column, "method": "indbh1"}
    for labels in (np.arange(SIZE) // 20, [f"block{row // 20}" for row in range(SIZE)]):
        rows = table_of(z).with_columns(pl.Series(column, labels)).sort("P")
        assert analyze(rows, **options).summary["m"] == SIZE
    for results in (z, z.round(2), z.round()):
        assert_refused(table_of(z).with_columns(**{column: results}).sort("P"), **options)


@pytest.mark.parametrize("column", ["P", "q_bh", "ld_component"])
def test_the_tested_p_and_our_own_columns_are_never_block_labels(column, z):
    rows = table_of(z[:5]).with_columns(pl.lit(0.5).alias(column))
    assert_refused(rows, block_column=column, method="indbh1")


@pytest.mark.parametrize("column", ["B", "Z", "EFFECT"])
def test_words_under_an_ambiguous_name_are_checked_from_the_data(column, z):
    def with_cells(is_chosen, chosen="missense", other="intron"):
        return table_of(z).with_columns(**{column: np.where(is_chosen, chosen, other)})

    condition = f"{column}==missense"
    result = analyze(with_cells(np.arange(SIZE) % 2), method="bh", filter=condition)
    assert result.summary["m"] == SIZE // 2
    assert not said(result)
    assert_refused(with_cells(p_of(z) < 0.05), filter=condition)
    assert_refused(with_cells(z > 0, "+", "-"), filter=f"{column}==+")


def test_our_own_columns_are_known_results(tmp_path, gwas):
    outputs = {name: tmp_path / f"{name}.tsv" for name in ("output", "leads", "signals")}
    table = analyze(GWAS, bfile=PANEL, q_values=True, alpha_grid=[0.1], **outputs).table
    ours = set(table.columns) - set(gwas.columns) - {"fdr_status"}
    assert {"ld_component", "fdr_signal_locus", "q_indbh3", "rejected"} <= ours
    for column in ours:
        assert_refused(table.head(5), filter=f"{column}!=7")


@pytest.mark.parametrize(
    ("column", "make", "condition"),
    [
        ("R2", lambda z: z**2 / (z**2 + 200), ">0.03"),  # PLINK's .qassoc
        ("Tstat_adj", lambda z: z * 7.3, "<-15"),  # a score statistic
        ("Wald_Stat", lambda z: z**2, ">4"),  # LDAK's
        ("lnBF", lambda z: 0.4 * z**2 - 0.8, ">1"),
        ("MAF_diff", lambda z: z / 100, ">0.02"),  # a safe word does not make a name safe
        ("risk", lambda z: np.exp(z / 10), ">1.2"),
        ("hit", lambda z: np.where(p_of(z) < 0.05, "yes", "no"), "==yes"),
        ("gene", lambda z: np.where(p_of(z) < 0.05, "A", "NA"), "!=B"),  # only hits were annotated
    ],
)
def test_a_filter_on_results_under_another_name(column, make, condition, z):
    assert_refused(table_of(z).with_columns(**{column: make(z)}), filter=column + condition)


def test_trust_choice_warns_in_place_of_a_guess_and_is_recorded(z):
    rows = table_of(z).with_columns(score=z**2)
    with pytest.raises(UsageError, match="--trust-choice"):
        analyze(rows, weight_col="score")
    summary = analyze(rows, weight_col="score", trust_choice=True).summary
    assert "The run goes on, by --trust-choice" in " ".join(summary["warnings"])
    assert summary["trust_choice"] and "overrode" in summary["methods"]
    assert_refused(rows, filter="P<0.01", trust_choice=True)  # that is no guess


def test_the_order_of_the_file_hides_nothing(z):
    rows = table_of(z).with_columns(score=z).sort("P")
    assert_refused(rows, filter="score>2")
    assert_refused(rows.drop("CHR", "BP"), filter="score>2")


def test_top_hits_show_a_copy_of_their_results(z):
    z = 3 + np.abs(z) / 3
    rows = table_of(z).with_columns(score=z, other=np.roll(z, 1))
    assert_refused(rows, filter="score>3.2", n_tests=10**6)
    assert not said(analyze(rows, method="bh", filter="other>3.2", n_tests=10**6))


def test_files_are_checked_as_columns_are(z, tmp_path):
    rows = table_of(z)
    hits = save(tmp_path, "\n".join(rows.filter(pl.col("P") < 0.05)["SNP"]))
    assert_refused(rows, extract=hits)
    assert analyze(rows, method="bh", extract=hits, n_tests=SIZE).summary["m"] == SIZE
    for weights in (z**2, np.where(p_of(z) < 0.05, 10, 1)):
        path = write_table(tmp_path / "w.tsv", {"SNP": rows["SNP"], "WEIGHT": weights})
        assert_refused(rows, weights=path)


def test_a_frequency_column_that_is_none(z):
    assert_refused(table_of(z).with_columns(x=0.5 - p_of(z) / 2), min_maf=0.45, freq_col="x")


def test_the_own_signs_in_any_guise(z):
    rows = table_of(z).with_columns(side=np.where(z > 0, "+", "-"), up=(z > 0) + 0.1)
    assert_refused(rows, direction="side")
    assert_refused(rows, direction="+", filter="side==+")
    assert_refused(rows, direction="+", weight_col="up")
    assert "100% of the effects agree" in said(analyze(rows[:25], method="bh", direction="side"))
    increasing = table_of(np.abs(z))
    assert "voids the guarantee" in said(analyze(increasing, method="bh", direction="+"))


def test_blocks_made_from_the_results(z):
    p = p_of(z)
    for labels in (np.ceil(-np.log10(p)), p < 0.05, np.where(p < 0.05, "locus", "NA")):
        rows = table_of(z).with_columns(group=labels)
        assert_refused(rows, block_column="group", method="indbh1")


def test_true_blocks_pass_though_their_rows_share_a_p_value(z):
    rng = np.random.default_rng(1)
    blocks = np.arange(SIZE) // 30
    rows = table_of(z[blocks] + rng.normal(0, 0.02, SIZE)).with_columns(group=blocks)
    for layout in (rows, rows.sort("P"), rows.drop("CHR", "BP")[rng.permutation(SIZE)]):
        assert not said(analyze(layout, block_column="group"))


def test_an_earlier_studys_hits_may_all_replicate(z):
    rng = np.random.default_rng(1)
    effects = np.where(rng.random(SIZE) < 0.3, 6, 0) * rng.choice([-1, 1], SIZE)
    earlier = effects + rng.normal(size=SIZE)
    rows = table_of(effects + z).with_columns(P_earlier=p_of(earlier), earlier=earlier)
    result = analyze(rows, method="bh", filter="P_earlier<5e-8", direction="earlier")
    assert result.summary["m"] > 100
    assert result.rejected.sum() == result.summary["m"]
    assert not said(result)
    assert "chosen from other data" in said(result, "notes")
    assert "Too few rows look null" in said(result, "notes")


def test_a_few_own_hits_still_look_like_top_hits():
    z = np.concatenate([np.linspace(0, 3, 900), np.linspace(5.2, 9, 150)])
    rows = table_of(z * (-1) ** np.arange(len(z))).with_columns(hit=p_of(z) < 5e-8)
    with pytest.raises((DataError, UsageError), match=r"top hits|void the guarantee"):
        analyze(rows, method="bh", filter="hit==true")


def test_conservative_tests_of_rare_variants_are_no_evidence():
    rng = np.random.default_rng(2)
    carriers = rng.integers(1, 12, 5000)
    z = rng.normal(size=5000) * np.where(carriers < 6, 0.2, 1)
    rows = table_of(z).with_columns(carriers=carriers)
    assert not said(analyze(rows, method="bh", filter="carriers>5"))
    assert not said(analyze(rows, method="bh", weight_col="carriers"))


def test_another_population_is_another_study(z):
    rows = table_of(z).rename({"BETA": "beta_AFR", "SE": "se_AFR", "P": "pval_AFR"})
    rows = rows.with_columns(beta_EUR=np.roll(z, 1), pval_meta=0.5)
    assert not said(analyze(rows, method="bh", p_col="pval_AFR", direction="beta_EUR"))
    assert_refused(rows, p_col="pval_AFR", filter="pval_meta<0.6")
    assert_refused(rows, p_col="pval_meta", direction="beta_EUR")


def test_one_strong_cluster_in_ld_is_no_cut():
    rng = np.random.default_rng(3)
    clusters = np.arange(SIZE) // 60
    shared = np.array([0.2, -1, 0.5, 2.6, 0.1, -0.4, 0.9, -0.1, 1.2, -0.7])
    rows = table_of(shared[clusters] + rng.normal(0, 0.1, SIZE)).with_columns(coding=clusters == 3)
    assert analyze(rows, method="bh", filter="coding==true").summary["m"] == 60


# What LD and true signal can explain.

EFFECTS = np.arange(0.05, 8, 0.05)[:, None]


def reach_of(window, measure):
    """The largest ratio, over all true effects, of what one can explain to the signal it shows.

    `measure` gives a row's result from its z. Under the null it has mean 0 and variance 1.
    """
    edge, far_edge = -ndtri(np.array([window.least_p, window.least_p_of_band]) / 2)
    z = np.linspace(-edge, edge, 2001)[:-1] + edge / 2000
    density = np.exp(-((z - EFFECTS) ** 2) / 2)
    mean = density @ measure(z) / density.sum(axis=1)

    def share_within(limit):
        return (ndtr(limit - EFFECTS) - ndtr(-limit - EFFECTS)).ravel()

    band_per_row = share_within(far_edge) / share_within(edge) - 1
    return (mean**2 / (band_per_row - window.null_band_per_row)).max()


@pytest.mark.parametrize("window", STRENGTH_WINDOWS)
def test_the_reach_of_signal_on_strength(window):
    def strength(z):
        return ((1 - 2 * ndtr(-abs(z))) / (1 - window.least_p) - 0.5) * np.sqrt(12)

    assert 0.9 * window.reach < reach_of(window, strength) <= window.reach


@pytest.mark.parametrize("window", SIGN_WINDOWS)
def test_the_reach_of_signal_on_signs(window):
    assert 0.9 * window.reach < reach_of(window, np.sign) <= window.reach


@pytest.mark.parametrize("copies", [1, 5, 40])
def test_rows_that_repeat_a_test_are_worth_one(copies):
    rng = np.random.default_rng(0)
    p = np.repeat(rng.random(1000), copies) + rng.random(1000 * copies) / 1e6
    assert RowSample(np.arange(len(p)), p).independent_tests() == pytest.approx(1000, rel=0.25)
