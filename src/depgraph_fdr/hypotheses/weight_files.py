"""The file of --weights: an ID and a weight in each row."""

from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.layout import is_number, simplified
from depgraph_fdr.files.numbers import decimals
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.hypotheses.variant_lists import ID_NAMES
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.listing import Listing

WEIGHT_REMEDY = "Give every tested row a finite weight of 0 or more."
_WEIGHT_NAMES = ("weight", "weights", "w", "wt", "prior")


class _WeightColumns(NamedTuple):
    id: int
    weight: int


def read_weights(path: str, variants: Listing, workers: Workers, messages: Messages) -> Floats:
    """The weight of each of these variants, and NaN for one that the file lacks."""
    if len(variants) and not variants.has_ids:
        raise DataError(
            "--weights finds rows by their IDs, and the results have none. "
            "Name their column with --id-col, or use --weight-col."
        )
    table = open_table(path, workers, messages, _is_header, _is_row)
    columns = _weight_columns(table)

    def read(chunk: Chunk) -> pl.DataFrame:
        ids, cells = chunk.columns([columns.id, columns.weight])
        weights = decimals(cells, chunk.where, "the weight", WEIGHT_REMEDY)
        return pl.DataFrame({"id": ids.cast(pl.String), "weight": weights})

    given = pl.concat(table.scan(read))
    found = spelled_ids(variants.ids).join(given, on="id").unique(["index", "weight"])
    rows_with_two = found["index"].filter(found["index"].is_duplicated()).sort()
    if len(rows_with_two):
        name = variants.describe(rows_with_two[0])
        raise DataError(f"{table.name} gives {name} two weights. Keep one.")

    weights = np.full(len(variants), np.nan)
    weights[found["index"].to_numpy()] = found["weight"].to_numpy()
    return weights


def _is_header(cells: list[str]) -> bool:
    return any(simplified(cell) in ID_NAMES for cell in cells)


def _is_row(cells: list[str]) -> bool:
    return len(cells) == 2 and is_number(cells[1])


def _weight_columns(table: Table) -> _WeightColumns:
    """By their names. Of just two columns, one that has no known name is the other's partner."""
    if not table.has_header:
        return _WeightColumns(0, 1)
    names = [simplified(cell) for cell in table.header]
    # R's and pandas' row numbers stand under no name.
    named = [index for index, name in enumerate(names) if name]
    ids = _first_named(names, ID_NAMES)
    weights = _first_named(names, _WEIGHT_NAMES)
    if ids is None:
        candidates = named if len(named) > 1 else range(len(names))
        ids = next((index for index in candidates if index != weights), None)
    others = [index for index in named if index != ids]
    if weights is None and len(others) == 1:
        weights = others[0]
    if ids is None or weights is None:
        raise DataError(
            f"--weights needs an ID and a weight in each row of {table.name}. "
            "If it has other columns too, name those two ID and WEIGHT."
        )
    return _WeightColumns(ids, weights)


def _first_named(names: list[str], wanted: tuple[str, ...]) -> int | None:
    """The index of the earliest of the `wanted` names that is present."""
    return next((names.index(name) for name in wanted if name in names), None)
