"""Alleles are seldom needed, so they stay in their file until some rows are asked for."""

from collections.abc import Callable, Sequence

import polars as pl

from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.runtime.arrays import Ints, ranks

# Given rows, it returns their alleles as two text columns, "a1" and "a2".
AlleleFetcher = Callable[[Ints], pl.DataFrame]


def unknown_alleles(size: int) -> pl.DataFrame:
    return pl.DataFrame(schema={"a1": pl.String, "a2": pl.String}).clear(size)


def fetched(fetcher: AlleleFetcher | None, rows: Ints) -> pl.DataFrame:
    """The alleles of these rows, which are null if there is no fetcher."""
    if fetcher is None or not len(rows):
        return unknown_alleles(len(rows))
    return fetcher(rows)


def alleles_in(table: Table, first_column: int, second_column: int) -> AlleleFetcher:
    """A fetcher that reads two columns of a table again."""

    def read(chunk: Chunk, rows: Ints) -> pl.DataFrame:
        if not len(rows):
            return unknown_alleles(0)
        first, second = chunk.columns([first_column, second_column])
        alleles = pl.DataFrame({"a1": first.gather(rows), "a2": second.gather(rows)})
        return alleles.cast(pl.String)

    return lambda rows: table.gather(rows, read)


def fetcher_among(fetcher: AlleleFetcher | None, kept: Ints) -> AlleleFetcher | None:
    """The fetcher of the list that holds only the rows `kept`."""
    if fetcher is None:
        return None
    return lambda rows: fetcher(kept[rows])


def joined_fetcher(fetchers: Sequence[AlleleFetcher | None], starts: Ints) -> AlleleFetcher | None:
    """The fetcher of several lists put end to end, of which list i begins at row starts[i]."""
    if not any(fetchers):
        return None

    def fetch(rows: Ints) -> pl.DataFrame:
        owners = starts.searchsorted(rows, "right") - 1
        parts = []
        for number, fetcher in enumerate(fetchers):
            own_rows = rows[owners == number] - starts[number]
            parts.append(fetched(fetcher, own_rows))
        by_owner = pl.concat(parts)
        return by_owner[ranks(owners)]

    return fetch
