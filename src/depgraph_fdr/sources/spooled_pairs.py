"""References that list their pairs. They are read once, and only the pairs that may be asked for are kept."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np
import polars as pl

from depgraph_fdr.files.spool import Spool
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, distinct, equal_ranges, is_among
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Links, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.listing import AnyListing, listing_of
from depgraph_fdr.variants.table import Variants

_PAIR = np.dtype([("first", np.int64), ("second", np.int64), ("r2", np.float64)])
_PAIRS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Batch(Generic[AnyListing]):
    """Some lines of a list: the variants that they name, and their pairs as indices into those."""

    variants: AnyListing
    first: Ints
    second: Ints
    r2: Floats

    def under(self, genome: Genome) -> "Batch[Variants]":
        return Batch(Variants.under(genome, self.variants), self.first, self.second, self.r2)


class ListedPairs(Reference, Links):
    def __init__(
        self,
        catalog: Variants | None,
        genome: Genome,
        workers: Workers,
        messages: Messages,
        *,
        by_id: bool,
        by_site: bool,
    ) -> None:
        self.complete = catalog is not None
        self.catalog = Variants.under(genome, listing_of(0)) if catalog is None else catalog
        self.workers, self.messages = workers, messages
        self._by_id, self._by_site = by_id, by_site
        self._spool = Spool("the list of pairs")

    def keys(self, variants: Variants) -> Ints:
        """A hash of what names a variant in this list. A collision, at odds of 1e-19 a pair, adds edges."""
        keys = np.zeros(len(variants), np.int64)
        if self._by_id:
            keys ^= id_hashes(variants.ids)
        if self._by_site:
            keys ^= pl.Series(variants.sites()).hash(1).to_numpy().view(np.int64)
        return keys

    def tidied(self, batch: Batch[Variants]) -> tuple[Batch[Variants], Ints]:
        """With each variant once, and their keys."""
        keys, firsts, number = np.unique(
            self.keys(batch.variants), return_index=True, return_inverse=True
        )
        return Batch(
            batch.variants.take(firsts),
            number.take(batch.first),
            number.take(batch.second),
            batch.r2,
        ), keys

    def selector(self, wanted: Variants | None) -> Callable[[Variants], Bools]:
        """Tells the variants that a wanted one may be matched to."""
        if wanted is None:
            return lambda variants: np.ones(len(variants), bool)
        if self.complete:
            keys = distinct(self.keys(wanted))
            return lambda variants: is_among(self.keys(variants), keys)
        ids, sites = (
            distinct(id_hashes(spelled_ids(wanted.ids)["id"])),
            distinct(wanted.sites()[wanted.placed]),
        )
        return lambda variants: (
            is_among(id_hashes(variants.ids), ids) | is_among(variants.sites(), sites)
        )

    def keep(self, first: Ints, second: Ints, r2: Floats) -> None:
        """Keep these pairs of keys."""
        records = np.empty(len(first), _PAIR)
        records["first"], records["second"], records["r2"] = first, second, r2
        self._spool.append(records.tobytes())

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        keys = self.keys(self.catalog.take(members))
        order = np.argsort(keys)
        keys, step = keys[order], _PAIRS_AT_ONCE * _PAIR.itemsize
        starts, stops = equal_ranges(
            keys, keys
        )  # a key may name several variants, which the list can't tell apart
        for offset in range(0, self._spool.size, step):
            self.workers.deadline.check()
            records = np.frombuffer(self._spool.read(offset, step), _PAIR)
            pairs = (
                Pairs(records["first"], records["second"], records["r2"])
                .among(keys)
                .spread(starts, stops)
            )
            yield Pairs(order[pairs.first], order[pairs.second], pairs.r2)
