"""An option that can't be applied to some rows says so."""

import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import said, save

ONE_UNPLACED = pl.DataFrame(
    {"SNP": list("abc"), "CHR": [1, 2, None], "BP": [5, 5, None], "P": [1e-9, 1e-9, 0.5]}
)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"lead_kb": 10}, "can't keep apart 1 tested row"),
        ({"clique_region": "1:1-9"}, "1 tested row without a position can't be in"),
    ],
)
def test_a_row_with_no_position(options, warning, tmp_path):
    assert warning in said(analyze(ONE_UNPLACED, edges=save(tmp_path, "a b\n"), **options))


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        ({"band_kb": 1}, "They lack a chromosome or a position"),
        ({"block_column": "CHR"}, "They have no label"),
    ],
)
def test_rows_that_a_source_cannot_place_are_refused_on_request(source, remedy):
    with pytest.raises(DataError, match=remedy):
        analyze(ONE_UNPLACED, unmatched="error", **source)


def test_a_row_that_a_list_of_pairs_could_not_name(tmp_path):
    rows = pl.DataFrame({"SNP": ["a", "b", None], "P": 0.5})
    edges = save(tmp_path, "a b\n")
    assert analyze(rows, edges=edges).tested.tolist() == [True, True, False]
    with pytest.raises(DataError, match="no ID or position to match by"):
        analyze(rows, edges=edges, unmatched="error")


def test_a_chromosome_with_no_gene(tmp_path):
    genes = save(tmp_path, "1\t1\t9\tA\n", "genes.bed")
    result = analyze(ONE_UNPLACED[:2], genes=genes, leads=tmp_path / "leads.tsv")
    assert "has no gene on the chromosome of 1 lead" in said(result)
