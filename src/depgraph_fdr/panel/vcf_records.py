"""What the readers of VCF and of BCF have in common.

Both are our own. htslib ends the whole process on some damaged files, refuses some valid ones, and
follows some names and contents to a URL. Only the sites and the field GT are needed here.
"""

import codecs
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.panel.vcf_parts import ForwardReader

# In place of an allele's number.
NOT_CALLED = -1
NO_SECOND_COPY = -2

FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
SITE_COLUMNS = ("chromosome", "position", "id", "ref", "alt")
MAX_RECORD_MIB = 256  # 500 bytes for each of half a million samples; more could exhaust the memory
MAX_RECORD_BYTES = MAX_RECORD_MIB * 2**20
WRITE_AGAIN = "Download or write the file again."


class Header(NamedTuple):
    text: str  # the lines that begin with ##
    samples: list[str]


class Sites(NamedTuple):
    """Some records' first five cells, and their places in the uncompressed file."""

    heads: list[bytes]  # each is the start of a VCF's line, with the SITE_COLUMNS at least
    starts: Ints
    stops: Ints
    numbers: Ints  # of their lines or records, from 1


class RecordError(Exception):
    """A fault in the record at this `row` of some. The text has the cause and the remedy."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = row


class RecordReader(Protocol):
    header: Header
    unit: str  # what `Sites.numbers` count

    def sites(self) -> Iterator[Sites]:
        """Those of all records, in one pass through the file."""

    def alleles(self, records: list[bytes], samples: Ints) -> Ints:
        """The numbers of the alleles that were called, or a `RecordError`.

        Args:
            records: For each of some sites, the bytes from its start to its stop.
            samples: Indices into the header's samples.

        Returns:
            (records, 2, samples) Each call's first and second allele, with 0 for REF.
        """


def sample_names(column_line: str, path: str) -> list[str]:
    """The samples that the line with #CHROM names."""
    cells = column_line.rstrip().split("\t")
    fixed_cells = tuple(cells[: len(FIXED_COLUMNS)])
    if fixed_cells not in (FIXED_COLUMNS, FIXED_COLUMNS[:-1]):
        raise DataError(
            f"{path} is damaged: its header must end with the columns {' '.join(FIXED_COLUMNS)} "
            f"and the samples, with tabs between them, but has {quoted(column_line)}. {WRITE_AGAIN}"
        )
    names = cells[len(FIXED_COLUMNS) :]
    seen = set()
    for name in names:
        if name in seen:
            raise DataError(
                f"{path} has two samples named {quoted(name)}. Rename one with bcftools reheader."
            )
        seen.add(name)
    return names


def no_genotypes_error(row: int) -> RecordError:
    return RecordError(
        row, "the record has no GT. Leave such records out, or give their LD with --ld."
    )


def polyploid_error(row: int, sample: str) -> RecordError:
    return RecordError(
        row,
        f"the call of {quoted(sample)} is neither haploid nor diploid. "
        "Leave such records out, or give their LD with --ld.",
    )


# The calls in a VCF's lines. Nearly all are short, such as 0|1, and are read at once.


# Since VCF 4.4, the first allele too may have a mark of its phase, as in |0|1.
_CALL = re.compile(rb"[/|]?(?:\d{1,9}|\.)(?:[/|](?:\d{1,9}|\.))*")
_ALLELE = re.compile(rb"\d+|\.")

# What each byte means in a call. A digit means its value.
_PHASE_MARK, _CALL_END, _OTHER = -3, -4, -5
_MEANING_OF = {
    **{ord(str(digit)): digit for digit in range(10)},
    ord("."): NOT_CALLED,
    **dict.fromkeys(b"/|", _PHASE_MARK),
    **dict.fromkeys(b":\t", _CALL_END),
}
_MEANINGS = np.array([_MEANING_OF.get(byte, _OTHER) for byte in range(256)], np.int8).tobytes()
_SHORT_CALL_BYTES = 4  # two alleles, the mark between them and the byte after them


