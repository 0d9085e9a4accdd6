"""The records of a BCF, as section 6 of the VCF specification lays them out.

A record has its two lengths, a part about the site, and a part with the samples' fields. Each
vector of values follows a byte that gives its length and its type. Every length is checked against
the bytes that there are. Throughout, `row` is the record's place in its batch, for an error.
"""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.panel.vcf_parts import ForwardReader
from depgraph_fdr.panel.vcf_records import (
    MAX_RECORD_BYTES,
    NO_SECOND_COPY,
    NOT_CALLED,
    SITE_COLUMNS,
    WRITE_AGAIN,
    Header,
    RecordError,
    Sites,
    no_genotypes_error,
    polyploid_error,
    sample_names,
)

_MAGIC = b"BCF\x02\x02"
_FILE_START = struct.Struct("<5sI")  # the magic, and the length of the header's text
_LENGTHS = struct.Struct("<II")
_RECORD_START = np.dtype(
    [
        ("site_length", "<u4"),
        ("fields_length", "<u4"),
        ("contig", "<i4"),
        ("position", "<i4"),  # from 0
        ("unused", "V10"),
        ("allele_count", "<u2"),
        ("counts", "<u4"),  # the low 24 bits count the samples, and the high 8 the fields
    ]
)
_SAMPLE_COUNT_BITS = 24
_BLOCK_BYTES = 1 << 20

_DEFINITION = re.compile(r"^##(contig|FILTER|INFO|FORMAT)=<(.*)>\s*$", re.MULTILINE)
_ATTRIBUTE = re.compile(r'(?:^|,)\s*(\w+)=("(?:[^"\\]|\\.)*"|[^,]*)')

_INTEGER_TYPES = (1, 2, 3)
_BYTES_OF_TYPE = {0: 0, 1: 1, 2: 2, 3: 4, 5: 4, 7: 1}  # none, three integers, float, character
_TYPE_BITS = 4
_LENGTH_FOLLOWS = 15


class _Vector(NamedTuple):
    start: int
    length: int  # for each sample, if it is one of their fields
    width: int  # of each value, in bytes
    is_of_integers: bool


def is_bcf(head: bytes) -> bool:
    """Whether a file with these first bytes, uncompressed, is a BCF of any version."""
    return head.startswith((b"BCF\x02", b"BCF\x04"))


