"""Go along the genome a tile at a time, comparing each entry with the later ones in its reach."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from depgraph_fdr.runtime.arrays import Ints, split_span
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.correlation import Band
from depgraph_fdr.sources.panel.entries import Calls, Entries
from depgraph_fdr.sources.panel.tiles import Tile

Compare = Callable[[Tile, Tile, Band], Pairs]


class TileFindings(NamedTuple):
    """What one tile of entries gave. Both hold indices into all the entries."""

    pairs: Pairs  # those whose earlier entry is in the tile
    constant: Ints  # its entries that don't vary


def sweep(
    calls: Calls,
    entries: Entries,
    stops: Ints,
    compare: Compare,
    workers: Workers,
    *,
    tiles_at_once: int = 1,
) -> Iterator[TileFindings]:
    """Compare each entry i with the entries i + 1:stops[i], in threads.

    Args:
        stops: They never decrease, and never reach into the next chromosome.
        compare: Gives the pairs that it keeps of a band between two tiles.
        tiles_at_once: Makes the tiles this many times their usual size.
    """
    tile_size = tiles_at_once * calls.tile_size

    def findings_of(span: slice) -> TileFindings:
        left = calls.tile(entries.take(span))
        starts = np.arange(span.start, span.stop) + 1
        beyond = slice(span.stop, int(stops[span.stop - 1]))
        found = []
        for other in [span, *split_span(beyond, tile_size)]:
            workers.deadline.check()
            right = left if other is span else calls.tile(entries.take(other))
            band = Band(
                np.maximum(starts - other.start, 0),
                np.clip(stops[span] - other.start, 0, len(right)),
            )
            pairs = compare(left, right, band)
            found.append(Pairs(pairs.first + span.start, pairs.second + other.start, pairs.r2))
        constant = span.start + np.flatnonzero(left.is_constant)
        return TileFindings(Pairs.concatenate(found), constant)

    spans = entries.spans(tile_size)
    # Our own threads already keep every core busy.
    with threadpool_limits(1, "blas"):
        yield from workers.map(findings_of, spans, len(spans))
