"""The calls of some variants, read and prepared once, for the graph and the signals alike.

Variants in tight LD often have the very same calls. Each such pattern is held once, and its r is
found once. That spares most of the pairs, since BH's rejections come in such clusters.
"""

from dataclasses import dataclass, replace

import numpy as np

from depgraph_fdr.runtime.arrays import Ints, expand_ranges, is_among, prefix_sums
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.entries import Calls, Entries
from depgraph_fdr.sources.panel.genotypes import Genotypes
from depgraph_fdr.sources.panel.tiles import Tile
from depgraph_fdr.variants.sites import chromosomes_of

# At two or three bits each, at most 130 to 200 MB: a million variants of 500 samples.
MOST_CALLS_HELD = 1 << 29
# With few samples, it is the entries themselves that take up the room.
_MOST_VARIANTS_HELD = 1 << 21


@dataclass(frozen=True, eq=False)
class HeldCalls:
    """The `Calls` of some variants, in memory.

    Attributes:
        members: Those variants, as sorted indices into the catalog.
        by_member: Their entries, those of member i being bounds[i]:bounds[i + 1].
        tiles: For each chromosome's code, a row for each of its patterns.
        first_patterns: For each chromosome's code, the number of the pattern in its first row.
    """

    members: Ints
    by_member: Entries
    bounds: Ints
    tiles: dict[int, Tile]
    first_patterns: dict[int, int]
    tile_size: int

    def has(self, variants: Ints) -> bool:
        return bool(is_among(variants, self.members).all())

    def entries(self, variants: Ints) -> Entries:
        places = self.members.searchsorted(variants)
        owners, numbers = expand_ranges(self.bounds[places], self.bounds[places + 1])
        order = np.argsort(self.by_member.sites[numbers], kind="stable")
        return replace(self.by_member.take(numbers[order]), owners=owners[order].astype(np.int32))

    def tile(self, entries: Entries) -> Tile:
        code = int(chromosomes_of(entries.sites[0]))
        return self.tiles[code].take(entries.patterns - self.first_patterns[code])


def held_if_few(genotypes: Genotypes, members: Ints, workers: Workers) -> Calls:
    """The calls of these sorted variants: in memory, or still in the files if they are many."""
    call_count = len(members) * genotypes.most_founders
    if call_count > MOST_CALLS_HELD or len(members) > _MOST_VARIANTS_HELD:
        genotypes.prefetch(members)
        return genotypes
    return _held(genotypes, members, workers)


def _held(genotypes: Genotypes, members: Ints, workers: Workers) -> HeldCalls:
    entries = genotypes.entries(members)

    def read_patterns(span: slice) -> tuple[Tile, Ints]:
        # Copies lie close together, so it is enough to look for them within a tile.
        tile = genotypes.tile(entries.take(span))
        first_rows, pattern_of_row = tile.distinct()
        return tile.take(first_rows), pattern_of_row

    spans = entries.spans(genotypes.tile_size)
    patterns = np.empty(len(entries), np.int32)
    pattern_count = 0
    parts: dict[int, list[Tile]] = {}
    first_patterns: dict[int, int] = {}
    for span, (tile, pattern_of_row) in zip(spans, workers.map(read_patterns, spans), strict=True):
        code = int(chromosomes_of(entries.sites[span.start]))
        parts.setdefault(code, []).append(tile)
        first_patterns.setdefault(code, pattern_count)
        patterns[span] = pattern_count + pattern_of_row
        pattern_count += len(tile)
    tiles = {code: Tile.stacked(parts.pop(code)) for code in first_patterns}

    by_member = replace(entries, patterns=patterns).take(np.argsort(entries.owners, kind="stable"))
    bounds = prefix_sums(np.bincount(entries.owners, minlength=len(members)))
    return HeldCalls(members, by_member, bounds, tiles, first_patterns, genotypes.tile_size)
