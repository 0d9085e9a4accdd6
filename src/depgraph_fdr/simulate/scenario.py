"""A distribution of p-values, with the graphs to test it under."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Floats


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
