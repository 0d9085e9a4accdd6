"""The test of the peaks, whose rejections are the signals."""

import numpy as np

from depgraph_fdr.graph.independent_sets.components import Components
from depgraph_fdr.procedures.adapted.solver import Solver
from depgraph_fdr.procedures.levels import step_up_count, to_levels
from depgraph_fdr.procedures.signals.peaks import Peaks
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.deadline import Deadline

# The k of the IndBH(k) that defines signals.
SIGNAL_ITERATE = 3


def find_signals(peaks: Peaks, p: Floats, m: int, alpha: float, deadline: Deadline) -> Ints:
    """The candidates that are signals, strongest first.

    Args:
        p: The p-value of every candidate, peak or not. With weights it is p / w.
        m: The number of all tests.
        alpha: Under 1, and at most the alpha at which the candidates are BH's rejections.
    """
    levels = to_levels(p[peaks.vertices], m, alpha)
    passes_bh = levels <= step_up_count(levels)
    if not passes_bh.any():
        return np.empty(0, np.int64)

    components = Components(peaks.graph.induced(passes_bh), deadline)
    is_signal = Solver(components, levels[passes_bh]).indbh(SIGNAL_ITERATE)
    signals = np.flatnonzero(passes_bh)[is_signal]
    strongest_first = signals[np.argsort(peaks.ranks[signals])]
    return peaks.vertices[strongest_first]
