"""What an ID may hold: nothing, several IDs, or a site and alleles."""

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.runtime.arrays import Ints

_POSITIONAL_ID = (
    r"(?i)^(?:chr)?(?P<chr>\d{1,2}|X|Y|XY|MT?)[:_-](?P<pos>\d+)"
    r"(?:[:_-](?P<a1>[ACGT]+)[:_/>-](?P<a2>[ACGT]+))?(?:[:_].*)?$"
)
_NO_ID = (*MISSING, *(word.upper() for word in MISSING), "NaN", "None")
_LONGEST_NO_ID = max(len(word) for word in _NO_ID)
# A member of a list of IDs. Bases alone are none: they are the alleles of 1:5:A:C,G.
_LIST_MEMBER = r"[^,; ]*[^,; ACGT][^,; ]*"


def cleaned_ids(cells: pl.Series) -> pl.Series:
    """The cells as text, and null where one only says that there is no ID."""
    ids = cells.cast(pl.String).alias("id")
    if not (ids.str.len_bytes() <= _LONGEST_NO_ID).any():
        return ids
    return ids.set(ids.is_in(_NO_ID).fill_null(False), None)


def may_hold_sites(ids: pl.Series) -> bool:
    """A quick test that spares parsing IDs such as rs123."""
    return bool(ids.str.contains(r"[:_-]\d").any())


def parsed_ids(ids: pl.Series) -> pl.DataFrame:
    """The text columns chr, pos, a1 and a2 of IDs such as chr22:123:A:G; null for other IDs."""
    return ids.str.extract_groups(_POSITIONAL_ID).struct.unnest()


def spelled_ids(ids: pl.Series) -> pl.DataFrame:
    """Each `id` with its `index`. A list such as "rs1,rs2" also gives each of its members."""
    whole = ids.to_frame("id").with_row_index("index").drop_nulls()
    lists = whole.filter(pl.col("id").str.contains_any([",", ";"]))
    members = lists.with_columns(pl.col("id").str.extract_all(_LIST_MEMBER)).explode("id")
    return pl.concat([whole, members.drop_nulls()])


def id_hashes(ids: pl.Series) -> Ints:
    return ids.hash().to_numpy().view(np.int64)
