"""One-sided tests, on the graph of negative correlations."""

import numpy as np
import polars as pl
import pytest
from scipy import special

from depgraph_fdr import analyze
from depgraph_fdr.api import control_fdr
from depgraph_fdr.errors import DataError
from depgraph_fdr.fdr.methods import Method

from helpers import linked_calls, said, save, write_bed
from internals import study_of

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
