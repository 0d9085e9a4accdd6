"""The values in a BCF's record. Each vector follows a byte that gives its length and its type.

Every length is checked against the bytes that there are. `row` is the record's, for an error.
"""

from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.panel.vcf.records import WRITE_AGAIN, RecordError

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
