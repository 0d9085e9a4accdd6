"""An axis of -log10 p, which is called the strength."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from depgraph_fdr.findings.signals import GENOME_WIDE
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.sumstats.scales import PValues

_HEADROOM = 1.05
_LINEAR_TICKS = 6
_MOST_DECADES_LABELLED = 6
_DENSE_TICKS_UP_TO = 500  # times the knee; a longer axis has room only for the powers of ten


@dataclass(frozen=True)
class StrengthAxis:
    """Linear up to a knee and logarithmic above, so that one p of 1e-1600 flattens nothing.

    Attributes:
        top: The largest strength that is drawn. Anything stronger is drawn there.
        knee: It is infinite where the whole axis is linear.
        has_zeros: Whether some p-value is exactly 0.
    """

    top: float
    knee: float
    has_zeros: bool

    @property
    def limit(self) -> float:
        """The height at which the axis ends."""
        return _HEADROOM * self.height_of(self.top)

    def heights(self, strengths: Floats) -> Floats:
        """The logarithmic part is as tall as the linear one."""
        strengths = np.minimum(strengths, self.top)
        if self.knee >= self.top:
            return strengths
        log_above_knee = np.log(np.maximum(strengths, self.knee) / self.knee)
        share_of_upper_part = log_above_knee / math.log(self.top / self.knee)
        return np.minimum(strengths, self.knee) + self.knee * share_of_upper_part

    def height_of(self, strength: float) -> float:
        return float(self.heights(np.array(strength)))

    def draw(self, axes: Axes, label: str) -> None:
        """Make this the y axis."""
        axes.set_ylim(0, self.limit)
        if self.knee < self.top:
            ticks = np.append(np.linspace(0, self.knee, _LINEAR_TICKS), self._upper_ticks())
            axes.set_yticks(self.heights(ticks), [f"{tick:g}" for tick in ticks])
            axes.axhspan(self.knee, self.limit, color="#f4f4f4", zorder=0)
            label += f" (log scale above {self.knee:g})"
        axes.set_ylabel(label)

    def _upper_ticks(self) -> list[float]:
        multiples = (2, 5, 10) if self.top < _DENSE_TICKS_UP_TO * self.knee else (10,)
        decades = math.log10(self.top)
        stride = max(1, int(decades) // _MOST_DECADES_LABELLED)
        powers = range(1, math.ceil(decades), stride)
        ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
        return [tick for tick in ticks if self.knee < tick <= self.top]


def strength_axis(hypotheses: Hypotheses, values: PValues, alpha: float) -> StrengthAxis:
    """With room for these `values` of the tested rows, and for every threshold at `alpha`."""
    bonferroni = -math.log10(alpha / hypotheses.m)
    # No method is stricter than Benjamini and Yekutieli's with a single rejection.
    strictest = bonferroni + math.log10(harmonic(hypotheses.m))

    smallest_float = np.min(values.p, where=hypotheses.tested & (values.p > 0), initial=1)
    tiny_rows = values.tiny  # their p is too small for a float
    tiny_strengths = values.strength(tiny_rows[hypotheses.tested[tiny_rows]])
    is_zero = np.isinf(tiny_strengths)
    strongest = max(-math.log10(smallest_float), tiny_strengths[~is_zero].max(initial=0))
    top = float(max(strongest, strictest, -math.log10(GENOME_WIDE)))

    # The axis bends at a round number, once the thresholds would sink into its lowest quarter.
    # The margin of 10 leaves something above the knee where m is small.
    knee = math.inf
    if top > 4 * bonferroni + 10:
        knee = 10 * math.ceil((bonferroni + 1) / 10)
    return StrengthAxis(top, knee, has_zeros=bool(is_zero.any()))
