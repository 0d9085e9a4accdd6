"""A graph with attributes on its vertices, for igraph and GraphML."""

import math
import shutil
import tempfile
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.core import Graph

if TYPE_CHECKING:
    import igraph

MOST_EDGES = 100_000_000  # igraph needs about 60 bytes for each


@dataclass(frozen=True)
class LabelledGraph:
    graph: Graph
    attributes: pl.DataFrame

    def as_igraph(self) -> "igraph.Graph":
        import igraph

        if (count := self.graph.edge_count) > MOST_EDGES:
            raise LimitError(
                f"the graph has {count:,} edges, and at most {MOST_EDGES:,} are listed. Leave out --graph-out; "
                "the table's ld_component and ld_degree describe the graph."
            )
        attributes = self.attributes.to_dict(as_series=False)
        return igraph.Graph(self.graph.size, self.graph.edges(), vertex_attrs=attributes)

    def write_graphml(self, file: BinaryIO) -> None:
        # XML has no control characters, and igraph writes only to a plain file.
        text = (
            pl.col(pl.String)
            .fill_null("")
            .str.replace_all(r"[\x00-\x1f\u{fffe}\u{ffff}]", "\ufffd")
        )
        # It leaves out a number that is NaN, so a verdict that may be unknown is written as a number.
        numbers = [
            each.name for each in self.attributes if each.dtype != pl.String and each.has_nulls()
        ]
        attributes = self.attributes.with_columns(
            text, pl.col(numbers).cast(pl.Float64).fill_null(math.nan)
        )
        with tempfile.TemporaryFile() as plain:
            replace(self, attributes=attributes).as_igraph().write_graphml(plain)
            plain.seek(0)
            shutil.copyfileobj(plain, file)
