"""p, effect, allele and frequency belong together, and each guess is checked against the values."""

import numpy as np
import pytest
from sumstats.simulated import POSITIONS, RS_IDS, SIZE, read, results, table

from depgraph_fdr.errors import DataError
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.effects import (
    choose_effect,
    effect_alleles,
    require_frequency,
    sampled_frequencies,
)
from depgraph_fdr.sumstats.read import Cells

from helpers import save

OURS = results(0)
OTHER = results(1)
SITE = {"CHR": 1, "POS": POSITIONS}
LOG_ODDS = OURS.z**2 / 2 - 0.5
# The GWAS Catalog's older harmonised layout. Harmonisation has swapped every pair of alleles.
CATALOG = {
    "hm_chrom": 1,
    "hm_pos": POSITIONS + 7,
    "hm_other_allele": "A",
    "hm_effect_allele": "G",
    "hm_beta": None,
    "hm_odds_ratio": 1 / OURS.ratio,
    "chromosome": 1,
    "base_pair_location": POSITIONS,
    "effect_allele": "A",
    "other_allele": "G",
    "beta": None,
    "odds_ratio": OURS.ratio,
    "p_value": OURS.p,
}


def signs_of(columns, **options):
    sumstats, _ = read(table(columns), **options)
    extra = choose_effect(sumstats.columns, ColumnOptions(**options)).signs
    parts = sumstats.table.rescan(
        lambda chunk, _: extra.read(Cells(chunk, sumstats.columns, extra.columns))
    )
    return np.concatenate(list(parts))


def two_traits(p_name, beta_name, frequency_name, ours, other):
    """The other trait comes first. The names are templates for a trait's own word."""
    columns = dict(SITE)
    for word, trait in ((other, OTHER), (ours, OURS)):
        columns[p_name.format(word)] = trait.neglog10_p if "10" in p_name else trait.p
        columns[beta_name.format(word)] = trait.beta
        columns[frequency_name.format(word)] = trait.frequency
    return columns


@pytest.mark.parametrize(
    ("p_name", "beta_name", "frequency_name", "ours", "other"),
    [
        ("neglog10_pval_{}", "beta_{}", "af_{}", "EUR", "meta"),
        ("neglog10_pval_{}", "beta_{}", "af_controls_{}", "meta_hq", "meta"),
        ("LOG10P.{}", "BETA.{}", "A1FREQ.{}", "Y2", "Y1"),
        ("{}_pval", "{}_beta", "{}_af_alt", "UKBB", "FINNGEN"),
        ("p.value{}", "BETA{}", "AF{}", "_c", ""),
        ("P_{}", "BETA_{}", "MAF_{}", "BP", "HR"),
        ("P_{}", "BETA_{}", "{}_EAF", "females", "males"),
    ],
)
def test_the_effect_and_the_frequency_are_of_the_column_group_of_p(
    p_name, beta_name, frequency_name, ours, other
):
    columns = two_traits(p_name, beta_name, frequency_name, ours, other)
    options = {"p_col": p_name.format(ours)}
    assert (signs_of(columns, **options) == np.sign(OURS.z)).all()
    sumstats, _ = read(table(columns), **options)
    sampled = sampled_frequencies(sumstats, ColumnOptions(**options))
    assert sampled.column == frequency_name.format(ours)
    assert sampled.frequencies.tolist() == OURS.frequency[sampled.rows].tolist()


@pytest.mark.parametrize(
    "effects",
    [
        {"beta": None, "odds_ratio": OURS.ratio},
        {"beta": [0.1] + [None] * (SIZE - 1), "hazard_ratio": OURS.ratio},
        {"logFC": OURS.beta, "t": OURS.z, "B": LOG_ODDS},
        {"log2FoldChange": OURS.beta, "lfcSE": OURS.se},
        {"A": "C", "B": "T", "OR": OURS.ratio},
        {"BETA": OURS.ratio, "SE": OURS.se},
        {"effect_size": OURS.ratio},
        {"OR": OURS.beta},
        {"BETA": OTHER.beta, "Z": OURS.z},
        {"beta": OTHER.frequency, "slope": OURS.beta},
    ],
    ids=" ".join,
)
def test_the_values_decide_which_column_is_the_effect_and_on_what_scale(effects):
    assert (signs_of(effects | {"P": OURS.p}) == np.sign(OURS.z)).all()


