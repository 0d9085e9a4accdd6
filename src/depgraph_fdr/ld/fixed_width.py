"""A quick way through PLINK 1.9's padded lines, which halves the time of a run on a large .ld.

All lines have one length, so cells lie at fixed offsets and can be compared eight bytes at a time.
A block names few variants many times, and only the first mention of each is parsed as text.

Each step checks what it assumes, and gives None otherwise; the general parser then takes the block.
"""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.arrays import Floats, Ints, split_span
from depgraph_fdr.genome.chromosomes import code_of, contigs_among
from depgraph_fdr.genome.variants import Variants, cleaned_ids
from depgraph_fdr.ld.edge_lists import Batch

Words = NDArray[np.uint64]  # eight bytes of each line, of which the first is the lowest
Text = NDArray[np.uint8]  # lines by bytes

_WORD_BYTES = 8
_SPACE = ord(" ")
_FIRST_NON_ASCII = 128
_LINES_IN_CACHE = 2048
_SLOT_BITS = 18  # a table of this size fits the cache, and has room for a block's variants
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing
_MIXING_SHIFT = np.uint64(29)

_ZERO = np.uint64(int.from_bytes(b"0.000000", "little"))
_ONE = np.uint64(int.from_bytes(b"       1", "little"))
_FIRST_BYTE = np.uint64(0xFF)
_ZERO_AS_LAST_BYTE = np.uint64(ord("0") << 56)
# Adding 6 to a byte above 9 carries into its upper half. The first two bytes must be 0 outright.
_SIX_IN_EACH_DIGIT = np.uint64(0x0606060606060000)
_BITS_OF_NO_DIGIT = np.uint64(0xF0F0F0F0F0F0FFFF)
_SIX_DECIMALS = 1e6
# Each step joins two neighbouring groups of digits into one number. It has the mask of the groups'
# values, the scale of the first group against the second, and the bits of a group.
_DIGIT_STEPS = (
    (0x0F0F0F0F0F0F0F0F, 10, 8),
    (0x00FF00FF00FF00FF, 100, 16),
    (0x0000FFFF0000FFFF, 10_000, 32),
)


class _LineLayout(NamedTuple):
    """Where things are on every line, in bytes.

    Attributes:
        a, b: The chromosome, position and ID of each variant, with their padding.
        statistic: Its cell, with its padding.
        fixed_offsets: The bytes that must be as on the first line: those around these three, and
            the line's end.
    """

    length: int
    a: slice
    b: slice
    statistic: slice
    fixed_offsets: list[int]


def parse_padded(data: bytes, width: int, a: int, b: int, statistic: int) -> Batch | None:
    """Parse the pairs in some whole lines, with the statistic as the file has it.

    Args:
        data: The lines.
        width: The number of columns.
        a: The first of variant A's three columns: chromosome, position and ID.
        b: The same for variant B.
        statistic: The column of r or r².
    """
    layout = _layout_of_first_line(data, width, a, b, statistic)
    if layout is None or len(data) % layout.length or b'"' in data:
        return None
    lines = np.frombuffer(data, np.uint8).reshape(-1, layout.length)
    last_word_of_statistic = layout.statistic.stop - _WORD_BYTES
    offsets = [*_word_offsets(layout.a), *_word_offsets(layout.b), last_word_of_statistic]
    words = _words_at(offsets, data, lines, layout.fixed_offsets)
    if words is None:
        return None
    a_words, b_words = np.split(words[:-1], 2)

    # A comes in runs, so the items to group are the A of each run, and then the B of each line.
    has_new_a = np.append(True, (a_words[:, 1:] != a_words[:, :-1]).any(axis=0))
    run_starts = np.flatnonzero(has_new_a)
    run_count = len(run_starts)
    examples, variant_of = _equal_items(np.hstack([a_words[:, run_starts], b_words]))

    is_an_a = examples < run_count
    a_cells = lines[run_starts[examples[is_an_a]], layout.a]
    b_cells = lines[examples[~is_an_a] - run_count, layout.b]
    variants = _variants(np.concatenate([a_cells, b_cells]))
    values = _numbers(words[-1], lines[:, layout.statistic])
    if variants is None or values is None:
        return None
    run_lengths = np.diff(run_starts, append=len(lines))
    first = np.repeat(variant_of[:run_count], run_lengths)
    return Batch(variants, first, variant_of[run_count:], values)


def _layout_of_first_line(
    data: bytes, width: int, a: int, b: int, statistic: int
) -> _LineLayout | None:
    """Cells are aligned to the right, so each begins one blank after the end of the last."""
    length = data.find(b"\n") + 1
    stops = [cell.end() for cell in re.finditer(rb"\S+", data[:length])]
    if len(stops) != width:
        return None
    starts = [0, *(stop + 1 for stop in stops)]
    a_bytes = slice(starts[a], stops[a + 2])
    b_bytes = slice(starts[b], stops[b + 2])
    statistic_bytes = slice(starts[statistic], stops[statistic])

    spans = (a_bytes, b_bytes, statistic_bytes)
    a_size, b_size, statistic_size = (span.stop - span.start for span in spans)
    if a_size != b_size or min(a_size, statistic_size) < _WORD_BYTES:
        return None
    fixed_offsets = set(range(stops[-1], length))
    fixed_offsets |= {span.start - 1 for span in spans if span.start > 0}
    fixed_offsets |= {span.stop for span in spans}
    return _LineLayout(length, a_bytes, b_bytes, statistic_bytes, sorted(fixed_offsets))


