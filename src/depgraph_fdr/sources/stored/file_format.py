"""The stored graph: one parquet file. docs/stored-graphs.md is its specification."""

import json
import math
import os
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.parquet import reading_parquet
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Links, Reference
from depgraph_fdr.variants.listing import Listing, listing_of
from depgraph_fdr.version import __version__

FORMAT_VERSION = 1
_KEY, _CHECK_KEY = b"depgraph_fdr", b"depgraph_fdr_crc32"
_GROUP_ROWS = 1 << 18
_REBUILD = "Build it again with depgraph-fdr graph."
_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("id", "chr")),
        ("pos", pa.int32()),
        *((name, pa.string()) for name in ("a1", "a2")),
        *((name, pa.int32()) for name in ("first", "second")),
        ("r2", pa.float64()),
    ]
)


def write_graph(
    file: BinaryIO,
    reference: Reference,
    links: Links,
    members: Ints,
    sources: list[str],
    warnings: list[str],
) -> dict[str, Any]:
    """Write these variants of a reference and all edges among them. Returns the metadata."""
    variants = links.catalog.take(members)
    codes = np.unique(variants.chromosomes).tolist()
    names = variants.chromosome_names().fill_null("0")
    listed = variants.alleles(np.arange(len(members))).with_columns(
        id=variants.ids, chr=names, pos=variants.positions
    )
    groups: list[list[int]] = []
    with pq.ParquetWriter(
        file,
        _SCHEMA,
        compression="zstd",
        write_page_checksum=True,
        use_dictionary=["chr", "a1", "a2"],
    ) as writer:

        def write(frame: pl.DataFrame) -> None:
            table = frame.to_arrow()
            columns = [
                table[field.name].cast(field.type)
                if field.name in frame
                else pa.nulls(len(frame), field.type)
                for field in _SCHEMA
            ]
            writer.write_table(pa.table(columns, schema=_SCHEMA), row_group_size=len(frame))

        for part in listed.iter_slices(_GROUP_ROWS):
            write(part)
        for edges in _edge_groups(links.pairs(members, with_r2=True)):
            write(edges)
            groups.append([len(edges), *edges["first"].to_numpy()[[0, -1]].tolist()])
        window = reference.window_kb
        metadata = {
            "format_version": FORMAT_VERSION,
            "written_by": f"depgraph-fdr {__version__}",
            "r2": reference.threshold,
            "window_kb": "inf" if window == math.inf else window,
            "from_genotypes": reference.from_genotypes,
            "lists_isolated": reference.complete,
            "founders": reference.founder_count,
            **(reference.samples.choice_record() if reference.samples else {"keep": None}),
            "chr_set": variants.genome.autosomes if variants.genome.stated_by else None,
            "source": sources,
            "warnings": warnings,
            "chromosomes": [variants.chromosome_name(code) for code in codes],
            "variants": len(members),
            "edges": sum(group[0] for group in groups),
            "edge_groups": groups,
        }
        text = json.dumps(metadata).encode()
        writer.add_key_value_metadata({_KEY: text, _CHECK_KEY: str(zlib.crc32(text))})
    return metadata


