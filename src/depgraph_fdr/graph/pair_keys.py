"""Two vertex numbers in one 64-bit key, so that pairs sort and are searched as plain integers.

Keys are ordered by their first number, and then by their second.
"""

import numpy as np

from depgraph_fdr.runtime.arrays import Ints

_SECOND_BITS = 32  # vertex numbers are int32


def pair_keys(first: Ints, second: Ints | int, out: Ints | None = None) -> Ints:
    """The key of each pair (first[i], second[i]), written to `out` if that is given."""
    keys = np.left_shift(first, _SECOND_BITS, out=out, dtype=np.int64)
    keys |= second
    return keys


def first_of(keys: Ints) -> Ints:
    return keys >> _SECOND_BITS


def second_of(keys: Ints) -> Ints:
    """As int32, which is how a graph keeps vertex numbers."""
    return keys.astype(np.int32)  # the cast keeps the low 32 bits
