"""Does LD go on past the window? And is the threshold within a panel's noise?

Nearly every human genome-wide study has some edges past 1000 kb, in the MHC and its like. Warning
of those would teach people to ignore the warning where it matters: in inbred and livestock
populations, where the window loses a third or half of all edges.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.variants.listing import Listing

# A simulated human genome that lost 2% of its edges had the same rejections as with all of them.
# Mice that lost 48% and maize that lost 31% had too many.
_LOST_SHARE_TO_WARN = 0.1
_LEAST_LOST_IN_A_SAMPLE = 3  # fewer say little of the share in the whole
_CHANCE_SHARE_TO_WARN = 0.01  # of unlinked pairs, which are most pairs in a window
_BEYOND_CHANCE = 36  # samples × r², a chi-square that one unlinked pair in 500 million reaches

_LAST_PART = 0.1  # of the window
_CROWDED_SHARE = 0.01  # of the pairs, in that last part
_LEAST_CROWD = 5  # pairs
_VARIANTS_PER_STRIDE = 9000  # with more variants, only every so many pairs are measured
_WINDOW_STEP = 50_000  # base pairs; an unknown window is taken to be a multiple of this
# A list ends at a wall if its farthest pair is this near the end of the window: so many of the
# crowd's mean spacings, plus this share of the window.
_WALL_SPACINGS = 10
_WALL_SHARE = 0.01


class LostEdges(NamedTuple):
    """Counts of the edges among BH's rejections.

    Attributes:
        on_chromosomes: All that there would be with no window.
        past_window: Those of them that the graph lacks.
        credible: Those of these that are too strong to be chance.
        of_a_sample: Only some of the rejections were looked at.
    """

    on_chromosomes: int
    past_window: int
    credible: int
    of_a_sample: bool


def beyond_chance(r2: Floats, founders: int | None) -> Bools:
    """Where the number of founders is unknown, every r² is believed."""
    return r2 * (founders or math.inf) >= _BEYOND_CHANCE


def check_noise(name: str, founders: int, threshold: float, messages: Messages) -> None:
    """Warn if many unlinked pairs reach the threshold. Their founders × r² is a chi-square."""
    chance = math.erfc(math.sqrt(founders * threshold / 2))
    if chance >= _CHANCE_SHARE_TO_WARN:
        messages.warn(
            f"--r2 {threshold:g} is within the noise of {name}: with {founders:,} founders, "
            f"{chance:.0%} of unlinked pairs reach it by chance. Such edges cost power, and the "
            "run may not finish. Raise --r2, or use a larger panel."
        )


def report_lost_edges(counts: LostEdges, window_kb: float, messages: Messages) -> None:
    """A warning if the window loses much, and a note if it loses anything."""
    if not counts.past_window:
        return
    among = "a sample of BH's rejections" if counts.of_a_sample else "BH's rejections"
    share = counts.past_window / counts.on_chromosomes
    finding = (
        f"Among {among}, the window of {window_kb:g} kb loses {counts.past_window:,} of "
        f"{counts.on_chromosomes:,} edges ({share:.2%})."
    )
    is_large_share = counts.credible >= _LOST_SHARE_TO_WARN * counts.on_chromosomes
    is_telling = not counts.of_a_sample or counts.credible >= _LEAST_LOST_IN_A_SAMPLE
    if is_large_share and is_telling:
        messages.warn(
            f"{finding} LD goes on past it, which voids the guarantee. Give --ld-window-kb inf."
        )
    else:
        messages.note(
            f"{finding} They may be chance, or too few to matter; --ld-window-kb inf would keep "
            "them."
        )


def check_crowding(
    batches: Iterable[Pairs],
    variants: Listing,
    messages: Messages,
    *,
    name: str,
    founders: int | None,
    window_kb: float | None,
    remedy: str,
) -> None:
    """A list of pairs can't show what lies past its window, only that pairs crowd the end of it.

    Args:
        batches: The list's pairs among `variants`, as indices into those, with r².
        variants: BH's rejections.
        name: Of the list.
        founders: The number of samples behind each r², if that is known.
        window_kb: The list's window, if that is known.
        remedy: A sentence that says how to make the list with a wider window.
    """
    if len(variants) and not variants.placed.any():
        messages.note(
            f"{name} has no positions, so whether LD goes on past its window was not checked."
        )
        return
    distances = _credible_distances(batches, variants.positions, founders)
    farthest = int(distances.max(initial=0))
    if window_kb is None:
        end: float = math.ceil(farthest / _WINDOW_STEP) * _WINDOW_STEP
    else:
        end = window_kb * 1000

    crowd = int(np.count_nonzero(distances > (1 - _LAST_PART) * end))
    if crowd < max(_LEAST_CROWD, _CROWDED_SHARE * len(distances)):
        return
    if window_kb is None and not _ends_at_a_wall(end, farthest, crowd):
        return
    messages.warn(
        f"Among BH's rejections, {crowd / len(distances):.0%} of the pairs in {name} lie in the "
        f"last tenth of its window of {end / 1000:g} kb. LD seems to go on past it, which voids "
        f"the guarantee. {remedy}"
    )


def _credible_distances(batches: Iterable[Pairs], positions: Ints, founders: int | None) -> Ints:
    """In base pairs, for an even sample of the pairs that have positions and are beyond chance."""
    sample = slice(None, None, len(positions) // _VARIANTS_PER_STRIDE + 1)
    distances = [positions[:0]]
    for pairs in batches:
        first = positions[pairs.first[sample]]
        second = positions[pairs.second[sample]]
        counts = (first > 0) & (second > 0) & beyond_chance(pairs.values[sample], founders)
        distances.append(np.abs(first - second)[counts])
    return np.concatenate(distances)


def _ends_at_a_wall(end: float, farthest: int, crowd: int) -> bool:
    """Whether the pairs run right up to the supposed `end` of the window, and don't peter out."""
    mean_spacing = _LAST_PART * end / crowd
    return end - farthest <= _WALL_SPACINGS * mean_spacing + _WALL_SHARE * end
