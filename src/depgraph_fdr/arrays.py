"""Array types, and the few numpy idioms that every package needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]


def prefix_sums(values: Ints | Bools, dtype: type = np.int64) -> Ints:
    """sums[i] is the total of values[:i], so there is one more sum than values."""
    sums: Ints = np.zeros(len(values) + 1, dtype)
    np.cumsum(values, out=sums[1:], dtype=dtype)
    return sums


def split_span(span: slice, longest: int) -> list[slice]:
    """Consecutive parts of a span, for work that is done a batch at a time."""
    starts = range(span.start, span.stop, longest)
    return [slice(start, min(start + longest, span.stop)) for start in starts]


def concatenate_ranges(starts: Ints, stops: Ints) -> Ints:
    """range(starts[0], stops[0]), then range(starts[1], stops[1]), and so on."""
    lengths = stops - starts
    offsets = prefix_sums(lengths)
    # Within one range, each number exceeds its place in the result by the same amount.
    excess = np.repeat(starts - offsets[:-1], lengths)
    return excess + np.arange(offsets[-1])


def expand_ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every pair of an index i and a number in range(starts[i], stops[i]), as two arrays."""
    indices = np.repeat(np.arange(len(starts)), stops - starts)
    return indices, concatenate_ranges(starts, stops)


def equal_ranges(ordered: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Where the copies of each of `values` start and stop in the sorted array `ordered`."""
    starts = np.searchsorted(ordered, values, "left")
    stops = np.searchsorted(ordered, values, "right")
    return starts, stops


def is_among(values: Ints, ordered: Ints) -> Bools:
    """Whether each of `values` is in the sorted array `ordered`."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    nearest = ordered.take(ordered.searchsorted(values), mode="clip")
    return nearest == values


def is_one_of(rows: Ints, others: Ints) -> Bools:
    """np.isin for row numbers. Left to choose, it hashes them, at a second for each million."""
    return np.isin(rows, others, kind="table")


def join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All index pairs (i, j) with left[i] == right[j], as two arrays."""
    order = np.argsort(right, kind="stable")
    starts, stops = equal_ranges(right[order], left)
    left_indices, sorted_places = expand_ranges(starts, stops)
    return left_indices, order[sorted_places]


def distinct(values: Ints) -> Ints:
    """The sorted distinct values; for large integer arrays sorting beats np.unique's hashing."""
    ordered = np.sort(values)
    return ordered[first_of_each(ordered)]


def first_of_each(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one before it."""
    first = np.ones(len(values), bool)
    first[1:] = values[1:] != values[:-1]
    return first


def flags(size: int, indices: Ints) -> Bools:
    """An array of this size that is true at these indices."""
    chosen = np.zeros(size, bool)
    chosen[indices] = True
    return chosen


def ranks(values: Ints) -> Ints:
    """Each value's place in sorted order; equal ones keep their order."""
    order = np.argsort(values, kind="stable")
    places = np.empty(len(values), np.int64)
    places[order] = np.arange(len(values))
    return places


def indices_in(members: Ints, values: Ints) -> Ints:
    """Where each of `values` stands in `members`, which holds it once and need not be sorted."""
    order = np.argsort(members)
    return order[members.searchsorted(values, sorter=order)]
