"""The records of a VCF, which are lines of text, and what its reader shares with that of BCF.

Both readers are our own. htslib ends the whole process on some damaged files, refuses some valid
ones, and follows some names and contents to a URL. Only the sites and the field GT are needed here.
"""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.streams import Stream

# In place of an allele's number.
NOT_CALLED = -1
NO_SECOND_COPY = -2

_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
SITE_COLUMNS = ("chromosome", "position", "id", "ref", "alt")
_MAX_RECORD_MIB = 256  # 500 bytes for each of 500,000 samples; more could exhaust the memory
MAX_RECORD_BYTES = _MAX_RECORD_MIB * 2**20
WRITE_AGAIN = "Download or write the file again."

_PIECE_BYTES = 1 << 20  # small enough to stay in the cache
_USUAL_SITE_BYTES = 64  # enough for the first five cells, but for long alleles and IDs
# Since VCF 4.4, the first allele too may have a mark of its phase, as in |0|1.
_CALL = re.compile(rb"[/|]?(?:\d{1,9}|\.)(?:[/|](?:\d{1,9}|\.))*")
_ALLELE = re.compile(rb"\d+|\.")
_DIPLOID_START = re.compile(r"[/|]?[\d.]+[/|][\d.]")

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
    fixed_cells = tuple(cells[: len(_FIXED_COLUMNS)])
    if fixed_cells not in (_FIXED_COLUMNS, _FIXED_COLUMNS[:-1]):
        raise DataError(
            f"{path} is damaged: its header must end with the columns {' '.join(_FIXED_COLUMNS)} "
            f"and the samples, with tabs between them, but has {quoted(column_line)}. {WRITE_AGAIN}"
        )
    names = cells[len(_FIXED_COLUMNS) :]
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


# The lines of a VCF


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
    """The `RecordReader` of a VCF."""

    unit = "line"

    def __init__(self, path: str) -> None:
        self._path = path
        self.header = _read_header(path)
        self._cell_count = len(_FIXED_COLUMNS) + len(self.header.samples)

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
        sample_cells = []
        places = []  # of GT among each line's fields
        for row, line in enumerate(records):
            *_, format_cell, cells = line.split(b"\t", len(_FIXED_COLUMNS))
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
                alleles[row, :, column] = _any_call(call, row, self.header.samples[sample])
        return alleles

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
    """The file's lines, a block at a time."""
    offset = 0
    first_number = 1
    for data in _text_blocks(stream):
        characters = np.frombuffer(data, np.uint8)
        stops = np.flatnonzero(characters == ord("\n"))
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
    while piece := stream.read(_PIECE_BYTES):
        cut = piece.rfind(b"\n") + 1
        if cut:
            yield b"".join([pending, memoryview(piece)[:cut]])
            pending.clear()
        pending += piece[cut:]
        if len(pending) > MAX_RECORD_BYTES:
            raise DataError(
                f"{stream.name} is damaged: a line is longer than the limit of "
                f"{_MAX_RECORD_MIB} MiB. {WRITE_AGAIN}"
            )
    if pending:
        yield bytes(pending)


def _tab_counts(lines: _Lines) -> Ints:
    """Count each line's tabs. As bits, 64 at a time, that is several times as quick as by bytes."""
    bits = np.packbits(np.frombuffer(lines.data, np.uint8) == ord("\t"), bitorder="little")
    words = np.pad(bits, (0, 8 - len(bits) % 8)).view("<u8")
    before_word = np.append(0, np.bitwise_count(words).cumsum(dtype=np.int64))

    def tabs_before(offsets: Ints) -> Ints:
        word, bit = np.divmod(offsets, 64)
        lower_bits = (np.uint64(1) << bit.astype(np.uint64)) - np.uint64(1)
        counts: Ints = before_word[word] + np.bitwise_count(words[word] & lower_bits)
        return counts

    return tabs_before(lines.stops) - tabs_before(lines.starts)


def _heads(records: _Lines) -> list[bytes]:
    """The start of each line, as `Sites.heads` has it."""
    heads = []
    for start, stop in zip(records.starts.tolist(), records.stops.tolist(), strict=True):
        head = records.data[start : min(start + _USUAL_SITE_BYTES, stop)]
        if head.count(b"\t") < len(SITE_COLUMNS):
            head = records.data[start:stop]
        heads.append(head)
    return heads


# The calls in a line. Nearly all are short, such as 0|1, and are read at once.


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
    """One field of a sample's cell. The last fields may be left out, and are then missing."""
    fields = cell.split(b":")
    return fields[place] if place < len(fields) else b"."


def _any_call(call: bytes, row: int, sample: str) -> tuple[int, int]:
    """The two alleles of a call that `_short_calls` could not read."""
    if not _CALL.fullmatch(call):
        raise RecordError(
            row,
            f"the genotype of {quoted(sample)} is {quoted(call.decode(errors='replace'))}, but "
            "must be a call such as 0/1, 1|1 or ./. for none. Fix it, or leave the record out.",
        )
    alleles = [NOT_CALLED if text == b"." else int(text) for text in _ALLELE.findall(call)]
    if len(alleles) > 2:
        raise polyploid_error(row, sample)
    if len(alleles) == 1:
        return alleles[0], NO_SECOND_COPY
    return alleles[0], alleles[1]
