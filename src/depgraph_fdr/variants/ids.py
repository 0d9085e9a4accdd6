"""What an ID may hold: nothing, several IDs, or a site and alleles."""

from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import MISSING
from depgraph_fdr.runtime.arrays import Bools, Ints, split_span
from depgraph_fdr.variants.chromosomes import codes_of

IDS_AT_ONCE = 1 << 19  # parsed, each takes about a hundred bytes
_POSITIONAL_ID = (
    r"(?i)^(?:chr)?(?P<chr>\d{1,2}|X|Y|XY|MT?)[:_-](?P<pos>\d+)"
    r"(?:[:_-](?P<a1>[ACGT]+)[:_/>-](?P<a2>[ACGT]+))?(?:[:_].*)?$"
)
_NO_ID = (*MISSING, *(word.upper() for word in MISSING), "NaN", "None")
_LONGEST_NO_ID = max(len(word) for word in _NO_ID)
_FIRST_LOOK = 1000  # IDs
# A member of a list of IDs. Bases alone are none: they are the alleles of 1:5:A:C,G.
_LIST_MEMBER = r"[^,; ]*[^,; ACGT][^,; ]*"


class IdSites(NamedTuple):
    """For each ID the site that it holds, with 0 for what it does not."""

    chromosomes: Ints
    positions: Ints
    is_too_large: Bools  # it has a position, but that can't be held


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


def sites_in_ids(ids: pl.Series) -> IdSites:
    sites = IdSites(
        np.zeros(len(ids), np.int32), np.zeros(len(ids), np.int32), np.zeros(len(ids), bool)
    )
    for span in split_span(slice(0, len(ids)), IDS_AT_ONCE):
        parts = parsed_ids(ids[span])
        positions = parts["pos"].cast(pl.Int32, strict=False)
        sites.chromosomes[span] = codes_of(parts["chr"])
        sites.positions[span] = positions.fill_null(0).to_numpy()
        sites.is_too_large[span] = (positions.is_null() & parts["pos"].is_not_null()).to_numpy()
    return sites


def is_list(ids: pl.Series) -> pl.Series:
    """Whether each ID is a list, such as "rs1,rs2"."""
    return ids.str.contains_any([",", ";"]).fill_null(False)


def spelled_ids(ids: pl.Series) -> pl.DataFrame:
    """Each `id` with its `index`. A list such as "rs1,rs2" also gives each of its members."""
    whole = ids.to_frame("id").with_row_index("index").drop_nulls()
    lists = whole.filter(is_list(whole["id"]))
    members = lists.with_columns(pl.col("id").str.extract_all(_LIST_MEMBER)).explode("id")
    return pl.concat([whole, members.drop_nulls()])


def sort_apart(ids: pl.Series, others: pl.Series) -> bool:
    """Whether `ids` can name none of the `others`, since one list sorts wholly before the other.

    IDs such as 1_752566_A_G and rs3094315 do. It spares looking up millions in vain.
    """
    if ids.null_count() == len(ids) or others.null_count() == len(others):
        return True
    # Most lists that overlap show it at once.
    for size in (_FIRST_LOOK, len(ids) + len(others)):
        ours = ids.head(size).drop_nulls()
        theirs = others.head(size).drop_nulls()
        if len(ours) and len(theirs) and _ranges_overlap(ours, theirs):
            return False
    return not is_list(ids).any()  # a list's members may sort anywhere


def _ranges_overlap(first: pl.Series, second: pl.Series) -> bool:
    return str(first.min()) <= str(second.max()) and str(second.min()) <= str(first.max())


def id_hashes(ids: pl.Series) -> Ints:
    """Equal for equal IDs within one run, and by rare chance for others."""
    return ids.hash().to_numpy().view(np.int64)