def _word_offsets(span: slice) -> list[int]:
    """Words that cover these bytes. The last may overlap the one before it."""
    last = span.stop - _WORD_BYTES
    return [*range(span.start, last, _WORD_BYTES), last]


def _words_at(
    offsets: list[int], data: bytes, lines: Text, fixed_offsets: list[int]
) -> Words | None:
    """Gather words, shaped (offsets, lines). None if the lines differ at a fixed offset."""
    line_count, length = lines.shape
    # A view in which [offset, line] is the word that begins there.
    all_words = np.ndarray((length - _WORD_BYTES + 1, line_count), "<u8", data, strides=(1, length))
    expected = lines[0, fixed_offsets][:, None]
    words = np.empty((len(offsets), line_count), np.uint64)
    # A few lines at a time, so that memory is read once, and not once for each offset.
    for some in split_span(slice(0, line_count), _LINES_IN_CACHE):
        words[:, some] = all_words[offsets, some]
        if (lines.T[fixed_offsets, some] != expected).any():
            return None
    return words


def _equal_items(words: Words) -> tuple[Ints, Ints]:
    """Group the equal columns of `words`. Return an example of each group, and each item's group.

    Equal items may land in two groups, but unequal ones never in one.
    """
    hashes = words[0] * _MIXER
    for word in words[1:]:
        hashes ^= hashes >> _MIXING_SHIFT
        hashes += word
        hashes *= _MIXER
    slots = (hashes >> np.uint64(64 - _SLOT_BITS)).view(np.int64)

    # Each item takes for its example the last that was written to its slot.
    items = np.arange(len(hashes))
    item_in_slot = np.empty(1 << _SLOT_BITS, np.int64)
    item_in_slot[slots] = items
    example_of = item_in_slot.take(slots)

    # One that shares the slot only by chance is its own example.
    differs = np.zeros(len(items), bool)
    for word in words:
        differs |= word.take(example_of) != word
    np.copyto(example_of, items, where=differs)

    examples = np.flatnonzero(example_of == items)
    group_of_example = np.empty(len(items), np.int64)
    group_of_example[examples] = np.arange(len(examples))
    return examples, group_of_example.take(example_of)


def _variants(cells: Text) -> Variants | None:
    """Parse each row of `cells` as three words: a chromosome, a position and an ID."""
    if cells.max() >= _FIRST_NON_ASCII or cells.min() < _SPACE:
        return None
    # All rows are split at once. A mark after each shows that each had three words.
    marks = np.tile(np.frombuffer(b" \0 ", np.uint8), (len(cells), 1))
    tokens = np.hstack([cells, marks]).tobytes().decode().split()
    names, position_texts, ids, found_marks = (tokens[start::4] for start in range(4))
    if len(tokens) != 4 * len(cells) or set(found_marks) != {"\0"}:
        return None

    codes = {name: code_of(name) for name in set(names)}
    positions = pl.Series(position_texts).cast(pl.Int32, strict=False)
    has_comment = not all(name[0].isalnum() for name in codes)
    if positions.null_count() or has_comment:
        return None
    chromosomes = np.fromiter(map(codes.__getitem__, names), np.int32, len(cells))
    contigs = contigs_among(sorted(codes))
    return Variants(cleaned_ids(pl.Series(ids)), chromosomes, positions.to_numpy(), contigs=contigs)


def _numbers(last_words: Words, cells: Text) -> Floats | None:
    """The value of each row of `cells`, whose last eight bytes are `last_words`.

    Most are "0." and five or six digits, which three multiplications turn into a number.
    """
    has_five_digits = (last_words & _FIRST_BYTE) == _SPACE
    with_sixth_digit = (last_words >> np.uint64(8)) | _ZERO_AS_LAST_BYTE
    digits = np.where(has_five_digits, with_sixth_digit, last_words) ^ _ZERO
    is_unusual = ((digits + _SIX_IN_EACH_DIGIT) | digits) & _BITS_OF_NO_DIGIT != 0
    for mask, scale, group_bits in _DIGIT_STEPS:
        digits &= np.uint64(mask)
        digits *= np.uint64((scale << group_bits) + 1)
        digits >>= np.uint64(group_bits)
    values = digits.view(np.int64) / _SIX_DECIMALS

    is_one = last_words == _ONE
    values[is_one] = 1
    is_unusual &= ~is_one
    cell_bytes = cells.shape[1]
    if cell_bytes > _WORD_BYTES:
        is_unusual |= cells[:, -_WORD_BYTES - 1] != _SPACE  # it began before the last word

    unusual = np.flatnonzero(is_unusual)
    try:
        values[unusual] = cells[unusual].view(f"S{cell_bytes}").ravel().astype(np.float64)
    except ValueError:
        return None
    return values
