"""What a pair list's content shows of how it was made, gathered as it streams by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.sources.spooled_pairs import Batch
from depgraph_fdr.variants.listing import concatenated
from depgraph_fdr.variants.table import Variants

SMALLEST_KEPT = 20


@dataclass(frozen=True)
class PairStatistics:
    variants: Variants
    keys: Ints
    leads: Bools  # is variant A of some line
    pairs_with_itself: Bools
    reach: Ints  # the position of its farthest B
    r2_at_reach: Floats
    lines: int
    backward: int  # lines whose B lies before their A
    crossing: int  # lines on two chromosomes
    smallest_r2: Floats  # the few smallest distinct values

    @staticmethod
    def of(batch: Batch[Variants], keys: Ints, within: Bools) -> "PairStatistics":
        """`within` marks the lines on one chromosome."""
        size, positions = len(batch.variants), batch.variants.positions
        first, second, r2 = batch.first, batch.second, batch.r2
        if not within.all():
            first, second, r2 = first[within], second[within], r2[within]
        reached = positions.take(second)
        reach, r2_at_reach = np.zeros(size, np.int32), np.zeros(size)
        np.maximum.at(reach, first, reached)
        farthest = np.flatnonzero(reached == reach.take(first))
        r2_at_reach[first[farthest]] = r2[farthest]
        return PairStatistics(
            batch.variants,
            keys,
            flags(size, batch.first),
            flags(size, first[first == second]),
            reach,
            r2_at_reach,
            len(within),
            int(np.count_nonzero((reached < positions.take(first)) & (reached > 0))),
            len(within) - len(first),
            _smallest(r2),
        )

    def names(self, variants: Variants) -> Bools:
        """Which of these are in some pair, by their ID or their site."""
        by_id = variants.ids.is_in(self.variants.ids.implode()).fill_null(False).to_numpy()
        return by_id | (variants.placed & np.isin(variants.sites(), self.variants.sites()))

    @staticmethod
    def merged(parts: "list[PairStatistics]") -> "PairStatistics":
        def joined(field: str) -> NDArray[Any]:
            return np.concatenate([getattr(part, field) for part in parts])

        variants = concatenated([part.variants for part in parts])
        fields = {field: joined(field) for field in ("keys", "leads", "pairs_with_itself", "reach")}
        each = (
            pl.DataFrame(
                fields | {"locus": variants.genome_order_keys(), "record": np.arange(len(variants))}
            )
            .group_by("keys")
            .agg(
                pl.col("leads", "pairs_with_itself", "reach", "locus").max(),
                pl.col("record").min().alias("first_seen"),
                pl.col("record").max_by("reach"),
            )
            .sort("locus", "first_seen")
        )
        records = each["record"].to_numpy()
        return PairStatistics(
            variants.take(records),
            each["keys"].to_numpy(),
            each["leads"].to_numpy(),
            each["pairs_with_itself"].to_numpy(),
            each["reach"].to_numpy(),
            joined("r2_at_reach")[records],
            sum(part.lines for part in parts),
            sum(part.backward for part in parts),
            sum(part.crossing for part in parts),
            _smallest(joined("smallest_r2")),
        )


def _smallest(r2: Floats) -> Floats:
    """A sample's smallest values bound those of the whole, which spares sorting it."""
    sample = np.unique(r2[:: len(r2) // 1000 + 1])
    bound = np.fmin(sample[SMALLEST_KEPT], 1) if len(sample) > SMALLEST_KEPT else 1
    return np.unique(r2[r2 <= bound])[:SMALLEST_KEPT]
