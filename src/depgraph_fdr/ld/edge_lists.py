"""--edges: tables with two columns of IDs. Also what all lists of pairs share.

A list is read once, and only the wanted pairs are kept. It may name a variant before all are known,
so pairs are kept by the keys of their two variants, and become indices only when asked for.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, distinct, equal_ranges, is_among
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.streams import Spool
from depgraph_fdr.files.tables import Chunk, Table, open_table
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variants import (
    Variants,
    chromosome_blocks,
    id_hashes,
    may_be_named,
    site_finder,
    spelled_ids,
    variant_table,
)
from depgraph_fdr.ld.reference import LoadedLd, OpenedReference, Pairs, Query, Reference
from depgraph_fdr.runtime import Deadline, Run

_PAIR = np.dtype([("first", np.int64), ("second", np.int64), ("r2", np.float64)])
_PAIRS_AT_ONCE = 1 << 20  # 24 MB
_KNOWN_NAMES = (("snp_a", "snp_b"), ("id_a", "id_b"), ("from", "to"), ("source", "target"))


@dataclass(frozen=True)
class Batch:
    """Some lines of a list: the variants that they name, and their pairs as indices into those."""

    variants: Variants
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

    def tidied(self, batch: Batch, genome: Genome) -> tuple[Batch, Ints]:
        """Return the batch with each variant once and under the genome, and their keys."""
        mentioned = batch.variants.with_genome(genome)
        keys, first_mentions, numbers = np.unique(
            self.of(mentioned), return_index=True, return_inverse=True
        )
        variants = mentioned.take(first_mentions)
        first = numbers.take(batch.first)
        second = numbers.take(batch.second)
        return Batch(variants, first, second, batch.r2), keys

    def selector(self, wanted: Variants | None, complete: bool) -> Callable[[Variants], Bools]:
        """A function that tells which of a list's variants may be among the `wanted`.

        Args:
            wanted: As in `Query`.
            complete: They are from the list's own variants, and so are named as it names them.
                Else they are a study's rows, which may be matched by ID or by site.
        """
        if wanted is None:
            return lambda variants: np.ones(len(variants), bool)
        if complete:
            wanted_keys = distinct(self.of(wanted))
            return lambda variants: is_among(self.of(variants), wanted_keys)

        wanted_ids = distinct(id_hashes(spelled_ids(wanted.ids)["id"]))
        wanted_sites = distinct(wanted.sites()[wanted.has_position])

        def may_be_wanted(variants: Variants) -> Bools:
            has_wanted_id = may_be_named(variants.ids, lambda hashes: is_among(hashes, wanted_ids))
            return has_wanted_id | is_among(variants.sites(), wanted_sites)

        return may_be_wanted


class PairSpool:
    """Pairs of keys put aside, on disk if they are many. Iterating gives them back in batches."""

    def __init__(self) -> None:
        self._spool = Spool("the list of pairs")

    def append(self, pairs: Pairs) -> None:
        records = np.empty(len(pairs.first), _PAIR)
        records["first"] = pairs.first
        records["second"] = pairs.second
        records["r2"] = pairs.values
        self._spool.append(records.tobytes())

    def __len__(self) -> int:
        return self._spool.size // _PAIR.itemsize

    def __iter__(self) -> Iterator[Pairs]:
        batch_bytes = _PAIRS_AT_ONCE * _PAIR.itemsize
        for offset in range(0, self._spool.size, batch_bytes):
            records = np.frombuffer(self._spool.read(offset, batch_bytes), _PAIR)
            yield Pairs(records["first"], records["second"], records["r2"])


class SpooledLd(LoadedLd):
    """The pairs that were kept, once a list has been read to its end."""

    def __init__(
        self,
        variants: Variants,
        keys: PairKeys,
        spool: PairSpool,
        deadline: Deadline,
        joins_chromosomes: bool = False,
    ) -> None:
        self.variants = variants
        self.joins_chromosomes = joins_chromosomes
        self._keys = keys
        self._spool = spool
        self._deadline = deadline

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        return self._spooled_pairs(members, stride=1)

    def _spooled_pairs(self, members: Ints, stride: int) -> Iterator[Pairs]:
        """The pairs among the members, of every `stride`-th that was kept."""
        keys = self._keys.of(self.variants.take(members))
        order = np.argsort(keys)
        sorted_keys = keys[order]
        # A key may name several variants, which the list can't tell apart. Each gets its pairs.
        starts, stops = equal_ranges(sorted_keys, sorted_keys)
        for kept in self._spool:
            self._deadline.check()
            sampled = Pairs(kept.first[::stride], kept.second[::stride], kept.values[::stride])
            among_members = sampled.among(sorted_keys)
            yield among_members.spread(starts, stops).renamed(order)


def pipe_read_again(name: str) -> DataError:
    return DataError(
        f"{name} is no plain file, but it is read more than once. Give the file itself, not a pipe."
    )


# --edges.


def open_edge_lists(paths: Sequence[str]) -> OpenedReference:
    """Open the files of --edges. They hold only IDs, and so tell nothing of the species."""
    pipes_read: set[str] = set()
    return OpenedReference([], lambda genome, _: _EdgeLists(paths, genome, pipes_read))


class _EdgeLists(Reference):
    """It lists no variants. Once loaded, it has the IDs that are in some edge."""

    complete = False
    is_ld = False

    def __init__(self, paths: Sequence[str], genome: Genome, pipes_read: set[str]) -> None:
        self.name = ", ".join(paths)
        self.description = f"the pairs listed in {self.name}"
        self.variants = variant_table(0).with_genome(genome)
        self._paths = paths
        self._pipes_read = pipes_read

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        genome = self.variants.genome
        tested = query.tested()
        locate = None if tested is None else site_finder(tested)
        by_id = PairKeys(by_id=True, by_site=False)
        select = by_id.selector(query.wanted, self.complete)

        spool = PairSpool()
        ids_by_batch = []
        joins_chromosomes = False
        for listed in self._batches(tested, run):
            batch, keys = by_id.tidied(listed, genome)
            ids_by_batch.append(batch.variants.ids)
            if locate is not None:
                joins_chromosomes |= _any_crosses(locate(batch.variants), batch.first, batch.second)
            is_wanted = select(batch.variants)
            kept = is_wanted[batch.first] & is_wanted[batch.second]
            first, second = keys[batch.first[kept]], keys[batch.second[kept]]
            spool.append(Pairs(first, second, batch.r2[kept]))

        ids = pl.concat(ids_by_batch).unique().sort()
        variants = variant_table(len(ids), ids).with_genome(genome)
        return SpooledLd(variants, by_id, spool, run.deadline, joins_chromosomes)

    def _batches(self, tested: Variants | None, run: Run) -> Iterator[Batch]:
        """The edges of all the files. The `tested` IDs tell a first line that is no header."""
        for path in self._paths:
            if path in self._pipes_read:
                raise pipe_read_again(path)
            if path == "-" or not (os.path.isfile(path) or os.path.isdir(path)):
                self._pipes_read.add(path)
            table = open_table(path, run)
            columns = _id_columns(table)
            first_name, second_name = (table.header[column].strip() for column in columns)
            if tested is not None and tested.ids.is_in([first_name, second_name]).any():
                run.warn(
                    f"{table.name} has no header, so its first line was read as an edge. Add one."
                )
                yield _batch(pl.Series([first_name]), pl.Series([second_name]))
            yield from table.scan(partial(_edges_in, columns))


def _id_columns(table: Table) -> list[int]:
    """Find two columns of known names, or else the first two named ones: R's rows have none."""
    header = [name.strip() for name in table.header]
    names = [name.lower().lstrip("#") for name in header]
    for first, second in _KNOWN_NAMES:
        if first in names and second in names:
            return [names.index(first), names.index(second)]
    named_columns = [column for column, name in enumerate(header) if name]
    if len(named_columns) < 2:
        raise DataError(
            f"{table.name} has one column, {quoted(header[0])}. "
            "Give two columns of IDs, with a header."
        )
    return named_columns[:2]


def _edges_in(columns: list[int], chunk: Chunk) -> Batch:
    first, second = (cells.cast(pl.String) for cells in chunk.columns(columns))
    faulty_rows = (first.is_null() | second.is_null()).arg_true()
    if len(faulty_rows):
        raise DataError(
            f"{chunk.where(faulty_rows[0])}: an edge lacks one of its two IDs. "
            "Fix or remove the line."
        )
    return _batch(first, second)


def _batch(first_ids: pl.Series, second_ids: pl.Series) -> Batch:
    """An edge has no r², and counts as 1."""
    count = len(first_ids)
    variants = variant_table(2 * count, pl.concat([first_ids, second_ids]))
    return Batch(variants, np.arange(count), np.arange(count, 2 * count), np.ones(count))


def _any_crosses(variants: Variants, first: Ints, second: Ints) -> bool:
    """Whether one of these pairs of indices into `variants` is known to lie on two chromosomes."""
    blocks = chromosome_blocks(variants)
    both_known = (blocks[first] >= 0) & (blocks[second] >= 0)
    return bool((both_known & (blocks[first] != blocks[second])).any())