def called_alleles(lines: list[bytes], samples: Ints, names: list[str]) -> Ints:
    """`RecordReader.alleles`, for lines that have a cell for each of the samples' `names`."""
    sample_cells = []
    places = []  # of GT among each line's fields
    for row, line in enumerate(lines):
        *_, format_cell, cells = line.split(b"\t", len(FIXED_COLUMNS))
        fields = format_cell.split(b":")
        if b"GT" not in fields:
            raise no_genotypes_error(row)
        sample_cells.append(cells)
        places.append(fields.index(b"GT"))

    alleles, is_read = _short_calls(sample_cells, samples)
    is_read[np.array(places) > 0] = False
    for row in np.flatnonzero(~is_read.all(axis=1)).tolist():
        each_cell = sample_cells[row].split(b"\t")
        for column in np.flatnonzero(~is_read[row]).tolist():
            sample = samples[column]
            call = _field(each_cell[sample], places[row])
            alleles[row, :, column] = _any_call(call, row, names[sample])
    return alleles


def _short_calls(sample_cells: list[bytes], samples: Ints) -> tuple[Ints, Bools]:
    """Read the cells that begin with one or two alleles of one character each.

    Returns:
        The alleles, (lines, 2, samples); and which calls were read, (lines, samples).
    """
    text = b"\t" + b"\t".join(sample_cells) + b":" * _SHORT_CALL_BYTES
    tabs = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\t"))
    meanings = np.frombuffer(text.translate(_MEANINGS), np.int8)
    starts = tabs.reshape(len(sample_cells), -1).take(samples, axis=1) + 1
    starts += meanings.take(starts) == _PHASE_MARK
    first, after_first, second, after_second = (
        meanings[step:].take(starts) for step in range(_SHORT_CALL_BYTES)
    )

    is_haploid = after_first == _CALL_END
    is_diploid = (after_first == _PHASE_MARK) & (second >= NOT_CALLED) & (after_second == _CALL_END)
    is_read = (first >= NOT_CALLED) & (is_haploid | is_diploid)
    second[is_haploid] = NO_SECOND_COPY
    return np.stack([first, second], axis=1, dtype=np.int32), is_read


def _field(cell: bytes, place: int) -> bytes:
    """A sample's last fields may be left out, and are then missing."""
    fields = cell.split(b":")
    return fields[place] if place < len(fields) else b"."


def _any_call(call: bytes, row: int, sample: str) -> tuple[int, int]:
    if not _CALL.fullmatch(call):
        raise RecordError(
            row,
            f"the genotype of {quoted(sample)} is {quoted(call.decode(errors='replace'))}, but "
            "must be a call such as 0/1, 1|1 or ./. for none. Mend it, or leave the record out.",
        )
    alleles = [NOT_CALLED if text == b"." else int(text) for text in _ALLELE.findall(call)]
    if len(alleles) > 2:
        raise polyploid_error(row, sample)
    if len(alleles) == 1:
        return alleles[0], NO_SECOND_COPY
    return alleles[0], alleles[1]


# The records of a VCF, which are lines of text.


_PIECE_BYTES = 1 << 20  # small enough to stay in the cache
_USUAL_SITE_BYTES = 64  # enough for the first five cells, but for long alleles and IDs
_TAB = ord("\t")
_NEWLINE = ord("\n")
_FIXED_COUNT = len(FIXED_COLUMNS)
_DIPLOID_START = re.compile(r"[/|]?[\d.]+[/|][\d.]")


class _Lines(NamedTuple):
    """Those lines of a block that are not blank. A line stops before the blanks at its end."""

    data: bytes
    offset: int  # of the data in the file
    starts: Ints  # in the data
    stops: Ints
    numbers: Ints

    def text(self, row: int) -> str:
        return self.data[self.starts[row] : self.stops[row]].decode(errors="replace")

    def where(self, chosen: Bools) -> "_Lines":
        return _Lines(
            self.data, self.offset, self.starts[chosen], self.stops[chosen], self.numbers[chosen]
        )


def is_vcf(head: bytes) -> bool:
    """Whether a file with these first bytes, uncompressed, has the header of a VCF."""
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith((b"##", b"#CHROM"))


