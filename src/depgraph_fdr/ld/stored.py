"""Stored graphs: the file that `graph` writes, and that --graph reads as a reference.

docs/stored-graphs.md is the format's specification. It is one parquet file, whose first row groups
hold variants and whose others hold edges. Each kind has nulls in the other's columns. What it says
of itself is JSON in the parquet file's own metadata, with a checksum.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from depgraph_fdr.arrays import Ints, is_among, prefix_sums, ranks
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.parquet import reading_parquet
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.genome.alleles import CodedAlleles, coded
from depgraph_fdr.genome.chromosomes import Genome, base_pairs, stated
from depgraph_fdr.genome.variants import Variants, concatenated, variant_table
from depgraph_fdr.ld.completeness import chromosomes_without_pairs
from depgraph_fdr.ld.edge_lists import PairKeys
from depgraph_fdr.ld.reference import (
    Joined,
    LoadedLd,
    OpenedReference,
    Pairs,
    Query,
    Reference,
    check_crowding,
    passes,
    refuse_unless_trusted,
)
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.version import __version__

_FORMAT_VERSION = 1
_SCHEMA = pa.schema(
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
_GROUP_ROWS = 1 << 18  # a run reads whole row groups, so they are kept small
_TEXT_KEY = b"depgraph_fdr"
_CHECKSUM_KEY = b"depgraph_fdr_crc32"
_PARQUET_MAGIC = b"PAR1"
_HAPLOID_IN_FIRST_RELEASE = ("X", "23", "24")  # for males, whatever the species
_REBUILD = "Build it again with depgraph-fdr graph."

# The edges of BH's rejections are needed more than once, and are few enough to hold. Those of a
# whole genome are not, and are read again each time.
_MOST_VARIANTS_HELD = 1 << 20


class EdgeGroup(NamedTuple):
    """A row group of edges: its number of rows, and the range of its column `first`."""

    rows: int
    least_first: int
    greatest_first: int

    def may_hold_any(self, members: Ints) -> bool:
        start = members.searchsorted(self.least_first)
        stop = members.searchsorted(self.greatest_first, "right")
        return bool(start < stop)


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


# Read one file.


class GraphFile:
    """An open stored graph, whose metadata have passed their checks."""

    def __init__(self, path: str) -> None:
        self.path = path
        _check_is_parquet(path)
        # The file does not stay open, since there may be one for each of thousands of contigs.
        with reading_parquet(path, _REBUILD), pq.ParquetFile(path) as file:
            self._footer = file.metadata
            self.metadata = _parse_metadata(self._footer.metadata or {}, path)
            has_our_columns = file.schema_arrow.equals(_SCHEMA)
        self._variant_group_count = self._footer.num_row_groups - len(self.metadata["edge_groups"])
        if self._variant_group_count < 0 or not has_our_columns:
            raise _damaged_metadata(path)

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

    def read_variants(self) -> Variants:
        """The variants. Their alleles are read only if they are asked for."""

        def fetch_alleles(rows: Ints) -> CodedAlleles:
            alleles = self._variant_columns(["a1", "a2"])[rows]
            return coded(alleles["a1"], alleles["a2"])

        frame = self._variant_columns(["id", "chr", "pos"])
        variants = variant_table(len(frame), frame["id"], frame["chr"], frame["pos"].to_numpy())
        return replace(variants, fetch_alleles=fetch_alleles)

    def edges(self, members: Ints | None = None) -> Iterator[Pairs]:
        """The edges, a row group at a time.

        With `members`, which are sorted, only the groups that may hold an edge of theirs are read.
        """
        for number, group in enumerate(self.metadata["edge_groups"], self._variant_group_count):
            if members is None or group.may_hold_any(members):
                frame = self._read([number], ["first", "second", "r2"], group.rows)
                yield Pairs(*(column.to_numpy() for column in frame))

    def _variant_columns(self, columns: list[str]) -> pl.DataFrame:
        groups = list(range(self._variant_group_count))
        return self._read(groups, columns, self.metadata["variants"])

    def _read(self, groups: list[int], columns: list[str], expected_rows: int) -> pl.DataFrame:
        with (
            reading_parquet(self.path, _REBUILD),
            pq.ParquetFile(
                self.path, metadata=self._footer, page_checksum_verification=True
            ) as file,
        ):
            table = file.read_row_groups(groups, columns, use_threads=False)
            table.validate(full=True)
            frame = pl.DataFrame(table)
        has_nulls = any(column.has_nulls() for column in frame if column.name not in _MAY_BE_NULL)
        if frame.columns != columns or len(frame) != expected_rows or has_nulls:
            raise DataError(f"{self.path} is damaged: rows are missing. {_REBUILD}")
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
        raise _no_stored_graph(path)


def _parse_metadata(entries: dict[bytes, bytes], path: str) -> GraphMetadata:
    """Parse the metadata among a parquet file's `entries`, if whole and of a known format."""
    if _TEXT_KEY not in entries:
        raise _no_stored_graph(path)
    text = entries[_TEXT_KEY]
    try:
        metadata: GraphMetadata = json.loads(text)
        # A newer format may have other keys and another checksum, so this comes first.
        version = metadata["format_version"]
        if version > _FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, which is newer than this release "
                f"reads ({_FORMAT_VERSION}). Upgrade depgraph-fdr."
            )
        metadata["edge_groups"] = [EdgeGroup(*group) for group in metadata["edge_groups"]]
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise _damaged_metadata(path) from None
    has_all_keys = GraphMetadata.__required_keys__ <= metadata.keys()
    if not has_all_keys or entries.get(_CHECKSUM_KEY) != _checksum(text):
        raise _damaged_metadata(path)
    return metadata


