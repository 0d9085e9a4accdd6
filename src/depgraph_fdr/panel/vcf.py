"""A VCF or BCF: its sites in one pass, then the calls of just the variants that are asked for."""

import os
from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints, distinct, first_of_each
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import positions
from depgraph_fdr.files.streams import Spool, Stream, cannot_read
from depgraph_fdr.genome.alleles import coded
from depgraph_fdr.genome.chromosomes import X, Y, stated_in_header
from depgraph_fdr.genome.variants import Variants, variant_table
from depgraph_fdr.panel.bcf_records import BcfReader, is_bcf
from depgraph_fdr.panel.genotypes import MISSING_CALL, Fileset, allele_counts, warn_of_dosages
from depgraph_fdr.panel.samples import SampleChoice, vcf_samples
from depgraph_fdr.panel.vcf_parts import PartReader, bgzip_blocks, has_changed, part_reader
from depgraph_fdr.panel.vcf_records import (
    NO_SECOND_COPY,
    SITE_COLUMNS,
    WRITE_AGAIN,
    RecordError,
    RecordReader,
    Sites,
    VcfReader,
    is_vcf,
)
from depgraph_fdr.runtime import Run

_BYTES_AT_ONCE = 1 << 17  # of records whose calls are read; their arrays then stay in the cache
_SITES_AT_ONCE = 1 << 15
_LARGE_BYTES = 200_000_000  # compressed, that takes some ten seconds to read
_LAST_ALLELE = np.iinfo(np.int8).max  # a call is kept as a byte for each allele
_NOT_FETCHED = -1


class VcfFileset(Fileset):
    """The calls that have been prefetched lie in a temporary file, as two bytes each."""

    def __init__(self, path: str, choice: SampleChoice, run: Run) -> None:
        self.path = path
        self._version = _version_of(path)
        self._reader = _reader_for(path)

        header = self._reader.header
        self.stated = stated_in_header(header.text, path)
        self.samples = vcf_samples(path, header.samples, choice, run)
        self.founder_count = self.samples.founder_count
        self._used_samples = np.flatnonzero(self.samples.is_used)
        if "##FORMAT=<ID=DS," in header.text:
            warn_of_dosages(path, run)
        if os.path.getsize(path) > _LARGE_BYTES:
            run.note(
                "A large VCF is slow to read. For several traits, store its graph once: "
                "depgraph-fdr graph --vcf."
            )

        sites = _read_sites(self._reader, path, run)
        self.variants = _variants_of(sites)
        self.allele_counts = allele_counts(sites["alt"])
        self._starts = sites["start"].to_numpy()
        self._stops = sites["stop"].to_numpy()
        self._numbers = sites["number"].to_numpy()
        self._blocks = bgzip_blocks(path, least_size=int(self._stops.max(initial=0)))
        self._spool = Spool(f"the calls of {path}")
        self._spool_offsets = np.full(len(sites), _NOT_FETCHED)

    def prefetch(self, indices: Ints, run: Run) -> None:
        wanted = distinct(indices[self._spool_offsets[indices] == _NOT_FETCHED])
        if not len(wanted):
            return
        if _version_of(self.path) != self._version:
            raise has_changed(self.path)

        file = part_reader(self.path, self._blocks)
        lengths = self._stops[wanted] - self._starts[wanted]
        batch_numbers = lengths.cumsum() // _BYTES_AT_ONCE
        batch_starts = np.flatnonzero(first_of_each(batch_numbers))
        for batch in np.split(wanted, batch_starts[1:]):
            run.deadline.check()
            alleles = self._read_alleles(file, batch)
            offset = self._spool.append(alleles.astype(np.int8).tobytes())
            self._spool_offsets[batch] = offset + 2 * self.founder_count * np.arange(len(batch))

    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        """The copies of each prefetched variant's allele in `alleles`, and each call's ploidy."""
        first, second = self._fetched_alleles(indices)
        has_one_allele = second == NO_SECOND_COPY
        second = np.where(has_one_allele, first, second)
        is_haploid = has_one_allele & (chromosome in (X, Y))

        counted_allele = alleles[:, None]
        copies = (first == counted_allele).astype(np.int8)
        copies += (second == counted_allele) & ~is_haploid
        copies[(first < 0) | (second < 0)] = MISSING_CALL  # a half call too
        ploidy = 2 - is_haploid.astype(np.int8)
        return copies, ploidy

    def _fetched_alleles(self, indices: Ints) -> Ints:
        """(2, variants, founders) The first and the second allele of each call."""
        offsets = self._spool_offsets[indices].tolist()
        data = b"".join(self._spool.read(offset, 2 * self.founder_count) for offset in offsets)
        by_variant = np.frombuffer(data, np.int8).reshape(len(indices), 2, self.founder_count)
        return by_variant.swapaxes(0, 1)

    def _read_alleles(self, file: PartReader, indices: Ints) -> Ints:
        """(variants, 2, founders) The first and the second allele of each call."""
        spans = zip(self._starts[indices].tolist(), self._stops[indices].tolist(), strict=True)
        records = []
        for start, stop in spans:
            records.append(file.read(start, stop))
            if len(records[-1]) != stop - start:
                raise has_changed(self.path)
        try:
            alleles = self._reader.alleles(records, self._used_samples)
            self._check_alleles(alleles, indices)
        except RecordError as error:
            index = int(indices[error.row])
            where = f"{self.path}, {self._reader.unit} {self._numbers[index]}"
            raise DataError(f"{where}, at {self.variants.describe(index)}: {error}") from None
        return alleles

    def _check_alleles(self, alleles: Ints, indices: Ints) -> None:
        """Refuse a call of an allele that its variant does not have."""
        alt_counts = np.ones(len(indices), np.int64)
        if self.allele_counts is not None:  # it is None if every variant has two
            alt_counts = self.allele_counts[indices] - 1
        highest = alleles.max(axis=(1, 2))
        is_unlisted = highest > alt_counts
        if is_unlisted.any():
            row = int(is_unlisted.argmax())
            sample = self._used_samples[alleles[row].max(axis=0).argmax()]
            raise RecordError(
                row,
                f"the genotype of {quoted(self._reader.header.samples[sample])} has allele "
                f"{highest[row]}, which ALT does not list. Fix it, or leave the record out.",
            )
        if highest.max() > _LAST_ALLELE:
            raise RecordError(
                int(highest.argmax()),
                f"the record has more than {_LAST_ALLELE} alleles in ALT. "
                "Split it with bcftools norm -m-, or leave it out.",
            )


