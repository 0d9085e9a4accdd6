"""The settings of the paper's experiments."""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr

from depgraph_fdr.errors import UsageError
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.procedures.classical import bh
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.runtime.arrays import Bools, Floats, flags
from depgraph_fdr.simulate.design import Design
from depgraph_fdr.simulate.scenario import Scenario, two_sided

_TUNING_TESTS = 400_000  # p-values drawn to tune a signal's strength


def paper_scenarios(design: Design) -> list[Scenario]:
    if design.kind == "adversarial":
        return [Adversarial(design, m) for m in design.m]
    if design.kind == "negative":
        return [NegativeGaussian(design, m) for m in design.m]
    kind = BlockScattered if design.kind == "block" else BandClustered
    signals = dict.fromkeys(design.signal) if design.pi0 < 1 else ["none"]
    return [kind(design, m, signal).tuned() for signal in signals for m in design.m]


class _Blocks(Scenario):
    def __init__(self, design: Design, m: int) -> None:
        self.design, self.m = design, m
        starts = np.arange(m) // design.block_size * design.block_size
        self.graphs = {None: Graph.from_spans(starts, starts + design.block_size)}

    def noise(self, rng: np.random.Generator) -> Floats:
        """Equicorrelated within blocks. Scaling a block's mean apart from the rest allows a negative rho."""
        size, rho = self.design.block_size, self.design.rho
        white = rng.standard_normal((self.m // size, size))
        mean = white.mean(axis=1, keepdims=True)
        return (
            math.sqrt(1 - rho) * (white - mean) + math.sqrt(max(1 + (size - 1) * rho, 0)) * mean
        ).ravel()


class NegativeGaussian(_Blocks):
    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        return ndtr(-self.noise(rng)), np.zeros(self.m, bool)


class Adversarial(_Blocks):
    """In each block, s p-values sit just under BH's sth threshold, with a chance that falls as 1/s."""

    def __init__(self, design: Design, m: int) -> None:
        super().__init__(design, m)
        size = design.block_size
        if design.alpha * size * harmonic(size) > m:
            raise UsageError(
                f"with m = {m}, the adversarial distribution needs --alpha ≤ {m / size / harmonic(size):.3g}."
            )
        chances = design.alpha * size / m / np.arange(1, size + 1)
        self._chances = np.append(max(1 - chances.sum(), 0), chances)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        size, step = self.design.block_size, self.design.alpha / self.m
        shape = (self.m // size, size)
        counts = rng.choice(size + 1, (shape[0], 1), p=self._chances)
        chosen = rng.random(shape).argsort(axis=1) < counts
        p = np.where(
            chosen, step * (counts - rng.random(shape)), rng.uniform(step * size, 1, shape)
        )
        return p.ravel(), np.zeros(self.m, bool)


class BlockScattered(_Blocks):
    def __init__(self, design: Design, m: int, signal: str) -> None:
        super().__init__(design, m)
        self.signal = signal

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        noise, pattern = self._parts(rng)
        return two_sided(noise + (self.strength or 0) * pattern), pattern > 0

    def tuned(self) -> "BlockScattered":
        """Bisect for the strength that gives BH the target power, on one fixed set of draws."""
        rng = np.random.default_rng([self.design.seed, self.m])
        draws = [self._parts(rng) for _ in range(min(max(_TUNING_TESTS // self.m, 4), 2000))]
        if not (draws := [(noise, pattern) for noise, pattern in draws if pattern.any()]):
            return self
        low, high = 0.05, 500.0
        for _ in range(14):
            self.strength = math.sqrt(low * high)
            found = (
                np.count_nonzero(
                    pattern[
                        bh(two_sided(noise + self.strength * pattern), self.m, self.design.alpha)
                    ]
                )
                / np.count_nonzero(pattern)
                for noise, pattern in draws
            )
            low, high = (
                (self.strength, high)
                if sum(found) < self.design.power * len(draws)
                else (low, self.strength)
            )
        return self

    def non_nulls(self, rng: np.random.Generator) -> Bools:
        return flags(
            self.m,
            rng.choice(self.m, math.floor((1 - self.design.pi0) * self.m + 1e-9), replace=False),
        )

    def _parts(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The noise, and the means at a strength of 1."""
        chosen = self.non_nulls(rng)
        return self.noise(rng), chosen * (
            rng.exponential(size=self.m) if self.signal == "random" else 1.0
        )


class BandClustered(BlockScattered):
    def __init__(self, design: Design, m: int, signal: str) -> None:
        super().__init__(design, m, signal)
        width = min((design.block_size - 1) // 2, m - 1)
        index = np.arange(m)
        self.graphs = {
            None: Graph.from_spans(np.maximum(index - width, 0), np.minimum(index + width + 1, m))
        }
        try:
            bands = linalg.cholesky_banded(
                np.tile(design.rho ** np.arange(width + 1.0)[:, None], m), lower=True
            )
        except linalg.LinAlgError:
            raise UsageError(
                "this --rho gives no covariance matrix in so narrow a band. Lower it, or raise --block-size."
            ) from None
        self._factor = sparse.dia_array((bands, -np.arange(width + 1)), shape=(m, m))

    def noise(self, rng: np.random.Generator) -> Floats:
        return self._factor @ rng.standard_normal(self.m)

    def non_nulls(self, rng: np.random.Generator) -> Bools:
        """Poisson clusters, each with a Poisson number of points at discrete Gaussian offsets."""
        design = self.design
        centres = rng.integers(
            self.m, size=rng.poisson((1 - design.pi0) * self.m / design.cluster_size)
        )
        points = np.repeat(centres, rng.poisson(design.cluster_size, len(centres)))
        reach = math.ceil(8 * design.cluster_spread)
        offsets = np.arange(-reach, reach + 1)
        weights = np.exp(-0.5 * (offsets / design.cluster_spread) ** 2)
        points += rng.choice(offsets, len(points), p=weights / weights.sum())
        return flags(self.m, points[(points >= 0) & (points < self.m)])