def _checksum(text: bytes) -> bytes:
    return str(zlib.crc32(text)).encode()


def _no_stored_graph(path: str) -> DataError:
    return DataError(f"{path} is no stored graph, or is damaged. {_REBUILD}")


def _damaged_metadata(path: str) -> DataError:
    return DataError(f"{path} is damaged: its metadata fail their check. {_REBUILD}")


# --graph: the files as one reference.


def open_stored_graphs(paths: Sequence[str], options: ReferenceOptions) -> OpenedReference:
    files = [GraphFile(path) for path in paths]
    variants = concatenated([file.read_variants() for file in files])
    evidence = [stated(file.metadata.get("chr_set"), file.path) for file in files]
    evidence += variants.species_evidence()

    def under(genome: Genome, run: Run) -> Reference:
        return _StoredGraphs(files, variants.with_genome(genome), options, run)

    return OpenedReference(evidence, under)


class _StoredGraphs(Reference):
    """The graphs' own threshold and window hold, unless the options are stricter.

    `variants` are those of the files, end to end.
    """

    def __init__(
        self,
        files: list[GraphFile],
        variants: Variants,
        options: ReferenceOptions,
        run: Run,
    ) -> None:
        _check_fit_together(files)
        for file in files:
            _check_holds_enough(file, options)
            for warning in file.warnings:
                run.warn(warning)

        self._files = files
        self._options = options
        self._least_r2 = max(file.metadata["r2"] for file in files)
        self.name = files[0].path if len(files) == 1 else f"{len(files)} stored graphs"
        self.variants = variants
        self.threshold = self._least_r2 if options.r2 is None else options.r2
        self.complete = files[0].metadata["lists_isolated"]
        self.from_genotypes = all(file.metadata["from_genotypes"] for file in files)
        self.founder_count = min(file.metadata.get("founders") or 0 for file in files) or None

        # As with LD files themselves, every pair of a graph that was built from them counts.
        self._narrowed_kb = options.ld_window_kb if self.from_genotypes else None
        self.window_kb = self._narrowed_kb
        windows = {file.window_kb for file in files}
        if self.window_kb is None and len(windows) == 1:
            self.window_kb = windows.pop()
        within = "" if self.window_kb in (None, math.inf) else f" within {self.window_kb:g} kb"
        self.description = f"variants with r² ≥ {self.threshold:g}{within} in {self.name}"

        # Where each file's variants begin, and where the last one's end.
        self._starts = prefix_sums(np.array([file.metadata["variants"] for file in files]))

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        if not self.complete:
            self._check_has_chromosomes(query.tested(), run)
        return _StoredLd(self, self._expected(query), run)

    def read_pairs(self, members: Ints, threshold: float, run: Run) -> Iterator[Pairs]:
        """Read the pairs among the sorted members that pass this r², as indices into them."""
        positions = self.variants.positions[members].clip(0)
        cuts = members.searchsorted(self._starts).tolist()
        for number, file in enumerate(self._files):
            own_places = np.arange(cuts[number], cuts[number + 1], dtype=np.int32)
            own_members = members[own_places] - self._starts[number]
            for stored in file.edges(own_members):
                run.deadline.check()
                pairs = stored.among(own_members).renamed(own_places)
                is_kept = passes(pairs.values, threshold)
                if self._narrowed_kb is not None:
                    distances = np.abs(positions[pairs.first] - positions[pairs.second])
                    is_kept &= distances <= base_pairs(self._narrowed_kb)
                yield pairs.where(is_kept)
            run.progress.advance((number + 1) / len(self._files))

    def near_copies(self, members: Ints, threshold: float, apart: int, run: Run) -> Iterator[Pairs]:
        if threshold < self._least_r2:
            raise DataError(
                f"{self.name} has only pairs with r² ≥ {self._least_r2:g}. "
                "Give --lead-tag-r2 at least that."
            )
        places = ranks(self.variants.genome_order_keys(members))
        for pairs in self.read_pairs(members, threshold, run):
            is_near = np.abs(places[pairs.first] - places[pairs.second]) <= apart
            yield pairs.where(is_near & ~np.isnan(pairs.values))

    def unknown_ld_kb(self, options: ReferenceOptions) -> float:
        """Where the files' windows differ, the widest holds, so that none loses an edge."""
        usual_kb = super().unknown_ld_kb(options)
        if options.ld_window_kb is not None:
            return usual_kb
        return max([usual_kb, *(file.window_kb or 0 for file in self._files)])

    def _expected(self, query: Query) -> Ints:
        """The variants that the run is likely to ask about."""
        if query.members is not None:
            return query.members
        keys = PairKeys(by_id=True, by_site=True)
        may_be_wanted = keys.selector(query.wanted, self.complete)
        return np.flatnonzero(may_be_wanted(self.variants))

    def _check_has_chromosomes(self, tested: Variants | None, run: Run) -> None:
        fault = None if tested is None else chromosomes_without_pairs(self.variants, tested)
        if fault:
            text = f"{self.name} {fault}. Edges would be lost. Give the graphs of all chromosomes."
            refuse_unless_trusted(text, self._options, run)


