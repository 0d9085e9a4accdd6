"""A stored graph's one parquet file. docs/stored-graphs.md is its specification.

The first row groups hold variants, and the rest hold edges. Each kind has nulls in the other's
columns.
"""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.parquet import reading_parquet
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.stored.metadata import (
    REBUILD,
    EdgeGroup,
    damaged_metadata,
    decoded,
    no_stored_graph,
)
from depgraph_fdr.variants.listing import Listing, listing_of

SCHEMA = pa.schema(
    [
        ("id", pa.string()),
        ("chr", pa.string()),
        ("pos", pa.int32()),
        ("a1", pa.string()),
        ("a2", pa.string()),
        ("first", pa.int32()),
        ("second", pa.int32()),
        ("r2", pa.float64()),
    ]
)
_MAY_BE_NULL = ("id", "a1", "a2")
_PARQUET_MAGIC = b"PAR1"
_HAPLOID_IN_FIRST_RELEASE = ("X", "23", "24")  # for males, whatever the species


class GraphFile:
    """An open stored graph, whose metadata have passed their checks."""

    def __init__(self, path: str) -> None:
        self.path = path
        _check_is_parquet(path)
        with reading_parquet(path, REBUILD):
            self._file = pq.ParquetFile(path, page_checksum_verification=True)
            self.metadata = decoded(self._file.metadata.metadata or {}, path)
            has_our_columns = self._file.schema_arrow.equals(SCHEMA)
        self._variant_group_count = self._file.num_row_groups - len(self.metadata["edge_groups"])
        if self._variant_group_count < 0 or not has_our_columns:
            raise damaged_metadata(path)

    @property
    def window_kb(self) -> float | None:
        """It may be infinite, and is None if unknown."""
        window_kb = self.metadata["window_kb"]
        return None if window_kb is None else float(window_kb)

    @property
    def warnings(self) -> list[str]:
        """Those from when it was built, and then any about the release that built it."""
        metadata = self.metadata
        warnings = [f"When the graph was built: {text}" for text in metadata["warnings"]]
        in_doubt = [name for name in metadata["chromosomes"] if name in _HAPLOID_IN_FIRST_RELEASE]
        by_first_release = metadata["written_by"] == "depgraph-fdr 0.1.0"
        if by_first_release and metadata["from_genotypes"] and in_doubt:
            warnings.append(
                f"Release 0.1.0 built {self.path}, and may have lost edges on chromosome "
                f"{' and '.join(in_doubt)}, where males were taken to have one copy. "
                "Rebuild it with depgraph-fdr graph."
            )
        return warnings

    def listing(self) -> Listing:
        """The variants. Their alleles are read only if they are asked for."""

        def fetch_alleles(rows: Ints) -> pl.DataFrame:
            return self._variant_columns(["a1", "a2"])[rows]

        frame = self._variant_columns(["id", "chr", "pos"])
        listing = listing_of(len(frame), frame["id"], frame["chr"], frame["pos"].to_numpy())
        return replace(listing, fetch_alleles=fetch_alleles)

    def edges(self, members: Ints | None = None) -> Iterator[Pairs]:
        """The edges, a row group at a time.

        With `members`, which are sorted, only the groups that may hold an edge of theirs are read.
        """
        for number, group in enumerate(self.metadata["edge_groups"], self._variant_group_count):
            if members is None or _may_hold_any(group, members):
                frame = self._read([number], ["first", "second", "r2"], group.rows)
                yield Pairs(*(column.to_numpy() for column in frame))

    def _variant_columns(self, columns: list[str]) -> pl.DataFrame:
        groups = list(range(self._variant_group_count))
        return self._read(groups, columns, self.metadata["variants"])

    def _read(self, groups: list[int], columns: list[str], expected_rows: int) -> pl.DataFrame:
        with reading_parquet(self.path, REBUILD):
            table = self._file.read_row_groups(groups, columns, use_threads=False)
            table.validate(full=True)
            frame = pl.DataFrame(table)
        has_gaps = any(column.has_nulls() for column in frame if column.name not in _MAY_BE_NULL)
        if frame.columns != columns or len(frame) != expected_rows or has_gaps:
            raise DataError(f"{self.path} is damaged: rows are missing. {REBUILD}")
        return frame


def _check_is_parquet(path: str) -> None:
    try:
        with open(path, "rb") as file:
            magic = file.read(len(_PARQUET_MAGIC))
            is_pipe = not file.seekable()
    except OSError as error:
        raise cannot_read(path, error) from None
    if is_pipe:
        raise DataError(
            f"{path} is a pipe, but a stored graph is read in parts. Give the file itself."
        )
    if magic != _PARQUET_MAGIC:
        raise no_stored_graph(path)


def _may_hold_any(group: EdgeGroup, members: Ints) -> bool:
    start = members.searchsorted(group.least_first)
    stop = members.searchsorted(group.greatest_first, "right")
    return bool(start < stop)
