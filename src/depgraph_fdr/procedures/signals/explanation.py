"""Why one candidate is no peak."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from depgraph_fdr.procedures.signals import comparisons
from depgraph_fdr.procedures.signals.extents import owners_of
from depgraph_fdr.procedures.signals.inputs import Candidates, ShadowRule
from depgraph_fdr.procedures.signals.peaks import Peaks
from depgraph_fdr.runtime.deadline import Deadline


class Reason(Enum):
    """How one vertex shadows another. Where several hold, the first of these is given."""

    NEIGHBOUR = "neighbour"  # they are joined in the graph
    NEAR = "near"  # they are within the lead distance
    TOO_WEAK = "too weak"  # it would be shadowed even at r = 0
    EXPLAINED = "explained"  # their r leaves too little unexplained


@dataclass(frozen=True)
class Shadow:
    """What shadows a vertex.

    Attributes:
        owner: The shadowing vertex that it belongs to directly, as in `Extents.owners`.
        distance: In base pairs, or None if either has no position.
        r: Their |r|, which is 0 where undefined. None with no panel or no distance.
        unexplained: The z that the owner leaves, to set against `PanelRule.z`. It is negative
            where the owner explains more than there is, and None where `r` is.
    """

    owner: int
    reason: Reason
    distance: int | None
    r: float | None = None
    unexplained: float | None = None


def shadow_of(
    candidates: Candidates, rule: ShadowRule, peaks: Peaks, vertex: int, deadline: Deadline
) -> Shadow | None:
    """What shadows this vertex, or None if it is a peak."""
    if vertex in peaks.vertices:
        return None
    vertices = np.array([vertex])
    owners = owners_of(candidates, rule, vertices, deadline)
    owner = int(owners[0])

    position = int(candidates.positions[vertex])
    owner_position = int(candidates.positions[owner])
    if not position or not owner_position:
        return Shadow(owner, Reason.NEIGHBOUR, distance=None)
    distance = abs(position - owner_position)

    if rule.neighbours_shadow and candidates.graph.joins(vertices, owners)[0]:
        reason = Reason.NEIGHBOUR
    elif rule.panel is None or distance <= rule.lead_distance:
        reason = Reason.NEAR
    elif comparisons.shadows_without_ld(candidates, rule.panel, vertices, owners)[0]:
        reason = Reason.TOO_WEAK
    else:
        reason = Reason.EXPLAINED
    if rule.panel is None:
        return Shadow(owner, reason, distance)

    r = rule.panel.correlations.between(vertices, owners)[0]
    explained = r * candidates.z[owners]
    unexplained = comparisons.unexplained_z(candidates, rule.panel, vertices, owners, explained)
    return Shadow(owner, reason, distance, float(r[0]), float(unexplained[0]))
