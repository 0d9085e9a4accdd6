"""Scenarios: distributions of p-values, each with the graphs to test it under.

There are the paper's settings, and z-scores with a real panel's correlation.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr

from depgraph_fdr.arrays import Bools, Floats, Ints, flags, prefix_sums
from depgraph_fdr.errors import DataError, LimitError, UsageError
from depgraph_fdr.fdr.classical import bh
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import LoadedLd, Pairs, Query, Reference, passes
from depgraph_fdr.levels import harmonic
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.runtime import Run
from depgraph_fdr.simulate.design import Design

# A signal's strength is tuned on about so many p-values, in a number of draws within these limits.
_TUNING_TESTS = 400_000
_FEWEST_TUNING_DRAWS = 4
_MOST_TUNING_DRAWS = 2000

# Bisection on a log scale narrows this range of strengths to within about 0.06%.
_WEAKEST = 0.05
_STRONGEST = 500.0
_BISECTIONS = 14

_ROUNDING_MARGIN = 1e-9  # (1 - 0.9) * 100 is just under 10
_CLUSTER_REACH = 8  # standard deviations, beyond which a Gaussian has no weight to speak of

TAG_R2 = 0.05  # a variant tags a causal one from this r² on
_MOST_CALLS = 200_000_000  # of a real panel; all are held at once, in four bytes each
_VARIANTS_PER_CAUSE = 500  # unless --causal says otherwise


class Scenario(ABC):
    """Each subclass sets `m` and `graphs` when it is made, and the others if it has signals."""

    m: int  # the number of tests
    graphs: dict[float | None, Graph]  # by r² cut-off, if they have one
    signal: str = "none"  # the kind of signal, as the table of estimates names it
    strength: float | None = None  # the scale of the signals' z-scores

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """The m p-values, and for each whether its hypothesis is not null."""


def two_sided(z: Floats) -> Floats:
    """The two-sided p-values of z-scores."""
    return 2 * ndtr(-np.abs(z))


# The settings of the paper's experiments.


def paper_scenarios(design: Design) -> list[Scenario]:
    """A scenario for each kind of signal and each m of the design."""
    if design.kind == "adversarial":
        return [_Adversarial(design, m) for m in design.m]
    if design.kind == "negative":
        return [_NegativeGaussian(design, m) for m in design.m]

    signals = ["none"]
    if design.pi0 < 1:
        signals = list(dict.fromkeys(design.signal))
    scenarios: list[Scenario] = []
    for signal in signals:
        for m in design.m:
            if design.kind == "block":
                scenarios.append(_BlockScattered(design, m, signal))
            else:
                scenarios.append(_BandClustered(design, m, signal))
    return scenarios


class _NegativeGaussian(Scenario):
    """One-sided tests, all null, that are negatively correlated within blocks."""

    def __init__(self, design: Design, m: int) -> None:
        self.design = design
        self.m = m
        self.graphs = {None: _block_graph(m, design.block_size)}

    def noise(self, rng: np.random.Generator) -> Floats:
        return _block_noise(rng, self.m, self.design.block_size, self.design.rho)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        p = ndtr(-self.noise(rng))
        return p, np.zeros(self.m, bool)


class _Adversarial(Scenario):
    """Null p-values that are the worst case for BH.

    In each block, s of them sit just under BH's s-th threshold, with a chance that falls as 1/s.
    """

    def __init__(self, design: Design, m: int) -> None:
        self.design = design
        self.m = m
        size = design.block_size
        self.graphs = {None: _block_graph(m, size)}
        if design.alpha * size * harmonic(size) > m:
            largest_alpha = m / size / harmonic(size)
            raise UsageError(
                f"with m = {m}, the adversarial distribution needs --alpha ≤ {largest_alpha:.3g}."
            )
        chances_of_some = design.alpha * size / m / np.arange(1, size + 1)
        chance_of_none = max(1 - chances_of_some.sum(), 0)
        self._chance_by_count = np.append(chance_of_none, chances_of_some)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        size = self.design.block_size
        block_count = self.m // size
        shape = (block_count, size)
        threshold_step = self.design.alpha / self.m

        small_counts = rng.choice(size + 1, (block_count, 1), p=self._chance_by_count)
        shuffled_places = rng.random(shape).argsort(axis=1)
        is_small = shuffled_places < small_counts
        small = threshold_step * (small_counts - rng.random(shape))
        large = rng.uniform(threshold_step * size, 1, shape)
        p = np.where(is_small, small, large)
        return p.ravel(), np.zeros(self.m, bool)


class _Draw(NamedTuple):
    """The z-scores of one replicate, before the signals' strength is applied."""

    noise: Floats  # (m,)
    unit_means: Floats  # (m,) the means at a strength of 1, which are 0 for the nulls

    def p_values(self, strength: float) -> Floats:
        return two_sided(self.noise + strength * self.unit_means)


