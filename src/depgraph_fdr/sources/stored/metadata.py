"""What a stored graph says of itself: JSON in the parquet file's own metadata, with a checksum."""

import json
import zlib
from typing import Literal, NamedTuple, NotRequired, TypedDict

from depgraph_fdr.errors import DataError

FORMAT_VERSION = 1
REBUILD = "Build it again with depgraph-fdr graph."
_TEXT_KEY = b"depgraph_fdr"
_CHECKSUM_KEY = b"depgraph_fdr_crc32"


class EdgeGroup(NamedTuple):
    """A row group of edges: its number of rows, and the range of its column `first`."""

    rows: int
    least_first: int
    greatest_first: int


class GraphMetadata(TypedDict):
    """The keys of format 1, which docs/stored-graphs.md explains. Early files lack some."""

    format_version: int
    written_by: str
    r2: float
    window_kb: float | Literal["inf"] | None
    from_genotypes: bool
    lists_isolated: bool
    founders: NotRequired[int | None]
    keep: NotRequired[dict[str, str | int] | None]
    keep_if: NotRequired[dict[str, str | int] | None]
    chr_set: NotRequired[int | None]
    source: list[str]
    warnings: list[str]
    chromosomes: list[str]
    variants: int
    edges: int
    edge_groups: list[EdgeGroup]


def encoded(metadata: GraphMetadata) -> dict[bytes, bytes]:
    """The entries for the parquet file's metadata."""
    text = json.dumps(metadata).encode()
    return {_TEXT_KEY: text, _CHECKSUM_KEY: _checksum(text)}


def decoded(entries: dict[bytes, bytes], path: str) -> GraphMetadata:
    """The metadata among a parquet file's `entries`, if they are whole and of a known format."""
    if _TEXT_KEY not in entries:
        raise no_stored_graph(path)
    text = entries[_TEXT_KEY]
    try:
        metadata: GraphMetadata = json.loads(text)
        # A newer format may have other keys and another checksum, so this comes first.
        _check_version(metadata["format_version"], path)
        metadata["edge_groups"] = [EdgeGroup(*group) for group in metadata["edge_groups"]]
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise damaged_metadata(path) from None
    has_all_keys = GraphMetadata.__required_keys__ <= metadata.keys()
    if not has_all_keys or entries.get(_CHECKSUM_KEY) != _checksum(text):
        raise damaged_metadata(path)
    return metadata


def no_stored_graph(path: str) -> DataError:
    return DataError(f"{path} is no stored graph, or is damaged. {REBUILD}")


def damaged_metadata(path: str) -> DataError:
    return DataError(f"{path} is damaged: its metadata fail their check. {REBUILD}")


def _checksum(text: bytes) -> bytes:
    return str(zlib.crc32(text)).encode()


def _check_version(version: int, path: str) -> None:
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({FORMAT_VERSION}). Upgrade depgraph-fdr."
        )
