"""Z-scores with a panel's own correlation.

Noise has the panel's whole sample correlation within each chromosome. A causal variant adds
r times its effect to every variant that tags it: one within the window, with r² ≥ TAG_R2.
A variant is null if it tags no causal one, and then its expected z is exactly 0.
"""

import numpy as np

from depgraph_fdr.errors import DataError, LimitError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenario import Scenario, two_sided
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.reference import Demand, Reference

TAG_R2 = 0.05
MOST_CALLS = 200_000_000


class RealLd(Scenario):
    def __init__(
        self,
        units: list[Floats],
        positions: list[Ints],
        graphs: dict[float | None, Graph],
        design: Design,
        causal: int,
    ) -> None:
        """`units` has each chromosome's genotypes, centred and of length 1."""
        self._units, self._positions, self._causal = units, positions, causal
        self._starts = np.cumsum([0, *map(len, units)])
        self._window = design.panel.window_kb * 1000
        self.m, self.graphs = int(self._starts[-1]), graphs
        self._effect = design.effect
        if causal:
            self.signal, self.strength = "causal", design.effect

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        z, mean, _ = self.draw_z(rng)
        return two_sided(z), mean != 0

    def draw_z(self, rng: np.random.Generator) -> tuple[Floats, Floats, list[Ints]]:
        """The z-scores, their means, and the variants that tag each causal one."""
        tagging = []
        noise = np.concatenate(
            [unit @ rng.standard_normal(unit.shape[1], np.float32) for unit in self._units]
        )
        mean = np.zeros(self.m)
        for variant in rng.choice(self.m, self._causal, replace=False).tolist():
            part = int(self._starts.searchsorted(variant, "right")) - 1
            unit, positions, own = (
                self._units[part],
                self._positions[part],
                variant - self._starts[part],
            )
            near = slice(
                positions.searchsorted(positions[own] - self._window),
                positions.searchsorted(positions[own] + self._window, "right"),
            )
            r = unit[near] @ unit[own]
            mean[self._starts[part] :][near] += (
                rng.choice([-1, 1]) * self._effect * np.where(r**2 >= TAG_R2, r, 0)
            )
            tagging.append(self._starts[part] + near.start + np.flatnonzero(r**2 >= TAG_R2))
        return noise + mean, mean, tagging


def real_scenarios(design: Design, panel: Reference, messages: Messages) -> list[Scenario]:
    assert isinstance(panel, Panel)
    catalog = panel.catalog
    if len(catalog) * (panel.founder_count or 0) > MOST_CALLS:
        raise LimitError(
            f"{panel.name} has more than {MOST_CALLS:,} calls, too many to hold. Give one chromosome of it."
        )
    panel.load(Demand(catalog, np.arange(len(catalog))))
    units, kept = [], []
    for code in np.unique(catalog.chromosomes):
        members = catalog.in_genome_order(np.flatnonzero(catalog.chromosomes == code))
        unit, varies = _standardised(panel.calls(members))
        units.append(unit)
        kept.append(members[varies])
    if not sum(map(len, kept)):
        raise DataError(f"no variant of {panel.name} varies. Give another panel.")
    graphs = _graphs(panel, np.concatenate(kept), design.r2)
    m = sum(map(len, kept))
    causal = min(design.causal or max(m // 500, 1), m)
    messages.note(
        f"{m:,} variants; {causal:,} causal in each replicate with signals. A variant is null unless it has "
        f"r² ≥ {TAG_R2} with a causal one within {design.panel.window_kb:g} kb; then its expected z is exactly 0."
    )
    positions = [catalog.positions[members].astype(np.int64) for members in kept]
    return [RealLd(units, positions, graphs, design, count) for count in (0, causal)]


def _standardised(calls: Ints) -> tuple[Floats, Bools]:
    """Of the variants that vary, and which those are. A missing call is taken to be the mean."""
    called = calls >= 0
    dosage = np.maximum(calls, 0).astype(np.float32)
    dosage -= (dosage.sum(axis=1) / np.maximum(called.sum(axis=1), 1))[:, None]
    dosage *= called
    lengths = np.linalg.norm(dosage, axis=1)
    return dosage[lengths > 0] / lengths[lengths > 0, None], lengths > 0


def _graphs(panel: Panel, members: Ints, cut_offs: tuple[float, ...]) -> dict[float | None, Graph]:
    vertex = np.argsort(members)
    pairs = Pairs.concatenate(panel.pairs(members[vertex], with_r2=True))
    return {
        cut_off: Graph.from_edges(len(members), vertex[kept.first], vertex[kept.second])
        for cut_off in sorted(set(cut_offs))
        for kept in [pairs.where(passes(pairs.values, cut_off))]
    }
