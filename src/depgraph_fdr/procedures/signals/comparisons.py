"""Compare candidates with the stronger ones around them by their r, a dense batch at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.procedures.signals.inputs import Candidates, PanelRule
from depgraph_fdr.procedures.signals.strongest import Layout, whole_base_pairs
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints

# The built-in `map`, or a thread pool's. It must keep the order.
BatchMap = Callable[[Callable[[Ints], Ints], Iterable[Ints]], Iterable[Ints]]

# With these a comparison's arrays stay in the processor's cache.
MOST_VERTICES = 128
MOST_RIVALS = 512


@dataclass(frozen=True)
class Comparison:
    """Some vertices against some rivals. Each array has the shape (vertices, rivals).

    Attributes:
        is_stronger: Whether the rival is stronger than the vertex.
        distances: In base pairs.
        explained: The part of the vertex's z that the rival accounts for, |r| times its own z.
        unexplained: What it leaves, by `unexplained_z`.
    """

    is_stronger: Bools
    distances: Ints
    explained: Floats
    unexplained: Floats

    def is_explained(self, panel: PanelRule) -> Bools:
        """Whether the rival shadows the vertex by the panel's rule."""
        in_reach = self.distances <= whole_base_pairs(panel.distance)
        return self.is_stronger & in_reach & (self.unexplained < panel.z)

    def is_near(self, lead_distance: float) -> Bools:
        """Whether the rival shadows the vertex by distance alone."""
        return self.is_stronger & (self.distances <= whole_base_pairs(lead_distance))


def unexplained_z(
    candidates: Candidates, panel: PanelRule, vertices: Ints, rivals: Ints, explained: Floats
) -> Floats:
    """What each rival leaves of each vertex's z. The three arrays broadcast against each other.

    The divisor allows for the panel's error in r, which is about 1 / √n for n samples.
    """
    sample_counts = panel.correlations.sample_counts
    vertex_counts = sample_counts[vertices]
    pair_counts = sample_counts[rivals]
    # Mostly all counts are equal, and then one divisor for each rival is enough.
    if vertex_counts.size and vertex_counts.min() < pair_counts.max():
        pair_counts = np.minimum(vertex_counts, pair_counts)
    spread = np.sqrt(1 + candidates.z[rivals] ** 2 / pair_counts)
    unexplained: Floats = (candidates.z[vertices] - explained) / spread
    return unexplained


def shadows_without_ld(
    candidates: Candidates, panel: PanelRule, vertices: Ints, rivals: Ints
) -> Bools:
    """Whether each rival, if stronger and in reach, shadows its vertex even at r = 0."""
    nothing_explained = np.zeros(len(vertices))
    return unexplained_z(candidates, panel, vertices, rivals, nothing_explained) < panel.z


def compare(candidates: Candidates, panel: PanelRule, vertices: Ints, rivals: Ints) -> Comparison:
    """Every one of these vertices against every rival. All have positions on one chromosome."""
    column = vertices[:, np.newaxis]
    explained = panel.correlations.between(vertices, rivals) * candidates.z[rivals]
    return Comparison(
        is_stronger=candidates.ranks[rivals] < candidates.ranks[column],
        distances=np.abs(candidates.positions[rivals] - candidates.positions[column]),
        explained=explained,
        unexplained=unexplained_z(candidates, panel, column, rivals, explained),
    )


def compact_batches(layout: Layout, vertices: Ints, distance: float) -> list[Ints]:
    """These vertices in batches that span at most `distance`, so that their windows overlap."""
    ordered = vertices[np.argsort(layout.coordinates[vertices], kind="stable")]
    coordinates = layout.coordinates[ordered]
    reach = whole_base_pairs(distance)
    batches = []
    start = 0
    while start < len(ordered):
        end_of_span = int(coordinates.searchsorted(coordinates[start] + reach, "right"))
        stop = min(end_of_span, start + MOST_VERTICES)
        batches.append(ordered[start:stop])
        start = stop
    return batches


def rivals_of(candidates: Candidates, layout: Layout, batch: Ints, distance: float) -> Ints:
    """All that could be stronger than a vertex of this batch and in its reach, strongest first."""
    starts, stops = layout.windows(batch, distance)
    ranks_in_reach = candidates.ranks[layout.order[starts.min() : stops.max()]]
    weakest_rank = candidates.ranks[batch].max()
    stronger_ranks = ranks_in_reach[ranks_in_reach < weakest_rank]
    return candidates.strongest_first[np.sort(stronger_ranks)]
