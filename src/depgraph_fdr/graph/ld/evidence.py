"""What a pair list's content shows of how it was made, gathered as it streams by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.graph.ld.listed import Batch
from depgraph_fdr.variants.table import Variants

SMALLEST_KEPT = 20


@dataclass(frozen=True)
class Evidence:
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
    def of(batch: Batch, keys: Ints, within: Bools) -> "Evidence":
        """`within` marks the lines on one chromosome."""
        size, positions = len(batch.variants), batch.variants.positions
        first, second, r2 = batch.first, batch.second, batch.r2
        if not within.all():
            first, second, r2 = first[within], second[within], r2[within]
        reached = positions[second]
        reach, r2_at_reach = np.zeros(size, np.int32), np.zeros(size)
        np.maximum.at(reach, first, reached)
        farthest = np.flatnonzero(reached == reach[first])
        r2_at_reach[first[farthest]] = r2[farthest]
        return Evidence(
            batch.variants,
            keys,
            flags(size, batch.first),
            flags(size, first[first == second]),
            reach,
            r2_at_reach,
            len(within),
            int(np.count_nonzero(reached < positions[first])),
            len(within) - len(first),
            _smallest(np.partition(r2, 1000)[:1000] if len(r2) > 1000 else r2),
        )

    @staticmethod
    def merged(parts: "list[Evidence]") -> "Evidence":
        def joined(field: str) -> NDArray[Any]:
            return np.concatenate([getattr(part, field) for part in parts])

        keys, reach = joined("keys"), joined("reach")
        order = np.lexsort((reach, keys))
        ends = np.append(keys[order][1:] != keys[order][:-1], True)[: len(keys)]
        last = order[ends]  # of each variant, the record that reaches farthest
        variants = Variants.concatenate([part.variants for part in parts])
        last = variants.in_genome_order(last)
        return Evidence(
            variants.take(last),
            keys[last],
            np.isin(keys[last], keys[joined("leads")]),
            np.isin(keys[last], keys[joined("pairs_with_itself")]),
            reach[last],
            joined("r2_at_reach")[last],
            sum(part.lines for part in parts),
            sum(part.backward for part in parts),
            sum(part.crossing for part in parts),
            _smallest(joined("smallest_r2")),
        )


def _smallest(r2: Floats) -> Floats:
    return np.unique(r2[~np.isnan(r2)])[:SMALLEST_KEPT]
