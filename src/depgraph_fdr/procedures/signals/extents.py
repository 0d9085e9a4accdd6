"""The extents of the peaks: whom each shadowed candidate belongs to."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from depgraph_fdr.procedures.signals import comparisons
from depgraph_fdr.procedures.signals.comparisons import BatchMap
from depgraph_fdr.procedures.signals.inputs import Candidates, PanelRule, ShadowRule
from depgraph_fdr.procedures.signals.peaks import Peaks
from depgraph_fdr.procedures.signals.strongest import Layout, strongest_neighbours
from depgraph_fdr.runtime.arrays import Ints, flags
from depgraph_fdr.runtime.deadline import Deadline

_NO_CLAIM = -1.0  # below every |r| times z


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
    """For each vertex of the batch, the rival with the best claim. Ties go to the strongest.

    A rival that shadows a vertex claims it with the z that it explains. Rivals are tried
    strongest first, and a vertex is left alone once none of the rest could do better.
    """
    owners = batch.copy()
    best_claims = np.full(len(batch), _NO_CLAIM)
    reach = max(lead_distance, panel.distance)
    all_rivals = comparisons.rivals_of(candidates, layout, batch, reach)
    for start in range(0, len(all_rivals), comparisons.MOST_RIVALS):
        deadline.check()
        untried = all_rivals[start:]
        has_stronger_left = candidates.ranks[batch] > candidates.ranks[untried[0]]
        can_be_outbid = best_claims < candidates.z[untried].max()  # since |r| is at most 1
        pending = np.flatnonzero(has_stronger_left & can_be_outbid)
        if not len(pending):
            break

        rivals = untried[: comparisons.MOST_RIVALS]
        pairs = comparisons.compare(candidates, panel, batch[pending], rivals)
        shadows = pairs.is_near(lead_distance) | pairs.is_explained(panel)
        claims = np.where(shadows, pairs.explained, _NO_CLAIM)
        best_columns = claims.argmax(axis=1)
        largest_claims = claims[np.arange(len(pending)), best_columns]

        improves = largest_claims > best_claims[pending]
        owners[pending[improves]] = rivals[best_columns[improves]]
        best_claims[pending[improves]] = largest_claims[improves]
    return owners