class VcfReader:
    unit = "line"

    def __init__(self, path: str) -> None:
        self._path = path
        self.header = _read_header(path)
        self._cell_count = _FIXED_COUNT + len(self.header.samples)

    def sites(self) -> Iterator[Sites]:
        stream = Stream(self._path)
        for lines in _lines(stream):
            is_comment = np.frombuffer(lines.data, np.uint8)[lines.starts] == ord("#")
            self._check_comments(lines.where(is_comment))
            records = lines.where(~is_comment)
            if not len(records.starts):
                continue
            # A compressed file has a mark at its end, which the stream checks.
            if stream.rereadable and not lines.data.endswith(b"\n"):
                self._check_last_line(records)
            self._check_cell_counts(records)
            starts = records.starts + records.offset
            stops = records.stops + records.offset
            yield Sites(_heads(records), starts, stops, records.numbers)

    def alleles(self, records: list[bytes], samples: Ints) -> Ints:
        return called_alleles(records, samples, self.header.samples)

    def _check_comments(self, comments: _Lines) -> None:
        """Files that were joined with cat have a header each. Their samples must be the same."""
        for row, number in enumerate(comments.numbers.tolist()):
            text = comments.text(row)
            if text.startswith("#CHROM") and sample_names(text, self._path) != self.header.samples:
                raise DataError(
                    f"{self._path}, line {number}: a second header names other samples. Give the "
                    "files that were joined here one by one, or join them with bcftools."
                )

    def _check_last_line(self, records: _Lines) -> None:
        """A line without its newline must be plainly whole. Cut short, 0|1 would be haploid."""
        cells = records.text(-1).split("\t")
        if len(cells) < self._cell_count or not _DIPLOID_START.match(cells[-1]):
            raise DataError(
                f"{self._path} is truncated: its last line, {records.numbers[-1]}, breaks off. "
                f"{WRITE_AGAIN}"
            )

    def _check_cell_counts(self, records: _Lines) -> None:
        counts = _tab_counts(records) + 1
        is_wrong = counts != self._cell_count
        if is_wrong.any():
            row = is_wrong.argmax()
            raise DataError(
                f"{self._path}, line {records.numbers[row]} is damaged: it has "
                f"{counted(int(counts[row]), 'cell')} between tabs, and the header has "
                f"{self._cell_count:,}. {WRITE_AGAIN}"
            )


def _read_header(path: str) -> Header:
    stated: list[str] = []
    for lines in _lines(Stream(path)):
        for row, number in enumerate(lines.numbers.tolist()):
            text = lines.text(row)
            if text.startswith("#CHROM"):
                return Header("\n".join(stated), sample_names(text, path))
            if not text.startswith("#") or lines.offset > MAX_RECORD_BYTES:
                raise DataError(
                    f"{path}, line {number} is damaged: the header breaks off here, before its "
                    f"line with #CHROM and the samples. {WRITE_AGAIN}"
                )
            stated.append(text)
    raise DataError(f"{path} is truncated: no line begins with #CHROM. {WRITE_AGAIN}")


def _lines(stream: Stream) -> Iterator[_Lines]:
    offset = 0
    first_number = 1
    for data in _text_blocks(stream):
        characters = np.frombuffer(data, np.uint8)
        stops = np.flatnonzero(characters == _NEWLINE)
        if not data.endswith(b"\n"):
            stops = np.append(stops, len(data))
        starts = np.append(0, stops[:-1] + 1)
        if offset == 0 and data.startswith(codecs.BOM_UTF8):
            starts[0] = len(codecs.BOM_UTF8)
        for row in np.flatnonzero(characters[stops - 1] <= ord(" ")).tolist():
            stops[row] = starts[row] + len(data[starts[row] : stops[row]].rstrip())

        numbers = first_number + np.arange(len(starts))
        yield _Lines(data, offset, starts, stops, numbers).where(starts < stops)
        offset += len(data)
        first_number += len(starts)


