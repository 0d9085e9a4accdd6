"""Find IDs in a list of millions. A hash finds the candidates, and their text decides."""

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Ints, distinct, expand_ranges, split_span
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.site_matching import Hits

# A key has half of an ID's hash in its upper bits and an index in these, so one sort orders both.
_INDEX_BITS = 32
_INDEX_MASK = (1 << _INDEX_BITS) - 1
_IDS_AT_ONCE = 1 << 19


class IdIndex:
    """The IDs of a list of variants, which may repeat or be null."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids
        self._keys = _sorted_keys(ids)
        # The variants, sorted, whose ID another may have too.
        self.possible_repeats = _with_shared_hashes(self._keys)

    def hits(self, ids: pl.Series) -> Hits:
        """Every pair of an index into `ids` and a variant that it names, sorted by both.

        An ID such as "rs1,rs2" also names the variants of its members.
        """
        spelled = spelled_ids(ids)
        if not len(spelled) or not len(self._keys):
            return Hits.concatenate([])
        spellings, variants = self._with_equal_hashes(spelled["id"])
        is_same = spelled["id"].gather(spellings) == self._ids.gather(variants)
        indices = spelled["index"].gather(spellings).to_numpy().astype(np.int64)
        pairs = (indices << _INDEX_BITS) | variants
        pairs = distinct(pairs[is_same.to_numpy()])
        return Hits(pairs >> _INDEX_BITS, pairs & _INDEX_MASK)

    def _with_equal_hashes(self, ids: pl.Series) -> tuple[Ints, Ints]:
        """Every pair of an index into `ids` and a variant whose ID may be that one."""
        keys = _sorted_keys(ids)
        hashes = keys & ~_INDEX_MASK
        starts = self._keys.searchsorted(hashes)
        is_found = (self._keys.take(starts, mode="clip") & ~_INDEX_MASK) == hashes
        keys = keys[is_found]
        stops = self._keys.searchsorted(keys | _INDEX_MASK, "right")
        owners, places = expand_ranges(starts[is_found], stops)
        return keys[owners] & _INDEX_MASK, self._keys[places] & _INDEX_MASK


def _with_shared_hashes(keys: Ints) -> Ints:
    """The sorted indices of those of these sorted keys whose hash is also a neighbour's."""
    hashes = np.empty(len(keys), np.int32)
    np.right_shift(keys, _INDEX_BITS, out=hashes, casting="unsafe")  # with no copy in 64 bits
    earlier = np.flatnonzero(hashes[1:] == hashes[:-1])
    return distinct(np.append(keys[earlier], keys[earlier + 1]) & _INDEX_MASK)


def _sorted_keys(ids: pl.Series) -> Ints:
    """A key for each ID that is not null."""
    keys = np.empty(len(ids), np.int64)
    for span in split_span(slice(0, len(ids)), _IDS_AT_ONCE):
        hashes = id_hashes(ids[span])
        keys[span] = (hashes & ~_INDEX_MASK) | np.arange(span.start, span.stop)
    if ids.has_nulls():
        keys = keys[ids.is_not_null().to_numpy()]
    keys.sort()
    return keys
