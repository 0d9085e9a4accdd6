"""The variants of a file under the run's genome, so that their sites can be compared."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.runtime.arrays import Ints, is_among
from depgraph_fdr.variants.chromosomes import UNPLACED
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.sites import NO_SITE, base_pairs, sites_of

_ALL = slice(None)


class Spans(NamedTuple):
    """The first and the last site of each row. For a variant they are the same."""

    first: Ints
    last: Ints


@dataclass(frozen=True, eq=False)
class Variants(Listing):
    """Of summary statistics, of a panel, or of an LD file."""

    genome: Genome = field(kw_only=True)

    @staticmethod
    def under(genome: Genome, listing: Listing) -> "Variants":
        return Variants(
            listing.ids,
            listing.chromosomes,
            listing.positions,
            listing.fetch_alleles,
            listing.ends,
            listing.contigs,
            listing.left_out,
            genome=genome,
        )

    @property
    def comparable_chromosomes(self) -> Ints:
        """Codes that agree between files, however each spells X."""
        return self.genome.comparable(self.chromosomes)

    def chromosome_name(self, code: int) -> str:
        """As the study spells it, where it has that chromosome."""
        return self.genome.contigs.get(int(code)) or super().chromosome_name(code)

    def sites(self, rows: Ints | slice = _ALL) -> Ints:
        """Sites that agree between files; NO_SITE where unplaced."""
        chromosomes = self.chromosomes[rows]
        positions = self.positions[rows]
        sites = sites_of(self.genome.comparable(chromosomes), positions)
        sites[(chromosomes == UNPLACED) | (positions <= 0)] = NO_SITE
        return sites

    def own_sites(self, rows: Ints | slice = _ALL) -> Ints:
        """Sites on the chromosomes as this file has them, where X and XY are two."""
        return sites_of(self.chromosomes[rows], self.positions[rows])

    def genome_order_keys(self, rows: Ints | slice = _ALL) -> Ints:
        """Like `own_sites`, but with the chromosomes renumbered to sort in their natural order."""
        return sites_of(self.genome.sort_keys(self.chromosomes[rows]), self.positions[rows])

    def spans(self, flank_kb: float = 0) -> Spans:
        """The sites that each row covers, and `flank_kb` on each side; NO_SITE where unplaced."""
        sites = self.sites()
        flank = base_pairs(flank_kb)
        if self.ends is None and not flank:
            return Spans(sites, sites)
        origins = sites - self.positions
        first = np.maximum(sites - flank, origins + 1)
        last = origins + np.minimum(self.last_positions.astype(np.int64) + flank, MAX_POSITION)
        unplaced = sites == NO_SITE
        first[unplaced] = NO_SITE
        last[unplaced] = NO_SITE
        return Spans(first, last)

    def in_genome_order(self, rows: Ints) -> Ints:
        """These rows, sorted. Ties go by ID, so that the order of the file does not matter."""
        keys = self.genome_order_keys(rows)
        if (keys[1:] > keys[:-1]).all():
            return rows
        frame = pl.DataFrame({"key": keys, "id": self.ids.gather(rows), "row": rows})
        # The shorter ID first puts rs9 before rs10.
        frame = frame.sort("key", pl.col("id").str.len_bytes(), "id", maintain_order=True)
        return frame["row"].to_numpy()

    def in_site_order(self, rows: Ints) -> Ints:
        """These rows sorted by `sites`, with ties in genome order."""
        rows = self.in_genome_order(rows)
        sites = self.sites(rows)
        return rows[np.argsort(sites, kind="stable")]


def site_finder(known: Variants) -> Callable[[Variants], Variants]:
    """A function that gives unplaced variants the sites of the `known` ones with their IDs."""
    usable = known.placed & known.ids.is_not_null().to_numpy()
    known = known.take(np.flatnonzero(usable))
    known_hashes = id_hashes(known.ids)
    order = np.argsort(known_hashes)
    sorted_hashes = known_hashes[order]

    def located(variants: Variants) -> Variants:
        hashes = id_hashes(variants.ids)
        rows = np.flatnonzero(~variants.placed & is_among(hashes, sorted_hashes))
        found = order[sorted_hashes.searchsorted(hashes[rows])]
        is_same = (variants.ids.gather(rows) == known.ids.gather(found)).fill_null(False).to_numpy()
        rows = rows[is_same]
        found = found[is_same]
        return variants.with_sites(rows, known.chromosomes[found], known.positions[found])

    return located