def _text_blocks(stream: Stream) -> Iterator[bytes]:
    """Whole lines. Only the file's last line may lack its newline."""
    pending = bytearray()
    while True:
        piece = stream.read(_PIECE_BYTES)
        if not piece:
            break
        cut = piece.rfind(b"\n") + 1
        if cut:
            yield b"".join([pending, memoryview(piece)[:cut]])
            pending.clear()
        pending += piece[cut:]
        if len(pending) > MAX_RECORD_BYTES:
            raise DataError(
                f"{stream.name} is damaged: a line is longer than the limit of "
                f"{MAX_RECORD_MIB} MiB. {WRITE_AGAIN}"
            )
    if pending:
        yield bytes(pending)


def _tab_counts(lines: _Lines) -> Ints:
    """For each line. Counting bits, 64 at a time, is several times as quick as counting bytes."""
    bits = np.packbits(np.frombuffer(lines.data, np.uint8) == _TAB, bitorder="little")
    words = np.pad(bits, (0, 8 - len(bits) % 8)).view("<u8")
    before_word = np.append(0, np.bitwise_count(words).cumsum(dtype=np.int64))

    def tabs_before(offsets: Ints) -> Ints:
        word, bit = np.divmod(offsets, 64)
        lower_bits = (np.uint64(1) << bit.astype(np.uint64)) - np.uint64(1)
        counts: Ints = before_word[word] + np.bitwise_count(words[word] & lower_bits)
        return counts

    return tabs_before(lines.stops) - tabs_before(lines.starts)


def _heads(records: _Lines) -> list[bytes]:
    heads = []
    for start, stop in zip(records.starts.tolist(), records.stops.tolist(), strict=True):
        head = records.data[start : min(start + _USUAL_SITE_BYTES, stop)]
        if head.count(b"\t") < len(SITE_COLUMNS):
            head = records.data[start:stop]
        heads.append(head)
    return heads


# The values in a BCF's record. Each vector follows a byte that gives its length and its type.
#
# Every length is checked against the bytes that there are. `row` is the record's, for an error.


_INTEGER_TYPES = (1, 2, 3)
_BYTES_OF_TYPE = {0: 0, 1: 1, 2: 2, 3: 4, 5: 4, 7: 1}  # none, three integers, float, character
_TYPE_BITS = 4
_LENGTH_FOLLOWS = 15


class Vector(NamedTuple):
    start: int
    length: int  # for each sample, if it is one of their fields
    width: int  # of each value, in bytes
    is_of_integers: bool


def damaged_error(row: int) -> RecordError:
    return RecordError(row, f"the record is truncated or damaged. {WRITE_AGAIN}")


def vector_at(data: bytes, offset: int, row: int) -> Vector:
    length, value_type = _length_and_type(data, offset, row)
    start = offset + 1
    if length == _LENGTH_FOLLOWS:
        length, start = integer_at(data, start, row)
    return Vector(start, length, _BYTES_OF_TYPE[value_type], value_type in _INTEGER_TYPES)


def integer_at(data: bytes, offset: int, row: int) -> tuple[int, int]:
    """A count or a key, and the offset after it."""
    length, value_type = _length_and_type(data, offset, row)
    if length != 1 or value_type not in _INTEGER_TYPES:
        raise damaged_error(row)
    stop = offset + 1 + _BYTES_OF_TYPE[value_type]
    return int.from_bytes(data[offset + 1 : stop], "little"), stop


def texts_at(data: bytes, offsets: Ints, limits: Ints, rows: Ints) -> tuple[list[bytes], Ints]:
    """A text from each of several records, and the offsets after them. None may pass its limit."""
    _check_limits(offsets + 1, limits, rows)
    starts = offsets + 1
    lengths = np.frombuffer(data, np.uint8)[offsets].astype(np.int64) >> _TYPE_BITS
    for index in np.flatnonzero(lengths == _LENGTH_FOLLOWS).tolist():
        lengths[index], starts[index] = integer_at(data, int(starts[index]), int(rows[index]))
    stops = starts + lengths
    _check_limits(stops, limits, rows)

    spans = zip(starts.tolist(), stops.tolist(), strict=True)
    texts = [data[start:stop].rstrip(b"\0") for start, stop in spans]
    return texts, stops


