"""What a list's content shows of how it was made, gathered as it streams by."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.sources.spooled_pairs import Batch
from depgraph_fdr.variants.listing import concatenated
from depgraph_fdr.variants.table import Variants

SMALLEST_KEPT = 20  # values of r²; enough to see how close they lie
_SAMPLE_SIZE = 1000


@dataclass(frozen=True)
class PairStatistics:
    """Of some lines, each of which pairs a variant A with a variant B.

    Attributes:
        variants: Each that the lines name, once. The next five arrays have an entry for each.
        keys: Their keys.
        is_a: Whether it is the A of some line.
        is_paired_with_itself: Whether it is both A and B of some line.
        farthest_position: The largest position among its Bs, or 0.
        farthest_r2: Its r² with that B.
        backward_count: The lines whose B lies before their A.
        crossing_count: The lines on two chromosomes.
        smallest_r2: The SMALLEST_KEPT smallest distinct values, sorted.
    """

    variants: Variants
    keys: Ints
    is_a: Bools
    is_paired_with_itself: Bools
    farthest_position: Ints
    farthest_r2: Floats
    line_count: int
    backward_count: int
    crossing_count: int
    smallest_r2: Floats

    def has_pair(self, variants: Variants) -> Bools:
        """Which of these some line names, by their ID or their site."""
        by_id = variants.ids.is_in(self.variants.ids.implode()).fill_null(False).to_numpy()
        by_site = variants.placed & np.isin(variants.sites(), self.variants.sites())
        return by_id | by_site


def statistics_of(batch: Batch[Variants], keys: Ints, on_one_chromosome: Bools) -> PairStatistics:
    """`keys` has an entry for each variant, and `on_one_chromosome` for each line."""
    variant_count = len(batch.variants)
    a, b, r2 = batch.first, batch.second, batch.r2
    if not on_one_chromosome.all():
        a, b, r2 = a[on_one_chromosome], b[on_one_chromosome], r2[on_one_chromosome]
    a_positions = batch.variants.positions.take(a)
    b_positions = batch.variants.positions.take(b)
    is_backward = (b_positions < a_positions) & (b_positions > 0)

    farthest_position = np.zeros(variant_count, np.int32)
    np.maximum.at(farthest_position, a, b_positions)
    farthest_lines = np.flatnonzero(b_positions == farthest_position.take(a))
    farthest_r2 = np.zeros(variant_count)
    farthest_r2[a[farthest_lines]] = r2[farthest_lines]

    return PairStatistics(
        variants=batch.variants,
        keys=keys,
        is_a=flags(variant_count, batch.first),
        is_paired_with_itself=flags(variant_count, a[a == b]),
        farthest_position=farthest_position,
        farthest_r2=farthest_r2,
        line_count=len(batch.r2),
        backward_count=int(np.count_nonzero(is_backward)),
        crossing_count=len(batch.r2) - len(r2),
        smallest_r2=_smallest_values(r2),
    )


def merged_statistics(parts: list[PairStatistics]) -> PairStatistics:
    """Of all their lines together, with the variants in genome order."""
    variants = concatenated([part.variants for part in parts])
    # A mention is one variant in one part.
    mentions = pl.DataFrame(
        {
            "mention": np.arange(len(variants)),
            "key": np.concatenate([part.keys for part in parts]),
            "genome_order": variants.genome_order_keys(),
            "is_a": np.concatenate([part.is_a for part in parts]),
            "with_itself": np.concatenate([part.is_paired_with_itself for part in parts]),
            "farthest_position": np.concatenate([part.farthest_position for part in parts]),
        }
    )
    by_variant = mentions.group_by("key").agg(
        pl.max("genome_order", "is_a", "with_itself", "farthest_position"),
        first_mention=pl.min("mention"),
        farthest_mention=pl.col("mention").max_by("farthest_position"),
    )
    by_variant = by_variant.sort("genome_order", "first_mention")
    farthest_mentions = by_variant["farthest_mention"].to_numpy()
    return PairStatistics(
        variants=variants.take(farthest_mentions),
        keys=by_variant["key"].to_numpy(),
        is_a=by_variant["is_a"].to_numpy(),
        is_paired_with_itself=by_variant["with_itself"].to_numpy(),
        farthest_position=by_variant["farthest_position"].to_numpy(),
        farthest_r2=np.concatenate([part.farthest_r2 for part in parts])[farthest_mentions],
        line_count=sum(part.line_count for part in parts),
        backward_count=sum(part.backward_count for part in parts),
        crossing_count=sum(part.crossing_count for part in parts),
        smallest_r2=_smallest_values(np.concatenate([part.smallest_r2 for part in parts])),
    )


def _smallest_values(r2: Floats) -> Floats:
    """A sample's smallest values bound those of the whole, which spares sorting it."""
    stride = len(r2) // _SAMPLE_SIZE + 1
    sample = np.unique(r2[::stride])
    bound = 1.0
    if len(sample) > SMALLEST_KEPT:
        bound = np.fmin(sample[SMALLEST_KEPT], bound)  # fmin passes over NaN
    return np.unique(r2[r2 <= bound])[:SMALLEST_KEPT]
