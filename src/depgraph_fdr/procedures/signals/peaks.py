"""The peaks: the candidates that no stronger one shadows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.graph.blocks import joined_by_block
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.signals import comparisons
from depgraph_fdr.procedures.signals.comparisons import BatchMap
from depgraph_fdr.procedures.signals.inputs import Candidates, PanelRule, ShadowRule
from depgraph_fdr.procedures.signals.strongest import Layout, strongest_neighbours
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline

# The k of the IndBH(k) that tests the peaks.
SIGNAL_ITERATE = 3

# A shadowed vertex is mostly shadowed by one of the strongest few, so those are tried first.
_FIRST_RIVALS = 64
_RIVALS_GROWTH = 4


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks, and the dependency graph on which they are tested.

    They do not depend on alpha, so they serve every alpha up to that of the candidates. If `rows`
    are the candidates' rows, IndBH(3) gives the signals, and so their q-values and thresholds, on

        Problem(p, m, alpha, rows[peaks.vertices], peaks.graph, deadline).narrowed()

    Attributes:
        vertices: The candidates that are peaks, block after block.
        graph: Its vertex i is `vertices[i]`. Each block is a clique, and a peak that may lie on
            any chromosome is joined to all others.
    """

    vertices: Ints
    graph: Graph


def find_peaks(
    candidates: Candidates, rule: ShadowRule, deadline: Deadline, map_batches: BatchMap = map
) -> Peaks:
    """The cheap reasons for a shadow are tried first, so that few vertices need any r.

    `map_batches` runs the comparisons by r, and may do so in threads.
    """
    layout = Layout(candidates)
    unshadowed = layout.order
    if rule.neighbours_shadow:
        strongest = strongest_neighbours(candidates)
        unshadowed = unshadowed[strongest[unshadowed] == unshadowed]
    deadline.check()

    strongest_near = layout.strongest_within(unshadowed, rule.lead_distance)
    unshadowed = unshadowed[strongest_near == unshadowed]

    if rule.panel is not None:
        explained = _explained(candidates, layout, rule.panel, unshadowed, deadline, map_batches)
        unshadowed = np.setdiff1d(unshadowed, explained, assume_unique=True)
    return _joined_by_block(candidates, unshadowed)


def _explained(
    candidates: Candidates,
    layout: Layout,
    panel: PanelRule,
    vertices: Ints,
    deadline: Deadline,
    map_batches: BatchMap,
) -> Ints:
    """Those of these vertices that the panel's rule shadows."""
    strongest = layout.strongest_within(vertices, panel.distance)
    has_rival = strongest != vertices
    too_weak = comparisons.shadows_without_ld(candidates, panel, vertices, strongest)

    batches = comparisons.compact_batches(layout, vertices[has_rival & ~too_weak], panel.distance)
    explained_in = partial(_explained_in_batch, candidates, layout, panel, deadline)
    return np.concatenate([vertices[has_rival & too_weak], *map_batches(explained_in, batches)])


def _explained_in_batch(
    candidates: Candidates, layout: Layout, panel: PanelRule, deadline: Deadline, batch: Ints
) -> Ints:
    """Try ever more rivals, strongest first, on the vertices that none has shadowed yet."""
    is_shadowed = np.zeros(len(batch), bool)
    rivals = comparisons.rivals_of(candidates, layout, batch, panel.distance)
    rival_count = _FIRST_RIVALS
    while len(rivals):
        deadline.check()
        pending = np.flatnonzero(~is_shadowed)
        pairs = comparisons.compare(candidates, panel, batch[pending], rivals[:rival_count])
        is_shadowed[pending] = pairs.is_explained(panel).any(axis=1)

        # Only a rival that is stronger than some vertex still pending can matter.
        weakest_rank = candidates.ranks[batch[~is_shadowed]].max(initial=0)
        untried = rivals[rival_count:]
        rivals = untried[candidates.ranks[untried] < weakest_rank]
        rival_count = min(rival_count * _RIVALS_GROWTH, comparisons.MOST_RIVALS)
    return batch[is_shadowed]


def _joined_by_block(candidates: Candidates, vertices: Ints) -> Peaks:
    by_block = np.lexsort((vertices, candidates.blocks[vertices]))
    ordered = vertices[by_block]
    return Peaks(ordered, joined_by_block(candidates.blocks[ordered]))
