"""References that list their pairs. They are read once, and only the wanted pairs are kept.

A list may name a variant before the whole catalog is known, so pairs are kept by the keys of their
two variants, and become indices only when they are asked for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.files.spool import Spool
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, distinct, equal_ranges, is_among
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Links
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.ids import id_hashes, spelled_ids
from depgraph_fdr.variants.listing import AnyListing
from depgraph_fdr.variants.table import Variants

_PAIR = np.dtype([("first", np.int64), ("second", np.int64), ("r2", np.float64)])
_PAIRS_AT_ONCE = 1 << 20  # 24 MB


@dataclass(frozen=True)
class Batch(Generic[AnyListing]):
    """Some lines of a list: the variants that they name, and their pairs as indices into those."""

    variants: AnyListing
    first: Ints
    second: Ints
    r2: Floats

    def under(self, genome: Genome) -> "Batch[Variants]":
        return Batch(Variants.under(genome, self.variants), self.first, self.second, self.r2)


class KeyedPairs(NamedTuple):
    """Pair i joins the variants with the keys first[i] and second[i]."""

    first: Ints
    second: Ints
    r2: Floats


@dataclass(frozen=True)
class PairKeys:
    """How a list names its variants: by ID, by site, or by both."""

    by_id: bool
    by_site: bool

    def of(self, variants: Variants) -> Ints:
        """A hash of each variant's name. A collision, at odds of 1e-19 a pair, only adds edges."""
        keys = np.zeros(len(variants), np.int64)
        if self.by_id:
            keys ^= id_hashes(variants.ids)
        if self.by_site:
            site_hashes = pl.Series(variants.sites()).hash(1)
            keys ^= site_hashes.to_numpy().view(np.int64)
        return keys

    def tidied(self, batch: Batch[Variants]) -> tuple[Batch[Variants], Ints]:
        """The batch with each variant once, and the keys of those."""
        keys, first_mentions, numbers = np.unique(
            self.of(batch.variants), return_index=True, return_inverse=True
        )
        variants = batch.variants.take(first_mentions)
        first = numbers.take(batch.first)
        second = numbers.take(batch.second)
        return Batch(variants, first, second, batch.r2), keys

    def selector(self, wanted: Variants | None, complete: bool) -> Callable[[Variants], Bools]:
        """A function that tells which of a list's variants may be among the `wanted`.

        Args:
            wanted: As in `Demand`.
            complete: They are from the list's own catalog, and so are named as it names them.
                Else they are a study's rows, which may be matched by ID or by site.
        """
        if wanted is None:
            return lambda variants: np.ones(len(variants), bool)
        if complete:
            wanted_keys = distinct(self.of(wanted))
            return lambda variants: is_among(self.of(variants), wanted_keys)

        wanted_ids = distinct(id_hashes(spelled_ids(wanted.ids)["id"]))
        wanted_sites = distinct(wanted.sites()[wanted.placed])

        def may_be_wanted(variants: Variants) -> Bools:
            has_wanted_id = is_among(id_hashes(variants.ids), wanted_ids)
            return has_wanted_id | is_among(variants.sites(), wanted_sites)

        return may_be_wanted


class PairSpool:
    """Pairs put aside, on disk if they are many. Iterating gives them back in batches."""

    def __init__(self) -> None:
        self._spool = Spool("the list of pairs")

    def append(self, pairs: KeyedPairs) -> None:
        records = np.empty(len(pairs.first), _PAIR)
        records["first"] = pairs.first
        records["second"] = pairs.second
        records["r2"] = pairs.r2
        self._spool.append(records.tobytes())

    def __len__(self) -> int:
        return self._spool.size // _PAIR.itemsize

    def __iter__(self) -> Iterator[KeyedPairs]:
        batch_bytes = _PAIRS_AT_ONCE * _PAIR.itemsize
        for offset in range(0, self._spool.size, batch_bytes):
            records = np.frombuffer(self._spool.read(offset, batch_bytes), _PAIR)
            yield KeyedPairs(records["first"], records["second"], records["r2"])


class SpooledLinks(Links):
    """The pairs that were kept, once a list has been read to its end."""

    def __init__(
        self,
        catalog: Variants,
        keys: PairKeys,
        spool: PairSpool,
        deadline: Deadline,
        joins_chromosomes: bool = False,
    ) -> None:
        self.catalog = catalog
        self.joins_chromosomes = joins_chromosomes
        self._keys = keys
        self._spool = spool
        self._deadline = deadline

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        keys = self._keys.of(self.catalog.take(members))
        order = np.argsort(keys)
        sorted_keys = keys[order]
        # A key may name several variants, which the list can't tell apart. Each gets its pairs.
        starts, stops = equal_ranges(sorted_keys, sorted_keys)
        for kept in self._spool:
            self._deadline.check()
            among_members = Pairs(*kept).among(sorted_keys)
            yield among_members.spread(starts, stops).renamed(order)
