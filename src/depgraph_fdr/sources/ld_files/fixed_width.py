"""A quick way through PLINK 1.9's padded lines: all have one length, so cells lie at fixed offsets.

Each step checks what it assumes, and gives None otherwise; the general parser then takes the block.
"""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sources.spooled_pairs import Batch
from depgraph_fdr.variants.chromosomes import code_of, contigs_among
from depgraph_fdr.variants.ids import cleaned_ids
from depgraph_fdr.variants.listing import Listing

Words = NDArray[np.uint64]  # eight bytes of each line
Text = NDArray[np.uint8]  # lines by bytes

_SPACE = ord(" ")
_LINES_IN_CACHE = 2048
_SLOT_BITS = 18
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ZERO, _ONE = (np.uint64(int.from_bytes(text, "little")) for text in (b"0.000000", b"       1"))
# Each step joins neighbouring groups of digits: a mask, the scale of the first group, and a group's bits.
_DIGIT_STEPS = (
    (0x0F0F0F0F0F0F0F0F, 10, 8),
    (0x00FF00FF00FF00FF, 100, 16),
    (0x0000FFFF0000FFFF, 10_000, 32),
)


def parse_padded(
    data: bytes, width: int, sides: tuple[int, int], statistic: int
) -> Batch[Listing] | None:
    """`sides` are the first of three columns each: chromosome, position and ID. The statistic is left as it is."""
    length = data.find(b"\n") + 1
    stops = [cell.end() for cell in re.finditer(rb"\S+", data[:length])]
    if not length or len(data) % length or len(stops) != width or b'"' in data:
        return None
    starts = [0, *(stop + 1 for stop in stops)]
    left, right = (slice(starts[side], stops[side + 2]) for side in sides)
    value = slice(starts[statistic], stops[statistic])
    if not 8 <= left.stop - left.start == right.stop - right.start or value.stop - value.start < 8:
        return None
    lines = np.frombuffer(data, np.uint8).reshape(-1, length)
    offsets = [[*range(side.start, side.stop - 8, 8), side.stop - 8] for side in (left, right)]
    # As on the first line: what bounds our cells, and the line's end.
    bounds = {edge for span in (left, right, value) for edge in (span.start - 1, span.stop)} - {-1}
    words = _gather(
        data,
        lines,
        [*offsets[0], *offsets[1], value.stop - 8],
        sorted(bounds | {*range(stops[-1], length)}),
    )
    if words is None:
        return None
    on_left, on_right = np.split(words[:-1], 2)
    heads = np.flatnonzero(
        np.append(True, (on_left[:, 1:] != on_left[:, :-1]).any(axis=0))
    )  # A comes in runs
    models, number = _distinct(list(np.hstack([on_left[:, heads], on_right])))
    from_left = models < len(heads)
    variants = _variants(
        np.concatenate(
            [lines[heads[models[from_left]], left], lines[models[~from_left] - len(heads), right]]
        )
    )
    values = _numbers(words[-1], lines[:, value])
    if variants is None or values is None:
        return None
    return Batch(
        variants,
        np.repeat(number[: len(heads)], np.diff(heads, append=len(lines))),
        number[len(heads) :],
        values,
    )


def _gather(data: bytes, lines: Text, offsets: list[int], constant: list[int]) -> Words | None:
    """A few lines at a time, so that memory is read once and not once for each offset."""
    everywhere = np.ndarray((lines.shape[1] - 7, len(lines)), "<u8", data, 0, (1, lines.shape[1]))
    words, expected = np.empty((len(offsets), len(lines)), np.uint64), lines[0, constant][:, None]
    for start in range(0, len(lines), _LINES_IN_CACHE):
        some = slice(start, start + _LINES_IN_CACHE)
        words[:, some] = everywhere[offsets, some]
        if (lines.T[constant, some] != expected).any():
            return None
    return words


def _distinct(words: list[Words]) -> tuple[Ints, Ints]:
    """A few items that stand for all, and which of those each item equals."""
    mixed = words[0] * _MIXER
    for word in words[1:]:
        mixed ^= mixed >> np.uint64(29)
        mixed += word
        mixed *= _MIXER
    # Every item points to one with its hash; if it then differs from that, it stands for itself.
    slots, own = (mixed >> np.uint64(64 - _SLOT_BITS)).view(np.int64), np.arange(len(mixed))
    table = np.empty(1 << _SLOT_BITS, np.int64)
    table[slots] = own
    model = table.take(slots)
    differs = np.zeros(len(model), bool)
    for word in words:
        differs |= word.take(model) != word
    np.copyto(model, own, where=differs)
    models = np.flatnonzero(model == own)
    own[models] = np.arange(len(models))
    return models, own.take(model)


def _variants(cells: Text) -> Listing | None:
    if cells.max() >= 128 or cells.min() < _SPACE:
        return None
    marks = np.tile(np.array([_SPACE, 0, _SPACE], np.uint8), (len(cells), 1))
    tokens = np.hstack([cells, marks]).tobytes().decode().split()
    if len(tokens) != 4 * len(cells) or set(tokens[3::4]) != {"\0"}:
        return None
    codes = {name: code_of(name) for name in set(tokens[::4])}
    positions = pl.Series(tokens[1::4]).cast(pl.Int32, strict=False)
    if positions.null_count() or not all(name[0].isalnum() for name in codes):
        return None
    chromosomes = np.fromiter(map(codes.__getitem__, tokens[::4]), np.int32, len(cells))
    return Listing(
        cleaned_ids(pl.Series(tokens[2::4])),
        chromosomes,
        positions.to_numpy(),
        contigs=contigs_among(sorted(codes)),
    )


def _numbers(last: Words, cells: Text) -> Floats | None:
    """Most cells are "0." and five or six digits, which three multiplications turn into a number."""
    short = (last & np.uint64(0xFF)) == _SPACE
    digits = np.where(short, last >> np.uint64(8) | np.uint64(ord("0") << 56), last) ^ _ZERO
    other = ((digits + np.uint64(0x0606060606060000)) | digits) & np.uint64(0xF0F0F0F0F0F0FFFF) != 0
    for mask, scale, bits in _DIGIT_STEPS:
        digits &= np.uint64(mask)
        digits *= np.uint64((scale << bits) + 1)
        digits >>= np.uint64(bits)
    values = digits.view(np.int64) / 1e6
    ones = last == _ONE
    values[ones] = 1
    other &= ~ones
    if cells.shape[1] > 8:
        other |= cells[:, -9] != _SPACE
    rest = np.flatnonzero(other)
    try:
        values[rest] = cells[rest].view(f"S{cells.shape[1]}").ravel().astype(np.float64)
    except ValueError:
        return None
    return values
