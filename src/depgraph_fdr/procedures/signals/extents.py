"""The extents of the peaks: whom each shadowed candidate belongs to."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.procedures.signals import comparisons
from depgraph_fdr.procedures.signals.comparisons import BatchMap
from depgraph_fdr.procedures.signals.inputs import Candidates, PanelRule, ShadowRule
from depgraph_fdr.procedures.signals.peaks import Peaks
from depgraph_fdr.procedures.signals.strongest import Layout, strongest_neighbours
from depgraph_fdr.runtime.arrays import Floats, Ints, flags
from depgraph_fdr.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Extents:
    """Each array has a vertex for each candidate. A peak has itself in both.

    Both name stronger vertices only, so they hold at any smaller alpha as well.

    Attributes:
        owners: The shadowing vertex that it belongs to directly.
        peaks: The peak that it reaches from owner to owner. That peak need not be a signal.
    """

    owners: Ints
    peaks: Ints


def find_extents(
    candidates: Candidates,
    rule: ShadowRule,
    peaks: Peaks,
    deadline: Deadline,
    map_batches: BatchMap = map,
) -> Extents:
    """With a panel this needs many more r than `find_peaks` does, so ask only when it is wanted."""
    shadowed = np.flatnonzero(~flags(candidates.size, peaks.vertices))
    owners = np.arange(candidates.size)
    owners[shadowed] = owners_of(candidates, rule, shadowed, deadline, map_batches)

    # Each pass doubles the number of steps that have been followed.
    reached = owners
    further = reached[reached]
    while not np.array_equal(further, reached):
        reached = further
        further = reached[reached]
    return Extents(owners, reached)


def owners_of(
    candidates: Candidates,
    rule: ShadowRule,
    shadowed: Ints,
    deadline: Deadline,
    map_batches: BatchMap = map,
) -> Ints:
    """The vertex that each of these belongs to directly. None of them may be a peak.

    That is its strongest stronger neighbour, where neighbours shadow. Failing that, it is the
    shadowing vertex with the largest |r| times z, and among equals or with no panel the strongest.
    """
    owners = np.arange(candidates.size)
    if rule.neighbours_shadow:
        owners = strongest_neighbours(candidates)
    pending = shadowed[owners[shadowed] == shadowed]

    layout = Layout(candidates)
    if rule.panel is None:
        owners[pending] = layout.strongest_within(pending, rule.lead_distance)
        return owners[shadowed]

    reach = max(rule.lead_distance, rule.panel.distance)
    batches = comparisons.compact_batches(layout, pending, reach)
    owners_in = partial(
        _owners_in_batch, candidates, layout, rule.panel, rule.lead_distance, deadline
    )
    for batch, batch_owners in zip(batches, map_batches(owners_in, batches), strict=True):
        owners[batch] = batch_owners
    return owners[shadowed]


def _owners_in_batch(
    candidates: Candidates,
    layout: Layout,
    panel: PanelRule,
    lead_distance: float,
    deadline: Deadline,
    batch: Ints,
) -> Ints:
    """For each vertex of the batch, the rival with the best claim. Ties go to the strongest."""
    owners = batch.copy()
    best_claims = np.full(len(batch), -np.inf)
    reach = max(lead_distance, panel.distance)
    all_rivals = comparisons.rivals_of(candidates, layout, batch, reach)
    for start in range(0, len(all_rivals), comparisons.MOST_RIVALS):
        deadline.check()
        rivals = all_rivals[start : start + comparisons.MOST_RIVALS]
        pairs = comparisons.compare(candidates, panel, batch, rivals)
        claims = _claims(pairs, panel, lead_distance)

        largest_claims = claims.max(axis=1)
        claimants = rivals[claims.argmax(axis=1)]
        improved = largest_claims > best_claims
        owners[improved] = claimants[improved]
        best_claims[improved] = largest_claims[improved]
    return owners


def _claims(pairs: comparisons.Comparison, panel: PanelRule, lead_distance: float) -> Floats:
    """How good each rival's claim to each vertex is: what it explains, if it shadows the vertex."""
    is_near = pairs.is_stronger & (pairs.distances <= lead_distance)
    in_reach = pairs.is_stronger & (pairs.distances <= panel.distance)
    shadows = is_near | (in_reach & (pairs.unexplained < panel.z))

    # The last digit of r can vary with the shape of the batch, so a vertex that was barely
    # shadowed may have no shadower here. A near miss has a negative claim, which then decides.
    near_misses = np.where(in_reach, -1 - pairs.unexplained, -np.inf)
    return np.where(shadows, pairs.explained, near_misses)
