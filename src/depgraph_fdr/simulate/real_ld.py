"""Z-scores with a panel's own correlation.

Noise has the panel's whole sample correlation within each chromosome. A causal variant adds
r times its effect to every variant that tags it: one within the window, with r² ≥ TAG_R2.
A variant is null if it tags no causal one, and then its expected z is exactly 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import DataError, LimitError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, prefix_sums
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenario import Scenario, two_sided
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.reference import Demand, Links, Reference

TAG_R2 = 0.05
MOST_CALLS = 200_000_000  # all are held at once, in four bytes each
_VARIANTS_PER_CAUSE = 500  # unless --causal says otherwise


@dataclass(frozen=True)
class Chromosome:
    """Its variants that vary, in order of position.

    Attributes:
        members: Their indices in the panel.
        positions: Their positions.
        genotypes: Of the shape (variants, samples). Each row is centred and has length 1, so the
            product of two is their r.
    """

    members: Ints
    positions: Ints
    genotypes: Floats


class ZScores(NamedTuple):
    z: Floats
    expected: Floats
    tags_by_cause: list[Ints]


class RealLd(Scenario):
    def __init__(
        self,
        chromosomes: list[Chromosome],
        graphs: dict[float | None, Graph],
        design: Design,
        cause_count: int,
    ) -> None:
        self.chromosomes = chromosomes
        self._cause_count = cause_count
        self._starts = prefix_sums(np.array([len(each.members) for each in chromosomes]))
        self._window = design.panel.window_kb * 1000
        self._effect = design.effect
        self.m = int(self._starts[-1])
        self.graphs = graphs
        if cause_count:
            self.signal = "causal"
            self.strength = design.effect

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        scores = self.draw_z(rng)
        return two_sided(scores.z), scores.expected != 0

    def draw_z(self, rng: np.random.Generator) -> ZScores:
        noise = []
        for chromosome in self.chromosomes:
            sample_count = chromosome.genotypes.shape[1]
            trait = rng.standard_normal(sample_count, np.float32)
            noise.append(chromosome.genotypes @ trait)

        expected = np.zeros(self.m)
        tags_by_cause = []
        for cause in rng.choice(self.m, self._cause_count, replace=False).tolist():
            tags, r = self._tags_of(cause)
            sign = rng.choice([-1, 1])
            expected[tags] += sign * self._effect * r
            tags_by_cause.append(tags)
        return ZScores(np.concatenate(noise) + expected, expected, tags_by_cause)

    def _tags_of(self, cause: int) -> tuple[Ints, Floats]:
        """The variants that tag a causal one, and their r with it."""
        number = int(self._starts.searchsorted(cause, "right")) - 1
        chromosome = self.chromosomes[number]
        own_index = cause - self._starts[number]

        position = chromosome.positions[own_index]
        first = chromosome.positions.searchsorted(position - self._window)
        stop = chromosome.positions.searchsorted(position + self._window, "right")
        r = chromosome.genotypes[first:stop] @ chromosome.genotypes[own_index]

        is_tag = r**2 >= TAG_R2
        tags = self._starts[number] + first + np.flatnonzero(is_tag)
        return tags, r[is_tag]


def real_scenarios(design: Design, panel: Reference, messages: Messages) -> list[Scenario]:
    """Two scenarios on the panel's LD: a global null, and one with causal variants."""
    assert isinstance(panel, Panel)
    catalog = panel.catalog
    if len(catalog) * (panel.founder_count or 0) > MOST_CALLS:
        raise LimitError(
            f"{panel.name} has more than {MOST_CALLS:,} calls, too many to hold. "
            "Give one chromosome of it."
        )
    links = panel.load(Demand(catalog, np.arange(len(catalog))))

    chromosomes = [_chromosome(panel, code) for code in np.unique(catalog.chromosomes)]
    m = sum(len(each.members) for each in chromosomes)
    if m == 0:
        raise DataError(f"no variant of {panel.name} varies. Give another panel.")
    members = np.concatenate([each.members for each in chromosomes])
    graphs = _graphs(links, members, design.r2)

    usual_count = max(m // _VARIANTS_PER_CAUSE, 1)
    cause_count = min(design.causal or usual_count, m)
    messages.note(
        f"{m:,} variants; {cause_count:,} causal in each replicate with signals. A variant is null "
        f"unless it has r² ≥ {TAG_R2} with a causal one within {design.panel.window_kb:g} kb; "
        "then its expected z is exactly 0."
    )
    return [RealLd(chromosomes, graphs, design, count) for count in (0, cause_count)]


def _chromosome(panel: Panel, code: int) -> Chromosome:
    catalog = panel.catalog
    members = catalog.in_genome_order(np.flatnonzero(catalog.chromosomes == code))
    centred = _centred(panel.calls(members))

    lengths = np.linalg.norm(centred, axis=1)
    varies = lengths > 0
    genotypes = centred[varies] / lengths[varies, None]
    positions = catalog.positions[members[varies]].astype(np.int64)
    return Chromosome(members[varies], positions, genotypes)


def _centred(calls: Ints) -> Floats:
    """`calls` has the shape (variants, samples). A missing one is negative, and gets the mean."""
    is_called = calls >= 0
    dosages = np.maximum(calls, 0).astype(np.float32)
    means = dosages.sum(axis=1) / np.maximum(is_called.sum(axis=1), 1)
    dosages -= means[:, None]
    dosages *= is_called
    return dosages


def _graphs(links: Links, members: Ints, cut_offs: tuple[float, ...]) -> dict[float | None, Graph]:
    """The graph at each r² cut-off. Vertex i is members[i]."""
    panel_order = np.argsort(members)
    pairs = Pairs.concatenate(links.pairs(members[panel_order], with_r2=True))

    graphs: dict[float | None, Graph] = {}
    for cut_off in sorted(set(cut_offs)):
        edges = pairs.where(passes(pairs.values, cut_off)).renamed(panel_order)
        graphs[cut_off] = Graph.from_edges(len(members), edges.first, edges.second)
    return graphs
