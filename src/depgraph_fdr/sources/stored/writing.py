"""Write a reference's graph in the format of `file_format`."""

import math
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Links, Reference
from depgraph_fdr.sources.stored.file_format import SCHEMA
from depgraph_fdr.sources.stored.metadata import FORMAT_VERSION, EdgeGroup, GraphMetadata, encoded
from depgraph_fdr.variants.table import Variants
from depgraph_fdr.version import __version__

_GROUP_ROWS = 1 << 18  # a run reads whole row groups, so they are kept small


class _TidyEdges(NamedTuple):
    """Sorted tables of edges, in neither of which a pair recurs.

    Two variants with several alleles have an r² for each two of those. The largest defined one
    tells whether they are near-copies. An undefined one makes them an edge at any threshold. So a
    pair that has both needs two rows.

    Attributes:
        best: Every pair, with its largest defined r², or NaN if it has none.
        also_undefined: Those of them that have an undefined r² besides.
    """

    best: pl.DataFrame
    also_undefined: pl.DataFrame


def write_graph(
    file: BinaryIO,
    reference: Reference,
    links: Links,
    members: Ints,
    sources: list[str],
    warnings: list[str],
) -> GraphMetadata:
    """Write some variants of a reference, and all edges among them.

    Args:
        members: The variants, as sorted indices into the catalog of `links`.
        sources: The names of the reference's files.
        warnings: Those that reading it gave. Each run on the graph repeats them.
    """
    variants = links.catalog.take(members)
    with pq.ParquetWriter(
        file,
        SCHEMA,
        compression="zstd",
        write_page_checksum=True,
        use_dictionary=["chr", "a1", "a2"],
    ) as writer:
        for rows in _variant_table(variants).iter_slices(_GROUP_ROWS):
            _write_group(writer, rows)

        edge_count = 0
        groups: list[EdgeGroup] = []
        for pairs in _in_large_batches(links.pairs(members, with_r2=True)):
            edges = _tidied(pairs)
            edge_count += len(edges.best)
            groups += _write_edges(writer, edges.best)
            groups += _write_edges(writer, edges.also_undefined)

        metadata = _metadata(reference, variants, sources, warnings, edge_count, groups)
        writer.add_key_value_metadata(encoded(metadata))
    return metadata


def _variant_table(variants: Variants) -> pl.DataFrame:
    alleles = variants.alleles(np.arange(len(variants)))
    chromosomes = variants.chromosome_names().fill_null("0")
    return alleles.with_columns(id=variants.ids, chr=chromosomes, pos=variants.positions)


def _in_large_batches(batches: Iterable[Pairs]) -> Iterator[Pairs]:
    """The same pairs, with enough in each batch but the last to fill a row group."""
    pending: list[Pairs] = []
    pending_count = 0
    for pairs in batches:
        pending.append(pairs)
        pending_count += len(pairs.first)
        if pending_count >= _GROUP_ROWS:
            yield Pairs.concatenate(pending)
            pending = []
            pending_count = 0
    if pending:
        yield Pairs.concatenate(pending)


def _tidied(pairs: Pairs) -> _TidyEdges:
    pairs = pairs.oriented()
    rows = pl.DataFrame(
        {
            "first": pairs.first.astype(np.int32),
            "second": pairs.second.astype(np.int32),
            "r2": pl.Series(pairs.values, nan_to_null=True),
        }
    )
    # Nulls come first, so a pair's last row is its best.
    rows = rows.sort("first", "second", "r2")
    first = pl.col("first")
    second = pl.col("second")
    ends_pair = first.ne_missing(first.shift(-1)) | second.ne_missing(second.shift(-1))
    is_undefined = pl.col("r2").is_null()
    precedes_defined = ~ends_pair & ~is_undefined.shift(-1, fill_value=True)

    best = rows.filter(ends_pair)
    also_undefined = rows.filter(is_undefined & precedes_defined)
    with_nan = pl.col("r2").fill_null(math.nan)
    return _TidyEdges(best.with_columns(with_nan), also_undefined.with_columns(with_nan))


def _write_edges(writer: pq.ParquetWriter, edges: pl.DataFrame) -> list[EdgeGroup]:
    groups = []
    for rows in edges.iter_slices(_GROUP_ROWS):
        _write_group(writer, rows)
        groups.append(EdgeGroup(len(rows), rows["first"][0], rows["first"][-1]))
    return groups


def _write_group(writer: pq.ParquetWriter, rows: pl.DataFrame) -> None:
    """One row group, with nulls in the columns that `rows` lacks."""
    table = rows.to_arrow()
    columns = []
    for field in SCHEMA:
        if field.name in rows:
            columns.append(table[field.name].cast(field.type))
        else:
            columns.append(pa.nulls(len(rows), field.type))
    writer.write_table(pa.table(columns, schema=SCHEMA), row_group_size=len(rows))


def _metadata(
    reference: Reference,
    variants: Variants,
    sources: list[str],
    warnings: list[str],
    edge_count: int,
    edge_groups: list[EdgeGroup],
) -> GraphMetadata:
    genome = variants.genome
    codes = np.unique(variants.chromosomes).tolist()
    chosen = reference.samples.choice_record() if reference.samples else {}
    metadata: GraphMetadata = {
        "format_version": FORMAT_VERSION,
        "written_by": f"depgraph-fdr {__version__}",
        "r2": reference.threshold,
        "window_kb": "inf" if reference.window_kb == math.inf else reference.window_kb,
        "from_genotypes": reference.from_genotypes,
        "lists_isolated": reference.complete,
        "founders": reference.founder_count,
        "keep": chosen.get("keep"),
        "chr_set": genome.autosomes if genome.stated_by else None,
        "source": sources,
        "warnings": warnings,
        "chromosomes": [variants.chromosome_name(code) for code in codes],
        "variants": len(variants),
        "edges": edge_count,
        "edge_groups": edge_groups,
    }
    if "keep_if" in chosen:
        metadata["keep_if"] = chosen["keep_if"]
    return metadata
