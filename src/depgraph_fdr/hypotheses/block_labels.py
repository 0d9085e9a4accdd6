"""The labels of --block-column."""

import polars as pl

from depgraph_fdr.hypotheses.independence.judge import Judge
from depgraph_fdr.hypotheses.independence.names import Use, choosing_column
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.reader import Sumstats

_FLAG = "--block-column"


def block_label_extras(
    columns: Columns, name: str | None, options: ColumnOptions
) -> dict[str, Extra]:
    """What --block-column needs from each row, if it was given this `name`."""
    if name is None:
        return {}
    index = choosing_column(columns, options, name, _FLAG, Use.BLOCKS).index

    def labels(cells: Cells) -> pl.Series:
        return cells[index].cast(pl.String)

    return {_FLAG: Extra((index,), labels)}


def block_labels(
    sumstats: Sumstats, name: str | None, options: ColumnOptions, judge: Judge
) -> pl.Series | None:
    """Each row's label. Labels that follow from the results are refused."""
    if name is None:
        return None
    labels = sumstats.extras[_FLAG]
    column = choosing_column(sumstats.columns, options, name, _FLAG, Use.BLOCKS)
    if column.must_be_runs:
        judge.check_runs(f"{_FLAG} {name}", labels)
    if not column.is_safe:
        judge.check_labels(f"{_FLAG} {name}", labels)
    return labels
