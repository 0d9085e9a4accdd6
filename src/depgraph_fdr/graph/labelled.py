"""A graph with attributes on its vertices, for igraph and GraphML."""

import math
import shutil
import tempfile
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from depgraph_fdr.errors import LimitError
from depgraph_fdr.graph.core import Graph

if TYPE_CHECKING:
    import igraph

MOST_EDGES = 100_000_000  # igraph needs about 60 bytes for each
_NOT_IN_XML = r"[\x00-\x1f\u{fffe}\u{ffff}]"
_REPLACEMENT_CHARACTER = "\ufffd"


@dataclass(frozen=True)
class LabelledGraph:
    graph: Graph
    attributes: pl.DataFrame  # a row for each vertex

    def as_igraph(self) -> "igraph.Graph":
        """The graph with every edge listed, and a vertex attribute for each column."""
        import igraph

        edge_count = self.graph.edge_count
        if edge_count > MOST_EDGES:
            raise LimitError(
                f"the graph has {edge_count:,} edges, and at most {MOST_EDGES:,} are listed. "
                "Leave out --graph-out; the table's ld_component and ld_degree describe the graph."
            )
        attributes = self.attributes.to_dict(as_series=False)
        return igraph.Graph(self.graph.size, self.graph.edges(), vertex_attrs=attributes)

    def write_graphml(self, file: BinaryIO) -> None:
        writable = LabelledGraph(self.graph, _fit_for_graphml(self.attributes))
        # igraph writes only to a plain file, and `file` may compress.
        with tempfile.TemporaryFile() as plain:
            writable.as_igraph().write_graphml(plain)
            plain.seek(0)
            shutil.copyfileobj(plain, file)


def _fit_for_graphml(attributes: pl.DataFrame) -> pl.DataFrame:
    """The attributes with no nulls, and no characters that XML forbids."""
    text = pl.col(pl.String).fill_null("")
    clean_text = text.str.replace_all(_NOT_IN_XML, _REPLACEMENT_CHARACTER)

    # An unknown value should be left out. igraph does that only for NaN, so booleans and integers
    # with nulls become floats.
    with_unknowns = []
    for column in attributes:
        if column.dtype != pl.String and column.has_nulls():
            with_unknowns.append(column.name)
    numbers = pl.col(with_unknowns).cast(pl.Float64).fill_null(math.nan)
    return attributes.with_columns(clean_text, numbers)
