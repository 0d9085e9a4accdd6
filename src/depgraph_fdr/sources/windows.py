"""Does LD go on past the window? And is the threshold within a panel's noise?"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.variants.listing import Listing

LOOKED_AT = 3000  # variants; of more, a sample
_WORTH_A_WARNING = 0.01  # as a share of the edges
_BEYOND_CHANCE = 36  # samples × r², a chi-square that one unlinked pair in 500 million reaches
_LAST_PART = 0.1  # of the window
_LEAST_CROWD = 5
_NARROWEST = 50_000  # base pairs; an unknown window is taken to be a multiple of this


def beyond_chance(r2: Floats, founders: int | None) -> Bools:
    return r2 * (founders or math.inf) >= _BEYOND_CHANCE


def check_noise(name: str, founders: int, threshold: float, messages: Messages) -> None:
    if (chance := math.erfc(math.sqrt(founders * threshold / 2))) >= _WORTH_A_WARNING:
        messages.warn(
            f"--r2 {threshold:g} is within the noise of {name}: with {founders:,} founders, {chance:.0%} of unlinked "
            "pairs reach it by chance. Such edges cost power, and the run may not finish. Raise --r2, or use a larger "
            "panel."
        )


class LostEdges(NamedTuple):
    on_chromosomes: int
    past_window: int
    credible: int
    of_a_sample: bool


def report_lost_edges(counts: LostEdges, window_kb: float, messages: Messages) -> None:
    edges, lost, credible, sampled = counts
    """Of `edges` on whole chromosomes, `lost` lie past the window, and `credible` of those are beyond chance."""
    text = f"the window of {window_kb:g} kb loses {lost:,} of {edges:,} edges ({lost / max(edges, 1):.2%})"
    text = f"Among {'a sample of ' * sampled}BH's rejections, {text}."
    if credible >= max(_WORTH_A_WARNING * edges, 1 + 2 * sampled):
        messages.warn(
            f"{text} LD goes on past it, which voids the guarantee. Give --ld-window-kb inf."
        )
    elif lost:
        messages.note(
            f"{text} They may be chance, or too few to matter; --ld-window-kb inf would keep them."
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
    distances = Distances(variants, founders)
    for pairs in batches:
        distances.add(pairs)
    distances.check(name, window_kb, remedy, messages)


class Distances:
    """How far apart the listed pairs lie. A list can't show what is past its window, only that pairs crowd its end."""

    def __init__(self, variants: Listing, founders: int | None) -> None:
        self._positions, self._founders = variants.positions, founders
        self._stride, self._known = (
            len(variants) // (3 * LOOKED_AT) + 1,
            bool(variants.placed.any()),
        )
        self._distances: list[Ints] = []

    def add(self, pairs: Pairs) -> Pairs:
        some = slice(None, None, self._stride)
        first, second = self._positions[pairs.first[some]], self._positions[pairs.second[some]]
        keep = (first > 0) & (second > 0) & beyond_chance(pairs.values[some], self._founders)
        self._distances.append(np.abs(first - second)[keep])
        return pairs

    def check(self, name: str, window_kb: float | None, remedy: str, messages: Messages) -> None:
        if len(self._positions) and not self._known:
            messages.note(
                f"{name} has no positions, so whether LD goes on past its window was not checked."
            )
        distances = np.concatenate([self._positions[:0], *self._distances])
        farthest = int(distances.max(initial=0))
        end = (
            window_kb * 1000
            if window_kb is not None
            else math.ceil(farthest / _NARROWEST) * _NARROWEST
        )
        crowd = int(np.count_nonzero(distances > (1 - _LAST_PART) * end))
        if crowd < max(_LEAST_CROWD, _WORTH_A_WARNING * len(distances)):
            return
        if (
            window_kb is not None or end - farthest <= 10 * _LAST_PART * end / crowd + end / 100
        ):  # it ends at a wall
            messages.warn(
                f"Among BH's rejections, {crowd / len(distances):.0%} of the pairs in {name} lie in the last tenth of "
                f"its window of {end / 1000:g} kb. LD seems to go on past it, which voids the guarantee. {remedy}"
            )
