"""The QQ plot."""

import numpy as np
from matplotlib.figure import Figure

from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.report.drawing import BLUE, Picture
from depgraph_fdr.report.plots.strength_axis import strength_axis
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.sumstats.scales import TINY

# So many of the smallest p-values are all drawn, and as many more are spread along the axis.
_POINTS = 3000


def qq_plot(hypotheses: Hypotheses, alpha: float) -> Picture:
    """Of the p-values that were tested, before any weights."""
    count = hypotheses.tested_count
    ranks = _ranks_drawn(count)
    expected = -np.log10((ranks + 0.5) / count)
    y_axis = strength_axis(hypotheses, hypotheses.own_values, alpha)
    observed = y_axis.heights(_strengths_at(hypotheses, ranks))

    figure = Figure((5, 3.9), layout="constrained")
    axes = figure.subplots()
    diagonal = [0, expected[0]]
    axes.plot(diagonal, diagonal, color="grey", linewidth=1, label="No association")
    axes.plot(expected, observed, "o", color=BLUE, ms=2.5, mew=0, label="Observed")
    y_axis.draw(axes, "Observed −log₁₀ p")
    axes.set(xlabel="Expected −log₁₀ p", xlim=(0, None))
    axes.legend(loc="upper left", markerscale=2)
    return Picture.of(figure, f"QQ plot of {count:,} p-values.")


def _ranks_drawn(count: int) -> Ints:
    """Sorted, and from 0 for the smallest p-value."""
    smallest = np.arange(min(count, _POINTS))
    spread = np.geomspace(1, count, _POINTS).astype(np.int64) - 1
    return np.union1d(smallest, spread)


def _strengths_at(hypotheses: Hypotheses, ranks: Ints) -> Floats:
    values = hypotheses.own_values
    ordered = np.sort(values.p[hypotheses.tested])
    strengths: Floats = -np.log10(np.maximum(ordered[ranks], TINY))

    # The first ranks are those of the p-values that are too small for a float.
    tiny_rows = values.tiny[hypotheses.tested[values.tiny]]
    tiny_strengths = np.sort(values.strength(tiny_rows))[::-1]
    is_tiny = ranks < len(tiny_rows)
    strengths[is_tiny] = tiny_strengths[ranks[is_tiny]]
    return strengths