class _TunedGaussian(Scenario):
    """Two-sided tests, with signals just strong enough that BH has the design's power."""

    def __init__(self, design: Design, m: int, signal: str, graph: Graph) -> None:
        self.design = design
        self.m = m
        self.signal = signal
        self.graphs = {None: graph}
        self.strength = self._tuned_strength()

    @abstractmethod
    def noise(self, rng: np.random.Generator) -> Floats:
        """(m,) Standard normal, and correlated along the graph's edges only."""

    @abstractmethod
    def non_nulls(self, rng: np.random.Generator) -> Bools:
        """(m,) Which tests have a signal."""

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        draw = self._draw_unscaled(rng)
        strength = 0 if self.strength is None else self.strength
        return draw.p_values(strength), draw.unit_means > 0

    def _draw_unscaled(self, rng: np.random.Generator) -> _Draw:
        is_non_null = self.non_nulls(rng)
        noise = self.noise(rng)
        unit_means = is_non_null.astype(float)
        if self.signal == "random":
            unit_means *= rng.exponential(size=self.m)
        return _Draw(noise, unit_means)

    def _tuned_strength(self) -> float | None:
        """Bisect for the strength on one fixed set of draws. None if they have no signal."""
        rng = np.random.default_rng([self.design.seed, self.m])
        draw_count = max(_TUNING_TESTS // self.m, _FEWEST_TUNING_DRAWS)
        draw_count = min(draw_count, _MOST_TUNING_DRAWS)
        all_draws = [self._draw_unscaled(rng) for _ in range(draw_count)]
        draws = [draw for draw in all_draws if draw.unit_means.any()]
        if not draws:
            return None

        low = _WEAKEST
        high = _STRONGEST
        for _ in range(_BISECTIONS):
            strength = math.sqrt(low * high)
            total_power = sum(self._power_of_bh(draw, strength) for draw in draws)
            if total_power < self.design.power * len(draws):
                low = strength
            else:
                high = strength
        return strength

    def _power_of_bh(self, draw: _Draw, strength: float) -> float:
        """The share of the draw's signals that BH rejects."""
        rejected = bh(draw.p_values(strength), self.m, self.design.alpha)
        found = np.count_nonzero(draw.unit_means[rejected])
        return float(found / np.count_nonzero(draw.unit_means))


class _BlockScattered(_TunedGaussian):
    """Noise that is correlated within blocks, and signals scattered at random."""

    def __init__(self, design: Design, m: int, signal: str) -> None:
        super().__init__(design, m, signal, _block_graph(m, design.block_size))

    def noise(self, rng: np.random.Generator) -> Floats:
        return _block_noise(rng, self.m, self.design.block_size, self.design.rho)

    def non_nulls(self, rng: np.random.Generator) -> Bools:
        count = math.floor((1 - self.design.pi0) * self.m + _ROUNDING_MARGIN)
        return flags(self.m, rng.choice(self.m, count, replace=False))


class _BandClustered(_TunedGaussian):
    """Noise whose correlation falls with distance within a band, and signals in clusters."""

    def __init__(self, design: Design, m: int, signal: str) -> None:
        half_width = min((design.block_size - 1) // 2, m - 1)
        self._cholesky_factor = _band_cholesky_factor(m, half_width, design.rho)
        super().__init__(design, m, signal, _band_graph(m, half_width))

    def noise(self, rng: np.random.Generator) -> Floats:
        return self._cholesky_factor @ rng.standard_normal(self.m)

    def non_nulls(self, rng: np.random.Generator) -> Bools:
        """Poisson clusters, each with a Poisson number of points at discrete Gaussian offsets."""
        design = self.design
        expected_points = (1 - design.pi0) * self.m
        cluster_count = rng.poisson(expected_points / design.cluster_size)
        centres = rng.integers(self.m, size=cluster_count)
        cluster_sizes = rng.poisson(design.cluster_size, cluster_count)
        points = np.repeat(centres, cluster_sizes)

        reach = math.ceil(_CLUSTER_REACH * design.cluster_spread)
        offsets = np.arange(-reach, reach + 1)
        weights = np.exp(-0.5 * (offsets / design.cluster_spread) ** 2)
        points += rng.choice(offsets, len(points), p=weights / weights.sum())
        is_inside = (points >= 0) & (points < self.m)
        return flags(self.m, points[is_inside])


def _block_graph(m: int, block_size: int) -> Graph:
    starts = np.arange(m) // block_size * block_size
    return Graph.from_spans(starts, starts + block_size)


def _band_graph(m: int, half_width: int) -> Graph:
    vertices = np.arange(m)
    starts = np.maximum(vertices - half_width, 0)
    stops = np.minimum(vertices + half_width + 1, m)
    return Graph.from_spans(starts, stops)


def _block_noise(rng: np.random.Generator, m: int, block_size: int, rho: float) -> Floats:
    """(m,) Standard normals, with the correlation rho between any two of one block."""
    independent = rng.standard_normal((m // block_size, block_size))
    block_means = independent.mean(axis=1, keepdims=True)
    deviations = independent - block_means
    # Scaling a block's mean apart from the rest allows a negative rho.
    mean_scale = math.sqrt(max(1 + (block_size - 1) * rho, 0))
    deviation_scale = math.sqrt(1 - rho)
    noise = deviation_scale * deviations + mean_scale * block_means
    return noise.ravel()


def _band_cholesky_factor(m: int, half_width: int, rho: float) -> sparse.dia_array:
    """(m, m) The lower factor of the covariance rho ** distance, cut off beyond `half_width`."""
    distances = np.arange(half_width + 1)
    correlations = rho ** distances.astype(float)
    diagonals = np.tile(correlations[:, None], m)
    try:
        factor_diagonals = linalg.cholesky_banded(diagonals, lower=True)
    except linalg.LinAlgError:
        raise UsageError(
            "this --rho gives no covariance matrix in so narrow a band. "
            "Lower it, or raise --block-size."
        ) from None
    return sparse.dia_array((factor_diagonals, -distances), shape=(m, m))


# Z-scores with a panel's own correlation.


def real_scenarios(design: Design, panel: Reference, run: Run) -> list[Scenario]:
    """Two scenarios on the panel's LD: a global null, and one with causal variants."""
    assert isinstance(panel, Panel)
    variants = panel.variants
    if len(variants) * (panel.founder_count or 0) > _MOST_CALLS:
        raise LimitError(
            f"{panel.name} has more than {_MOST_CALLS:,} calls, too many to hold. "
            "Give one chromosome of it."
        )
    ld = panel.load_ld(Query(variants, np.arange(len(variants))), run)

    chromosomes = [_chromosome(panel, code, run) for code in np.unique(variants.chromosomes)]
    m = sum(len(each.members) for each in chromosomes)
    if m == 0:
        raise DataError(f"no variant of {panel.name} varies. Give another panel.")
    members = np.concatenate([each.members for each in chromosomes])
    graphs = _graphs(ld, members, design.r2)

    usual_count = max(m // _VARIANTS_PER_CAUSE, 1)
    cause_count = min(design.causal or usual_count, m)
    run.note(
        f"{m:,} variants; {cause_count:,} causal in each replicate with signals. A variant is null "
        f"unless it has r² ≥ {TAG_R2} with a causal one within {design.panel.window_kb:g} kb; "
        "then its expected z is exactly 0."
    )
    return [RealLd(chromosomes, graphs, design, count) for count in (0, cause_count)]


@dataclass(frozen=True)
class _Chromosome:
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


class _ZScores(NamedTuple):
    z: Floats
    expected: Floats
    tags_by_cause: list[Ints]


class RealLd(Scenario):
    """Noise with the panel's whole sample correlation within each chromosome, and causal variants.

    A causal variant adds r times its effect to every variant that tags it: one within the window,
    with r² ≥ TAG_R2. A variant is null if it tags no causal one, and then its expected z is 0.
    """

    def __init__(
        self,
        chromosomes: list[_Chromosome],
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

    def draw_z(self, rng: np.random.Generator) -> _ZScores:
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
        return _ZScores(np.concatenate(noise) + expected, expected, tags_by_cause)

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


def _chromosome(panel: Panel, code: int, run: Run) -> _Chromosome:
    variants = panel.variants
    members = variants.in_genome_order(np.flatnonzero(variants.chromosomes == code))
    centred = _centred(panel.calls(members, run))

    lengths = np.linalg.norm(centred, axis=1)
    varies = lengths > 0
    genotypes = centred[varies] / lengths[varies, None]
    positions = variants.positions[members[varies]].astype(np.int64)
    return _Chromosome(members[varies], positions, genotypes)


def _centred(calls: Ints) -> Floats:
    """`calls` has the shape (variants, samples). A missing one is negative, and gets the mean."""
    is_called = calls >= 0
    dosages = np.maximum(calls, 0).astype(np.float32)
    means = dosages.sum(axis=1) / np.maximum(is_called.sum(axis=1), 1)
    dosages -= means[:, None]
    dosages *= is_called
    return dosages


def _graphs(ld: LoadedLd, members: Ints, cut_offs: tuple[float, ...]) -> dict[float | None, Graph]:
    """The graph at each r² cut-off. Vertex i is members[i]."""
    panel_order = np.argsort(members)
    pairs = Pairs.concatenate(ld.pairs(members[panel_order], with_r2=True))

    graphs: dict[float | None, Graph] = {}
    for cut_off in sorted(set(cut_offs)):
        edges = pairs.where(passes(pairs.values, cut_off)).renamed(panel_order)
        graphs[cut_off] = Graph.from_edges(len(members), edges.first, edges.second)
    return graphs
