"""Rewrite a block of any text table as plain rows: cells split by tabs, the same number on each line."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.layout import BLANKS, Layout, is_blank, is_comment, split, without_empty_end
from depgraph_fdr.files.text import Block
from depgraph_fdr.runtime.arrays import Ints

# Tabs and newlines within quoted cells travel as these.
ESCAPES = {"\t": "\x1f", "\n": "\x1e"}
_ESCAPE = str.maketrans(ESCAPES)
_BYTES_IN_CACHE = 1 << 19
_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH = b'\t\n "#'


@dataclass(frozen=True)
class PlainRows:
    data: bytes
    height: int
    lines: Ints | None = None  # each row's line in the block, where some lines are no rows
    escaped: bool = False


def plain_rows(name: str, block: Block, layout: Layout) -> PlainRows:
    """Whole-block rewrites are tried first, and kept only if every line then has the right shape."""
    if not block.data:
        return PlainRows(b"", 0)
    for data in _quick_rewrites(block.data, layout.separator):
        if data is not None and (height := _regular_height(data, layout)):
            return PlainRows(data, height)
    return _line_by_line(name, block, layout)


def _quick_rewrites(data: bytes, separator: str) -> Iterator[bytes | None]:
    if separator == BLANKS:
        if b" " not in data:
            yield None if b"\t\t" in data else _unquoted(data)
            return
        single = not (
            b"  " in data
            or b" \n" in data
            or b"\n " in data
            or data.startswith(b" ")
            or b"\t" in data
        )
        if not single:
            yield _unquoted(_squeezed(data))
        if b"\t" not in data:
            yield _unquoted(
                data.replace(b" ", b"\t")
            )  # also where two blanks enclose an empty cell
    elif separator == "\t":
        yield _unquoted(data)
    elif b"\t" not in data:
        yield _unquoted(data.replace(separator.encode(), b"\t"))


def _squeezed(data: bytes) -> bytes:
    buffer = np.frombuffer(data, np.uint8)
    blank = (buffer == _SPACE) | (buffer == _TAB)
    keep = ~blank
    keep[1:] |= keep[:-1] & (buffer[:-1] != _NEWLINE) & blank[1:]
    return buffer[keep].tobytes().replace(b" ", b"\t").replace(b"\t\n", b"\n")


def _unquoted(data: bytes) -> bytes | None:
    """Drop quotes that each enclose one whole, ordinary cell; None if there are others."""
    if b'"' not in data:
        return data
    buffer = np.frombuffer(data, np.uint8)
    quotes, ends = np.flatnonzero(buffer == _QUOTE), np.flatnonzero(buffer <= _NEWLINE)
    opening, closing = quotes[::2], quotes[1::2]
    if len(opening) != len(closing) or (buffer[opening - 1] > _NEWLINE).any():
        return None
    return (
        data.replace(b'"', b"")
        if np.array_equal(ends[ends.searchsorted(opening)], closing + 1)
        else None
    )


def _regular_height(data: bytes, layout: Layout) -> int:
    """The number of lines, or 0 if any is ragged or may be blank, a comment or the header again."""
    width = len(layout.header)
    buffer = np.frombuffer(data, np.uint8)
    parts = [
        (start, buffer[start : start + _BYTES_IN_CACHE])
        for start in range(0, len(buffer), _BYTES_IN_CACHE)
    ]
    marks = [
        (np.flatnonzero(part == _NEWLINE) + start, np.packbits(part == _TAB, bitorder="little"))
        for start, part in parts
    ]
    ends, tabs = map(np.concatenate, zip(*marks, strict=True))
    if not np.array_equal(_count_before(tabs, ends), np.arange(1, len(ends) + 1) * (width - 1)):
        return 0
    starts = np.append(0, ends[:-1] + 1)
    first = buffer[starts]
    header = "\t".join(layout.header).encode()
    if (first == _HASH).any():
        return 0
    for index in np.flatnonzero(first <= _SPACE).tolist():
        if not data[starts[index] : ends[index]].strip():
            return 0
    if (
        layout.has_header
        and header
        and ((first == header[0]) & (ends - starts == len(header))).any()
    ):
        return 0 if header + b"\n" in data else len(ends)
    return len(ends)


def _count_before(packed: NDArray[np.uint8], places: Ints) -> Ints:
    """How many bits are set before each place, counted 64 at a time."""
    words = np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")
    word = places >> 6
    from_here = np.bitwise_count(words.take(word) >> (places & 63).view(np.uint64))
    return np.cumsum(np.bitwise_count(words), dtype=np.int64).take(word) - from_here


def _line_by_line(name: str, block: Block, layout: Layout) -> PlainRows:
    width = len(layout.header)
    rows, numbers, escaped = [], [], False
    for number, line in _records(block.data.decode().split("\n")[:-1], layout.separator):
        if is_blank(line) or is_comment(line) or line == layout.header_line:
            continue
        cells = split(line, layout.separator)
        if len(cells) != width and layout.separator == BLANKS and line.count(" ") == width - 1:
            cells = line.split(" ")
        cells = without_empty_end(cells, width)
        if len(cells) != width:
            if line.startswith("#"):
                continue
            raise DataError(
                f"{name}, line {block.first_line + number}: {counted(len(cells), 'cell')}, but "
                f"{'the header' if layout.has_header else 'the first row'} has {width}. "
                "Mend the line, or write the file again if it is truncated."
            )
        if layout.has_header and cells == layout.header:
            continue  # files were concatenated
        row = "\t".join(cells)
        if "\n" in row or row.count("\t") != width - 1:
            row, escaped = "\t".join(cell.translate(_ESCAPE) for cell in cells), True
        rows.append(row + "\n")
        numbers.append(number)
    return PlainRows("".join(rows).encode(), len(rows), np.array(numbers, np.int32), escaped)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Lines, joined where a quoted cell goes on over several."""
    number = 0
    while number < len(lines):
        line, span = lines[number], 1
        if line.count('"') % 2 and separator != BLANKS and not line.startswith("#"):
            reader = csv.reader(lines[number : number + 100], delimiter=separator, strict=True)
            try:
                next(reader)
                span = reader.line_num
            except csv.Error:
                pass  # a stray quote is text
        # Two stray quotes must not swallow the rows between them.
        if span > 1 and all(
            later.count(separator) == line.count(separator)
            for later in lines[number : number + span]
        ):
            span = 1
        yield number, "\n".join(lines[number : number + span])
        number += span