def _version_of(path: str) -> tuple[int, int]:
    """The file's size and time, which differ once it has been written to."""
    try:
        status = os.stat(path)
    except OSError as error:
        if path != "-":
            raise cannot_read(path, error) from None
    if path == "-" or not os.path.isfile(path):
        raise DataError(
            f"{path} is no plain file, but it is read more than once. "
            "Give the file itself, not a pipe."
        )
    return status.st_size, status.st_mtime_ns


def _reader_for(path: str) -> RecordReader:
    """The reader that suits the file's first bytes."""
    head = Stream(path).head
    if is_bcf(head):
        return BcfReader(path)
    if is_vcf(head):
        return VcfReader(path)
    if not head:
        raise DataError(f"{path} is empty. {WRITE_AGAIN}")
    first_line = head.partition(b"\n")[0].decode(errors="replace")
    raise DataError(
        f"{path} is no VCF or BCF, or is damaged: it begins with {quoted(first_line, 30)}, and "
        "not with ##fileformat=VCF. Check that this is the right file."
    )


def _read_sites(reader: RecordReader, path: str, run: Run) -> pl.DataFrame:
    """A row for each record: the SITE_COLUMNS, and its start, stop and number."""
    where = f"{path}, {reader.unit}"
    frames = []
    pending: list[Sites] = []
    pending_count = 0
    for sites in reader.sites():
        run.deadline.check()
        if pending_count >= _SITES_AT_ONCE:
            frames.append(_as_frame(pending, where))
            pending = []
            pending_count = 0
        pending.append(sites)
        pending_count += len(sites.heads)
    frames.append(_as_frame(pending, where))
    return pl.concat(frames, rechunk=True)


def _as_frame(parts: list[Sites], where: str) -> pl.DataFrame:
    """`where` lacks only the number of a line or record, for a message."""
    lines = ["\t".join(SITE_COLUMNS).encode()]
    for sites in parts:
        lines += sites.heads
    cells = pl.read_csv(
        b"\n".join(lines),
        separator="\t",
        quote_char=None,
        infer_schema=False,
        encoding="utf8-lossy",
        truncate_ragged_lines=True,
    )

    none = np.empty(0, np.int64)
    numbers = np.concatenate([none, *(sites.numbers for sites in parts)])
    remedy = "Fix it, or split a chromosome that is too long."
    return cells.with_columns(
        position=positions(cells["position"], lambda row: f"{where} {numbers[row]}", remedy),
        start=np.concatenate([none, *(sites.starts for sites in parts)]),
        stop=np.concatenate([none, *(sites.stops for sites in parts)]),
        number=numbers,
    )


def _variants_of(sites: pl.DataFrame) -> Variants:
    alleles = coded(sites["ref"], sites["alt"].replace([".", ""], None))
    variants = variant_table(
        len(sites), sites["id"], sites["chromosome"], sites["position"].to_numpy()
    )
    return replace(variants, fetch_alleles=alleles.take)
