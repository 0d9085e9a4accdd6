"""--edges: tables with two columns of IDs."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.reference import Demand, Links, OpenedReference, Reference
from depgraph_fdr.sources.spooled_pairs import Batch, KeyedPairs, PairKeys, PairSpool, SpooledLinks
from depgraph_fdr.variants.chromosome_blocks import chromosome_blocks
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, listing_of
from depgraph_fdr.variants.table import Variants, site_finder

_KNOWN_NAMES = (("snp_a", "snp_b"), ("id_a", "id_b"), ("from", "to"), ("source", "target"))
_KEYS = PairKeys(by_id=True, by_site=False)


def open_edge_lists(paths: Sequence[str], workers: Workers, messages: Messages) -> OpenedReference:
    """They hold only IDs, and so tell nothing of the species."""
    return OpenedReference([], lambda genome: EdgeLists(paths, genome, workers, messages))


class EdgeLists(Reference):
    """Its catalog is empty. That of its links has the IDs that are in some edge."""

    complete = False
    is_ld = False

    def __init__(
        self, paths: Sequence[str], genome: Genome, workers: Workers, messages: Messages
    ) -> None:
        self.name = ", ".join(paths)
        self.description = f"the pairs listed in {self.name}"
        self.catalog = Variants.under(genome, listing_of(0))
        self._paths = paths
        self._workers = workers
        self._messages = messages

    def load(self, demand: Demand) -> Links:
        genome = self.catalog.genome
        tested = demand.tested()
        locate = None if tested is None else site_finder(tested)
        select = _KEYS.selector(demand.wanted, self.complete)

        spool = PairSpool()
        ids_by_batch = []
        joins_chromosomes = False
        for listed in self._batches(tested):
            batch, keys = _KEYS.tidied(listed.under(genome))
            ids_by_batch.append(batch.variants.ids)
            if locate is not None:
                joins_chromosomes |= _any_crosses(locate(batch.variants), batch.first, batch.second)
            is_wanted = select(batch.variants)
            kept = is_wanted[batch.first] & is_wanted[batch.second]
            first, second = keys[batch.first[kept]], keys[batch.second[kept]]
            spool.append(KeyedPairs(first, second, batch.r2[kept]))

        ids = pl.concat(ids_by_batch).unique().sort()
        catalog = Variants.under(genome, listing_of(len(ids), ids))
        return SpooledLinks(catalog, _KEYS, spool, self._workers.deadline, joins_chromosomes)

    def _batches(self, tested: Variants | None) -> Iterator[Batch[Listing]]:
        """The edges of all the files. The `tested` IDs tell a first line that is no header."""
        for path in self._paths:
            table = open_table(path, self._workers, self._messages)
            columns = _id_columns(table)
            first_name, second_name = (table.header[column].strip() for column in columns)
            if tested is not None and tested.ids.is_in([first_name, second_name]).any():
                self._messages.warn(
                    f"{table.name} has no header, so its first line was read as an edge. Add one."
                )
                yield _batch(pl.Series([first_name]), pl.Series([second_name]))
            yield from table.scan(partial(_edges_in, columns))


def _id_columns(table: Table) -> list[int]:
    """Two that are known by name, or else the first two that have a name, as R's rows have none."""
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


def _edges_in(columns: list[int], chunk: Chunk) -> Batch[Listing]:
    first, second = (cells.cast(pl.String) for cells in chunk.columns(columns))
    faulty_rows = (first.is_null() | second.is_null()).arg_true()
    if len(faulty_rows):
        raise DataError(
            f"{chunk.where(faulty_rows[0])}: an edge lacks one of its two IDs. "
            "Mend or remove the line."
        )
    return _batch(first, second)


def _batch(first_ids: pl.Series, second_ids: pl.Series) -> Batch[Listing]:
    """An edge has no r², and counts as 1."""
    count = len(first_ids)
    variants = listing_of(2 * count, pl.concat([first_ids, second_ids]))
    return Batch(variants, np.arange(count), np.arange(count, 2 * count), np.ones(count))


def _any_crosses(variants: Variants, first: Ints, second: Ints) -> bool:
    """Whether one of these pairs of indices into `variants` is known to lie on two chromosomes."""
    blocks = chromosome_blocks(variants)
    both_known = (blocks[first] >= 0) & (blocks[second] >= 0)
    return bool((both_known & (blocks[first] != blocks[second])).any())
