"""The quick way to plain rows: rewrite a whole block at once, then check every line's shape."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from depgraph_fdr.files.layout import BLANKS, Layout
from depgraph_fdr.runtime.arrays import Bools, Ints

_TAB = ord("\t")
_NEWLINE = ord("\n")
_SPACE = ord(" ")
_QUOTE = ord('"')
_HASH = ord("#")
_BYTES_IN_CACHE = 1 << 20  # a slice of this size is scanned several times for the price of once
_WORD_BITS = 64


def tab_separated_rewrites(data: bytes, separator: str) -> Iterator[bytes]:
    """The block with tabs between its cells and no quotes, in each way that may be right."""
    for with_tabs in _with_tabs(data, separator):
        unquoted = _without_quotes(with_tabs)
        if unquoted is not None:
            yield unquoted


def ends_of_regular_rows(data: bytes, layout: Layout) -> Ints | None:
    """Where a tab-separated block has its newlines, if each line is a row of the right width.

    None if any line is ragged, or may be blank, a comment or the header again.
    """
    header = "\t".join(layout.header).encode() if layout.has_header else b""
    all_ends = [np.empty(0, np.int64)]
    start = 0
    for lines in _slices_of_whole_lines(data):
        ends = np.flatnonzero(lines == _NEWLINE)
        if not _each_line_has_tabs(lines, ends, layout.width - 1):
            return None
        if _has_line_that_is_no_row(lines, ends, header):
            return None
        all_ends.append(ends + start)
        start += len(lines)
    return np.concatenate(all_ends)


def _with_tabs(data: bytes, separator: str) -> Iterator[bytes]:
    if separator == "\t":
        yield data
    elif separator == BLANKS:
        yield from _blanks_as_tabs(data)
    elif b"\t" not in data:
        yield data.replace(separator.encode(), b"\t")


def _blanks_as_tabs(data: bytes) -> Iterator[bytes]:
    """Two blanks in a row are padding, or else they enclose an empty cell."""
    if b" " not in data:
        if b"\t\t" not in data:
            yield data
        return
    if _may_be_padded(data):
        yield _each_run_of_blanks_as_tab(data)
    if b"\t" not in data:
        yield data.replace(b" ", b"\t")


def _may_be_padded(data: bytes) -> bool:
    if data.startswith(b" "):
        return True
    return any(padding in data for padding in (b"  ", b" \n", b"\n ", b"\t"))


def _each_run_of_blanks_as_tab(data: bytes) -> bytes:
    """Runs at the start or the end of a line are dropped."""
    characters = np.frombuffer(data, np.uint8)
    is_blank = (characters == _SPACE) | (characters == _TAB)

    # Keep all text, and the first character after each cell.
    keep = ~is_blank
    follows_cell = keep[:-1] & (characters[:-1] != _NEWLINE)
    keep[1:] |= follows_cell

    single_blanks = characters[keep].tobytes()
    return single_blanks.replace(b" ", b"\t").replace(b"\t\n", b"\n")


def _without_quotes(data: bytes) -> bytes | None:
    """Drop quotes that each enclose one whole, ordinary cell. None if there are others."""
    if b'"' not in data:
        return data
    characters = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(characters == _QUOTE)
    if len(quotes) % 2:
        return None
    opening = quotes[0::2]
    closing = quotes[1::2]

    # One comparison finds tabs and newlines. Index -1 is the block's last newline.
    ends_cell = characters <= _NEWLINE
    if not ends_cell[opening - 1].all():
        return None
    cell_ends = np.flatnonzero(ends_cell)
    ends_of_quoted_cells = cell_ends[cell_ends.searchsorted(opening)]
    if not np.array_equal(ends_of_quoted_cells, closing + 1):
        return None
    return data.replace(b'"', b"")


def _slices_of_whole_lines(data: bytes) -> Iterator[NDArray[np.uint8]]:
    characters = np.frombuffer(data, np.uint8)
    start = 0
    while start < len(data):
        newline = data.find(b"\n", start + _BYTES_IN_CACHE)
        stop = len(data) if newline < 0 else newline + 1
        yield characters[start:stop]
        start = stop


def _each_line_has_tabs(lines: NDArray[np.uint8], ends: Ints, tabs: int) -> bool:
    """Whether each line has this many tabs. `ends` are the places of the newlines in `lines`."""
    tabs_so_far = _count_true_before(lines == _TAB, ends)
    tabs_in_later_lines = tabs_so_far[1:] - tabs_so_far[:-1]
    return bool(tabs_so_far[0] == tabs and (tabs_in_later_lines == tabs).all())


def _count_true_before(mask: Bools, places: Ints) -> Ints:
    """For each place, `mask[:place].sum()`. As bits, the entries are counted 64 at a time."""
    packed = np.packbits(mask, bitorder="little")
    padding = np.zeros(-len(packed) % 8, np.uint8)
    words = np.concatenate([packed, padding]).view("<u8")
    through_word = np.cumsum(np.bitwise_count(words), dtype=np.int32)

    word_of_place = places // _WORD_BITS
    bit_of_place = (places & (_WORD_BITS - 1)).view(np.uint64)
    bits_from_place_on = words.take(word_of_place) >> bit_of_place
    return through_word.take(word_of_place) - np.bitwise_count(bits_from_place_on)


def _has_line_that_is_no_row(lines: NDArray[np.uint8], ends: Ints, header: bytes) -> bool:
    """Whether some line begins with #, is blank, or is `header` (unless that is empty)."""
    starts = np.concatenate([[0], ends[:-1] + 1])
    first_characters = lines.take(starts)
    if (first_characters == _HASH).any():
        return True

    for index in np.flatnonzero(first_characters <= _SPACE).tolist():
        line = lines[starts[index] : ends[index]].tobytes()
        if not line.strip():
            return True

    if not header:
        return False
    like_header = np.flatnonzero(first_characters == header[0])
    lengths = ends[like_header] - starts[like_header]
    return bool((lengths == len(header)).any()) and header + b"\n" in lines.tobytes()
