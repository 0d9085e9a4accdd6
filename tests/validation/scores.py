"""From replicates to means with standard errors."""

from typing import NamedTuple

import numpy as np


class Score(NamedTuple):
    """How one method did in one replicate."""

    false_share: float
    power: float


def score_of(rejected, non_null):
    """Both are masks over the hypotheses."""
    false_share = (rejected & ~non_null).sum() / max(rejected.sum(), 1)
    power = (rejected & non_null).sum() / max(non_null.sum(), 1)
    return Score(false_share, power)


def estimates(setting, replicates):
    """A row for each method. Each of the `replicates` has a `Score` by method."""
    rows = []
    for method in replicates[0]:
        scores = np.array([replicate[method] for replicate in replicates])
        fdr, power = scores.mean(axis=0)
        fdr_se, power_se = scores.std(axis=0, ddof=1) / np.sqrt(len(scores))
        measures = {"fdr": fdr, "fdr_se": fdr_se, "power": power, "power_se": power_se}
        rows.append({"setting": setting, "method": method, **measures})
    return rows
