"""--edges: a table of two ID columns."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.reference import Demand, Links, OpenedReference
from depgraph_fdr.sources.spooled_pairs import Batch, ListedPairs
from depgraph_fdr.variants.chromosome_blocks import chromosome_blocks
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, listing_of
from depgraph_fdr.variants.table import Variants, site_finder

_KNOWN_NAMES = (("snp_a", "snp_b"), ("id_a", "id_b"), ("from", "to"), ("source", "target"))


def open_edge_lists(paths: Sequence[str], workers: Workers, messages: Messages) -> OpenedReference:
    return OpenedReference([], lambda genome: EdgeLists(paths, genome, workers, messages))


class EdgeLists(ListedPairs):
    is_ld = False

    def __init__(
        self, paths: Sequence[str], genome: Genome, workers: Workers, messages: Messages
    ) -> None:
        super().__init__(None, genome, workers, messages, by_id=True, by_site=False)
        self._paths = paths
        self.name = ", ".join(paths)
        self.description = f"the pairs listed in {self.name}"

    def load(self, demand: Demand) -> Links:
        select, tested, genome = self.selector(demand.wanted), demand.tested(), self.catalog.genome
        locate = None if tested is None else site_finder(tested)
        named = []
        for path in self._paths:
            table = open_table(path, self.workers, self.messages)
            for batch, keys in (
                self.tidied(each.under(genome)) for each in self._batches(table, tested)
            ):
                if locate is not None:
                    blocks = chromosome_blocks(locate(batch.variants))
                    first, second = blocks[batch.first], blocks[batch.second]
                    self.joins_chromosomes |= bool(
                        ((first != second) & (first >= 0) & (second >= 0)).any()
                    )
                chosen = select(batch.variants)
                both = chosen[batch.first] & chosen[batch.second]
                self.keep(keys[batch.first[both]], keys[batch.second[both]], batch.r2[both])
                named.append(batch.variants.ids)
        ids = pl.concat(named).unique().sort()
        self.catalog = Variants.under(genome, listing_of(len(ids), ids))
        return self

    def _batches(self, table: Table, tested: Variants | None) -> Iterator[Batch[Listing]]:
        names = [name.strip() for name in table.header]
        lower = [name.lower().lstrip("#") for name in names]
        indices = next(
            (
                [lower.index(a), lower.index(b)]
                for a, b in _KNOWN_NAMES
                if a in lower and b in lower
            ),
            None,
        )
        indices = indices or [index for index, name in enumerate(names) if name][:2]
        if len(indices) < 2:
            raise DataError(
                f"{table.name} has one column, {quoted(names[0])}. Give two columns of IDs, with a header."
            )
        if tested is not None and tested.ids.is_in([names[index] for index in indices]).any():
            self.messages.warn(
                f"{table.name} has no header, so its first line was read as an edge. Add one."
            )
            yield _batch(pl.Series([names[indices[0]]]), pl.Series([names[indices[1]]]))

        def read(chunk: Chunk) -> Batch[Listing]:
            first, second = (column.cast(pl.String) for column in chunk.columns(indices))
            if len(bad := (first.is_null() | second.is_null()).arg_true()):
                raise DataError(
                    f"{chunk.where(bad[0])}: an edge lacks one of its two IDs. Mend or remove the line."
                )
            return _batch(first, second)

        yield from table.scan(read)


def _batch(first: pl.Series, second: pl.Series) -> Batch[Listing]:
    size = len(first)
    return Batch(
        listing_of(2 * size, pl.concat([first, second])),
        np.arange(size),
        np.arange(size, 2 * size),
        np.ones(size),
    )
