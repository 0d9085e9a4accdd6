"""One number for each procedure from IndBH to SU, in the order of (B1), and what is known of one.

IndBH(k) has the number k. The limits have numbers past any k that can be named.
"""

from collections.abc import Callable
from typing import NamedTuple

from depgraph_fdr.runtime.arrays import Bools

STEP_UP_LIMIT = 10**10  # IndBH(∞)
STEP_DOWN_LIMIT = 10**11  # SU

# Whether to stop, given the numbers of proven and of possible rejections.
Enough = Callable[[int, int], bool]


class Bounds(NamedTuple):
    """Two flags for each vertex. The exact rejections lie between the two sets."""

    proven: Bools
    possible: Bools
