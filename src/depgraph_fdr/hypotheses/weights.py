"""Prior weights, from a column or a file."""

from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.layout import is_number
from depgraph_fdr.files.numbers import decimals
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.options.study import ColumnOptions, HypothesisOptions
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.cells import Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.header import Header
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.listing import Listing

_INSTEAD = "Weights must come from other data, such as an annotation or an earlier study."
_SUSPECT_FROM, _TOO_ALIKE = 50, 0.8  # rows, and their rank correlation
_REMEDY = "Give every tested row a finite weight of 0 or more."


def weight_extras(
    columns: Columns, options: HypothesisOptions, column_options: ColumnOptions
) -> dict[str, Extra]:
    if options.weight_col is None:
        return {}
    index = columns.independent_column(options.weight_col, "--weight-col", column_options, _INSTEAD)
    return {"weight": Extra((index,), lambda cells: cells.numbers(index, _REMEDY))}


def weighted(
    hypotheses: Hypotheses,
    sumstats: Sumstats,
    path: str | None,
    workers: Workers,
    messages: Messages,
) -> Hypotheses:
    """These hypotheses with the weights of a file, or if `path` is None, of --weight-col."""
    tested = hypotheses.tested
    given = (
        sumstats.extras["weight"].to_numpy()
        if path is None
        else _from_file(path, sumstats.listing, workers, messages)
    )
    if len(bad := np.flatnonzero(tested & ~((given >= 0) & (given < np.inf)))):
        fault = "no weight" if np.isnan(given[bad[0]]) else f"the weight {given[bad[0]]:g}"
        raise DataError(
            f"{sumstats.table.where(bad[0])}: {sumstats.listing.describe(bad[0])} has {fault}"
            f"{f' in {path}' if path else ''} ({counted(len(bad), 'such row')}). {_REMEDY}"
        )
    if tested.any() and not given[tested].any():
        raise DataError(
            "every tested row has the weight 0, so none could be rejected. Check the weights."
        )
    rows = np.flatnonzero(tested)[:: int(tested.sum()) // 100_000 + 1]
    pairs = pl.DataFrame({"weight": given[rows], "p": sumstats.values.p[rows]})
    if (
        len(rows) >= _SUSPECT_FROM
        and pairs.select(pl.corr("weight", "p", method="spearman")).item() < -_TOO_ALIKE
    ):
        messages.warn(
            f"The weights rank the rows almost as the p-values do, which voids the guarantee. {_INSTEAD}"
        )
    return replace(hypotheses, weights=given)


def _from_file(path: str, variants: Listing, workers: Workers, messages: Messages) -> Floats:
    names = (*formats.IDS, *formats.GENE_IDS)
    table = open_table(
        path,
        workers,
        messages,
        lambda cells: Header(path, cells).pick(names) is not None,
        lambda cells: len(cells) == 2 and is_number(cells[1]),
    )
    header = Header(table.name, table.header if table.has_header else [])
    ids, weights = header.pick(names) or 0, header.pick(("weights?", "w", "wt", "prior"))
    weights = 1 - ids if weights is None and len(table.header) == 2 else weights
    if weights is None or (len(variants) and not variants.has_ids):
        raise DataError(
            f"--weights needs an ID and a weight in each row of {table.name}, and IDs in the results (--id-col)."
        )

    def read(chunk: Chunk) -> pl.DataFrame:
        name, weight = chunk.columns([ids, weights])
        return pl.DataFrame(
            {
                "id": name.cast(pl.String),
                "weight": decimals(weight, chunk.where, "the weight", _REMEDY),
            }
        )

    found = (
        spelled_ids(variants.ids)
        .join(pl.concat(table.scan(read)), on="id")
        .unique(["index", "weight"])
        .sort("index")
    )
    if len(twice := found.filter(pl.col("index").is_duplicated())):
        raise DataError(
            f"{table.name} gives {variants.describe(twice['index'][0])} two weights. Keep one."
        )
    given = np.full(len(variants), np.nan)
    given[found["index"].to_numpy()] = found["weight"].to_numpy()
    return given