class BcfReader:
    """The `RecordReader` of a BCF."""

    unit = "record"

    def __init__(self, path: str) -> None:
        self._path = path
        text, self._first_offset = _read_header_text(path)
        stated, _, column_line = text.rstrip("\0\r\n").rpartition("\n")
        self.header = Header(stated, sample_names(column_line, path))

        contigs = _numbered(stated, ("contig",), {})
        self._contigs = {number: name.encode() for name, number in contigs.items()}
        keys = _numbered(stated, ("FILTER", "INFO", "FORMAT"), {"PASS": 0})
        self._genotype_key = keys.get("GT")

    def sites(self) -> Iterator[Sites]:
        first_number = 1
        try:
            for data, offset, bounds in _blocks(self._path, self._first_offset):
                heads = self._site_lines(data, bounds[:-1])
                numbers = first_number + np.arange(len(heads))
                yield Sites(heads, offset + bounds[:-1], offset + bounds[1:], numbers)
                first_number += len(heads)
        except RecordError as error:
            raise DataError(f"{self._path}, record {first_number + error.row}: {error}") from None

    def alleles(self, records: list[bytes], samples: Ints) -> Ints:
        fields = [self._genotype_field(record, row) for row, record in enumerate(records)]
        rows_by_layout = defaultdict(list)
        for row, field in enumerate(fields):
            rows_by_layout[field.width, field.length].append(row)

        alleles = np.empty((len(records), 2, len(samples)), np.int32)
        for (width, ploidy), rows in rows_by_layout.items():
            size = len(self.header.samples) * ploidy * width
            data = b"".join(records[row][fields[row].start :][:size] for row in rows)
            codes = np.frombuffer(data, f"<i{width}").reshape(len(rows), -1, ploidy)
            codes = codes.swapaxes(1, 2).take(samples, axis=2)
            alleles[rows] = self._decoded(codes, rows, samples)
        return alleles

    def _decoded(self, codes: Ints, rows: list[int], samples: Ints) -> Ints:
        """Turn BCF's codes (records, ploidy, samples) into allele numbers (records, 2, samples).

        `rows` and `samples` only serve to name the place of a fault.
        """
        # The smallest integer means missing. The next pads a call that has fewer alleles.
        end_of_call = np.iinfo(codes.dtype).min + 1
        is_past_end = codes == end_of_call
        is_invalid = (codes < 0) & (codes > end_of_call)
        if is_invalid.any():
            raise _damaged_error(rows[np.argwhere(is_invalid)[0, 0]])
        if not is_past_end[:, 2:].all():
            row, _, column = np.argwhere(~is_past_end[:, 2:])[0]
            raise polyploid_error(rows[row], self.header.samples[samples[column]])

        # A code is the allele's number plus one, and then a bit for the phase. Missing calls
        # have a code of 1 or less, and so all become NOT_CALLED, which is -1.
        numbers = np.maximum((codes[:, :2] >> 1) - 1, NOT_CALLED)
        if codes.shape[1] == 1:
            return np.concatenate([numbers, np.full_like(numbers, NO_SECOND_COPY)], axis=1)
        numbers[:, 1][is_past_end[:, 1]] = NO_SECOND_COPY
        return numbers

    def _site_lines(self, data: bytes, starts: Ints) -> list[bytes]:
        """For the record at each start: its CHROM, POS, ID, REF and ALT, with tabs as in a VCF."""
        characters = np.frombuffer(data, np.uint8)
        first_bytes = characters[starts[:, None] + np.arange(_RECORD_START.itemsize)]
        records = first_bytes.view(_RECORD_START)[:, 0]
        is_sound = np.isin(records["contig"], list(self._contigs))
        is_sound &= records["counts"] % (1 << _SAMPLE_COUNT_BITS) == len(self.header.samples)
        is_sound &= records["allele_count"] > 0
        if not is_sound.all():
            raise _damaged_error(int(is_sound.argmin()))

        site_stops = starts + _LENGTHS.size + records["site_length"]
        every_row = np.arange(len(starts))  # so that an error can name its record
        ids, offsets = _texts_at(data, starts + _RECORD_START.itemsize, site_stops, every_row)
        refs, offsets = _texts_at(data, offsets, site_stops, every_row)
        alts = _joined_alts(data, offsets, site_stops, records["allele_count"])

        chromosomes = [self._contigs[contig] for contig in records["contig"].tolist()]
        positions = [b"%d" % (position + 1) for position in records["position"].tolist()]
        heads = list(map(b"\t".join, zip(chromosomes, positions, ids, refs, alts, strict=True)))
        for row, head in enumerate(heads):
            if head.count(b"\t") >= len(SITE_COLUMNS) or b"\n" in head:
                raise _damaged_error(row)
        return heads

    def _genotype_field(self, record: bytes, row: int) -> _Vector:
        site_length, _ = _LENGTHS.unpack_from(record)
        field_count = record[_RECORD_START.itemsize - 1]
        offset = _LENGTHS.size + site_length
        for _ in range(field_count):
            key, offset = _integer_at(record, offset, row)
            field = _vector_at(record, offset, row)
            offset = field.start + len(self.header.samples) * field.length * field.width
            if offset > len(record):
                raise _damaged_error(row)
            if key != self._genotype_key:
                continue
            if not field.is_of_integers or not field.length:
                raise _damaged_error(row)
            return field
        raise no_genotypes_error(row)


def _read_header_text(path: str) -> tuple[str, int]:
    """The header as a VCF has it, and the offset of the first record."""
    file = ForwardReader(Stream(path))
    damaged = DataError(f"{path} is truncated or damaged in its header. {WRITE_AGAIN}")
    start = file.read(0, _FILE_START.size)
    if len(start) < _FILE_START.size:
        raise damaged
    magic, length = _FILE_START.unpack(start)
    if magic != _MAGIC:
        raise DataError(
            f"{path} is a BCF of an old version, and only BCF 2.2 is read. "
            "Turn it into a VCF with the program that wrote it."
        )
    if length > MAX_RECORD_BYTES:
        raise damaged
    stop = _FILE_START.size + length
    text = file.read(_FILE_START.size, stop)
    if len(text) < length:
        raise damaged
    return text.decode(errors="replace"), stop