def _length_and_type(data: bytes, offset: int, row: int) -> tuple[int, int]:
    if offset >= len(data):
        raise damaged_error(row)
    length, value_type = divmod(data[offset], 1 << _TYPE_BITS)
    if value_type not in _BYTES_OF_TYPE:
        raise damaged_error(row)
    return length, value_type


def _check_limits(stops: Ints, limits: Ints, rows: Ints) -> None:
    is_past_limit = stops > limits
    if is_past_limit.any():
        raise damaged_error(int(rows[is_past_limit.argmax()]))


# The records of a BCF, as section 6 of the VCF specification lays them out.
#
# A record has its two lengths, a part about the site, and a part with the samples' fields.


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


class _Block(NamedTuple):
    data: bytes
    offset: int  # of the data in the file
    bounds: Ints  # where each whole record begins in the data, and where the last one ends


def is_bcf(head: bytes) -> bool:
    """Whether a file with these first bytes, uncompressed, is a BCF of any version."""
    return head.startswith((b"BCF\x02", b"BCF\x04"))


class BcfReader:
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
        """Each call's two allele numbers, with the shape (records, 2, samples)."""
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
            raise damaged_error(rows[np.argwhere(is_invalid)[0, 0]])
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
            raise damaged_error(int(is_sound.argmin()))

        site_stops = starts + _LENGTHS.size + records["site_length"]
        every_row = np.arange(len(starts))  # so that an error can name its record
        ids, offsets = texts_at(data, starts + _RECORD_START.itemsize, site_stops, every_row)
        refs, offsets = texts_at(data, offsets, site_stops, every_row)
        alts = _joined_alts(data, offsets, site_stops, records["allele_count"])

        chromosomes = [self._contigs[contig] for contig in records["contig"].tolist()]
        positions = [b"%d" % (position + 1) for position in records["position"].tolist()]
        heads = list(map(b"\t".join, zip(chromosomes, positions, ids, refs, alts, strict=True)))
        for row, head in enumerate(heads):
            if head.count(b"\t") >= len(SITE_COLUMNS) or _NEWLINE in head:
                raise damaged_error(row)
        return heads

    def _genotype_field(self, record: bytes, row: int) -> Vector:
        site_length, _ = _LENGTHS.unpack_from(record)
        field_count = record[_RECORD_START.itemsize - 1]
        offset = _LENGTHS.size + site_length
        for _ in range(field_count):
            key, offset = integer_at(record, offset, row)
            field = vector_at(record, offset, row)
            offset = field.start + len(self.header.samples) * field.length * field.width
            if offset > len(record):
                raise damaged_error(row)
            if key != self._genotype_key:
                continue
            if not field.is_of_integers or not field.length:
                raise damaged_error(row)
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


def _blocks(path: str, offset: int) -> Iterator[_Block]:
    """The records from this offset on. In a `RecordError`, row 0 is the first not yet yielded."""
    file = ForwardReader(Stream(path))
    size = _BLOCK_BYTES
    while True:
        data = file.read(offset, offset + size)
        if not data:
            return
        bounds = _record_bounds(data)
        if len(bounds) > 1:
            yield _Block(data, offset, np.array(bounds))
            offset += bounds[-1]
        elif len(data) == size < MAX_RECORD_BYTES:
            size *= 2  # for a record that is longer than a block
        else:
            raise damaged_error(0)


def _record_bounds(data: bytes) -> list[int]:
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
    """Each record's ALT, as a VCF has it. The other arguments are those of `texts_at`."""
    alts = [b""] * len(offsets)
    rows = np.arange(len(offsets))
    for allele in range(1, allele_counts.max()):
        has_allele = allele_counts[rows] > allele
        rows = rows[has_allele]
        texts, offsets = texts_at(data, offsets[has_allele], stops[rows], rows)
        comma = b"," if allele > 1 else b""
        for row, text in zip(rows.tolist(), texts, strict=True):
            alts[row] += comma + text
    return alts