@pytest.mark.parametrize("errors", [{}, {"SE": OURS.se}, {"SE": 40 * OURS.se}])
def test_the_beta_of_the_increasing_allele_is_no_ratio(errors):
    beta = np.abs(OURS.z) * errors.get("SE", OURS.se)
    assert (signs_of({"BETA": beta, "P": OURS.p} | errors) == 1).all()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"B": LOG_ODDS, "P": OURS.p}, {}, "'B' is no effect"),
        ({"B": LOG_ODDS, "P": OURS.p}, {"beta_col": "B"}, "'B' is no effect"),
        ({"BETA": OTHER.ratio, "P": OURS.p}, {}, "never negative"),
        ({"BETA": None, "P": OURS.p}, {}, "holds no number"),
        ({"BETA": OTHER.beta, "P_main": OTHER.p, "P_x": OURS.p}, {"p_col": "P_x"}, "don't follow"),
        ({"beta_AFR": OTHER.beta, "pval_EUR": OURS.p}, {}, "no beta"),
        ({"BETA": OURS.ratio, "SE": OURS.se}, {}, "seems to hold odds ratios"),
    ],
)
def test_an_effect_in_doubt_is_refused(columns, options, message):
    with pytest.raises(DataError, match=f"{message}.*--beta-col"):
        signs_of(columns, **options)


@pytest.mark.parametrize(
    ("changes", "options", "allele"),
    [
        ({}, {}, "A"),
        ({}, {"beta_col": "hm_odds_ratio"}, "G"),
        ({}, {"effect_allele_col": "hm_effect_allele"}, "G"),
        ({"odds_ratio": None}, {}, "G"),
    ],
)
def test_a_harmonised_effect_goes_with_the_harmonised_allele(changes, options, allele):
    columns = CATALOG | changes
    sumstats, _ = read(table(columns), **options)
    fetch = effect_alleles(sumstats.table, sumstats.columns, ColumnOptions(**options))
    other, sign = {"A": ("G", 1), "G": ("A", -1)}[allele]
    assert fetch(np.arange(2)).text().rows() == [(allele, other)] * 2
    assert (signs_of(columns, **options) == sign * np.sign(OURS.z)).all()


def test_a_harmonised_effect_with_the_plain_allele_is_refused():
    sumstats, _ = read(table(CATALOG))
    options = ColumnOptions(beta_col="hm_odds_ratio", effect_allele_col="effect_allele")
    with pytest.raises(DataError, match="goes with 'hm_effect_allele'"):
        effect_alleles(sumstats.table, sumstats.columns, options)


@pytest.mark.parametrize(
    ("columns", "role", "name"),
    [
        ({"rsid": "NA", "variant_id": RS_IDS, "p_value": OURS.p}, "id", "variant_id"),
        (CATALOG | {"base_pair_location": None}, "pos", "hm_pos"),
        (CATALOG | {"base_pair_location": None}, "chr", "hm_chrom"),
        (
            CATALOG | {"p_value": "#NA", "neg_log_10_p_value": OURS.neglog10_p},
            "p",
            "neg_log_10_p_value",
        ),
        ({"p_wald": None, "p_lrt": OURS.p}, "p", "p_lrt"),
        ({"P": None, "Z": OURS.z}, "p", "Z"),
    ],
)
def test_an_empty_column_is_no_candidate(columns, role, name):
    sumstats, messages = read(table(columns))
    assert sumstats.chosen_columns()[role] == name
    assert sumstats.values.p == pytest.approx(OURS.p)
    assert not messages.warnings


def test_a_frequency_is_checked_against_its_values():
    sumstats, _ = read(table({"MAF": None, "Freq": 900, "AF": OURS.frequency, "P": OURS.p}))
    assert sampled_frequencies(sumstats, ColumnOptions()).column == "AF"


@pytest.mark.parametrize("p_name", ["pval_EAS", "P"])
def test_another_populations_frequency_is_never_taken(p_name):
    sumstats, _ = read(table({"af_AFR": 0.1, "af_EUR": 0.2, p_name: OURS.p}))
    assert sampled_frequencies(sumstats, ColumnOptions()) is None
    with pytest.raises(DataError, match="'af_AFR', 'af_EUR' with --freq-col"):
        require_frequency(sumstats.columns, ColumnOptions(), "--min-maf")


def test_a_single_frequency_of_an_unknown_name_is_offered():
    sumstats, _ = read(table({"RISK_FRQ": OURS.frequency, "P": OURS.p}))
    with pytest.raises(DataError, match=r"'RISK_FRQ' may hold them.* name it with --freq-col"):
        require_frequency(sumstats.columns, ColumnOptions(), "--min-maf")


def test_the_frequency_of_a_gwas_vcf(tmp_path):
    lines = [
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT trait",
        "1 5 a A G . . . LP:AF 1:0.25",
        "1 6 b A G . . . AF:LP 0.5:1",
    ]
    sumstats, _ = read(save(tmp_path, "\n".join(lines).replace(" ", "\t")))
    assert sampled_frequencies(sumstats, ColumnOptions()).frequencies.tolist() == [0.25, 0.5]