class _StoredLd(LoadedLd):
    """Stored graphs at the threshold and window of `reference`.

    Args:
        expected: The sorted variants that will be asked about. Any others can be, more slowly.
    """

    def __init__(self, reference: _StoredGraphs, expected: Ints, run: Run) -> None:
        self.variants = reference.variants
        self._reference = reference
        self._run = run
        self._held_members = expected if len(expected) <= _MOST_VARIANTS_HELD else expected[:0]
        self._held_pairs = list(reference.read_pairs(self._held_members, reference.threshold, run))

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        undefined_count = 0
        for pairs in self._edges(members):
            undefined_count += int(np.isnan(pairs.values).sum())
            yield pairs
        if undefined_count:
            self._run.warn(
                f"r² is undefined for {counted(undefined_count, 'pair')} in "
                f"{self._reference.name}, as a variant does not vary in the panel or has several "
                "alleles. They were taken to be in LD, which costs power, and can widen the start, "
                "end and n_variants of signals and leads. Use a panel in which such variants vary, "
                "or list them in a file for --exclude."
            )

    def check_window(self, members: Ints, joined: Joined) -> None:
        check_crowding(
            self._edges(members),
            self.variants.take(members),
            self._run,
            name=self._reference.name,
            founders=self._reference.founder_count,
            window_kb=self._reference.window_kb,
            remedy="Build it again with --ld-window-kb inf.",
        )

    def _edges(self, members: Ints) -> Iterable[Pairs]:
        if np.array_equal(members, self._held_members):
            return self._held_pairs
        if not is_among(members, self._held_members).all():
            return self._reference.read_pairs(members, self._reference.threshold, self._run)
        places = self._held_members.searchsorted(members)
        return (pairs.among(places) for pairs in self._held_pairs)


