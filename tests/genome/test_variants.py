"""IDs as text."""

import polars as pl
import pytest

from depgraph_fdr.genome.variants import sort_apart

RS_IDS = [f"rs{number}" for number in range(2000)]
SITE_IDS = [f"1_{number}_A_G" for number in range(2000)]


@pytest.mark.parametrize(
    ("ids", "are_apart"),
    [
        (SITE_IDS, True),
        ([None, *SITE_IDS], True),
        ([None], True),
        ([*SITE_IDS, "rs7"], False),
        ([*SITE_IDS, "1_5_A_G;rs7"], False),
        (RS_IDS, False),
    ],
)
def test_ids_sort_apart_only_if_none_can_be_found(ids, are_apart):
    assert sort_apart(pl.Series(ids, dtype=pl.String), pl.Series(RS_IDS)) == are_apart