def _numbered(header: str, kinds: tuple[str, ...], implied: dict[str, int]) -> dict[str, int]:
    """The number that records use for each ID of these `kinds`: its IDX, or else the next one."""
    numbers = dict(implied)
    next_number = len(implied)
    for kind, definition in _DEFINITION.findall(header):
        attributes = dict(_ATTRIBUTE.findall(definition))
        name = attributes.get("ID")
        if kind not in kinds or name is None or name in numbers:
            continue
        stated = re.fullmatch(r"[0-9]{1,10}", attributes.get("IDX", ""))
        numbers[name] = int(stated[0]) if stated else next_number
        next_number = max(next_number, numbers[name] + 1)
    return numbers


def _blocks(path: str, offset: int) -> Iterator[tuple[bytes, int, Ints]]:
    """The records from this offset on: blocks of bytes, each with its offset and `_record_bounds`.

    In a `RecordError`, row 0 is the first record not yet yielded.
    """
    file = ForwardReader(Stream(path))
    size = _BLOCK_BYTES
    while data := file.read(offset, offset + size):
        bounds = _record_bounds(data)
        if len(bounds) > 1:
            yield data, offset, np.array(bounds)
            offset += bounds[-1]
        elif len(data) == size < MAX_RECORD_BYTES:
            size *= 2  # for a record that is longer than a block
        else:
            raise _damaged_error(0)


def _record_bounds(data: bytes) -> list[int]:
    """Where each whole record begins in the data, and where the last one ends."""
    bounds = [0]
    start = 0
    while start + _RECORD_START.itemsize <= len(data):
        site_length, fields_length = _LENGTHS.unpack_from(data, start)
        start += _LENGTHS.size + site_length + fields_length
        if start > len(data):
            break
        bounds.append(start)
    return bounds


def _joined_alts(data: bytes, offsets: Ints, stops: Ints, allele_counts: Ints) -> list[bytes]:
    """Each record's ALT, as a VCF has it. The other arguments are those of `_texts_at`."""
    alts = [b""] * len(offsets)
    rows = np.arange(len(offsets))
    for allele in range(1, allele_counts.max()):
        has_allele = allele_counts[rows] > allele
        rows = rows[has_allele]
        texts, offsets = _texts_at(data, offsets[has_allele], stops[rows], rows)
        comma = b"," if allele > 1 else b""
        for row, text in zip(rows.tolist(), texts, strict=True):
            alts[row] += comma + text
    return alts


# Typed values


def _vector_at(data: bytes, offset: int, row: int) -> _Vector:
    length, value_type = _length_and_type(data, offset, row)
    start = offset + 1
    if length == _LENGTH_FOLLOWS:
        length, start = _integer_at(data, start, row)
    return _Vector(start, length, _BYTES_OF_TYPE[value_type], value_type in _INTEGER_TYPES)


def _integer_at(data: bytes, offset: int, row: int) -> tuple[int, int]:
    """A count or a key, and the offset after it."""
    length, value_type = _length_and_type(data, offset, row)
    if length != 1 or value_type not in _INTEGER_TYPES:
        raise _damaged_error(row)
    stop = offset + 1 + _BYTES_OF_TYPE[value_type]
    return int.from_bytes(data[offset + 1 : stop], "little"), stop


def _texts_at(data: bytes, offsets: Ints, limits: Ints, rows: Ints) -> tuple[list[bytes], Ints]:
    """A text from each of several records, and the offsets after them. None may pass its limit."""
    _check_limits(offsets + 1, limits, rows)
    starts = offsets + 1
    lengths = np.frombuffer(data, np.uint8)[offsets].astype(np.int64) >> _TYPE_BITS
    for index in np.flatnonzero(lengths == _LENGTH_FOLLOWS).tolist():
        lengths[index], starts[index] = _integer_at(data, int(starts[index]), int(rows[index]))
    stops = starts + lengths
    _check_limits(stops, limits, rows)

    spans = zip(starts.tolist(), stops.tolist(), strict=True)
    texts = [data[start:stop].rstrip(b"\0") for start, stop in spans]
    return texts, stops


def _length_and_type(data: bytes, offset: int, row: int) -> tuple[int, int]:
    if offset >= len(data):
        raise _damaged_error(row)
    length, value_type = divmod(data[offset], 1 << _TYPE_BITS)
    if value_type not in _BYTES_OF_TYPE:
        raise _damaged_error(row)
    return length, value_type


def _check_limits(stops: Ints, limits: Ints, rows: Ints) -> None:
    is_past_limit = stops > limits
    if is_past_limit.any():
        raise _damaged_error(int(rows[is_past_limit.argmax()]))


def _damaged_error(row: int) -> RecordError:
    return RecordError(row, f"the record is truncated or damaged. {WRITE_AGAIN}")