def _check_holds_enough(file: GraphFile, options: ReferenceOptions) -> None:
    """The options must not ask for pairs that were not stored."""
    stored_r2 = file.metadata["r2"]
    if options.r2 is not None and options.r2 < stored_r2:
        raise DataError(
            f"{file.path} has only pairs with r² ≥ {stored_r2:g}, but --r2 is {options.r2:g}. "
            f"Edges would be lost. Build it again with depgraph-fdr graph --r2 {options.r2:g}."
        )
    asked_kb = options.ld_window_kb
    if asked_kb is not None and file.window_kb is not None and asked_kb > file.window_kb:
        raise DataError(
            f"{file.path} has only pairs within {file.window_kb:g} kb, but --ld-window-kb is "
            f"{asked_kb:g}. Edges would be lost. "
            f"Build it again with depgraph-fdr graph --ld-window-kb {asked_kb:g}."
        )


def _check_fit_together(files: list[GraphFile]) -> None:
    path_by_chromosome: dict[str, str] = {}
    for file in files:
        if file.metadata["lists_isolated"] != files[0].metadata["lists_isolated"]:
            raise DataError(
                f"only one of {files[0].path} and {file.path} lists its isolated variants. "
                "Build both from panels, or with --ld-variants."
            )
        for chromosome in file.metadata["chromosomes"]:
            first_path = path_by_chromosome.setdefault(chromosome, file.path)
            if first_path != file.path and chromosome != "unplaced":
                raise DataError(
                    f"{first_path} and {file.path} both hold chromosome {chromosome}, so LD "
                    "between them would be lost. Give one graph for each chromosome."
                )


# Write a reference's graph.


def write_graph(
    file: BinaryIO,
    reference: Reference,
    ld: LoadedLd,
    members: Ints,
    sources: list[str],
    warnings: list[str],
) -> GraphMetadata:
    """Write some variants of a reference, and all edges among them.

    Args:
        members: The variants, as sorted indices into the variants of `ld`.
        sources: The names of the reference's files.
        warnings: Those that reading it gave. Each run on the graph repeats them.
    """
    variants = ld.variants.take(members)
    with pq.ParquetWriter(
        file,
        _SCHEMA,
        compression="zstd",
        write_page_checksum=True,
        use_dictionary=["chr", "a1", "a2"],
    ) as writer:
        for rows in _variant_rows(variants).iter_slices(_GROUP_ROWS):
            _write_group(writer, rows)

        edge_count = 0
        groups: list[EdgeGroup] = []
        for pairs in _in_large_batches(ld.pairs(members, with_r2=True)):
            best, also_undefined = _edge_rows(pairs)
            edge_count += len(best)
            groups += _write_edges(writer, best)
            groups += _write_edges(writer, also_undefined)

        metadata = _metadata(reference, variants, sources, warnings, edge_count, groups)
        text = json.dumps(metadata).encode()
        writer.add_key_value_metadata({_TEXT_KEY: text, _CHECKSUM_KEY: _checksum(text)})
    return metadata


def _variant_rows(variants: Variants) -> pl.DataFrame:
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


def _edge_rows(pairs: Pairs) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Make two sorted tables of edges, in neither of which a pair recurs.

    Two variants with several alleles have an r² for each two of those. The largest defined one
    tells whether they are near-copies. An undefined one makes them an edge at any threshold. So the
    first table has every pair with its largest defined r², or NaN if it has none, and the second
    those that have an undefined r² besides.
    """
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
    return best.with_columns(with_nan), also_undefined.with_columns(with_nan)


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
    for field in _SCHEMA:
        if field.name in rows:
            columns.append(table[field.name].cast(field.type))
        else:
            columns.append(pa.nulls(len(rows), field.type))
    writer.write_table(pa.table(columns, schema=_SCHEMA), row_group_size=len(rows))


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
        "format_version": _FORMAT_VERSION,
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