def _edge_groups(batches: Iterator[Pairs]) -> Iterator[pl.DataFrame]:
    def tidy(frames: list[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        # Of repeats the largest r² is kept, and NaN sorts as largest.
        edges = (
            pl.concat(frames)
            .filter(pl.col("first") != pl.col("second"))
            .sort("first", "second", "r2")
        )
        repeated = (pl.col("first") == pl.col("first").shift(-1)) & (
            pl.col("second") == pl.col("second").shift(-1)
        )
        return edges.filter(~repeated.fill_null(False)).iter_slices(_GROUP_ROWS)

    pending: list[pl.DataFrame] = []
    for pairs in batches:
        low, high = np.minimum(pairs.first, pairs.second), np.maximum(pairs.first, pairs.second)
        pending.append(
            pl.DataFrame(
                {"first": low.astype(np.int32), "second": high.astype(np.int32), "r2": pairs.r2}
            )
        )
        if sum(map(len, pending)) >= _GROUP_ROWS:
            yield from tidy(pending)
            pending = []
    if pending:
        yield from tidy(pending)


class GraphFile:
    def __init__(self, path: str) -> None:
        self.path = path
        try:
            with open(path, "rb") as file:
                magic = file.read(4)
                if not file.seekable():
                    raise DataError(
                        f"{path} is a pipe, but a stored graph is read in parts. Give the file itself."
                    )
        except OSError as error:
            raise cannot_read(path, error) from None
        with reading_parquet(path, _REBUILD):
            self._file = (
                pq.ParquetFile(path, page_checksum_verification=True) if magic == b"PAR1" else None
            )
            stored = (self._file.metadata.metadata or {}) if self._file else {}
            if _KEY not in stored:
                raise DataError(f"{path} is no stored graph, or is damaged. {_REBUILD}")
            self.metadata = self._checked_metadata(stored)

    @property
    def window_kb(self) -> float | None:
        return None if self.metadata["window_kb"] is None else float(self.metadata["window_kb"])

    @property
    def warnings(self) -> list[str]:
        facts, warnings = (
            self.metadata,
            [f"When the graph was built: {text}" for text in self.metadata["warnings"]],
        )
        sexed = [name for name in facts["chromosomes"] if name in ("X", "23", "24")]
        if facts["written_by"] == "depgraph-fdr 0.1.0" and facts["from_genotypes"] and sexed:
            warnings.append(
                f"Release 0.1.0 built {self.path}, and may have lost edges on chromosome {' and '.join(sexed)}, where "
                "males were taken to have one copy. Rebuild it with depgraph-fdr graph."
            )
        return warnings

    def listing(self) -> Listing:
        frame = self._listed(["id", "chr", "pos"])
        listed = listing_of(len(frame), frame["id"], frame["chr"], frame["pos"].to_numpy())
        return replace(listed, fetch_alleles=lambda rows: self._listed(["a1", "a2"])[rows])

    def edges(self, members: Ints | None = None) -> Iterator[Pairs]:
        """Only the row groups that may hold an edge of these sorted variants are read."""
        for group, (count, low, high) in enumerate(
            self.metadata["edge_groups"], self._variant_groups
        ):
            if members is None or members.searchsorted(low) < members.searchsorted(high, "right"):
                frame = self._read([group], ["first", "second", "r2"], count)
                yield Pairs(*(column.to_numpy() for column in frame))

    def _listed(self, columns: list[str]) -> pl.DataFrame:
        return self._read(list(range(self._variant_groups)), columns, self.metadata["variants"])

    def _read(self, groups: list[int], columns: list[str], count: int) -> pl.DataFrame:
        assert self._file is not None
        with reading_parquet(self.path, _REBUILD):
            table = self._file.read_row_groups(groups, columns, use_threads=False)
            table.validate(full=True)
            frame = pl.DataFrame(table)
        required = [name for name in columns if name not in ("id", "a1", "a2")]
        if (
            frame.columns != columns
            or len(frame) != count
            or any(frame[name].null_count() for name in required)
        ):
            raise DataError(f"{self.path} is damaged: rows are missing. {_REBUILD}")
        return frame

    def _checked_metadata(self, stored: dict[bytes, bytes]) -> dict[str, Any]:
        assert self._file is not None
        damaged = DataError(f"{self.path} is damaged: its metadata fail their check. {_REBUILD}")
        try:
            metadata: dict[str, Any] = json.loads(stored[_KEY])
            if metadata["format_version"] > FORMAT_VERSION:
                raise DataError(
                    f"{self.path} has format version {metadata['format_version']}, which is newer than this release "
                    f"reads ({FORMAT_VERSION}). Upgrade depgraph-fdr."
                )
            self._variant_groups: int = self._file.num_row_groups - len(metadata["edge_groups"])
        except (json.JSONDecodeError, KeyError, TypeError):
            raise damaged from None
        intact = stored.get(_CHECK_KEY) == str(zlib.crc32(stored[_KEY])).encode()
        if not intact or self._variant_groups < 0 or not self._file.schema_arrow.equals(_SCHEMA):
            raise damaged
        return metadata
