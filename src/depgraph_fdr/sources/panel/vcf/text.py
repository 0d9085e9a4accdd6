"""The records of a VCF, which are lines of text."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.sources.panel.vcf.records import (
    FIXED_COLUMNS,
    MAX_RECORD_BYTES,
    MAX_RECORD_MIB,
    SITE_COLUMNS,
    WRITE_AGAIN,
    Header,
    Sites,
    sample_names,
)
from depgraph_fdr.sources.panel.vcf.text_calls import called_alleles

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
    for data in _blocks(stream):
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


def _blocks(stream: Stream) -> Iterator[bytes]:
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
